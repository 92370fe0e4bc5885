//! Fitting equalizers, detectors and decoders to a link, and above all to the shape of its channel state.

use super::{Link, Registry};
use crate::channel::StateShape;
use crate::coding::{Decoder, Frame, IterativeReceiver};
use crate::detect::{self, AtAnyLevel, Detector, Equalized, SoftDetector, TrellisDetector};
use crate::equalize::{Algorithm, Equalizer, Method};
use crate::names::same_name;
use crate::ofdm::Layout;
use crate::{Error, Result};

impl Link {
    /// `detector`, with the equalizer before it and the cancel pass after it that this link calls for.
    ///
    /// # Errors
    ///
    /// If the detector takes channel state of another shape than one tap or the link's, or if the equalizer or the
    /// cancel pass does not serve the link.
    pub fn fit_detector(&self, detector: Box<dyn Detector>) -> Result<Box<dyn Detector>> {
        let mut fitted = match detector.shape() {
            shape if shape == self.state_shape() => detector,
            StateShape::OneTap => {
                let equalizer = self.equalizer_around((self.receiver.equalizer.factory)(self)?);
                Box::new(Equalized { equalizer, detector })
            }
            shape => {
                let fix = format!("it takes {shape}, but this link has {}", self.state_shape());
                return Err(Error::setting("receiver.detector", format!("{:?}", self.detector_name()), fix));
            }
        };
        // Without motion there is nothing to cancel, which lets a sweep over speeds start at 0.
        if self.state_shape() == StateShape::OneTap {
            return Ok(fitted);
        }
        if self.receiver.cancels {
            fitted = detect::with_cancel_pass(fitted, &self.scheme, &self.layout)?;
        }
        if let Some(pilot_ici) = self.pilot_ici()? {
            fitted = Box::new(pilot_ici.removed_before(fitted));
        }
        Ok(Box::new(AtAnyLevel::new(fitted)))
    }

    /// The one detector of the trellis scheme.
    ///
    /// # Errors
    ///
    /// If the scheme has no trellis, or the link names another detector than `ml` or asks for a cancel pass.
    pub fn trellis_detector(&self) -> Result<TrellisDetector> {
        if !same_name(self.detector_name(), "ml") || self.receiver.cancels {
            let fix = "the trellis scheme has only its Viterbi detector; use \"ml\", with no cancel pass";
            return Err(Error::setting("receiver.detector", format!("{:?}", self.detector_name()), fix));
        }
        TrellisDetector::new(&self.scheme)
    }

    /// The decoder of `codeword`, which stops early unless the link says otherwise.
    pub(crate) fn decoder(&self, codeword: &Frame) -> Decoder {
        let decoder = Decoder::new(codeword);
        if self.receiver.stops_early { decoder } else { decoder.without_early_stop() }
    }

    /// `detector` and the decoder of `codeword`, taking as many turns as the link says.
    pub(crate) fn iterative_receiver(
        &self,
        codeword: &Frame,
        detector: impl SoftDetector + 'static,
    ) -> Result<IterativeReceiver> {
        let receiver = IterativeReceiver::new(codeword, detector, self.receiver.passes())?;
        Ok(if self.receiver.stops_early { receiver } else { receiver.without_early_stop() })
    }

    /// The equalizer that the link names.
    ///
    /// # Errors
    ///
    /// If that equalizer does not serve the link's scheme, antennas or size.
    pub fn equalizer(&self) -> Result<Equalizer> {
        let algorithm = (self.receiver.equalizer.factory)(self)?;
        Ok(self.equalizer_around(match self.pilot_ici()? {
            Some(pilot_ici) => Box::new(pilot_ici.removed_before(algorithm)),
            None => algorithm,
        }))
    }

    fn equalizer_around(&self, algorithm: Box<dyn Algorithm>) -> Equalizer {
        Equalizer::around(algorithm, &self.layout, self.state_shape())
    }

    pub(super) fn built_in_algorithm(&self, method: Method) -> Result<Box<dyn Algorithm>> {
        method.algorithm(&self.scheme, &self.layout, self.state_shape())
    }

    /// The link as the blocks behind its equalizer see it: one antenna after the other, with one tap.
    pub fn equalized(&self) -> Self {
        self.reshaped(StateShape::OneTap, self.layout.clone())
    }

    /// The link with channel state from an estimator.
    pub(crate) fn reshaped(&self, shape: StateShape, layout: Layout) -> Self {
        Self { shape: Some(shape), layout, ..self.clone() }
    }

    /// The link with as little channel state as its receiver reads, whatever its own `[channel]` is: slopes only if an
    /// equalizer or a detector undoes the interference of a moving channel.
    pub(crate) fn with_estimated_shape(&self, registry: &Registry) -> Result<Self> {
        let moving = self.reshaped(StateShape::varying(self.channel.antennas(), 2), self.layout.clone());
        let undoes_ici = !self.receiver.equalizer.ignores_motion() || self.receiver.cancels;
        if self.doppler_band()?.is_some() && (undoes_ici || registry.reads_the_matrix(&moving)) {
            return Ok(moving);
        }
        Ok(self.reshaped(self.still_shape(), self.layout.clone()))
    }

    pub(crate) fn check_one_tap(&self, piece: &str) -> Result<()> {
        if self.state_shape() == StateShape::OneTap {
            return Ok(());
        }
        let problem = format!(
            "takes one tap, but this link has {}; put an Equalizer first, and build from `link.equalized()`",
            self.state_shape()
        );
        Err(Error::input(piece, problem))
    }
}
