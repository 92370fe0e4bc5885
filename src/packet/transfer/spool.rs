//! Bytes that wait on disk.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use crate::{Error, Result};

const PAGE: usize = 8192;

/// A file that has no name and goes with the process, in `folder` if possible, and else in the system's.
pub(crate) fn temporary_file(folder: Option<&Path>) -> Result<File> {
    if let Some(folder) = folder
        && let Ok(file) = tempfile::tempfile_in(folder)
    {
        return Ok(file);
    }
    tempfile::tempfile().map_err(failure)
}

fn failure(cause: io::Error) -> Error {
    Error::input("a temporary file, beside the output or in TMPDIR", cause)
}

/// An array of bytes with one page in memory. The others are in a temporary file, which is made when one is needed.
pub(super) struct Spool {
    folder: Option<PathBuf>,
    file: Option<File>,
    /// The pages from this one on have never been written to the file.
    pages: u64,
    /// The page in memory, and its number.
    page: Vec<u8>,
    number: u64,
    is_dirty: bool,
}

impl Spool {
    pub(super) fn new(folder: Option<PathBuf>) -> Self {
        Self { folder, file: None, pages: 0, number: 0, page: vec![0; PAGE], is_dirty: false }
    }

    pub(super) fn write(&mut self, position: u64, bytes: &[u8]) -> Result<()> {
        let mut done = 0;
        while done < bytes.len() {
            let room = self.slice_at(position + done as u64, bytes.len() - done)?;
            room.copy_from_slice(&bytes[done..][..room.len()]);
            done += room.len();
            self.is_dirty = true;
        }
        Ok(())
    }

    pub(super) fn read(&mut self, position: u64, bytes: &mut [u8]) -> Result<()> {
        let mut done = 0;
        while done < bytes.len() {
            let held = self.slice_at(position + done as u64, bytes.len() - done)?;
            bytes[done..][..held.len()].copy_from_slice(held);
            done += held.len();
        }
        Ok(())
    }

    /// Up to `most` bytes from `position` on, as far as their page goes.
    fn slice_at(&mut self, position: u64, most: usize) -> Result<&mut [u8]> {
        let number = position / PAGE as u64;
        let start = (position % PAGE as u64) as usize;
        if number != self.number {
            if self.is_dirty && self.file.is_none() {
                self.file = Some(temporary_file(self.folder.as_deref())?);
            }
            self.load_page(number).map_err(failure)?;
        }
        Ok(&mut self.page[start..PAGE.min(start + most)])
    }

    fn load_page(&mut self, number: u64) -> io::Result<()> {
        if self.is_dirty
            && let Some(file) = &mut self.file
        {
            file.seek(SeekFrom::Start(self.number * PAGE as u64))?;
            file.write_all(&self.page)?;
            self.pages = self.pages.max(self.number + 1);
            self.is_dirty = false;
        }
        self.number = number;
        match &mut self.file {
            Some(file) if number < self.pages => {
                file.seek(SeekFrom::Start(number * PAGE as u64))?;
                file.read_exact(&mut self.page)
            }
            _ => {
                self.page.fill(0);
                Ok(())
            }
        }
    }
}
