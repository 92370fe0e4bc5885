//! Exact delays between samples, for a signal that is made of OFDM symbols.
//!
//! A symbol is a sum of carriers, and so is known between its samples too. A path turns each carrier by its
//! delay, and moves the symbol's edges to the next sample. What the prefix does not cover reaches into the
//! next symbol, as it would on the air.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::{Complex32, Complex64};

use super::Channel;
use super::delay_line::{DelayLine, Ramp};
use super::moving::MovingEchoes;
use super::multipath::StaticEchoes;
use super::propagation::OfdmSymbol;
use super::spline::Cubic;
use crate::ofdm::{Layout, Transform};
use crate::vector::*;

/// Whether `piece` is silence, or a symbol whose prefix repeats its end.
pub(super) fn is_symbol(piece: &[Complex32], layout: &Layout) -> bool {
    let carriers = layout.carriers();
    if piece.len() == layout.samples() {
        piece[..carriers.prefix()] == piece[carriers.fft()..]
    } else {
        piece.iter().all(|&sample| sample == Complex32::ZERO)
    }
}

/// The frequency of an FFT bin, in subcarrier spacings from DC.
pub(crate) fn frequency_of(bin: usize, fft: usize) -> i64 {
    ((bin + fft / 2) % fft) as i64 - (fft / 2) as i64
}

/// A value for every FFT bin.
type BinValues = Vec<ComplexLanes>;

fn silence(layout: &Layout) -> BinValues {
    ComplexLanes::zeros(layout.carriers().fft().div_ceil(LANES))
}

/// For each path, the turn that its delay gives to every bin.
fn turns(channel: &Channel, layout: &Layout) -> Vec<BinValues> {
    let fft = layout.carriers().fft();
    let mut turns = vec![silence(layout); channel.paths().len()];
    for (path, spectrum) in channel.paths().iter().zip(&mut turns) {
        for bin in 0..fft {
            let turn = Complex64::cis(-TAU * f64::from(path.delay) * frequency_of(bin, fft) as f64 / fft as f64);
            ComplexLanes::put(spectrum, bin, Complex32::new(turn.re as f32, turn.im as f32));
        }
    }
    turns
}

/// From a symbol to its carriers, and back.
struct Transforms {
    layout: Layout,
    forward: Transform,
    inverse: Transform,
    bins: Vec<Complex32>,
    body: Vec<Complex32>,
    symbol: Vec<Complex32>,
}

impl Transforms {
    fn new(layout: &Layout) -> Self {
        let fft = layout.carriers().fft();
        Self {
            layout: layout.clone(),
            forward: Transform::forward(fft),
            inverse: Transform::inverse(fft),
            bins: vec![Complex32::ZERO; fft],
            body: vec![Complex32::ZERO; fft],
            symbol: Vec::new(),
        }
    }

    /// A piece that is shorter than a symbol is silence.
    fn analyse(&mut self, piece: &[Complex32], spectrum: &mut [ComplexLanes]) {
        if piece.len() < self.layout.samples() {
            return spectrum.fill(ComplexLanes::default());
        }
        self.forward.run(&piece[self.layout.carriers().prefix()..], &mut self.bins);
        let scale = (self.bins.len() as f32).recip();
        dispatch!(level(), simd => {
            for (part, bins) in spectrum.iter_mut().enumerate() {
                bins.set(Cx::load(simd, &self.bins, part * LANES).scale(splat(simd, scale)));
            }
        });
    }

    /// The `length` samples of a symbol with this `spectrum`, from `lag` samples after the start of its prefix.
    fn synthesise(&mut self, spectrum: &[ComplexLanes], lag: usize, length: usize) -> &[Complex32] {
        self.take_bins(spectrum);
        self.inverse.run(&self.bins, &mut self.body);
        let fft = self.body.len();
        self.symbol.clear();
        self.symbol.extend_from_slice(&self.body[(lag + fft - self.layout.carriers().prefix()) % fft..]);
        while self.symbol.len() < length {
            self.symbol.extend_from_slice(&self.body);
        }
        &self.symbol[..length]
    }

    /// Writes the values of `spectrum` at the layout's subcarriers.
    fn gather(&mut self, spectrum: &[ComplexLanes], subcarriers: &mut [Complex32]) {
        self.take_bins(spectrum);
        subcarriers.iter_mut().zip(self.layout.bins()).for_each(|(value, &bin)| *value = self.bins[bin]);
    }

