//! The types of samples in files, and their conversion.

use num_complex::Complex32;

use crate::names::{choices, same_name};
use crate::{Error, Result};

/// The type of I and of Q.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scalar {
    F32,
    F64,
    I32,
    U32,
    I16,
    U16,
    I8,
    U8,
    /// As in WAV files.
    I24,
    /// 24 bits in four bytes, as SDRangel has them.
    I24Padded,
}

/// The (name, type, bytes) of each scalar, in their order.
const SCALARS: [(&str, Scalar, usize); 10] = [
    ("cf32", Scalar::F32, 4),
    ("cf64", Scalar::F64, 8),
    ("ci32", Scalar::I32, 4),
    ("cu32", Scalar::U32, 4),
    ("ci16", Scalar::I16, 2),
    ("cu16", Scalar::U16, 2),
    ("ci8", Scalar::I8, 1),
    ("cu8", Scalar::U8, 1),
    ("24-bit integers", Scalar::I24, 3),
    ("24-bit integers in 32", Scalar::I24Padded, 4),
];
/// The first scalars are those that SigMF has a name for.
const NAMED: usize = 8;

/// The names that SoapySDR and UHD use.
const ALIASES: [(&str, &str); 6] =
    [("cs16", "ci16"), ("sc16", "ci16"), ("cs8", "ci8"), ("sc8", "ci8"), ("fc32", "cf32"), ("fc64", "cf64")];

const FULL_24: f32 = 8_388_608.0;
const FULL_32: f32 = 2_147_483_648.0;

/// Integers are scaled so that their full range is ±1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Datatype {
    pub(crate) scalar: Scalar,
    pub(crate) is_big_endian: bool,
}

impl Datatype {
    pub(super) const NATIVE: Self = Self { scalar: Scalar::F32, is_big_endian: cfg!(target_endian = "big") };

    pub(super) const fn little(scalar: Scalar) -> Self {
        Self { scalar, is_big_endian: false }
    }

    /// From a name as SigMF has it. Without `_le` or `_be` it is little-endian.
    pub(crate) fn named(key: &str, name: &str) -> Result<Self> {
        let lower = name.to_lowercase();
        let stem = lower.strip_suffix("_le").or(lower.strip_suffix("_be")).unwrap_or(&lower);
        let stem = ALIASES.iter().find(|(alias, _)| *alias == stem).map_or(stem, |&(_, name)| name);
        let found = SCALARS[..NAMED].iter().find(|(known, ..)| same_name(known, stem)).map(|&(_, scalar, _)| scalar);
        let real = if lower.starts_with('r') { "real samples cannot hold this signal; " } else { "" };
        let refusal = || {
            Error::setting(
                key,
                format!("{name:.40?}"),
                format!("{real}{}, with _le or _be", choices("", SCALARS[..NAMED].iter().map(|&(name, ..)| name))),
            )
        };
        Ok(Self { scalar: found.ok_or_else(refusal)?, is_big_endian: lower.ends_with("_be") })
    }

    pub(crate) fn name(self) -> String {
        let order = if self.is_big_endian { "_be" } else { "_le" };
        let (name, ..) = SCALARS[self.scalar as usize];
        format!("{name}{}", if self.size() > 2 { order } else { "" })
    }

    /// The bytes of one sample.
    pub(super) fn size(self) -> usize {
        let (.., bytes) = SCALARS[self.scalar as usize];
        2 * bytes
    }

    /// The step between two values, if they are integers.
    pub(super) fn step(self) -> Option<f32> {
        match self.scalar {
            Scalar::F32 | Scalar::F64 => None,
            _ => Some(0.5f32.powi(4 * self.size() as i32 - 1)),
        }
    }

    /// Reverses the bytes of each I and Q, if it is big-endian.
    fn reorder(self, bytes: &mut [u8]) {
        if self.is_big_endian {
            bytes.chunks_exact_mut(self.size() / 2).for_each(<[u8]>::reverse);
        }
    }

    /// Appends the whole samples in `bytes`, which it may reorder.
    pub(crate) fn decode(self, bytes: &mut [u8], samples: &mut Vec<Complex32>) {
        fn convert<const N: usize>(bytes: &[u8], samples: &mut Vec<Complex32>, scalar: impl Fn([u8; N]) -> f32) {
            samples.extend(
                bytes.as_chunks::<N>().0.as_chunks().0.iter().map(|&[re, im]| Complex32::new(scalar(re), scalar(im))),
            );
        }
        self.reorder(bytes);
        match self.scalar {
            Scalar::F32 => convert(bytes, samples, f32::from_le_bytes),
            Scalar::F64 => convert(bytes, samples, |scalar| f64::from_le_bytes(scalar) as f32),
            Scalar::I32 => convert(bytes, samples, |scalar| i32::from_le_bytes(scalar) as f32 / FULL_32),
            Scalar::U32 => {
                convert(bytes, samples, |scalar| (u32::from_le_bytes(scalar) ^ 1 << 31) as i32 as f32 / FULL_32)
            }
            Scalar::I16 => convert(bytes, samples, |scalar| f32::from(i16::from_le_bytes(scalar)) / 32_768.0),
            Scalar::U16 => convert(bytes, samples, |scalar| f32::from(u16::from_le_bytes(scalar)) / 32_768.0 - 1.0),
            Scalar::I8 => convert(bytes, samples, |scalar| f32::from(i8::from_le_bytes(scalar)) / 128.0),
            Scalar::U8 => convert(bytes, samples, |[scalar]| f32::from(scalar) / 128.0 - 1.0),
            Scalar::I24 => convert(bytes, samples, |[a, b, c]| i32::from_le_bytes([0, a, b, c]) as f32 / FULL_32),
            Scalar::I24Padded => convert(bytes, samples, |scalar| i32::from_le_bytes(scalar) as f32 / FULL_24),
        }
    }

    /// Replaces `bytes` by those of `samples`.
    pub(crate) fn encode(self, samples: &[Complex32], bytes: &mut Vec<u8>) {
        fn convert<const N: usize>(samples: &[Complex32], bytes: &mut [u8], scalar: impl Fn(f32) -> [u8; N]) {
            let (places, _) = bytes.as_chunks_mut();
            let values = bytemuck::cast_slice::<_, f32>(samples);
            places.iter_mut().zip(values).for_each(|(bytes, &value)| *bytes = scalar(value));
        }
        bytes.resize(samples.len() * self.size(), 0);
        match self.scalar {
            Scalar::F32 => convert(samples, bytes, f32::to_le_bytes),
            Scalar::F64 => convert(samples, bytes, |scalar| f64::from(scalar).to_le_bytes()),
            Scalar::I32 => convert(samples, bytes, |scalar| ((scalar * FULL_32).round() as i32).to_le_bytes()),
            Scalar::U32 => {
                convert(samples, bytes, |scalar| ((scalar * FULL_32).round() as i32 ^ i32::MIN).to_le_bytes())
            }
            Scalar::I16 => convert(samples, bytes, |scalar| ((scalar * 32_768.0).round() as i16).to_le_bytes()),
            Scalar::U16 => convert(samples, bytes, |scalar| (scalar.mul_add(32_768.0, 32_768.5) as u16).to_le_bytes()),
            Scalar::I8 => convert(samples, bytes, |scalar| ((scalar * 128.0).round() as i8).to_le_bytes()),
            Scalar::U8 => convert(samples, bytes, |scalar| [(scalar * 128.0 + 128.5) as u8]),
            Scalar::I24 | Scalar::I24Padded => unreachable!("only a header states 24 bits, so they are never written"),
        }
        self.reorder(bytes);
    }
}
