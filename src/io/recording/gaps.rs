//! Samples with headers or other bytes among them.

use std::collections::VecDeque;
use std::io::{self, Read};

/// Bytes among the samples that are none.
#[derive(Clone, Copy)]
pub(super) struct Gap {
    /// The bytes of all samples before it.
    pub(super) after: u64,
    pub(super) bytes: u64,
}

/// Gives the bytes between the gaps, which must be in order.
pub(super) struct WithoutGaps<R> {
    bytes: R,
    gaps: VecDeque<Gap>,
    given: u64,
}

impl<R> WithoutGaps<R> {
    pub(super) fn new(bytes: R, gaps: Vec<Gap>) -> Self {
        Self { bytes, gaps: gaps.into(), given: 0 }
    }
}

impl<R: Read> Read for WithoutGaps<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(gap) = self.gaps.pop_front_if(|gap| gap.after == self.given) {
            io::copy(&mut self.bytes.by_ref().take(gap.bytes), &mut io::sink())?;
        }
        let until_gap = self.gaps.front().map_or(u64::MAX, |gap| gap.after) - self.given;
        let length = self.bytes.by_ref().take(until_gap).read(buffer)?;
        self.given += length as u64;
        Ok(length)
    }
}

/// Where the samples of a file lie, as a pass over its headers finds them.
#[derive(Default)]
pub(super) struct Spans {
    gaps: Vec<Gap>,
    /// The bytes of all samples so far, and the place in the file behind the last.
    pub(super) bytes: u64,
    pub(super) end: u64,
}

impl Spans {
    /// Adds samples that lie behind all earlier ones.
    pub(super) fn add(&mut self, start: u64, bytes: u64) {
        if bytes > 0 {
            self.gaps.push(Gap { after: self.bytes, bytes: start - self.end });
            self.bytes = self.bytes.saturating_add(bytes);
            self.end = start.saturating_add(bytes);
        }
    }

    /// Adds the rest of the file, which may still grow.
    pub(super) fn add_rest(&mut self, start: u64) {
        self.add(start, u64::MAX);
    }

    pub(super) fn reader(self, mut file: impl super::Seekable) -> io::Result<impl Read + Send + 'static> {
        file.rewind()?;
        Ok(WithoutGaps::new(file, self.gaps).take(self.bytes))
    }
}
