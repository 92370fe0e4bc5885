//! The real driver stack, with a loopback module in place of a radio. `tests/radio/run` runs these.

mod drivers;
mod habits;
mod open_chain;
#[allow(dead_code, reason = "the other test program uses the rest")]
#[path = "../main/support.rs"]
mod support;
mod two_way;

use std::fs;
use std::path::Path;
use std::time::Duration;

use futuresdr::blocks::seify::Builder;
use futuresdr::blocks::{Head, NullSource};
use futuresdr::prelude::*;
use ofdm_im::blocks::*;
use ofdm_im::io::Endpoint;
use ofdm_im::link::Link;
use tempfile::TempDir;

use self::support::{Feed, Keep, finish, in_time, program, random_bytes, run, start};

fn prepare(data: &[u8]) -> TempDir {
    let root = std::env::var("SOAPY_SDR_ROOT").unwrap_or_default();
    assert!(Path::new(&root).join("libimloop.so").exists(), "these tests need their module; run tests/radio/run");
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("data"), data).unwrap();
    folder
}

fn device(folder: &TempDir) -> String {
    format!("driver=imloop,serial=b,air={}/air", folder.path().display())
}

fn log(folder: &TempDir) -> String {
    fs::read_to_string(folder.path().join("air.log")).unwrap_or_default()
}

/// The arguments of the first command in the manual that has `words`.
fn manual_line(words: &str) -> String {
    let manual = include_str!("../../docs/radios.md").replace("\\\n", "");
    let line = manual.lines().find(|line| line.starts_with("ofdm-im ") && line.contains(words)).unwrap();
    line["ofdm-im ".len()..].into()
}

#[test]
fn a_file_crosses_one_and_two_channels_despite_timeouts() {
    for antennas in [1, 2] {
        let data = random_bytes(1, 20_000);
        let folder = prepare(&data);
        let tuning = format!(
            "--frequency 2.4e9 --rate 1e6 --gain 17 --antenna right --set antennas={{tx={antennas},rx={antennas}}}"
        );
        let radio = format!("radio:{},timeouts=7 {tuning}", device(&folder));
        let receiver = start(folder.path(), &format!("rx --out got --record copy.sigmf-meta --in {radio}"));
        program(folder.path(), &format!("tx --in data --out {radio}")).expect(0, "Sent 40 packets");
        finish(receiver).expect(0, "");
        assert!(fs::read(folder.path().join("got")).unwrap() == data);
        let log = log(&folder);
        assert!(
            ["serial b", "frequency 2400000000", "rate 1000000", "gain 17", "antenna right"]
                .iter()
                .all(|line| log.contains(line)),
            "{log}"
        );
        // The last burst is the silence that pushes the others out.
        assert_eq!((log.matches("burst").count(), log.contains("serial a")), (41, false));
        assert!(fs::read_to_string(folder.path().join("copy.sigmf-meta")).unwrap().contains("2400000000"));
    }
}

#[test]
fn an_overflow_costs_one_packet() {
    let folder = prepare(&random_bytes(2, 2500));
    program(folder.path(), &format!("tx --in data --frequency 1e9 --out radio:{}", device(&folder))).expect(0, "");
    let ended = program(
        folder.path(),
        &format!("rx --out got --record a.sigmf-meta --frequency 1e9 --in radio:{},drop=14000", device(&folder)),
    );
    assert!(ended.expect(1, "missing packets, by number: 1;").err.contains("overflowed 1 times"));
    assert_eq!(fs::read(folder.path().join("got")).unwrap().len(), 2500);
    let meta: serde_json::Value =
        serde_json::from_slice(&fs::read(folder.path().join("a.sigmf-meta")).unwrap()).unwrap();
    let [first, second] = &meta["captures"].as_array().unwrap()[..] else { panic!("{meta}") };
    assert!(
        first["core:datetime"].as_str() < second["core:datetime"].as_str() && second["core:sample_start"] == 15_000
    );
}

#[test]
fn nothing_is_sent_without_one_named_device_and_a_frequency() {
    let folder = prepare(b"x");
    let send = |rest: &str| program(folder.path(), &format!("tx --in data --out radio:{rest}"));
    send(&device(&folder)).expect(2, "needs a frequency");
    send(" --frequency 1e9").expect(2, "name a device");
    send("driver=imloop --frequency 1e9").expect(2, "several radios match");
    assert!(send("driver=imloop,serial=c --frequency 1e9").expect(1, "no radio matches").err.contains("serial=b"));
    send(&format!("{} --frequency 1e9 --antenna top", device(&folder))).expect(2, "\"left\", \"right\"");
    send(&format!("{},careless=1 --frequency 1e9", device(&folder))).expect(2, "serial=a instead");
    assert!(!folder.path().join("air").exists());
    assert_eq!(program(folder.path(), "radios").expect(0, "").out.matches("radio:driver=imloop").count(), 2);
}

#[test]
fn one_burst_leaves_at_once_while_the_graph_runs_on() -> Result<()> {
    in_time(|| {
        let folder = prepare(b"");
        let link = Link::load("packet")?;
        let radio = Endpoint::new(&format!("radio:{}", device(&folder))).with_frequency(1e9);
        let transmitter = PacketTransmitter::new(&link)?;
        let sink = SampleSink::new(&radio)?;
        let source = SampleSource::new(&radio)?;
        let receiver = PacketReceiver::new(&link)?.with_stream();
        let payloads = Keep::<u8>::default();
        let mut graph = Flowgraph::new();
        connect!(graph, transmitter > sink; source > receiver; receiver.payloads[0] > payloads);
        let runtime = single_worker();
        let running = runtime.start(graph)?;
        block_on(running.call(transmitter.id(), "in", Pmt::Blob(vec![7; 100])))?;
        let mut burst = [Vec::new()];
        ofdm_im::packet::Transmitter::new(&link)?.send(&[7; 100], false, &mut burst)?;
        while !log(&folder).contains(&format!("burst {}\n", burst[0].len())) {
            std::thread::sleep(Duration::from_millis(10));
        }
        block_on(running.stop_and_wait())?;
        Ok(())
    })
}

#[test]
fn the_stock_sink_and_source_carry_a_continuous_stream() -> Result<()> {
    let folder = prepare(b"");
    let link = Link::load("packet")?;
    let data = random_bytes(3, 5000);
    let arguments = format!("driver=soapy,soapy_driver=imloop,serial=a,air={}/air", folder.path().display());
    let mut graph = Flowgraph::new();
    let bytes = Feed::all(data.clone());
    let transmitter = PacketTransmitter::new(&link)?.with_stream();
    // Passing through a stock block strips the burst tags, which the stock sink cannot keep up with.
    let silence = NullSource::<Complex32>::new();
    let plain = futuresdr::blocks::Combine::new(|a: &Complex32, b: &Complex32| a + b);
    let sink = Builder::new(&arguments[..])?.frequency(1e9).build_sink()?;
    connect!(graph, bytes > payloads[0].transmitter > in0.plain > inputs[0].sink; silence > in1.plain);
    run(graph)?;

    let mut graph = Flowgraph::new();
    let source = Builder::new(&arguments[..])?.frequency(1e9).build_source()?;
    let head = Head::<Complex32>::new(150_000);
    let receiver = PacketReceiver::new(&link)?.with_stream();
    let payloads = Keep::<u8>::default();
    connect!(graph, source.outputs[0] > head > receiver; receiver.payloads[0] > payloads);
    assert!(run(graph)?.block(&payloads)?.items == data);
    Ok(())
}
