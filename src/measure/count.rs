//! Counting errors in all measures at once. It compares 64 bits at a time, and skips those that all agree.
//!
//! A stream is cut into *words*: subblocks, or the information of codewords. A word's *head* is its index bits or its
//! uncoded bits, and its *tail* is the rest.

use fearless_simd::u8x64;

use super::{Measure, Tallies, Tally};
use crate::bits::{check_bits, not_a_bit};
use crate::error::check_length;
use crate::scheme::UNUSED_PATTERN;
use crate::vector::*;
use crate::{Error, Result};

const STAGE: &str = "error counter";

/// Where in a link the bits are compared.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum StreamKind {
    /// Between mapper and demapper.
    Channel,
    /// Between encoder and decoder.
    Information,
}

/// How a stream of bits is divided.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BitStream {
    pub(crate) kind: StreamKind,
    pub(crate) head_bits: usize,
    pub(crate) word_bits: usize,
    pub(crate) frame_bits: usize,
    /// Errors in different groups are independent.
    pub(crate) frames_per_group: usize,
}

/// Compares received bits with those that were sent. A `Link` makes one.
#[derive(Clone, Debug)]
pub struct ErrorCount {
    level: Level,
    kind: StreamKind,
    takes_marks: bool,
    word_bits: u64,
    head_bits: u64,
    /// Which bits lie in a head, and which are followed by another of their word.
    heads: WordFlags,
    inner: WordFlags,
    frame_bits: u64,
    group_bits: u64,
    position: u64,
    ends: Ends,
    counts: EventCounts,
}

/// Positions in the stream, at which these end.
#[derive(Clone, Debug, Default)]
struct Ends {
    /// The last word with a wrong head.
    wrong_word: u64,
    /// The last frame with an error.
    wrong_frame: u64,
    /// The last frame with an error or a mark, and its group.
    frame: u64,
    group: u64,
}

/// For each kind of error: the count in the open group, and the sums of the closed groups' counts and of their squares.
#[derive(Clone, Debug, Default)]
struct EventCounts {
    open: [u64; EVENTS],
    errors: [u64; EVENTS],
    squares: [u128; EVENTS],
}

impl EventCounts {
    fn close_group(&mut self) {
        for (event, count) in std::mem::take(&mut self.open).into_iter().enumerate() {
            self.errors[event] += count;
            self.squares[event] += u128::from(count).pow(2);
        }
    }
}

/// The kinds of error, as indices into [`EventCounts`].
const EVENTS: usize = 6;
const BIT: usize = 0;
const HEAD_BIT: usize = 1;
const TAIL_BIT: usize = 2;
const TAIL_BIT_AFTER_RIGHT_HEAD: usize = 3;
const HEAD: usize = 4;
const FRAME: usize = 5;

/// A flag for each bit of a word, repeated so that any 64 in a row can be read at once.
#[derive(Clone, Debug)]
struct WordFlags {
    flags: Vec<u64>,
}

impl WordFlags {
    /// The first `set` bits of each word have the flag.
    fn new(set: usize, word_bits: usize) -> Self {
        let mut flags = vec![0; word_bits / 64 + 2];
        for (place, within) in (0..64 * flags.len()).zip((0..word_bits).cycle()) {
            flags[place / 64] |= u64::from(within < set) << (place % 64);
        }
        Self { flags }
    }

    #[inline(always)]
    fn starting_at(&self, within: u64) -> u64 {
        let first = (within / 64) as usize;
        ((u128::from(self.flags[first + 1]) << 64 | u128::from(self.flags[first])) >> (within % 64)) as u64
    }
}

impl ErrorCount {
    pub(crate) fn new(stream: BitStream) -> Self {
        let BitStream { kind, head_bits, word_bits, frame_bits, frames_per_group } = stream;
        Self {
            level: level(),
            kind,
            takes_marks: false,
            word_bits: word_bits as u64,
            head_bits: head_bits as u64,
            heads: WordFlags::new(head_bits, word_bits),
            inner: WordFlags::new(word_bits - 1, word_bits),
            frame_bits: frame_bits as u64,
            group_bits: frame_bits as u64 * frames_per_group as u64,
            position: 0,
            ends: Ends::default(),
            counts: EventCounts::default(),
        }
    }

