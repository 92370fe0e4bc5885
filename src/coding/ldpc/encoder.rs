//! The parity of a code block (TS 38.212, 5.3.2), at one XOR of Z bits for each circulant.

use super::block::CodeBlock;
use super::graph::{CORE_ROWS, MAX_LIFTING};

/// Writes the sent bits of `block`.
#[inline(always)]
pub(super) fn encode(block: &CodeBlock, information: &[u8], sent: &mut [u8]) {
    let size = block.lifting();
    let mut word = vec![0; block.columns() * size];
    word[..information.len()].copy_from_slice(information);

    // In the sum of the core rows all parity cancels, but for one shift of the first parity column.
    let mut sum = [0; MAX_LIFTING];
    let mut lone_shift = 0;
    for circulant in (0..CORE_ROWS).flat_map(|row| block.row(row)) {
        if circulant.column < block.first_parity_column() {
            add_shifted(&word[circulant.column * size..][..size], circulant.shift, &mut sum[..size]);
        } else if circulant.column == block.first_parity_column() {
            lone_shift ^= circulant.shift;
        }
    }
    add_shifted(&sum[..size], size - lone_shift, &mut word[block.first_parity_column() * size..][..size]);

    // Every other parity column is the last entry of a row, with no shift.
    for parity in 1..block.rows() {
        let row = if parity < CORE_ROWS { parity - 1 } else { parity };
        let column = block.first_parity_column() + parity;
        let (known, unknown) = word.split_at_mut(column * size);
        for circulant in block.row(row).filter(|circulant| circulant.column < column) {
            add_shifted(&known[circulant.column * size..][..size], circulant.shift, &mut unknown[..size]);
        }
    }

    for (run, place) in block.runs() {
        sent[run].copy_from_slice(&word[place]);
    }
}

#[inline(always)]
fn add_shifted(column: &[u8], shift: usize, sum: &mut [u8]) {
    let (early, late) = column.split_at(shift);
    let (first, second) = sum.split_at_mut(late.len());
    first.iter_mut().zip(late).for_each(|(sum, bit)| *sum ^= bit);
    second.iter_mut().zip(early).for_each(|(sum, bit)| *sum ^= bit);
}
