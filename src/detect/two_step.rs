//! The second half of Choi's two-step receiver.

use super::evidence::Evidence;
use super::soft::limit_llr;
use super::soft::marginals::{SymbolMarginals, differences};
use super::{Observation, SoftDetector, can_list_words, soft_exact, soft_mmse};
use crate::Result;
use crate::error::check_length;
use crate::scheme::{Codebook, Demapper, DualMode, IndexMapping, Scheme, Shape, Site};
use crate::vector::*;

/// The LLR of a bit that comes from a hard decision. It stands for an error rate of 2%.
const DECIDED: f32 = 4.0;
/// The prior that holds an index bit to its decision.
const PINNED: f32 = 1e3;

/// Gives soft bits after a hard detector has decided the patterns.
///
/// Symbol bits get exact LLRs on the assumption that the pattern is right. Index bits, and all bits of
/// a codebook, get ±4.
pub struct SoftDemapper {
    shape: Shape,
    demapper: Demapper,
    bits: Vec<u8>,
    symbols: Option<Symbols>,
    pinned: Option<Pinned>,
}

/// For the schemes that have no constellation on each subcarrier: their soft detector, told the index bits.
struct Pinned {
    detector: Box<dyn SoftDetector>,
    priors: Vec<f32>,
    llrs: Vec<f32>,
}

struct Symbols {
    /// None for dual mode, where every subcarrier holds a symbol.
    index: Option<IndexMapping>,
    evidence: Evidence,
    /// One for each constellation.
    marginals: Vec<SymbolMarginals>,
    /// Where each symbol lies.
    sites: Vec<Site>,
    sides: Vec<Lanes>,
    bit_llrs: Vec<Lanes>,
    llrs: Vec<f32>,
}

impl SoftDemapper {
    /// A soft demapper for `scheme`, which cannot be the trellis.
    ///
    /// # Errors
    ///
    /// For the trellis scheme.
    pub fn new(scheme: &Scheme) -> Result<Self> {
        scheme.mapping_for("soft output")?;
        let constellations = match scheme.downcast::<DualMode>() {
            Some(dual) => &dual.modes[..],
            None => scheme.constellation().map_or(&[][..], std::slice::from_ref),
        };
        let symbols = constellations.first().map(|first| first.bits()).filter(|&bits| bits > 0).map(|bits| Symbols {
            index: scheme.as_index().cloned(),
            evidence: Evidence::new(scheme.subcarriers()),
            marginals: constellations.iter().map(SymbolMarginals::new).collect(),
            sites: Vec::new(),
            sides: Lanes::zeros(2 * bits),
            bit_llrs: Lanes::zeros(bits),
            llrs: vec![0.0; (scheme.bits() - scheme.index_bits()) * LANES],
        });
        let is_codebook = scheme.unspread().downcast::<Codebook>().is_some();
        let pinned = if constellations.is_empty() && !is_codebook { Some(Pinned::new(scheme)?) } else { None };
        let shape = scheme.shape();
        let bits = vec![0; scheme.bits() * LANES];
        Ok(Self { shape, demapper: Demapper::new(scheme)?, bits, symbols, pinned })
    }

    /// Writes an LLR for every bit of the whole subblocks in `seen`.
    ///
    /// # Errors
    ///
    /// Unless `seen` has one tap and all slices hold the same whole number of subblocks, or if a decision is none that
    /// the scheme has.
    pub fn demap(&mut self, seen: Observation<'_>, decisions: &[u16], llrs: &mut [f32]) -> Result<()> {
        let Shape { subcarriers: width, bits: length, index_bits, .. } = self.shape;
        seen.check(width, length, llrs.len())?;
        check_length("soft demapper", "list of decisions", decisions.len(), seen.len())?;
        let batches = seen.chunks(width * LANES).zip(decisions.chunks(width * LANES));
        for ((seen, decisions), llrs) in batches.zip(llrs.chunks_mut(length * LANES)) {
            let bits = &mut self.bits[..llrs.len()];
            self.demapper.demap(decisions, bits)?;
            llrs.iter_mut().zip(bits).for_each(|(llr, bit)| *llr = if *bit == 1 { DECIDED } else { -DECIDED });
            if let Some(pinned) = &mut self.pinned {
                pinned.soften(seen, self.shape, llrs)?;
            }
            if let Some(symbols) = &mut self.symbols {
                dispatch!(level(), simd => symbols.soften(simd, seen, decisions, width));
                for (subblock, soft) in llrs.chunks_mut(length).zip(symbols.llrs.chunks(length - index_bits)) {
                    subblock[index_bits..].iter_mut().zip(soft).for_each(|(llr, &soft)| *llr = limit_llr(soft));
                }
            }
        }
        Ok(())
    }
}

impl Pinned {
    fn new(scheme: &Scheme) -> Result<Self> {
        let detector = if can_list_words(scheme) { soft_exact(scheme)? } else { soft_mmse(scheme)? };
        Ok(Self { detector, priors: Vec::new(), llrs: Vec::new() })
    }

    /// Replaces the LLRs of the symbol bits, which are those of decided bits so far.
    fn soften(&mut self, seen: Observation<'_>, shape: Shape, llrs: &mut [f32]) -> Result<()> {
        let prior = |(llr, bit): (&f32, usize)| if bit < shape.index_bits { PINNED.copysign(*llr) } else { 0.0 };
        self.priors.clear();
        self.priors.extend(llrs.iter().zip((0..shape.bits).cycle()).map(prior));
        self.llrs.resize(llrs.len(), 0.0);
        self.detector.detect_soft(seen, Some(&self.priors), &mut self.llrs)?;
        for (word, soft) in llrs.chunks_mut(shape.bits).zip(self.llrs.chunks(shape.bits)) {
            word[shape.index_bits..].copy_from_slice(&soft[shape.index_bits..]);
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
            match &self.index {
                Some(index) => self.sites.extend(
                    index
                        .sites(index.active_set(subblock).0)
                        .map(|site| Site { re: first + site.re, im: first + site.im }),
                ),
                None => self.sites.extend((first..first + width).map(Site::whole)),
            }
        }
        let bits = self.bit_llrs.len();
        for (sites, llrs) in self.sites.chunks(LANES).zip(self.llrs.chunks_mut(bits * LANES)) {
            let terms = self.evidence.gather(simd, sites);
            for (mode, marginals) in self.marginals.iter_mut().enumerate() {
                marginals.compute::<S, Exact>(simd, &terms, &[], &mut self.sides);
                differences(simd, &self.sides, &mut self.bit_llrs);
                if mode == 0 {
                    transpose_from_lanes(simd, &self.bit_llrs, llrs);
                    continue;
                }
                for (lane, (site, llrs)) in sites.iter().zip(llrs.chunks_mut(bits)).enumerate() {
                    if decisions[site.re] > 1 << bits {
                        llrs.iter_mut().zip(&self.bit_llrs).for_each(|(llr, soft)| *llr = soft.0[lane]);
                    }
                }
            }
        }
    }
}
