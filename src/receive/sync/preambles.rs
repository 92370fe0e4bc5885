//! The search that suits a frame's training.

use super::aliases::AliasResolver;
use super::autocorrelator::Autocorrelator;
use super::buffer::SampleBuffer;
use super::matched_filter::MatchedFilterSearch;
use super::repeated::RepeatedPreamble;
use super::search::{Acquisition, PreambleSearch};
use crate::ofdm::FrameLayout;

/// No frame can be found on fewer.
pub(super) const FEWEST_CARRIERS: usize = 4;

pub(super) struct Preambles {
    /// The quick one if the frame allows it, and else the one that takes any training.
    pub(super) search: Box<dyn PreambleSearch>,
    /// None unless the training looks like itself at another carrier offset or delay.
    pub(super) aliases: Option<AliasResolver>,
}

impl Preambles {
    pub(super) fn new(layout: &FrameLayout, antennas: usize, shortest_payload: usize) -> Self {
        let search: Box<dyn PreambleSearch> = match RepeatedPreamble::new(layout, antennas) {
            Some(preamble) => Box::new(Autocorrelator::new(layout, antennas, preamble)),
            None => Box::new(MatchedFilterSearch::new(layout, antennas)),
        };
        Self { aliases: AliasResolver::new(layout, antennas, search.largest_offset(), shortest_payload), search }
    }

    /// The starts worth trying for a peak, the likeliest first.
    pub(super) fn acquire(&mut self, samples: &SampleBuffer, peak: u64) -> Vec<Acquisition> {
        let candidates = self.search.acquire(samples, peak);
        match &mut self.aliases {
            Some(aliases) => Vec::from_iter(aliases.resolve(samples, candidates)),
            None => candidates,
        }
    }
}
