//! Taps that change with every sample.

use num_complex::Complex32;

use super::delay_line::DelayLine;
use super::emulator::{Propagation, Symbol};
use super::jakes::{Jakes, KNOTS_PER_CYCLE};
use super::legendre::projection;
use super::multipath::Response;
use super::path::spread;
use super::{Channel, Gaussian};
use crate::ofdm::Layout;
use crate::vector::*;

pub(super) struct Moving {
    channel: Channel,
    jakes: Jakes,
    /// Knots per sample.
    pace: f64,
    /// The samples so far, and the knots passed.
    time: u64,
    knot: u64,
    /// Each tap's course from the last knot to the next.
    cubics: Vec<[Complex32; 4]>,
    taps: Vec<Complex32>,
    line: DelayLine,
    /// The times in a symbol at which the taps are read, and each reading's share in each polynomial.
    nodes: Vec<(f64, Vec<f32>)>,
    /// The taps of each polynomial in turn.
    terms: Vec<Complex32>,
    response: Response,
}

impl Moving {
    pub(super) fn new(channel: &Channel, layout: &Layout, fades: Gaussian) -> Self {
        let (taps, terms, carriers) = (channel.taps(), channel.state_shape(layout).planes(), layout.carriers());
        let sample_at = |x: f64| carriers.prefix() as f64 + (x + 1.0) / 2.0 * carriers.fft() as f64 - 0.5;
        let mut moving = Self {
            channel: channel.clone(),
            jakes: Jakes::new(channel.paths().len(), fades),
            pace: channel.doppler * KNOTS_PER_CYCLE,
            time: 0,
            knot: 0,
            cubics: vec![[Complex32::ZERO; 4]; taps],
            taps: vec![Complex32::ZERO; taps],
            line: DelayLine::new(taps, layout.samples()),
            nodes: projection(terms).into_iter().map(|(x, shares)| (sample_at(x), shares)).collect(),
            terms: vec![Complex32::ZERO; terms * taps],
            response: Response::new(layout),
        };
        moving.shape_cubics();
        moving
    }

    fn shape_cubics(&mut self) {
        let (direct, scattered) = self.channel.rice_amplitudes();
        for power in 0..4 {
            let direct = Complex32::from(if power == 0 { direct } else { 0.0 });
            spread(
                self.channel.paths(),
                self.jakes.coefficients(power).map(|gain| gain * scattered),
                direct,
                &mut self.taps,
            );
            self.cubics.iter_mut().zip(&self.taps).for_each(|(cubic, &tap)| cubic[power] = tap);
        }
    }

    /// Adds the taps' values at a node to the polynomials.
    fn read_node(&mut self, node: usize, x: f32) {
        for (terms, share) in self.terms.chunks_mut(self.cubics.len()).zip(&self.nodes[node].1) {
            for (term, [c0, c1, c2, c3]) in terms.iter_mut().zip(&self.cubics) {
                *term += (((c3 * x + c2) * x + c1) * x + c0) * share;
            }
        }
    }
}

impl Propagation for Moving {
    fn propagate(&mut self, symbol: Symbol<'_, '_>) {
        let (sent, received) = (symbol.sent[0], &mut *symbol.received[0]);
        dispatch!(level(), simd => self.line.load(simd, sent));
        self.terms.fill(Complex32::ZERO);
        let (mut start, mut node) = (0, 0);
        while start < sent.len() {
            let origin = self.time as f64 * self.pace - self.knot as f64;
            let next_knot = ((1.0 - origin) / self.pace).ceil() as usize;
            let (end, argument) =
                (next_knot.clamp(start, sent.len()), ((origin + start as f64 * self.pace) as f32, self.pace as f32));
            dispatch!(level(), simd => self.line.add_moving_echoes(simd, &self.cubics, argument, start..end, symbol.sigma, received));
            while let Some(&(sample, _)) = self.nodes.get(node).filter(|(sample, _)| *sample < end as f64) {
                self.read_node(node, (origin + sample * self.pace) as f32);
                node += 1;
            }
            if end < sent.len() {
                self.knot += 1;
                self.jakes.advance();
                self.shape_cubics();
            }
            start = end;
        }
        self.time += sent.len() as u64;
        let plane = symbol.gains.len() / self.nodes.len();
        for (taps, gains) in self.terms.chunks(self.cubics.len()).zip(symbol.gains.chunks_mut(plane)) {
            self.response.write(taps, gains);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ofdm::{Carriers, Grouping};

    #[test]
    fn the_taps_stay_smooth_and_keep_their_power_after_ten_billion_samples() {
        let layout = Layout::new(Carriers::new(64, 0).unwrap(), 1, Grouping::Localized).unwrap();
        let channel = Channel::uniform(1).unwrap().with_doppler(1e-3).unwrap();
        let course = |time: u64| {
            let mut moving = Moving::new(&channel, &layout, Gaussian::new(1));
            (moving.time, moving.knot) = (time, (time as f64 * moving.pace).round() as u64);
            let (mut output, mut gains) =
                (vec![Complex32::ZERO; 1 << 16], vec![Complex32::ZERO; 64 * moving.nodes.len()]);
            for received in output.chunks_mut(64) {
                moving.propagate(Symbol {
                    sent: &[&[Complex32::ONE; 64]],
                    received: &mut [received],
                    sigma: 0.0,
                    gains: &mut gains,
                });
            }
            output
        };
        // Time enters only through the place between two knots, so a late start gives the same course.
        let (early, late) = (course(0), course(10_000_000_000));
        assert!(early.iter().zip(&late).all(|(a, b)| (a - b).norm() < 1e-5));
        assert!(late.windows(3).all(|three| (three[0] + three[2] - three[1] * 2.0).norm() < 2e-4));
    }
}
