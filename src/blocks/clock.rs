//! The sample clock that passes as messages from a node's receiver to its transmitter.
//!
//! The receiver tells the time after the packets that it has found by then, and the transmitter fills its output with
//! silence up to a little later. Messages keep their order, so where an answer lies does not depend on the scheduler.

/// The samples from one message to the next.
pub(super) const TICK: usize = 512;
/// The samples that a medium takes at once.
pub(super) const MEDIUM_STEP: usize = 256;
/// How far a transmitter runs ahead of the time, which must let a medium reach the next tick.
pub(super) const LEAD: usize = TICK + MEDIUM_STEP;
