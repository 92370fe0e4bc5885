//! Decoding the header of our packets.
//!
//! The BPSK subcarriers become LLRs, and a Viterbi decoder tries format 2 and then, unless the result is beyond doubt,
//! format 1. If neither check holds, a BCJR decoder gives soft symbols for a better channel estimate.

use std::convert::Infallible;
use std::f32::consts::LN_2;

use num_complex::Complex32;

use super::caches::Recent;
use crate::Result;
use crate::coding::{BcjrDecoder, ViterbiDecoder};
use crate::detect::Observation;
use crate::error::check_length;
use crate::packet::format::{Format, Header, HeaderCode, Signature, Version};
use crate::receive::{DecodedHeader, HeaderDecoder};

/// A codeword whose correlation reaches this share of the largest possible is not one of the other format.
const CLEAR_CORRELATION: f32 = 0.95;

/// Reads the header of our packets, in either format, for a [`Synchronizer`](crate::receive::Synchronizer).
///
/// The length of a packet is known if its header names the mode, or if it comes from the same link. Any other is
/// announced with one payload symbol, so that the [`Deframer`](super::Deframer) can report it.
pub struct PacketHeaderDecoder {
    format: Format,
    /// That of format 2 comes first.
    decoders: [FormatDecoder; 2],
    /// The decoder that came nearest in the last call.
    likeliest: usize,
    /// ln P(+1)/P(−1) of each subcarrier.
    subcarrier_llrs: Vec<f32>,
    /// By signature and length.
    announcements: Recent<(Signature, usize), Announcement>,
}

struct Announcement {
    payload_symbols: usize,
    mode: String,
}

/// The decoders of one format.
struct FormatDecoder {
    code: HeaderCode,
    viterbi: ViterbiDecoder,
    bcjr: BcjrDecoder,
    llrs: Vec<f32>,
}

/// The likeliest codeword of one format.
struct LikeliestHeader {
    decoder: usize,
    /// None if the check fails.
    header: Option<Header>,
    bits: Vec<u8>,
    subcarriers: Vec<Complex32>,
    /// Of its subcarriers with their LLRs.
    correlation: f32,
}

impl LikeliestHeader {
    /// The logarithm of its probability, but for a constant. A format with more codewords fits noise better.
    fn score(&self) -> f32 {
        self.correlation / 2.0 - self.bits.len() as f32 * LN_2
    }
}

impl PacketHeaderDecoder {
    pub(crate) fn from_format(format: Format) -> Result<Self> {
        let decoder = |version| -> Result<FormatDecoder> {
            let code = format.header_code(version)?;
            let codeword = code.codeword();
            let viterbi = ViterbiDecoder::new(codeword);
            let bcjr = BcjrDecoder::new(codeword);
            Ok(FormatDecoder { viterbi, bcjr, llrs: vec![0.0; codeword.channel_bits()], code })
        };
        let decoders = [decoder(Version::Two)?, decoder(Version::One)?];
        let subcarrier_llrs =
            vec![0.0; format.frame_layout.header().len() * format.frame_layout.header_positions.len()];
        Ok(Self { format, decoders, likeliest: 0, subcarrier_llrs, announcements: Recent::new() })
    }

    fn decode_with(&mut self, decoder: usize) -> Result<LikeliestHeader> {
        let FormatDecoder { code, viterbi, llrs, .. } = &mut self.decoders[decoder];
        let mut bits = vec![0; code.codeword().information_bits()];
        code.combine_llrs(&self.subcarrier_llrs, llrs);
        viterbi.decode(llrs, &mut bits)?;
        let subcarriers = code.map(&bits)?;
        let correlation = subcarriers.iter().zip(&self.subcarrier_llrs).map(|(value, llr)| value.re * llr).sum();
        Ok(LikeliestHeader { decoder, header: Header::from_bits(&bits), bits, subcarriers, correlation })
    }

    fn announce(&mut self, header: Header) -> &Announcement {
        let Header { signature, length, .. } = header;
        let Ok::<_, Infallible>(announcement) = self.announcements.get((signature, length), || {
            let payload_symbols = self.format.announced_sizes(header).map_or(1, |sizes| sizes.payload_symbols);
            Ok(Announcement { payload_symbols, mode: signature.mode_name() })
        });
        announcement
    }
}

impl HeaderDecoder for PacketHeaderDecoder {
    fn decode(&mut self, observation: Observation<'_>) -> Result<Option<DecodedHeader>> {
        check_length("packet header", "input", observation.len(), self.subcarrier_llrs.len())?;
        let scale = 4.0 * observation.precision();
        for (llr, (value, gain)) in
            self.subcarrier_llrs.iter_mut().zip(observation.received().iter().zip(observation.gains()))
        {
            *llr = scale * (gain.conj() * value).re;
        }
        let total: f32 = self.subcarrier_llrs.iter().map(|llr| llr.abs()).sum();
        let mut best = self.decode_with(0)?;
        if best.header.is_none() || best.correlation < CLEAR_CORRELATION * total {
            let other = self.decode_with(1)?;
            if (other.header.is_some(), other.score()) > (best.header.is_some(), best.score()) {
                best = other;
            }
        }
        self.likeliest = best.decoder;
        let Some(header) = best.header else { return Ok(None) };
        let Announcement { payload_symbols, mode } = self.announce(header);
        Ok(Some(DecodedHeader::new(*payload_symbols, &best.bits).with_subcarriers(best.subcarriers).with_mode(mode)))
    }

    fn soft_subcarriers(&mut self) -> Result<Option<Vec<Complex32>>> {
        let FormatDecoder { code, bcjr, llrs, .. } = &mut self.decoders[self.likeliest];
        let mut extrinsic = vec![0.0; llrs.len()];
        bcjr.decode(llrs, &mut vec![0.0; code.codeword().information_bits()], &mut extrinsic)?;
        Ok(Some(code.map_soft(|place| (-(llrs[place] + extrinsic[place]) / 2.0).tanh())))
    }
}
