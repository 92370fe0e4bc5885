//! Arrays that keep I and Q, or the antennas, apart in a file.

use std::io::{self, Cursor, Read, SeekFrom};

use super::{Seekable, file_length};

const BLOCK_SAMPLES: u64 = 1 << 13;

/// Gives one value of each lane in turn. A lane is the I's or the Q's of one antenna.
pub(super) struct Planes<F> {
    file: F,
    /// The place of each lane's next value.
    places: Vec<u64>,
    value_bytes: usize,
    /// The bytes from a value to the next of its lane.
    step: usize,
    samples_left: u64,
    block: Cursor<Vec<u8>>,
}

impl<F: Seekable> Planes<F> {
    /// Every `step`th value belongs to the same lane. A file that is cut short gives the samples that are whole.
    pub(super) fn new(mut file: F, starts: Vec<u64>, value_bytes: u64, step: u64, samples: u64) -> io::Result<Self> {
        let step = step * value_bytes;
        let last_start = starts.iter().copied().max().unwrap_or(0);
        let room = file_length(&mut file)?.checked_sub(last_start.saturating_add(value_bytes));
        let samples_left = room.map_or(0, |room| room / step + 1).min(samples);
        let block = Cursor::default();
        Ok(Self { file, places: starts, value_bytes: value_bytes as usize, step: step as usize, samples_left, block })
    }

    fn read_block(&mut self) -> io::Result<()> {
        let samples = self.samples_left.min(BLOCK_SAMPLES) as usize;
        let sample_bytes = self.places.len() * self.value_bytes;
        let mut block = vec![0; samples * sample_bytes];
        let mut span = vec![0; (samples - 1) * self.step + self.value_bytes];
        for (lane, place) in self.places.iter_mut().enumerate() {
            self.file.seek(SeekFrom::Start(*place))?;
            self.file.read_exact(&mut span)?;
            for (sample, value) in block.chunks_mut(sample_bytes).zip(span.chunks(self.step)) {
                sample[lane * self.value_bytes..][..self.value_bytes].copy_from_slice(&value[..self.value_bytes]);
            }
            *place += (samples * self.step) as u64;
        }
        self.samples_left -= samples as u64;
        self.block = Cursor::new(block);
        Ok(())
    }
}

impl<F: Seekable> Read for Planes<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.block.position() == self.block.get_ref().len() as u64 && self.samples_left > 0 {
            self.read_block()?;
        }
        self.block.read(buffer)
    }
}
