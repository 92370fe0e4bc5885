//! The power of a signal, and its ratio to the noise.

use num_complex::Complex32;

use crate::{Error, Result};

/// This many exact zeros in a row are silence.
pub(crate) const SILENCE: usize = 16;

pub(crate) fn check_snr_db(key: &str, db: f64) -> Result<()> {
    if (-100.0..=200.0).contains(&db) { Ok(()) } else { Err(Error::setting(key, db, "use a number from -100 to 200")) }
}

/// It is rounded to the precision of the powers, so that 12 dB reads as 12.
pub(super) fn ratio_db(signal: f32, noise: f32) -> f64 {
    (1e5 * (f64::from(signal) / f64::from(noise)).log10()).round() / 1e4
}

/// Measures the mean power at one antenna. Each antenna's own silences are left out, as when another sends its training.
pub(crate) struct PowerMeter {
    antennas: Vec<Antenna>,
}

#[derive(Clone)]
struct Antenna {
    /// The zeros since the last sample that was none.
    zeros: usize,
    energy: f64,
    samples: u64,
}

impl PowerMeter {
    pub(crate) fn new(antennas: usize) -> Self {
        Self { antennas: vec![Antenna { zeros: SILENCE, energy: 0.0, samples: 0 }; antennas] }
    }

    /// Takes the next samples of each antenna.
    pub(crate) fn add(&mut self, antennas: &[&[Complex32]]) {
        for (samples, antenna) in antennas.iter().zip(&mut self.antennas) {
            for power in samples.iter().map(Complex32::norm_sqr) {
                if power == 0.0 {
                    antenna.zeros = antenna.zeros.saturating_add(1);
                    continue;
                }
                let zeros = std::mem::take(&mut antenna.zeros);
                if power.is_finite() {
                    antenna.energy += f64::from(power);
                    antenna.samples += 1 + if zeros < SILENCE { zeros as u64 } else { 0 };
                }
            }
        }
    }

    /// The most samples of signal that any antenna has had.
    pub(crate) fn samples(&self) -> u64 {
        self.antennas.iter().map(|antenna| antenna.samples).max().unwrap_or(0)
    }

    /// None until there has been a signal.
    pub(crate) fn power(&self) -> Option<f64> {
        let total: f64 = self.antennas.iter().map(|antenna| antenna.energy / antenna.samples.max(1) as f64).sum();
        Some(total / self.antennas.len() as f64).filter(|power| (1e-30..1e30).contains(power))
    }
}
