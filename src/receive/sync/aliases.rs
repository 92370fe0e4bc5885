//! Telling a frame from its *aliases*: the carrier offsets and delays under which its training looks like itself.
//!
//! A chirp or a Zadoff-Chu sequence that is shifted by whole carriers is the same sequence delayed, and training on a
//! comb repeats within its symbol. The training alone cannot tell those apart, but the empty carriers, the pilots and
//! the prefixes of the symbols after it can.

use num_complex::Complex32;

use super::buffer::SampleBuffer;
use super::cyclic_prefix;
use super::demodulator::FrameDemodulator;
use super::search::{Acquisition, Repetition};
use crate::ofdm::{FrameLayout, Transform};
use crate::receive::SyncedFrame;

/// An alias has this share of the correlation that its overlapping carriers allow. Random training stays far under it.
const LEAST_LIKENESS: f32 = 0.6;
/// With less of the training's energy on overlapping carriers, the searches do not mistake it.
const LEAST_OVERLAP: f32 = 0.3;
const MOST_ALIASES: usize = 128;
/// The most payload symbols that are looked at.
const MOST_SYMBOLS: usize = 8;

#[derive(Clone, Copy)]
struct Alias {
    /// In subcarrier spacings, and in samples.
    carrier_offset: i32,
    delay: i64,
}

pub(super) struct AliasResolver {
    layout: FrameLayout,
    aliases: Vec<Alias>,
    largest_offset: f32,
    /// That of the last frame, which the next most likely shares.
    last_offset: f32,
    /// The symbols from a frame's start that are looked at.
    pub(super) symbols: usize,
    demodulator: FrameDemodulator,
    frame: SyncedFrame,
}

impl AliasResolver {
    /// None if the training has no alias within twice the `largest_offset` of the search. No frame has fewer than
    /// `payload_symbols`.
    pub(super) fn new(
        layout: &FrameLayout,
        antennas: usize,
        largest_offset: f32,
        payload_symbols: usize,
    ) -> Option<Self> {
        let aliases = aliases_of(layout, (2.0 * largest_offset) as i32);
        (!aliases.is_empty()).then(|| Self {
            layout: layout.clone(),
            aliases,
            largest_offset,
            last_offset: 0.0,
            symbols: layout.payload_start() + payload_symbols.min(MOST_SYMBOLS),
            demodulator: FrameDemodulator::new(layout),
            frame: SyncedFrame { antennas: vec![Vec::new(); antennas], ..SyncedFrame::default() },
        })
    }

    /// Of what a search has `found` and all its aliases, the one that explains the frame best. Among those that
    /// noise leaves equal, as when the carrier at the band's edge has faded, it is the nearest to the last frame's.
    pub(super) fn resolve(&mut self, samples: &SampleBuffer, found: Vec<Acquisition>) -> Option<Acquisition> {
        let mut candidates = Vec::new();
        for mut acquisition in found {
            if !self.layout.starts_with_repetition() {
                // A chirp takes a fraction of a carrier for a delay too.
                acquisition.carrier_offset =
                    cyclic_prefix::carrier_offset(&self.layout, samples, &acquisition, self.symbols);
            }
            let aliases = self.aliases.iter().map(|alias| Acquisition {
                start: acquisition.start.saturating_add_signed(alias.delay),
                carrier_offset: acquisition.carrier_offset + alias.carrier_offset as f32,
                ..acquisition.clone()
            });
            candidates.extend(aliases.filter(|alias| alias.carrier_offset.abs() <= self.largest_offset));
            candidates.push(acquisition);
        }
        let change = |candidate: &Acquisition| (candidate.carrier_offset - self.last_offset).abs().round() as u32;
        candidates.sort_by_key(change);
        // Prefixes tell only a gross error of the timing, since echoes blur them by a few samples.
        let coherence = |candidate: &Acquisition| {
            cyclic_prefix::repetition(&self.layout, samples, candidate, self.symbols).coherence()
        };
        let most_coherent = candidates.iter().map(coherence).fold(0.0, f32::max);
        candidates.retain(|candidate| coherence(candidate) >= most_coherent / 2.0);
        let misfits: Vec<f32> = candidates.iter().map(|candidate| self.misfit(samples, candidate)).collect();
        let enough = misfits.iter().copied().fold(f32::INFINITY, f32::min) * (1.0 + self.misfit_spread());
        let mut scored: Vec<_> = candidates.into_iter().zip(misfits).filter(|&(_, misfit)| misfit <= enough).collect();
        let nearest = scored.first()?.0.carrier_offset;
        scored.retain(|(candidate, _)| (candidate.carrier_offset - nearest).abs() < 0.5);
        let (best, _) = scored.into_iter().min_by(|(_, a), (_, b)| a.total_cmp(b))?;
        self.last_offset = best.carrier_offset;
        if !self.layout.starts_with_repetition() {
            return Some(best);
        }
        // The repetition was measured at the alias's timing.
        let repetition =
            Repetition::of_preamble(&self.layout, samples, &best.dc, best.start + self.layout.prefix() as u64 / 2);
        let measured = repetition.acquisition(best.start, best.carrier_offset, &best.dc);
        let training_share = best.training_share * measured.signal_share / best.signal_share.max(1e-6);
        Some(Acquisition { training_share, ..measured })
    }

