//! Sweeps and their results.

use std::path::PathBuf;
use std::sync::OnceLock;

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
) -> PyResult<(Results, Vec<MeasuredSnr>)> {
    let registry = registry(functions);
    let file = LinkFile::from_recorded(curves.iter().map(String::as_str), &[], &registry).map_err(exception)?;
    let raised = OnceLock::new();
    // The first exception ends the run, and is then raised in place of the run's own error.
    let call = |work: &dyn Fn(Python<'_>) -> PyResult<()>| {
        if raised.get().is_none()
            && let Err(error) = Python::attach(work)
        {
            raised.get_or_init(|| error);
        }
        if raised.get().is_some() { Err(Error::input("sweep", "interrupted")) } else { Ok(()) }
    };
    let show = |results: &sweep::Results, share: f64| {
        let finished = results.rows().iter().filter(|row| row.is_finished()).count();
        call(&|py| watch.call1(py, (share, finished, results.rows().len())).map(drop))
    };
    let poll = || call(&|py| py.check_signals());
    let outcome = py.detach(|| {
        let sweep = run.set_up(Sweep::new(&file).with_registry(&registry).polling(&poll))?;
        let results = run.perform(&sweep, show)?;
        let mut measured = Vec::new();
        if let Some(rate) = run.target.or(file.target()).filter(|_| run.shard.is_none()) {
            for curve in results.curves().map(|rows| rows[0].curve()) {
                let found = sweep.measure_snr_at(&results, curve, rate)?;
                measured.extend(found.map(|found| (curve.into(), rate, found.snr_db, found.half_width_db)));
            }
        }
        Ok((Results(results), measured))
    });
    raised.into_inner().map_or_else(|| outcome.map_err(exception), Err)
}

/// A curve, a rate, the SNR that was measured for it, and the half width of its interval.
type MeasuredSnr = (String, f64, f64, f64);

#[pyclass(frozen, module = "ofdm_im._native")]
pub struct Results(sweep::Results);

#[pymethods]
impl Results {
    #[new]
    fn new(csv: &str) -> PyResult<Self> {
        csv.parse().map(Self).map_err(exception)
    }

    #[staticmethod]
    fn load(path: PathBuf) -> PyResult<Self> {
        sweep::Results::load(path).map(Self).map_err(exception)
    }

    #[staticmethod]
    fn merge(shards: Vec<PyRef<'_, Self>>) -> PyResult<Self> {
        let named = shards.iter().zip(0..).map(|(shard, place)| (format!("shards[{place}]"), shard.0.clone()));
        sweep::Results::merge(named).map(Self).map_err(exception)
    }

    fn __str__(&self) -> String {
        self.0.to_string()
    }

    fn to_csv(&self) -> String {
        self.0.to_csv()
    }

    /// The label of each row's curve, as it was before the CSV guarded it against spreadsheets.
    fn labels(&self) -> Vec<&str> {
        self.0.rows().iter().map(sweep::Row::curve).collect()
    }

    fn axis_titles(&self) -> PyResult<(String, String)> {
        self.0.axis_titles().map_err(exception)
    }

    fn snr_at(&self, curve: &str, rate: f64) -> Option<f64> {
        self.0.snr_at(curve, rate)
    }

    fn save_csv(&self, path: PathBuf) -> PyResult<()> {
        self.0.save_csv(path).map_err(exception)
    }

    fn save_plot(&self, path: PathBuf) -> PyResult<()> {
        self.0.save_plot(path).map_err(exception)
    }
}
