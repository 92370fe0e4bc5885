//! Sphere decoding of spread OFDM-IM, whose words are too many to try.
//!
//! Hochwald and ten Brink, "Achieving Near-Capacity on a Multiple-Antenna Channel", has the soft output from a list.

mod lattice;
mod tree;

use std::marker::PhantomData;

use self::tree::SphereSearch;
use super::soft::marginals::IMPOSSIBLE;
use super::{Detector, Observation, SoftDetector, limit_llr, soft};
use crate::Result;
use crate::scheme::{Mapping, Scheme, Spread};
use crate::vector::*;

/// Soft output weighs this many of the likeliest words.
const LISTED: usize = 64;

/// The search of a scheme that is `im` and spread.
pub(super) fn search_of(scheme: &Scheme) -> Option<SphereSearch> {
    let spread = scheme.downcast::<Spread>()?;
    Some(SphereSearch::new(spread, spread.inner.as_plain_index()?))
}

impl Detector for SphereSearch {
    fn detect(&mut self, seen: Observation<'_>, decisions: &mut [u16]) -> Result<()> {
        let n = self.index.patterns.n();
        seen.check(n, n, decisions.len())?;
        // The noise power only speeds the search up, so a wrong one must not blind it.
        let precision = seen.precision().max(1e-6);
        for (subblock, decided) in seen.chunks(n).zip(decisions.chunks_mut(n)) {
            self.search(subblock, precision);
            self.index.decide(&self.found[0].bits, decided);
        }
        Ok(())
    }
}

/// It leaves priors aside. A list that they had chosen would repeat them to the decoder, and passes would add errors.
pub(super) struct ListSphere<J> {
    tree: SphereSearch,
    /// For each bit, the join of the listed words in which it is 0, and 1.
    sides: Vec<[Lanes; 2]>,
    join: PhantomData<J>,
}

impl<J: Join> ListSphere<J> {
    pub(super) fn new(scheme: &Scheme) -> Option<Self> {
        let tree = search_of(scheme)?;
        let sides = vec![[Lanes::default(); 2]; scheme.bits().div_ceil(LANES)];
        Some(Self { tree, sides, join: PhantomData })
    }

    /// Fills `sides`, with a bit in each lane.
    #[inline(always)]
    fn join_words<S: Simd>(&mut self, simd: S) {
        let found = &self.tree.found;
        let impossible = splat(simd, IMPOSSIBLE);
        for (sides, start) in self.sides.iter_mut().zip((0..).step_by(LANES)) {
            let (mut zero, mut one) = (impossible, impossible);
            for word in found {
                let metric = splat(simd, (found[0].cost - word.cost) as f32);
                let is_one = f32x16::load_array(simd, padded(&word.bits, start).map(f32::from)).simd_gt(0.0);
                zero = J::join(zero, is_one.select(impossible, metric));
                one = J::join(one, is_one.select(metric, impossible));
            }
            sides[0].set(zero);
            sides[1].set(one);
        }
    }

    fn detect_subblock(&mut self, seen: Observation<'_>, llrs: &mut [f32]) {
        self.tree.search(seen, seen.precision());
        self.tree.extend_to(LISTED);
        dispatch!(level(), simd => self.join_words(simd));
        let margin = self.tree.margin() as f32;
        for (bit, llr) in llrs.iter_mut().enumerate() {
            // A word just off the list may speak against any bit, so none is surer than the margin.
            let [zero, one] = self.sides[bit / LANES].each_ref().map(|side| side.0[bit % LANES]);
            *llr = limit_llr((one - zero).max(-margin).min(margin));
        }
    }
}

impl<J: Join + Send> SoftDetector for ListSphere<J> {
    fn detect_soft(&mut self, seen: Observation<'_>, priors: Option<&[f32]>, llrs: &mut [f32]) -> Result<()> {
        let n = self.tree.index.patterns.n();
        let length = self.tree.word_bits;
        soft::check(seen, n, length, priors, llrs)?;
        for (subblock, llrs) in seen.chunks(n).zip(llrs.chunks_mut(length)) {
            self.detect_subblock(subblock, llrs);
        }
        Ok(())
    }
}
