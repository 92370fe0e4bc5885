//! GNU Radio's serialised polymorphic types (PMT), in which it sends tags. Numbers in them are big-endian.

use futuresdr::prelude::Pmt;
use num_complex::Complex32;

const DEEPEST: usize = 32;
/// A value takes one byte in a message and many more in memory, so their number is limited too.
const MOST_VALUES: usize = 1 << 20;

mod code {
    pub(super) const TRUE: u8 = 0;
    pub(super) const FALSE: u8 = 1;
    pub(super) const SYMBOL: u8 = 2;
    pub(super) const I32: u8 = 3;
    pub(super) const F64: u8 = 4;
    pub(super) const COMPLEX: u8 = 5;
    pub(super) const NIL: u8 = 6;
    pub(super) const PAIR: u8 = 7;
    pub(super) const VECTOR: u8 = 8;
    pub(super) const DICT: u8 = 9;
    pub(super) const UNIFORM: u8 = 10;
    pub(super) const U64: u8 = 11;
    pub(super) const TUPLE: u8 = 12;
    pub(super) const I64: u8 = 13;
}

/// The bytes in an element of each kind of uniform vector, from u8 to complex doubles.
const ELEMENT_SIZES: [usize; 12] = [1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16];
const BYTES: u8 = 0;
const U64S: u8 = 6;
const FLOATS: u8 = 8;
const COMPLEXES: u8 = 10;

pub(super) struct Cursor<'a> {
    pub(super) rest: &'a [u8],
    values: usize,
}

impl<'a> Cursor<'a> {
    pub(super) fn new(rest: &'a [u8]) -> Self {
        Self { rest, values: 0 }
    }

    fn take(&mut self, count: usize) -> Result<&'a [u8], String> {
        self.rest.split_off(..count).ok_or_else(|| "it ends too soon".into())
    }

    pub(super) fn array<const N: usize>(&mut self) -> Result<[u8; N], String> {
        Ok(self.take(N)?.as_chunks().0[0])
    }

    pub(super) fn value(&mut self) -> Result<Pmt, String> {
        self.nested(0)
    }

    fn nested(&mut self, depth: usize) -> Result<Pmt, String> {
        self.values += 1;
        if depth > DEEPEST {
            return Err(format!("it is nested over {DEEPEST} deep"));
        }
        if self.values > MOST_VALUES {
            return Err(format!("it has over {MOST_VALUES} values"));
        }
        let whole = |number: i64| usize::try_from(number).map_or(Pmt::Isize(number as isize), Pmt::Usize);
        Ok(match self.array::<1>()?[0] {
            code::TRUE => Pmt::Bool(true),
            code::FALSE => Pmt::Bool(false),
            code::NIL => Pmt::Null,
            code::SYMBOL => {
                let length = u16::from_be_bytes(self.array()?);
                Pmt::String(String::from_utf8_lossy(self.take(length.into())?).into())
            }
            code::I32 => whole(i32::from_be_bytes(self.array()?).into()),
            code::I64 => whole(i64::from_be_bytes(self.array()?)),
            code::U64 => Pmt::U64(u64::from_be_bytes(self.array()?)),
            code::F64 => Pmt::F64(f64::from_be_bytes(self.array()?)),
            code::COMPLEX => Pmt::VecCF32(vec![Complex32::new(
                f64::from_be_bytes(self.array()?) as f32,
                f64::from_be_bytes(self.array()?) as f32,
            )]),
            code::VECTOR | code::TUPLE => {
                let count = u32::from_be_bytes(self.array()?);
                Pmt::VecPmt((0..count).map(|_| self.nested(depth + 1)).collect::<Result<_, _>>()?)
            }
            kind @ (code::PAIR | code::DICT) => self.list(kind, depth)?,
            code::UNIFORM => self.uniform()?,
            other => return Err(format!("it has the unknown type code {other}")),
        })
    }

    /// A chain of pairs, which is read in a loop so that a long one is not a deep one.
    fn list(&mut self, kind: u8, depth: usize) -> Result<Pmt, String> {
        let mut items = vec![self.nested(depth + 1)?];
        while kind == code::DICT && self.rest.first() == Some(&kind) {
            self.take(1)?;
            items.push(self.nested(depth + 1)?);
        }
        items.push(self.nested(depth + 1)?);
        let entry = |item: &Pmt| match item {
            Pmt::VecPmt(pair) => match &pair[..] {
                [Pmt::String(key), value] => Some((key.clone(), value.clone())),
                _ => None,
            },
            _ => None,
        };
        if kind == code::DICT
            && let Some(map) = items[..items.len() - 1].iter().map(entry).collect()
        {
            return Ok(Pmt::MapStrPmt(map));
        }
        Ok(Pmt::VecPmt(items))
    }

    /// Kinds that FutureSDR has no vector for are kept as their bytes.
    fn uniform(&mut self) -> Result<Pmt, String> {
        let [kind] = self.array()?;
        let count = u32::from_be_bytes(self.array()?);
        let [padding] = self.array()?;
        let size =
            ELEMENT_SIZES.get(usize::from(kind)).ok_or_else(|| format!("it has the unknown vector type {kind}"))?;
        self.take(padding.into())?;
        let bytes = self.take(size.saturating_mul(count as usize))?;
        let floats = || bytes.as_chunks().0.iter().map(|&part| f32::from_be_bytes(part)).collect::<Vec<_>>();
        Ok(match kind {
            U64S => Pmt::VecU64(bytes.as_chunks().0.iter().map(|&part| u64::from_be_bytes(part)).collect()),
            FLOATS => Pmt::VecF32(floats()),
            COMPLEXES => Pmt::VecCF32(bytemuck::cast_slice(&floats()).to_vec()),
            _ => Pmt::Blob(bytes.to_vec()),
        })
    }
}

