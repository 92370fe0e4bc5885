//! Files through blocks, held against the program.

use std::fs;

use futuresdr::blocks::{MessagePipe, NullSink};
use futuresdr::runtime::dev::prelude::*;
use ofdm_im::blocks::*;
use ofdm_im::link::Link;
use ofdm_im::packet::{Transmitter, assemble};

use crate::packets::{modem, receive};
use crate::support::{Feed, Keep, entry, program, random_bytes, run, run_steered};

fn file_samples(link: &Link, data: &[u8], redundancy: f64) -> Vec<Complex32> {
    let mut air = [Vec::new()];
    Transmitter::new(link).unwrap().send_file(data, redundancy, &mut air).unwrap();
    std::mem::take(&mut air[0])
}

#[test]
fn a_file_and_a_stream_leave_the_block_as_they_leave_the_program() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("data");
    for (seed, (size, bytes, redundancy)) in (0..).zip([(0, 50, 10), (1, 50, 300), (5000, 500, 15), (70_001, 999, 4)]) {
        let data = random_bytes(seed, size);
        fs::write(&path, &data)?;
        let tx = format!("tx --in data --out - --packet-bytes {bytes} --redundancy {redundancy}");
        let expected: Vec<Complex32> = bytemuck::pod_collect_to_vec(&program(folder.path(), &tx).expect(0, "").bytes);
        let link = modem(&format!("packet.bytes={bytes}"));

        let of_file = PacketTransmitter::new(&link)?.sending_file(&path, redundancy.into())?;
        let of_stream = PacketTransmitter::new(&link)?.with_stream_as_file(redundancy.into())?;
        let source = Feed::new(data.clone(), Vec::new(), &[1, 7, 30_000]);
        let (first, second) = (Keep::<Complex32>::default(), Keep::<Complex32>::default());
        let mut graph = Flowgraph::new();
        connect!(graph, of_file > first; source > payloads[0].of_stream > second);
        let ended = run(graph)?;
        assert!(ended.block(&first)?.items == expected && ended.block(&second)?.items == expected, "{size}");
        assert!(file_samples(&link, &data, redundancy.into()) == expected, "{size}");
    }
    Ok(())
}

#[test]
fn what_cannot_be_sent_as_a_file_is_refused_at_once() {
    let refusal = |settings, path, redundancy| {
        PacketTransmitter::new(&modem(settings)).unwrap().sending_file(path, redundancy).err().unwrap().to_string()
    };
    assert!(refusal("", "no-such-file", 0.0).contains("no-such-file"));
    assert!(refusal("", "src", 0.0).contains("directory"));
    assert!(refusal("packet.bytes=0 sweep.snr=snr", "README.md", 0.0).contains("packet.bytes"));
    let with_file = || PacketTransmitter::new(&modem("")).unwrap().sending_file("README.md", 0.0).unwrap();
    for second in [with_file().sending_file("LICENSE", 0.0), with_file().with_stream_as_file(0.0)] {
        assert!(second.err().unwrap().to_string().contains("already has a file"));
    }
    for redundancy in [-1.0, 1001.0, f64::NAN] {
        assert!(refusal("", "README.md", redundancy).contains("percentage"));
        assert!(PacketTransmitter::new(&modem("")).unwrap().with_stream_as_file(redundancy).is_err());
    }
}

#[test]
fn a_live_file_is_repaired_and_announced_without_its_last_packet() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let (path, copy) = (folder.path().join("data"), folder.path().join("copy"));
    let data = random_bytes(1, 1950);
    fs::write(&path, &data)?;
    fs::write(&copy, "older")?;
    let link = modem("packet.bytes=100");
    let transmitter = PacketTransmitter::new(&link)?.with_file(&path, 50.0)?;
    let (receiver, assembler) = (PacketReceiver::new(&link)?, Assembler::new(&copy)?);
    let (announcements, announced) = mpsc::channel(4);
    let pipe = MessagePipe::new(announcements);
    let mut graph = Flowgraph::new();
    connect!(graph, transmitter > receiver; receiver.packets | assembler; assembler.whole | pipe);
    let (tx, sink, part) = (transmitter.id(), assembler.id(), folder.path().join("copy.part"));
    let ended = run_steered(graph, move |graph| {
        assert_eq!(graph.call(tx, "file_packet", Pmt::Null), Pmt::U64(30));
        graph.expect_refusal(tx, "file_packet", Pmt::VecU64(vec![2, 30]), "from 0 to 29");
        graph.expect_refusal(tx, "file_packet", Pmt::F32(1.0), "packet numbers");
        graph.expect_refusal(tx, "file_packet", Pmt::VecU64(vec![0; 5000]), "4096");

        graph.set(
            tx,
            "file_packet",
            Pmt::VecU64((0..20).rev().filter(|number| ![2, 3, 11].contains(number)).collect()),
        );
        let progress = graph.statistics_when(sink, "packets_ok", Pmt::U64(17));
        assert_eq!(entry(&progress, "needed"), Some(&Pmt::VecU64(vec![2, 3, 11])));
        assert_eq!(entry(&progress, "complete"), Some(&Pmt::Bool(false)));

        while fs::read(&part).unwrap().len() < 200 {
            std::thread::yield_now();
        }

        graph.set(tx, "mode", Pmt::String("ofdm 16qam, ldpc 2/3".into()));
        [3, 21, 25].into_iter().for_each(|number| graph.set(tx, "file_packet", Pmt::Usize(number)));
        let whole = block_on(announced.recv()).unwrap();
        assert_eq!(entry(&whole, "packets_repaired"), Some(&Pmt::U64(2)));
        assert_eq!(entry(&whole, "needed"), Some(&Pmt::VecU64(Vec::new())));
        assert_eq!(entry(&whole, "size"), Some(&Pmt::U64(1950)));
        graph.stop();
    })?;
    ended.block(&assembler)?.check_whole()?;
    assert!(fs::read(&copy)? == data);
    Ok(())
}

