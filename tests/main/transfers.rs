//! Whole files, streams and datagrams through `tx` and `rx`.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::UdpSocket;
use std::process::Command;
use std::time::Duration;

use futuresdr::prelude::{Flowgraph, connect};
use ofdm_im::blocks::{Assembler, PacketReceiver, SampleSource};
use ofdm_im::io::Endpoint;
use ofdm_im::packet::Transmitter;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::packets::modem;
use crate::program::signal;
use crate::support::{Ended, finish, in_time, program, random_bytes, run, start};

/// Its packets are short, which keeps the recordings small. No receiver is told of it.
const DENSE: &str = "--set scheme.kind=ofdm --set scheme.modulation=64qam --set code.kind=none";

struct Bench(TempDir);

impl Bench {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn run(&self, arguments: &str) -> Ended {
        program(self.0.path(), arguments)
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.0.path().join(name)).unwrap()
    }

    fn write(&self, name: &str, bytes: &[u8]) {
        fs::write(self.0.path().join(name), bytes).unwrap();
    }

    fn report(&self) -> Value {
        serde_json::from_slice(&self.read("report.json")).unwrap()
    }

    /// The bursts of `data` as ci16, each with its gap.
    fn bursts(&self, data: &[u8], options: &str) -> Vec<Vec<u8>> {
        self.write("data", data);
        split(&self.run(&format!("tx --in data --out - --format ci16 --gap 64 {options}")).expect(0, "").bytes)
    }

    /// Receives a recording of these bursts into the file `got`.
    fn receive<'a>(&self, bursts: impl IntoIterator<Item = &'a Vec<u8>>, options: &str) -> Ended {
        self.write("air.ci16", &bursts.into_iter().map(Vec::as_slice).collect::<Vec<_>>().concat());
        self.run(&format!("rx --in air.ci16 --out got --report report.json {options}"))
    }
}

/// Cuts samples of ci16 after each gap of 64.
fn split(samples: &[u8]) -> Vec<Vec<u8>> {
    let mut bursts = Vec::new();
    let mut start = 0;
    let mut zeros = 0;
    for (number, sample) in samples.as_chunks::<4>().0.iter().enumerate() {
        zeros = if *sample == [0; 4] { zeros + 1 } else { 0 };
        if zeros == 64 {
            bursts.push(samples[start..4 * (number + 1)].to_vec());
            start = 4 * (number + 1);
            zeros = 0;
        }
    }
    bursts
}

fn without(bursts: &[Vec<u8>], is_lost: impl Fn(usize) -> bool) -> Vec<&Vec<u8>> {
    bursts.iter().enumerate().filter(|&(number, _)| !is_lost(number)).map(|(_, burst)| burst).collect()
}

#[test]
fn a_file_of_full_payloads_makes_equal_bursts_and_is_named_by_its_sha_256() {
    let bench = Bench::new();
    let data = random_bytes(1, 700);
    let bursts = bench.bursts(&data, "--packet-bytes 100");
    assert!(bursts.len() == 7 && bursts.iter().all(|burst| burst.len() == 4 * (2400 + 64)));
    assert!(bursts == bench.bursts(&data, "--packet-bytes 100"));

    let mut redirected = Command::new(env!("CARGO_BIN_EXE_ofdm-im"));
    redirected.args("tx --in - --out - --format ci16 --gap 64 --packet-bytes 100".split(' '));
    let ended = redirected.stdin(fs::File::open(bench.0.path().join("data")).unwrap()).output().unwrap();
    assert!(ended.stdout == bursts.concat());

    // The example of FIPS 180-4.
    bench.receive(&bench.bursts(b"abc", ""), "").expect(0, "");
    assert_eq!(bench.report()["transmission"], "ba7816bf");
}