#[cfg(feature = "zeromq")]
pub(crate) fn write(value: &Pmt, bytes: &mut Vec<u8>) {
    let mut put = |code: u8, parts: &[&[u8]]| bytes.extend([code].iter().chain(parts.iter().copied().flatten()));
    let count = |length: usize| (length as u32).to_be_bytes();
    // A uniform vector starts with its kind, its length, and a note of one byte of padding.
    let uniform = |kind: u8, length: usize| [&[kind][..], &count(length), &[1, 0]].concat();
    let floats = |values: &[f32]| values.iter().flat_map(|value| value.to_be_bytes()).collect::<Vec<_>>();
    match *value {
        Pmt::Bool(truth) => put(if truth { code::TRUE } else { code::FALSE }, &[]),
        Pmt::String(ref text) => {
            let text = &text[..text.floor_char_boundary(u16::MAX.into())];
            put(code::SYMBOL, &[&(text.len() as u16).to_be_bytes(), text.as_bytes()]);
        }
        Pmt::U32(number) => write(&Pmt::Usize(number as usize), bytes),
        Pmt::Usize(number) => write(&isize::try_from(number).map_or(Pmt::U64(number as u64), Pmt::Isize), bytes),
        Pmt::Isize(number) => match i32::try_from(number) {
            Ok(small) => put(code::I32, &[&small.to_be_bytes()]),
            Err(_) => put(code::I64, &[&(number as i64).to_be_bytes()]),
        },
        Pmt::U64(number) => put(code::U64, &[&number.to_be_bytes()]),
        Pmt::F32(number) => put(code::F64, &[&f64::from(number).to_be_bytes()]),
        Pmt::F64(number) => put(code::F64, &[&number.to_be_bytes()]),
        Pmt::Blob(ref data) => put(code::UNIFORM, &[&uniform(BYTES, data.len()), data]),
        Pmt::VecF32(ref values) => put(code::UNIFORM, &[&uniform(FLOATS, values.len()), &floats(values)]),
        Pmt::VecCF32(ref values) => {
            put(code::UNIFORM, &[&uniform(COMPLEXES, values.len()), &floats(bytemuck::cast_slice(values))])
        }
        Pmt::VecU64(ref values) => {
            let numbers: Vec<u8> = values.iter().flat_map(|value| value.to_be_bytes()).collect();
            put(code::UNIFORM, &[&uniform(U64S, values.len()), &numbers]);
        }
        Pmt::VecPmt(ref items) => {
            put(code::VECTOR, &[&count(items.len())]);
            items.iter().for_each(|item| write(item, bytes));
        }
        Pmt::MapStrPmt(ref map) => {
            for (key, value) in map {
                bytes.extend([code::DICT, code::PAIR]);
                write(&Pmt::String(key.clone()), bytes);
                write(value, bytes);
            }
            bytes.push(code::NIL);
        }
        _ => put(code::NIL, &[]),
    }
}
