//! The keys and values of one curve, and typed ways to read them.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use toml::{Table, Value};

use super::keys::{self, OVER, RIVALS};
use super::value::FromValue;
use super::writer::{inline_table, shown};
use crate::names::{choices, nearest, same_name};
use crate::{Error, Result};

#[derive(Clone, Default)]
pub(super) struct Settings {
    /// Dotted keys, in the order in which they were set.
    entries: Vec<(String, Arc<Value>)>,
    /// The keys that this or any copy of it was asked for.
    read: Arc<Mutex<BTreeSet<String>>>,
}

impl Settings {
    /// Sets every key of `table`, in place of any earlier value.
    pub(super) fn apply(&mut self, table: &Table) -> Result<()> {
        let mut entries = Vec::new();
        flatten("", table, &mut entries);
        for [first, second] in RIVALS {
            if let Some((_, value)) = entries.iter().find(|(key, _)| key == first)
                && entries.iter().any(|(key, _)| key == second)
            {
                return Err(Error::setting(first, shown(value), format!("{second} is set too; keep one of them")));
            }
        }
        entries.into_iter().try_for_each(|(key, value)| self.set(&key, value.clone()))
    }

    /// Applies `section.key=value`, where text needs no quotes.
    pub(super) fn assign(&mut self, assignment: &str) -> Result<()> {
        let (key, text) = assignment.split_once('=').ok_or_else(|| {
            Error::syntax(format!("the setting \"{assignment}\" has no value; write section.key=value"))
        })?;
        let key = key.trim();
        let text = text.trim();
        let value = match text.parse() {
            Ok(Value::Datetime(_)) | Err(_) => Value::from(text),
            Ok(value) => value,
        };
        self.apply(&Table::from_iter([(key.to_owned(), value)]))
    }

    pub(super) fn set(&mut self, key: &str, value: Value) -> Result<()> {
        keys::check(key, &shown(&value))?;
        let within = |inner: &str, outer: &str| inner.strip_prefix(outer).is_some_and(|rest| rest.starts_with('.'));
        let is_rival = |old: &str| RIVALS.contains(&[old, key]) || RIVALS.contains(&[key, old]);
        self.entries.retain(|(old, _)| !(within(old, key) || within(key, old) || is_rival(old)));
        // A value that is set later beats a sweep over that key.
        self.entries.retain(|(old, _)| old.strip_prefix(OVER) != Some(key));
        match self.entries.iter_mut().find(|(old, _)| old == key) {
            Some((_, old)) => *old = value.into(),
            None => self.entries.push((key.into(), value.into())),
        }
        Ok(())
    }

    /// Changes the value of `key`, if it is set. That does not count as reading it.
    pub(super) fn replace(&mut self, key: &str, change: impl FnOnce(&Value) -> Result<Value>) -> Result<()> {
        if let Some((_, value)) = self.entries.iter_mut().find(|(known, _)| known == key) {
            *value = change(value)?.into();
        }
        Ok(())
    }

    pub(super) fn keys(&self) -> impl Iterator<Item = &str> {
        self.entries.iter().map(|(key, _)| &key[..])
    }

    /// The keys that `sweep.over` gives values for.
    pub(super) fn swept_keys(&self) -> impl Iterator<Item = &str> {
        self.keys().filter_map(|key| key.strip_prefix(OVER))
    }

    pub(super) fn without(&self, key: &str) -> Self {
        let mut rest = self.clone();
        rest.entries.retain(|(known, _)| known != key);
        rest
    }

    /// Only the keys that start with `prefix`.
    pub(super) fn under(&self, prefix: &str) -> Self {
        let mut part = self.clone();
        part.entries.retain(|(key, _)| key.starts_with(prefix));
        part
    }

    fn read(&self) -> MutexGuard<'_, BTreeSet<String>> {
        self.read.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn was_read(&self, key: &str) -> bool {
        self.read().contains(key)
    }

    /// Counts all its keys as used.
    pub(super) fn mark_all_read(&self) {
        self.read().extend(self.keys().map(str::to_owned));
    }

