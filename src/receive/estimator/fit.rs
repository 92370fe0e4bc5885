//! One fit of a frame's channel, as a still or as a moving one.
//!
//! [`Cells`] holds what was received and what is known to have been sent. [`Gains`] fits the channel to that, the
//! [`PhaseTracker`] takes out the common phase error and the clock's drift, and [`noise`] measures the residual. Each
//! needs the others' results, so they take turns: on the training, then the header, then more and more of the payload.

use num_complex::Complex32;

use super::cells::{Cells, HeaderValues};
use super::correlation::SymbolCorrelation;
use super::gains::Gains;
use super::setup::{EstimatorSetup, KnownOscillator};
use super::tracker::PhaseTracker;
use super::{Estimate, bursts, noise};
use crate::channel::StateShape;
use crate::detect::Observation;
use crate::error::{check_length, whole_units};
use crate::estimate::Estimator;
use crate::receive::FrameInfo;
use crate::{Error, Result};

const STAGE: &str = "channel estimator";
/// The tracker first looks at this many symbols, and then at three times as many each time.
const FIRST_HORIZON: usize = 40;
/// Above this SNR the carrier offset is known so well that training and header need no tracking, and one fit serves.
const NO_TRACKING_SNR_DB: f32 = 22.0;
/// The most fits of the training that a noise power, which starts too high, needs to settle.
const MOST_REFITS: usize = 4;

/// Builds the estimator of one pair of antennas.
pub(crate) type EstimatorFactory<'a> = dyn Fn(EstimatorSetup<'_>) -> Result<Box<dyn Estimator>> + 'a;

pub(crate) struct FrameFit {
    cells: Cells,
    gains: Gains,
    tracker: PhaseTracker,
    tracks_phase: bool,
    /// The noise power, where a simulation tells it.
    known_noise: Option<f32>,
    /// The inter-carrier interference that a simulation's known cells suffer besides.
    known_ici: f32,
    noise_power: f32,
    shape: StateShape,
    /// The mean energy of a payload's subcarrier on the air.
    payload_energy: f32,
    pub(super) estimate: Estimate,
}

impl FrameFit {
    pub(super) fn new(setup: EstimatorSetup<'_>, factory: &EstimatorFactory<'_>) -> Result<Self> {
        let layout = setup.frame_layout().clone();
        let shape = setup.shape;
        let (transmitters, receivers) = (layout.transmitters, shape.receivers());
        if layout.training.is_empty() && (!layout.has_pilots() || transmitters > 1) {
            let fix = "a channel estimator needs training, or for one transmit antenna ofdm.pilots; use 1 or more";
            return Err(Error::setting("ofdm.training", 0, fix));
        }
        let is_moving = setup.doppler_band()?.is_some();
        let has_ici = is_moving && shape.is_varying();
        let oscillator = setup.side_information.map(|known| KnownOscillator::of(known.channel, layout.layout()));
        let estimators = (0..transmitters * receivers).map(|_| factory(setup)).collect::<Result<_>>()?;
        Ok(Self {
            gains: Gains::new(&layout, estimators, is_moving, has_ici, setup.leaves_pilot_ici),
            tracker: PhaseTracker::new(&layout, oscillator),
            // A moving channel's gains follow the phase themselves.
            tracks_phase: !is_moving && oscillator != Some(KnownOscillator::default()),
            known_noise: setup.side_information.map(|known| known.noise_power),
            known_ici: setup.known_ici_power(),
            noise_power: 1.0,
            shape,
            payload_energy: setup.waveform.scheme.mean_energy() * layout.payload_gain.powi(2),
            estimate: Estimate::default(),
            cells: Cells::new(layout, receivers),
        })
    }

    pub(super) fn estimate(&mut self, spectra: &[&[Complex32]], info: &FrameInfo) -> Result<()> {
        let symbols = self.check(spectra, info)?;
        let layout = &self.cells.layout;
        let header_end = layout.header().end;
        let payload_start = layout.payload_start();
        let fits_pilots = self.gains.is_moving() || layout.training.is_empty();
        self.start(spectra, if self.tracks_phase { 0.0 } else { info.clock_ppm });
        let has_decoded_header = !info.header_subcarriers.is_empty();
        if has_decoded_header && self.tracks_phase && info.snr_db > NO_TRACKING_SNR_DB {
            self.cells.set_header(&info.header_subcarriers, HeaderValues::Decoded);
            self.gains.fit(&self.cells, self.noise_power)?;
        } else {
            self.gains.fit(&self.cells, self.noise_power)?;
            if has_decoded_header {
                self.cells.set_header(&info.header_subcarriers, HeaderValues::Decoded);
            }
            if self.known_noise.is_none() || self.gains.is_moving() || has_decoded_header {
                self.refit_until_noise_settles()?;
            }
        }
        if payload_start > header_end {
            self.receive(spectra, payload_start);
            self.cells.add_known_symbols(payload_start);
            self.gains.fit(&self.cells, self.noise_power)?;
        }
        // The horizon widens step by step, so that no prediction has to reach far.
        while self.cells.received_symbols() < symbols {
            self.receive(spectra, symbols.min((3 * self.cells.received_symbols()).max(FIRST_HORIZON)));
            self.track_phase();
        }
        if fits_pilots && self.cells.known_symbols() < symbols {
            self.cells.add_known_symbols(symbols);
            self.gains.fit(&self.cells, self.noise_power)?;
        }
        self.estimate.info = FrameInfo { payload_symbols: symbols - payload_start, ..info.clone() };
        self.measure_noise();
        self.finish(0.0);
        Ok(())
    }