#[test]
fn the_recording_of_format_2_decodes_and_is_still_what_is_sent() {
    const RECORDED: &[u8] = include_bytes!("../recordings/format-2.ci8");
    const TEXT: &[u8] = b"Index modulation: the choice of subcarriers carries bits too.\n";
    let bench = Bench::new();
    bench.write("data", TEXT);
    let mut rest = RECORDED;
    for (sender, receiver) in [
        ("--packet-bytes 24 --redundancy 50", ""),
        ("packet-ldpc", ""),
        ("packet-ldpc-ofdm --packet-bytes 31", ""),
        ("--set scheme.grouping=localized", "--set scheme.grouping=localized"),
    ] {
        let sent = bench.run(&format!("tx {sender} --in data --out - --format ci8 --gap 0")).expect(0, "").bytes;
        let recorded = rest.split_off(..sent.len()).unwrap();
        assert!(sent.iter().zip(recorded).all(|(&new, &old)| (new as i8).abs_diff(old as i8) <= 1), "{sender}");
        // The repair packets make up for the first packet.
        bench.write("air.ci8", &recorded[if sender.contains("redundancy") { 1000 } else { 0 }..]);
        assert_eq!(bench.run(&format!("rx {receiver} --in air.ci8 --out -")).expect(0, "").bytes, TEXT);
    }

    bench.write("air.ci8", rest);
    assert_eq!(bench.run("rx --in air.ci8 --out -").expect(0, "stream 6e616d65").bytes, TEXT);
    let link = modem("scheme={n=8,k=3,modulation='16qam'} code.kind=none");
    let mut transmitter = Transmitter::new(&link).unwrap().with_stream_name(0x6e61_6d65);
    let mut air = [Vec::new()];
    for part in [0..20, 20..40, 40..45, 45..TEXT.len()] {
        transmitter.send(&TEXT[part.clone()], part.end == TEXT.len(), &mut air).unwrap();
    }
    let mut parts = air[0].iter().flat_map(|sample| [sample.re, sample.im]).zip(rest);
    assert!(
        2 * air[0].len() == rest.len() && parts.all(|(new, &old)| (128.0 * new - f32::from(old as i8)).abs() < 1.01)
    );
}

#[test]
fn five_megabytes_with_15_percent_redundancy_arrive_through_8_percent_loss() {
    let bench = Bench::new();
    let data = random_bytes(2, 5_000_000);
    let bursts = bench.bursts(&data, &format!("--redundancy 15 {DENSE}"));
    assert_eq!(bursts.len(), 11_500);
    let ended = bench
        .receive(
            without(&bursts, |number| {
                (3000..3460).contains(&number) || ((5000..9600).contains(&number) && number % 10 == 0)
            }),
            "",
        )
        .expect(0, "");
    assert!(bench.read("got") == data && ended.out.contains("920 packets repaired"), "{}", ended.out);
    let report = bench.report();
    assert_eq!([&report["complete"], &report["holes"], &report["size"]], [&json!(true), &json!([]), &json!(5_000_000)]);
}

#[test]
fn repeats_and_several_recordings_are_joined_in_any_order_and_mode() {
    let bench = Bench::new();
    let data = random_bytes(3, 2950);
    let bursts = bench.bursts(&data, "--packet-bytes 100");
    let laps = [0, 1, 2].map(|lap| without(&bursts, |number| number % 3 == lap)).concat();
    bench.receive(laps.iter().copied().rev(), "").expect(0, "");
    let report = bench.report();
    assert!(bench.read("got") == data && report["packets_missing"] == 0 && report["packets_duplicate"] == 30);

    let again = bench.bursts(&data, "--packet-bytes 100 --set code.kind=ldpc --redundancy 20");
    bench.write("a.ci16", &bursts[..15].concat());
    bench.write("b.ci16", &again[18..].concat());
    bench.run("rx --in a.ci16 --out got").expect(1, "those at the end");
    bench.run("rx --in b.ci16 --out got").expect(1, "missing packets, by number: 0-17; send it again");
    assert!(bench.run("rx --in b.ci16 --in a.ci16 --out -").expect(0, "").bytes == data);
    bench.run("rx --in a.ci16 --in b.ci16 --out b.ci16").expect(2, "would overwrite");
    bench.run("rx --in a.ci16 --in b.ci16 --record c.ci16").expect(2, "give one");
}

