//! The air between several nodes, on one sample clock.

use std::collections::VecDeque;

use num_complex::Complex32;

use super::Emulator;
use crate::Result;

/// What one node puts on the air during a step.
#[derive(Default)]
pub(crate) struct Sending {
    pub(crate) antennas: Vec<Vec<Complex32>>,
    /// The samples at which a burst starts, in order.
    pub(crate) starts: Vec<usize>,
    /// For each sample, whether its transmitter is on.
    pub(crate) is_on: Vec<bool>,
}

/// The way from one node to another.
pub(crate) struct Route {
    pub(crate) from: usize,
    pub(crate) to: usize,
    /// It adds no noise.
    pub(crate) emulator: Emulator,
    /// Of the amplitude.
    pub(crate) gain: f32,
    /// For each receive antenna, the samples that are under way.
    under_way: Vec<VecDeque<Complex32>>,
}

impl Route {
    pub(crate) fn new(from: usize, to: usize, emulator: Emulator) -> Self {
        let under_way = vec![VecDeque::new(); emulator.state_shape().receivers()];
        Self { from, to, emulator, gain: 1.0, under_way }
    }

    pub(crate) fn set_delay(&mut self, samples: usize) {
        self.under_way.iter_mut().for_each(|line| line.resize(samples, Complex32::ZERO));
    }

    /// Passes `sending` into `faded`, and adds what arrives meanwhile to `sums`.
    fn carry(&mut self, sending: &Sending, faded: &mut [Vec<Complex32>], sums: &mut [Vec<Complex32>]) -> Result<()> {
        let mut start = 0;
        for (number, &end) in sending.starts.iter().chain(&[sending.is_on.len()]).enumerate() {
            if number > 0 {
                self.emulator.start_burst();
            }
            let inputs: Vec<_> = sending.antennas.iter().map(|antenna| &antenna[start..end]).collect();
            let mut outputs: Vec<_> = faded.iter_mut().map(|antenna| &mut antenna[start..end]).collect();
            self.emulator.emulate_antennas(&inputs, &mut outputs, &mut [])?;
            start = end;
        }
        for ((line, faded), sums) in self.under_way.iter_mut().zip(&*faded).zip(sums) {
            line.extend(faded);
            sums.iter_mut().zip(line.drain(..faded.len())).for_each(|(sum, arrived)| *sum += arrived * self.gain);
        }
        Ok(())
    }
}

/// Gives each node the sum of what the others send, with its own noise.
pub(crate) struct Medium {
    pub(crate) routes: Vec<Route>,
    /// For each receive antenna of each node in turn, what adds its noise and its faults.
    pub(crate) receivers: Vec<Emulator>,
    pub(crate) is_half_duplex: bool,
    pub(crate) samples: u64,
    /// The bursts so far, and those of them that began while another node was sending.
    pub(crate) bursts: u64,
    pub(crate) collisions: u64,
    /// Room for the receive antennas of one node.
    faded: Vec<Vec<Complex32>>,
    sums: Vec<Vec<Complex32>>,
}

impl Medium {
    /// Each node has this many receive `antennas`.
    pub(crate) fn new(routes: Vec<Route>, receivers: Vec<Emulator>, antennas: usize) -> Self {
        let room = vec![Vec::new(); antennas];
        let (faded, sums) = (room.clone(), room);
        Self { routes, receivers, is_half_duplex: true, samples: 0, bursts: 0, collisions: 0, faded, sums }
    }

    /// The most samples after which something that was sent can still arrive.
    pub(crate) fn longest_echo(&self) -> usize {
        self.routes.iter().map(|route| route.under_way[0].len() + route.emulator.longest_echo()).max().unwrap_or(0)
    }

    /// Takes equally many samples from each node, and writes as many for each receive antenna of each in turn.
    pub(crate) fn step(&mut self, nodes: &[Sending], received: &mut [Vec<Complex32>]) -> Result<()> {
        let length = nodes[0].is_on.len();
        let antennas = self.sums.len();
        self.faded.iter_mut().for_each(|antenna| antenna.resize(length, Complex32::ZERO));
        let ends = self.receivers.chunks_mut(antennas).zip(received.chunks_mut(antennas));
        for (node, (receivers, outputs)) in ends.enumerate() {
            for sums in &mut self.sums {
                sums.clear();
                sums.resize(length, Complex32::ZERO);
            }
            for route in self.routes.iter_mut().filter(|route| route.to == node) {
                route.carry(&nodes[route.from], &mut self.faded, &mut self.sums)?;
            }
            for ((sums, receiver), output) in self.sums.iter_mut().zip(receivers).zip(outputs) {
                if self.is_half_duplex {
                    let while_sending = sums.iter_mut().zip(&nodes[node].is_on).filter(|(_, is_on)| **is_on);
                    while_sending.for_each(|(sum, _)| *sum = Complex32::ZERO);
                }
                output.resize(length, Complex32::ZERO);
                receiver.emulate(sums, output, &mut [])?;
            }
        }
        self.count(nodes);
        self.samples += length as u64;
        Ok(())
    }

    fn count(&mut self, nodes: &[Sending]) {
        for &start in nodes.iter().flat_map(|node| &node.starts) {
            self.bursts += 1;
            self.collisions += u64::from(nodes.iter().filter(|node| node.is_on[start]).count() > 1);
        }
    }
}
