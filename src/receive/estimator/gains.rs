//! The gains between all antennas, fitted to a frame's known cells by an [`Estimator`] for each pair.

use num_complex::Complex32;

use super::cells::Cells;
use super::grid::Grid;
use super::ici::{Ici, write_slopes};
use crate::estimate::{Estimator, Sounding};
use crate::ofdm::FrameLayout;
use crate::vector::*;
use crate::{Error, Result};

/// Where transmit antennas share their pilots, each round of fits leaves this share of their mutual interference.
const LEFT_BY_ROUND: f32 = 0.1;
const MOST_ROUNDS: usize = 5;

pub(super) struct Gains {
    /// Pair r·T + t leads from transmit antenna t to receive antenna r.
    pairs: Vec<AntennaPair>,
    transmitters: usize,
    is_moving: bool,
    /// None unless the inter-carrier interference of a moving channel is to be undone.
    ici: Option<Ici>,
    /// Whether the ICI of pilots that all antennas send alike is taken out behind the estimator.
    leaves_pilot_ici: bool,
    /// For each receive antenna, what the known cells leak into each other. They are empty unless that is undone.
    predicted_ici: Vec<Grid<Complex32>>,
    /// The sounding of one pair, and its estimator's answer.
    correlations: Vec<Complex32>,
    energies: Vec<f32>,
    estimated: Vec<Complex32>,
}

struct AntennaPair {
    estimator: Box<dyn Estimator>,
    /// One symbol, or on a moving channel all that are known.
    gains: Grid<Complex32>,
    /// Each gain's change from the middle of its symbol's FFT window to the end.
    slopes: Grid<Complex32>,
    mean_square_error: f32,
}

impl Gains {
    pub(super) fn new(
        layout: &FrameLayout,
        estimators: Vec<Box<dyn Estimator>>,
        is_moving: bool,
        has_ici: bool,
        leaves_pilot_ici: bool,
    ) -> Self {
        let empty = Grid::new(layout.bins.len());
        let pair =
            |estimator| AntennaPair { estimator, gains: empty.clone(), slopes: empty.clone(), mean_square_error: 0.0 };
        Self {
            predicted_ici: vec![empty.clone(); estimators.len() / layout.transmitters],
            pairs: estimators.into_iter().map(pair).collect(),
            transmitters: layout.transmitters,
            is_moving,
            ici: if has_ici { Some(Ici::new(layout)) } else { None },
            leaves_pilot_ici,
            correlations: Vec::new(),
            energies: Vec::new(),
            estimated: Vec::new(),
        }
    }

    pub(super) fn restart(&mut self) {
        for pair in &mut self.pairs {
            pair.estimator.restart();
            pair.gains.resize(0);
            pair.gains.resize(1);
            pair.slopes.resize(0);
            pair.mean_square_error = 0.0;
        }
        self.predicted_ici.iter_mut().for_each(|predicted_ici| predicted_ici.resize(0));
    }

    pub(super) fn is_moving(&self) -> bool {
        self.is_moving
    }

    /// The gains of a symbol from transmit antenna `t` to receive antenna `r`.
    #[inline(always)]
    pub(super) fn of(&self, r: usize, t: usize, symbol: usize) -> &[Complex32] {
        self.pairs[r * self.transmitters + t].gains.symbol(if self.is_moving { symbol } else { 0 })
    }

    /// The slopes of those gains, if the interference is to be undone.
    pub(super) fn slopes(&self, r: usize, t: usize, symbol: usize) -> Option<&[Complex32]> {
        self.pairs[r * self.transmitters + t].slopes.get(symbol)
    }

    /// The mean over all pairs of what their estimators expect.
    pub(super) fn mean_square_error(&self) -> f32 {
        self.pairs.iter().map(|pair| pair.mean_square_error).sum::<f32>() / self.pairs.len() as f32
    }

    /// The sum over all pairs of their gains' mean power.
    pub(super) fn total_power(&self, positions: usize) -> f32 {
        let power = |gains: &Grid<Complex32>| {
            let sum: f32 = (0..gains.symbols()).flat_map(|symbol| gains.symbol(symbol)).map(Complex32::norm_sqr).sum();
            sum / (gains.symbols() * positions) as f32
        };
        self.pairs.iter().map(|pair| power(&pair.gains)).sum()
    }

