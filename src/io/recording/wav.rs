//! WAV and RF64 files, with I on the left channel and Q on the right.

use std::io::{self, Read};

use super::gaps::Spans;
use super::{Description, Recording, Seekable, cut_short, file_length, invalid, little_endian, read_array};
use crate::io::Datatype;
use crate::io::datatype::Scalar;

const INTEGERS: u16 = 1;
const FLOATS: u16 = 3;
const EXTENSIBLE: u16 = 0xFFFE;
/// The size of a chunk whose writer did not know it, or that 32 bits cannot hold.
const UNKNOWN_SIZE: u32 = u32::MAX;
/// What SoX and `arecord` state in a pipe, where they cannot know it either.
const GUESSED_SIZES: std::ops::RangeInclusive<u32> = 0x7FFF_0000..=0x8000_0000;
/// No field that is read lies further into its chunk.
const FIELD_BYTES: u64 = 40;

/// Each type with its format tag and its bits.
const ENCODINGS: [(Scalar, u16, u16); 6] = [
    (Scalar::U8, INTEGERS, 8),
    (Scalar::I16, INTEGERS, 16),
    (Scalar::I24, INTEGERS, 24),
    (Scalar::I32, INTEGERS, 32),
    (Scalar::F32, FLOATS, 32),
    (Scalar::F64, FLOATS, 64),
];

pub(super) fn is_start_of(head: &[u8]) -> bool {
    [b"RIFF", b"RF64", b"BW64"].iter().any(|mark| head.starts_with(*mark)) && head.get(8..12) == Some(b"WAVE")
}

/// What a pass over the chunks of a file finds.
#[derive(Default)]
struct Chunks {
    format: Option<Vec<u8>>,
    /// The size of `data` in RF64.
    long_size: Option<u64>,
    frequency: Option<u64>,
    /// A KiwiSDR notes the GPS time before every 512 samples, and so has a `data` chunk for each of those.
    is_from_kiwi: bool,
    samples: Spans,
    warning: Option<String>,
    damage: Option<String>,
}

pub(super) fn open(mut file: impl Seekable) -> io::Result<Recording> {
    let length = file_length(&mut file)?;
    let Chunks { format, frequency, samples, warning, damage, .. } = Chunks::of(&mut file, length)?;
    let format = format.unwrap_or_default();
    let description = describe(&format)?
        .with_rate_and_frequency(little_endian(&format[4..8]) as f64, frequency.map(|hertz| hertz as f64));
    let missing = if samples.bytes == u64::MAX { 0 } else { samples.end.saturating_sub(length) };
    let damage = cut_short(samples.bytes - missing, samples.bytes).or(damage);
    Ok(Recording { damage, warning, ..Recording::new(description, samples.reader(file)?) })
}

impl Chunks {
    fn of(file: &mut impl Seekable, length: u64) -> io::Result<Self> {
        let mut chunks = Self::default();
        let stated_length = little_endian(&read_array::<12>(file)?[4..8]) + 8;
        let mut place = 12;
        while chunks.samples.bytes == 0 || place + 8 <= length {
            let name: [u8; 4] = read_array(file)?;
            let size = u32::from_le_bytes(read_array(file)?);
            let start = place + 8;
            if chunks.samples.bytes > 0 && !is_chunk(&name, size, length - start) {
                chunks.add_uncounted_rest(&name);
                return Ok(chunks);
            }
            let mut fields = Vec::new();
            let size = match &name {
                b"data" => match chunks.add_samples(start, size, length)? {
                    Some(bytes) => bytes,
                    None => return Ok(chunks),
                },
                // Files that were joined by `cat` go on with the chunks of the next.
                b"RIFF" => 4,
                _ => {
                    file.by_ref().take(FIELD_BYTES.min(size.into())).read_to_end(&mut fields)?;
                    chunks.note(&name, &fields)?;
                    size.into()
                }
            };
            // Chunks start on even bytes.
            place = start.saturating_add(size).saturating_add(size % 2).min(length);
            file.seek_relative((place - start) as i64 - fields.len() as i64)?;
        }
        if chunks.is_from_kiwi && length < stated_length {
            chunks.damage = Some(format!("the recording is cut short after {} bytes of samples", chunks.samples.bytes));
        }
        Ok(chunks)
    }

    /// Gives the bytes of a `data` chunk, or None if it is the rest of the file.
    fn add_samples(&mut self, start: u64, size: u32, length: u64) -> io::Result<Option<u64>> {
        if self.format.is_none() {
            return Err(invalid("this WAV file does not state its format before its samples"));
        }
        // A recorder that was killed leaves 0, and one that knows no RF64 lets the size wrap around.
        let has_wrapped = length - start > u32::MAX.into();
        let is_guess = GUESSED_SIZES.contains(&size) && u64::from(size) > length - start;
        let bytes = match size {
            _ if self.is_from_kiwi => Some(size.into()),
            _ if size == UNKNOWN_SIZE || has_wrapped || is_guess => self.long_size.filter(|&bytes| bytes > 0),
            0 => None,
            _ => Some(size.into()),
        };
        match bytes {
            Some(bytes) => self.samples.add(start, bytes),
            None => self.samples.add_rest(start),
        }
        Ok(bytes)
    }

    /// A recorder that brings its header up to date now and then leaves samples behind those that it counts.
    fn add_uncounted_rest(&mut self, first_bytes: &[u8]) {
        let is_music_tag = first_bytes.starts_with(b"ID3") || first_bytes.starts_with(b"TAG");
        if self.is_from_kiwi {
            self.damage = Some(format!("the chunk at byte {} is damaged, and ends the samples", self.samples.end));
        } else if !is_music_tag {
            let counted = self.samples.bytes;
            self.warning =
                Some(format!("the header counts {counted} bytes of samples; those behind them are read too"));
            self.samples.add_rest(self.samples.end);
        }
    }

