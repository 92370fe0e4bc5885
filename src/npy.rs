//! The header of NumPy's `.npy` files.

use std::io::{self, ErrorKind, Read};

use npyz::NpyHeader;

pub(crate) const MARK: &[u8; 6] = b"\x93NUMPY";
/// NumPy itself reads no longer header unless it is told to. Its plain arrays have 128 bytes.
const MOST_HEADER_BYTES: u32 = 10_000;
/// A plain array has a dictionary and a shape. The time of the parser multiplies with each level.
const MOST_BRACKETS: usize = 2;

/// Reads from the start of a file up to its data.
pub(crate) fn read_header(file: &mut impl Read) -> io::Result<NpyHeader> {
    let no_array = || io::Error::new(ErrorKind::InvalidData, "this is no plain NumPy array; save one of complex64");
    // `npyz` takes memory for any length that a header states, so it gets only a checked one.
    let mut start = [0; 8];
    file.read_exact(&mut start)?;
    let mut length = [0; 4];
    let length_bytes = if start[MARK.len()] == 1 { 2 } else { 4 };
    file.read_exact(&mut length[..length_bytes])?;
    if u32::from_le_bytes(length) > MOST_HEADER_BYTES {
        return Err(no_array());
    }
    let mut text = vec![0; u32::from_le_bytes(length) as usize];
    file.read_exact(&mut text)?;
    if text.iter().filter(|byte| b"([{".contains(byte)).count() > MOST_BRACKETS {
        return Err(no_array());
    }
    // Python 2 wrote lengths such as `5L`.
    text.retain(|&byte| byte != b'L');
    let length = (text.len() as u32).to_le_bytes();
    NpyHeader::from_reader(start.chain(&length[..length_bytes]).chain(&text[..])).map_err(|_| no_array())
}