    /// Takes each run of this many bits for independent of all others, such as those of one fade. The intervals rest on
    /// that. By default the groups are those of the link's own channel.
    ///
    /// # Errors
    ///
    /// Unless `bits` is a whole number of the link's frames.
    pub fn in_groups_of(self, bits: u64) -> Result<Self> {
        if bits == 0 || !bits.is_multiple_of(self.frame_bits) {
            let fix = format!("use a multiple of {}, the bits in a frame of this link", self.frame_bits);
            return Err(Error::setting("group_bits", bits, fix));
        }
        Ok(Self { group_bits: bits, ..self })
    }

    /// Accepts the marks of a demapper that flags unused patterns.
    pub(crate) fn taking_marks(self) -> Self {
        Self { takes_marks: true, ..self }
    }

    /// Compares the next bits of the two streams.
    ///
    /// # Errors
    ///
    /// If the two differ in length, or either holds a byte that is no bit.
    pub fn compare(&mut self, sent: &[u8], received: &[u8]) -> Result<()> {
        check_length(STAGE, "list of received bits", received.len(), sent.len())?;
        check_bits(STAGE, sent)?;
        dispatch!(self.level, simd => self.scan(simd, sent, received))?;
        self.position += sent.len() as u64;
        Ok(())
    }

    #[inline(always)]
    fn scan<S: Simd>(&mut self, simd: S, sent: &[u8], received: &[u8]) -> Result<()> {
        let largest = if self.takes_marks { UNUSED_PATTERN | 1 } else { 1 };
        for start in (0..sent.len()).step_by(64) {
            let ours = u8x64::load_array(simd, padded(sent, start));
            let theirs = u8x64::load_array(simd, padded(received, start));
            if ours.simd_eq(theirs).all_true() {
                continue;
            }
            let foreign = theirs.simd_gt(largest).to_bitmask();
            if foreign != 0 {
                return Err(not_a_bit(STAGE, received[start + foreign.trailing_zeros() as usize]));
            }
            let wrong = ((ours ^ theirs) & 1).simd_eq(1).to_bitmask();
            let marked = theirs.simd_gt(1).to_bitmask();
            self.note(self.position + start as u64, wrong, marked);
        }
        Ok(())
    }

    /// Takes the flags of the 64 bits from `position` on, one frame at a time.
    #[inline(always)]
    fn note(&mut self, position: u64, mut wrong: u64, mut marked: u64) {
        while wrong | marked != 0 {
            let first = position + u64::from((wrong | marked).trailing_zeros());
            if first >= self.ends.frame {
                self.ends.frame = (first / self.frame_bits + 1) * self.frame_bits;
            }
            if first >= self.ends.group {
                self.counts.close_group();
                self.ends.group = (first / self.group_bits + 1) * self.group_bits;
            }
            let in_frame = first_bits(self.ends.frame - position);
            if wrong & in_frame != 0 && self.ends.wrong_frame < self.ends.frame {
                self.ends.wrong_frame = self.ends.frame;
                self.counts.open[FRAME] += 1;
            }
            self.note_in_frame(position, wrong & in_frame, marked & in_frame);
            wrong &= !in_frame;
            marked &= !in_frame;
        }
    }

    #[inline(always)]
    fn note_in_frame(&mut self, position: u64, wrong: u64, marked: u64) {
        let within = position % self.word_bits;
        let heads = self.heads.starting_at(within);
        let inner = self.inner.starting_at(within);
        let already_spoilt = first_bits(self.ends.wrong_word.saturating_sub(position));
        let faults = (wrong & heads | marked) & !already_spoilt;
        // A carry runs from each fault to the end of its word.
        let spoilt = (inner.wrapping_add(faults & inner) ^ inner) | faults;
        if faults != 0 {
            let last = within + u64::from(faults.ilog2());
            self.ends.wrong_word = position - within + (last / self.word_bits + 1) * self.word_bits;
        }
        let count = |flags: u64| u64::from(flags.count_ones());
        self.counts.open[BIT] += count(wrong);
        self.counts.open[HEAD_BIT] += count(wrong & heads);
        self.counts.open[TAIL_BIT] += count(wrong & !heads);
        self.counts.open[TAIL_BIT_AFTER_RIGHT_HEAD] += count(wrong & !spoilt & !already_spoilt);
        self.counts.open[HEAD] += count(spoilt & !((spoilt & inner) << 1));
    }

