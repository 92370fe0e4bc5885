//! `ofdm-im papr`: the complementary distribution (CCDF) of each curve's peak-to-average power ratio.

use std::fmt::Write;
use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use super::common::{LinkArguments, check_outputs, report, say, write_table};
use super::style::StyleArguments;
use crate::link::{Curve, Link, Registry};
use crate::plot::{Figure, Series, Stroke};
use crate::theory::PeakRatios;

/// The shares of the symbols for which the table gives the ratio.
const SHARES: [f64; 4] = [1e-1, 1e-2, 1e-3, 1e-4];
const STEPS_PER_DB: f64 = 10.0;

#[derive(Args)]
pub(super) struct PaprCommand {
    #[command(flatten)]
    link: LinkArguments,
    /// Write the distribution here, in steps of 0.1 dB; `-` is stdout
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Draw it, as .pdf, .svg or .png
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// The OFDM symbols for each curve [default: 100000, and fewer for an FFT above 1024]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(10..=100_000_000))]
    symbols: Option<u32>,
    /// The seed of the bits
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    style: StyleArguments,
}

impl PaprCommand {
    pub(super) fn run(self, registry: &Registry) -> Result<()> {
        let file = self.link.load(None, registry)?;
        check_outputs(&self.link.files(), self.csv.as_ref(), self.plot.as_ref())?;
        let mut curves = Vec::new();
        for (label, link) in file.curves().iter().flat_map(waveforms) {
            let usual = 100_000 * 1024 / link.layout().carriers().fft().max(1024);
            let symbols = self.symbols.map_or(usual, |symbols| symbols as usize);
            curves.push((label, PeakRatios::measure(link, symbols, self.seed)?));
        }
        report(&summary(&curves)?, self.csv.as_deref())?;

        let series: Vec<Series> =
            curves.iter().map(|(label, ratios)| Series::new(label, Stroke::Marked, distribution(ratios))).collect();
        if let Some(path) = &self.csv {
            let rows = series.iter().flat_map(|series| {
                series.points.iter().map(|(db, share)| [series.label.clone(), db.to_string(), format!("{share:.6e}")])
            });
            write_table(path, ["curve", "papr_db", "ccdf"], rows)?;
        }
        if let Some(path) = &self.plot {
            self.style.style().save(&[figure(file.title(), series)], path)?;
            say(format_args!("Wrote {}", path.display()));
        }
        Ok(())
    }
}

/// The curve's link with its label, or each of its links if it runs over a key.
fn waveforms(curve: &Curve) -> Vec<(String, &Link)> {
    match curve.over.as_deref() {
        None | Some("sweep.db") => vec![(curve.label().into(), curve.link())],
        Some(key) => {
            let label = |value: f64| format!("{}, {key} = {value}", curve.label());
            curve.points().iter().map(|point| (label(point.x()), point.link())).collect()
        }
    }
}

/// From 0 dB up to the last step that some symbol exceeds.
fn distribution(ratios: &PeakRatios) -> Vec<(f64, f64)> {
    let steps = (0..1000).map(|step| f64::from(step) / STEPS_PER_DB);
    steps.map(|db| (db, ratios.share_above(db))).take_while(|&(db, share)| share > 0.0 || db == 0.0).collect()
}

fn summary(curves: &[(String, PeakRatios)]) -> Result<String> {
    let width = curves.iter().map(|(label, _)| label.chars().count()).max().unwrap_or(0).min(200);
    let mut table = format!("Peak-to-average power in dB, exceeded by this share of OFDM symbols:\n  {:width$}", "");
    SHARES.iter().try_for_each(|share| write!(table, "  {share:6.0e}"))?;
    for (label, ratios) in curves {
        write!(table, "\n  {label:width$}")?;
        for share in SHARES {
            write!(table, "  {:>6}", ratios.exceeded_by(share).map_or("-".into(), |db| format!("{db:.2}")))?;
        }
    }
    Ok(table + "\n")
}

fn figure(title: &str, mut series: Vec<Series>) -> Figure {
    // The plot starts shortly before the first curve falls.
    let falls = |series: &Series| series.points.iter().position(|&(_, share)| share < 0.99).unwrap_or(0);
    let start = series.iter().map(falls).min().unwrap_or(0).saturating_sub(STEPS_PER_DB as usize);
    for series in &mut series {
        series.points.drain(..start);
    }
    Figure {
        title: title.into(),
        x_title: "Peak-to-average power ratio (dB)".into(),
        y_title: "Share of symbols above it (CCDF)".into(),
        is_logarithmic: true,
        series,
    }
}
