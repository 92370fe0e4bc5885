//! The whole packet receiver, from samples to packets.

use num_complex::Complex32;

use super::cleaning::Cleaning;
use super::deframer::header_of;
use super::probes::Probes;
use super::reader::FrameReader;
use super::{Packet, PacketHeaderDecoder, PlotData};
use crate::Result;
use crate::error::check_length;
use crate::link::{Link, Registry};
use crate::packet::format::NamedMode;
use crate::receive::{Synchronizer, Traces};

const STAGE: &str = "packet receiver";
/// The samples taken in at once, which stay in the cache until they are searched.
const PIECE: usize = 4096;
/// The modes besides its own whose stages a receiver keeps.
const MOST_MODES: usize = 8;

/// Finds packets of either format in a stream of samples, and decodes them.
///
/// It is an [`Exciser`](crate::receive::Exciser), a [`Blanker`](crate::receive::Blanker), a [`Synchronizer`], a
/// [`ChannelEstimator`](crate::receive::ChannelEstimator), a [`DetectorChain`](crate::receive::DetectorChain) and a
/// [`Deframer`](super::Deframer) in a row. While a packet's CRC fails, it feeds the decoder's output back to the
/// estimator and the detector, which a forward chain cannot do. If a header names another scheme or code than the
/// link's, it builds those stages for that mode, with the link's detector. What it delivers does not depend on how the
/// samples are cut into calls.
pub struct Receiver {
    registry: Registry,
    samples: u64,
    cleaning: Cleaning,
    synchronizer: Synchronizer,
    own: FrameReader,
    /// The mode that was used last comes last.
    others: Vec<(NamedMode, FrameReader)>,
    probes: Probes,
}

impl Receiver {
    /// A receiver with the detector and the estimator of `registry` that `link` names. It follows a moving channel
    /// if the link has a speed.
    ///
    /// # Errors
    ///
    /// If the link cannot carry packets, as for [`Transmitter::new`](super::Transmitter::new), or if `registry` lacks
    /// its detector or estimator, or one of those refuses it.
    pub fn new(link: &Link, registry: &Registry) -> Result<Self> {
        let header = PacketHeaderDecoder::new(link)?;
        let link = link.clone().framed_by(link.format()?.frame_layout);
        Ok(Self {
            own: FrameReader::new(&link, registry)?,
            others: Vec::new(),
            samples: 0,
            cleaning: Cleaning::new(&link),
            synchronizer: Synchronizer::new(&link.with_estimated_shape(registry)?, header)?,
            probes: Probes::default(),
            registry: registry.clone(),
        })
    }

    /// Takes every packet for a [test packet](super::Transmitter::send_test), and counts its errors.
    pub fn expecting_test_packets(mut self) -> Self {
        self.probes.expect_test_packets();
        self
    }

    /// Keeps the [`Traces`] of every packet's last pass until they are [taken](Self::take_traces).
    pub fn keeping_traces(mut self) -> Self {
        self.probes.keep_traces();
        self
    }

    /// The traces since the last call.
    pub fn take_traces(&mut self) -> Traces {
        self.probes.take_traces()
    }

    /// Keeps the [`PlotData`] of the first packet that is intact, or else of the last.
    pub(crate) fn keeping_plot_data(mut self) -> Self {
        self.probes.plot_data = Some(PlotData::default());
        self
    }

    pub(crate) fn plot_data(&self) -> Option<&PlotData> {
        self.probes.plot_data.as_ref()
    }

    /// Hands the plot data over once a packet has filled it, and keeps the next packet's.
    pub(crate) fn take_plot_data(&mut self) -> Option<PlotData> {
        let plot_data = self.probes.plot_data.as_mut()?;
        if plot_data.gains.is_empty() { None } else { Some(std::mem::take(plot_data)) }
    }

