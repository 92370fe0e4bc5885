//! SigMF recordings: a file of samples, and a JSON file that describes it.

mod fields;
mod notes;

use std::io::Read;
use std::path::{Path, PathBuf};

use serde::Serialize;
use serde_json::value::RawValue;

use self::fields::Fields;
pub(crate) use self::notes::{Capture, Notes};
use super::gaps::{Gap, WithoutGaps};
use super::{Description, Recording};
use crate::io::bytes::open_file;
use crate::io::{Datatype, replace_file};
use crate::{Error, Result, text};

pub(super) const META: &str = ".sigmf-meta";
pub(super) const DATA: &str = ".sigmf-data";
pub(super) const MAX_META_BYTES: usize = 64 << 20;
/// The keys that are true of one file alone, and not of its copy.
const NOT_COPIED: [&str; 5] =
    ["core:sha512", "core:data_doi", "core:meta_doi", "core:collection", "core:metadata_only"];

#[derive(Serialize)]
struct Document<'a> {
    global: Fields,
    captures: Vec<Box<RawValue>>,
    annotations: &'a RawValue,
}

/// The two files of a recording.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::io) struct FilePair {
    pub(in crate::io) meta: PathBuf,
    pub(in crate::io) data: PathBuf,
}

impl FilePair {
    pub(super) fn at(base: &str) -> Self {
        Self { meta: format!("{base}{META}").into(), data: format!("{base}{DATA}").into() }
    }

    /// The pair, if `address` names either file, or is the base name of an existing pair, with or without `.sigmf`.
    pub(super) fn named(address: &str) -> Option<Self> {
        if let Some(base) = address.strip_suffix(META).or(address.strip_suffix(DATA)) {
            return Some(Self::at(base));
        }
        let pair = Self::at(address.strip_suffix(".sigmf").unwrap_or(address));
        if pair.meta.is_file() && !Path::new(address).exists() { Some(pair) } else { None }
    }

    pub(in crate::io) fn metadata(&self) -> Result<Metadata> {
        let text = text::read(&self.meta, MAX_META_BYTES)?;
        Metadata::parse(&text, &self.data).map_err(|error| Error::input(self.meta.display(), error))
    }

    pub(super) fn save(&self, description: &Description) -> Result<()> {
        let json = to_json(description).map_err(|cause| Error::file(&self.meta, cause))?;
        replace_file(&self.meta, (json + "\n").as_bytes())
    }
}

fn to_json(description: &Description) -> serde_json::Result<String> {
    let notes = &description.notes;
    let mut global = notes.global.fields();
    global.set("core:datatype", description.datatype.name());
    global.set("core:version", "1.2.0");
    global.set("core:num_channels", description.channels);
    global.set("core:recorder", concat!("ofdm-im ", env!("CARGO_PKG_VERSION")));
    description.sample_rate.iter().for_each(|rate| global.set("core:sample_rate", rate));
    notes.offset.iter().for_each(|offset| global.set("core:offset", offset));
    let capture_json = |capture: &Capture| RawValue::from_string(capture.to_fields(notes.first_sample).to_json());
    let captures = notes.captures.iter().map(capture_json).collect::<Result<_, _>>()?;
    let annotations = notes.annotations.as_deref().unwrap_or(serde_json::from_str("[]")?);
    serde_json::to_string_pretty(&Document { global, captures, annotations })
}

/// What a `.sigmf-meta` says.
pub(crate) struct Metadata {
    pub(crate) data: PathBuf,
    pub(in crate::io) description: Description,
    gaps: Vec<Gap>,
    trailing_bytes: u64,
}

