use num_complex::Complex32;

use super::{Kind, Scheme, Shape, TrellisMapping};
use crate::error::check_ratio;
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
    table: Option<Vec<Complex32>>,
    decisions: Vec<u16>,
    trellis_state: usize,
    tail_labels: Vec<u8>,
}

impl Mapper {
    /// A mapper for `scheme`.
    pub fn new(scheme: &Scheme) -> Self {
        let table = match &scheme.kind {
            Kind::Memoryless(mapping) => mapping.words(MOST_TABLE_ENTRIES).map(|words| words.subcarriers),
            Kind::Trellis(_) => None,
        };
        let (decisions, tail_labels) = (vec![0; scheme.subcarriers()], vec![0; scheme.bits()]);
        Self { scheme: scheme.clone(), table, decisions, trellis_state: 0, tail_labels }
    }

    /// Returns a trellis to state 0.
    pub(crate) fn restart(&mut self) {
        self.trellis_state = 0;
    }

    /// Maps whole subblocks, or whole frames of a terminated trellis.
    pub fn map(&mut self, bits: &[u8], subcarriers: &mut [Complex32]) -> Result<()> {
        check_ratio(STAGE, (bits.len(), subcarriers.len()), self.scheme.unit())?;
        bits::check_bits(STAGE, bits)?;
        let Shape { bits: length, subcarriers: width, .. } = self.scheme.shape;
        match (&self.table, &self.scheme.kind) {
            // A copy of a known size is a single move.
            (Some(table), _) => match width {
                1 => look_up(table, 1, length, bits, subcarriers),
                2 => look_up(table, 2, length, bits, subcarriers),
                4 => look_up(table, 4, length, bits, subcarriers),
                8 => look_up(table, 8, length, bits, subcarriers),
                _ => look_up(table, width, length, bits, subcarriers),
            },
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

#[inline(always)]
fn look_up(table: &[Complex32], width: usize, length: usize, bits: &[u8], subcarriers: &mut [Complex32]) {
    for (position, subblock) in subcarriers.chunks_exact_mut(width).enumerate() {
        let word = bits::read_short(&bits[position * length..], length);
        subblock.copy_from_slice(&table[word * width..][..width]);
    }
}
