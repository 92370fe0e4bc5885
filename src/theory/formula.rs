//! What a closed form or a bound gives.

pub(crate) struct Theory {
    /// Its name in the CSV and the legend.
    pub(crate) kind: &'static str,
    /// The error rate, or the achievable rate, at a noise power.
    pub(crate) at: Box<dyn Fn(f64) -> f64>,
}
