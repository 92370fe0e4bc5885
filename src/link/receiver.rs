//! What a link says about its receiver: the names of its parts, and how they work together.

use std::sync::Arc;

use super::registry::Factory;
use super::{Link, Options};
use crate::Result;
use crate::equalize::{Algorithm, Method};
use crate::names::same_name;

/// The `[receiver]` section of a link.
#[derive(Clone, Debug)]
pub(crate) struct Receiver {
    pub(crate) detector: String,
    /// None is the emulator's state in a sweep, and `lmmse` elsewhere.
    pub(crate) estimator: Option<String>,
    pub(crate) equalizer: NamedEqualizer,
    pub(crate) cancels: bool,
    /// The fastest fading that the packet receiver follows, in cycles per sample.
    pub(crate) doppler: f64,
    /// None is one pass, or eight for packets.
    pub(crate) iterations: Option<usize>,
    pub(crate) stops_early: bool,
    /// None leaves it to the detector: soft if it can be.
    pub(crate) pattern: Option<PatternUse>,
    pub(crate) options: Arc<Options>,
}

/// A link keeps its equalizer's factory, so that whatever has the link can build it.
#[derive(Clone)]
pub(crate) struct NamedEqualizer {
    name: Arc<str>,
    pub(super) factory: Factory<dyn Algorithm>,
}

impl NamedEqualizer {
    pub(super) fn new<A: Algorithm + 'static>(
        name: &str,
        factory: impl Fn(&Link) -> Result<A> + Send + Sync + 'static,
    ) -> Self {
        Self { name: name.into(), factory: Arc::new(move |link| Ok(Box::new(factory(link)?))) }
    }

    pub(super) fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn is(&self, method: Method) -> bool {
        same_name(method.name(), &self.name)
    }

    /// Whether it is known to read only the mean gains of a moving channel.
    pub(super) fn ignores_motion(&self) -> bool {
        Method::ALL.iter().any(|&method| method.ignores_motion() && self.is(method))
    }
}

impl From<Method> for NamedEqualizer {
    fn from(method: Method) -> Self {
        Self::new(method.name(), move |link| link.built_in_algorithm(method))
    }
}

impl std::fmt::Debug for NamedEqualizer {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(&self.name)
    }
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

impl Receiver {
    pub(crate) fn passes(&self) -> usize {
        self.iterations.unwrap_or(1)
    }
}

impl Default for Receiver {
    fn default() -> Self {
        Self {
            detector: "ml".into(),
            estimator: None,
            equalizer: Method::Mmse.into(),
            cancels: false,
            doppler: 0.0,
            iterations: None,
            stops_early: true,
            pattern: None,
            options: Arc::new(Options::none("receiver")),
        }
    }
}
