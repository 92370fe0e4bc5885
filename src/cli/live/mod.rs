//! `ofdm-im live`: a running flowgraph, shown and steered by a page in the browser.

mod arguments;
#[cfg(feature = "page")]
mod graph;
#[cfg(feature = "page")]
mod recent_traces;
#[cfg(feature = "page")]
mod server;

use anyhow::Result;

pub(super) use self::arguments::LiveCommand;
use crate::link::Registry;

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
