//! Noise, fading and the impairments of radios, and the channel state information (CSI) that a detector is told.
//!
//! A [`Channel`] describes the model, and an [`Emulator`] applies it one OFDM symbol at a time. Multipath is a tapped
//! delay line, at one complex product for each sample, tap and pair of antennas. Channel state is a stream of
//! `Complex32` with one record for each OFDM symbol; see [`StateShape`].
//!
//! # References
//!
//! - Jakes, "Microwave Mobile Communications": the Doppler spectrum of a moving channel.
//! - Box and Muller, "A Note on the Generation of Random Normal Deviates": the noise.
//! - 3GPP TS 36.104 and TR 38.901, and ITU-R M.1225: the delay profiles.

mod antennas;
mod clipping;
mod delay_line;
mod distortion;
mod emulator;
mod flat;
mod front_ends;
mod gaussian;
mod generator;
mod impairments;
mod jakes;
mod legendre;
mod medium;
mod model;
mod moving;
mod multipath;
pub(crate) mod observation;
mod path;
mod power;
mod propagation;
mod random_symbols;
mod resampler;
mod sinc;
mod spline;
mod standards;
mod state;
mod symbol_delay;
mod taps;

pub(crate) use antennas::MAX_ANTENNAS;
pub(crate) use clipping::{Clipping, clip};
pub(crate) use distortion::{Signal, distortion_power};
pub use emulator::Emulator;
pub(crate) use emulator::EmulatorSetup;
pub use gaussian::Gaussian;
pub use generator::{TapGenerator, TapSetup};
pub(crate) use impairments::{Impairments, MAX_CARRIER_OFFSET};
pub(crate) use legendre::legendre_at_sample;
pub(crate) use medium::{Medium, Route, Sending};
pub(crate) use model::Fading;
pub use model::{Channel, Redraw};
pub(crate) use observation::Observation;
use power::ratio_db;
pub(crate) use power::{PowerMeter, SILENCE, check_snr_db};
pub(crate) use random_symbols::RandomSymbols;
pub use resampler::Resampler;
pub(crate) use standards::STANDARDS;
pub(crate) use state::start_record;
pub use state::{StateFormat, StateRecord, StateShape};
pub(crate) use symbol_delay::frequency_of;
pub(crate) use taps::INTERPOLATOR_DELAY;
