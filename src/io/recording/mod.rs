//! Files of samples. A file is read by what its first bytes say, and written as its name says.

mod archive;
mod gaps;
mod gnuradio;
mod names;
mod npy;
mod planes;
mod sdriq;
pub(crate) mod sigmf;
mod wav;
mod writer;

use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::Path;

pub(super) use self::names::{Container, Name};
pub(crate) use self::sigmf::{Capture, Notes};
pub(super) use self::writer::RecordingWriter;
use super::Datatype;
use super::bytes::open_file;
use super::raw_start::HEAD_BYTES;
use crate::{Error, Result};

/// What a header says about its samples.
#[derive(Clone, Debug)]
pub(crate) struct Description {
    pub(crate) datatype: Datatype,
    pub(crate) channels: usize,
    pub(crate) sample_rate: Option<f64>,
    pub(crate) captures: Vec<Capture>,
    pub(crate) notes: Notes,
}

impl Description {
    fn new(datatype: Datatype, channels: usize) -> Self {
        Self { datatype, channels, sample_rate: None, captures: Vec::new(), notes: Notes::default() }
    }

    /// Some programs write 0 for a rate or a frequency that they do not know.
    fn with_rate_and_frequency(self, sample_rate: f64, frequency: Option<f64>) -> Self {
        let frequency = frequency.filter(|hertz| (1.0..=1e12).contains(hertz));
        let captures = vec![Capture::new(0, frequency)];
        let sample_rate = if (1.0..=1e12).contains(&sample_rate) { Some(sample_rate) } else { None };
        Self { sample_rate, captures, ..self }
    }

    fn add_capture(&mut self, capture: Capture) {
        if self.captures.len() < Capture::MOST {
            self.captures.push(capture);
        } else {
            self.notes.lacks_captures = true;
        }
    }

    /// The bytes of one sample of every channel.
    fn stride(&self) -> u64 {
        (self.datatype.size() as u64).saturating_mul(self.channels as u64)
    }
}

/// An open file with a header.
pub(crate) struct Recording {
    /// None where the header was lost, which leaves raw samples.
    pub(crate) description: Option<Description>,
    /// The bytes of the samples, and no others.
    pub(crate) samples: Box<dyn Read + Send>,
    /// Why the samples are fewer than were saved, or not the same.
    pub(super) damage: Option<String>,
    /// What is odd about a file that lost nothing.
    pub(super) warning: Option<String>,
}

impl Recording {
    fn new(description: Description, samples: impl Read + Send + 'static) -> Self {
        Self { description: Some(description), samples: Box::new(samples), damage: None, warning: None }
    }

    /// Opens a recording that is one file, or gives None for a file of raw samples.
    pub(super) fn open(address: &str) -> Result<Option<Self>> {
        let file = BufReader::new(open_file(Path::new(address))?);
        Self::parse(file).map_err(|cause| match cause.kind() {
            io::ErrorKind::UnexpectedEof => Error::input(address, "the file is cut short before its samples"),
            _ => Error::file(address, cause),
        })
    }

    pub(crate) fn parse(mut file: impl Seekable) -> io::Result<Option<Self>> {
        let head = read_head(&mut file)?;
        file.rewind()?;
        let recording = if wav::is_start_of(&head) {
            wav::open(file)
        } else if npy::is_start_of(&head) {
            npy::open(file)
        } else if sdriq::is_start_of(&head) {
            sdriq::open(file)
        } else if gnuradio::is_start_of(&head) {
            gnuradio::open(file)
        } else if let Some(packing) = archive::Packing::of_contents(&head) {
            archive::open(file, packing)
        } else {
            return Ok(None);
        };
        recording.map(Some)
    }
}

/// A file, or bytes in memory.
pub(crate) trait Seekable: Read + Seek + Send + 'static {}

impl<T: Read + Seek + Send + 'static> Seekable for T {}

fn file_length(file: &mut impl Seek) -> io::Result<u64> {
    let place = file.stream_position()?;
    let end = file.seek(SeekFrom::End(0))?;
    file.seek(SeekFrom::Start(place))?;
    Ok(end)
}

/// The damage of a file that has fewer bytes of samples than it `promised`.
fn cut_short(present: u64, promised: u64) -> Option<String> {
    (present < promised).then(|| format!("the recording is cut short: it has {present} of its {promised} bytes"))
}

fn read_array<const N: usize>(file: &mut impl Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    file.read_exact(&mut bytes).map(|()| bytes)
}

/// The little-endian number in the field of a header.
fn little_endian(field: &[u8]) -> u64 {
    field.iter().rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte))
}

fn invalid(problem: impl ToString) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, problem.to_string())
}

pub(super) fn read_head(file: impl Read) -> io::Result<Vec<u8>> {
    let mut head = Vec::new();
    file.take(HEAD_BYTES as u64).read_to_end(&mut head).map(|_| head)
}

/// What a stream that starts with `head` is and what to do, if it is plainly not raw samples.
pub(crate) fn foreign_format(head: &[u8]) -> Option<&'static str> {
    let starts_with_any = |marks: &[&[u8]]| marks.iter().any(|mark| head.starts_with(mark));
    let text = String::from_utf8_lossy(head);
    // The head may end inside a character.
    let is_text =
        text.trim_end_matches('\u{fffd}').chars().all(|c| c.is_whitespace() || !c.is_control() && c != '\u{fffd}');
    if wav::is_start_of(head) || npy::is_start_of(head) || sdriq::is_start_of(head) || gnuradio::is_start_of(head) {
        Some("the stream starts with a header, which is read only in a file; save it, and name the file")
    } else if archive::Packing::of_contents(head).is_some() || starts_with_any(&[b"\x28\xb5\x2f\xfd", b"BZh91AY"]) {
        Some("this is an archive, or compressed; unpack it first")
    } else if starts_with_any(&[b"MATLAB ", b"Octave-1-", b"# Created by Octave"]) {
        Some(
            "this is a MATLAB file, which is not read; write a .cf32 file there, with \
             fwrite(f, [real(x(:)) imag(x(:))].', 'float32'), or load it in SciPy and save it as .npy",
        )
    } else if starts_with_any(&[b"\x89HDF\r\n"]) {
        Some("this is an HDF5 file, which is not read; load it with h5py, and save the samples as .npy")
    } else if starts_with_any(&[b"fLaC", b"OggS", b"RIFX", b"ID3\x03", b"ID3\x04"]) {
        Some("this kind of audio file is not read; convert it to WAV")
    } else if starts_with_any(&[b"\x89PNG", b"\xff\xd8\xff\xe0", b"\xff\xd8\xff\xe1", b"%PDF-", b"\x7fELF"]) {
        Some("this is a picture, a document or a program, and holds no samples")
    } else if is_text && text.bytes().any(|byte| byte.is_ascii_alphanumeric()) {
        Some("this is text, and holds no samples; save them as .cf32 or .npy")
    } else {
        None
    }
}
