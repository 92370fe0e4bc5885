//! Bytes from and to files and pipes.

use std::fs::File;
use std::io::{self, BufWriter, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::time::Duration;

use super::{Flow, is_special};
use crate::{Error, Result};

const PIECE: usize = 1 << 16;

enum Origin {
    File(io::Take<File>),
    /// A pipe may stay silent for ever, so a thread does the waiting.
    Pipe(Receiver<io::Result<Vec<u8>>>),
}

pub(crate) struct ByteReader {
    name: PathBuf,
    origin: Origin,
}

impl ByteReader {
    /// `-` is stdin.
    pub(crate) fn open(path: &Path) -> Result<Self> {
        if path != Path::new("-") && !is_special(path) {
            return Self::within(path, 0, 0);
        }
        let (name, (sender, receiver)) = (path.to_owned(), sync_channel(4));
        let pump = move || -> io::Result<()> {
            let forward = |source: &mut dyn Read| loop {
                let mut piece = vec![0; PIECE];
                match source.read(&mut piece) {
                    Ok(0) => return Ok(()),
                    Ok(length) => piece.truncate(length),
                    Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                    Err(error) => return Err(error),
                }
                sender.send(Ok(piece)).map_err(io::Error::other)?;
            };
            let outcome = if name == Path::new("-") {
                forward(&mut io::stdin())
            } else {
                File::open(&name).and_then(|mut file| forward(&mut file))
            };
            outcome.or_else(|error| sender.send(Err(error)).map_err(io::Error::other))
        };
        std::thread::Builder::new().spawn(pump).map_err(|cause| Error::file(path, cause))?;
        Ok(Self {
            name: if path == Path::new("-") { "stdin".into() } else { path.into() },
            origin: Origin::Pipe(receiver),
        })
    }

    /// A file without its first and last bytes.
    pub(super) fn within(path: &Path, header: u64, trailer: u64) -> Result<Self> {
        let opened = File::open(path).and_then(|mut file| {
            let about = file.metadata()?;
            if about.is_dir() {
                return Err(ErrorKind::IsADirectory.into());
            }
            file.seek(SeekFrom::Start(header.min(about.len())))?;
            Ok(file.take(if trailer == 0 {
                u64::MAX
            } else {
                about.len().saturating_sub(header).saturating_sub(trailer)
            }))
        });
        Ok(Self { name: path.into(), origin: Origin::File(opened.map_err(|cause| Error::file(path, cause))?) })
    }

    /// Appends the next bytes.
    pub(crate) fn read(&mut self, bytes: &mut Vec<u8>) -> Result<Flow> {
        let outcome = match &mut self.origin {
            Origin::File(file) => {
                bytes.reserve(PIECE);
                file.take(PIECE as u64).read_to_end(bytes).map(|length| if length > 0 { Flow::Data } else { Flow::End })
            }
            Origin::Pipe(pieces) => match pieces.recv_timeout(Duration::from_millis(100)) {
                Ok(piece) => piece.map(|piece| bytes.extend(piece)).map(|()| Flow::Data),
                Err(RecvTimeoutError::Timeout) => Ok(Flow::Idle),
                Err(RecvTimeoutError::Disconnected) => Ok(Flow::End),
            },
        };
        outcome.map_err(|cause| Error::file(&self.name, cause))
    }
}

pub(crate) struct ByteWriter {
    name: PathBuf,
    sink: BufWriter<Box<dyn Write + Send>>,
    /// Someone may be waiting at the other end of a pipe.
    is_live: bool,
}

impl ByteWriter {
    /// `-` is stdout.
    pub(crate) fn create(path: &Path) -> Result<Self> {
        let is_stdout = path == Path::new("-");
        let sink = if is_stdout { stdout() } else { File::create(path).map(|file| Box::new(file) as _) };
        let sink = BufWriter::with_capacity(PIECE, sink.map_err(|cause| Error::file(path, cause))?);
        Ok(Self {
            name: if is_stdout { "stdout".into() } else { path.into() },
            sink,
            is_live: is_stdout || is_special(path),
        })
    }

    pub(crate) fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.sink.write_all(bytes).map_err(|cause| Error::file(&self.name, cause))?;
        if self.is_live { self.flush() } else { Ok(()) }
    }

    pub(crate) fn flush(&mut self) -> Result<()> {
        self.sink.flush().map_err(|cause| Error::file(&self.name, cause))
    }
}

/// The standard library's stdout looks for line ends, which samples do not have.
#[cfg(unix)]
fn stdout() -> io::Result<Box<dyn Write + Send>> {
    Ok(Box::new(File::from(std::os::fd::AsFd::as_fd(&io::stdout()).try_clone_to_owned()?)))
}

#[cfg(not(unix))]
fn stdout() -> io::Result<Box<dyn Write + Send>> {
    Ok(Box::new(io::stdout()))
}
