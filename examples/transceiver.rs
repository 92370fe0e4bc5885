//! Two half-duplex nodes carry FILE to OUT, while the SNR swings between 3 and 25 dB in fading:
//!
//! ```sh
//! cargo run --release --example transceiver -- Cargo.lock copy.lock
//! ```
//!
//! One node sends a packet and waits. The other answers with what it heard, and the first then sends the next packet or
//! the same again, in the fastest mode that the SNR allows. It exits with 0 if the copy is whole.

use std::path::PathBuf;
use std::sync::mpsc;

use anyhow::{Context, Result};
use clap::Parser;
use futuresdr::runtime::dev::prelude::*;
use ofdm_im::blocks::*;
use ofdm_im::io::Endpoint;
use ofdm_im::link::{Link, LinkFile};
use ofdm_im::packet::{Packet, Transmitter};

const SETTINGS: [&str; 4] = ["packet.bytes=1500", "channel.kind=multipath", "channel.taps=4", "channel.speed_kmh=3"];
/// Each mode, and the SNR in dB from which it is worth using.
const MODES: [(&str, f32); 7] = [
    ("im (4,2) qpsk, ldpc 1/2", f32::NEG_INFINITY),
    ("im (4,3) qpsk, ldpc 3/5", 4.0),
    ("ofdm qpsk, ldpc 3/4", 6.5),
    ("im (4,3) 16qam, ldpc 3/5", 9.5),
    ("ofdm 16qam, ldpc 3/4", 13.0),
    ("ofdm 64qam, ldpc 2/3", 17.0),
    ("ofdm 64qam, ldpc 5/6", 21.0),
];
/// The sender gives up after this many samples in which no packet got through.
const LONGEST_OUTAGE: u64 = 10_000_000;

#[derive(Parser)]
struct Arguments {
    file: PathBuf,
    out: PathBuf,
    /// Keep to one mode, such as "ofdm qpsk, ldpc 1/2"
    #[arg(long)]
    mode: Option<String>,
    /// The seed of the fades and the noise
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Use two radios in place of the simulated medium. You need a licence for the frequency, or a cable.
    #[arg(long, num_args = 2, value_name = "ARGS", requires = "frequency")]
    radios: Vec<String>,
    #[arg(long, value_name = "HZ", requires = "radios")]
    frequency: Option<f64>,
}

/// Answers each packet of a file, whether or not it is intact, and passes it on.
#[derive(Block)]
#[message_inputs(packets, clock)]
#[message_outputs(answers, file, time)]
#[null_kernel]
struct Responder;

impl Responder {
    async fn packets(&mut self, _: &mut WorkIo, out: &mut MessageOutputs, _: &BlockMeta, message: Pmt) -> Result<Pmt> {
        // A radio may hear its own answers, which are no file.
        if let Some(packet) = packet_in(&message).filter(|packet| packet.is_of_a_file() || packet.payload().is_none()) {
            let [low, high] = packet.sequence.to_le_bytes();
            let answer = vec![u8::from(packet.is_of_a_file()), low, high, (4.0 * packet.snr_db) as u8];
            out.post("file", message).await?;
            out.post("answers", Pmt::Blob(answer)).await?;
        }
        Ok(Pmt::Ok)
    }

    /// The time must reach the transmitter behind the answers.
    async fn clock(&mut self, _: &mut WorkIo, out: &mut MessageOutputs, _: &BlockMeta, time: Pmt) -> Result<Pmt> {
        out.post("time", time).await?;
        Ok(Pmt::Ok)
    }
}

/// Sends each packet until it is acknowledged.
#[derive(Block)]
#[message_inputs(packets, clock)]
#[message_outputs(mode, number, time)]
#[null_kernel]
struct Requester {
    /// Each mode's name, least SNR, and samples from the start of a packet until its answer is overdue.
    modes: Vec<(String, f32, u64)>,
    packets: u64,
    /// The packet that is under way, and the times at which it was first sent and is to be sent again.
    number: u64,
    since: u64,
    due: u64,
    now: u64,
    /// What the other node last reported, less a little for each loss since.
    snr_db: f32,
    sent: u64,
    done: mpsc::Sender<()>,
}

impl Requester {
    async fn packets(&mut self, _: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta, message: Pmt) -> Result<Pmt> {
        let answer = packet_in(&message).filter(|packet| !packet.is_of_a_file()).and_then(Packet::payload);
        match answer {
            Some(&[0, _, _, snr]) => (self.snr_db, self.due) = (self.snr_db.min(f32::from(snr) / 4.0), self.now),
            Some(&[1, low, high, snr]) if u16::from_le_bytes([low, high]) == self.number as u16 => {
                (self.snr_db, self.due) = (f32::from(snr) / 4.0, self.now);
                (self.number, self.since) = (self.number + 1, self.now);
            }
            _ => {}
        }
        Ok(Pmt::Ok)
    }

