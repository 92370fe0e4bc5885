//! The reference detector, at a cost of 2ᵖ distances for a subblock of p bits.

use num_complex::Complex32;

use super::words::list_words;
use super::{Detector, Observation};
use crate::Result;
use crate::scheme::{Scheme, Words};
use crate::vector::widen;

/// Plain search for the nearest of all subblocks, in double precision. It is the reference for the
/// other detectors, and is refused where the subblocks are too many.
///
/// # Errors
///
/// For the trellis scheme, and for more than 2²⁰ subcarriers in all words together.
pub fn exhaustive(scheme: &Scheme) -> Result<Box<dyn Detector>> {
    Ok(Box::new(Exhaustive { width: scheme.subcarriers(), words: list_words(scheme, "exhaustive search")? }))
}

struct Exhaustive {
    width: usize,
    words: Words,
}

impl Detector for Exhaustive {
    fn detect(&mut self, seen: Observation<'_>, decisions: &mut [u16]) -> Result<()> {
        seen.check(self.width, self.width, decisions.len())?;
        for (subblock, decided) in seen.chunks(self.width).zip(decisions.chunks_mut(self.width)) {
            let distances = self.words.subcarriers.chunks(self.width).map(|word| squared_distance(subblock, word));
            let nearest = distances.zip(self.words.decisions.chunks(self.width)).min_by(|a, b| a.0.total_cmp(&b.0));
            if let Some((_, word)) = nearest {
                decided.copy_from_slice(word);
            }
        }
        Ok(())
    }
}

pub(super) fn squared_distance(seen: Observation<'_>, sent: &[Complex32]) -> f64 {
    let triples = seen.received().iter().zip(seen.gains()).zip(sent);
    triples.map(|((y, h), x)| (widen(y) - widen(h) * widen(x)).norm_sqr()).sum()
}
