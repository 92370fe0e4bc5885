//! Answers to messages.

use futuresdr::runtime::dev::prelude::*;

use crate::error::guard;
use crate::link::Link;

/// Answers a message that names a detector.
pub(super) fn swap(link: &Link, message: Pmt, install: impl FnOnce(&Link) -> crate::Result<()>) -> Pmt {
    let outcome = match message {
        Pmt::Finished => Ok(()),
        Pmt::String(name) => guard("detector", || install(&link.clone().with_detector(&name))),
        other => {
            Err(crate::Error::input("detector", format!("got a message of kind {}, but takes a name", other.kind())))
        }
    };
    reply(outcome)
}

/// An error would end the flowgraph, so a refusal is a reply.
pub(super) fn reply(outcome: crate::Result<()>) -> Pmt {
    outcome.map_or_else(
        |error| {
            warn!("{error}");
            Pmt::String(error.to_string())
        },
        |()| Pmt::Ok,
    )
}
