//! Writing a file so that it is never seen half written.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::{Error, Result};

/// Whether `path` is a pipe, a device or the like, which can be written only once and in place.
pub(crate) fn is_special(path: &Path) -> bool {
    path.metadata().is_ok_and(|about| !about.is_file() && !about.is_dir())
}

/// The file behind any symbolic link. A path that is no link stays as the user wrote it.
pub(crate) fn behind_link(path: &Path) -> PathBuf {
    path.canonicalize().ok().filter(|_| path.is_symlink()).unwrap_or_else(|| path.into())
}

/// An empty file beside `target`, which goes away unless it is persisted.
fn draft_of(target: &Path) -> io::Result<NamedTempFile> {
    if target.is_dir() || target.file_name().is_none() {
        return Err(ErrorKind::IsADirectory.into());
    }
    let folder = target.parent().unwrap_or(Path::new(""));
    // Opened by `tempfile` itself, the result would be readable by its owner alone.
    tempfile::Builder::new().prefix(".ofdm-im-").suffix(".part").make_in(folder, |path| File::create_new(path))
}

/// Finds out before the work whether its result can be saved, and leaves any present file alone.
pub(crate) fn check_writable(path: &Path) -> Result<()> {
    if !is_special(path) {
        draft_of(&behind_link(path)).map_err(|cause| Error::file(path, cause))?;
    }
    Ok(())
}

/// Writes a draft and renames it, so that a crash or a full disk leaves the old contents whole.
pub(crate) fn replace_file(path: &Path, contents: &[u8]) -> Result<()> {
    let written =
        if is_special(path) { fs::write(path, contents) } else { write_and_rename(&behind_link(path), contents) };
    written.map_err(|cause| Error::file(path, cause))
}

fn write_and_rename(target: &Path, contents: &[u8]) -> io::Result<()> {
    let mut draft = draft_of(target)?;
    draft.as_file_mut().write_all(contents)?;
    if let Ok(old) = target.metadata() {
        // Not every file system has permissions, and the contents matter more.
        let _ = draft.as_file().set_permissions(old.permissions());
    }
    draft.as_file().sync_data()?;
    draft.persist(target)?;
    Ok(())
}

/// A file beside one that has contents, for what may replace those. It stays unless it is empty.
pub(crate) struct Part {
    pub(crate) path: PathBuf,
    target: PathBuf,
}

impl Part {
    /// Makes `PATH.part`, or else `PATH.2.part` and so on. None if there is nothing at `path` to lose.
    pub(crate) fn beside(path: &Path) -> Result<Option<Self>> {
        let Some(about) = path.metadata().ok().filter(|about| about.is_file() && about.len() > 0) else {
            return Ok(None);
        };
        // A rename would go around the file's own protection.
        File::options().write(true).open(path).map_err(|cause| Error::file(path, cause))?;
        let target = behind_link(path);
        let mut path = target.with_added_extension("part");
        let mut number = 1;
        loop {
            match File::create_new(&path) {
                Ok(file) => {
                    // Not every file system has permissions, and the contents matter more.
                    let _ = file.set_permissions(about.permissions());
                    return Ok(Some(Self { path, target }));
                }
                Err(cause) if cause.kind() == ErrorKind::AlreadyExists => number += 1,
                Err(cause) => return Err(Error::file(&path, cause)),
            }
            path = target.with_added_extension(format!("{number}.part"));
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.path.metadata().is_ok_and(|about| about.len() == 0)
    }

    /// Puts it in the other's place.
    pub(crate) fn replace(self) -> Result<()> {
        let saved = File::options().write(true).open(&self.path).and_then(|file| file.sync_data());
        saved.and_then(|()| fs::rename(&self.path, &self.target)).map_err(|cause| Error::file(&self.path, cause))
    }
}

impl Drop for Part {
    fn drop(&mut self) {
        if self.is_empty() {
            // An empty file that stays does no harm.
            let _ = fs::remove_file(&self.path);
        }
    }
}
