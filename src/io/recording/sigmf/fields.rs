//! JSON objects whose values stay text, so that keys which we do not know cost no more memory than their bytes.

use std::collections::BTreeMap;
use std::fmt::Formatter;
use std::sync::Arc;

use serde::de::{DeserializeOwned, Error, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::value::RawValue;

const MOST_KEYS: usize = 10_000;

#[derive(Default, Serialize)]
pub(super) struct Fields(BTreeMap<String, Box<RawValue>>);

/// The fields of an object that are only passed on.
#[derive(Clone, Debug, Default)]
pub(super) struct Unread(Option<Arc<str>>);

impl Fields {
    pub(super) fn parse(json: &str) -> Result<Self, String> {
        serde_json::from_str(json).map_err(|error| format!("{:.200}", error.to_string()))
    }

    pub(super) fn contains(&self, key: &str) -> bool {
        self.0.contains_key(key)
    }

    /// Removes a value, and gives it as JSON.
    pub(super) fn take_json(&mut self, key: &str) -> Option<Box<RawValue>> {
        self.0.remove(key).filter(|value| value.get() != "null")
    }

    pub(super) fn take_text(&mut self, key: &str) -> Result<Option<String>, String> {
        self.take(key, "text in quotes", |json| json)
    }

    /// Some programs put numbers in quotes.
    pub(super) fn take_number(&mut self, key: &str) -> Result<Option<f64>, String> {
        self.take(key, "a number", |json| json.trim_matches('"'))
    }

    /// Some programs write whole numbers as `1e6`.
    pub(super) fn take_count(&mut self, key: &str) -> Result<Option<u64>, String> {
        if let Some(exact) = self.0.get(key).and_then(|value| value.get().parse().ok()) {
            self.0.remove(key);
            return Ok(Some(exact));
        }
        Ok(self.take_number(key)?.map(|number| number as u64))
    }

    fn take<T: DeserializeOwned>(
        &mut self,
        key: &str,
        kind: &str,
        part: fn(&str) -> &str,
    ) -> Result<Option<T>, String> {
        let Some(value) = self.take_json(key) else { return Ok(None) };
        serde_json::from_str(part(value.get())).map_err(|_| format!("{key} is {:.40}, but must be {kind}", value.get()))
    }

    pub(super) fn set(&mut self, key: &str, value: impl Serialize) {
        self.0.insert(key.into(), serde_json::value::to_raw_value(&value).expect("its keys are text"));
    }

    pub(super) fn to_json(&self) -> String {
        serde_json::to_string(self).expect("its keys are text")
    }

    pub(super) fn into_unread(self) -> Unread {
        Unread((!self.0.is_empty()).then(|| self.to_json().into()))
    }
}

impl Unread {
    /// Its fields again, with room for ours.
    pub(super) fn fields(&self) -> Fields {
        let fields = self.0.as_ref().map(|json| serde_json::from_str(json).expect("it was written from fields"));
        Fields(fields.unwrap_or_default())
    }
}

impl<'de> Deserialize<'de> for Fields {
    fn deserialize<D: Deserializer<'de>>(object: D) -> Result<Self, D::Error> {
        object.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for Fields {
    type Value = Self;

    fn expecting(&self, out: &mut Formatter<'_>) -> std::fmt::Result {
        out.write_str("an object in braces")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut object: A) -> Result<Self, A::Error> {
        while let Some((key, value)) = object.next_entry()? {
            self.0.insert(key, value);
            if self.0.len() > MOST_KEYS {
                return Err(A::Error::custom(format!("an object is over the limit of {MOST_KEYS} keys")));
            }
        }
        Ok(self)
    }
}

/// Visits the objects of the list `key` one by one, since there may be millions.
pub(super) fn for_each(
    key: &str,
    list: &RawValue,
    visit: impl FnMut(Fields) -> Result<(), String>,
) -> Result<(), String> {
    let outcome = serde_json::Deserializer::from_str(list.get()).deserialize_seq(Each(visit));
    outcome.map_err(|error| format!("in `{key}`: {:.200}", error.to_string()))?
}

struct Each<F>(F);

impl<'de, F: FnMut(Fields) -> Result<(), String>> Visitor<'de> for Each<F> {
    type Value = Result<(), String>;

    fn expecting(&self, out: &mut Formatter<'_>) -> std::fmt::Result {
        out.write_str("a list in brackets")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut list: A) -> Result<Self::Value, A::Error> {
        let mut outcome = Ok(());
        while let Some(fields) = list.next_element()? {
            outcome = outcome.and_then(|()| self.0(fields));
        }
        Ok(outcome)
    }
}
