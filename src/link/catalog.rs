//! Things of one kind, by name.

use crate::names::{choices, same_name};
use crate::{Error, Result};

/// The entries keep the order in which their names first came.
#[derive(Clone)]
pub(crate) struct Catalog<T> {
    entries: Vec<(String, T)>,
}

impl<T> Default for Catalog<T> {
    fn default() -> Self {
        Self { entries: Vec::new() }
    }
}

impl<T> Catalog<T> {
    /// Adds an entry, or replaces that of the same name.
    pub(crate) fn insert(&mut self, name: &str, entry: T) {
        match self.entries.iter_mut().find(|(known, _)| same_name(known, name)) {
            Some((_, old)) => *old = entry,
            None => self.entries.push((name.into(), entry)),
        }
    }

    pub(crate) fn get(&self, name: &str) -> Option<&T> {
        self.entries.iter().find(|(known, _)| same_name(known, name)).map(|(_, entry)| entry)
    }

    /// The entry that the link's `key` names, or a refusal that lists the others.
    pub(crate) fn require(&self, key: &str, name: &str) -> Result<&T> {
        Ok(self.require_named(key, name)?.1)
    }

    /// The same, with its name as it was registered.
    pub(crate) fn require_named(&self, key: &str, name: &str) -> Result<(&str, &T)> {
        let found = self.entries.iter().find(|(known, _)| same_name(known, name));
        let refusal = || Error::setting(key, format!("\"{name:.60}\""), choices(name, self.names()));
        found.map(|(name, entry)| (&name[..], entry)).ok_or_else(refusal)
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.entries.iter().map(|(name, _)| &name[..])
    }
}
