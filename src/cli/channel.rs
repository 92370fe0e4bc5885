use anyhow::{Result, bail};
use clap::Args;

use super::air::{Air, active_power};
use super::common::{LinkArguments, check_distinct, say};
use super::samples::{Output, SampleArguments, Stop, warn_of_idle};
use crate::io::{Chunk, Endpoint, Flow};

#[derive(Args)]
pub(super) struct Channel {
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

impl Channel {
    pub(super) fn run(self) -> Result<()> {
        let mut link = self.samples.load(&self.link, Some(&self.input), [])?.link().clone();
        let ((tx, rx), stop) = (link.channel().antennas(), Stop::on_ctrl_c());
        let source = self.samples.endpoint(&self.input, tx, &link)?;
        let mut sink: Endpoint = self.samples.endpoint(&self.out, rx, &link)?;
        sink.frequency = sink.frequency.or(source.recorded().1);
        self.samples.check_format(Some(&source), Some(&sink))?;
        warn_of_idle(&self.link, &["sweep.db"]);
        check_distinct(source.files().iter().chain(&self.link.path()), &sink.files())?;

        let mut reader = source.reader()?;
        let mut origin =
            if link.signal_power.is_some() { "channel.signal_power" } else { "the power of this link's packets" };
        if link.signal_power.is_none()
            && source.is_file()
            && let Some(power) = active_power(&mut *source.reader()?, tx)?
        {
            (link.signal_power, origin) = (Some(power), "the input's power outside its silences");
        }
        let mut air = Air::new(&link, self.seed)?;
        say(format_args!(
            "{}; noise power {:.4e}, with the SNR taken per sample against {origin}",
            link.channel(),
            link.noise_power()
        ));

        let (mut output, mut sent, mut received) = (Output::open(&sink, &stop)?, Chunk::new(tx), Chunk::new(rx));
        let mut flow = Flow::Data;
        while flow != Flow::End {
            sent.clear();
            flow = if stop.is_set() { Flow::End } else { reader.read(&mut sent)? };
            // A live stream that pauses may have ended, and its tail must not wait.
            air.pass(
                &sent,
                flow == Flow::End || (flow == Flow::Idle && source.is_live()),
                flow == Flow::End,
                &mut received,
            )?;
            output.write(&received, flow == Flow::End)?;
        }
        reader.warning().iter().for_each(|warning| say(format_args!("warning: {warning}")));
        let samples = output.finish()?;
        if stop.is_set() && !source.is_live() {
            bail!("interrupted after {samples} samples");
        }
        Ok(())
    }
}
