//! Confirming a preamble, and finding its timing, carrier offset and DC.

use std::f32::consts::TAU;

use num_complex::Complex32;
use rustfft::FftDirection;

use crate::framing::Format;
use crate::ofdm::Transform;
use crate::vector::*;

/// The whole subcarriers of offset that are tried on each side.
const WHOLE_OFFSETS: i32 = 4;
/// No wrong offset puts this share of the energy into one window.
const BEYOND_DOUBT: f32 = 0.9;
/// DC is estimated from this many samples before a preamble on.
pub(super) const DC_HISTORY: usize = 4096;

/// Where a packet may start, and how its samples are to be corrected.
#[derive(Clone, Debug)]
pub(super) struct Lock {
    /// The place of the packet's first sample, such that the echoes fall inside the prefix.
    pub(super) start: usize,
    /// No sample from here on is read, however many have arrived.
    pub(super) end: usize,
    /// In subcarrier spacings.
    pub(super) offset: f32,
    pub(super) dc: Vec<Complex32>,
    /// The mean power of a sample.
    pub(super) power: f32,
    /// How well the preamble repeats: the (size of its correlation, energy).
    pub(super) strength: (f32, f32),
}

impl Lock {
    /// Whether the SNR is over about 12 dB.
    pub(super) fn is_clean(&self) -> bool {
        self.strength.0 > 0.94 * self.strength.1
    }
}

pub(super) struct Acquisition {
    fft: usize,
    prefix: usize,
    /// The conjugate of the training on each bin.
    matched: Vec<Complex32>,
    /// The delays whose energy is summed, and the share of all energy that they must hold.
    width: usize,
    threshold: f32,
    forward: Transform,
    inverse: Transform,
    /// For each antenna, the spectrum of both periods added up, twice in a row.
    spectra: Vec<Vec<Complex32>>,
    scratch: [Vec<Complex32>; 2],
    /// The energy at each delay, twice in a row, for the present offset and for the best.
    profiles: [Vec<f32>; 2],
    /// The whole offset of the last preamble, which the next most likely shares.
    last_whole: i32,
}

impl Acquisition {
    pub(super) fn new(format: &Format, rx: usize) -> Self {
        let (fft, prefix) = (format.layout.carriers().fft(), format.layout.carriers().prefix());
        let zeros = vec![Complex32::ZERO; fft];
        let mut matched = zeros.clone();
        format.bins.iter().zip(&format.training).for_each(|(&bin, value)| matched[bin] = value.conj());
        // A narrow band blurs every echo over many delays.
        let blur = fft / (format.carriers[format.carriers.len() - 1] - format.carriers[0] + 1) as usize;
        let width = prefix.max(2 * blur).clamp(2, fft / 4) + 1;
        let by_chance = width as f32 / fft as f32;
        let spread = (by_chance * (1.0 - by_chance) / (format.bins.len() * rx) as f32).sqrt();
        Self {
            fft,
            prefix,
            matched,
            width,
            threshold: (by_chance + (4.5 * spread).max(0.2 * (1.0 - by_chance))).min(0.85),
            forward: Transform::new(fft, FftDirection::Forward),
            inverse: Transform::new(fft, FftDirection::Inverse),
            spectra: vec![vec![Complex32::ZERO; 2 * fft]; rx],
            scratch: [zeros.clone(), zeros],
            last_whole: 0,
            profiles: [vec![0.0; 2 * fft], vec![0.0; 2 * fft]],
        }
    }

