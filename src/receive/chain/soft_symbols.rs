//! What a failed pass tells the channel estimator: the mean of each subcarrier, and of its energy.

use num_complex::Complex32;

use crate::Result;
use crate::detect::Moments;
use crate::receive::symbols::ObservedSymbols;
use crate::scheme::{Mapper, Scheme};
use crate::waveform::Waveform;

pub(super) struct SoftSymbols {
    scheme: Scheme,
    /// The subcarriers of an OFDM symbol.
    width: usize,
    /// None for a scheme too large to list, whose likeliest bits are then mapped again.
    moments: Option<Moments>,
    mapper: Mapper,
    pub(super) means: Vec<Complex32>,
    pub(super) energies: Vec<f32>,
}

impl SoftSymbols {
    pub(super) fn new(waveform: &Waveform) -> Self {
        let scheme = &waveform.scheme;
        Self {
            scheme: scheme.clone(),
            width: waveform.layout().subcarriers(),
            moments: Moments::new(scheme),
            mapper: Mapper::new(scheme),
            means: Vec::new(),
            energies: Vec::new(),
        }
    }

    /// Takes the pass in which the detector made `llrs` of the `one_tap` subcarriers, and the decoder gave `priors`.
    pub(super) fn weigh(&mut self, one_tap: &ObservedSymbols<'_>, llrs: &[f32], priors: &[f32]) -> Result<()> {
        let Some(moments) = &mut self.moments else {
            let likeliest: Vec<u8> =
                llrs.iter().zip(priors).map(|(own, others)| u8::from(own + others > 0.0)).collect();
            return self.map(&likeliest, one_tap.len());
        };
        self.means.resize(one_tap.len(), Complex32::ZERO);
        self.energies.resize(one_tap.len(), 0.0);
        one_tap.for_each_run(0..one_tap.len(), self.width, |run, seen| {
            let priors = &priors[self.scheme.bits_in(run.start)..self.scheme.bits_in(run.end)];
            moments.compute(seen, priors, &mut self.means[run.clone()], &mut self.energies[run]);
            Ok(())
        })
    }

    /// Takes the first `channel_bits`, as many as fill these `subcarriers`, for certain.
    pub(super) fn map(&mut self, channel_bits: &[u8], subcarriers: usize) -> Result<()> {
        self.means.resize(subcarriers, Complex32::ZERO);
        self.mapper.restart();
        self.mapper.map(&channel_bits[..self.scheme.bits_in(subcarriers)], &mut self.means)?;
        self.energies.clear();
        self.energies.extend(self.means.iter().map(Complex32::norm_sqr));
        Ok(())
    }
}
