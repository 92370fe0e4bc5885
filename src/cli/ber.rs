//! `ofdm-im ber`: runs the sweep of a link file, saves its results as they come, and then reports and draws them.

use std::io::IsTerminal;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};

use super::common::{
    LinkArguments, check_outputs, check_target, is_dash, positive_rate, print_csv, report, say, status_of,
};
use super::stop::Stop;
use super::style::StyleArguments;
use crate::link::{Curve, LinkFile, Registry};
use crate::measure::Measure;
use crate::sweep::{ResultFile, Results, Shard, Start, Sweep, gains};

/// After Ctrl-C, the batches in hand get this many of the sweep's ticks, of 0.2 s each, to end.
const TICKS_OF_GRACE: u32 = 3;

#[derive(Args, Default)]
pub(super) struct BerCommand {
    #[command(flatten)]
    link: LinkArguments,
    /// Write the results here as they come; `-` is stdout. An unfinished run in this file is resumed, and a
    /// finished one stays until the new one is whole
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Draw the curves, as .pdf, .svg or .png
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// The seed of all bits, fades and noise [default: 1]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Batches to run at once [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// Run part I of N, counted from 1; `ofdm-im merge` joins the parts
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// Report each detector's time per subblock
    #[arg(long)]
    time: bool,
    /// Report each curve's SNR at this error rate or `mi`, and its gain over the first. With `sweep.over`,
    /// report the SNR that each value needs
    #[arg(long, value_name = "RATE", value_parser = positive_rate)]
    target: Option<f64>,
    /// Keep the points in the CSV even if all are finished
    #[arg(long, requires = "csv", conflicts_with = "fresh")]
    resume: bool,
    /// Start again even if the CSV holds an unfinished run
    #[arg(long)]
    fresh: bool,
    #[command(flatten)]
    style: StyleArguments,
}

impl BerCommand {
    pub(super) fn demo() -> Self {
        let link = LinkArguments { link: Some("demo".into()), ..LinkArguments::default() };
        Self { link, plot: Some("ofdm-im-demo.svg".into()), time: true, ..Self::default() }
    }

    pub(super) fn run(self, registry: &Registry) -> Result<()> {
        let file = self.link.load(None, registry)?;
        check_target(self.target, file.curves().iter().all(|curve| curve.measure == Measure::Mi))?;
        let recorded = self.link.recorded()?;
        let recorded_seed = recorded.as_ref().map(|results| results.rows()[0].run.seed);
        if file.link().noise_power() > 0.0 {
            say("warning: channel.snr_db has no effect in a sweep, where sweep.db sets the noise");
        }
        let mut csv = match &self.csv {
            Some(path) => ResultFile::claim(path)?,
            None => None,
        };
        let earlier = match &mut csv {
            Some(csv) => csv.start(self.start())?,
            None => None,
        };
        let mut sweep = Sweep::new(&file).with_registry(registry).with_seed(self.seed.or(recorded_seed).unwrap_or(1));
        if let Some(threads) = self.threads {
            sweep = sweep.with_threads(threads)?;
        }
        if let Some(shard) = self.shard {
            sweep = sweep.with_shard(shard.number, shard.count)?;
        }
        sweep = sweep.starting(self.start(), earlier.as_ref()).repeating(recorded.as_ref());
        if self.time {
            sweep = sweep.timed();
        }
        // Results that stand in for the link may be written to only by going on from them.
        let files = self.link.files();
        let inputs = if recorded.is_some() && earlier.is_some() { &files[1..] } else { &files[..] };
        check_outputs(inputs, self.csv.as_ref(), self.plot.as_ref())?;

        let stop = Stop::on_ctrl_c();
        let sweep = sweep.until(stop.flag.clone());
        let mut progress = ProgressDisplay::new();
        let mut ticks_since_stop = 0;
        let watch = |results: &Results, share| {
            if self.plot.is_some() && !progress.has_started {
                self.style.style().check(&results.panels()?)?;
            }
            if let Some(csv) = &mut csv {
                csv.checkpoint(results, earlier.as_ref())?;
            }
            if stop.is_set() {
                ticks_since_stop += 1;
            }
            // A slow detector may need minutes for what it has in hand.
            if ticks_since_stop > TICKS_OF_GRACE {
                progress.bar.finish_and_clear();
                let outcome = self.conclude(results, csv.take());
                std::process::exit(status_of(outcome).into());
            }
            progress.show(results, share);
            Ok(())
        };
        let results = stop.saving(|| sweep.run_watched(watch));
        progress.bar.finish_and_clear();
        let results = results?;
        stop.saving(|| self.conclude(&results, csv))?;
        self.compare(&sweep, &results, &file)?;
        self.search(&sweep, &results, &file)
    }

