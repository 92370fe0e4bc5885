//! The CSV that a sweep writes its results to. No other run may write it meanwhile, and nothing that it
//! holds is lost before the new results are whole.

use std::fs::{self, File, TryLockError};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use same_file::Handle;

use super::resume::Start;
use super::{Results, Sweep};
use crate::io::replace::{behind_link, is_special};
use crate::{Error, Result, text};

const SAVE_EVERY: Duration = Duration::from_secs(1);

impl Sweep<'_> {
    /// Like [`run_watched`](Self::run_watched), but as `ofdm-im ber --csv` runs: it goes on from what the CSV at
    /// `path` holds, and saves there every second and at any end.
    ///
    /// # Errors
    ///
    /// Those of [`run_watched`](Self::run_watched), and if the file cannot be written, another run is writing it, it is
    /// damaged, or it holds unfinished work that this sweep would lose.
    pub fn run_saved(
        &self,
        path: impl AsRef<Path>,
        start: Start,
        mut watch: impl FnMut(&Results, f64) -> Result<()>,
    ) -> Result<Results> {
        let path = path.as_ref();
        let mut file =
            ResultFile::claim(path)?.ok_or_else(|| Error::setting("--csv", path.display(), "name a plain file"))?;
        let earlier = file.start(start)?;
        let mut latest = None;
        let outcome = self.clone().starting(start, earlier.as_ref()).run_watched(|results, share| {
            file.checkpoint(results, earlier.as_ref())?;
            latest = Some(results.clone());
            watch(results, share)
        });
        if let Some(results) = outcome.as_ref().ok().or(latest.as_ref()) {
            file.save(results)?;
        }
        outcome
    }
}

pub(crate) struct ResultFile {
    path: PathBuf,
    /// Where results wait until they are whole: `path` itself, unless that holds something worth keeping.
    progress: PathBuf,
    /// When the next checkpoint saves, once the run has started.
    due: Option<Instant>,
    _lock: Lock,
}

impl ResultFile {
    /// Takes the file for this run. A pipe or a device is none, as it keeps nothing.
    pub(crate) fn claim(path: &Path) -> Result<Option<Self>> {
        if path == Path::new("-") || is_special(path) {
            return Ok(None);
        }
        Ok(Some(Self { path: path.into(), progress: path.into(), due: None, _lock: Lock::take(path)? }))
    }

    /// Gives the results to go on from, and chooses where those to come are kept.
    pub(crate) fn start(&mut self, start: Start) -> Result<Option<Results>> {
        let read = |path: &Path| match held_results(path) {
            Err(_) if start == Start::Fresh => Ok(None),
            held => held,
        };
        let held = read(&self.path)?;
        let has_contents = self.path.metadata().is_ok_and(|about| about.len() > 0);
        let aside = behind_link(&self.path).with_added_extension("unfinished");

        let earlier = if held.as_ref().is_some_and(|held| held.unfinished_points() > 0) {
            held
        } else if aside.is_file() {
            self.progress = aside;
            read(&self.progress)?
        } else if !has_contents {
            None
        } else if start == Start::Resume {
            Some(Results::load(&self.path)?)
        } else {
            self.progress = aside;
            None
        };
        if start == Start::Fresh {
            return Ok(None);
        }
        if let Some(earlier) = &earlier {
            earlier.check_unedited().map_err(damaged)?;
        }
        Ok(earlier)
    }

    /// The file that `results` go to.
    pub(crate) fn place_of(&self, results: &Results) -> &Path {
        if results.unfinished_points() > 0 { &self.progress } else { &self.path }
    }

    /// Takes the results so far, and saves them now and then. The first must keep all the work of `earlier`.
    pub(crate) fn checkpoint(&mut self, results: &Results, earlier: Option<&Results>) -> Result<()> {
        match self.due {
            None => {
                if let Some(earlier) = earlier {
                    self.check_nothing_is_lost(results, earlier)?;
                }
                self.due = Some(Instant::now());
            }
            Some(due) if due <= Instant::now() => {
                self.save(results)?;
                self.due = Some(Instant::now() + SAVE_EVERY);
            }
            Some(_) => {}
        }
        Ok(())
    }

    fn check_nothing_is_lost(&self, start: &Results, earlier: &Results) -> Result<()> {
        let Some(row) = start.first_lost(earlier) else { return Ok(()) };
        let fix = format!(
            "it holds work of another link, seed, shard or version that would be lost, such as \"{}\" at {}; \
             repeat that command, name another file, or add --fresh",
            row.curve(),
            row.x()
        );
        Err(Error::setting("--csv", self.progress.display(), fix))
    }

    pub(crate) fn save(&self, results: &Results) -> Result<()> {
        let place = self.place_of(results);
        results.save_csv(place)?;
        if place != self.progress && self.progress.is_file() {
            fs::remove_file(&self.progress).map_err(|cause| Error::file(&self.progress, cause))?;
        }
        Ok(())
    }
}

/// The results in a file, if it is a file of results. One that is damaged is an error.
pub(crate) fn held_results(path: &Path) -> Result<Option<Results>> {
    let mut head = Vec::new();
    if path.is_file() {
        File::open(path)
            .and_then(|file| file.take(4096).read_to_end(&mut head))
            .map_err(|cause| Error::file(path, cause))?;
    }
    let head = text::preview(&head).to_lowercase();
    if !["tallies", "snr_kind"].iter().all(|heading| head.contains(heading)) {
        return Ok(None);
    }
    Results::load(path).map(Some).map_err(damaged)
}

/// Adds the ways out to the error of a damaged file.
fn damaged(error: Error) -> Error {
    Error::input("--csv", format!("{error}; mend the file, name another, or start again with `ber --fresh`"))
}

/// A locked file beside the results. They cannot hold the lock themselves, as every save replaces them.
struct Lock {
    path: PathBuf,
    _file: Handle,
}

impl Lock {
    fn take(results: &Path) -> Result<Self> {
        let target = behind_link(results);
        let path = target.with_file_name(format!(".{}.lock", target.file_name().unwrap_or_default().display()));
        let failure = |cause| Error::file(results, cause);
        loop {
            let file = File::options().create(true).append(true).open(&path).map_err(failure)?;
            // Any other error comes from a file system without locks, which must not keep a cluster from running.
            if let Err(TryLockError::WouldBlock) = file.try_lock() {
                let fix = "another run is writing it; wait for that one, or name another file";
                return Err(Error::setting("--csv", results.display(), fix));
            }
            // The last holder may have removed the file between the two steps above.
            let file = Handle::from_file(file).map_err(failure)?;
            match Handle::from_path(&path) {
                Ok(present) if present == file => return Ok(Self { path, _file: file }),
                Err(cause) if cause.kind() != std::io::ErrorKind::NotFound => return Err(failure(cause)),
                _ => {}
            }
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // A file that stays is harmless: its lock ends with the process.
        let _ = fs::remove_file(&self.path);
    }
}
