//! Ctrl-C.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::common::say;

const GRACE: Duration = Duration::from_secs(3);

/// A flag that Ctrl-C sets. A second Ctrl-C ends the process at once.
#[derive(Clone, Default)]
pub(super) struct Stop {
    pub(super) flag: Arc<AtomicBool>,
    has_progressed: Arc<AtomicBool>,
    is_saving: Arc<AtomicBool>,
}

impl Stop {
    pub(super) fn on_ctrl_c() -> Self {
        let stop = Self::default();
        let seen = stop.clone();
        let handler = move || {
            if seen.flag.swap(true, Ordering::Relaxed) {
                std::process::exit(1);
            }
            let watchdog = seen.clone();
            std::thread::spawn(move || watchdog.exit_when_stuck());
        };
        if let Err(error) = ctrlc::set_handler(handler) {
            say(format_args!("warning: Ctrl-C will end the program at once: {error}"));
        }
        stop
    }

    /// A write to a full pipe cannot be called off, so after Ctrl-C the program ends once it has got nowhere for a while.
    fn exit_when_stuck(&self) {
        self.has_progressed.store(false, Ordering::Relaxed);
        loop {
            std::thread::sleep(GRACE);
            if !self.is_saving.load(Ordering::SeqCst) && !self.has_progressed.swap(false, Ordering::SeqCst) {
                say("error: interrupted");
                std::process::exit(1);
            }
        }
    }

    pub(super) fn set(&self) {
        self.flag.store(true, Ordering::Relaxed);
    }

    pub(super) fn is_set(&self) -> bool {
        self.flag.load(Ordering::Relaxed)
    }

    pub(super) fn note_progress(&self) {
        self.has_progressed.store(true, Ordering::SeqCst);
    }

    /// Does `work` on files, which waits for no peer and so may take its time. Only a second Ctrl-C ends it.
    pub(super) fn saving<T>(&self, work: impl FnOnce() -> T) -> T {
        self.is_saving.store(true, Ordering::SeqCst);
        let outcome = work();
        self.note_progress();
        self.is_saving.store(false, Ordering::SeqCst);
        outcome
    }
}
