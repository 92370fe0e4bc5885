//! Recordings in the formats that other programs save. `tests/outside` has files that those programs wrote themselves.

mod archives;
mod sigmf;

use std::fs;
use std::io::Write;

use ofdm_im::Complex32;
use serde_json::Value;
use tempfile::TempDir;

use crate::support::{Ended, finish, gaussian, program, random_bytes, start};

/// A folder with the file `data`, and its packets as `clean.cf32`.
pub struct Folder {
    folder: TempDir,
    pub data: Vec<u8>,
}

impl Folder {
    pub fn new(bytes: usize) -> Self {
        let folder = Self { folder: tempfile::tempdir().unwrap(), data: random_bytes(1, bytes) };
        folder.write("data", &folder.data);
        folder.run("tx --in data --out clean.cf32").expect(0, "");
        folder
    }

    pub fn run(&self, arguments: &str) -> Ended {
        program(self.folder.path(), arguments)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.folder.path().join(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.folder.path().join(name)).unwrap()
    }

    pub fn samples(&self, name: &str) -> Vec<Complex32> {
        self.read(name).chunks_exact(8).map(bytemuck::pod_read_unaligned).collect()
    }

    pub fn write_samples(&self, name: &str, samples: &[Complex32]) {
        self.write(name, bytemuck::cast_slice(samples));
    }

    /// The clean samples, with each I and Q as the bytes that `encode` gives.
    pub fn encoded<const N: usize>(&self, encode: impl Fn(f32) -> [u8; N]) -> Vec<u8> {
        self.samples("clean.cf32").iter().flat_map(|sample| [sample.re, sample.im]).flat_map(encode).collect()
    }

    #[track_caller]
    pub fn expect_data(&self, input: &str) -> Ended {
        let ended = self.run(&format!("rx --out - --in {input}")).expect(0, "");
        assert!(ended.bytes == self.data, "{input}");
        ended
    }

    /// `rx` must give the data, and `channel` the clean samples to within a step of 8 bits, both without a warning.
    #[track_caller]
    fn expect_clean(&self, name: &str, bytes: impl AsRef<[u8]>) {
        self.write(name, bytes);
        let said =
            self.expect_data(name).err + &self.run(&format!("channel --in {name} --out out.cf32")).expect(0, "").err;
        let clean = self.samples("clean.cf32");
        let out = self.samples("out.cf32");
        assert!(!said.contains("warning") && clean.len() == out.len(), "{name}: {} samples; {said}", out.len());
        assert!(clean.iter().zip(&out).all(|(a, b)| (a - b).norm() < 0.012), "{name}");
    }

    fn metadata(&self, name: &str) -> Value {
        serde_json::from_slice(&self.read(&format!("{name}.sigmf-meta"))).unwrap()
    }

    fn names(&self) -> Vec<String> {
        let entries = fs::read_dir(self.folder.path()).unwrap();
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect()
    }
}

fn as_i16(part: f32) -> [u8; 2] {
    ((part * 32768.0).round() as i16).to_le_bytes()
}

fn as_i8(part: f32) -> [u8; 1] {
    ((part * 128.0).round() as i8).to_le_bytes()
}

pub fn as_u8(part: f32) -> [u8; 1] {
    [(part * 128.0 + 128.0).round() as u8]
}

fn chunk(name: &str, bytes: &[u8]) -> Vec<u8> {
    [name.as_bytes(), &(bytes.len() as u32).to_le_bytes(), bytes, &[0][..bytes.len() % 2]].concat()
}

fn wav_format(tag: u16, channels: u16, bits: u16) -> Vec<u8> {
    let stride = channels * bits / 8;
    let rates = [1_920_000, 1_920_000 * u32::from(stride)].map(u32::to_le_bytes).concat();
    [&tag.to_le_bytes()[..], &channels.to_le_bytes(), &rates, &stride.to_le_bytes(), &bits.to_le_bytes()].concat()
}

fn wav(chunks: &[Vec<u8>]) -> Vec<u8> {
    chunk("RIFF", &[b"WAVE", &chunks.concat()[..]].concat())
}

