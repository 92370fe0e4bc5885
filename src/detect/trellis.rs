//! Viterbi detection of trellis-coded index modulation. A step costs one score for each subcarrier, one sum for each
//! pattern, and one comparison for each branch.

use std::sync::Arc;

use super::Observation;
use super::scores::Slicer;
use crate::channel::StateShape;
use crate::error::whole_units;
use crate::scheme::{Scheme, Shape, Termination, TrellisMapping, members};
use crate::vector::*;
use crate::{Error, Result};

const STAGE: &str = "trellis detector";
/// The steps that are scored at once.
const BATCH: usize = 64;

/// Finds the likeliest path through a trellis, and gives its bits.
///
/// A terminated frame comes out when its tail is in. An endless stream comes out in pieces, at most
/// [`delay`](Self::delay) bits late, and needs a [`flush`](Self::flush) at its end.
pub struct TrellisDetector {
    mapping: Arc<TrellisMapping>,
    shape: Shape,
    slicer: Slicer,
    /// The steps that are held at most, and how many of them then come out.
    window: usize,
    release: usize,
    scores: Vec<f32>,
    best_points: Vec<u16>,
    pattern_scores: Vec<f32>,
    metrics: Vec<f32>,
    next_metrics: Vec<f32>,
    /// For each step held: how each state was reached, and the best point on each subcarrier.
    survivors: Vec<Survivor>,
    held_points: Vec<u16>,
}

#[derive(Clone, Copy, Default)]
struct Survivor {
    from: u16,
    input: u16,
}

impl TrellisDetector {
    /// A detector for `scheme`, which must be trellis coded.
    ///
    /// # Errors
    ///
    /// If the scheme has no trellis.
    pub fn new(scheme: &Scheme) -> Result<Self> {
        let mapping = scheme.as_trellis().ok_or_else(|| scheme.refusal("the trellis detector", "it has no trellis"))?;
        let trellis = &mapping.trellis;
        let shape = scheme.shape();
        let depth = 16 * (trellis.states().next_power_of_two().ilog2() as usize + 1);
        let (window, release) = match trellis.termination() {
            Some(Termination { steps, tail }) => (steps + tail, steps),
            None => (2 * depth, depth),
        };
        let mut detector = Self {
            mapping: mapping.clone(),
            shape,
            slicer: Slicer::new(&mapping.constellation),
            window,
            release,
            scores: vec![0.0; BATCH * shape.subcarriers],
            best_points: vec![0; BATCH * shape.subcarriers],
            pattern_scores: vec![0.0; trellis.masks().len()],
            metrics: vec![0.0; trellis.states()],
            next_metrics: vec![0.0; trellis.states()],
            survivors: Vec::with_capacity(window * trellis.states()),
            held_points: Vec::with_capacity(window * shape.subcarriers),
        };
        detector.restart();
        Ok(detector)
    }

    /// The most bits that are ever held back.
    pub fn delay(&self) -> usize {
        self.window * self.shape.bits
    }

    /// Takes whole subblocks, writes the bits that are now decided, and gives their number. `bits` needs
    /// room for those of `seen` and those held back.
    ///
    /// # Errors
    ///
    /// Unless `seen` has one tap and holds whole subblocks, and `bits` has that room.
    pub fn detect(&mut self, seen: Observation<'_>, bits: &mut [u8]) -> Result<usize> {
        seen.check_shape(StateShape::OneTap)?;
        let width = self.shape.subcarriers;
        let steps = self.held() + whole_units(STAGE, seen.len(), width)?;
        let most = if self.is_terminated() { steps / self.window * self.release } else { steps };
        self.check_room(bits, most)?;
        let mut written = 0;
        for seen in seen.chunks(BATCH * width) {
            let scores = &mut self.scores;
            let points = &mut self.best_points;
            dispatch!(level(), simd => self.slicer.score::<_, MaxLog>(simd, seen, seen.precision(), scores, points));
            for start in (0..seen.len()).step_by(width) {
                self.advance(start);
                if self.held() == self.window {
                    written += self.release_window(&mut bits[written..]);
                }
            }
        }
        Ok(written)
    }

