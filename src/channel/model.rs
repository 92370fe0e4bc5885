use super::StateShape;
use crate::error::{check_power, check_range};
use crate::ofdm::Layout;
use crate::{Error, Result};

const MAX_TAPS: usize = 4096;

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
    pub(crate) k_factor: f32,
    pub(super) redraw: Redraw,
    pub(crate) estimation_error: f32,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Fading {
    None,
    Independent,
    /// The mean power of each tap, one sample apart.
    Multipath(Vec<f32>),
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
    pub fn multipath(profile_db: &[f32]) -> Result<Self> {
        check_range("channel.taps", profile_db.len(), 1..=MAX_TAPS)?;
        let strongest = profile_db.iter().copied().fold(f32::NEG_INFINITY, f32::max);
        let powers: Vec<f32> = profile_db.iter().map(|db| 10f32.powf((db - strongest) / 10.0)).collect();
        let total: f32 = powers.iter().sum();
        if !total.is_finite() {
            let fix = "give each tap a finite power in dB, or -inf for an empty one, and not all of them";
            return Err(Error::setting("channel.profile", format!("{profile_db:?}"), fix));
        }
        Ok(Self::of(Fading::Multipath(powers.iter().map(|power| power / total).collect())))
    }

    /// Multipath with `taps` taps of equal power.
    pub fn uniform(taps: usize) -> Result<Self> {
        Self::exponential(taps, f32::INFINITY)
    }

    /// Multipath in which tap l has a power proportional to e^(−l / `decay`).
    pub fn exponential(taps: usize, decay: f32) -> Result<Self> {
        check_range("channel.taps", taps, 1..=MAX_TAPS)?;
        if decay.is_nan() || decay <= 0.0 {
            return Err(Error::setting("channel.decay", decay, "use a positive number of taps"));
        }
        let db_per_e_fold = 10.0 * std::f32::consts::LOG10_E;
        Self::multipath(&(0..taps).map(|tap| -(tap as f32) / decay * db_per_e_fold).collect::<Vec<_>>())
    }

    fn of(fading: Fading) -> Self {
        Self { fading, k_factor: 0.0, redraw: Redraw::default(), estimation_error: 0.0 }
    }

    /// Makes the fading Rice: a direct path at delay 0 has `ratio` times the power of all the others.
    pub fn with_k_factor(self, ratio: f32) -> Result<Self> {
        check_power("channel.k_factor", ratio)?;
        Ok(Self { k_factor: ratio, ..self })
    }

    /// Chooses when multipath draws new taps.
    pub fn with_redraw(self, redraw: Redraw) -> Self {
        Self { redraw, ..self }
    }

    /// Adds independent complex Gaussian errors of this power to the gains in the channel state.
    pub fn with_estimation_error(self, power: f32) -> Result<Self> {
        check_power("channel.estimation_error", power)?;
        Ok(Self { estimation_error: power, ..self })
    }

    /// Whether the emulator takes subcarriers. If not, it takes time samples.
    pub fn acts_on_subcarriers(&self) -> bool {
        self.fading == Fading::Independent
    }

    /// The length of the impulse response in samples.
    pub fn taps(&self) -> usize {
        match &self.fading {
            Fading::Multipath(powers) => powers.len(),
            _ => 1,
        }
    }

    /// When new taps are drawn, if there are any to draw.
    pub fn redraw(&self) -> Option<Redraw> {
        matches!(self.fading, Fading::Multipath(_)).then_some(self.redraw)
    }

    /// The shape of the channel state for symbols of `layout`.
    pub fn state_shape(&self, _layout: &Layout) -> StateShape {
        StateShape::OneTap
    }

    /// The amplitudes of the (direct, scattered) parts.
    pub(super) fn rice_amplitudes(&self) -> (f32, f32) {
        let scattered = (1.0 + self.k_factor).recip();
        ((self.k_factor * scattered).sqrt(), scattered.sqrt())
    }
}

impl std::fmt::Display for Channel {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let fading = if self.k_factor > 0.0 { format!("Rice (K = {})", self.k_factor) } else { "Rayleigh".into() };
        let redrawn = match self.redraw {
            Redraw::Symbol => "redrawn for each OFDM symbol",
            Redraw::Burst => "redrawn for each burst",
            Redraw::Never => "drawn once",
        };
        match &self.fading {
            Fading::None => write!(out, "AWGN"),
            Fading::Independent => write!(out, "{fading}, independent on every subcarrier"),
            Fading::Multipath(powers) => write!(out, "{}-tap {fading} multipath, {redrawn}", powers.len()),
        }?;
        if self.estimation_error > 0.0 {
            write!(out, ", known with an error of power {}", self.estimation_error)?;
        }
        Ok(())
    }
}
