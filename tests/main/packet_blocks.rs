//! The modem's blocks.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use futuresdr::blocks::{Apply, NullSink};
use futuresdr::runtime::dev::prelude::*;
use ofdm_im::blocks::*;

use crate::packets::{delivered, modem, receive};
use crate::support::{Feed, Keep, in_time, random_bytes, run};

fn frame(length: usize) -> Tag {
    Tag::NamedUsize(FRAME_TAG.into(), length)
}

#[test]
fn tagged_frames_come_back_with_their_lengths_and_reports() -> Result<()> {
    let link = modem("channel.snr_db=20 channel.kind=multipath channel.carrier_offset=1.5 scheme.modulation=bpsk");
    let bytes = random_bytes(1, 4311);
    let tags = vec![(0, frame(10)), (10, frame(4000)), (4010, frame(1)), (4011, frame(300))];
    let source = Feed::new(bytes.clone(), tags.clone(), &[1, 7, 100_000]);
    let transmitter = PacketTransmitter::new(&link)?.with_stream();
    let channel = ChannelEmulator::new(&link, 1)?;
    let unused = NullSink::<Complex32>::new();
    let clock = ClockOffset::new(30.0)?;
    let receiver = PacketReceiver::new(&link)?.with_stream();
    let sink = Keep::<u8>::default();
    let mut graph = Flowgraph::new();
    connect!(graph, source > payloads[0].transmitter > channel > clock > receiver; receiver.payloads[0] > sink;
        channel.state > unused; receiver.reports | sink);
    let ended = run(graph)?;
    let sink = ended.block(&sink)?;
    assert!(sink.items == bytes && sink.tags == tags && sink.messages.len() == 5);
    assert!(matches!(&sink.messages[4], Pmt::MapStrPmt(report) if report["last"] == Pmt::Bool(true)));
    let Pmt::MapStrPmt(report) = &sink.messages[1] else { panic!() };
    assert!((f64::try_from(report["carrier_offset"].clone())? - 1.5).abs() < 0.02 && report["passes"] == Pmt::Usize(1));
    Ok(())
}

#[test]
fn messages_wait_for_a_slow_reader_and_none_is_lost() -> Result<()> {
    in_time(|| {
        let link = modem("");
        let samples = Arc::new(AtomicUsize::new(0));
        let seen = samples.clone();
        let slow = Apply::new(move |sample: &Complex32| {
            if seen.fetch_add(1, Ordering::Relaxed).is_multiple_of(5000) {
                std::thread::sleep(Duration::from_micros(200));
            }
            *sample
        });
        let transmitter = PacketTransmitter::new(&link)?;
        let receiver = PacketReceiver::new(&link)?.with_stream();
        let sink = Keep::<u8>::default();
        let mut graph = Flowgraph::new();
        connect!(graph, transmitter > slow > receiver; receiver.payloads[0] > sink; receiver.out | sink);
        let runtime = single_worker();
        let running = runtime.start(graph)?;
        assert!(
            matches!(block_on(running.call(transmitter.id(), "in", Pmt::F32(1.0)))?, Pmt::String(why) if why.contains("Blob"))
        );
        let sent: Vec<Pmt> =
            (0..1500).map(|number| Pmt::Blob(random_bytes(number, 100 * usize::from(number > 0)))).collect();
        for (number, payload) in sent.iter().enumerate() {
            block_on(running.post(transmitter.id(), "in", payload.clone()))?;
            // A packet with its gap has 2,720 samples, and the runtime's inboxes hold a few hundred messages.
            assert!(number < samples.load(Ordering::Relaxed) / 2720 + 400, "{number} are queued");
        }
        block_on(running.post(transmitter.id(), "in", Pmt::Finished))?;
        assert!(running.wait()?.block(&sink)?.messages == sent);
        Ok(())
    })
}

#[test]
fn a_clock_scales_the_place_and_the_length_of_a_frame() -> Result<()> {
    let source = Feed::new(vec![Complex32::ONE; 9000], vec![(1000, frame(5000))], &[777]);
    let clock = ClockOffset::new(1e4)?;
    let sink = Keep::<Complex32>::default();
    let mut graph = Flowgraph::new();
    connect!(graph, source > clock > sink);
    assert_eq!(run(graph)?.block(&sink)?.tags, [(1010, frame(5050))]);
    Ok(())
}

