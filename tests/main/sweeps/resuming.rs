//! A sweep goes on only from the work of the same code.

use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicU64, Ordering};

use ofdm_im::detect::{self, Detector, Observation};
use ofdm_im::link::Registry;
use ofdm_im::sweep::{Results, Start, Sweep};

use crate::support::{file, finish, in_time, program};

fn run(path: &Path, registry: Registry, start: Start, max_bits: &str) -> ofdm_im::Result<Results> {
    let file = file(&format!("receiver.detector=mine sweep={{db=[10,25],min_errors=0,max_bits={max_bits}}}"));
    let path = path.to_owned();
    in_time(move || Sweep::new(&file).with_registry(&registry).run_saved(path, start, |_, _| Ok(())))
}

fn mark_unfinished(path: &Path) -> String {
    let text = std::fs::read_to_string(path).unwrap().replace(",true,", ",false,");
    std::fs::write(path, &text).unwrap();
    text
}

#[test]
fn the_work_of_a_detector_that_has_changed_is_refused_and_kept() {
    let faulty = || Registry::default().with_detector("mine", |link| detect::greedy(link.scheme()));
    let mended = || Registry::default().with_detector("mine", |link| detect::ml(link.scheme()));
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("r.csv");
    run(&path, faulty(), Start::Fresh, "262144").unwrap();
    let before = mark_unfinished(&path);
    for start in [Start::ResumeUnfinished, Start::Resume] {
        let refusal = run(&path, mended(), start, "524288").unwrap_err().to_string();
        assert!(refusal.contains("other code has measured it") && refusal.contains("--fresh"), "{refusal}");
        assert_eq!(std::fs::read_to_string(&path).unwrap(), before);
    }
    let resumed = run(&path, faulty(), Start::ResumeUnfinished, "524288").unwrap();
    assert_eq!(resumed, run(&path, faulty(), Start::Fresh, "524288").unwrap());
}

/// It gets more decisions wrong each time that it is built.
struct Erratic(Box<dyn Detector>, usize);

impl Detector for Erratic {
    fn detect(&mut self, seen: Observation<'_>, decisions: &mut [u16]) -> ofdm_im::Result<()> {
        self.0.detect(seen, decisions)?;
        decisions.chunks_mut(4).take(self.1).for_each(<[u16]>::reverse);
        Ok(())
    }
}

#[test]
fn work_that_cannot_be_repeated_goes_on_only_when_asked() {
    static BUILT: AtomicU64 = AtomicU64::new(0);
    let registry = Registry::default().with_detector("mine", |link| {
        Ok(Erratic(detect::ml(link.scheme())?, 10 * BUILT.fetch_add(1, Ordering::Relaxed) as usize))
    });
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("r.csv");
    run(&path, registry.clone(), Start::Fresh, "262144").unwrap();
    mark_unfinished(&path);
    let refusal = run(&path, registry.clone(), Start::ResumeUnfinished, "524288").unwrap_err().to_string();
    assert!(refusal.contains("is random") && refusal.contains("--resume"), "{refusal}");
    assert_eq!(run(&path, registry, Start::Resume, "524288").unwrap().rows()[0].tally().trials(), 524_288);
}

#[test]
fn shards_of_different_code_are_not_merged() {
    let shard = |number: u32, detector: &'static str| {
        let registry = Registry::default()
            .with_detector("mine", move |link| Registry::default().detector(&link.clone().with_detector(detector)));
        let file = file("receiver.detector=mine sweep={db=20,min_errors=0,max_bits=1e6}");
        let results = in_time(move || Sweep::new(&file).with_registry(&registry).with_shard(number, 3)?.run());
        (format!("shard {number}"), results.unwrap())
    };
    assert!(Results::merge([shard(3, "ml"), shard(2, "ml"), shard(1, "ml")]).is_ok());
    let refusal = Results::merge([shard(1, "ml"), shard(2, "ml"), shard(3, "greedy")]).unwrap_err().to_string();
    assert!(refusal.starts_with("shard 3: other code has measured"), "{refusal}");
}

#[test]
fn another_vector_level_counts_as_the_same_code() {
    const RUN: &str = "ber --set code.kind=ldpc --set antennas={tx=2,rx=2} --set receiver.equalizer=ep \
        --set sweep={db='2:0.25:5',max_bits=7e4} --csv r.csv";
    let folder = tempfile::tempdir().unwrap();
    program(folder.path(), RUN).expect(0, "");
    let mut command = Command::new(env!("CARGO_BIN_EXE_ofdm-im"));
    command.current_dir(folder.path()).env("OFDM_IM_SIMD", "sse2").args(RUN.split_whitespace()).arg("--resume");
    finish(command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()).expect(0, "Resuming");
}
