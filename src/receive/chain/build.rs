//! The one place that decides which equalizer, detector and decoder a receiver's settings call for.

use super::matrix::MatrixStages;
use super::run::{DetectorChain, SoftBits, Stopwatch};
use crate::channel::StateShape;
use crate::coding::Frame;
use crate::detect::{Detector, SoftDemapper, SoftDetector, TrellisDetector};
use crate::estimate::PilotIci;
use crate::names::same_name;
use crate::receive::settings::{PatternUse, ReceiverSetup};
use crate::scheme::Demapper;
use crate::{Error, Result};

/// What a [`DetectorChain`] gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Output {
    /// The subcarriers and their state with [one tap](DetectorChain::equalized).
    Equalized,
    /// A decision for each subcarrier.
    Decisions,
    /// The channel bits: those that went into the mapper.
    ChannelBits,
    /// An LLR for each channel bit.
    ChannelLlrs,
    /// The information bits of whole codewords, after up to `receiver.iterations` passes. Without a code they are
    /// the channel bits.
    InformationBits,
}

impl DetectorChain {
    /// A chain with no parts yet. It removes `pilot_ici`, which only a simulation's state leaves in.
    pub(crate) fn empty(setup: ReceiverSetup, pilot_ici: Option<PilotIci>) -> Self {
        Self {
            setup,
            matrix: MatrixStages::new(pilot_ici),
            hard: None,
            demapper: None,
            trellis: None,
            soft: None,
            decoder: None,
            soft_symbols: None,
            decisions: Vec::new(),
            llrs: Vec::new(),
            bits: Vec::new(),
            decides_aside: false,
            stopwatch: Stopwatch::default(),
        }
    }

    /// Adds the named parts that `output` takes.
    pub(crate) fn giving(mut self, output: Output) -> Result<Self> {
        let waveform = &self.setup.waveform;
        match output {
            Output::Equalized => self.with_equalizer(),
            Output::ChannelBits | Output::InformationBits if waveform.scheme.trellis().is_some() => self.with_trellis(),
            _ if waveform.scheme.trellis().is_some() => {
                Err(Error::input("detector", "the trellis scheme gives only hard bits"))
            }
            Output::Decisions => self.with_hard_detector(None),
            Output::ChannelLlrs => self.with_named_soft_bits(),
            Output::InformationBits if waveform.codeword.is_some() => self.with_named_soft_bits()?.with_decoder(),
            Output::ChannelBits | Output::InformationBits => {
                self.demapper = Some(Demapper::new(&waveform.scheme)?);
                self.with_hard_detector(None)
            }
        }
    }

    fn with_equalizer(mut self) -> Result<Self> {
        self.matrix.add_equalizer(&self.setup)?;
        Ok(self)
    }

    /// Adds this hard detector, or else the named one.
    pub(crate) fn with_hard_detector(mut self, given: Option<Box<dyn Detector>>) -> Result<Self> {
        let setup = &self.setup;
        let is_named = given.is_none();
        let detector = given.map_or_else(|| setup.parts.hard_detector(setup), Ok)?;
        if ![StateShape::OneTap, setup.shape].contains(&detector.shape()) {
            return Err(setup.refuse_detector(format!(
                "it takes {}, but this link has {}",
                detector.shape(),
                setup.shape
            )));
        }
        // With one tap there is nothing to cancel, which lets a sweep over speeds start at 0.
        if detector.shape() == StateShape::OneTap && (setup.shape == StateShape::OneTap || !setup.settings.cancels) {
            self.hard = Some(detector);
            return self.with_equalizer();
        }
        self.matrix.add_detector(setup, detector, is_named)?;
        Ok(self)
    }

    /// Makes sure that there are decisions, for the errors before the decoder.
    pub(crate) fn with_decisions(self) -> Result<Self> {
        if self.hard.is_some() || self.matrix.has_detector() {
            return Ok(self);
        }
        Self { decides_aside: true, ..self }.with_hard_detector(None)
    }

    pub(crate) fn with_soft_detector(self, detector: Box<dyn SoftDetector>) -> Result<Self> {
        Self { soft: Some(SoftBits::Detector(detector)), ..self }.with_equalizer()
    }

    /// Adds soft bits that follow the chain's own decisions, or the patterns that each call is given.
    pub(crate) fn with_soft_demapper(self) -> Result<Self> {
        let demapper = Box::new(SoftDemapper::new(&self.setup.waveform.scheme)?);
        Self { soft: Some(SoftBits::OfPatterns(demapper)), ..self }.with_equalizer()
    }

    fn with_named_soft_bits(self) -> Result<Self> {
        match self.setup.pattern_use()? {
            PatternUse::Soft => {
                let detector = self.setup.parts.soft_detector(&self.setup)?;
                self.with_soft_detector(detector)
            }
            PatternUse::Decided => self.with_hard_detector(None)?.with_soft_demapper(),
            PatternUse::Known => {
                let fix = "no channel carries the bits that it gives away, so it serves only a sweep of error rates; use \"decided\" or \"soft\"";
                Err(Error::setting("receiver.pattern", "\"known\"", fix))
            }
        }
    }

    pub(crate) fn with_trellis(self) -> Result<Self> {
        let ReceiverSetup { waveform, settings, .. } = &self.setup;
        if !same_name(&settings.detector, "ml") || settings.cancels {
            let fix = "the trellis scheme has only its Viterbi detector; use \"ml\", with no cancel pass";
            return Err(self.setup.refuse_detector(fix));
        }
        Self { trellis: Some(TrellisDetector::new(&waveform.scheme)?), ..self }.with_equalizer()
    }

    /// Adds the decoder of the waveform's code, if it has one.
    pub(crate) fn with_decoder(mut self) -> Result<Self> {
        let passes = self.setup.settings.passes();
        if passes > 1 && !self.takes_priors() {
            let fix = "iterating needs a soft detector and receiver.pattern = \"soft\"; use 1, or the detector \"ml\"";
            return Err(Error::setting("receiver.iterations", passes, fix));
        }
        if let Some(codeword) = self.setup.waveform.codeword.clone() {
            self.decode_as(&codeword);
        }
        Ok(self)
    }

    /// Decodes codewords of this size from now on.
    pub(crate) fn decode_as(&mut self, codeword: &Frame) {
        let sizes = |codeword: &Frame| (codeword.information_bits(), codeword.channel_bits());
        if self.decoder.as_ref().is_none_or(|decoder| sizes(decoder.codeword()) != sizes(codeword)) {
            self.decoder = Some(self.setup.settings.decoder(codeword));
        }
    }
}
