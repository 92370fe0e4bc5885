//! The pseudo-random sequence behind the training, the pilots' signs and the scrambler.

use std::sync::LazyLock;

const PERIOD: usize = 32_767;

/// p[n] = p[n − 14] ⊕ p[n − 15], after the first 15 bits.
static BITS: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let mut bits = vec![1, 0, 1, 1, 0, 0, 1, 1, 1, 0, 0, 0, 1, 0, 1];
    (15..PERIOD).for_each(|n| bits.push(bits[n - 14] ^ bits[n - 15]));
    bits
});

/// +1 where the bit is 0, and −1 where it is 1.
pub(super) fn sign(number: usize) -> f32 {
    1.0 - 2.0 * f32::from(BITS[number % PERIOD])
}

/// Adds the sequence, from `start` on, to `bits`.
pub(super) fn scramble(start: usize, bits: &mut [u8]) {
    let (head, rest) = bits.split_at_mut(bits.len().min(PERIOD - start % PERIOD));
    let laps = rest.chunks_mut(PERIOD).map(|lap| (lap, &BITS[..]));
    for (lap, sequence) in std::iter::once((head, &BITS[start % PERIOD..])).chain(laps) {
        lap.iter_mut().zip(sequence).for_each(|(bit, added)| *bit ^= added);
    }
}

/// In how many places `bits`, which are fewer than a period, differ from the sequence from `start` on.
pub(super) fn differences(start: usize, bits: &[u8]) -> u32 {
    let count = |bits: &[u8], sequence: &[u8]| bits.iter().zip(sequence).map(|(a, b)| u32::from(a ^ b)).sum::<u32>();
    let (head, rest) = bits.split_at(bits.len().min(PERIOD - start % PERIOD));
    count(head, &BITS[start % PERIOD..]) + count(rest, &BITS)
}
