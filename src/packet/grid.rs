//! A packet's rows of subcarriers, with what they are believed to hold and the channel that explains them.

use num_complex::Complex32;

use super::acquire::Lock;
use super::drift;
use super::estimator::{Estimator, Taps};
use super::leakage::Leakage;
use super::tracker::{Match, Tracker, Twist};
use super::window::Window;
use crate::framing::{Format, PREAMBLE_ROWS};
use crate::vector::*;

/// Subcarriers are scaled to a mean power near 1, and the noise is taken to be at least this.
const LEAST_NOISE: f32 = 1e-6;

pub(super) struct Grid {
    pub(super) format: Format,
    /// The vectors in a row.
    parts: usize,
    pub(super) rows: usize,
    /// For each receive antenna, its rows.
    received: Vec<Vec<ComplexRow>>,
    /// For each transmit antenna, the (mean, mean energy) of the first rows. In later ones only the pilots are known.
    believed: Vec<(Vec<ComplexRow>, Vec<Row>)>,
    /// For each pair of antennas: one row of gains, or on a moving channel one for each row.
    gains: Vec<Vec<ComplexRow>>,
    slopes: Vec<ComplexRow>,
    taps: Vec<Taps>,
    pub(super) noise: f32,
    pub(super) tracker: Tracker,
    estimator: Estimator,
    is_moving: bool,
    /// None unless the interference of a moving channel is to be undone.
    leakage: Option<Leakage>,
    /// Each position's frequency, in cycles per sample.
    frequencies: Vec<Row>,
    window: Window,
    products: Vec<ComplexRow>,
    energies: Vec<Row>,
    matches: Vec<Match>,
    twists: Vec<Twist>,
}

impl Grid {
    /// `band` is the edge of a moving channel's spectrum, in cycles per row.
    pub(super) fn new(format: Format, rx: usize, band: Option<f32>, undoes_leakage: bool) -> Self {
        let (fft, parts) = (format.layout.carriers().fft(), format.bins.len().div_ceil(LANES));
        let mut frequencies = Row::zeros(parts);
        format
            .carriers
            .iter()
            .enumerate()
            .for_each(|(at, &carrier)| frequencies[at / LANES].0[at % LANES] = carrier as f32 / fft as f32);
        Self {
            parts,
            rows: 0,
            received: vec![Vec::new(); rx],
            believed: vec![Default::default(); format.tx],
            gains: vec![Vec::new(); rx * format.tx],
            slopes: Vec::new(),
            taps: vec![Taps::default(); rx * format.tx],
            noise: 1.0,
            tracker: Tracker::default(),
            estimator: Estimator::new(&format, band),
            is_moving: band.is_some(),
            leakage: undoes_leakage.then(|| Leakage::new(&format)),
            frequencies,
            window: Window::new(&format),
            products: Vec::new(),
            energies: Vec::new(),
            matches: Vec::new(),
            twists: Vec::new(),
            format,
        }
    }

    /// Starts a packet: reads it up to the end of its header, and learns what the preamble and pilots tell.
    pub(super) fn start(&mut self, antennas: &[Vec<Complex32>], lock: &Lock) {
        self.rows = 0;
        self.received.iter_mut().for_each(Vec::clear);
        self.believed.iter_mut().for_each(|(means, energies)| {
            means.clear();
            energies.clear();
        });
        self.taps.iter_mut().for_each(Taps::clear);
        self.gains.iter_mut().for_each(|gains| *gains = ComplexRow::zeros(self.parts));
        self.slopes.clear();
        self.tracker.restart();
        self.window.tune(lock);
        self.demodulate(antennas, lock, self.format.header_end());
        self.know(if self.is_moving { self.rows } else { PREAMBLE_ROWS });
        self.noise = self.preamble_noise();
        self.estimate(1);
        self.track();
    }

    /// Reads on to `rows`. The timing is tracked at widening horizons, so that no window drifts far.
    pub(super) fn extend(&mut self, antennas: &[Vec<Complex32>], lock: &Lock, rows: usize) {
        if self.is_moving {
            self.tracker.assume_slip(drift::slip(&self.format.layout, &antennas[0], lock, rows));
        }
        let first = if self.is_moving { rows } else { self.format.payload_row() };
        if first > self.rows {
            self.demodulate(antennas, lock, first);
            self.know(first);
            self.estimate(self.format.tx);
        }
        while self.rows < rows {
            self.demodulate(antennas, lock, rows.min((3 * self.rows).max(40)));
            self.track();
        }
    }

