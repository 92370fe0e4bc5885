/// The `[receiver]` section of a link.
#[derive(Clone, Debug)]
pub(crate) struct Receiver {
    pub(crate) detector: String,
    pub(crate) iterations: usize,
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

impl Default for Receiver {
    fn default() -> Self {
        Self { detector: "ml".into(), iterations: 1, stops_early: true, pattern: None }
    }
}