#[test]
fn transmissions_stay_apart() {
    let bench = Bench::new();
    let [a, b] = [4, 5].map(|seed| random_bytes(seed, 1000));
    let [first, second] = [&a, &b].map(|data| bench.bursts(data, "--packet-bytes 100"));
    bench.receive(first[..6].iter().chain(&second[6..]), "").expect(1, "more than one transmission");
    assert!(bench.read("got") == a[..600]);

    bench.receive(first[..9].iter().chain(&second).chain(&first[9..]), "").expect(0, "more than one transmission");
    assert!(bench.read("got") == a);
    let other = bench.report()["transmissions"][1]["name"].as_str().unwrap().to_owned();
    assert!(bench.run(&format!("rx --in air.ci16 --out - --transmission {other}")).expect(0, "").bytes == b);
    bench.run("rx --in air.ci16 --out got --transmission 01234567").expect(1, "01234567 was not heard");
    assert!(bench.read("got") == a);

    bench.receive(first[..9].iter().chain(&second), "").expect(0, "left out file");
    assert!(bench.read("got") == b);
}

#[test]
fn format_1_is_sent_as_format_2_and_other_formats_are_refused_as_is_a_negative_redundancy() {
    let bench = Bench::new();
    bench.write("data", b"hi");
    let sent = bench.run("tx --in data --out - --set packet.format=1").expect(0, "now sends format 2").bytes;
    assert!(sent == bench.run("tx --in data --out -").bytes);
    bench.run("tx --in data --out a.cf32 --set packet.format=3").expect(2, "packet.format");
    bench.run("tx --in data --out a.cf32 --redundancy=-1").expect(2, "percentage");
}

#[test]
fn a_pipe_may_have_redundancy_too() {
    let bench = Bench::new();
    let data = random_bytes(7, 1234);
    let mut sender = start(bench.0.path(), "tx --in - --out - --format ci16 --gap 64 --redundancy 50");
    sender.stdin.take().unwrap().write_all(&data).unwrap();
    assert!(finish(sender).expect(0, "2 repair packets").bytes == bench.bursts(&data, "--redundancy 50").concat());
}

#[test]
fn a_stream_crosses_pipes_while_they_stay_open() {
    let bench = Bench::new();
    let mut sender = start(bench.0.path(), "tx --in - --out - --format ci16 --gap 64 --packet-bytes 100");
    let mut receiver = start(bench.0.path(), "rx --in - --format ci16 --out - --record air.ci16");
    let mut samples = sender.stdout.take().unwrap();
    let mut air = receiver.stdin.take().unwrap();
    std::thread::spawn(move || std::io::copy(&mut samples, &mut air));
    let mut input = sender.stdin.take().unwrap();
    let mut output = receiver.stdout.take().unwrap();
    let messages = [100, 1, 250, 37].map(|bytes| random_bytes(bytes as u64, bytes));
    let data = messages.concat();
    in_time(move || {
        for message in messages {
            input.write_all(&message).unwrap();
            let mut echo = vec![0; message.len()];
            output.read_exact(&mut echo).unwrap();
            assert!(echo == message);
        }
    });
    finish(sender).expect(0, "the stream");
    finish(receiver).expect(0, "");

    // Packets of unequal lengths keep their places too.
    let bursts = split(&bench.read("air.ci16"));
    bench.receive(without(&bursts, |number| number == 1 || number == 4), "").expect(1, "by number: 1, 4");
    assert_eq!(bench.report()["holes"], json!([[100, 101], [301, 351]]));
    assert!(bench.read("got") == [&data[..100], &[0], &data[101..301], &[0; 50], &data[351..]].concat());
}

