//! The channel emulator. For each OFDM symbol it clips, fades, adds noise, applies the receiver's impairments, and
//! writes one record of channel state.

mod control;

use num_complex::Complex32;

use super::distortion::distortion_power;
use super::flat::{Awgn, Independent};
use super::front_ends::FrontEnds;
use super::model::Fading;
use super::moving::Moving;
use super::multipath::Multipath;
use super::propagation::{OfdmSymbol, Propagation};
use super::symbol_delay::{MovingDelays, StaticDelays, is_symbol};
use super::taps::Taps;
use super::{Channel, Clipping, Gaussian, INTERPOLATOR_DELAY, MAX_ANTENNAS, Signal, clip, ratio_db, start_record};
use crate::Result;
use crate::bits::derive_seed;
use crate::error::{check_length, check_power};
use crate::ofdm::Layout;
use crate::scheme::{Constellation, Scheme};

const STAGE: &str = "channel emulator";

type AnyPropagation = Box<dyn Propagation>;

/// Applies a [`Channel`] and noise to a signal, and gives out the channel state.
///
/// Fades, noise and estimation errors are separate streams of the seed, so changing the power of one
/// leaves the others as they were. The gains in the state hold all that multiplies a subcarrier, as a receiver
/// with perfect pilots would find it: the oscillator's mean turn over each symbol, and Bussgang's gain of each other
/// fault. The mean power of all that the gains do not explain is added to the state's noise power.
///
/// Delays between samples are exact on every carrier for as long as the input is OFDM symbols of the layout.
/// Packets, and all input from the first piece that is no such symbol, pass an interpolator instead. It is
/// flat to 0.03 dB up to ±0.42 cycles per sample, and delays every path by 11 more samples.
pub struct Emulator {
    /// With the highest Doppler so far, which decides the shape of the state.
    channel: Channel,
    doppler: f64,
    /// Whether it was built without motion, and so goes back to its block fading at a Doppler of 0.
    was_still: bool,
    layout: Layout,
    fading_seed: u64,
    propagation: AnyPropagation,
    /// What takes over from a propagation that needs OFDM symbols, if the input turns out to be something else.
    fallback: Option<AnyPropagation>,
    front_ends: FrontEnds,
    signal: Signal,
    noise_power: f32,
    /// None once the noise has been given as a power, which then no longer follows the signal's.
    snr_db: Option<f64>,
    distortion_power: f32,
    symbol: usize,
    noise: Gaussian,
    errors: Gaussian,
    /// Room for one record, and for one symbol of each transmit antenna.
    spare_record: Vec<Complex32>,
    clipped: Vec<Complex32>,
}

/// The signal, the noise and the seeds of an [`Emulator`].
pub(crate) struct EmulatorSetup {
    pub(crate) signal: Signal,
    pub(crate) noise_power: f32,
    pub(crate) fading_seed: u64,
    pub(crate) noise_seed: u64,
}

impl Emulator {
    /// An emulator that adds noise of `noise_power` to each sample or subcarrier. It takes the signal for QPSK of
    /// unit power; [`Link::emulator`](crate::link::Link::emulator) knows its own scheme.
    ///
    /// # Errors
    ///
    /// If the noise power is negative or not finite, or the channel is too fast or too large for the layout.
    pub fn new(channel: &Channel, layout: &Layout, noise_power: f32, seed: u64) -> Result<Self> {
        let clipping = Clipping::measure(channel, layout, &Scheme::ofdm(Constellation::qpsk())?)?;
        let signal = Signal { power: 1.0, active_energy: None, clipping };
        Self::with_setup(channel, layout, EmulatorSetup { signal, noise_power, fading_seed: seed, noise_seed: seed })
    }

    pub(crate) fn with_setup(channel: &Channel, layout: &Layout, setup: EmulatorSetup) -> Result<Self> {
        let EmulatorSetup { signal, noise_power, fading_seed, noise_seed } = setup;
        check_power("the noise power", noise_power)?;
        channel.check(layout)?;
        let fading_seed = derive_seed(fading_seed, &[0]);
        let (propagation, fallback) = propagations(channel, layout, fading_seed)?;
        let stream = |number| Gaussian::new(derive_seed(noise_seed, &[number]));

        Ok(Self {
            channel: channel.clone(),
            doppler: channel.doppler,
            was_still: channel.doppler == 0.0,
            layout: layout.clone(),
            fading_seed,
            propagation,
            fallback,
            front_ends: FrontEnds::new(channel, layout, signal, stream(3)),
            signal,
            noise_power,
            snr_db: Some(ratio_db(signal.power * channel.antennas.tx as f32, noise_power)),
            distortion_power: distortion_power(channel, layout, signal),
            symbol: if channel.acts_on_subcarriers() { layout.subcarriers() } else { layout.samples() },
            noise: stream(1),
            errors: stream(2),
            spare_record: vec![Complex32::ZERO; channel.state_shape(layout).record_length(layout)],
            clipped: Vec::new(),
        })
    }

    /// The items in one OFDM symbol of input: samples, or subcarriers.
    pub fn symbol_length(&self) -> usize {
        self.symbol
    }

    /// The items of channel state that `length` items of input give. A symbol that is cut short has
    /// a record only if it is made of subcarriers, because its samples cannot be demodulated.
    pub fn state_length(&self, length: usize) -> usize {
        let cut_short = self.channel.acts_on_subcarriers() && !length.is_multiple_of(self.symbol);
        (length / self.symbol + usize::from(cut_short)) * self.spare_record.len()
    }

