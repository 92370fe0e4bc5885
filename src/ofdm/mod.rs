//! Where subcarriers sit in the band, and the way to and from time samples.
//!
//! Both transforms are unitary, so noise of power σ² per sample is σ² on each subcarrier.

mod carriers;
mod layout;
mod modem;

pub use carriers::Carriers;
pub use layout::{Grouping, Layout};
pub(crate) use modem::Transform;
pub use modem::{Demodulator, Modulator};
