//! The stages of a receiver that has only the training and the pilots of a frame to go by.
//!
//! ```text
//! samples → Exciser → Blanker → Synchronizer → ChannelEstimator → DetectorChain → bits or soft bits
//! ```
//!
//! A *frame* here is a burst on the air: training symbols, a header and a payload, as a
//! [`FrameLayout`](crate::ofdm::FrameLayout) describes them. The frame of a code is called a *codeword*.
//!
//! The stages depend on no packet format. [`packet::Receiver`](crate::packet::Receiver) is built from them, and each
//! is also a block. Their constructors from a [`Link`](crate::link::Link) are in `link/stages.rs`.
//!
//! ```
//! use ofdm_im::Complex32;
//! use ofdm_im::link::{Link, Registry};
//! use ofdm_im::ofdm::Framer;
//! use ofdm_im::receive::{ChannelEstimator, DetectorChain, Output, Synchronizer};
//! use ofdm_im::scheme::Mapper;
//!
//! // One frame of two training symbols and one payload symbol, after some silence.
//! let link: Link = "ofdm.training = 2".parse()?;
//! let registry = Registry::default();
//! let bits = [1; 128];
//! let mut payload = [Complex32::ZERO; 128];
//! Mapper::new(link.scheme()).map(&bits, &mut payload)?;
//! let mut air = [vec![Complex32::ZERO; 1000]];
//! Framer::new(&link.frame_layout()?).frame(&[], &payload, &mut air)?;
//!
//! let mut synchronizer = Synchronizer::fixed_length(&link, 1)?;
//! synchronizer.push(&[&air[0]])?;
//! synchronizer.flush();
//! let frame = synchronizer.next_frame()?.expect("there is a frame");
//! let mut estimator = ChannelEstimator::new(&link, &registry)?;
//! let estimate = estimator.estimate(&frame.spectra(), frame.info())?;
//! let mut chain = DetectorChain::new(&link, &registry, Output::ChannelBits)?;
//! chain.detect(&estimate.observations(), None)?;
//! assert_eq!(chain.bits(), bits);
//! # Ok::<(), ofdm_im::Error>(())
//! ```

// In the order of the signal's path.
mod clean;

mod sync;

mod frame;

mod estimator;

mod symbols;

mod chain;

mod monitor;
mod settings;

pub(crate) use chain::{CheckedFrame, Stopwatch};
pub use chain::{DetectorChain, Output};
pub(crate) use clean::zero_what_is_not_finite;
pub use clean::{Blanker, Exciser};
pub use estimator::{ChannelEstimator, Estimate};
pub(crate) use estimator::{EstimatorSetup, KnownOscillator, QuickEstimator, SideInformation};
pub use frame::{FrameInfo, SyncedFrame};
pub use monitor::{Monitor, Traces};
pub(crate) use settings::{MAX_PASSES, Parts, PatternUse, ReceiverSettings, ReceiverSetup};
pub use symbols::ObservedSymbols;
pub(crate) use sync::BurstFinder;
pub use sync::{DecodedHeader, HeaderDecoder, Synchronizer};