    async fn clock(&mut self, io: &mut WorkIo, out: &mut MessageOutputs, _: &BlockMeta, time: Pmt) -> Result<Pmt> {
        let (Pmt::U64(now), false) = (time, io.finished) else { return Ok(Pmt::Ok) };
        self.now = now;
        if self.number == self.packets || now - self.since > LONGEST_OUTAGE {
            io.finished = true;
            self.done.send(())?;
        } else if now >= self.due {
            let fastest = self.modes.iter().rfind(|(_, least, _)| self.snr_db >= *least);
            let (name, _, timeout) = fastest.unwrap_or(&self.modes[0]);
            out.post("mode", Pmt::String(name.clone())).await?;
            out.post("number", Pmt::U64(self.number)).await?;
            self.due = now + timeout;
            self.sent += 1;
            // This stands only if the packet is lost.
            self.snr_db -= 2.0;
        }
        out.post("time", Pmt::U64(now)).await?;
        Ok(Pmt::Ok)
    }
}

fn packet_in(message: &Pmt) -> Option<&Packet> {
    if let Pmt::Any(value) = message { value.downcast_ref() } else { None }
}

/// The modes for a [`Requester`]. `latency` is the most samples that both nodes take to turn around.
fn timed_modes(link: &Link, fixed: Option<&str>, latency: usize) -> Result<Vec<(String, f32, u64)>> {
    let mut transmitter = Transmitter::new(link)?;
    let wait = transmitter.burst_samples(4)? + latency;
    let modes = fixed.map_or(MODES.to_vec(), |name| vec![(name, 0.0)]);
    let timed = modes.into_iter().map(|(name, least)| {
        transmitter.set_mode(name)?;
        Ok((name.into(), least, (transmitter.burst_samples(1500)? + wait) as u64))
    });
    timed.collect()
}

fn main() -> Result<()> {
    let Arguments { file, out, mode, seed, radios, frequency } = Arguments::parse();
    let link = LinkFile::load("packet", &SETTINGS)?.link().clone();
    let rate = link.sample_rate();

    let a_tx = PacketTransmitter::new(&link)?.with_file(file, 0.0)?;
    let b_tx = PacketTransmitter::new(&link)?.with_seed(seed);
    let [a_rx, b_rx] = [PacketReceiver::new(&link)?.with_clock(), PacketReceiver::new(&link)?.with_clock()];
    let modes = timed_modes(&link, mode.as_deref(), if radios.is_empty() { 2500 } else { 200_000 })?;
    let (done, is_done) = mpsc::channel();
    let packets = a_tx.file_packets();
    let a = Requester { modes, packets, number: 0, since: 0, due: 0, now: 0, snr_db: 0.0, sent: 0, done };
    let (b, assembler) = (Responder, Assembler::new(out)?);

    let mut graph = Flowgraph::new();
    connect!(graph, a_rx.packets | packets.a; a_rx.clock | clock.a; a.mode | mode.a_tx; a.number | file_packet.a_tx;
        b_rx.packets | packets.b; b_rx.clock | clock.b; b.answers | b_tx; b.file | assembler);
    if let ([first, second], Some(hertz)) = (&radios[..], frequency) {
        let radio =
            |arguments| Endpoint::new(&format!("radio:{arguments}")).with_frequency(hertz).with_sample_rate(rate);
        let (a_sink, a_source) = (SampleSink::new(&radio(first))?, SampleSource::new(&radio(first))?);
        let (b_sink, b_source) = (SampleSink::new(&radio(second))?, SampleSource::new(&radio(second))?);
        connect!(graph, a_tx > a_sink; a_source > a_rx; b_tx > b_sink; b_source > b_rx);
    } else {
        let swing = |seconds: f64| 14.0 - 11.0 * (std::f64::consts::TAU * seconds).cos();
        let medium = Medium::new(&link, 2, seed)?.with_snr_over_time(swing).in_lock_step();
        connect!(graph, a_tx > inputs[0].medium; medium.outputs[0] > a_rx; a.time | clock.a_tx;
            b_tx > inputs[1].medium; medium.outputs[1] > b_rx; b.time | clock.b_tx);
    }

    let runtime = single_worker();
    let running = runtime.start(graph)?;
    // If the flowgraph fails, this returns too, and the next line gives the cause.
    is_done.recv().ok();
    let ended = block_on(running.stop_and_wait())?;
    let Requester { number, sent, now, .. } = *ended.block(&a)?;
    eprintln!(
        "{number} of {packets} packets acknowledged after {sent} were sent, in {:.3} s on the air",
        now as f64 / rate
    );
    ended.block(&assembler)?.check_whole().context("the sender gave up, since no packet got through for too long")
}
