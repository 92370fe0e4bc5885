//! The headers of both formats. They take the same OFDM symbols, so that one synchronizer finds both.

use num_complex::Complex32;

use super::mode::{Hashes, ModeField};
use super::sequence::sign;
use crate::coding::{Code, Encoder, Frame};
use crate::scheme::{Constellation, Scheme};
use crate::{Result, bits};

/// A header takes the fewest OFDM symbols that hold this many subcarriers.
pub(super) const HEADER_SUBCARRIERS: usize = 140;
/// The bits of the sequence number that a header of format 2 holds.
pub(crate) const SHORT_SEQUENCE_BITS: u32 = 4;
/// Where in the sequence the signs of the subcarriers start.
const SIGNS_START: usize = 20_000;
/// The step through the codeword of format 2 from one subcarrier to the next.
const STRIDE: usize = 37;

/// The format of a packet. Both are received, and only the second is sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Version {
    One = 1,
    Two = 2,
}

impl Version {
    /// The bits of its header's fields.
    fn field_bits(self) -> usize {
        match self {
            Self::One => 48,
            Self::Two => 38,
        }
    }

    /// The bits of the CRC-32 that its header keeps.
    fn check_bits(self) -> usize {
        match self {
            Self::One => 16,
            Self::Two => 10,
        }
    }

    pub(crate) fn header_bits(self) -> usize {
        self.field_bits() + self.check_bits()
    }
}

/// What a header says of the sender's link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Signature {
    /// The `version` is 1 in every packet that can be read.
    One {
        version: u8,
        hashes: Hashes,
    },
    Two {
        transmitters: usize,
        mode: ModeField,
    },
}

impl Signature {
    pub(crate) fn version(self) -> Version {
        match self {
            Self::One { .. } => Version::One,
            Self::Two { .. } => Version::Two,
        }
    }

    /// The mode in words, or nothing if there are only hashes.
    pub(crate) fn mode_name(self) -> String {
        match self {
            Self::Two { mode: ModeField::Named(mode), .. } => mode.to_string(),
            _ => String::new(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Header {
    pub(crate) signature: Signature,
    /// The bytes of the body: the payload, and in format 2 the envelope before it.
    pub(crate) length: usize,
    /// In format 2, only its lowest bits.
    pub(crate) sequence: u16,
    pub(crate) is_last: bool,
}

impl Header {
    /// The fields, and zeros up to six bytes.
    pub(super) fn to_bytes(self) -> [u8; 6] {
        let length = self.length as u64;
        let sequence = u64::from(self.sequence);
        let is_last = u64::from(self.is_last);
        // The (value, width in bits) of each field.
        let fields = match self.signature {
            Signature::One { version, hashes } => {
                let Hashes { scheme, code } = hashes;
                [(version.into(), 3), (length, 14), (sequence, 16), (is_last, 1), (scheme.into(), 9), (code.into(), 5)]
            }
            Signature::Two { transmitters, mode } => {
                let mode = mode.to_field().into();
                let antennas = transmitters as u64 - 1;
                [(length, 14), (mode, 16), (antennas, 3), (is_last, 1), (sequence, SHORT_SEQUENCE_BITS), (0, 10)]
            }
        };
        let word: u64 = fields.iter().fold(0, |word, (value, width)| word << width | value);
        let [_, _, bytes @ ..] = word.to_be_bytes();
        bytes
    }

    /// The fields and their check.
    pub(crate) fn to_bits(self) -> Vec<u8> {
        let fields = self.signature.version().field_bits();
        let check = self.signature.version().check_bits();
        let bytes = self.to_bytes();
        let mut all = vec![0; fields + check];
        let word = bytes.iter().fold(0, |word, &byte| word << 8 | u128::from(byte));
        bits::write(word >> (48 - fields), &mut all[..fields]);
        bits::write(u128::from(crc32fast::hash(&bytes)) % (1 << check), &mut all[fields..]);
        all
    }

    /// The number of bits tells the format. It is None if the check fails.
    pub(crate) fn from_bits(all: &[u8]) -> Option<Self> {
        let field = |start: usize, width: usize| bits::read(&all[start..][..width]) as u16;
        let header = if all.len() == Version::One.header_bits() {
            let hashes = Hashes { scheme: field(34, 9), code: field(43, 5) as u8 };
            Self {
                signature: Signature::One { version: field(0, 3) as u8, hashes },
                length: field(3, 14).into(),
                sequence: field(17, 16),
                is_last: field(33, 1) == 1,
            }
        } else if all.len() == Version::Two.header_bits() {
            let mode = ModeField::from_field(field(14, 16));
            let transmitters = 1 + usize::from(field(30, 3));
            Self {
                signature: Signature::Two { transmitters, mode },
                length: field(0, 14).into(),
                is_last: field(33, 1) == 1,
                sequence: field(34, 4),
            }
        } else {
            return None;
        };
        if header.to_bits() == all { Some(header) } else { None }
    }
}

/// The code of one format's header, and the way from its codeword to BPSK subcarriers.
pub(crate) struct HeaderCode {
    codeword: Frame,
    encoder: Encoder,
    channel_bits: Vec<u8>,
    /// For each subcarrier, the channel bit that it carries, and what it is sent as if that is 0.
    places: Vec<(usize, f32)>,
}

impl HeaderCode {
    /// The code for a header of this many `subcarriers`.
    pub(crate) fn new(version: Version, subcarriers: usize) -> Result<Self> {
        let (code, filled, stride) = match version {
            Version::One => (Code::default(), subcarriers, 1),
            Version::Two => (Code::convolutional(&[0o133, 0o171, 0o165])?.with_interleaver(None), 1, STRIDE),
        };
        let code = code.with_frame_bits(version.header_bits())?;
        let codeword = Frame::new(&code, &Scheme::ofdm(Constellation::bpsk())?, filled)?;
        let length = codeword.channel_bits();
        Ok(Self {
            encoder: Encoder::new(&codeword),
            channel_bits: vec![0; length],
            places: (0..subcarriers).map(|number| (number * stride % length, sign(SIGNS_START + number))).collect(),
            codeword,
        })
    }

    pub(crate) fn codeword(&self) -> &Frame {
        &self.codeword
    }

    /// The subcarriers of a header's `bits`.
    pub(crate) fn map(&mut self, bits: &[u8]) -> Result<Vec<Complex32>> {
        self.encoder.encode(bits, &mut self.channel_bits)?;
        Ok(self.map_soft(|place| 1.0 - 2.0 * f32::from(self.channel_bits[place])))
    }

    /// The subcarriers, given the mean of 1 − 2b for each channel bit b.
    pub(crate) fn map_soft(&self, mean: impl Fn(usize) -> f32) -> Vec<Complex32> {
        self.places.iter().map(|&(place, sign)| (sign * mean(place)).into()).collect()
    }

    /// The LLRs of the channel bits, given ln P(+1)/P(−1) of each subcarrier.
    pub(crate) fn combine_llrs(&self, subcarrier_llrs: &[f32], llrs: &mut [f32]) {
        llrs.fill(0.0);
        for (&(place, sign), llr) in self.places.iter().zip(subcarrier_llrs) {
            llrs[place] -= sign * llr;
        }
    }
}
