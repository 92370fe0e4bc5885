//! The description of a channel: its fading, motion, antennas and impairments, and the limits on them.

use std::sync::Arc;

use super::antennas::{Antennas, MAX_ANTENNAS};
use super::generator::OwnModel;
use super::legendre::terms_for;
use super::path::Path;
use super::standards::DIRECT_DOPPLER;
use super::{Impairments, STANDARDS, StateShape, TapGenerator, TapSetup};
use crate::error::{check_power, check_range};
use crate::names::{choices, same_name};
use crate::ofdm::Layout;
use crate::{Error, Result};

/// The fastest fading, in Doppler cycles.
const MAX_CYCLES_PER_SAMPLE: f64 = 0.02;
const MAX_CYCLES_PER_SYMBOL: f64 = 4.0;
const MAX_TAPS: usize = 4096;
/// The most values that exact delays between samples may keep in their tables.
const MAX_DELAY_ENTRIES: usize = 1 << 26;
/// The most moving paths between all antennas together. Each has a filter of 10 KB.
const MAX_MOVING_PATHS: usize = 8192;
/// The same on all routes of a medium.
const MAX_MEDIUM_PATHS: usize = 4 * MAX_MOVING_PATHS;
/// The most gains in one record of channel state.
const MAX_RECORD: usize = 1 << 22;

/// When a multipath channel draws new taps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Redraw {
    /// For every OFDM symbol.
    #[default]
    Symbol,
    /// At the start of every tagged frame.
    Burst,
    /// Once, from the seed.
    Never,
}

/// A model of propagation, with unit mean power.
///
/// ```
/// use ofdm_im::channel::{Channel, Redraw};
///
/// let rice = Channel::multipath(&[0.0, -3.0, -6.0])?.with_k_factor(4.0)?.with_redraw(Redraw::Burst);
/// assert_eq!(rice.taps(), 3);
/// # Ok::<(), ofdm_im::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Channel {
    pub(crate) fading: Fading,
    /// None is Rayleigh fading, with a Jakes spectrum if it moves.
    own_model: Option<OwnModel>,
    pub(crate) k_factor: f32,
    /// The direct path's Doppler shift, as a share of the largest.
    pub(crate) direct_doppler: f64,
    /// None leaves it to the signal.
    redraw: Option<Redraw>,
    /// Whether independent gains hold through each burst, as a receiver that learns them from training needs.
    pub(crate) holds_gains: bool,
    /// Whether moving taps start anew with each burst, so that a sweep meets many fades however slowly they move.
    pub(crate) restarts_motion: bool,
    /// Whether the signal is known to be no series of OFDM symbols from its first sample on, as packets are not.
    pub(crate) is_free_running: bool,
    pub(crate) estimation_error: f32,
    pub(crate) antennas: Antennas,
    /// The largest Doppler shift, in cycles per sample.
    pub(crate) doppler: f64,
    pub(crate) impairments: Impairments,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Fading {
    None,
    Independent,
    Multipath(Arc<[Path]>),
}

impl Channel {
    /// Noise alone.
    pub fn awgn() -> Self {
        Self::of(Fading::None)
    }

    /// A new, independent gain on every subcarrier. It acts on subcarriers, not on samples, so it
    /// sits straight between mapper and detector.
    pub fn rayleigh() -> Self {
        Self::of(Fading::Independent)
    }

    /// Convolution with fading taps, one sample apart, whose mean powers have these ratios in dB.
    /// A tap of `-inf` is empty.
    ///
    /// # Errors
    ///
    /// Unless there are 1 to 4,096 taps, none of them `inf` or NaN, and not all empty.
    pub fn multipath(profile_db: &[f32]) -> Result<Self> {
        Self::from_delays(&(0..profile_db.len()).map(|tap| tap as f32).collect::<Vec<_>>(), profile_db)
    }