    /// Ends the stream: writes the bits held back, gives their number, and starts again from state 0.
    ///
    /// # Errors
    ///
    /// If `bits` has no room for them.
    pub fn flush(&mut self, bits: &mut [u8]) -> Result<usize> {
        let steps = if self.is_terminated() { self.held().min(self.release) } else { self.held() };
        self.check_room(bits, steps)?;
        let written = self.trace_back(self.best_state(), steps, bits);
        self.restart();
        Ok(written)
    }

    fn check_room(&self, bits: &[u8], steps: usize) -> Result<()> {
        let needed = steps * self.shape.bits;
        if bits.len() >= needed {
            return Ok(());
        }
        Err(Error::input(STAGE, format!("the output has room for {} bits, but needs {needed}", bits.len())))
    }

    fn is_terminated(&self) -> bool {
        self.mapping.trellis.termination().is_some()
    }

    fn held(&self) -> usize {
        self.survivors.len() / self.metrics.len()
    }

    fn restart(&mut self) {
        self.survivors.clear();
        self.held_points.clear();
        self.metrics.fill(f32::NEG_INFINITY);
        self.metrics[0] = 0.0;
    }

    fn best_state(&self) -> usize {
        (0..self.metrics.len()).max_by(|&a, &b| self.metrics[a].total_cmp(&self.metrics[b])).unwrap_or(0)
    }

    fn advance(&mut self, start: usize) {
        let trellis = &self.mapping.trellis;
        let width = self.shape.subcarriers;
        for (sum, &mask) in self.pattern_scores.iter_mut().zip(trellis.masks()) {
            let clusters = self.scores[start..start + width].chunks(trellis.n());
            let score: f32 = clusters.flat_map(|scores| members(mask).map(|subcarrier| scores[subcarrier])).sum();
            // One sample that is not finite must not spoil the metrics for good.
            *sum = if score.abs() < 1e36 { score } else { 0.0 };
        }

        let step = self.held();
        let first = self.survivors.len();
        self.survivors.resize(first + trellis.states(), Survivor::default());
        self.held_points.extend_from_slice(&self.best_points[start..start + width]);
        self.next_metrics.fill(f32::NEG_INFINITY);
        for (state, &so_far) in self.metrics.iter().enumerate() {
            let forced = trellis.forced_input(step, state);
            for (input, branch) in trellis.branches_of(state).iter().enumerate() {
                let metric = so_far + self.pattern_scores[branch.pattern];
                if forced.is_none_or(|forced| forced == input) && metric > self.next_metrics[branch.next] {
                    self.next_metrics[branch.next] = metric;
                    self.survivors[first + branch.next] = Survivor { from: state as u16, input: input as u16 };
                }
            }
        }
        let best = self.next_metrics.iter().copied().fold(f32::NEG_INFINITY, f32::max);
        self.metrics.iter_mut().zip(&self.next_metrics).for_each(|(metric, next)| *metric = next - best);
    }

    fn release_window(&mut self, bits: &mut [u8]) -> usize {
        let written = self.trace_back(self.best_state(), self.release, bits);
        if self.is_terminated() {
            self.restart();
        } else {
            self.survivors.drain(..self.release * self.metrics.len());
            self.held_points.drain(..self.release * self.shape.subcarriers);
        }
        written
    }

    /// Follows the path that ends in `state`, and writes the bits of its first `steps` steps.
    fn trace_back(&self, mut state: usize, steps: usize, bits: &mut [u8]) -> usize {
        let Shape { subcarriers: width, bits: length, .. } = self.shape;
        for (step, survivors) in self.survivors.chunks(self.metrics.len()).enumerate().rev() {
            let Survivor { from, input } = survivors[state];
            state = from.into();
            if step < steps {
                let points = &self.held_points[step * width..][..width];
                self.mapping.read(state, input.into(), points, &mut bits[step * length..][..length]);
            }
        }
        steps * length
    }
}
