//! From a body's bytes to its bits, and the room that those need.

use super::sequence::{differences, scramble};
use super::{Format, Header, SHORT_SEQUENCE_BITS, Version, envelope};
use crate::coding::{Coverage, Frame};
use crate::{Error, Result, bits};

pub(crate) const MAX_BYTES: usize = 8192;
const CRC_BYTES: usize = 4;
const MAX_SAMPLES: usize = 1 << 22;
/// An endless trellis runs on for this many steps, so that the payload's last bits are as safe as the others.
const TRELLIS_RUN_OUT: usize = 16;

/// The sizes of a packet with a given length of body.
#[derive(Clone, Debug)]
pub(crate) struct PacketSizes {
    pub(crate) codeword: Option<Frame>,
    /// The body, its check and any padding.
    pub(crate) information_bits: usize,
    pub(crate) channel_bits: usize,
    /// The subcarriers that those fill, which is all of the payload's unless a trellis frame ends early.
    pub(crate) subcarriers: usize,
    pub(crate) payload_symbols: usize,
}

impl Format {
    /// The sizes of a packet that this link sends with a payload of `bytes`, under the shortest envelope.
    pub(crate) fn sizes_for_payload(&self, bytes: usize) -> Result<PacketSizes> {
        check_payload(bytes)?;
        self.sizes_for_body(bytes, if self.settings.version == Version::One { 0 } else { envelope::SHORTEST })
    }

    /// The same under the longest.
    pub(crate) fn sizes_with_longest_envelope(&self, bytes: usize) -> Result<PacketSizes> {
        check_payload(bytes)?;
        self.sizes_for_body(bytes, if self.settings.version == Version::One { 0 } else { envelope::LONGEST })
    }

    /// The sizes of the packet behind `header`, in the link's own mode.
    pub(crate) fn sizes(&self, header: Header) -> Result<PacketSizes> {
        let envelope = match header.signature.version() {
            Version::One => 0,
            Version::Two if header.length > MAX_BYTES + envelope::LONGEST => {
                return Err(Error::input("packet header", "its length is that of a later format"));
            }
            Version::Two => header.length.saturating_sub(MAX_BYTES).max(envelope::SHORTEST).min(header.length),
        };
        check_payload(header.length - envelope)?;
        self.sizes_for_body(header.length - envelope, envelope)
    }

    fn sizes_for_body(&self, bytes: usize, envelope: usize) -> Result<PacketSizes> {
        let needed = 8 * (envelope + bytes + CRC_BYTES);
        let (unit_bits, unit_subcarriers) = self.scheme.unit();
        let per_symbol = self.frame_layout.payload_subcarriers();
        let too_long = || {
            Error::setting(
                "packet.bytes",
                bytes,
                format!("on this link that takes over {MAX_SAMPLES} samples; use fewer"),
            )
        };
        if self.frame_layout.samples(needed / unit_bits * unit_subcarriers / per_symbol) > MAX_SAMPLES {
            return Err(too_long());
        }
        let codeword = self.codeword_holding(needed).map_err(|error| match error {
            Error::Setting { key, value, fix } if key == "code.frame_bits" => {
                Error::setting("packet.bytes", value, fix)
            }
            other => other,
        })?;
        let (information_bits, channel_bits, subcarriers) = match (&codeword, self.scheme.trellis()) {
            (Some(codeword), _) => (codeword.information_bits(), codeword.channel_bits(), codeword.subcarriers()),
            (None, Some(trellis)) if trellis.termination().is_some() => {
                let units = needed.div_ceil(unit_bits);
                (units * unit_bits, units * unit_bits, units * unit_subcarriers)
            }
            (None, trellis) => {
                let run_out = if trellis.is_some() { TRELLIS_RUN_OUT } else { 0 };
                let units = needed.div_ceil(unit_bits) + run_out;
                let subcarriers = (units * unit_subcarriers).next_multiple_of(per_symbol);
                let bits = subcarriers / unit_subcarriers * unit_bits;
                (bits, bits, subcarriers)
            }
        };
        let payload_symbols = subcarriers.div_ceil(per_symbol);
        let sizes = PacketSizes { codeword, information_bits, channel_bits, subcarriers, payload_symbols };
        if self.samples(payload_symbols) > MAX_SAMPLES { Err(too_long()) } else { Ok(sizes) }
    }

