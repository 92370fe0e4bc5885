//! `ofdm-im design`: ranks the schemes near a rate by the SNR that they need. `sweep::design` does the search.

use std::fmt::Write;
use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use indicatif::ProgressBar;

use super::common::{LinkArguments, check_outputs, check_target, positive_rate, report, say, write_table};
use crate::Error;
use crate::link::{Curve, Registry};
use crate::measure::Measure;
use crate::sweep::{self, LARGEST_N_FOR_MI, Ranking, Sweep};

#[derive(Args)]
pub(super) struct DesignCommand {
    #[command(flatten)]
    link: LinkArguments,
    /// The information bits per data subcarrier, after the link's code
    #[arg(long, value_name = "BITS", value_parser = bits)]
    rate: f64,
    /// The value of the link's `sweep.measure` to reach [default: its `sweep.target`, or 1e-3]
    #[arg(long, value_name = "RATE", value_parser = positive_rate)]
    target: Option<f64>,
    /// Write the ranking here; `-` is stdout
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// How far a scheme's rate may lie from BITS
    #[arg(long, value_name = "PERCENT", default_value_t = 5, value_parser = clap::value_parser!(u8).range(0..=50))]
    within: u8,
    /// How many schemes of each kind to rank; all spread ones count as one kind
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u16).range(1..))]
    top: u16,
    /// The seed of all bits, fades and noise
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Schemes to run at once [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
}

fn bits(text: &str) -> Result<f64, &'static str> {
    positive_rate(text).map_err(|_| "use the bits per subcarrier, such as 1.5")
}

impl DesignCommand {
    pub(super) fn run(self, registry: &Registry) -> Result<()> {
        let file = self.link.load(None, registry)?;
        let curve = &file.curves()[0];
        if let Some(key) = &curve.over {
            let fix = format!("a design is for one link; choose a value with --set {key}=VALUE");
            return Err(Error::setting(format!("sweep.over.{key}"), "several values", fix).into());
        }
        if file.curves().len() > 1 {
            say(format_args!("Taking the channel, the code and the receiver of the first curve, {}", curve.label()));
        }
        let target = self.target(curve, file.target)?;
        Sweep::new(&file).with_registry(registry).check()?;
        check_outputs(&self.link.files(), self.csv.as_ref(), None)?;

        if curve.measure == Measure::Mi {
            say(format_args!("Trying n up to {LARGEST_N_FOR_MI}, since `mi` can take minutes for one wider scheme"));
        }

        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let design = sweep::Design {
            curve,
            registry,
            rate: self.rate,
            rate_tolerance: f64::from(self.within) / 100.0,
            target,
            top: self.top.into(),
            seed: self.seed,
            threads: self.threads.map_or(cores, usize::from),
        };
        let bar = ProgressBar::new(100);
        let ranking = design.rank(|share| bar.set_position((100.0 * share) as u64));
        bar.finish_and_clear();
        let ranking = ranking?;
        report(&self.table(&ranking, curve, target)?, self.csv.as_deref())?;

        let Some(path) = &self.csv else { return Ok(()) };
        let rows = ranking.entries.into_iter().map(|entry| {
            let snr_db = entry.snr_db.map_or(String::new(), |db| format!("{db:.2}"));
            [entry.label, format!("{:.4}", entry.bits_per_subcarrier), snr_db, entry.settings]
        });
        write_table(path, ["label", "bits_per_subcarrier", "snr_db", "settings"], rows)
    }

    fn target(&self, curve: &Curve, of_file: Option<f64>) -> Result<f64> {
        let is_information = curve.measure == Measure::Mi;
        check_target(self.target, is_information)?;
        match self.target.or(of_file) {
            Some(target) => Ok(target),
            None if is_information => {
                let fix = "give the bits per subcarrier that `mi` is to reach, which are fewer than --rate";
                Err(Error::setting("--target", "nothing", fix).into())
            }
            None => Ok(1e-3),
        }
    }

    fn table(&self, ranking: &Ranking, curve: &Curve, target: f64) -> Result<String> {
        let Ranking { entries, candidates, dropped_by_bound, dropped_by_trial } = ranking;
        let width = entries.iter().map(|entry| entry.label.chars().count()).max().unwrap_or(0);
        let snr = curve.snr.description();
        let measure = curve.measure.name();
        let goal = if curve.measure == Measure::Mi { target.to_string() } else { format!("{target:.1e}") };
        let mut table = format!("Near {} bit per subcarrier, by the {snr} for {measure} = {goal}:\n", self.rate);
        writeln!(table, "  {:width$}  bit/subcarrier       dB  settings", "scheme")?;
        for entry in entries {
            let snr_db = entry.snr_db.map_or("never".into(), |db| format!("{db:.2}"));
            let label = &entry.label;
            let bits = entry.bits_per_subcarrier;
            writeln!(table, "  {label:width$}  {bits:14.3}  {snr_db:>7}  {}", entry.settings)?;
        }
        writeln!(
            table,
            "Of {candidates} schemes, a bound ruled out {dropped_by_bound}, and a short run {dropped_by_trial}."
        )?;
        Ok(table)
    }
}
