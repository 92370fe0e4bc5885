//! How a link is received: the names of its receiver's parts, and the channel state that they take.

use super::{EqualizerFactory, Link, Options};
use crate::Result;
use crate::channel::StateShape;
use crate::equalize::{Algorithm, Equalizer, Method};
use crate::error::check_range;
use crate::names::same_name;
use crate::receive::MAX_PASSES;

/// The name of the estimator that takes the channel state from the emulator.
pub(super) const PERFECT: &str = "perfect";

impl Link {
    /// Names the detector that a [`Registry`](super::Registry) builds for this link.
    pub fn with_detector(mut self, name: &str) -> Self {
        name.clone_into(&mut self.receiver.detector);
        self
    }

    /// Names the channel estimator that a [`Registry`](super::Registry) builds for this link.
    pub fn with_estimator(mut self, name: &str) -> Self {
        self.receiver.estimator = Some(name.to_owned());
        self
    }

    /// Chooses the equalizer for several antennas or a moving channel.
    pub fn with_equalizer(mut self, method: Method) -> Self {
        method.name().clone_into(&mut self.receiver.equalizer);
        Self { equalizer: EqualizerFactory::of(method), ..self }
    }

    /// The same with an equalizer of your own. A link file takes one from
    /// [`Registry::with_equalizer`](super::Registry::with_equalizer).
    pub fn with_own_equalizer<A: Algorithm + 'static>(
        mut self,
        name: &str,
        factory: impl Fn(&Link) -> Result<A> + Send + Sync + 'static,
    ) -> Self {
        name.clone_into(&mut self.receiver.equalizer);
        Self { equalizer: EqualizerFactory::new(factory), ..self }
    }

    /// Sets the most passes between detector and decoder.
    ///
    /// # Errors
    ///
    /// Unless `passes` is from 1 to 100.
    pub fn with_iterations(mut self, passes: usize) -> Result<Self> {
        check_range("receiver.iterations", passes, 1..=MAX_PASSES)?;
        self.receiver.iterations = Some(passes);
        Ok(self)
    }

    /// The name of the detector.
    pub fn detector_name(&self) -> &str {
        &self.receiver.detector
    }

    /// The `receiver.options`, for the factories of its detector, equalizer and estimator.
    pub fn receiver_options(&self) -> &Options {
        &self.options
    }

    /// Whether it names a channel estimator, from which a sweep then takes its channel state.
    pub fn is_estimated(&self) -> bool {
        self.receiver.estimator.as_ref().is_some_and(|name| !same_name(name, PERFECT))
    }

    /// The shape of the channel state.
    pub fn state_shape(&self) -> StateShape {
        self.shape.unwrap_or_else(|| match self.channel.state_shape(self.layout()) {
            StateShape::OneTap => self.receiver.still_shape(self.channel.antennas()),
            matrix => matrix,
        })
    }

    /// The equalizer that the link names. A [`DetectorChain`](crate::receive::DetectorChain) that gives `Output::Equalized`
    /// also removes what a moving channel spreads from the pilots.
    ///
    /// # Errors
    ///
    /// If that equalizer does not serve the link's scheme, antennas or size.
    pub fn equalizer(&self) -> Result<Equalizer> {
        Ok(Equalizer::around((self.equalizer.0)(self)?, self.layout(), self.state_shape()))
    }

    /// The link as the blocks behind its equalizer see it: one antenna after the other, with one tap.
    pub fn equalized(&self) -> Self {
        Self { shape: Some(StateShape::OneTap), ..self.clone() }
    }
}