    /// Estimates everything again from what is now believed. `tx` antennas have sent so far.
    pub(super) fn learn(&mut self, tx: usize) {
        self.track();
        self.estimate(tx);
        self.noise = self.residual_noise();
    }

    fn demodulate(&mut self, antennas: &[Vec<Complex32>], lock: &Lock, rows: usize) {
        for row in self.rows..rows {
            let predicted = self.tracker.predict();
            for ((samples, dc), received) in antennas.iter().zip(&lock.dc).zip(&mut self.received) {
                let (spectrum, twist) = self.window.read(samples, lock, *dc, row, predicted);
                received.resize((row + 1) * self.parts, ComplexRow::default());
                let values = &mut received[row * self.parts..];
                for (part, bins) in values.iter_mut().zip(self.format.bins.chunks(LANES)) {
                    for ((re, im), &bin) in part.re.0.iter_mut().zip(&mut part.im.0).zip(bins) {
                        (*re, *im) = (spectrum[bin].re, spectrum[bin].im);
                    }
                }
                untwist(values, &self.frequencies, &[twist]);
            }
        }
        self.rows = rows;
    }

    fn known_rows(&self) -> usize {
        self.believed[0].0.len() / self.parts
    }

    /// Makes room for beliefs about the first `rows`, which start as the training and the pilots.
    pub(super) fn know(&mut self, rows: usize) {
        let (first, mut values) = (self.known_rows(), vec![Complex32::ZERO; self.format.bins.len()]);
        for (antenna, row) in (0..self.format.tx).flat_map(|antenna| (first..rows).map(move |row| (antenna, row))) {
            self.believed[antenna].0.resize((row + 1) * self.parts, ComplexRow::default());
            self.believed[antenna].1.resize((row + 1) * self.parts, Row::default());
            self.format.write_known(row, antenna, &mut values);
            values
                .iter()
                .enumerate()
                .for_each(|(position, value)| self.believe((antenna, row, position), *value, value.norm_sqr()));
        }
    }

    #[inline]
    pub(super) fn believe(&mut self, (antenna, row, position): (usize, usize, usize), mean: Complex32, energy: f32) {
        let (means, energies) = &mut self.believed[antenna];
        ComplexRow::put(&mut means[row * self.parts..], position, mean);
        energies[row * self.parts + position / LANES].0[position % LANES] = energy;
    }

    pub(super) fn received(&self, antenna: usize, row: usize) -> &[ComplexRow] {
        &self.received[antenna][row * self.parts..][..self.parts]
    }

    pub(super) fn gains(&self, pair: usize, row: usize) -> &[ComplexRow] {
        &self.gains[pair][if self.is_moving { row * self.parts } else { 0 }..][..self.parts]
    }

    pub(super) fn slopes(&self, row: usize) -> &[ComplexRow] {
        &self.slopes[row * self.parts..][..self.parts]
    }

    pub(super) fn receivers(&self) -> usize {
        self.received.len()
    }

    /// The signal's power over the noise's, per sample.
    pub(super) fn snr(&self) -> f32 {
        let squares =
            self.gains.iter().flatten().flat_map(|part| part.re.0.iter().chain(&part.im.0)).map(|value| value * value);
        let per_position = squares.sum::<f32>() * self.parts as f32
            / (self.gains[0].len() * self.receivers() * self.format.bins.len()) as f32;
        per_position * self.format.energy / self.transform_length() / self.noise
    }

    fn transform_length(&self) -> f32 {
        self.format.layout.carriers().fft() as f32
    }

    /// From the difference between the two rows of the preamble, which needs no channel.
    fn preamble_noise(&self) -> f32 {
        let (sent, count) = (&self.believed[0].0, self.format.bins.len());
        let turned = |rows: &[ComplexRow], at: usize| ComplexRow::at(rows, at) * ComplexRow::at(sent, at).conj();
        let difference = |rows: &Vec<ComplexRow>| {
            (0..count).map(|at| (turned(rows, at) - turned(rows, self.parts * LANES + at)).norm_sqr()).sum::<f32>()
        };
        (self.received.iter().map(difference).sum::<f32>() / (2.0 * self.format.energy * self.receivers() as f32))
            .max(LEAST_NOISE)
    }

