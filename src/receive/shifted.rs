//! Subcarriers that move from symbol to symbol, as under `packet.pilot_step`.
//!
//! On a moving channel, the interference between two subcarriers depends on how far apart they lie. So a record of
//! channel state says how far they have moved, and what reads the channel's matrix is built for each shift.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use crate::Result;
use crate::link::Link;
use crate::ofdm::FrameLayout;

/// The most shifts whose stages are kept, and the most entries in their matrices together.
const MOST_KEPT: usize = 32;
const MOST_ENTRIES: usize = 1 << 22;

type Build<T> = Box<dyn Fn(&Link) -> Result<T> + Send>;

/// A stage for each shift, built when it is first needed.
pub(crate) struct PerShift<T> {
    link: Link,
    build: Build<T>,
    unshifted: T,
    shifted: HashMap<usize, T>,
}

impl<T> PerShift<T> {
    pub(crate) fn new(link: &Link, build: impl Fn(&Link) -> Result<T> + Send + 'static) -> Result<Self> {
        Ok(Self::starting_with(link, build(link)?, build))
    }

    pub(crate) fn starting_with(
        link: &Link,
        unshifted: T,
        build: impl Fn(&Link) -> Result<T> + Send + 'static,
    ) -> Self {
        Self { link: link.clone(), build: Box::new(build), unshifted, shifted: HashMap::new() }
    }

    pub(crate) fn at(&mut self, shift: usize) -> Result<&mut T> {
        if shift == 0 || !self.link.state_shape().is_varying() {
            return Ok(&mut self.unshifted);
        }
        let (tx, rx) = self.link.state_shape().antennas();
        let most = MOST_KEPT.min(MOST_ENTRIES / (self.link.layout().subcarriers() * tx.max(rx)).pow(2));
        if self.shifted.len() >= most && !self.shifted.contains_key(&shift) {
            self.shifted.clear();
        }
        Ok(match self.shifted.entry(shift) {
            Entry::Occupied(kept) => kept.into_mut(),
            Entry::Vacant(place) => {
                let layout = FrameLayout::new(self.link.layout()).shifted_layout(shift);
                place.insert((self.build)(&self.link.reshaped(self.link.state_shape(), layout))?)
            }
        })
    }
}
