//! `ofdm-im plot`: draws stored results, ours or another program's, in one figure.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use super::common::{check_distinct, check_target, positive_rate, print, say};
use super::style::StyleArguments;
use crate::plot::{Figure, Series, Stroke, check_plot_name};
use crate::sweep::{Drawable, gains, read_series};

#[derive(Args)]
pub(super) struct PlotCommand {
    /// Results of `ofdm-im ber` or of AFF3CT, or any table with the columns `snr_db` and `ber`
    #[arg(required = true, value_name = "CSV")]
    inputs: Vec<PathBuf>,
    /// Draw the curves here, as .pdf, .svg or .png
    #[arg(long, value_name = "FILE")]
    plot: PathBuf,
    /// Report each curve's SNR at this error rate or `mi`, and its gain over the first
    #[arg(long, value_name = "RATE", value_parser = positive_rate)]
    target: Option<f64>,
    #[command(flatten)]
    style: StyleArguments,
}

impl PlotCommand {
    pub(super) fn run(self) -> Result<()> {
        check_plot_name(&self.plot)?;
        check_distinct(&self.inputs, [&self.plot])?;
        let mut title = String::new();
        let mut all = Vec::<Series>::new();
        let mut rate_panels = Vec::new();
        for path in &self.inputs {
            let Drawable { title: own_title, mut series, rate_panel, warnings, reading } = read_series(path)?;
            reading.iter().for_each(say);
            warnings.iter().for_each(|warning| say(format_args!("warning: {warning}")));
            // Its colours would not match those of several files.
            if self.inputs.len() == 1 {
                rate_panels.extend(rate_panel);
            }
            if title.is_empty() {
                title = own_title;
            }
            for series in series.iter_mut().filter(|series| series.stroke == Stroke::Marked) {
                if all.iter().any(|earlier| earlier.label == series.label) {
                    series.label = format!("{} ({})", series.label, path.file_stem().unwrap_or_default().display());
                }
            }
            all.append(&mut series);
        }
        check_target(self.target, all.iter().all(|series| series.is_information))?;
        let mut panels = Figure::panels(&title, all)?;
        let gains = gains(&panels, self.target);
        panels.append(&mut rate_panels);
        let drawn = self.style.style().save(&panels, &self.plot);
        if self.target.is_some() && gains.is_empty() {
            say("warning: --target needs curves over the SNR; for a sweep at one SNR, give it to `ofdm-im ber`");
        }
        print(gains)?;
        drawn?;
        say(format_args!("Wrote {}", self.plot.display()));
        Ok(())
    }
}