#[test]
fn wav_files_of_every_depth_read_like_the_clean_file() {
    let folder = Folder::new(700);
    let as_i24 = |part: f32| <[u8; 3]>::try_from(&((part * 8_388_608.0) as i32).to_le_bytes()[..3]).unwrap();
    let extensible = [wav_format(0xFFFE, 2, 32), vec![22, 0, 32, 0, 3, 0, 0, 0, 3, 0], vec![0; 14]].concat();
    for (format, samples) in [
        (wav_format(1, 2, 8), folder.encoded(as_u8)),
        (wav_format(1, 2, 16), folder.encoded(as_i16)),
        (wav_format(1, 2, 24), folder.encoded(as_i24)),
        (wav_format(3, 2, 32), folder.encoded(f32::to_le_bytes)),
        (extensible, folder.encoded(f32::to_le_bytes)),
    ] {
        let format = chunk("fmt ", &format);
        let note = chunk("LIST", b"of an odd length.");
        folder.expect_clean(
            "a.wav",
            wav(&[note.clone(), format.clone(), note.clone(), chunk("data", &samples), note.clone()]),
        );
        let sizes = chunk("ds64", &[0, samples.len() as u64, 0, 0].map(u64::to_le_bytes).concat()[..28]);
        let rf64 = [&b"RF64\xff\xff\xff\xffWAVE"[..], &sizes, &format, &note, b"data\xff\xff\xff\xff", &samples, &note];
        folder.expect_clean("b.WAV", rf64.concat());
        folder.expect_clean("killed", [wav(&[format, chunk("data", &[])]), samples].concat());
    }
}

#[test]
fn every_data_chunk_of_a_wav_file_is_read() {
    let folder = Folder::new(700);
    let samples = folder.encoded(as_i16);
    let format = chunk("fmt ", &wav_format(1, 2, 16));
    let blocks = samples.chunks(4 * 512).flat_map(|block| [chunk("kiwi", &[7; 10]), chunk("data", block)]);
    let kiwi = wav(&[format.clone()].into_iter().chain(blocks).collect::<Vec<_>>());
    folder.expect_clean("kiwi.wav", &kiwi);
    let (first, second) = samples.split_at(40_000);
    let [first_file, second_file] = [first, second].map(|part| wav(&[format.clone(), chunk("data", part)]));
    folder.expect_clean("joined.wav", [&first_file[..], &second_file].concat());

    folder.write("stale.wav", [&first_file, second].concat());
    folder.expect_data("stale.wav").expect(0, "the header counts 40000 bytes");
    for length in [36 + 9 * 2074, 36 + 9 * 2074 + 12, 36 + 9 * 2074 + 100] {
        folder.write("cut.wav", &kiwi[..length]);
        folder.run("channel --in cut.wav --out out.cf32").expect(1, "cut short");
        assert_eq!(folder.samples("out.cf32").len(), 9 * 512 + (length - 36 - 9 * 2074).saturating_sub(26) / 4);
    }
    folder.write("bad.wav", [&kiwi[..36 + 9 * 2074], &[0xff; 4], &kiwi[40 + 9 * 2074..]].concat());
    folder.run("channel --in bad.wav --out out.cf32").expect(1, "is damaged");
    assert_eq!(folder.samples("out.cf32").len(), 9 * 512);
}

#[test]
fn arrays_are_read_with_their_axes_in_any_order() {
    let folder = Folder::new(700);
    let count = folder.samples("clean.cf32").len();
    let pairs = folder.read("clean.cf32");
    let plane = |bytes: &[u8], size: usize, lanes: usize, lane: usize| -> Vec<u8> {
        bytes.chunks(size).skip(lane).step_by(lanes).flatten().copied().collect()
    };
    let planes = [0, 1].map(|part| plane(&pairs, 4, 2, part)).concat();
    folder.expect_clean("a.npy", npy("<f4", "True", &format!("({count}, 2)"), &planes));
    folder.expect_clean("a.npy", npy("<f4", "False", &format!("(2L, {count}L)"), &planes));
    folder.write("twice.npy", npy("<c8", "False", &format!("({count},)"), &pairs).repeat(2));
    folder.run("channel --in twice.npy --out out.cf32").expect(1, "one array in each file");

    folder.run("tx --in data --out two.cf32 --set antennas.tx=2").expect(0, "");
    let two = folder.read("two.cf32");
    let count = two.len() / 16;
    let antennas = [0, 1].map(|antenna| plane(&two, 8, 2, antenna)).concat();
    let lanes = [0, 2, 1, 3].map(|lane| plane(&two, 4, 4, lane)).concat();
    for array in [
        npy("<c8", "True", &format!("({count}, 2)"), &antennas),
        npy("<c8", "False", &format!("(2, {count})"), &antennas),
        npy("<f4", "False", &format!("(2, {count}, 2)"), &antennas),
        npy("<f4", "True", &format!("({count}, 2, 2)"), &lanes),
    ] {
        folder.write("a.npy", array);
        folder.run("rx --in a.npy --record copy.cf32 --set antennas={tx=2,rx=2}").expect(0, "");
        assert!(folder.read("copy.cf32") == two);
    }
}

