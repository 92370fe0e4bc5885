use std::io::IsTerminal;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use clap::Args;
use indicatif::ProgressBar;

use super::common::{LinkArguments, check_distinct, is_dash, print, say};
use super::reception::Reception;
use super::samples::{Output, SampleArguments, Stop, seconds, warn_of_idle};
use super::scope::{Spectrum, reception_figures};
use crate::Error;
use crate::io::{ByteWriter, Chunk, Endpoint, Flow, check_writable, replace_file};
use crate::link::{LinkFile, Registry};
use crate::packet::Packet;
use crate::sweep::{check_plot_name, save_panels};

#[derive(Args)]
pub(super) struct Rx {
    #[command(flatten)]
    link: LinkArguments,
    /// Where the samples come from
    #[arg(long = "in", value_name = "SAMPLES")]
    input: String,
    /// Where the payloads go; `-` is stdout
    #[arg(long, value_name = "DATA", required_unless_present_any = ["test", "compare", "record"])]
    out: Option<PathBuf>,
    /// Write the counts as JSON; `-` is stdout
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Draw spectrum, channel, constellation and subcarrier activity, as .svg or .png
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Also save the samples as they come
    #[arg(long, value_name = "SAMPLES")]
    record: Option<String>,
    /// Expect the packets of `tx --test`, and report the BER before and after decoding
    #[arg(long)]
    test: bool,
    /// Run the receiver of every curve of the link on the same samples; DATA is from the first
    #[arg(long)]
    compare: bool,
    /// Stop after this long. Without it, a radio or a socket is read up to a transmission's last packet
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    duration: Option<f64>,
    #[command(flatten)]
    samples: SampleArguments,
}

impl Rx {
    pub(super) fn run(self, registry: &Registry) -> Result<()> {
        let file = self.samples.load(&self.link, Some(&self.input), [])?;
        let (link, stop) = (file.link(), Stop::on_ctrl_c());
        let source = self.samples.endpoint(&self.input, link.channel().antennas().1, link)?;
        let mut copy =
            self.record.as_ref().map(|address| self.samples.endpoint(address, source.antennas(), link)).transpose()?;
        copy.iter_mut().for_each(|copy| copy.frequency = copy.frequency.or(source.recorded().1));
        self.samples.check_format(Some(&source), copy.as_ref())?;
        warn_of_idle(&self.link, &["channel.snr_db", "sweep.db"]);
        self.check_outputs(&source, copy.as_ref())?;
        let mut receptions = self.receptions(&file, registry)?;

        let mut reader = source.reader()?;
        let mut data = self.out.as_deref().map(ByteWriter::create).transpose()?;
        let mut copy = copy.map(|copy| Output::open(&copy, &stop)).transpose()?;
        let mut spectrum = self.plot.as_ref().map(|_| Spectrum::new(link.layout().carriers().fft()));
        let (mut chunk, mut status, start) = (Chunk::new(source.antennas()), Status::new(), Instant::now());
        let mut deliver = |packets: Vec<Packet>| {
            data.iter_mut().try_for_each(|data| {
                packets.iter().filter_map(Packet::payload).try_for_each(|payload| data.write(payload))
            })
        };
        let failure = loop {
            chunk.clear();
            let (flow, failure) =
                reader.read(&mut chunk).map_or_else(|error| (Flow::End, Some(error)), |flow| (flow, None));
            copy.iter_mut().try_for_each(|copy| copy.write(&chunk, false))?;
            spectrum.iter_mut().for_each(|spectrum| spectrum.add(&chunk.antennas[0]));
            let is_over = match self.duration {
                Some(time) if source.is_file() => receptions[0].receiver.samples() as f64 >= time * link.sample_rate(),
                Some(time) => start.elapsed().as_secs_f64() >= time,
                None => source.is_live() && receptions[0].ledger.has_ended(),
            };
            let is_last = is_over || flow == Flow::End || stop.is_set();
            for (place, reception) in receptions.iter_mut().enumerate() {
                // A live stream may fall silent right after a packet, so a long pause ends what came before.
                let packets = reception.receive(&chunk, is_last || (source.is_live() && status.has_paused(flow)))?;
                if place == 0 {
                    deliver(packets)?;
                }
            }
            status.show(flow, &receptions[0]);
            if is_last {
                break failure;
            }
        };
        status.bar.finish_and_clear();
        reader.warning().iter().for_each(|warning| say(format_args!("warning: {warning}")));
        data.iter_mut().try_for_each(ByteWriter::flush)?;
        copy.map(Output::finish).transpose()?;
        self.summarise(&receptions, spectrum.as_ref(), link.sample_rate())?;
        failure.map_or(Ok(()), Err)?;
        if stop.is_set() && source.is_file() {
            bail!("interrupted");
        }
        receptions[0].verdict(self.test)
    }

