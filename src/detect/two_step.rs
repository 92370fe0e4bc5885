//! The second half of Choi's two-step receiver.

use super::Observation;
use super::evidence::Evidence;
use super::soft::limit_llr;
use super::soft::marginals::{SymbolMarginals, differences};
use crate::Result;
use crate::error::check_length;
use crate::scheme::{Demapper, IndexMapping, Scheme, Shape};
use crate::vector::*;

/// The LLR of a bit that comes from a hard decision. It stands for an error rate of 2%.
const DECIDED: f32 = 4.0;

/// Gives soft bits after a hard detector has decided the patterns.
///
/// Symbol bits get exact LLRs on the assumption that the pattern is right. Index bits, and all bits of
/// a codebook, get ±4.
pub struct SoftDemapper {
    level: Level,
    shape: Shape,
    demapper: Demapper,
    bits: Vec<u8>,
    symbols: Option<Symbols>,
}

struct Symbols {
    index: IndexMapping,
    evidence: Evidence,
    marginals: SymbolMarginals,
    sites: Vec<(usize, usize)>,
    sides: Vec<Row>,
    rows: Vec<Row>,
    llrs: Vec<f32>,
}

impl SoftDemapper {
    /// A soft demapper for `scheme`, which cannot be the trellis.
    pub fn new(scheme: &Scheme) -> Result<Self> {
        scheme.mapping_for("soft output")?;
        let symbols = scheme.as_index().filter(|index| index.constellation.bits() > 0).map(|index| Symbols {
            index: index.clone(),
            evidence: Evidence::new(scheme.subcarriers()),
            marginals: SymbolMarginals::new(index.constellation.points()),
            sites: Vec::with_capacity(index.symbols() * LANES),
            sides: Row::zeros(2 * index.constellation.bits()),
            rows: Row::zeros(index.constellation.bits()),
            llrs: vec![0.0; (scheme.bits() - scheme.index_bits()) * LANES],
        });
        let (shape, bits) = (scheme.shape(), vec![0; scheme.bits() * LANES]);
        Ok(Self { level: level(), shape, demapper: Demapper::new(scheme)?, bits, symbols })
    }

    /// Writes an LLR for every bit of the whole subblocks in `seen`.
    pub fn demap(&mut self, seen: Observation<'_>, decisions: &[u16], llrs: &mut [f32]) -> Result<()> {
        let Shape { subcarriers: width, bits: length, index_bits, .. } = self.shape;
        seen.check(width, length, llrs.len())?;
        check_length("soft demapper", "list of decisions", decisions.len(), seen.len())?;
        let batches = seen.chunks(width * LANES).zip(decisions.chunks(width * LANES));
        for ((seen, decisions), llrs) in batches.zip(llrs.chunks_mut(length * LANES)) {
            let bits = &mut self.bits[..llrs.len()];
            self.demapper.demap(decisions, bits)?;
            llrs.iter_mut().zip(bits).for_each(|(llr, bit)| *llr = if *bit == 1 { DECIDED } else { -DECIDED });
            if let Some(symbols) = &mut self.symbols {
                dispatch!(self.level, simd => symbols.soften(simd, seen, decisions, width));
                for (subblock, soft) in llrs.chunks_mut(length).zip(symbols.llrs.chunks(length - index_bits)) {
                    subblock[index_bits..].iter_mut().zip(soft).for_each(|(llr, &soft)| *llr = limit_llr(soft));
                }
            }
        }
        Ok(())
    }
}

impl Symbols {
    #[inline(always)]
    fn soften<S: Simd>(&mut self, simd: S, seen: Observation<'_>, decisions: &[u16], width: usize) {
        self.evidence.read(simd, seen, seen.precision());
        self.sites.clear();
        for (subblock, first) in decisions.chunks(width).zip((0..).step_by(width)) {
            let sites = self.index.sites(self.index.active_set(subblock).0);
            self.sites.extend(sites.map(|(re, im)| (first + re, first + im)));
        }
        for (sites, llrs) in self.sites.chunks(LANES).zip(self.llrs.chunks_mut(self.rows.len() * LANES)) {
            self.marginals.compute::<S, Exact>(simd, &self.evidence.gather(simd, sites), &[], &mut self.sides);
            differences(simd, &self.sides, &mut self.rows);
            from_rows(&self.rows, llrs);
        }
    }
}
