//! A link's detector with all that belongs around it, giving decisions, bits or soft bits.

use numpy::PyArray1;
use ofdm_im::channel::StateShape;
use ofdm_im::detect::{self, Observation, SoftDemapper, SoftDetector, TrellisDetector};
use ofdm_im::equalize::Equalizer;
use ofdm_im::link::{Link, Registry};
use ofdm_im::scheme::Demapper;
use ofdm_im::{Complex32, Error, Result};
use pyo3::prelude::*;

use crate::support::{In, Shared, exception, slices};

const STAGE: &str = "detector";

enum Rule {
    Decisions(Box<dyn detect::Detector>),
    Bits(Box<dyn detect::Detector>, Demapper),
    Trellis(Box<TrellisDetector>),
    Soft(Box<dyn SoftDetector>),
    /// A detector with no soft output decides the pattern first.
    TwoStep(Box<dyn detect::Detector>, Box<SoftDemapper>),
}

#[derive(Default)]
struct Found {
    decisions: Vec<u16>,
    bits: Vec<u8>,
    llrs: Vec<f32>,
}

struct Chain {
    link: Link,
    rule: Rule,
    /// For the rules that take one tap. A hard detector brings its own.
    equalizer: Option<Equalizer>,
}

/// Makes room for `count` more items, and gives it.
fn grow<T: Default + Clone>(items: &mut Vec<T>, count: usize) -> &mut [T] {
    let start = items.len();
    items.resize(start + count, T::default());
    &mut items[start..]
}

fn one_tap<'a>(equalizer: &'a mut Option<Equalizer>, seen: Observation<'a>) -> Result<Observation<'a>> {
    equalizer.as_mut().map_or(Ok(seen), |equalizer| equalizer.equalize(seen))
}

