//! Monte Carlo runs over the points of a link file, and their results.
//!
//! A point is a series of *batches*, each a short flowgraph seeded by (seed, point, index). The stop rule
//! reads batches in index order. Results are therefore the same on any number of threads and
//! restarts, and curves that differ only in their receiver see the same bits, fades and noise.
//!
//! From there, the counts of each point are a [`Row`] of the [`Results`], which are printed as a table, saved as CSV,
//! resumed, merged and plotted.

mod axis_names;
mod batches;
mod crossing;
mod csv;
mod design;
mod edits;
mod figure;
pub(crate) mod import;
mod job;
mod merge;
mod queue;
mod result_file;
mod results;
mod resume;
mod search;
mod settle;
mod shard;
pub(crate) mod sheet;
mod table;
mod waterfall;
mod witness;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

pub use crossing::MeasuredSnr;
pub(crate) use crossing::gains;
pub(crate) use csv::protect;
pub(crate) use design::{Design, LARGEST_N_FOR_MI, Ranking};
pub(crate) use import::{Drawable, read_series};
pub(crate) use result_file::{ResultFile, held_results};
pub use results::{Results, Row};
pub use resume::Start;
pub(crate) use shard::Shard;

use self::batches::Batches;
use self::job::Job;
use self::queue::{Queue, QueueSetup};
use self::results::{Run, TheoryValue};
use self::witness::Witness;
use crate::blocks::single_worker;
use crate::error::check_range;
use crate::graph::{Batch, Simulation};
use crate::link::{Curve, LinkFile, Point, Registry, StopRule};
use crate::measure::Measure;
use crate::{Error, Result, theory};

const MAX_THREADS: usize = 1024;

/// Measures every point of a link file.
///
/// ```
/// use ofdm_im::link::LinkFile;
/// use ofdm_im::measure::Measure;
/// use ofdm_im::sweep::Sweep;
///
/// let file = LinkFile::parse("sweep.db = [10, 20]", &[])?;
/// let results = Sweep::new(&file).with_seed(7).run()?;
/// let [low, high] = [0, 1].map(|row| results.rows()[row].tallies()[Measure::Ber].rate());
/// assert!(high < low);
/// # Ok::<(), ofdm_im::Error>(())
/// ```
#[derive(Clone)]
pub struct Sweep<'a> {
    file: &'a LinkFile,
    registry: Registry,
    seed: u64,
    threads: usize,
    shard: Shard,
    common_draw: Option<u64>,
    is_timed: bool,
    earlier: Option<&'a Results>,
    /// Whether `earlier` was asked for, and so counts even where its code cannot be checked.
    trusts_earlier: bool,
    /// Results whose SNRs hold where the link gives none.
    repeated: Option<&'a Results>,
    stop: Arc<AtomicBool>,
    poll: &'a (dyn Fn() -> Result<()> + Sync),
}

impl<'a> Sweep<'a> {
    /// A sweep with seed 1, the built-in registry, and a thread for each core.
    pub fn new(file: &'a LinkFile) -> Self {
        Self {
            file,
            registry: Registry::default(),
            seed: 1,
            threads: std::thread::available_parallelism().map_or(1, |cores| cores.get().min(MAX_THREADS)),
            shard: Shard::WHOLE,
            common_draw: None,
            is_timed: false,
            earlier: None,
            trusts_earlier: false,
            repeated: None,
            stop: Arc::default(),
            poll: &|| Ok(()),
        }
    }

    /// Takes the detectors and channel estimators from `registry`. The links have their other parts already.
    pub fn with_registry(self, registry: &Registry) -> Self {
        Self { registry: registry.clone(), ..self }
    }

    /// Sets the seed of all bits, fades and noise.
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Sets the number of batches that run at once.
    ///
    /// # Errors
    ///
    /// Unless `threads` is from 1 to 1,024.
    pub fn with_threads(self, threads: usize) -> Result<Self> {
        check_range("threads", threads, 1..=MAX_THREADS)?;
        Ok(Self { threads, ..self })
    }

    /// Runs only part `number` of `count`, counted from 1.
    ///
    /// # Errors
    ///
    /// Unless `number` is from 1 to `count`, and `count` at most 100,000.
    pub fn with_shard(self, number: u32, count: u32) -> Result<Self> {
        Ok(Self { shard: Shard::new(number, count)?, ..self })
    }

    /// Also reports each detector's time per subblock, which differs from run to run.
    pub fn timed(self) -> Self {
        Self { is_timed: true, ..self }
    }

    /// Goes on from those rows of `earlier` that have this sweep's link, seed, shard and version. The list of
    /// SNRs and the stop rule may differ. The run repeats one batch of each, and fails if other code has measured it.
    pub fn resuming(self, earlier: &'a Results) -> Self {
        self.starting(Start::Resume, Some(earlier))
    }

    /// Goes on from what a result file has given for that kind of `start`.
    pub(crate) fn starting(self, start: Start, earlier: Option<&'a Results>) -> Self {
        Self { earlier, trusts_earlier: start == Start::Resume, ..self }
    }

    /// Keeps the SNRs of the `results` that the link was read from.
    pub(crate) fn repeating(self, results: Option<&'a Results>) -> Self {
        Self { repeated: results, ..self }
    }

    /// Ends early, with what has been measured, once `stop` is set.
    pub fn until(self, stop: Arc<AtomicBool>) -> Self {
        Self { stop, ..self }
    }