#[test]
fn the_extensions_of_other_programs_name_their_types() {
    let folder = Folder::new(700);
    ["a.C16", "a.complex32s"].into_iter().for_each(|name| folder.expect_clean(name, folder.encoded(as_i16)));
    ["a.C8", "a.complex16s"].into_iter().for_each(|name| folder.expect_clean(name, folder.encoded(as_i8)));
    folder.expect_clean("a.complex16u", folder.encoded(as_u8));
    folder.run("tx --in data --out b.C16").expect(0, "");
    assert!(folder.read("b.C16") == folder.read("a.C16"));
    for (theirs, ours) in
        [("cs16", "ci16"), ("sc16", "ci16"), ("cs8", "ci8"), ("sc8", "ci8"), ("fc32", "cf32"), ("fc64", "cf64")]
    {
        folder.run(&format!("tx --in data --out c.{theirs}")).expect(0, "");
        fs::rename(folder.folder.path().join(format!("c.{theirs}")), folder.folder.path().join("c")).unwrap();
        folder.expect_data(&format!("c --format {ours}"));
    }
}

#[test]
fn raw_floats_open_under_any_name() {
    let folder = Folder::new(700);
    folder.write("a.C16", folder.read("clean.cf32"));
    folder.run("rx --in a.C16 --out got").expect(1, "--format cf32,");
    folder.expect_data("a.C16 --format cf32");
    for name in ["a.wav", "a.npy", "a.sdriq", "a.mat", "a.sigmf.gz"] {
        folder.write(name, folder.read("clean.cf32"));
        assert!(folder.expect_data(name).err.contains("warning"), "{name}");
    }
}

fn npy(dtype: &str, order: &str, shape: &str, bytes: &[u8]) -> Vec<u8> {
    let header = format!("{{'descr': '{dtype}', 'fortran_order': {order}, 'shape': {shape}, }}\n");
    [&b"\x93NUMPY\x01\0"[..], &(header.len() as u16).to_le_bytes(), header.as_bytes(), bytes].concat()
}

#[test]
fn numpy_and_sdrangel_files_read_like_the_clean_file() {
    let folder = Folder::new(700);
    let floats = folder.read("clean.cf32");
    let count = folder.samples("clean.cf32").len();
    folder.expect_clean("a.npy", npy("<c8", "False", &format!("({count},)"), &floats));
    folder.expect_clean("a.npy", npy("<f4", "True", &format!("(2, {count})"), &floats));
    let doubles = folder.encoded(|part| f64::from(part).to_be_bytes());
    folder.expect_clean("a.npy", npy(">c16", "False", &format!("(1, {count})"), &doubles));

    let padded = folder.encoded(|part| ((part * 8_388_608.0) as i32).to_le_bytes());
    for (bits, samples) in [(16, folder.encoded(as_i16)), (24, padded)] {
        let header = [1_920_000, 433_900_000, 0, 1_700_000_000, 0, bits, 0].map(u32::to_le_bytes).concat();
        folder.expect_clean("a.sdriq", [&header[..], &crc32fast::hash(&header).to_le_bytes(), &samples].concat());
    }
    folder.run("rx --in a.sdriq --record copy.sigmf-meta").expect(0, "");
    assert_eq!(folder.metadata("copy")["captures"][0]["core:frequency"], 433.9e6);
}

