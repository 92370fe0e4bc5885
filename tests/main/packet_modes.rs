//! A mode for each packet of one transmission.

use futuresdr::runtime::dev::prelude::*;
use ofdm_im::blocks::*;
use ofdm_im::packet::{Packet, Transmitter, assemble};

use crate::packets::{delivered, modem, receive};
use crate::support::{Feed, Keep, entry, random_bytes, run, run_steered};

const OWN: &str = "im (4,2) qpsk, convolutional 1/2";
const FAST: &str = "ofdm 64qam, ldpc 5/6";
const SPARSE: &str = "im (8,1) bpsk, uncoded";

fn modes(packets: &[Packet]) -> Vec<String> {
    packets.iter().map(Packet::mode).collect()
}

#[test]
fn a_packet_in_any_mode_is_that_of_a_link_with_that_scheme_and_code() -> Result<()> {
    let mut changing = Transmitter::new(&modem("packet.bytes=40"))?;
    let (mut air, mut names) = ([Vec::new()], Vec::new());
    for seed in 0..40 {
        let dice: Vec<usize> = random_bytes(seed, 4).into_iter().map(usize::from).collect();
        let n = 2 + dice[0] % 7;
        let k = 1 + dice[1] % (n - 1);
        let modulation = ["bpsk", "qpsk", "8psk", "16qam", "32qam"][dice[2] % 5];
        let (code, keys) = [
            ("uncoded", "code.kind=none"),
            ("convolutional 3/4", "code.rate='3/4'"),
            ("ldpc 3/8", "code={kind='ldpc',rate='3/8'}"),
        ][dice[3] % 3];
        let name = format!("im ({n},{k}) {modulation}, {code}");
        let fixed = modem(&format!("scheme.n={n} scheme.k={k} scheme.modulation={modulation} {keys} packet.bytes=40"));

        let data = random_bytes(seed, 40);
        let (mut expected, mut sent) = ([Vec::new()], [Vec::new()]);
        Transmitter::new(&fixed)?.send_file(&data, 0.0, &mut expected)?;
        changing.set_mode(&name.to_uppercase().replace(", ", " ").replace("QAM", "-QAM"))?;
        changing.send_file(&data, 0.0, &mut sent)?;
        assert!(sent == expected && changing.mode() == name, "{name}");
        assert!(changing.burst_samples(40)? >= sent[0].len() - changing.gap());

        changing.send(&data, seed == 39, &mut air)?;
        names.push(name);
    }
    air[0].resize(air[0].len() + 400, Complex32::ZERO);
    let packets = receive(&modem(""), &air[0]);
    assert_eq!(modes(&packets), names);
    let stream = assemble(&packets, None)?;
    assert!(
        stream.shortfall.is_none()
            && stream.data == (0..40).flat_map(|seed| random_bytes(seed, 40)).collect::<Vec<_>>()
    );
    Ok(())
}

#[test]
fn messages_name_the_mode_and_bad_ones_are_answered() -> Result<()> {
    let link = modem("ofdm={fft=64,cp=16,carriers=14} packet.bytes=50");
    let transmitter = PacketTransmitter::new(&link)?;
    let sink = Keep::<Complex32>::default();
    let mut graph = Flowgraph::new();
    connect!(graph, transmitter > sink);
    let tx = transmitter.id();
    let ended = run_steered(graph, move |graph| {
        let text = |text: &str| Pmt::String(text.into());
        let in_mode =
            |bytes, mode| Pmt::MapStrPmt([("payload".into(), Pmt::Blob(bytes)), ("mode".into(), mode)].into());
        assert_eq!(graph.call(tx, "mode", Pmt::Null), text(OWN));
        graph.set(tx, "in", text("a"));
        graph.set(tx, "mode", text(FAST));
        graph.set(tx, "in", text("b"));
        graph.set(tx, "in", in_mode(b"c".to_vec(), text(SPARSE)));
        for (name, words) in [
            ("fast", "write it like"),
            ("im (17,1) qpsk, uncoded", "from 1 to 16"),
            ("im (4,5) qpsk, uncoded", "no larger than n"),
            ("ofdm qspk, uncoded", "did you mean \"qpsk\""),
            ("ofdm qpsk, ldpc 1/7", "ldpc 1/5, "),
            ("ofdm qpsk", "only these codes"),
            ("ofdm none, uncoded", "no bits"),
            ("im (16,2) qpsk, uncoded", "this link cannot"),
        ] {
            graph.expect_refusal(tx, "mode", text(name), words);
            graph.expect_refusal(tx, "in", in_mode(vec![1], text(name)), words);
        }
        graph.expect_refusal(tx, "mode", Pmt::U32(3), "takes a name");
        graph.expect_refusal(tx, "in", in_mode(vec![1], Pmt::U32(3)), "takes a String");
        graph.expect_refusal(tx, "in", in_mode(vec![1; 8000], text("im (8,1) none, ldpc 1/5")), "use fewer");
        assert_eq!(graph.call(tx, "mode", Pmt::Null), text(FAST));
        graph.set(tx, "in", text("d"));
        graph.set(tx, "mode", text(""));
        graph.set(tx, "in", text("e"));
        graph.set(tx, "in", Pmt::Finished);
    })?;
    let packets = receive(&link, &ended.block(&sink)?.items);
    assert_eq!(modes(&packets), [OWN, FAST, SPARSE, FAST, OWN]);
    assert_eq!(delivered(&packets).concat(), b"abcde");
    assert!(packets.iter().zip(0..).all(|(packet, number)| packet.offset() == Some(number)));
    Ok(())
}

