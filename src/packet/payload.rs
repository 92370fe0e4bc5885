//! Decoding a payload. Passes after the first run only if its check fails.

use num_complex::Complex32;

use super::BitErrors;
use super::acquire::Lock;
use super::front::Front;
use super::glance::Glance;
use super::grid::Grid;
use super::transmitter::PayloadCoder;
use crate::channel::StateShape;
use crate::coding::{BcjrDecoder, PRIOR_LIMIT, ViterbiDecoder};
use crate::detect::{Detector, Moments, Observation, SoftDemapper, SoftDetector, TrellisDetector};
use crate::framing::{Format, Header, Plan, test_payload};
use crate::link::{Link, PatternUse, Registry};
use crate::measure::Tally;
use crate::scheme::{Demapper, Mapper};
use crate::{Error, Result};

const DEFAULT_PASSES: usize = 8;

/// From observations to bits. A missing hard detector is a joint one, in the [`Front`].
enum Back {
    Hard(Option<Box<dyn Detector>>, Demapper),
    Trellis(Box<TrellisDetector>),
    TwoStep(Option<Box<dyn Detector>>, Box<SoftDemapper>),
    Soft(Box<dyn SoftDetector>),
}

/// What a payload came to.
pub(super) struct Decoded {
    pub(super) payload: Vec<u8>,
    pub(super) is_intact: bool,
    pub(super) passes: usize,
}

pub(super) struct PayloadDecoder {
    pub(super) front: Front,
    back: Back,
    passes: usize,
    stops_early: bool,
    /// For the last length of payload. Most packets never need the BCJR decoder.
    pub(super) plan: Plan,
    viterbi: Option<ViterbiDecoder>,
    bcjr: Option<BcjrDecoder>,
    moments: Option<Moments>,
    mapper: Mapper,
    llrs: Vec<f32>,
    priors: Vec<f32>,
    information: Vec<u8>,
    /// The channel bits as the first pass saw them, kept only for test packets.
    pub(super) first_bits: Option<Vec<u8>>,
}

impl PayloadDecoder {
    pub(super) fn new(link: &Link, registry: &Registry, grid: &Grid) -> Result<Self> {
        let scheme = link.scheme();
        let hard = || -> Result<Option<Box<dyn Detector>>> {
            let detector = registry.detector(link)?;
            let is_joint = link.state_shape() != StateShape::OneTap
                && (detector.shape() != StateShape::OneTap || link.receiver.cancels);
            if is_joint { Ok(None) } else { link.equalized().fit_detector(detector).map(Some) }
        };
        let back = match link.frame().map(|_| registry.pattern_use(link)).transpose()? {
            _ if scheme.trellis().is_some() => Back::Trellis(Box::new(link.trellis_detector()?)),
            None => Back::Hard(hard()?, Demapper::new(scheme)?),
            Some(PatternUse::Soft) => Back::Soft(registry.soft_detector(&link.equalized())?),
            Some(PatternUse::Decided) => Back::TwoStep(hard()?, Box::new(SoftDemapper::new(scheme)?)),
            Some(PatternUse::Known) => {
                return Err(Error::setting(
                    "receiver.pattern",
                    "\"known\"",
                    "nobody tells a packet receiver; use \"decided\" or \"soft\"",
                ));
            }
        };
        let plan = grid.format.plan(0)?;
        Ok(Self {
            front: Front::new(link, registry, grid, matches!(back, Back::Hard(None, _) | Back::TwoStep(None, _)))?,
            back,
            passes: link.receiver.iterations.unwrap_or(DEFAULT_PASSES),
            stops_early: link.receiver.stops_early,
            viterbi: plan.frame.as_ref().map(ViterbiDecoder::new),
            plan,
            bcjr: None,
            moments: Moments::new(scheme),
            mapper: Mapper::new(scheme),
            llrs: Vec::new(),
            priors: Vec::new(),
            information: Vec::new(),
            first_bits: None,
        })
    }

    pub(super) fn expect(&mut self, grid: &Grid, bytes: usize) -> Result<()> {
        if bytes != self.plan.bytes {
            self.plan = grid.format.plan(bytes)?;
            (self.viterbi, self.bcjr) = (self.plan.frame.as_ref().map(ViterbiDecoder::new), None);
        }
        Ok(())
    }

    /// The payload, if a glance is enough.
    pub(super) fn glance(
        &mut self,
        glance: &mut Glance,
        format: &Format,
        (samples, lock): (&[Complex32], &Lock),
        header: Header,
    ) -> Result<Option<Vec<u8>>> {
        let Front { received, gains, decisions, .. } = &mut self.front;
        glance.read_payload(format, samples, lock, self.plan.rows, (received, gains));
        decisions.resize(received.len(), 0);
        self.detect(glance.noise, false)?;
        header.unwrap(&self.information).map(|(payload, is_intact)| is_intact.then_some(payload))
    }