    /// Multipath whose paths have these delays in samples, which may fall between samples.
    /// [`Emulator`](super::Emulator) says how those are applied.
    ///
    /// # Errors
    ///
    /// Unless each power has a delay from 0 to under 4,096 samples, and as for [`multipath`](Self::multipath).
    pub fn from_delays(delays: &[f32], profile_db: &[f32]) -> Result<Self> {
        check_range("channel.taps", profile_db.len(), 1..=MAX_TAPS)?;
        if delays.len() != profile_db.len() || !delays.iter().all(|delay| (0.0..MAX_TAPS as f32).contains(delay)) {
            let fix = format!(
                "give a delay from 0 to under {MAX_TAPS} samples for each of the {} powers in channel.profile",
                profile_db.len()
            );
            return Err(Error::setting("channel.delays_ns", format!("{} delays", delays.len()), fix));
        }
        let strongest = profile_db.iter().copied().fold(f32::NEG_INFINITY, f32::max);
        let powers: Vec<f32> = profile_db.iter().map(|db| 10f32.powf((db - strongest) / 10.0)).collect();
        let total: f32 = powers.iter().sum();
        if !total.is_finite() {
            let fix = "give each tap a finite power in dB, or -inf for an empty one, and not all of them";
            return Err(Error::setting("channel.profile", format!("{profile_db:?}"), fix));
        }
        let paths = delays.iter().zip(&powers).map(|(&delay, power)| Path::new(delay, power / total));
        Ok(Self::of(Fading::Multipath(paths.collect())))
    }

    /// The 3GPP profile `epa`, `eva`, `etu` or `tdl-a` to `tdl-e`, or the ITU's `pedestrian-a`, `pedestrian-b`,
    /// `vehicular-a` or `vehicular-b`. The TDL profiles are stretched to an RMS delay spread of `spread_ns`. The last
    /// two of them have a direct path, with 0.7 times the largest Doppler shift.
    ///
    /// # Errors
    ///
    /// If the name is unknown, or a delay would reach 4,096 samples.
    pub fn standard(name: &str, sample_rate: f64, spread_ns: f64) -> Result<Self> {
        let refusal = || {
            Error::setting(
                "channel.profile",
                format!("{name:?}"),
                choices(name, STANDARDS.map(|standard| standard.name)),
            )
        };
        let standard = STANDARDS.iter().find(|standard| same_name(standard.name, name)).ok_or_else(refusal)?;
        let samples = (sample_rate * 1e-9 * if standard.is_scaled { spread_ns } else { 1.0 }) as f32;
        let delays: Vec<f32> = standard.delays.iter().map(|delay| delay * samples).collect();
        let channel = Self::from_delays(&delays, standard.powers_db).map_err(|_| {
            let fix = format!(
                "its delays must lie under {MAX_TAPS} samples; lower ofdm.sample_rate or channel.delay_spread_ns"
            );
            Error::setting("channel.profile", format!("{name:?}"), fix)
        })?;
        Ok(match standard.k_factor() {
            Some(k_factor) => Self { k_factor, direct_doppler: DIRECT_DOPPLER, ..channel },
            None => channel,
        })
    }

    /// Multipath with `taps` taps of equal power.
    ///
    /// # Errors
    ///
    /// Unless `taps` is from 1 to 4,096.
    pub fn uniform(taps: usize) -> Result<Self> {
        Self::exponential(taps, f32::INFINITY)
    }

    /// Multipath in which tap l has a power proportional to e^(−l / `decay`).
    ///
    /// # Errors
    ///
    /// Unless `taps` is from 1 to 4,096, and `decay` is positive.
    pub fn exponential(taps: usize, decay: f32) -> Result<Self> {
        check_range("channel.taps", taps, 1..=MAX_TAPS)?;
        if decay.is_nan() || decay <= 0.0 {
            return Err(Error::setting("channel.decay", decay, "use a positive number of taps"));
        }
        let db_per_e_fold = 10.0 * std::f32::consts::LOG10_E;
        Self::multipath(&(0..taps).map(|tap| -(tap as f32) / decay * db_per_e_fold).collect::<Vec<_>>())
    }

    fn of(fading: Fading) -> Self {
        Self {
            fading,
            own_model: None,
            k_factor: 0.0,
            direct_doppler: 0.0,
            redraw: None,
            holds_gains: false,
            restarts_motion: false,
            is_free_running: false,
            estimation_error: 0.0,
            antennas: Antennas::SINGLE,
            doppler: 0.0,
            impairments: Impairments::default(),
        }
    }

