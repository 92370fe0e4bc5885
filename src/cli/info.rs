//! `ofdm-im info`: describes each curve of a link file without running it.

use std::fmt::Write;

use anyhow::Result;
use clap::Args;

use super::common::{LinkArguments, print};
use crate::graph::{Batch, Simulation};
use crate::link::{Curve, Link, Registry};
use crate::sweep::Sweep;
use crate::theory;

#[derive(Args)]
pub(super) struct InfoCommand {
    #[command(flatten)]
    link: LinkArguments,
}

impl InfoCommand {
    pub(super) fn run(self, registry: &Registry) -> Result<()> {
        let file = self.link.load(None, registry)?;
        Sweep::new(&file).with_registry(registry).check()?;
        let mut parts = Vec::new();
        if !file.title().is_empty() {
            parts.push(format!("{}\n", file.title()));
        }
        for curve in file.curves() {
            parts.push(describe(curve, registry)?);
        }
        print(parts.join("\n"))
    }
}

fn describe(curve: &Curve, registry: &Registry) -> Result<String> {
    let link = curve.link();
    let mut text = format!("Curve       {}\n{link}\n", curve.label());
    write_figures(&mut text, link)?;
    let first = &curve.points()[0];
    let points =
        if curve.chooses_snrs { "SNRs that it chooses".into() } else { format!("{} points", curve.points().len()) };
    let axis = curve.over.as_deref().map_or(String::new(), |key| format!(" over {key}"));
    writeln!(text, "Sweep       {} at {points}{axis}; SNR is {}", curve.measure.name(), curve.snr.description())?;
    if curve.over.is_some() {
        for point in curve.points() {
            let link = point.link();
            writeln!(
                text,
                "            {}: {:.4} bit/sample, {} bits per subblock",
                point.x(),
                link.bits_per_sample(),
                link.scheme().bits()
            )?;
        }
    }
    let simulation = Simulation::new(first.link(), registry, &Batch { measure: curve.measure, ..Batch::default() })?;
    writeln!(text, "Flowgraph   {}", simulation.description().join("\n            "))?;
    Ok(text)
}

fn write_figures(text: &mut String, link: &Link) -> Result<()> {
    let theory::Distances { symbols, patterns } = theory::Distances::of(link.scheme());
    for (name, distance) in [("symbols", symbols), ("patterns", patterns)] {
        if let Some(distance) = distance {
            let theory::Distance { squared, subcarriers: order } = distance;
            writeln!(text, "Distance    between {name}: minimum squared {squared:.4} Es; diversity order {order}")?;
        }
    }
    let symbols = ((1 << 20) / link.layout().carriers().fft()).clamp(100, 4000);
    let peak = theory::PeakRatios::measure(link, symbols, 0)?.exceeded_by(0.01).unwrap_or(0.0);
    Ok(writeln!(text, "PAPR        {peak:.1} dB peak-to-average power is exceeded by 1% of OFDM symbols")?)
}
