//! A whole link in one value, the link files that describe one, and the registry of detectors.

mod built_in;
mod file;
mod fit;
mod receiver;
mod registry;
mod snr;
mod summary;

pub use built_in::built_in_links;
pub use file::{Curve, LinkFile, Point};
pub(crate) use receiver::{PatternUse, Receiver};
pub use registry::Registry;
pub use snr::SnrKind;

use crate::channel::{Channel, Redraw, StateShape};
use crate::coding::{Code, Frame};
use crate::measure::ErrorCount;
use crate::ofdm::{Carriers, Grouping, Layout};
use crate::scheme::{Scheme, Trellis};
use crate::{Error, Result};

/// The OFDM symbols in a frame where errors run on from one symbol to the next.
const LONG_FRAME: usize = 16;

/// What is sent, through which channel, and how it is received. Blocks are built from it. Cloning is cheap.
///
/// It comes from the text of a link file, or from its parts:
///
/// ```
/// use ofdm_im::channel::Channel;
/// use ofdm_im::link::Link;
/// use ofdm_im::ofdm::{Carriers, Grouping};
/// use ofdm_im::scheme::{Constellation, Patterns, Scheme};
///
/// let parsed: Link = "scheme = { n = 8, k = 4, modulation = 'qpsk' }".parse()?;
///
/// let scheme = Scheme::im(Patterns::auto(8, 4)?, Constellation::qpsk())?;
/// let built = Link::new(scheme, Carriers::new(128, 16)?, Grouping::Interleaved, Channel::uniform(10)?)?;
/// assert_eq!(parsed.to_string(), built.to_string());
/// # Ok::<(), ofdm_im::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Link {
    scheme: Scheme,
    layout: Layout,
    channel: Channel,
    frame: Option<Frame>,
    frame_symbols: Option<usize>,
    sample_rate: f64,
    snr: Option<(SnrKind, f64)>,
    pub(crate) receiver: Receiver,
}

impl Link {
    /// An uncoded link without noise, received by the detector `ml`.
    pub fn new(scheme: Scheme, carriers: Carriers, grouping: Grouping, channel: Channel) -> Result<Self> {
        Ok(Self {
            layout: Layout::new(carriers, scheme.subcarriers(), grouping)?,
            scheme,
            channel,
            frame: None,
            frame_symbols: None,
            sample_rate: 1.92e6,
            snr: None,
            receiver: Receiver::default(),
        })
    }

    /// Reads a link file or a built-in link. Of several curves it takes the first.
    pub fn load(path_or_name: &str) -> Result<Self> {
        Ok(LinkFile::load(path_or_name, &[])?.link().clone())
    }

    /// Adds an outer code.
    pub fn with_code(self, code: &Code) -> Result<Self> {
        Ok(Self { frame: Some(Frame::new(code, &self.scheme, self.subblocks())?), ..self })
    }

    /// Sets the noise by a signal-to-noise ratio.
    pub fn with_snr(self, kind: SnrKind, db: f64) -> Result<Self> {
        kind.check(&self, "the SNR in dB", db)?;
        Ok(Self { snr: Some((kind, db)), ..self })
    }

    /// Names the detector that a [`Registry`] builds for this link.
    pub fn with_detector(mut self, name: &str) -> Self {
        name.clone_into(&mut self.receiver.detector);
        self
    }

    /// How bits become subcarriers.
    pub fn scheme(&self) -> &Scheme {
        &self.scheme
    }

    /// Where the subcarriers sit.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// The propagation.
    pub fn channel(&self) -> &Channel {
        &self.channel
    }

    /// How codewords are laid into OFDM symbols, if there is a code.
    pub fn frame(&self) -> Option<&Frame> {
        self.frame.as_ref()
    }

    /// The name of the detector.
    pub fn detector(&self) -> &str {
        &self.receiver.detector
    }

    /// Samples per second.
    pub fn sample_rate(&self) -> f64 {
        self.sample_rate
    }

