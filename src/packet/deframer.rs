//! The last stage of the packet receiver: FEC decoding, descrambling and the CRC.

use super::{Fault, Packet};
use crate::coding::{Decoder, PRIOR_LIMIT, ParityCheck};
use crate::link::Link;
use crate::packet::format::{Format, Header, PacketSizes, SHORT_SEQUENCE_BITS, Signature, Version};
use crate::receive::FrameInfo;
use crate::{Error, Result};

/// Turns the channel bits of a frame into a [`Packet`]: it decodes them, descrambles them, and checks the CRC. Bits
/// that are missing at the end count as erased.
///
/// It follows any code that a header names. A packet of another scheme is a [`Fault::Mismatch`], since the detector
/// before it was built for the link's.
pub struct Deframer {
    format: Format,
    /// For packets like the last.
    decoding: Option<Decoding>,
    /// The sequence number of the last packet, which completes that of a damaged one.
    pub(super) sequence: u16,
    /// The last body, whether or not it was intact.
    body: Vec<u8>,
}

/// The decoder of the packets with one signature and length.
pub(super) struct Decoding {
    signature: Signature,
    length: usize,
    pub(super) sizes: PacketSizes,
    /// None without a code.
    decoder: Option<Decoder>,
    /// The last packet's bits as they left the decoder.
    pub(super) information: Vec<u8>,
    posteriors: Vec<f32>,
    /// The code's extrinsic LLR for each channel bit.
    pub(super) priors: Vec<f32>,
}

impl Deframer {
    /// A deframer for the packets of `link`.
    ///
    /// # Errors
    ///
    /// If the link cannot carry packets, as for [`Transmitter::new`](super::Transmitter::new).
    pub fn new(link: &Link) -> Result<Self> {
        let format = link.format()?;
        format.sizes_for_payload(0)?;
        Ok(Self { format, decoding: None, sequence: 0, body: Vec::new() })
    }

    /// The packet in the soft bits of the frame that `info` describes.
    ///
    /// # Errors
    ///
    /// If `info` holds no header of our packets. A packet that cannot be read is no error, but has a [`Fault`].
    pub fn deframe_soft(&mut self, info: &FrameInfo, llrs: &[f32]) -> Result<Packet> {
        self.deframe_with(info, |decoding| decoding.decode(llrs))
    }

    /// The packet in the hard bits of that frame.
    ///
    /// # Errors
    ///
    /// As for [`deframe_soft`](Self::deframe_soft).
    pub fn deframe(&mut self, info: &FrameInfo, bits: &[u8]) -> Result<Packet> {
        /// That of a bit which is wrong once in twenty times. Only the LDPC decoder minds the scale.
        const LLR: f32 = 3.0;
        self.deframe_with(info, |decoding| {
            if decoding.decoder.is_some() {
                return decoding.decode(&bits.iter().map(|&bit| if bit == 0 { -LLR } else { LLR }).collect::<Vec<_>>());
            }
            decoding.information.clear();
            decoding.information.extend_from_slice(bits);
            Ok(())
        })
    }

    /// What the code says about each of the `llrs` that were [deframed](Self::deframe_soft) last, leaving that LLR
    /// out: the priors for another pass of the detector. It is empty without a code.
    ///
    /// # Errors
    ///
    /// If no packet was decoded, or `llrs` are not all of its channel bits.
    pub fn extrinsic(&mut self, llrs: &[f32]) -> Result<&[f32]> {
        let decoding = self.decoding()?;
        decoding.update_priors(llrs)?;
        Ok(&decoding.priors)
    }

    /// `find_information` fills in the information bits.
    fn deframe_with(
        &mut self,
        info: &FrameInfo,
        find_information: impl FnOnce(&mut Decoding) -> Result<()>,
    ) -> Result<Packet> {
        let header = header_of(info)?;
        let decoding = match self.prepare(header) {
            Ok(decoding) => decoding,
            Err(difference) => return Ok(self.refuse(header, info, difference)),
        };
        find_information(decoding)?;
        decoding.information.resize(decoding.sizes.information_bits, 0);
        let (body, is_intact) = header.read_body(&decoding.information)?;
        self.body = body;
        let mut packet = Packet { passes: 1, ..self.without_payload(header, info, Fault::Damaged) };
        if is_intact {
            packet = match header.signature.version() {
                Version::One => Packet { outcome: Ok(self.body.clone()), ..packet },
                Version::Two => packet.with_body(header, &self.body),
            };
            self.sequence = if packet.is_last { 0 } else { packet.sequence };
        }
        Ok(packet)
    }

