//! A frame's resource grid: what was received in each cell, and what is known to have been sent there.
//!
//! A *cell* is one carrier in use during one OFDM symbol. Its *position* counts those carriers from the lowest up.

use num_complex::Complex32;

use super::grid::Grid;
use crate::ofdm::FrameLayout;
use crate::vector::*;

/// At the frequency f, in cycles per sample, a symbol is turned by `phase` + `timing`·f turns.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Rotation {
    pub(super) phase: f32,
    pub(super) timing: f32,
}

pub(super) struct Cells {
    pub(super) layout: FrameLayout,
    /// Each position's frequency, in cycles per sample.
    pub(super) frequencies: Vec<Lanes>,
    /// For each receive antenna, with the rotations found so far taken out.
    pub(super) received: Vec<Grid<Complex32>>,
    /// For each transmit antenna, the first symbols. Of the later ones, only the pilots are known.
    pub(super) sent: Vec<Sent>,
    /// Whether the header's cells are certain.
    pub(super) has_decoded_header: bool,
    /// The symbols that a burst has jammed. They count as not received.
    pub(super) jammed: Vec<usize>,
    /// For each position and each symbol: the usual noise power over its own, where interference raises that, and
    /// else 1.
    pub(super) carrier_weights: Vec<f32>,
    pub(super) symbol_weights: Vec<f32>,
}

/// How well the header's subcarriers are known.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum HeaderValues {
    /// Its check has passed, so they are as good as training.
    Decoded,
    /// They are soft symbols: means, whose mean energy is 1.
    Soft,
}

/// The mean and the mean energy of what a cell holds. Both are 0 where nothing is known.
#[derive(Clone)]
pub(super) struct Sent {
    pub(super) means: Grid<Complex32>,
    pub(super) energies: Grid<f32>,
}

impl Cells {
    pub(super) fn new(layout: FrameLayout, receivers: usize) -> Self {
        let positions = layout.bins.len();
        let sent = Sent { means: Grid::new(positions), energies: Grid::new(positions) };
        Self {
            frequencies: frequencies(&layout, 0..positions),
            received: vec![Grid::new(positions); receivers],
            sent: vec![sent; layout.transmitters],
            has_decoded_header: false,
            jammed: Vec::new(),
            carrier_weights: vec![1.0; positions],
            symbol_weights: Vec::new(),
            layout,
        }
    }

    pub(super) fn clear(&mut self) {
        self.received.iter_mut().for_each(|grid| grid.resize(0));
        for sent in &mut self.sent {
            sent.means.resize(0);
            sent.energies.resize(0);
        }
        self.has_decoded_header = false;
        self.jammed.clear();
        self.carrier_weights.fill(1.0);
        self.symbol_weights.clear();
    }

    pub(super) fn positions(&self) -> usize {
        self.layout.bins.len()
    }

    pub(super) fn received_symbols(&self) -> usize {
        self.received[0].symbols()
    }

    pub(super) fn known_symbols(&self) -> usize {
        self.sent[0].means.symbols()
    }

    pub(super) fn is_jammed(&self, symbol: usize) -> bool {
        self.jammed.binary_search(&symbol).is_ok()
    }

    /// Whether everything that a symbol holds is certain.
    pub(super) fn is_certain(&self, symbol: usize) -> bool {
        let is_undecoded_header = !self.has_decoded_header && self.layout.header().contains(&symbol);
        symbol < self.layout.payload_start().min(self.known_symbols()) && !is_undecoded_header
    }

    /// The mean power that receive antenna `r` holds on the payload's pilots.
    pub(super) fn power_on_pilots(&self, r: usize) -> f32 {
        let mut sum = 0.0;
        let mut count = 0;
        for symbol in (self.layout.payload_start()..self.received_symbols()).filter(|&symbol| !self.is_jammed(symbol)) {
            for (position, _) in self.layout.pilots(symbol, 0) {
                sum += self.received[r].symbol(symbol)[position].norm_sqr();
                count += 1;
            }
        }
        sum / count.max(1) as f32
    }

    /// Takes the next symbol from each antenna's `spectra`.
    pub(super) fn receive(&mut self, spectra: &[&[Complex32]], rotation: Rotation) {
        let symbol = self.received_symbols();
        let fft = self.layout.fft();
        for (spectra, grid) in spectra.iter().zip(&mut self.received) {
            let spectrum = &spectra[symbol * fft..][..fft];
            grid.resize(symbol + 1);
            grid.symbol_mut(symbol).iter_mut().zip(&self.layout.bins).for_each(|(cell, &bin)| *cell = spectrum[bin]);
        }
        self.symbol_weights.push(if self.is_jammed(symbol) { 0.0 } else { 1.0 });
        if rotation != Rotation::default() {
            self.derotate(symbol, &[rotation]);
        }
    }

