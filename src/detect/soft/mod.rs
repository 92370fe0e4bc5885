//! Soft detectors: an LLR for every bit, index bits included.

mod antipodal;
mod batched;
pub(super) mod limits;
mod listed;
pub(super) mod marginals;
mod pattern_tree;
mod shortlist;

use self::antipodal::Antipodal;
use self::batched::{BatchAlgorithm, Batched};
pub(super) use self::limits::check;
use self::limits::limit;
pub(crate) use self::limits::limit_llr;
use self::listed::Listed;
use self::marginals::{add_priors, marginalise};
use self::pattern_tree::SoftPatternTree;
use self::shortlist::Shortlist;
use super::axes::OnBothAxes;
use super::despread::Despread;
use super::placements::Placements;
use super::sphere::ListSphere;
use super::words::{WordSearch, can_list_words};
use super::{Observation, SoftDetector};
use crate::Result;
use crate::scheme::{Iq, Scheme, Spread};
use crate::vector::*;

/// A-posteriori LLRs, summed over all subblocks in use.
///
/// Past 4,096 combinadic patterns the sum is over the 16 likeliest of those that differ from the ML
/// pattern only among its four weakest active and four strongest idle subcarriers. Spread `im` with more than
/// 2²⁰ subcarriers in all its words has the 64 likeliest words that a sphere decoder finds, and ignores priors.
///
/// # Errors
///
/// For the trellis scheme, and for a spread scheme other than `im` with too many words to try.
pub fn soft_exact(scheme: &Scheme) -> Result<Box<dyn SoftDetector>> {
    soft::<Exact>(scheme)
}

/// Like [`soft_exact`], but each sum is replaced by its largest term. Without priors, the signs are
/// the bits of [`ml`](super::ml).
///
/// # Errors
///
/// For the trellis scheme, and for a spread scheme other than `im` with too many words to try.
pub fn soft_max_log(scheme: &Scheme) -> Result<Box<dyn SoftDetector>> {
    soft::<MaxLog>(scheme)
}

/// MMSE despreading, and then [`soft_exact`] as if the interference that it leaves were noise.
///
/// # Errors
///
/// For the trellis scheme.
pub fn soft_mmse(scheme: &Scheme) -> Result<Box<dyn SoftDetector>> {
    match scheme.downcast::<Spread>() {
        Some(spread) => Ok(Box::new(Despread::new(spread, soft_exact(&spread.inner)?))),
        None => soft_exact(scheme),
    }
}

fn soft<J: Join + Send + 'static>(scheme: &Scheme) -> Result<Box<dyn SoftDetector>> {
    if let Some(antipodal) = Antipodal::new(scheme) {
        return Ok(Box::new(antipodal));
    }
    if let Some(placements) = Placements::of(scheme) {
        return Ok(Batched::<_, J>::boxed(scheme, Listed::new(scheme, placements)));
    }
    if let Some(index) = scheme.as_index() {
        return Ok(Box::new(Shortlist::<J>::new(index)));
    }
    if let Some(tree) = scheme.mapping().and_then(|mapping| mapping.pattern_tree()) {
        return Ok(Batched::<_, J>::boxed(scheme, SoftPatternTree::new(scheme, tree)));
    }
    if let Some(iq) = scheme.downcast::<Iq>() {
        return Ok(Box::new(OnBothAxes::new(iq, soft::<J>(&iq.axis)?)));
    }
    if !can_list_words(scheme)
        && let Some(sphere) = ListSphere::<J>::new(scheme)
    {
        return Ok(Box::new(sphere));
    }
    Ok(Batched::<_, J>::boxed(scheme, WordSearch::new(scheme, "soft output")?))
}

impl BatchAlgorithm for WordSearch {
    #[inline(always)]
    fn compute<S: Simd, J: Join>(&mut self, simd: S, seen: Observation<'_>, priors: &[Lanes], sides: &mut [Lanes]) {
        self.score(simd, seen, seen.precision());
        add_priors(simd, priors, &mut self.metrics);
        marginalise::<S, J>(simd, &mut self.metrics, sides);
    }
}