    /// Takes note of a packet that another deframer has read, so that the next damaged one is numbered after it.
    pub(crate) fn follow(&mut self, packet: &Packet) {
        self.sequence = if packet.is_last && packet.outcome.is_ok() { 0 } else { packet.sequence };
    }

    /// The report of a packet that cannot be read.
    pub(super) fn refuse(&mut self, header: Header, info: &FrameInfo, difference: String) -> Packet {
        self.without_payload(header, info, Fault::Mismatch { difference })
    }

    pub(super) fn format(&self) -> &Format {
        &self.format
    }

    /// That of the last packet, unless it was refused.
    pub(super) fn decoding(&mut self) -> Result<&mut Decoding> {
        self.decoding.as_mut().ok_or_else(|| Error::input("deframer", "no packet has been decoded"))
    }

    pub(super) fn body(&self) -> &[u8] {
        &self.body
    }

    fn without_payload(&mut self, header: Header, info: &FrameInfo, fault: Fault) -> Packet {
        self.sequence = match header.signature.version() {
            Version::One => header.sequence,
            Version::Two => {
                self.sequence.wrapping_add(header.sequence.wrapping_sub(self.sequence) % (1 << SHORT_SEQUENCE_BITS))
            }
        };
        Packet { sequence: self.sequence, ..Packet::new(header, info, Err(fault)) }
    }

    /// Prepares for the packet behind `header`, or says why it cannot be read.
    fn prepare(&mut self, header: Header) -> Result<&mut Decoding, String> {
        let Header { signature, length, .. } = header;
        if let Some(last) = self.decoding.take()
            && last.signature == signature
            && last.length == length
        {
            return Ok(self.decoding.insert(last));
        }
        if let Some(mode) = self.format.mode_for(signature)?
            && !self.format.has_scheme_of(mode)
        {
            return Err(format!(
                "the sender's mode is \"{mode}\", and the stages before this deframer are built for another [scheme]; \
                 change the link, or use the packet receiver, which follows the sender"
            ));
        }
        let sizes = self.format.announced_sizes(header)?;
        let decoder = sizes.codeword.as_ref().map(Decoder::new);
        let information = Vec::new();
        let posteriors = Vec::new();
        let priors = Vec::new();
        Ok(self.decoding.insert(Decoding { signature, length, sizes, decoder, information, posteriors, priors }))
    }
}

impl Decoding {
    /// Decodes from a fresh start.
    fn decode(&mut self, llrs: &[f32]) -> Result<()> {
        let Some(decoder) = &mut self.decoder else {
            self.information.clear();
            self.information.extend(llrs.iter().map(|&llr| u8::from(llr > 0.0)));
            return Ok(());
        };
        self.information.resize(self.sizes.information_bits, 0);
        if llrs.len() == self.sizes.channel_bits {
            return decoder.decode(llrs, &mut self.information);
        }
        let mut filled = llrs.to_vec();
        filled.resize(self.sizes.channel_bits, 0.0);
        decoder.decode(&filled, &mut self.information)
    }

    /// Finds the priors for the `llrs` that were decoded last.
    pub(super) fn update_priors(&mut self, llrs: &[f32]) -> Result<ParityCheck> {
        let Some(decoder) = &mut self.decoder else { return Ok(ParityCheck::Unchecked) };
        self.posteriors.resize(self.sizes.information_bits, 0.0);
        self.priors.resize(llrs.len(), 0.0);
        let parity_check = decoder.decode_soft(llrs, 1, &mut self.posteriors, &mut self.priors)?;
        self.priors.iter_mut().for_each(|prior| *prior = prior.clamp(-PRIOR_LIMIT, PRIOR_LIMIT));
        Ok(parity_check)
    }
}

pub(super) fn header_of(info: &FrameInfo) -> Result<Header> {
    Header::from_bits(&info.header_bits)
        .ok_or_else(|| Error::input("deframer", "a frame has no packet header; put a synchronizer of packets first"))
}
