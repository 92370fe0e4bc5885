//! Samples as bytes: I then Q, and one sample of each antenna in turn.

use num_complex::Complex32;

use super::{ByteReader, ByteWriter, Chunk, Flow, SampleReader, SampleWriter};
use crate::names::{choices, same_name};
use crate::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Part {
    F32,
    F64,
    I32,
    I16,
    U16,
    I8,
    U8,
}

const PARTS: [(&str, Part, usize); 7] = [
    ("cf32", Part::F32, 4),
    ("cf64", Part::F64, 8),
    ("ci32", Part::I32, 4),
    ("ci16", Part::I16, 2),
    ("cu16", Part::U16, 2),
    ("ci8", Part::I8, 1),
    ("cu8", Part::U8, 1),
];

/// The names that SoapySDR and UHD use.
const ALIASES: [(&str, &str); 6] =
    [("cs16", "ci16"), ("sc16", "ci16"), ("cs8", "ci8"), ("sc8", "ci8"), ("fc32", "cf32"), ("fc64", "cf64")];

/// Integers are scaled so that their full range is ±1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Datatype {
    part: Part,
    is_big_endian: bool,
}

impl Datatype {
    pub(super) const NATIVE: Self = Self { part: Part::F32, is_big_endian: cfg!(target_endian = "big") };

    /// From a name as SigMF has it. Without `_le` or `_be` it is little-endian.
    pub(super) fn named(key: &str, name: &str) -> Result<Self> {
        let lower = name.to_lowercase();
        let stem = lower.strip_suffix("_le").or(lower.strip_suffix("_be")).unwrap_or(&lower);
        let stem = ALIASES.iter().find(|(alias, _)| *alias == stem).map_or(stem, |&(_, name)| name);
        let found = PARTS.iter().find(|(known, ..)| same_name(known, stem)).map(|&(_, part, _)| part);
        let real = if lower.starts_with('r') { "real samples cannot hold this signal; " } else { "" };
        let refusal = || {
            Error::setting(
                key,
                format!("{name:.40?}"),
                format!("{real}{}, with _le or _be", choices("", PARTS.map(|part| part.0))),
            )
        };
        Ok(Self { part: found.ok_or_else(refusal)?, is_big_endian: lower.ends_with("_be") })
    }

    pub(super) fn name(self) -> String {
        let order = if self.is_big_endian { "_be" } else { "_le" };
        format!("{}{}", PARTS[self.part as usize].0, if self.size() > 2 { order } else { "" })
    }

    /// The bytes of one sample.
    fn size(self) -> usize {
        2 * PARTS[self.part as usize].2
    }

    /// The step between two values, if they are integers.
    fn step(self) -> Option<f32> {
        (!matches!(self.part, Part::F32 | Part::F64)).then(|| 0.5f32.powi(4 * self.size() as i32 - 1))
    }

    /// Turns each part around, if it is big-endian.
    fn reorder(self, bytes: &mut [u8]) {
        if self.is_big_endian {
            bytes.chunks_exact_mut(self.size() / 2).for_each(<[u8]>::reverse);
        }
    }

    fn decode(self, bytes: &mut [u8], samples: &mut Vec<Complex32>) {
        fn convert<const N: usize>(bytes: &[u8], samples: &mut Vec<Complex32>, part: impl Fn([u8; N]) -> f32) {
            samples.extend(
                bytes.as_chunks::<N>().0.as_chunks().0.iter().map(|&[re, im]| Complex32::new(part(re), part(im))),
            );
        }
        self.reorder(bytes);
        match self.part {
            Part::F32 => convert(bytes, samples, f32::from_le_bytes),
            Part::F64 => convert(bytes, samples, |part| f64::from_le_bytes(part) as f32),
            Part::I32 => convert(bytes, samples, |part| i32::from_le_bytes(part) as f32 / 2_147_483_648.0),
            Part::I16 => convert(bytes, samples, |part| f32::from(i16::from_le_bytes(part)) / 32_768.0),
            Part::U16 => convert(bytes, samples, |part| f32::from(u16::from_le_bytes(part)) / 32_768.0 - 1.0),
            Part::I8 => convert(bytes, samples, |part| f32::from(i8::from_le_bytes(part)) / 128.0),
            Part::U8 => convert(bytes, samples, |[part]| f32::from(part) / 128.0 - 1.0),
        }
    }

