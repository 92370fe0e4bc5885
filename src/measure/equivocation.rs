//! What a received subblock leaves in doubt about the one that was sent: −ln P(sent | received).

use num_complex::Complex32;

use crate::Result;
use crate::detect::{self, Axes, Observation, PatternTreeMl, SoftDetector, can_list_words};
use crate::scheme::{IndexMapping, Iq, Mapper, Scheme, Spread, members};
use crate::vector::*;

/// The prior of a bit that is known. A larger one would cost the detector's sums their last digits.
const KNOWN: f32 = 60.0;

pub(super) trait Equivocation: Send {
    /// Writes the nats for each subblock of `seen`, which carried the bits `sent`.
    fn measure(&mut self, seen: Observation<'_>, sent: &[u8], nats: &mut [f32]) -> Result<()>;
}

/// That of a scheme on a channel with one tap for each subcarrier.
pub(super) fn of_one_tap(scheme: &Scheme) -> Result<Box<dyn Equivocation>> {
    if let Some(tree) = PatternTreeMl::new(scheme) {
        let mapper = Mapper::new(scheme);
        return Ok(Box::new(PatternTreeSum { tree, mapper, width: scheme.subcarriers(), sent: Vec::new() }));
    }
    if let Some(iq) = scheme.downcast::<Iq>() {
        let one_axis = of_one_tap(&iq.axis)?;
        return Ok(Box::new(AxisSum { axes: Axes::new(iq), one_axis, sent: Vec::new(), nats: Vec::new() }));
    }
    if scheme.downcast::<Spread>().is_some() && !can_list_words(scheme) {
        let advice = format!("once spread, its 2^{} subblocks are too many to sum; use fewer bits", scheme.bits());
        return Err(scheme.refusal("the mutual information", &advice));
    }
    Ok(match scheme.as_index() {
        Some(index) if index.patterns.listed().is_none() => Box::new(PatternSum::new(scheme, index)),
        _ => Box::new(ChainRule::new(scheme)?),
    })
}

/// The sum over patterns that come as a tree, which visits each head and tail only once.
struct PatternTreeSum {
    tree: PatternTreeMl,
    mapper: Mapper,
    width: usize,
    sent: Vec<Complex32>,
}

impl Equivocation for PatternTreeSum {
    fn measure(&mut self, seen: Observation<'_>, sent: &[u8], nats: &mut [f32]) -> Result<()> {
        self.sent.resize(nats.len() * self.width, Complex32::ZERO);
        self.mapper.map(sent, &mut self.sent)?;
        self.tree.surprisals(seen, &self.sent, nats);
        Ok(())
    }
}

/// I and Q are independent, so their nats add up.
struct AxisSum {
    axes: Axes,
    one_axis: Box<dyn Equivocation>,
    sent: Vec<u8>,
    nats: Vec<f32>,
}

impl Equivocation for AxisSum {
    fn measure(&mut self, seen: Observation<'_>, sent: &[u8], nats: &mut [f32]) -> Result<()> {
        nats.fill(0.0);
        self.nats.resize(nats.len(), 0.0);
        for axis in 0..2 {
            self.axes.gather(axis, sent, &mut self.sent);
            self.one_axis.measure(self.axes.seen(axis, seen)?, &self.sent, &mut self.nats)?;
            nats.iter_mut().zip(&self.nats).for_each(|(sum, own)| *sum += own);
        }
        Ok(())
    }
}

/// An LLR with the sign turned so that it is positive if it favours the `bit` that was sent.
pub(super) fn signed_llr(llr: f32, bit: u8) -> f32 {
    detect::limit_llr(llr) * (2.0 * f32::from(bit) - 1.0)
}

/// Turns each [`signed_llr`], times `scale`, into the nats that its bit leaves in doubt.
pub(super) fn llrs_to_nats(signed_llrs: &mut [f32], scale: f32) {
    dispatch!(level(), simd => for start in (0..signed_llrs.len()).step_by(LANES) {
        let against = f32x16::load_array(simd, padded(signed_llrs, start)) * -scale;
        store_clipped(&Exact::join(against, splat(simd, 0.0)).to_array(), signed_llrs, start);
    });
}

/// A subblock's probability is the product of its bits', each given those before it. The exact soft detector gives
/// these factors, so a scheme needs no more than that.
struct ChainRule {
    detector: Box<dyn SoftDetector>,
    bits: usize,
    priors: Vec<f32>,
    llrs: Vec<f32>,
    signed_llrs: Vec<f32>,
}

impl ChainRule {
    fn new(scheme: &Scheme) -> Result<Self> {
        let detector = detect::soft_exact(scheme)?;
        Ok(Self { detector, bits: scheme.bits(), priors: Vec::new(), llrs: Vec::new(), signed_llrs: Vec::new() })
    }
}

impl Equivocation for ChainRule {
    fn measure(&mut self, seen: Observation<'_>, sent: &[u8], nats: &mut [f32]) -> Result<()> {
        self.priors.clear();
        for list in [&mut self.priors, &mut self.llrs, &mut self.signed_llrs] {
            list.resize(sent.len(), 0.0);
        }
        for bit in 0..self.bits {
            self.detector.detect_soft(seen, Some(&self.priors), &mut self.llrs)?;
            for place in (bit..sent.len()).step_by(self.bits) {
                self.signed_llrs[place] = signed_llr(self.llrs[place], sent[place]);
                self.priors[place] = signed_llr(KNOWN, sent[place]);
            }
        }
        llrs_to_nats(&mut self.signed_llrs, 1.0);
        for (sum, factors) in nats.iter_mut().zip(self.signed_llrs.chunks(self.bits)) {
            *sum = factors.iter().sum();
        }
        Ok(())
    }
}

/// The sum over all combinadic patterns in use, in n·k steps. The soft detector visits only a few of so many.
struct PatternSum {
    index: IndexMapping,
    mapper: Mapper,
    sent: Vec<Complex32>,
    /// The log-likelihood of each subcarrier's being idle or active, relative to what was sent on it.
    idle: Vec<f64>,
    active: Vec<f64>,
    /// Entry [c][j] joins all ways for j of the first c subcarriers to be active.
    ways: Vec<Vec<f64>>,
}

impl Equivocation for PatternSum {
    fn measure(&mut self, seen: Observation<'_>, sent: &[u8], nats: &mut [f32]) -> Result<()> {
        let words = sent.chunks(sent.len() / nats.len());
        for ((subblock, word), nats) in seen.chunks(self.sent.len()).zip(words).zip(nats) {
            self.mapper.map(word, &mut self.sent)?;
            self.weigh_subcarriers(subblock);
            *nats = self.join_patterns() as f32;
        }
        Ok(())
    }
}

impl PatternSum {
    fn new(scheme: &Scheme, index: &IndexMapping) -> Self {
        let (n, k) = (index.patterns.n(), index.patterns.k());
        let mut ways = vec![vec![f64::NEG_INFINITY; k + 1]; n + 1];
        ways[0][0] = 0.0;
        Self {
            index: index.clone(),
            mapper: Mapper::new(scheme),
            sent: vec![Complex32::ZERO; scheme.subcarriers()],
            idle: vec![0.0; n],
            active: vec![0.0; n],
            ways,
        }
    }