    /// The locks worth trying for a gate's peak at `near`, the likeliest first. The preamble repeats, so
    /// the matched filter leaves the timing open by one period.
    pub(super) fn confirm(&mut self, antennas: &[Vec<Complex32>], near: usize) -> Vec<Lock> {
        let (fft, prefix) = (self.fft, self.prefix);
        let rough: Vec<Complex32> =
            antennas.iter().map(|samples| dc_of(&samples[near - fft..near + 3 * fft])).collect();
        let coarse = self.repetition(antennas, &rough, near);
        for ((samples, dc), spectrum) in antennas.iter().zip(&rough).zip(&mut self.spectra) {
            let (first, second) = samples[near + prefix..][..2 * fft].split_at(fft);
            dispatch!(level(), simd => fold(simd, (first, second), *dc, &coarse, &mut self.scratch[0]));
            self.forward.run(&self.scratch[0], &mut spectrum[..fft]);
            spectrum.copy_within(..fft, fft);
        }
        let mut best = (self.threshold, None);
        let usual = self.last_whole;
        for whole in std::iter::once(usual).chain((-WHOLE_OFFSETS..=WHOLE_OFFSETS).filter(|&whole| whole != usual)) {
            let share = self.match_at(whole);
            if share > best.0 {
                best = (share, Some(whole));
                self.profiles.swap(0, 1);
            }
            if share > BEYOND_DOUBT {
                break;
            }
        }
        let Some(whole) = best.1 else { return Vec::new() };

        self.last_whole = whole;
        let ahead = (self.first_delay(best.0) + 3 * fft + (self.width - 1) / 2 - prefix - prefix / 2) % fft;
        let lock_at = |start: usize| {
            let fine = Lock { start, ..self.repetition(antennas, &rough, start + prefix / 2) };
            let change = fine.offset - coarse.offset;
            Lock { offset: whole as f32 + coarse.offset + change - change.round(), ..fine }
        };
        let mut locks = vec![lock_at(near + ahead), lock_at(near + ahead - fft)];
        locks.sort_by(|a, b| b.strength.0.total_cmp(&a.strength.0));
        locks.truncate(if locks[1].strength.0 > 0.6 * locks[0].strength.0 { 2 } else { 1 });
        locks
    }

    /// Estimates the DC again, from a longer stretch than a confirmation can afford.
    pub(super) fn refine_dc(&self, antennas: &[Vec<Complex32>], lock: &mut Lock) {
        let stretch = lock.start.saturating_sub(DC_HISTORY)..lock.start + 3 * self.fft;
        lock.dc = antennas.iter().map(|samples| dc_of(&samples[stretch.clone()])).collect();
    }

    /// How the samples from `start` repeat.
    fn repetition(&self, antennas: &[Vec<Complex32>], dc: &[Complex32], start: usize) -> Lock {
        let length = self.fft + self.prefix + self.prefix / 2;
        let (mut product, mut energy) = (Complex32::ZERO, 0.0);
        for (samples, dc) in antennas.iter().zip(dc) {
            for (early, late) in samples[start..][..length].iter().zip(&samples[start + self.fft..]) {
                product += (early - dc).conj() * (late - dc);
                energy += ((early - dc).norm_sqr() + (late - dc).norm_sqr()) / 2.0;
            }
        }
        let power = (energy / (length * antennas.len()) as f32).max(1e-35);
        Lock {
            start,
            end: start,
            offset: product.arg() / TAU,
            dc: dc.to_vec(),
            power,
            strength: (product.norm(), energy),
        }
    }

    /// Fills the first profile, and gives the largest share of its energy that one window holds.
    fn match_at(&mut self, whole: i32) -> f32 {
        let ([product, delays], profile) = (&mut self.scratch, &mut self.profiles[0]);
        profile.fill(0.0);
        for spectrum in &self.spectra {
            multiply_all(&spectrum[whole.rem_euclid(self.fft as i32) as usize..], &self.matched, product);
            self.inverse.run(product, delays);
            profile.iter_mut().zip(&*delays).for_each(|(energy, value)| *energy += value.norm_sqr());
        }
        profile.copy_within(..self.fft, self.fft);
        let mut window: f32 = profile[..self.width].iter().sum();
        let (mut most, mut total) = (0f32, 0.0);
        for (leaving, entering) in profile[..self.fft].iter().zip(&profile[self.width..]) {
            window += entering - leaving;
            (most, total) = (if window > most { window } else { most }, total + leaving);
        }
        most / total
    }