    fn encode(self, samples: &[Complex32], bytes: &mut Vec<u8>) {
        fn convert<const N: usize>(samples: &[Complex32], bytes: &mut [u8], part: impl Fn(f32) -> [u8; N]) {
            bytes
                .as_chunks_mut()
                .0
                .iter_mut()
                .zip(bytemuck::cast_slice::<_, f32>(samples))
                .for_each(|(bytes, &value)| *bytes = part(value));
        }
        bytes.resize(samples.len() * self.size(), 0);
        match self.part {
            Part::F32 => convert(samples, bytes, f32::to_le_bytes),
            Part::F64 => convert(samples, bytes, |part| f64::from(part).to_le_bytes()),
            Part::I32 => convert(samples, bytes, |part| ((part * 2_147_483_648.0).round() as i32).to_le_bytes()),
            Part::I16 => convert(samples, bytes, |part| ((part * 32_768.0).round() as i16).to_le_bytes()),
            Part::U16 => convert(samples, bytes, |part| (part.mul_add(32_768.0, 32_768.5) as u16).to_le_bytes()),
            Part::I8 => convert(samples, bytes, |part| ((part * 128.0).round() as i8).to_le_bytes()),
            Part::U8 => convert(samples, bytes, |part| [(part * 128.0 + 128.5) as u8]),
        }
        self.reorder(bytes);
    }
}

/// Deals whole turns of `samples` out to the antennas, and leaves the rest.
pub(super) fn deal(samples: &mut Vec<Complex32>, chunk: &mut Chunk) {
    let (count, whole) = (chunk.antennas.len(), samples.len() / chunk.antennas.len() * chunk.antennas.len());
    if count == 1 {
        return std::mem::swap(samples, &mut chunk.antennas[0]);
    }
    chunk
        .antennas
        .iter_mut()
        .enumerate()
        .for_each(|(first, antenna)| antenna.extend(samples[..whole].iter().skip(first).step_by(count)));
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
}

impl RawReader {
    pub(super) fn new(source: ByteReader, datatype: Datatype) -> Self {
        Self { source, datatype, bytes: Vec::new(), samples: Vec::new(), has_ended: false }
    }
}

impl SampleReader for RawReader {
    fn read(&mut self, chunk: &mut Chunk) -> Result<Flow> {
        let flow = self.source.read(&mut self.bytes)?;
        let whole = self.bytes.len() / self.datatype.size() * self.datatype.size();
        self.datatype.decode(&mut self.bytes[..whole], &mut self.samples);
        self.bytes.drain(..whole);
        deal(&mut self.samples, chunk);
        self.has_ended = flow == Flow::End;
        Ok(flow)
    }

    fn warning(&self) -> Option<String> {
        let left = self.bytes.len() + self.samples.len() * self.datatype.size();
        (self.has_ended && left > 0)
            .then(|| format!("the recording is cut short inside a sample; its last {left} bytes were ignored"))
    }
}

pub(super) struct RawWriter {
    sink: ByteWriter,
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
    fn write(&mut self, chunk: &Chunk, _: bool) -> Result<()> {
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
        self.sink.flush()
    }

    fn warning(&self) -> Option<String> {
        let (step, name) = (self.datatype.step()?, self.datatype.name());
        let share = self.clipped as f64 / self.parts as f64;
        let fault = match self.peak {
            _ if share > 1e-4 => format!("{:.2}% of the values were clipped to ±1", share * 100.0),
            peak if peak > 0.0 && peak < 4.0 * step => format!("the peak of {peak:.1e} is lost in steps of {step:.1e}"),
            _ => return None,
        };
        Some(format!("as {name}, {fault}; write cf32, or change the level"))
    }
}
