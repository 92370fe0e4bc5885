//! A link, and the facts about it that size arrays.

use numpy::PyArray1;
use ofdm_im::channel::{ClockOffset, StateShape};
use ofdm_im::coding::{Frame, IterativeReceiver};
use ofdm_im::detect::Observation;
use ofdm_im::link::{self, LinkFile, Registry, SnrKind};
use ofdm_im::{Complex32, Error, Result};
use pyo3::prelude::*;

use crate::support::{In, Out, exception};

#[pyclass(frozen, module = "ofdm_im._native")]
pub struct Link {
    pub inner: link::Link,
    #[pyo3(get)]
    warnings: Vec<String>,
}

#[pymethods]
impl Link {
    #[new]
    fn new(source: Option<String>, overrides: Vec<String>) -> PyResult<Self> {
        let overrides: Vec<&str> = overrides.iter().map(String::as_str).collect();
        let file = match source {
            Some(source) => LinkFile::load(&source, &overrides),
            None => LinkFile::parse("", &overrides),
        };
        let file = file.map_err(exception)?;
        Ok(Self { inner: file.link().clone(), warnings: file.warnings().to_vec() })
    }

    fn with_snr(&self, db: f64, kind: &str) -> PyResult<Self> {
        let kinds = [SnrKind::EbN0, SnrKind::EsN0, SnrKind::PerSample, SnrKind::EbN0Channel, SnrKind::EbN0Index];
        let known = kinds.into_iter().find(|known| known.name() == kind).ok_or_else(|| {
            Error::setting("kind", format!("{kind:?}"), format!("use one of {:?}", kinds.map(SnrKind::name)))
        });
        let inner = known.and_then(|kind| self.inner.clone().with_snr(kind, db)).map_err(exception)?;
        Ok(Self { inner, warnings: Vec::new() })
    }

    fn __str__(&self) -> String {
        self.inner.to_string()
    }

    #[getter]
    fn noise_power(&self) -> f32 {
        self.inner.noise_power()
    }

    #[getter]
    fn detector(&self) -> &str {
        self.inner.detector_name()
    }

    #[getter]
    fn antennas(&self) -> (usize, usize) {
        self.inner.channel().antennas()
    }

    /// The (bits, subcarriers) of a subblock.
    #[getter]
    fn subblock(&self) -> (usize, usize) {
        (self.inner.scheme().bits(), self.inner.scheme().subcarriers())
    }

    /// The (FFT size, prefix).
    #[getter]
    fn symbol(&self) -> (usize, usize) {
        let carriers = self.inner.layout().carriers();
        (carriers.fft(), carriers.prefix())
    }

    #[getter]
    fn bins(&self) -> Vec<usize> {
        self.inner.layout().bins().to_vec()
    }

    #[getter]
    fn record_length(&self) -> usize {
        self.inner.state_shape().record_length(self.inner.layout())
    }

    #[getter]
    fn is_one_tap(&self) -> bool {
        self.inner.state_shape() == StateShape::OneTap
    }

    #[getter]
    fn is_trellis(&self) -> bool {
        self.inner.scheme().trellis().is_some()
    }

    #[getter]
    fn information_bits(&self) -> Option<usize> {
        self.inner.frame().map(Frame::information_bits)
    }

    #[getter]
    fn clock_ppm(&self) -> f64 {
        self.inner.channel().clock_ppm()
    }

    /// A whole recording as the receiver's clock samples it.
    fn resample<'py>(&self, py: Python<'py>, samples: In<'py, Complex32>) -> PyResult<Out<'py, Complex32>> {
        let (samples, mut output) = (samples.as_slice()?, Vec::new());
        let mut clock = ClockOffset::new(self.clock_ppm()).map_err(exception)?;
        py.detach(|| {
            clock.resample(samples, &mut output);
            clock.flush(&mut output);
        });
        Ok(PyArray1::from_vec(py, output))
    }

    /// Lets the soft detector and the decoder take turns on a one-tap observation.
    fn iterate<'py>(
        &self,
        py: Python<'py>,
        received: In<'py, Complex32>,
        gains: In<'py, Complex32>,
        noise_power: f32,
        passes: usize,
    ) -> PyResult<Out<'py, u8>> {
        let (received, gains) = (received.as_slice()?, gains.as_slice()?);
        let bits = py.detach(|| -> Result<_> {
            let (frame, detector) = (frame(&self.inner)?, Registry::default().soft_detector(&self.inner)?);
            let mut bits = vec![0; received.len() / frame.subcarriers() * frame.information_bits()];
            let seen = Observation::new(received, gains, noise_power)?;
            IterativeReceiver::new(frame, detector, passes)?.receive(seen, &mut bits)?;
            Ok(bits)
        });
        Ok(PyArray1::from_vec(py, bits.map_err(exception)?))
    }
}

pub fn frame(link: &link::Link) -> Result<&Frame> {
    link.frame().ok_or_else(|| Error::setting("code.kind", "\"none\"", "this link has no code; use \"convolutional\""))
}