    /// One vector of what receive antenna `r` should hold in a known symbol, without the transmit antenna `except`.
    #[inline(always)]
    pub(super) fn expected<S: Simd>(
        &self,
        simd: S,
        cells: &Cells,
        r: usize,
        symbol: usize,
        start: usize,
        except: Option<usize>,
    ) -> Cx<S> {
        let mut sum = match self.predicted_ici[r].get(symbol) {
            Some(interference) => Cx::load(simd, interference, start),
            None => Cx::zero(simd),
        };
        for (t, sent) in cells.sent.iter().enumerate() {
            if Some(t) != except {
                sum = sum.plus(
                    Cx::load(simd, self.of(r, t, symbol), start),
                    Cx::load(simd, sent.means.symbol(symbol), start),
                );
            }
        }
        sum
    }

    /// The value and the gain of a cell from the first transmit antenna, under maximum-ratio combining.
    #[inline]
    pub(super) fn combine(&self, cells: &Cells, symbol: usize, position: usize) -> (Complex32, Complex32) {
        if let [only] = &cells.received[..] {
            return (only.symbol(symbol)[position], self.of(0, 0, symbol)[position]);
        }
        let mut matched = Complex32::ZERO;
        let mut power = 0.0;
        for (r, received) in cells.received.iter().enumerate() {
            let gain = self.of(r, 0, symbol)[position];
            matched += gain.conj() * received.symbol(symbol)[position];
            power += gain.norm_sqr();
        }
        let size = f32::sqrt(power).max(1e-15);
        (matched / size, size.into())
    }

    /// What receive antenna `r` should hold where the first transmit antenna sends the pilot `value`.
    #[inline(always)]
    pub(super) fn expected_pilot(
        &self,
        layout: &FrameLayout,
        r: usize,
        symbol: usize,
        position: usize,
        value: Complex32,
    ) -> Complex32 {
        let active_antennas = if symbol < layout.payload_start() { 1 } else { self.transmitters };
        let mut gain = self.of(r, 0, symbol)[position];
        for t in 1..active_antennas {
            gain += self.of(r, t, symbol)[position] * layout.pilot_rotation(symbol, t);
        }
        gain * value + self.predicted_ici[r].get(symbol).map_or(Complex32::ZERO, |interference| interference[position])
    }

    /// Fits each pair in turn with the others held, leaving out the antennas that have sent nothing known yet.
    pub(super) fn fit(&mut self, cells: &Cells, noise_power: f32) -> Result<()> {
        let symbols = if self.is_moving { cells.known_symbols() } else { 1 };
        let active_antennas = if cells.known_symbols() < cells.layout.payload_start() { 1 } else { self.transmitters };
        let has_new_payload = symbols > cells.layout.payload_start().max(self.pairs[0].gains.symbols());
        self.pairs.iter_mut().for_each(|pair| pair.gains.resize(symbols));
        for r in 0..cells.received.len() {
            if has_new_payload && active_antennas > 1 {
                self.separate_shared_pilots(cells, r, noise_power)?;
            }
            self.predict_ici(cells, r);
            (0..active_antennas).try_for_each(|t| self.fit_pair(cells, r, t, symbols, noise_power))?;
            self.predict_ici(cells, r);
        }
        Ok(())
    }

    /// On a moving channel, the first antenna's fit would take much of the others' pilots for its own, and later fits
    /// would hardly undo that. So the others count as noise at first, and less with each fit.
    fn separate_shared_pilots(&mut self, cells: &Cells, r: usize, noise_power: f32) -> Result<()> {
        let active_antennas = self.transmitters as f32;
        let mut interference = cells.power_on_pilots(r) * (active_antennas - 1.0) / active_antennas;
        for _ in 0..MOST_ROUNDS {
            for t in 0..self.transmitters {
                self.fit_pair(cells, r, t, cells.known_symbols(), noise_power + interference)?;
                interference *= LEFT_BY_ROUND.powf(active_antennas.recip());
            }
            if interference < noise_power / 2.0 {
                break;
            }
        }
        Ok(())
    }

