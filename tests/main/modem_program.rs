//! `tx`, `rx` and `channel`, run as a user runs them.

use std::fs;
use std::io::Write;
use std::path::Path;

use serde_json::Value;
use tempfile::TempDir;

use crate::program::signal;
use crate::support::{finish, program, random_bytes, start};

fn prepare(bytes: usize) -> (TempDir, Vec<u8>) {
    let folder = tempfile::tempdir().unwrap();
    let data = random_bytes(1, bytes);
    fs::write(folder.path().join("data"), &data).unwrap();
    (folder, data)
}

fn read(folder: &TempDir, name: &str) -> Vec<u8> {
    fs::read(folder.path().join(name)).unwrap()
}

fn report(folder: &TempDir) -> Value {
    serde_json::from_slice(&read(folder, "report.json")).unwrap()
}

fn pipe(folder: &Path, arguments: &str, input: Vec<u8>) -> Vec<u8> {
    let mut child = start(folder, arguments);
    let mut stdin = child.stdin.take().unwrap();
    std::thread::spawn(move || input.chunks(1001).try_for_each(|piece| stdin.write_all(piece)));
    finish(child).expect(0, "").bytes
}

#[test]
fn files_of_any_length_cross_pipes_and_a_rough_channel() {
    const ROUGH: &str = "--set channel={kind='multipath',snr_db=18,carrier_offset=-2.7,clock_ppm=50,dc=0.2,adc_bits=8}";
    for bytes in [0, 1, 500, 20_001] {
        let (folder, data) = prepare(bytes);
        let sent = pipe(folder.path(), "tx --in - --out -", data.clone());
        let received = pipe(folder.path(), &format!("channel --in - --out - {ROUGH}"), sent);
        assert!(pipe(folder.path(), "rx --in - --out - --report report.json", received.clone()) == data);
        assert_eq!(
            (&report(&folder)["bytes"], &report(&folder)["samples"]),
            (&bytes.into(), &(received.len() / 8).into())
        );
    }
}

#[test]
fn every_sample_type_and_every_name_of_a_recording_gives_the_same_packets() {
    let (folder, data) = prepare(1200);
    let run = |arguments: &str| program(folder.path(), arguments).expect(0, "");
    for datatype in ["cf32_le", "cf32_be", "cf64_le", "cf64_be", "ci16_le", "ci16_be", "ci8", "cu8"] {
        run(&format!("tx --in data --out a.b.sigmf-meta --format {datatype}"));
        assert!(String::from_utf8(read(&folder, "a.b.sigmf-meta")).unwrap().contains(&format!("\"{datatype}\"")));
        for name in ["a.b.sigmf-meta", "a.b.sigmf-data", "a.b"] {
            assert!(run(&format!("rx --in {name} --out -")).bytes == data, "{datatype} {name}");
        }
    }
    for extension in ["cf32", "ci16", "ci8", "cu8"] {
        run(&format!("tx --in data --out raw.{extension}"));
        assert!(run(&format!("rx --in raw.{extension} --out -")).bytes == data);
    }
    fs::write(folder.path().join("known.ci16"), [0, 0x80, 0, 0x40]).unwrap();
    assert_eq!(run("channel --in known.ci16 --out -").bytes, [(-1f32).to_le_bytes(), 0.5f32.to_le_bytes()].concat());
}

#[test]
fn broken_recordings_get_a_message_that_names_the_cause() {
    let (folder, data) = prepare(700);
    program(folder.path(), "tx --in data --out a.sigmf-meta").expect(0, "");
    let (samples, write) =
        (read(&folder, "a.sigmf-data"), |name: &str, bytes: &[u8]| fs::write(folder.path().join(name), bytes).unwrap());
    write("cut.cf32", &samples[..samples.len() - 3]);
    assert!(program(folder.path(), "rx --in cut.cf32 --out -").expect(0, "cut short").bytes == data);
    for (meta, status, words) in [
        ("\u{feff}{\"global\":\r\n{\"core:datatype\": \"cf32_le\"}}", 0, ""),
        ("{\"global\": {\"core:datatype\": \"rf32_le\"}}", 1, "real samples"),
        ("{\"global\": {\"core:datatype\": \"cf32_le\", \"core:num_channels\": 2}}", 2, "2 channels"),
        ("{\"global\": {\"core:datatype\": \"cf32_le\", \"core:dataset\": \"../x\"}}", 1, "same folder"),
        ("{\"global\": {}}", 1, "core:datatype"),
        (&format!("{{\"other\": {}", "[".repeat(100_000)), 1, "not SigMF"),
    ] {
        write("a.sigmf-meta", meta.as_bytes());
        program(folder.path(), "rx --in a --out got").expect(status, words);
    }
}

