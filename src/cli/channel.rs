//! `ofdm-im channel`: samples through the link's fading, noise and radio impairments.

use anyhow::{Result, bail};
use clap::Args;

use super::common::{LinkArguments, check_distinct, say};
use super::diagnosis::{WrongFormat, check_presumed_type};
use super::samples::{SampleArguments, SampleOutput, Stop, open_input, warn, warn_of_unused_keys};
use super::stream_emulator::{active_power, emulate};
use crate::Error;
use crate::io::InputHeader;
use crate::link::Registry;
use crate::packet::StreamEmulator;

#[derive(Args)]
pub(super) struct ChannelCommand {
    #[command(flatten)]
    link: LinkArguments,
    /// What is sent
    #[arg(long = "in", value_name = "SAMPLES")]
    input: String,
    /// What is received
    #[arg(long, value_name = "SAMPLES")]
    out: String,
    /// The seed of the fades and the noise
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    samples: SampleArguments,
}

impl ChannelCommand {
    pub(super) fn run(self, registry: &Registry) -> Result<()> {
        let header = InputHeader::read(&self.input);
        let header_rate = header.sample_rate();
        let mut link = self.samples.load(&self.link, registry, header_rate, [])?.link().clone();
        let (tx, rx) = link.channel().antennas();
        let stop = Stop::on_ctrl_c();
        let mut input = self.samples.endpoint(&self.input, tx, &link, header_rate)?;
        // With a rate in the input's header, `--rate` is free to set that of the output.
        if self.samples.resample && header_rate.is_some() {
            input.sample_rate = header_rate;
        }
        let mut sink = self.samples.endpoint(&self.out, rx, &link, header_rate)?;
        self.samples.check_resample(header_rate);
        self.samples.check_format([(&input, &header)], Some(&sink))?;
        warn_of_unused_keys(&self.link, &["sweep.db"]);
        check_distinct(input.input_files(&header).iter().chain(&self.link.files()), &sink.output_files())?;

        let can_be_read_twice = input.can_be_read_twice(&header);
        let mut source = open_input(&input, header)?;
        check_presumed_type(&input, &source)?;
        let ratio = sink.sample_rate.map_or(1.0, |rate| rate / source.setup.tuning.endpoint_rate);
        sink.notes = source.setup.notes.resampled(ratio).map_err(|problem| Error::input(&self.input, problem))?;
        let mut origin =
            if link.signal_power.is_some() { "channel.signal_power" } else { "the power of this link's packets" };
        if link.signal_power.is_none()
            && can_be_read_twice
            && let Some(power) = active_power(&mut input.source()?, tx)?
        {
            link.signal_power = Some(power);
            origin = "the input's power outside its silences";
        }
        let mut emulator = StreamEmulator::new(&link, self.seed)?;
        say(format_args!(
            "{}; noise power {:.4e}, with the SNR taken per sample against {origin}",
            link.channel(),
            link.noise_power()
        ));

        let mut output = SampleOutput::open(&sink, &stop)?;
        let outcome = emulate(&link, &mut emulator, &mut source, input.is_live(), &mut output, &stop);
        warn(source.reader.warning());
        if outcome.is_err() || (stop.is_set() && !input.is_live()) {
            let samples = output.sink.written;
            output.abandon();
            outcome?;
            bail!("interrupted after {samples} samples");
        }
        let samples = output.finish()?;
        say(match emulator.bursts() {
            Some(1) => format!("Passed {samples} samples as one burst, under one fade"),
            Some(bursts) => format!("Passed {samples} samples in {bursts} bursts, each with a fade of its own"),
            None => format!("Passed {samples} samples"),
        });
        if let Some(wrong_format) = WrongFormat::of(&source) {
            bail!("{}: {wrong_format}", self.input);
        }
        Ok(source.setup.check_copy()?)
    }
}
