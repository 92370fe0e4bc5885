//! The equalizer, and the monitor that looks at what it gives.

use numpy::PyArray1;
use ofdm_im::Complex32;
use ofdm_im::link::Registry;
use ofdm_im::receive::{self, DetectorChain, Output, Traces};
use pyo3::prelude::*;

use crate::link::Link;
use crate::observations::Observed;
use crate::support::{Out, Shared, exception};

/// The equalized subcarriers, the gains and the activity.
pub type TraceArrays<'py> = (Out<'py, Complex32>, Out<'py, Complex32>, Out<'py, f32>);

pub fn trace_arrays(py: Python<'_>, traces: Traces) -> TraceArrays<'_> {
    let Traces { equalized, gains, activity, .. } = traces;
    (PyArray1::from_vec(py, equalized), PyArray1::from_vec(py, gains), PyArray1::from_vec(py, activity))
}

#[pyclass(frozen, module = "ofdm_im._native")]
pub struct Equalizer {
    chain: Shared<DetectorChain>,
    /// The subcarriers of an OFDM symbol.
    width: usize,
}

#[pymethods]
impl Equalizer {
    #[new]
    fn new(link: &Link) -> PyResult<Self> {
        let chain = DetectorChain::new(&link.inner, &Registry::default(), Output::Equalized).map_err(exception)?;
        Ok(Self { chain: Shared::new(chain), width: link.inner.layout().subcarriers() })
    }

    /// Gives the subcarriers with one tap, and their records of channel state.
    fn run<'py>(
        &self,
        py: Python<'py>,
        observed: Observed<'py>,
    ) -> PyResult<(Out<'py, Complex32>, Out<'py, Complex32>)> {
        let symbols = observed.observations()?;
        let mut state = Vec::new();
        let received = self.chain.with(py, |chain| {
            chain.detect(&symbols, None)?;
            let one_tap = chain.equalized(&symbols);
            one_tap.records(self.width).for_each(|record| record.append_to(&mut state));
            Ok(one_tap.received()[0].to_vec())
        })?;
        Ok((PyArray1::from_vec(py, received), PyArray1::from_vec(py, state)))
    }
}

#[pyclass(frozen, module = "ofdm_im._native")]
pub struct Monitor(receive::Monitor);

#[pymethods]
impl Monitor {
    #[new]
    fn new(link: &Link) -> Self {
        Self(receive::Monitor::new(&link.inner))
    }

    fn run<'py>(&self, py: Python<'py>, observed: Observed<'py>) -> PyResult<TraceArrays<'py>> {
        let observations = observed.observations()?;
        let mut traces = Traces::default();
        py.detach(|| self.0.observe(&observations, &mut traces)).map_err(exception)?;
        Ok(trace_arrays(py, traces))
    }
}