    fn start(&self) -> Start {
        if self.fresh {
            Start::Fresh
        } else if self.resume {
            Start::Resume
        } else {
            Start::ResumeUnfinished
        }
    }

    /// Delivers the results, and fails if they are not whole.
    fn conclude(&self, results: &Results, csv: Option<ResultFile>) -> Result<()> {
        self.deliver(results, csv.as_ref())?;
        let unfinished = results.unfinished_points();
        if unfinished > 0 {
            let advice = if csv.is_some() { "; run the same command again to resume" } else { "" };
            bail!("interrupted with {unfinished} of {} points unfinished{advice}", results.rows().len());
        }
        Ok(())
    }

    /// Reports each curve's SNR at the target, and its gain over the first.
    fn compare(&self, sweep: &Sweep<'_>, results: &Results, file: &LinkFile) -> Result<()> {
        if file.curves().iter().all(Curve::sweeps_at_one_snr) {
            return Ok(());
        }
        let target = self.target.or(file.target);
        let table = if self.is_shard() {
            gains(&results.figures()?, target)
        } else {
            let spinner = ProgressBar::new_spinner().with_message("Measuring between the points");
            spinner.enable_steady_tick(Duration::from_millis(200));
            let table = sweep.measure_gains(results, target);
            spinner.finish_and_clear();
            table?
        };
        if table.is_empty() { Ok(()) } else { report(&table, self.csv.as_deref()) }
    }

    fn is_shard(&self) -> bool {
        self.shard.is_some_and(|shard| shard.count > 1)
    }

    /// Reports the SNR that each value needs, where `sweep.over` has run at one SNR only.
    fn search(&self, sweep: &Sweep<'_>, results: &Results, file: &LinkFile) -> Result<()> {
        let Some(target) = self.target.or(file.target) else { return Ok(()) };
        if !file.curves().iter().any(Curve::sweeps_at_one_snr) {
            return Ok(());
        }
        if self.is_shard() {
            say("warning: a shard cannot search for the target's SNR; give sweep.db a range");
            return Ok(());
        }
        say("Searching for the SNR that each value needs; a range in sweep.db would give whole curves");
        report(&sweep.search_snrs(results, target)?, self.csv.as_deref())
    }

    /// Tries every output, so that one failure does not cost the others.
    fn deliver(&self, results: &Results, csv: Option<&ResultFile>) -> Result<()> {
        let saved = match (csv, &self.csv) {
            (Some(csv), _) => csv.save(results).map_err(Into::into),
            (None, Some(path)) if is_dash(path) => print_csv(&results.to_csv()),
            (None, Some(path)) => results.save_csv(path).map_err(Into::into),
            (None, None) => Ok(()),
        };
        let saved_to = csv.map(|csv| csv.place_of(results)).or(self.csv.as_deref());
        // Earlier results that stay keep their plot too.
        let is_aside = saved_to != self.csv.as_deref();
        let plot = if is_aside { None } else { self.plot.as_deref() };
        let drawn = plot.iter().try_for_each(|path| self.style.style().save(&results.panels()?, path));

        report(&results.to_string(), self.csv.as_deref())?;
        saved?;
        drawn?;
        for path in saved_to.into_iter().chain(plot).filter(|path| !is_dash(path)) {
            say(format_args!("Wrote {}", path.display()));
        }
        if is_aside && let Some(kept) = &self.csv {
            say(format_args!("{} stays as it was until this run is whole", kept.display()));
        }
        Ok(())
    }
}

/// Shows how far the run is.
struct ProgressDisplay {
    bar: ProgressBar,
    has_started: bool,
    logged: Instant,
}

impl ProgressDisplay {
    fn new() -> Self {
        let style = ProgressStyle::with_template("{elapsed:>4} {wide_bar} {percent:>3}%  {msg}");
        let bar = ProgressBar::new(1000).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        Self { bar, has_started: false, logged: Instant::now() }
    }

    fn show(&mut self, results: &Results, share: f64) {
        let is_first = !self.has_started;
        self.has_started = true;
        let finished = results.rows().len() - results.unfinished_points();
        let status = format!("{finished} of {} points", results.rows().len());
        if is_first && results.rows().iter().any(|row| row.value().is_some()) {
            say(format_args!("Resuming with {status} finished; --fresh starts again"));
        }
        // A log file gets a line now and then in place of the bar.
        if !std::io::stderr().is_terminal()
            && self.logged.elapsed() > (self.bar.elapsed() / 4).max(Duration::from_secs(2))
        {
            say(format_args!("{:.0}% done, {status}", share * 100.0));
            self.logged = Instant::now();
        }
        self.bar.set_position((share * 1000.0) as u64);
        self.bar.set_message(status);
    }
}
