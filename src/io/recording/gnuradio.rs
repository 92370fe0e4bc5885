//! The files of GNU Radio's File Meta Sink, in which a header stands before each segment of samples.

use std::io::{self, Read};

use futuresdr::prelude::Pmt;

use super::gaps::Spans;
use super::{Capture, Description, Recording, Seekable, cut_short, file_length, invalid};
use crate::io::Datatype;
use crate::io::datatype::Scalar;
use crate::io::pmt::Cursor;

/// The dictionary that every header starts with. A second one, of tags, may follow.
const FIXED_BYTES: usize = 149;
const MOST_TAG_BYTES: u64 = 1 << 20;

/// A dictionary is a map since GNU Radio 3.9, and was a chain of pairs before.
fn entry<'a>(dictionary: &'a Pmt, key: &str) -> Option<&'a Pmt> {
    match dictionary {
        Pmt::MapStrPmt(map) => map.get(key),
        Pmt::VecPmt(pair) => match &pair[..] {
            [Pmt::String(name), value] if name == key => Some(value),
            [Pmt::String(_), _] => None,
            items => items.iter().find_map(|item| entry(item, key)),
        },
        _ => None,
    }
}

fn count(dictionary: &Pmt, key: &str) -> Option<u64> {
    match *entry(dictionary, key)? {
        Pmt::Usize(count) => Some(count as u64),
        Pmt::U64(count) => Some(count),
        _ => None,
    }
}

fn hertz(dictionary: &Pmt, key: &str) -> Option<f64> {
    if let Pmt::F64(hertz) = *entry(dictionary, key)? { Some(hertz) } else { count(dictionary, key).map(|n| n as f64) }
}

struct SegmentHeader {
    fixed: Pmt,
    tag_bytes: u64,
    sample_bytes: u64,
}

impl SegmentHeader {
    fn parse(bytes: &[u8]) -> Option<Self> {
        let fixed = Cursor::new(bytes.get(..FIXED_BYTES)?).value().ok()?;
        let tag_bytes = count(&fixed, "strt")?.checked_sub(FIXED_BYTES as u64)?;
        Some(Self { tag_bytes, sample_bytes: count(&fixed, "bytes")?, fixed })
    }

    fn describe(&self) -> io::Result<Description> {
        let is_complex = entry(&self.fixed, "cplx") == Some(&Pmt::Bool(true));
        // GNU Radio has no complex integers: I and Q take turns in a stream of real ones.
        let scalar = match count(&self.fixed, "type") {
            Some(0) => Scalar::I8,
            Some(1) => Scalar::I16,
            Some(2 | 3) => Scalar::I32,
            Some(5) if is_complex => Scalar::F32,
            Some(6) if is_complex => Scalar::F64,
            _ => return Err(invalid("its header says that it holds no I and Q; record a complex stream")),
        };
        let datatype = Datatype::little(scalar);
        let channels = count(&self.fixed, "size").unwrap_or(0) as usize / datatype.size();
        Ok(Description::new(datatype, channels.max(1)))
    }
}

pub(super) fn is_start_of(head: &[u8]) -> bool {
    SegmentHeader::parse(head).is_some()
}

/// What a pass over the headers of a file finds.
#[derive(Default)]
struct Segments {
    /// That of the first segment with samples. Tags at the very start of a stream leave empty ones before it.
    description: Option<Description>,
    frequency: Option<f64>,
    samples: Spans,
    damage: Option<String>,
}

pub(super) fn open(mut file: impl Seekable) -> io::Result<Recording> {
    let length = file_length(&mut file)?;
    let mut segments = Segments::default();
    let mut place = 0;
    let mut is_last_empty = false;
    while place < length {
        let mut bytes = Vec::new();
        file.by_ref().take(FIXED_BYTES as u64).read_to_end(&mut bytes)?;
        let Some(header) = SegmentHeader::parse(&bytes) else {
            // A sink that is killed leaves its last segment with a length of 0.
            if is_last_empty {
                segments.samples.add_rest(place);
            } else {
                segments.damage =
                    Some(format!("the header at byte {place} is damaged or cut short, and ends the samples"));
            }
            break;
        };
        if header.tag_bytes > MOST_TAG_BYTES {
            return Err(invalid(format!("the tags of a segment are over the limit of {MOST_TAG_BYTES} bytes")));
        }
        bytes.clear();
        file.by_ref().take(header.tag_bytes).read_to_end(&mut bytes)?;
        segments.note(&header, Cursor::new(&bytes).value().ok().and_then(|tags| hertz(&tags, "rx_freq")))?;

        let start = place + (FIXED_BYTES + bytes.len()) as u64;
        let present = header.sample_bytes.min(length.saturating_sub(start));
        let before = segments.samples.bytes;
        segments.damage = cut_short(before + present, before.saturating_add(header.sample_bytes)).or(segments.damage);
        segments.samples.add(start, present);
        file.seek_relative(present as i64)?;
        place = start + present;
        is_last_empty = header.sample_bytes == 0;
    }
    let Segments { description, samples, damage, .. } = segments;
    let description = description.ok_or(io::ErrorKind::UnexpectedEof)?;
    Ok(Recording { damage, ..Recording::new(description, samples.reader(file)?) })
}

impl Segments {
    /// Takes what a segment's header says of its samples. A new frequency starts a capture.
    fn note(&mut self, header: &SegmentHeader, frequency: Option<f64>) -> io::Result<()> {
        let is_retuned = frequency.is_some() && frequency != self.frequency;
        self.frequency = frequency.or(self.frequency);
        let rate = hertz(&header.fixed, "rx_rate").unwrap_or(0.0);
        let own = header.describe()?.with_rate_and_frequency(rate, self.frequency);
        let Some(first) = self.description.as_mut().filter(|_| self.samples.bytes > 0) else {
            self.description = Some(own);
            return Ok(());
        };
        let sample = self.samples.bytes / first.stride();
        if is_retuned {
            first.notes.add_capture(Capture::new(sample, own.notes.captures[0].frequency));
        }
        if (own.datatype, own.channels, own.sample_rate) != (first.datatype, first.channels, first.sample_rate) {
            self.damage
                .get_or_insert(format!("its rate or type changes at sample {sample}, but all is read as at the start"));
        }
        Ok(())
    }
}