    /// What to write in place of the option `name` of `table`, which no factory has asked for.
    pub(super) fn advice_on_option(&self, table: &str, name: &str) -> String {
        let read = self.read();
        let options = read.iter().filter_map(|key| keys::as_option(key));
        let asked: Vec<&str> = options.filter(|(own, _)| *own == table).map(|(_, name)| name).collect();
        match nearest(name, asked.iter().copied()) {
            Some(guess) => format!("unknown option; did you mean {guess}?"),
            None if asked.is_empty() => "nothing that this link names takes options there; leave it out".into(),
            None => format!("unknown option; those in use are {}", asked.join(", ")),
        }
    }

    pub(super) fn value(&self, key: &str) -> Option<&Value> {
        self.read().insert(key.into());
        self.peek(key)
    }

    /// The value of `key`, which does not count as read.
    pub(super) fn peek(&self, key: &str) -> Option<&Value> {
        self.entries.iter().find(|(known, _)| known == key).map(|(_, value)| &**value)
    }

    pub(super) fn get<T: FromValue>(&self, key: &str) -> Result<Option<T>> {
        let convert =
            |value| T::from_value(value).ok_or_else(|| self.refuse(key, format!("use {}", T::wanted().singular)));
        self.value(key).map(convert).transpose()
    }

    pub(super) fn or<T: FromValue>(&self, key: &str, default: T) -> Result<T> {
        Ok(self.get(key)?.unwrap_or(default))
    }

    /// The value of a key that has no default where it is needed.
    pub(super) fn require<T: FromValue>(&self, key: &str) -> Result<T> {
        self.get(key)?.ok_or_else(|| self.refuse(key, format!("it is needed here; give {}", T::wanted().singular)))
    }

    /// A number within `range`.
    pub(super) fn within(&self, key: &str, default: f64, range: std::ops::RangeInclusive<f64>) -> Result<f64> {
        let number = self.or(key, default)?;
        if !range.contains(&number) {
            return Err(self.refuse(key, format!("use a number from {:?} to {:?}", range.start(), range.end())));
        }
        Ok(number)
    }

    /// The option that the key names, if it is set.
    pub(super) fn pick<T: Copy>(&self, key: &str, options: &[(&str, T)]) -> Result<Option<T>> {
        let Some(value) = self.value(key) else { return Ok(None) };
        let given = String::from_value(value).unwrap_or_default();
        match options.iter().find(|(name, _)| same_name(name, &given)) {
            Some(&(_, option)) => Ok(Some(option)),
            None => Err(self.refuse(key, choices(&given, options.iter().map(|(name, _)| *name)))),
        }
    }

    /// The option that the key names, or else the first.
    pub(super) fn choose<T: Copy>(&self, key: &str, options: &[(&str, T)]) -> Result<T> {
        Ok(self.pick(key, options)?.unwrap_or(options[0].1))
    }

    pub(super) fn is_list(&self, key: &str) -> bool {
        self.value(key).is_some_and(Value::is_array)
    }

    pub(super) fn refuse(&self, key: &str, fix: impl std::fmt::Display) -> Error {
        Error::setting(key, self.value(key).map_or("nothing".into(), shown), fix)
    }

    /// All settings as one inline TOML table, in an order that reading it back keeps.
    pub(super) fn to_inline(&self) -> String {
        let axis = self.keys().find(|key| key.starts_with(OVER));
        let mut entries: Vec<(&str, &Value)> = self.entries.iter().map(|(key, value)| (&key[..], &**value)).collect();
        // Swept keys come last, and of those the one on the horizontal axis first.
        entries.sort_by_key(|&(key, _)| (key.starts_with(OVER), Some(key) != axis, key));
        inline_table(&entries)
    }
}

/// Lists the keys to sweep over last, so that they beat plain values of the same table.
fn flatten<'a>(prefix: &str, table: &'a Table, entries: &mut Vec<(String, &'a Value)>) {
    for (name, value) in table {
        match value {
            Value::Table(inner) => flatten(&format!("{prefix}{name}."), inner, entries),
            _ => entries.push((format!("{prefix}{name}"), value)),
        }
    }
    if prefix.is_empty() {
        entries.sort_by_key(|(key, _)| key.starts_with(OVER));
    }
}
