//! An input's header, read once.
//!
//! The program needs the sample rate, the type and the file names before it opens the samples. Finding them may
//! take long, as in a compressed archive, so the same reading then serves to open the input.

use std::path::Path;

use super::Endpoint;
use super::recording::sigmf::Metadata;
use super::recording::{Container, Description, Name, Recording};
use crate::Error;

pub(crate) enum InputHeader {
    /// A raw file, a pipe, a socket or a radio.
    Absent,
    /// The file of samples stays closed for now, since it may be a pipe.
    Sigmf(Metadata),
    InFile(Recording),
    /// The error waits until the input is opened, so that wrong arguments are named first.
    Unreadable(Error),
}

impl InputHeader {
    pub(crate) fn read(address: &str) -> Self {
        let endpoint = Endpoint::new(address);
        let found = match Name::of_input(address).container {
            Container::Sigmf(pair) if !endpoint.is_live() => pair.metadata().map(Self::Sigmf),
            _ if endpoint.is_file() => Recording::open(address).map(|file| file.map_or(Self::Absent, Self::InFile)),
            _ => Ok(Self::Absent),
        };
        found.unwrap_or_else(Self::Unreadable)
    }

    pub(crate) fn sample_rate(&self) -> Option<f64> {
        self.description()?.sample_rate
    }

    pub(super) fn description(&self) -> Option<&Description> {
        match self {
            Self::Sigmf(metadata) => Some(&metadata.description),
            Self::InFile(recording) => recording.description.as_ref(),
            Self::Absent | Self::Unreadable(_) => None,
        }
    }

    /// The file of samples that SigMF metadata names.
    pub(super) fn dataset(&self) -> Option<&Path> {
        if let Self::Sigmf(metadata) = self { Some(&metadata.data) } else { None }
    }
}
