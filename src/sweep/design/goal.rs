//! What is asked for: a link, a rate and a target.

use crate::Result;
use crate::link::{Curve, Link, LinkFile, Registry};
use crate::measure::Measure;
use crate::sweep::search::{HIGHEST_DB, LOWEST_DB};
use crate::theory::GenieBound;

pub(crate) struct Design<'a> {
    /// The link, whose scheme is replaced.
    pub(crate) curve: &'a Curve,
    pub(crate) registry: &'a Registry,
    /// The information bits per data subcarrier, and the share by which a scheme may miss them.
    pub(crate) rate: f64,
    pub(crate) rate_tolerance: f64,
    pub(crate) target: f64,
    /// How many schemes of each family to rank.
    pub(crate) top: usize,
    pub(crate) seed: u64,
    pub(crate) threads: usize,
}

impl Design<'_> {
    /// The link with the `scheme` of a candidate, and with `others` settings.
    pub(super) fn file(&self, scheme: &[String], others: &[&str]) -> Result<LinkFile> {
        let needless = ["sweep.theory=false", "label=candidate"];
        let overrides: Vec<&str> =
            scheme.iter().map(String::as_str).chain(others.iter().copied()).chain(needless).collect();
        LinkFile::from_recorded([&self.curve.settings[..]].into_iter(), &overrides, self.registry)
    }

    /// Where the `bound` of a link reaches the target, or a typical rate if it says nothing about the target.
    pub(super) fn snr_of_bound(&self, link: &Link, bound: &GenieBound, precision_db: f64) -> Result<f64> {
        let rate = if self.curve.measure == Measure::Ber && !self.is_steep() { self.target } else { TYPICAL_RATE };
        let (mut low, mut high) = (LOWEST_DB, HIGHEST_DB);
        while high - low > precision_db {
            let middle = low.midpoint(high);
            let noise_power = link.clone().with_snr(self.curve.snr, middle)?.noise_power();
            if bound.at(noise_power.into()) > rate { low = middle } else { high = middle }
        }
        Ok(low)
    }

    pub(super) fn is_near(&self, rate: f64) -> bool {
        (rate / self.rate - 1.0).abs() <= self.rate_tolerance + 1e-9
    }
}

/// Where no bound holds, the SNR for this uncoded error rate orders the candidates, and starts their search.
const TYPICAL_RATE: f64 = 0.03;
