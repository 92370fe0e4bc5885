//! A recording whose header has been read.

use std::io::Read;

use super::description::Description;

/// An open file with a header.
pub(crate) struct Recording {
    /// None where the header was lost, which leaves raw samples.
    pub(crate) description: Option<Description>,
    /// The bytes of the samples, and no others.
    pub(crate) samples: Box<dyn Read + Send>,
    /// Why the samples are fewer than were saved, or not the same.
    pub(in crate::io) damage: Option<String>,
    /// What is odd about a file that lost nothing.
    pub(in crate::io) warning: Option<String>,
}

impl Recording {
    pub(super) fn new(description: Description, samples: impl Read + Send + 'static) -> Self {
        Self { description: Some(description), samples: Box::new(samples), damage: None, warning: None }
    }
}

/// The damage of a file that has fewer bytes of samples than it `promised`.
pub(super) fn cut_short(present: u64, promised: u64) -> Option<String> {
    (present < promised).then(|| format!("the recording is cut short: it has {present} of its {promised} bytes"))
}
