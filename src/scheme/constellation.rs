//! PSK and QAM constellations with their labels, and constellations of your own.

use std::collections::HashMap;
use std::f32::consts::TAU;
use std::ops::Range;

use num_complex::Complex32;

use crate::error::check_range;
use crate::{Error, Result};

pub(super) const MAX_POINTS: usize = 4096;

/// The points that an active subcarrier can carry, listed by label.
///
/// The named constellations have unit mean energy, and all but 32-QAM are Gray coded. The high half of a label
/// chooses I and the low half Q; on each axis, label 0 is the most positive level.
#[derive(Clone, Debug, PartialEq)]
pub struct Constellation {
    name: String,
    points: Vec<Complex32>,
}

impl Constellation {
    /// The single point 1, which carries no bits: only the indices do.
    pub fn unmodulated() -> Self {
        Self::grid("unmodulated", &[1.0], &[0.0])
    }

    /// +1 for 0, and −1 for 1.
    pub fn bpsk() -> Self {
        Self::grid("BPSK", &gray_levels(2), &[0.0])
    }

    /// Four points on the diagonals.
    pub fn qpsk() -> Self {
        Self::square("QPSK", 2)
    }

    /// Eight points on the unit circle, with label 0 at +1.
    pub fn psk8() -> Self {
        Self::circle(8)
    }

    /// Sixteen points on the unit circle, with label 0 at +1.
    pub fn psk16() -> Self {
        Self::circle(16)
    }

    /// A rectangle of four levels on I and two on Q.
    pub fn qam8() -> Self {
        Self::grid("8-QAM", &gray_levels(4), &gray_levels(2))
    }

    /// A cross of 32 points. No Gray code fits it: these are the labels of an 8×4 rectangle whose outer columns have
    /// moved to the top and the bottom, so that neighbours differ in 7/6 bits on average.
    pub fn qam32() -> Self {
        let mut points = product(&gray_levels(8), &gray_levels(4));
        for point in points.iter_mut().filter(|point| point.re.abs() == 7.0) {
            *point = Complex32::new(point.im.copysign(point.re), 5f32.copysign(point.im));
        }
        Self::of_unit_energy("32-QAM", points)
    }

    /// A square of 16 points.
    pub fn qam16() -> Self {
        Self::square("16-QAM", 4)
    }

    /// A square of 64 points.
    pub fn qam64() -> Self {
        Self::square("64-QAM", 8)
    }

    /// A square of 256 points.
    pub fn qam256() -> Self {
        Self::square("256-QAM", 16)
    }

    /// Any distinct points, a power of two of them. They are sent as given, not scaled.
    ///
    /// # Errors
    ///
    /// Unless they are a power of two up to 4,096, finite and distinct.
    pub fn from_points(points: Vec<Complex32>) -> Result<Self> {
        check_alphabet("scheme.points", "points", &points, 1, MAX_POINTS)?;
        Ok(Self { name: format!("{} explicit points", points.len()), points })
    }

    /// The single point 0: the mode of a subcarrier that sends nothing.
    pub fn idle() -> Self {
        Self { name: "idle".into(), points: vec![Complex32::ZERO] }
    }

    /// `count` copies whose points interlace, as the modes of a multi-mode scheme. They keep the mean energy.
    ///
    /// Copies of a PSK are turned, each by its share of the angle between two points. Any others are shifted, to
    /// the places in the square between neighbouring points that lie farthest apart on a lattice.
    ///
    /// # Errors
    ///
    /// If `count` is 0, or all modes together would have more than 4,096 points.
    pub fn modes(&self, count: usize) -> Result<Vec<Self>> {
        check_range("scheme.n", count, 1..=MAX_POINTS / self.points.len())?;
        if self.is_on_a_circle() {
            let turn = |mode: usize| Complex32::cis(TAU * mode as f32 / (count * self.points.len()) as f32);
            return Ok((0..count).map(|mode| self.moved(|point| point * turn(mode))).collect());
        }
        let step = self.least_distance() / count as f32;
        let shifted = lattice(count).into_iter().map(|place| self.moved(|point| point + place * step));
        let shifted: Vec<Self> = shifted.collect();
        let scale = (self.energy() * count as f64 / shifted.iter().map(Self::energy).sum::<f64>()).sqrt() as f32;
        Ok(shifted.iter().map(|mode| mode.moved(|point| point * scale)).collect())
    }

    /// The name, for display.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The points, indexed by label.
    pub fn points(&self) -> &[Complex32] {
        &self.points
    }

