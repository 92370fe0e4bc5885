//! SigMF recordings: a file of samples, and a JSON file that describes it.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::raw::Datatype;
use super::replace_file;
use crate::{Error, Result, text};

const MAX_BYTES: usize = 64 << 20;
const EXTENSIONS: [&str; 2] = [".sigmf-meta", ".sigmf-data"];

#[derive(Deserialize, Serialize)]
struct Meta {
    global: Global,
    #[serde(default)]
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
    channels: Option<usize>,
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

/// What the metadata says.
#[derive(Clone, Debug)]
pub(super) struct Recording {
    pub(super) data: PathBuf,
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

    fn parse(text: &str, data: &Path) -> Result<Self, String> {
        let Meta { global, captures, .. } =
            serde_json::from_str(text).map_err(|error| format!("this is not SigMF metadata: {error}"))?;
        if captures.iter().skip(1).any(|capture| capture.header_bytes.is_some_and(|bytes| bytes > 0)) {
            return Err(
                "core:header_bytes is read only in the first capture; convert the recording to a conforming dataset"
                    .into(),
            );
        }
        let data = match global.dataset {
            Some(name) if Path::new(&name).file_name() == Some(name.as_ref()) => data.with_file_name(name),
            Some(_) => return Err("core:dataset must be the name of a file in the same folder".into()),
            None => data.into(),
        };
        Ok(Self {
            data,
            datatype: Datatype::named("core:datatype", &global.datatype).map_err(|error| error.to_string())?,
            channels: global.channels.unwrap_or(1),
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
            channels: Some(self.channels),
            recorder: concat!("ofdm-im ", env!("CARGO_PKG_VERSION")).into(),
            ..Global::default()
        };
        let captures = vec![Capture { frequency: self.frequency, ..Capture::default() }];
        let text = serde_json::to_string_pretty(&Meta { global, captures, annotations: [] })
            .map_err(|cause| Error::file(meta, cause))?;
        replace_file(meta, (text + "\n").as_bytes())
    }
}
