//! The chain, and one pass through it.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use super::matrix::MatrixStages;
use super::soft_symbols::SoftSymbols;
use crate::coding::Decoder;
use crate::detect::{Detector, SoftDemapper, SoftDetector, TrellisDetector};
use crate::error::whole_units;
use crate::receive::settings::ReceiverSetup;
use crate::receive::symbols::ObservedSymbols;
use crate::scheme::Demapper;
use crate::{Error, Result};

const STAGE: &str = "detector";

/// A link's equalizer, detector, demapper and decoder in a row, as far as its [`Output`](super::Output) needs them.
///
/// The detector blocks, sweeps, the packet receiver and Python all run this chain, so all of `[receiver]` applies.
pub struct DetectorChain {
    pub(super) setup: ReceiverSetup,
    pub(super) matrix: MatrixStages,
    pub(super) hard: Option<Box<dyn Detector>>,
    pub(super) demapper: Option<Demapper>,
    pub(super) trellis: Option<TrellisDetector>,
    pub(super) soft: Option<SoftBits>,
    pub(super) decoder: Option<Decoder>,
    /// It is built when an estimate is first refined.
    pub(super) soft_symbols: Option<SoftSymbols>,
    pub(super) decisions: Vec<u16>,
    pub(super) llrs: Vec<f32>,
    pub(super) bits: Vec<u8>,
    /// Whether the hard decisions are only for show, and so not timed.
    pub(super) decides_aside: bool,
    pub(super) stopwatch: Stopwatch,
}

pub(super) enum SoftBits {
    Detector(Box<dyn SoftDetector>),
    /// They follow from patterns that are decided or known.
    OfPatterns(Box<SoftDemapper>),
}

impl DetectorChain {
    /// Whether [`detect`](Self::detect) can use priors, which only a soft detector does.
    pub fn takes_priors(&self) -> bool {
        matches!(self.soft, Some(SoftBits::Detector(_)))
    }

    /// Ends a stream: adds to the [`bits`](Self::bits) what a trellis still holds back, gives that, and starts afresh.
    ///
    /// # Errors
    ///
    /// It passes on those of the trellis detector.
    pub fn flush(&mut self) -> Result<&[u8]> {
        let given = self.bits.len();
        if let Some(trellis) = &mut self.trellis {
            append(&mut self.bits, trellis.delay(), |room| trellis.flush(room))?;
        }
        Ok(&self.bits[given..])
    }

    /// The decisions of the last call, if a hard detector made any.
    pub fn decisions(&self) -> &[u16] {
        &self.decisions
    }

    /// The soft channel bits of the last call, if there are any.
    pub fn llrs(&self) -> &[f32] {
        &self.llrs
    }

    /// The channel bits or the information bits of the last call, if they are the output.
    pub fn bits(&self) -> &[u8] {
        &self.bits
    }

    /// The `symbols` of the last call as a one-tap detector saw them: one OFDM symbol of each transmit antenna in turn.
    /// They are empty if only a detector of the whole matrix ran.
    pub fn equalized<'a>(&'a self, symbols: &ObservedSymbols<'a>) -> ObservedSymbols<'a> {
        self.matrix.one_tap(self.setup.shape, symbols)
    }

    /// The most bits that it holds back.
    pub(crate) fn delay(&self) -> usize {
        self.trellis.as_ref().map_or(0, TrellisDetector::delay)
    }

    pub(crate) fn setup(&self) -> &ReceiverSetup {
        &self.setup
    }

    pub(crate) fn stopwatch(&self) -> Stopwatch {
        self.stopwatch.clone()
    }

    /// Runs all that comes before the decoder. The soft bits follow `patterns` in place of its own decisions.
    pub(super) fn run_detectors(
        &mut self,
        symbols: &ObservedSymbols<'_>,
        priors: Option<&[f32]>,
        patterns: Option<&[u16]>,
    ) -> Result<()> {
        let width = self.setup.waveform.layout().subcarriers();
        symbols.check(STAGE, self.setup.shape, width)?;
        let subcarriers = symbols.len() * self.setup.shape.transmitters();
        let scheme = &self.setup.waveform.scheme;
        let channel_bits = whole_units(STAGE, subcarriers, scheme.subcarriers())? * scheme.bits();
        if priors.is_some() && !self.takes_priors() {
            return Err(Error::input(STAGE, "this detector takes no priors; use \"ml\" or \"llr\""));
        }
        if priors.is_some_and(|priors| priors.len() != channel_bits) {
            return Err(Error::input(STAGE, format!("give a prior for each of the {channel_bits} bits")));
        }

        let start = Instant::now();
        self.matrix.equalize(&self.setup, symbols)?;
        self.stopwatch.add_time_since(start);
        if self.hard.is_some() || self.matrix.has_detector() {
            self.decisions.resize(subcarriers, 0);
            self.decide(symbols)?;
        }
        if let Some(demapper) = &self.demapper {
            self.bits.resize(channel_bits, 0);
            demapper.demap(&self.decisions, &mut self.bits)?;
        }
        if self.soft.is_some() {
            self.llrs.resize(channel_bits, 0.0);
            self.find_soft_bits(symbols, 0..subcarriers, priors, patterns)?;
        }
        self.search_trellis(symbols)
    }

