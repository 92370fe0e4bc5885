//! Noise and fading, and the channel state that a detector is told.
//!
//! Channel state is a stream of `Complex32` with one record for each OFDM symbol; see [`StateShape`].

mod emulator;
mod gaussian;
mod model;
mod multipath;
mod state;

pub use emulator::Emulator;
pub use gaussian::Gaussian;
pub(crate) use model::Fading;
pub use model::{Channel, Redraw};
pub use state::StateShape;
pub(crate) use state::{read_record, start_record};
