//! From a body's bytes to its scrambled bits and back, and the payloads of test packets.

use super::envelope;
use super::header::{Header, SHORT_SEQUENCE_BITS, Version};
use super::sequence::{differences, scramble};
use crate::{Result, bits};

pub(super) const CRC_BYTES: usize = 4;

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
