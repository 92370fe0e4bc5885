//! What users stored with each release. The files are in `tests/released/` and `tests/recordings/`.

mod recordings;
mod stored;

use std::path::{Path, PathBuf};

use tempfile::TempDir;

struct Release {
    name: &'static str,
    /// The folder of its link files and results.
    folder: &'static str,
    recordings: &'static str,
    recording_count: usize,
    /// The format that it sent by default.
    packet_format: u8,
}

const RELEASES: [Release; 2] = [
    Release { name: "release 1", folder: "released", recordings: RECORDINGS, recording_count: 25, packet_format: 1 },
    Release {
        name: "release 2",
        folder: "released/release-2",
        recordings: "recordings/release-2",
        recording_count: 17,
        packet_format: 2,
    },
];

/// Those of release 1, which serve wherever any recording will do.
const RECORDINGS: &str = "recordings/release-1";

fn frozen(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests").join(path)
}

/// A copy of a frozen folder, in which the program may write.
fn copy_of(folder: &str) -> TempDir {
    let copy = tempfile::tempdir().unwrap();
    for file in std::fs::read_dir(frozen(folder)).unwrap().map(Result::unwrap) {
        std::fs::copy(file.path(), copy.path().join(file.file_name())).unwrap();
    }
    copy
}

#[track_caller]
fn assert_none(broken: &[String]) {
    assert!(broken.is_empty(), "promises of a release are broken:\n{}", broken.join("\n"));
}