#[test]
fn the_block_and_memory_put_together_what_the_program_does() -> Result<()> {
    let link = modem("packet.bytes=60 packet.gap=50");
    let mut outcomes = [0, 0];
    for seed in 0..12 {
        let dice = random_bytes(seed, 100);
        let data = random_bytes(100 + seed, 1500 + usize::from(dice[0]));
        let mut air = file_samples(&link, &data, 25.0);
        let stretch = air.len() / 30;
        let lost = air.chunks_mut(stretch).zip(&dice[1..]).filter(|(_, die)| **die < 30);
        lost.for_each(|(samples, _)| samples.fill(Complex32::ZERO));
        let folder = tempfile::tempdir()?;
        fs::write(folder.path().join("air.cf32"), bytemuck::cast_slice(&air))?;
        let is_whole = program(folder.path(), "rx --in air.cf32 --out expected").status == Some(0);
        let expected = fs::read(folder.path().join("expected"))?;
        outcomes[usize::from(is_whole)] += 1;

        let in_memory = assemble(&receive(&link, &air), None)?;
        assert!(in_memory.data == expected && in_memory.shortfall.is_none() == is_whole, "seed {seed}");
        assert_eq!((in_memory.holes.is_empty(), expected == data), (is_whole, is_whole), "seed {seed}");

        let (source, receiver) = (Feed::all(air), PacketReceiver::new(&link)?);
        let assembler = Assembler::new(folder.path().join("copy"))?;
        let mut graph = Flowgraph::new();
        connect!(graph, source > receiver; receiver.packets | assembler);
        assert_eq!(run(graph)?.block(&assembler)?.check_whole().is_ok(), is_whole, "seed {seed}");
        assert!(fs::read(folder.path().join("copy"))? == expected, "seed {seed}");
    }
    assert!(outcomes.iter().all(|&count| count >= 2), "{outcomes:?}");
    Ok(())
}

#[test]
fn one_of_two_files_is_chosen_by_its_name() -> Result<()> {
    let link = modem("");
    let air = [file_samples(&link, b"first", 0.0), file_samples(&link, b"second", 0.0)].concat();
    let packets = receive(&link, &air);
    let name = packets[1].transmission().unwrap();
    assert_eq!(assemble(&packets, None)?.data, b"first");
    assert!(assemble(&packets, Some(7))?.shortfall.unwrap().contains("00000007 was not heard"));

    let copy = tempfile::NamedTempFile::new()?;
    let (source, receiver) = (Feed::all(air), PacketReceiver::new(&link)?);
    let assembler = Assembler::new(copy.path())?.only(name);
    let mut graph = Flowgraph::new();
    connect!(graph, source > receiver; receiver.packets | assembler);
    run(graph)?.block(&assembler)?.check_whole()?;
    assert_eq!(fs::read(copy.path())?, b"second");
    Ok(())
}

#[test]
fn a_transmitter_with_a_clock_holds_a_bounded_queue() -> Result<()> {
    let link = modem("packet.bytes=10");
    let (transmitter, silent) = (PacketTransmitter::new(&link)?, PacketTransmitter::new(&link)?);
    let medium = Medium::new(&link, 2, 1)?.in_lock_step();
    let (first, second) = (NullSink::<Complex32>::new(), NullSink::<Complex32>::new());
    let mut graph = Flowgraph::new();
    connect!(graph, transmitter > inputs[0].medium; silent > inputs[1].medium;
        medium.outputs[0] > first; medium.outputs[1] > second);
    let tx = transmitter.id();
    run_steered(graph, move |graph| {
        graph.expect_refusal(tx, "clock", Pmt::F64(1.5), "number of samples");
        graph.set(tx, "clock", Pmt::U64(0));
        let taken = (0..5000)
            .take_while(|&time| {
                graph.set(tx, "clock", Pmt::U64(time));
                graph.call(tx, "in", Pmt::Blob(vec![1])) == Pmt::Ok
            })
            .count();
        assert!((4096..4200).contains(&taken), "{taken}");
        assert_eq!(entry(&graph.call(tx, "statistics", Pmt::Null), "queued"), Some(&Pmt::U64(4096)));
        graph.stop();
    })?;
    Ok(())
}

#[cfg(unix)]
#[test]
fn a_recording_whose_samples_are_an_idle_pipe_holds_up_no_other_block() -> Result<()> {
    let folder = tempfile::tempdir()?;
    program(folder.path(), "tx --test 0.001 --out air.sigmf-meta").expect(0, "");
    let pipe = folder.path().join("air.sigmf-data");
    fs::remove_file(&pipe)?;
    assert!(std::process::Command::new("mkfifo").arg(&pipe).status()?.success());
    let _idle_writer = fs::File::options().read(true).write(true).open(&pipe)?;
    let address = folder.path().join("air.sigmf-meta");
    let source = SampleSource::new(&ofdm_im::io::Endpoint::new(&address.to_string_lossy()))?;
    let receiver = PacketReceiver::new(&modem(""))?;
    let mut graph = Flowgraph::new();
    connect!(graph, source > receiver);
    let id = receiver.id();
    run_steered(graph, move |graph| {
        (0..20).for_each(|_| drop(graph.statistics_when(id, "samples", Pmt::U64(0))));
        graph.stop();
    })?;
    Ok(())
}
