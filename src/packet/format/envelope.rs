//! The start of a body of format 2, which says what transmission the payload belongs to, and where.

use sha2::{Digest, Sha256};

use super::header::{Header, SHORT_SEQUENCE_BITS};

/// The most bytes in a payload.
pub const MAX_BYTES: usize = 8192;
/// The bits of a packet's number, with those that the header holds.
pub(crate) const NUMBER_BITS: u32 = 26;
/// The flags, the number and the name.
pub(super) const SHORTEST: usize = 7;
const POSITION_BYTES: usize = 5;
const CHECKSUM_BYTES: usize = 4;
pub(super) const LONGEST: usize = SHORTEST + POSITION_BYTES + CHECKSUM_BYTES;
const IS_FILE: u64 = 1 << 23;
const HAS_POSITION: u64 = 1 << 22;

/// What tells the packets of one transmission from those of another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Transmission {
    /// Test packets, and all of format 1. There is no checksum of the whole.
    #[default]
    Unnamed,
    /// Its name is not 0.
    Stream { name: u32 },
    /// Its name is its checksum. All of its packets but the final one hold `piece_bytes` bytes.
    File { name: u32, piece_bytes: usize },
}

impl Transmission {
    pub(crate) fn name(self) -> Option<u32> {
        match self {
            Self::Unnamed => None,
            Self::Stream { name } | Self::File { name, .. } => Some(name),
        }
    }

    pub(crate) fn is_file(self) -> bool {
        matches!(self, Self::File { .. })
    }
}

/// What a payload is to its transmission.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Data {
        offset: u64,
    },
    /// The data end with it.
    Final {
        offset: u64,
        checksum: u32,
    },
    /// A RaptorQ symbol for a file of `size` bytes.
    Repair {
        size: u64,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Envelope {
    pub(crate) transmission: Transmission,
    /// Modulo 2^[`NUMBER_BITS`].
    pub(crate) number: u32,
    pub(crate) role: Role,
}

impl Envelope {
    /// A test packet's, which follows from its sequence number alone.
    pub(crate) fn unnamed(sequence: u16) -> Self {
        Self { transmission: Transmission::Unnamed, number: sequence.into(), role: Role::Data { offset: 0 } }
    }

    /// That of packet `number` of a file of `size` bytes. Past the data, it is a repair packet.
    pub(crate) fn in_file(name: u32, size: u64, piece_bytes: usize, number: u32) -> Self {
        let offset = u64::from(number) * piece_bytes as u64;
        let role = if number > 0 && offset >= size {
            Role::Repair { size }
        } else if offset + piece_bytes as u64 >= size {
            Role::Final { offset, checksum: name }
        } else {
            Role::Data { offset }
        };
        Self { transmission: Transmission::File { name, piece_bytes }, number, role }
    }

    /// Where the payload lies in its transmission, if it is data and that is known.
    pub(crate) fn offset(self) -> Option<u64> {
        match (self.transmission, self.role) {
            (Transmission::Unnamed, _) | (_, Role::Repair { .. }) => None,
            (_, Role::Data { offset } | Role::Final { offset, .. }) => Some(offset),
        }
    }

    /// The body: this envelope, and then `payload`.
    pub(crate) fn body_with(self, payload: &[u8], is_last: bool) -> Vec<u8> {
        let length = payload.len() as u64;
        let irregular_offset = self.offset().filter(|&offset| offset != u64::from(self.number) * length);
        // The field `position` is an offset in a stream, and the size of the whole in a file.
        let (position, checksum) = match (self.transmission, self.role) {
            (_, Role::Repair { size }) => (Some(size), None),
            (Transmission::File { .. }, Role::Final { offset, .. }) if irregular_offset.is_some() || !is_last => {
                (Some(offset + length), None)
            }
            (Transmission::Stream { .. }, Role::Final { checksum, .. }) => (irregular_offset, Some(checksum)),
            _ => (irregular_offset, None),
        };
        let flags = IS_FILE * u64::from(self.transmission.is_file()) + HAS_POSITION * u64::from(position.is_some());
        let fields = [
            (Some(flags + u64::from(self.number >> SHORT_SEQUENCE_BITS)), 3),
            (Some(self.transmission.name().unwrap_or(0).into()), 4),
            (position, POSITION_BYTES),
            (checksum.map(u64::from), CHECKSUM_BYTES),
        ];
        let mut body = Vec::with_capacity(LONGEST + payload.len());
        for (value, width) in fields {
            if let Some(value) = value {
                body.extend_from_slice(&value.to_be_bytes()[8 - width..]);
            }
        }
        body.extend_from_slice(payload);
        body
    }

    /// The envelope and the payload of `body`, or None if no sender makes such a one.
    pub(crate) fn parse(header: Header, mut body: &[u8]) -> Option<(Self, &[u8])> {
        let mut take =
            |width: usize| Some(body.split_off(..width)?.iter().fold(0, |value, &byte| value << 8 | u64::from(byte)));
        let flags_and_number = take(3)?;
        let name = take(4)? as u32;
        let number = (flags_and_number % HAS_POSITION) << SHORT_SEQUENCE_BITS | u64::from(header.sequence);
        let position = if flags_and_number & HAS_POSITION != 0 { Some(take(POSITION_BYTES)?) } else { None };
        let is_stream = flags_and_number & IS_FILE == 0 && name != 0;
        let checksum = if is_stream && header.is_last { Some(take(CHECKSUM_BYTES)? as u32) } else { None };
        let length = body.len() as u64;
        let envelope = if flags_and_number & IS_FILE != 0 {
            let size = if position.is_none() && header.is_last { Some((number + 1) * length) } else { position };
            Self::of_piece(name, number, length, size)?
        } else if is_stream {
            let offset = position.unwrap_or(number * length);
            let role = checksum.map_or(Role::Data { offset }, |checksum| Role::Final { offset, checksum });
            Self { transmission: Transmission::Stream { name }, number: number as u32, role }
        } else {
            Self::unnamed(number as u16)
        };
        if body.len() <= MAX_BYTES { Some((envelope, body)) } else { None }
    }

    /// That of `length` bytes in a file, whose `size` only the final piece and the repair packets tell.
    fn of_piece(name: u32, number: u64, length: u64, size: Option<u64>) -> Option<Self> {
        let Some(size) = size else {
            return if length > 0 { Some(Self::in_file(name, u64::MAX, length as usize, number as u32)) } else { None };
        };
        let is_full = number == 0 || number * length >= size;
        let piece_bytes = if is_full { length } else { size.checked_sub(length)? / number };
        let envelope = Self::in_file(name, size, usize::try_from(piece_bytes).ok()?, number as u32);
        let makes_sense = match envelope.role {
            Role::Data { .. } => false,
            Role::Final { offset, .. } => offset + length == size && (length > 0 || size == 0),
            Role::Repair { .. } => size > 0 && is_full,
        };
        if makes_sense && piece_bytes <= MAX_BYTES as u64 { Some(envelope) } else { None }
    }
}

/// The checksum of a whole transmission: the first four bytes of its SHA-256.
#[derive(Clone, Debug, Default)]
pub(crate) struct Checksum {
    hasher: Sha256,
}

impl Checksum {
    pub(crate) fn add(&mut self, bytes: &[u8]) {
        self.hasher.update(bytes);
    }

    pub(crate) fn value(&self) -> u32 {
        let digest = self.hasher.clone().finalize();
        u32::from_be_bytes([digest[0], digest[1], digest[2], digest[3]])
    }
}
