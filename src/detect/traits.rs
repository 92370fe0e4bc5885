//! What a detector implements.

use crate::Result;
use crate::channel::StateShape;
use crate::channel::observation::Observation;

/// Decides what was sent.
///
/// A decision is one `u16` for each subcarrier. With index modulation it is 0 for an idle subcarrier,
/// else 1 + the label of its point; see [`Scheme`](crate::scheme::Scheme) for the others.
///
/// ```
/// use ofdm_im::detect::{Detector, Observation};
///
/// /// For BPSK with k = 1: the strongest subcarrier is the active one.
/// struct Strongest {
///     n: usize,
/// }
///
/// impl Detector for Strongest {
///     fn detect(&mut self, seen: Observation<'_>, decisions: &mut [u16]) -> ofdm_im::Result<()> {
///         for (subblock, decided) in seen.chunks(self.n).zip(decisions.chunks_mut(self.n)) {
///             let (y, h) = (subblock.received(), subblock.gains());
///             let active = (0..self.n).max_by(|&a, &b| y[a].norm().total_cmp(&y[b].norm())).unwrap_or(0);
///             decided.fill(0);
///             decided[active] = if (y[active] / h[active]).re > 0.0 { 1 } else { 2 };
///         }
///         Ok(())
///     }
/// }
/// ```
pub trait Detector: Send {
    /// Writes a decision for every subcarrier of `seen`, which holds whole subblocks.
    fn detect(&mut self, seen: Observation<'_>, decisions: &mut [u16]) -> Result<()>;

    /// The channel state that it takes. A detector of one tap serves every link, behind an equalizer
    /// where one is needed. Any other gets one OFDM symbol at a time.
    fn shape(&self) -> StateShape {
        StateShape::OneTap
    }
}

/// Gives a log-likelihood ratio, ln P(1)/P(0), for every bit.
pub trait SoftDetector: Send {
    /// Writes an LLR for every bit of the whole subblocks in `seen`.
    ///
    /// `priors`, if given, holds an LLR for each of those bits. The output is extrinsic: it uses the
    /// priors of the other bits, and leaves out the bit's own.
    fn detect_soft(&mut self, seen: Observation<'_>, priors: Option<&[f32]>, llrs: &mut [f32]) -> Result<()>;
}

impl<D: Detector + ?Sized> Detector for Box<D> {
    fn detect(&mut self, seen: Observation<'_>, decisions: &mut [u16]) -> Result<()> {
        (**self).detect(seen, decisions)
    }

    fn shape(&self) -> StateShape {
        (**self).shape()
    }
}

impl<D: SoftDetector + ?Sized> SoftDetector for Box<D> {
    fn detect_soft(&mut self, seen: Observation<'_>, priors: Option<&[f32]>, llrs: &mut [f32]) -> Result<()> {
        (**self).detect_soft(seen, priors, llrs)
    }
}
