//! The frames of a link: packets, or training symbols and pilots around its data, and what they cost in rate and in energy.

use std::sync::Arc;

use super::Link;
use crate::ofdm::FrameLayout;
use crate::packet::format::{Format, training_symbol};
use crate::waveform::Waveform;
use crate::{Error, Result};

impl Link {
    /// Puts this many training symbols from each transmit antenna before each frame of a sweep. They fill all
    /// carriers in use at the data's mean energy, and Eb/N0 and the rate charge them. Independent fades then hold
    /// through a frame. They replace any frame of your own.
    ///
    /// # Errors
    ///
    /// If a frame cannot hold that many, or the link carries packets.
    pub fn with_training(mut self, symbols: usize) -> Result<Self> {
        if self.is_packets() {
            return Err(Error::setting("ofdm.training", symbols, "packets have training of their own; leave this out"));
        }
        let plain = self.on_all_antennas(FrameLayout::new(self.layout()));
        let (positions, energy) = (plain.bins.len(), self.scheme().mean_energy());
        let frame = plain.with_training_symbols(symbols, |symbol| training_symbol(symbol, positions, energy))?;
        self.channel.holds_gains = symbols > 0;
        self.frames.is_own = false;
        self.waveform.frame_layout = Arc::new(frame);
        Ok(self)
    }

    /// Makes this a link of packets with payloads of `bytes`. Its noise is then set against the packets'
    /// level, and Eb/N0 and the rate charge all their overhead.
    ///
    /// # Errors
    ///
    /// If the channel acts on subcarriers, or the packet format cannot carry this payload with this scheme and these
    /// carriers.
    pub fn with_packets(mut self, bytes: usize) -> Result<Self> {
        if self.channel.acts_on_subcarriers() {
            return Err(Error::setting(
                "channel.kind",
                "\"rayleigh\"",
                "packets are samples; use \"multipath\" or \"awgn\"",
            ));
        }
        self.channel.is_free_running = true;
        self.packets.bytes = bytes;
        let format = self.format()?;
        // The format lowers a level at which the scheme would clip, and the SNR refers to that.
        self.packets.level = format.settings.level;
        self.frames.packet_samples = Some(self.packet_length()?);
        if !self.frames.is_own {
            // The pilots of packets may take room from a codeword.
            self.waveform = Waveform::new(self.scheme(), format.frame_layout, self.waveform.code())?;
        }
        Ok(self)
    }

    /// Gives the link a frame of your own, which the framer, the synchronizer and the channel estimator then follow.
    ///
    /// # Errors
    ///
    /// If the frame was made for other carriers than the link's.
    pub fn with_frame_layout(mut self, frame: FrameLayout) -> Result<Self> {
        if frame.layout().bins() != self.layout().bins() || frame.layout().carriers() != self.layout().carriers() {
            return Err(Error::input("frame layout", "it was made for other carriers; make it from `link.layout()`"));
        }
        self.channel.holds_gains = !frame.training.is_empty();
        self.frames.is_own = true;
        self.waveform.frame_layout = Arc::new(self.on_all_antennas(frame));
        Ok(self)
    }

    /// Where the known symbols of its frames lie: as [given](Self::with_frame_layout), or as in a packet if the link
    /// carries packets, or else as in a sweep, with `ofdm.training` and `ofdm.pilots`.
    pub fn frame_layout(&self) -> Result<FrameLayout> {
        Ok(FrameLayout::clone(&self.waveform.frame_layout))
    }

    /// Whether the link carries packets.
    pub fn is_packets(&self) -> bool {
        self.frames.packet_samples.is_some()
    }

    /// The OFDM symbols of data in each frame of a sweep: those of a codeword, or `sweep.frame_symbols`.
    pub fn payload_symbols(&self) -> usize {
        let (bits, subcarriers) = self.scheme().unit();
        let per_symbol = self.subblocks() * self.scheme().subcarriers();
        (self.frame_channel_bits() * self.aligned_frames() / bits * subcarriers).div_ceil(per_symbol)
    }

    /// That of the packets which this link sends, or would send.
    pub(crate) fn format(&self) -> Result<Format> {
        Format::new(self.scheme(), self.layout(), self.waveform.code(), self.channel.antennas.tx, self.packets)
    }

    /// The samples of a packet of `packet.bytes`, without its gap.
    pub(crate) fn packet_length(&self) -> Result<usize> {
        let format = self.format()?;
        Ok(format.samples(format.sizes_for_payload(self.packets.bytes)?.payload_symbols))
    }

    fn on_all_antennas(&self, mut frame: FrameLayout) -> FrameLayout {
        frame.transmitters = self.channel.antennas.tx;
        frame
    }

    /// Those of each antenna before a frame that is no packet.
    pub(super) fn training_symbols(&self) -> usize {
        if self.is_packets() { 0 } else { self.waveform.frame_layout.training.len() }
    }

    /// The share of a sweep's time in which data are sent.
    pub(super) fn data_share(&self) -> f64 {
        if self.training_symbols() == 0 {
            return 1.0;
        }
        let data = self.payload_symbols() as f64;
        data / (data + (self.training_symbols() * self.channel.antennas.tx) as f64)
    }

    /// The mean power of a sweep's whole frames over that of their data symbols.
    pub(super) fn frame_power_ratio(&self) -> f64 {
        let band = self.layout().carriers();
        let energy = f64::from(self.scheme().mean_energy());
        let pilots: f64 = band.pilots().iter().map(|(_, value)| f64::from(value.norm_sqr())).sum();
        let data_symbol = energy * self.layout().subcarriers() as f64 + pilots;
        let training_symbol = energy * (band.data().len() + band.pilots().len()) as f64;
        // The antennas train one at a time, and all send data at once.
        let while_training = training_symbol / data_symbol / self.channel.antennas.tx as f64;
        self.data_share() + (1.0 - self.data_share()) * while_training
    }

    pub(crate) fn has_training(&self) -> bool {
        self.training_symbols() > 0 || self.frames.is_own
    }
}
