//! Errors among trials, and the confidence interval of their rate.

/// The 97.5% point of the normal distribution.
pub(super) const Z: f64 = 1.959_964;

/// Errors among trials that come in independent groups, such as the bits of one fade.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    pub(crate) errors: u64,
    pub(crate) trials: u64,
    pub(crate) groups: u64,
    /// The sum over the groups of the square of each one's errors.
    pub(crate) squares: u128,
}

impl Tally {
    /// One group of `trials` with this many `errors`. Add groups up with `+=`.
    pub(crate) fn group(errors: u64, trials: u64) -> Self {
        let errors = errors.min(trials);
        Self { errors, trials, groups: u64::from(trials > 0), squares: u128::from(errors).pow(2) }
    }

    /// Whether some groups of trials could add up to it.
    pub(crate) fn is_possible(&self) -> bool {
        self.errors <= self.trials && self.has_possible_groups()
    }

    pub(super) fn has_possible_groups(&self) -> bool {
        let errors = u128::from(self.errors);
        self.trials > 0 && self.groups > 0 && (errors..=errors * errors).contains(&self.squares)
    }

    /// The errors.
    pub fn errors(&self) -> u64 {
        self.errors
    }

    /// The trials: bits, subblocks or frames.
    pub fn trials(&self) -> u64 {
        self.trials
    }

    /// Errors per trial, if there were any trials.
    pub fn rate(&self) -> Option<f64> {
        if self.trials == 0 { None } else { Some(self.errors as f64 / self.trials as f64) }
    }

    /// The groups that failed. Where some have far more errors than others, it is the number of equal ones that would
    /// say as much about the rate.
    pub(crate) fn failed_groups(&self) -> f64 {
        (self.errors as f64).powi(2) / (self.squares as f64).max(1.0)
    }

    /// How far the 95% interval reaches to either side, as a share of the rate.
    pub(crate) fn relative_half_width(&self) -> Option<f64> {
        Some(Z * self.standard_error()? / self.rate().filter(|&rate| rate > 0.0)?)
    }

    /// The standard error of the rate, taken across the groups.
    pub fn standard_error(&self) -> Option<f64> {
        if self.groups < 2 || self.trials == 0 {
            return None;
        }
        let groups = self.groups as f64;
        let errors = self.errors as f64;
        let spread = (self.squares as f64 - errors * errors / groups).max(0.0);
        Some((spread * groups / (groups - 1.0)).sqrt() / self.trials as f64)
    }

    /// The 95% confidence interval: Wilson's, for the number of independent trials that would give the
    /// standard error that was seen. Where none was seen, each group counts as one trial.
    pub fn interval(&self) -> Option<(f64, f64)> {
        let rate = self.rate()?;
        let independent = match self.standard_error() {
            Some(error) if error > 0.0 => rate * (1.0 - rate) / (error * error),
            _ => 0.0,
        };
        let share = Z * Z / independent.max(self.groups as f64).min(self.trials as f64).max(1.0);
        let reach = (share * rate * (1.0 - rate) + share * share / 4.0).sqrt();
        let bound = |sign: f64| (rate + share / 2.0 + sign * reach) / (1.0 + share);
        Some((bound(-1.0).min(rate).max(0.0), bound(1.0).max(rate).min(1.0)))
    }
}

impl std::ops::AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.errors = self.errors.saturating_add(other.errors);
        self.trials = self.trials.saturating_add(other.trials);
        self.groups = self.groups.saturating_add(other.groups);
        self.squares = self.squares.saturating_add(other.squares);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(groups: impl IntoIterator<Item = (u64, u64)>) -> Tally {
        let mut sum = Tally::default();
        groups.into_iter().for_each(|(errors, trials)| sum += Tally::group(errors, trials));
        sum
    }

    #[test]
    fn single_trials_give_the_wilson_interval() {
        // Newcombe, "Two-sided confidence intervals for the single proportion": 81 of 263, and 0 of 20.
        let (low, high) = of((0..263).map(|trial| (u64::from(trial < 81), 1))).interval().unwrap();
        assert!((low - 0.2553).abs() < 1e-4 && (high - 0.3662).abs() < 1e-4, "{low} {high}");
        let (low, high) = of([(0, 1); 20]).interval().unwrap();
        assert!(low == 0.0 && (high - 0.1611).abs() < 1e-4, "{low} {high}");
    }

    #[test]
    fn errors_in_clusters_count_as_fewer() {
        let width = |cluster: u64| {
            let tally = of((0..100_000).map(|group| (if group < 6400 / cluster { cluster } else { 0 }, 128)));
            tally.interval().map(|(low, high)| high - low).unwrap()
        };
        assert!((width(16) / width(1) - 4.0).abs() < 0.05);
    }
}
