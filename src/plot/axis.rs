//! The range of an axis, and its ticks.

use super::Limits;
use crate::{Error, Result};

/// Values beyond this are not drawn, so that no length overflows.
const LARGEST: f64 = 1e100;

pub(super) struct Axis {
    /// Its ends, as logarithms if it is logarithmic.
    low: f64,
    high: f64,
    is_logarithmic: bool,
    /// Whether the data are whole numbers, so that ticks between them would mean nothing.
    is_whole: bool,
    has_only_powers_of_two: bool,
}

/// How an axis extends beyond its data.
#[derive(Clone, Copy)]
pub(super) enum Margin {
    Share(f64),
    /// The same, but from 0.
    AboveZero(f64),
    /// To the next powers of ten.
    Decades,
}

pub(super) struct Tick {
    pub(super) value: f64,
    /// A minor tick has none.
    pub(super) label: Option<String>,
}

impl Axis {
    pub(super) fn around(values: &[f64], is_logarithmic: bool, margin: Margin) -> Self {
        let mut axis = Self { low: 0.0, high: 1.0, is_logarithmic, is_whole: true, has_only_powers_of_two: true };
        let mut extent: Option<(f64, f64)> = None;
        for (value, level) in values.iter().filter_map(|&value| Some((value, level(value, is_logarithmic)?))) {
            axis.is_whole &= value.fract() == 0.0;
            axis.has_only_powers_of_two &= value.log2().fract() == 0.0;
            extent = Some(extent.map_or((level, level), |(low, high)| (low.min(level), high.max(level))));
        }
        (axis.low, axis.high) = match margin {
            Margin::Share(share) => widened(extent.unwrap_or((0.0, 1.0)), share),
            Margin::AboveZero(share) => (0.0, widened((0.0, extent.map_or(1.0, |(_, high)| high.max(0.0))), share).1),
            Margin::Decades => {
                axis.is_whole = false;
                axis.has_only_powers_of_two = false;
                let (low, high) = extent.unwrap_or((-6.0, 0.0));
                let top = high.ceil().clamp(-29.0, 0.0);
                (low.floor().clamp(-30.0, top - 1.0), top)
            }
        };
        axis
    }

    /// Takes the `limits` that the flag `name` gave.
    pub(super) fn limited(self, name: &str, limits: Limits) -> Result<Self> {
        let level = |end: f64| {
            let refusal = || Error::setting(name, end, "this axis is logarithmic; use limits above 0");
            level(end, self.is_logarithmic).ok_or_else(refusal)
        };
        let (low, high) = (limits.low.map(level).transpose()?, limits.high.map(level).transpose()?);
        // A limit beyond all the data takes the other end with it.
        let span = self.high - self.low;
        let (low, high) = match (low, high) {
            (Some(low), None) if low >= self.high => (low, low + span),
            (None, Some(high)) if high <= self.low => (high - span, high),
            _ => (low.unwrap_or(self.low), high.unwrap_or(self.high)),
        };
        let (low, high) = widened((low, high), 0.0);
        Ok(Self { low, high, ..self })
    }

    /// The share of the way along the axis at which `value` lies, if it can be drawn at all.
    pub(super) fn share(&self, value: f64) -> Option<f64> {
        Some((level(value, self.is_logarithmic)? - self.low) / (self.high - self.low))
    }

    /// Its ticks, with about `most` labels at most.
    pub(super) fn ticks(&self, most: usize) -> Vec<Tick> {
        let span = self.high - self.low;
        let mut ticks = if !self.is_logarithmic {
            self.even_ticks(self.low, self.high, most)
        } else if self.has_only_powers_of_two && span > 0.3 {
            self.octave_ticks(most)
        } else if span < 0.7 {
            self.even_ticks(10f64.powf(self.low), 10f64.powf(self.high), most)
        } else {
            self.decade_ticks(most)
        };
        ticks.retain(|tick| self.share(tick.value).is_some_and(is_inside));
        ticks
    }

    fn even_ticks(&self, low: f64, high: f64, most: usize) -> Vec<Tick> {
        let least = (high - low) / most as f64;
        let decade = 10f64.powf(least.log10().floor());
        let step = [1.0, 2.0, 5.0].into_iter().map(|step| step * decade).find(|&step| step >= least);
        let step = step.unwrap_or(10.0 * decade).max(if self.is_whole && high - low >= 1.0 { 1.0 } else { 0.0 });
        let values = (0..=most + 1).map(|number| ((low / step).floor() + number as f64) * step);
        values.map(|value| Tick { value, label: Some(plain(value)) }).collect()
    }

