//! What SigMF metadata says beyond how to read the samples, and what a copy therefore passes on.

use std::sync::Arc;
use std::time::SystemTime;

use serde_json::value::RawValue;

use super::fields::{self, Fields, Unread};

const SAMPLE_START: &str = "core:sample_start";

/// A stretch of a recording that was taken without a break, at one frequency.
#[derive(Clone, Debug, Default)]
pub(crate) struct Capture {
    /// Counted from the file's first sample.
    pub(crate) sample_start: u64,
    pub(crate) frequency: Option<f64>,
    /// The time, and whatever else it notes.
    rest: Unread,
}

impl Capture {
    /// Past this many, a recording's captures are not kept.
    pub(crate) const MOST: usize = 100_000;

    pub(in crate::io) fn new(sample_start: u64, frequency: Option<f64>) -> Self {
        Self { sample_start, frequency, rest: Unread::default() }
    }

    /// One that starts now.
    pub(crate) fn now(sample_start: u64, frequency: Option<f64>) -> Self {
        let mut capture = Self::new(sample_start, frequency);
        capture.date_if_undated();
        capture
    }

    pub(crate) fn date_if_undated(&mut self) {
        let mut fields = self.rest.fields();
        if !fields.contains("core:datetime") {
            let now = humantime::format_rfc3339_micros(SystemTime::now().max(SystemTime::UNIX_EPOCH));
            fields.set("core:datetime", now.to_string());
            self.rest = fields.into_unread();
        }
    }

    /// Its start is still the number that the metadata gives.
    pub(super) fn from_fields(mut fields: Fields) -> Result<Self, String> {
        let sample_start = fields.take_count(SAMPLE_START)?.unwrap_or(0);
        Ok(Self { sample_start, frequency: fields.take_number("core:frequency")?, rest: fields.into_unread() })
    }

    /// `first_sample` is the number that the metadata gives the file's first sample.
    pub(super) fn to_fields(&self, first_sample: u64) -> Fields {
        let mut fields = self.rest.fields();
        fields.set(SAMPLE_START, self.sample_start.saturating_add(first_sample));
        self.frequency.iter().for_each(|hertz| fields.set("core:frequency", hertz));
        fields
    }
}

/// What a recording says beyond the type and the rate of its samples.
#[derive(Clone, Debug, Default)]
pub(crate) struct Notes {
    pub(crate) captures: Vec<Capture>,
    /// Its author, its extensions and their keys, and the like.
    pub(super) global: Unread,
    /// `core:offset`: the number of its first sample, where a recording is split over files.
    pub(super) offset: Option<u64>,
    /// The number by which the captures know that sample. Some programs count from 0 despite an offset.
    pub(super) first_sample: u64,
    pub(super) annotations: Option<Arc<RawValue>>,
    /// Whether it has more captures than are kept.
    pub(in crate::io) lacks_captures: bool,
}

impl Notes {
    pub(in crate::io) fn add_capture(&mut self, capture: Capture) {
        if self.captures.len() < Capture::MOST {
            self.captures.push(capture);
        } else {
            self.lacks_captures = true;
        }
    }

    /// These notes for a copy with `ratio` times as many samples.
    pub(crate) fn resampled(&self, ratio: f64) -> Result<Self, String> {
        if ratio == 1.0 {
            return Ok(self.clone());
        }
        let scaled = |count: u64| (count as f64 * ratio) as u64;
        let mut list = String::from("[");
        let add = |mut annotation: Fields| {
            for key in [SAMPLE_START, "core:sample_count"] {
                annotation.take_count(key)?.into_iter().for_each(|count| annotation.set(key, scaled(count)));
            }
            list.extend([if list.len() > 1 { "," } else { "" }, &annotation.to_json()]);
            Ok(())
        };
        if let Some(annotations) = &self.annotations {
            fields::for_each("annotations", annotations, add)?;
        }
        let annotations = RawValue::from_string(list + "]").map_err(|error| error.to_string())?;
        let moved = |capture: &Capture| Capture { sample_start: scaled(capture.sample_start), ..capture.clone() };
        Ok(Self {
            captures: self.captures.iter().map(moved).collect(),
            offset: self.offset.map(scaled),
            first_sample: scaled(self.first_sample),
            annotations: Some(annotations.into()),
            ..self.clone()
        })
    }
}
