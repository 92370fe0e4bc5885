//! Puncturing, repetition and interleaving, all as one table.

use std::sync::Arc;

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

use super::code::{MAX_FRAME_BITS, MAX_POLYNOMIALS};
use super::{Code, Coverage};
use crate::detect::limit_llr;
use crate::error::{check_range, check_ratio};
use crate::scheme::{Scheme, check_frame};
use crate::{Error, Result, bits};

const DEFAULT_CODED_BITS: usize = 4096;

/// One codeword laid into a whole number of OFDM symbols. Cloning is cheap.
///
/// The codeword is punctured, repeated from its start until it fills the room, and interleaved.
#[derive(Clone, Debug)]
pub struct Frame {
    code: Code,
    /// The information bits that are sent as they are, and those that are coded.
    plain_bits: usize,
    coded_bits: usize,
    subcarriers: usize,
    /// For each channel bit, its place among the plain bits followed by the unpunctured codeword.
    sources: Arc<[u32]>,
}

impl Frame {
    /// A frame of `code` for OFDM symbols of `subblocks` subblocks of `scheme`.
    pub fn new(code: &Code, scheme: &Scheme, subblocks: usize) -> Result<Self> {
        scheme.mapping_for("an outer code")?;
        check_range("the subblocks in an OFDM symbol, which ofdm.fft and antennas.tx set", subblocks, 1..=1 << 16)?;
        let plain_per_subblock = if code.coverage == Coverage::Data { scheme.index_bits() } else { 0 };
        let room_per_symbol = subblocks * (scheme.bits() - plain_per_subblock);
        if room_per_symbol == 0 {
            return Err(Error::setting("code.covers", "\"data\"", "this scheme has only index bits; use \"all\""));
        }
        let sent = |bits: usize| (0..codeword_length(code, bits)).zip(code.sent_pattern().iter().cycle());
        let coded_bits = code.frame_bits.unwrap_or_else(|| {
            let room = DEFAULT_CODED_BITS.next_multiple_of(room_per_symbol);
            let first_unsent = sent(MAX_FRAME_BITS).filter(|(_, sent)| **sent).nth(room);
            first_unsent
                .map_or(MAX_FRAME_BITS, |(place, _)| place / code.polynomials.len() + 1 - code.constraint_length())
        });

        let places: Vec<usize> = sent(coded_bits).filter_map(|(place, sent)| sent.then_some(place)).collect();
        let symbols = places.len().div_ceil(room_per_symbol);
        let subcarriers = symbols * subblocks * scheme.subcarriers();
        check_frame("code.frame_bits", subcarriers)?;
        let mut coded: Vec<usize> = places.into_iter().cycle().take(symbols * room_per_symbol).collect();
        if let Some(seed) = code.interleaver {
            shuffle(&mut coded, seed);
        }
        let plain_bits = symbols * subblocks * plain_per_subblock;
        let sources = coded.chunks(room_per_symbol / subblocks).enumerate().flat_map(|(subblock, coded)| {
            let plain = subblock * plain_per_subblock..(subblock + 1) * plain_per_subblock;
            plain.chain(coded.iter().map(|place| plain_bits + place)).map(|source| source as u32)
        });
        Ok(Self { code: code.clone(), plain_bits, coded_bits, subcarriers, sources: sources.collect() })
    }

    /// The code.
    pub fn code(&self) -> &Code {
        &self.code
    }

    /// The information bits in a frame.
    pub fn information_bits(&self) -> usize {
        self.plain_bits + self.coded_bits
    }

    /// The bits that a frame hands to the mapper.
    pub fn channel_bits(&self) -> usize {
        self.sources.len()
    }

    /// The subcarriers that a frame fills.
    pub fn subcarriers(&self) -> usize {
        self.subcarriers
    }

    /// How many of the information bits, the first ones, the code does not cover.
    pub(crate) fn plain_bits(&self) -> usize {
        self.plain_bits
    }

    /// The steps of the code's trellis, the tail included.
    pub(super) fn steps(&self) -> usize {
        self.coded_bits + self.code.constraint_length() - 1
    }

    /// The plain bits and the unpunctured codeword together.
    pub(super) fn source_bits(&self) -> usize {
        self.plain_bits + codeword_length(&self.code, self.coded_bits)
    }

    pub(super) fn sources(&self) -> &[u32] {
        &self.sources
    }

    /// Undoes the table: repeated bits add up, and punctured ones get 0.
    #[inline(always)]
    pub(super) fn collect(&self, llrs: &[f32], sums: &mut [f32]) {
        sums.fill(0.0);
        for (&llr, &source) in llrs.iter().zip(self.sources()) {
            sums[source as usize] += limit_llr(llr);
        }
    }
}

fn codeword_length(code: &Code, information_bits: usize) -> usize {
    (information_bits + code.constraint_length() - 1) * code.polynomials.len()
}

/// Fisher-Yates, spelled out because the order is part of what is sent and may never change.
fn shuffle(items: &mut [usize], seed: u64) {
    let mut generator = Xoshiro256PlusPlus::seed_from_u64(seed);
    for last in (1..items.len()).rev() {
        let chosen = (u128::from(generator.next_u64()) * (last as u128 + 1)) >> 64;
        items.swap(last, chosen as usize);
    }
}

/// Turns information bits into the bits that the mapper takes.
#[derive(Clone, Debug)]
pub struct Encoder {
    frame: Frame,
    /// The coded bits for each content of the register.
    outputs: Vec<[u8; MAX_POLYNOMIALS]>,
    source: Vec<u8>,
}

impl Encoder {
    /// An encoder for `frame`.
    pub fn new(frame: &Frame) -> Self {
        let spell = |register| std::array::from_fn(|polynomial| frame.code.outputs(register) >> polynomial & 1);
        let outputs = (0..1 << frame.code.constraint_length()).map(spell).collect();
        Self { frame: frame.clone(), outputs, source: vec![0; frame.source_bits() + MAX_POLYNOMIALS] }
    }

    /// Encodes whole frames.
    pub fn encode(&mut self, information: &[u8], channel: &mut [u8]) -> Result<()> {
        let unit = (self.frame.information_bits(), self.frame.channel_bits());
        check_ratio("encoder", (information.len(), channel.len()), unit)?;
        bits::check_bits("encoder", information)?;
        let (memory, outputs_per_step) = (self.frame.code.constraint_length() - 1, self.frame.code.polynomials.len());
        for (information, channel) in information.chunks(unit.0).zip(channel.chunks_mut(unit.1)) {
            let (plain, coded) = information.split_at(self.frame.plain_bits);
            self.source[..plain.len()].copy_from_slice(plain);
            let mut register = 0;
            for (step, &bit) in coded.iter().chain(std::iter::repeat_n(&0, memory)).enumerate() {
                register = register >> 1 | usize::from(bit) << memory;
                // A copy of a fixed size is one move; the next step overwrites the excess.
                let place = plain.len() + step * outputs_per_step;
                self.source[place..][..MAX_POLYNOMIALS].copy_from_slice(&self.outputs[register]);
            }
            channel.iter_mut().zip(self.frame.sources()).for_each(|(bit, &source)| *bit = self.source[source as usize]);
        }
        Ok(())
    }
}
