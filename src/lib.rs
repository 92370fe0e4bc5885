//! OFDM with index modulation, in which the choice of active subcarriers carries bits too.
//!
//! Signal processing lives in plain *stages* that work on slices. The `blocks` are thin FutureSDR
//! kernels over them, built from a [`Link`](link::Link). Samples are [`Complex32`], bits are one per
//! byte with the most significant first, and a positive soft bit means 1.
//!
//! ```
//! use ofdm_im::detect::{self, Observation};
//! use ofdm_im::scheme::{Constellation, Demapper, Mapper, Patterns, Scheme};
//! use ofdm_im::Complex32;
//!
//! let scheme = Scheme::im(Patterns::auto(4, 2)?, Constellation::qpsk())?;
//! let (mut subcarriers, mut decisions, mut bits) = ([Complex32::ZERO; 4], [0; 4], [0; 6]);
//! Mapper::new(&scheme).map(&[1, 0, 0, 1, 1, 1], &mut subcarriers)?;
//! let seen = Observation::new(&subcarriers, &[Complex32::ONE; 4], 0.1)?;
//! detect::ml(&scheme)?.detect(seen, &mut decisions)?;
//! Demapper::new(&scheme)?.demap(&decisions, &mut bits)?;
//! assert_eq!(bits, [1, 0, 0, 1, 1, 1]);
//! # Ok::<(), ofdm_im::Error>(())
//! ```
//!
//! | Feature | Adds |
//! | --- | --- |
//! | none | The stages, the packet modem and link files, on stable Rust |
//! | `flowgraph` | `blocks`, `io` and `sweep`, and with them FutureSDR |
//! | `cli` (default) | The program, as `cli::run` |
//! | `zeromq` (default) | The bridge to GNU Radio |
//! | `radio` | Radios, through SoapySDR |

#![forbid(unsafe_code)]
#![warn(missing_docs)]
// Some helpers of the stages serve only the blocks; the default build reports dead code.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

// Each module imports only from those above it.
mod visible;

mod error;

mod names;

mod npy;

mod text;

mod table;

mod vector;

pub mod bits;

pub mod scheme;

pub mod ofdm;

pub mod channel;

pub mod equalize;

pub mod detect;

pub mod coding;

pub mod estimate;

pub mod measure;

mod waveform;

pub mod receive;

pub mod packet;

pub mod link;

mod theory;

#[cfg(feature = "flowgraph")]
pub mod io;

#[cfg(feature = "flowgraph")]
pub mod blocks;

#[cfg(feature = "flowgraph")]
mod plot;

#[cfg(feature = "flowgraph")]
mod graph;

#[cfg(feature = "flowgraph")]
pub mod sweep;

#[cfg(feature = "cli")]
pub mod cli;

#[cfg(all(any(test, fuzzing), feature = "cli", feature = "zeromq"))]
#[doc(hidden)]
pub mod fuzz;

pub use error::{Error, Result};
#[cfg(feature = "flowgraph")]
pub use futuresdr;
pub use num_complex::Complex32;
pub use vector::vector_instructions;
