//! From the channel bits of a frame back to its *sources*: the plain bits, followed by the unpunctured codeword.

use super::{Frame, IterationLimit, ParityCheck, SoftDecoder};
use crate::Result;
use crate::detect::limit_llr;
use crate::vector::*;

/// The frame's table, turned round. Repeated soft bits add up, and punctured ones get 0.
#[derive(Clone, Debug)]
pub(super) struct Deinterleaver<T> {
    /// For each source, the channel bit that carries it first; one past the last if none does.
    first_copies: Vec<u32>,
    /// Each (channel bit, source) that repeats another.
    repeats: Vec<(u32, u32)>,
    /// The soft channel bits, which the caller writes, with zeros up to a power of two.
    pub(super) received: Vec<T>,
    pub(super) sources: Vec<T>,
}

impl<T: Copy + Default> Deinterleaver<T> {
    pub(super) fn new(frame: &Frame) -> Self {
        let unsent = frame.channel_bits() as u32;
        let sources = frame.plain_bits() + frame.codeword_bits();
        let mut first_copies = vec![unsent; sources];
        let mut repeats = Vec::new();
        for (channel_bit, &source) in (0..).zip(frame.sources()) {
            match &mut first_copies[source as usize] {
                first if *first == unsent => *first = channel_bit,
                _ => repeats.push((channel_bit, source)),
            }
        }
        let received = vec![T::default(); (frame.channel_bits() + 1).next_power_of_two()];
        Self { first_copies, repeats, received, sources: vec![T::default(); sources] }
    }

    /// Fills `sources` from `received`.
    pub(super) fn collect(&mut self, add: impl Fn(T, T) -> T) {
        // The mask changes no index, but spares the check of each.
        let mask = self.received.len() - 1;
        let received = &self.received[..=mask];
        let sources = &mut self.sources[..];
        sources.iter_mut().zip(&self.first_copies).for_each(|(soft, &from)| *soft = received[from as usize & mask]);
        for &(from, to) in &self.repeats {
            sources[to as usize] = add(sources[to as usize], received[from as usize]);
        }
    }
}

/// A decoder of a frame's codeword, with the way from the frame's LLRs to it and back.
#[derive(Clone, Debug)]
pub(super) struct SoftInSoftOut<D: ?Sized> {
    pub(super) decoder: Box<D>,
    frame: Frame,
    deinterleaver: Deinterleaver<f32>,
    /// All that is known about each source, with zeros up to a power of two.
    totals: Vec<f32>,
}

impl<D: SoftDecoder + ?Sized> SoftInSoftOut<D> {
    pub(super) fn new(frame: &Frame, mut decoder: Box<D>) -> Self {
        decoder.restart();
        Self { decoder, frame: frame.clone(), deinterleaver: Deinterleaver::new(frame), totals: Vec::new() }
    }

    /// Takes a turn on one frame, whose slices have been checked.
    pub(super) fn decode(
        &mut self,
        llrs: &[f32],
        limit: IterationLimit,
        information: &mut [f32],
        extrinsic: Option<&mut [f32]>,
    ) -> Result<ParityCheck> {
        let received = &mut self.deinterleaver.received;
        dispatch!(level(), _simd => received.iter_mut().zip(llrs).for_each(|(soft, &llr)| *soft = limit_llr(llr)));
        self.deinterleaver.collect(|sum, llr| sum + llr);
        let (plain, codeword) = self.deinterleaver.sources.split_at(self.frame.plain_bits());
        let (plain_llrs, coded_llrs) = information.split_at_mut(plain.len());
        plain_llrs.copy_from_slice(plain);
        let Some(extrinsic) = extrinsic else { return self.decoder.decode(codeword, limit, coded_llrs, None) };

        self.totals.resize(self.deinterleaver.sources.len().next_power_of_two(), 0.0);
        self.totals[..plain.len()].copy_from_slice(plain);
        let totals = &mut self.totals[plain.len()..][..codeword.len()];
        let parity_check = self.decoder.decode(codeword, limit, coded_llrs, Some(totals))?;
        totals.iter_mut().zip(codeword).for_each(|(total, llr)| *total += llr);
        let mask = self.totals.len() - 1;
        let totals = &self.totals[..=mask];
        for ((extrinsic, &source), own) in
            extrinsic.iter_mut().zip(self.frame.sources()).zip(&self.deinterleaver.received)
        {
            *extrinsic = totals[source as usize & mask] - own;
        }
        Ok(parity_check)
    }
}