    /// Uses the registry's detector of this name from the next packet on. After an error the old one stays.
    ///
    /// # Errors
    ///
    /// If the registry lacks that detector, or it does not serve the link.
    pub fn set_detector(&mut self, name: &str) -> Result<()> {
        let mut own = FrameReader::new(&self.own.link().clone().with_detector(name), &self.registry)?;
        own.deframer().sequence = self.own.deframer().sequence;
        self.own = own;
        self.others.clear();
        Ok(())
    }

    /// The samples received so far on each antenna.
    pub fn samples(&self) -> u64 {
        self.samples
    }

    /// The samples so far that were NaN, infinite or over 1e15 in size, on all antennas together. Each counts as 0.
    pub fn non_finite_samples(&self) -> u64 {
        self.cleaning.non_finite_samples
    }

    /// The preambles that no readable header followed.
    pub fn unreadable_headers(&self) -> u64 {
        self.synchronizer.unreadable_headers()
    }

    /// Takes the next samples of each receive antenna, and gives the packets that they complete. A sample
    /// that is not finite counts as 0.
    ///
    /// # Errors
    ///
    /// Unless there is one slice for each receive antenna, all of one length; or if the detector or the estimator
    /// fails. A packet that cannot be read is no error, but has a [`Fault`](super::Fault).
    pub fn receive(&mut self, antennas: &[&[Complex32]]) -> Result<Vec<Packet>> {
        check_length(STAGE, "list of antennas", antennas.len(), self.own.link().channel().antennas().1)?;
        let length = antennas[0].len();
        antennas.iter().try_for_each(|samples| check_length(STAGE, "input", samples.len(), length))?;
        self.samples += length as u64;
        let mut packets = Vec::new();
        for start in (0..length).step_by(PIECE) {
            let pieces = antennas.iter().map(|samples| &samples[start..length.min(start + PIECE)]);
            self.cleaning.feed(pieces, &mut self.synchronizer)?;
            self.read_frames(&mut packets)?;
        }
        Ok(packets)
    }

    /// Ends the stream, and gives the packets that were still waiting for samples. A new one may follow.
    ///
    /// # Errors
    ///
    /// If the detector or the estimator fails.
    pub fn flush(&mut self) -> Result<Vec<Packet>> {
        let mut packets = Vec::new();
        self.cleaning.flush(&mut self.synchronizer)?;
        self.synchronizer.flush();
        self.read_frames(&mut packets)?;
        Ok(packets)
    }

    fn read_frames(&mut self, packets: &mut Vec<Packet>) -> Result<()> {
        while self.synchronizer.next_frame()?.is_some() {
            let packet = self.read_frame()?;
            if packet.outcome.is_ok() {
                self.synchronizer.accept_frame();
            }
            packets.push(packet);
        }
        Ok(())
    }

    fn read_frame(&mut self) -> Result<Packet> {
        let info = self.synchronizer.frame().info();
        let header = header_of(info)?;
        let mode = match self.own.deframer().format().mode_for(header.signature) {
            Ok(None) => return self.own.read(&mut self.synchronizer, &mut self.probes),
            Ok(Some(mode)) => mode,
            Err(difference) => return Ok(self.own.deframer().refuse(header, info, difference)),
        };
        let mut reader = match self.take_reader(mode) {
            Ok(reader) => reader,
            Err(cause) => {
                let info = self.synchronizer.frame().info();
                return Ok(self.own.deframer().refuse(header, info, mode.refusal(&cause)));
            }
        };
        reader.deframer().sequence = self.own.deframer().sequence;
        let packet = reader.read(&mut self.synchronizer, &mut self.probes);
        self.own.deframer().sequence = reader.deframer().sequence;
        if self.others.len() == MOST_MODES {
            self.others.remove(0);
        }
        self.others.push((mode, reader));
        packet
    }

    /// Takes the reader of `mode` out of those that are kept, or else builds one.
    fn take_reader(&mut self, mode: NamedMode) -> Result<FrameReader> {
        let Some(place) = self.others.iter().position(|(kept, _)| *kept == mode) else {
            return FrameReader::new(&self.own.link().in_mode(mode)?, &self.registry);
        };
        let (_, reader) = self.others.remove(place);
        Ok(reader)
    }
}
