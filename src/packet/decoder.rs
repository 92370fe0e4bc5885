//! From a synchronized frame to a packet: estimator, detector chain and deframer, for any mode.

use std::iter::repeat;

use num_complex::Complex32;

use super::caches::ModeCache;
use super::deframer::{Deframer, header_of};
use super::format::{Format, PacketSizes};
use super::plot_data::PlotData;
use super::report::Packet;
use super::test_errors::count_errors;
use crate::Result;
use crate::error::check_length;
use crate::names::same_name;
use crate::receive::{
    ChannelEstimator, CheckedFrame, DetectorChain, Estimate, FrameInfo, Monitor, Output, QuickEstimator, ReceiverSetup,
    Synchronizer, Traces,
};
use crate::waveform::Waveform;

const DEFAULT_PASSES: usize = 8;

/// All of the packet receiver that follows the [`Synchronizer`].
///
/// It is a [`ChannelEstimator`] and a [`DetectorChain`]. While a packet's CRC fails, the chain feeds its decoder's output
/// back to the estimator and the detector. If a header names another scheme or code than the link's, it builds those
/// stages for that mode, with the link's detector.
pub struct PacketDecoder {
    modes: ModeCache<ModeStages>,
    /// It sizes, numbers and unpacks the packets. The chain decodes them.
    deframer: Deframer,
    expects_test_packets: bool,
    /// Those of each packet's last pass, if they are wanted.
    pub(super) traces: Option<Traces>,
    /// That of the first packet that is intact, or else of the last, if it is wanted.
    pub(crate) plot_data: Option<PlotData>,
}

/// Where a frame's spectra are.
pub(super) enum FrameSource<'a> {
    Given(&'a [&'a [Complex32]], &'a FrameInfo),
    /// In the synchronizer that has just found it, and can demodulate it again.
    Synchronizer(&'a mut Synchronizer),
}

impl FrameSource<'_> {
    fn frame(&self) -> (Vec<&[Complex32]>, &FrameInfo) {
        match self {
            Self::Given(spectra, info) => (spectra.to_vec(), info),
            Self::Synchronizer(synchronizer) => (synchronizer.frame().spectra(), synchronizer.frame().info()),
        }
    }
}

struct ModeStages {
    /// A shortcut for strong frames, unless the channel or the choice of estimator rules it out.
    quick: Option<QuickEstimator>,
    full: ChannelEstimator,
    chain: DetectorChain,
}

impl ModeStages {
    /// `setup` has the receiver, and `format` what is sent.
    fn new(format: &Format, setup: &ReceiverSetup) -> Result<Self> {
        let waveform = Waveform::new(format.scheme(), format.frame_layout.clone(), format.code())?;
        let setup = ReceiverSetup { waveform, ..setup.clone() }.with_least_state()?;
        let is_default = setup.settings.estimator.as_ref().is_none_or(|name| same_name(name, "lmmse"));
        // The decoder comes with each packet, whose length decides its codeword.
        let output = if format.code().is_some() { Output::ChannelLlrs } else { Output::ChannelBits };
        Ok(Self {
            quick: if is_default { QuickEstimator::new(setup.for_estimator()) } else { None },
            full: ChannelEstimator::build(setup.for_estimator(), &|known| setup.parts.estimator(&setup, known))?,
            chain: DetectorChain::empty(setup, None).giving(output)?,
        })
    }

    /// Gives `crc_holds` each pass, and then gives the last estimate with the number of passes.
    fn read(
        &mut self,
        source: &mut FrameSource<'_>,
        sizes: &PacketSizes,
        may_be_quick: bool,
        crc_holds: &mut dyn FnMut(&DetectorChain) -> Result<bool>,
    ) -> Result<(&Estimate, &DetectorChain, usize)> {
        let (spectra, info) = source.frame();
        if let Some(codeword) = &sizes.codeword {
            self.chain.decode_as(codeword);
        }
        if let Some(quick) = self.quick.as_mut().filter(|_| may_be_quick && QuickEstimator::suits(info)) {
            let estimate = quick.estimate(spectra[0], info);
            self.chain.read_frame(&estimate.observations())?;
            if crc_holds(&self.chain)? {
                return Ok((estimate, &self.chain, 1));
            }
        }
        let clock_ppm = self.full.estimate(&spectra, info)?.info().clock_ppm;
        // The pilots tell the clock better than short prefixes do.
        if let FrameSource::Synchronizer(synchronizer) = source
            && let Some(frame) = synchronizer.retime(clock_ppm)
        {
            self.full.estimate(&frame.spectra(), frame.info())?;
        }
        let frame = CheckedFrame { estimator: &mut self.full, subcarriers: sizes.subcarriers, crc_holds };
        let most = self.chain.setup().settings.iterations.unwrap_or(DEFAULT_PASSES);
        let passes = self.chain.detect_until_crc_holds(frame, most)?;
        Ok((self.full.last_estimate(), &self.chain, passes))
    }
}

