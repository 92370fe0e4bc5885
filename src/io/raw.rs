//! Samples as bytes: I then Q, and one sample of each antenna in turn.

use num_complex::Complex32;

use super::recording::foreign_format;
use super::{ByteReader, Chunk, Datatype, Flow, RawStart, SampleReader};
use crate::Result;

/// Moves `samples` to the antennas of an empty `chunk` in turn. A last round that is not whole stays behind.
pub(super) fn deinterleave(samples: &mut Vec<Complex32>, chunk: &mut Chunk) {
    let count = chunk.antennas.len();
    let whole = samples.len() / count * count;
    if count == 1 {
        return std::mem::swap(samples, &mut chunk.antennas[0]);
    }
    for (first, antenna) in chunk.antennas.iter_mut().enumerate() {
        antenna.extend(samples[..whole].iter().skip(first).step_by(count));
    }
    samples.drain(..whole);
}

/// The samples of all antennas in turn.
pub(super) fn interleaved<'a>(chunk: &'a Chunk, room: &'a mut Vec<Complex32>) -> &'a [Complex32] {
    if let [only] = &chunk.antennas[..] {
        return only;
    }
    room.clear();
    room.extend((0..chunk.len()).flat_map(|place| chunk.antennas.iter().map(move |antenna| antenna[place])));
    room
}

pub(super) struct RawReader {
    source: ByteReader,
    datatype: Datatype,
    bytes: Vec<u8>,
    samples: Vec<Complex32>,
    has_ended: bool,
    /// None where a header states the type.
    start: Option<RawStart>,
}

impl RawReader {
    pub(super) fn new(source: ByteReader, datatype: Datatype) -> Self {
        Self { source, datatype, bytes: Vec::new(), samples: Vec::new(), has_ended: false, start: None }
    }

    pub(super) fn without_header(self, is_type_stated: bool) -> Self {
        Self { start: Some(RawStart::new(self.datatype, is_type_stated)), ..self }
    }
}

impl SampleReader for RawReader {
    fn read(&mut self, chunk: &mut Chunk) -> Result<Flow> {
        let held = self.bytes.len();
        let flow = self.source.read(&mut self.bytes)?;
        if let Some(start) = &mut self.start {
            start.add(&self.bytes[held..]);
        }
        let whole = self.bytes.len() / self.datatype.size() * self.datatype.size();
        self.datatype.decode(&mut self.bytes[..whole], &mut self.samples);
        self.bytes.drain(..whole);
        deinterleave(&mut self.samples, chunk);
        self.has_ended = flow == Flow::End;
        Ok(flow)
    }

    fn warning(&self) -> Option<String> {
        if let Some(advice) = self.start.as_ref().and_then(|start| foreign_format(&start.head)) {
            return Some(advice.into());
        }
        let left = self.bytes.len() + self.samples.len() * self.datatype.size();
        if !self.has_ended || left == 0 {
            return None;
        }
        Some(format!("the recording is cut short inside a sample; its last {left} bytes were ignored"))
    }

    fn raw_start(&self) -> Option<&RawStart> {
        self.start.as_ref()
    }
}