    /// The noise power on each sample, and so on each subcarrier.
    pub fn noise_power(&self) -> f32 {
        self.snr.map_or(0.0, |(kind, db)| (kind.signal(self) / 10f64.powf(db / 10.0)) as f32)
    }

    /// The shape of the channel state.
    pub fn state_shape(&self) -> StateShape {
        self.channel.state_shape(&self.layout)
    }

    /// Information bits per sample, with prefix, pilots, guards and code all charged.
    pub fn bits_per_sample(&self) -> f64 {
        self.bits_per_symbol() / self.layout.samples() as f64
    }

    /// A count of the errors in the information bits: those before the encoder and after the decoder.
    pub fn error_count(&self) -> ErrorCount {
        let Some(frame) = &self.frame else { return self.channel_error_count() };
        let bits = frame.information_bits();
        ErrorCount::new(true, (frame.plain_bits(), bits), bits, self.frames_per_fade())
    }

    /// A count of the errors in the channel bits: those before the mapper and after the demapper.
    pub fn channel_error_count(&self) -> ErrorCount {
        let subblock = (self.scheme.index_bits(), self.scheme.bits());
        ErrorCount::new(false, subblock, self.frame_channel_bits(), self.frames_per_fade())
    }

    /// What may be a mistake, though the link runs.
    pub fn warnings(&self) -> Vec<String> {
        let (echo, prefix) = (self.channel.taps() - 1, self.layout.carriers().prefix());
        let short_prefix = (echo > prefix).then(|| {
            format!("ofdm.cp = {prefix} is shorter than the channel's {echo} samples of echo, so symbols interfere")
        });
        let catastrophic = self.frame().filter(|frame| frame.code().is_catastrophic()).map(|_| {
            "code.polynomials share a factor, so a few channel errors can spoil the rest of a frame".to_owned()
        });
        short_prefix.into_iter().chain(catastrophic).collect()
    }

    /// The subblocks in one OFDM symbol, on all transmit antennas together.
    pub(crate) fn subblocks(&self) -> usize {
        self.layout.subcarriers() / self.scheme.subcarriers() * self.state_shape().transmitters()
    }

    /// The mean information bits in one OFDM symbol.
    fn bits_per_symbol(&self) -> f64 {
        let (bits, subcarriers) = match &self.frame {
            Some(frame) => (frame.information_bits(), frame.subcarriers()),
            None => self.scheme.unit(),
        };
        (bits * self.subblocks() * self.scheme.subcarriers()) as f64 / subcarriers as f64
    }

    /// The channel bits in a frame: a codeword, a terminated trellis, or some OFDM symbols.
    pub(crate) fn frame_channel_bits(&self) -> usize {
        if let Some(frame) = &self.frame {
            return frame.channel_bits();
        }
        if self.scheme.trellis().is_some_and(|trellis| trellis.frame().is_some()) {
            return self.scheme.unit().0;
        }
        let runs_on = self.channel.redraw() == Some(Redraw::Burst) || self.scheme.trellis().is_some();
        self.frame_symbols.unwrap_or(if runs_on { LONG_FRAME } else { 1 }) * self.subblocks() * self.scheme.bits()
    }

    /// The information bits in a frame.
    pub(crate) fn frame_information_bits(&self) -> usize {
        self.frame().map_or_else(|| self.frame_channel_bits(), Frame::information_bits)
    }

    /// How many frames make a group whose errors say nothing about the next group's.
    pub(crate) fn frames_per_fade(&self) -> usize {
        let Some((steps, tail)) = self.scheme.trellis().and_then(Trellis::frame) else { return 1 };
        // The frames of a trellis run across symbols until both end together.
        (1..self.subblocks())
            .find(|frames| (frames * (steps + tail)).is_multiple_of(self.subblocks()))
            .unwrap_or(self.subblocks())
    }
}

impl std::str::FromStr for Link {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Ok(LinkFile::parse(text, &[])?.link().clone())
    }
}