    /// The most samples after which an input still sounds in the output.
    pub(super) fn longest_echo(&self) -> usize {
        self.channel.taps() - 1 + if self.channel.has_paths_between_samples() { 2 * INTERPOLATOR_DELAY + 1 } else { 0 }
    }

    /// Says that a burst starts here, which draws new taps under [`Redraw::Burst`](super::Redraw::Burst).
    pub fn start_burst(&mut self) {
        self.propagation.start_burst();
    }

    /// Passes `input`, which starts with an OFDM symbol, through the channel. As many items leave as
    /// enter. `state` takes [`state_length`](Self::state_length) items, or is empty if it is not wanted.
    ///
    /// # Errors
    ///
    /// If the channel has several antennas, a slice has the wrong length, or a fading model of your own fails.
    pub fn emulate(&mut self, input: &[Complex32], output: &mut [Complex32], state: &mut [Complex32]) -> Result<()> {
        self.emulate_antennas(&[input], &mut [output], state)
    }

    /// The same with a slice for each antenna.
    ///
    /// # Errors
    ///
    /// If a slice is missing or has the wrong length, or a fading model of your own fails.
    pub fn emulate_antennas(
        &mut self,
        inputs: &[&[Complex32]],
        outputs: &mut [&mut [Complex32]],
        state: &mut [Complex32],
    ) -> Result<()> {
        let (tx, rx) = (self.channel.antennas.tx, self.channel.antennas.rx);
        check_length(STAGE, "list of transmit antennas", inputs.len(), tx)?;
        check_length(STAGE, "list of receive antennas", outputs.len(), rx)?;
        let length = inputs[0].len();
        inputs.iter().try_for_each(|input| check_length(STAGE, "input", input.len(), length))?;
        outputs.iter().try_for_each(|output| check_length(STAGE, "output", output.len(), length))?;
        if !state.is_empty() {
            check_length(STAGE, "state", state.len(), self.state_length(length))?;
        }

        let mut records = state.chunks_exact_mut(self.spare_record.len());
        for start in (0..length).step_by(self.symbol) {
            let place = start..length.min(start + self.symbol);
            let mut sent = [&[][..]; MAX_ANTENNAS];
            let mut received = <[&mut [Complex32]; MAX_ANTENNAS]>::default();
            sent.iter_mut().zip(inputs).for_each(|(sent, input)| *sent = &input[place.clone()]);
            if let Some(limit) = self.front_ends.clip_level() {
                self.clipped.clear();
                self.clipped.extend(sent.iter().copied().flatten().map(|&sample| clip(sample, limit)));
                sent.iter_mut().zip(self.clipped.chunks(place.len())).for_each(|(sent, clipped)| *sent = clipped);
            }
            for (received, output) in received.iter_mut().zip(outputs.iter_mut()) {
                *received = &mut output[place.clone()];
                self.noise.fill(received);
            }
            if self.fallback.is_some()
                && !sent.iter().all(|piece| is_symbol(piece, &self.layout))
                && let Some(fallback) = self.fallback.take()
            {
                self.propagation = fallback;
            }
            let record = records.next();
            let is_wanted = record.is_some();
            let gains =
                start_record(record.unwrap_or(&mut self.spare_record), self.noise_power + self.distortion_power, 0);
            self.propagation.propagate(OfdmSymbol {
                sent: &sent[..tx],
                received: &mut received[..rx],
                sigma: self.noise_power.sqrt(),
                gains,
            })?;
            self.front_ends.receive(&mut received[..rx]);
            if is_wanted {
                self.front_ends.add_own_gains(gains);
                if self.channel.estimation_error > 0.0 {
                    add_errors(&mut self.errors, self.channel.estimation_error.sqrt(), gains);
                }
            }
        }
        Ok(())
    }
}

/// The propagation to start with, and any that takes over if the input is no OFDM symbols.
fn propagations(channel: &Channel, layout: &Layout, seed: u64) -> Result<(AnyPropagation, Option<AnyPropagation>)> {
    let general = for_any_stream(channel, layout, seed)?;
    Ok(if channel.delays_symbols() { (for_symbols(channel, layout, seed)?, Some(general)) } else { (general, None) })
}

/// The propagation that takes any input.
fn for_any_stream(channel: &Channel, layout: &Layout, seed: u64) -> Result<AnyPropagation> {
    Ok(match channel.fading {
        Fading::None => Box::new(Awgn { antennas: channel.antennas }),
        Fading::Independent => Box::new(Independent::new(channel, Gaussian::new(seed))),
        Fading::Multipath(_) if channel.doppler > 0.0 => {
            Box::new(Moving::new(channel, layout, seed, Taps::new(channel, layout))?)
        }
        Fading::Multipath(_) => Box::new(Multipath::new(channel, layout, seed, Taps::new(channel, layout))?),
    })
}

/// Multipath that takes only OFDM symbols, and delays them exactly.
fn for_symbols(channel: &Channel, layout: &Layout, seed: u64) -> Result<AnyPropagation> {
    if channel.doppler > 0.0 {
        Ok(Box::new(Moving::new(channel, layout, seed, MovingDelays::new(channel, layout))?))
    } else {
        Ok(Box::new(Multipath::new(channel, layout, seed, StaticDelays::new(channel, layout))?))
    }
}

fn add_errors(errors: &mut Gaussian, sigma: f32, gains: &mut [Complex32]) {
    let mut drawn = [Complex32::ZERO; 64];
    for gains in gains.chunks_mut(drawn.len()) {
        errors.fill(&mut drawn[..gains.len()]);
        gains.iter_mut().zip(drawn).for_each(|(gain, error)| *gain += error * sigma);
    }
}
