//! The digital front end, between the samples of a file or radio and those of a link.
//!
//! Receiving, it swaps I and Q if the spectrum is mirrored, removes DC, mixes the signal down to 0 Hz, and resamples
//! to the link's rate. Sending, it resamples, mixes up, and swaps.

mod mixer;

use num_complex::Complex32;

use self::mixer::{DcBlocker, Mixer};
use super::{Chunk, TagQueue};
use crate::channel::Resampler;
use crate::link::Link;
use crate::{Error, Result};

/// How a link's signal lies in the samples of a file or radio.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Tuning {
    /// The rate of the file or radio.
    pub(crate) endpoint_rate: f64,
    pub(crate) link_rate: f64,
    /// How far the link's carriers reach from its centre, as a share of its rate.
    pub(crate) band_edge: f64,
    /// How far the link's centre lies above that of the file or radio, once any mirroring is undone.
    pub(crate) offset: f64,
    pub(crate) swaps_iq: bool,
}

impl Tuning {
    /// Past this, the filter's length would grow without bound.
    const WIDEST_PASSBAND: f64 = 0.48;

    /// One that changes nothing.
    pub(super) fn none(rate: f64) -> Self {
        Self { endpoint_rate: rate, link_rate: rate, band_edge: Resampler::PASSBAND, offset: 0.0, swaps_iq: false }
    }

    pub(crate) fn for_link(link: &Link) -> Self {
        let carriers = link.layout().carriers();
        let used = carriers.data().iter().chain(carriers.pilots().iter().map(|(carrier, _)| carrier));
        // A carrier below DC may be named by its bin, as 63 for −1.
        let outermost = used.map(|&carrier| carriers.carrier_of(carriers.bin(carrier)).abs()).max().unwrap_or(0);
        let band_edge = ((f64::from(outermost) + 0.5) / carriers.fft() as f64).min(0.5);
        Self { band_edge, ..Self::none(link.sample_rate()) }
    }

    fn resamples(&self) -> bool {
        self.endpoint_rate != self.link_rate
    }

    pub(super) fn changes_nothing(&self) -> bool {
        !self.resamples() && self.offset == 0.0 && !self.swaps_iq
    }

    /// A warning, if the signal does not fit into the band of the file or radio.
    pub(super) fn band_edge_warning(&self) -> Option<String> {
        let needed = 2.0 * (self.offset.abs() + self.band_edge * self.link_rate);
        if needed <= self.endpoint_rate {
            return None;
        }
        Some(format!(
            "the signal reaches past the edge of the band, which would take {needed:.0} samples per second; \
             raise --rate with --resample, or lower --offset"
        ))
    }

    fn resampler(&self, input_rate: f64, output_rate: f64) -> Result<Option<Resampler>> {
        if !self.resamples() {
            return Ok(None);
        }
        let passband = self.band_edge * self.link_rate / self.link_rate.min(self.endpoint_rate);
        let passband = passband.clamp(Resampler::PASSBAND, Self::WIDEST_PASSBAND);
        Resampler::with_passband(input_rate, output_rate, passband).map(Some)
    }

    fn check(&self) -> Result<()> {
        let most = self.endpoint_rate / 2.0;
        if !(-most..=most).contains(&self.offset) {
            let fix = format!("at this rate the band ends at ±{most} Hz; raise --rate with --resample");
            return Err(Error::setting("offset", self.offset, fix));
        }
        if self.endpoint_rate < self.link_rate * self.band_edge.max(0.01) {
            let fix = format!("this holds under half of a signal with an ofdm.sample_rate of {}", self.link_rate);
            return Err(Error::setting("rate", self.endpoint_rate, fix));
        }
        Ok(())
    }
}

/// The stages of one antenna.
#[derive(Clone)]
struct AntennaStages {
    dc_blocker: DcBlocker,
    mixer: Option<Mixer>,
    resampler: Option<Resampler>,
}

impl AntennaStages {
    fn resample(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        match &mut self.resampler {
            Some(resampler) => resampler.resample(input, output),
            None => output.extend_from_slice(input),
        }
    }
}

fn swap_iq(samples: &mut [Complex32]) {
    samples.iter_mut().for_each(|sample| *sample = Complex32::new(sample.im, sample.re));
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Direction {
    /// From a file or radio to the link.
    Receiving,
    Sending,
}

/// Applies a [`Tuning`] to a stream, in one direction. Tags move with their samples.
pub(crate) struct Tuner {
    tuning: Tuning,
    direction: Direction,
    antennas: Vec<AntennaStages>,
    tags: TagQueue,
    scratch: Vec<Complex32>,
    /// What the last conversion gave.
    pub(super) output: Chunk,
}

impl Tuner {
    pub(crate) fn new(tuning: Tuning, antennas: usize, direction: Direction) -> Result<Self> {
        tuning.check()?;
        let Tuning { endpoint_rate, link_rate, offset, .. } = tuning;
        let (shift, resampler) = match direction {
            Direction::Receiving => (-offset, tuning.resampler(endpoint_rate, link_rate)?),
            Direction::Sending => (offset, tuning.resampler(link_rate, endpoint_rate)?),
        };
        let stages = AntennaStages {
            dc_blocker: DcBlocker::default(),
            mixer: if offset == 0.0 { None } else { Some(Mixer::new(shift / endpoint_rate)) },
            resampler,
        };
        Ok(Self {
            tuning,
            direction,
            antennas: vec![stages; antennas],
            tags: TagQueue::default(),
            scratch: Vec::new(),
            output: Chunk::new(antennas),
        })
    }

    /// The inputs that must follow a sample before its output comes.
    pub(super) fn reach(&self) -> usize {
        self.antennas[0].resampler.as_ref().map_or(0, Resampler::reach)
    }

    /// All that `input` completes. With `flushes`, silence is taken to follow it, so that nothing is held back.
    pub(crate) fn convert<'a>(&'a mut self, input: &'a Chunk, flushes: bool) -> &'a Chunk {
        if self.tuning.changes_nothing() {
            return input;
        }
        let silence = vec![Complex32::ZERO; if flushes { self.reach() } else { 0 }];
        let resampler = self.antennas[0].resampler.as_ref();
        let place_of = |number| resampler.map_or(number, |resampler| resampler.place_of(number));
        self.tags.enter(input.len() + silence.len(), &input.tags, place_of);

        self.output.clear();
        for ((stages, samples), output) in self.antennas.iter_mut().zip(&input.antennas).zip(&mut self.output.antennas)
        {
            if self.direction == Direction::Receiving {
                self.scratch.clone_from(samples);
                if self.tuning.swaps_iq {
                    swap_iq(&mut self.scratch);
                }
                if let Some(mixer) = &mut stages.mixer {
                    stages.dc_blocker.remove(&mut self.scratch);
                    mixer.mix(&mut self.scratch);
                }
                stages.resample(&self.scratch, output);
                stages.resample(&silence, output);
            } else {
                stages.resample(samples, output);
                stages.resample(&silence, output);
                if let Some(mixer) = &mut stages.mixer {
                    mixer.mix(output);
                }
                if self.tuning.swaps_iq {
                    swap_iq(output);
                }
            }
        }
        self.tags.leave(self.output.len(), flushes, &mut self.output.tags);
        &self.output
    }
}