    pub(super) fn refine(&mut self, means: &[Complex32], energies: &[f32]) -> Result<()> {
        let counted_frequency = self.tracker.frequency();
        self.cells.set_payload(means, energies);
        self.track_phase();
        self.gains.fit(&self.cells, self.noise_power)?;
        self.measure_noise();
        self.finish(counted_frequency);
        Ok(())
    }

    /// Whether these gains, which follow a moving channel, lie nearer to it than the `held` ones of the same frame.
    ///
    /// The pilots show how far off the held gains are. Independent errors add up to the distance between the two fits,
    /// so these are the better ones if that distance is under twice as large.
    pub(super) fn is_better_than(&self, held: &Self) -> bool {
        let layout = &self.cells.layout;
        let symbols = layout.payload_start()..self.cells.received_symbols();
        let energies = symbols.flat_map(|symbol| layout.pilots(symbol, 0)).map(|(_, value)| value.norm_sqr());
        let (sum, count) = energies.fold((0.0, 0), |(sum, count), energy| (sum + energy, count + 1));
        let pilot_energy = sum / count.max(1) as f32;
        let on_pilots = (held.pilot_error() - self.noise_power.min(held.noise_power)) / pilot_energy;
        let held_error = on_pilots.max(held.gains.mean_square_error() * layout.transmitters as f32);
        let distance = self.estimate.distance_to(&held.estimate, self.shape) / layout.payload_gain.powi(2);
        distance < 2.0 * held_error
    }

    /// The SNR of the last frame as a ratio, unless a simulation tells the noise.
    pub(super) fn measured_snr(&self) -> Option<f64> {
        self.known_noise.is_none().then(|| 10f64.powf(f64::from(self.estimate.info.snr_db) / 10.0))
    }

    pub(super) fn pilot_error(&self) -> f32 {
        let cells = &self.cells;
        let layout = &self.cells.layout;
        let mut sum = 0.0;
        let mut count = 0;
        for symbol in (layout.payload_start()..).take(self.estimate.info.payload_symbols) {
            for (r, received) in cells.received.iter().enumerate() {
                for (position, value) in layout.pilots(symbol, 0) {
                    let sent = |t| value * layout.pilot_rotation(symbol, t);
                    let predicted: Complex32 =
                        (0..layout.transmitters).map(|t| self.gains.of(r, t, symbol)[position] * sent(t)).sum();
                    let weight = cells.carrier_weights[position].min(cells.symbol_weights[symbol]);
                    sum += weight * (received.symbol(symbol)[position] - predicted).norm_sqr();
                    count += 1;
                }
            }
        }
        sum / count.max(1) as f32
    }

    pub(super) fn read_training(&mut self, spectra: &[&[Complex32]]) -> Result<()> {
        self.start(spectra, 0.0);
        self.gains.fit(&self.cells, self.noise_power)?;
        self.track_phase();
        Ok(())
    }

