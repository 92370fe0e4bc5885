//! `ofdm-im live`: a running flowgraph, shown and steered by a page in the browser.

#[cfg(feature = "page")]
mod graph;
#[cfg(feature = "page")]
mod recent_traces;
#[cfg(feature = "page")]
mod server;

use anyhow::Result;
use clap::Args;

use super::common::LinkArguments;
use super::samples::SampleArguments;
use super::tuning::TuningArguments;
use crate::link::Registry;

#[derive(Args)]
pub(super) struct LiveCommand {
    #[command(flatten)]
    link: LinkArguments,
    /// Receive a recording, over and over, or a radio or a socket [default: simulate the link, or else the link `live`]
    #[arg(long = "in", value_name = "SAMPLES")]
    input: Option<String>,
    /// Expect the packets of `tx --test`, and show their BER
    #[arg(long, requires = "input")]
    test: bool,
    /// The page's port on 127.0.0.1; 0 takes any that is free
    #[arg(long, value_name = "N", default_value_t = 1337)]
    port: u16,
    #[command(flatten)]
    samples: SampleArguments,
    #[command(flatten)]
    tuning: TuningArguments,
}

impl LiveCommand {
    #[cfg(feature = "page")]
    pub(super) fn run(self, registry: &Registry) -> Result<()> {
        let stop = super::stop::Stop::on_ctrl_c();
        let address = server::free_address(self.port)?;
        let graph::LiveGraph { graph, ports, setup } = self.graph(registry)?;
        let runtime = crate::blocks::single_worker();
        let running = runtime.start(graph)?;
        let _server = server::serve(address, running.handle(), ports, setup)?;
        super::common::say(format_args!("Open http://{address}/ in a browser; Ctrl-C ends"));
        while !stop.is_set() && !running.handle().is_terminated() {
            std::thread::sleep(std::time::Duration::from_millis(50));
        }
        futuresdr::runtime::block_on(running.stop_and_wait())?;
        if !stop.is_set() {
            super::common::say("The input has ended");
        }
        Ok(())
    }

    #[cfg(not(feature = "page"))]
    pub(super) fn run(self, _: &Registry) -> Result<()> {
        let fix = "this build lacks the feature `page`; build with `--features page`";
        Err(crate::Error::setting("command", "live", fix).into())
    }
}