    /// Makes the fading Rice: a direct part of the first path has `ratio` times the power of all the others.
    ///
    /// # Errors
    ///
    /// If the number is negative or not finite.
    pub fn with_k_factor(self, ratio: f32) -> Result<Self> {
        check_power("channel.k_factor", ratio)?;
        Ok(Self { k_factor: ratio, ..self })
    }

    /// Gives the direct path of a moving channel this `share` of the largest Doppler shift: the cosine of its angle to
    /// the direction of travel.
    pub(crate) fn with_direct_doppler(self, share: f64) -> Result<Self> {
        if !(-1.0..=1.0).contains(&share) {
            return Err(Error::setting("channel.direct_doppler", share, "use a number from -1 to 1"));
        }
        Ok(Self { direct_doppler: share, ..self })
    }

    /// Takes the gains of multipath from a fading model of your own. `build` is called for each emulator, and may
    /// refuse a setup that the model does not serve.
    ///
    /// # Errors
    ///
    /// If the channel is not multipath.
    pub fn with_tap_generator<G: TapGenerator + 'static>(
        self,
        build: impl Fn(TapSetup) -> Result<G> + Send + Sync + 'static,
    ) -> Result<Self> {
        if self.paths().is_empty() {
            return Err(Error::input("tap generator", "this channel has no taps; start from `Channel::multipath`"));
        }
        Ok(Self { own_model: Some(OwnModel::new(build)), ..self })
    }

    /// Gives its fading model, if that is the user's own, a name to be shown by.
    pub(crate) fn named(mut self, name: &str) -> Self {
        if let Some(model) = &mut self.own_model {
            name.clone_into(&mut model.name);
        }
        self
    }

    /// Whether its taps come from a model of the user's own, of which no theory is known.
    pub(crate) fn has_own_taps(&self) -> bool {
        self.own_model.is_some()
    }

    pub(super) fn own_generator(
        &self,
        seed: u64,
        cycles_per_step: Option<f64>,
    ) -> Result<Option<Box<dyn TapGenerator>>> {
        let setup = TapSetup { seed, paths: self.paths().len(), antennas: self.antennas(), cycles_per_step };
        self.own_model.as_ref().map(|model| (model.build)(setup)).transpose()
    }

    /// Chooses when multipath draws new taps. By default that is for each burst if the link has packets or training, and
    /// else for each OFDM symbol.
    pub fn with_redraw(self, redraw: Redraw) -> Self {
        Self { redraw: Some(redraw), ..self }
    }

    /// When still paths draw new taps.
    pub(super) fn block_fading(&self) -> Redraw {
        self.redraw.unwrap_or(if self.holds_gains || self.is_free_running { Redraw::Burst } else { Redraw::Symbol })
    }

    /// Adds independent complex Gaussian errors of this power to the gains in the channel state. Its noise
    /// power then includes what these errors make of the signal.
    pub(crate) fn with_estimation_error(self, power: f32) -> Result<Self> {
        check_power("channel.estimation_error", power)?;
        Ok(Self { estimation_error: power, ..self })
    }

    /// Gives each pair of `tx` transmit and `rx` receive antennas a channel of its own.
    pub(crate) fn with_antennas(self, tx: usize, rx: usize) -> Result<Self> {
        check_range("antennas.tx", tx, 1..=MAX_ANTENNAS)?;
        check_range("antennas.rx", rx, 1..=MAX_ANTENNAS)?;
        Ok(Self { antennas: Antennas { tx, rx, ..self.antennas }, ..self })
    }

    /// Correlates the fading of the antennas i and j by ρ^|i − j|, with one ρ for each end.
    pub(crate) fn with_correlation(self, tx: f32, rx: f32) -> Result<Self> {
        for (key, rho) in [("antennas.tx_correlation", tx), ("antennas.rx_correlation", rx)] {
            if !(0.0..=1.0).contains(&rho) {
                return Err(Error::setting(key, rho, "use a number from 0 to 1"));
            }
        }
        Ok(Self { antennas: Antennas { tx_correlation: tx, rx_correlation: rx, ..self.antennas }, ..self })
    }

    /// Makes the taps of a multipath channel change with every sample, with a Jakes spectrum that ends at
    /// `cycles_per_sample`. Only a sweep ever draws such taps anew.
    ///
    /// # Errors
    ///
    /// Unless `cycles_per_sample` is from 0 to 0.02, or if a channel that is not multipath is to move.
    pub fn with_doppler(self, cycles_per_sample: f64) -> Result<Self> {
        let refuse = |fix: &str| {
            Err(Error::setting("channel.speed_kmh", format!("{cycles_per_sample:.2e} Doppler cycles per sample"), fix))
        };
        if !(0.0..=MAX_CYCLES_PER_SAMPLE).contains(&cycles_per_sample) {
            return refuse(&format!(
                "at most {MAX_CYCLES_PER_SAMPLE} are offered; lower the speed or raise ofdm.sample_rate"
            ));
        }
        if cycles_per_sample > 0.0 && self.paths().is_empty() {
            return refuse("only taps can move; use channel.kind = \"multipath\", or a speed of 0");
        }
        Ok(Self { doppler: cycles_per_sample, ..self })
    }

    /// Refuses settings that do not go together.
    pub(crate) fn check(&self, layout: &Layout) -> Result<()> {
        let cycles = self.doppler * layout.carriers().fft() as f64;
        let speed = || format!("{cycles:.3} Doppler cycles per OFDM symbol");
        if cycles > MAX_CYCLES_PER_SYMBOL {
            return Err(Error::setting(
                "channel.speed_kmh",
                speed(),
                format!("at most {MAX_CYCLES_PER_SYMBOL} are offered; lower it, or ofdm.fft"),
            ));
        }
        let most_moving = MAX_MOVING_PATHS / self.antennas.pairs();
        if cycles > 0.0 && self.paths().len() > most_moving {
            let fix =
                format!("between these antennas at most {most_moving} paths can move; use fewer paths or antennas");
            return Err(Error::setting("channel.taps", self.paths().len(), fix));
        }
        let shape = self.state_shape(layout);
        if shape.planes() * layout.subcarriers() > MAX_RECORD {
            let fix = format!(
                "the state of {shape} takes at most {} subcarriers; use fewer carriers or antennas, or a lower speed",
                MAX_RECORD / shape.planes()
            );
            return Err(Error::setting("ofdm.carriers", format!("{} subcarriers", layout.subcarriers()), fix));
        }
        if self.acts_on_subcarriers() && !self.impairments.is_ideal() {
            let fix = "the faults of radios act on samples, which this kind has none of; use \"multipath\" or \"awgn\"";
            return Err(Error::setting("channel.kind", "\"rayleigh\"", fix));
        }
        let entries_per_path = (self.antennas.pairs() + 1) * (layout.samples() + self.taps());
        let most_paths = MAX_DELAY_ENTRIES / entries_per_path;
        if self.delays_symbols() && self.paths().len() > most_paths {
            let fix = format!(
                "with delays between samples, at most {most_paths} fit this ofdm.fft and these antennas; use fewer"
            );
            return Err(Error::setting("channel.profile", format!("{} paths", self.paths().len()), fix));
        }
        Ok(())
    }

    /// Refuses more `routes` of this channel than fit in memory.
    pub(crate) fn check_routes(&self, routes: usize) -> Result<()> {
        let paths = routes * self.antennas.pairs() * self.paths().len();
        if self.doppler > 0.0 && paths > MAX_MEDIUM_PATHS {
            let fix = format!(
                "a medium can move {MAX_MEDIUM_PATHS} between all its antennas; use fewer nodes, taps or antennas"
            );
            return Err(Error::setting("the moving paths", paths, fix));
        }
        Ok(())
    }

    /// How much faster the receiver's clock is. The emulator leaves that to a [`Resampler`](super::Resampler).
    pub fn clock_ppm(&self) -> f64 {
        self.impairments.clock_ppm
    }

    /// For those that cannot resample. `fix` tells the user what to do in their case.
    pub(crate) fn refuse_clock_offset(&self, fix: &str) -> Result<()> {
        if self.clock_ppm() != 0.0 {
            return Err(Error::setting("channel.clock_ppm", self.clock_ppm(), fix));
        }
        Ok(())
    }

    pub(crate) fn paths(&self) -> &[Path] {
        if let Fading::Multipath(paths) = &self.fading { paths } else { &[] }
    }

    /// Each path's share of the FFT window, if any outlasts the prefix.
    pub(super) fn window_shares(&self, layout: &Layout) -> Option<Vec<f32>> {
        let outlasts = self.taps() > layout.carriers().prefix() + 1;
        outlasts.then(|| self.paths().iter().map(|path| path.share_of_window(layout)).collect())
    }

    pub(crate) fn has_paths_between_samples(&self) -> bool {
        self.paths().iter().any(|path| path.is_between_samples())
    }

    /// Whether the emulator starts by delaying whole OFDM symbols, and not with a filter.
    pub(super) fn delays_symbols(&self) -> bool {
        self.has_paths_between_samples() && !self.is_free_running
    }

    /// The (transmit, receive) antennas.
    pub fn antennas(&self) -> (usize, usize) {
        (self.antennas.tx, self.antennas.rx)
    }

    /// Whether the emulator takes subcarriers. If not, it takes time samples.
    pub(crate) fn acts_on_subcarriers(&self) -> bool {
        self.fading == Fading::Independent
    }

    /// The length of the impulse response in samples: a prefix of one less covers every path.
    pub fn taps(&self) -> usize {
        self.paths().iter().map(|path| path.lag() + 1).max().unwrap_or(1)
    }

    /// When new taps are drawn, if there are any to draw.
    pub fn redraw(&self) -> Option<Redraw> {
        if self.restarts_motion || (self.fading == Fading::Independent && self.holds_gains) {
            return Some(Redraw::Burst);
        }
        let has_static_paths = !self.paths().is_empty() && self.doppler == 0.0;
        if has_static_paths { Some(self.block_fading()) } else { None }
    }

    /// The shape of the channel state for symbols of `layout`.
    pub fn state_shape(&self, layout: &Layout) -> StateShape {
        if self.doppler == 0.0 {
            return StateShape::still(self.antennas());
        }
        // Links refuse a faster channel, but this may be asked of any.
        let cycles = (self.doppler * layout.carriers().fft() as f64).min(MAX_CYCLES_PER_SYMBOL);
        StateShape::varying(self.antennas(), terms_for(cycles))
    }

    /// The amplitudes of the (direct, scattered) parts.
    pub(super) fn rice_amplitudes(&self) -> (f32, f32) {
        let scattered = (1.0 + self.k_factor).recip();
        ((self.k_factor * scattered).sqrt(), scattered.sqrt())
    }
}

