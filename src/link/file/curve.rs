//! The `[sweep]` section: the points of a curve, and when each ends.

use super::budget::Budget;
use super::over::{Variant, along_axis};
use super::settings::Settings;
use super::value::Steps;
use crate::Result;
use crate::channel::Fading;
use crate::link::{Link, Registry, SnrKind};
use crate::measure::Measure;

/// One curve of a link file.
#[derive(Clone, Debug)]
pub struct Curve {
    pub(super) label: String,
    pub(super) link: Link,
    points: Vec<Point>,
    /// Every setting, as an inline TOML table.
    pub(crate) settings: String,
    pub(crate) snr: SnrKind,
    pub(crate) measure: Measure,
    /// The key on the horizontal axis, if that is not the SNR.
    pub(crate) over: Option<String>,
    pub(crate) shows_theory: bool,
    /// Whether its points differ in nothing but their SNR.
    pub(crate) has_one_link: bool,
    /// Whether a sweep may put other SNRs in place of the default ones.
    pub(crate) chooses_snrs: bool,
    /// Whether it is one of the curves that the values of `sweep.over` make.
    is_variant: bool,
}

/// One point of a curve.
#[derive(Clone, Debug)]
pub struct Point {
    link: Link,
    snr_db: f64,
    x: f64,
    pub(crate) stop: StopRule,
}

/// When the measurement of a point ends.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StopRule {
    /// 0 for no limit.
    pub(crate) min_errors: u64,
    pub(crate) max_bits: u64,
    /// How far the interval may reach to either side: in bits for an achievable rate, and else as a share of the rate.
    /// 0 for no limit.
    pub(crate) tolerance: f64,
}

impl Curve {
    /// `link` gives the link of some settings, with packets or without.
    pub(super) fn read(
        variant: &Variant,
        budget: &mut Budget,
        registry: &Registry,
        link: impl Fn(&Settings, bool) -> Result<Link>,
    ) -> Result<Self> {
        let set = &variant.set;
        let snr = set.choose("sweep.snr", &SnrKind::ALL.map(|kind| (kind.name(), kind)))?;
        let measure = set.choose("sweep.measure", &Measure::ALL.map(|measure| (measure.name(), measure)))?;
        let swept: Vec<&str> = set.swept_keys().collect();
        let settings = set.to_inline();
        let row_bytes = budget.charge_settings(&settings);
        let steps: Vec<(Option<f64>, Settings)> = if swept.is_empty() {
            vec![(None, set.clone())]
        } else {
            along_axis(set, &swept)?.into_iter().map(|(x, set)| (Some(x), set)).collect()
        };

        let is_packets = measure == Measure::Per;
        let (_, first_settings) = &steps[0];
        let first = link(first_settings, is_packets)?;
        let mut points = Vec::new();
        for (number, (x, set)) in steps.iter().enumerate() {
            let link = if number == 0 { first.clone() } else { link(set, is_packets)? };
            check_measure(set, measure, &link)?;
            let dbs = set.or("sweep.db", Steps { values: (0..=8).map(|step| f64::from(5 * step)).collect() })?.values;
            let stop = StopRule::read(set, measure, &link)?;
            budget.charge(&link, dbs.len(), row_bytes)?;
            for snr_db in dbs {
                link.check_snr(snr, "sweep.db", snr_db)?;
                let link = link.clone().with_independent_fades().with_snr(snr, snr_db)?;
                points.push(Point { link, snr_db, x: x.unwrap_or(snr_db), stop });
            }
        }
        let mut label = set.get("label")?.unwrap_or_else(|| default_label(&points, registry, measure));
        for value in &variant.values {
            label += &format!(", {value}");
        }
        let over = swept.first().map(|&key| key.to_owned());
        let shows_theory = set.or("sweep.theory", true)?;
        // The file keeps the target, but its range depends on the curve's measure.
        set.within("sweep.target", 0.5, 1e-30..=if measure == Measure::Mi { 64.0 } else { 1.0 })?;
        let is_variant = !variant.values.is_empty();
        let has_one_link = swept.iter().all(|&key| key == "sweep.db");
        // Uncoded fading errs over all of the default SNRs. Other curves may fall between two of them.
        let is_steep = is_packets || first.frame().is_some() || first.channel().fading == Fading::None;
        let chooses_snrs = is_steep && measure != Measure::Mi && over.is_none() && set.value("sweep.db").is_none();
        Ok(Self {
            label,
            link: first,
            points,
            settings,
            snr,
            measure,
            over,
            shows_theory,
            has_one_link,
            chooses_snrs,
            is_variant,
        })
    }