    fn note(&mut self, name: &[u8; 4], fields: &[u8]) -> io::Result<()> {
        match name {
            b"fmt " if fields.len() >= 16 => {
                if self.samples.bytes > 0 && self.format.as_deref() != Some(fields) {
                    return Err(invalid("this is several WAV files of different formats in one; read each by itself"));
                }
                self.format = Some(fields.into());
            }
            b"ds64" => self.long_size = fields.get(8..16).map(little_endian),
            b"kiwi" => self.is_from_kiwi = true,
            // SDR# and HDSDR put two dates here, and then the centre. Others put XML.
            b"auxi" if fields.len() >= 36 && little_endian(&fields[2..4]) <= 12 => {
                self.frequency = self.frequency.or(Some(little_endian(&fields[32..36])))
            }
            _ => {}
        }
        Ok(())
    }
}

/// Whether eight bytes with `left` behind them start a chunk, and are no samples.
fn is_chunk(name: &[u8; 4], size: u32, left: u64) -> bool {
    let is_name = name.iter().all(|byte| byte.is_ascii_alphanumeric() || b" _".contains(byte));
    [b"data", b"kiwi", b"RIFF", b"LIST"].contains(&name) || (is_name && u64::from(size) <= left)
}

fn describe(format: &[u8]) -> io::Result<Description> {
    let field = |start: usize| format.get(start..start + 2).map_or(0, little_endian) as u16;
    let tag = if field(0) == EXTENSIBLE { field(24) } else { field(0) };
    let channels = field(2);
    let bits = field(14);
    if channels == 0 || channels % 2 == 1 {
        return Err(invalid(format!(
            "I and Q need two channels, but this WAV file has {channels}; record IQ, not audio"
        )));
    }
    let encoding = ENCODINGS.iter().find(|&&(_, its_tag, its_bits)| its_tag == tag && its_bits == bits);
    let refusal = || invalid(format!("WAV of format {tag} with {bits} bits is not read; convert it to PCM or floats"));
    let &(scalar, ..) = encoding.ok_or_else(refusal)?;
    Ok(Description::new(Datatype::little(scalar), usize::from(channels / 2)))
}

/// The plain header of 44 bytes, which is all that some programs read. `bytes` is None while samples still come.
pub(super) fn header(description: &Description, bytes: Option<u64>) -> Result<Vec<u8>, &'static str> {
    let size = |extra: u64| bytes.and_then(|bytes| u32::try_from(bytes + extra).ok()).unwrap_or(UNKNOWN_SIZE);
    let format = format_chunk(description)?;
    Ok([b"RIFF", &size(36).to_le_bytes()[..], b"WAVE", &format, b"data", &size(0).to_le_bytes()].concat())
}

/// The header of 80 bytes whose sizes have 64 bits. They are 0 while samples still come.
pub(super) fn rf64_header(description: &Description, bytes: Option<u64>) -> Result<Vec<u8>, &'static str> {
    let sizes = bytes.map_or([0; 3], |bytes| [bytes + 72, bytes, bytes / description.stride()]).map(u64::to_le_bytes);
    let sizes = [&b"ds64"[..], &28u32.to_le_bytes(), sizes.as_flattened(), &[0; 4]].concat();
    let unknown = UNKNOWN_SIZE.to_le_bytes();
    Ok([&b"RF64"[..], &unknown, b"WAVE", &sizes, &format_chunk(description)?, b"data", &unknown].concat())
}

fn format_chunk(description: &Description) -> Result<Vec<u8>, &'static str> {
    let encoding = ENCODINGS.iter().find(|&&(scalar, ..)| Datatype::little(scalar) == description.datatype);
    let &(_, tag, bits) = encoding.ok_or("a WAV file holds cf32, cf64, ci32, ci16 or cu8, all little-endian")?;
    let rate = description.sample_rate.and_then(|rate| u32::try_from(rate.round() as u64).ok());
    let rate = rate.ok_or("a WAV file needs a sample rate, of at most 4.29e9")?;
    let stride = description.stride() as u16;
    let fields: [&[u8]; 8] = [
        b"fmt ",
        &16u32.to_le_bytes(),
        &tag.to_le_bytes(),
        &(2 * description.channels as u16).to_le_bytes(),
        &rate.to_le_bytes(),
        &rate.saturating_mul(stride.into()).to_le_bytes(),
        &stride.to_le_bytes(),
        &bits.to_le_bytes(),
    ];
    Ok(fields.concat())
}

#[cfg(test)]
mod tests {
    use std::io::{BufReader, Seek, Write};

    use super::*;

    #[test]
    fn rf64_counts_samples_past_4_gib_and_ends_them_before_a_trailing_chunk() {
        const BYTES: u64 = 5 << 30;
        let description = Description::new(Datatype::little(Scalar::I16), 1).with_rate_and_frequency(1e6, None);
        let header = rf64_header(&description, Some(BYTES)).unwrap();
        let sizes = [20, 28, 36].map(|place| little_endian(&header[place..place + 8]));
        assert_eq!(sizes, [header.len() as u64 + BYTES - 8, BYTES, BYTES / 4]);
        // The samples are a hole, and take no room.
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(&header).unwrap();
        file.seek_relative(BYTES as i64).unwrap();
        file.write_all(b"LIST\x02\0\0\0ab").unwrap();
        file.rewind().unwrap();
        let Chunks { samples, warning, .. } = Chunks::of(&mut BufReader::new(file), 80 + BYTES + 10).unwrap();
        assert_eq!((samples.bytes, samples.end, warning), (BYTES, 80 + BYTES, None));
    }
}
