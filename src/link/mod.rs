//! A whole link in one value, the link files that describe one, and the registry of the parts that they name.
//!
//! A [`LinkFile`] is TOML with one or more [`Curve`]s, each [`Point`] of which has a [`Link`]. The [`Registry`] turns
//! the names in the file into schemes, codes and channels as it is read, and into the receiver's parts whenever a block
//! needs one.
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
mod error_counts;
mod estimation;
mod file;
mod fit;
mod frame_layout;
mod modes;
mod packet_stages;
mod receiver;
mod registry;
mod snr;
mod summary;
mod warnings;

pub use built_in::built_in_links;
pub(crate) use estimation::KnownOscillator;
pub(crate) use file::long_values;
pub use file::{Curve, LinkFile, OptionValue, Options, Point};
pub(crate) use file::{MODULATIONS, StopRule};
pub(crate) use receiver::{PatternUse, Receiver};
pub use registry::Registry;
pub use snr::SnrKind;

use self::frame_layout::FrameSettings;
use self::receiver::NamedEqualizer;
use self::snr::Snr;
use crate::channel::{Channel, Clipping, Emulator, EmulatorSetup, Signal, StateShape, distortion_power};
use crate::coding::{Code, Frame, MAX_PASSES};
use crate::equalize::{Algorithm, Method};
use crate::error::check_range;
use crate::ofdm::{Carriers, Grouping, Layout};
use crate::packet::format::{Format, PacketSettings};
use crate::scheme::Scheme;
use crate::{Error, Result};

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
    /// How the codewords of its code fill OFDM symbols, if it has a code.
    codeword: Option<Frame>,
    frames: FrameSettings,
    /// Whether its estimator stands behind the emulator, and so may be told what a receiver cannot know.
    is_simulated: bool,
    sample_rate: f64,
    snr: Option<Snr>,
    /// The power that the noise is set against, if it is not that of this link's own signal.
    pub(crate) signal_power: Option<f64>,
    /// The shape of the channel state, if it is not the emulator's.
    shape: Option<StateShape>,
    pub(crate) receiver: Receiver,
    pub(crate) packets: PacketSettings,
    /// The samples of a packet, if the link carries packets.
    packet_samples: Option<usize>,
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
        Ok(Self {
            receiver: Receiver { doppler: channel.doppler, ..Receiver::default() },
            layout,
            scheme,
            channel,
            codeword: None,
            frames: FrameSettings::default(),
            is_simulated: false,
            sample_rate: 1.92e6,
            snr: None,
            signal_power: None,
            shape: None,
            packets: PacketSettings::default(),
            packet_samples: None,
        })
    }

    /// Reads a link file or a built-in link. Of several curves it takes the first.
    ///
    /// # Errors
    ///
    /// As for [`LinkFile::load`].
    pub fn load(path_or_name: &str) -> Result<Self> {
        Ok(LinkFile::load(path_or_name, &[])?.link().clone())
    }

    /// Adds an outer code.
    ///
    /// # Errors
    ///
    /// If the scheme is the trellis or has no bits for the code to cover, or the codeword is too long.
    pub fn with_code(self, code: &Code) -> Result<Self> {
        let bytes = self.packets.bytes;
        let codeword = Frame::new(code, &self.scheme, self.subblocks())?;
        let coded = Self { codeword: Some(codeword), ..self };
        if coded.is_packets() { coded.with_packets(bytes) } else { Ok(coded) }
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
        // The format lowers a level at which the scheme would clip, and the SNR refers to that.
        self.packets.level = self.format()?.settings.level;
        self.packet_samples = Some(self.packet_length()?);
        // The pilots of packets may have taken room from a codeword.
        self.layout = self.format()?.frame_layout.layout().clone();
        if let Some(codeword) = &self.codeword {
            self.codeword = Some(Frame::new(codeword.code(), &self.scheme, self.subblocks())?);
        }
        Ok(self)
    }

    /// Chooses the equalizer for several antennas or a moving channel.
    pub fn with_equalizer(mut self, method: Method) -> Self {
        self.receiver.equalizer = method.into();
        self
    }

    /// The same with an equalizer of your own. A link file takes one from [`Registry::with_equalizer`].
    pub fn with_own_equalizer<A: Algorithm + 'static>(
        mut self,
        name: &str,
        factory: impl Fn(&Link) -> Result<A> + Send + Sync + 'static,
    ) -> Self {
        self.receiver.equalizer = NamedEqualizer::new(name, factory);
        self
    }

    /// Sets the most passes between detector and decoder.
    ///
    /// # Errors
    ///
    /// Unless `passes` is from 1 to 100.
    pub fn with_iterations(mut self, passes: usize) -> Result<Self> {
        check_range("receiver.iterations", passes, 1..=MAX_PASSES)?;
        self.receiver.iterations = Some(passes);
        Ok(self)
    }

    /// Sets the noise by a signal-to-noise ratio.
    ///
    /// # Errors
    ///
    /// Unless `db` is from −100 to 200, or if the link has none of the bits that `kind` counts.
    pub fn with_snr(self, kind: SnrKind, db: f64) -> Result<Self> {
        kind.check(&self, "the SNR in dB", db)?;
        Ok(Self { snr: Some(Snr { kind, db }), ..self })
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

    /// The channel: its fading, its antennas and the impairments of the radios.
    pub fn channel(&self) -> &Channel {
        &self.channel
    }

    /// How codewords are laid into OFDM symbols, if there is a code.
    pub fn frame(&self) -> Option<&Frame> {
        self.codeword.as_ref()
    }

    /// The name of the detector.
    pub fn detector_name(&self) -> &str {
        &self.receiver.detector
    }

    /// The `receiver.options`, for the factories of its detector, equalizer and estimator.
    pub fn receiver_options(&self) -> &Options {
        &self.receiver.options
    }

    /// Samples per second.
    pub fn sample_rate(&self) -> f64 {
        self.sample_rate
    }

    /// The noise power on each sample, and so on each subcarrier.
    pub fn noise_power(&self) -> f32 {
        self.snr.map_or(0.0, |Snr { kind, db }| (kind.signal_energy(self) / 10f64.powf(db / 10.0)) as f32)
    }

    /// An emulator of the channel and the noise, whose fades and noise depend on `seed` alone.
    ///
    /// # Errors
    ///
    /// If a fading model of your own refuses its setup.
    pub fn emulator(&self, seed: u64) -> Result<Emulator> {
        self.emulator_with_seeds(seed, seed)
    }

    pub(crate) fn emulator_with_seeds(&self, fading_seed: u64, noise_seed: u64) -> Result<Emulator> {
        let setup = EmulatorSetup { signal: self.signal()?, noise_power: self.noise_power(), fading_seed, noise_seed };
        Emulator::with_setup(&self.channel, &self.layout, setup)
    }

    /// The noise power in the emulator's channel state: the [noise](Self::noise_power), and the mean power of all that
    /// the gains do not explain.
    ///
    /// # Errors
    ///
    /// If a scheme of your own fails to map the bits on which clipping is measured.
    pub fn state_noise_power(&self) -> Result<f32> {
        Ok(self.noise_power() + distortion_power(&self.channel, &self.layout, self.signal()?))
    }

    fn signal(&self) -> Result<Signal> {
        Ok(Signal {
            power: self.sent_power(),
            active_energy: Some(SnrKind::EsN0.signal_energy(self)),
            clipping: Clipping::measure(&self.channel, &self.layout, &self.scheme)?,
        })
    }

    /// The mean power of a sample at one transmit antenna.
    fn sent_power(&self) -> f32 {
        SnrKind::PerSample.signal_energy(self) as f32 / self.channel.antennas.tx as f32
    }

    /// The samples of a packet of `packet.bytes`, without its gap.
    pub(crate) fn packet_length(&self) -> Result<usize> {
        let format = self.format()?;
        Ok(format.samples(format.sizes_for_payload(self.packets.bytes)?.payload_symbols))
    }

    /// Whether the link carries packets.
    pub fn is_packets(&self) -> bool {
        self.packet_samples.is_some()
    }

    pub(crate) fn format(&self) -> Result<Format> {
        Format::new(&self.scheme, &self.layout, self.frame().map(Frame::code), self.channel.antennas.tx, self.packets)
    }

    /// The shape of the channel state.
    pub fn state_shape(&self) -> StateShape {
        self.shape.unwrap_or_else(|| match self.channel.state_shape(&self.layout) {
            StateShape::OneTap => self.still_shape(),
            matrix => matrix,
        })
    }

    /// That of a still channel. One tap counts as a matrix of one entry where the equalizer changes even that.
    fn still_shape(&self) -> StateShape {
        match StateShape::still(self.channel.antennas()) {
            StateShape::OneTap if self.receiver.equalizer.is(Method::PlainMmse) => {
                StateShape::Antennas { tx: 1, rx: 1 }
            }
            shape => shape,
        }
    }

    /// Information bits per sample, with prefix, training, pilots, guards and code all charged.
    pub fn bits_per_sample(&self) -> f64 {
        match self.packet_samples {
            Some(samples) => (8 * self.packets.bytes) as f64 / samples as f64,
            None => self.bits_per_symbol() * self.data_share() / self.layout.samples() as f64,
        }
    }

    /// The subblocks in one OFDM symbol, on all transmit antennas together.
    pub(crate) fn subblocks(&self) -> usize {
        self.layout.subcarriers() / self.scheme.subcarriers() * self.state_shape().transmitters()
    }

    /// The mean information bits in one OFDM symbol.
    fn bits_per_symbol(&self) -> f64 {
        let (bits, subcarriers) = match &self.codeword {
            Some(frame) => (frame.information_bits(), frame.subcarriers()),
            None => self.scheme.unit(),
        };
        (bits * self.layout.subcarriers() * self.channel.antennas.tx) as f64 / subcarriers as f64
    }
}

impl std::str::FromStr for Link {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Ok(LinkFile::parse(text, &[])?.link().clone())
    }
}