    pub(super) fn decode(&mut self, grid: &mut Grid, header: Header) -> Result<Decoded> {
        let (mut earlier, mut passes) = (None, 0);
        loop {
            passes += 1;
            self.front.read(grid)?;
            self.detect(grid.noise, passes > 1)?;
            if let Some(bits) = self.first_bits.as_mut().filter(|_| passes == 1) {
                let signs = self.llrs.iter().map(|&llr| u8::from(llr > 0.0));
                *bits = if self.viterbi.is_some() { signs.collect() } else { self.information.clone() };
            }
            let (payload, is_intact) = header.unwrap(&self.information)?;
            // The second pass may change little and still teach the estimator much.
            let is_stuck = self.stops_early && passes > 2 && earlier.as_ref() == Some(&payload);
            if is_intact || is_stuck || passes == self.passes {
                return Ok(Decoded { payload, is_intact, passes });
            }
            earlier = Some(payload);
            self.teach(grid)?;
        }
    }

    fn detect(&mut self, noise: f32, has_priors: bool) -> Result<()> {
        let Front { received, gains, decisions, .. } = &mut self.front;
        let filled = self.plan.subcarriers.min(received.len());
        let seen = Observation::new(&received[..filled], &gains[..filled], noise)?;
        self.information.resize(self.plan.information_bits, 0);
        self.llrs.resize(if self.viterbi.is_some() { self.plan.channel_bits } else { 0 }, 0.0);
        if let Back::Hard(Some(detector), _) | Back::TwoStep(Some(detector), _) = &mut self.back {
            detector.detect(seen, decisions)?;
        }
        match &mut self.back {
            Back::Hard(_, demapper) => demapper.demap(decisions, &mut self.information)?,
            Back::Trellis(detector) => {
                let written = detector.detect(seen, &mut self.information)?;
                detector.flush(&mut self.information[written..])?;
            }
            Back::TwoStep(_, demapper) => demapper.demap(seen, decisions, &mut self.llrs)?,
            Back::Soft(detector) => detector.detect_soft(seen, has_priors.then_some(&self.priors), &mut self.llrs)?,
        }
        self.viterbi.iter_mut().try_for_each(|viterbi| viterbi.decode(&self.llrs, &mut self.information))
    }

    /// Tells the grid what the payload is now believed to hold, and keeps the decoder's priors.
    fn teach(&mut self, grid: &mut Grid) -> Result<()> {
        let (mut means, mut energies) =
            (vec![Complex32::ZERO; self.plan.subcarriers], vec![0.0; self.plan.subcarriers]);
        if let Some(frame) = &self.plan.frame {
            self.priors.resize(self.llrs.len(), 0.0);
            let bcjr = self.bcjr.get_or_insert_with(|| BcjrDecoder::new(frame));
            bcjr.decode(&self.llrs, &mut vec![0.0; self.information.len()], &mut self.priors)?;
            self.priors.iter_mut().for_each(|prior| *prior = prior.clamp(-PRIOR_LIMIT, PRIOR_LIMIT));
        }
        if let Some(moments) = self.moments.as_mut().filter(|_| self.plan.frame.is_some()) {
            let seen = Observation::new(&self.front.received, &self.front.gains, grid.noise)?;
            moments.compute(seen, &self.priors, &mut means, &mut energies);
        } else {
            let likeliest: Vec<u8> =
                self.llrs.iter().zip(&self.priors).map(|(own, others)| u8::from(own + others > 0.0)).collect();
            self.mapper.restart();
            self.mapper.map(if self.plan.frame.is_some() { &likeliest } else { &self.information }, &mut means)?;
            energies.iter_mut().zip(&means).for_each(|(energy, mean)| *energy = mean.norm_sqr());
        }

        grid.know(grid.rows);
        let (format, gain) = (grid.format.clone(), grid.format.payload_gain());
        for (number, (means, energies)) in
            means.chunks(format.slots.len()).zip(energies.chunks(format.slots.len())).enumerate()
        {
            let (antenna, row) = (number % format.tx, format.payload_row() + number / format.tx);
            for ((position, mean), energy) in format.moved(&format.slots, format.shift(row)).zip(means).zip(energies) {
                grid.believe((antenna, row, position), mean * gain, energy * gain * gain);
            }
        }
        grid.learn(format.tx);
        Ok(())
    }

    /// The wrong bits, if this is a test packet.
    pub(super) fn count_errors(&self, header: Header, payload: &[u8]) -> Result<Option<BitErrors>> {
        let Some(first_bits) = &self.first_bits else { return Ok(None) };
        let differing = |a: &[u8], b: &[u8]| a.iter().zip(b).map(|(a, b)| u64::from((a ^ b).count_ones())).sum();
        let (sent, mut coder) = (test_payload(header.sequence, header.length), PayloadCoder::new(self.plan.clone()));
        let before_decoding =
            Tally::group(differing(coder.encode(header, &sent)?, first_bits), first_bits.len() as u64);
        let after_decoding = Tally::group(differing(&sent, payload), 8 * sent.len() as u64);
        Ok(Some(BitErrors { before_decoding, after_decoding }))
    }
}
