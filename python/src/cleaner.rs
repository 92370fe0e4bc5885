//! The stages that turn one antenna's samples into about as many: those against interference, and the receiver's clock.

use numpy::PyArray1;
use ofdm_im::Complex32;
use ofdm_im::channel::Resampler;
use ofdm_im::receive::{Blanker, Exciser};
use pyo3::prelude::*;

use crate::link::Link;
use crate::support::{In, Out, Shared, exception};

enum Stage {
    Exciser(Box<Exciser>),
    Blanker(Blanker),
    Clock(Resampler),
}

#[pyclass(frozen, module = "ofdm_im._native")]
pub struct Cleaner(Shared<Stage>);

#[pymethods]
impl Cleaner {
    #[staticmethod]
    fn exciser(link: &Link) -> Self {
        Self(Shared::new(Stage::Exciser(Box::new(Exciser::new(&link.inner)))))
    }

    #[staticmethod]
    fn blanker(link: Option<&Link>) -> Self {
        Self(Shared::new(Stage::Blanker(link.map_or_else(Blanker::default, |link| Blanker::new(&link.inner)))))
    }

    #[staticmethod]
    fn clock(ppm: f64) -> PyResult<Self> {
        Ok(Self(Shared::new(Stage::Clock(Resampler::for_clock_offset(ppm).map_err(exception)?))))
    }

    /// Takes the next samples, and gives the next cleaned ones. Some may be held back.
    fn clean<'py>(&self, py: Python<'py>, samples: In<'py, Complex32>) -> PyResult<Out<'py, Complex32>> {
        let mut samples = samples.as_slice()?.to_vec();
        self.0.with(py, |stage| {
            match stage {
                Stage::Exciser(exciser) => exciser.clean(&mut samples),
                Stage::Blanker(blanker) => blanker.clean(&mut samples),
                Stage::Clock(clock) => clock.resample(&std::mem::take(&mut samples), &mut samples),
            }
            Ok(())
        })?;
        Ok(PyArray1::from_vec(py, samples))
    }

    /// Ends the stream, and gives the samples that were held back.
    fn flush<'py>(&self, py: Python<'py>) -> PyResult<Out<'py, Complex32>> {
        let mut samples = Vec::new();
        self.0.with(py, |stage| {
            match stage {
                Stage::Exciser(exciser) => exciser.flush(&mut samples),
                Stage::Blanker(blanker) => blanker.flush(&mut samples),
                Stage::Clock(clock) => clock.flush(&mut samples),
            }
            Ok(())
        })?;
        Ok(PyArray1::from_vec(py, samples))
    }
}
