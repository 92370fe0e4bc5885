//! Received subcarriers and their channel state, as Python hands them over.

use ofdm_im::Complex32;
use ofdm_im::receive::ObservedSymbols;
use pyo3::prelude::*;

use crate::support::{In, slices};

/// Python's `Observed`.
#[derive(FromPyObject)]
pub struct Observed<'py> {
    received: Vec<In<'py, Complex32>>,
    gains: In<'py, Complex32>,
    noise_powers: In<'py, f32>,
    shifts: Vec<usize>,
}

impl Observed<'_> {
    pub fn observations(&self) -> PyResult<ObservedSymbols<'_>> {
        let gains = self.gains.as_slice()?;
        let noise_powers = self.noise_powers.as_slice()?;
        Ok(ObservedSymbols::new(&slices(&self.received)?, gains, noise_powers).with_shifts(&self.shifts))
    }
}
