//! Reports of a frame or a stream that ends inside a unit.

use futuresdr::runtime::dev::prelude::*;

use super::messages::map;

/// Tells what a block has padded or dropped: each time on its message port `leftover`, and the first time in the log.
pub(super) struct Leftovers {
    block: &'static str,
    unit: usize,
    fate: &'static str,
    has_warned: bool,
}

impl Leftovers {
    pub(super) fn dropped(block: &'static str, unit: usize) -> Self {
        Self { block, unit, fate: "dropped", has_warned: false }
    }

    pub(super) fn padded(block: &'static str, unit: usize) -> Self {
        Self { fate: "padded", ..Self::dropped(block, unit) }
    }

    pub(super) async fn report(&mut self, items: usize, messages: &mut MessageOutputs) -> Result<()> {
        if items == 0 {
            return Ok(());
        }
        if !self.has_warned {
            self.has_warned = true;
            warn!("{}: the input ended inside a unit of {} items; {} {items}", self.block, self.unit, self.fate);
        }
        match messages.post("leftover", map([(self.fate, Pmt::Usize(items))])).await {
            // A user's block need not have the port.
            Err(Error::InvalidMessagePort(..)) => Ok(()),
            posted => Ok(posted?),
        }
    }
}
