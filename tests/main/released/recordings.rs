//! Recordings of every family of links still decode, and those of format 2 are still what is sent.

use std::fs::read;

use serde_json::Value;

use super::{RECORDINGS, RELEASES, Release, assert_none, copy_of, frozen};
use crate::support::program;

const PAYLOAD: &[u8] = include_bytes!("../../recordings/release-1/payload.txt");

/// The name of each recording, with its release.
fn families() -> Vec<(&'static Release, String)> {
    let mut families = Vec::new();
    for release in &RELEASES {
        let mut names = Vec::new();
        for file in std::fs::read_dir(frozen(release.recordings)).unwrap().map(Result::unwrap) {
            names.extend(file.file_name().to_string_lossy().strip_suffix(".ci8").map(String::from));
        }
        assert_eq!(names.len(), release.recording_count);
        families.extend(names.into_iter().map(|name| (release, name)));
    }
    families
}

#[test]
fn every_recording_decodes() {
    let mut broken = Vec::new();
    for (release, name) in families() {
        let ended = program(&frozen(release.recordings), &format!("rx {name}.toml --in {name}.ci8 --out -"));
        if ended.status != Some(0) || ended.bytes != PAYLOAD {
            broken.push(format!("{name} of {} gives {:?}: {}", release.name, ended.out, ended.err));
        }
    }
    assert_none(&broken);
}

#[test]
fn every_recording_of_format_2_is_still_what_is_sent() {
    // Half a step of eight bits, and a little for another order of additions.
    const ROUNDING: f32 = 0.51 / 128.0;
    let mut broken = Vec::new();
    for (release, name) in families().into_iter().filter(|(release, _)| release.recordings != RECORDINGS) {
        let folder = frozen(release.recordings);
        let recorded = read(folder.join(format!("{name}.ci8"))).unwrap();
        let recorded: Vec<f32> = recorded.iter().map(|&part| f32::from(part as i8) / 128.0).collect();
        let ended = program(&folder, &format!("tx {name}.toml --in payload.txt --out - --format cf32_le"));
        // Eight bits end one step below 1.
        let sent: Vec<f32> =
            ended.bytes.as_chunks().0.iter().map(|&part| f32::from_le_bytes(part).clamp(-1.0, 127.0 / 128.0)).collect();
        let same = sent.iter().zip(&recorded).take_while(|&(new, old)| (new - old).abs() <= ROUNDING).count();
        if sent.len() != recorded.len() || same < recorded.len() {
            broken.push(format!("{name} of {} differs from sample {} on: {}", release.name, same / 2, ended.err));
        }
    }
    assert_none(&broken);
}

#[test]
fn the_sigmf_pair_opens_whole() {
    let copy = copy_of(RECORDINGS);
    let folder = copy.path();
    let metadata = |name: &str| serde_json::from_slice::<Value>(&read(folder.join(name)).unwrap()).unwrap();
    for address in ["heard.sigmf-meta", "heard.sigmf-data", "heard"] {
        let command = format!("rx antennas.toml --in {address} --out - --record again.sigmf-meta --format ci16_le");
        assert_eq!(program(folder, &command).expect(0, "2 packets ok").bytes, PAYLOAD);
        assert!(read(folder.join("again.sigmf-data")).unwrap() == read(folder.join("heard.sigmf-data")).unwrap());
        let old = metadata("heard.sigmf-meta");
        let new = metadata("again.sigmf-meta");
        for key in ["core:datatype", "core:sample_rate", "core:num_channels"] {
            assert_eq!(new["global"].get(key), Some(&old["global"][key]), "{key}");
        }
        assert_eq!(new["captures"][0]["core:frequency"], 915e6);
    }
}