    /// The bits in a label.
    pub fn bits(&self) -> usize {
        self.points.len().ilog2() as usize
    }

    pub(crate) fn energy(&self) -> f64 {
        total_energy(&self.points) / self.points.len() as f64
    }

    /// The share of its points that are not 0.
    pub(super) fn active_share(&self) -> f64 {
        self.points.iter().filter(|&&point| point != Complex32::ZERO).count() as f64 / self.points.len() as f64
    }

    pub(super) fn is_on_a_circle(&self) -> bool {
        self.points.iter().all(|point| (point.norm() / self.points[0].norm() - 1.0).abs() < 1e-4)
    }

    pub(super) fn least_distance(&self) -> f32 {
        let points = &self.points;
        (0..points.len()).flat_map(|a| (0..a).map(move |b| (points[a] - points[b]).norm())).fold(f32::MAX, f32::min)
    }

    /// A power of two of `points`, which have been checked.
    pub(crate) fn part_of(points: &[Complex32], part: Range<usize>) -> Self {
        Self { name: String::new(), points: points[part].to_vec() }
    }

    /// Real points as they are, or the levels that a square has on each axis.
    pub(super) fn axis(&self) -> Option<Self> {
        if self.points.iter().all(|point| point.im == 0.0) {
            return Some(self.clone());
        }
        let (levels, _) = self.axes().filter(|(i_levels, q_levels)| i_levels == q_levels)?;
        Some(Self { name: format!("{}-PAM", levels.len()), points: product(&levels, &[0.0]) })
    }

    /// The same labels on other points.
    pub(super) fn moved(&self, place: impl Fn(Complex32) -> Complex32) -> Self {
        Self { name: self.name.clone(), points: self.points.iter().copied().map(place).collect() }
    }

    pub(crate) fn rotated(&self, degrees: f32) -> Self {
        let turn = Complex32::cis(degrees.to_radians());
        let points = self.points.iter().map(|point| point * turn).collect();
        Self { name: format!("{} turned by {degrees}°", self.name), points }
    }

    /// The levels of I and of Q, if the high bits of a label choose one and the low bits the other.
    pub(crate) fn axes(&self) -> Option<(Vec<f32>, Vec<f32>)> {
        let q_count = 1 << (self.bits() / 2);
        let i_levels: Vec<f32> = self.points.iter().step_by(q_count).map(|point| point.re).collect();
        let q_levels: Vec<f32> = self.points[..q_count].iter().map(|point| point.im).collect();
        if product(&i_levels, &q_levels) == self.points { Some((i_levels, q_levels)) } else { None }
    }

    /// The levels of label 0, if each bit of a label only chooses the sign of I, and then of Q.
    pub(crate) fn antipodal_levels(&self) -> Option<Vec<f32>> {
        let (i_levels, q_levels) = self.axes()?;
        match (&i_levels[..], &q_levels[..]) {
            (&[i, minus_i], &[0.0]) if minus_i == -i => Some(vec![i]),
            (&[i, minus_i], &[q, minus_q]) if minus_i == -i && minus_q == -q => Some(vec![i, q]),
            _ => None,
        }
    }

    fn square(name: &str, side: usize) -> Self {
        Self::grid(name, &gray_levels(side), &gray_levels(side))
    }

    fn grid(name: &str, i_levels: &[f32], q_levels: &[f32]) -> Self {
        Self::of_unit_energy(name, product(i_levels, q_levels))
    }

    fn of_unit_energy(name: &str, points: Vec<Complex32>) -> Self {
        let unscaled = Self { name: name.into(), points };
        let amplitude = unscaled.energy().sqrt() as f32;
        unscaled.moved(|point| point / amplitude)
    }

    fn circle(count: usize) -> Self {
        let mut points = vec![Complex32::ZERO; count];
        for step in 0..count {
            points[gray(step)] = Complex32::cis(TAU * step as f32 / count as f32);
        }
        Self { name: format!("{count}-PSK"), points }
    }
}

/// The `count` places (i, slope·i) in a square of that side, around their mean. The slope keeps them farthest apart
/// where the square repeats.
fn lattice(count: usize) -> Vec<Complex32> {
    let wrapped = |step: usize| (step % count).min(count - step % count);
    let least = |slope: &usize| (1..count).map(|i| wrapped(i).pow(2) + wrapped(slope * i).pow(2)).min();
    let slope = (0..count).rev().max_by_key(least).unwrap_or(0);
    let places = (0..count).map(|i| Complex32::new(i as f32, (slope * i % count) as f32));
    let mean = places.clone().sum::<Complex32>() / count as f32;
    places.map(|place| place - mean).collect()
}

