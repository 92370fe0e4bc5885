//! SigMF recordings: a file of samples, and a JSON file that describes it.

use std::path::{Path, PathBuf};

use serde::de::{SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

use super::raw::Datatype;
use super::replace_file;
use crate::{Error, Result, text};

const MAX_BYTES: usize = 64 << 20;
const EXTENSIONS: [&str; 2] = [".sigmf-meta", ".sigmf-data"];

#[derive(Deserialize, Serialize)]
struct Meta {
    global: Global,
    #[serde(default, deserialize_with = "telling_captures")]
    captures: Vec<Capture>,
    #[serde(skip_deserializing)]
    annotations: [(); 0],
}

#[derive(Default, Deserialize, Serialize)]
struct Global {
    #[serde(rename = "core:datatype")]
    datatype: String,
    #[serde(rename = "core:version", default)]
    version: String,
    #[serde(rename = "core:sample_rate", skip_serializing_if = "Option::is_none")]
    sample_rate: Option<f64>,
    #[serde(rename = "core:num_channels", skip_serializing_if = "Option::is_none")]
    channels: Option<serde_json::Number>,
    #[serde(rename = "core:recorder", skip_deserializing)]
    recorder: String,
    #[serde(rename = "core:dataset", skip_serializing)]
    dataset: Option<String>,
    #[serde(rename = "core:trailing_bytes", skip_serializing)]
    trailing_bytes: Option<u64>,
}

#[derive(Default, Deserialize, Serialize)]
struct Capture {
    #[serde(rename = "core:sample_start", skip_deserializing)]
    sample_start: u8,
    #[serde(rename = "core:frequency", skip_serializing_if = "Option::is_none")]
    frequency: Option<f64>,
    #[serde(rename = "core:header_bytes", skip_serializing)]
    header_bytes: Option<u64>,
}

/// The first capture, and the next that has a header. There may be millions of others.
fn telling_captures<'de, D: Deserializer<'de>>(list: D) -> Result<Vec<Capture>, D::Error> {
    struct Sieve;

    impl<'de> Visitor<'de> for Sieve {
        type Value = Vec<Capture>;

        fn expecting(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            out.write_str("a list of captures")
        }

        fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Vec<Capture>, A::Error> {
            let mut kept = Vec::new();
            while let Some(capture) = list.next_element::<Capture>()? {
                if kept.is_empty() || (kept.len() == 1 && capture.header_bytes.is_some_and(|bytes| bytes > 0)) {
                    kept.push(capture);
                }
            }
            Ok(kept)
        }
    }

    list.deserialize_seq(Sieve)
}

/// What the metadata says.
#[derive(Clone, Debug)]
pub(crate) struct Recording {
    pub(crate) data: PathBuf,
    pub(super) datatype: Datatype,
    pub(super) channels: usize,
    pub(super) sample_rate: Option<f64>,
    pub(super) frequency: Option<f64>,
    /// The bytes (before, after) the samples.
    pub(super) margins: (u64, u64),
}

/// The (metadata, data) files, if `address` names either, or is the base name of an existing pair.
pub(super) fn files(address: &str) -> Option<[PathBuf; 2]> {
    let pair = |base: &str| EXTENSIONS.map(|extension| PathBuf::from(format!("{base}{extension}")));
    let named = EXTENSIONS.iter().find_map(|extension| address.strip_suffix(extension)).map(pair);
    named
        .or_else(|| Some(pair(address.strip_suffix(".sigmf")?)).filter(|_| !Path::new(address).is_file()))
        .or_else(|| Some(pair(address)).filter(|[meta, _]| meta.is_file() && !Path::new(address).exists()))
}

impl Recording {
    pub(super) fn load([meta, data]: &[PathBuf; 2]) -> Result<Self> {
        Self::parse(&text::read(meta, MAX_BYTES)?, data).map_err(|error| Error::input(meta.display(), error))
    }

    pub(crate) fn parse(text: &str, data: &Path) -> Result<Self, String> {
        let Meta { global, captures, .. } =
            serde_json::from_str(text).map_err(|error| format!("this is not SigMF metadata: {error}"))?;
        if captures.len() > 1 {
            return Err(
                "core:header_bytes is read only in the first capture; convert the recording to a conforming dataset"
                    .into(),
            );
        }
        let channels = global.channels.and_then(|number| number.as_f64()).unwrap_or(1.0);
        if channels < 1.0 || channels.fract() != 0.0 {
            return Err(format!("core:num_channels is {channels}, but must be a whole number from 1"));
        }
        if let Some(rate) = global.sample_rate.filter(|rate| !(1.0..=1e12).contains(rate)) {
            return Err(format!("core:sample_rate is {rate:?}, but must be from 1 to 1e12"));
        }
        let data = match global.dataset {
            Some(name) if Path::new(&name).file_name() == Some(name.as_ref()) => data.with_file_name(name),
            Some(_) => return Err("core:dataset must be the name of a file in the same folder".into()),
            None => data.into(),
        };
        Ok(Self {
            data,
            datatype: Datatype::named("core:datatype", &global.datatype).map_err(|error| error.to_string())?,
            channels: channels as usize,
            sample_rate: global.sample_rate,
            frequency: captures.first().and_then(|capture| capture.frequency),
            margins: (
                captures.first().and_then(|capture| capture.header_bytes).unwrap_or(0),
                global.trailing_bytes.unwrap_or(0),
            ),
        })
    }

    /// It is saved before any sample, so that a recording which is cut short still opens.
    pub(super) fn save(&self, meta: &Path) -> Result<()> {
        let global = Global {
            datatype: self.datatype.name(),
            version: "1.2.0".into(),
            sample_rate: self.sample_rate,
            channels: Some(self.channels.into()),
            recorder: concat!("ofdm-im ", env!("CARGO_PKG_VERSION")).into(),
            ..Global::default()
        };
        let captures = vec![Capture { frequency: self.frequency, ..Capture::default() }];
        let text = serde_json::to_string_pretty(&Meta { global, captures, annotations: [] })
            .map_err(|cause| Error::file(meta, cause))?;
        replace_file(meta, (text + "\n").as_bytes())
    }
}
