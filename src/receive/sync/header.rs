//! Reading the header, which tells the synchronizer how long a frame is.

use num_complex::Complex32;

use crate::Result;
use crate::detect::Observation;
use crate::receive::{ChannelEstimator, EstimatorSetup, QuickEstimator, SyncedFrame};

/// The most times that a header is decoded, each with a better estimate of the channel.
const PASSES: usize = 3;

/// Reads the header of a frame format. [`packet::PacketHeaderDecoder`](crate::packet::PacketHeaderDecoder) is that of
/// our packets, and `examples/wifi.rs` has one for IEEE 802.11a.
pub trait HeaderDecoder: Send {
    /// Decodes the header's subcarriers, symbol after symbol and from the lowest frequency up. The receive antennas
    /// are already combined. It gives None if the header's check fails.
    ///
    /// # Errors
    ///
    /// An error stops the synchronizer, so it is for faults such as input of the wrong length, and not for noise.
    fn decode(&mut self, observation: Observation<'_>) -> Result<Option<DecodedHeader>>;

    /// After a failure, it may give the mean of each subcarrier, given all that was seen. Their mean energy is taken
    /// for 1. The channel is then estimated again with them, and the header decoded once more.
    fn soft_subcarriers(&mut self) -> Result<Option<Vec<Complex32>>> {
        Ok(None)
    }
}

/// What a [`HeaderDecoder`] has read.
#[derive(Clone, Debug, PartialEq)]
pub struct DecodedHeader {
    pub(super) payload_symbols: usize,
    pub(super) bits: Vec<u8>,
    pub(super) subcarriers: Vec<Complex32>,
    pub(super) mode: String,
}

impl DecodedHeader {
    /// A header that announces a payload of this many OFDM symbols. Its `bits` go along with the frame, as
    /// [`FrameInfo::header_bits`](crate::receive::FrameInfo::header_bits).
    pub fn new(payload_symbols: usize, bits: &[u8]) -> Self {
        Self { payload_symbols, bits: bits.to_vec(), subcarriers: Vec::new(), mode: String::new() }
    }

    /// Adds what was sent on each of the header's subcarriers, so that the estimator can use them as training.
    pub fn with_subcarriers(self, subcarriers: Vec<Complex32>) -> Self {
        Self { subcarriers, ..self }
    }

    /// Adds the payload's modulation and code in words, as [`FrameInfo::mode`](crate::receive::FrameInfo::mode).
    pub fn with_mode(self, mode: &str) -> Self {
        Self { mode: mode.into(), ..self }
    }
}

/// A header decoder, with the estimators that it needs.
pub(super) struct HeaderReader {
    decoder: Box<dyn HeaderDecoder>,
    quick: Option<QuickEstimator>,
    full: ChannelEstimator,
}

impl HeaderReader {
    pub(super) fn new(setup: EstimatorSetup<'_>, decoder: Box<dyn HeaderDecoder>) -> Result<Self> {
        let full = ChannelEstimator::build(setup, &|setup| setup.lmmse())?;
        Ok(Self { decoder, quick: QuickEstimator::new(setup), full })
    }

    /// `frame` reaches to the end of its header.
    pub(super) fn read(&mut self, frame: &SyncedFrame) -> Result<Option<DecodedHeader>> {
        let spectra = frame.spectra();
        if let Some(quick) = &mut self.quick
            && QuickEstimator::suits(frame.info())
            && let Some(header) = self.decoder.decode(quick.header(spectra[0])?)?
        {
            return Ok(Some(header));
        }
        let fit = self.full.read_training(&spectra)?;
        for pass in 1..=PASSES {
            if let Some(header) = self.decoder.decode(fit.header()?)? {
                return Ok(Some(header));
            }
            if pass == PASSES {
                break;
            }
            let Some(means) = self.decoder.soft_subcarriers()? else { break };
            fit.refine_header(&means)?;
        }
        Ok(None)
    }
}
