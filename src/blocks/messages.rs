//! Answers to messages.

use std::collections::HashMap;

use futuresdr::runtime::dev::prelude::*;

use crate::error::guard;

/// Answers a message to the port of a setting: `Null` with its `present` value, and any other by giving it to `set`.
fn setting(message: Pmt, present: Pmt, set: impl FnOnce(Pmt) -> crate::Result<()>) -> Pmt {
    match message {
        Pmt::Null => present,
        Pmt::Finished => Pmt::Ok,
        value => reply(set(value)),
    }
}

/// The same for a setting that is a name.
pub(super) fn name_setting(
    port: &str,
    message: Pmt,
    present: String,
    set: impl FnOnce(&str) -> crate::Result<()>,
) -> Pmt {
    setting(message, Pmt::String(present), |value| match value {
        Pmt::String(name) => guard(port, || set(&name)),
        other => Err(wrong_kind(port, &other, "a name")),
    })
}

/// The same for one that is a number of any type.
pub(super) fn number_setting(
    port: &str,
    message: Pmt,
    present: f64,
    set: impl FnOnce(f64) -> crate::Result<()>,
) -> Pmt {
    setting(message, Pmt::F64(present), |value| {
        let number = match value {
            Pmt::F64(number) => number,
            Pmt::F32(number) => number.into(),
            Pmt::Isize(number) => number as f64,
            other => count_in(&other).ok_or_else(|| wrong_kind(port, &other, "a number"))? as f64,
        };
        guard(port, || set(number))
    })
}

/// The whole number from 0 up that a message holds.
pub(super) fn count_in(message: &Pmt) -> Option<u64> {
    match *message {
        Pmt::U64(count) => Some(count),
        Pmt::U32(count) => Some(count.into()),
        Pmt::Usize(count) => Some(count as u64),
        Pmt::Isize(count) => count.try_into().ok(),
        _ => None,
    }
}

pub(super) fn wrong_kind(port: &str, message: &Pmt, wanted: &str) -> crate::Error {
    crate::Error::input(port, format!("got a message of kind {}, but takes {wanted}", message.kind()))
}

/// An error would end the flowgraph, so a refusal is a reply.
pub(super) fn reply(outcome: crate::Result<()>) -> Pmt {
    match outcome {
        Ok(()) => Pmt::Ok,
        Err(error) => {
            warn!("{error}");
            Pmt::String(error.to_string())
        }
    }
}

/// Named counts, as entries for [`map`].
pub(super) fn count_entries<const N: usize>(counts: [(&str, u64); N]) -> [(&str, Pmt); N] {
    counts.map(|(name, count)| (name, Pmt::U64(count)))
}

/// A message that maps names to values.
pub(super) fn map<'a>(entries: impl IntoIterator<Item = (&'a str, Pmt)>) -> Pmt {
    let entries = entries.into_iter().map(|(name, value)| (name.to_owned(), value));
    // There is one for each packet, and collecting would grow it for the entries that are optional.
    let mut map = HashMap::with_capacity(entries.size_hint().1.unwrap_or(0));
    map.extend(entries);
    Pmt::MapStrPmt(map)
}