#[test]
fn each_datagram_is_one_packet_and_one_that_is_too_large_is_dropped() {
    let bench = Bench::new();
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
    let mut receiver = start(bench.0.path(), &format!("rx --in - --out udp:{}", socket.local_addr().unwrap().port()));
    let mut sender = start(bench.0.path(), "tx --in udp:127.0.0.1:0 --out -");
    let mut samples = sender.stdout.take().unwrap();
    let mut air = receiver.stdin.take().unwrap();
    std::thread::spawn(move || std::io::copy(&mut samples, &mut air));
    let mut said = BufReader::new(sender.stderr.take().unwrap()).lines().map(Result::unwrap);
    let listening = said.next().unwrap();
    let address = listening.strip_prefix("Listening on udp:").and_then(|rest| rest.split(';').next()).unwrap();

    for bytes in [1, 1472, 0, 8193, 8192, 20] {
        let datagram = random_bytes(1, bytes);
        let mut echo = [0; 9000];
        socket.send_to(&datagram, address).unwrap();
        if bytes <= 8192 {
            let length = socket.recv(&mut echo).unwrap();
            assert!(echo[..length] == datagram, "{bytes}");
        }
    }
    bench.run(&format!("tx --in udp:{address} --out a.cf32")).expect(1, address);
    signal(&sender, "INT");
    assert!(said.any(|line| line.contains("a datagram of 8193 bytes is too large")));
    assert!(said.any(|line| line.contains("1 datagrams were dropped")));
    finish(sender).expect(1, "");
    assert!(finish(receiver).expect(1, "missing packets, by number: 3").out.contains("6 packets ok"));
    socket.set_nonblocking(true).unwrap();
    assert!(socket.recv(&mut [0; 10]).is_err(), "the closing packet is no datagram");

    bench.run("tx --in udp:0 --out a.cf32 --redundancy 5").expect(2, "datagrams never end");
    bench.run("tx --in udp:70000 --out a.cf32").expect(2, "udp:HOST:PORT");
}

#[test]
fn two_streams_that_start_alike_are_kept_apart() {
    let bench = Bench::new();
    let mut samples = [Vec::new()];
    for value in ["1,20.5", "1,99.9"] {
        Transmitter::new(&modem("")).unwrap().send_all(&["t,v", value], &mut samples).unwrap();
    }
    bench.write("air.cf32", bytemuck::cast_slice(&samples[0]));
    bench.run("rx --in air.cf32 --out got --report report.json").expect(1, "one of several streams");
    assert_eq!(bench.read("got"), b"t,v1,20.5");
    let second = bench.report()["transmissions"][1]["name"].as_str().unwrap().to_owned();
    assert_eq!(bench.run(&format!("rx --in air.cf32 --out - --transmission {second}")).expect(0, "").out, "t,v1,99.9");
}

#[cfg(feature = "zeromq")]
#[test]
fn a_live_receiver_waits_for_a_repeat_and_repairs_without_the_last_packet() {
    let bench = Bench::new();
    let data = random_bytes(8, 2000);
    let plain = bench.bursts(&data, "--packet-bytes 100");
    let redundant = bench.bursts(&data, "--packet-bytes 100 --redundancy 25");
    for (bursts, status) in [
        ([without(&plain, |number| number == 3), without(&plain, |number| number == 5)].concat(), 0),
        (without(&plain, |number| number == 3), 1),
        (without(&plain, |number| [3, 19].contains(&number)), 1),
        (without(&redundant, |number| [0, 19, 24].contains(&number)), 0),
    ] {
        let count = bursts.len();
        bench.write("air.ci16", &bursts.into_iter().cloned().collect::<Vec<_>>().concat());
        let socket = format!("zmq:ipc://{}/air", bench.0.path().display());
        let receiver = start(bench.0.path(), &format!("rx --in {socket} --out -"));
        bench.run(&format!("channel --in air.ci16 --out {socket}")).expect(0, "");
        let expected = if status == 0 { data.clone() } else { [&data[..300], &data[400..100 * (count + 1)]].concat() };
        assert!(finish(receiver).expect(status, "").bytes == expected);
    }
}

#[test]
fn two_hundred_datagrams_at_once_are_all_sent() {
    let bench = Bench::new();
    let mut sender = start(bench.0.path(), &format!("tx --in udp:127.0.0.1:0 --out - --format ci16 {DENSE}"));
    let mut said = BufReader::new(sender.stderr.take().unwrap()).lines().map(Result::unwrap);
    let listening = said.next().unwrap();
    let address = listening.strip_prefix("Listening on udp:").and_then(|rest| rest.split(';').next()).unwrap();
    let data = random_bytes(1, 200 * 1316);
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    // Nobody reads the samples yet, so nearly all datagrams are still waiting at Ctrl-C.
    assert!(data.chunks(1316).all(|datagram| socket.send_to(datagram, address).is_ok()));
    signal(&sender, "INT");
    bench.receive([&finish(sender).expect(0, "").bytes], "").expect(0, "");
    assert!(bench.read("got") == data);
}