    /// The links of its points, leaving out those that differ only in their noise.
    pub(crate) fn distinct_links(&self) -> impl Iterator<Item = &Link> {
        self.points.iter().map(Point::link).take(if self.over.is_some() { usize::MAX } else { 1 })
    }

    /// Whether `sweep.over` gives each of its values only one SNR here.
    pub(crate) fn sweeps_at_one_snr(&self) -> bool {
        match &self.over {
            Some(key) => key != "sweep.db",
            None => self.is_variant && self.points.len() == 1,
        }
    }

    /// The curve with only one of its points, moved to another SNR and under another stop rule.
    pub(crate) fn of_one_point(&self, point: &Point, snr_db: f64, stop: StopRule) -> Result<Self> {
        let point = Point { link: point.link.clone().with_snr(self.snr, snr_db)?, snr_db, x: point.x, stop };
        Ok(Self { points: vec![point], shows_theory: false, chooses_snrs: false, ..self.clone() })
    }

    /// The curve over other SNRs.
    pub(crate) fn at_snrs(&self, snrs_db: &[f64]) -> Result<Self> {
        let Point { link, stop, .. } = &self.points[0];
        let point =
            |&db: &f64| Ok(Point { link: link.clone().with_snr(self.snr, db)?, snr_db: db, x: db, stop: *stop });
        Ok(Self { points: snrs_db.iter().map(point).collect::<Result<_>>()?, chooses_snrs: false, ..self.clone() })
    }

    /// Its name in tables and plots.
    pub fn label(&self) -> &str {
        &self.label
    }

    /// All its settings, as an inline TOML table that needs no other file.
    #[doc(hidden)]
    pub fn settings(&self) -> &str {
        &self.settings
    }

    /// Its link outside a sweep, where `channel.snr_db` sets the noise.
    pub fn link(&self) -> &Link {
        &self.link
    }

    /// Its points, of which there is at least one. Without `sweep.db`, a sweep may choose others.
    pub fn points(&self) -> &[Point] {
        &self.points
    }
}

impl Point {
    /// The link as a sweep runs it: with this point's noise, and with a slow channel drawn anew for each burst.
    pub fn link(&self) -> &Link {
        &self.link
    }

    /// The SNR in dB.
    pub fn snr_db(&self) -> f64 {
        self.snr_db
    }

    /// Its place on the horizontal axis: the SNR, or the value of the first key that is swept.
    pub fn x(&self) -> f64 {
        self.x
    }
}

impl StopRule {
    fn read(set: &Settings, measure: Measure, link: &Link) -> Result<Self> {
        let is_packets = measure == Measure::Per;
        let min_errors: usize = set.or("sweep.min_errors", if is_packets { 100 } else { 1000 })?;
        let is_slow = link.frame().is_some() || is_packets;
        let max_bits: usize = set.or("sweep.max_bits", if is_slow { 10_000_000 } else { 100_000_000 })?;
        if max_bits == 0 {
            return Err(set.refuse("sweep.max_bits", "use 1 or more"));
        }
        let mut tolerance = 0.0;
        if measure == Measure::Mi {
            // Achievable rates count no errors, but `sweep.min_errors = 0` runs to the last bit for them too.
            tolerance = set.within("sweep.tolerance", if min_errors == 0 { 0.0 } else { 0.002 }, 0.0..=1.0)?;
        }
        Ok(Self { min_errors: min_errors as u64, max_bits: (max_bits as u64).min(1 << 62), tolerance })
    }
}

fn default_label(points: &[Point], registry: &Registry, measure: Measure) -> String {
    let [first, last] = [0, points.len() - 1].map(|place| points[place].link.label(registry, measure));
    // A sweep over speeds or antennas may start where there is nothing to equalize.
    let unequalized = last.replacen(&points[points.len() - 1].link.equalizer_in_words(), "", 1);
    if first == last || first == unequalized { last } else { format!("{first} to {last}") }
}

fn check_measure(set: &Settings, measure: Measure, link: &Link) -> Result<()> {
    let scheme = link.scheme();
    let lacking = match measure {
        Measure::IndexBer | Measure::Ier if scheme.index_bits() == 0 => "index bits",
        Measure::DataBer if scheme.index_bits() == scheme.bits() => "symbol bits",
        Measure::CodedBer if link.frame().is_none() => "code",
        Measure::Mi if scheme.trellis().is_some() => "subblocks that stand alone",
        _ => return Ok(()),
    };
    Err(set.refuse("sweep.measure", format!("this link has no {lacking}; use \"ber\"")))
}
