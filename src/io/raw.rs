//! Samples as bytes: I then Q, and one sample of each antenna in turn.

use num_complex::Complex32;

use super::recording::foreign_format;
use super::{ByteReader, ByteWriter, Chunk, Datatype, Flow, RawStart, SampleReader, SampleWriter};
use crate::Result;

/// Moves `samples` to the antennas of an empty `chunk` in turn. A last round that is not whole stays behind.
pub(super) fn deinterleave(samples: &mut Vec<Complex32>, chunk: &mut Chunk) {
    let count = chunk.antennas.len();
    let whole = samples.len() / chunk.antennas.len() * chunk.antennas.len();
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

pub(super) struct RawWriter {
    pub(super) sink: ByteWriter,
    datatype: Datatype,
    samples: Vec<Complex32>,
    bytes: Vec<u8>,
    /// Of the parts written as integers: their number, those past ±1, and the largest size.
    parts: u64,
    clipped: u64,
    peak: f32,
}

impl RawWriter {
    pub(super) fn new(sink: ByteWriter, datatype: Datatype) -> Self {
        Self { sink, datatype, samples: Vec::new(), bytes: Vec::new(), parts: 0, clipped: 0, peak: 0.0 }
    }
}

impl SampleWriter for RawWriter {
    fn write(&mut self, chunk: &Chunk, _ends_burst: bool) -> Result<()> {
        let samples = interleaved(chunk, &mut self.samples);
        if self.datatype == Datatype::NATIVE {
            return self.sink.write(bytemuck::cast_slice(samples));
        }
        let sizes = bytemuck::cast_slice::<_, f32>(samples).iter().map(|part| part.abs());
        self.parts += sizes.len() as u64;
        self.clipped += sizes.clone().filter(|&size| size > 1.0).count() as u64;
        self.peak = sizes.fold(self.peak, f32::max);
        self.datatype.encode(samples, &mut self.bytes);
        self.sink.write(&self.bytes)
    }

    fn finish(&mut self) -> Result<()> {
        self.sink.finish()
    }

    fn warning(&self) -> Option<String> {
        let step = self.datatype.step()?;
        let name = self.datatype.name();
        let share = self.clipped as f64 / self.parts as f64;
        let fault = match self.peak {
            _ if share > 1e-4 => format!("{:.2}% of the values were clipped to ±1", share * 100.0),
            peak if peak > 0.0 && peak < 4.0 * step => format!("the peak of {peak:.1e} is lost in steps of {step:.1e}"),
            _ => return None,
        };
        Some(format!("as {name}, {fault}; write cf32, or change the level"))
    }
}
