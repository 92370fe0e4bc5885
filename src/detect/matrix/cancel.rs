//! The cancel pass: successive interference cancellation after a first detector. It forms each column of the channel's
//! matrix up to three times, so its cost grows with the square of the subcarriers.

use std::sync::Arc;

use num_complex::Complex32;

use super::check_symbol;
use super::nearest::Nearest;
use crate::channel::StateShape;
use crate::detect::{self, Detector, Observation};
use crate::equalize::band::dot;
use crate::equalize::interference::Interference;
use crate::ofdm::Layout;
use crate::scheme::{Mapping, Scheme};
use crate::vector::*;
use crate::{Error, Result};

const MOST_WORDS: usize = 1024;
/// The pass forms every entry of the channel's matrix, twice.
const MOST_ENTRIES: u64 = 1 << 32;

pub(super) struct CancelPass {
    first: Box<dyn Detector>,
    mapping: Arc<dyn Mapping>,
    interference: Interference,
    search: SubblockSearch,
    /// The subcarriers as they are decided so far.
    held: Vec<Complex32>,
    /// The columns of one subblock, and the change in its subcarriers.
    columns: Vec<ComplexLanes>,
    change: Vec<Complex32>,
}

enum SubblockSearch {
    Exact(Nearest),
    Matched { detector: Box<dyn Detector>, received: Vec<Complex32>, gains: Vec<Complex32> },
}

impl CancelPass {
    pub(super) fn new(first: Box<dyn Detector>, scheme: &Scheme, layout: &Layout) -> Result<Self> {
        let shape = first.shape();
        shape.check()?;
        let most = (MOST_ENTRIES / shape.pairs() as u64).isqrt();
        if layout.subcarriers() as u64 > most {
            let fix = format!("between these antennas it takes at most {most} subcarriers; use fewer, or false");
            return Err(Error::setting("receiver.cancel", true, fix));
        }
        let mapping = scheme.mapping_for("the cancel pass")?.clone();
        let width = scheme.subcarriers();
        let interference = Interference::new(layout, shape);
        let zeros = vec![Complex32::ZERO; width];
        let search = match Nearest::new(scheme, MOST_WORDS * width) {
            Some(nearest) => SubblockSearch::Exact(nearest),
            None => {
                SubblockSearch::Matched { detector: detect::ml(scheme)?, received: zeros.clone(), gains: zeros.clone() }
            }
        };
        let held = vec![Complex32::ZERO; shape.transmitters() * layout.subcarriers()];
        let columns = ComplexLanes::zeros(width * interference.residual.len());
        Ok(Self { first, mapping, interference, search, held, columns, change: zeros })
    }

    /// Prepares the search for the subblock from subcarrier `first`.
    #[inline(always)]
    fn match_subblock<S: Simd>(&mut self, simd: S, first: usize) {
        let n = self.change.len();
        let residual = &self.interference.residual;
        for (from, column) in (first..).zip(self.columns.chunks_exact_mut(residual.len())) {
            self.interference.write_column(simd, from, column);
        }
        let columns = self.columns.chunks_exact(residual.len());
        let held = &self.held[first..][..n];
        for (i, own) in columns.clone().enumerate() {
            let matched = dot(simd, own, residual);
            let power = dot(simd, own, own).re;
            match &mut self.search {
                SubblockSearch::Exact(nearest) => {
                    nearest.matched[i] = matched + held[i] * power;
                    nearest.matrix[i * n + i] = power.into();
                    for (j, other) in columns.clone().take(i).enumerate() {
                        let entry = dot(simd, own, other);
                        nearest.matrix[i * n + j] = entry;
                        nearest.matched[i] += entry * held[j];
                        nearest.matched[j] += entry.conj() * held[i];
                    }
                }
                SubblockSearch::Matched { received, gains, .. } => {
                    received[i] = (matched + held[i] * power) / power.sqrt().max(1e-15);
                    gains[i] = power.sqrt().into();
                }
            }
        }
    }
}

impl Detector for CancelPass {
    fn detect(&mut self, seen: Observation<'_>, decisions: &mut [u16]) -> Result<()> {
        check_symbol(seen, self.shape(), self.interference.subcarriers(), decisions)?;
        self.first.detect(seen, decisions)?;
        let n = self.change.len();
        self.mapping.check_decisions("cancel pass", decisions)?;
        decisions
            .chunks_exact(n)
            .zip(self.held.chunks_exact_mut(n))
            .for_each(|(decided, held)| self.mapping.synthesize(decided, held));
        self.interference.read(seen);
        self.interference.cancel(0, &self.held);

        for (first, decided) in (0..).step_by(n).zip(decisions.chunks_exact_mut(n)) {
            dispatch!(level(), simd => self.match_subblock(simd, first));
            match &mut self.search {
                SubblockSearch::Exact(nearest) => decided.copy_from_slice(nearest.search().0),
                SubblockSearch::Matched { detector, received, gains } => {
                    detector.detect(Observation::new(received, gains, 1.0)?, decided)?
                }
            }
            self.mapping.synthesize(decided, &mut self.change);
            self.change.iter_mut().zip(&self.held[first..]).for_each(|(new, old)| *new -= old);
            self.interference.cancel(first, &self.change);
        }
        Ok(())
    }

    fn shape(&self) -> StateShape {
        self.first.shape()
    }
}
