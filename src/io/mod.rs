//! Where samples come from and go to: recordings, pipes, ZeroMQ and radios.
//!
//! An [`Endpoint`] names such a place. Opening it gives a reader or a writer of its kind, and a *tuner*, which
//! converts between its samples and the link's: it swaps I and Q, shifts the frequency and [resamples](Resampler).

mod bytes;
mod data_writer;
mod datagrams;
mod datatype;
mod endpoint;
mod input_header;
mod open;
pub(crate) mod pmt;
#[cfg(feature = "radio")]
mod radio;
mod raw;
mod raw_start;
pub(crate) mod recording;
pub(crate) mod replace;
mod stream;
mod tags;
mod tuning;
#[cfg(feature = "zeromq")]
pub(crate) mod zeromq;

pub use crate::channel::Resampler;
pub(crate) use bytes::{ByteReader, open_if_file};
pub(crate) use data_writer::DataWriter;
pub(crate) use datagrams::{Arrival, DatagramReader, DatagramWriter, udp_address};
pub(crate) use datatype::{Datatype, Scalar};
pub(crate) use endpoint::Controls;
pub use endpoint::Endpoint;
use futuresdr::runtime::dev::ItemTag;
pub(crate) use input_header::InputHeader;
use num_complex::Complex32;
#[cfg(feature = "radio")]
pub use radio::radios;
pub(crate) use raw_start::RawStart;
pub(crate) use replace::{check_writable, is_special, replace_file};
pub(crate) use stream::{Setup, Sink, Source};
pub use tags::FRAME_TAG;
pub(crate) use tags::{TagQueue, frame_length, frame_tag};
pub(crate) use tuning::{Direction, Tuner, Tuning};

use self::recording::Capture;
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

/// A file, pipe, socket or radio that gives samples at its own rate.
pub(crate) trait SampleReader: Send {
    /// Appends the next samples to an empty `chunk`.
    fn read(&mut self, chunk: &mut Chunk) -> Result<Flow>;

    /// What the user should know about the stream so far.
    fn warning(&self) -> Option<String> {
        None
    }

    /// Its first bytes, if no header states their type.
    fn raw_start(&self) -> Option<&RawStart> {
        None
    }

    /// The captures that began after the stream was opened, as one does after each overflow.
    fn later_captures(&self) -> &[Capture] {
        &[]
    }
}

/// A file, pipe, socket or radio that takes samples at its own rate.
pub(crate) trait SampleWriter: Send {
    /// Whether a write would not wait for a peer. It waits for one briefly.
    fn is_ready(&mut self) -> Result<bool> {
        Ok(true)
    }

    fn write(&mut self, chunk: &Chunk, ends_burst: bool) -> Result<()>;

    /// Sends on what a device holds back, since no more samples come for now.
    fn pause(&mut self) -> Result<()> {
        Ok(())
    }

    /// Adds captures to a recording that can note them.
    fn add_captures(&mut self, _captures: &[Capture]) {}

    /// Returns once all samples have left.
    fn finish(&mut self) -> Result<()>;

    /// What the user should know about the stream so far.
    fn warning(&self) -> Option<String> {
        None
    }
}