    fn octave_ticks(&self, most: usize) -> Vec<Tick> {
        let (first, last) = ((self.low / 2f64.log10()).floor() as i32, (self.high / 2f64.log10()).ceil() as i32);
        let octaves = (first..=last).step_by(((last - first) as usize).div_ceil(most + 1).max(1));
        octaves.map(|octave| 2f64.powi(octave)).map(|value| Tick { value, label: Some(plain(value)) }).collect()
    }

    fn decade_ticks(&self, most: usize) -> Vec<Tick> {
        let span = self.high - self.low;
        let stride = (span / most as f64).ceil().max(1.0) as i32;
        // With hardly a power of ten in sight, 2 and 5 get labels too.
        let is_short = span < 2.0 && (self.low.fract() != 0.0 || self.high.fract() != 0.0);
        let mut ticks = Vec::new();
        for decade in (self.low.floor() as i32..=self.high.ceil() as i32).filter(|decade| decade % stride == 0) {
            for digit in 1..if stride == 1 { 10 } else { 2 } {
                let value = f64::from(digit) * 10f64.powi(decade);
                let label = match digit {
                    1 | 2 | 5 if is_short => Some(plain(value)),
                    1 => Some(power_of_ten(decade)),
                    _ => None,
                };
                ticks.push(Tick { value, label });
            }
        }
        ticks
    }
}

pub(super) fn is_inside(share: f64) -> bool {
    (-1e-9..=1.0 + 1e-9).contains(&share)
}

fn level(value: f64, is_logarithmic: bool) -> Option<f64> {
    let level = if is_logarithmic { value.log10() } else { value };
    (value.abs() < LARGEST && level.is_finite()).then_some(level)
}

/// A range with a margin at each end, and with some width even if it had none.
fn widened((low, high): (f64, f64), share: f64) -> (f64, f64) {
    let has_width = high - low > 1e-9 * high.abs().max(1e-20);
    let margin = if has_width { (high - low) * share } else { (low.abs() / 10.0).max(1.0) };
    (low - margin, high + margin)
}

/// A number without the rounding errors of computing it.
fn plain(value: f64) -> String {
    let rounded = format!("{value:.11e}").parse::<f64>().unwrap_or(value) + 0.0;
    if rounded == 0.0 || (1e-4..1e6).contains(&rounded.abs()) {
        return rounded.to_string().replace('-', "−");
    }
    let scientific = format!("{rounded:e}");
    let (digits, exponent) = scientific.split_once('e').unwrap_or_default();
    format!("{}×{}", digits.replace('-', "−"), power_of_ten(exponent.parse().unwrap_or(0)))
}

fn power_of_ten(exponent: i32) -> String {
    const RAISED: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    let raise = |character: char| character.to_digit(10).map_or('⁻', |digit| RAISED[digit as usize]);
    format!("10{}", exponent.to_string().chars().map(raise).collect::<String>())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(values: &[f64], is_logarithmic: bool, margin: Margin) -> String {
        let ticks = Axis::around(values, is_logarithmic, margin).ticks(6);
        ticks.into_iter().filter_map(|tick| tick.label).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn ticks_are_round_and_suit_their_data() {
        let near = Margin::Share(0.02);
        assert_eq!(labels(&[-0.2, 0.3], false, near), "−0.2 −0.1 0 0.1 0.2 0.3");
        assert_eq!(labels(&[1.0, 3.0], false, near), "1 2 3");
        assert_eq!(labels(&[2e9, 6e9], false, near), "2×10⁹ 3×10⁹ 4×10⁹ 5×10⁹ 6×10⁹");
        assert_eq!(labels(&[0.2, 3e-3, 0.0], true, Margin::Decades), "10⁻³ 10⁻² 10⁻¹ 10⁰");
        assert_eq!(labels(&[1.0, 1e-12], true, Margin::Decades), "10⁻¹² 10⁻¹⁰ 10⁻⁸ 10⁻⁶ 10⁻⁴ 10⁻² 10⁰");
        assert_eq!(labels(&[4.0, 32.0], true, near), "4 8 16 32");
        assert_eq!(labels(&[10.0, 300.0], true, near), "10 20 50 100 200");
    }

    #[test]
    fn any_data_give_an_axis_with_room() {
        let values = [0.0, 1e-310, -1.0, 7.0, 1e99, f64::MAX, f64::NAN, f64::NEG_INFINITY];
        for (a, b) in values.into_iter().flat_map(|a| values.map(|b| (a, b))) {
            for axis in [false, true].map(|is_logarithmic| Axis::around(&[a, b], is_logarithmic, Margin::Share(0.02))) {
                assert!(axis.share(1.0).is_some_and(f64::is_finite) && axis.ticks(6).len() < 100, "{a} {b}");
            }
        }
    }
}
