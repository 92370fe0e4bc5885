//! Taking interference out of the samples before the synchronizer sees them.
//!
//! Both stages leave clean samples exactly as they are.

mod blanker;
mod exciser;
mod finite;
mod interference;

pub use blanker::Blanker;
pub use exciser::Exciser;
pub(crate) use finite::zero_what_is_not_finite;
