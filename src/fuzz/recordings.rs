//! The targets for files of samples.

use std::io::{Cursor, Read};
use std::path::Path;

use futuresdr::prelude::Pmt;
use num_complex::Complex32;

use crate::io::recording::Recording;
use crate::io::recording::sigmf::Metadata;
use crate::io::{Chunk, Endpoint, pmt};
use crate::text;

pub(super) const METADATA: &str = r#"{"global": {"core:datatype": "ci16_be", "core:sample_rate": 1e6,
    "core:num_channels": 2, "core:dataset": "a.bin", "core:trailing_bytes": 4}, "annotations": [{"core:label": "x"}],
    "captures": [{"core:frequency": 1e9, "core:header_bytes": 8}, {"core:sample_start": 2, "core:header_bytes": 3}]}"#;
const SAMPLES: [u8; 48] = [7; 48];

/// Whether its samples can be read to their end. A small archive may hold very many, so not all are.
fn read_through(recording: Recording) -> bool {
    let mut bytes = Vec::new();
    let is_read = recording.samples.take(1 << 20).read_to_end(&mut bytes).is_ok();
    if let Some(description) = recording.description {
        assert!(description.channels > 0);
        let _refusal = description.notes.resampled(1.25);
        description.datatype.decode(&mut bytes, &mut Vec::new());
    }
    is_read
}

pub(super) fn metadata(bytes: &[u8]) -> bool {
    let Ok(text) = text::from_bytes(bytes) else { return false };
    let Ok(metadata) = Metadata::parse(&text, Path::new("folder/a.sigmf-data")) else { return false };
    assert_eq!(metadata.data.parent(), Some(Path::new("folder")));
    read_through(metadata.into_recording(&SAMPLES[..], SAMPLES.len() as u64))
}

pub(super) fn file(bytes: &[u8]) -> bool {
    Recording::parse(Cursor::new(bytes.to_vec())).is_ok_and(|recording| recording.is_some_and(read_through))
}

pub(super) fn files() -> Vec<Vec<u8>> {
    let format = b"fmt \x10\0\0\0\x01\0\x02\0\0\x4c\x1d\0\0\x30\x75\0\x04\0\x10\0";
    let wav = [&b"RIFF\0\0\0\0WAVE"[..], format, b"LIST\x01\0\0\0a\0data\x30\0\0\0", &SAMPLES].concat();
    let planes = b"{'descr': '<i2', 'fortran_order': True, 'shape': (12, 2), }\n";
    let planes = [&b"\x93NUMPY\x01\0"[..], &[planes.len() as u8, 0], planes, &SAMPLES].concat();
    let kiwi = [&b"kiwi\x0a\0\0\0GPS seconddata\x30\0\0\0"[..], &SAMPLES].concat();
    let kiwi = [&b"RIFF\0\0\0\0WAVE"[..], format, &kiwi, &kiwi].concat();
    let mut sdriq = [0; 28];
    sdriq[20] = 24;
    let sdriq = [&sdriq[..], &crc32fast::hash(&sdriq).to_le_bytes(), &SAMPLES].concat();
    let own = ["rf64", "npy", "sigmf", "sigmf.gz", "sigmf.xz", "sigmf.zip"];
    let own = own.map(|extension| written(extension).expect("a temporary file can be written"));
    [wav, kiwi, planes, sdriq, segment().repeat(2)].into_iter().chain(own).collect()
}

/// A file of two antennas, as we write it.
fn written(extension: &str) -> anyhow::Result<Vec<u8>> {
    let folder = tempfile::tempdir()?;
    let path = format!("{}/a.{extension}", folder.path().display());
    let mut sink = Endpoint::new(&path).with_antennas(2)?.with_sample_rate(1e6).sink()?;
    sink.write(&Chunk { antennas: vec![vec![Complex32::ONE; 3]; 2], tags: Vec::new() }, true)?;
    sink.finish()?;
    Ok(std::fs::read(path)?)
}

/// One segment of GNU Radio's File Meta Sink. Its keys have a fixed order, so that a seed is the same on every run.
fn segment() -> Vec<u8> {
    let entries = [
        ("version", Pmt::Usize(0)),
        ("rx_rate", Pmt::F64(1e6)),
        ("rx_time", Pmt::VecPmt(vec![Pmt::U64(0), Pmt::F64(0.0)])),
        ("size", Pmt::Usize(8)),
        ("type", Pmt::Usize(5)),
        ("cplx", Pmt::Bool(true)),
        ("strt", Pmt::U64(150)),
        ("bytes", Pmt::U64(SAMPLES.len() as u64)),
    ];
    let mut bytes = Vec::new();
    for (key, value) in entries {
        pmt::write(&Pmt::MapStrPmt([(key.into(), value)].into()), &mut bytes);
        bytes.pop();
    }
    [Pmt::Null, Pmt::Null].iter().for_each(|end| pmt::write(end, &mut bytes));
    [&bytes[..], &SAMPLES].concat()
}
