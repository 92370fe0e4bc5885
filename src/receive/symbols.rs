//! What a detector chain is given: received subcarriers and their channel state (CSI).

use std::ops::Range;

use num_complex::Complex32;

use crate::channel::{Observation, StateRecord, StateShape};
use crate::{Error, Result};

/// The received subcarriers of any number of OFDM symbols, with their channel state.
#[derive(Clone, Debug)]
pub struct ObservedSymbols<'a> {
    pub(super) received: Vec<&'a [Complex32]>,
    pub(super) gains: &'a [Complex32],
    pub(super) noise_powers: &'a [f32],
    pub(super) shifts: &'a [usize],
}

impl<'a> ObservedSymbols<'a> {
    /// `received` has the subcarriers of each receive antenna. `gains` has each OFDM symbol's gains in turn, in the
    /// planes of its [`StateShape`]: a *plane* is one value for each subcarrier. There is a noise power for each
    /// symbol, or one for all. With one tap, the last symbol may be cut short.
    pub fn new(received: &[&'a [Complex32]], gains: &'a [Complex32], noise_powers: &'a [f32]) -> Self {
        Self { received: received.to_vec(), gains, noise_powers, shifts: &[] }
    }

    /// Says by how many carriers each symbol's subcarriers have moved up under `packet.pilot_step`.
    pub fn with_shifts(self, shifts: &'a [usize]) -> Self {
        Self { shifts, ..self }
    }

    /// The subcarriers of each receive antenna.
    pub fn received(&self) -> &[&'a [Complex32]] {
        &self.received
    }

    /// The planes of each symbol in turn.
    pub fn gains(&self) -> &'a [Complex32] {
        self.gains
    }

    /// The noise power of each symbol, or one for all.
    pub fn noise_powers(&self) -> &'a [f32] {
        self.noise_powers
    }

    /// The record of each OFDM symbol, if that has this many `gains`.
    pub fn records(&self, gains: usize) -> impl Iterator<Item = StateRecord<'a>> {
        let record =
            |(symbol, gains)| StateRecord { gains, noise_power: self.noise_power(symbol), shift: self.shift(symbol) };
        self.gains.chunks(gains.max(1)).enumerate().map(record)
    }

    /// The subcarriers on one receive antenna.
    pub(crate) fn len(&self) -> usize {
        self.received.first().map_or(0, |antenna| antenna.len())
    }

    pub(crate) fn noise_power(&self, symbol: usize) -> f32 {
        self.noise_powers.get(symbol).or(self.noise_powers.last()).copied().unwrap_or(f32::NAN)
    }

    pub(crate) fn shift(&self, symbol: usize) -> usize {
        self.shifts.get(symbol).copied().unwrap_or(0)
    }

    /// Gives `read` each OFDM symbol of `width` subcarriers with its number. Their antennas are joined in `joined`.
    pub(crate) fn for_each_symbol(
        &self,
        shape: StateShape,
        width: usize,
        joined: &mut Vec<Complex32>,
        mut read: impl FnMut(usize, Observation<'_>) -> Result<()>,
    ) -> Result<()> {
        for (symbol, gains) in self.gains.chunks_exact(shape.planes() * width).enumerate() {
            joined.clear();
            self.received.iter().for_each(|antenna| joined.extend_from_slice(&antenna[symbol * width..][..width]));
            read(symbol, Observation::shaped(shape, joined, gains, self.noise_power(symbol))?)?;
        }
        Ok(())
    }

    /// Gives `read` these one-tap `subcarriers`, which start with a symbol, in runs that share a noise power.
    pub(crate) fn for_each_run(
        &self,
        subcarriers: Range<usize>,
        width: usize,
        mut read: impl FnMut(Range<usize>, Observation<'_>) -> Result<()>,
    ) -> Result<()> {
        let Range { mut start, end } = subcarriers;
        while start < end {
            let noise_power = self.noise_power(start / width);
            let mut symbols = self.noise_powers.iter().enumerate().take(end.div_ceil(width)).skip(start / width);
            let other = symbols.find(|(_, other)| other.to_bits() != noise_power.to_bits());
            let run = start..other.map_or(end, |(symbol, _)| symbol * width);
            start = run.end;
            read(run.clone(), Observation::new(&self.received[0][run.clone()], &self.gains[run], noise_power)?)?;
        }
        Ok(())
    }

    /// Refuses sizes that do not fit `shape` and OFDM symbols of `width` subcarriers.
    pub(super) fn check(&self, stage: &str, shape: StateShape, width: usize) -> Result<()> {
        let length = self.len();
        let antennas_agree =
            self.received.len() == shape.receivers() && self.received.iter().all(|antenna| antenna.len() == length);
        let is_whole = shape == StateShape::OneTap || length.is_multiple_of(width);
        if !antennas_agree || !is_whole || self.gains.len() != shape.planes() * length {
            let problem = format!(
                "got {length} subcarriers and {} gains, which do not fit {shape} and OFDM symbols of {width} subcarriers",
                self.gains.len()
            );
            return Err(Error::input(stage, problem));
        }
        if self.noise_powers.len() != 1 && self.noise_powers.len() != length.div_ceil(width) {
            return Err(Error::input(stage, "give one noise power, or one for each OFDM symbol"));
        }
        Ok(())
    }
}
