//! From bits to subcarriers. A small scheme takes one look-up in a table for each subblock, and a large one is
//! computed.

use fearless_simd::u8x64;
use num_complex::Complex32;

use super::{Kind, Scheme, Shape, TrellisMapping, Words};
use crate::error::check_ratio;
use crate::vector::*;
use crate::{Result, bits};

const STAGE: &str = "mapper";
/// A table of all subblocks is used while it fits in the processor's cache.
const MOST_TABLE_ENTRIES: usize = 16_384;

/// Turns bits into subcarriers.
///
/// ```
/// use ofdm_im::Complex32;
/// use ofdm_im::scheme::{Constellation, Mapper, Patterns, Scheme};
///
/// let patterns = Patterns::table(4, &[[0, 1], [1, 2], [2, 3], [0, 3]])?;
/// let mut mapper = Mapper::new(&Scheme::im(patterns, Constellation::bpsk())?);
/// let mut subcarriers = [Complex32::ZERO; 4];
/// mapper.map(&[1, 1, 0, 1], &mut subcarriers)?;
/// assert_eq!(subcarriers.map(|value| value.re), [1.0, 0.0, 0.0, -1.0]);
/// # Ok::<(), ofdm_im::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Mapper {
    scheme: Scheme,
    /// Every subblock, by the number that its bits spell with the first as the least significant.
    table: Option<Words>,
    decisions: Vec<u16>,
    trellis_state: usize,
    tail_labels: Vec<u8>,
}

impl Mapper {
    /// A mapper for `scheme`.
    pub fn new(scheme: &Scheme) -> Self {
        let table = scheme.mapping().and_then(|mapping| mapping.words(MOST_TABLE_ENTRIES)).map(|words| Words {
            decisions: by_reversed_bits(&words.decisions, scheme),
            subcarriers: by_reversed_bits(&words.subcarriers, scheme),
        });
        let decisions = vec![0; scheme.subcarriers()];
        let tail_labels = vec![0; scheme.bits()];
        Self { scheme: scheme.clone(), table, decisions, trellis_state: 0, tail_labels }
    }

    /// Returns a trellis to state 0.
    pub(crate) fn restart(&mut self) {
        self.trellis_state = 0;
    }

    /// Maps whole subblocks, or whole frames of a terminated trellis.
    ///
    /// # Errors
    ///
    /// Unless both slices hold the same whole number of [units](Scheme::unit), and each byte of `bits` is 0 or 1.
    pub fn map(&mut self, bits: &[u8], subcarriers: &mut [Complex32]) -> Result<()> {
        check_ratio(STAGE, (bits.len(), subcarriers.len()), self.scheme.unit())?;
        bits::check_bits(STAGE, bits)?;
        let Shape { bits: length, subcarriers: width, .. } = self.scheme.shape;
        match (&self.table, &self.scheme.kind) {
            (Some(table), _) => look_up(&table.subcarriers, (length, width), bits, subcarriers),
            (None, Kind::Memoryless(mapping)) => {
                for (word, subblock) in bits.chunks_exact(length).zip(subcarriers.chunks_exact_mut(width)) {
                    mapping.decide(word, &mut self.decisions);
                    mapping.synthesize(&self.decisions, subblock);
                }
            }
            (None, Kind::Trellis(mapping)) => self.walk(&mapping.clone(), bits, subcarriers),
        }
        Ok(())
    }

    /// Gives the decisions that stand for the bits of whole subblocks, for a detector that finds bits.
    ///
    /// # Errors
    ///
    /// For the trellis scheme, and as for [`map`](Self::map).
    pub fn decide(&self, bits: &[u8], decisions: &mut [u16]) -> Result<()> {
        let mapping = self.scheme.mapping_for("a detector of single subblocks")?;
        let (length, width) = self.scheme.unit();
        check_ratio(STAGE, (bits.len(), decisions.len()), (length, width))?;
        bits::check_bits(STAGE, bits)?;
        match &self.table {
            Some(table) => look_up(&table.decisions, (length, width), bits, decisions),
            None => {
                for (word, subblock) in bits.chunks_exact(length).zip(decisions.chunks_exact_mut(width)) {
                    mapping.decide(word, subblock);
                }
            }
        }
        Ok(())
    }

    fn walk(&mut self, mapping: &TrellisMapping, mut bits: &[u8], subcarriers: &mut [Complex32]) {
        let Shape { bits: length, subcarriers: width, index_bits, .. } = self.scheme.shape;
        let steps = (0..self.scheme.unit().1 / width).cycle();
        for (subblock, step) in subcarriers.chunks_exact_mut(width).zip(steps) {
            let (input, labels) = match mapping.trellis.forced_input(step, self.trellis_state) {
                Some(input) => (input, &self.tail_labels[..]),
                None => {
                    let word;
                    (word, bits) = bits.split_at(length);
                    (bits::read(&word[..index_bits]) as usize, &word[index_bits..])
                }
            };
            let branch = mapping.trellis.branches_of(self.trellis_state)[input];
            self.trellis_state = mapping.step(branch, labels, &mut self.decisions, subblock);
        }
    }
}

fn by_reversed_bits<T: Copy>(subblocks: &[T], scheme: &Scheme) -> Vec<T> {
    let reversed = |word: usize| word.reverse_bits() >> (usize::BITS as usize - scheme.bits());
    let subblock = |word| &subblocks[reversed(word) * scheme.subcarriers()..][..scheme.subcarriers()];
    (0..1 << scheme.bits()).flat_map(subblock).copied().collect()
}

fn look_up<T: Copy>(table: &[T], (length, width): (usize, usize), bits: &[u8], output: &mut [T]) {
    // A copy of a known size is a single move.
    dispatch!(level(), simd => match width {
        1 => copy_subblocks(simd, table, (length, 1), bits, output),
        2 => copy_subblocks(simd, table, (length, 2), bits, output),
        4 => copy_subblocks(simd, table, (length, 4), bits, output),
        8 => copy_subblocks(simd, table, (length, 8), bits, output),
        _ => copy_subblocks(simd, table, (length, width), bits, output),
    })
}

/// Packs 64 bits at a time, and copies the subblocks of the whole words among them.
#[inline(always)]
fn copy_subblocks<S: Simd, T: Copy>(
    simd: S,
    table: &[T],
    (length, width): (usize, usize),
    bits: &[u8],
    output: &mut [T],
) {
    let words = 64 / length;
    let mask = (1 << length) - 1;
    // One check of the table's length spares that of each look-up.
    let table = &table[..(mask + 1) * width];
    for (start, subblocks) in (0..).step_by(words * length).zip(output.chunks_mut(words * width)) {
        let mut packed = u8x64::load_array(simd, padded(bits, start)).simd_eq(1).to_bitmask();
        for subblock in subblocks.chunks_exact_mut(width) {
            subblock.copy_from_slice(&table[(packed as usize & mask) * width..][..width]);
            packed >>= length;
        }
    }
}
