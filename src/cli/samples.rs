//! What `tx`, `rx` and `channel` share.

use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use clap::Args;

use super::common::{LinkArguments, say};
use super::driver_log;
pub(super) use super::stop::Stop;
use crate::Error;
use crate::io::{Chunk, Endpoint, InputHeader, Setup, Sink, Source};
use crate::link::{Link, LinkFile, Registry};

pub(super) const DEFAULT_LINK: &str = "packet";

#[derive(Args)]
#[command(
    next_help_heading = "Samples and radios",
    after_help = "\
SAMPLES is a raw file (.cf32, .ci16, .ci8, .cu8), a SigMF recording or archive (.sigmf-meta, .sigmf), a .wav or .npy file, `-`, \
zmq:ADDRESS[,pub|sub][,tags][,bind|connect] or radio:ARGS."
)]
pub(super) struct SampleArguments {
    /// The sample type of a pipe, of a raw file whose name says none, or of a recording to be written [default: cf32_le]
    #[arg(long, value_name = "TYPE")]
    format: Option<String>,
    /// A radio's centre frequency; no radio opens without it
    #[arg(long, value_name = "HZ")]
    frequency: Option<f64>,
    /// Samples per second [default: what the input's header notes, or the link's ofdm.sample_rate]
    #[arg(long, value_name = "HZ")]
    pub(super) rate: Option<f64>,
    /// Keep the link's ofdm.sample_rate, and convert to or from the rate of the file or radio
    #[arg(long)]
    pub(super) resample: bool,
    /// A radio's gain [default: a transmitter's least, and 40% of a receiver's range]
    #[arg(long, value_name = "DB", allow_negative_numbers = true)]
    gain: Option<f64>,
    /// A radio's antenna port
    #[arg(long, value_name = "NAME")]
    antenna: Option<String>,
}

impl SampleArguments {
    /// The link as one of packets. Without `--resample` it takes `--rate`, or else an input's `header_rate`.
    /// `extra` are more overrides.
    pub(super) fn load(
        &self,
        link: &LinkArguments,
        registry: &Registry,
        header_rate: Option<f64>,
        extra: impl IntoIterator<Item = String>,
    ) -> Result<LinkFile> {
        let setting = |rate: Option<f64>| match rate {
            Some(rate) if !self.resample => Some(format!("ofdm.sample_rate={rate}")),
            _ => None,
        };
        // A later setting overrides an earlier one.
        let mut set = Vec::from_iter(setting(header_rate));
        set.extend(link.set.iter().cloned());
        set.extend(extra);
        set.extend(setting(self.rate));
        set.extend(["sweep.measure=per".into(), "sweep.snr=snr".into()]);
        LinkArguments { set, ..link.clone() }.load(Some(DEFAULT_LINK), registry)
    }

    /// An endpoint that holds samples as they are.
    pub(super) fn plain_endpoint(&self, address: &str, antennas: usize) -> Result<Endpoint> {
        let mut endpoint = Endpoint::new(address).with_antennas(antennas)?;
        endpoint.frequency = self.frequency;
        endpoint.controls.gain = self.gain;
        endpoint.controls.port = self.antenna.clone();
        if let Some(name) = &self.format {
            endpoint = endpoint.with_datatype(name)?;
        }
        Ok(endpoint)
    }

    /// An endpoint for `link`. With `--resample` its own rate is `--rate`, or else an input's `header_rate`.
    pub(super) fn endpoint(
        &self,
        address: &str,
        antennas: usize,
        link: &Link,
        header_rate: Option<f64>,
    ) -> Result<Endpoint> {
        let own_rate = if self.resample { self.rate.or(header_rate) } else { None };
        let endpoint = self.plain_endpoint(address, antennas)?;
        Ok(endpoint.with_sample_rate(own_rate.unwrap_or(link.sample_rate())).with_resampling(link))
    }

    /// Warns of a `--resample` that has no second rate.
    pub(super) fn check_resample(&self, header_rate: Option<f64>) {
        if self.resample && self.rate.or(header_rate).is_none() {
            say("warning: --resample has no effect without --rate, since no header gives the rate of these samples");
        }
    }

    /// Refuses a `--format` that neither end takes.
    pub(super) fn check_format<'a>(
        &self,
        inputs: impl IntoIterator<Item = (&'a Endpoint, &'a InputHeader)>,
        output: Option<&Endpoint>,
    ) -> Result<()> {
        let Some(format) = &self.format else { return Ok(()) };
        let is_read = inputs.into_iter().any(|(input, header)| input.reads_given_datatype(header));
        if is_read || output.is_some_and(Endpoint::writes_given_datatype) {
            return Ok(());
        }
        let fix = "these samples have another type, by their file's name, its header or their kind; \
                   rename the file, or leave it out";
        Err(Error::setting("--format", format, fix).into())
    }
}

/// Warns of each `--set` of these keys, which the command does not use.
pub(super) fn warn_of_unused_keys(link: &LinkArguments, keys: &[&str]) {
    for key in link.set.iter().filter_map(|setting| keys.iter().find(|key| setting.trim_start().starts_with(**key))) {
        say(format_args!("warning: {key} has no effect here; `ofdm-im channel --set channel.snr_db=…` adds noise"));
    }
}

pub(super) fn warn(warnings: impl IntoIterator<Item = impl std::fmt::Display>) {
    warnings.into_iter().for_each(|warning| say(format_args!("warning: {warning}")));
}

fn print_setup(setup: &Setup) {
    setup.summary.iter().for_each(say);
    warn(&setup.warnings);
}

/// Opens `endpoint`, and says what came of it.
pub(super) fn open_input(endpoint: &Endpoint, header: InputHeader) -> Result<Source> {
    driver_log::show_warnings();
    let source = endpoint.source_with(header)?;
    print_setup(&source.setup);
    Ok(source)
}

/// A sink that waits for its peer, says so, and gives up on Ctrl-C.
pub(super) struct SampleOutput {
    pub(super) sink: Sink,
    stop: Stop,
    is_file: bool,
    has_announced_wait: bool,
}

impl SampleOutput {
    pub(super) fn open(endpoint: &Endpoint, stop: &Stop) -> Result<Self> {
        driver_log::show_warnings();
        let sink = endpoint.sink()?;
        print_setup(&sink.setup);
        Ok(Self { sink, stop: stop.clone(), is_file: endpoint.is_file(), has_announced_wait: false })
    }

    pub(super) fn write(&mut self, chunk: &Chunk, ends_burst: bool) -> Result<()> {
        let start = Instant::now();
        while chunk.len() > 0 && !self.sink.writer.is_ready()? {
            if self.stop.is_set() {
                bail!("interrupted while no peer was reading");
            }
            if start.elapsed() > Duration::from_secs(1) && !self.has_announced_wait {
                self.has_announced_wait = true;
                say("Waiting for a peer to read");
            }
        }
        self.stop.note_progress();
        Ok(self.sink.write(chunk, ends_burst)?)
    }

    /// Returns once all samples have left, with their number.
    pub(super) fn finish(mut self) -> Result<u64> {
        if self.is_file { self.stop.saving(|| self.sink.finish()) } else { self.sink.finish() }?;
        warn(self.sink.writer.warning());
        Ok(self.sink.written)
    }

    /// Ends an output after a failure. A file that got no sample keeps its old contents, and a radio stops at once.
    pub(super) fn abandon(self) {
        if self.sink.written > 0 && !self.sink.is_radio {
            warn(self.finish().err());
        }
    }
}

/// Parses a length of time.
pub(super) fn seconds(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|time| *time > 0.0 && *time <= 1e9).ok_or("use a positive number of seconds")
}
