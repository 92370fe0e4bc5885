//! Detectors for a matrix channel, which is one of several antennas or one that moves. Each takes one OFDM symbol at a
//! time.

mod cancel;
mod checks;
mod equalized;
mod joint_ml;
mod nearest;
mod successive;
#[cfg(test)]
mod tests;

pub(crate) use equalized::Equalized;

use self::checks::{check_symbol, refusal};
use self::successive::{DetectionOrder, Successive};
use crate::channel::StateShape;
use crate::detect::{Detector, Observation};
use crate::equalize::mean_gains;
use crate::ofdm::Layout;
use crate::scheme::Scheme;
use crate::{Error, Result};

/// Exact maximum likelihood over all transmit antennas together, for `im` and `ofdm`.
///
/// On each subcarrier it keeps the best symbols for every set of active antennas, and then searches the
/// tuples of patterns: n·(M + 1)ᵀ + Cᵀ metrics for a subblock. Too large a search is refused. On a moving channel
/// it takes the mean gains, and leaves the interference between subcarriers to a [cancel pass](with_cancel_pass).
///
/// # Errors
///
/// With several antennas, if the scheme is neither `im` nor `ofdm`, or a subblock would take over 10⁶ metrics.
pub fn joint_ml(scheme: &Scheme, shape: StateShape) -> Result<Box<dyn Detector>> {
    shape.check()?;
    match shape {
        StateShape::OneTap => crate::detect::ml(scheme),
        StateShape::Antennas { .. } => Ok(Box::new(joint_ml::JointMl::new(scheme, shape)?)),
        StateShape::Varying { .. } | StateShape::VaryingAntennas { .. } => {
            let still = joint_ml(scheme, shape.without_motion())?;
            Ok(Box::new(DetectorOnMeanGains { still, shape, energy: scheme.mean_energy() }))
        }
    }
}

/// A detector for a still channel, on the mean gains of a moving one.
struct DetectorOnMeanGains {
    still: Box<dyn Detector>,
    shape: StateShape,
    energy: f32,
}

impl Detector for DetectorOnMeanGains {
    fn detect(&mut self, seen: Observation<'_>, decisions: &mut [u16]) -> Result<()> {
        seen.check_shape(self.shape)?;
        self.still.detect(mean_gains(seen, self.energy)?, decisions)
    }

    fn shape(&self) -> StateShape {
        self.shape
    }
}

/// For a moving channel: the nearest subblock under its own block of the matrix, blind to the others.
///
/// # Errors
///
/// For several antennas, for the trellis scheme, and for more than 2¹⁷ subcarriers in all words together.
pub fn submatrix(scheme: &Scheme, layout: &Layout, shape: StateShape) -> Result<Box<dyn Detector>> {
    Successive::boxed("submatrix", DetectionOrder::Blind, scheme, layout, shape)
}

/// Like [`submatrix`], but each decided subblock is taken from the signal before the next is decided.
///
/// # Errors
///
/// As for [`submatrix`].
pub fn block_cancellation(scheme: &Scheme, layout: &Layout, shape: StateShape) -> Result<Box<dyn Detector>> {
    Successive::boxed("block-cancellation", DetectionOrder::Natural, scheme, layout, shape)
}

/// Like [`block_cancellation`], from the strongest subblock to the weakest.
///
/// # Errors
///
/// As for [`submatrix`].
pub fn signal_power(scheme: &Scheme, layout: &Layout, shape: StateShape) -> Result<Box<dyn Detector>> {
    Successive::boxed("signal-power", DetectionOrder::Strongest, scheme, layout, shape)
}

/// Follows a detector of a moving channel, or of several antennas, with one pass that decides each subblock again over
/// all rows, with the others held. That recovers the energy which leaked out of the subblock.
///
/// A subblock of more than 1,024 words is decided by ML on its matched filters, with its own other
/// subcarriers held too.
///
/// # Errors
///
/// If `first` takes one tap, the scheme is the trellis, or the channel's matrix has more than 2³² entries.
pub fn with_cancel_pass(first: Box<dyn Detector>, scheme: &Scheme, layout: &Layout) -> Result<Box<dyn Detector>> {
    layout.check_width(scheme.subcarriers())?;
    if first.shape() == StateShape::OneTap {
        let fix = "the cancel pass is for a moving channel or several antennas; set channel.speed_kmh, or use false";
        return Err(Error::setting("receiver.cancel", true, fix));
    }
    Ok(Box::new(cancel::CancelPass::new(first, scheme, layout)?))
}
