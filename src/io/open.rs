//! What an endpoint's address stands for, and how it is opened.

use std::path::{Path, PathBuf};

use super::bytes::open_file;
use super::raw::RawReader;
use super::recording::{Capture, Container, Description, Name, Recording, RecordingWriter, foreign_format, read_head};
use super::{
    ByteReader, Datatype, Direction, Endpoint, InputHeader, SampleReader, SampleWriter, Setup, Sink, Source, Tuner,
    Tuning, is_special,
};
use crate::{Error, Result};

impl Endpoint {
    /// Whether it goes on until it is stopped.
    pub(crate) fn is_live(&self) -> bool {
        self.address.starts_with("zmq:") || self.is_radio()
    }

    pub(crate) fn is_radio(&self) -> bool {
        self.address.starts_with("radio:")
    }

    /// Whether its address is neither live, nor a pipe or a device.
    pub(crate) fn is_file(&self) -> bool {
        !self.is_live() && self.address != "-" && !is_special(Path::new(&self.address))
    }

    /// The files that it reads.
    pub(crate) fn input_files(&self, header: &InputHeader) -> Vec<PathBuf> {
        let mut files = self.files_of(&Name::of_input(&self.address).container);
        files.extend(header.dataset().map(PathBuf::from));
        files
    }

    /// Whether its samples can be read more than once. Those of a SigMF recording may be a pipe.
    pub(crate) fn can_be_read_twice(&self, header: &InputHeader) -> bool {
        self.is_file() && !header.dataset().is_some_and(is_special)
    }

    /// Whether `path` is one of the files that it would read or write, under whatever name. A program can so refuse an
    /// output that would overwrite its input.
    pub fn uses_file(&self, path: impl AsRef<Path>) -> bool {
        let mut files = self.input_files(&InputHeader::read(&self.address)).into_iter().chain(self.output_files());
        files.any(|file| file.is_file() && same_file::is_same_file(file, &path).unwrap_or(false))
    }

    /// The files that it writes.
    pub(crate) fn output_files(&self) -> Vec<PathBuf> {
        self.files_of(&Name::of_output(&self.address).container)
    }

    fn files_of(&self, container: &Container) -> Vec<PathBuf> {
        match container {
            _ if self.is_live() => Vec::new(),
            Container::Sigmf(pair) => vec![pair.meta.clone(), pair.data.clone()],
            _ => vec![self.address.clone().into()],
        }
    }

    /// Whether the samples that it gives have the type that it was told.
    pub(crate) fn reads_given_datatype(&self, header: &InputHeader) -> bool {
        self.has_given_datatype(header.description().map_or(self.raw_input_type(), |description| description.datatype))
    }

    /// Whether the samples that it takes get the type that it was told.
    pub(crate) fn writes_given_datatype(&self) -> bool {
        self.has_given_datatype(self.output_type())
    }

    fn has_given_datatype(&self, file_type: Datatype) -> bool {
        let actual = if self.is_live() { Datatype::NATIVE } else { file_type };
        self.datatype.is_none_or(|given| given == actual)
    }

    fn raw_input_type(&self) -> Datatype {
        let name = Name::of_input(&self.address);
        let stated = if name.is_borrowed { self.datatype.or(name.datatype) } else { name.datatype.or(self.datatype) };
        stated.unwrap_or(Datatype::NATIVE)
    }

    fn output_type(&self) -> Datatype {
        Name::of_output(&self.address).datatype.or(self.datatype).unwrap_or(Datatype::NATIVE)
    }

    fn check(&self) -> Result<()> {
        let features = [("zmq:", "zeromq", cfg!(feature = "zeromq")), ("radio:", "radio", cfg!(feature = "radio"))];
        for (scheme, feature, is_built) in features {
            if self.address.starts_with(scheme) && !is_built {
                let fix = format!("this build lacks the feature `{feature}`; build with `--features {feature}`");
                return Err(Error::setting("samples", &self.address, fix));
            }
        }
        for (name, value, range) in [
            ("rate", self.sample_rate, 1.0..=1e12),
            ("frequency", self.frequency, 0.0..=1e12),
            ("gain", self.controls.gain, -200.0..=200.0),
            ("bandwidth", self.controls.bandwidth, 1.0..=1e12),
            ("ppm", Some(self.controls.ppm), -1000.0..=1000.0),
        ] {
            if let Some(value) = value
                && !range.contains(&value)
            {
                let fix = format!("use a number from {:?} to {:?}", range.start(), range.end());
                return Err(Error::setting(name, value, fix));
            }
        }
        Ok(())
    }

    /// The rate of the file or radio: as given, or else as its header notes, or else the link's.
    pub(super) fn rate(&self, header_rate: Option<f64>) -> Option<f64> {
        self.sample_rate.or(header_rate).or(self.link.map(|link| link.link_rate))
    }

