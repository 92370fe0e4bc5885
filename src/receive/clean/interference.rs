//! Telling interference from OFDM in a spectrum with 16 bins for each subcarrier.
//!
//! At that resolution a signal with scrambled data is smooth. A *group* is the 16 bins from one carrier to the next.

use num_complex::Complex32;

use crate::ofdm::FrameLayout;
use crate::receive::sync::LARGEST_INTEGER_CFO;
use crate::vector::*;

pub(super) const BINS_PER_CARRIER: usize = LANES;
/// A tone's peak has this many times the median power around it, which chance never gives.
const TONE_OVER_MEDIAN: f32 = 60.0;
/// A carrier whose value happens to repeat is a tone too, whose peak has 11 times the mean power of its group. So
/// interference must have this many times the mean power of the signal's strong groups.
const TONE_OVER_SIGNAL: f32 = 30.0;
/// Near a tone, this many times the median further out is its skirt.
const SKIRT_OVER_MEDIAN: f32 = 10.0;
/// A neighbour has this many times the density of the strongest group in the band.
const NEIGHBOUR_OVER_SIGNAL: f32 = 8.0;
/// The window leaks less than this share of a tone past its marks. Left alone, that would look like a row of bursts.
const WINDOW_LEAKAGE: f32 = 1e-7;
/// The examined blocks for which DC counts as wandering once it has moved, and after which it is compared anew.
const DC_MEMORY: usize = 64;

pub(super) struct InterferenceDetector {
    /// Whether each group lies outside the signal's band.
    is_guard: Vec<bool>,
    /// The rank of the group that stands for the signal's strong ones. Those above it may hold tones.
    strong_rank: usize,
    /// The strongest pilot's energy over the mean of the data, if that is over 1.
    pilot_boost: f32,
    powers: Vec<f32>,
    /// Under this, a power is the transform's rounding.
    floor: f32,
    /// The bins that hold interference.
    pub(super) marked_bins: Vec<usize>,
    earlier_dc: Option<EarlierDc>,
    blocks_since_dc_moved: usize,
}

#[derive(Clone, Copy)]
struct EarlierDc {
    value: Complex32,
    level: f32,
    age: usize,
}

impl InterferenceDetector {
    /// `data_energy` is the mean of a subcarrier, as it leaves the mapper.
    pub(super) fn new(layout: &FrameLayout, data_energy: f32) -> Self {
        let lowest = layout.carriers[0];
        let highest = layout.carriers[layout.carriers.len() - 1];
        // At least half of the signal stays in this band under any carrier offset.
        let margin = (LARGEST_INTEGER_CFO - (highest - lowest) / 2).max(0);
        let mut is_guard = vec![true; layout.fft()];
        for carrier in lowest - 1 - margin..=highest + margin {
            is_guard[layout.allocation().bin(carrier)] = false;
        }
        Self {
            is_guard,
            strong_rank: (layout.bins.len() / 8).clamp(2, 6).min(layout.fft() - 1),
            pilot_boost: (layout.largest_pilot_energy() / (data_energy * layout.payload_gain.powi(2))).max(1.0),
            powers: vec![0.0; layout.fft() * BINS_PER_CARRIER],
            floor: 0.0,
            marked_bins: Vec::new(),
            earlier_dc: None,
            blocks_since_dc_moved: DC_MEMORY,
        }
    }

    pub(super) fn restart(&mut self) {
        self.marked_bins.clear();
        self.earlier_dc = None;
        self.blocks_since_dc_moved = DC_MEMORY;
    }

    /// Marks the interference in the spectrum of a block under a Hann window.
    pub(super) fn run(&mut self, spectrum: &[Complex32]) {
        self.marked_bins.clear();
        let total = dispatch!(level(), simd => {
            let mut total = splat(simd, 0.0);
            for (group, powers) in self.powers.chunks_exact_mut(LANES).enumerate() {
                let power = Cx::load(simd, spectrum, group * LANES).norm_sqr();
                power.store_slice(powers);
                total += power;
            }
            total.reduce_sum()
        });
        if !total.is_normal() {
            return;
        }
        self.floor = 1e-12 * total;
        let tone_threshold = TONE_OVER_SIGNAL * self.pilot_boost * self.strong_group_power();
        self.mark_wandering_dc(spectrum[0], tone_threshold);
        self.mark_tones(tone_threshold);
        self.mark_neighbours();
        let bins = self.powers.len();
        // The bin on each side of a mark goes too.
        self.marked_bins =
            self.marked_bins.iter().flat_map(|bin| [bin + bins - 1, *bin, bin + 1]).map(|bin| bin % bins).collect();
        self.marked_bins.sort_unstable();
        self.marked_bins.dedup();
        if !self.marked_bins.is_empty() && self.unmarked_power(spectrum) < WINDOW_LEAKAGE * total {
            self.marked_bins = (0..bins).collect();
        }
    }