    /// From what the channel leaves unexplained where the values are certain.
    fn residual_noise(&self) -> f32 {
        // The estimate has fitted about this much of the noise.
        const FITTED: f32 = 0.07;
        let (mut sum, mut count) = (0.0, 0);
        for (antenna, row) in
            (0..self.receivers()).flat_map(|antenna| (0..self.known_rows()).map(move |row| (antenna, row)))
        {
            let miss = |position: usize| {
                let sent = self.believed.iter().enumerate().map(|(t, (means, _))| {
                    ComplexRow::at(self.gains(antenna * self.format.tx + t, row), position)
                        * ComplexRow::at(&means[row * self.parts..], position)
                });
                (ComplexRow::at(self.received(antenna, row), position) - sent.sum::<Complex32>()).norm_sqr()
            };
            let mut add = |position| (sum, count) = (sum + miss(position), count + 1);
            if row < self.format.payload_row() {
                (0..self.format.bins.len()).for_each(&mut add);
            } else {
                self.format.pilots(row, 0).for_each(|(position, _)| add(position));
            }
        }
        (sum / count as f32 / (1.0 - FITTED)).max(LEAST_NOISE)
    }

    fn track(&mut self) {
        if self.is_moving {
            return;
        }
        let mut matches = std::mem::take(&mut self.matches);
        matches.clear();
        for row in 0..self.rows {
            matches.push(if row < self.known_rows() {
                dispatch!(level(), simd => self.match_row(simd, row))
            } else {
                self.match_pilots(row)
            });
        }
        self.tracker.update(&matches, self.noise, self.format.samples(1), &mut self.twists);
        self.received.iter_mut().for_each(|rows| untwist(rows, &self.frequencies, &self.twists));
        self.matches = matches;
    }

    /// What a receive antenna should hold, leaving out the transmit antenna `except`.
    #[inline(always)]
    fn expected<S: Simd>(&self, simd: S, (antenna, row, part): (usize, usize, usize), except: Option<usize>) -> Cx<S> {
        let mut sum = Cx::zero(simd);
        for (t, (means, _)) in self.believed.iter().enumerate() {
            if Some(t) != except {
                sum = sum.plus(
                    self.gains(antenna * self.format.tx + t, row)[part].get(simd),
                    means[row * self.parts + part].get(simd),
                );
            }
        }
        sum
    }

    #[inline(always)]
    fn match_row<S: Simd>(&self, simd: S, row: usize) -> Match {
        let (mut products, mut weights) = ([Cx::zero(simd); 2], [splat(simd, 0.0); 3]);
        for antenna in 0..self.receivers() {
            for (part, (value, frequency)) in self.received(antenna, row).iter().zip(&self.frequencies).enumerate() {
                let (expected, frequency) = (self.expected(simd, (antenna, row, part), None), frequency.get(simd));
                let (product, weight) = (expected.conj() * value.get(simd), expected.norm_sqr());
                products = [products[0] + product, products[1] + product.scale(frequency)];
                weights = [
                    weights[0] + weight,
                    weight.mul_add(frequency, weights[1]),
                    (weight * frequency).mul_add(frequency, weights[2]),
                ];
            }
        }
        Match {
            products: [products[0].sum(), products[1].sum()],
            weights: [weights[0].reduce_sum(), weights[1].reduce_sum(), weights[2].reduce_sum()],
        }
    }

    fn match_pilots(&self, row: usize) -> Match {
        let (mut sums, tx) = (Match::default(), self.format.tx);
        for (position, value) in self.format.pilots(row, 0) {
            let frequency = self.frequencies[position / LANES].0[position % LANES];
            for antenna in 0..self.receivers() {
                let senders = 0..if row < self.format.payload_row() { 1 } else { tx };
                let gain: Complex32 = senders
                    .map(|t| {
                        ComplexRow::at(self.gains(antenna * tx + t, row), position) * self.format.pilot_turn(row, t)
                    })
                    .sum();
                let (product, weight) = (
                    (gain * value).conj() * ComplexRow::at(self.received(antenna, row), position),
                    (gain * value).norm_sqr(),
                );
                sums.products = [sums.products[0] + product, sums.products[1] + product * frequency];
                sums.weights = [
                    sums.weights[0] + weight,
                    sums.weights[1] + weight * frequency,
                    sums.weights[2] + weight * frequency * frequency,
                ];
            }
        }
        sums
    }

