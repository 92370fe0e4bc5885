//! What an estimator hands on: subcarriers in the order of the mapper, and their channel state.

use num_complex::Complex32;

use super::cells::Cells;
use super::gains::Gains;
use crate::channel::StateShape;
use crate::receive::{FrameInfo, ObservedSymbols};

/// The payload of a frame as a detector takes it.
#[derive(Clone, Debug, Default)]
pub struct Estimate {
    pub(super) received: Vec<Vec<Complex32>>,
    /// The planes of each symbol in turn.
    pub(super) gains: Vec<Complex32>,
    pub(super) noise_power: f32,
    pub(super) shifts: Vec<usize>,
    pub(super) info: FrameInfo,
}

impl Estimate {
    /// The subcarriers with their channel state. The noise power includes the error of the gains.
    pub fn observations(&self) -> ObservedSymbols<'_> {
        let received: Vec<&[Complex32]> = self.received.iter().map(Vec::as_slice).collect();
        ObservedSymbols::new(&received, &self.gains, std::slice::from_ref(&self.noise_power)).with_shifts(&self.shifts)
    }

    /// Appends a record of channel state for each OFDM symbol, as the `state` stream holds them.
    pub fn write_state(&self, state: &mut Vec<Complex32>) {
        let gains_per_symbol = self.gains.len() / self.shifts.len().max(1);
        self.observations().records(gains_per_symbol).for_each(|record| record.append_to(state));
    }

    /// The synchronizer's [`FrameInfo`], with the SNR, the CFO and the clock offset as the estimator measured them.
    pub fn info(&self) -> &FrameInfo {
        &self.info
    }

    /// The mean square distance between the mean gains of two estimates of one frame, summed over the transmit
    /// antennas. It compares them as conj(h)·y, in which any phase that was taken out of both cancels.
    pub(super) fn distance_to(&self, other: &Self, shape: StateShape) -> f32 {
        let width = self.received[0].len() / self.shifts.len().max(1);
        let (mut distance, mut power) = (0.0, f32::MIN_POSITIVE);
        for symbol in 0..self.shifts.len() {
            for pair in 0..shape.pairs() {
                let [own, others] = [self, other].map(|estimate| {
                    let received = &estimate.received[pair / shape.transmitters()][symbol * width..][..width];
                    received.iter().zip(&estimate.gains[(symbol * shape.planes() + pair) * width..])
                });
                for ((y, h), (other_y, other_h)) in own.zip(others) {
                    distance += (h.conj() * y - other_h.conj() * other_y).norm_sqr();
                    power += y.norm_sqr();
                }
            }
        }
        distance / power * shape.transmitters() as f32
    }

    /// Takes the payload's cells and gains. A moving channel has gains and slopes; any higher terms are 0.
    pub(super) fn gather(&mut self, cells: &Cells, gains: &mut Gains, shape: StateShape) {
        let layout = &cells.layout;
        let width = layout.payload_positions.len();
        let receivers = cells.received.len();
        let record = shape.planes() * width;
        self.received.resize(receivers, Vec::new());
        self.received.iter_mut().for_each(Vec::clear);
        self.gains.clear();
        self.shifts.clear();
        let mut positions = Vec::new();
        for symbol in layout.payload_start()..cells.received_symbols() {
            let shift = layout.shift(symbol);
            if self.shifts.last() != Some(&shift) {
                positions = layout.shifted(&layout.payload_positions, shift).collect();
            }
            for (r, received) in self.received.iter_mut().enumerate() {
                let values = cells.received[r].symbol(symbol);
                match gains.ici_of_pilots(layout, r, symbol) {
                    Some(interference) => {
                        received.extend(positions.iter().map(|&position| values[position] - interference[position]))
                    }
                    None => received.extend(positions.iter().map(|&position| values[position])),
                }
            }
            let start = self.gains.len();
            if !gains.is_moving() && self.shifts.last() == Some(&shift) {
                self.gains.extend_from_within(start - record..);
            } else {
                let pairs = (0..receivers).flat_map(|r| (0..layout.transmitters).map(move |t| (r, t)));
                let means = pairs.clone().map(|(r, t)| gains.of(r, t, symbol));
                for plane in means.chain(pairs.filter_map(|(r, t)| gains.slopes(r, t, symbol))) {
                    self.gains.extend(positions.iter().map(|&position| plane[position] * layout.payload_gain));
                }
                self.gains.resize(start + record, Complex32::ZERO);
            }
            self.shifts.push(shift);
        }
        let is_uneven = cells.carrier_weights.iter().chain(&cells.symbol_weights).any(|&weight| weight != 1.0);
        if is_uneven || layout.has_pilots_on_data {
            self.whiten(cells, shape);
        }
    }

    /// A record has one noise power. A cell with more is scaled down with its gains until it has that much, so soft
    /// bits discount it. The carriers of a moving channel mix, and so can only be scaled alike. A cell that holds a
    /// pilot in place of its data is erased.
    fn whiten(&mut self, cells: &Cells, shape: StateShape) {
        let layout = &cells.layout;
        let width = cells.layout.payload_positions.len();
        let carriers_mix = shape.is_varying();
        for (number, (planes, &shift)) in self.gains.chunks_mut(shape.planes() * width).zip(&self.shifts).enumerate() {
            let symbol = layout.payload_start() + number;
            for (slot, position) in layout.shifted(&layout.payload_positions, shift).enumerate() {
                let carrier_weight = if carriers_mix { 1.0 } else { cells.carrier_weights[position] };
                let is_pilot =
                    layout.has_pilots_on_data && layout.pilots(symbol, 0).any(|(pilot, _)| pilot == position);
                let weight = if is_pilot { 0.0 } else { carrier_weight.min(cells.symbol_weights[symbol]) };
                if weight != 1.0 {
                    let values = self.received.iter_mut().map(|antenna| &mut antenna[number * width + slot]);
                    values.chain(planes[slot..].iter_mut().step_by(width)).for_each(|value| *value *= weight.sqrt());
                }
            }
        }
    }
}
