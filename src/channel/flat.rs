//! Channels without echoes.

use num_complex::Complex32;

use super::emulator::{Propagation, Symbol};
use super::{Channel, Gaussian};
use crate::vector::*;

/// Noise alone.
pub(super) struct Awgn(pub(super) Channel);

impl Propagation for Awgn {
    fn propagate(&mut self, symbol: Symbol<'_, '_>) {
        let (antennas, plane) = (self.0.antennas, symbol.gains.len() / self.0.antennas.pairs());
        for (pair, gains) in symbol.gains.chunks_mut(plane).enumerate() {
            let (gain, kept) = (antennas.direct(pair), if pair % antennas.tx == 0 { symbol.sigma } else { 1.0 });
            let values = symbol.received[pair / antennas.tx].iter_mut().zip(symbol.sent[pair % antennas.tx]);
            match gain {
                Complex32::ONE => values.for_each(|(value, sent)| *value = *value * kept + sent),
                _ => values.for_each(|(value, sent)| *value = *value * kept + sent * gain),
            }
            gains.fill(gain);
        }
    }
}

/// A new gain on every subcarrier.
pub(super) struct Independent {
    pub(super) channel: Channel,
    pub(super) fades: Gaussian,
}

impl Propagation for Independent {
    fn propagate(&mut self, symbol: Symbol<'_, '_>) {
        let (antennas, plane) = (self.channel.antennas, symbol.gains.len() / self.channel.antennas.pairs());
        self.fades.fill(symbol.gains);
        antennas.correlate(symbol.gains);
        for (pair, gains) in symbol.gains.chunks_mut(plane).enumerate() {
            if self.channel.k_factor > 0.0 {
                let (direct, scattered) = self.channel.rice_amplitudes();
                let direct = antennas.direct(pair) * direct;
                gains.iter_mut().for_each(|gain| *gain = *gain * scattered + direct);
            }
            let kept = if pair % antennas.tx == 0 { symbol.sigma } else { 1.0 };
            let (sent, received) = (symbol.sent[pair % antennas.tx], &mut *symbol.received[pair / antennas.tx]);
            dispatch!(level(), simd => fade(simd, sent, gains, kept, received));
        }
    }
}

#[inline(always)]
fn fade<S: Simd>(simd: S, sent: &[Complex32], gains: &[Complex32], kept: f32, received: &mut [Complex32]) {
    for start in (0..sent.len()).step_by(LANES) {
        let mut values = [Complex32::ZERO; LANES];
        let faded = Cx::load(simd, gains, start) * Cx::load(simd, sent, start);
        store_complex(faded.re, faded.im, &mut values);
        // Scaling and adding need no shuffles, so they come after the parts are together again.
        let before = padded(received, start);
        let (sums, before) = (bytemuck::cast_slice_mut::<_, [f32; LANES]>(&mut values), bytemuck::cast_slice(&before));
        for (sum, before) in sums.iter_mut().zip(before) {
            f32x16::load_array_ref(simd, before).mul_add(kept, f32x16::load_array_ref(simd, sum)).store_array(sum);
        }
        store_clipped(&values, received, start);
    }
}
