//! Past each limit, the program refuses with the cause under a memory cap of 1 GB.

use std::fs;
use std::io::Write;
use std::process::{Command, Stdio};

use crate::support::{Ended, finish, program};

fn capped(folder: &tempfile::TempDir, arguments: &str) -> Ended {
    let mut command = Command::new("sh");
    command.args(["-c", "ulimit -v 1000000 && exec \"$@\"", "sh", env!("CARGO_BIN_EXE_ofdm-im")]);
    command.args(arguments.split_whitespace()).current_dir(folder);
    finish(command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap())
}

#[test]
fn settings_past_a_limit_are_refused() {
    const WIDE: &str = "scheme={kind='diversity',n=128,k=1,clusters=512,modulation='none'} ofdm.fft=65536";
    let folder = tempfile::tempdir().unwrap();
    for (settings, words) in [
        ("ofdm.fft=65537", "from 1 to 65536"),
        ("scheme.n=1e30", "scheme.n = a huge number: use a number from 1 to 128"),
        ("channel.taps=4097", "from 1 to 4096"),
        ("antennas.rx=9", "from 1 to 8"),
        ("scheme.kind=diversity scheme.clusters=513", "from 1 to 512"),
        ("code.kind=convolutional code.frame_bits=131073", "to 131072"),
        (&format!("{WIDE} code.kind=convolutional"), "code.frame_bits = a frame of"),
        ("scheme.kind=trellis scheme.frame_steps=65537", "from 1 to 65536"),
        ("sweep.measure=per packet.bytes=8193", "at most 8192"),
        ("sweep.measure=per packet.bytes=8192 scheme={n=100,k=1} code.kind=convolutional", "packet.bytes"),
        ("sweep.db=0:0.01:10", "1 to 1000"),
        ("ofdm.fft=65536 sweep.db=5 sweep.over.ofdm.cp=1:1:1000", "one file takes no more"),
    ] {
        let arguments: String = settings.split_whitespace().map(|setting| format!(" --set {setting}")).collect();
        capped(&folder, &format!("ber{arguments}")).expect(2, words);
    }
}

#[test]
fn files_past_a_limit_are_refused() {
    const RX: &str = "rx --in a.sigmf-meta --out b";
    let folder = tempfile::tempdir().unwrap();
    let rows: Vec<[usize; 2]> = (0..128).flat_map(|a| (0..a).map(move |b| [b, a])).chain([[0, 1]; 64]).collect();
    let captures = format!(r#"{{"global":{{"core:datatype":"ci8"}},"captures":[{}0]}}"#, "{},".repeat(22_000_000));
    let keys: String = (0..20_000).map(|key| format!(r#""{key}":0,"#)).collect();
    for (name, text, arguments, status, words) in [
        ("a.toml", "#".repeat(1 << 20) + "#", "info a.toml", 2, "limit of 1048576 bytes"),
        ("a.toml", "[[curve]]\n".repeat(101), "info a.toml", 2, "101 curves"),
        ("a.toml", "[[curve]]\nsweep.db='0:0.1:99'\n".repeat(30), "info a.toml", 2, "over 20000 points"),
        ("a.toml", format!("title = {}", "[".repeat(500_000)), "info a.toml", 2, "line 1"),
        ("a.toml", format!("scheme = {{ n = 128, patterns = {rows:?} }}"), "info a.toml", 2, "4096"),
        ("a.csv", "1,2\n".repeat(9 << 20), "plot a.csv --plot a.svg", 1, "limit of 33554432 bytes"),
        ("a.csv", "1,2\n".repeat(7 << 20), "plot a.csv --plot a.svg", 1, "4000000 cells"),
        ("a.sigmf-meta", " ".repeat(65 << 20), RX, 1, "limit of 67108864 bytes"),
        ("a.sigmf-meta", captures, RX, 1, "in `captures`"),
        ("a.sigmf-meta", format!(r#"{{"global":{{{keys}"core:datatype":"ci8"}}}}"#), RX, 1, "limit of 10000 keys"),
    ] {
        fs::write(folder.path().join(name), text).unwrap();
        capped(&folder, arguments).expect(status, words);
    }
}

#[test]
fn large_unknown_sigmf_keys_are_read_and_copied_within_the_cap() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("data"), "some bytes").unwrap();
    program(folder.path(), "tx --in data --out a.sigmf-meta").expect(0, "");
    let large = format!(r#""x:large":[{}0]"#, "0,".repeat(30_000_000));
    let text = format!(r#"{{"global":{{"core:datatype":"cf32_le"}},"captures":[{{{large}}}]}}"#);
    fs::write(folder.path().join("a.sigmf-meta"), text).unwrap();
    assert_eq!(capped(&folder, "rx --in a --out - --record b.sigmf-meta").expect(0, "").out, "some bytes");
    assert!(fs::read_to_string(folder.path().join("b.sigmf-meta")).unwrap().contains(&large));
}

#[test]
fn a_huge_name_in_a_small_archive_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let gzip = |bytes: &[u8]| {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::best());
        encoder.write_all(bytes).unwrap();
        encoder.finish().unwrap()
    };
    for kind in [tar::EntryType::GNULongName, tar::EntryType::XHeader] {
        let mut header = tar::Header::new_gnu();
        header.set_entry_type(kind);
        header.set_size(1 << 30);
        header.set_cksum();
        let archive = [gzip(header.as_bytes()), gzip(&[b'a'; 1 << 20]).repeat(1 << 10)].concat();
        fs::write(folder.path().join("a.sigmf.gz"), archive).unwrap();
        capped(&folder, "rx --in a.sigmf.gz --out b").expect(1, "a header in this archive is over the limit");
    }
}
