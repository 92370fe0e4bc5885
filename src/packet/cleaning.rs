//! The cleaning stages before the packet receiver's synchronizer.

use num_complex::Complex32;

use crate::Result;
use crate::receive::{Blanker, Exciser, Synchronizer, zero_what_is_not_finite};
use crate::waveform::Waveform;

/// An exciser and then a blanker on each antenna. The other order would turn blanked samples of a strong tone into
/// new impulses.
pub(super) struct Cleaning {
    antennas: Vec<Antenna>,
    /// On all antennas together.
    pub(super) non_finite_samples: u64,
}

struct Antenna {
    exciser: Exciser,
    blanker: Blanker,
    cleaned: Vec<Complex32>,
    /// Clean samples whose partners on another antenna are still held back.
    ready: Vec<Complex32>,
}

impl Cleaning {
    pub(super) fn new(waveform: &Waveform, antennas: usize) -> Self {
        let antenna = |_| Antenna {
            exciser: Exciser::sparing(waveform),
            blanker: Blanker::sparing(waveform),
            cleaned: Vec::new(),
            ready: Vec::new(),
        };
        Self { antennas: (0..antennas).map(antenna).collect(), non_finite_samples: 0 }
    }

    /// Passes the next samples of each antenna on to `synchronizer`.
    pub(super) fn feed<'a>(
        &mut self,
        pieces: impl Iterator<Item = &'a [Complex32]>,
        synchronizer: &mut Synchronizer,
    ) -> Result<()> {
        for (antenna, samples) in self.antennas.iter_mut().zip(pieces) {
            antenna.cleaned.extend_from_slice(samples);
            self.non_finite_samples += zero_what_is_not_finite(&mut antenna.cleaned);
            antenna.exciser.clean(&mut antenna.cleaned);
            antenna.blanker.clean(&mut antenna.cleaned);
        }
        self.deliver(synchronizer)
    }

    /// Passes on all that is held back.
    pub(super) fn flush(&mut self, synchronizer: &mut Synchronizer) -> Result<()> {
        for antenna in &mut self.antennas {
            antenna.exciser.flush(&mut antenna.cleaned);
            antenna.blanker.clean(&mut antenna.cleaned);
            antenna.blanker.flush(&mut antenna.cleaned);
        }
        self.deliver(synchronizer)
    }

    fn deliver(&mut self, synchronizer: &mut Synchronizer) -> Result<()> {
        for antenna in &mut self.antennas {
            if antenna.ready.is_empty() {
                std::mem::swap(&mut antenna.ready, &mut antenna.cleaned);
            }
            antenna.ready.append(&mut antenna.cleaned);
        }
        let count = self.antennas.iter().map(|antenna| antenna.ready.len()).min().unwrap_or(0);
        synchronizer.push_finite(&self.antennas.iter().map(|antenna| &antenna.ready[..count]).collect::<Vec<_>>())?;
        for antenna in &mut self.antennas {
            antenna.ready.drain(..count);
            // The same memory serves the next piece, since it is in the cache.
            if antenna.ready.is_empty() {
                std::mem::swap(&mut antenna.ready, &mut antenna.cleaned);
            }
        }
        Ok(())
    }
}