    fn check_outputs(&self, source: &Endpoint, copy: Option<&Endpoint>) -> Result<()> {
        self.plot.as_deref().map(check_plot_name).transpose()?;
        let named = [&self.out, &self.report, &self.plot].into_iter().flatten().cloned();
        let outputs: Vec<PathBuf> = named.chain(copy.iter().flat_map(|copy| copy.files())).collect();
        if outputs.iter().filter(|path| is_dash(path)).count() > 1 {
            return Err(Error::setting("output", "-", "only one output can go to stdout").into());
        }
        check_distinct(source.files().iter().chain(&self.link.path()), &outputs)?;
        Ok(self
            .report
            .iter()
            .chain(&self.plot)
            .filter(|path| !is_dash(path))
            .try_for_each(|path| check_writable(path))?)
    }

    fn receptions(&self, file: &LinkFile, registry: &Registry) -> Result<Vec<Reception>> {
        let curves = if self.compare { file.curves() } else { &file.curves()[..1] };
        if let Some(odd) =
            curves.iter().find(|curve| curve.link().channel().antennas().1 != file.link().channel().antennas().1)
        {
            return Err(Error::setting(
                "antennas.rx",
                odd.link().channel().antennas().1,
                "all curves read the same samples; give them one number",
            )
            .into());
        }
        curves.iter().map(|curve| Reception::new(curve, registry, self.test, self.plot.is_some())).collect()
    }

    fn summarise(&self, receptions: &[Reception], spectrum: Option<&Spectrum>, sample_rate: f64) -> Result<()> {
        let stdout_is_taken = [&self.out, &self.report].into_iter().flatten().any(|path| is_dash(path))
            || self.record.as_deref() == Some("-");
        let summary = receptions.iter().map(|reception| reception.summary(self.compare)).collect::<Vec<_>>().join("\n");
        if stdout_is_taken {
            say(summary)
        } else {
            print(summary + "\n")?
        }
        if let Some(path) = &self.report {
            let mut report = receptions[0].report();
            if self.compare {
                report["curves"] = receptions.iter().map(Reception::report).collect();
            }
            if is_dash(path) {
                print(format_args!("{report:#}\n"))?
            } else {
                replace_file(path, format!("{report:#}\n").as_bytes())?
            }
        }
        if let Some((path, spectrum)) = self.plot.as_ref().zip(spectrum) {
            save_panels(&reception_figures(spectrum, sample_rate, receptions[0].receiver.view()), path)?;
        }
        Ok(())
    }
}

/// Live statistics: a line that is redrawn on a terminal, and one now and then in a log.
struct Status {
    bar: ProgressBar,
    shown: Instant,
    idle_reads: u32,
}

impl Status {
    fn new() -> Self {
        Self { bar: ProgressBar::new_spinner(), shown: Instant::now(), idle_reads: 0 }
    }

    fn has_paused(&self, flow: Flow) -> bool {
        flow == Flow::Idle && self.idle_reads == 20
    }

    fn show(&mut self, flow: Flow, reception: &Reception) {
        self.idle_reads = if flow == Flow::Idle { self.idle_reads.saturating_add(1) } else { 0 };
        let is_terminal = || std::io::stderr().is_terminal();
        let waited = self.shown.elapsed();
        if waited > Duration::from_millis(200) && (waited > Duration::from_secs(2) || is_terminal()) {
            if is_terminal() {
                self.bar.set_message(reception.status())
            } else {
                say(reception.status())
            }
            self.shown = Instant::now();
        }
    }
}