    fn take_bins(&mut self, spectrum: &[ComplexLanes]) {
        dispatch!(level(), simd => {
            for (part, bins) in spectrum.iter().enumerate() {
                bins.get(simd).store(&mut self.bins, part * LANES);
            }
        });
    }
}

/// Paths that reach the same sample first share one transform.
pub(super) struct StaticDelays {
    transforms: Transforms,
    turns: Vec<BinValues>,
    /// The lags that occur, and each path's place among them.
    lags: Vec<usize>,
    groups: Vec<usize>,
    /// For each antenna pair and each lag, the response of its paths on every bin.
    responses: Vec<Vec<BinValues>>,
    /// The carriers of each transmit antenna, and room for one more spectrum.
    spectra: Vec<BinValues>,
    faded: BinValues,
    /// For each receive antenna, the echoes from the start of the present symbol on.
    echoes: Vec<Vec<Complex32>>,
}

impl StaticDelays {
    pub(super) fn new(channel: &Channel, layout: &Layout) -> Self {
        let mut lags: Vec<usize> = channel.paths().iter().map(|path| path.lag()).collect();
        lags.sort_unstable();
        lags.dedup();
        Self {
            transforms: Transforms::new(layout),
            turns: turns(channel, layout),
            groups: channel.paths().iter().map(|path| lags.partition_point(|&lag| lag < path.lag())).collect(),
            responses: vec![vec![silence(layout); lags.len()]; channel.antennas.pairs()],
            lags,
            spectra: vec![silence(layout); channel.antennas.tx],
            faded: silence(layout),
            echoes: vec![vec![Complex32::ZERO; layout.samples() + channel.taps()]; channel.antennas.rx],
        }
    }
}

impl StaticEchoes for StaticDelays {
    fn set_gains(&mut self, pair: usize, path_gains: &[Complex32], response: &mut [Complex32]) {
        let groups = &mut self.responses[pair];
        groups.iter_mut().for_each(|group| group.fill(ComplexLanes::default()));
        for ((&gain, turns), &group) in path_gains.iter().zip(&self.turns).zip(&self.groups) {
            add_scaled(turns, gain, &mut groups[group]);
        }
        self.faded.fill(ComplexLanes::default());
        groups.iter().for_each(|group| add_scaled(group, Complex32::ONE, &mut self.faded));
        self.transforms.gather(&self.faded, response);
    }

    fn add(&mut self, symbol: &mut OfdmSymbol<'_, '_>) {
        for (sent, spectrum) in symbol.sent.iter().zip(&mut self.spectra) {
            self.transforms.analyse(sent, spectrum);
        }
        let pairs_by_receiver = self.responses.chunks(self.spectra.len());
        for ((received, echoes), pairs) in symbol.received.iter_mut().zip(&mut self.echoes).zip(pairs_by_receiver) {
            let length = received.len();
            for (group, &lag) in self.lags.iter().enumerate() {
                self.faded.fill(ComplexLanes::default());
                for (spectrum, responses) in self.spectra.iter().zip(pairs) {
                    add_products(spectrum, &responses[group], &mut self.faded);
                }
                let echo = self.transforms.synthesise(&self.faded, lag, length);
                echoes[lag..].iter_mut().zip(echo).for_each(|(sum, sample)| *sum += sample);
            }
            received.iter_mut().zip(echoes.iter()).for_each(|(noise, echo)| *noise = *noise * symbol.sigma + echo);
            echoes.drain(..length);
            echoes.resize(echoes.len() + length, Complex32::ZERO);
        }
    }
}

/// Each path has a delayed copy of the signal, which its gain multiplies sample by sample.
pub(super) struct MovingDelays {
    transforms: Transforms,
    turns: Vec<BinValues>,
    lags: Vec<usize>,
    /// For each transmit antenna, a line for each path.
    lines: Vec<Vec<DelayLine>>,
    /// For each antenna pair in turn, that of each path.
    trajectories: Vec<Cubic>,
    spectrum: BinValues,
    turned: BinValues,
}

impl MovingDelays {
    pub(super) fn new(channel: &Channel, layout: &Layout) -> Self {
        let lags: Vec<usize> = channel.paths().iter().map(|path| path.lag()).collect();
        Self {
            transforms: Transforms::new(layout),
            turns: turns(channel, layout),
            lines: vec![
                lags.iter().map(|lag| DelayLine::new(lag + 1, layout.samples())).collect();
                channel.antennas.tx
            ],
            trajectories: vec![Cubic::default(); channel.antennas.pairs() * lags.len()],
            lags,
            spectrum: silence(layout),
            turned: silence(layout),
        }
    }
}

