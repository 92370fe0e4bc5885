//! Narrowband interference excision in the frequency domain, by overlap-add.

use std::f32::consts::PI;

use num_complex::Complex32;

use super::interference::{BINS_PER_CARRIER, InterferenceDetector};
use super::zero_what_is_not_finite;
use crate::ofdm::Transform;
use crate::vector::*;
use crate::waveform::Waveform;

/// Blocks overlap by half. On clean air only one in this many is examined, after the first few of a stream.
const IDLE_STRIDE: u64 = 32;
const FIRST_BLOCKS: u64 = 8;
/// The clean blocks in a row after which it goes idle again.
const CLEAN_BLOCKS_UNTIL_IDLE: usize = 128;
/// What is left under this share of the interference is rounding. That of a pure tone repeats, as a preamble does.
const ROUNDING: f32 = 1e-10;

/// Cuts tones, wandering DC and strong neighbours outside the link's band out of the spectrum.
///
/// It looks at the start of a stream, and at a block of 16 FFT lengths now and then after that. Once it has seen
/// interference there, it cleans every block that follows, and holds up to a block back for that. The link's own
/// pilots pass, even if they never change.
///
/// # References
///
/// DiPietro, "An FFT Based Technique for Suppressing Narrow-Band Interference in PN Spread Spectrum Communications
/// Systems".
pub struct Exciser {
    /// Hann windows that overlap by half add up to 1, so the blocks' interference adds up to that of the stream.
    window: Vec<Complex32>,
    forward: Transform,
    inverse: Transform,
    detector: InterferenceDetector,
    /// The present block under the window, and its spectrum.
    windowed: Vec<Complex32>,
    spectrum: Vec<Complex32>,
    /// The numbers of the next sample to come, and of the first sample of the next block to examine.
    received: u64,
    next_block: u64,
    /// The samples from that block on, as they came.
    input: Vec<Complex32>,
    /// The latest samples, from which a later block may still take something.
    held: Vec<Complex32>,
    cleaning: Option<Excision>,
}

/// The state while interference is present.
#[derive(Clone, Copy)]
struct Excision {
    /// The number of the first sample that may be changed. Those before it may have been given out.
    since: u64,
    clean_blocks: usize,
}

impl Exciser {
    pub(crate) fn sparing(waveform: &Waveform) -> Self {
        let block = waveform.frame_layout.fft() * BINS_PER_CARRIER;
        Self {
            window: (0..block).map(|time| (PI * time as f32 / block as f32).sin().powi(2).into()).collect(),
            forward: Transform::forward(block),
            inverse: Transform::inverse(block),
            detector: InterferenceDetector::new(&waveform.frame_layout, waveform.scheme.mean_energy()),
            windowed: vec![Complex32::ZERO; block],
            spectrum: vec![Complex32::ZERO; block],
            received: 0,
            next_block: 0,
            input: Vec::new(),
            held: Vec::new(),
            cleaning: None,
        }
    }

    /// Replaces the next `samples` of the stream by the next cleaned ones.
    pub fn clean(&mut self, samples: &mut Vec<Complex32>) {
        let unneeded = self.next_block.saturating_sub(self.received).min(samples.len() as u64);
        zero_what_is_not_finite(&mut samples[unneeded as usize..]);
        self.input.extend_from_slice(&samples[unneeded as usize..]);
        self.received += samples.len() as u64;
        if !self.held.is_empty() {
            samples.splice(..0, self.held.drain(..));
        }
        let block = self.window.len();
        let first_block = self.next_block;
        while self.next_block + block as u64 <= self.received {
            self.transform((self.next_block - first_block) as usize);
            self.detector.run(&self.spectrum);
            self.subtract(samples);
            self.advance_block();
        }
        self.input.drain(..self.input.len().min((self.next_block - first_block) as usize));
        if let Some(cleaning) = self.cleaning {
            let open = (self.received - self.next_block.max(cleaning.since)) as usize;
            self.held.extend(samples.drain(samples.len() - open..));
        }
    }

    /// Ends the stream, and appends the samples that were held back to `samples`.
    pub fn flush(&mut self, samples: &mut Vec<Complex32>) {
        let mut held = std::mem::take(&mut self.held);
        let block = self.window.len();
        // The sudden end blurs the spectrum, so the last marks serve.
        while self.cleaning.is_some() && self.next_block < self.received {
            self.input.resize(block, Complex32::ZERO);
            self.transform(0);
            self.subtract(&mut held);
            self.input.drain(..block / 2);
            self.next_block += block as u64 / 2;
        }
        samples.extend(held);
        self.detector.restart();
        self.input.clear();
        self.received = 0;
        self.next_block = 0;
        self.cleaning = None;
    }

    /// Takes the present block's interference from the `latest` samples.
    fn subtract(&mut self, latest: &mut [Complex32]) {
        let Some(cleaning) = self.cleaning.filter(|_| !self.detector.marked_bins.is_empty()) else { return };
        let mut marked = vec![Complex32::ZERO; self.window.len()];
        let scale = (marked.len() as f32).recip();
        self.detector.marked_bins.iter().for_each(|&bin| marked[bin] = self.spectrum[bin] * scale);
        let interference = self.inverse.of(&marked);
        let first = self.next_block.max(cleaning.since);
        let start = latest.len() - (self.received - first) as usize;
        let parts = &interference[(first - self.next_block) as usize..];
        let rounding = ROUNDING * interference.iter().map(Complex32::norm_sqr).sum::<f32>() / interference.len() as f32;
        for (sample, part) in latest[start..].iter_mut().zip(parts) {
            let rest = *sample - part;
            *sample = if rest.norm_sqr() < rounding { Complex32::ZERO } else { rest };
        }
    }

    fn advance_block(&mut self) {
        let hop = self.window.len() as u64 / 2;
        let is_clean = self.detector.marked_bins.is_empty();
        self.cleaning = match self.cleaning {
            None if is_clean => None,
            None => Some(Excision { since: self.next_block + 2 * hop, clean_blocks: 0 }),
            Some(cleaning) if !is_clean => Some(Excision { clean_blocks: 0, ..cleaning }),
            Some(Excision { clean_blocks: CLEAN_BLOCKS_UNTIL_IDLE, .. }) => None,
            Some(cleaning) => Some(Excision { clean_blocks: cleaning.clean_blocks + 1, ..cleaning }),
        };
        let is_idle = self.cleaning.is_none() && self.next_block >= FIRST_BLOCKS * hop;
        self.next_block += if is_idle { IDLE_STRIDE * hop } else { hop };
    }

    /// Finds the spectrum of the block at this place in the input.
    fn transform(&mut self, start: usize) {
        multiply_all(&self.input[start..][..self.window.len()], &self.window, &mut self.windowed);
        self.forward.run(&self.windowed, &mut self.spectrum);
    }
}
