//! `ofdm-im tx`: from bytes to samples. This reads the arguments and opens the input, and a [`Sender`] does the work.

use std::fs::File;
use std::io::{Seek, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use clap::Args;

use super::common::{LinkArguments, check_distinct, say};
use super::samples::{SampleArguments, SampleOutput, Stop, seconds, warn, warn_of_unused_keys};
use super::sender::{BACKLOG, Sender};
use super::tuning::TuningArguments;
use crate::Error;
use crate::io::{ByteReader, DatagramReader, Flow, open_if_file, udp_address};
use crate::link::{Link, Registry};
use crate::packet::transfer::{MOST_REDUNDANCY, Pieces, check_redundancy, check_room_for_data, temporary_file};
use crate::packet::{MAX_BYTES, Transmitter};

#[derive(Args)]
pub(super) struct TxCommand {
    #[command(flatten)]
    link: LinkArguments,
    /// The bytes to send: a file, `-` for stdin, or udp:[HOST:]PORT to listen for datagrams
    #[arg(long = "in", value_name = "DATA", required_unless_present = "test", conflicts_with = "test")]
    input: Option<PathBuf>,
    /// Where the samples go
    #[arg(long, value_name = "SAMPLES")]
    out: String,
    /// Add this many repair packets per hundred, each of which makes up for any one that is lost
    #[arg(long, value_name = "PERCENT", value_parser = percent, conflicts_with = "test")]
    redundancy: Option<f64>,
    /// The bytes in a packet [default: the link's packet.bytes, or 500]; with udp:, the most [default: 8192]
    #[arg(long, value_name = "N")]
    packet_bytes: Option<usize>,
    /// The idle samples after each packet [default: the link's packet.gap, or 400]
    #[arg(long, value_name = "N")]
    gap: Option<usize>,
    /// Send a known pseudo-random sequence for this long, for `rx --test`
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    test: Option<f64>,
    #[command(flatten)]
    samples: SampleArguments,
    #[command(flatten)]
    tuning: TuningArguments,
}

/// What is sent.
enum DataInput {
    File(Box<Pieces>),
    Pipe(ByteReader),
    Datagrams(DatagramReader),
    Test { packets: u64 },
}

impl TxCommand {
    pub(super) fn run(self, registry: &Registry) -> Result<()> {
        let mut settings = Vec::new();
        if let Some(bytes) = self.packet_bytes {
            settings.push(format!("packet.bytes={bytes}"));
        }
        if let Some(gap) = self.gap {
            settings.push(format!("packet.gap={gap}"));
        }
        let file = self.samples.load(&self.link, registry, None, settings)?;
        let link = file.link();
        let stop = Stop::on_ctrl_c();
        let (tx, _) = link.channel().antennas();
        if self.input.is_some() {
            check_room_for_data(link.packets.bytes)?;
        }
        let endpoint = self.tuning.apply(self.samples.endpoint(&self.out, tx, link, None)?);
        self.samples.check_resample(None);
        self.samples.check_format([], Some(&endpoint))?;
        warn_of_unused_keys(&self.link, &["channel.snr_db", "sweep.db"]);
        check_distinct(self.input.iter().chain(&self.link.files()), &endpoint.output_files())?;
        let transmitter = Transmitter::new(link)?;
        let data = self.open(link, &stop)?;
        let what = match &data {
            DataInput::File(pieces) if pieces.repair_packets() > 0 => {
                format!(": the file {:08x}, with {} repair packets", pieces.name(), pieces.repair_packets())
            }
            DataInput::File(pieces) => format!(": the file {:08x}", pieces.name()),
            DataInput::Pipe(_) | DataInput::Datagrams(_) => format!(": the stream {:08x}", transmitter.stream_name()),
            DataInput::Test { .. } => String::new(),
        };
        let mut sender = Sender::new(link, transmitter, SampleOutput::open(&endpoint, &stop)?, &stop);

        let mut losses = None;
        let outcome = match data {
            DataInput::File(pieces) => sender.send_file(*pieces),
            DataInput::Pipe(mut input) => sender.send_pipe(&mut input),
            DataInput::Datagrams(mut socket) => {
                sender.send_datagrams(&mut socket, self.largest_datagram(link)?).map(|dropped| losses = dropped)
            }
            DataInput::Test { packets } => sender.send_test(packets),
        };
        sender.status.close();
        if outcome.is_err() {
            sender.output.abandon();
            return outcome;
        }
        warn(sender.transmitter.clipping_warning());
        let rate = sender.output.sink.setup.tuning.endpoint_rate;
        let samples = sender.output.finish()?;
        if self.test.is_some() && stop.is_set() {
            bail!("interrupted after {} packets", sender.packets);
        }
        let time = samples as f64 / rate;
        say(format_args!("Sent {} packets in {samples} samples ({time:.3} s){what}", sender.packets));
        losses.map_or(Ok(()), |losses| bail!(losses))
    }

    fn open(&self, link: &Link, stop: &Stop) -> Result<DataInput> {
        let Some(path) = &self.input else {
            let period = link.packet_length()? + link.packets.gap;
            let packets = (self.test.unwrap_or(0.0) * link.sample_rate() / period as f64).ceil().max(1.0) as u64;
            return Ok(DataInput::Test { packets });
        };
        let redundancy = self.redundancy.unwrap_or(0.0);
        if let Some(address) = udp_address(path)? {
            if redundancy > 0.0 {
                let fix = "repair packets are made of a whole file, and datagrams never end; leave it out";
                return Err(Error::setting("--redundancy", redundancy, fix).into());
            }
            return Ok(DataInput::Datagrams(DatagramReader::listen(address, BACKLOG)?));
        }
        let file = match open_if_file(path)? {
            Some(file) => file,
            None if redundancy > 0.0 => read_to_end(path, stop)?,
            None => return Ok(DataInput::Pipe(ByteReader::open(path)?)),
        };
        Ok(DataInput::File(Box::new(Pieces::new(path, file, link.packets.bytes, redundancy)?)))
    }

    /// `--packet-bytes`, or else the most that a packet of this link holds.
    fn largest_datagram(&self, link: &Link) -> Result<usize> {
        let format = link.format()?;
        let sizes: Vec<usize> = (0..=self.packet_bytes.unwrap_or(MAX_BYTES)).collect();
        Ok(sizes.partition_point(|&bytes| format.sizes_with_longest_envelope(bytes).is_ok()).saturating_sub(1))
    }
}

/// Makes a file of all that comes through a pipe.
fn read_to_end(path: &Path, stop: &Stop) -> Result<File> {
    let mut input = ByteReader::open(path)?;
    let mut file = temporary_file(None)?;
    let mut bytes = Vec::new();
    while input.read(&mut bytes)? != Flow::End {
        if stop.is_set() {
            bail!("interrupted before the input ended, which --redundancy waits for");
        }
        file.write_all(&bytes).context("cannot hold the input in a temporary file")?;
        bytes.clear();
    }
    file.rewind()?;
    Ok(file)
}

fn percent(text: &str) -> Result<f64, String> {
    let value = text.trim_end_matches('%').parse().ok().filter(|&value| check_redundancy(value).is_ok());
    value.ok_or_else(|| format!("use a percentage from 0 to {MOST_REDUNDANCY}, such as 15"))
}