#[test]
fn missing_packets_and_mismatches_are_named() {
    let (folder, data) = prepare(1000);
    program(folder.path(), "tx --in data --out a.cf32 --packet-bytes 100 --gap 0")
        .expect(0, "Sent 10 packets in 24000 samples");
    let mut samples = read(&folder, "a.cf32");
    samples[8 * 2400 * 3..8 * 2400 * 5].fill(0);
    samples[8 * (2400 * 7 + 500)..8 * 2400 * 8].fill(0);
    fs::write(folder.path().join("b.cf32"), &samples[..8 * 2400 * 9]).unwrap();
    program(folder.path(), "rx --in b.cf32 --out got --report report.json")
        .expect(1, "missing packets, by number: 3-4, 7, those at the end");
    assert!(read(&folder, "got") == [&data[..300], &[0; 200], &data[500..700], &[0; 100], &data[800..900]].concat());
    assert_eq!(report(&folder)["holes"], serde_json::json!([[300, 500], [700, 800]]));
    let piped = program(folder.path(), "rx --in b.cf32 --out -").expect(1, "missing packets").bytes;
    assert!(piped == [&data[..300], &data[500..700], &data[800..900]].concat());
    assert_eq!((&report(&folder)["packets_failed"], &report(&folder)["missing"]), (&1.into(), &vec![3, 4, 7].into()));
    program(folder.path(), "tx --in data --out c.cf32 --set scheme.kind=ci").expect(0, "");
    program(folder.path(), "rx --in c.cf32 --out got").expect(1, "link mismatch");
    program(folder.path(), "rx --in a.cf32 --out got --set ofdm.fft=128").expect(1, "no packet was found");
}

#[test]
fn no_command_overwrites_its_input_and_a_failed_write_is_an_error() {
    let (folder, data) = prepare(1000);
    program(folder.path(), "tx --in data --out a.sigmf-meta").expect(0, "");
    fs::hard_link(folder.path().join("data"), folder.path().join("twin")).unwrap();
    let samples = read(&folder, "a.sigmf-data");
    for arguments in [
        "tx --in data --out ./twin",
        "channel --in a --out a.sigmf-data",
        "rx --in a --out a.sigmf-meta",
        "rx --in a --out x --record a.sigmf-meta",
        "rx --in a --out x --report x",
    ] {
        program(folder.path(), arguments).expect(2, "would overwrite");
    }
    program(folder.path(), "tx --in absent --out twin").expect(1, "absent");
    assert!(read(&folder, "data") == data && read(&folder, "a.sigmf-data") == samples);
    for arguments in [
        "tx --in data --out /dev/full",
        "channel --in a --out /dev/full",
        "rx --in a --out /dev/full",
        "rx --in a --out x --report /dev/full",
    ] {
        program(folder.path(), arguments).expect(1, "/dev/full");
    }
}

