//! How a signal is received: the names of the receiver's parts, and what builds them.

use std::sync::Arc;

use super::estimator::EstimatorSetup;
use crate::channel::StateShape;
use crate::coding::{Decoder, Frame};
use crate::detect::{Detector, SoftDetector};
use crate::equalize::{Algorithm, Method};
use crate::estimate::Estimator;
use crate::names::same_name;
use crate::waveform::Waveform;
use crate::{Error, Result};

pub(crate) const MAX_PASSES: usize = 100;

/// The `[receiver]` section of a link.
#[derive(Clone, Debug)]
pub(crate) struct ReceiverSettings {
    pub(crate) detector: String,
    /// None is the emulator's state in a sweep, and `lmmse` elsewhere.
    pub(crate) estimator: Option<String>,
    pub(crate) equalizer: String,
    pub(crate) cancels: bool,
    /// The fastest fading that the estimator follows, in cycles per sample.
    pub(crate) doppler: f64,
    /// None is one pass, or eight for packets.
    pub(crate) iterations: Option<usize>,
    pub(crate) stops_early: bool,
    /// None leaves it to the detector: soft if it can be.
    pub(crate) pattern: Option<PatternUse>,
}

/// How a coded link's soft bits treat the pattern.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PatternUse {
    /// All patterns are weighed.
    Soft,
    /// A hard detector decides it first.
    Decided,
    /// The transmitter gives it away, which bounds the two-step receiver.
    Known,
}

impl Default for ReceiverSettings {
    fn default() -> Self {
        Self {
            detector: "ml".into(),
            estimator: None,
            equalizer: Method::Mmse.name().into(),
            cancels: false,
            doppler: 0.0,
            iterations: None,
            stops_early: true,
            pattern: None,
        }
    }
}

impl ReceiverSettings {
    pub(crate) fn passes(&self) -> usize {
        self.iterations.unwrap_or(1)
    }

    pub(crate) fn decoder(&self, codeword: &Frame) -> Decoder {
        let decoder = Decoder::new(codeword);
        if self.stops_early { decoder } else { decoder.without_early_stop() }
    }

    /// The state of a still channel. One tap counts as a matrix of one entry where the equalizer changes even that.
    pub(crate) fn still_shape(&self, antennas: (usize, usize)) -> StateShape {
        match StateShape::still(antennas) {
            StateShape::OneTap if self.equalizes_by(Method::PlainMmse) => StateShape::Antennas { tx: 1, rx: 1 },
            shape => shape,
        }
    }

    fn equalizes_by(&self, method: Method) -> bool {
        same_name(method.name(), &self.equalizer)
    }
}

/// Builds the parts that a receiver's settings name. A link does, with its registry.
pub(crate) trait Parts: Send + Sync {
    fn hard_detector(&self, setup: &ReceiverSetup) -> Result<Box<dyn Detector>>;
    fn soft_detector(&self, setup: &ReceiverSetup) -> Result<Box<dyn SoftDetector>>;
    /// Whether the detector of this name has soft output of its own.
    fn is_soft(&self, detector: &str) -> Result<bool>;
    fn equalizer(&self, setup: &ReceiverSetup) -> Result<Box<dyn Algorithm>>;
    fn estimator(&self, setup: &ReceiverSetup, channel: EstimatorSetup<'_>) -> Result<Box<dyn Estimator>>;
}

/// All that the stages behind the synchronizer are built from.
#[derive(Clone)]
pub(crate) struct ReceiverSetup {
    pub(crate) waveform: Waveform,
    /// That of the channel state between the estimator, or the emulator, and the detector.
    pub(crate) shape: StateShape,
    pub(crate) settings: ReceiverSettings,
    pub(crate) parts: Arc<dyn Parts>,
}

impl ReceiverSetup {
    /// Takes as little channel state as the receiver reads, whatever the channel is: slopes only if an equalizer or a
    /// detector undoes the interference of a moving channel.
    pub(crate) fn with_least_state(mut self) -> Result<Self> {
        let antennas = self.shape.antennas();
        self.shape = StateShape::varying(antennas, 2);
        let settings = &self.settings;
        let ignores_motion = Method::ALL.iter().any(|&method| method.ignores_motion() && settings.equalizes_by(method));
        let is_followed = self.for_estimator().doppler_band()?.is_some();
        if !is_followed || (ignores_motion && !settings.cancels && !self.reads_the_matrix()) {
            self.shape = settings.still_shape(antennas);
        }
        Ok(self)
    }

    /// What an estimator behind a synchronizer has to go by.
    pub(crate) fn for_estimator(&self) -> EstimatorSetup<'_> {
        EstimatorSetup::new(&self.waveform, self.shape, self.settings.doppler)
    }

    /// Whether the detector reads the channel's matrix itself, with no equalizer before it.
    pub(crate) fn reads_the_matrix(&self) -> bool {
        self.shape != StateShape::OneTap
            && self.parts.hard_detector(self).is_ok_and(|detector| detector.shape() == self.shape)
    }

    pub(crate) fn pattern_use(&self) -> Result<PatternUse> {
        let ReceiverSettings { detector, cancels, pattern, .. } = &self.settings;
        let natural = if self.parts.is_soft(detector)? && !cancels { PatternUse::Soft } else { PatternUse::Decided };
        if *pattern == Some(PatternUse::Soft) && *cancels {
            let fix = "the cancel pass makes hard decisions; use receiver.pattern = \"decided\"";
            return Err(Error::setting("receiver.cancel", true, fix));
        }
        Ok(pattern.unwrap_or(natural))
    }

    pub(super) fn refuse_detector(&self, fix: impl std::fmt::Display) -> Error {
        Error::setting("receiver.detector", format!("{:?}", self.settings.detector), fix)
    }
}
