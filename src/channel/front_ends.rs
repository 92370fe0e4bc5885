//! The radios at both ends, which apply the [`Impairments`] to samples.

use std::f64::consts::TAU;

use num_complex::Complex32;

use super::impairments::{FULL_SCALE, Impairments};
use super::{Channel, Gaussian, Signal};
use crate::ofdm::Layout;
use crate::vector::*;

/// Applies [`Impairments`]. All receive antennas share one oscillator.
pub(super) struct FrontEnds {
    settings: Impairments,
    /// The RMS of the signal at a transmit antenna, and at a receive antenna.
    sent_rms: f32,
    received_rms: f32,
    fft: usize,
    walk_per_sample: f64,
    phase: f64,
    noise: Gaussian,
    /// The oscillator's phasor at each sample of the latest symbol.
    turns: Vec<Complex32>,
    prefix: usize,
    /// What clipping and IQ imbalance leave of the signal.
    steady_gain: Complex32,
    /// The gain of each receive antenna's converter on the latest symbol, and that antenna's gains in one term of state.
    adc_gains: Vec<f32>,
    gains_per_receiver: usize,
}

impl FrontEnds {
    pub(super) fn new(channel: &Channel, layout: &Layout, signal: Signal, noise: Gaussian) -> Self {
        let settings = channel.impairments;
        let fft = layout.carriers().fft();
        let symbol = layout.samples();
        Self {
            settings,
            sent_rms: signal.power.sqrt(),
            received_rms: (signal.power * channel.antennas.tx as f32).sqrt(),
            fft,
            // The real part of the noise has a variance of ½.
            walk_per_sample: settings.phase_noise * (2.0 / symbol as f64).sqrt(),
            phase: 0.0,
            noise,
            turns: Vec::new(),
            prefix: symbol - fft,
            steady_gain: settings.iq_gains().direct * signal.clipping.gain,
            adc_gains: vec![1.0; channel.antennas.rx],
            gains_per_receiver: channel.antennas.tx * layout.subcarriers(),
        }
    }

    pub(super) fn set_carrier_offset(&mut self, subcarriers: f64) {
        self.settings.carrier_offset = subcarriers;
    }

    /// `power` is that at each of `transmitters`.
    pub(super) fn set_signal_power(&mut self, power: f32, transmitters: usize) {
        self.sent_rms = power.sqrt();
        self.received_rms = (power * transmitters as f32).sqrt();
    }

    pub(super) fn clip_level(&self) -> Option<f32> {
        self.settings.clip.map(|ratio| ratio * self.sent_rms)
    }

    pub(super) fn receive(&mut self, antennas: &mut [&mut [Complex32]]) {
        // An oscillator that has turned keeps its phase when its offset goes back to 0.
        if self.settings.carrier_offset != 0.0 || self.walk_per_sample != 0.0 || !self.turns.is_empty() {
            self.turn(antennas);
        }
        let has_iq_imbalance = self.settings.iq_gain_db != 0.0 || self.settings.iq_phase != 0.0;
        if has_iq_imbalance || self.settings.dc != Complex32::ZERO {
            let unbalance = self.settings.unbalancer();
            for value in antennas.iter_mut().flat_map(|antenna| antenna.iter_mut()) {
                *value = unbalance(*value) + self.settings.dc * self.received_rms;
            }
        }
        if let Some(step) = self.settings.adc_step(self.received_rms) {
            let half_range = (FULL_SCALE * self.received_rms / step).round();
            for (antenna, gain) in antennas.iter_mut().zip(&mut self.adc_gains) {
                let (mut correlation, mut energy) = (0.0, 0.0);
                for part in bytemuck::cast_slice_mut::<_, f32>(antenna) {
                    let level = ((*part / step).floor().clamp(-half_range, half_range - 1.0) + 0.5) * step;
                    correlation += *part * level;
                    energy += *part * *part;
                    *part = level;
                }
                *gain = if energy.is_normal() { correlation / energy } else { 1.0 };
            }
        }
    }

    fn turn(&mut self, antennas: &mut [&mut [Complex32]]) {
        self.turns.resize(antennas[0].len(), Complex32::ZERO);
        if self.walk_per_sample != 0.0 {
            self.noise.fill(&mut self.turns);
        }
        let radians_per_sample = TAU * self.settings.carrier_offset / self.fft as f64;
        for turn in &mut self.turns {
            let step = radians_per_sample + self.walk_per_sample * f64::from(turn.re);
            *turn = Complex32::from((self.phase / TAU - (self.phase / TAU).round()) as f32);
            self.phase += step;
        }
        self.phase = self.phase.rem_euclid(TAU);
        dispatch!(level(), simd => {
            for start in (0..self.turns.len()).step_by(LANES) {
                let turn = phasor(Cx::load(simd, &self.turns, start).re);
                turn.store(&mut self.turns, start);
                for antenna in antennas.iter_mut() {
                    (Cx::load(simd, antenna, start) * turn).store(antenna, start);
                }
            }
        });
    }

    /// Gives `gains` the factors that the radios put on all subcarriers of the latest symbol alike.
    pub(super) fn add_own_gains(&self, gains: &mut [Complex32]) {
        if self.settings.is_ideal() && self.turns.is_empty() {
            return;
        }
        let mut common = self.steady_gain;
        if let Some(window) = self.turns.get(self.prefix..).filter(|window| !window.is_empty()) {
            common *= window.iter().sum::<Complex32>() / window.len() as f32;
        }
        for (gains, adc_gain) in gains.chunks_mut(self.gains_per_receiver).zip(self.adc_gains.iter().cycle()) {
            gains.iter_mut().for_each(|gain| *gain *= common * adc_gain);
        }
    }
}
