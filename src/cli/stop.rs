//! Ctrl-C.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::common::say;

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

/// A flag that Ctrl-C sets. A second Ctrl-C ends the process at once, and so may any `watchdog`.
pub(super) fn interruption(watchdog: Option<Watchdog>) -> Arc<AtomicBool> {
    let flag = Arc::new(AtomicBool::new(false));
    let seen = flag.clone();
    let handler = move || {
        if seen.swap(true, Ordering::Relaxed) {
            std::process::exit(1);
        }
        if let Some(watchdog) = watchdog.clone() {
            std::thread::spawn(move || {
                watchdog.watch();
                say("error: interrupted");
                std::process::exit(1);
            });
        }
    };
    if let Err(error) = ctrlc::set_handler(handler) {
        say(format_args!("warning: Ctrl-C will end the program at once: {error}"));
    }
    flag
}
