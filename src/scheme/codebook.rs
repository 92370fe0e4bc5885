//! A scheme given as one vector for each label.

use num_complex::Complex32;

use super::constellation::{check_alphabet, total_energy};
use super::patterns::MAX_SUBCARRIERS;
use super::{Mapping, Shape};
use crate::error::check_range;
use crate::{Error, Result, bits};

const KEY: &str = "scheme.codebook";
/// A label must fit into a decision.
const MOST_BITS: usize = 16;
/// The most subcarriers in all words together.
pub(crate) const MAX_CODEBOOK_VALUES: usize = 1 << 19;

#[derive(Debug)]
pub(crate) struct Codebook {
    values: Vec<Complex32>,
    shape: Shape,
    mean_size: f32,
}

impl Codebook {
    pub(super) fn new(words: &[impl AsRef<[Complex32]>], index_bits: usize) -> Result<Self> {
        if words.len() < 2 {
            return Err(Error::setting(
                KEY,
                format!("{} words", words.len()),
                "list one vector for each label, at least 2",
            ));
        }
        let width = words[0].as_ref().len();
        let fits = |length: usize| length == width && (1..=MAX_SUBCARRIERS).contains(&length);
        if let Some(label) = words.iter().position(|word| !fits(word.as_ref().len())) {
            let value = format!("a list whose word {label} has {} subcarriers", words[label].as_ref().len());
            return Err(Error::setting(KEY, value, format!("give all words one length, from 1 to {MAX_SUBCARRIERS}")));
        }
        let values: Vec<Complex32> = words.iter().flat_map(|word| word.as_ref()).copied().collect();
        check_alphabet(KEY, "words", &values, width, 1 << most_bits(width))?;
        let bits = words.len().ilog2() as usize;
        check_range("scheme.index_bits", index_bits, 0..=bits)?;

        let active = values.iter().filter(|&&value| value != Complex32::ZERO).count() as f64 / words.len() as f64;
        let energy = total_energy(&values) / words.len() as f64;
        let sum_size = |place: usize| values[place..].iter().step_by(width).sum::<Complex32>().norm();
        let mean_size = (0..width).map(sum_size).sum::<f32>() / values.len() as f32;
        Ok(Self { values, mean_size, shape: Shape { subcarriers: width, bits, index_bits, active, energy } })
    }

    pub(super) fn from_fn(
        width: usize,
        length: usize,
        index_bits: usize,
        mut map: impl FnMut(&[u8], &mut [Complex32]),
    ) -> Result<Self> {
        check_range("scheme.n", width, 1..=MAX_SUBCARRIERS)?;
        if !(1..=most_bits(width)).contains(&length) {
            let fix = format!("every word is listed, so {width} subcarriers take from 1 to {} bits", most_bits(width));
            return Err(Error::setting("scheme", format!("a mapping of {length} bits"), fix));
        }
        let mut values = vec![Complex32::ZERO; width << length];
        let mut label = vec![0; length];
        for (number, word) in (0..).zip(values.chunks_mut(width)) {
            bits::write(number, &mut label);
            map(&label, word);
        }
        Self::new(&values.chunks(width).collect::<Vec<_>>(), index_bits)
    }
}

fn most_bits(width: usize) -> usize {
    MOST_BITS.min((MAX_CODEBOOK_VALUES / width).ilog2() as usize)
}

impl Mapping for Codebook {
    fn shape(&self) -> Shape {
        self.shape
    }

    fn mean_size(&self) -> Option<f32> {
        Some(self.mean_size)
    }

    fn largest_decision(&self) -> u16 {
        u16::MAX >> (MOST_BITS - self.shape.bits)
    }

    fn decide(&self, bits: &[u8], decisions: &mut [u16]) {
        decisions.fill(bits::read(bits) as u16);
    }

    fn synthesize(&self, decisions: &[u16], subcarriers: &mut [Complex32]) {
        let width = self.shape.subcarriers;
        subcarriers.copy_from_slice(&self.values[usize::from(decisions[0]) * width..][..width]);
    }

    fn read(&self, decisions: &[u16], bits: &mut [u8]) -> bool {
        bits::write(decisions[0].into(), bits);
        true
    }
}