#[test]
fn a_message_with_an_unknown_key_or_a_wrong_kind_is_refused() -> Result<()> {
    in_time(|| {
        let transmitter = PacketTransmitter::new(&modem(""))?;
        let sink = Keep::<Complex32>::default();
        let mut graph = Flowgraph::new();
        connect!(graph, transmitter > sink);
        let runtime = single_worker();
        let running = runtime.start(graph)?;
        for (key, value, words) in [("is_last", Pmt::Bool(true), "\"is_last\""), ("last", Pmt::U32(1), "takes a Bool")]
        {
            let message = Pmt::MapStrPmt([("payload".into(), Pmt::Blob(vec![1])), (key.into(), value)].into());
            let reply = block_on(running.call(transmitter.id(), "in", message))?;
            assert!(matches!(&reply, Pmt::String(why) if why.contains(words)), "{reply:?}");
        }
        block_on(running.post(transmitter.id(), "in", Pmt::Finished))?;
        assert!(running.wait()?.block(&sink)?.items.is_empty());
        Ok(())
    })
}

#[test]
fn two_runs_of_a_transmitter_are_two_streams_unless_it_has_a_seed() -> Result<()> {
    let link = modem("");
    let samples = |seed: Option<u64>| -> Result<Vec<Complex32>> {
        let source = Feed::all(random_bytes(1, 1200));
        let transmitter = PacketTransmitter::new(&link)?.with_stream();
        let transmitter = if let Some(seed) = seed { transmitter.with_seed(seed) } else { transmitter };
        let sink = Keep::<Complex32>::default();
        let mut graph = Flowgraph::new();
        connect!(graph, source > payloads[0].transmitter > sink);
        Ok(run(graph)?.block(&sink)?.items.clone())
    };
    let packets = receive(&link, &[samples(None)?, samples(None)?].concat());
    assert!(packets.len() == 6 && packets[0].transmission() != packets[3].transmission());
    assert!(samples(Some(1))? == samples(Some(1))? && samples(Some(1))? != samples(Some(2))?);
    Ok(())
}

#[test]
fn test_packets_are_counted_and_not_delivered() -> Result<()> {
    let link = modem("");
    let transmitter = PacketTransmitter::new(&link)?.sending_test_packets(3);
    let receiver = PacketReceiver::new(&link)?.with_stream();
    let sink = Keep::<u8>::default();
    let mut graph = Flowgraph::new();
    connect!(graph, transmitter > receiver; receiver.payloads[0] > sink; receiver.out | sink);
    let ended = run(graph)?;
    let sink = ended.block(&sink)?;
    assert!(ended.block(&receiver)?.ledger().intact() == 3 && sink.items.is_empty() && sink.messages.is_empty());
    Ok(())
}

#[test]
fn untagged_bytes_are_cut_into_packets_around_the_tagged_frames() -> Result<()> {
    let link = modem("packet.bytes=100");
    for (bytes, tags, lengths) in [
        (0, vec![], vec![0]),
        (200, vec![], vec![100, 100]),
        (201, vec![], vec![100, 100, 1]),
        (500, vec![(130, frame(250))], vec![100, 30, 250, 100, 20]),
        (150, vec![(100, frame(250))], vec![100, 50, 0]),
    ] {
        let source = Feed::new(random_bytes(1, bytes), tags, &[1, 7, 333]);
        let transmitter = PacketTransmitter::new(&link)?.with_stream();
        let sink = Keep::<Complex32>::default();
        let mut graph = Flowgraph::new();
        connect!(graph, source > payloads[0].transmitter > sink);
        let packets = receive(&link, &run(graph)?.block(&sink)?.items);
        let payloads = delivered(&packets);
        assert!(payloads.iter().map(Vec::len).eq(lengths) && payloads.concat() == random_bytes(1, bytes), "{bytes}");
        assert_eq!(packets.iter().position(|packet| packet.is_last), Some(packets.len() - 1));
    }
    Ok(())
}