fn gray(step: usize) -> usize {
    step ^ (step >> 1)
}

fn gray_levels(count: usize) -> Vec<f32> {
    let mut levels = vec![0.0; count];
    for step in 0..count {
        levels[gray(step)] = (count - 1) as f32 - 2.0 * step as f32;
    }
    levels
}

fn product(i_levels: &[f32], q_levels: &[f32]) -> Vec<Complex32> {
    i_levels.iter().flat_map(|&i| q_levels.iter().map(move |&q| Complex32::new(i, q))).collect()
}

pub(super) fn total_energy(values: &[Complex32]) -> f64 {
    values.iter().map(|value| f64::from(value.norm_sqr())).sum()
}

/// Checks what labels stand for: `width` values each, finite, distinct, and a power of two of them.
pub(super) fn check_alphabet(key: &str, noun: &str, values: &[Complex32], width: usize, most: usize) -> Result<()> {
    let count = values.len() / width;
    let refuse = |fix: String| Err(Error::setting(key, format!("{count} {noun}"), fix));
    if !count.is_power_of_two() || count > most {
        return refuse(format!("whole bits need a power of two of them, at most {most}"));
    }
    if !(1e-12..=1e12).contains(&(total_energy(values) / count as f64)) {
        return refuse("they must be finite, with a mean energy from 1e-12 to 1e12".into());
    }
    match first_twins(values, width) {
        Some((twin, label)) => refuse(format!("labels {twin} and {label} are the same; make them differ")),
        None => Ok(()),
    }
}

/// The numbers of the first two entries that are the same, of `width` values each.
pub(super) fn first_twins(values: &[Complex32], width: usize) -> Option<(usize, usize)> {
    let mut seen = HashMap::new();
    values.chunks(width).enumerate().find_map(|(number, entry)| {
        // Adding 0 turns −0 into 0.
        let key: Vec<_> = entry.iter().map(|value| [value.re, value.im].map(|part| (part + 0.0).to_bits())).collect();
        Some((seen.insert(key, number)?, number))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn named_constellations_have_unit_energy_and_gray_neighbours() {
        use Constellation as C;
        for constellation in
            [C::bpsk(), C::qpsk(), C::psk8(), C::psk16(), C::qam8(), C::qam16(), C::qam64(), C::qam256()]
        {
            assert!((constellation.energy() - 1.0).abs() < 1e-6);
            let points = constellation.points();
            let pairs = || (0..points.len()).flat_map(|a| (0..a).map(move |b| (a, b)));
            let distance = |(a, b): (usize, usize)| (points[a] - points[b]).norm();
            let nearest = pairs().map(distance).fold(f32::MAX, f32::min);
            for (a, b) in pairs().filter(|&pair| distance(pair) < nearest * 1.001) {
                assert_eq!((a ^ b).count_ones(), 1, "{}: {a} and {b}", constellation.name());
            }
        }
    }

    #[test]
    fn the_cross_has_the_distance_and_the_gray_penalty_of_the_textbooks() {
        let cross = Constellation::qam32();
        let (points, nearest) = (cross.points(), cross.least_distance());
        assert!((cross.energy() - 1.0).abs() < 1e-6 && (nearest * nearest - 0.2).abs() < 1e-6);
        let penalty = |a: usize| {
            let neighbours = (0..32).filter(|&b| b != a && (points[a] - points[b]).norm() < nearest * 1.001);
            neighbours.clone().map(|b| (a ^ b).count_ones() as f32).sum::<f32>() / neighbours.count() as f32
        };
        assert!(((0..32).map(penalty).sum::<f32>() / 32.0 - 7.0 / 6.0).abs() < 1e-6);
    }

    #[test]
    fn modes_split_a_larger_constellation() {
        let together = |modes: Result<Vec<Constellation>>| {
            let points = modes.unwrap().iter().flat_map(|mode| mode.points().to_vec()).collect();
            Constellation::from_points(points).unwrap()
        };
        let circle = together(Constellation::qpsk().modes(4));
        assert!(circle.is_on_a_circle());
        assert!((circle.least_distance() - Constellation::psk16().least_distance()).abs() < 1e-6);
        let square = together(Constellation::qam16().modes(4));
        assert!((square.energy() - 1.0).abs() < 1e-6);
        assert!((square.least_distance() / Constellation::qam64().least_distance() - 1.0).abs() < 0.01);
    }
}
