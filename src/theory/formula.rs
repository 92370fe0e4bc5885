//! What a closed form or a bound implements.

/// An error rate, or an achievable rate, as a function of the noise power.
pub(crate) trait Theory {
    /// Its name in the CSV and the legend.
    fn kind(&self) -> &'static str;
    fn at(&self, noise_power: f64) -> f64;
}
