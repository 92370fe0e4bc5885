//! Text files as editors and spreadsheets save them.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::Path;

use crate::{Error, Result};

/// Reads a text file of at most `limit` bytes.
pub(crate) fn read(path: &Path, limit: usize) -> Result<String> {
    read_bytes(path, limit).and_then(|bytes| from_bytes(&bytes)).map_err(|cause| Error::file(path, cause))
}

pub(crate) fn read_bytes(path: &Path, limit: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if File::open(path)?.take(limit as u64 + 1).read_to_end(&mut bytes)? > limit {
        return Err(io::Error::new(ErrorKind::FileTooLarge, format!("it is over the limit of {limit} bytes")));
    }
    Ok(bytes)
}

/// Takes UTF-8, or UTF-16 with a byte-order mark. Every kind of line end becomes `\n`.
pub(crate) fn from_bytes(bytes: &[u8]) -> io::Result<String> {
    let (text, _, is_malformed) = encoding_rs::UTF_8.decode(bytes);
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    let Some(place) = text.find(|c| c == '\0' || (is_malformed && c == char::REPLACEMENT_CHARACTER)) else {
        return Ok(text);
    };
    let line = text[..place].matches('\n').count() + 1;
    let problem =
        format!("line {line} is not UTF-8 text; save the file as UTF-8, or from a spreadsheet as \"CSV UTF-8\"");
    Err(io::Error::new(ErrorKind::InvalidData, problem))
}

/// What is legible in `bytes`, which may be only the start of a file.
pub(crate) fn preview(bytes: &[u8]) -> String {
    encoding_rs::UTF_8.decode(bytes).0.into_owned()
}
