//! Soft output for plain OFDM with BPSK or Gray QPSK, where each bit has an axis to itself.
//!
//! An LLR is then one product. Exact and max-log agree, and the priors of other bits change nothing.

use super::{check, limit};
use crate::Result;
use crate::detect::evidence::SymbolTerms;
use crate::detect::{Observation, SoftDetector};
use crate::scheme::Scheme;
use crate::vector::*;

pub(super) struct Antipodal {
    /// What a 0 sends on each axis in use.
    levels: Vec<f32>,
}

impl Antipodal {
    pub(super) fn new(scheme: &Scheme) -> Option<Self> {
        let index = scheme.as_index().filter(|index| scheme.subcarriers() == 1 && !index.interleaves_coordinates)?;
        Some(Self { levels: index.constellation.antipodal_levels()? })
    }

    #[inline(always)]
    fn detect<S: Simd>(&self, simd: S, seen: Observation<'_>, llrs: &mut [f32]) {
        for start in (0..seen.len()).step_by(LANES) {
            let terms = SymbolTerms::of(simd, seen, start, seen.precision()).or_nothing();
            let in_phase = limit(terms.re * (-2.0 * self.levels[0]));
            match self.levels.get(1) {
                Some(level) => store_interleaved(in_phase, limit(terms.im * (-2.0 * level)), llrs, 2 * start),
                None => store_clipped(&in_phase.to_array(), llrs, start),
            }
        }
    }
}

impl SoftDetector for Antipodal {
    fn detect_soft(&mut self, seen: Observation<'_>, priors: Option<&[f32]>, llrs: &mut [f32]) -> Result<()> {
        check(seen, 1, self.levels.len(), priors, llrs)?;
        dispatch!(level(), simd => self.detect(simd, seen, llrs));
        Ok(())
    }
}
