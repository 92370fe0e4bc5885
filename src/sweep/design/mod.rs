//! Ranking the schemes near a rate by the SNR that they need on one link.
//!
//! Each family of schemes is searched by itself, in the order of a lower bound on that SNR. Once enough are known, the
//! last of its best sets a cutoff. A candidate is dropped if its bound lies beyond that, or if a short run at the
//! cutoff misses the target with 97.5% confidence. Only those that stay are measured precisely.

mod candidates;
mod goal;

use std::collections::BTreeMap;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

pub(crate) use self::candidates::LARGEST_N_FOR_MI;
use self::candidates::SchemeCandidate;
pub(crate) use self::goal::Design;
use super::search::{Found, HIGHEST_DB, LOWEST_DB, SnrSearch};
use super::{Row, Sweep};
use crate::link::SnrKind;
use crate::measure::Measure;
use crate::theory::GenieBound;
use crate::{Error, Result};

pub(crate) struct Ranking {
    /// The best first.
    pub(crate) entries: Vec<RankedScheme>,
    pub(crate) candidates: usize,
    pub(crate) dropped_by_bound: usize,
    pub(crate) dropped_by_trial: usize,
}

pub(crate) struct RankedScheme {
    pub(crate) label: String,
    pub(crate) bits_per_subcarrier: f64,
    /// None if no SNR reaches the target.
    pub(crate) snr_db: Option<f64>,
    pub(crate) settings: String,
}

#[derive(Clone, Copy, PartialEq)]
enum Effort {
    Rough,
    Precise,
}

/// A candidate with the SNR that it needs.
#[derive(Clone, Copy)]
struct Placed<'a> {
    candidate: &'a SchemeCandidate,
    /// A bound, a guess or a measurement. It is infinite if the target is out of reach.
    snr_db: f64,
}

fn sort_by_snr(list: &mut [Placed]) {
    list.sort_by(|a, b| a.snr_db.total_cmp(&b.snr_db));
}

/// Those of a family that may be among its best.
#[derive(Default)]
struct Finalists<'a> {
    best: Vec<Placed<'a>>,
    dropped_by_bound: usize,
    dropped_by_trial: usize,
}

