//! Paths that keep still between draws.

use num_complex::Complex32;

use super::propagation::{OfdmSymbol, Propagation};
use super::{Channel, Gaussian, Redraw, TapGenerator};
use crate::Result;
use crate::ofdm::Layout;

/// One way to delay a signal along still paths.
pub(super) trait StaticEchoes: Send {
    /// Takes a gain for each path of an antenna pair, and writes the `response` of the subcarriers, if that is not empty.
    fn set_gains(&mut self, pair: usize, path_gains: &[Complex32], response: &mut [Complex32]);
    /// Scales the symbol's noise, and adds its echoes.
    fn add(&mut self, symbol: &mut OfdmSymbol<'_, '_>);
}

pub(super) struct Multipath<E> {
    channel: Channel,
    generator: Box<dyn TapGenerator>,
    echoes: E,
    /// For each antenna pair in turn: the gain of each path, and that of each subcarrier.
    path_gains: Vec<Complex32>,
    responses: Vec<Complex32>,
    window_shares: Option<Vec<f32>>,
    /// Whether the next signal is to meet new gains.
    is_draw_due: bool,
}

impl<E: StaticEchoes> Multipath<E> {
    pub(super) fn new(channel: &Channel, layout: &Layout, seed: u64, echoes: E) -> Result<Self> {
        let each_pair = |length: usize| vec![Complex32::ZERO; channel.antennas.pairs() * length];
        Ok(Self {
            channel: channel.clone(),
            generator: channel.own_generator(seed, None)?.unwrap_or_else(|| Box::new(Gaussian::new(seed))),
            echoes,
            path_gains: each_pair(channel.paths().len()),
            responses: each_pair(layout.subcarriers()),
            window_shares: channel.window_shares(layout),
            is_draw_due: true,
        })
    }

    fn draw(&mut self) -> Result<()> {
        let antennas = self.channel.antennas;
        let paths = self.channel.paths();
        let (direct, scattered) = self.channel.rice_amplitudes();
        self.generator.generate(&mut self.path_gains)?;
        antennas.correlate(&mut self.path_gains);
        let subcarriers = self.responses.len() / antennas.pairs();
        let pairs = self.path_gains.chunks_mut(paths.len()).zip(self.responses.chunks_mut(subcarriers));
        for (pair, (gains, response)) in pairs.enumerate() {
            gains.iter_mut().zip(paths).for_each(|(gain, path)| *gain = *gain * scattered * path.power.sqrt());
            gains[0] += antennas.direct(pair) * direct;
            let Some(shares) = &self.window_shares else {
                self.echoes.set_gains(pair, gains, response);
                continue;
            };
            let acting: Vec<Complex32> = gains.iter().zip(shares).map(|(gain, share)| gain * share).collect();
            self.echoes.set_gains(pair, &acting, response);
            self.echoes.set_gains(pair, gains, &mut []);
        }
        Ok(())
    }
}

impl<E: StaticEchoes> Propagation for Multipath<E> {
    fn start_burst(&mut self) {
        self.is_draw_due |= self.channel.block_fading() == Redraw::Burst;
    }

    fn propagate(&mut self, mut symbol: OfdmSymbol<'_, '_>) -> Result<()> {
        if self.is_draw_due {
            self.draw()?;
        }
        self.is_draw_due = self.channel.block_fading() == Redraw::Symbol;
        self.echoes.add(&mut symbol);
        symbol.gains.copy_from_slice(&self.responses);
        Ok(())
    }
}