    /// Takes a rotation out of each symbol from `first` on.
    pub(super) fn derotate(&mut self, first: usize, rotations: &[Rotation]) {
        dispatch!(level(), simd => {
            for (symbol, rotation) in (first..).zip(rotations) {
                for (vector, frequencies) in self.frequencies.iter().enumerate() {
                    let derotation = phasor(frequencies.get(simd).mul_add(-rotation.timing, -rotation.phase));
                    for grid in &mut self.received {
                        let cells = grid.symbol_mut(symbol);
                        (Cx::load(simd, cells, vector * LANES) * derotation).store(cells, vector * LANES);
                    }
                }
            }
        });
    }

    /// Enters the training and the pilots of the first `symbols` symbols, where that has not been done.
    pub(super) fn add_known_symbols(&mut self, symbols: usize) {
        let first = self.known_symbols();
        for (antenna, sent) in self.sent.iter_mut().enumerate() {
            for symbol in first..symbols {
                sent.means.resize(symbol + 1);
                sent.energies.resize(symbol + 1);
                let training = self.layout.training_in(symbol, antenna).unwrap_or_default();
                sent.set(
                    symbol,
                    training.iter().enumerate().map(|(position, &value)| (position, value, value.norm_sqr())),
                );
                sent.set_pilots(&self.layout, symbol, antenna);
            }
        }
    }

    pub(super) fn set_header(&mut self, subcarriers: &[Complex32], values: HeaderValues) {
        let is_certain = values == HeaderValues::Decoded;
        self.add_known_symbols(self.layout.header().end);
        self.has_decoded_header = is_certain;
        let layout = &self.layout;
        let gain = self.layout.header_gain;
        for (symbol, values) in layout.header().zip(subcarriers.chunks(layout.header_positions.len())) {
            let positions = layout.shifted(&layout.header_positions, layout.shift(symbol));
            let energy = |value: &Complex32| gain * gain * if is_certain { value.norm_sqr() } else { 1.0 };
            self.sent[0]
                .set(symbol, positions.zip(values).map(|(position, value)| (position, value * gain, energy(value))));
            self.sent[0].set_pilots(layout, symbol, 0);
        }
    }

    /// Enters the mean and the mean energy of the payload's subcarriers, in the order of the mapper.
    pub(super) fn set_payload(&mut self, means: &[Complex32], energies: &[f32]) {
        self.add_known_symbols(self.received_symbols());
        let layout = &self.layout;
        let gain = self.layout.payload_gain;
        let width = layout.payload_positions.len();
        for (block, (means, energies)) in means.chunks(width).zip(energies.chunks(width)).enumerate() {
            let symbol = layout.payload_start() + block / layout.transmitters;
            let antenna = block % layout.transmitters;
            let cells = layout.shifted(&layout.payload_positions, layout.shift(symbol)).zip(means).zip(energies);
            self.sent[antenna]
                .set(symbol, cells.map(|((position, mean), energy)| (position, mean * gain, energy * gain * gain)));
            self.sent[antenna].set_pilots(layout, symbol, antenna);
        }
    }
}

impl Sent {
    /// Enters the (position, mean, mean energy) of some cells of a symbol.
    fn set(&mut self, symbol: usize, cells: impl Iterator<Item = (usize, Complex32, f32)>) {
        let means = self.means.symbol_mut(symbol);
        let energies = self.energies.symbol_mut(symbol);
        for (position, mean, energy) in cells {
            means[position] = mean;
            energies[position] = energy;
        }
    }

    fn set_pilots(&mut self, layout: &FrameLayout, symbol: usize, antenna: usize) {
        self.set(symbol, layout.pilots(symbol, antenna).map(|(position, value)| (position, value, value.norm_sqr())));
    }
}

/// The frequencies of `positions` in cycles per sample, in whole vectors.
pub(super) fn frequencies(layout: &FrameLayout, positions: impl Iterator<Item = usize>) -> Vec<Lanes> {
    let flat: Vec<f32> = positions.map(|position| layout.carriers[position] as f32 / layout.fft() as f32).collect();
    (0..flat.len()).step_by(LANES).map(|start| Lanes(padded(&flat, start))).collect()
}
