//! libFuzzer on the target that `OFDM_IM_TARGET` names. It first writes that target's seeds to the working folder.

#![no_main]

use std::sync::LazyLock;

use ofdm_im::fuzz::{TARGETS, Target};

static TARGET: LazyLock<&Target> = LazyLock::new(|| {
    let name = std::env::var("OFDM_IM_TARGET").unwrap_or_default();
    TARGETS.iter().find(|target| target.name == name).expect("OFDM_IM_TARGET names a target")
});

fn write_seeds() {
    for (number, seed) in (TARGET.seeds)().iter().enumerate() {
        std::fs::write(format!("seed-{number}"), seed).expect("the folder can be written");
    }
}

libfuzzer_sys::fuzz_target!(init: write_seeds(), |input: &[u8]| {
    (TARGET.run)(input);
});
