//! Files, pipes and radios as blocks.
//!
//! A file is read or written on the scheduler's thread, and all that may wait for a peer on another. No other thread
//! touches a buffer: FutureSDR wakes a peer while it holds that buffer's spin lock, which on a busy machine costs a whole
//! time slice.

mod sink;
mod source;

use futuresdr::runtime::dev::prelude::*;

pub use self::sink::SampleSink;
pub use self::source::SampleSource;
use crate::io::Setup;

/// FutureSDR has no logger before a flowgraph starts.
fn log_setup(setup: &Setup) {
    setup.summary.iter().for_each(|summary| info!("{summary}"));
    setup.warnings.iter().for_each(|warning| warn!("{warning}"));
}