#[test]
fn ctrl_c_ends_a_wait_for_a_silent_pipe() {
    let folder = tempfile::tempdir().unwrap();
    let mut child = start(folder.path(), "rx --in - --out got");
    let _open = child.stdin.take();
    while !folder.path().join("got").exists() {
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    signal(&child, "INT");
    finish(child).expect(1, "no packet was found");
}

#[test]
fn a_test_sequence_gives_error_rates_for_each_receiver_and_a_plot() {
    let (folder, _) = prepare(0);
    program(folder.path(), "tx --test 0.05 --out a.cf32").expect(0, "Sent 10 packets");
    program(folder.path(), "channel --in a.cf32 --out b.cf32 --set channel.snr_db=2").expect(0, "SNR taken per sample");
    let ended = program(
        folder.path(),
        "rx packet-detectors --in b.cf32 --test --compare --report report.json --plot p.svg --record c.cf32",
    );
    assert_eq!(ended.expect(0, "").out.matches("BER before decoding").count(), 5);
    let (report, rate) =
        (report(&folder), |curve: &Value, when: &str| curve[format!("ber_{when}_decoding")].as_f64().unwrap());
    assert!((0.02..0.2).contains(&rate(&report, "before")) && rate(&report, "after") == 0.0);
    assert!(rate(&report["curves"][4], "after") > 0.0 && read(&folder, "c.cf32") == read(&folder, "b.cf32"));
    assert!(String::from_utf8(read(&folder, "p.svg")).unwrap().contains("Subcarrier activity"));
}

#[test]
fn the_snr_of_several_antennas_is_the_same_from_a_file_and_from_the_link() {
    const EIGHT: &str = "--set antennas.tx=8 --set antennas.rx=8";
    let (folder, _) = prepare(3000);
    program(folder.path(), &format!("tx --in data --out a.cf32 --packet-bytes 100 {EIGHT}")).expect(0, "");
    let said = program(folder.path(), &format!("channel --in a.cf32 --out b.cf32 --set channel.snr_db=10 {EIGHT}")).err;
    let noise: f64 = said.split_once("noise power ").unwrap().1.split(',').next().unwrap().parse().unwrap();
    assert!((noise / (8.0 * 0.25 * 0.25 / 10.0) - 1.0).abs() < 0.03, "{said}");
}

#[test]
fn likely_mistakes_are_named() {
    let (folder, _) = prepare(1000);
    let run = |arguments: &str| program(folder.path(), arguments);
    assert!(!run("tx --in data --out a.ci8").expect(0, "").err.contains("warning"));
    run("tx --in data --out b.cf32 --set code.kind=none --set scheme.modulation=256qam --set packet.level=0.5")
        .expect(0, "warning: packet.level = 0.5 clips the signal");
    run("channel --in a.ci8 --out b.ci16 --set channel.snr_db=-15").expect(0, "% of the values were clipped");
    run("tx --in data --out b.ci8 --set packet.level=1e-3").expect(0, "is lost in steps");
    run("channel --in a.ci8 --out b.cf32 --set channel={kind='multipath',redraw='symbol'}")
        .expect(0, "no packet survives");
    run("rx --in a.ci8 --test").expect(1, "not test packets");
}

#[test]
fn two_antennas_carry_a_file_in_about_half_the_time() {
    const TWO: &str = "--set antennas.tx=2 --set antennas.rx=2";
    let (folder, data) = prepare(15_000);
    let run = |arguments: &str| program(folder.path(), arguments).expect(0, "");
    run("tx --in data --out one.cf32 --packet-bytes 1500 --gap 50");
    run(&format!("tx --in data --out two.sigmf-meta --packet-bytes 1500 --gap 50 {TWO}"));
    run(&format!(
        "channel --in two --out heard.sigmf-meta {TWO} --set channel={{kind='multipath',snr_db=15,carrier_offset=2.3}}"
    ));
    assert!(run(&format!("rx --in heard --out - {TWO}")).bytes == data);
    let time = read(&folder, "two.sigmf-data").len() as f64 / 2.0 / read(&folder, "one.cf32").len() as f64;
    assert!((0.5..0.53).contains(&time), "{time}");
    run("channel --in one.cf32 --out three.sigmf-meta --set antennas.rx=3 --set channel={kind='multipath',snr_db=3}");
    assert!(run("rx --in three --out - --set antennas.rx=3").bytes == data);
}

#[cfg(feature = "zeromq")]
#[test]
fn a_file_crosses_zeromq_with_both_patterns() {
    for options in ["push", "push,tags", "pub,tags"] {
        let (folder, data) = prepare(30_000);
        let [near, far] = ["near", "far"].map(|name| format!("zmq:ipc://{}/{name},{options}", folder.path().display()));
        let receiver = start(folder.path(), &format!("rx --in {far} --out -"));
        let channel = start(folder.path(), &format!("channel --in {near} --out {far} --set channel.snr_db=20"));
        program(folder.path(), &format!("tx --in data --out {near}")).expect(0, "");
        assert!(finish(receiver).expect(0, "").bytes == data, "{options}");
        signal(&channel, "INT");
        assert!(finish(channel).status.is_some());
    }
}

#[test]
fn a_recording_is_read_at_the_rate_that_it_notes() {
    const MOVING: &str = "--set channel.kind=multipath --set channel.speed_kmh=300";
    let (folder, _) = prepare(500);
    let run = |arguments: &str| program(folder.path(), arguments).expect(0, "");
    run("tx --in data --out a.sigmf-meta --rate 19.2e6");
    fs::copy(folder.path().join("a.sigmf-data"), folder.path().join("a.cf32")).unwrap();
    let noted = run(&format!("channel --in a.sigmf-meta --out - {MOVING}")).bytes;
    assert!(noted == run(&format!("channel --in a.cf32 --out - --rate 19.2e6 {MOVING}")).bytes);
    assert!(noted != run(&format!("channel --in a.cf32 --out - {MOVING}")).bytes);
}

#[test]
fn arguments_without_effect_are_named() {
    let (folder, _) = prepare(100);
    let run = |arguments: &str| program(folder.path(), arguments);
    run("tx --in data --out a.cf32 --format ci16").expect(2, "--format = ci16");
    run("tx --in data --out a.ci16 --format ci16 --set channel.snr_db=3").expect(0, "channel.snr_db has no effect");
    run("rx --in a.ci16 --out - --format cu8").expect(2, "--format = cu8");
    run("channel --in a.ci16 --out - --format cu8 --set sweep.db=3").expect(0, "sweep.db has no effect");
}

#[test]
fn packets_without_gaps_have_a_fade_each() {
    let (folder, _) = prepare(20_000);
    let run = |arguments: &str| program(folder.path(), arguments);
    run("tx --in data --out a.cf32 --packet-bytes 20 --gap 0").expect(0, "Sent 1000 packets");
    run("channel --in a.cf32 --out b.cf32 --set channel={kind='multipath',taps=1,snr_db=10}")
        .expect(0, "in 1000 bursts");
    run("rx --in b.cf32 --out got --report report.json").expect(1, "missing packets");
    // The link fails under about -1.5 dB, where Rayleigh fading leaves 93% of the packets.
    assert!((895..960).contains(&report(&folder)["packets_ok"].as_u64().unwrap()), "{}", report(&folder)["packets_ok"]);
}

#[test]
fn samples_that_are_not_finite_are_named() {
    let (folder, _) = prepare(0);
    fs::write(folder.path().join("a.cf32"), bytemuck::cast_slice(&[f32::NAN; 100_000])).unwrap();
    let ended =
        program(folder.path(), "rx --in a.cf32 --out got --report report.json").expect(1, "50000 samples are NaN");
    assert!(!ended.err.contains("noise alone") && report(&folder)["non_finite_samples"] == 50_000, "{}", ended.err);
}

#[test]
fn ctrl_c_finishes_the_outputs_of_all_three_commands() {
    let (folder, data) = prepare(3000);
    let samples = program(folder.path(), "tx --in data --out -").expect(0, "").bytes;
    for (arguments, input, status, words) in [
        ("tx --in - --out a.npy", &data.repeat(200), 1, "interrupted after"),
        ("channel --in - --out a.npy", &samples.repeat(3), 1, "interrupted after"),
        ("rx --in - --out got --record a.npy --report report.json", &samples.repeat(3), 0, ""),
    ] {
        let mut child = start(folder.path(), arguments);
        let mut stdin = child.stdin.take().unwrap();
        // More than the pipe and the program's queue hold, so the program is running once this returns.
        stdin.write_all(input).unwrap();
        signal(&child, "INT");
        finish(child).expect(status, words);
        // The header is written last, and says how many samples the file holds.
        let file = read(&folder, "a.npy");
        let header = 10 + usize::from(u16::from_le_bytes([file[8], file[9]]));
        let shape = format!("({},", (file.len() - header) / 8);
        assert!(file.len() > header && String::from_utf8_lossy(&file[..header]).contains(&shape), "{arguments}");
    }
    assert!(read(&folder, "got") == data && report(&folder)["complete"] == true);
}

#[test]
fn a_reader_that_leaves_does_not_cost_the_report() {
    let (folder, _) = prepare(3000);
    let samples = program(folder.path(), "tx --in data --out -").expect(0, "").bytes;
    let mut child = start(folder.path(), "rx --in - --out - --report report.json");
    drop(child.stdout.take());
    let mut stdin = child.stdin.take().unwrap();
    std::thread::spawn(move || stdin.write_all(&samples));
    finish(child).expect(1, "stdout");
    assert!(report(&folder)["packets_ok"].as_u64() > Some(0));
}
