//! Where samples come from and go to: raw files, SigMF, pipes, ZeroMQ and radios.

mod bytes;
mod endpoint;
#[cfg(feature = "radio")]
mod radio;
mod raw;
mod replace;
pub(crate) mod sigmf;
mod tags;
#[cfg(feature = "zeromq")]
pub(crate) mod zeromq;

pub(crate) use bytes::{ByteReader, ByteWriter};
pub use endpoint::Endpoint;
use futuresdr::runtime::dev::ItemTag;
use num_complex::Complex32;
#[cfg(feature = "radio")]
pub use radio::radios;
pub(crate) use replace::{check_writable, is_special, replace_file};
pub use tags::FRAME_TAG;
pub(crate) use tags::{Transit, frame_length, frame_tag};

use crate::Result;

/// Equally many samples for each antenna, and their tags.
#[derive(Clone, Debug, Default)]
pub(crate) struct Chunk {
    pub(crate) antennas: Vec<Vec<Complex32>>,
    pub(crate) tags: Vec<ItemTag>,
}

impl Chunk {
    pub(crate) fn new(antennas: usize) -> Self {
        Self { antennas: vec![Vec::new(); antennas], tags: Vec::new() }
    }

    pub(crate) fn len(&self) -> usize {
        self.antennas[0].len()
    }

    pub(crate) fn clear(&mut self) {
        self.antennas.iter_mut().for_each(Vec::clear);
        self.tags.clear();
    }

    pub(crate) fn slices(&self) -> Vec<&[Complex32]> {
        self.antennas.iter().map(Vec::as_slice).collect()
    }
}

/// What a read came to. None waits for much more than a tenth of a second.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Flow {
    Data,
    Idle,
    End,
}

pub(crate) trait SampleReader: Send {
    /// Appends the next samples to an empty `chunk`.
    fn read(&mut self, chunk: &mut Chunk) -> Result<Flow>;

    /// What the user should know about the stream so far.
    fn warning(&self) -> Option<String> {
        None
    }
}

pub(crate) trait SampleWriter: Send {
    /// Whether a write would not wait for a peer. It waits for one briefly.
    fn is_ready(&mut self) -> Result<bool> {
        Ok(true)
    }

    fn write(&mut self, chunk: &Chunk, ends_burst: bool) -> Result<()>;

    fn finish(&mut self) -> Result<()>;

    /// What the user should know about the stream so far.
    fn warning(&self) -> Option<String> {
        None
    }
}
