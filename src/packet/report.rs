//! What the receiver reports of each packet.

use crate::measure::Tally;
use crate::packet::format::{Envelope, Header, Role, Signature, Transmission, test_payload};
use crate::receive::FrameInfo;

/// Why a packet whose header was read has no payload.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fault {
    /// Its payload failed the CRC.
    Damaged,
    /// It was sent with another link or format.
    #[non_exhaustive]
    Mismatch {
        /// What differs.
        difference: String,
    },
}

impl std::fmt::Display for Fault {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Damaged => write!(out, "the payload failed its CRC"),
            Self::Mismatch { difference } => write!(out, "link mismatch: {difference}"),
        }
    }
}

/// A packet whose header was read, and what was measured on it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Packet {
    /// The payload, if it passed its CRC. That of a [repair packet](Self::is_repair) is empty.
    pub outcome: Result<Vec<u8>, Fault>,
    /// Its number in its transmission, modulo 65,536. A header of format 2 has only the lowest four bits, so without a
    /// payload this is the next number that ends in those.
    pub sequence: u16,
    /// Whether it ends its transmission.
    pub is_last: bool,
    /// The number of its first sample, to within a prefix.
    pub start: u64,
    /// The SNR per sample.
    pub snr_db: f32,
    /// The carrier offset, in subcarrier spacings.
    pub carrier_offset: f32,
    /// How much faster the receiver's clock is. Short packets show little of it.
    pub clock_ppm: f32,
    /// The passes of the detector that it took.
    pub passes: usize,
    /// The wrong bits, if it is a test packet.
    pub errors: Option<BitErrors>,
    pub(crate) signature: Signature,
    /// None in format 1, and without a payload.
    pub(crate) envelope: Option<Envelope>,
    /// The RaptorQ symbol of a repair packet.
    pub(crate) repair: Vec<u8>,
}

/// The wrong bits in test packets.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct BitErrors {
    /// Among the channel bits, as the detector first decided them.
    pub before_decoding: Tally,
    /// Among the payload's bits.
    pub after_decoding: Tally,
}

impl Packet {
    pub(crate) fn new(header: Header, info: &FrameInfo, outcome: Result<Vec<u8>, Fault>) -> Self {
        Self {
            outcome,
            sequence: header.sequence,
            is_last: header.is_last,
            start: info.start,
            snr_db: info.snr_db,
            carrier_offset: info.carrier_offset,
            clock_ppm: info.clock_ppm,
            passes: 0,
            errors: None,
            signature: header.signature,
            envelope: None,
            repair: Vec::new(),
        }
    }

    /// The payload, if it passed its CRC.
    pub fn payload(&self) -> Option<&[u8]> {
        self.outcome.as_deref().ok()
    }

    /// The format that it was sent in, which is 1 or 2.
    pub fn format(&self) -> u8 {
        self.signature.version() as u8
    }

    /// Its scheme and code, such as `im (4,2) qpsk, ldpc 1/2`. This is empty unless the header names them.
    pub fn mode(&self) -> String {
        self.signature.mode_name()
    }

    /// The name of its file or stream. Only an intact packet of format 2 has one, and no test packet.
    pub fn transmission(&self) -> Option<u32> {
        self.envelope?.transmission.name()
    }

    /// The bytes before its payload in that file or stream.
    pub fn offset(&self) -> Option<u64> {
        self.envelope?.offset()
    }

    /// Whether it is an intact packet of a file, and not of a stream or a test.
    pub fn is_of_a_file(&self) -> bool {
        self.envelope.is_some_and(|envelope| envelope.transmission.is_file())
    }

    /// Whether it is one that `tx --redundancy` added, and so holds none of the data.
    pub fn is_repair(&self) -> bool {
        matches!(self.envelope, Some(Envelope { role: Role::Repair { .. }, .. }))
    }

    /// Whether it is an intact [test packet](super::Transmitter::send_test), whose payload is no data. Format 1 shows
    /// that only by the payload, and so not under 8 bytes.
    pub fn is_test(&self) -> bool {
        const TELLING_BYTES: usize = 8;
        match (self.envelope, self.payload()) {
            (Some(envelope), _) => envelope.transmission == Transmission::Unnamed,
            (None, Some(payload)) => {
                payload.starts_with(&test_payload(self.sequence, TELLING_BYTES))
                    && payload == test_payload(self.sequence, payload.len())
            }
            (None, None) => false,
        }
    }

    /// Takes the envelope off the `body` that passed its CRC.
    pub(crate) fn with_body(self, header: Header, body: &[u8]) -> Self {
        let Some((envelope, payload)) = Envelope::parse(header, body) else {
            let difference = "the packet's envelope is not one of format 2".into();
            return Self { outcome: Err(Fault::Mismatch { difference }), ..self };
        };
        let (data, repair) =
            if let Role::Repair { .. } = envelope.role { (&[][..], payload) } else { (payload, &[][..]) };
        let sequence = envelope.number as u16;
        Self { outcome: Ok(data.to_vec()), repair: repair.to_vec(), envelope: Some(envelope), sequence, ..self }
    }
}