impl Chain {
    fn new(link: Link, output: &str) -> Result<Self> {
        let (registry, scheme) = (Registry::default(), link.scheme());
        let hard = || link.fit_detector(registry.detector(&link)?);
        let rule = match (output, scheme.trellis().is_some()) {
            ("bits", true) => Rule::Trellis(Box::new(link.trellis_detector()?)),
            ("decisions" | "soft", true) => return Err(Error::input(STAGE, "the trellis scheme gives only hard bits")),
            ("decisions", _) => Rule::Decisions(hard()?),
            ("bits", _) => Rule::Bits(hard()?, Demapper::new(scheme)?),
            ("soft", _) => match registry.soft_detector(&link) {
                Ok(detector) => Rule::Soft(detector),
                Err(_) => Rule::TwoStep(hard()?, Box::new(SoftDemapper::new(scheme)?)),
            },
            _ => return Err(Error::setting("output", format!("{output:?}"), r#"use "decisions", "bits" or "soft""#)),
        };
        let equalizes =
            link.state_shape() != StateShape::OneTap && !matches!(rule, Rule::Decisions(_) | Rule::Bits(..));
        Ok(Self { equalizer: equalizes.then(|| link.equalizer()).transpose()?, rule, link })
    }

    /// `noise` has one power for each OFDM symbol, or one for all.
    fn run(
        &mut self,
        heard: &[&[Complex32]],
        gains: &[Complex32],
        noise: &[f32],
        priors: Option<&[f32]>,
    ) -> Result<Found> {
        let (shape, symbol) = (self.link.state_shape(), self.link.layout().subcarriers());
        let (planes, length) =
            ((shape.record_length(self.link.layout()) - 1) / symbol, heard.first().map_or(0, |y| y.len()));
        let is_whole = shape == StateShape::OneTap || length.is_multiple_of(symbol);
        if !is_whole || heard.iter().any(|antenna| antenna.len() != length) || gains.len() != planes * length {
            let problem = format!(
                "got {length} subcarriers and {} gains, which do not fit {shape} and OFDM symbols of {symbol} subcarriers",
                gains.len()
            );
            return Err(Error::input(STAGE, problem));
        }
        if noise.len() != 1 && noise.len() != length.div_ceil(symbol) {
            return Err(Error::input(STAGE, "give one noise power, or one for each OFDM symbol"));
        }
        let bits = self.bits_in(length);
        if priors.is_some_and(|priors| priors.len() != bits) {
            return Err(Error::input(STAGE, format!("give a prior for each of the {bits} bits")));
        }

        let step = if shape == StateShape::OneTap && noise.len() == 1 { length.max(1) } else { symbol };
        let (mut found, mut joined) = (Found::default(), Vec::new());
        for (start, &noise) in (0..length).step_by(step).zip(noise.iter().cycle()) {
            let end = length.min(start + step);
            let received = if let [only] = heard {
                &only[start..end]
            } else {
                joined.clear();
                heard.iter().for_each(|antenna| joined.extend_from_slice(&antenna[start..end]));
                &joined
            };
            let seen = Observation::shaped(shape, received, &gains[planes * start..planes * end], noise)?;
            let priors = priors.map(|priors| &priors[self.bits_in(start)..self.bits_in(end)]);
            self.step(seen, end - start, priors, &mut found)?;
        }
        Ok(found)
    }

    /// The bits that `length` subcarriers of every transmit antenna carry.
    fn bits_in(&self, length: usize) -> usize {
        length * self.link.channel().antennas().0 / self.link.scheme().subcarriers() * self.link.scheme().bits()
    }

    fn step(&mut self, seen: Observation<'_>, length: usize, priors: Option<&[f32]>, found: &mut Found) -> Result<()> {
        let (sent, bits) = (length * self.link.channel().antennas().0, self.bits_in(length));
        match &mut self.rule {
            Rule::Decisions(detector) => detector.detect(seen, grow(&mut found.decisions, sent)),
            Rule::Bits(detector, demapper) => {
                found.decisions.resize(sent, 0);
                detector.detect(seen, &mut found.decisions)?;
                demapper.demap(&found.decisions, grow(&mut found.bits, bits))
            }
            Rule::Trellis(detector) => {
                let (before, room) = (found.bits.len(), bits + detector.delay());
                let written = detector.detect(one_tap(&mut self.equalizer, seen)?, grow(&mut found.bits, room))?;
                found.bits.truncate(before + written);
                Ok(())
            }
            Rule::Soft(detector) => {
                detector.detect_soft(one_tap(&mut self.equalizer, seen)?, priors, grow(&mut found.llrs, bits))
            }
            Rule::TwoStep(..) if priors.is_some() => {
                Err(Error::input(STAGE, "this detector takes no priors; use \"ml\" or \"llr\""))
            }
            Rule::TwoStep(detector, demapper) => {
                found.decisions.resize(sent, 0);
                detector.detect(seen, &mut found.decisions)?;
                demapper.demap(one_tap(&mut self.equalizer, seen)?, &found.decisions, grow(&mut found.llrs, bits))
            }
        }
    }
}

#[pyclass(frozen, module = "ofdm_im._native")]
pub struct Detector {
    chain: Shared<Chain>,
    output: String,
    /// The fewest subcarriers, of all transmit antennas together, that give output, and how much they give.
    #[pyo3(get)]
    unit: (usize, usize),
}

#[pymethods]
impl Detector {
    /// With `one_tap` it is told one gain for each subcarrier, whatever the link's channel is.
    #[new]
    fn new(link: &crate::link::Link, output: String, name: Option<String>, one_tap: bool) -> PyResult<Self> {
        let link = if one_tap { link.inner.equalized() } else { link.inner.clone() };
        let link = name.iter().fold(link, |link, name| link.with_detector(name));
        let (bits, subcarriers) = link.scheme().unit();
        let unit = (subcarriers, if output == "decisions" { subcarriers } else { bits });
        Ok(Self { chain: Shared::new(Chain::new(link, &output).map_err(exception)?), output, unit })
    }

    fn swap(&self, py: Python<'_>, name: &str) -> PyResult<()> {
        self.chain.with(py, |chain| {
            let new = Chain::new(chain.link.clone().with_detector(name), &self.output)?;
            // A trellis has one detector, whose paths must survive.
            if !matches!(new.rule, Rule::Trellis(_)) {
                *chain = new;
            }
            Ok(())
        })
    }

    fn run<'py>(
        &self,
        py: Python<'py>,
        received: Vec<In<'py, Complex32>>,
        gains: In<'py, Complex32>,
        noise: In<'py, f32>,
        priors: Option<In<'py, f32>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (received, gains, noise) = (slices(&received)?, gains.as_slice()?, noise.as_slice()?);
        let priors = priors.as_ref().map(|priors| priors.as_slice()).transpose()?;
        Ok(self.array(py, self.chain.with(py, |chain| chain.run(&received, gains, noise, priors))?))
    }

    /// Ends a stream, and gives what a trellis held back. A terminated frame that is cut short is dropped.
    fn flush<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let found = self.chain.with(py, |chain| {
            let mut found = Found::default();
            if let Rule::Trellis(detector) = &mut chain.rule {
                let written = detector.flush(grow(&mut found.bits, detector.delay()))?;
                found.bits.truncate(if self.unit.0 == chain.link.scheme().subcarriers() { written } else { 0 });
            }
            Ok(found)
        })?;
        Ok(self.array(py, found))
    }
}

impl Detector {
    fn array<'py>(&self, py: Python<'py>, found: Found) -> Bound<'py, PyAny> {
        match &self.output[..] {
            "decisions" => PyArray1::from_vec(py, found.decisions).into_any(),
            "bits" => PyArray1::from_vec(py, found.bits).into_any(),
            _ => PyArray1::from_vec(py, found.llrs).into_any(),
        }
    }
}