    /// The start of the window that holds the most energy. A dome, no higher than the noise warrants,
    /// centres echoes that are shorter than the window.
    fn first_delay(&self, share: f32) -> usize {
        let (profile, half) = (&self.profiles[1], (self.width - 1) as f32 / 2.0);
        let dome = ((1.0 - share) / 2.0).clamp(2e-3, 0.2);
        // Three running sums give the parabola's weighted sum for every start.
        let mut moments = vec![[0f64; 3]];
        for (delay, &energy) in profile.iter().enumerate() {
            let (sums, delay, energy) = (moments[delay], delay as f64, f64::from(energy));
            moments.push([sums[0] + energy, sums[1] + energy * delay, sums[2] + energy * delay * delay]);
        }
        let score = |start: usize| {
            let ([m0, m1, m2], centre) = (
                [0, 1, 2].map(|order| moments[start + self.width][order] - moments[start][order]),
                start as f64 + f64::from(half),
            );
            m0 - f64::from(dome / (half * half)) * (m2 - 2.0 * centre * m1 + centre * centre * m0)
        };
        (0..self.fft)
            .map(|start| (score(start), start))
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .map_or(0, |(_, start)| start)
    }
}

/// Adds up two periods, with the DC, the fractional offset and the level taken out.
#[inline(always)]
fn fold<S: Simd>(
    simd: S,
    (first, second): (&[Complex32], &[Complex32]),
    dc: Complex32,
    lock: &Lock,
    sum: &mut [Complex32],
) {
    let (dc, back) = (Cx::splat(simd, dc), Cx::splat(simd, Complex32::cis(-TAU * lock.offset)));
    let (step, scale) = (-lock.offset / sum.len() as f32, splat(simd, lock.power.sqrt().recip()));
    for start in (0..sum.len()).step_by(LANES) {
        let both = (Cx::load(simd, first, start) - dc).plus(Cx::load(simd, second, start) - dc, back);
        (both * phasor((lane_numbers(simd) + start as f32) * step)).scale(scale).store(sum, start);
    }
}

/// The mean, to which quiet stretches count the most; or 0 if it may as well be chance.
fn dc_of(samples: &[Complex32]) -> Complex32 {
    const BLOCK: usize = 64;
    let (mut sum, mut weight) = (num_complex::Complex64::ZERO, 0.0);
    for block in samples.rchunks_exact(BLOCK.min(samples.len())) {
        let (mean, variance) = dispatch!(level(), simd => mean_and_variance(simd, block));
        // Exact zeros are filling, and say nothing.
        if variance > 0.0 || mean != Complex32::ZERO {
            let precision = block.len() as f64 / f64::from(variance.max(1e-12 * mean.norm_sqr()).max(1e-36));
            sum += num_complex::Complex64::new(mean.re.into(), mean.im.into()) * precision;
            weight += precision;
        }
    }
    if sum.norm_sqr() > 9.0 * weight {
        Complex32::new((sum.re / weight) as f32, (sum.im / weight) as f32)
    } else {
        Complex32::ZERO
    }
}

#[inline(always)]
fn mean_and_variance<S: Simd>(simd: S, block: &[Complex32]) -> (Complex32, f32) {
    // Measured from the first sample, a large DC costs no digits.
    let (origin, count) = (Cx::splat(simd, block[0]), block.len() as f32);
    let (mut sum, mut squares) = (Cx::zero(simd), splat(simd, 0.0));
    for start in (0..block.len()).step_by(LANES) {
        let inside = (lane_numbers(simd) + start as f32).simd_lt(count).select(splat(simd, 1.0), splat(simd, 0.0));
        let values = (Cx::load(simd, block, start) - origin).scale(inside);
        (sum, squares) = (sum + values, squares + values.norm_sqr());
    }
    let mean = sum.sum() / count;
    (block[0] + mean, (squares.reduce_sum() / count - mean.norm_sqr()).max(0.0))
}