    fn fit_pair(&mut self, cells: &Cells, r: usize, t: usize, symbols: usize, noise_power: f32) -> Result<()> {
        self.write_sounding(cells, r, t, symbols);
        let sounding = Sounding {
            carriers: &cells.layout.carriers,
            correlations: &self.correlations,
            energies: &self.energies,
            noise_power,
        };
        self.estimated.resize(self.correlations.len(), Complex32::ZERO);
        let pair = &mut self.pairs[r * self.transmitters + t];
        pair.mean_square_error = pair.estimator.estimate(sounding, &mut self.estimated)?;
        if pair.mean_square_error < 0.0 {
            let problem = format!("its mean square error is {}, but cannot be negative", pair.mean_square_error);
            return Err(Error::input("channel estimator", problem));
        }
        for (symbol, gains) in self.estimated.chunks(cells.positions()).enumerate() {
            pair.gains.symbol_mut(symbol)[..gains.len()].copy_from_slice(gains);
        }
        if self.ici.is_some() {
            write_slopes(&cells.layout, &pair.gains, &mut pair.slopes);
        }
        Ok(())
    }

    fn predict_ici(&mut self, cells: &Cells, r: usize) {
        let Some(ici) = &mut self.ici else { return };
        let predicted_ici = &mut self.predicted_ici[r];
        let pairs = &self.pairs[r * self.transmitters..];
        predicted_ici.resize(0);
        predicted_ici.resize(pairs[0].slopes.symbols());
        for symbol in 0..predicted_ici.symbols() {
            let active_antennas = pairs.iter().zip(&cells.sent).filter(|(pair, _)| symbol < pair.slopes.symbols());
            let signals = active_antennas.map(|(pair, sent)| (pair.slopes.symbol(symbol), sent.means.symbol(symbol)));
            ici.predict(signals, predicted_ici.symbol_mut(symbol));
        }
    }

    /// What the pilots of a symbol leak into each position of receive antenna `r`, as far as that is to be undone here.
    pub(super) fn ici_of_pilots(&mut self, layout: &FrameLayout, r: usize, symbol: usize) -> Option<Vec<Complex32>> {
        self.slopes(r, 0, symbol)?;
        let mut interference = vec![Complex32::ZERO; layout.bins.len()];
        let mut pilots = vec![interference.clone(); self.transmitters];
        for (t, sent) in pilots.iter_mut().enumerate() {
            layout.pilots(symbol, t).for_each(|(position, value)| sent[position] = value);
            if self.leaves_pilot_ici {
                layout.pilots(symbol, 0).for_each(|(position, value)| sent[position] -= value);
            }
        }
        let pairs = self.pairs[r * self.transmitters..].iter().zip(&pilots);
        self.ici
            .as_mut()?
            .predict(pairs.map(|(pair, sent)| (pair.slopes.symbol(symbol), &sent[..])), &mut interference);
        Some(interference)
    }

    /// Writes the sounding of a pair, with `symbols` symbols. The other antennas' signals and the ICI are taken out.
    fn write_sounding(&mut self, cells: &Cells, r: usize, t: usize, symbols: usize) {
        let positions = cells.positions();
        let sent = &cells.sent[t];
        // Whole vectors may run past a symbol's end, where they add zeros.
        let room = symbols * positions + LANES;
        let mut correlations = std::mem::take(&mut self.correlations);
        let mut energies = std::mem::take(&mut self.energies);
        correlations.clear();
        correlations.resize(room, Complex32::ZERO);
        energies.clear();
        energies.resize(room, 0.0);
        for symbol in (0..cells.known_symbols()).filter(|&symbol| !cells.is_jammed(symbol)) {
            let received = cells.received[r].symbol(symbol);
            let first = if self.is_moving { symbol * positions } else { 0 };
            dispatch!(level(), simd => {
                for start in (0..positions).step_by(LANES) {
                    let own = Cx::load(simd, received, start) - self.expected(simd, cells, r, symbol, start, Some(t));
                    let mean = Cx::load(simd, sent.means.symbol(symbol), start);
                    let sum = Cx::load(simd, &correlations, first + start).plus(mean.conj(), own);
                    sum.store(&mut correlations, first + start);
                }
                energies[first..].iter_mut().zip(sent.energies.symbol(symbol)).for_each(|(sum, energy)| *sum += energy);
            });
        }
        correlations.truncate(symbols * positions);
        energies.truncate(symbols * positions);
        self.correlations = correlations;
        self.energies = energies;
    }
}
