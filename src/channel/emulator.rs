use num_complex::Complex32;

use super::model::Fading;
use super::multipath::Multipath;
use super::{Channel, Gaussian, Redraw, start_record};
use crate::Result;
use crate::bits::derive_seed;
use crate::error::{check_length, check_power};
use crate::ofdm::Layout;
use crate::vector::*;

const STAGE: &str = "channel emulator";

/// Applies a [`Channel`] and noise to a signal, and gives out the channel state.
///
/// Fades, noise and estimation errors are separate streams of the seed, so changing the power of one
/// leaves the others as they were.
#[derive(Clone)]
pub struct Emulator {
    level: Level,
    channel: Channel,
    multipath: Option<Multipath>,
    noise_power: f32,
    symbol: usize,
    record: usize,
    fades: Gaussian,
    noise: Gaussian,
    errors: Gaussian,
    drawn_errors: Vec<Complex32>,
    /// Whether the present taps have not met any signal yet.
    fresh: bool,
}

impl Emulator {
    /// An emulator that adds noise of `noise_power` to each sample or subcarrier.
    pub fn new(channel: &Channel, layout: &Layout, noise_power: f32, seed: u64) -> Result<Self> {
        Self::with_seeds(channel, layout, noise_power, seed, seed)
    }

    pub(crate) fn with_seeds(
        channel: &Channel,
        layout: &Layout,
        noise_power: f32,
        fading_seed: u64,
        noise_seed: u64,
    ) -> Result<Self> {
        check_power("the noise power", noise_power)?;
        let mut fades = Gaussian::new(derive_seed(fading_seed, &[0]));
        let mut multipath = match &channel.fading {
            Fading::Multipath(powers) => Some(Multipath::new(powers, channel.rice_amplitudes(), layout)),
            Fading::None | Fading::Independent => None,
        };
        multipath.iter_mut().for_each(|multipath| multipath.draw(&mut fades));
        Ok(Self {
            level: level(),
            channel: channel.clone(),
            multipath,
            noise_power,
            symbol: if channel.acts_on_subcarriers() { layout.subcarriers() } else { layout.samples() },
            record: channel.state_shape(layout).record_length(layout),
            fades,
            noise: Gaussian::new(derive_seed(noise_seed, &[1])),
            errors: Gaussian::new(derive_seed(noise_seed, &[2])),
            drawn_errors: vec![Complex32::ZERO; layout.subcarriers()],
            fresh: true,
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
        (length / self.symbol + usize::from(cut_short)) * self.record
    }

    /// Changes the noise power from here on.
    pub fn set_noise_power(&mut self, noise_power: f32) -> Result<()> {
        check_power("the noise power", noise_power)?;
        self.noise_power = noise_power;
        Ok(())
    }

    /// Says that a burst starts here, which draws new taps under [`Redraw::Burst`].
    pub fn start_burst(&mut self) {
        self.redraw_at(Redraw::Burst);
    }

    /// Passes `input`, which starts with an OFDM symbol, through the channel. As many items leave as
    /// enter, and `state` takes [`state_length`](Self::state_length) items.
    pub fn emulate(&mut self, input: &[Complex32], output: &mut [Complex32], state: &mut [Complex32]) -> Result<()> {
        check_length(STAGE, "output", output.len(), input.len())?;
        check_length(STAGE, "state", state.len(), self.state_length(input.len()))?;
        let mut records = state.chunks_exact_mut(self.record);
        for (sent, received) in input.chunks(self.symbol).zip(output.chunks_mut(self.symbol)) {
            let gains = records.next().map_or(&mut [][..], |record| start_record(record, self.noise_power));
            self.redraw_at(Redraw::Symbol);
            self.fresh = false;
            self.noise.fill(received);
            dispatch!(self.level, simd => self.propagate(simd, sent, received, gains));
            if self.channel.estimation_error > 0.0 {
                self.errors.fill(&mut self.drawn_errors);
                let sigma = self.channel.estimation_error.sqrt();
                gains.iter_mut().zip(&self.drawn_errors).for_each(|(gain, error)| *gain += error * sigma);
            }
        }
        Ok(())
    }

    fn redraw_at(&mut self, moment: Redraw) {
        if let Some(multipath) = &mut self.multipath
            && self.channel.redraw == moment
            && !self.fresh
        {
            multipath.draw(&mut self.fades);
            self.fresh = true;
        }
    }

    /// `received` comes in holding unit noise.
    #[inline(always)]
    fn propagate<S: Simd>(&mut self, simd: S, sent: &[Complex32], received: &mut [Complex32], gains: &mut [Complex32]) {
        let sigma = self.noise_power.sqrt();
        if let Some(multipath) = &mut self.multipath {
            multipath.convolve(simd, sent, sigma, received);
            multipath.write_gains(gains);
        } else if self.channel.acts_on_subcarriers() {
            self.fades.fill(gains);
            if self.channel.k_factor > 0.0 {
                let (direct, scattered) = self.channel.rice_amplitudes();
                gains.iter_mut().for_each(|gain| *gain = *gain * scattered + direct);
            }
            fade(simd, sent, gains, sigma, received);
        } else {
            received.iter_mut().zip(sent).for_each(|(value, signal)| *value = *value * sigma + signal);
            gains.fill(Complex32::ONE);
        }
    }
}

#[inline(always)]
fn fade<S: Simd>(simd: S, sent: &[Complex32], gains: &[Complex32], sigma: f32, received: &mut [Complex32]) {
    for start in (0..sent.len()).step_by(LANES) {
        let mut values = padded(received, start);
        let (x_re, x_im) = load_complex(simd, &padded(sent, start));
        let (h_re, h_im) = load_complex(simd, &padded(gains, start));
        let (w_re, w_im) = load_complex(simd, &values);
        let re = w_re.mul_add(sigma, h_re.mul_sub(x_re, h_im * x_im));
        let im = w_im.mul_add(sigma, h_re.mul_add(x_im, h_im * x_re));
        store_complex(re, im, &mut values);
        store_clipped(&values, received, start);
    }
}
