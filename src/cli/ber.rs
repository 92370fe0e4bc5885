use std::io::IsTerminal;
use std::path::PathBuf;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};

use super::common::{LinkArguments, check_distinct, error_rate, interruption, is_dash, print, say, status_of};
use crate::Error;
use crate::io::{check_writable, is_special};
use crate::link::Registry;
use crate::sweep::{Results, Shard, Sweep, check_plot_name};

const TICKS_OF_GRACE: u32 = 3;
const SAVE_EVERY: Duration = Duration::from_secs(1);

#[derive(Args, Default)]
pub(super) struct Ber {
    #[command(flatten)]
    link: LinkArguments,
    /// Write the results here as they come; `-` is stdout. An unfinished run in this file is resumed
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Draw the curves, as .svg or .png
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
    /// Report each curve's SNR at this error rate, and its gain over the first
    #[arg(long, value_name = "RATE", value_parser = error_rate)]
    target: Option<f64>,
    /// Keep the points in the CSV even if all are finished
    #[arg(long, requires = "csv", conflicts_with = "fresh")]
    resume: bool,
    /// Start again even if the CSV holds an unfinished run
    #[arg(long)]
    fresh: bool,
}

impl Ber {
    pub(super) fn demo() -> Self {
        let link = LinkArguments { link: Some("demo".into()), set: Vec::new() };
        Self { link, plot: Some("ofdm-im-demo.svg".into()), time: true, ..Self::default() }
    }

    pub(super) fn run(self, registry: &Registry) -> Result<()> {
        let file = self.link.load(None)?;
        let recorded_seed = self.link.recorded()?.map(|results| results.rows()[0].seed);
        if file.link().noise_power() > 0.0 {
            say("warning: channel.snr_db has no effect in a sweep, where sweep.db sets the noise");
        }
        let earlier = self.earlier()?;
        let mut sweep = Sweep::new(&file).with_registry(registry).with_seed(self.seed.or(recorded_seed).unwrap_or(1));
        if let Some(threads) = self.threads {
            sweep = sweep.with_threads(threads)?;
        }
        if let Some(shard) = self.shard {
            sweep = sweep.with_shard(shard.number, shard.count)?;
        }
        if let Some(earlier) = &earlier {
            sweep = sweep.resuming(earlier);
        }
        if self.time {
            sweep = sweep.timed();
        }
        self.check_outputs(recorded_seed.is_some() && earlier.is_some())?;

        let mut progress = Progress::new(self.csv.as_ref().filter(|path| !is_dash(path) && !is_special(path)));
        let (stop, target, mut ticks_since_stop) = (interruption(None), self.target.or(file.target), 0);
        let results = sweep.until(stop.clone()).run_watched(|results, share| {
            if let Some(earlier) = earlier.as_ref().filter(|_| !progress.has_started) {
                self.check_nothing_is_lost(earlier, results)?;
            }
            ticks_since_stop += u32::from(stop.load(Ordering::Relaxed));
            // A slow detector may need minutes for what it has in hand.
            if ticks_since_stop > TICKS_OF_GRACE {
                progress.bar.finish_and_clear();
                let outcome = self.conclude(results, target, progress.csv.is_some());
                std::process::exit(status_of(outcome).into());
            }
            progress.show(results, share)
        });
        progress.bar.finish_and_clear();
        self.conclude(&results?, target, progress.csv.is_some())
    }

    fn conclude(&self, results: &Results, target: Option<f64>, can_resume: bool) -> Result<()> {
        self.deliver(results, target)?;
        let unfinished = results.unfinished_points();
        if unfinished > 0 {
            let advice = if can_resume { "; run the same command again to resume" } else { "" };
            bail!("interrupted with {unfinished} of {} points unfinished{advice}", results.rows().len());
        }
        Ok(())
    }

    /// Results that stand in for the link may be written to only by going on from them.
    fn check_outputs(&self, resumes_recorded: bool) -> Result<()> {
        self.plot.as_deref().map(check_plot_name).transpose()?;
        let outputs = || self.csv.iter().chain(&self.plot).filter(|path| !is_dash(path));
        let link = self.link.path().filter(|_| !resumes_recorded);
        check_distinct(&link, outputs())?;
        Ok(outputs().try_for_each(|path| check_writable(path))?)
    }

    /// The results to go on from. A file that holds none is simply replaced.
    fn earlier(&self) -> Result<Option<Results>> {
        let loaded =
            self.csv.as_ref().filter(|path| !self.fresh && !is_dash(path) && path.is_file()).map(Results::load);
        if self.resume {
            return Ok(loaded.transpose()?);
        }
        Ok(loaded.and_then(Result::ok).filter(|results| results.unfinished_points() > 0))
    }

    fn check_nothing_is_lost(&self, earlier: &Results, start: &Results) -> crate::Result<()> {
        let Some((row, path)) = start.first_lost(earlier).zip(self.csv.as_ref()) else { return Ok(()) };
        let fix = format!(
            "it holds work of another link, seed, shard or version that would be lost, such as \"{}\" at {}; \
             repeat that command, name another file, or add --fresh",
            row.curve(),
            row.x()
        );
        Err(Error::setting("--csv", path.display(), fix))
    }

    /// Tries every output, so that one failure does not cost the others.
    fn deliver(&self, results: &Results, target: Option<f64>) -> Result<()> {
        let table = format!("{results}{}", results.figure()?.gains(target).unwrap_or_default());
        let csv_is_stdout = self.csv.as_deref().is_some_and(is_dash);
        let saved = self.csv.iter().filter(|_| !csv_is_stdout).try_for_each(|path| results.save_csv(path));
        let drawn = self.plot.iter().try_for_each(|path| results.save_plot(path));
        if csv_is_stdout {
            say(table);
            print(results.to_csv())?;
        } else {
            print(table)?;
        }
        saved.and(drawn)?;
        self.csv
            .iter()
            .chain(&self.plot)
            .filter(|path| !is_dash(path))
            .for_each(|path| say(format_args!("Wrote {}", path.display())));
        Ok(())
    }
}

/// Shows how far the run is, and saves what it has.
struct Progress<'a> {
    bar: ProgressBar,
    csv: Option<&'a PathBuf>,
    has_started: bool,
    saved: Option<Instant>,
    logged: Instant,
}

impl<'a> Progress<'a> {
    fn new(csv: Option<&'a PathBuf>) -> Self {
        let style = ProgressStyle::with_template("{elapsed:>4} {wide_bar} {percent:>3}%  {msg}");
        let bar = ProgressBar::new(1000).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        Self { bar, csv, has_started: false, saved: None, logged: Instant::now() }
    }

    fn show(&mut self, results: &Results, share: f64) -> crate::Result<()> {
        let is_first = !std::mem::replace(&mut self.has_started, true);
        let finished = results.rows().len() - results.unfinished_points();
        let status = format!("{finished} of {} points", results.rows().len());
        if is_first && results.rows().iter().any(|row| row.tally().trials() > 0) {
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
        if !is_first && self.saved.is_none_or(|saved| saved.elapsed() >= SAVE_EVERY) {
            self.csv.iter().try_for_each(|path| results.save_csv(path))?;
            self.saved = Some(Instant::now());
        }
        Ok(())
    }
}
