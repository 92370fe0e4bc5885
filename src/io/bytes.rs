//! Bytes from and to files and pipes.

use std::fs::{File, OpenOptions};
use std::io::{self, BufWriter, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::time::Duration;

use super::{Flow, is_special};
use crate::{Error, Result};

const PIECE: usize = 1 << 16;
/// What other programs put before a colon, to name something that is no file.
const SCHEMES: [&str; 16] = [
    "alsa", "audio", "file", "http", "https", "ip", "ipc", "pulse", "radio", "rtl_tcp", "rtltcp", "serial", "soapy",
    "tcp", "udp", "zmq",
];

/// Refuses a name such as `udp:5000`, which was surely not meant as that of a file.
pub(super) fn check_file_name(path: &Path) -> Result<()> {
    let name = path.to_string_lossy();
    let Some((scheme, rest)) = name.split_once(':') else { return Ok(()) };
    if !SCHEMES.contains(&&*scheme.to_lowercase()) && !rest.starts_with("//") {
        return Ok(());
    }
    let fix = format!("`{scheme}:` is not supported here; use a file or a pipe (`-`). A file of this name is ./{name}");
    Err(Error::setting("address", &name, fix))
}

/// Opens a file for reading, which a folder is not.
pub(super) fn open_file(path: &Path) -> Result<File> {
    if !path.exists() {
        check_file_name(path)?;
    }
    if path.is_dir() {
        return Err(Error::file(path, ErrorKind::IsADirectory));
    }
    File::open(path).map_err(|cause| Error::file(path, cause))
}

/// The file at `path`, or behind stdin for `-`, unless that is a pipe or a device.
pub(crate) fn open_if_file(path: &Path) -> Result<Option<File>> {
    if path == Path::new("-") {
        return Ok(stdin_as_file().filter(|file| file.metadata().is_ok_and(|about| about.is_file())));
    }
    if is_special(path) { Ok(None) } else { open_file(path).map(Some) }
}

#[cfg(unix)]
fn stdin_as_file() -> Option<File> {
    std::os::fd::AsFd::as_fd(&io::stdin()).try_clone_to_owned().ok().map(File::from)
}

#[cfg(not(unix))]
fn stdin_as_file() -> Option<File> {
    None
}

enum ByteOrigin {
    File(Box<dyn Read + Send>),
    /// A pipe may stay silent for ever, so a thread does the waiting.
    Pipe(Receiver<io::Result<Vec<u8>>>),
}

pub(crate) struct ByteReader {
    name: PathBuf,
    origin: ByteOrigin,
}

impl ByteReader {
    /// `-` is stdin.
    pub(crate) fn open(path: &Path) -> Result<Self> {
        if path != Path::new("-") && !is_special(path) {
            return Ok(Self::new(path, Box::new(open_file(path)?)));
        }
        let name = path.to_owned();
        let (sender, receiver) = sync_channel(4);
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
            origin: ByteOrigin::Pipe(receiver),
        })
    }

    /// Reads from `source`, which never waits long. Errors name `path`.
    pub(super) fn new(path: &Path, source: Box<dyn Read + Send>) -> Self {
        Self { name: path.into(), origin: ByteOrigin::File(source) }
    }

    /// Appends the next bytes.
    pub(crate) fn read(&mut self, bytes: &mut Vec<u8>) -> Result<Flow> {
        self.read_within(Duration::from_millis(100), bytes)
    }

    /// The same, where a pipe is idle after this much `silence`.
    pub(crate) fn read_within(&mut self, silence: Duration, bytes: &mut Vec<u8>) -> Result<Flow> {
        let outcome = match &mut self.origin {
            ByteOrigin::File(file) => {
                bytes.reserve(PIECE);
                file.take(PIECE as u64).read_to_end(bytes).map(|length| if length > 0 { Flow::Data } else { Flow::End })
            }
            ByteOrigin::Pipe(pieces) => match pieces.recv_timeout(silence) {
                Ok(Ok(piece)) => {
                    bytes.extend(piece);
                    Ok(Flow::Data)
                }
                Ok(Err(cause)) => Err(cause),
                Err(RecvTimeoutError::Timeout) => Ok(Flow::Idle),
                Err(RecvTimeoutError::Disconnected) => Ok(Flow::End),
            },
        };
        outcome.map_err(|cause| Error::file(&self.name, cause))
    }
}

/// A file keeps its old contents until there is something to replace them with.
pub(crate) struct ByteWriter {
    name: PathBuf,
    sink: BufWriter<Box<dyn Write + Send>>,
    /// A second handle on the output, unless it is a pipe or a device, at whose other end someone may be waiting.
    file: Option<File>,
    has_begun: bool,
}

impl ByteWriter {
    /// `-` is stdout.
    pub(crate) fn create(path: &Path) -> Result<Self> {
        check_file_name(path)?;
        let is_stdout = path == Path::new("-");
        let name = if is_stdout { Path::new("stdout") } else { path };
        let failure = |cause| Error::file(name, cause);
        let mut file = None;
        let sink = if is_stdout {
            stdout().map_err(failure)?
        } else {
            let opened = OpenOptions::new().write(true).create(true).truncate(false).open(path).map_err(failure)?;
            if !is_special(path) {
                file = Some(opened.try_clone().map_err(failure)?);
            }
            Box::new(opened)
        };
        Ok(Self { name: name.into(), sink: BufWriter::with_capacity(PIECE, sink), file, has_begun: false })
    }

    fn discard_old_contents(&mut self) -> Result<()> {
        if let Some(file) = &self.file
            && !self.has_begun
        {
            file.set_len(0).map_err(|cause| Error::file(&self.name, cause))?;
        }
        self.has_begun = true;
        Ok(())
    }

    pub(crate) fn write(&mut self, bytes: &[u8]) -> Result<()> {
        if bytes.is_empty() {
            return Ok(());
        }
        self.discard_old_contents()?;
        self.sink.write_all(bytes).map_err(|cause| Error::file(&self.name, cause))?;
        if self.file.is_none() { self.finish() } else { Ok(()) }
    }

    /// Makes what was written the whole contents, even if that is nothing.
    pub(crate) fn finish(&mut self) -> Result<()> {
        self.discard_old_contents()?;
        self.sink.flush().map_err(|cause| Error::file(&self.name, cause))
    }

    pub(crate) fn is_file(&self) -> bool {
        self.file.is_some()
    }

    /// Cuts a file to `length`, or fills it up with zeros, and goes on from there. A pipe stays as it is.
    pub(crate) fn set_length(&mut self, length: u64) -> Result<()> {
        self.finish()?;
        let Some(file) = &mut self.file else { return Ok(()) };
        let moved = file.set_len(length).and_then(|()| file.seek(SeekFrom::Start(length)));
        moved.map(drop).map_err(|cause| Error::file(&self.name, cause))
    }

    /// Overwrites the start of a finished file. A pipe keeps what it was sent.
    pub(super) fn rewrite_header(&mut self, header: &[u8]) -> Result<()> {
        let Some(file) = &mut self.file else { return Ok(()) };
        file.rewind().and_then(|()| file.write_all(header)).map_err(|cause| Error::file(&self.name, cause))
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