#[test]
fn test_packets_are_never_data() {
    let bench = Bench::new();
    let data = random_bytes(1, 700);
    let test = bench.run("tx --test 0.02 --out - --format ci16").expect(0, "").bytes;
    bench.write("got", b"old");
    bench.receive([&test], "").expect(1, "test packets arrived, which are no data");
    bench.receive([&test], "--test").expect(0, "");
    assert_eq!(bench.read("got"), b"old");
    let file = bench.bursts(&data, "").concat();
    bench.receive([&test, &file, &test], "").expect(0, "test packets");
    assert!(bench.read("got") == data);
    let mut receiver = start(bench.0.path(), "rx --in - --format ci16 --out -");
    receiver.stdin.take().unwrap().write_all(&[test, file].concat()).unwrap();
    assert!(finish(receiver).expect(0, "").bytes == data);
}

#[test]
fn only_a_whole_file_replaces_one_that_exists() {
    let bench = Bench::new();
    let data = random_bytes(1, 3000);
    let bursts = bench.bursts(&data, "");
    let names = || fs::read_dir(bench.0.path()).unwrap().count();
    bench.write("got", b"old");
    bench.receive(&bursts[..1], "").expect(1, "got is as it was, and what arrived is in got.part");
    bench.receive(&bursts[..2], "").expect(1, "got.2.part");
    assert!(bench.read("got.part") == data[..500] && bench.read("got.2.part") == data[..1000]);
    let before = names();
    bench.receive([], "").expect(1, "");
    assert!(bench.read("got") == b"old" && names() == before);

    // The shell's limit on the size of a file stands for a full disk.
    bench.write("air.ci16", &bursts.concat());
    let limited = "trap '' XFSZ; ulimit -f 1; exec \"$0\" rx --in air.ci16 --out got";
    let mut command = Command::new("sh");
    command.current_dir(bench.0.path()).args(["-c", limited, env!("CARGO_BIN_EXE_ofdm-im")]);
    assert!(command.output().unwrap().status.code() == Some(1) && bench.read("got") == b"old");

    let before = names();
    bench.receive(&bursts, "").expect(0, "");
    assert!(bench.read("got") == data && names() == before);
}

#[test]
fn the_assembler_block_orders_repairs_and_spares_an_old_file_as_the_program_does() -> anyhow::Result<()> {
    let bench = Bench::new();
    let data = random_bytes(1, 2950);
    let bursts = bench.bursts(&data, "--packet-bytes 100 --redundancy 20");
    let assemble = || -> anyhow::Result<()> {
        let source = SampleSource::new(&Endpoint::new(bench.0.path().join("air.ci16").to_str().unwrap()))?;
        let receiver = PacketReceiver::new(&modem(""))?;
        let assembler = Assembler::new(bench.0.path().join("copy"))?;
        let mut graph = Flowgraph::new();
        connect!(graph, source > receiver; receiver.packets | assembler);
        Ok(run(graph)?.block(&assembler)?.check_whole()?)
    };
    bench.write("copy", b"old");
    bench.receive(without(&bursts, |number| (3..13).contains(&number)), "").expect(1, "by number: 3-12");
    let refusal = assemble().unwrap_err().to_string();
    assert!(refusal.contains("by number: 3-12") && refusal.contains("copy.part"), "{refusal}");
    assert!(bench.read("copy") == b"old" && bench.read("copy.part") == bench.read("got"));

    bench.receive(without(&bursts, |number| number % 9 == 0).into_iter().rev().chain(&bursts[5..8]), "").expect(0, "");
    assemble()?;
    assert!(bench.read("copy") == data);

    bench.receive(&bench.bursts(&data, "--set scheme.grouping=localized"), "").expect(1, "link mismatch");
    let refusal = assemble().unwrap_err().to_string();
    assert!(refusal.contains("[scheme]") && !refusal.contains("missing") && bench.read("copy") == data, "{refusal}");
    Ok(())
}
