//! From a packet's grid to what detectors take, through the link's equalizer or joint detector.

use std::collections::HashMap;

use num_complex::Complex32;

use super::grid::Grid;
use crate::Result;
use crate::channel::StateShape;
use crate::detect::{Detector, Observation};
use crate::equalize::Equalizer;
use crate::link::{Link, Registry};
use crate::vector::ComplexRow;

/// The most layouts whose equalizers are kept, and the most entries in their matrices together.
const MOST_KEPT: usize = 32;
const MOST_ENTRIES: usize = 1 << 22;

/// What reads the matrix of one row. On a moving channel it depends on where the subcarriers have moved.
struct Stages {
    equalizer: Option<Equalizer>,
    detector: Option<Box<dyn Detector>>,
}

pub(super) struct Front {
    link: Link,
    registry: Registry,
    /// Whether one-tap observations are needed, and whether a detector of the matrix makes the decisions.
    equalizes: bool,
    decides: bool,
    stages: HashMap<usize, Stages>,
    /// One row, as (received, planes).
    row: (Vec<Complex32>, Vec<Complex32>),
    /// The whole payload, with one tap for each subcarrier.
    pub(super) received: Vec<Complex32>,
    pub(super) gains: Vec<Complex32>,
    pub(super) decisions: Vec<u16>,
}

impl Front {
    /// `link` has the shape of the estimator's state.
    pub(super) fn new(link: &Link, registry: &Registry, grid: &Grid, decides: bool) -> Result<Self> {
        let mut front = Self {
            link: link.clone(),
            registry: registry.clone(),
            equalizes: !decides || link.frame().is_some(),
            decides,
            stages: HashMap::new(),
            row: Default::default(),
            received: Vec::new(),
            gains: Vec::new(),
            decisions: Vec::new(),
        };
        if link.state_shape() != StateShape::OneTap {
            front.prepare(grid, 0)?;
        }
        Ok(front)
    }

    fn prepare(&mut self, grid: &Grid, shift: usize) -> Result<()> {
        if self.stages.contains_key(&shift) {
            return Ok(());
        }
        if self.stages.len() >= MOST_KEPT.min(MOST_ENTRIES / grid.format.slots.len().pow(2)) {
            self.stages.clear();
        }
        let format = &grid.format;
        let layout = format.layout.moved_to(format.moved(&format.slots, shift).map(|position| format.bins[position]));
        let link = self.link.reshaped(self.link.state_shape(), layout);
        let equalizer = self.equalizes.then(|| link.equalizer()).transpose()?;
        let detector = self.decides.then(|| link.fit_detector(self.registry.detector(&link)?)).transpose()?;
        self.stages.insert(shift, Stages { equalizer, detector });
        Ok(())
    }

    /// Reads the payload's rows.
    pub(super) fn read(&mut self, grid: &mut Grid) -> Result<()> {
        let (shape, first, per_row) =
            (self.link.state_shape(), grid.format.payload_row(), grid.format.slots.len() * grid.format.tx);
        self.received.clear();
        self.gains.clear();
        self.decisions.resize((grid.rows - first) * per_row, 0);
        for row in first..grid.rows {
            let (shift, gain) = (grid.format.shift(row), grid.format.payload_gain());
            let cleaned = matches!(shape, StateShape::Varying { .. }).then(|| grid.without_pilots_leakage(row));
            let gather = |values: &[ComplexRow], scale: f32, into: &mut Vec<Complex32>| {
                into.extend(
                    grid.format
                        .moved(&grid.format.slots, shift)
                        .map(|position| ComplexRow::at(values, position) * scale),
                );
            };
            if shape == StateShape::OneTap {
                gather(grid.received(0, row), 1.0, &mut self.received);
                if row > first
                    && shift == grid.format.shift(first)
                    && std::ptr::eq(grid.gains(0, row), grid.gains(0, first))
                {
                    self.gains.extend_from_within(..per_row);
                } else {
                    gather(grid.gains(0, row), gain, &mut self.gains);
                }
                continue;
            }
            let (received, planes) = &mut self.row;
            received.clear();
            planes.clear();
            (0..shape.receivers())
                .for_each(|antenna| gather(cleaned.as_deref().unwrap_or(grid.received(antenna, row)), 1.0, received));
            (0..shape.receivers() * shape.transmitters()).for_each(|pair| gather(grid.gains(pair, row), gain, planes));
            cleaned.iter().for_each(|_| gather(grid.slopes(row), gain, planes));
            self.detect_row(
                grid,
                if cleaned.is_some() { shift } else { 0 },
                (row - first) * per_row..(row - first + 1) * per_row,
            )?;
        }
        Ok(())
    }

    fn detect_row(&mut self, grid: &Grid, shift: usize, place: std::ops::Range<usize>) -> Result<()> {
        self.prepare(grid, shift)?;
        let seen = Observation::shaped(self.link.state_shape(), &self.row.0, &self.row.1, grid.noise)?;
        let Some(Stages { equalizer, detector }) = self.stages.get_mut(&shift) else { return Ok(()) };
        if let Some(equalizer) = equalizer {
            let equalized = equalizer.equalize(seen)?;
            self.received.extend_from_slice(equalized.received());
            self.gains.extend_from_slice(equalized.gains());
        }
        detector.iter_mut().try_for_each(|detector| detector.detect(seen, &mut self.decisions[place.clone()]))
    }
}
