//! The stages that are built from a link, each of which gets only the part that it needs.

use super::{Link, Registry};
use crate::Result;
use crate::packet::{Deframer, PacketDecoder, PacketHeaderDecoder, Receiver, StreamEmulator, Transmitter};
use crate::receive::{
    Blanker, ChannelEstimator, DetectorChain, EstimatorSetup, Exciser, HeaderDecoder, Monitor, Output, Synchronizer,
};

impl Transmitter {
    /// A transmitter of the link's packets, the first of which has the sequence number 0.
    ///
    /// # Errors
    ///
    /// If the link cannot carry packets: it has under 12 carriers, they form a comb, or pilots leave no room for a
    /// subblock.
    pub fn new(link: &Link) -> Result<Self> {
        Self::from_format(link.format()?)
    }
}

impl StreamEmulator {
    /// An emulator whose fades and noise depend on `seed` alone.
    ///
    /// # Errors
    ///
    /// As for [`Link::emulator`].
    pub fn new(link: &Link, seed: u64) -> Result<Self> {
        let emulator = link.emulator(seed)?;
        let finder = link.burst_finder(emulator.symbol_length());
        Ok(Self::around(emulator, finder, link.channel.antennas.tx))
    }
}

impl Exciser {
    /// An exciser for the carriers of `link`.
    pub fn new(link: &Link) -> Self {
        Self::sparing(&link.waveform)
    }
}

impl Blanker {
    /// A blanker that spares the signal of `link`. If its scheme has a mean, each symbol holds a pulse of its own,
    /// which the default takes for an impulse.
    pub fn new(link: &Link) -> Self {
        Self::sparing(&link.waveform)
    }
}

impl Synchronizer {
    /// A synchronizer for the [frames](Link::frame_layout) of `link`, whose header says how long they are.
    ///
    /// # Errors
    ///
    /// If those frames have no header, no training, or fewer than four carriers.
    pub fn new(link: &Link, header: impl HeaderDecoder + 'static) -> Result<Self> {
        Self::reading_headers(link.estimator_setup(), Box::new(header))
    }

    /// A synchronizer for frames that all have this many payload symbols.
    ///
    /// # Errors
    ///
    /// If `payload_symbols` is 0 or makes a frame longer than 2²⁴ samples, or the frames have no training or fewer than
    /// four carriers.
    pub fn fixed_length(link: &Link, payload_symbols: usize) -> Result<Self> {
        Self::of_length(&link.waveform.frame_layout, link.channel.antennas.rx, payload_symbols)
    }
}

impl PacketHeaderDecoder {
    /// A decoder for the packets of `link`.
    ///
    /// # Errors
    ///
    /// If the link's carriers cannot carry packets: there are under 12, they form a comb, or pilots leave no room for a
    /// subblock.
    pub fn new(link: &Link) -> Result<Self> {
        Self::from_format(link.format()?)
    }
}

impl ChannelEstimator {
    /// An estimator for the [frames](Link::frame_layout) of `link`, around the one of `registry` that the link
    /// names. Its channel state has the link's shape.
    ///
    /// # Errors
    ///
    /// If `registry` lacks that estimator or it refuses the link, or if the frames have no training. Pilots alone serve
    /// for one transmit antenna.
    pub fn new(link: &Link, registry: &Registry) -> Result<Self> {
        Self::build(link.estimator_setup(), &|setup| registry.estimator(link, setup))
    }

    /// The estimator of a sweep, which is told what a receiver cannot know.
    pub(crate) fn informed(link: &Link, registry: &Registry) -> Result<Self> {
        Self::build(link.informed_estimator_setup()?, &|setup: EstimatorSetup<'_>| registry.estimator(link, setup))
    }
}

impl DetectorChain {
    /// The chain around the detector of `registry` that `link` names.
    ///
    /// # Errors
    ///
    /// If `registry` lacks that detector, the detector does not serve the link's scheme or channel, or the link's
    /// receiver cannot give `output`.
    pub fn new(link: &Link, registry: &Registry, output: Output) -> Result<Self> {
        Self::without_parts(link, registry)?.giving(output)
    }

    pub(crate) fn without_parts(link: &Link, registry: &Registry) -> Result<Self> {
        Ok(Self::empty(registry.receiver_setup(link), link.pilot_ici()?))
    }
}

impl Monitor {
    /// A monitor for the subcarriers of `link`, as they are behind its equalizer.
    pub fn new(link: &Link) -> Self {
        Self::of(&link.waveform)
    }
}

impl Deframer {
    /// A deframer for the packets of `link`.
    ///
    /// # Errors
    ///
    /// If the link cannot carry packets, as for [`Transmitter::new`].
    pub fn new(link: &Link) -> Result<Self> {
        Self::from_format(link.format()?)
    }
}

impl PacketDecoder {
    /// A decoder with the detector and the estimator of `registry` that `link` names. It follows a moving channel if
    /// the link has a speed.
    ///
    /// # Errors
    ///
    /// If the link cannot carry packets, as for [`Transmitter::new`], or if `registry` lacks its detector or estimator,
    /// or one of those refuses it.
    pub fn new(link: &Link, registry: &Registry) -> Result<Self> {
        Self::from_format(link.format()?, &registry.receiver_setup(link))
    }
}

impl Receiver {
    /// A receiver with the detector and the estimator of `registry` that `link` names.
    ///
    /// # Errors
    ///
    /// As for [`PacketDecoder::new`].
    pub fn new(link: &Link, registry: &Registry) -> Result<Self> {
        Self::from_parts(PacketDecoder::new(link, registry)?, PacketHeaderDecoder::new(link)?)
    }
}
