//! The channel emulator.

use numpy::PyArray1;
use ofdm_im::Complex32;
use ofdm_im::packet::StreamEmulator;
use pyo3::prelude::*;

use crate::link::Link;
use crate::support::{In, Out, Shared, arrays, exception, slices};

/// What each antenna receives, and the records of channel state.
type Received<'py> = (Vec<Out<'py, Complex32>>, Out<'py, Complex32>);

#[pyclass(frozen, module = "ofdm_im._native")]
pub struct Emulator {
    stage: Shared<StreamEmulator>,
    receivers: usize,
    #[pyo3(get)]
    symbol_length: usize,
}

#[pymethods]
impl Emulator {
    #[new]
    fn new(link: &Link, seed: u64) -> PyResult<Self> {
        let mut stage = StreamEmulator::new(&link.inner, seed).map_err(exception)?;
        let receivers = link.inner.channel().antennas().1;
        Ok(Self { symbol_length: stage.emulator().symbol_length(), stage: Shared::new(stage), receivers })
    }

    /// Unless it `flushes`, it holds back what may turn out to start a burst.
    #[pyo3(signature = (sent, wants_state, flushes = true))]
    fn run<'py>(
        &self,
        py: Python<'py>,
        sent: Vec<In<'py, Complex32>>,
        wants_state: bool,
        flushes: bool,
    ) -> PyResult<Received<'py>> {
        let sent = slices(&sent)?;
        let (received, state) = self.stage.with(py, |stage| {
            let mut received = vec![Vec::new(); self.receivers];
            let mut state = Vec::new();
            stage.push(&sent, &mut received, wants_state.then_some(&mut state))?;
            if flushes {
                stage.flush(&mut received, wants_state.then_some(&mut state))?;
            }
            Ok((received, state))
        })?;
        Ok((arrays(py, received), PyArray1::from_vec(py, state)))
    }

    fn set_noise_power(&self, py: Python<'_>, noise_power: f32) -> PyResult<()> {
        self.stage.with(py, |stage| stage.emulator().set_noise_power(noise_power))
    }

    fn start_burst(&self, py: Python<'_>) -> PyResult<()> {
        self.stage.with(py, |stage| {
            stage.start_burst();
            Ok(())
        })
    }
}
