//! Where the bytes of a transmission go.

use std::ops::Range;
use std::path::{Path, PathBuf};

use crate::Result;
use crate::io::replace::Part;
use crate::io::{ByteWriter, DatagramWriter, udp_address};

/// Past this many holes, later ones are not listed.
const MOST_HOLES: usize = 100_000;

enum Destination {
    Nowhere,
    Bytes(ByteWriter),
    Datagrams(DatagramWriter),
}

/// It takes payloads in order. In a file each lies at its offset, and anywhere else they close up.
pub(crate) struct Outlet {
    destination: Destination,
    /// What is written in place of a file that exists.
    pub(super) part: Option<Part>,
    /// That of the file, which has room for temporary files if anything has.
    pub(super) folder: Option<PathBuf>,
    /// The offset after the last payload.
    position: u64,
    pub(super) holes: Vec<Range<u64>>,
}

impl Outlet {
    pub(crate) fn nowhere() -> Self {
        Self { destination: Destination::Nowhere, part: None, folder: None, position: 0, holes: Vec::new() }
    }

    /// `-` is stdout, and `udp:` a socket. A file that exists stays as it is, and a [`Part`] is written beside it.
    pub(crate) fn open(path: &Path) -> Result<Self> {
        if let Some(address) = udp_address(path)? {
            return Ok(Self { destination: Destination::Datagrams(DatagramWriter::new(address)?), ..Self::nowhere() });
        }
        let part = if path == Path::new("-") { None } else { Part::beside(path)? };
        let writer = ByteWriter::create(part.as_ref().map_or(path, |part| &part.path))?;
        let file = if writer.is_file() { path.canonicalize().ok() } else { None };
        let folder = file.and_then(|file| Some(file.parent()?.into()));
        Ok(Self { destination: Destination::Bytes(writer), part, folder, ..Self::nowhere() })
    }

    /// Whether what was written can be taken back.
    pub(super) fn is_file(&self) -> bool {
        matches!(&self.destination, Destination::Bytes(writer) if writer.is_file())
    }

    pub(super) fn is_nowhere(&self) -> bool {
        matches!(self.destination, Destination::Nowhere)
    }

    pub(super) fn datagrams(&self) -> Option<&DatagramWriter> {
        if let Destination::Datagrams(writer) = &self.destination { Some(writer) } else { None }
    }

    /// Without an `offset`, the payload follows the last one.
    pub(super) fn write(&mut self, offset: Option<u64>, payload: &[u8]) -> Result<()> {
        self.advance(offset, payload.len())?;
        match &mut self.destination {
            Destination::Bytes(writer) => writer.write(payload),
            Destination::Datagrams(writer) if !payload.is_empty() => writer.send(payload),
            _ => Ok(()),
        }
    }

    /// Moves on as a payload of this `length` does.
    pub(super) fn advance(&mut self, offset: Option<u64>, length: usize) -> Result<()> {
        self.skip_to(offset.unwrap_or(self.position))?;
        self.position += length as u64;
        Ok(())
    }

    /// Notes a hole up to `offset`, which a file then holds as zeros.
    pub(super) fn skip_to(&mut self, offset: u64) -> Result<()> {
        if offset <= self.position {
            return Ok(());
        }
        if self.holes.len() < MOST_HOLES {
            self.holes.push(self.position..offset);
        }
        self.position = offset;
        if let Destination::Bytes(writer) = &mut self.destination { writer.set_length(offset) } else { Ok(()) }
    }

    /// Empties a file.
    pub(super) fn restart(&mut self) -> Result<()> {
        self.position = 0;
        self.holes.clear();
        if let Destination::Bytes(writer) = &mut self.destination { writer.set_length(0) } else { Ok(()) }
    }

    /// Makes what was written the whole contents of a file.
    pub(super) fn flush(&mut self) -> Result<()> {
        if let Destination::Bytes(writer) = &mut self.destination { writer.finish() } else { Ok(()) }
    }
}
