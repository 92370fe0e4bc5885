//! A link's detector chain, giving decisions, bits or soft bits.

use numpy::PyArray1;
use ofdm_im::link::{Link, Registry};
use ofdm_im::receive::{DetectorChain, Output};
use ofdm_im::{Error, Result};
use pyo3::prelude::*;

use crate::function::with_detector;
use crate::link::frame;
use crate::observations::Observed;
use crate::support::{In, Out, Shared, exception};

#[pyclass(frozen, module = "ofdm_im._native")]
pub struct Detector {
    chain: Shared<DetectorChain>,
    link: Link,
    output: Output,
    /// The fewest subcarriers, of all transmit antennas together, that give output, and how much they give.
    #[pyo3(get)]
    unit: (usize, usize),
}

#[pymethods]
impl Detector {
    #[new]
    #[pyo3(signature = (link, output, name, function = None))]
    fn new(link: &crate::link::Link, output: &str, name: Option<&str>, function: Option<Py<PyAny>>) -> PyResult<Self> {
        let (link, registry) = with_detector(&link.inner, name, function);
        let (bits, subcarriers) = link.scheme().unit();
        let detector = match output {
            "decisions" => Self::build(link, &registry, Output::Decisions, (subcarriers, subcarriers)),
            "bits" => Self::build(link, &registry, Output::ChannelBits, (subcarriers, bits)),
            "soft" => Self::build(link, &registry, Output::ChannelLlrs, (subcarriers, bits)),
            _ => Err(Error::setting("output", format!("{output:?}"), r#"use "decisions", "bits" or "soft""#)),
        };
        detector.map_err(exception)
    }

    /// It gives information bits, after the soft detector and the decoder have taken turns.
    #[staticmethod]
    fn iterative(link: &crate::link::Link, passes: usize) -> PyResult<Self> {
        let codeword = frame(&link.inner).map_err(exception)?;
        let unit = (codeword.subcarriers(), codeword.information_bits());
        let link = link.inner.clone().with_iterations(passes).map_err(exception)?;
        Self::build(link, &Registry::default(), Output::InformationBits, unit).map_err(exception)
    }

    fn swap(&self, py: Python<'_>, name: &str) -> PyResult<()> {
        self.chain.with(py, |chain| {
            let new = DetectorChain::new(&self.link.clone().with_detector(name), &Registry::default(), self.output)?;
            // A trellis has one detector, whose paths must survive.
            if self.link.scheme().trellis().is_none() {
                *chain = new;
            }
            Ok(())
        })
    }

    fn run<'py>(
        &self,
        py: Python<'py>,
        observed: Observed<'py>,
        priors: Option<In<'py, f32>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let observations = observed.observations()?;
        let priors = priors.as_ref().map(|priors| priors.as_slice()).transpose()?;
        let detect = |chain: &mut DetectorChain| chain.detect(&observations, priors);
        match self.output {
            Output::Decisions => self.chain.array(py, |chain| detect(chain).map(|()| chain.decisions().to_vec())),
            Output::ChannelLlrs => self.chain.array(py, |chain| detect(chain).map(|()| chain.llrs().to_vec())),
            _ => self.chain.array(py, |chain| detect(chain).map(|()| chain.bits().to_vec())),
        }
    }

    /// Ends a stream, and gives the bits that a trellis held back. A terminated frame that is cut short is dropped.
    fn flush<'py>(&self, py: Python<'py>) -> PyResult<Out<'py, u8>> {
        let is_terminated = self.unit.0 != self.link.scheme().subcarriers();
        let mut bits = self.chain.with(py, |chain| Ok(chain.flush()?.to_vec()))?;
        if is_terminated {
            bits.clear();
        }
        Ok(PyArray1::from_vec(py, bits))
    }
}

impl Detector {
    fn build(link: Link, registry: &Registry, output: Output, unit: (usize, usize)) -> Result<Self> {
        let chain = Shared::new(DetectorChain::new(&link, registry, output)?);
        Ok(Self { chain, link, output, unit })
    }
}
