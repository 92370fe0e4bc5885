//! Sets of packet numbers.

use std::collections::BTreeMap;
use std::ops::Range;

const WORDS: usize = 16;
const PAGE: u64 = 64 * WORDS as u64;

/// It takes about a bit for each number, however they are scattered, and nothing for long gaps.
#[derive(Clone, Debug, Default)]
pub(super) struct NumberSet {
    pages: BTreeMap<u64, [u64; WORDS]>,
    count: u64,
}

impl NumberSet {
    /// Says whether the number is new.
    pub(super) fn insert(&mut self, number: u64) -> bool {
        let word = &mut self.pages.entry(number / PAGE).or_default()[(number % PAGE / 64) as usize];
        let is_new = *word >> (number % 64) & 1 == 0;
        *word |= 1 << (number % 64);
        self.count += u64::from(is_new);
        is_new
    }

    pub(super) fn contains(&self, number: u64) -> bool {
        self.pages.get(&(number / PAGE)).is_some_and(|page| is_set(page, number))
    }

    pub(super) fn count(&self) -> u64 {
        self.count
    }

    /// The least number from `start` on.
    pub(super) fn first_from(&self, start: u64) -> Option<u64> {
        self.pages.range(start / PAGE..).find_map(|(place, page)| {
            (start.max(place * PAGE)..(place + 1) * PAGE).find(|&number| is_set(page, number))
        })
    }

    /// The runs of these numbers that are absent.
    pub(super) fn gaps(&self, numbers: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        let Range { start: mut next, end } = numbers;
        std::iter::from_fn(move || {
            let start = (next..end).find(|&number| !self.contains(number))?;
            next = self.first_from(start).unwrap_or(end).min(end);
            Some(start..next)
        })
    }
}

fn is_set(page: &[u64; WORDS], number: u64) -> bool {
    page[(number % PAGE / 64) as usize] >> (number % 64) & 1 == 1
}

/// The number nearest to `near` whose lowest `bits` are `low`.
pub(super) fn unwrapped(low: u64, bits: u32, near: u64) -> u64 {
    let period = 1 << bits;
    let ahead = low.wrapping_sub(near) % period;
    if ahead < period / 2 { near + ahead } else { (near + ahead).checked_sub(period).unwrap_or(near + ahead) }
}