    fn decide(&mut self, symbols: &ObservedSymbols<'_>) -> Result<()> {
        let start = Instant::now();
        self.matrix.detect(&self.setup, symbols, &mut self.decisions)?;
        if let Some(detector) = &mut self.hard {
            let one_tap = self.matrix.one_tap(self.setup.shape, symbols);
            one_tap.for_each_run(0..one_tap.len(), self.setup.waveform.layout().subcarriers(), |run, seen| {
                detector.detect(seen, &mut self.decisions[run])
            })?;
        }
        if !self.decides_aside {
            self.stopwatch.add_time_since(start);
        }
        Ok(())
    }

    /// Renews the LLRs of these one-tap `subcarriers`, whose own `priors` may be given.
    pub(super) fn find_soft_bits(
        &mut self,
        symbols: &ObservedSymbols<'_>,
        subcarriers: Range<usize>,
        priors: Option<&[f32]>,
        patterns: Option<&[u16]>,
    ) -> Result<()> {
        let Some(soft) = &mut self.soft else { return Ok(()) };
        let start = Instant::now();
        let scheme = &self.setup.waveform.scheme;
        let bit = |subcarrier: usize| subcarrier / scheme.subcarriers() * scheme.bits();
        let first_bit = bit(subcarriers.start);
        let one_tap = self.matrix.one_tap(self.setup.shape, symbols);
        one_tap.for_each_run(subcarriers, self.setup.waveform.layout().subcarriers(), |run, seen| {
            let llrs = &mut self.llrs[bit(run.start)..bit(run.end)];
            let priors = priors.map(|priors| &priors[bit(run.start) - first_bit..][..llrs.len()]);
            match soft {
                SoftBits::Detector(detector) => detector.detect_soft(seen, priors, llrs),
                SoftBits::OfPatterns(demapper) => demapper.demap(seen, &patterns.unwrap_or(&self.decisions)[run], llrs),
            }
        })?;
        self.stopwatch.add_time_since(start);
        Ok(())
    }

    fn search_trellis(&mut self, symbols: &ObservedSymbols<'_>) -> Result<()> {
        let Some(trellis) = &mut self.trellis else { return Ok(()) };
        let start = Instant::now();
        let scheme = &self.setup.waveform.scheme;
        let one_tap = self.matrix.one_tap(self.setup.shape, symbols);
        self.bits.clear();
        one_tap.for_each_run(0..one_tap.len(), self.setup.waveform.layout().subcarriers(), |run, seen| {
            let most = run.len() / scheme.subcarriers() * scheme.bits() + trellis.delay();
            append(&mut self.bits, most, |room| trellis.detect(seen, room))
        })?;
        self.stopwatch.add_time_since(start);
        Ok(())
    }
}

/// Lets `write` add up to `most` bits, and keeps as many as it says that it wrote.
fn append(bits: &mut Vec<u8>, most: usize, write: impl FnOnce(&mut [u8]) -> Result<usize>) -> Result<()> {
    let before = bits.len();
    bits.resize(before + most, 0);
    let written = write(&mut bits[before..])?;
    bits.truncate(before + written);
    Ok(())
}

/// The time that a chain has spent in its equalizer and its detector. Clones share one count.
#[derive(Clone, Debug, Default)]
pub(crate) struct Stopwatch(Arc<AtomicU64>);

impl Stopwatch {
    pub(crate) fn elapsed(&self) -> Duration {
        Duration::from_nanos(self.0.load(Ordering::Relaxed))
    }

    fn add_time_since(&self, start: Instant) {
        self.0.fetch_add(start.elapsed().as_nanos() as u64, Ordering::Relaxed);
    }
}
