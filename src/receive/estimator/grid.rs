//! The time-frequency grid.

use crate::vector::LANES;

/// A value for each position of each OFDM symbol. Zeros fill every symbol up to whole vectors.
#[derive(Clone)]
pub(super) struct Grid<T> {
    values: Vec<T>,
    stride: usize,
}

impl<T: Copy + Default> Grid<T> {
    pub(super) fn new(positions: usize) -> Self {
        Self { values: Vec::new(), stride: positions.next_multiple_of(LANES) }
    }

    pub(super) fn symbols(&self) -> usize {
        self.values.len() / self.stride
    }

    /// New symbols hold zeros.
    pub(super) fn resize(&mut self, symbols: usize) {
        self.values.resize(symbols * self.stride, T::default());
    }

    #[inline(always)]
    pub(super) fn symbol(&self, number: usize) -> &[T] {
        &self.values[number * self.stride..][..self.stride]
    }

    #[inline(always)]
    pub(super) fn get(&self, number: usize) -> Option<&[T]> {
        self.values.get(number * self.stride..(number + 1) * self.stride)
    }

    #[inline(always)]
    pub(super) fn symbol_mut(&mut self, number: usize) -> &mut [T] {
        &mut self.values[number * self.stride..][..self.stride]
    }
}
