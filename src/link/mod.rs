//! A whole link in one value, the link files that describe one, and the registry of the parts that they name.
//!
//! A [`LinkFile`] is TOML with one or more [`Curve`]s, each [`Point`] of which has a [`Link`]. The [`Registry`] turns
//! the names in the file into schemes, codes and channels as it is read, and into the receiver's parts whenever a block
//! needs one.
//!
//! A link is a facade. No stage knows it: `stages.rs` hands each the part that it needs.
//!
//! Three things are called a frame:
//!
//! | Name | Meaning |
//! | --- | --- |
//! | [`Link::frame`] | One codeword, laid into whole OFDM symbols |
//! | [`Link::frame_layout`] | Where the training symbols and pilots lie around the data |
//! | The frame of a sweep | What the frame error rate counts: a codeword, a terminated trellis, or some OFDM symbols |

mod built_in;
mod catalog;
mod emulation;
mod error_counts;
mod file;
mod frames;
mod receiver;
mod registry;
mod side_information;
mod snr;
mod stages;
mod summary;
mod warnings;

use std::sync::Arc;

pub use built_in::built_in_links;
pub(crate) use file::long_values;
pub use file::{Curve, LinkFile, OptionValue, Options, Point};
pub(crate) use file::{MODULATIONS, StopRule};
pub use registry::Registry;
pub use snr::SnrKind;

use self::snr::Snr;
use crate::Result;
use crate::channel::{Channel, StateShape};
use crate::coding::{Code, Frame};
use crate::equalize::{Algorithm, Method};
use crate::ofdm::{Carriers, FrameLayout, Grouping, Layout};
use crate::packet::format::PacketSettings;
use crate::receive::ReceiverSettings;
use crate::scheme::Scheme;
use crate::waveform::Waveform;

const DEFAULT_CARRIER_HZ: f64 = 2.5e9;
const LIGHT_KMH: f64 = 299_792_458.0 * 3.6;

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
    // What is sent.
    waveform: Waveform,
    frames: FrameSettings,
    pub(crate) packets: PacketSettings,
    sample_rate: f64,
    carrier_hz: f64,

    // The channel.
    channel: Channel,
    snr: Option<Snr>,
    /// The power that the noise is set against, if it is not that of this link's own signal.
    pub(crate) signal_power: Option<f64>,

    // How it is received.
    pub(crate) receiver: ReceiverSettings,
    equalizer: EqualizerFactory,
    options: Arc<Options>,
    /// The shape of the channel state, if it is not the emulator's.
    shape: Option<StateShape>,
}

/// Which frames a link sends, and how long they are.
#[derive(Clone, Copy, Debug, Default)]
struct FrameSettings {
    /// `sweep.frame_symbols`: the OFDM symbols of data in each frame of an uncoded sweep.
    data_symbols: Option<usize>,
    /// Whether the user gave their layout.
    is_own: bool,
    /// The samples of a packet, if the link carries packets.
    packet_samples: Option<usize>,
}

/// Builds a part of the receiver, each time that one is needed.
type Factory<T> = Arc<dyn Fn(&Link) -> Result<Box<T>> + Send + Sync>;

/// A link keeps its equalizer's factory, so that whatever has the link can build it.
#[derive(Clone)]
pub(crate) struct EqualizerFactory(Factory<dyn Algorithm>);

impl EqualizerFactory {
    fn new<A: Algorithm + 'static>(factory: impl Fn(&Link) -> Result<A> + Send + Sync + 'static) -> Self {
        Self(Arc::new(move |link| Ok(Box::new(factory(link)?))))
    }

    fn of(method: Method) -> Self {
        Self(Arc::new(move |link| method.algorithm(link.scheme(), link.layout(), link.state_shape())))
    }
}

impl std::fmt::Debug for EqualizerFactory {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str("EqualizerFactory")
    }
}

impl Link {
    /// An uncoded link without noise, received by the detector `ml`.
    ///
    /// # Errors
    ///
    /// If no subblock fits the carriers, or the channel is too fast or too large for them.
    pub fn new(scheme: Scheme, carriers: Carriers, grouping: Grouping, channel: Channel) -> Result<Self> {
        let layout = Layout::new(carriers, scheme.subcarriers(), grouping)?;
        channel.check(&layout)?;
        let mut frame_layout = FrameLayout::new(&layout);
        frame_layout.transmitters = channel.antennas.tx;
        Ok(Self {
            waveform: Waveform::new(&scheme, frame_layout, None)?,
            frames: FrameSettings::default(),
            packets: PacketSettings::default(),
            sample_rate: 1.92e6,
            carrier_hz: DEFAULT_CARRIER_HZ,
            snr: None,
            signal_power: None,
            receiver: ReceiverSettings { doppler: channel.doppler, ..ReceiverSettings::default() },
            equalizer: EqualizerFactory::of(Method::Mmse),
            options: Arc::new(Options::none("receiver")),
            shape: None,
            channel,
        })
    }

    /// Adds an outer code.
    ///
    /// # Errors
    ///
    /// If the scheme is the trellis or has no bits for the code to cover, or the codeword is too long.
    pub fn with_code(mut self, code: &Code) -> Result<Self> {
        self.waveform.codeword = Some(Frame::new(code, self.scheme(), self.subblocks())?);
        if self.is_packets() {
            self.frames.packet_samples = Some(self.packet_length()?);
        }
        Ok(self)
    }

    /// How bits become subcarriers.
    pub fn scheme(&self) -> &Scheme {
        &self.waveform.scheme
    }

    /// Where the subcarriers sit.
    pub fn layout(&self) -> &Layout {
        self.waveform.layout()
    }

    /// How codewords are laid into OFDM symbols, if there is a code.
    pub fn frame(&self) -> Option<&Frame> {
        self.waveform.codeword.as_ref()
    }

    /// Samples per second.
    pub fn sample_rate(&self) -> f64 {
        self.sample_rate
    }

    /// The largest Doppler shift at 1 km/h.
    pub(crate) fn doppler_hz_per_kmh(&self) -> f64 {
        self.carrier_hz / LIGHT_KMH
    }

    /// The channel: its fading, its antennas and the impairments of the radios.
    pub fn channel(&self) -> &Channel {
        &self.channel
    }

    /// Information bits per sample, with prefix, training, pilots, guards and code all charged.
    pub fn bits_per_sample(&self) -> f64 {
        match self.frames.packet_samples {
            Some(samples) => (8 * self.packets.bytes) as f64 / samples as f64,
            None => self.bits_per_symbol() * self.data_share() / self.layout().samples() as f64,
        }
    }

    /// The subblocks in one OFDM symbol, on all transmit antennas together.
    pub(crate) fn subblocks(&self) -> usize {
        self.layout().subcarriers() / self.scheme().subcarriers() * self.state_shape().transmitters()
    }

    /// The mean information bits in one OFDM symbol.
    fn bits_per_symbol(&self) -> f64 {
        let (bits, subcarriers) = match self.frame() {
            Some(frame) => (frame.information_bits(), frame.subcarriers()),
            None => self.scheme().unit(),
        };
        (bits * self.layout().subcarriers() * self.channel.antennas.tx) as f64 / subcarriers as f64
    }
}