impl PacketDecoder {
    pub(crate) fn from_format(format: Format, setup: &ReceiverSetup) -> Result<Self> {
        Ok(Self {
            modes: ModeCache::new(ModeStages::new(&format, setup)?),
            deframer: Deframer::from_format(format)?,
            expects_test_packets: false,
            traces: None,
            plot_data: None,
        })
    }

    /// Takes every packet for a [test packet](super::Transmitter::send_test), and counts its errors.
    pub fn expecting_test_packets(self) -> Self {
        Self { expects_test_packets: true, ..self }
    }

    /// The frames and the channel state of its own mode.
    pub(crate) fn setup(&self) -> &ReceiverSetup {
        self.modes.own.chain.setup()
    }

    /// The name of its detector.
    pub fn detector(&self) -> &str {
        &self.setup().settings.detector
    }

    /// Uses the registry's detector of this name from the next packet on. After an error the old one stays.
    ///
    /// # Errors
    ///
    /// If the registry lacks that detector, or it does not serve the link.
    pub fn set_detector(&mut self, name: &str) -> Result<()> {
        let mut setup = self.setup().clone();
        name.clone_into(&mut setup.settings.detector);
        self.modes = ModeCache::new(ModeStages::new(self.deframer.format(), &setup)?);
        Ok(())
    }

    /// The packet in a frame, given as the [spectra](crate::receive::SyncedFrame::spectra) of each receive antenna.
    /// Bins that are missing at the end count as 0.
    ///
    /// # Errors
    ///
    /// If `info` holds no header of our packets, the antennas are not the link's, or the detector or the estimator
    /// fails. A packet that cannot be read is no error, but has a [`Fault`](super::Fault).
    pub fn decode(&mut self, spectra: &[&[Complex32]], info: &FrameInfo) -> Result<Packet> {
        check_length("packet decoder", "list of antennas", spectra.len(), self.setup().shape.receivers())?;
        let symbols = self.deframer.sizes(header_of(info)?).map_or(0, |sizes| sizes.payload_symbols);
        let bins = self.setup().waveform.frame_layout.frame_bins(symbols);
        let filled =
            |antenna: &&[Complex32]| antenna.iter().copied().chain(repeat(Complex32::ZERO)).take(bins).collect();
        if spectra.iter().all(|antenna| antenna.len() == bins) {
            return self.decode_from(FrameSource::Given(spectra, info));
        }
        let spectra: Vec<Vec<Complex32>> = spectra.iter().map(filled).collect();
        self.decode_from(FrameSource::Given(&spectra.iter().map(Vec::as_slice).collect::<Vec<_>>(), info))
    }

    pub(super) fn decode_from(&mut self, mut source: FrameSource<'_>) -> Result<Packet> {
        let (_, info) = source.frame();
        let header = header_of(info)?;
        let format = self.deframer.format();
        let stages = format.mode_for(header.signature).and_then(|mode| {
            let build = |own: &ModeStages, mode| ModeStages::new(&format.in_mode(mode)?, own.chain.setup());
            self.modes.get(mode, build).map_err(|cause| header.signature.refusal(&cause))
        });
        let (stages, sizes) = match stages.and_then(|stages| Ok((stages, self.deframer.sizes(header)?.clone()))) {
            Ok(prepared) => prepared,
            Err(difference) => return Ok(self.deframer.refuse(header, info, difference)),
        };

        // Error rates and plots are to show the receiver at its best.
        let plot_data = self.plot_data.as_mut().filter(|plot_data| !plot_data.is_intact);
        let may_be_quick = !self.expects_test_packets && plot_data.is_none();
        let mut first_bits = None;
        let (mut body, mut is_intact) = (Vec::new(), false);
        let (estimate, chain, passes) = stages.read(&mut source, &sizes, may_be_quick, &mut |chain| {
            if self.expects_test_packets {
                first_bits.get_or_insert_with(|| channel_bits(chain));
            }
            (body, is_intact) = header.read_body(chain.bits())?;
            Ok(is_intact)
        })?;

        let mut packet = Packet { passes, ..self.deframer.unpack(header, estimate.info(), &body, is_intact) };
        let (symbols, waveform) = (estimate.observations(), &chain.setup().waveform);
        if let Some(traces) = &mut self.traces {
            Monitor::of(waveform).observe(&chain.equalized(&symbols), traces)?;
        }
        if let Some(plot_data) = plot_data {
            *plot_data = PlotData::of(&waveform.frame_layout, &symbols, &chain.equalized(&symbols), is_intact);
        }
        if let Some(first_bits) = first_bits {
            count_errors(&mut packet, header, sizes, &body, &first_bits)?;
            self.deframer.follow(&packet);
        }
        Ok(packet)
    }
}

/// As the detector decided them.
fn channel_bits(chain: &DetectorChain) -> Vec<u8> {
    match chain.llrs() {
        [] => chain.bits().to_vec(),
        llrs => llrs.iter().map(|&llr| u8::from(llr > 0.0)).collect(),
    }
}
