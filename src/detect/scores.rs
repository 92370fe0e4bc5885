//! For each subcarrier, the best point and a score for being active.

use num_complex::Complex32;

use super::Observation;
use super::evidence::{Best, SymbolTerms};
use crate::scheme::Constellation;
use crate::vector::*;

/// A constellation in the form that is cheapest to search.
pub(super) enum Slicer {
    /// ±level.
    Binary { level: f32 },
    /// ±i ± jq.
    Quadrature { i: f32, q: f32 },
    /// Any I level with any Q level, which costs their sum and not their product.
    Grid { i_levels: Vec<f32>, q_levels: Vec<f32> },
    /// Any others.
    Points(Vec<Complex32>),
}

impl Slicer {
    pub(super) fn new(constellation: &Constellation) -> Self {
        match (constellation.antipodal_levels().as_deref(), constellation.axes()) {
            (Some(&[i]), _) => Self::Binary { level: i },
            (Some(&[i, q]), _) => Self::Quadrature { i, q },
            (_, Some((i_levels, q_levels))) => Self::Grid { i_levels, q_levels },
            (_, None) => Self::Points(constellation.points().to_vec()),
        }
    }

    /// Writes 1 + the best label to `decisions`, and the points' metrics, joined by `J`, to `scores`.
    #[inline(always)]
    pub(super) fn score<S: Simd, J: Join>(
        &self,
        simd: S,
        seen: Observation<'_>,
        precision: f32,
        scores: &mut [f32],
        decisions: &mut [u16],
    ) {
        // Slices of one length share their checks.
        let (scores, decisions) = (&mut scores[..seen.len()], &mut decisions[..seen.len()]);
        // Each form has a loop of its own, so that no vector waits for the choice.
        let starts = (0..seen.len()).step_by(LANES);
        match self {
            &Self::Binary { level } => {
                for start in starts {
                    let terms = SymbolTerms::of(simd, seen, start, precision);
                    store(antipodal_axis::<S, J>(terms.re, terms.power_re, level), scores, decisions, start);
                }
            }
            &Self::Quadrature { i, q } => {
                for start in starts {
                    let terms = SymbolTerms::of(simd, seen, start, precision);
                    let (i_score, i_label) = antipodal_axis::<S, J>(terms.re, terms.power_re, i);
                    let (q_score, q_label) = antipodal_axis::<S, J>(terms.im, terms.power_im, q);
                    store((i_score + q_score, i_label << 1 | q_label), scores, decisions, start);
                }
            }
            Self::Grid { i_levels, q_levels } => {
                for start in starts {
                    let terms = SymbolTerms::of(simd, seen, start, precision);
                    let (i_score, i_label) = axis::<S, J>(terms.re, terms.power_re, i_levels);
                    let (q_score, q_label) = axis::<S, J>(terms.im, terms.power_im, q_levels);
                    store((i_score + q_score, i_label << q_levels.len().ilog2() | q_label), scores, decisions, start);
                }
            }
            Self::Points(points) => {
                for start in starts {
                    let terms = SymbolTerms::of(simd, seen, start, precision);
                    store(any_points::<S, J>(&terms, points), scores, decisions, start);
                }
            }
        }
    }
}

/// A score and a label.
type Sliced<S> = (f32x16<S>, u32x16<S>);

#[inline(always)]
fn store<S: Simd>((score, label): Sliced<S>, scores: &mut [f32], decisions: &mut [u16], start: usize) {
    let (low, high) = (label + 1).split();
    store_clipped(&score.to_array(), scores, start);
    store_clipped(&low.narrow(high).to_array(), decisions, start);
}

#[inline(always)]
fn any_points<S: Simd, J: Join>(terms: &SymbolTerms<S>, points: &[Complex32]) -> Sliced<S> {
    let mut best = Best::new(terms.re.simd);
    let mut score = best.metric;
    for (label, &point) in points.iter().enumerate() {
        let metric = terms.metric(point);
        best.offer(metric, label);
        score = if label == 0 { metric } else { J::join(score, metric) };
    }
    (score, best.choice)
}

#[inline(always)]
fn antipodal_axis<S: Simd, J: Join>(along: f32x16<S>, power: f32x16<S>, level: f32) -> Sliced<S> {
    let reach = along * level;
    (power.mul_add(-level * level, J::join(reach, -reach)), reach.bitcast::<u32x16<S>>() >> 31)
}

#[inline(always)]
fn axis<S: Simd, J: Join>(along: f32x16<S>, power: f32x16<S>, levels: &[f32]) -> Sliced<S> {
    let mut best = Best::new(along.simd);
    let mut score = best.metric;
    for (label, &level) in levels.iter().enumerate() {
        let metric = power.mul_add(-level, along) * level;
        best.offer(metric, label);
        score = if label == 0 { metric } else { J::join(score, metric) };
    }
    (score, best.choice)
}
