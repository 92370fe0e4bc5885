//! What several antennas together leave in doubt, by a sum over everything that they may have sent.
//!
//! On each subcarrier it sums the symbols for every set of active antennas, and then it sums the tuples of patterns.

use num_complex::{Complex32, Complex64};

use super::equivocation::{Equivocation, join};
use crate::Result;
use crate::channel::{Observation, StateShape};
use crate::equalize::mean_gains;
use crate::scheme::{Mapper, Scheme, members};
use crate::vector::widen;

pub(super) struct JointSum {
    mapper: Mapper,
    energy: f32,
    n: usize,
    /// The active subcarriers of each pattern.
    patterns: Vec<Vec<usize>>,
    /// What a subcarrier may hold, and whether that makes it active.
    symbols: Vec<(Complex64, bool)>,
    sent: Vec<Complex32>,
    subcarrier: Subcarrier,
    /// For each subcarrier of a subblock and each set of active antennas, the log-likelihood over that of what was sent.
    by_set: Vec<f64>,
}

/// One subcarrier on all antennas, scaled to noise of unit power.
struct Subcarrier {
    tx: usize,
    rx: usize,
    /// The gains from each transmit antenna in turn.
    columns: Vec<Complex64>,
    /// What was received, and then what is left of that without each further transmit antenna.
    residuals: Vec<Complex64>,
}

impl JointSum {
    pub(super) fn new(scheme: &Scheme, shape: StateShape) -> Result<Self> {
        let refusal = || scheme.refusal("the mutual information of all antennas", "use the detector \"ml\"");
        let index = scheme.as_plain_index().ok_or_else(refusal)?;
        let masks = index.patterns.listed().ok_or_else(refusal)?;
        let (tx, rx) = shape.antennas();
        let n = scheme.subcarriers();
        let idle = (index.patterns.k() < n).then_some((Complex64::ZERO, false));
        let zeros = |length| vec![Complex64::ZERO; length];
        Ok(Self {
            mapper: Mapper::new(scheme),
            energy: scheme.mean_energy(),
            n,
            patterns: masks.iter().map(|&mask| members(mask).collect()).collect(),
            symbols: index.constellation.points().iter().map(|point| (widen(point), true)).chain(idle).collect(),
            sent: Vec::new(),
            subcarrier: Subcarrier { tx, rx, columns: zeros(tx * rx), residuals: zeros((tx + 1) * rx) },
            by_set: vec![0.0; n << tx],
        })
    }

    /// Joins all patterns of the antennas from `t` on. `sets` holds the earlier ones active on each subcarrier.
    fn sum_patterns(&self, t: usize, sets: &mut [usize]) -> f64 {
        let tx = self.subcarrier.tx;
        if t == tx {
            return sets.iter().enumerate().map(|(place, set)| self.by_set[place << tx | set]).sum();
        }
        let mut sum = f64::NEG_INFINITY;
        for pattern in &self.patterns {
            pattern.iter().for_each(|&place| sets[place] ^= 1 << t);
            sum = join(sum, self.sum_patterns(t + 1, sets));
            pattern.iter().for_each(|&place| sets[place] ^= 1 << t);
        }
        sum
    }
}

impl Equivocation for JointSum {
    /// Writes the nats of one OFDM symbol. The subblocks that share their subcarriers get equal parts.
    fn measure(&mut self, seen: Observation<'_>, sent: &[u8], nats: &mut [f32]) -> Result<()> {
        let seen = mean_gains(seen, self.energy)?;
        let tx = self.subcarrier.tx;
        let subblocks = nats.len() / tx;
        let width = subblocks * self.n;
        self.sent.resize(tx * width, Complex32::ZERO);
        self.mapper.map(sent, &mut self.sent)?;
        for subblock in 0..subblocks {
            for (place, by_set) in (subblock * self.n..).zip(self.by_set.chunks_mut(1 << tx)) {
                self.subcarrier.read(seen, place);
                (0..tx).for_each(|t| self.subcarrier.subtract(t, widen(&self.sent[t * width + place])));
                let own = self.subcarrier.misfit();
                by_set.fill(f64::NEG_INFINITY);
                self.subcarrier.sum_symbols(&self.symbols, 0, 0, by_set);
                by_set.iter_mut().for_each(|sum| *sum += own);
            }
            let total = self.sum_patterns(0, &mut vec![0; self.n]).max(0.0);
            nats[subblock..].iter_mut().step_by(subblocks).for_each(|share| *share = total as f32 / tx as f32);
        }
        Ok(())
    }
}

impl Subcarrier {
    fn read(&mut self, seen: Observation<'_>, place: usize) {
        let width = seen.len() / self.rx;
        let scale = f64::from(seen.precision()).sqrt();
        for r in 0..self.rx {
            self.residuals[r] = widen(&seen.received()[r * width + place]) * scale;
            for t in 0..self.tx {
                self.columns[t * self.rx + r] = widen(&seen.gains()[(r * self.tx + t) * width + place]) * scale;
            }
        }
    }

    /// Takes out `value` from antenna `t`, after those before it.
    fn subtract(&mut self, t: usize, value: Complex64) {
        for item in t * self.rx..(t + 1) * self.rx {
            self.residuals[item + self.rx] = self.residuals[item] - self.columns[item] * value;
        }
    }

    fn misfit(&self) -> f64 {
        self.residuals[self.tx * self.rx..].iter().map(Complex64::norm_sqr).sum()
    }

    /// Joins the log-likelihoods of all `symbols` on the antennas from `t` on. Of those before, `set` are active.
    fn sum_symbols(&mut self, symbols: &[(Complex64, bool)], t: usize, set: usize, by_set: &mut [f64]) {
        if t == self.tx {
            by_set[set] = join(by_set[set], -self.misfit());
            return;
        }
        for &(value, is_active) in symbols {
            self.subtract(t, value);
            self.sum_symbols(symbols, t + 1, set | usize::from(is_active) << t, by_set);
        }
    }
}
