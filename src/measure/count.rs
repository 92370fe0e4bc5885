use fearless_simd::u8x64;

use super::{Measure, Tallies, Tally};
use crate::Result;
use crate::bits::{check_bits, not_a_bit};
use crate::error::check_length;
use crate::scheme::UNUSED_PATTERN;
use crate::vector::*;

const STAGE: &str = "error counter";

/// Compares received bits with those that were sent. A `Link` makes one.
#[derive(Clone, Debug)]
pub struct ErrorCount {
    level: Level,
    decoded: bool,
    takes_marks: bool,
    /// A subblock, or the information of a codeword. Its head is the index bits, or the uncoded ones.
    word_bits: u64,
    head_bits: u64,
    frame_bits: u64,
    group_bits: u64,
    position: u64,
    /// Where the last word with a wrong head, the last frame with an error, and the open group end.
    wrong_word_end: u64,
    wrong_frame_end: u64,
    group_end: u64,
    open: [u64; EVENTS],
    errors: [u64; EVENTS],
    squares: [u128; EVENTS],
}

const EVENTS: usize = 6;
const BIT: usize = 0;
const HEAD_BIT: usize = 1;
const TAIL_BIT: usize = 2;
const TAIL_BIT_AFTER_RIGHT_HEAD: usize = 3;
const HEAD: usize = 4;
const FRAME: usize = 5;

impl ErrorCount {
    /// Counts in words of (head, all) bits, frames of `frame_bits`, and independent groups of `frames`.
    pub(crate) fn new(decoded: bool, (head_bits, word_bits): (usize, usize), frame_bits: usize, frames: usize) -> Self {
        Self {
            level: level(),
            decoded,
            takes_marks: false,
            word_bits: word_bits as u64,
            head_bits: head_bits as u64,
            frame_bits: frame_bits as u64,
            group_bits: frame_bits as u64 * frames as u64,
            position: 0,
            wrong_word_end: 0,
            wrong_frame_end: 0,
            group_end: 0,
            open: [0; EVENTS],
            errors: [0; EVENTS],
            squares: [0; EVENTS],
        }
    }

    /// Accepts the marks of a demapper that flags unused patterns.
    pub(crate) fn taking_marks(self) -> Self {
        Self { takes_marks: true, ..self }
    }

    /// Compares the next bits of the two streams.
    pub fn compare(&mut self, sent: &[u8], received: &[u8]) -> Result<()> {
        check_length(STAGE, "list of received bits", received.len(), sent.len())?;
        check_bits(STAGE, sent)?;
        dispatch!(self.level, simd => self.scan(simd, sent, received))?;
        self.position += sent.len() as u64;
        Ok(())
    }

    #[inline(always)]
    fn scan<S: Simd>(&mut self, simd: S, sent: &[u8], received: &[u8]) -> Result<()> {
        let pairs = sent.as_chunks::<64>().0.iter().zip(received.as_chunks().0);
        for (start, (a, b)) in (0..).step_by(64).zip(pairs) {
            let mut differing = !u8x64::load_array_ref(simd, a).simd_eq(u8x64::load_array_ref(simd, b)).to_bitmask();
            while differing != 0 {
                let offset = differing.trailing_zeros() as usize;
                self.note(start + offset, a[offset], b[offset])?;
                differing &= differing - 1;
            }
        }
        let mut wrong = (sent.len() / 64 * 64..sent.len()).filter(|&offset| sent[offset] != received[offset]);
        wrong.try_for_each(|offset| self.note(offset, sent[offset], received[offset]))
    }

    #[inline(always)]
    fn note(&mut self, offset: usize, sent: u8, received: u8) -> Result<()> {
        if received > 1 && !(self.takes_marks && received <= UNUSED_PATTERN | 1) {
            return Err(not_a_bit(STAGE, received));
        }
        let position = self.position + offset as u64;
        if position >= self.group_end {
            self.close_group();
            self.group_end = (position / self.group_bits + 1) * self.group_bits;
        }
        let within = position % self.word_bits;
        let (wrong, in_head) = ((sent ^ received) & 1 == 1, within < self.head_bits);
        let new_wrong_head = (in_head || received > 1) && position >= self.wrong_word_end;
        if new_wrong_head {
            self.wrong_word_end = position - within + self.word_bits;
        }
        if wrong && position >= self.wrong_frame_end {
            self.wrong_frame_end = (position / self.frame_bits + 1) * self.frame_bits;
            self.open[FRAME] += 1;
        }
        self.open[BIT] += u64::from(wrong);
        self.open[HEAD_BIT] += u64::from(wrong && in_head);
        self.open[TAIL_BIT] += u64::from(wrong && !in_head);
        self.open[TAIL_BIT_AFTER_RIGHT_HEAD] += u64::from(wrong && position >= self.wrong_word_end);
        self.open[HEAD] += u64::from(new_wrong_head);
        Ok(())
    }

