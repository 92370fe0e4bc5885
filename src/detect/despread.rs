//! MMSE despreading: from a spread subblock to one tap on each subcarrier of the scheme that was spread.

use num_complex::Complex32;

use super::evidence::Evidence;
use super::{Detector, Observation, SoftDetector};
use crate::Result;
use crate::scheme::{Site, Spread};
use crate::vector::*;

/// A detector of the scheme that was spread, behind the filter.
///
/// The matrix is unitary, so the filter is one weight for each subcarrier and then the matrix's inverse. All entries
/// have one size, so all outputs have the same bias, and the same power of noise and interference.
pub(super) struct Despread<D> {
    width: usize,
    columns: Vec<Complex32>,
    energy: f32,
    evidence: Evidence,
    filtered: Vec<ComplexLanes>,
    received: Vec<Complex32>,
    gains: Vec<Complex32>,
    detector: D,
}

impl<D> Despread<D> {
    pub(super) fn new(spread: &Spread, detector: D) -> Self {
        let width = spread.inner.subcarriers();
        Self {
            width,
            columns: spread.columns.clone(),
            energy: spread.inner.mean_energy(),
            evidence: Evidence::new(width),
            filtered: ComplexLanes::zeros(width),
            received: Vec::new(),
            gains: Vec::new(),
            detector,
        }
    }

    /// Fills `received` and `gains`, for a noise power of 1.
    fn despread(&mut self, seen: Observation<'_>) -> Result<()> {
        seen.check(self.width, self.width, seen.len())?;
        self.received.clear();
        self.gains.clear();
        for seen in seen.chunks(self.evidence.capacity()) {
            dispatch!(level(), simd => self.despread_lanes(simd, seen));
        }
        Ok(())
    }

    #[inline(always)]
    fn despread_lanes<S: Simd>(&mut self, simd: S, seen: Observation<'_>) {
        self.evidence.read_transposed(simd, seen, seen.precision());
        let mut bias = splat(simd, 0.0);
        let mut shortfall = splat(simd, 0.0);
        for (subcarrier, filtered) in self.filtered.iter_mut().enumerate() {
            let terms = self.evidence.across_subblocks(simd, Site::whole(subcarrier));
            let snr = terms.power_re * self.energy;
            let error = splat(simd, 1.0) / (snr + 1.0);
            filtered.set(Cx { re: terms.re, im: terms.im }.scale(error * (self.energy / 2.0)));
            // 1 − bias is summed by itself, or a high SNR would round it to 0.
            bias += snr * error / self.width as f32;
            shortfall += error / self.width as f32;
        }
        let scale = splat(simd, 1.0) / (bias * shortfall * self.energy).max(1e-30).sqrt();

        let start = self.received.len();
        let gains = (bias * scale).to_array();
        self.received.resize(start + seen.len(), Complex32::ZERO);
        self.gains.extend((0..seen.len()).map(|place| Complex32::from(gains[place / self.width])));
        for (subcarrier, column) in self.columns.chunks_exact(self.width).enumerate() {
            let mut sum = Cx::zero(simd);
            for (entry, filtered) in column.iter().zip(&self.filtered) {
                sum = sum.plus(Cx::splat(simd, entry.conj()), filtered.get(simd));
            }
            let (re, im) = ((sum.re * scale).to_array(), (sum.im * scale).to_array());
            for (lane, subblock) in self.received[start..].chunks_exact_mut(self.width).enumerate() {
                subblock[subcarrier] = Complex32::new(re[lane], im[lane]);
            }
        }
    }
}

impl<D: Detector> Detector for Despread<D> {
    fn detect(&mut self, seen: Observation<'_>, decisions: &mut [u16]) -> Result<()> {
        self.despread(seen)?;
        self.detector.detect(Observation::new(&self.received, &self.gains, 1.0)?, decisions)
    }
}

impl<D: SoftDetector> SoftDetector for Despread<D> {
    fn detect_soft(&mut self, seen: Observation<'_>, priors: Option<&[f32]>, llrs: &mut [f32]) -> Result<()> {
        self.despread(seen)?;
        self.detector.detect_soft(Observation::new(&self.received, &self.gains, 1.0)?, priors, llrs)
    }
}
