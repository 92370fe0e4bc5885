//! An achievable rate as a Monte Carlo mean, and its confidence interval.

use super::Tally;
use super::tally::Z;

/// Losses are kept in whole parts of a bit, so that sums do not depend on their order.
const PARTS_PER_BIT: f64 = 65_536.0;

/// An achievable rate: the bits that were sent, less those that the channel left in doubt.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct AchievableRate {
    /// Its errors are the parts of bits that were lost, and its trials the data subcarriers.
    pub(crate) loss: Tally,
    pub(crate) bits: u64,
}

impl AchievableRate {
    /// One independent group of `subcarriers` that carried `bits`, of which `lost_bits` did not arrive.
    pub(super) fn group(lost_bits: f64, bits: u64, subcarriers: u64) -> Self {
        let parts = (lost_bits * PARTS_PER_BIT).round() as u64;
        Self { loss: Tally { errors: parts, trials: subcarriers, groups: 1, squares: u128::from(parts).pow(2) }, bits }
    }

    /// Whether some groups could add up to it.
    pub(crate) fn is_possible(&self) -> bool {
        self.bits > 0 && self.loss.has_possible_groups()
    }

    /// The rate in bits per data subcarrier, if it was measured.
    pub fn bits_per_subcarrier(&self) -> Option<f64> {
        Some((self.ceiling() - self.loss.rate()? / PARTS_PER_BIT).max(0.0))
    }

    /// Its standard error, taken across independent groups of subcarriers.
    pub fn standard_error(&self) -> Option<f64> {
        Some(self.loss.standard_error()? / PARTS_PER_BIT)
    }

    /// The 95% confidence interval: Student's, widened by the few lost bits that may have been too rare to be seen.
    pub fn interval(&self) -> Option<(f64, f64)> {
        let rate = self.bits_per_subcarrier()?;
        let half_width = self.half_width().unwrap_or(f64::INFINITY);
        Some(((rate - half_width).max(0.0), (rate + half_width).min(self.ceiling())))
    }

    /// How far the interval extends to either side.
    pub(crate) fn half_width(&self) -> Option<f64> {
        let error = self.standard_error()?;
        let freedom = (self.loss.groups - 1) as f64;
        // This follows the 97.5% point of Student's distribution to within 6%, and to 1% from 6 groups on.
        let student = Z * (1.0 + (1.21 + (1.44 + 2.83 / freedom) / freedom) / freedom);
        Some(student * error + Z * Z / self.loss.trials as f64)
    }

    /// The rate without any loss.
    pub(crate) fn ceiling(&self) -> f64 {
        self.bits as f64 / self.loss.trials as f64
    }
}

impl std::ops::AddAssign for AchievableRate {
    fn add_assign(&mut self, other: Self) {
        self.loss += other.loss;
        self.bits = self.bits.saturating_add(other.bits);
    }
}
