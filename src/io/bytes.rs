//! Bytes from and to files and pipes.

use std::fs::File;
use std::io::{self, BufWriter, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::time::Duration;

use same_file::Handle;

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
        let stdin = Handle::stdin().and_then(|stdin| stdin.as_file().try_clone());
        return Ok(stdin.ok().filter(|file| file.metadata().is_ok_and(|about| about.is_file())));
    }
    if is_special(path) { Ok(None) } else { open_file(path).map(Some) }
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
        if path == Path::new("-") {
            return Self::of_pipe(Path::new("stdin"), || Ok(io::stdin()));
        }
        let pipe = path.to_owned();
        Self::of_pipe(path, || File::open(pipe))
    }

    /// Reads what `open` gives. Both may wait for ever. Errors name `path`.
    pub(super) fn of_pipe<R: Read>(path: &Path, open: impl FnOnce() -> io::Result<R> + Send + 'static) -> Result<Self> {
        let (sender, receiver) = sync_channel(4);
        let pump = move || open().and_then(|pipe| forward(pipe, &sender)).or_else(|cause| sender.send(Err(cause)));
        std::thread::Builder::new().spawn(pump).map_err(|cause| Error::file(path, cause))?;
        Ok(Self { name: path.into(), origin: ByteOrigin::Pipe(receiver) })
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

/// Sends on what comes through `pipe`, as soon as it comes.
fn forward(mut pipe: impl Read, pieces: &SyncSender<io::Result<Vec<u8>>>) -> io::Result<()> {
    loop {
        let mut piece = vec![0; PIECE];
        match pipe.read(&mut piece) {
            Ok(0) => return Ok(()),
            Ok(length) => piece.truncate(length),
            Err(cause) if cause.kind() == ErrorKind::Interrupted => continue,
            Err(cause) => return Err(cause),
        }
        pieces.send(Ok(piece)).map_err(io::Error::other)?;
    }
}

/// A file keeps its old contents until there is something to replace them with.
pub(super) struct ByteWriter {
    name: PathBuf,
    sink: BufWriter<File>,
    /// If not, it is stdout, a pipe or a device, at whose other end someone may be waiting.
    pub(super) is_file: bool,
    holds_old_contents: bool,
}

impl ByteWriter {
    /// `-` is stdout.
    pub(super) fn create(path: &Path) -> Result<Self> {
        check_file_name(path)?;
        let (name, file) = if path == Path::new("-") {
            // The standard library's stdout looks for line ends, which samples do not have.
            (Path::new("stdout"), Handle::stdout().and_then(|stdout| stdout.as_file().try_clone()))
        } else {
            (path, File::options().write(true).create(true).truncate(false).open(path))
        };
        let sink = BufWriter::with_capacity(PIECE, file.map_err(|cause| Error::file(name, cause))?);
        let is_file = path != Path::new("-") && !is_special(path);
        Ok(Self { name: name.into(), sink, is_file, holds_old_contents: is_file })
    }

    /// Discards any old contents, and does `work` on the new ones.
    fn change(&mut self, work: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>) -> Result<()> {
        let failure = |cause| Error::file(&self.name, cause);
        if self.holds_old_contents {
            self.sink.get_ref().set_len(0).map_err(failure)?;
            self.holds_old_contents = false;
        }
        work(&mut self.sink).map_err(failure)
    }

    pub(super) fn write(&mut self, bytes: &[u8]) -> Result<()> {
        if bytes.is_empty() {
            return Ok(());
        }
        self.change(|sink| sink.write_all(bytes))?;
        if self.is_file { Ok(()) } else { self.finish() }
    }

    /// Makes what was written the whole contents, even if that is nothing.
    pub(super) fn finish(&mut self) -> Result<()> {
        self.change(BufWriter::flush)
    }

    /// Cuts a file to `length`, or fills it up with zeros, and goes on from there. A pipe stays as it is.
    pub(super) fn set_length(&mut self, length: u64) -> Result<()> {
        if !self.is_file {
            return Ok(());
        }
        self.change(|sink| sink.seek(SeekFrom::Start(length)).and_then(|_| sink.get_ref().set_len(length)))
    }

    /// Overwrites the start of a file, and finishes it. A pipe keeps what it was sent.
    pub(super) fn finish_with_header(&mut self, header: &[u8]) -> Result<()> {
        if self.is_file {
            self.change(|sink| sink.rewind().and_then(|()| sink.write_all(header)))?;
        }
        self.finish()
    }
}
