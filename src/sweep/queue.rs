//! Handing the batches of all points to threads, while the caller watches.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::Results;
use super::job::{Job, Task};
use crate::blocks::single_worker;
use crate::error::guard;
use crate::graph::Simulation;
use crate::link::Registry;
use crate::{Error, Result};

/// How often the watcher is called.
const TICK: Duration = Duration::from_millis(200);

struct QueueState<'a> {
    jobs: Vec<Job<'a>>,
    failure: Option<Error>,
}

impl QueueState<'_> {
    fn cancel(&mut self, failure: Option<Error>) {
        self.jobs.iter().for_each(Job::cancel);
        self.failure = self.failure.take().or(failure);
    }
}

/// What a queue needs of its sweep.
pub(super) struct QueueSetup<'a> {
    pub(super) title: &'a str,
    pub(super) registry: &'a Registry,
    pub(super) threads: usize,
    pub(super) is_timed: bool,
    pub(super) stop: &'a AtomicBool,
}

pub(super) struct Queue<'a> {
    setup: QueueSetup<'a>,
    state: Mutex<QueueState<'a>>,
}

impl<'a> Queue<'a> {
    pub(super) fn new(setup: QueueSetup<'a>, jobs: Vec<Job<'a>>) -> Self {
        Self { setup, state: Mutex::new(QueueState { jobs, failure: None }) }
    }

    fn lock(&self) -> MutexGuard<'_, QueueState<'a>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn run(&self, mut watch: impl FnMut(&Results, f64) -> Result<()>) -> Result<Results> {
        let mut look = || guard("watcher", || watch(&self.results(), self.share_done()));
        look()?;
        std::thread::scope(|scope| {
            // Each worker holds a sender, so the channel closes once the last has ended.
            let (sender, workers) = mpsc::channel();
            for alive in std::iter::repeat_n(sender, self.setup.threads) {
                if let Err(cause) = std::thread::Builder::new().spawn_scoped(scope, || self.work(alive)) {
                    self.lock().cancel(Some(Error::flowgraph(format!("no thread could be started: {cause}"))));
                }
            }
            while workers.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                let failure = look().err();
                if failure.is_some() || self.setup.stop.load(Ordering::Relaxed) {
                    self.lock().cancel(failure);
                }
            }
        });
        let failure = self.lock().failure.take();
        match failure {
            // The watcher may still save what was measured.
            Some(failure) => look().and(Err(failure)),
            None => Ok(self.results()),
        }
    }

    /// What each thread does.
    fn work(&self, _alive: Sender<()>) {
        let failure = guard("sweep", || {
            let runtime = single_worker();
            while let Some((job, Task { point, ordinal, batch, witness_batch })) = self.next() {
                let run = |batch| Simulation::new(point.link(), self.setup.registry, &batch)?.run(&runtime);
                let (outcome, of_witness) = (run(batch)?, witness_batch.map(run).transpose()?);
                self.lock().jobs[job].accept(ordinal, outcome, of_witness);
            }
            Ok(())
        });
        if let Err(failure) = failure {
            self.lock().cancel(Some(failure));
        }
    }

    /// The number of the job that is least ahead, and its next batch. So a batch that may prove needless comes only if
    /// there is no other.
    fn next(&self) -> Option<(usize, Task<'a>)> {
        let mut state = self.lock();
        let open = state.jobs.iter_mut().enumerate().filter(|(_, job)| job.is_open());
        let (number, job) = open.min_by_key(|(_, job)| job.lead())?;
        Some((number, job.issue()))
    }

    fn results(&self) -> Results {
        Results::new(self.setup.title, self.lock().jobs.iter().map(|job| job.row(self.setup.is_timed)).collect())
    }

    /// The share of the work that is done.
    fn share_done(&self) -> f64 {
        let (mut done, mut expected) = (0.0, 0.0);
        for progress in self.lock().jobs.iter().map(Job::progress) {
            done += progress.done;
            expected += progress.expected;
        }
        done / f64::max(expected, 1.0)
    }
}
