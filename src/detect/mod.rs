//! Detectors: from received subcarriers and channel state to decisions or soft bits.
//!
//! For y = h·s + w with noise power σ², let u = conj(h)·y/σ² and a = |h|²/σ². Then
//! ln p(y|s) − ln p(y|0) = 2·Re(conj(s)·u) − a·|s|². The one-tap detectors are sums and maxima of that term, so their
//! cost does not grow as Mᵏ. The exceptions try every word: [`exhaustive`], and [`ml`] for a codebook or a small
//! spread subblock.
//!
//! | Channel | Detectors |
//! | --- | --- |
//! | One tap, or any other behind an [equalizer](crate::equalize) | [`ml`], [`llr`], [`greedy`], [`top_k`], [`mmse`] |
//! | The same, with soft output | [`soft_exact`], [`soft_max_log`], [`soft_mmse`] |
//! | Several antennas | [`joint_ml`] |
//! | Moving | [`submatrix`], [`block_cancellation`], [`signal_power`] |
//!
//! # References
//!
//! - Başar, Aygölü, Panayırcı and Poor, "Orthogonal Frequency Division Multiplexing With Index Modulation": [`ml`],
//!   [`llr`], and the three detectors for a moving channel.
//! - Crawford, Chatziantoniou and Ko, "On the SEP Analysis of OFDM Index Modulation with Hybrid Low Complexity Greedy
//!   Detection and Diversity Reception": [`greedy`].
//! - Choi, "Coded OFDM-IM With Transmit Diversity": [`top_k`] and the [`SoftDemapper`].
//! - Luong and Ko, "Spread OFDM-IM With Precoding Matrix and Low-Complexity Detection Designs": [`mmse`].
//! - Hochwald and ten Brink, "Achieving Near-Capacity on a Multiple-Antenna Channel": soft output from a sphere
//!   decoder.

mod axes;
mod despread;
mod evidence;
mod exhaustive;
mod matrix;
mod moments;
mod pattern_tree;
mod placements;
mod scores;
mod search;
mod separable;
mod signs;
mod soft;
mod sphere;
mod traits;
mod trellis;
mod two_step;
mod words;

#[cfg(test)]
mod tests;

pub(crate) use axes::Axes;
pub(crate) use evidence::Best;
pub use exhaustive::exhaustive;
pub(crate) use matrix::Equalized;
pub use matrix::{block_cancellation, joint_ml, signal_power, submatrix, with_cancel_pass};
pub(crate) use moments::Moments;
pub(crate) use pattern_tree::PatternTreeMl;
pub(crate) use signs::Signs;
pub(crate) use soft::limit_llr;
pub use soft::{soft_exact, soft_max_log, soft_mmse};
pub use trellis::TrellisDetector;
pub use two_step::SoftDemapper;
pub(crate) use words::can_list_words;

use self::separable::{Criterion, Separable};
use crate::Result;
#[doc(inline)]
pub use crate::channel::observation::Observation;
use crate::scheme::{Iq, Scheme, Spread};
pub use traits::{Detector, SoftDetector};

/// Up to this many bits, trying every word of a spread scheme is faster than a sphere decoder.
const MOST_BITS_WORTH_LISTING: usize = 10;

/// Exact maximum likelihood over the subblocks in use. It needs no noise power.
///
/// Spread `im` of more than 10 bits has a sphere decoder. That gives up after a few milliseconds on a subblock,
/// with the nearest word so far, and is exact otherwise.
///
/// # Errors
///
/// For the trellis scheme, which has the [`TrellisDetector`], and for a spread scheme other than `im` with too many
/// words to try.
pub fn ml(scheme: &Scheme) -> Result<Box<dyn Detector>> {
    if let Some(index) = scheme.as_index().filter(|index| !index.interleaves_coordinates) {
        return Ok(Box::new(Separable::new(index, Criterion::Ml)));
    }
    if let Some(placements) = placements::Placements::of(scheme) {
        return Ok(Box::new(placements::PlacementMl::new(scheme.subcarriers(), placements)));
    }
    if let Some(tree) = PatternTreeMl::new(scheme) {
        return Ok(Box::new(tree));
    }
    if let Some(iq) = scheme.downcast::<Iq>() {
        return Ok(Box::new(axes::OnBothAxes::new(iq, ml(&iq.axis)?)));
    }
    match sphere::search_of(scheme) {
        Some(sphere) if scheme.bits() > MOST_BITS_WORTH_LISTING => Ok(Box::new(sphere)),
        _ => Ok(Box::new(words::WordSearch::new(scheme, "a detector of single subblocks")?)),
    }
}

/// MMSE despreading, and then [`ml`] as if the interference that it leaves were noise. Without spreading it is ML.
///
/// # Errors
///
/// For the trellis scheme.
pub fn mmse(scheme: &Scheme) -> Result<Box<dyn Detector>> {
    match scheme.downcast::<Spread>() {
        Some(spread) => Ok(Box::new(despread::Despread::new(spread, ml(&spread.inner)?))),
        None => ml(scheme),
    }
}

/// The rule of Başar et al.: each subcarrier's likelihood is summed over the constellation. It takes
/// the best row of a table, or else the k best subcarriers, which may be a pattern not in use.
///
/// # Errors
///
/// Unless the scheme is `im`, `ofdm` or `diversity`, and not spread.
pub fn llr(scheme: &Scheme) -> Result<Box<dyn Detector>> {
    Separable::boxed(scheme, "llr", Criterion::Llr)
}

/// Chooses the pattern in use that holds the most received energy, and only then looks at the channel.
///
/// # Errors
///
/// Unless the scheme is `im`, `ofdm` or `diversity`, and not spread.
pub fn greedy(scheme: &Scheme) -> Result<Box<dyn Detector>> {
    Separable::boxed(scheme, "greedy", Criterion::Greedy)
}

/// Choi's top-Q rule: the k subcarriers with the best ML scores, even if that pattern is not in use.
///
/// # Errors
///
/// Unless the scheme is `im`, `ofdm` or `diversity`, and not spread.
pub fn top_k(scheme: &Scheme) -> Result<Box<dyn Detector>> {
    Separable::boxed(scheme, "top-k", Criterion::TopK)
}
