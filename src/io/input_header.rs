//! An input's header, read once.
//!
//! The program needs the sample rate, the type and the file names before it opens the samples. Finding them may
//! take long, as in a compressed archive, so the same reading then serves to open the input.

use std::path::Path;

use super::Endpoint;
use super::recording::sigmf::Metadata;
use super::recording::{Container, Description, Name, Recording};
use crate::Result;

pub(crate) struct InputHeader {
    /// An error waits until the input is opened, so that wrong arguments are named first.
    contents: Result<FoundHeader>,
}

enum FoundHeader {
    /// A raw file, a pipe, a socket or a radio.
    Absent,
    /// The file of samples stays closed for now, since it may be a pipe.
    Sigmf(Metadata),
    InFile(Recording),
}

impl InputHeader {
    pub(crate) fn read(address: &str) -> Self {
        Self { contents: FoundHeader::read(address) }
    }

    pub(crate) fn sample_rate(&self) -> Option<f64> {
        self.description()?.sample_rate
    }

    pub(super) fn description(&self) -> Option<&Description> {
        match &self.contents {
            Ok(FoundHeader::Sigmf(metadata)) => Some(&metadata.description),
            Ok(FoundHeader::InFile(recording)) => recording.description.as_ref(),
            Ok(FoundHeader::Absent) | Err(_) => None,
        }
    }

    /// The file of samples that SigMF metadata names.
    pub(super) fn dataset(&self) -> Option<&Path> {
        if let Ok(FoundHeader::Sigmf(metadata)) = &self.contents { Some(&metadata.data) } else { None }
    }

    /// Opens the samples behind the header, if there is one.
    pub(super) fn into_recording(self) -> Result<Option<Recording>> {
        match self.contents? {
            FoundHeader::Absent => Ok(None),
            FoundHeader::Sigmf(metadata) => metadata.open_dataset().map(Some),
            FoundHeader::InFile(recording) => Ok(Some(recording)),
        }
    }
}

impl FoundHeader {
    fn read(address: &str) -> Result<Self> {
        let endpoint = Endpoint::new(address);
        if endpoint.is_live() {
            return Ok(Self::Absent);
        }
        if let Container::Sigmf(pair) = Name::of_input(address).container {
            return pair.metadata().map(Self::Sigmf);
        }
        if !endpoint.is_file() {
            return Ok(Self::Absent);
        }
        Ok(Recording::open(address)?.map_or(Self::Absent, Self::InFile))
    }
}
