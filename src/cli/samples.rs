//! What `tx`, `rx` and `channel` share.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use clap::Args;

use super::common::{LinkArguments, interruption, say};
use crate::Error;
use crate::io::{Chunk, Endpoint, SampleWriter};
use crate::link::{Link, LinkFile};

/// A write to a full pipe cannot be called off, so after Ctrl-C the program has only this long.
const GRACE: Duration = Duration::from_secs(3);

#[derive(Args)]
#[command(
    next_help_heading = "Samples and radios",
    after_help = "\
SAMPLES is a raw file (.cf32, .ci16, .ci8, .cu8), a SigMF recording (.sigmf-meta), `-`, \
zmq:ADDRESS[,pub|sub][,tags][,bind|connect] or radio:ARGS."
)]
pub(super) struct SampleArguments {
    /// The sample type of a pipe, or of a SigMF recording to be written [default: cf32_le]
    #[arg(long, value_name = "TYPE")]
    format: Option<String>,
    /// A radio's centre frequency; no radio opens without it
    #[arg(long, value_name = "HZ")]
    frequency: Option<f64>,
    /// Samples per second [default: that of a SigMF input, or the link's ofdm.sample_rate]
    #[arg(long, value_name = "HZ")]
    rate: Option<f64>,
    /// A radio's gain
    #[arg(long, value_name = "DB", allow_negative_numbers = true)]
    gain: Option<f64>,
    /// A radio's antenna port
    #[arg(long, value_name = "NAME")]
    antenna: Option<String>,
}

impl SampleArguments {
    /// The link as one of packets, at the rate that a recording at `input` notes. `extra` are more overrides.
    pub(super) fn load(
        &self,
        link: &LinkArguments,
        input: Option<&str>,
        extra: impl IntoIterator<Item = String>,
    ) -> Result<LinkFile> {
        let setting = |rate: f64| format!("ofdm.sample_rate={rate}");
        let recorded = input.and_then(|input| Endpoint::new(input).recorded().0);
        let set = (recorded.map(setting).into_iter())
            .chain(link.set.iter().cloned())
            .chain(extra)
            .chain(self.rate.map(setting))
            .chain(["sweep.measure=per".into(), "sweep.snr=snr".into()])
            .collect();
        LinkArguments { link: link.link.clone(), set }.load(Some("packet"))
    }

    pub(super) fn endpoint(&self, address: &str, antennas: usize, link: &Link) -> Result<Endpoint> {
        let mut endpoint = Endpoint::new(address).with_antennas(antennas)?.with_sample_rate(link.sample_rate());
        endpoint.frequency = self.frequency;
        endpoint = self.gain.iter().fold(endpoint, |endpoint, &gain| endpoint.with_gain(gain));
        endpoint = self.antenna.iter().fold(endpoint, |endpoint, port| endpoint.with_antenna_port(port));
        Ok(self.format.iter().try_fold(endpoint, |endpoint, name| endpoint.with_datatype(name))?)
    }

    /// Refuses a `--format` that neither end takes.
    pub(super) fn check_format(&self, source: Option<&Endpoint>, sink: Option<&Endpoint>) -> Result<()> {
        let Some(format) = &self.format else { return Ok(()) };
        if source.is_some_and(|end| end.obeys_datatype(false)) || sink.is_some_and(|end| end.obeys_datatype(true)) {
            return Ok(());
        }
        let fix =
            "these samples have another type, by their file's name or their kind; rename the file, or leave it out";
        Err(Error::setting("--format", format, fix).into())
    }
}

/// Warns of each `--set` of these keys, which the command does not use.
pub(super) fn warn_of_idle(link: &LinkArguments, keys: &[&str]) {
    for key in link.set.iter().filter_map(|setting| keys.iter().find(|key| setting.trim_start().starts_with(**key))) {
        say(format_args!("warning: {key} has no effect here; `ofdm-im channel --set channel.snr_db=…` adds noise"));
    }
}

/// A flag that Ctrl-C sets.
#[derive(Clone)]
pub(super) struct Stop(Arc<AtomicBool>);

impl Stop {
    pub(super) fn on_ctrl_c() -> Self {
        Self(interruption(Some(GRACE)))
    }

    pub(super) fn is_set(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// A writer that waits for its peer, says so, and gives up on Ctrl-C.
pub(super) struct Output {
    writer: Box<dyn SampleWriter>,
    stop: Stop,
    has_said: bool,
    pub(super) samples: u64,
}

impl Output {
    pub(super) fn open(endpoint: &Endpoint, stop: &Stop) -> Result<Self> {
        Ok(Self { writer: endpoint.writer()?, stop: stop.clone(), has_said: false, samples: 0 })
    }

    pub(super) fn write(&mut self, chunk: &Chunk, ends_burst: bool) -> Result<()> {
        let start = Instant::now();
        while chunk.len() > 0 && !self.writer.is_ready()? {
            if self.stop.is_set() {
                bail!("interrupted while no peer was reading");
            }
            if start.elapsed() > Duration::from_secs(1) && !std::mem::replace(&mut self.has_said, true) {
                say("Waiting for a peer to read");
            }
        }
        self.samples += chunk.len() as u64;
        Ok(self.writer.write(chunk, ends_burst)?)
    }

    pub(super) fn finish(mut self) -> Result<u64> {
        self.writer.finish()?;
        self.writer.warning().iter().for_each(|warning| say(format_args!("warning: {warning}")));
        Ok(self.samples)
    }
}

/// Parses a length of time.
pub(super) fn seconds(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|time| *time > 0.0 && *time <= 1e9).ok_or("use a positive number of seconds")
}
