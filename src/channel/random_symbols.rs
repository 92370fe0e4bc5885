//! Random OFDM symbols of a scheme, on which the peaks of its waveform are measured.

use num_complex::Complex32;

use crate::Result;
use crate::bits::RandomBits;
use crate::ofdm::Layout;
use crate::scheme::{Mapper, Scheme};

/// The data subcarriers of one OFDM symbol after another.
pub(crate) struct RandomSymbols {
    random: RandomBits,
    mapper: Mapper,
    bits: Vec<u8>,
    /// What the mapper gives at once, which need not be whole symbols.
    mapped: Vec<Complex32>,
    taken: usize,
    symbol: Vec<Complex32>,
}

impl RandomSymbols {
    pub(crate) fn new(scheme: &Scheme, layout: &Layout, seed: u64) -> Self {
        let (bits, subcarriers) = scheme.unit();
        let symbol = layout.subcarriers();
        let units = symbol.div_ceil(subcarriers);
        Self {
            random: RandomBits::new(seed),
            mapper: Mapper::new(scheme),
            bits: vec![0; units * bits],
            mapped: vec![Complex32::ZERO; units * subcarriers],
            taken: units * subcarriers,
            symbol: vec![Complex32::ZERO; symbol],
        }
    }

    pub(crate) fn next(&mut self) -> Result<&[Complex32]> {
        for value in &mut self.symbol {
            if self.taken == self.mapped.len() {
                self.random.fill(&mut self.bits);
                self.mapper.map(&self.bits, &mut self.mapped)?;
                self.taken = 0;
            }
            *value = self.mapped[self.taken];
            self.taken += 1;
        }
        Ok(&self.symbol)
    }
}
