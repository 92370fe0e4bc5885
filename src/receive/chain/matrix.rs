//! The stages that read a channel's matrix, one OFDM symbol at a time.
//!
//! On a moving channel, the interference between two subcarriers depends on how far apart they lie. Where they move
//! from symbol to symbol, as under `packet.pilot_step`, each stage is therefore built for each shift.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use num_complex::Complex32;

use crate::channel::StateShape;
use crate::detect::{self, Detector, Equalized};
use crate::equalize::{Equalizer, scale};
use crate::estimate::PilotIci;
use crate::receive::settings::ReceiverSetup;
use crate::receive::symbols::ObservedSymbols;
use crate::{Error, Result};

/// The most shifts whose stages are kept, and the most entries in their matrices together.
const MOST_KEPT: usize = 32;
const MOST_ENTRIES: usize = 1 << 22;

#[derive(Default)]
pub(super) struct MatrixStages {
    /// For state from the emulator. An estimator removes the pilots' interference itself.
    pilot_ici: Option<PilotIci>,
    equalizer: Option<PerShift<Equalizer>>,
    detector: Option<PerShift<Box<dyn Detector>>>,
    /// One symbol of all receive antennas.
    joined: Vec<Complex32>,
    /// The equalizer's output. Its noise includes the interference that it leaves in.
    received: Vec<Complex32>,
    gains: Vec<Complex32>,
    noise_powers: Vec<f32>,
    shifts: Vec<usize>,
}

impl MatrixStages {
    pub(super) fn new(pilot_ici: Option<PilotIci>) -> Self {
        Self { pilot_ici, ..Self::default() }
    }

    /// Adds the equalizer, unless it is there or the channel has one tap.
    pub(super) fn add_equalizer(&mut self, setup: &ReceiverSetup) -> Result<()> {
        if self.equalizer.is_none() && setup.shape != StateShape::OneTap {
            self.equalizer = Some(PerShift::new(equalizer(setup)?, equalizer));
        }
        Ok(())
    }

    /// Adds a `detector` of the matrix, or one that a cancel pass follows. If it `is_named`, it can be built again.
    pub(super) fn add_detector(
        &mut self,
        setup: &ReceiverSetup,
        detector: Box<dyn Detector>,
        is_named: bool,
    ) -> Result<()> {
        let named = |setup: &ReceiverSetup| fitted(setup, setup.parts.hard_detector(setup)?);
        let given = |_: &ReceiverSetup| {
            let problem = "the subcarriers move, so this detector must be built anew for each symbol; put it into a \
                           Registry, and use `Detector::from_registry`";
            Err(Error::input("detector", problem))
        };
        self.detector = Some(PerShift::new(fitted(setup, detector)?, if is_named { named } else { given }));
        Ok(())
    }

    pub(super) fn has_detector(&self) -> bool {
        self.detector.is_some()
    }

    pub(super) fn equalize(&mut self, setup: &ReceiverSetup, symbols: &ObservedSymbols<'_>) -> Result<()> {
        let Self { equalizer: Some(equalizer), pilot_ici, joined, received, gains, noise_powers, shifts, .. } = self
        else {
            return Ok(());
        };
        received.clear();
        gains.clear();
        noise_powers.clear();
        shifts.clear();
        symbols.for_each_symbol(setup.shape, setup.waveform.layout().subcarriers(), joined, |symbol, seen| {
            let seen = pilot_ici.as_mut().map_or(Ok(seen), |pilot_ici| pilot_ici.remove(seen))?;
            let one_tap = equalizer.at(setup, symbols.shift(symbol))?.equalize(seen)?;
            received.extend_from_slice(one_tap.received());
            gains.extend_from_slice(one_tap.gains());
            noise_powers.extend(std::iter::repeat_n(one_tap.noise_power(), setup.shape.transmitters()));
            shifts.extend(std::iter::repeat_n(symbols.shift(symbol), setup.shape.transmitters()));
            Ok(())
        })
    }

    pub(super) fn detect(
        &mut self,
        setup: &ReceiverSetup,
        symbols: &ObservedSymbols<'_>,
        decisions: &mut [u16],
    ) -> Result<()> {
        let Self { detector: Some(detector), pilot_ici, joined, .. } = self else { return Ok(()) };
        let width = setup.waveform.layout().subcarriers();
        let mut scaled = Vec::new();
        let sent = width * setup.shape.transmitters();
        symbols.for_each_symbol(setup.shape, width, joined, |symbol, seen| {
            let seen = pilot_ici.as_mut().map_or(Ok(seen), |pilot_ici| pilot_ici.remove(seen))?;
            let seen = scale::needed_by(seen).map_or(Ok(seen), |factor| scale::scaled(seen, factor, &mut scaled))?;
            detector.at(setup, symbols.shift(symbol))?.detect(seen, &mut decisions[symbol * sent..][..sent])
        })
    }

    /// The `symbols` that were equalized last, with one tap: one OFDM symbol of each transmit antenna in turn.
    pub(super) fn one_tap<'a>(&'a self, shape: StateShape, symbols: &ObservedSymbols<'a>) -> ObservedSymbols<'a> {
        if shape == StateShape::OneTap {
            return symbols.clone();
        }
        ObservedSymbols::new(&[&self.received], &self.gains, &self.noise_powers).with_shifts(&self.shifts)
    }
}

fn equalizer(setup: &ReceiverSetup) -> Result<Equalizer> {
    Ok(Equalizer::around(setup.parts.equalizer(setup)?, setup.waveform.layout(), setup.shape))
}

/// `detector` as one of the matrix, with the cancel pass that the settings ask for.
fn fitted(setup: &ReceiverSetup, mut detector: Box<dyn Detector>) -> Result<Box<dyn Detector>> {
    if detector.shape() == StateShape::OneTap {
        detector = Box::new(Equalized { equalizer: equalizer(setup)?, detector });
    }
    if setup.settings.cancels {
        detector = detect::with_cancel_pass(detector, &setup.waveform.scheme, setup.waveform.layout())?;
    }
    Ok(detector)
}

/// A stage for each shift, built when it is first needed.
struct PerShift<T> {
    unshifted: T,
    shifted: HashMap<usize, T>,
    build: fn(&ReceiverSetup) -> Result<T>,
}

impl<T> PerShift<T> {
    fn new(unshifted: T, build: fn(&ReceiverSetup) -> Result<T>) -> Self {
        Self { unshifted, shifted: HashMap::new(), build }
    }

    fn at(&mut self, setup: &ReceiverSetup, shift: usize) -> Result<&mut T> {
        if shift == 0 || !setup.shape.is_varying() {
            return Ok(&mut self.unshifted);
        }
        let (tx, rx) = setup.shape.antennas();
        let most = MOST_KEPT.min(MOST_ENTRIES / (setup.waveform.layout().subcarriers() * tx.max(rx)).pow(2));
        if self.shifted.len() >= most && !self.shifted.contains_key(&shift) {
            self.shifted.clear();
        }
        Ok(match self.shifted.entry(shift) {
            Entry::Occupied(kept) => kept.into_mut(),
            Entry::Vacant(place) => {
                place.insert((self.build)(&ReceiverSetup { waveform: setup.waveform.shifted(shift), ..setup.clone() })?)
            }
        })
    }
}
