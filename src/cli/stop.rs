//! Ctrl-C in `tx`, `rx` and `channel`.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::common::interruption;

const GRACE: Duration = Duration::from_secs(3);

/// A write to a full pipe cannot be called off, so after Ctrl-C the program ends once it has got nowhere for a while.
#[derive(Clone, Default)]
pub(super) struct Watchdog {
    has_progressed: Arc<AtomicBool>,
    is_saving: Arc<AtomicBool>,
}

impl Watchdog {
    /// Returns once the program is stuck.
    pub(super) fn watch(&self) {
        self.has_progressed.store(false, Ordering::Relaxed);
        loop {
            std::thread::sleep(GRACE);
            if !self.is_saving.load(Ordering::SeqCst) && !self.has_progressed.swap(false, Ordering::SeqCst) {
                return;
            }
        }
    }
}

/// A flag that Ctrl-C sets.
#[derive(Clone)]
pub(super) struct Stop {
    flag: Arc<AtomicBool>,
    watchdog: Watchdog,
}

impl Stop {
    pub(super) fn on_ctrl_c() -> Self {
        let watchdog = Watchdog::default();
        Self { flag: interruption(Some(watchdog.clone())), watchdog }
    }

    pub(super) fn set(&self) {
        self.flag.store(true, Ordering::Relaxed);
    }

    pub(super) fn is_set(&self) -> bool {
        self.flag.load(Ordering::Relaxed)
    }

    pub(super) fn note_progress(&self) {
        self.watchdog.has_progressed.store(true, Ordering::SeqCst);
    }

    /// Does `work` on files, which waits for no peer and so may take its time. Only a second Ctrl-C ends it.
    pub(super) fn saving<T>(&self, work: impl FnOnce() -> T) -> T {
        self.watchdog.is_saving.store(true, Ordering::SeqCst);
        let outcome = work();
        self.note_progress();
        self.watchdog.is_saving.store(false, Ordering::SeqCst);
        outcome
    }
}
