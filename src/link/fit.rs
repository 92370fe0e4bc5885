//! Fitting detectors to the shape of a link's channel state.

use super::Link;
use crate::channel::StateShape;
use crate::detect::Detector;
use crate::{Error, Result};

impl Link {
    /// `detector`, with whatever it needs to take this link's channel state.
    pub(crate) fn fit(&self, detector: Box<dyn Detector>) -> Result<Box<dyn Detector>> {
        if detector.shape() == self.state_shape() {
            return Ok(detector);
        }
        let fix = format!("it takes {}, but this link has {}", detector.shape(), self.state_shape());
        Err(Error::setting("receiver.detector", format!("{:?}", self.detector()), fix))
    }

    pub(crate) fn check_one_tap(&self, piece: &str) -> Result<()> {
        if self.state_shape() == StateShape::OneTap {
            return Ok(());
        }
        let problem = format!(
            "takes one tap, but this link has {}; put an Equalizer first, and build from `link.equalized()`",
            self.state_shape()
        );
        Err(Error::input(piece, problem))
    }
}
