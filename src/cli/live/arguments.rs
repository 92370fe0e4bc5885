//! The arguments of `ofdm-im live`.

use clap::Args;

use crate::cli::common::LinkArguments;
use crate::cli::samples::SampleArguments;
use crate::cli::tuning::TuningArguments;

#[derive(Args)]
pub(in crate::cli) struct LiveCommand {
    #[command(flatten)]
    pub(super) link: LinkArguments,
    /// Receive a recording, over and over, or a radio or a socket [default: simulate the link, or else the link `live`]
    #[arg(long = "in", value_name = "SAMPLES")]
    pub(super) input: Option<String>,
    /// Expect the packets of `tx --test`, and show their BER
    #[arg(long, requires = "input")]
    pub(super) test: bool,
    /// The page's port on 127.0.0.1; 0 takes any that is free
    #[arg(long, value_name = "N", default_value_t = 1337)]
    pub(super) port: u16,
    #[command(flatten)]
    pub(super) samples: SampleArguments,
    #[command(flatten)]
    pub(super) tuning: TuningArguments,
}
