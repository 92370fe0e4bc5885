//! `ofdm-im rx`: from samples to bytes.
//!
//! One plain loop reads a chunk from the [`Source`], tunes it, and gives it to the [`Consumers`]. Among those, a
//! [`Reception`] runs the packet receiver, and passes its payloads to the assembler that writes the output.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use clap::Args;

use super::common::{LinkArguments, check_distinct, is_dash, print, say};
use super::consumers::Consumers;
use super::diagnosis::{Diagnosis, EXCERPT_SAMPLES, Excerpt, WrongFormat, check_presumed_type};
use super::reception::Reception;
use super::samples::{
    DEFAULT_LINK, SampleArguments, SampleOutput, Stop, open_input, seconds, warn, warn_of_unused_keys,
};
use super::scope::{Spectrum, reception_figures};
use super::status::{Status, StatusLine};
use super::tuning::TuningArguments;
use super::view::LiveView;
use crate::Error;
use crate::io::recording::Capture;
use crate::io::{Chunk, DataWriter, Endpoint, Flow, InputHeader, Source, check_writable, replace_file};
use crate::link::{Link, LinkFile, Registry};
use crate::packet::Receiver;
use crate::packet::transfer::{Assembler, WriteTime};
use crate::plot::{Figure, check_plot_name, save_panels};

/// A live stream may fall silent right after a packet, so this many idle reads in a row end what came before.
const PAUSE_READS: u32 = 20;
/// How long, besides the time of two packets, a live input waits for more of a file.
const REPEAT_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Args)]
pub(super) struct RxCommand {
    #[command(flatten)]
    link: LinkArguments,
    /// Where the samples come from; repeat it to join several recordings
    #[arg(long = "in", value_name = "SAMPLES", required = true)]
    inputs: Vec<String>,
    /// Where the data go: a file, `-` for stdout, or udp:[HOST:]PORT for a datagram from each packet
    #[arg(long, value_name = "DATA", required_unless_present_any = ["test", "compare", "record", "view"])]
    out: Option<PathBuf>,
    /// Take only the file or stream of this name, which is eight hex digits
    #[arg(long, value_name = "NAME", value_parser = transmission_name)]
    transmission: Option<u32>,
    /// Write the counts as JSON; `-` is stdout
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Draw spectrum, channel, constellation and subcarrier activity, as .pdf, .svg or .png
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Show spectrum, channel, constellation, activity, SNR and losses live in the terminal
    #[arg(long)]
    view: bool,
    /// Also save the samples as they come, before any resampling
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
    #[command(flatten)]
    tuning: TuningArguments,
    /// Let a radio choose its own gain
    #[arg(long, conflicts_with = "gain")]
    agc: bool,
}