    /// What has been counted so far. Measures that these bits do not show have no trials.
    pub fn tallies(&self) -> Tallies {
        let mut closed = self.counts.clone();
        closed.close_group();
        let groups = self.position.div_ceil(self.group_bits);
        let tally = |event: usize, trials: u64| match trials {
            0 => Tally::default(),
            _ => Tally { errors: closed.errors[event], trials, groups, squares: closed.squares[event] },
        };
        let whole = self.position / self.word_bits;
        let rest = self.position % self.word_bits;
        let head_trials = whole * self.head_bits + rest.min(self.head_bits);
        let tail_trials = self.position - head_trials;

        let mut tallies = Tallies::default();
        tallies[Measure::Ber] = tally(BIT, self.position);
        tallies[Measure::Fer] = tally(FRAME, self.position.div_ceil(self.frame_bits));
        if self.kind == StreamKind::Information {
            tallies[Measure::CodedBer] = tally(TAIL_BIT, tail_trials);
        } else {
            let words = if self.head_bits > 0 { self.position.div_ceil(self.word_bits) } else { 0 };
            let not_reached = self.ends.wrong_word.saturating_sub(self.position).min(self.word_bits - self.head_bits);
            let after_wrong_heads = closed.errors[HEAD] * (self.word_bits - self.head_bits) - not_reached;
            tallies[Measure::IndexBer] = tally(HEAD_BIT, head_trials);
            tallies[Measure::Ier] = tally(HEAD, words);
            tallies[Measure::DataBer] = tally(TAIL_BIT_AFTER_RIGHT_HEAD, tail_trials - after_wrong_heads);
        }
        tallies
    }
}

/// The flags of the first `count` of 64 bits.
#[inline(always)]
fn first_bits(count: u64) -> u64 {
    if count >= 64 { u64::MAX } else { (1 << count) - 1 }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bits::RandomBits;

    #[test]
    fn every_measure_matches_a_plain_count_in_any_chunks() {
        for (head, word, frame, rarity) in
            [(2, 6, 24, 4), (1, 1, 5, 1), (3, 4, 128, 1), (29, 64, 64, 6), (70, 150, 300, 7)]
        {
            compare_with_a_plain_count((head, word), frame, rarity);
        }
    }

    /// One bit in 2^`rarity` is wrong, and one word in eight is marked as having an unused pattern.
    fn compare_with_a_plain_count((head, word): (usize, usize), frame: usize, rarity: usize) {
        let mut random = RandomBits::new(1);
        let mut flags = |count: usize, rarity: usize| {
            let mut bits = vec![0; count * rarity];
            random.fill(&mut bits);
            bits.chunks(rarity).map(|bits| u8::from(!bits.contains(&0))).collect::<Vec<u8>>()
        };
        let length = frame * 400 + word + head;
        let (sent, wrong, marks) = (flags(length, 1), flags(length, rarity), flags(length.div_ceil(word), 3));
        let mut received: Vec<u8> = sent.iter().zip(&wrong).map(|(bit, flip)| bit ^ flip).collect();
        received.iter_mut().step_by(word).zip(&marks).for_each(|(first, mark)| *first |= mark * UNUSED_PATTERN);

        let mut expected = Tallies::default();
        let count = |bits: Vec<u8>| Tally::group(bits.iter().map(|&bit| u64::from(bit)).sum(), bits.len() as u64);
        for (wrong, marks) in wrong.chunks(frame).zip(marks.chunks(frame / word)) {
            let words = || wrong.chunks(word).map(|word| word.split_at(head));
            let verdicts = || words().zip(marks).map(|((head, tail), &mark)| (head.contains(&1) || mark == 1, tail));
            expected[Measure::Ber] += count(wrong.to_vec());
            expected[Measure::Fer] += count(vec![u8::from(wrong.contains(&1))]);
            expected[Measure::IndexBer] += count(words().flat_map(|word| word.0).copied().collect());
            expected[Measure::Ier] += count(verdicts().map(|(is_spoilt, _)| u8::from(is_spoilt)).collect());
            expected[Measure::DataBer] +=
                count(verdicts().filter(|(is_spoilt, _)| !is_spoilt).flat_map(|(_, tail)| tail).copied().collect());
        }
        if head < word {
            expected[Measure::DataBer].groups = expected[Measure::Ber].groups;
        }
        at_every_level(|| {
            for chunk in [1, 7, 1000, 100_000] {
                let stream = BitStream {
                    kind: StreamKind::Channel,
                    head_bits: head,
                    word_bits: word,
                    frame_bits: frame,
                    frames_per_group: 1,
                };
                let mut counter = ErrorCount::new(stream).taking_marks();
                sent.chunks(chunk).zip(received.chunks(chunk)).for_each(|(a, b)| counter.compare(a, b).unwrap());
                assert_eq!(counter.tallies(), expected);
            }
        });
    }
}