impl std::fmt::Display for Channel {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let fading = match &self.own_model {
            Some(model) if self.k_factor > 0.0 => format!("{} (K = {})", model.name, self.k_factor),
            Some(model) => model.name.clone(),
            None if self.k_factor > 0.0 => format!("Rice (K = {})", self.k_factor),
            None => "Rayleigh".into(),
        };
        let moving = format!("moving with a Doppler of {:.3e} cycles per sample", self.doppler);
        let redrawn = match self.block_fading() {
            _ if self.doppler > 0.0 => &moving,
            Redraw::Symbol => "redrawn for each OFDM symbol",
            Redraw::Burst => "redrawn for each burst",
            Redraw::Never => "drawn once",
        };
        match &self.fading {
            Fading::None => write!(out, "AWGN"),
            Fading::Independent if self.holds_gains => {
                write!(out, "{fading}, independent on every subcarrier, redrawn for each burst")
            }
            Fading::Independent => write!(out, "{fading}, independent on every subcarrier"),
            Fading::Multipath(_) => write!(out, "{}-tap {fading} multipath, {redrawn}", self.taps()),
        }?;
        if self.doppler > 0.0 && self.k_factor > 0.0 && self.direct_doppler != 0.0 {
            write!(out, ", {} of it on the direct path", self.direct_doppler)?;
        }
        if self.antennas.pairs() > 1 {
            write!(out, ", from {} to {} antennas", self.antennas.tx, self.antennas.rx)?;
        }
        if !self.impairments.is_ideal() {
            write!(out, ", with faults of radios")?;
        }
        if self.estimation_error > 0.0 {
            write!(out, ", known with an error of power {}", self.estimation_error)?;
        }
        Ok(())
    }
}