impl Metadata {
    /// `data` is where the samples are, unless the text names another file.
    pub(crate) fn parse(text: &str, data: &Path) -> Result<Self, String> {
        let no_sigmf = |problem: String| format!("this is not SigMF metadata: {problem}");
        let mut document = Fields::parse(text).map_err(no_sigmf)?;
        let global = document.take_json("global").ok_or_else(|| no_sigmf("it lacks `global`".into()))?;
        let mut global = Fields::parse(global.get()).map_err(|problem| format!("in `global`: {problem}"))?;
        let datatype = global.take_text("core:datatype")?.ok_or_else(|| no_sigmf("it lacks `core:datatype`".into()))?;
        let datatype = Datatype::named("core:datatype", &datatype).map_err(|error| error.to_string())?;
        let channels = global.take_number("core:num_channels")?.unwrap_or(1.0);
        if channels < 1.0 || channels.fract() != 0.0 {
            return Err(format!("core:num_channels is {channels}, but must be a whole number from 1"));
        }
        let sample_rate = global.take_number("core:sample_rate")?;
        if let Some(rate) = sample_rate.filter(|rate| !(1.0..=1e12).contains(rate)) {
            return Err(format!("core:sample_rate is {rate:?}, but must be from 1 to 1e12"));
        }
        let data = match global.take_text("core:dataset")? {
            Some(name) if Path::new(&name).file_name() == Some(name.as_ref()) => data.with_file_name(name),
            Some(_) => return Err("core:dataset must be the name of a file in the same folder".into()),
            None => data.into(),
        };
        let trailing_bytes = global.take_count("core:trailing_bytes")?.unwrap_or(0);
        let offset = global.take_count("core:offset")?;
        NOT_COPIED.iter().for_each(|key| drop(global.take_json(key)));
        let notes = Notes {
            global: global.into_unread(),
            offset,
            first_sample: offset.unwrap_or(0),
            annotations: document.take_json("annotations").map(Into::into),
            ..Notes::default()
        };
        let description = Description { sample_rate, notes, ..Description::new(datatype, channels as usize) };
        let mut metadata = Self { data, description, gaps: Vec::new(), trailing_bytes };
        if let Some(captures) = document.take_json("captures") {
            fields::for_each("captures", &captures, |capture| metadata.add_capture(capture))?;
        }
        Ok(metadata)
    }

    /// Keeps the first captures, and the headers of all.
    fn add_capture(&mut self, mut fields: Fields) -> Result<(), String> {
        let header_bytes = fields.take_count("core:header_bytes")?.unwrap_or(0);
        let mut capture = Capture::from_fields(fields)?;
        let stride = self.description.stride();
        let notes = &mut self.description.notes;
        if notes.captures.is_empty() && capture.sample_start < notes.first_sample {
            notes.first_sample = 0;
        }
        capture.sample_start = capture.sample_start.saturating_sub(notes.first_sample);
        if header_bytes > 0 {
            // The first header starts the file, whatever number its sample has.
            let after = if notes.captures.is_empty() { 0 } else { capture.sample_start.saturating_mul(stride) };
            if self.gaps.last().is_some_and(|gap| gap.after > after) {
                return Err("the captures must be in the order of their core:sample_start".into());
            }
            self.gaps.push(Gap { after, bytes: header_bytes });
        }
        notes.add_capture(capture);
        Ok(())
    }

    /// Opens the file of samples.
    pub(in crate::io) fn open_dataset(self) -> Result<Recording> {
        let file = open_file(&self.data)?;
        let about = file.metadata().map_err(|cause| Error::file(&self.data, cause))?;
        let samples = about.len() / self.description.stride();
        let last_start = self.description.notes.captures.last().map_or(0, |capture| capture.sample_start);
        let damage = (about.is_file() && samples < last_start)
            .then(|| format!("the recording is cut short: it ends before its capture at sample {last_start}"));
        // Without a trailer, a file that still grows is read to its end.
        let size = if self.trailing_bytes == 0 { u64::MAX } else { about.len() };
        Ok(Recording { damage, ..self.into_recording(file, size) })
    }

    /// The recording whose dataset is the next `size` of `bytes`.
    pub(crate) fn into_recording(self, bytes: impl Read + Send + 'static, size: u64) -> Recording {
        let bytes = bytes.take(size.saturating_sub(self.trailing_bytes));
        Recording::new(self.description, WithoutGaps::new(bytes, self.gaps))
    }
}
