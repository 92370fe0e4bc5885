//! Detectors for index modulation on I and Q. One tap keeps the axes apart, so each is detected by itself.

use num_complex::Complex32;

use super::{Detector, Observation, SoftDetector, soft};
use crate::Result;
use crate::scheme::Iq;

/// Shows one axis at a time as a scheme of real points.
pub(crate) struct Axes {
    width: usize,
    base: u16,
    /// For each axis, the places of its bits in a word.
    places: [Vec<usize>; 2],
    turned_gains: Vec<Complex32>,
}

impl Axes {
    pub(crate) fn new(iq: &Iq) -> Self {
        let places = [0, 1].map(|axis| iq.bits_of(axis)).map(|(index, labels)| index.chain(labels).collect());
        Self { width: iq.axis.subcarriers(), base: iq.base(), places, turned_gains: Vec::new() }
    }

    fn word_bits(&self) -> usize {
        2 * self.places[0].len()
    }

    /// What I, which is axis 0, or Q has received. The other axis adds the same to every word's distance.
    pub(crate) fn seen<'a>(&'a mut self, axis: usize, seen: Observation<'a>) -> Result<Observation<'a>> {
        if axis == 0 {
            return Ok(seen);
        }
        self.turned_gains.clear();
        self.turned_gains.extend(seen.gains().iter().map(|gain| Complex32::new(-gain.im, gain.re)));
        Observation::new(seen.received(), &self.turned_gains, seen.noise_power())
    }

    /// Takes the items for the bits of one axis out of whole `words`.
    pub(crate) fn gather<T: Copy>(&self, axis: usize, words: &[T], own: &mut Vec<T>) {
        own.clear();
        for word in words.chunks_exact(self.word_bits()) {
            own.extend(self.places[axis].iter().map(|&place| word[place]));
        }
    }
}

/// A hard or soft detector of one axis, run on both.
pub(super) struct OnBothAxes<D> {
    axes: Axes,
    detector: D,
    /// Room for the decisions of Q, and for the soft bits of either axis.
    on_q: Vec<u16>,
    priors: Vec<f32>,
    llrs: Vec<f32>,
}

impl<D> OnBothAxes<D> {
    pub(super) fn new(iq: &Iq, detector: D) -> Self {
        Self { axes: Axes::new(iq), detector, on_q: Vec::new(), priors: Vec::new(), llrs: Vec::new() }
    }
}

impl<D: Detector> Detector for OnBothAxes<D> {
    fn detect(&mut self, seen: Observation<'_>, decisions: &mut [u16]) -> Result<()> {
        self.detector.detect(seen, decisions)?;
        self.on_q.resize(decisions.len(), 0);
        self.detector.detect(self.axes.seen(1, seen)?, &mut self.on_q)?;
        decisions.iter_mut().zip(&self.on_q).for_each(|(decision, on_q)| *decision = *decision * self.axes.base + on_q);
        Ok(())
    }
}

impl<D: SoftDetector> SoftDetector for OnBothAxes<D> {
    fn detect_soft(&mut self, seen: Observation<'_>, priors: Option<&[f32]>, llrs: &mut [f32]) -> Result<()> {
        let length = self.axes.word_bits();
        soft::check(seen, self.axes.width, length, priors, llrs)?;
        self.llrs.resize(llrs.len() / 2, 0.0);
        for axis in 0..2 {
            self.axes.gather(axis, priors.unwrap_or_default(), &mut self.priors);
            let priors = if priors.is_some() { Some(&self.priors[..]) } else { None };
            self.detector.detect_soft(self.axes.seen(axis, seen)?, priors, &mut self.llrs)?;
            for (word, own) in llrs.chunks_exact_mut(length).zip(self.llrs.chunks_exact(length / 2)) {
                self.axes.places[axis].iter().zip(own).for_each(|(&place, &llr)| word[place] = llr);
            }
        }
        Ok(())
    }
}
