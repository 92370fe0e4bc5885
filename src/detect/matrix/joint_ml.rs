//! Exact ML over several antennas by a factored search, with a subblock in each lane.

use num_complex::Complex32;

use super::refusal;
use crate::Result;
use crate::channel::StateShape;
use crate::detect::{Best, Detector, Observation};
use crate::equalize::lanes::Gram;
use crate::error::check_ratio;
use crate::scheme::Scheme;
use crate::vector::*;

/// The most metrics for one subblock. This many take about a quarter of an hour for 10⁸ bits.
const MOST_METRICS: f64 = 1e6;

/// What a subcarrier may hold.
#[derive(Clone, Copy)]
struct SubcarrierValue {
    value: Complex32,
    decision: u16,
}

pub(super) struct JointMl {
    shape: StateShape,
    n: usize,
    values: Vec<SubcarrierValue>,
    /// For each tuple of patterns and each subcarrier, the set of antennas that are active there.
    tuples: Vec<u8>,
    gram: Gram,
    /// For each subcarrier and set of active antennas: the best metric, and its values as one number.
    metrics: Vec<Lanes>,
    vectors: Vec<[u32; LANES]>,
    /// For each depth of the search: the metric so far, and what is left of m for the later antennas.
    partial: Vec<Lanes>,
    remaining: Vec<ComplexLanes>,
}

impl JointMl {
    pub(super) fn new(scheme: &Scheme, shape: StateShape) -> Result<Self> {
        let index = scheme
            .as_plain_index()
            .ok_or_else(|| scheme.refusal("\"joint-ml\"", "use \"ml\" behind the equalizer \"mmse\""))?;
        let n = scheme.subcarriers();
        let tx = shape.transmitters();
        let patterns = &index.patterns;
        let mut values = Vec::new();
        if patterns.k() < n {
            values.push(SubcarrierValue { value: Complex32::ZERO, decision: 0 });
        }
        values.extend(
            index.constellation.points().iter().zip(1..).map(|(&value, decision)| SubcarrierValue { value, decision }),
        );
        let metrics = n as f64 * ((values.len() as f64).powi(tx as i32) + (patterns.count() as f64).powi(tx as i32));
        let masks = patterns.listed().unwrap_or_default();
        if masks.is_empty() || metrics > MOST_METRICS {
            let fix = format!(
                "its {metrics:.1e} metrics for each subblock would take hours; use \"ml\" with receiver.equalizer = \"ep\""
            );
            return Err(refusal("joint-ml", fix));
        }
        let active = |tuple: usize, i: usize| {
            (0..tx).fold(0, |set, t| set | ((masks[digit(tuple, t, masks.len())] >> i) as u8 & 1) << t)
        };
        Ok(Self {
            shape,
            n,
            values,
            tuples: (0..masks.len().pow(tx as u32)).flat_map(|tuple| (0..n).map(move |i| active(tuple, i))).collect(),
            gram: Gram::new(tx, shape.receivers()),
            metrics: Lanes::zeros(n << tx),
            vectors: vec![[0; LANES]; n << tx],
            partial: Lanes::zeros(tx),
            remaining: ComplexLanes::zeros(tx * tx),
        })
    }

