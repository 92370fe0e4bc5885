//! The crate's one error type, and the checks of ranges and slice lengths that all stages share.

use std::fmt::Display;
use std::path::PathBuf;

use crate::visible::visible;

/// The result of anything in this crate that can be refused.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why something was refused or failed. Its message spells out any control characters, so it is safe to print.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting has a value that cannot work.
    #[error("{} = {}: {}", visible(key), visible(value), visible(fix))]
    #[non_exhaustive]
    Setting {
        /// The setting's key in a link file, such as `scheme.k`.
        key: String,
        /// The value that was given.
        value: String,
        /// What is wrong, and what to use instead.
        fix: String,
    },
    /// A link cannot be found, or its text cannot be read.
    #[error("{}", visible(problem))]
    #[non_exhaustive]
    Syntax {
        /// What is wrong, and where.
        problem: String,
    },
    /// One curve of a link file is wrong.
    #[error("curve \"{}\": {cause}", visible(label))]
    #[non_exhaustive]
    Curve {
        /// The curve's label.
        label: String,
        /// What is wrong with it.
        cause: Box<Error>,
    },
    /// A stage, a file or a device gave or got data that cannot be used.
    #[error("{}: {}", visible(stage), visible(problem))]
    #[non_exhaustive]
    Input {
        /// The stage that refused.
        stage: String,
        /// What is wrong with the data.
        problem: String,
    },
    /// A file cannot be read or written.
    #[error("{}: {}", visible(path.display()), visible(cause))]
    #[non_exhaustive]
    File {
        /// The file.
        path: PathBuf,
        /// What the system said.
        cause: std::io::Error,
    },
    /// A flowgraph could not be built, or one of its blocks failed.
    #[error("the flowgraph failed: {}", visible(problem))]
    #[non_exhaustive]
    Flowgraph {
        /// What the runtime or the block said.
        problem: String,
    },
}

impl Error {
    /// Refuses a setting. A detector's factory uses this for a link that it does not serve.
    pub fn setting(key: impl Display, value: impl Display, fix: impl Display) -> Self {
        Self::Setting { key: key.to_string(), value: value.to_string(), fix: fix.to_string() }
    }

    /// Refuses the data that a stage was handed.
    pub fn input(stage: impl Display, problem: impl Display) -> Self {
        Self::Input { stage: stage.to_string(), problem: problem.to_string() }
    }

    pub(crate) fn syntax(problem: impl Display) -> Self {
        Self::Syntax { problem: problem.to_string() }
    }

    pub(crate) fn flowgraph(problem: impl Display) -> Self {
        Self::Flowgraph { problem: problem.to_string() }
    }

    pub(crate) fn in_curve(self, label: &str) -> Self {
        Self::Curve { label: label.to_owned(), cause: Box::new(self) }
    }

    pub(crate) fn file(path: impl Into<PathBuf>, cause: impl Into<std::io::Error>) -> Self {
        Self::File { path: path.into(), cause: cause.into() }
    }
}

/// Refuses a count outside `range`.
pub(crate) fn check_range(key: &str, value: usize, range: std::ops::RangeInclusive<usize>) -> Result<()> {
    if range.contains(&value) {
        return Ok(());
    }
    let value = if value == usize::MAX { "a huge number".into() } else { value.to_string() };
    Err(Error::setting(key, value, format!("use a number from {} to {}", range.start(), range.end())))
}

/// Refuses a power or ratio that is negative or not finite.
pub(crate) fn check_power(key: &str, value: f32) -> Result<()> {
    if value.is_finite() && value >= 0.0 {
        return Ok(());
    }
    Err(Error::setting(key, value, "use a finite number, 0 or more"))
}

/// The number of units in `length` items, which must be whole.
pub(crate) fn whole_units(stage: &str, length: usize, unit: usize) -> Result<usize> {
    if length.is_multiple_of(unit) {
        return Ok(length / unit);
    }
    Err(Error::input(stage, format!("got {length} items, which is not a multiple of {unit}")))
}

/// Refuses a slice, named `what`, whose length is not the one that the input calls for.
pub(crate) fn check_length(stage: &str, what: &str, length: usize, needed: usize) -> Result<()> {
    if length == needed {
        return Ok(());
    }
    Err(Error::input(stage, format!("the {what} has {length} items, but this input needs {needed}")))
}

/// Refuses an input and an output that do not hold the same whole number of units. Both the lengths of the slices and
/// those of one unit are given as (input, output).
pub(crate) fn check_ratio(stage: &str, lengths: (usize, usize), unit: (usize, usize)) -> Result<()> {
    let (input, output) = lengths;
    let (unit_input, unit_output) = unit;
    let units = whole_units(stage, input, unit_input)?;
    check_length(stage, "output", output, units * unit_output)
}

/// Turns a panic into an error, because FutureSDR 0.8 hangs on one.
pub(crate) fn guard<T>(stage: &str, work: impl FnOnce() -> Result<T>) -> Result<T> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Err(Error::input(stage, format!("panicked: {}", text.unwrap_or("no message"))))
    })
}
