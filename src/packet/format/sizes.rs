//! The room that a body needs: its bits, its codeword and its OFDM symbols.

use super::body::CRC_BYTES;
use super::envelope::{self, MAX_BYTES};
use super::{Format, Header, Version};
use crate::coding::{Coverage, Frame};
use crate::{Error, Result};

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
        self.sizes_for_body(bytes, envelope::SHORTEST)
    }

    /// The same under the longest.
    pub(crate) fn sizes_with_longest_envelope(&self, bytes: usize) -> Result<PacketSizes> {
        self.sizes_for_body(bytes, envelope::LONGEST)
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
        self.sizes_for_body(header.length - envelope, envelope)
    }

    fn sizes_for_body(&self, bytes: usize, envelope: usize) -> Result<PacketSizes> {
        check_payload(bytes)?;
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