    /// Calls `poll` on the calling thread during the runs that no watcher sees: those that choose SNRs, check earlier
    /// work, or measure the SNR at a target. An error from it ends them.
    pub fn polling(self, poll: &'a (dyn Fn() -> Result<()> + Sync)) -> Self {
        Self { poll, ..self }
    }

    /// Runs the sweep.
    ///
    /// # Errors
    ///
    /// Before any work, if the receiver of a link cannot be built, or other code has measured the results that it is
    /// [resuming](Self::resuming). Later, if a block fails.
    pub fn run(&self) -> Result<Results> {
        self.run_watched(|_, _| Ok(()))
    }

    /// Runs the sweep, and shows `watch` the results so far and the share of the work that is done: once
    /// the whole link has been checked, and then about five times a second. An error from it ends the run.
    ///
    /// # Errors
    ///
    /// Those of [`run`](Self::run), and those of `watch`.
    pub fn run_watched(&self, watch: impl FnMut(&Results, f64) -> Result<()>) -> Result<Results> {
        self.check()?;
        let file = self.file_with_chosen_snrs()?;
        let sweep = Sweep { file: &file, ..self.clone() };
        let Self { registry, threads, is_timed, stop, .. } = self;
        let setup = QueueSetup { title: file.title(), registry, threads: *threads, is_timed: *is_timed, stop };
        Queue::new(setup, sweep.jobs()?).run(watch)
    }

    /// Builds the flowgraph of every link, so that one that cannot run is refused before any work.
    pub(crate) fn check(&self) -> Result<()> {
        for curve in self.file.curves() {
            let batch = Batch { measure: curve.measure, ..Batch::default() };
            for link in curve.distinct_links() {
                if self.is_stopped() {
                    return Ok(());
                }
                if let Err(error) = Simulation::new(link, &self.registry, &batch) {
                    return Err(if self.file.curves().len() > 1 { error.in_curve(curve.label()) } else { error });
                }
            }
        }
        Ok(())
    }

    fn is_stopped(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    /// A job for each point, which starts with its theory and with any earlier work.
    fn jobs(&self) -> Result<Vec<Job<'a>>> {
        let mut jobs = Vec::new();
        let earlier = resume::RowIndex::of(self.earlier);
        for curve in self.file.curves() {
            let run = Run {
                seed: self.seed,
                shard: self.shard,
                version: env!("CARGO_PKG_VERSION").into(),
                link: curve.settings().into(),
                common_draw: self.common_draw,
            };
            let mut theory = None;
            for (number, point) in curve.points().iter().enumerate() {
                let mut row = Row::new(curve, point, run.clone());
                if curve.shows_theory && !self.is_stopped() {
                    // Along the SNR, all points share one theory.
                    if number == 0 || curve.over.is_some() {
                        theory = theory::of(point.link(), curve.measure);
                    }
                    if let Some(theory) = &theory {
                        let value = (theory.at)(point.link().noise_power().into());
                        // A bound on an error rate says nothing above 1.
                        if value <= 1.0 || curve.measure == Measure::Mi {
                            row.theory = Some(TheoryValue { value, kind: theory.kind.to_owned() });
                        }
                    }
                }
                if let Some(earlier) = earlier.twin_of(&row) {
                    self.check_same_code(point, &earlier)?;
                    row.witness = earlier.witness;
                    row.tallies = earlier.tallies;
                    row.batches = earlier.batches;
                }
                jobs.push(Job::new(point, row));
            }
        }
        Ok(jobs)
    }

    /// Refuses to go on from an `earlier` row of `point` that other code has measured, such as a detector before a fix.
    fn check_same_code(&self, point: &Point, earlier: &Row) -> Result<()> {
        let Some(witness) = earlier.witness.filter(|_| !self.is_stopped()) else { return Ok(()) };
        let repeat = || -> Result<Witness> {
            (self.poll)()?;
            // A damaged count of bits must not start an endless run.
            let bits = witness.bits.min(Batches::of(point).full_size(0));
            let batch = Batch { cancelled: self.stop.clone(), ..earlier.batch(0, bits) };
            let outcome = Simulation::new(point.link(), &self.registry, &batch)?.run(&single_worker())?;
            Ok(Witness::new(bits, &outcome.tallies))
        };
        let repeated = repeat()?;
        if !witness.contradicts(&repeated) {
            return Ok(());
        }
        let is_random = repeat()? != repeated;
        if self.is_stopped() || (is_random && self.trusts_earlier) {
            return Ok(());
        }
        let cause = if is_random {
            "a part of the link is random, so its code may have changed; add --resume if it has not"
        } else {
            "other code has measured it; name another file"
        };
        let point = format!("\"{}\" at {}", earlier.curve, earlier.x);
        Err(Error::syntax(format!("the earlier work on {point} does not repeat: {cause}, or start again with --fresh")))
    }

    /// Measures a further `point` of `curve`, at another SNR and under another stop rule. It is never a shard's.
    fn row_at(&self, curve: &Curve, point: &Point, snr_db: f64, stop: StopRule) -> Result<Row> {
        let file = self.file.with_curves(vec![curve.of_one_point(point, snr_db, stop)?]);
        let sweep = Sweep { file: &file, earlier: None, shard: Shard::WHOLE, ..self.clone() };
        let results = sweep.run_watched(|_, _| (self.poll)())?;
        if results.unfinished_points() > 0 {
            return Err(Error::input("the search for an SNR", "interrupted"));
        }
        Ok(results.rows()[0].clone())
    }
}
