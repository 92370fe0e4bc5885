//! The inter-carrier interference (ICI) that a moving channel spreads from the pilots, and its removal.
//!
//! Channel state has gains for the data carriers alone, so those of each pilot are interpolated from its neighbours.

use num_complex::Complex32;

use super::{Covariance, Estimator, Sounding, Wiener};
use crate::Result;
use crate::channel::{Channel, Observation, StateShape, legendre_at_sample};
use crate::error::check_length;
use crate::ofdm::{Layout, Transform};

/// The subcarriers that a pilot's gain is interpolated from.
const NEIGHBOURS: usize = 8;
/// The delays that stand for all from 0 to the longest.
const DELAYS: u32 = 16;
/// The error to assume of exact gains, which keeps the weights small.
const LEAST_ERROR: f32 = 1e-6;

pub(crate) struct PilotIci {
    shape: StateShape,
    bins: Vec<usize>,
    pilots: Vec<Pilot>,
    /// Each Legendre polynomial but the first, at each sample, over the FFT size.
    polynomials: Vec<Vec<f32>>,
    forward: Transform,
    inverse: Transform,
    /// The pilots under one polynomial's gains, and the samples under all polynomials.
    spectrum: Vec<Complex32>,
    leaked: Vec<Complex32>,
    cleaned: Vec<Complex32>,
}

struct Pilot {
    bin: usize,
    /// The subcarriers whose gains give this pilot's, each with its weight times the pilot's value.
    neighbours: Vec<(usize, Complex32)>,
}

impl PilotIci {
    /// For the pilots of `layout`, which all transmit antennas send alike.
    pub(crate) fn new(layout: &Layout, shape: StateShape, channel: &Channel) -> Result<Self> {
        let fft = layout.carriers().fft();
        let polynomial = |order| (0..fft).map(|sample| legendre_at_sample(order, sample, fft) / fft as f32).collect();
        let zeros = vec![Complex32::ZERO; fft];
        Ok(Self {
            shape,
            bins: layout.bins().to_vec(),
            pilots: interpolated_pilots(layout, channel)?,
            polynomials: (1..shape.terms()).map(polynomial).collect(),
            forward: Transform::forward(fft),
            inverse: Transform::inverse(fft),
            spectrum: zeros.clone(),
            leaked: zeros,
            cleaned: Vec::new(),
        })
    }

    /// The symbol without that interference.
    pub(crate) fn remove<'a>(&'a mut self, seen: Observation<'a>) -> Result<Observation<'a>> {
        let (tx, rx) = self.shape.antennas();
        let width = self.bins.len();
        seen.check_shape(self.shape)?;
        check_length("detector", "symbol", seen.len(), rx * width)?;
        self.cleaned.clear();
        for (r, received) in seen.received().chunks(width).enumerate() {
            self.leaked.fill(Complex32::ZERO);
            for (order, polynomial) in (1..).zip(&self.polynomials) {
                let planes = seen.gains()[(order * rx + r) * tx * width..][..tx * width].chunks(width);
                for pilot in &self.pilots {
                    let faded = |plane: &[Complex32]| -> Complex32 {
                        pilot.neighbours.iter().map(|&(subcarrier, weight)| plane[subcarrier] * weight).sum()
                    };
                    let sum: Complex32 = planes.clone().map(faded).sum();
                    // One unknown gain must not spoil the whole symbol.
                    self.spectrum[pilot.bin] = if sum.is_finite() { sum } else { Complex32::ZERO };
                }
                let samples = self.inverse.of(&self.spectrum).iter().zip(polynomial);
                self.leaked.iter_mut().zip(samples).for_each(|(sum, (sample, weight))| *sum += sample * weight);
            }
            let interference = self.forward.of(&self.leaked);
            self.cleaned.extend(received.iter().zip(&self.bins).map(|(value, &bin)| value - interference[bin]));
        }
        Observation::shaped(self.shape, &self.cleaned, seen.gains(), seen.noise_power())
    }
}

/// The weights are those of the Wiener filter for echoes of any delay up to the channel's longest.
fn interpolated_pilots(layout: &Layout, channel: &Channel) -> Result<Vec<Pilot>> {
    let band = layout.carriers();
    let longest = (channel.taps() - 1) as f64 / band.fft() as f64;
    let delays = (0..DELAYS).map(|step| longest * f64::from(step) / f64::from(DELAYS - 1)).collect::<Vec<_>>();
    let powers = vec![f64::from(DELAYS).recip(); delays.len()];
    let mut ascending: Vec<(i32, usize)> = layout.bins().iter().map(|&bin| band.carrier_of(bin)).zip(0..).collect();
    ascending.sort_unstable();
    let count = NEIGHBOURS.min(ascending.len());

    let mut pilots = Vec::new();
    for &(carrier, value) in band.pilots() {
        let bin = band.bin(carrier);
        let below = ascending.partition_point(|&(other, _)| other < band.carrier_of(bin));
        let near = &ascending[below.saturating_sub(count / 2).min(ascending.len() - count)..][..count];
        let carriers: Vec<i32> = near.iter().map(|&(other, _)| other).chain([band.carrier_of(bin)]).collect();
        let energies = [vec![1.0; count], vec![0.0]].concat();
        let noise_power = channel.estimation_error.max(LEAST_ERROR);
        let mut filter = Wiener::new(Covariance::Paths { delays: delays.clone(), powers: powers.clone() });
        let mut neighbours = Vec::new();
        for (place, &(_, subcarrier)) in near.iter().enumerate() {
            // What the filter makes of this neighbour alone.
            let mut impulse = vec![Complex32::ZERO; count + 1];
            impulse[place] = value;
            let mut gains = impulse.clone();
            let sounding = Sounding { carriers: &carriers, correlations: &impulse, energies: &energies, noise_power };
            filter.estimate(sounding, &mut gains)?;
            neighbours.push((subcarrier, gains[count]));
        }
        pilots.push(Pilot { bin, neighbours });
    }
    Ok(pilots)
}
