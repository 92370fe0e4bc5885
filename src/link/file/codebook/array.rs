//! A codebook as a NumPy array, with a row for each word.

use std::io::ErrorKind;

use npyz::{Deserialize, NpyFile, NpyHeader};
use num_complex::{Complex32, Complex64};

use super::values::{WordList, too_many_values};
use crate::npy::read_header;
use crate::scheme::MAX_CODEBOOK_VALUES;

/// The numbers of an array, in the order of its bytes.
fn numbers(header: &NpyHeader, data: &[u8]) -> Result<Vec<Complex32>, String> {
    fn read<T: Deserialize>(
        header: &NpyHeader,
        data: &[u8],
        convert: fn(T) -> Complex32,
    ) -> Option<std::io::Result<Vec<Complex32>>> {
        let numbers = NpyFile::with_header(header.clone(), data).data::<T>().ok()?;
        Some(numbers.map(|number| number.map(convert)).collect())
    }
    let numbers = read(header, data, |number: Complex32| number)
        .or_else(|| read(header, data, |number: Complex64| Complex32::new(number.re as f32, number.im as f32)))
        .or_else(|| read(header, data, |number: f32| number.into()))
        .or_else(|| read(header, data, |number: f64| (number as f32).into()))
        .or_else(|| read(header, data, |number: i64| (number as f32).into()))
        .or_else(|| read(header, data, |number: i32| (number as f32).into()))
        .or_else(|| read(header, data, |number: i16| f32::from(number).into()))
        .or_else(|| read(header, data, |number: i8| f32::from(number).into()))
        .or_else(|| read(header, data, |number: u8| f32::from(number).into()))
        .or_else(|| read(header, data, |number: bool| f32::from(number).into()));
    let numbers = numbers.ok_or_else(|| format!("it holds {:.20}; save complex64", header.dtype().descr()))?;
    numbers.map_err(|cause| match cause.kind() {
        ErrorKind::UnexpectedEof => "it ends before its words do".into(),
        _ => cause.to_string(),
    })
}

pub(super) fn words(mut bytes: &[u8]) -> Result<WordList, String> {
    let header = read_header(&mut bytes).map_err(|_| "this is no plain NumPy array; save one of complex64")?;
    let is_complex = header.dtype().descr().contains('c');
    // The steps are from a word to the next, from a subcarrier to the next, and from a real part to its imaginary one.
    let (count, width, word_step, subcarrier_step, part_step) = match (header.shape(), header.strides()) {
        (&[count], _) => (count, 1, 1, 0, None),
        (&[count, width], &[word, subcarrier]) => (count, width, word, subcarrier, None),
        (&[count, width, 2], &[word, subcarrier, part]) if !is_complex => (count, width, word, subcarrier, Some(part)),
        (shape, _) => return Err(format!("its shape is {shape:?}; save one of (words, subcarriers)")),
    };
    if count.max(width).max(count.saturating_mul(width)) > MAX_CODEBOOK_VALUES as u64 {
        return Err(too_many_values());
    }
    let numbers = numbers(&header, bytes)?;
    let value = |place: u64| match part_step {
        Some(step) => Complex32::new(numbers[place as usize].re, numbers[(place + step) as usize].re),
        None => numbers[place as usize],
    };
    let word = |label| (0..width).map(|subcarrier| value(label * word_step + subcarrier * subcarrier_step)).collect();
    Ok((0..count).map(word).collect())
}
