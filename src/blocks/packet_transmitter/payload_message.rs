//! The messages to the transmitter's port `in`.

use futuresdr::runtime::Pmt;

use crate::error::check_range;
use crate::packet::MAX_BYTES;
use crate::{Error, Result};

pub(super) struct PayloadMessage {
    pub(super) bytes: Vec<u8>,
    pub(super) is_last: bool,
    pub(super) mode: Option<String>,
}

impl TryFrom<Pmt> for PayloadMessage {
    type Error = Error;

    fn try_from(message: Pmt) -> Result<Self> {
        let refuse = |problem: String| Err(Error::input("packet transmitter", problem));
        let (payload, last, mode) = match message {
            Pmt::MapStrPmt(mut map) => {
                let known = (map.remove("payload").unwrap_or(Pmt::Null), map.remove("last"), map.remove("mode"));
                if let Some(key) = map.keys().min() {
                    return refuse(format!(
                        "got the unknown key {key:?}, but takes \"payload\", \"last\" and \"mode\""
                    ));
                }
                known
            }
            plain => (plain, None, None),
        };
        let is_last = match last {
            None => false,
            Some(Pmt::Bool(is_last)) => is_last,
            Some(other) => return refuse(format!("got a \"last\" of kind {}, but takes a Bool", other.kind())),
        };
        let mode = match mode {
            None => None,
            Some(Pmt::String(name)) => Some(name),
            Some(other) => return refuse(format!("got a \"mode\" of kind {}, but takes a String", other.kind())),
        };
        let bytes = match payload {
            Pmt::Blob(bytes) => bytes,
            Pmt::String(text) => text.into(),
            other => return refuse(format!("got a payload of kind {}, but takes a Blob", other.kind())),
        };
        check_range("the length of a payload", bytes.len(), 0..=MAX_BYTES)?;
        Ok(Self { bytes, is_last, mode })
    }
}
