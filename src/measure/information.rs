//! Measuring the mutual information and the generalized mutual information (GMI) from the subblocks that were sent.
//!
//! For each subblock, the first costs up to one run of the exact soft detector for each of its bits. The second costs
//! 13 passes over the LLRs.

use std::f64::consts::LN_2;

use super::equivocation::{self, Equivocation, llrs_to_nats, signed_llr};
use super::joint_sum::JointSum;
use super::{AchievableRate, Tallies};
use crate::Result;
use crate::channel::StateShape;
use crate::detect::Observation;
use crate::scheme::Scheme;
use crate::vector::*;

/// The LLRs of about this many bits share one scale. Fitting it to them adds under 10⁻⁴ bit to each.
const BITS_PER_SCALE: usize = 1 << 16;

/// Measures the mutual information of whole subblocks, and the generalized mutual information of a detector's LLRs.
///
/// The second is that of Martinez, Guillén i Fàbregas, Caire and Willems, "Bit-Interleaved Coded Modulation
/// Revisited: A Mismatched Decoding Perspective": the LLRs count at the scale that serves them best.
pub(crate) struct InformationCount {
    equivocation: Box<dyn Equivocation>,
    subblock_bits: usize,
    subblock_nats: Vec<f32>,
    /// The LLRs that wait for their scale.
    signed_llrs: Vec<f32>,
    mi: Losses,
    gmi: Losses,
}

impl InformationCount {
    /// Takes channel state of `shape`, and counts in independent groups of `group_bits`.
    pub(crate) fn new(scheme: &Scheme, shape: StateShape, group_bits: usize) -> Result<Self> {
        let losses = Losses {
            subblock_bits: scheme.bits() as u64,
            subblock_subcarriers: scheme.subcarriers() as u64,
            group_subblocks: (group_bits / scheme.bits()) as u64,
            ..Losses::default()
        };
        Ok(Self {
            equivocation: match shape {
                StateShape::OneTap => equivocation::of_one_tap(scheme)?,
                matrix => Box::new(JointSum::new(scheme, matrix)?),
            },
            subblock_bits: scheme.bits(),
            subblock_nats: Vec::new(),
            signed_llrs: Vec::new(),
            mi: losses,
            gmi: losses,
        })
    }

    /// Takes the next whole subblocks, with the bits that they carried and the detector's LLRs for those.
    pub(crate) fn observe(&mut self, seen: Observation<'_>, sent: &[u8], llrs: &[f32]) -> Result<()> {
        self.subblock_nats.resize(sent.len() / self.subblock_bits, 0.0);
        self.equivocation.measure(seen, sent, &mut self.subblock_nats)?;
        self.subblock_nats.iter().for_each(|&nats| self.mi.add_subblock(nats));

        self.signed_llrs.extend(llrs.iter().zip(sent).map(|(&llr, &bit)| signed_llr(llr, bit)));
        let stretch = BITS_PER_SCALE.next_multiple_of(self.subblock_bits);
        // One whole stretch stays behind, so that the last, short one is not fitted alone.
        while self.signed_llrs.len() >= 2 * stretch {
            self.gmi.add_at_best_scale(&mut self.signed_llrs[..stretch]);
            self.signed_llrs.drain(..stretch);
        }
        Ok(())
    }

    /// Both rates so far.
    pub(crate) fn tallies(&self) -> Tallies {
        let mut gmi = self.gmi;
        gmi.add_at_best_scale(&mut self.signed_llrs.clone());
        Tallies { mi: self.mi.total(), gmi: gmi.total(), ..Tallies::default() }
    }
}

/// The information that was lost, group by group.
#[derive(Clone, Copy, Default)]
struct Losses {
    subblock_bits: u64,
    subblock_subcarriers: u64,
    group_subblocks: u64,
    open_subblocks: u64,
    open_nats: f64,
    closed: AchievableRate,
}

impl Losses {
    fn add_subblock(&mut self, nats: f32) {
        self.open_nats += f64::from(nats);
        self.open_subblocks += 1;
        if self.open_subblocks == self.group_subblocks {
            *self = Self { closed: self.total(), open_subblocks: 0, open_nats: 0.0, ..*self };
        }
    }

    fn add_at_best_scale(&mut self, signed_llrs: &mut [f32]) {
        let scale = best_scale(signed_llrs);
        llrs_to_nats(signed_llrs, scale);
        for subblock in signed_llrs.chunks(self.subblock_bits as usize) {
            self.add_subblock(subblock.iter().sum());
        }
    }

    fn total(&self) -> AchievableRate {
        let mut total = self.closed;
        if self.open_subblocks > 0 {
            let bits = self.open_subblocks * self.subblock_bits;
            let subcarriers = self.open_subblocks * self.subblock_subcarriers;
            total += AchievableRate::group(self.open_nats / LN_2, bits, subcarriers);
        }
        total
    }
}

/// The loss is convex in the scale, so halving finds its least to within 0.3%.
fn best_scale(signed_llrs: &[f32]) -> f32 {
    let mut exponent = -4.0f32;
    let mut step = 8.0;
    for _ in 0..12 {
        let gain = dispatch!(level(), simd => gain_from_more_scale(simd, signed_llrs, exponent.exp2()));
        exponent += if gain > 0.0 { step } else { -step };
        step /= 2.0;
    }
    exponent.exp2()
}

/// How fast the loss falls as the scale grows.
#[inline(always)]
fn gain_from_more_scale<S: Simd>(simd: S, signed_llrs: &[f32], scale: f32) -> f32 {
    let mut sum = splat(simd, 0.0);
    for start in (0..signed_llrs.len()).step_by(LANES) {
        let signed_llr = f32x16::load_array(simd, padded(signed_llrs, start));
        sum += signed_llr / (exp((signed_llr * scale).min(60.0)) + 1.0);
    }
    sum.reduce_sum()
}
