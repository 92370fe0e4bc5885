//! The address and the settings of a file, pipe, socket or radio.

use super::recording::Notes;
use super::{Datatype, Tuning};
use crate::Result;
use crate::channel::MAX_ANTENNAS;
use crate::error::check_range;
use crate::link::Link;

/// A place that samples come from or go to.
///
/// | Address | Place |
/// | --- | --- |
/// | `name.cf32`, `.cf64`, `.ci16`, `.ci8`, `.cu8` | A raw file. A name that says nothing is `cf32`. |
/// | `name.sigmf-meta`, `name.sigmf-data`, or `name` where those exist | A SigMF recording |
/// | `name.sigmf`, `.sigmf.gz`, `.sigmf.xz`, `.sigmf.zip` | A SigMF archive |
/// | `name.wav`, `name.npy` | A WAV or NumPy file. Those of SDRangel and GNU Radio's File Meta Sink are read too. |
/// | `-` | stdin or stdout |
/// | `zmq:ADDRESS[,OPTION…]` | ZeroMQ; see [`ZmqSource`](crate::blocks::ZmqSource) |
/// | `radio:ARGS` | A radio, named by SoapySDR's device arguments |
///
/// In a file or a ZeroMQ stream, the antennas' samples alternate. All settings are checked when it is opened.
///
/// ```
/// use ofdm_im::{io::Endpoint, link::Link};
///
/// let radio = Endpoint::new("radio:driver=plutosdr").with_frequency(2.45e9).with_sample_rate(1.92e6).with_gain(20.0);
/// let recording = Endpoint::new("capture.sigmf-meta").with_datatype("ci16_le")?;
/// let off_centre = Endpoint::new("capture.wav").with_resampling(&Link::load("packet")?).with_offset(300e3);
/// # Ok::<(), ofdm_im::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Endpoint {
    pub(crate) address: String,
    pub(crate) antennas: usize,
    pub(super) datatype: Option<Datatype>,
    pub(crate) sample_rate: Option<f64>,
    pub(crate) frequency: Option<f64>,
    /// What a SigMF copy keeps of its original.
    pub(crate) notes: Notes,
    /// The link that samples are converted for.
    pub(super) link: Option<Tuning>,
    pub(super) offset: f64,
    pub(super) swaps_iq: bool,
    pub(crate) controls: Controls,
}

/// The settings that only a radio has.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Controls {
    pub(crate) gain: Option<f64>,
    pub(crate) has_agc: bool,
    pub(crate) bandwidth: Option<f64>,
    pub(crate) ppm: f64,
    pub(crate) first_channel: usize,
    pub(crate) port: Option<String>,
}

impl Endpoint {
    /// An endpoint for one antenna. Nothing is opened yet.
    pub fn new(address: &str) -> Self {
        Self {
            address: address.into(),
            antennas: 1,
            datatype: None,
            sample_rate: None,
            frequency: None,
            notes: Notes::default(),
            link: None,
            offset: 0.0,
            swaps_iq: false,
            controls: Controls::default(),
        }
    }

    /// Sets the number of antennas, which are a radio's channels.
    ///
    /// # Errors
    ///
    /// If that is 0, or more than a link can have.
    pub fn with_antennas(self, antennas: usize) -> Result<Self> {
        check_range("the antennas", antennas, 1..=MAX_ANTENNAS)?;
        Ok(Self { antennas, ..self })
    }

    /// Names the type of the samples as SigMF does, for a pipe, a raw file, or a recording to be written.
    ///
    /// # Errors
    ///
    /// If `name` is none of SigMF's complex types, nor SoapySDR's or UHD's name for one.
    pub fn with_datatype(self, name: &str) -> Result<Self> {
        Ok(Self { datatype: Some(Datatype::named("format", name)?), ..self })
    }

    /// Sets the samples per second of the file or radio. If a radio takes another rate, its samples are converted.
    pub fn with_sample_rate(self, sample_rate: f64) -> Self {
        Self { sample_rate: Some(sample_rate), ..self }
    }

    /// Converts between the rate of the file or radio and that of `link`.
    pub fn with_resampling(self, link: &Link) -> Self {
        Self { link: Some(Tuning::for_link(link)), ..self }
    }

    /// Puts the signal's centre this many Hz above that of the file or radio.
    pub fn with_offset(self, hertz: f64) -> Self {
        Self { offset: hertz, ..self }
    }

    /// Swaps I and Q, for a file or radio whose spectrum is mirrored.
    pub fn with_swapped_iq(self) -> Self {
        Self { swaps_iq: true, ..self }
    }

    /// Sets a radio's centre frequency in Hz, which a recording notes. No radio opens without one.
    pub fn with_frequency(self, hertz: f64) -> Self {
        Self { frequency: Some(hertz), ..self }
    }

    /// Sets a radio's gain in dB. Without it, a transmitter has its least, and a receiver 40% of its range.
    pub fn with_gain(mut self, db: f64) -> Self {
        self.controls.gain = Some(db);
        self
    }

    /// Lets a receiver choose its own gain.
    pub fn with_agc(mut self) -> Self {
        self.controls.has_agc = true;
        self
    }

    /// Sets the width of a radio's analogue filter in Hz.
    pub fn with_bandwidth(mut self, hertz: f64) -> Self {
        self.controls.bandwidth = Some(hertz);
        self
    }

    /// Corrects a radio whose oscillator is fast by this many parts per million.
    pub fn with_ppm(mut self, ppm: f64) -> Self {
        self.controls.ppm = ppm;
        self
    }

    /// Chooses the radio's channel for the first antenna. The others follow it.
    pub fn with_channel(mut self, number: usize) -> Self {
        self.controls.first_channel = number;
        self
    }

    /// Chooses a radio's antenna port by name.
    pub fn with_antenna_port(mut self, name: &str) -> Self {
        self.controls.port = Some(name.into());
        self
    }
}
