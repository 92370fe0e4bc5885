//! Least-squares channel estimation, with linear interpolation across frequency.

use num_complex::Complex32;

use super::{Estimator, Sounding};
use crate::Result;

/// A carrier with less than this share of its symbol's largest energy counts as unknown.
const LEAST_SHARE: f32 = 1e-4;

/// The estimator `ls`: y/x where x is known, straight lines between those carriers, and the nearest one's gain
/// beyond them. A symbol of a moving channel in which nothing is known keeps the gains of the one before.
///
/// # References
///
/// Coleri, Ergen, Puri and Bahai, "Channel Estimation Techniques Based on Pilot Arrangement in OFDM Systems".
#[derive(Default)]
pub(crate) struct LeastSquares {
    /// Whether the FFT window may start anywhere in the prefix. That turns the gains along the band, so the lines are
    /// drawn with the turn of the first symbol taken out.
    has_open_timing: bool,
    known: Vec<CarrierGain>,
}

#[derive(Clone, Copy)]
struct CarrierGain {
    carrier: i32,
    gain: Complex32,
    variance: f32,
}

impl CarrierGain {
    /// The point at `carrier` on the line from this to `other`.
    fn towards(self, other: Self, carrier: i32) -> Self {
        let share = (carrier - self.carrier) as f32 / (other.carrier - self.carrier) as f32;
        let variance = self.variance * (1.0 - share).powi(2) + other.variance * share.powi(2);
        Self { carrier, gain: self.gain * (1.0 - share) + other.gain * share, variance }
    }
}

impl Estimator for LeastSquares {
    fn estimate(&mut self, sounding: Sounding<'_>, gains: &mut [Complex32]) -> Result<f32> {
        let count = sounding.carriers.len();
        let mut squared_error = 0.0;
        let turns = self.turns(sounding);
        self.known.clear();
        for (symbol, gains) in gains.chunks_mut(count).enumerate() {
            self.read(sounding, symbol, &turns);
            squared_error += self.interpolate(sounding.carriers, gains);
            gains.iter_mut().zip(&turns).for_each(|(gain, turn)| *gain *= turn);
        }
        Ok(squared_error / gains.len() as f32)
    }
}

impl LeastSquares {
    pub(crate) fn new(has_open_timing: bool) -> Self {
        Self { has_open_timing, known: Vec::new() }
    }

    /// What the timing puts on each carrier. It is empty where that is nothing, or no line is to be drawn.
    fn turns(&mut self, sounding: Sounding<'_>) -> Vec<Complex32> {
        if !self.has_open_timing || sounding.energies.iter().all(|&energy| energy > 0.0) {
            return Vec::new();
        }
        self.known.clear();
        self.read(sounding, 0, &[]);
        let spacing = |pair: &[CarrierGain]| pair[1].carrier - pair[0].carrier;
        let nearest = self.known.windows(2).map(spacing).min().unwrap_or(1);
        let neighbours = self.known.windows(2).filter(|pair| spacing(pair) == nearest);
        let radians =
            neighbours.map(|pair| pair[0].gain.conj() * pair[1].gain).sum::<Complex32>().arg() / nearest as f32;
        sounding.carriers.iter().map(|&carrier| Complex32::cis(radians * carrier as f32)).collect()
    }

    /// Takes the known carriers of a symbol without their `turns`, if it has any.
    fn read(&mut self, sounding: Sounding<'_>, symbol: usize, turns: &[Complex32]) {
        let count = sounding.carriers.len();
        let energies = &sounding.energies[symbol * count..][..count];
        let least = LEAST_SHARE * energies.iter().copied().fold(0.0, f32::max);
        if least > 0.0 {
            self.known.clear();
            for (place, &energy) in energies.iter().enumerate().filter(|(_, energy)| **energy > least) {
                let gain = sounding.correlations[symbol * count + place] / energy;
                self.known.push(CarrierGain {
                    carrier: sounding.carriers[place],
                    gain: turns.get(place).map_or(gain, |turn| gain * turn.conj()),
                    variance: sounding.noise_power / energy,
                });
            }
        }
    }

    /// Writes the gains of one symbol, and gives the sum of their squared errors.
    fn interpolate(&self, carriers: &[i32], gains: &mut [Complex32]) -> f32 {
        let (Some(&first), Some(&last)) = (self.known.first(), self.known.last()) else {
            gains.fill(Complex32::ZERO);
            return 0.0;
        };
        let mut above = 0;
        let mut squared_error = 0.0;
        for (&carrier, gain) in carriers.iter().zip(gains) {
            while self.known.get(above).is_some_and(|known| known.carrier < carrier) {
                above += 1;
            }
            let point = match self.known.get(above) {
                None => last,
                Some(_) if above == 0 => first,
                Some(&upper) => self.known[above - 1].towards(upper, carrier),
            };
            *gain = point.gain;
            squared_error += point.variance;
        }
        if self.known.len() == carriers.len() {
            return squared_error;
        }
        let beyond = carriers.iter().filter(|carrier| !(first.carrier..=last.carrier).contains(carrier));
        let distances = beyond.map(|&carrier| (first.carrier - carrier).max(carrier - last.carrier) as f32);
        let held: f32 = distances.map(|distance| distance * distance).sum::<f32>() * self.squared_slope();
        squared_error + held + self.curvature_error() * carriers.len() as f32
    }

    /// The mean square change of the gain from one carrier to the next, less what the noise explains.
    fn squared_slope(&self) -> f32 {
        let slopes = self.known.windows(2).map(|pair| {
            let change = (pair[1].gain - pair[0].gain).norm_sqr() - pair[0].variance - pair[1].variance;
            change / ((pair[1].carrier - pair[0].carrier) as f32).powi(2)
        });
        (slopes.sum::<f32>() / self.known.len().saturating_sub(1).max(1) as f32).max(0.0)
    }

    /// What straight lines miss of a bent response, as a mean square. A parabola that misses the line between a
    /// carrier's two neighbours by d, misses the lines between adjacent ones by d²/30 in the mean.
    fn curvature_error(&self) -> f32 {
        let residuals = self.known.windows(3).map(|three| {
            let line = three[0].towards(three[2], three[1].carrier);
            (three[1].gain - line.gain).norm_sqr() - line.variance - three[1].variance
        });
        (residuals.sum::<f32>() / self.known.len().saturating_sub(2).max(1) as f32 / 30.0).max(0.0)
    }
}
