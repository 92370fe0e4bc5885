//! Bits, one per byte and most significant first: a seeded source, and packing into bytes.

mod random;

pub use random::RandomBits;
pub(crate) use random::derive_seed;

use crate::error::check_ratio;
use crate::{Error, Result};

/// Packs every eight bits into a byte.
///
/// # Errors
///
/// Unless there are eight bits for each byte, and each is 0 or 1.
pub fn pack(bits: &[u8], bytes: &mut [u8]) -> Result<()> {
    const STAGE: &str = "byte packer";
    check_ratio(STAGE, (bits.len(), bytes.len()), (8, 1))?;
    check_bits(STAGE, bits)?;
    for (byte, eight) in bytes.iter_mut().zip(bits.as_chunks().0) {
        *byte = gather(*eight);
    }
    Ok(())
}

/// Unpacks every byte into eight bits.
///
/// # Errors
///
/// Unless there are eight bits for each byte.
pub fn unpack(bytes: &[u8], bits: &mut [u8]) -> Result<()> {
    check_ratio("byte unpacker", (bytes.len(), bits.len()), (1, 8))?;
    for (eight, &byte) in bits.as_chunks_mut().0.iter_mut().zip(bytes) {
        *eight = spread(byte);
    }
    Ok(())
}

/// Multiplying by this moves bit 8i to bit 63 − i, and bit 7 − i to bit 8i + 7.
const DIAGONAL: u64 = 0x8040_2010_0804_0201;

#[inline]
fn gather(bits: [u8; 8]) -> u8 {
    (u64::from_le_bytes(bits).wrapping_mul(DIAGONAL) >> 56) as u8
}

#[inline]
fn spread(byte: u8) -> [u8; 8] {
    ((u64::from(byte).wrapping_mul(DIAGONAL) >> 7) & 0x0101_0101_0101_0101).to_le_bytes()
}

/// Refuses packed bytes where bits belong, which is the commonest wiring mistake.
pub(crate) fn check_bits(stage: &str, bits: &[u8]) -> Result<()> {
    match bits.iter().fold(0, |largest, &bit| bit.max(largest)) {
        0 | 1 => Ok(()),
        value => Err(not_a_bit(stage, value)),
    }
}

pub(crate) fn not_a_bit(stage: &str, value: u8) -> Error {
    Error::input(stage, format!("got the value {value}, but takes one bit per byte; unpack the bytes first"))
}

/// The number that `bits` spell.
#[inline]
pub(crate) fn read(bits: &[u8]) -> u128 {
    bits.iter().fold(0, |number, &bit| number << 1 | u128::from(bit))
}

/// Spells the lowest bits of `number`.
#[inline]
pub(crate) fn write(mut number: u128, bits: &mut [u8]) {
    for bit in bits.iter_mut().rev() {
        *bit = number as u8 & 1;
        number >>= 1;
    }
}
