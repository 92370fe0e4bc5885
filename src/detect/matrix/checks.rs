//! The refusals that the detectors for a matrix channel share.

use crate::channel::StateShape;
use crate::detect::Observation;
use crate::error::check_ratio;
use crate::{Error, Result};

pub(super) fn refusal(name: &str, fix: impl std::fmt::Display) -> Error {
    Error::setting("receiver.detector", format!("{name:?}"), fix)
}

/// Checks for exactly one symbol of `subcarriers`, and room for its decisions.
pub(super) fn check_symbol(
    seen: Observation<'_>,
    shape: StateShape,
    subcarriers: usize,
    decisions: &[u16],
) -> Result<()> {
    seen.check_shape(shape)?;
    crate::error::check_length("detector", "symbol", seen.len(), subcarriers * shape.receivers())?;
    check_ratio("detector", (seen.len(), decisions.len()), (shape.receivers(), shape.transmitters()))
}
