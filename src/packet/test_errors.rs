//! The wrong bits of a test packet, whose payload a receiver can make again from its number.

use super::format::{Envelope, Header, PacketSizes, Version, find_test_sequence, test_payload};
use super::report::{BitErrors, Packet};
use super::transmitter::BodyEncoder;
use crate::Result;
use crate::measure::Tally;

/// Gives `packet` its errors, and its whole number if it is damaged. `body` is what the decoder found, and
/// `first_bits` are the channel bits as the first pass saw them.
pub(super) fn count_errors(
    packet: &mut Packet,
    header: Header,
    sizes: PacketSizes,
    body: &[u8],
    first_bits: &[u8],
) -> Result<()> {
    let is_enveloped = header.signature.version() == Version::Two;
    let received = packet.payload().unwrap_or_else(|| header.test_payload_in(body)).to_vec();
    if is_enveloped && packet.outcome.is_err() {
        packet.sequence = find_test_sequence(packet.sequence, &received).unwrap_or(packet.sequence);
    }
    let sent = test_payload(packet.sequence, received.len());
    let mut sent_body = sent.clone();
    if is_enveloped {
        sent_body = packet.envelope.unwrap_or(Envelope::unnamed(packet.sequence)).body_with(&sent, header.is_last);
        // Any other packet may be taken for a test packet.
        sent_body.resize(header.length, 0);
    }
    let mut encoder = BodyEncoder::new(sizes, header.length);
    let channel_bits = encoder.encode(header, &sent_body)?;
    let differing = |a: &[u8], b: &[u8]| a.iter().zip(b).map(|(a, b)| u64::from((a ^ b).count_ones())).sum();
    packet.errors = Some(BitErrors {
        before_decoding: Tally::group(differing(channel_bits, first_bits), channel_bits.len() as u64),
        after_decoding: Tally::group(differing(&sent, &received), 8 * sent.len() as u64),
    });
    Ok(())
}