    fn weigh_subcarriers(&mut self, seen: Observation<'_>) {
        self.idle.fill(0.0);
        self.active.fill(0.0);
        for (place, (y, h)) in seen.received().iter().zip(seen.gains()).enumerate() {
            let misfit = |point: Complex32| f64::from((y - h * point).norm_sqr()) * f64::from(seen.precision());
            let own = misfit(self.sent[place]);
            let points = self.index.constellation.points().iter().map(|&point| own - misfit(point));
            let subcarrier = place % self.index.patterns.n();
            self.idle[subcarrier] += own - misfit(Complex32::ZERO);
            self.active[subcarrier] += points.fold(f64::NEG_INFINITY, join);
        }
    }

    fn join_patterns(&mut self) -> f64 {
        let (n, k) = (self.index.patterns.n(), self.index.patterns.k());
        for c in 0..n {
            self.ways[c + 1][0] = self.ways[c][0] + self.idle[c];
            for j in 1..=k {
                self.ways[c + 1][j] = join(self.ways[c][j] + self.idle[c], self.ways[c][j - 1] + self.active[c]);
            }
        }
        let Some(limit) = self.index.patterns.first_unused() else { return self.ways[n][k] };
        // A pattern in use agrees with the limit down to some subcarrier, which only the limit has.
        let shared = |c: usize| if limit >> c & 1 == 1 { self.active[c] } else { self.idle[c] };
        let branches = members(limit)
            .enumerate()
            .map(|(below, c)| self.ways[c][below + 1] + self.idle[c] + (c + 1..n).map(shared).sum::<f64>());
        branches.fold(f64::NEG_INFINITY, join)
    }
}

/// ln(eᵃ + eᵇ).
pub(super) fn join(a: f64, b: f64) -> f64 {
    let gap = (a - b).abs();
    if gap < 30.0 { a.max(b) + (-gap).exp().ln_1p() } else { a.max(b) }
}
