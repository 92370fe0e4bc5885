//! Taps that keep still between draws.

use num_complex::Complex32;
use rustfft::FftDirection;

use super::delay_line::DelayLine;
use super::emulator::{Propagation, Symbol};
use super::path::spread;
use super::{Channel, Gaussian, Redraw};
use crate::ofdm::{Layout, Transform};
use crate::vector::*;

/// From taps to the gains of a layout's subcarriers.
pub(super) struct Response {
    layout: Layout,
    transform: Transform,
    impulse: Vec<Complex32>,
    spectrum: Vec<Complex32>,
}

impl Response {
    pub(super) fn new(layout: &Layout) -> Self {
        let zeros = vec![Complex32::ZERO; layout.carriers().fft()];
        let transform = Transform::new(zeros.len(), FftDirection::Forward);
        Self { layout: layout.clone(), transform, impulse: zeros.clone(), spectrum: zeros }
    }

    pub(super) fn write(&mut self, taps: &[Complex32], gains: &mut [Complex32]) {
        // A response longer than the transform wraps around.
        let fft = self.impulse.len();
        self.impulse[..taps.len().min(fft)].fill(Complex32::ZERO);
        for lap in taps.chunks(fft) {
            self.impulse.iter_mut().zip(lap).for_each(|(sum, tap)| *sum += tap);
        }
        self.transform.run(&self.impulse, &mut self.spectrum);
        gains.iter_mut().zip(self.layout.bins()).for_each(|(gain, &bin)| *gain = self.spectrum[bin]);
    }
}

pub(super) struct Multipath {
    channel: Channel,
    fades: Gaussian,
    /// For each antenna pair in turn: a value for each path, the taps, and the gains.
    drawn: Vec<Complex32>,
    taps: Vec<Complex32>,
    gains: Vec<Complex32>,
    lines: Vec<DelayLine>,
    response: Response,
    /// Whether the present taps have not met any signal yet.
    is_fresh: bool,
}

impl Multipath {
    pub(super) fn new(channel: &Channel, layout: &Layout, fades: Gaussian) -> Self {
        let each_pair = |length: usize| vec![Complex32::ZERO; channel.antennas.pairs() * length];
        let mut multipath = Self {
            channel: channel.clone(),
            fades,
            drawn: each_pair(channel.paths().len()),
            taps: each_pair(channel.taps()),
            gains: each_pair(layout.subcarriers()),
            lines: vec![DelayLine::new(channel.taps(), layout.samples()); channel.antennas.tx],
            response: Response::new(layout),
            is_fresh: false,
        };
        multipath.draw();
        multipath
    }

    fn draw(&mut self) {
        if std::mem::replace(&mut self.is_fresh, true) {
            return;
        }
        let (antennas, paths, (direct, scattered)) =
            (self.channel.antennas, self.channel.paths(), self.channel.rice_amplitudes());
        self.fades.fill(&mut self.drawn);
        antennas.correlate(&mut self.drawn);
        let (length, subcarriers) = (self.taps.len() / antennas.pairs(), self.gains.len() / antennas.pairs());
        let outputs = self.taps.chunks_mut(length).zip(self.gains.chunks_mut(subcarriers));
        for (pair, (drawn, (taps, gains))) in self.drawn.chunks(paths.len()).zip(outputs).enumerate() {
            spread(paths, drawn.iter().map(|gain| gain * scattered), antennas.direct(pair) * direct, taps);
            self.response.write(taps, gains);
        }
    }

    #[inline(always)]
    fn convolve<S: Simd>(&mut self, simd: S, symbol: &mut Symbol<'_, '_>) {
        for (line, sent) in self.lines.iter_mut().zip(symbol.sent) {
            line.load(simd, sent);
        }
        let (tx, length) = (self.lines.len(), self.taps.len() / self.channel.antennas.pairs());
        for (pair, taps) in self.taps.chunks_exact(length).enumerate() {
            let kept = if pair % tx == 0 { symbol.sigma } else { 1.0 };
            self.lines[pair % tx].add_echoes(simd, taps, kept, symbol.received[pair / tx]);
        }
    }
}

impl Propagation for Multipath {
    fn start_burst(&mut self) {
        if self.channel.redraw == Redraw::Burst {
            self.draw();
        }
    }

    fn propagate(&mut self, mut symbol: Symbol<'_, '_>) {
        if self.channel.redraw == Redraw::Symbol {
            self.draw();
        }
        self.is_fresh = false;
        dispatch!(level(), simd => self.convolve(simd, &mut symbol));
        symbol.gains.copy_from_slice(&self.gains);
    }
}
