//! The `ofdm-im` program, with the built-in detectors.

use std::process::ExitCode;

fn main() -> ExitCode {
    ofdm_im::cli::run(&ofdm_im::link::Registry::default())
}