    /// Tries every vector on subcarrier i. An odometer turns over all antennas but the last, and only
    /// the depths whose value changed are worked out again.
    #[inline(always)]
    fn search_vectors<S: Simd>(&mut self, simd: S, i: usize) {
        let tx = self.partial.len();
        let base = self.values.len();
        let metrics = &mut self.metrics[i << tx..][..1 << tx];
        let vectors = &mut self.vectors[i << tx..][..1 << tx];
        fill_lanes(simd, metrics, f32::NEG_INFINITY);
        self.remaining[..tx].copy_from_slice(&self.gram.matched);
        let mut digits = [0; crate::channel::MAX_ANTENNAS];
        let mut changed = 0;
        for prefix in 0..base.pow(tx as u32 - 1) {
            for (t, &digit) in (changed..).zip(&digits[changed..tx - 1]) {
                let value = self.values[digit].value;
                let gained =
                    gain(value, self.remaining[t * tx + t].get(simd), self.gram.matrix[t * tx + t].re.get(simd));
                let so_far = self.partial[t].get(simd);
                self.partial[t + 1].set(so_far + gained);
                for later in t + 1..tx {
                    let rest = self.remaining[t * tx + later]
                        .get(simd)
                        .minus(self.gram.matrix[later * tx + t].get(simd), Cx::splat(simd, value));
                    self.remaining[(t + 1) * tx + later].set(rest);
                }
            }
            let active = (0..tx - 1).fold(0, |set, t| set | usize::from(self.values[digits[t]].decision != 0) << t);
            let so_far = self.partial[tx - 1].get(simd);
            let rest = self.remaining[tx * tx - 1].get(simd);
            let power = self.gram.matrix[tx * tx - 1].re.get(simd);
            for (last, &SubcarrierValue { value, decision }) in self.values.iter().enumerate() {
                let set = active | usize::from(decision != 0) << (tx - 1);
                let mut best =
                    Best { metric: metrics[set].get(simd), choice: u32x16::load_array_ref(simd, &vectors[set]) };
                best.offer(so_far + gain(value, rest, power), prefix * base + last);
                metrics[set].set(best.metric);
                best.choice.store_array(&mut vectors[set]);
            }
            changed = (0..tx - 1).rfind(|&t| digits[t] + 1 < base).unwrap_or(0);
            digits[changed] += 1;
            digits[changed + 1..].fill(0);
        }
    }

    #[inline(always)]
    fn run<S: Simd>(&mut self, simd: S, seen: Observation<'_>, decisions: &mut [u16]) {
        let n = self.n;
        let tx = self.partial.len();
        let subcarriers = decisions.len() / tx;
        for first in (0..subcarriers).step_by(n * LANES) {
            for i in 0..n {
                self.gram.read(simd, seen, first + i, n);
                self.search_vectors(simd, i);
            }
            let mut best = Best::new(simd);
            for (tuple, sets) in self.tuples.chunks_exact(n).enumerate() {
                let mut sum = splat(simd, 0.0);
                for (i, &set) in sets.iter().enumerate() {
                    sum += self.metrics[i << tx | usize::from(set)].get(simd);
                }
                best.offer(sum, tuple);
            }
            for (lane, (start, tuple)) in (first..subcarriers).step_by(n).zip(best.choice.to_array()).enumerate() {
                for (i, &set) in self.tuples[tuple as usize * n..][..n].iter().enumerate() {
                    let vector = self.vectors[i << tx | usize::from(set)][lane] as usize;
                    for t in 0..tx {
                        decisions[t * subcarriers + start + i] =
                            self.values[digit(vector, tx - 1 - t, self.values.len())].decision;
                    }
                }
            }
        }
    }
}

fn digit(number: usize, place: usize, base: usize) -> usize {
    number / base.pow(place as u32) % base
}

/// 2·Re(conj(x)·m) − a·|x|².
#[inline(always)]
fn gain<S: Simd>(value: Complex32, matched: Cx<S>, power: f32x16<S>) -> f32x16<S> {
    matched.re.mul_add(2.0 * value.re, matched.im.mul_add(2.0 * value.im, power * -value.norm_sqr()))
}

impl Detector for JointMl {
    fn detect(&mut self, seen: Observation<'_>, decisions: &mut [u16]) -> Result<()> {
        seen.check_shape(self.shape)?;
        let unit = (self.n * self.shape.receivers(), self.n * self.shape.transmitters());
        check_ratio("detector", (seen.len(), decisions.len()), unit)?;
        dispatch!(level(), simd => self.run(simd, seen, decisions));
        Ok(())
    }

    fn shape(&self) -> StateShape {
        self.shape
    }
}
