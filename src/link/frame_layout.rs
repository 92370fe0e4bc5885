//! The training symbols and pilots around a link's data, and what they cost in rate and in energy.

use std::sync::Arc;

use super::Link;
use crate::ofdm::FrameLayout;
use crate::packet::format::training_symbol;
use crate::{Error, Result};

/// What a link says about the frames that it sends.
#[derive(Clone, Debug, Default)]
pub(super) struct FrameSettings {
    /// `sweep.frame_symbols`: the OFDM symbols of data in each frame of an uncoded sweep.
    pub(super) data_symbols: Option<usize>,
    /// The training symbols before each frame of a sweep.
    pub(super) training: usize,
    /// The layout, if it is neither a sweep's nor a packet's by default.
    pub(super) layout: Option<Arc<FrameLayout>>,
}

impl Link {
    /// Puts this many training symbols from each transmit antenna before each frame of a sweep. They fill all
    /// carriers in use at the data's mean energy, and Eb/N0 and the rate charge them. Independent fades then hold
    /// through a frame.
    ///
    /// # Errors
    ///
    /// If a frame cannot hold that many.
    pub fn with_training(mut self, symbols: usize) -> Result<Self> {
        self.frames.training = symbols;
        self.channel.holds_gains = symbols > 0;
        // Building the layout checks that the training fits.
        self.sweep_frame_layout()?;
        Ok(self)
    }

    /// Gives the link a frame of your own, which the framer, the synchronizer and the channel estimator then follow.
    ///
    /// # Errors
    ///
    /// If the frame was made for other carriers than the link's.
    pub fn with_frame_layout(mut self, frame: FrameLayout) -> Result<Self> {
        if frame.layout().bins() != self.layout.bins() || frame.layout().carriers() != self.layout.carriers() {
            return Err(Error::input("frame layout", "it was made for other carriers; make it from `link.layout()`"));
        }
        self.frames.training = frame.training.len();
        self.channel.holds_gains = self.frames.training > 0;
        Ok(self.framed_by(frame))
    }

    /// Where the known symbols of its frames lie: as [given](Self::with_frame_layout), or as in a packet if the link
    /// carries packets, or else as in a sweep, with `ofdm.training` and `ofdm.pilots`.
    ///
    /// # Errors
    ///
    /// If the packet format or the training does not fit the link's carriers.
    pub fn frame_layout(&self) -> Result<FrameLayout> {
        match &self.frames.layout {
            Some(frame) => Ok(FrameLayout::clone(frame)),
            None if self.is_packets() => Ok(self.format()?.frame_layout),
            None => self.sweep_frame_layout(),
        }
    }

    /// The OFDM symbols of data in each frame of a sweep: those of a codeword, or `sweep.frame_symbols`.
    pub fn payload_symbols(&self) -> usize {
        let (bits, subcarriers) = self.scheme.unit();
        let per_symbol = self.subblocks() * self.scheme.subcarriers();
        (self.frame_channel_bits() * self.aligned_frames() / bits * subcarriers).div_ceil(per_symbol)
    }

    /// Takes over a frame and its layout.
    pub(crate) fn framed_by(mut self, mut frame: FrameLayout) -> Self {
        frame.transmitters = self.channel.antennas.tx;
        self.layout = frame.layout().clone();
        self.frames.layout = Some(Arc::new(frame));
        self
    }

    fn sweep_frame_layout(&self) -> Result<FrameLayout> {
        let mut frame = FrameLayout::new(&self.layout);
        frame.transmitters = self.channel.antennas.tx;
        let positions = frame.bins.len();
        let energy = self.scheme.mean_energy();
        frame.with_training_symbols(self.frames.training, |symbol| training_symbol(symbol, positions, energy))
    }

    /// The share of a sweep's time in which data are sent.
    pub(super) fn data_share(&self) -> f64 {
        if self.frames.training == 0 || self.is_packets() {
            return 1.0;
        }
        let data = self.payload_symbols() as f64;
        data / (data + (self.frames.training * self.channel.antennas.tx) as f64)
    }

    /// The mean power of a sweep's whole frames over that of their data symbols.
    pub(super) fn frame_power_ratio(&self) -> f64 {
        let band = self.layout.carriers();
        let energy = f64::from(self.scheme.mean_energy());
        let pilots: f64 = band.pilots().iter().map(|(_, value)| f64::from(value.norm_sqr())).sum();
        let data_symbol = energy * self.layout.subcarriers() as f64 + pilots;
        let training_symbol = energy * (band.data().len() + band.pilots().len()) as f64;
        // The antennas train one at a time, and all send data at once.
        let while_training = training_symbol / data_symbol / self.channel.antennas.tx as f64;
        self.data_share() + (1.0 - self.data_share()) * while_training
    }

    pub(crate) fn has_training(&self) -> bool {
        self.frames.training > 0 || self.frames.layout.is_some()
    }
}