impl RxCommand {
    pub(super) fn run(self, registry: &Registry) -> Result<()> {
        let headers: Vec<InputHeader> = self.inputs.iter().map(|address| InputHeader::read(address)).collect();
        let header_rate = headers[0].sample_rate();
        let file = self.samples.load(&self.link, registry, header_rate, [])?;
        let link = file.link();
        let stop = Stop::on_ctrl_c();
        let antennas = link.channel().antennas().1;
        let inputs = self.endpoints(link, &headers)?;
        let input = &inputs[0];
        let copy = match &self.record {
            Some(address) => Some(self.samples.plain_endpoint(address, antennas)?),
            None => None,
        };
        self.samples.check_resample(header_rate);
        self.samples.check_format(inputs.iter().zip(&headers), copy.as_ref())?;
        warn_of_unused_keys(&self.link, &["channel.snr_db", "sweep.db"]);
        self.check_outputs(&inputs, &headers, copy.as_ref())?;
        let write_time = if inputs.iter().all(Endpoint::is_file) { WriteTime::AtTheEnd } else { WriteTime::AtOnce };
        let mut receptions = self.receptions(&file, registry, write_time)?;
        let timeout = REPEAT_TIMEOUT + Duration::from_secs_f64(2.0 * packet_period(link)?);

        let mut sources = Vec::new();
        for (input, header) in inputs.iter().zip(headers) {
            sources.push(open_input(input, header)?);
        }
        if copy.is_some() {
            check_presumed_type(input, &sources[0])?;
        }
        if let Some(path) = &self.out {
            receptions[0].assembler = Assembler::new(DataWriter::open(path)?, write_time, self.transmission);
        }
        let tuning = sources[0].setup.tuning;
        let copy = match copy {
            Some(copy) => Some(open_copy(copy, input, &sources[0], &stop)?),
            None => None,
        };
        let mut consumers = self.consumers(link, receptions, copy, tuning.endpoint_rate, &stop)?;

        let mut outcome = Ok(None);
        for (input, source) in inputs.iter().zip(&mut sources) {
            consumers.receptions.iter_mut().for_each(|reception| reception.assembler.ledger.start_recording());
            outcome = self.receive_input(input, source, &mut consumers, timeout, &stop);
            if !matches!(outcome, Ok(None)) {
                break;
            }
        }
        let closed = consumers.close(&sources[0], &stop);
        let mut outcome = outcome.and_then(|read_failure| closed.map(|()| read_failure));
        let first = &mut consumers.receptions[0].assembler;
        if outcome.is_ok() && first.lacks_nothing() {
            outcome = stop.saving(|| first.destination.replace_old_file()).map_err(Into::into).and(outcome);
        }
        warn(sources.iter().filter_map(|source| source.reader.warning()));

        let Consumers { receptions, spectrum, mut excerpt, status, .. } = consumers;
        let plot_data = status.latest_plot_data().or(receptions[0].receiver.plot_data());
        let figures = spectrum.map(|spectrum| reception_figures(&spectrum, tuning.endpoint_rate, plot_data));
        // Ctrl-C also ends the reader of a pipe, and the failed write must not cost the report.
        let summarised = self.summarise(&receptions, figures.as_deref());
        warn(receptions[0].warnings());
        if let Some((out, part)) = self.out.as_ref().zip(receptions[0].assembler.destination.part()) {
            say(format_args!("{} is as it was, and what arrived is in {}", out.display(), part.display()));
        }
        let read_failure = outcome?;
        summarised?;
        if let Some(error) = read_failure {
            return Err(error.into());
        }
        if stop.is_set() && write_time == WriteTime::AtTheEnd {
            bail!("interrupted");
        }
        let wrong_format = sources.iter().find_map(WrongFormat::of);
        if self.record.is_some() {
            sources[0].setup.check_copy()?;
            if let Some(wrong_format) = wrong_format {
                bail!("{}: {wrong_format}", self.inputs[0]);
            }
        }
        if receptions[0].ledger().intact() > 0 {
            warn(wrong_format);
        }
        receptions[0].verdict(self.test, |has_headers| {
            let suspected_format = sources.iter().find_map(WrongFormat::suspected);
            let diagnosis = Diagnosis {
                curve: &file.curves()[0],
                registry,
                tuning,
                own_link_rate: self.own_link_rate(registry).unwrap_or(tuning.link_rate),
                is_rate_known: input.is_radio() || header_rate == Some(tuning.endpoint_rate),
                is_resampling: self.samples.resample,
                wrong_format: suspected_format,
                has_headers,
                unreadable_headers: receptions[0].receiver.unreadable_headers(),
                stop: &stop,
            };
            // Integers that are read as floats are often NaN too, and their type is then the cause.
            let names_the_type =
                |cause: &String| suspected_format.is_some_and(|format| cause.contains(&format.to_string()));
            let cause = diagnosis.run(excerpt.take());
            if cause.as_ref().is_some_and(names_the_type) {
                cause
            } else {
                receptions[0].want_of_finite_samples().or(cause)
            }
        })
    }

    /// `sample_rate` is that of the file or radio.
    fn consumers(
        &self,
        link: &Link,
        receptions: Vec<Reception>,
        copy: Option<SampleOutput>,
        sample_rate: f64,
        stop: &Stop,
    ) -> Result<Consumers> {
        let fft = link.layout().carriers().fft();
        let (_, antennas) = link.channel().antennas();
        let spectrum = if self.plot.is_some() { Some(Spectrum::new(fft)) } else { None };
        let excerpt = Excerpt::new(antennas, EXCERPT_SAMPLES / antennas);
        let status = if self.view {
            Status::View(LiveView::open(fft, sample_rate, stop)?)
        } else {
            Status::Line(StatusLine::new())
        };
        Ok(Consumers { receptions, copy, spectrum, excerpt, status })
    }

    fn endpoints(&self, link: &Link, headers: &[InputHeader]) -> Result<Vec<Endpoint>> {
        let (_, antennas) = link.channel().antennas();
        let mut inputs = Vec::new();
        for (address, header) in self.inputs.iter().zip(headers) {
            let mut input = self.samples.endpoint(address, antennas, link, header.sample_rate())?;
            input.controls.has_agc = self.agc;
            if self.inputs.len() > 1 && (input.is_live() || self.record.is_some()) {
                let fix = "several are for joining recordings; with a radio, a socket or --record, give one";
                return Err(Error::setting("--in", address, fix).into());
            }
            inputs.push(self.tuning.apply(input));
        }
        Ok(inputs)
    }

    /// Receives one input to its end. It gives any failure to read it, since what came before is still worth a summary.
    fn receive_input(
        &self,
        input: &Endpoint,
        source: &mut Source,
        consumers: &mut Consumers,
        timeout: Duration,
        stop: &Stop,
    ) -> Result<Option<Error>> {
        let mut chunk = Chunk::new(input.antennas);
        let is_file = input.is_file();
        let start = Instant::now();
        let earlier = consumers.receptions[0].receiver.samples();
        let mut idle_reads: u32 = 0;
        loop {
            chunk.clear();
            let outcome = source.reader.read(&mut chunk);
            let flow = *outcome.as_ref().unwrap_or(&Flow::End);
            idle_reads = if flow == Flow::Idle { idle_reads.saturating_add(1) } else { 0 };
            let reception = &mut consumers.receptions[0];
            let samples = reception.receiver.samples() - earlier;
            let is_over = match self.duration {
                Some(time) if is_file => samples as f64 >= time * source.setup.tuning.link_rate,
                Some(time) => start.elapsed().as_secs_f64() >= time,
                // A view without data to deliver is there to watch the air.
                None => input.is_live() && (self.out.is_some() || !self.view) && reception.is_over(timeout)?,
            };
            let is_last = is_over || flow == Flow::End || stop.is_set();
            let flushes = is_last || (input.is_live() && idle_reads == PAUSE_READS);
            consumers.take_untuned(&chunk)?;
            let tuned = source.tuner.convert(&chunk, flushes);
            consumers.receptions.iter_mut().try_for_each(|reception| reception.receive(tuned, flushes))?;
            consumers.status.show(&chunk, &mut consumers.receptions[0]);
            if is_last {
                return Ok(outcome.err());
            }
        }
    }

