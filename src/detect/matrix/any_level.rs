//! A detector of the matrix, for samples and gains of any level.

use num_complex::Complex32;

use crate::Result;
use crate::channel::{Observation, StateShape};
use crate::detect::Detector;
use crate::equalize::scale;

pub(crate) struct AtAnyLevel {
    detector: Box<dyn Detector>,
    scaled: Vec<Complex32>,
}

impl AtAnyLevel {
    pub(crate) fn new(detector: Box<dyn Detector>) -> Self {
        Self { detector, scaled: Vec::new() }
    }
}

impl Detector for AtAnyLevel {
    fn detect(&mut self, seen: Observation<'_>, decisions: &mut [u16]) -> Result<()> {
        match scale::needed_by(seen) {
            None => self.detector.detect(seen, decisions),
            Some(factor) => self.detector.detect(scale::scaled(seen, factor, &mut self.scaled)?, decisions),
        }
    }

    fn shape(&self) -> StateShape {
        self.detector.shape()
    }
}