#[test]
fn what_is_written_is_what_its_name_says() {
    let folder = Folder::new(700);
    for (name, start) in [
        ("a.wav", &b"RIFF"[..]),
        ("a.rf64", b"RF64"),
        ("a.npy", b"\x93NUMPY"),
        ("a.sigmf", b"a/a.sigmf-meta"),
        ("a.sigmf.gz", b"\x1f\x8b"),
        ("a.sigmf.xz", b"\xfd7zXZ"),
        ("a.sigmf.zip", b"PK"),
    ] {
        folder.run(&format!("tx --in data --out {name}")).expect(0, "");
        assert!(folder.read(name).starts_with(start), "{name}");
        folder.expect_clean(name, folder.read(name));
        folder.run(&format!("tx --in data --out {name} --set antennas.tx=2")).expect(0, "");
        folder.expect_data(&format!("{name} --set antennas={{tx=2,rx=2}}"));
    }
    let before = folder.names();
    assert!(!before.iter().any(|name| name.contains("part")), "{before:?}");
    for (output, words) in [
        ("b.sdriq", "is not written"),
        ("b.mat", "is not written"),
        ("b.cf32.gz", "is not written"),
        ("b.wav --format ci8", "a WAV file holds"),
        ("b.npy --format ci16", "cf32 or cf64"),
        ("b.C16 --format cf32", "another type"),
        ("udp:5000", "`udp:` is not supported"),
        ("audio:default", "`audio:` is not supported"),
    ] {
        folder.run(&format!("tx --in data --out {output}")).expect(2, words);
    }
    folder.run("rx --in audio:default --out b").expect(2, "`audio:` is not supported");
    folder.run("rx --in clean.cf32 --out audio:default").expect(2, "`audio:` is not supported");
    assert_eq!(folder.names().len(), before.len());
}

#[test]
fn integers_under_a_name_that_says_nothing_get_the_format_that_fits() {
    let folder = Folder::new(700);
    for (name, format, bytes) in [
        ("a.bin", "cu8", folder.encoded(as_u8)),
        ("a.raw", "ci8", folder.encoded(as_i8)),
        ("a.dat", "ci16", folder.encoded(as_i16)),
        ("b.dat", "cf64", folder.encoded(|part| f64::from(part).to_le_bytes())),
    ] {
        folder.write(name, bytes);
        folder.run(&format!("rx --in {name} --out got")).expect(1, &format!("--format {format},"));
        folder.run(&format!("channel --in {name} --out out.cf32")).expect(1, &format!("--format {format},"));
        folder.expect_data(&format!("{name} --format {format}"));
    }
    // A stated type is doubted only once another one decodes.
    folder.write("a.cf32", folder.read("a.dat"));
    folder.run("rx --in a.cf32 --out got").expect(1, "the samples look like ci16");
}

#[test]
fn a_name_that_states_the_type_is_believed_however_quiet_the_samples() {
    let folder = Folder::new(700);
    let noise = gaussian(3, 20_000);
    for deviation in [0.4, 1.0, 3.0, 30.0] {
        let steps = || noise.iter().flat_map(|sample| [sample.re, sample.im]).map(|part| (part * deviation).round());
        let bytes: Vec<u8> = steps().map(|step| step as i8 as u8).collect();
        let shorts: Vec<u8> = steps().flat_map(|step| (step as i16).to_le_bytes()).collect();
        for (name, contents, full) in
            [("a.complex16s", &bytes, 128.0), ("a.ci16", &shorts, 32768.0), ("a.C16", &shorts, 32768.0)]
        {
            folder.write(name, contents);
            let said = folder.run(&format!("rx --in {name} --record copy.cf32")).err;
            assert!(!said.contains("warning") && !said.contains("--format"), "{name} at {deviation}: {said}");
            let copy = folder.samples("copy.cf32");
            assert!(copy.iter().flat_map(|sample| [sample.re * full, sample.im * full]).eq(steps()), "{name}");
        }
    }
}

