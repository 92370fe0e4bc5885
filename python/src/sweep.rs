//! Sweeps and their results.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use ofdm_im::link::LinkFile;
use ofdm_im::sweep::{self, Start, Sweep};
use ofdm_im::{Error, Result};
use pyo3::prelude::*;

use crate::function::registry;
use crate::support::exception;

/// A smaller buffer would cost a function more calls, and a larger one would not fit in the processor's cache.
const BUFFER_BYTES: u64 = 256 * 1024;

/// Sets FutureSDR up for a host program, whose stdout is not ours to log to.
pub fn configure_runtime() {
    use ofdm_im::futuresdr::runtime::config::set;
    set("log_level", "off");
    set("ctrlport_enable", false);
    set("buffer_size", BUFFER_BYTES);
}

/// Python's `Run`.
#[derive(FromPyObject)]
pub struct Run {
    seed: u64,
    threads: Option<usize>,
    shard: Option<(u32, u32)>,
    csv: Option<PathBuf>,
    resume: bool,
    fresh: bool,
    time: bool,
    target: Option<f64>,
}

impl Run {
    fn set_up<'a>(&self, sweep: Sweep<'a>) -> Result<Sweep<'a>> {
        let mut sweep = sweep.with_seed(self.seed);
        if let Some(threads) = self.threads {
            sweep = sweep.with_threads(threads)?;
        }
        if let Some((number, count)) = self.shard {
            sweep = sweep.with_shard(number, count)?;
        }
        Ok(if self.time { sweep.timed() } else { sweep })
    }

    fn perform(
        &self,
        sweep: &Sweep<'_>,
        watch: impl FnMut(&sweep::Results, f64) -> Result<()>,
    ) -> Result<sweep::Results> {
        let start = match (self.fresh, self.resume) {
            (true, _) => Start::Fresh,
            (_, true) => Start::Resume,
            _ => Start::ResumeUnfinished,
        };
        match &self.csv {
            Some(path) => sweep.run_saved(path, start, watch),
            None => sweep.run_watched(watch),
        }
    }
}

/// `watch` gets the share that is done, and the (finished, all) points. It runs on the calling thread, which is where
/// Python raises `KeyboardInterrupt`.
#[pyfunction]
pub fn run_sweep(
    py: Python<'_>,
    curves: Vec<String>,
    functions: Vec<(String, Py<PyAny>)>,
    run: Run,
    watch: Py<PyAny>,
) -> PyResult<Results> {
    let registry = registry(functions);
    let file = LinkFile::from_recorded(curves.iter().map(String::as_str), &[], &registry).map_err(exception)?;
    let mut raised = None;
    let show = |results: &sweep::Results, share: f64| {
        let finished = results.rows().iter().filter(|row| row.is_finished()).count();
        if raised.is_none() {
            raised = Python::attach(|py| watch.call1(py, (share, finished, results.rows().len())).err());
        }
        if raised.is_some() { Err(Error::input("sweep", "interrupted")) } else { Ok(()) }
    };
    let sweep = run.set_up(Sweep::new(&file).with_registry(&registry)).map_err(exception)?;
    let outcome = py.detach(|| run.perform(&sweep, show));
    if let Some(error) = raised {
        return Err(error);
    }
    let mut results = Results::of(outcome.map_err(exception)?);
    if let Some(rate) = run.target {
        results.measured = measure_snrs(py, sweep, &results.inner, rate)?;
    }
    Ok(results)
}

/// Measures each curve's SNR at `rate` on another thread, so that this one can take Ctrl-C.
fn measure_snrs(py: Python<'_>, sweep: Sweep<'_>, results: &sweep::Results, rate: f64) -> PyResult<Vec<MeasuredSnr>> {
    let stop = Arc::new(AtomicBool::new(false));
    let sweep = sweep.until(stop.clone());
    let measure = |rows: &[sweep::Row]| {
        let curve = rows[0].curve();
        Ok(MeasuredSnr { curve: curve.into(), rate, snr_db: sweep.measure_snr_at(results, curve, rate)? })
    };
    py.detach(|| {
        std::thread::scope(|scope| {
            let work = scope.spawn(|| results.curves().map(measure).collect::<Result<Vec<_>>>());
            while !work.is_finished() {
                std::thread::sleep(Duration::from_millis(20));
                Python::attach(|py| py.check_signals()).inspect_err(|_| stop.store(true, Ordering::Relaxed))?;
            }
            work.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)).map_err(exception)
        })
    })
}

struct MeasuredSnr {
    curve: String,
    rate: f64,
    snr_db: Option<f64>,
}

#[pyclass(frozen, module = "ofdm_im._native")]
pub struct Results {
    inner: sweep::Results,
    measured: Vec<MeasuredSnr>,
}

impl Results {
    fn of(inner: sweep::Results) -> Self {
        Self { inner, measured: Vec::new() }
    }
}

#[pymethods]
impl Results {
    #[new]
    fn new(csv: &str) -> PyResult<Self> {
        csv.parse().map(Self::of).map_err(exception)
    }

    #[staticmethod]
    fn load(path: PathBuf) -> PyResult<Self> {
        sweep::Results::load(path).map(Self::of).map_err(exception)
    }

    #[staticmethod]
    fn merge(shards: Vec<PyRef<'_, Self>>) -> PyResult<Self> {
        let named = shards.iter().zip(0..).map(|(shard, place)| (format!("shards[{place}]"), shard.inner.clone()));
        sweep::Results::merge(named).map(Self::of).map_err(exception)
    }

    fn __str__(&self) -> String {
        self.inner.to_string()
    }

    fn to_csv(&self) -> String {
        self.inner.to_csv()
    }

    /// The label of each row's curve, as it was before the CSV guarded it against spreadsheets.
    fn labels(&self) -> Vec<&str> {
        self.inner.rows().iter().map(sweep::Row::curve).collect()
    }

    fn axis_titles(&self) -> PyResult<(String, String)> {
        self.inner.axis_titles().map_err(exception)
    }

    fn snr_at(&self, curve: &str, rate: f64) -> Option<f64> {
        let measured = self.measured.iter().find(|measured| measured.curve == curve && measured.rate == rate);
        measured.map_or_else(|| self.inner.snr_at(curve, rate), |measured| measured.snr_db)
    }

    fn save_csv(&self, path: PathBuf) -> PyResult<()> {
        self.inner.save_csv(path).map_err(exception)
    }

    fn save_plot(&self, path: PathBuf) -> PyResult<()> {
        self.inner.save_plot(path).map_err(exception)
    }
}