    fn close_group(&mut self) {
        for (event, count) in std::mem::take(&mut self.open).into_iter().enumerate() {
            self.errors[event] += count;
            self.squares[event] += u128::from(count).pow(2);
        }
    }

    /// What has been counted so far. Measures that these bits do not show have no trials.
    pub fn tallies(&self) -> Tallies {
        let mut closed = self.clone();
        closed.close_group();
        let groups = self.position.div_ceil(self.group_bits);
        let tally = |event: usize, trials: u64| match trials {
            0 => Tally::default(),
            _ => Tally { errors: closed.errors[event], trials, groups, squares: closed.squares[event] },
        };
        let (whole, rest) = (self.position / self.word_bits, self.position % self.word_bits);
        let head_trials = whole * self.head_bits + rest.min(self.head_bits);
        let tail_trials = self.position - head_trials;

        let mut tallies = Tallies::default();
        tallies[Measure::Ber] = tally(BIT, self.position);
        tallies[Measure::Fer] = tally(FRAME, self.position.div_ceil(self.frame_bits));
        if self.decoded {
            tallies[Measure::CodedBer] = tally(TAIL_BIT, tail_trials);
        } else {
            let words = if self.head_bits > 0 { self.position.div_ceil(self.word_bits) } else { 0 };
            let not_reached = self.wrong_word_end.saturating_sub(self.position).min(self.word_bits - self.head_bits);
            let after_wrong_heads = closed.errors[HEAD] * (self.word_bits - self.head_bits) - not_reached;
            tallies[Measure::IndexBer] = tally(HEAD_BIT, head_trials);
            tallies[Measure::Ier] = tally(HEAD, words);
            tallies[Measure::DataBer] = tally(TAIL_BIT_AFTER_RIGHT_HEAD, tail_trials - after_wrong_heads);
        }
        tallies
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bits::RandomBits;

    #[test]
    fn every_measure_matches_a_plain_count_in_any_chunks() {
        let (mut sent, mut flips) = (vec![0; 24 * 400 + 9], vec![0; 4 * (24 * 400 + 9)]);
        RandomBits::new(1).fill(&mut sent);
        RandomBits::new(2).fill(&mut flips);
        let wrong: Vec<u8> = flips.chunks(4).map(|four| u8::from(four == [1; 4])).collect();
        let received: Vec<u8> = sent.iter().zip(&wrong).map(|(bit, flip)| bit ^ flip).collect();

        let mut expected = Tallies::default();
        let count = |bits: Vec<u8>| Tally::group(bits.iter().map(|&bit| u64::from(bit)).sum(), bits.len() as u64);
        for frame in wrong.chunks(24) {
            let words = || frame.chunks(6).map(|word| word.split_at(2));
            expected[Measure::Ber] += count(frame.to_vec());
            expected[Measure::Fer] += count(vec![u8::from(frame.contains(&1))]);
            expected[Measure::IndexBer] += count(words().flat_map(|word| word.0).copied().collect());
            expected[Measure::Ier] += count(words().map(|word| word.0[0] | word.0[1]).collect());
            expected[Measure::DataBer] +=
                count(words().filter(|word| word.0 == [0, 0]).flat_map(|word| word.1).copied().collect());
        }
        expected[Measure::DataBer].groups = 401;
        at_every_level(|| {
            for chunk in [1, 7, 1000, 100_000] {
                let mut counter = ErrorCount::new(false, (2, 6), 24, 1);
                sent.chunks(chunk).zip(received.chunks(chunk)).for_each(|(a, b)| counter.compare(a, b).unwrap());
                assert_eq!(counter.tallies(), expected);
            }
        });
    }
}
