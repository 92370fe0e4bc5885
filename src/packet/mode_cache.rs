//! The stages of the modes in use, which take too long to build for each packet.

use super::format::NamedMode;
use crate::Result;

const MOST_OTHERS: usize = 8;

/// The stages of a link's own mode, and of the latest others.
pub(super) struct ModeCache<T> {
    pub(super) own: T,
    /// The mode that was used last comes last.
    others: Vec<(NamedMode, T)>,
}

impl<T> ModeCache<T> {
    pub(super) fn new(own: T) -> Self {
        Self { own, others: Vec::new() }
    }

    /// The stages of `mode`, where None is the link's own. If need be, `build` makes them after the link's own.
    pub(super) fn get(
        &mut self,
        mode: Option<NamedMode>,
        build: impl FnOnce(&T, NamedMode) -> Result<T>,
    ) -> Result<&mut T> {
        let Some(mode) = mode else { return Ok(&mut self.own) };
        match self.others.iter().position(|(kept, _)| *kept == mode) {
            Some(place) => self.others[place..].rotate_left(1),
            None => self.others.push((mode, build(&self.own, mode)?)),
        }
        if self.others.len() > MOST_OTHERS {
            self.others.remove(0);
        }
        let last = self.others.len() - 1;
        Ok(&mut self.others[last].1)
    }
}
