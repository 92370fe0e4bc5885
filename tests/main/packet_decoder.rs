//! The block that makes all passes behind the synchronizer, against the packet receiver.

use futuresdr::runtime::dev::prelude::*;
use ofdm_im::blocks::*;
use ofdm_im::detect;
use ofdm_im::link::{Link, Registry, SnrKind};
use ofdm_im::packet::Receiver;

use crate::open_chain::{blobs, heard, reported};
use crate::packets::{modem, payloads, receive, send, spoil};
use crate::support::{Feed, Keep, run};

/// The messages `out` and `reports`.
fn by_blocks(link: &Link, registry: &Registry, antennas: &[Vec<Complex32>]) -> Result<Vec<Pmt>> {
    let mut graph = Flowgraph::new();
    let synchronizer = graph.add(Synchronizer::new(link)?)?.id();
    let decoder = graph.add(PacketDecoder::from_registry(link, registry)?.with_stream())?.id();
    for (r, samples) in antennas.iter().enumerate() {
        let source = graph.add(Feed::new(samples.clone(), Vec::new(), &[1, 7, 100_000, 333]))?.id();
        graph.stream_dyn(source, "output", synchronizer, format!("inputs[{r}]"))?;
        graph.stream_dyn(synchronizer, format!("outputs[{r}]"), decoder, format!("inputs[{r}]"))?;
    }
    let sink = graph.add(Keep::<u8>::default())?;
    graph.stream_dyn(decoder, "payloads[0]", sink.id(), "input")?;
    graph.message(decoder, "out", sink.id(), "in")?;
    graph.message(decoder, "reports", sink.id(), "in")?;
    Ok(run(graph)?.block(&sink)?.messages.clone())
}

fn by_the_receiver(link: &Link, registry: &Registry, antennas: &[Vec<Complex32>]) -> Result<Vec<Vec<u8>>> {
    let mut receiver = Receiver::new(link, registry)?;
    let antennas: Vec<_> = antennas.iter().map(Vec::as_slice).collect();
    let packets = [receiver.receive(&antennas)?, receiver.flush()?].concat();
    Ok(packets.into_iter().filter_map(|packet| packet.outcome.ok()).collect())
}

#[test]
fn it_delivers_what_the_packet_receiver_does_where_many_passes_are_needed() -> Result<()> {
    let registry = Registry::default().with_soft_detector("mine", |link| detect::soft_exact(link.scheme()));
    for (settings, db) in [
        ("channel.kind=awgn", 3.2),
        ("channel.kind=awgn receiver.detector=mine", 3.2),
        ("channel.kind=awgn receiver.detector=greedy", 6.5),
        ("channel.kind=awgn receiver.estimator=ls", 4.0),
        ("channel.kind=awgn code.kind=ldpc", 3.4),
        ("channel.kind=awgn code.kind=none", 9.5),
        ("channel={kind='multipath',taps=4} antennas={tx=2,rx=2}", 4.0),
    ] {
        let link = modem(&format!("packet.bytes=100 {settings}")).with_snr(SnrKind::EbN0, db)?;
        let sent = payloads(150, 100);
        let air = heard(&link, &sent);
        let (messages, expected) = (by_blocks(&link, &registry, &air)?, by_the_receiver(&link, &registry, &air)?);
        assert!((15..148).contains(&expected.len()), "{settings}: {} arrive, which tests little", expected.len());
        assert!(blobs(&messages) == expected, "{settings}: {} for {}", blobs(&messages).len(), expected.len());
        let mut outcomes = reported(&messages, "ok").into_iter().zip(reported(&messages, "passes"));
        assert!(outcomes.any(|(ok, passes)| ok == Pmt::Bool(true) && passes != Pmt::Usize(1)), "{settings}");
    }
    Ok(())
}

#[test]
fn it_follows_the_mode_of_each_packet() -> Result<()> {
    let sent = payloads(3, 300);
    let modes = ["", "scheme={kind='ofdm',modulation='16qam'} code.kind=ldpc", "scheme.k=1 code.kind=none", ""];
    let air = modes.map(|mode| heard(&modem(&format!("channel.snr_db=35 channel.kind=awgn {mode}")), &sent).remove(0));
    let messages = by_blocks(&modem(""), &Registry::default(), &[air.concat()])?;
    assert!(blobs(&messages) == [&sent[..]; 4].concat());
    Ok(())
}

#[test]
fn a_frame_that_the_stream_cuts_short_is_a_damaged_packet() -> Result<()> {
    let link = modem("channel.snr_db=35 channel.kind=awgn");
    let source = Feed::all(heard(&link, &payloads(1, 1000)).remove(0));
    let (synchronizer, spectra) = (Synchronizer::new(&link)?, Keep::<Complex32>::default());
    let mut graph = Flowgraph::new();
    connect!(graph, source > synchronizer > spectra);
    let ended = run(graph)?;
    let spectra = ended.block(&spectra)?;

    let source = Feed::new(spectra.items[..1000].to_vec(), spectra.tags.clone(), &[100]);
    let decoder = PacketDecoder::new(&link)?;
    let mut graph = Flowgraph::new();
    connect!(graph, source > decoder);
    let ledger = run(graph)?.block(&decoder)?.ledger().clone();
    assert_eq!((ledger.intact(), ledger.failed()), (0, 1));
    Ok(())
}

#[test]
fn the_receiver_corrects_a_misjudged_clock_before_its_first_pass() -> Result<()> {
    let link = modem("channel.kind=awgn");
    let (mut clock, mut stretched) = (ofdm_im::channel::Resampler::for_clock_offset(300.0)?, Vec::new());
    clock.resample(&send(&link, &payloads(2, 8000), 400), &mut stretched);
    let packets = receive(&link, &spoil(&stretched, 0.0, 10.0));
    assert_eq!(packets.len(), 2);
    for packet in packets {
        assert!(
            packet.passes == 1 && (packet.snr_db - 10.0).abs() < 1.0,
            "{} passes, {} dB",
            packet.passes,
            packet.snr_db
        );
    }
    Ok(())
}
