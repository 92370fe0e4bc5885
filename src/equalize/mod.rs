//! Equalizers: from a matrix channel to one tap on each subcarrier, so that any detector can follow.
//!
//! Several antennas mix the streams on each subcarrier, and a moving channel mixes neighbouring subcarriers, which is
//! inter-carrier interference (ICI). For N subcarriers and T transmit antennas, one OFDM symbol costs about:
//!
//! | Channel | [`Method`] | Cost |
//! | --- | --- | --- |
//! | Several antennas | The linear filters | N·T³ |
//! | Several antennas | Expectation propagation | Seven such filters, and six sums over the points and the patterns |
//! | Moving | MMSE | A short filter for each subcarrier, and a few FFTs for each correction |
//! | Moving | Exact or plain MMSE, and zero forcing | (N·T)³ |
//!
//! # References
//!
//! - Başar, "Multiple-Input Multiple-Output OFDM with Index Modulation": MMSE before a one-tap detector.
//! - Céspedes, Olmos, Sánchez-Fernández and Pérez-Cruz, "Expectation Propagation Detection for High-Order
//!   High-Dimensional MIMO Systems".
//! - Schniter, "Low-Complexity Equalization of OFDM in Doubly Selective Channels".

mod algorithm;
mod antennas;
pub(crate) mod band;
mod banded;
mod built_in;
mod dense;
mod exact;
mod expectation_propagation;
pub(crate) mod interference;
pub(crate) mod lanes;
mod mean_gains;
mod method;
pub(crate) mod scale;
#[cfg(test)]
pub(crate) mod tests;

pub use algorithm::Algorithm;
pub(crate) use mean_gains::mean_gains;
pub use method::Method;
use num_complex::Complex32;

use crate::channel::{Observation, StateShape};
use crate::error::check_length;
use crate::ofdm::Layout;
use crate::{Error, Result};

const STAGE: &str = "equalizer";

/// Turns OFDM symbols of several antennas, of a moving channel, or of both, into one-tap observations.
/// [`Link::equalizer`](crate::link::Link::equalizer) gives one.
///
/// What a built-in filter adds to the noise shows as a lower gain. Those that read only the mean gains of a moving
/// channel raise the noise power, by the interference that they leave in.
pub struct Equalizer {
    shape: StateShape,
    subcarriers: usize,
    algorithm: Box<dyn Algorithm>,
    received: Vec<Complex32>,
    gains: Vec<Complex32>,
    scaled: Vec<Complex32>,
}

impl Equalizer {
    pub(crate) fn around(algorithm: Box<dyn Algorithm>, layout: &Layout, shape: StateShape) -> Self {
        let zeros = vec![Complex32::ZERO; shape.transmitters() * layout.subcarriers()];
        Self {
            shape,
            subcarriers: layout.subcarriers(),
            algorithm,
            received: zeros.clone(),
            gains: zeros,
            scaled: Vec::new(),
        }
    }

    pub(crate) fn shape(&self) -> StateShape {
        self.shape
    }

    /// Equalizes one OFDM symbol. The result holds the subcarriers of each transmit antenna in turn.
    ///
    /// # Errors
    ///
    /// Unless `seen` is one OFDM symbol of the shape that it was built for.
    pub fn equalize(&mut self, seen: Observation<'_>) -> Result<Observation<'_>> {
        seen.check_shape(self.shape)?;
        check_length(STAGE, "symbol", seen.len(), self.subcarriers * self.shape.receivers())?;
        let noise_power = match scale::needed_by(seen) {
            None => self.algorithm.equalize(seen, &mut self.received, &mut self.gains)?,
            Some(factor) => {
                let scaled = scale::scaled(seen, factor, &mut self.scaled)?;
                let noise_power = self.algorithm.equalize(scaled, &mut self.received, &mut self.gains)?;
                self.received.iter_mut().chain(&mut self.gains).for_each(|value| *value /= factor);
                noise_power / factor / factor
            }
        };
        if noise_power < 0.0 {
            return Err(Error::input(STAGE, format!("its noise power is {noise_power}, but cannot be negative")));
        }
        Observation::new(&self.received, &self.gains, noise_power)
    }
}