impl MovingEchoes for MovingDelays {
    fn set_trajectories(&mut self, trajectories: &[Cubic]) {
        self.trajectories.copy_from_slice(trajectories);
    }

    fn load(&mut self, sent: &[&[Complex32]]) {
        for (lines, sent) in self.lines.iter_mut().zip(sent) {
            self.transforms.analyse(sent, &mut self.spectrum);
            for ((line, &lag), turns) in lines.iter_mut().zip(&self.lags).zip(&self.turns) {
                self.turned.fill(ComplexLanes::default());
                add_products(&self.spectrum, turns, &mut self.turned);
                let echo = self.transforms.synthesise(&self.turned, lag, sent.len());
                dispatch!(level(), simd => line.load(simd, echo));
            }
        }
    }

    fn add(&self, pair: usize, ramp: Ramp, part: Range<usize>, noise_scale: f32, received: &mut [Complex32]) {
        let lines = &self.lines[pair % self.lines.len()];
        let trajectories = &self.trajectories[pair * self.lags.len()..];
        for (path, (line, trajectory)) in lines.iter().zip(trajectories.chunks(1)).enumerate() {
            let scale = if path == 0 { noise_scale } else { 1.0 };
            dispatch!(level(), simd => line.add_moving_echoes(simd, trajectory, ramp, part.clone(), scale, received));
        }
    }

    fn write_response(&mut self, path_gains: &[Complex32], response: &mut [Complex32]) {
        self.turned.fill(ComplexLanes::default());
        for (&gain, turns) in path_gains.iter().zip(&self.turns) {
            add_scaled(turns, gain, &mut self.turned);
        }
        self.transforms.gather(&self.turned, response);
    }
}

fn add_scaled(values: &[ComplexLanes], factor: Complex32, sums: &mut [ComplexLanes]) {
    dispatch!(level(), simd => {
        for (sum, value) in sums.iter_mut().zip(values) {
            sum.set(sum.get(simd).plus(value.get(simd), Cx::splat(simd, factor)));
        }
    });
}

fn add_products(a: &[ComplexLanes], b: &[ComplexLanes], sums: &mut [ComplexLanes]) {
    dispatch!(level(), simd => {
        for ((sum, a), b) in sums.iter_mut().zip(a).zip(b) {
            sum.set(sum.get(simd).plus(a.get(simd), b.get(simd)));
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::{Emulator, Gaussian, Redraw};
    use crate::equalize::tests::Crossing;
    use crate::ofdm::{Carriers, Grouping};

    #[test]
    fn a_gap_of_any_length_holds_the_last_echoes_and_leaves_the_next_symbol_exact() {
        let layout = Layout::new(Carriers::new(16, 4).unwrap(), 1, Grouping::Localized).unwrap();
        let channel = Channel::from_delays(&[0.0, 2.5], &[0.0, 0.0]).unwrap().with_redraw(Redraw::Never);
        let mut symbol = [Complex32::ZERO; 20];
        Gaussian::new(1).fill(&mut symbol);
        symbol.copy_within(16.., 0);
        let mut emulator = Emulator::new(&channel, &layout, 0.0, 1).unwrap();
        let mut pass = |input: &[Complex32]| {
            let mut output = input.to_vec();
            emulator.emulate(input, &mut output, &mut []).unwrap();
            output
        };
        let first = pass(&symbol);
        let gap = pass(&[Complex32::ZERO; 7]);
        assert!(gap[..3].iter().all(|echo| echo.norm() > 0.0) && gap[3..] == [Complex32::ZERO; 4]);
        assert_eq!(pass(&symbol), first);
    }

    #[test]
    fn every_level_delays_alike() {
        let links = ["antennas={tx=2,rx=2}", "channel.speed_kmh=3000 antennas.tx=2"];
        for settings in links.into_iter().flat_map(|link| [link.into(), format!("{link} channel.profile=etu")]) {
            let mut best = None;
            at_every_level(|| {
                let crossing = Crossing::new(&format!("ofdm.fft=50 {settings}"));
                let own = [crossing.seen().received(), crossing.seen().gains()].concat();
                assert!(own.iter().zip(best.get_or_insert(own.clone())).all(|(a, b)| (a - *b).norm() < 1e-4));
            });
        }
    }
}
