//! The file, pipe or socket that received data go to.

use std::path::{Path, PathBuf};

use super::bytes::ByteWriter;
use super::replace::Part;
use super::{DatagramWriter, udp_address};
use crate::Result;
use crate::packet::transfer::{Destination, DestinationKind};

/// The default writes nowhere.
#[derive(Default)]
pub(crate) struct DataWriter {
    port: DataPort,
    /// What is written in place of a file that exists.
    part: Option<Part>,
    folder: Option<PathBuf>,
}

#[derive(Default)]
enum DataPort {
    #[default]
    Nowhere,
    Bytes(ByteWriter),
    Datagrams(DatagramWriter),
}

impl DataWriter {
    /// `-` is stdout, and `udp:` a socket. A file that exists stays as it is, and a [`Part`] is written beside it.
    pub(crate) fn open(path: &Path) -> Result<Self> {
        if let Some(address) = udp_address(path)? {
            return Ok(Self { port: DataPort::Datagrams(DatagramWriter::new(address)?), ..Self::default() });
        }
        let part = if path == Path::new("-") { None } else { Part::beside(path)? };
        let writer = ByteWriter::create(part.as_ref().map_or(path, |part| &part.path))?;
        let file = if writer.is_file { path.canonicalize().ok() } else { None };
        let folder = file.and_then(|file| Some(file.parent()?.into()));
        Ok(Self { port: DataPort::Bytes(writer), part, folder })
    }

    /// Lets what was written replace the file that existed before, if one did.
    pub(crate) fn replace_old_file(&mut self) -> Result<()> {
        self.part.take().map_or(Ok(()), Part::replace)
    }

    /// Where the data lie, if they have not replaced the file that existed before.
    pub(crate) fn part(&self) -> Option<&Path> {
        self.part.as_ref().filter(|part| !part.is_empty()).map(|part| &*part.path)
    }
}

impl Destination for DataWriter {
    fn kind(&self) -> DestinationKind {
        match &self.port {
            DataPort::Nowhere => DestinationKind::Nowhere,
            DataPort::Bytes(writer) if writer.is_file => DestinationKind::File,
            DataPort::Bytes(_) => DestinationKind::Pipe,
            DataPort::Datagrams(_) => DestinationKind::Datagrams,
        }
    }

    fn write(&mut self, payload: &[u8]) -> Result<()> {
        match &mut self.port {
            DataPort::Nowhere => Ok(()),
            DataPort::Bytes(writer) => writer.write(payload),
            DataPort::Datagrams(writer) => writer.send(payload),
        }
    }

    fn set_length(&mut self, length: u64) -> Result<()> {
        if let DataPort::Bytes(writer) = &mut self.port { writer.set_length(length) } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        if let DataPort::Bytes(writer) = &mut self.port { writer.finish() } else { Ok(()) }
    }

    fn folder(&self) -> Option<&Path> {
        self.folder.as_deref()
    }
}
