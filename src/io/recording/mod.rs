//! Files of samples. A file is read by what its first bytes say, and written as its name says.

mod archive;
mod description;
mod gaps;
mod gnuradio;
mod names;
mod npy;
mod opened;
mod planes;
mod reading;
mod sdriq;
pub(crate) mod sigmf;
mod wav;
mod writer;

use std::io::{self, BufReader, Read};
use std::path::Path;

pub(crate) use self::description::Description;
pub(super) use self::names::{Container, Name};
pub(crate) use self::opened::Recording;
use self::opened::cut_short;
pub(crate) use self::reading::Seekable;
use self::reading::{file_length, invalid, little_endian, read_array};
pub(crate) use self::sigmf::{Capture, Notes};
pub(super) use self::writer::RecordingWriter;
use super::bytes::open_file;
use super::raw_start::HEAD_BYTES;
use crate::{Error, Result};

impl Recording {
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
