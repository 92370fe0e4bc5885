//! What takes too long to work out for each packet, kept for the latest few kinds of packet.

use super::format::NamedMode;
use crate::Result;

const MOST_KEPT: usize = 8;

/// The values that were used last.
pub(super) struct Recent<K, T> {
    /// The latest comes last.
    entries: Vec<(K, T)>,
}

impl<K: PartialEq, T> Recent<K, T> {
    pub(super) fn new() -> Self {
        Self { entries: Vec::new() }
    }

    /// The value of `key`, which `build` makes unless it is kept.
    pub(super) fn get<E>(&mut self, key: K, build: impl FnOnce() -> Result<T, E>) -> Result<&mut T, E> {
        match self.entries.iter().position(|(kept, _)| *kept == key) {
            Some(place) => self.entries[place..].rotate_left(1),
            None => self.entries.push((key, build()?)),
        }
        if self.entries.len() > MOST_KEPT {
            self.entries.remove(0);
        }
        let last = self.entries.len() - 1;
        Ok(&mut self.entries[last].1)
    }

    pub(super) fn latest(&mut self) -> Option<&mut T> {
        self.entries.last_mut().map(|(_, value)| value)
    }
}

/// The stages of a link's own mode, and of the latest others.
pub(super) struct ModeCache<T> {
    pub(super) own: T,
    others: Recent<NamedMode, T>,
}

impl<T> ModeCache<T> {
    pub(super) fn new(own: T) -> Self {
        Self { own, others: Recent::new() }
    }

    /// The stages of `mode`, where None is the link's own. If need be, `build` makes them after the link's own.
    pub(super) fn get(
        &mut self,
        mode: Option<NamedMode>,
        build: impl FnOnce(&T, NamedMode) -> Result<T>,
    ) -> Result<&mut T> {
        match mode {
            Some(mode) => self.others.get(mode, || build(&self.own, mode)),
            None => Ok(&mut self.own),
        }
    }
}
