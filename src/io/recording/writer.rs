//! Writes samples with what their container puts around them.

use std::fs;
use std::path::{Path, PathBuf};

use num_complex::Complex32;

use super::archive::{self, Packing};
use super::sigmf::FilePair;
use super::{Capture, Container, Description, npy, wav};
use crate::io::bytes::{ByteWriter, check_file_name};
use crate::io::raw::interleaved;
use crate::io::{Chunk, Datatype, SampleWriter, check_writable, is_special};
use crate::{Error, Result};

/// The header is written before the first sample, so that a recording which is cut short opens, and again at the end.
pub(in crate::io) struct RecordingWriter {
    path: PathBuf,
    container: Container,
    /// The files of a SigMF recording. An archive states each file's size before its bytes, so it starts as a pair too.
    pair: Option<FilePair>,
    description: Description,
    file: ByteWriter,
    samples: Vec<Complex32>,
    bytes: Vec<u8>,
    /// The samples of each antenna so far.
    written: u64,
    /// Of the I's and Q's that were converted: the number of those past ±1, and the largest size.
    clipped: u64,
    peak: f32,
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
        let pair = match &container {
            Container::Sigmf(pair) => check_writable(&pair.meta).map(|()| Some(pair.clone()))?,
            Container::Archive(_) => {
                check_writable(path).map(|()| Some(FilePair::at(&format!("{}.part", path.display()))))?
            }
            _ => None,
        };
        let file = ByteWriter::create(pair.as_ref().map_or(path, |pair| &pair.data))?;
        let (samples, bytes) = (Vec::new(), Vec::new());
        Ok(Self {
            path: path.into(),
            container,
            pair,
            description,
            file,
            samples,
            bytes,
            written: 0,
            clipped: 0,
            peak: 0.0,
        })
    }

    fn begin(&mut self) -> Result<()> {
        if let Some(pair) = &self.pair {
            pair.save(&self.description)?;
        }
        self.file.write(&header(&self.path, &self.container, &self.description, None)?)
    }

    fn pack(&self, pair: &FilePair, packing: Packing) -> Result<()> {
        let file_name = self.path.file_name().unwrap_or_default().to_string_lossy();
        let name = file_name[..file_name.len() - packing.extension().len()].trim_matches('.');
        let name = if name.is_empty() { "recording" } else { name };
        let kept =
            |cause| Error::input(self.path.display(), format!("{cause}; the recording is {}", pair.meta.display()));
        archive::pack(pair, name, packing, &self.path).map_err(kept)?;
        for path in [&pair.meta, &pair.data] {
            fs::remove_file(path).map_err(|cause| Error::file(path, cause))?;
        }
        Ok(())
    }
}

impl SampleWriter for RecordingWriter {
    fn write(&mut self, chunk: &Chunk, _ends_burst: bool) -> Result<()> {
        if self.written == 0 && chunk.len() > 0 {
            self.begin()?;
        }
        self.written += chunk.len() as u64;
        let samples = interleaved(chunk, &mut self.samples);
        if self.description.datatype == Datatype::NATIVE {
            return self.file.write(bytemuck::cast_slice(samples));
        }
        let sizes = bytemuck::cast_slice::<_, f32>(samples).iter().map(|part| part.abs());
        self.clipped += sizes.clone().filter(|&size| size > 1.0).count() as u64;
        self.peak = sizes.fold(self.peak, f32::max);
        self.description.datatype.encode(samples, &mut self.bytes);
        self.file.write(&self.bytes)
    }

    fn add_captures(&mut self, captures: &[Capture]) {
        self.description.notes.captures.extend_from_slice(captures);
    }

    fn finish(&mut self) -> Result<()> {
        if self.written == 0 {
            self.begin()?;
        }
        let bytes = self.written * self.description.stride();
        self.file.finish_with_header(&header(&self.path, &self.container, &self.description, Some(bytes))?)?;
        let Some(pair) = &self.pair else { return Ok(()) };
        let captures = &mut self.description.notes.captures;
        let first_start = captures.first().map_or(0, |first| first.sample_start);
        captures.retain(|capture| capture.sample_start < self.written || capture.sample_start == first_start);
        pair.save(&self.description)?;
        if let Container::Archive(packing) = self.container { self.pack(pair, packing) } else { Ok(()) }
    }

    fn warning(&self) -> Option<String> {
        let Description { datatype, channels, .. } = self.description;
        let step = datatype.step()?;
        let share = self.clipped as f64 / (2 * channels as u64 * self.written) as f64;
        let fault = match self.peak {
            _ if share > 1e-4 => format!("{:.2}% of the values were clipped to ±1", share * 100.0),
            peak if peak > 0.0 && peak < 4.0 * step => format!("the peak of {peak:.1e} is lost in steps of {step:.1e}"),
            _ => return None,
        };
        Some(format!("as {}, {fault}; write cf32, or change the level", datatype.name()))
    }
}

impl Drop for RecordingWriter {
    fn drop(&mut self) {
        if let (Container::Archive(_), Some(pair), 0) = (&self.container, &self.pair, self.written)
            && pair.data.metadata().is_ok_and(|about| about.len() == 0)
        {
            // An empty file that stays does no harm.
            let _ = fs::remove_file(&pair.data);
        }
    }
}
