use std::f32::consts::TAU;

use num_complex::Complex32;

use crate::{Error, Result};

const MAX_POINTS: usize = 4096;

/// The points that an active subcarrier can carry, listed by label.
///
/// The named constellations are Gray coded and have unit mean energy. The high half of a label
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
        let mut points = vec![Complex32::ZERO; 8];
        for step in 0..8 {
            points[gray(step)] = Complex32::cis(TAU * step as f32 / 8.0);
        }
        Self { name: "8-PSK".into(), points }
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
    pub fn from_points(points: Vec<Complex32>) -> Result<Self> {
        check_alphabet("scheme.points", "points", &points, 1, MAX_POINTS)?;
        Ok(Self { name: format!("{} explicit points", points.len()), points })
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
        (product(&i_levels, &q_levels) == self.points).then_some((i_levels, q_levels))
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
        let mut grid = Self { name: name.into(), points: product(i_levels, q_levels) };
        let amplitude = grid.energy().sqrt() as f32;
        grid.points.iter_mut().for_each(|point| *point /= amplitude);
        grid
    }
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
    for (label, entry) in values.chunks(width).enumerate() {
        if let Some(twin) = values.chunks(width).take(label).position(|earlier| earlier == entry) {
            return refuse(format!("labels {twin} and {label} are the same; make them differ"));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn named_constellations_have_unit_energy_and_gray_neighbours() {
        use Constellation as C;
        for constellation in [C::bpsk(), C::qpsk(), C::psk8(), C::qam16(), C::qam64(), C::qam256()] {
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
    fn the_axis_of_16qam_runs_from_plus_three_down() {
        let (i_levels, q_levels) = Constellation::qam16().axes().unwrap();
        let scaled: Vec<f32> = i_levels.iter().map(|level| (level * 10f32.sqrt()).round()).collect();
        assert_eq!(scaled, [3.0, 1.0, -3.0, -1.0]);
        assert_eq!(i_levels, q_levels);
        assert!(Constellation::psk8().axes().is_none());
    }
}
