//! Reading the fields of a header.

use std::io::{self, Read, Seek, SeekFrom};

/// A file, or bytes in memory.
pub(crate) trait Seekable: Read + Seek + Send + 'static {}

impl<T: Read + Seek + Send + 'static> Seekable for T {}

pub(super) fn file_length(file: &mut impl Seek) -> io::Result<u64> {
    let place = file.stream_position()?;
    let end = file.seek(SeekFrom::End(0))?;
    file.seek(SeekFrom::Start(place))?;
    Ok(end)
}

pub(super) fn read_array<const N: usize>(file: &mut impl Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    file.read_exact(&mut bytes).map(|()| bytes)
}

/// The little-endian number in the field of a header.
pub(super) fn little_endian(field: &[u8]) -> u64 {
    field.iter().rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte))
}

pub(super) fn invalid(problem: impl ToString) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, problem.to_string())
}
