//! The whole packet receiver, from samples to packets.

use num_complex::Complex32;

use super::cleaning::Cleaning;
use super::decoder::{FrameSource, PacketDecoder};
use super::header::PacketHeaderDecoder;
use super::plot_data::PlotData;
use super::report::Packet;
use crate::Result;
use crate::error::check_length;
use crate::receive::{Synchronizer, Traces};

const STAGE: &str = "packet receiver";
/// The samples taken in at once, which stay in the cache until they are searched.
const PIECE: usize = 4096;

/// Finds packets of either format in a stream of samples, and decodes them.
///
/// It is an [`Exciser`](crate::receive::Exciser), a [`Blanker`](crate::receive::Blanker), a [`Synchronizer`] and a
/// [`PacketDecoder`] in a row. What it delivers does not depend on how the samples are cut into calls.
pub struct Receiver {
    samples: u64,
    cleaning: Cleaning,
    synchronizer: Synchronizer,
    decoder: PacketDecoder,
}

impl Receiver {
    /// `link/stages.rs` builds these parts from a link.
    pub(crate) fn from_parts(decoder: PacketDecoder, header: PacketHeaderDecoder) -> Result<Self> {
        let setup = decoder.setup();
        Ok(Self {
            samples: 0,
            cleaning: Cleaning::new(&setup.waveform, setup.shape.receivers()),
            synchronizer: Synchronizer::reading_headers(setup.for_estimator(), Box::new(header))?,
            decoder,
        })
    }

    /// Takes every packet for a [test packet](super::Transmitter::send_test), and counts its errors.
    pub fn expecting_test_packets(self) -> Self {
        Self { decoder: self.decoder.expecting_test_packets(), ..self }
    }

    /// Keeps the [`Traces`] of every packet's last pass until they are [taken](Self::take_traces).
    pub fn keeping_traces(mut self) -> Self {
        self.decoder.traces = Some(Traces::default());
        self
    }

    /// The traces since the last call.
    pub fn take_traces(&mut self) -> Traces {
        self.decoder.traces.as_mut().map(std::mem::take).unwrap_or_default()
    }

    /// Keeps the [`PlotData`] of the first packet that is intact, or else of the last.
    pub(crate) fn keeping_plot_data(mut self) -> Self {
        self.decoder.plot_data = Some(PlotData::default());
        self
    }

    pub(crate) fn plot_data(&self) -> Option<&PlotData> {
        self.decoder.plot_data.as_ref()
    }

    /// Hands the plot data over once a packet has filled it, and keeps the next packet's.
    pub(crate) fn take_plot_data(&mut self) -> Option<PlotData> {
        self.decoder.plot_data.as_mut().filter(|plot_data| !plot_data.gains.is_empty()).map(std::mem::take)
    }

    /// The name of its detector.
    pub fn detector(&self) -> &str {
        self.decoder.detector()
    }

    /// Uses the registry's detector of this name from the next packet on. After an error the old one stays.
    ///
    /// # Errors
    ///
    /// If the registry lacks that detector, or it does not serve the link.
    pub fn set_detector(&mut self, name: &str) -> Result<()> {
        self.decoder.set_detector(name)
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
        check_length(STAGE, "list of antennas", antennas.len(), self.decoder.setup().shape.receivers())?;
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
            let packet = self.decoder.decode_from(FrameSource::Synchronizer(&mut self.synchronizer))?;
            if packet.outcome.is_ok() {
                self.synchronizer.accept_frame();
            }
            packets.push(packet);
        }
        Ok(())
    }
}