#[test]
fn tags_name_the_mode_of_a_stream_however_it_is_cut() -> Result<()> {
    let link = modem("packet.bytes=100");
    let data = random_bytes(1, 620);
    let frame = Tag::NamedUsize(FRAME_TAG.into(), 200);
    let tags = vec![(130, mode_tag(FAST)), (300, frame), (300, mode_tag(SPARSE)), (619, mode_tag(""))];
    for pieces in [&[1][..], &[7, 1, 130], &[1000]] {
        let source = Feed::new(data.clone(), tags.clone(), pieces);
        let transmitter = PacketTransmitter::new(&link)?.with_stream();
        let sink = Keep::<Complex32>::default();
        let mut graph = Flowgraph::new();
        connect!(graph, source > payloads[0].transmitter > sink);
        let packets = receive(&link, &run(graph)?.block(&sink)?.items);
        assert_eq!(modes(&packets), [OWN, OWN, FAST, FAST, SPARSE, SPARSE, SPARSE, OWN]);
        assert!(delivered(&packets).iter().map(Vec::len).eq([100, 30, 100, 70, 200, 100, 19, 1]));
        assert!(assemble(&packets, None)?.shortfall.is_none() && delivered(&packets).concat() == data);
    }

    for (transmitter, name, words) in [
        (PacketTransmitter::new(&link)?.with_stream(), "fast", "mode = \"fast\""),
        (PacketTransmitter::new(&link)?.with_stream_as_file(0.0)?, FAST, "takes no mode tag"),
    ] {
        let source = Feed::new(data.clone(), vec![(5, mode_tag(name))], &[1000]);
        let sink = Keep::<Complex32>::default();
        let mut graph = Flowgraph::new();
        connect!(graph, source > payloads[0].transmitter > sink);
        assert!(run(graph).err().unwrap().to_string().contains(words));
    }
    Ok(())
}

#[test]
fn reports_count_the_packets_that_were_never_seen() -> Result<()> {
    let link = modem("");
    let mut transmitter = Transmitter::new(&link)?;
    let mut air = [Vec::new()];
    for number in 0..6 {
        let lost = &mut [Vec::new()];
        transmitter.send(b"data", false, if [1, 2, 4].contains(&number) { lost } else { &mut air })?;
    }
    let source = Feed::all(std::mem::take(&mut air[0]));
    let (receiver, sink) = (PacketReceiver::new(&link)?.with_stream(), Keep::<u8>::default());
    let mut graph = Flowgraph::new();
    connect!(graph, source > receiver; receiver.payloads[0] > sink; receiver.reports | sink);
    let ended = run(graph)?;
    let missing = |report| entry(report, "packets_missing").cloned().unwrap();
    assert!(ended.block(&sink)?.messages.iter().map(missing).eq([0, 2, 3].map(Pmt::U64)));
    Ok(())
}

#[test]
fn an_endless_test_answers_messages_beside_a_faster_reader() -> Result<()> {
    let transmitter = PacketTransmitter::new(&modem(""))?.sending_test_packets(u64::MAX);
    let sink = futuresdr::blocks::NullSink::<Complex32>::new();
    let mut graph = Flowgraph::new();
    connect!(graph, transmitter > sink);
    crate::support::in_time(move || {
        let runtime = Runtime::with_scheduler(futuresdr::runtime::scheduler::SmolScheduler::with_config(2, false));
        let running = runtime.start(graph)?;
        for mode in [FAST, SPARSE].repeat(20) {
            assert_eq!(block_on(running.call(transmitter.id(), "mode", Pmt::String(mode.into())))?, Pmt::Ok);
        }
        block_on(running.stop_and_wait())?;
        Ok(())
    })
}