    /// The link's rate before a header or `--rate` replaced it.
    fn own_link_rate(&self, registry: &Registry) -> Option<f64> {
        let settings: Vec<&str> = self.link.set.iter().map(String::as_str).chain(["sweep.measure=per"]).collect();
        let file = LinkFile::load_with(self.link.link.as_deref().unwrap_or(DEFAULT_LINK), &settings, registry);
        Some(file.ok()?.link().sample_rate())
    }

    fn check_outputs(&self, inputs: &[Endpoint], headers: &[InputHeader], copy: Option<&Endpoint>) -> Result<()> {
        if self.view {
            LiveView::check_terminal()?;
        }
        if let Some(path) = &self.plot {
            check_plot_name(path)?;
        }
        let named = [&self.out, &self.report, &self.plot].into_iter().flatten().cloned();
        let outputs: Vec<PathBuf> = named.chain(copy.iter().flat_map(|copy| copy.output_files())).collect();
        if outputs.iter().filter(|path| is_dash(path)).count() > 1 {
            return Err(Error::setting("output", "-", "only one output can go to stdout").into());
        }
        let files: Vec<PathBuf> =
            inputs.iter().zip(headers).flat_map(|(input, header)| input.input_files(header)).collect();
        check_distinct(files.iter().chain(&self.link.files()), &outputs)?;
        for path in self.report.iter().chain(&self.plot).filter(|path| !is_dash(path)) {
            check_writable(path)?;
        }
        Ok(())
    }

    fn receptions(&self, file: &LinkFile, registry: &Registry, write_time: WriteTime) -> Result<Vec<Reception>> {
        let curves = if self.compare { file.curves() } else { &file.curves()[..1] };
        let (_, first_antennas) = file.link().channel().antennas();
        let mut receptions = Vec::new();
        for curve in curves {
            let (_, antennas) = curve.link().channel().antennas();
            if antennas != first_antennas {
                let fix = "all curves read the same samples; give them one number";
                return Err(Error::setting("antennas.rx", antennas, fix).into());
            }
            let mut receiver = Receiver::new(curve.link(), registry)?;
            if self.test {
                receiver = receiver.expecting_test_packets();
            }
            if self.plot.is_some() || self.view {
                receiver = receiver.keeping_plot_data();
            }
            let assembler = Assembler::new(DataWriter::default(), write_time, self.transmission);
            receptions.push(Reception::new(curve.label(), receiver, assembler));
        }
        Ok(receptions)
    }

    fn summarise(&self, receptions: &[Reception], figures: Option<&[Figure]>) -> Result<()> {
        let stdout_is_taken = [&self.out, &self.report].into_iter().flatten().any(|path| is_dash(path))
            || self.record.as_deref() == Some("-");
        let summary = receptions.iter().map(|reception| reception.summary(self.compare)).collect::<Vec<_>>().join("\n");
        let mut printed = Ok(());
        if stdout_is_taken {
            say(summary)
        } else {
            printed = print(summary + "\n")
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
        if let Some((path, figures)) = self.plot.as_ref().zip(figures) {
            save_panels(figures, path)?;
        }
        printed
    }
}

/// Opens the copy of `source`, with its rate and all its captures.
fn open_copy(copy: Endpoint, input: &Endpoint, source: &Source, stop: &Stop) -> Result<SampleOutput> {
    let mut copy = copy.with_sample_rate(source.setup.tuning.endpoint_rate);
    copy.notes = source.setup.notes.clone();
    match copy.notes.captures.first_mut() {
        Some(first) => first.date_if_undated(),
        None => copy.notes.captures.push(Capture::now(0, None)),
    }
    // A radio's captures note the frequency that it really took.
    if input.is_radio() && !copy.is_radio() {
        copy.frequency = None;
    }
    SampleOutput::open(&copy, stop)
}

/// The seconds from one of the link's packets to the next.
fn packet_period(link: &Link) -> Result<f64> {
    Ok((link.packet_length()? + link.packets.gap) as f64 / link.sample_rate())
}

fn transmission_name(text: &str) -> Result<u32, &'static str> {
    match u32::from_str_radix(text, 16) {
        Ok(name) if text.len() == 8 => Ok(name),
        _ => Err("use the eight hex digits that tx and rx print; a file's are the first of its sha256sum"),
    }
}
