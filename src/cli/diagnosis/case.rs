//! The settings under which a reception failed.

use super::WrongFormat;
use crate::cli::stop::Stop;
use crate::io::Tuning;
use crate::link::{Curve, Registry};

/// A reception that delivered nothing.
pub(in crate::cli) struct Diagnosis<'a> {
    pub(in crate::cli) curve: &'a Curve,
    pub(in crate::cli) registry: &'a Registry,
    pub(in crate::cli) tuning: Tuning,
    /// The link's rate before a header or `--rate` replaced it.
    pub(in crate::cli) own_link_rate: f64,
    /// Whether a radio or a header vouches for the rate of the samples. If so, the link's is the one to doubt.
    pub(in crate::cli) is_rate_known: bool,
    pub(in crate::cli) is_resampling: bool,
    pub(in crate::cli) wrong_format: Option<WrongFormat>,
    pub(in crate::cli) has_headers: bool,
    pub(in crate::cli) unreadable_headers: u64,
    pub(in crate::cli) stop: &'a Stop,
}

impl Diagnosis<'_> {
    /// How the samples were read.
    pub(super) fn hypothesis(&self) -> Hypothesis {
        let Tuning { endpoint_rate, link_rate, offset, swaps_iq, .. } = self.tuning;
        Hypothesis { ratio: endpoint_rate / link_rate, centre: offset / endpoint_rate, swaps_iq, settings: Vec::new() }
    }

    pub(super) fn fft(&self) -> f64 {
        self.curve.link().layout().carriers().fft() as f64
    }

    /// The rate that is in doubt, if the samples' is `ratio` times the link's.
    pub(super) fn uncertain_rate(&self, ratio: f64) -> f64 {
        if self.is_rate_known { self.tuning.endpoint_rate / ratio } else { self.own_link_rate * ratio }
    }

    /// The inverse of `uncertain_rate`.
    pub(super) fn ratio_at(&self, uncertain_rate: f64) -> f64 {
        if self.is_rate_known {
            self.tuning.endpoint_rate / uncertain_rate
        } else {
            uncertain_rate / self.own_link_rate
        }
    }
}

/// One way to read the samples.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Hypothesis {
    /// The rate of the samples over that of the link.
    pub(super) ratio: f64,
    /// The signal's centre in cycles per sample, once any mirroring is undone.
    pub(super) centre: f64,
    pub(super) swaps_iq: bool,
    /// Keys of the link to set.
    pub(super) settings: Vec<String>,
}
