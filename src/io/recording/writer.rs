//! Writes samples with what their container puts around them.

use std::fs;
use std::path::{Path, PathBuf};

use super::archive::{self, Packing};
use super::sigmf::FilePair;
use super::{Capture, Container, Description, npy, wav};
use crate::io::bytes::check_file_name;
use crate::io::raw::RawWriter;
use crate::io::{ByteWriter, Chunk, SampleWriter, check_writable, is_special};
use crate::{Error, Result};

/// The header is written before the first sample, so that a recording which is cut short opens, and again at the end.
pub(in crate::io) struct RecordingWriter {
    path: PathBuf,
    container: Container,
    description: Description,
    samples: RawWriter,
    written: u64,
}

/// An archive states each file's size before its bytes, so it is first written as this pair.
fn unpacked(archive: &Path) -> FilePair {
    FilePair::at(&format!("{}.part", archive.display()))
}

fn header(path: &Path, container: &Container, description: &Description, bytes: Option<u64>) -> Result<Vec<u8>> {
    let header = match container {
        Container::Wav => wav::header(description, bytes),
        Container::Rf64 => wav::rf64_header(description, bytes),
        Container::Sigmf(_) | Container::Archive(_) if description.notes.lacks_captures => {
            Err("the input has more captures than the 100000 that a copy keeps; write raw samples, such as .cf32")
        }
        Container::Npy if is_special(path) => Err("a .npy file cannot be a pipe, since it starts with its length"),
        Container::Npy => npy::header(description, bytes),
        Container::Other => Err("this format is not written; end the name in .sigmf-meta, .sigmf, .wav, .npy or .cf32"),
        Container::Raw | Container::Sigmf(_) | Container::Archive(_) => Ok(Vec::new()),
    };
    header.map_err(|fix| Error::setting("samples", path.display(), fix))
}

impl RecordingWriter {
    pub(in crate::io) fn create(path: &Path, container: Container, description: Description) -> Result<Self> {
        check_file_name(path)?;
        header(path, &container, &description, None)?;
        let data = match &container {
            Container::Sigmf(pair) => {
                check_writable(&pair.meta)?;
                pair.data.clone()
            }
            Container::Archive(_) => {
                check_writable(path)?;
                unpacked(path).data
            }
            _ => path.into(),
        };
        let samples = RawWriter::new(ByteWriter::create(&data)?, description.datatype);
        Ok(Self { path: path.into(), container, description, samples, written: 0 })
    }

    fn header(&self, bytes: Option<u64>) -> Result<Vec<u8>> {
        header(&self.path, &self.container, &self.description, bytes)
    }

    fn save_metadata(&self) -> Result<()> {
        match &self.container {
            Container::Sigmf(pair) => pair.save(&self.description),
            Container::Archive(_) => unpacked(&self.path).save(&self.description),
            _ => Ok(()),
        }
    }

    fn begin(&mut self) -> Result<()> {
        self.save_metadata()?;
        let header = self.header(None)?;
        self.samples.sink.write(&header)
    }

    fn pack(&self, packing: Packing) -> Result<()> {
        let pair = unpacked(&self.path);
        let file_name = self.path.file_name().unwrap_or_default().to_string_lossy();
        let name = file_name[..file_name.len() - packing.extension().len()].trim_matches('.');
        let name = if name.is_empty() { "recording" } else { name };
        let packed = archive::pack(&pair, name, packing, &self.path);
        let kept =
            |cause| Error::input(self.path.display(), format!("{cause}; the recording is {}", pair.meta.display()));
        packed.map_err(kept)?;
        for path in [&pair.meta, &pair.data] {
            fs::remove_file(path).map_err(|cause| Error::file(path, cause))?;
        }
        Ok(())
    }
}

impl SampleWriter for RecordingWriter {
    fn write(&mut self, chunk: &Chunk, ends_burst: bool) -> Result<()> {
        if self.written == 0 && chunk.len() > 0 {
            self.begin()?;
        }
        self.written += chunk.len() as u64;
        self.samples.write(chunk, ends_burst)
    }

    fn add_captures(&mut self, captures: &[Capture]) {
        self.description.captures.extend_from_slice(captures);
    }

    fn finish(&mut self) -> Result<()> {
        if self.written == 0 {
            self.begin()?;
        }
        self.samples.finish()?;
        let header = self.header(Some(self.written * self.description.stride()))?;
        self.samples.sink.rewrite_header(&header)?;
        let captures = &mut self.description.captures;
        let first_start = captures.first().map_or(0, |first| first.sample_start);
        captures.retain(|capture| capture.sample_start < self.written || capture.sample_start == first_start);
        self.save_metadata()?;
        if let Container::Archive(packing) = self.container { self.pack(packing) } else { Ok(()) }
    }

    fn warning(&self) -> Option<String> {
        self.samples.warning()
    }
}

impl Drop for RecordingWriter {
    fn drop(&mut self) {
        if self.written == 0 && matches!(self.container, Container::Archive(_)) {
            let data = unpacked(&self.path).data;
            if data.metadata().is_ok_and(|about| about.len() == 0) {
                // An empty file that stays does no harm.
                let _ = fs::remove_file(data);
            }
        }
    }
}
