//! Writing a file so that it is never seen half written.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use crate::{Error, Result};

/// Whether `path` is a pipe, a device or the like, which can be written only once and in place.
pub(crate) fn is_special(path: &Path) -> bool {
    path.metadata().is_ok_and(|about| !about.is_file() && !about.is_dir())
}

/// The file behind any symbolic link, and a draft beside it.
fn target_and_draft(path: &Path) -> io::Result<(PathBuf, PathBuf)> {
    let target = path.canonicalize().unwrap_or_else(|_| path.into());
    let name = target.file_name().filter(|_| !target.is_dir()).ok_or(ErrorKind::IsADirectory)?;
    let draft = target.with_file_name(format!(".{}.{}.part", name.to_string_lossy(), std::process::id()));
    Ok((target, draft))
}

/// Finds out before the work whether its result can be saved, and leaves any present file alone.
pub(crate) fn check_writable(path: &Path) -> Result<()> {
    if is_special(path) {
        return Ok(());
    }
    let trial = target_and_draft(path).and_then(|(_, draft)| File::create(&draft).and_then(|_| fs::remove_file(draft)));
    trial.map_err(|cause| Error::file(path, cause))
}

/// Writes a draft and renames it, so that a crash or a full disk leaves the old contents whole.
pub(crate) fn replace_file(path: &Path, contents: &[u8]) -> Result<()> {
    if is_special(path) {
        return fs::write(path, contents).map_err(|cause| Error::file(path, cause));
    }
    let (target, draft) = target_and_draft(path).map_err(|cause| Error::file(path, cause))?;
    let written = File::create(&draft).and_then(|mut file| {
        file.write_all(contents)?;
        file.sync_data()?;
        fs::rename(&draft, target)
    });
    written.map_err(|cause| {
        // The first failure is the one to report.
        let _ = fs::remove_file(draft);
        Error::file(path, cause)
    })
}