    /// Two standard deviations of the share by which noise makes the misfits of neighbouring offsets differ.
    fn misfit_spread(&self) -> f32 {
        let bins = self.layout.fft() - self.layout.header_positions.len();
        2.0 * (2.0 / (self.symbols * self.frame.antennas.len()) as f32).sqrt() / bins.max(1) as f32
    }

    /// The energy that no channel explains if the frame lies here.
    fn misfit(&mut self, samples: &SampleBuffer, candidate: &Acquisition) -> f32 {
        let end = candidate.start + self.layout.samples(self.symbols) as u64;
        self.demodulator.demodulate(samples, candidate, end, 0..self.symbols, &mut self.frame);
        let misfit: f32 = self.frame.spectra().iter().map(|spectra| spectral_misfit(&self.layout, spectra)).sum();
        misfit.max(0.0) * candidate.power
    }
}

/// The energy on the bins that should be empty, and that by which each pilot differs from its carrier's last known cell.
fn spectral_misfit(layout: &FrameLayout, spectra: &[Complex32]) -> f32 {
    let mut misfit = 0.0;
    let mut gains: Vec<Option<Complex32>> = vec![None; layout.fft()];
    for (symbol, spectrum) in spectra.chunks_exact(layout.fft()).enumerate() {
        let mut is_empty = vec![true; layout.fft()];
        if symbol < layout.training.len() {
            for (bin, value) in layout.training_cells(symbol).filter(|(_, value)| value.norm_sqr() > 1e-12) {
                is_empty[bin] = false;
                gains[bin] = Some(spectrum[bin] / value);
            }
        } else {
            layout.bins.iter().for_each(|&bin| is_empty[bin] = false);
        }
        let empty = spectrum.iter().zip(is_empty).filter(|(_, is_empty)| *is_empty);
        misfit += empty.map(|(value, _)| value.norm_sqr()).sum::<f32>();

        // The pilots of several antennas overlap.
        if layout.transmitters == 1 || symbol < layout.payload_start() {
            let mut correlation = Complex32::ZERO;
            for (position, value) in layout.pilots(symbol, 0) {
                let bin = layout.bins[position];
                if let Some(gain) = gains[bin].replace(spectrum[bin] / value) {
                    misfit += (spectrum[bin].norm_sqr() + (gain * value).norm_sqr()) / 2.0;
                    correlation += spectrum[bin] * (gain * value).conj();
                }
            }
            misfit -= correlation.norm();
        }
    }
    misfit
}

/// The peaks of the training's ambiguity function at whole carrier offsets, nearest first, but for the true one.
fn aliases_of(layout: &FrameLayout, largest_offset: i32) -> Vec<Alias> {
    let fft = layout.fft();
    let spectrum = |symbol: usize| {
        let mut spectrum = vec![Complex32::ZERO; fft];
        layout.training_cells(symbol).for_each(|(bin, value)| spectrum[bin] = value);
        spectrum
    };
    let spectra: Vec<Vec<Complex32>> = (0..layout.training.len().min(2)).map(spectrum).collect();
    let energy: f32 = spectra.iter().flatten().map(Complex32::norm_sqr).sum();
    let mut inverse = Transform::inverse(fft);
    let largest = largest_offset.min((fft as i32 - 1) / 2);
    let mut aliases = Vec::new();
    for carrier_offset in -largest..=largest {
        let mut overlap = 0.0;
        let mut sizes = vec![0.0; fft];
        for spectrum in &spectra {
            let shifted = spectrum.iter().cycle().skip(carrier_offset.rem_euclid(fft as i32) as usize);
            let products: Vec<Complex32> = shifted.zip(spectrum).map(|(seen, sent)| seen * sent.conj()).collect();
            overlap += products.iter().map(|product| product.norm()).sum::<f32>();
            sizes.iter_mut().zip(inverse.of(&products)).for_each(|(size, value)| *size += value.norm());
        }
        for (delay, &size) in sizes.iter().enumerate() {
            let (before, after) = (sizes[(delay + fft - 1) % fft], sizes[(delay + 1) % fft]);
            // A peak between two samples shares its energy among them.
            let likeness = (size.powi(2) + before.max(after).powi(2)) / overlap.powi(2);
            let is_alias = size > before && size >= after && likeness > LEAST_LIKENESS;
            if is_alias && overlap > LEAST_OVERLAP * energy && (carrier_offset, delay) != (0, 0) {
                // The correlation is circular, so the frame may lie on either side.
                let delays = [delay as i64, delay as i64 - fft as i64];
                let near = delays.into_iter().filter(|delay| 4 * delay.unsigned_abs() <= 3 * fft as u64);
                aliases.extend(near.map(|delay| Alias { carrier_offset, delay }));
            }
        }
    }
    aliases.sort_by_key(|alias| (alias.carrier_offset.abs(), alias.delay.abs()));
    aliases.truncate(MOST_ALIASES);
    aliases
}