    /// Fits each pair of antennas in turn, with the others held.
    fn estimate(&mut self, tx: usize) {
        for (antenna, t) in (0..self.receivers()).flat_map(|antenna| (0..tx).map(move |t| (antenna, t))) {
            let (pair, length) = (
                antenna * self.format.tx + t,
                if self.is_moving { self.known_rows() * self.parts } else { self.parts },
            );
            (self.products, self.energies) = (ComplexRow::zeros(length), Row::zeros(length));
            self.gains[pair].resize(length, ComplexRow::default());
            dispatch!(level(), simd => self.correlate(simd, antenna, t));
            self.estimator.fit(&mut self.taps[pair], &self.products, &self.energies, self.noise);
            self.estimator.evaluate(&self.taps[pair], 0, &mut self.gains[pair]);
            if self.leakage.is_some() {
                self.slopes.resize(length, ComplexRow::default());
                self.estimator.evaluate(&self.taps[pair], 1, &mut self.slopes);
            } else if !self.is_moving {
                self.keep_what_smoothing_missed(pair);
            }
        }
    }

    #[inline(always)]
    fn correlate<S: Simd>(&mut self, simd: S, antenna: usize, t: usize) {
        let mut values = ComplexRow::zeros(self.parts);
        for row in 0..self.known_rows() {
            let (place, into) =
                (row * self.parts..(row + 1) * self.parts, if self.is_moving { row * self.parts } else { 0 });
            values.copy_from_slice(self.received(antenna, row));
            if let Some((leakage, slopes)) = self.leakage.as_mut().zip(self.slopes.get(place.clone())) {
                leakage.remove(slopes, &self.believed[t].0[place], &mut values);
            }
            for (part, value) in values.iter().enumerate() {
                let own = value.get(simd) - self.expected(simd, (antenna, row, part), Some(t));
                let (product, energy) = (&mut self.products[into + part], &mut self.energies[into + part]);
                product.set(product.get(simd).plus(self.believed[t].0[row * self.parts + part].get(simd).conj(), own));
                energy.set(energy.get(simd) + self.believed[t].1[row * self.parts + part].get(simd));
            }
        }
    }

    /// Filters and delays between samples reach past the fitted delays. Where that shows above the noise,
    /// each position moves towards its own estimate.
    fn keep_what_smoothing_missed(&mut self, pair: usize) {
        let (gains, count) = (&mut self.gains[pair], self.format.bins.len());
        let energy = |at: usize| self.energies[at / LANES].0[at % LANES].max(1e-12);
        let miss = |gains: &[ComplexRow], at: usize| {
            ComplexRow::at(&self.products, at) / energy(at) - ComplexRow::at(gains, at)
        };
        let share = 1.0
            - 1.5 * self.noise * count as f32
                / (0..count).map(|at| miss(gains, at).norm_sqr() * energy(at)).sum::<f32>();
        for at in (0..count).filter(|_| share > 0.0) {
            let moved = ComplexRow::at(gains, at) + miss(gains, at) * share;
            ComplexRow::put(gains, at, moved);
        }
    }

    /// A row without what its pilots leak into the other subcarriers.
    pub(super) fn without_pilots_leakage(&mut self, row: usize) -> Vec<ComplexRow> {
        let (mut values, mut pilots) = (self.received(0, row).to_vec(), ComplexRow::zeros(self.parts));
        self.format.pilots(row, 0).for_each(|(position, value)| ComplexRow::put(&mut pilots, position, value));
        if let Some(leakage) = &mut self.leakage {
            leakage.remove(&self.slopes[row * self.parts..][..self.parts], &pilots, &mut values);
        }
        values
    }
}

/// Takes a twist out of each of `rows`.
fn untwist(rows: &mut [ComplexRow], frequencies: &[Row], twists: &[Twist]) {
    dispatch!(level(), simd => {
        for (row, twist) in rows.chunks_exact_mut(frequencies.len()).zip(twists) {
            for (part, frequency) in row.iter_mut().zip(frequencies) {
                part.set(part.get(simd) * phasor(frequency.get(simd).mul_add(-twist.timing, -twist.phase)));
            }
        }
    });
}