    /// How the link's signal lies in a file or radio of this rate.
    pub(super) fn tuning(&self, rate: Option<f64>) -> Result<Tuning> {
        if rate.is_none() && self.offset != 0.0 {
            return Err(Error::setting("offset", self.offset, "an offset in Hz needs a sample rate; set one"));
        }
        let endpoint_rate = rate.unwrap_or(1.0);
        let link = self.link.unwrap_or(Tuning::none(endpoint_rate));
        let tuning = Tuning { endpoint_rate, offset: self.offset, swaps_iq: self.swaps_iq, ..link };
        // Settings that no tuner takes are refused before anything is opened.
        Tuner::new(tuning, 1, Direction::Receiving)?;
        Ok(tuning)
    }

    pub(crate) fn source(&self) -> Result<Source> {
        self.source_with(InputHeader::read(&self.address))
    }

    /// The same, for a caller that has read the `header` already.
    pub(crate) fn source_with(&self, header: InputHeader) -> Result<Source> {
        self.check()?;
        let is_pipe = !self.can_be_read_twice(&header);
        let (reader, setup) = match self.address.split_once(':') {
            #[cfg(feature = "zeromq")]
            Some(("zmq", address)) => {
                let setup = Setup::new(self.tuning(self.rate(None))?);
                (super::zeromq::sample_reader(address)?, setup)
            }
            #[cfg(feature = "radio")]
            Some(("radio", arguments)) => super::radio::reader(self, arguments)?,
            _ => match header {
                InputHeader::Absent => self.raw_reader()?,
                InputHeader::Sigmf(metadata) => self.described_reader(metadata.open_dataset()?, is_pipe)?,
                InputHeader::InFile(recording) => self.described_reader(recording, is_pipe)?,
                InputHeader::Unreadable(error) => return Err(error),
            },
        };
        Source::new(reader, setup, self.antennas)
    }

    fn described_reader(&self, recording: Recording, is_pipe: bool) -> Result<(Box<dyn SampleReader>, Setup)> {
        let Recording { description, samples, damage, warning } = recording;
        let path = Path::new(&self.address);
        let bytes = if is_pipe { ByteReader::of_pipe(path, || Ok(samples))? } else { ByteReader::new(path, samples) };
        let named = |problem: String| format!("{}: {problem}", self.address);
        let mut setup = Setup::new(self.tuning(self.rate(description.as_ref().and_then(|found| found.sample_rate)))?);
        setup.damage = damage.map(named);
        setup.warnings.extend(setup.damage.clone().into_iter().chain(warning.map(named)));
        let Some(Description { datatype, channels, notes, .. }) = description else {
            let reader = RawReader::new(bytes, self.raw_input_type()).without_header(self.datatype.is_some());
            return Ok((Box::new(reader), setup));
        };
        if channels != self.antennas {
            let fix = format!(
                "it has {channels} channels, but the link has {} antennas here; set antennas.tx and antennas.rx",
                self.antennas
            );
            return Err(Error::setting("samples", &self.address, fix));
        }
        Ok((Box::new(RawReader::new(bytes, datatype)), Setup { notes, ..setup }))
    }

    fn raw_reader(&self) -> Result<(Box<dyn SampleReader>, Setup)> {
        let mut setup = Setup::new(self.tuning(self.rate(None))?);
        let name = Name::of_input(&self.address);
        let path = Path::new(&self.address);
        let is_stated = self.datatype.is_some() || name.datatype.is_some();
        if self.is_file() && !is_stated {
            let head = read_head(open_file(path)?).map_err(|cause| Error::file(path, cause))?;
            if let Some(advice) = foreign_format(&head) {
                return Err(Error::input(&self.address, advice));
            }
        }
        if self.is_file() && name.container != Container::Raw {
            let warning =
                format!("{} lacks the header that its name promises, and is read as raw samples", self.address);
            setup.warnings.push(warning);
        }
        let reader = RawReader::new(ByteReader::open(path)?, self.raw_input_type());
        Ok((Box::new(reader.without_header(is_stated)), setup))
    }

    pub(crate) fn sink(&self) -> Result<Sink> {
        self.check()?;
        let setup = Setup::new(self.tuning(self.rate(None))?);
        let (writer, setup) = match self.address.split_once(':') {
            #[cfg(feature = "zeromq")]
            Some(("zmq", address)) => (super::zeromq::sample_writer(address)?, setup),
            #[cfg(feature = "radio")]
            Some(("radio", arguments)) => super::radio::writer(self, arguments)?,
            _ => (Box::new(self.recording_writer()?) as Box<dyn SampleWriter>, setup),
        };
        Sink::new(writer, setup, self.antennas, self.is_radio())
    }

    fn recording_writer(&self) -> Result<RecordingWriter> {
        let mut notes = self.notes.clone();
        if notes.captures.is_empty() {
            notes.add_capture(Capture::default());
        }
        notes.captures.iter_mut().for_each(|capture| capture.frequency = self.frequency.or(capture.frequency));
        let description =
            Description { datatype: self.output_type(), channels: self.antennas, sample_rate: self.rate(None), notes };
        RecordingWriter::create(Path::new(&self.address), Name::of_output(&self.address).container, description)
    }
}
