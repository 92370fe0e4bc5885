//! SigMF archives that are whole, damaged, or still being packed.

use std::io::Write;
use std::time::Duration;

use super::Folder;
use crate::program::signal;
use crate::support::{finish, gaussian, in_time, start};

fn tar(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut tar = tar::Builder::new(Vec::new());
    for (name, bytes) in members {
        let mut header = tar::Header::new_ustar();
        header.set_size(bytes.len() as u64);
        tar.append_data(&mut header, name, *bytes).unwrap();
    }
    tar.into_inner().unwrap()
}

#[test]
fn sigmf_archives_read_like_the_clean_file() {
    let folder = Folder::new(700);
    let unsigned = folder.encoded(|part| (((f64::from(part) + 1.0) * 2f64.powi(31)) as u32).to_le_bytes());
    let meta = br#"{"global": {"core:datatype": "cu32_le"}}"#;
    let tar = tar(&[("x/._x.sigmf-meta", b"\0"), ("x/x.sigmf-data", &unsigned), ("x/x.sigmf-meta", meta)]);
    folder.expect_clean("a.sigmf", &tar);
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    gzip.write_all(&tar).unwrap();
    folder.expect_clean("a.sigmf.gz", gzip.finish().unwrap());
}

#[test]
fn an_archive_that_is_cut_short_gives_what_is_there_and_says_so() {
    let folder = Folder::new(5000);
    let clean = folder.read("clean.cf32");
    // The sigmf package puts the metadata last, so that a cut takes it away.
    folder.write("last.sigmf", tar(&[("a.sigmf-data", &clean), ("a.sigmf-meta", b"{}")]));
    for name in ["a.sigmf", "a.sigmf.gz", "a.sigmf.xz", "a.sigmf.zip", "last.sigmf"] {
        if name.starts_with('a') {
            folder.run(&format!("tx --in data --out {name}")).expect(0, "");
        }
        let whole = folder.read(name);
        folder.write(name, &whole[..whole.len() * 3 / 4]);
        folder
            .run(&format!("rx --in {name} --record copy.cf32"))
            .expect(1, &format!("{name}: the archive is cut short"));
        let copy = folder.read("copy.cf32");
        assert!(clean.starts_with(&copy) && copy.len() > clean.len() / 2, "{name}: {} of {}", copy.len(), clean.len());
        folder.run(&format!("channel --in {name} --out out.cf32")).expect(1, "holds only what could be read");
        assert_eq!(folder.read("out.cf32").len(), copy.len(), "{name}");
    }
}

#[test]
fn a_wrong_checksum_is_named_and_the_samples_are_still_read() {
    let folder = Folder::new(700);
    for name in ["a.sigmf.gz", "a.sigmf.xz", "a.sigmf.zip"] {
        folder.run(&format!("tx --in data --out {name}")).expect(0, "");
        let mut bytes = folder.read(name);
        let checksum = crc32fast::hash(&folder.read("clean.cf32")).to_le_bytes();
        let places = match name {
            "a.sigmf.gz" => vec![bytes.len() - 8],
            "a.sigmf.xz" => vec![bytes.len() - 12],
            _ => (0..bytes.len()).filter(|&place| bytes[place..].starts_with(&checksum)).collect(),
        };
        places.into_iter().for_each(|place| bytes[place] ^= 1);
        folder.write(name, bytes);
        folder.expect_data(name).expect(0, "the archive is damaged");
        folder.run(&format!("rx --in {name} --record copy.cf32")).expect(1, "the archive is damaged");
        assert!(folder.read("copy.cf32") == folder.read("clean.cf32"), "{name}");
    }
}

#[cfg(unix)]
#[test]
fn ctrl_c_lets_an_archive_be_packed_however_long_that_takes() {
    let folder = Folder::new(700);
    folder.write("r.sigmf.xz", "older");
    let noise: Vec<_> = gaussian(1, 1 << 19).into_iter().map(|sample| sample * 0.01).collect();
    let sent = [&folder.read("clean.cf32"), bytemuck::cast_slice(&noise)].concat();
    let mut child = start(folder.folder.path(), "rx --in - --out got --record r.sigmf.xz --report report.json");
    let mut input = child.stdin.take().unwrap();
    input.write_all(&sent).unwrap();
    signal(&child, "INT");
    let draft = folder.folder.path().join("r.sigmf.xz.packing");
    in_time(move || {
        while !draft.exists() {
            std::thread::sleep(Duration::from_millis(1));
        }
    });
    // This stands for a long recording: packing then outlasts the time that a blocked pipe is given.
    signal(&child, "STOP");
    assert_eq!(folder.read("r.sigmf.xz"), b"older");
    std::thread::sleep(Duration::from_millis(3200));
    signal(&child, "CONT");
    finish(child).expect(0, "");

    assert!(folder.read("got") == folder.data && folder.read("report.json").ends_with(b"}\n"));
    assert!(!folder.run("rx --in r.sigmf.xz --record copy.cf32").expect(0, "").err.contains("warning"));
    let copy = folder.read("copy.cf32");
    assert!(sent.starts_with(&copy) && copy.len() > sent.len() - (1 << 20));
    assert!(!folder.names().iter().any(|name| name.starts_with("r.sigmf.xz.")));
}
