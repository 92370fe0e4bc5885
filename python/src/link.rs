//! A link, and the facts about it that size arrays.

use std::sync::Arc;

use numpy::PyArray1;
use ofdm_im::channel::{Resampler, StateFormat, StateShape};
use ofdm_im::coding::Frame;
use ofdm_im::link::{self, LinkFile, Registry, SnrKind};
use ofdm_im::ofdm::FrameLayout;
use ofdm_im::{Complex32, Error, Result};
use pyo3::prelude::*;

use crate::support::{In, Out, exception};

/// The carriers of an OFDM symbol's known cells, and their values.
type Symbol<'py> = (Vec<i32>, In<'py, Complex32>);

fn cells((carriers, values): &Symbol<'_>) -> Vec<(i32, Complex32)> {
    carriers.iter().copied().zip(values.as_array().iter().copied()).collect()
}

#[pyclass(frozen, module = "ofdm_im._native")]
pub struct Link {
    pub inner: link::Link,
    /// The length of its frames, if they are the user's own.
    pub own_payload_symbols: Option<usize>,
    /// The file whose first curve it comes from.
    file: Arc<LinkFile>,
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
        file.map(Self::first_of).map_err(exception)
    }

    /// The link of curves with these settings.
    #[staticmethod]
    fn recorded(curves: Vec<String>, overrides: Vec<String>) -> PyResult<Self> {
        let overrides: Vec<&str> = overrides.iter().map(String::as_str).collect();
        let file = LinkFile::from_recorded(curves.iter().map(String::as_str), &overrides, &Registry::default());
        file.map(Self::first_of).map_err(exception)
    }

    /// The (label, detector, settings) of each curve of its file.
    #[getter]
    fn curves(&self) -> Vec<(&str, &str, &str)> {
        self.file.curves().iter().map(|curve| (curve.label(), curve.link().detector_name(), curve.settings())).collect()
    }

    #[getter]
    fn warnings(&self) -> Vec<String> {
        self.file.warnings().to_vec()
    }

    fn with_snr(&self, db: f64, kind: &str) -> PyResult<Self> {
        let kinds = [SnrKind::EbN0, SnrKind::EsN0, SnrKind::PerSample, SnrKind::EbN0Channel, SnrKind::EbN0Index];
        let known = kinds.into_iter().find(|known| known.name() == kind).ok_or_else(|| {
            Error::setting("kind", format!("{kind:?}"), format!("use one of {:?}", kinds.map(SnrKind::name)))
        });
        let inner = known.and_then(|kind| self.inner.clone().with_snr(kind, db)).map_err(exception)?;
        Ok(self.around(inner))
    }

    fn with_frame(
        &self,
        training: Vec<Symbol<'_>>,
        pilots: Option<Vec<Symbol<'_>>>,
        payload_symbols: usize,
        repeated: bool,
    ) -> PyResult<Self> {
        let mut frame = FrameLayout::new(self.inner.layout());
        for (number, symbol) in training.iter().map(cells).enumerate() {
            let is_repeated = repeated && number == 0;
            let longer = if is_repeated { frame.with_repeated_training(&symbol) } else { frame.with_training(&symbol) };
            frame = longer.map_err(exception)?;
        }
        if let Some(cycle) = pilots {
            frame = frame.with_pilots(&cycle.iter().map(cells).collect::<Vec<_>>()).map_err(exception)?;
        }
        let inner = self.inner.clone().with_frame_layout(frame).map_err(exception)?;
        Ok(Self { own_payload_symbols: Some(payload_symbols), ..self.around(inner) })
    }

    fn equalized(&self) -> Self {
        self.around(self.inner.equalized())
    }

    fn __str__(&self) -> String {
        self.inner.to_string()
    }

    #[getter]
    fn noise_power(&self) -> f32 {
        self.inner.noise_power()
    }

    fn state_noise_power(&self) -> PyResult<f32> {
        self.inner.state_noise_power().map_err(exception)
    }

    #[getter]
    fn is_estimated(&self) -> bool {
        self.inner.is_estimated()
    }

    #[getter]
    fn detector(&self) -> &str {
        self.inner.detector_name()
    }

    /// Behind an equalizer there is one stream, whatever the channel has.
    #[getter]
    fn antennas(&self) -> (usize, usize) {
        if self.is_one_tap() { (1, 1) } else { self.inner.channel().antennas() }
    }

    #[getter]
    pub fn carries_packets(&self) -> bool {
        self.inner.is_packets() && self.own_payload_symbols.is_none()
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

    /// The planes in a record.
    #[getter]
    fn planes(&self) -> usize {
        let (tx, rx) = self.inner.state_shape().antennas();
        tx * rx * self.inner.state_shape().terms()
    }

    /// The gains in records of channel state, flat, and each OFDM symbol's noise power and shift.
    fn split_state<'py>(
        &self,
        py: Python<'py>,
        state: In<'py, Complex32>,
    ) -> PyResult<(Out<'py, Complex32>, Out<'py, f32>, Vec<usize>)> {
        let records = StateFormat::new(self.inner.state_shape(), self.inner.layout()).records(state.as_slice()?);
        let gains = records.clone().map(|record| record.gains).collect::<Vec<_>>().concat();
        let (noise_powers, shifts) = records.map(|record| (record.noise_power, record.shift)).unzip();
        Ok((PyArray1::from_vec(py, gains), PyArray1::from_vec(py, noise_powers), shifts))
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
        let samples = samples.as_slice()?;
        let mut output = Vec::new();
        let mut clock = Resampler::for_clock_offset(self.clock_ppm()).map_err(exception)?;
        py.detach(|| {
            clock.resample(samples, &mut output);
            clock.flush(&mut output);
        });
        Ok(PyArray1::from_vec(py, output))
    }
}

impl Link {
    fn first_of(file: LinkFile) -> Self {
        Self { inner: file.link().clone(), own_payload_symbols: None, file: Arc::new(file) }
    }

    fn around(&self, inner: link::Link) -> Self {
        Self { inner, own_payload_symbols: self.own_payload_symbols, file: self.file.clone() }
    }
}

pub fn frame(link: &link::Link) -> Result<&Frame> {
    link.frame().ok_or_else(|| Error::setting("code.kind", "\"none\"", "this link has no code; use \"convolutional\""))
}
