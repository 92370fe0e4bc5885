//! What `ofdm-im tx` and `ofdm-im rx` do with a file, as two flowgraphs:
//!
//! ```sh
//! cargo run --release --example file_blocks -- send README.md air.cf32 15
//! cargo run --release --example file_blocks -- receive air.cf32 copy.md
//! ```
//!
//! 15 is the number of repair packets for each hundred of data. Keys of the link, such as `packet.bytes=100`, may
//! follow. It is wired for one antenna.

use anyhow::{Context, Result, bail, ensure};
use futuresdr::prelude::*;
use ofdm_im::blocks::*;
use ofdm_im::io::Endpoint;
use ofdm_im::link::{Link, LinkFile};

fn send(link: &Link, file: &str, samples: &str, redundancy: f64) -> Result<()> {
    let samples = Endpoint::new(samples).with_sample_rate(link.sample_rate());
    ensure!(!samples.uses_file(file), "SAMPLES would overwrite FILE");
    let transmitter = PacketTransmitter::new(link)?.sending_file(file, redundancy)?;
    let sink = SampleSink::new(&samples)?;

    let mut graph = Flowgraph::new();
    connect!(graph, transmitter > sink);
    single_worker().run(graph)?;
    Ok(())
}

fn receive(link: &Link, samples: &str, out: &str) -> Result<()> {
    let samples = Endpoint::new(samples);
    ensure!(!samples.uses_file(out), "OUT would overwrite SAMPLES");
    let source = SampleSource::new(&samples)?;
    let receiver = PacketReceiver::new(link)?;
    let assembler = Assembler::new(out)?;

    let mut graph = Flowgraph::new();
    connect!(graph, source > receiver; receiver.packets | assembler);
    Ok(single_worker().run(graph)?.block(&assembler)?.check_whole()?)
}

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let arguments: Vec<&str> = arguments.iter().map(String::as_str).collect();
    let link = |settings| LinkFile::load("packet", settings).map(|file| file.link().clone());
    match &arguments[..] {
        ["send", file, samples, percent, settings @ ..] => {
            send(&link(settings)?, file, samples, percent.parse().context("PERCENT is no number")?)
        }
        ["receive", samples, out, settings @ ..] => receive(&link(settings)?, samples, out),
        _ => bail!("usage: file_blocks send FILE SAMPLES PERCENT, or file_blocks receive SAMPLES OUT"),
    }
}