impl Design<'_> {
    /// `watch` gets the share of the work that is done.
    pub(crate) fn rank(&self, watch: impl Fn(f64) + Sync) -> Result<Ranking> {
        let candidates = self.candidates();
        if !candidates.iter().any(|candidate| self.is_near(candidate.rate())) {
            let rates =
                candidates.iter().map(|candidate| format!("; {} has {:.3}", candidate.label(), candidate.rate()));
            let fix = format!("no scheme comes near it on this link{}", rates.collect::<String>());
            return Err(Error::setting("--rate", self.rate, fix));
        }
        let mut families: BTreeMap<&str, Vec<&SchemeCandidate>> = BTreeMap::new();
        for candidate in &candidates {
            families.entry(candidate.family()).or_default().push(candidate);
        }
        let families: Vec<Vec<&SchemeCandidate>> = families.into_values().collect();
        let shortlists = self.in_parallel(&families, |family| self.shortlist(family), |share| watch(share / 2.0))?;
        let listed: Vec<Placed> = shortlists.iter().flat_map(|list| &list.best).copied().collect();
        let mut measured =
            self.in_parallel(&listed, |&placed| self.refine(placed), |share| watch(0.5 + share / 2.0))?;
        sort_by_snr(&mut measured);

        let mut entries = Vec::new();
        for (place, &Placed { candidate, snr_db }) in measured.iter().enumerate() {
            let better_kin = measured[..place].iter().filter(|other| other.candidate.family() == candidate.family());
            if better_kin.count() < self.top {
                entries.push(RankedScheme {
                    label: candidate.label(),
                    bits_per_subcarrier: candidate.rate(),
                    snr_db: if snr_db.is_finite() { Some(snr_db) } else { None },
                    settings: candidate.settings.join(" "),
                });
            }
        }
        Ok(Ranking {
            entries,
            candidates: candidates.len(),
            dropped_by_bound: shortlists.iter().map(|list| list.dropped_by_bound).sum(),
            dropped_by_trial: shortlists.iter().map(|list| list.dropped_by_trial).sum(),
        })
    }

    fn shortlist<'c>(&self, family: &[&'c SchemeCandidate]) -> Result<Finalists<'c>> {
        let guessed = family.iter().map(|&candidate| Ok(Placed { candidate, snr_db: self.guess(candidate)? }));
        let mut queue: Vec<Placed> = guessed.collect::<Result<_>>()?;
        sort_by_snr(&mut queue);
        let mut list = Finalists::default();
        for Placed { candidate, snr_db: guess } in queue {
            let cutoff = self.cutoff(&list.best);
            if self.has_bound(candidate) && guess > cutoff {
                list.dropped_by_bound += 1;
                continue;
            }
            let start = if cutoff.is_finite() { cutoff.min(HIGHEST_DB) } else { guess };
            let first = self.measure(candidate, start, Effort::Rough)?;
            if cutoff.is_finite() && self.search(Effort::Rough).is_missed_by(&first) {
                list.dropped_by_trial += 1;
                continue;
            }
            list.best.push(Placed { candidate, snr_db: self.snr_needed(candidate, &first, Effort::Rough)? });
            sort_by_snr(&mut list.best);
        }
        let cutoff = self.cutoff(&list.best);
        let measured = list.best.len();
        list.best.retain(|placed| placed.snr_db <= cutoff);
        list.dropped_by_trial += measured - list.best.len();
        Ok(list)
    }

    /// The SNR beyond which a scheme has no place among the `best`, with a margin for their rough measurement.
    fn cutoff(&self, best: &[Placed]) -> f64 {
        let margin_db = if self.is_steep() { 0.2 } else { 0.6 };
        best.get(self.top - 1).map_or(f64::INFINITY, |last| last.snr_db + margin_db)
    }

    /// Whether the rate changes much within a dB.
    fn is_steep(&self) -> bool {
        self.curve.link().frame().is_some() || self.curve.measure == Measure::Mi
    }

    fn has_bound(&self, candidate: &SchemeCandidate) -> bool {
        let link = &candidate.link;
        self.curve.measure == Measure::Ber && GenieBound::holds_for(link) && link.scheme().trellis().is_none()
    }

    /// The SNR that the candidate needs at least if it has a bound, and otherwise one to start from.
    fn guess(&self, candidate: &SchemeCandidate) -> Result<f64> {
        let Some(bound) = GenieBound::new(&candidate.link) else { return Ok(0.0) };
        let snr_db = self.snr_of_bound(&candidate.link, &bound, 0.1)?;
        Ok(snr_db + self.snr_excess_db(candidate))
    }

    fn refine<'c>(&self, rough: Placed<'c>) -> Result<Placed<'c>> {
        if !rough.snr_db.is_finite() {
            return Ok(rough);
        }
        let first = self.measure(rough.candidate, rough.snr_db, Effort::Precise)?;
        Ok(Placed { snr_db: self.snr_needed(rough.candidate, &first, Effort::Precise)?, ..rough })
    }

    fn snr_needed(&self, candidate: &SchemeCandidate, first: &Row, effort: Effort) -> Result<f64> {
        Ok(match self.search(effort).run(first, |snr_db| self.measure(candidate, snr_db, effort))? {
            Found::At(snr_db) | Found::TooFewErrors(snr_db) => snr_db,
            Found::NotReached(_) => f64::INFINITY,
            Found::BelowLowest => LOWEST_DB,
        })
    }

    fn search(&self, effort: Effort) -> SnrSearch {
        let (first_step_db, widest_db) = match (effort, self.is_steep()) {
            (Effort::Rough, false) => (2.0, 2.0),
            (Effort::Rough, true) => (1.0, 0.5),
            (Effort::Precise, false) => (0.75, 1.5),
            (Effort::Precise, true) => (0.2, 0.4),
        };
        SnrSearch { measure: self.curve.measure, target: self.target, first_step_db, widest_db }
    }

    /// Runs one point, for no longer than it would take if it lay at the target.
    fn measure(&self, candidate: &SchemeCandidate, snr_db: f64, effort: Effort) -> Result<Row> {
        let point = &self.curve.points()[0];
        let link = &candidate.link;
        let share = if effort == Effort::Rough { 0.1 } else { 1.0 };
        let errors = (3.0 * share * point.stop.min_errors as f64).ceil();
        let bits_per_error = match self.curve.measure {
            Measure::Fer | Measure::Per => link.frame_information_bits() as f64 / self.target,
            Measure::Ier | Measure::IndexBer => link.scheme().bits() as f64 / self.target,
            // It counts no errors, and is about as precise after this many.
            Measure::Mi => 100.0,
            _ => self.target.recip(),
        };
        let mut bits = share * point.stop.max_bits as f64;
        if errors > 0.0 {
            bits = bits.min(errors * bits_per_error);
        }
        let settings = [
            format!("sweep.db={}", snr_db - self.snr_excess_db(candidate)),
            format!("sweep.min_errors={errors}"),
            format!("sweep.max_bits={}", bits.ceil()),
        ];
        let file = self.file(&candidate.settings, &settings.each_ref().map(String::as_str))?;
        let results = Sweep::new(&file).with_registry(self.registry).with_seed(self.seed).with_threads(1)?.run()?;
        Ok(Row { snr_db, ..results.rows()[0].clone() })
    }

    /// How far the SNR by which schemes are ranked lies above that of a sweep. An Eb/N0 counts only the bits that `mi`
    /// is to carry.
    fn snr_excess_db(&self, candidate: &SchemeCandidate) -> f64 {
        let charges_lost_bits = self.curve.measure == Measure::Mi && self.curve.snr == SnrKind::EbN0;
        if charges_lost_bits { 10.0 * (candidate.rate() / self.target).log10() } else { 0.0 }
    }

    /// Does `work` on all `items`, on several threads, and gives the outcomes in their order.
    fn in_parallel<T: Sync, U: Send + Sync>(
        &self,
        items: &[T],
        work: impl Fn(&T) -> Result<U> + Sync,
        watch: impl Fn(f64) + Sync,
    ) -> Result<Vec<U>> {
        let next = AtomicUsize::new(0);
        let outcomes: Vec<OnceLock<Result<U>>> = items.iter().map(|_| OnceLock::new()).collect();
        let worker = || loop {
            let place = next.fetch_add(1, Ordering::Relaxed);
            let Some(item) = items.get(place) else { break };
            watch(place as f64 / items.len() as f64);
            outcomes[place].get_or_init(|| work(item));
        };
        std::thread::scope(|scope| {
            for _ in 0..self.threads.min(items.len()) {
                scope.spawn(worker);
            }
        });
        outcomes.into_iter().filter_map(OnceLock::into_inner).collect()
    }
}