    /// The shortest codeword with at least this many information bits.
    fn codeword_holding(&self, needed: usize) -> Result<Option<Frame>> {
        let Some(code) = &self.code else { return Ok(None) };
        let subblocks = self.frame_layout.payload_subcarriers() / self.scheme.subcarriers();
        let codeword = |coded_bits| Frame::new(&code.clone().with_frame_bits(coded_bits)?, &self.scheme, subblocks);
        // Index bits that are sent as they are come on top of the coded ones.
        let mut too_few = if code.coverage() == Coverage::Data { 0 } else { needed - 1 };
        let mut enough = needed;
        while enough - too_few > 1 {
            let middle = too_few.midpoint(enough);
            if codeword(middle)?.information_bits() >= needed {
                enough = middle;
            } else {
                too_few = middle;
            }
        }
        codeword(enough).map(Some)
    }
}

pub(crate) fn check_payload(bytes: usize) -> Result<()> {
    if bytes > MAX_BYTES {
        return Err(Error::setting("packet.bytes", bytes, format!("a packet holds at most {MAX_BYTES}")));
    }
    Ok(())
}

impl Header {
    fn scrambler_start(self) -> usize {
        251 * usize::from(self.sequence)
    }

    /// The CRC-32 after a body. It covers the header too, so that neither passes with another's.
    fn crc_of(self, body: &[u8]) -> [u8; CRC_BYTES] {
        let mut crc = crc32fast::Hasher::new();
        crc.update(&self.to_bytes());
        crc.update(body);
        crc.finalize().to_be_bytes()
    }

    /// Fills `information` with the body, its check and zeros, all scrambled.
    pub(crate) fn write_information(self, body: &[u8], information: &mut [u8]) -> Result<()> {
        let (own, rest) = information.split_at_mut(8 * body.len());
        bits::unpack(body, own)?;
        let (crc, padding) = rest.split_at_mut(8 * CRC_BYTES);
        bits::unpack(&self.crc_of(body), crc)?;
        padding.fill(0);
        scramble(self.scrambler_start(), information);
        Ok(())
    }

    /// The (body, whether its CRC holds) in `information`.
    pub(crate) fn read_body(self, information: &[u8]) -> Result<(Vec<u8>, bool)> {
        let mut bytes = vec![0; self.length + CRC_BYTES];
        let mut plain = information[..8 * bytes.len()].to_vec();
        scramble(self.scrambler_start(), &mut plain);
        bits::pack(&plain, &mut bytes)?;
        let is_intact = bytes[self.length..] == self.crc_of(&bytes[..self.length]);
        bytes.truncate(self.length);
        Ok((bytes, is_intact))
    }

    /// The payload's part of a test packet's body.
    pub(crate) fn test_payload_in(self, body: &[u8]) -> &[u8] {
        let envelope = if self.signature.version() == Version::One { 0 } else { envelope::SHORTEST };
        body.get(envelope..).unwrap_or_default()
    }
}

fn test_start(sequence: u16) -> usize {
    7919 * usize::from(sequence) + 16_384
}

/// The payload of a test packet, which a receiver can make again from its sequence number.
pub(crate) fn test_payload(sequence: u16, length: usize) -> Vec<u8> {
    let mut plain = vec![0; 8 * length];
    scramble(test_start(sequence), &mut plain);
    plain.chunks(8).map(|eight| bits::read(eight) as u8).collect()
}

/// The sequence number of a damaged test packet of format 2: the first from `guess` on that has its low bits, and
/// whose payload is far nearer to this one than chance explains.
pub(crate) fn find_test_sequence(guess: u16, payload: &[u8]) -> Option<u16> {
    const COMPARED_BYTES: usize = 64;
    let start = &payload[..payload.len().min(COMPARED_BYTES)];
    let mut seen = vec![0; 8 * start.len()];
    bits::unpack(start, &mut seen).ok()?;
    let count = seen.len() as f32;
    let six_deviations_under_half = count / 2.0 - 3.0 * count.sqrt();
    let mut candidates = (0..=u16::MAX).step_by(1 << SHORT_SEQUENCE_BITS).map(|step| guess.wrapping_add(step));
    candidates.find(|&sequence| (differences(test_start(sequence), &seen) as f32) < six_deviations_under_half)
}