    fn unmarked_power(&self, spectrum: &[Complex32]) -> f32 {
        let mut marked_bins = self.marked_bins.iter().copied().peekable();
        (0..spectrum.len())
            .filter(|bin| marked_bins.next_if_eq(bin).is_none())
            .map(|bin| spectrum[bin].norm_sqr())
            .sum()
    }

    fn group(&self, number: isize) -> &[f32] {
        &self.powers[number.rem_euclid(self.is_guard.len() as isize) as usize * LANES..][..LANES]
    }

    fn median(&self, group: isize) -> f32 {
        let mut powers: [f32; LANES] = padded(self.group(group), 0);
        powers.select_nth_unstable_by(LANES / 2, f32::total_cmp).1.max(self.floor)
    }

    fn mean_powers(&self) -> Vec<f32> {
        let mut means = vec![0.0; self.is_guard.len()];
        dispatch!(level(), simd => {
            for (mean, powers) in means.iter_mut().zip(self.powers.chunks_exact(LANES)) {
                *mean = f32x16::from_slice(simd, powers).reduce_sum() / LANES as f32;
            }
        });
        means
    }

    fn strong_group_power(&self) -> f32 {
        let mut means = self.mean_powers();
        means.iter_mut().zip(&self.is_guard).filter(|(_, is_guard)| **is_guard).for_each(|(mean, _)| *mean = 0.0);
        *means.select_nth_unstable_by(self.strong_rank, |a, b| b.total_cmp(a)).1
    }

    /// A steady DC is left to the synchronizer, which takes it out without cutting into the signal.
    fn mark_wandering_dc(&mut self, dc: Complex32, tone_threshold: f32) {
        let median = self.median(-1).max(self.median(0));
        // Two values of a carrier on DC may differ by twice its size.
        let level = median.max(2.0 * tone_threshold / TONE_OVER_MEDIAN);
        let mut earlier = self.earlier_dc.unwrap_or(EarlierDc { value: dc, level, age: 0 });
        let has_moved = (dc - earlier.value).norm_sqr() > TONE_OVER_MEDIAN * level.max(earlier.level);
        self.blocks_since_dc_moved = if has_moved { 0 } else { self.blocks_since_dc_moved.saturating_add(1) };
        earlier.age += 1;
        self.earlier_dc =
            Some(if has_moved || earlier.age > DC_MEMORY { EarlierDc { value: dc, level, age: 0 } } else { earlier });

        // The window spreads DC over these bins.
        let bins = [self.powers.len() - 1, 0, 1];
        if self.blocks_since_dc_moved < DC_MEMORY {
            self.marked_bins.extend(bins);
        } else {
            bins.into_iter().for_each(|bin| self.powers[bin] = median);
        }
    }

    fn mark_tones(&mut self, tone_threshold: f32) {
        let mut peaks = Vec::new();
        dispatch!(level(), simd => {
            for (group, powers) in (0..).zip(self.powers.chunks_exact(LANES)) {
                let powers = f32x16::from_slice(simd, powers);
                let peak = powers.reduce_max();
                if peak > tone_threshold
                    && powers.simd_lt(peak / TONE_OVER_MEDIAN).to_bitmask().count_ones() as usize > LANES / 2
                {
                    peaks.push((group, peak));
                }
            }
        });
        let bins = self.powers.len() as isize;
        for (group, peak) in peaks {
            let near = self.median(group - 1).max(self.median(group)).max(self.median(group + 1));
            if peak > TONE_OVER_MEDIAN * near {
                let limit = SKIRT_OVER_MEDIAN * self.median(group - 2).max(self.median(group + 2));
                let around = ((group - 1) * LANES as isize..(group + 2) * LANES as isize)
                    .map(|bin| bin.rem_euclid(bins) as usize);
                self.marked_bins.extend(around.filter(|&bin| self.powers[bin] > limit.min(TONE_OVER_MEDIAN * near)));
            }
        }
        self.marked_bins.iter().for_each(|&bin| self.powers[bin] = 0.0);
    }

    fn mark_neighbours(&mut self) {
        let mut inside = self.floor;
        let mut outside = 0f32;
        for (mean, &is_guard) in self.mean_powers().into_iter().zip(&self.is_guard) {
            let strongest = if is_guard { &mut outside } else { &mut inside };
            *strongest = strongest.max(mean);
        }
        if outside > NEIGHBOUR_OVER_SIGNAL * inside {
            let guard_bins = (0..self.powers.len()).filter(|bin| self.is_guard[bin / LANES]);
            self.marked_bins.extend(guard_bins.filter(|&bin| self.powers[bin] > NEIGHBOUR_OVER_SIGNAL / 2.0 * inside));
        }
    }
}