    /// The header's subcarriers, with the receive antennas under maximum-ratio combining.
    pub(crate) fn header(&mut self) -> Result<Observation<'_>> {
        let layout = &self.cells.layout;
        let estimate = &mut self.estimate;
        estimate.received.resize(1, Vec::new());
        estimate.received[0].clear();
        estimate.gains.clear();
        for symbol in layout.header() {
            for position in layout.shifted(&layout.header_positions, layout.shift(symbol)) {
                let weight = self.cells.symbol_weights[symbol];
                let (value, gain) = self.gains.combine(&self.cells, symbol, position);
                estimate.received[0].push(value * weight);
                estimate.gains.push(gain * (layout.header_gain * weight));
            }
        }
        Observation::new(&estimate.received[0], &estimate.gains, self.noise_power)
    }

    /// Estimates again with these means of the header's subcarriers. The noise stays, because means that lean on it
    /// would make it look smaller than it is.
    pub(crate) fn refine_header(&mut self, means: &[Complex32]) -> Result<()> {
        self.check_header(means)?;
        self.cells.set_header(means, HeaderValues::Soft);
        self.track_phase();
        self.gains.fit(&self.cells, self.noise_power)
    }

    /// Refuses what is no frame, and gives its number of symbols.
    fn check(&self, spectra: &[&[Complex32]], info: &FrameInfo) -> Result<usize> {
        let layout = &self.cells.layout;
        check_length(STAGE, "list of antennas", spectra.len(), self.cells.received.len())?;
        spectra.iter().try_for_each(|antenna| check_length(STAGE, "frame", antenna.len(), spectra[0].len()))?;
        let symbols = whole_units(STAGE, spectra[0].len(), layout.fft())?;
        if symbols < layout.payload_start().max(1) {
            let problem =
                format!("got {symbols} OFDM symbols, but the payload starts after {}", layout.payload_start());
            return Err(Error::input(STAGE, problem));
        }
        if !info.header_subcarriers.is_empty() {
            self.check_header(&info.header_subcarriers)?;
        }
        Ok(symbols)
    }

    fn check_header(&self, subcarriers: &[Complex32]) -> Result<()> {
        let layout = &self.cells.layout;
        check_length(STAGE, "header", subcarriers.len(), layout.header().len() * layout.header_positions.len())
    }

    /// Takes a frame up to the end of its header, and makes a first guess of its noise.
    fn start(&mut self, spectra: &[&[Complex32]], clock_ppm: f32) {
        self.cells.clear();
        self.estimate.info.payload_symbols = 0;
        if self.known_noise.is_none() {
            self.cells.jammed = bursts::jammed_symbols(&self.cells.layout, spectra);
        }
        self.gains.restart();
        self.tracker.restart(if clock_ppm.is_finite() { clock_ppm } else { 0.0 });
        let layout = &self.cells.layout;
        let training = layout.training.len().max(1);
        let header_end = layout.header().end.max(1);
        self.receive(spectra, header_end);
        self.cells.add_known_symbols(if self.gains.is_moving() { header_end } else { training });
        self.noise_power = match self.known_noise {
            Some(noise_power) => (noise_power + self.known_ici).max(noise::floor(&self.cells)),
            None => noise::without_gains(&self.cells),
        };
    }

    /// Fits what has been received again, with the profile of the first fit, until the noise stops falling.
    fn refit_until_noise_settles(&mut self) -> Result<()> {
        for _ in 0..MOST_REFITS {
            let assumed = self.noise_power;
            self.track_phase();
            self.gains.fit(&self.cells, assumed)?;
            self.measure_noise();
            if self.noise_power > assumed / 2.0 {
                break;
            }
        }
        Ok(())
    }

    fn receive(&mut self, spectra: &[&[Complex32]], symbols: usize) {
        while self.cells.received_symbols() < symbols {
            self.cells.receive(spectra, self.tracker.predict());
        }
    }

    fn track_phase(&mut self) {
        if self.tracks_phase {
            let correlate = |symbol| SymbolCorrelation::of(&self.cells, &self.gains, symbol);
            let correlations: Vec<SymbolCorrelation> = (0..self.cells.received_symbols()).map(correlate).collect();
            self.cells.derotate(0, &self.tracker.update(&correlations, self.noise_power));
        }
    }

    fn measure_noise(&mut self) {
        if self.known_noise.is_none() {
            self.noise_power = noise::from_residuals(&mut self.cells, &self.gains, self.noise_power);
        }
    }

    /// Writes the estimate. Its carrier offset already holds the tracker's `counted_frequency`.
    fn finish(&mut self, counted_frequency: f32) {
        let layout = &self.cells.layout;
        self.estimate.gather(&self.cells, &mut self.gains, self.shape);
        let error = self.gains.mean_square_error() * self.payload_energy * layout.transmitters as f32;
        self.estimate.noise_power = self.known_noise.unwrap_or(self.noise_power) + error;

        let pilot_energy: f32 = layout.pilots(layout.payload_start(), 0).map(|(_, value)| value.norm_sqr()).sum();
        let symbol_energy = self.payload_energy * layout.payload_positions.len() as f32 + pilot_energy;
        let gain_power = self.gains.total_power(self.cells.positions()) / self.cells.received.len() as f32;
        let snr = gain_power * symbol_energy / layout.fft() as f32 / self.noise_power;
        let info = &mut self.estimate.info;
        info.snr_db = 10.0 * snr.max(1e-10).log10();
        info.carrier_offset += (self.tracker.frequency() - counted_frequency) * layout.fft() as f32;
        info.clock_ppm = self.tracker.clock_ppm();
    }
}
