//! For each subcarrier, the best point and a score for being active.

use num_complex::Complex32;

use super::Observation;
use super::evidence::{Best, SymbolTerms};
use crate::scheme::Constellation;
use crate::vector::*;

/// A constellation in the form that is cheapest to search.
#[derive(Clone, Debug)]
pub(super) enum Slicer {
    Binary(Binary),
    Quadrature(Quadrature),
    Grid(QamGrid),
    Points(Points),
}

impl Slicer {
    pub(super) fn new(constellation: &Constellation) -> Self {
        match (constellation.antipodal_levels().as_deref(), constellation.axes()) {
            (Some(&[i]), _) => Self::Binary(Binary { level: i }),
            (Some(&[i, q]), _) => Self::Quadrature(Quadrature { i, q }),
            (_, Some((i_levels, q_levels))) => Self::Grid(QamGrid { i_levels, q_levels }),
            (_, None) => Self::Points(Points { points: constellation.points().to_vec() }),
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
        match self {
            Self::Binary(form) => score::<S, J>(simd, form, seen, precision, scores, decisions),
            Self::Quadrature(form) => score::<S, J>(simd, form, seen, precision, scores, decisions),
            Self::Grid(form) => score::<S, J>(simd, form, seen, precision, scores, decisions),
            Self::Points(form) => score::<S, J>(simd, form, seen, precision, scores, decisions),
        }
    }
}

#[inline(always)]
fn score<S: Simd, J: Join>(
    simd: S,
    form: &impl Form,
    seen: Observation<'_>,
    precision: f32,
    scores: &mut [f32],
    decisions: &mut [u16],
) {
    // Slices of one length share their checks.
    let (scores, decisions) = (&mut scores[..seen.len()], &mut decisions[..seen.len()]);
    for start in (0..seen.len()).step_by(LANES) {
        let (score, label) = form.slice::<S, J>(&SymbolTerms::of(simd, seen, start, precision));
        let (low, high) = (label + 1).split();
        store_clipped(&score.to_array(), scores, start);
        store_clipped(&low.narrow(high).to_array(), decisions, start);
    }
}

/// A score and a label.
type Sliced<S> = (f32x16<S>, u32x16<S>);

trait Form {
    fn slice<S: Simd, J: Join>(&self, terms: &SymbolTerms<S>) -> Sliced<S>;
}

/// ±level.
#[derive(Clone, Debug)]
pub(super) struct Binary {
    level: f32,
}

impl Form for Binary {
    #[inline(always)]
    fn slice<S: Simd, J: Join>(&self, terms: &SymbolTerms<S>) -> Sliced<S> {
        antipodal_axis::<S, J>(terms.re, terms.power_re, self.level)
    }
}

/// ±i ± jq.
#[derive(Clone, Debug)]
pub(super) struct Quadrature {
    i: f32,
    q: f32,
}

impl Form for Quadrature {
    #[inline(always)]
    fn slice<S: Simd, J: Join>(&self, terms: &SymbolTerms<S>) -> Sliced<S> {
        let (i_score, i_label) = antipodal_axis::<S, J>(terms.re, terms.power_re, self.i);
        let (q_score, q_label) = antipodal_axis::<S, J>(terms.im, terms.power_im, self.q);
        (i_score + q_score, i_label << 1 | q_label)
    }
}

/// Any I level with any Q level, which costs their sum and not their product.
#[derive(Clone, Debug)]
pub(super) struct QamGrid {
    i_levels: Vec<f32>,
    q_levels: Vec<f32>,
}

impl Form for QamGrid {
    #[inline(always)]
    fn slice<S: Simd, J: Join>(&self, terms: &SymbolTerms<S>) -> Sliced<S> {
        let (i_score, i_label) = axis::<S, J>(terms.re, terms.power_re, &self.i_levels);
        let (q_score, q_label) = axis::<S, J>(terms.im, terms.power_im, &self.q_levels);
        (i_score + q_score, i_label << self.q_levels.len().ilog2() | q_label)
    }
}

#[derive(Clone, Debug)]
pub(super) struct Points {
    points: Vec<Complex32>,
}

impl Form for Points {
    #[inline(always)]
    fn slice<S: Simd, J: Join>(&self, terms: &SymbolTerms<S>) -> Sliced<S> {
        let mut best = Best::new(terms.re.simd);
        let mut score = best.metric;
        for (label, &point) in self.points.iter().enumerate() {
            let metric = terms.metric(point);
            best.offer(metric, label);
            score = if label == 0 { metric } else { J::join(score, metric) };
        }
        (score, best.choice)
    }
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
