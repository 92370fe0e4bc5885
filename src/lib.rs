mod error;
mod vector;
pub mod bits;
pub mod scheme;
pub mod ofdm;
pub mod channel;
pub use error::{Error, Result};
pub use num_complex::Complex32;
pub use vector::vector_instructions;
