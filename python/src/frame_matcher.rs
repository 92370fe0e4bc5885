//! Keeping the error counter's two inputs in step.

use numpy::PyArray1;
use ofdm_im::measure;
use pyo3::prelude::*;

use crate::link::Link;
use crate::support::{In, Out, Shared};

/// The (sent, received) bits that are to be compared.
type Pair<'py> = (Out<'py, u8>, Out<'py, u8>);

#[pyclass(frozen, module = "ofdm_im._native")]
pub struct FrameMatcher(Shared<measure::FrameMatcher>);

#[pymethods]
impl FrameMatcher {
    #[staticmethod]
    fn of(link: &Link, is_decoded: bool) -> Option<Self> {
        let symbols = link.own_payload_symbols.unwrap_or_else(|| link.inner.payload_symbols());
        link.inner.frame_matcher(symbols, is_decoded).map(|stage| Self(Shared::new(stage)))
    }

    fn push<'py>(
        &self,
        py: Python<'py>,
        sent: In<'py, u8>,
        received: In<'py, u8>,
        has_all_sent: bool,
    ) -> PyResult<Pair<'py>> {
        let (sent, received) = (sent.as_slice()?, received.as_slice()?);
        let (sent, received) = self.0.with(py, |stage| Ok(stage.push(sent, received, has_all_sent)))?;
        Ok((PyArray1::from_vec(py, sent), PyArray1::from_vec(py, received)))
    }

    fn finish<'py>(&self, py: Python<'py>, has_all_sent: bool) -> PyResult<Pair<'py>> {
        let (sent, received) = self.0.with(py, |stage| Ok(stage.finish(has_all_sent)))?;
        Ok((PyArray1::from_vec(py, sent), PyArray1::from_vec(py, received)))
    }

    fn room(&self, py: Python<'_>) -> PyResult<usize> {
        self.0.with(py, |stage| Ok(stage.room()))
    }

    fn holds_a_frame(&self, py: Python<'_>) -> PyResult<bool> {
        self.0.with(py, |stage| Ok(stage.holds_a_frame()))
    }

    fn is_waiting(&self, py: Python<'_>) -> PyResult<bool> {
        self.0.with(py, |stage| Ok(stage.is_waiting()))
    }

    fn lost_frames(&self, py: Python<'_>) -> PyResult<u64> {
        self.0.with(py, |stage| Ok(stage.lost_frames()))
    }
}