#[test]
fn files_that_cannot_be_read_get_their_cause() {
    let folder = Folder::new(700);
    let floats = folder.read("clean.cf32");
    let stereo = wav(&[chunk("fmt ", &wav_format(3, 2, 32)), chunk("data", &floats)]);
    for (bytes, words) in [
        ([format!("{:128}", "MATLAB 5.0 MAT-file").as_bytes(), &floats].concat(), "a MATLAB file"),
        (wav(&[chunk("fmt ", &wav_format(1, 1, 16)), chunk("data", &floats)]), "two channels"),
        (wav(&[chunk("fmt ", &wav_format(7, 2, 8)), chunk("data", &floats)]), "format 7"),
        (wav(&[chunk("data", &floats)]), "does not state its format"),
        (stereo[..30].to_vec(), "cut short"),
        (stereo[..100_000].to_vec(), "it has 99956 of its"),
        (npy("<f4", "False", "(1000,)", &floats), "not I and Q"),
        (npy("<c8", "False", "(20, 1000)", &floats), "(samples, antennas)"),
        (npy("<c8", "False", &"{".repeat(5000), &floats), "no plain NumPy array"),
        (b"\x93NUMPY\x02\0\xff\xff\xff\xff".to_vec(), "no plain NumPy array"),
        (b"0.1,0.2\n0.3,0.4\n".to_vec(), "this is text"),
    ] {
        folder.write("a", bytes);
        folder.run("rx --in a --out got").expect(1, words);
    }
}

#[test]
fn a_command_that_has_nothing_to_write_leaves_its_outputs_as_they_were() {
    let folder = Folder::new(700);
    let kept = ["keep.txt", "keep.wav", "keep.sigmf", "keep.sigmf-meta", "keep.sigmf-data", "keep.svg"];
    kept.into_iter().for_each(|name| folder.write(name, "precious"));
    folder.write("not-samples", "A letter, and no samples.\n");
    folder.write("random", random_bytes(2, 50_000));
    folder.write("empty", "");
    for (status, arguments) in [
        (1, "rx --in not-samples --out keep.txt --record keep.wav --report keep.sigmf --plot keep.svg"),
        (1, "rx --in random --out keep.txt"),
        (1, "rx --in random --record keep.wav"),
        (1, "rx --in empty --out keep.txt --record keep.sigmf-meta"),
        (1, "rx --in empty --record keep.sigmf"),
        (1, "rx --in - --record keep.wav"),
        (1, "rx --in clean.cf32 --out keep.txt --set antennas.tx=2"),
        (1, "rx --in clean.cf32 --out keep.txt --record absent/a.cf32"),
        (1, "channel --in not-samples --out keep.sigmf-meta"),
        (1, "channel --in random --out keep.txt"),
        (1, "tx --in . --out keep.sigmf-meta"),
        (2, "tx --in data --out keep.wav --offset 5e6"),
    ] {
        folder.run(arguments).expect(status, "error");
        assert!(kept.iter().all(|name| folder.read(name) == b"precious"), "{arguments}");
    }
    assert!(!folder.names().iter().any(|name| name.contains("part")));
    folder.run("tx --in empty --out nothing.cf32").expect(0, "");
    folder.run("rx --in nothing.cf32 --out keep.txt").expect(0, "");
    assert!(folder.read("keep.txt").is_empty());
}

#[cfg(unix)]
#[test]
fn channel_reads_a_sigmf_dataset_that_is_a_pipe_only_once() {
    let folder = Folder::new(1200);
    folder.run("tx --in data --out a.sigmf-meta").expect(0, "");
    let samples = folder.read("a.sigmf-data");
    let pipe = folder.folder.path().join("a.sigmf-data");
    fs::remove_file(&pipe).unwrap();
    assert!(std::process::Command::new("mkfifo").arg(&pipe).status().unwrap().success());
    let writer = std::thread::spawn(move || fs::write(pipe, samples));
    folder.run("channel --in a.sigmf-meta --out b.cf32").expect(0, "the power of this link's packets");
    writer.join().unwrap().unwrap();
    folder.expect_data("b.cf32");
}

#[test]
fn a_copy_of_a_pipe_that_holds_no_floats_fails() {
    let folder = Folder::new(700);
    let shorts = folder.encoded(as_i16);
    let with_header = wav(&[chunk("fmt ", &wav_format(1, 2, 16)), chunk("data", &shorts)]);
    for command in ["channel --in - --out out.cf32", "rx --in - --record out.cf32"] {
        for (bytes, words) in [(&shorts, "--format ci16"), (&with_header, "starts with a header")] {
            let mut child = start(folder.folder.path(), command);
            child.stdin.take().unwrap().write_all(bytes).unwrap();
            finish(child).expect(1, words);
        }
    }
}
