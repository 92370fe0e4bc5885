//! The last stage of the packet receiver: FEC decoding, descrambling and the CRC.

use std::borrow::Cow;

use super::caches::Recent;
use super::format::{Format, Header, PacketSizes, SHORT_SEQUENCE_BITS, Signature, Version};
use super::report::{Fault, Packet};
use crate::coding::Decoder;
use crate::receive::FrameInfo;
use crate::{Error, Result};

/// Turns the channel bits of a frame into a [`Packet`]: it decodes them, descrambles them, and checks the CRC. Bits
/// that are missing at the end count as erased.
///
/// It follows any code that a header names. A packet of another scheme is a [`Fault::Mismatch`], since the detector
/// before it was built for the link's.
pub struct Deframer {
    format: Format,
    /// By signature and length.
    decodings: Recent<(Signature, usize), Decoding>,
    /// The sequence number of the last packet, which completes that of a damaged one.
    sequence: u16,
}

/// The sizes and the decoder of the packets with one signature and length.
struct Decoding {
    sizes: PacketSizes,
    /// None without a code.
    decoder: Option<Decoder>,
}

impl Deframer {
    pub(crate) fn from_format(format: Format) -> Result<Self> {
        format.sizes_for_payload(0)?;
        Ok(Self { format, decodings: Recent::new(), sequence: 0 })
    }

    /// The packet in the soft bits of the frame that `info` describes.
    ///
    /// # Errors
    ///
    /// If `info` holds no header of our packets. A packet that cannot be read is no error, but has a [`Fault`].
    pub fn deframe_soft(&mut self, info: &FrameInfo, llrs: &[f32]) -> Result<Packet> {
        let header = header_of(info)?;
        let Decoding { sizes, decoder } = match self.check_scheme(header).and_then(|()| self.decoding(header)) {
            Ok(decoding) => decoding,
            Err(difference) => return Ok(self.refuse(header, info, difference)),
        };
        let mut llrs = Cow::from(llrs);
        if llrs.len() != sizes.channel_bits {
            llrs.to_mut().resize(sizes.channel_bits, 0.0);
        }
        let mut information = vec![0; sizes.information_bits];
        match decoder {
            Some(decoder) => decoder.decode(&llrs, &mut information)?,
            None => information.iter_mut().zip(&*llrs).for_each(|(bit, &llr)| *bit = u8::from(llr > 0.0)),
        }
        let (body, is_intact) = header.read_body(&information)?;
        Ok(Packet { passes: 1, ..self.unpack(header, info, &body, is_intact) })
    }

    /// The packet in the hard bits of that frame.
    ///
    /// # Errors
    ///
    /// As for [`deframe_soft`](Self::deframe_soft).
    pub fn deframe(&mut self, info: &FrameInfo, bits: &[u8]) -> Result<Packet> {
        /// That of a bit which is wrong once in twenty times. Only the LDPC decoder minds the scale.
        const LLR: f32 = 3.0;
        self.deframe_soft(info, &bits.iter().map(|&bit| if bit == 0 { -LLR } else { LLR }).collect::<Vec<_>>())
    }

    /// What the code says about each of the `llrs` that were [deframed](Self::deframe_soft) last, leaving that LLR
    /// out: the priors for another pass of the detector. It is empty without a code.
    ///
    /// # Errors
    ///
    /// If `llrs` are not all of the packet's channel bits.
    pub fn extrinsic(&mut self, llrs: &[f32]) -> Result<&[f32]> {
        let Some(decoder) = self.decodings.latest().and_then(|last| last.decoder.as_mut()) else { return Ok(&[]) };
        decoder.take_turn(llrs, 1)?;
        Ok(decoder.priors())
    }

    fn check_scheme(&self, header: Header) -> Result<(), String> {
        match self.format.mode_for(header.signature)? {
            Some(mode) if !self.format.has_scheme_of(mode) => Err(format!(
                "the sender's mode is \"{mode}\", and the stages before this deframer are built for another [scheme]; \
                 change the link, or use the packet receiver, which follows the sender"
            )),
            _ => Ok(()),
        }
    }

    pub(super) fn format(&self) -> &Format {
        &self.format
    }

    /// Those of the packet behind `header`, or why it cannot be read.
    pub(super) fn sizes(&mut self, header: Header) -> Result<&PacketSizes, String> {
        Ok(&self.decoding(header)?.sizes)
    }

    fn decoding(&mut self, header: Header) -> Result<&mut Decoding, String> {
        self.decodings.get((header.signature, header.length), || {
            let sizes = self.format.announced_sizes(header)?;
            Ok(Decoding { decoder: sizes.codeword.as_ref().map(Decoder::new), sizes })
        })
    }

    /// The packet with this `body`.
    pub(super) fn unpack(&mut self, header: Header, info: &FrameInfo, body: &[u8], is_intact: bool) -> Packet {
        let damaged = self.without_payload(header, info, Fault::Damaged);
        let packet = match header.signature.version() {
            _ if !is_intact => damaged,
            Version::One => Packet { outcome: Ok(body.to_vec()), ..damaged },
            Version::Two => damaged.with_body(header, body),
        };
        self.follow(&packet);
        packet
    }

    /// Counts on from the number of `packet`.
    pub(crate) fn follow(&mut self, packet: &Packet) {
        self.sequence = if packet.is_last && packet.outcome.is_ok() { 0 } else { packet.sequence };
    }

    /// The report of a packet that cannot be read.
    pub(super) fn refuse(&mut self, header: Header, info: &FrameInfo, difference: String) -> Packet {
        let packet = self.without_payload(header, info, Fault::Mismatch { difference });
        self.follow(&packet);
        packet
    }

    fn without_payload(&self, header: Header, info: &FrameInfo, fault: Fault) -> Packet {
        let sequence = match header.signature.version() {
            Version::One => header.sequence,
            Version::Two => {
                self.sequence.wrapping_add(header.sequence.wrapping_sub(self.sequence) % (1 << SHORT_SEQUENCE_BITS))
            }
        };
        Packet { sequence, ..Packet::new(header, info, Err(fault)) }
    }
}

pub(super) fn header_of(info: &FrameInfo) -> Result<Header> {
    Header::from_bits(&info.header_bits)
        .ok_or_else(|| Error::input("deframer", "a frame has no packet header; put a synchronizer of packets first"))
}
