use std::path::{Path, PathBuf};

use super::raw::{Datatype, RawReader, RawWriter};
use super::sigmf::{self, Recording};
use super::{ByteReader, ByteWriter, SampleReader, SampleWriter, is_special};
use crate::channel::MAX_ANTENNAS;
use crate::error::check_range;
use crate::{Error, Result};

/// A place that samples come from or go to.
///
/// | Address | Place |
/// | --- | --- |
/// | `name.cf32`, `.cf64`, `.ci16`, `.ci8`, `.cu8` | A raw file. Any other name is `cf32`. |
/// | `name.sigmf-meta`, `name.sigmf-data`, or `name` where those exist | A SigMF recording |
/// | `-` | stdin or stdout |
/// | `zmq:ADDRESS[,OPTION…]` | ZeroMQ; see [`ZmqSource`](crate::blocks::ZmqSource) |
/// | `radio:ARGS` | A radio, named by SoapySDR's device arguments |
///
/// In a file or a ZeroMQ stream, the antennas' samples alternate. The rate, frequency and gain are checked
/// when it is opened.
///
/// ```
/// use ofdm_im::io::Endpoint;
///
/// let radio = Endpoint::new("radio:driver=plutosdr").with_frequency(2.45e9).with_sample_rate(1.92e6).with_gain(20.0);
/// let recording = Endpoint::new("capture.sigmf-meta").with_datatype("ci16_le")?;
/// # Ok::<(), ofdm_im::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Endpoint {
    pub(super) address: String,
    pub(super) antennas: usize,
    datatype: Option<Datatype>,
    pub(crate) sample_rate: Option<f64>,
    pub(crate) frequency: Option<f64>,
    pub(super) gain: Option<f64>,
    #[cfg_attr(not(feature = "radio"), expect(dead_code, reason = "only a radio has ports"))]
    pub(super) port: Option<String>,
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
            gain: None,
            port: None,
        }
    }

    /// Sets the number of antennas, which are a radio's channels.
    pub fn with_antennas(self, antennas: usize) -> Result<Self> {
        check_range("the antennas", antennas, 1..=MAX_ANTENNAS)?;
        Ok(Self { antennas, ..self })
    }

    /// Names the type of the samples as SigMF does, for a pipe, a raw file, or a recording to be written.
    pub fn with_datatype(self, name: &str) -> Result<Self> {
        Ok(Self { datatype: Some(Datatype::named("format", name)?), ..self })
    }

    /// Sets a radio's samples per second, which a recording notes.
    pub fn with_sample_rate(self, sample_rate: f64) -> Self {
        Self { sample_rate: Some(sample_rate), ..self }
    }

    /// Sets a radio's centre frequency in Hz, which a recording notes. No radio opens without one.
    pub fn with_frequency(self, hertz: f64) -> Self {
        Self { frequency: Some(hertz), ..self }
    }

    /// Sets a radio's gain in dB.
    pub fn with_gain(self, db: f64) -> Self {
        Self { gain: Some(db), ..self }
    }

    /// Chooses a radio's antenna port by name.
    pub fn with_antenna_port(self, name: &str) -> Self {
        Self { port: Some(name.into()), ..self }
    }

    pub(crate) fn antennas(&self) -> usize {
        self.antennas
    }

    /// Whether it goes on until it is stopped.
    pub(crate) fn is_live(&self) -> bool {
        self.address.starts_with("zmq:") || self.is_radio()
    }

    pub(crate) fn is_radio(&self) -> bool {
        self.address.starts_with("radio:")
    }

    /// Whether it can be read more than once.
    pub(crate) fn is_file(&self) -> bool {
        !self.is_live() && self.address != "-" && !is_special(Path::new(&self.address))
    }

    /// The files that it reads or writes.
    pub(crate) fn files(&self) -> Vec<PathBuf> {
        match sigmf::files(&self.address) {
            _ if self.is_live() => Vec::new(),
            Some(pair) => pair
                .iter()
                .cloned()
                .chain(Recording::load(&pair).ok().map(|recording| recording.data).filter(|data| *data != pair[1]))
                .collect(),
            None => vec![self.address.clone().into()],
        }
    }

    /// The (sample rate, frequency) that its recording notes, if it is one.
    pub(crate) fn recorded(&self) -> (Option<f64>, Option<f64>) {
        let recording = sigmf::files(&self.address).and_then(|pair| Recording::load(&pair).ok());
        recording.map_or((None, None), |recording| (recording.sample_rate, recording.frequency))
    }

    /// Whether its samples have the type that it was given. Only a recording to be written takes any.
    pub(crate) fn obeys_datatype(&self, is_written: bool) -> bool {
        let actual = match sigmf::files(&self.address) {
            _ if self.is_live() => Some(Datatype::NATIVE),
            Some(pair) if !is_written => Recording::load(&pair).ok().map(|recording| recording.datatype),
            Some(_) => None,
            None => Some(self.raw_datatype()),
        };
        self.datatype.zip(actual).is_none_or(|(given, actual)| given == actual)
    }

    fn raw_datatype(&self) -> Datatype {
        let by_extension = self.address.rsplit_once('.').and_then(|(_, extension)| Datatype::named("", extension).ok());
        by_extension.or(self.datatype).unwrap_or(Datatype::NATIVE)
    }

    fn check(&self) -> Result<()> {
        let lacking = match self.address.split_once(':') {
            Some(("zmq", _)) if !cfg!(feature = "zeromq") => "zeromq",
            Some(("radio", _)) if !cfg!(feature = "radio") => "radio",
            _ if self.address.ends_with(".sigmf") && Path::new(&self.address).is_file() => {
                return Err(Error::setting(
                    "samples",
                    &self.address,
                    "this is a SigMF archive; unpack it with `tar xf`, and name the .sigmf-meta",
                ));
            }
            _ => return self.check_numbers(),
        };
        Err(Error::setting(
            "samples",
            &self.address,
            format!("this build lacks the feature `{lacking}`; build with `--features {lacking}`"),
        ))
    }

    fn check_numbers(&self) -> Result<()> {
        for (name, value, range) in [
            ("rate", self.sample_rate, 1.0..=1e12),
            ("frequency", self.frequency, 0.0..=1e12),
            ("gain", self.gain, -200.0..=200.0),
        ] {
            if let Some(value) = value.filter(|value| !range.contains(value)) {
                return Err(Error::setting(
                    name,
                    value,
                    format!("use a number from {:?} to {:?}", range.start(), range.end()),
                ));
            }
        }
        Ok(())
    }

    pub(crate) fn reader(&self) -> Result<Box<dyn SampleReader>> {
        self.check()?;
        match self.address.split_once(':') {
            #[cfg(feature = "zeromq")]
            Some(("zmq", address)) => return super::zeromq::sample_reader(address),
            #[cfg(feature = "radio")]
            Some(("radio", arguments)) => return super::radio::reader(self, arguments),
            _ => {}
        }
        let Some(pair) = sigmf::files(&self.address) else {
            return Ok(Box::new(RawReader::new(ByteReader::open(Path::new(&self.address))?, self.raw_datatype())));
        };
        let Recording { data, datatype, channels, margins, .. } = Recording::load(&pair)?;
        if channels != self.antennas {
            let fix = format!(
                "it has {channels} channels, but the link has {} antennas here; set antennas.tx and antennas.rx",
                self.antennas
            );
            return Err(Error::setting("samples", &self.address, fix));
        }
        Ok(Box::new(RawReader::new(ByteReader::within(&data, margins.0, margins.1)?, datatype)))
    }

    pub(crate) fn writer(&self) -> Result<Box<dyn SampleWriter>> {
        self.check()?;
        match self.address.split_once(':') {
            #[cfg(feature = "zeromq")]
            Some(("zmq", address)) => return super::zeromq::sample_writer(address),
            #[cfg(feature = "radio")]
            Some(("radio", arguments)) => return super::radio::writer(self, arguments),
            _ => {}
        }
        let Some([meta, data]) = sigmf::files(&self.address) else {
            return Ok(Box::new(RawWriter::new(ByteWriter::create(Path::new(&self.address))?, self.raw_datatype())));
        };
        let (datatype, sink) = (self.datatype.unwrap_or(Datatype::NATIVE), ByteWriter::create(&data)?);
        Recording {
            data,
            datatype,
            channels: self.antennas,
            sample_rate: self.sample_rate,
            frequency: self.frequency,
            margins: (0, 0),
        }
        .save(&meta)?;
        Ok(Box::new(RawWriter::new(sink, datatype)))
    }
}
