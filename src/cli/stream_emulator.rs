//! What `channel` puts around the emulator: the power of its input, the receiver's clock, and tags.

use num_complex::Complex32;

use crate::Result;
use crate::channel::ClockOffset;
use crate::io::{Chunk, Flow, Source, TagQueue};
use crate::link::Link;
use crate::packet::StreamEmulator;
use crate::receive::SILENCE;

/// The energy and the number of one antenna's samples outside its silences.
#[derive(Clone)]
struct PowerMeter {
    /// The zeros since the last sample that was none.
    zeros: usize,
    energy: f64,
    samples: u64,
}

/// The mean power at one antenna, if there is any signal. Each antenna's own silences are left out, as when
/// another sends its training.
pub(super) fn active_power(source: &mut Source, antennas: usize) -> Result<Option<f64>> {
    const ENOUGH: u64 = 1 << 24;
    let mut chunk = Chunk::new(antennas);
    let mut meters = vec![PowerMeter { zeros: SILENCE, energy: 0.0, samples: 0 }; antennas];
    while meters.iter().all(|meter| meter.samples < ENOUGH) && source.read(&mut chunk)? != Flow::End {
        for (antenna, meter) in chunk.antennas.iter().zip(&mut meters) {
            for power in antenna.iter().map(Complex32::norm_sqr) {
                if power == 0.0 {
                    meter.zeros = meter.zeros.saturating_add(1);
                    continue;
                }
                let zeros = std::mem::take(&mut meter.zeros);
                if power.is_finite() {
                    meter.energy += f64::from(power);
                    meter.samples += 1 + if zeros < SILENCE { zeros as u64 } else { 0 };
                }
            }
        }
        chunk.clear();
    }
    let total: f64 = meters.iter().map(|meter| meter.energy / meter.samples.max(1) as f64).sum();
    let power = total / antennas as f64;
    Ok(if (1e-30..1e30).contains(&power) { Some(power) } else { None })
}

pub(super) struct ChunkEmulator {
    pub(super) stage: StreamEmulator,
    clocks: Vec<ClockOffset>,
    faded: Vec<Vec<Complex32>>,
    tags: TagQueue,
}

impl ChunkEmulator {
    pub(super) fn new(link: &Link, seed: u64) -> Result<Self> {
        let ppm = link.channel().clock_ppm();
        let (_, rx) = link.channel().antennas();
        Ok(Self {
            stage: StreamEmulator::new(link, seed)?,
            clocks: vec![ClockOffset::new(ppm)?; if ppm == 0.0 { 0 } else { rx }],
            faded: vec![Vec::new(); rx],
            tags: TagQueue::default(),
        })
    }

    /// Replaces `received` by what `sent` completes, or with `drains` by all there is.
    pub(super) fn emulate(&mut self, sent: &Chunk, drains: bool, is_last: bool, received: &mut Chunk) -> Result<()> {
        self.tags
            .enter(sent.len(), &sent.tags, |number| self.clocks.first().map_or(number, |clock| clock.place_of(number)));
        self.faded.iter_mut().for_each(Vec::clear);
        self.stage.push(&sent.slices(), &mut self.faded, None)?;
        if drains {
            self.stage.flush(&mut self.faded, None)?;
        }
        self.deliver(is_last, received);
        Ok(())
    }

    fn deliver(&mut self, is_last: bool, received: &mut Chunk) {
        received.clear();
        if self.clocks.is_empty() {
            std::mem::swap(&mut received.antennas, &mut self.faded);
        }
        for ((clock, faded), antenna) in self.clocks.iter_mut().zip(&self.faded).zip(&mut received.antennas) {
            clock.resample(faded, antenna);
            if is_last {
                clock.flush(antenna);
            }
        }
        self.tags.leave(received.len(), is_last, &mut received.tags);
    }
}
