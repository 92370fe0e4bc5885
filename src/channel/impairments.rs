//! The impairments of radios that leave the number of samples alone: clipping, carrier frequency offset (CFO), phase
//! noise, I/Q imbalance, DC offset and quantization.

use num_complex::Complex32;

/// Levels are relative to the RMS of the signal.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Impairments {
    /// The envelope at which the amplifier clips.
    pub(crate) clip: Option<f32>,
    /// In subcarrier spacings.
    pub(crate) carrier_offset: f64,
    /// Positive if the receiver's clock is the faster. A [`Resampler`](super::Resampler) applies it.
    pub(crate) clock_ppm: f64,
    /// The RMS step of the phase's random walk over one OFDM symbol, in radians.
    pub(crate) phase_noise: f64,
    /// The gain of Q over that of I.
    pub(crate) iq_gain_db: f32,
    /// The error in the angle between I and Q, in radians.
    pub(crate) iq_phase: f32,
    pub(crate) dc: Complex32,
    /// The bits of a converter whose full scale is [`FULL_SCALE`].
    pub(crate) adc_bits: Option<u32>,
}

/// 12 dB of headroom, which makes the full scale 1 for packets at their default level.
pub(super) const FULL_SCALE: f32 = 4.0;

/// In subcarrier spacings.
pub(crate) const MAX_CARRIER_OFFSET: f64 = 65_536.0;

impl Impairments {
    /// Those that differ from sender to sender, and those that a receiver puts on the sum of all that it hears.
    pub(crate) fn split(self) -> (Self, Self) {
        let Self { clip, carrier_offset, phase_noise, .. } = self;
        let of_sender = Self { clip, carrier_offset, phase_noise, ..Self::default() };
        (of_sender, Self { clip: None, carrier_offset: 0.0, phase_noise: 0.0, ..self })
    }

    pub(crate) fn is_ideal(&self) -> bool {
        *self == Self::default()
    }

    /// What the IQ imbalance does to a sample.
    pub(super) fn unbalancer(&self) -> impl Fn(Complex32) -> Complex32 + use<> {
        let gain = 10f32.powf(self.iq_gain_db / 40.0);
        let (sin, cos) = self.iq_phase.sin_cos();
        move |value| Complex32::new(value.re / gain, (value.im * cos - value.re * sin) * gain)
    }

    pub(super) fn iq_gains(&self) -> IqGains {
        let [i, q] = [Complex32::ONE, Complex32::I].map(self.unbalancer());
        IqGains { direct: (i - Complex32::I * q) / 2.0, image: (i + Complex32::I * q) / 2.0 }
    }

    /// The step of the converter, if there is one, for a signal of this RMS.
    pub(super) fn adc_step(&self, rms: f32) -> Option<f32> {
        self.adc_bits.map(|bits| FULL_SCALE * rms / (1u32 << (bits - 1)) as f32)
    }
}

/// IQ imbalance turns x into `direct`·x + `image`·conj(x).
pub(super) struct IqGains {
    pub(super) direct: Complex32,
    pub(super) image: Complex32,
}
