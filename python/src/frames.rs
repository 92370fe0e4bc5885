//! The binding of the pilot tracker.

use numpy::PyArray1;
use ofdm_im::Complex32;
use pyo3::prelude::*;

use crate::support::{In, Out, exception, slices};
use crate::tracker::Tracker;

#[pyclass(frozen, module = "ofdm_im._native")]
pub struct FrameReader(Tracker);

#[pymethods]
impl FrameReader {
    #[new]
    fn new(
        link: &crate::link::Link,
        data: Vec<Vec<i64>>,
        pilots: Vec<Vec<i64>>,
        pilot_values: Vec<In<'_, Complex32>>,
        skipped: u16,
    ) -> PyResult<Self> {
        let (carriers, values) = (link.inner.layout().carriers(), slices(&pilot_values)?);
        let values = values.into_iter().map(<[_]>::to_vec).collect();
        Tracker::new((carriers.fft(), carriers.prefix()), &data, &pilots, values, skipped).map(Self).map_err(exception)
    }

    /// Gives the data subcarriers of a frame, their gains, and the noise power.
    fn read<'py>(
        &self,
        py: Python<'py>,
        spectra: In<'py, Complex32>,
        taps: In<'py, Complex32>,
        offset: i32,
    ) -> PyResult<(Out<'py, Complex32>, Out<'py, Complex32>, f32)> {
        let (spectra, taps) = (spectra.as_slice()?, taps.as_slice()?);
        let heard = py.detach(|| self.0.read(spectra, taps, offset)).map_err(exception)?;
        Ok((PyArray1::from_vec(py, heard.received), PyArray1::from_vec(py, heard.gains), heard.noise_power))
    }
}
