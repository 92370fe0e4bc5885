//! The schemes near a rate. Each is the link with other `[scheme]` keys, so the registry's own kinds take part too.

use std::collections::HashSet;

use num_complex::Complex32;

use super::Design;
use crate::bits::RandomBits;
use crate::channel::Fading;
use crate::link::{Link, LinkFile, MODULATIONS};
use crate::measure::Measure;
use crate::scheme::{Mapper, Scheme};
use crate::sweep::Sweep;
use crate::theory::GenieBound;

const SIZES: [usize; 8] = [2, 3, 4, 5, 6, 7, 8, 16];
/// These kinds take fewer, as they would else take most of the time.
const OWN_SIZES: [(&str, &[usize]); 2] = [("multi-mode", &[2, 3, 4, 5, 6]), ("generalized", &[2, 4, 8])];
/// The mutual information of a subblock sums over all its patterns, once for each of its bits. With the thousands of
/// patterns of n = 16, one scheme can take longer than all narrower ones together.
pub(crate) const LARGEST_N_FOR_MI: usize = 8;
const SPREADINGS: [&str; 2] = ["rotated-hadamard", "rotated-zadoff-chu"];
const ROTATIONS_DEG: [f64; 9] = [5.0, 10.0, 15.0, 20.0, 25.0, 30.0, 35.0, 40.0, 45.0];
/// A spread subblock is searched word by word.
const MOST_SPREAD_BITS: usize = 8;

pub(super) struct SchemeCandidate {
    /// Each is `key=value`, as `--set` takes it.
    pub(super) settings: Vec<String>,
    pub(super) link: Link,
}

impl SchemeCandidate {
    /// The information bits per data subcarrier.
    pub(super) fn rate(&self) -> f64 {
        rate(&self.link)
    }

    /// Its kind, or one name for all spread schemes, which would else crowd out the others.
    pub(super) fn family(&self) -> &'static str {
        if self.spreading().is_some() { "spread" } else { self.link.scheme().name() }
    }

    fn value(&self, key: &str) -> Option<&str> {
        self.settings.iter().find_map(|setting| setting.strip_prefix(key)?.strip_prefix('='))
    }

    fn spreading(&self) -> Option<&str> {
        self.value("scheme.spreading").filter(|&name| name != "none")
    }

    fn is_plain_ofdm(&self) -> bool {
        self.link.scheme().name() == "ofdm"
    }

    pub(super) fn label(&self) -> String {
        let mut label = match self.link.scheme().name() {
            "ofdm" => "OFDM".to_owned(),
            "im" => "OFDM-IM".to_owned(),
            kind => kind.to_owned(),
        };
        let sizes: Vec<&str> = ["scheme.n", "scheme.k"].into_iter().filter_map(|key| self.value(key)).collect();
        if !sizes.is_empty() {
            label += &format!(" ({})", sizes.join(","));
        }
        for name in self.value("scheme.modulation").into_iter().chain(self.spreading()) {
            label += &format!(" {}", if name == "none" { "unmodulated" } else { name });
        }
        label
    }
}

fn rate(link: &Link) -> f64 {
    let coded = link.frame().map(|frame| (frame.information_bits(), frame.subcarriers()));
    let (bits, subcarriers) = coded.unwrap_or(link.scheme().unit());
    bits as f64 / subcarriers as f64
}

fn uncoded_rate(scheme: &Scheme) -> f64 {
    scheme.bits() as f64 / scheme.subcarriers() as f64
}

/// What the scheme sends for some fixed bits, at unit energy and rounded, which tells it from any other.
fn fingerprint(scheme: &Scheme) -> Option<Vec<[i32; 2]>> {
    const UNITS: usize = 64;
    let (unit_bits, unit_subcarriers) = scheme.unit();
    let mut bits = vec![0; UNITS * unit_bits];
    let mut sent = vec![Complex32::ZERO; UNITS * unit_subcarriers];
    RandomBits::new(0).fill(&mut bits);
    Mapper::new(scheme).map(&bits, &mut sent).ok()?;
    let scale = 1000.0 / scheme.mean_energy().sqrt();
    Some(sent.iter().map(|value| [value.re, value.im].map(|part| (part * scale).round() as i32)).collect())
}

/// The settings of n and k to try.
fn shapes(kind: &str, measure: Measure) -> Vec<[String; 2]> {
    let sizes = OWN_SIZES.iter().find(|(name, _)| *name == kind).map_or(&SIZES[..], |(_, sizes)| sizes);
    let mut shapes = Vec::new();
    for &n in sizes.iter().filter(|&&n| measure != Measure::Mi || n <= LARGEST_N_FOR_MI) {
        let counts: Vec<String> = match kind {
            "generalized" => (1..=n).flat_map(|high| (1..high).map(move |low| format!("[{low},{high}]"))).collect(),
            _ => (1..n).map(|k| k.to_string()).collect(),
        };
        shapes.extend(counts.into_iter().map(|k| [format!("scheme.n={n}"), format!("scheme.k={k}")]));
    }
    shapes
}

impl Design<'_> {
    /// Every scheme near the rate that the link can run with, and plain OFDM at the nearest rate on either side.
    pub(super) fn candidates(&self) -> Vec<SchemeCandidate> {
        let mut found: Vec<SchemeCandidate> = Vec::new();
        let mut tried = HashSet::new();
        for kind in self.registry.schemes.names() {
            let shapes = shapes(kind, self.curve.measure);
            for (shape, modulation) in
                shapes.iter().flat_map(|shape| MODULATIONS.iter().map(move |(name, _)| (shape, name)))
            {
                let mut settings = vec![format!("scheme.kind={kind}")];
                settings.extend(shape.iter().cloned().chain([format!("scheme.modulation={modulation}")]));
                settings.extend(self.resets());
                // Many shapes are one and the same for a kind that ignores n or k.
                if let Some(settings) = self.screened(settings)
                    && tried.insert(settings.clone())
                {
                    found.extend(self.candidate(settings));
                }
            }
        }

        let plain = || found.iter().filter(|candidate| candidate.is_plain_ofdm()).map(SchemeCandidate::rate);
        let below = plain().filter(|&rate| rate <= self.rate).reduce(f64::max);
        let above = plain().filter(|&rate| rate >= self.rate).reduce(f64::min);
        let has_near_ofdm = plain().any(|rate| self.is_near(rate));
        found.retain(|candidate| {
            let is_neighbour = candidate.is_plain_ofdm() && [below, above].contains(&Some(candidate.rate()));
            self.is_near(candidate.rate()) || (is_neighbour && !has_near_ofdm)
        });
        let mut sent = HashSet::new();
        found.retain(|candidate| sent.insert(fingerprint(candidate.link.scheme())));
        let mut found: Vec<SchemeCandidate> = found.into_iter().map(|candidate| self.best_rotated(candidate)).collect();
        let spread: Vec<SchemeCandidate> = found.iter().flat_map(|candidate| self.spread(candidate)).collect();
        found.extend(spread.into_iter().filter(|candidate| sent.insert(fingerprint(candidate.link.scheme()))));
        found
    }

    /// What undoes those keys of the link that fit only its own scheme.
    fn resets(&self) -> impl Iterator<Item = String> {
        let defaults = [("scheme.patterns", "auto"), ("scheme.spreading", "none")];
        let in_use = defaults.into_iter().filter(|(key, _)| self.curve.settings.contains(&format!(" {key} = ")));
        in_use.map(|(key, value)| format!("{key}={value}"))
    }

    /// Gives those of the `settings` that the scheme reads, if its rate may be near. It leaves the code out, as that
    /// takes far longer to build.
    fn screened(&self, mut settings: Vec<String>) -> Option<Vec<String>> {
        // A target for `mi` may be above 1, which `ber` would refuse.
        let uncoded = ["code.kind=none", "sweep.measure=ber", "sweep.target=0.5", "sweep.snr=snr", "sweep.db=0"];
        let file = self.file(&settings, &uncoded).ok()?;
        let own = self.curve.link();
        let scheme = file.link().scheme();
        let likely_rate = uncoded_rate(scheme) * rate(own) / uncoded_rate(own.scheme());
        let slack = if own.frame().is_some() { 0.5 } else { 0.1 };
        settings.retain(|setting| !setting.split_once('=').is_some_and(|(key, _)| file.is_idle(key)));
        let may_be_near = (likely_rate / self.rate - 1.0).abs() <= self.rate_tolerance + slack;
        if may_be_near || scheme.name() == "ofdm" { Some(settings) } else { None }
    }

    /// None if the scheme misses the rate, or the link cannot run with it.
    fn candidate(&self, settings: Vec<String>) -> Option<SchemeCandidate> {
        let file: LinkFile = self.file(&settings, &["sweep.db=0"]).ok()?;
        let candidate = SchemeCandidate { settings, link: file.link().clone() };
        let is_wanted = candidate.is_plain_ofdm() || self.is_near(candidate.rate());
        if !is_wanted {
            return None;
        }
        Sweep::new(&file).with_registry(self.registry).check().ok()?;
        Some(candidate)
    }

    /// Coordinate interleaving at the angle that its bound favours. Without fading, the angle changes no distance.
    fn best_rotated(&self, candidate: SchemeCandidate) -> SchemeCandidate {
        if candidate.link.scheme().name() != "ci" || candidate.link.channel().fading == Fading::None {
            return candidate;
        }
        let rotated = |degrees: f64| {
            let settings = candidate.settings.iter().cloned().chain([format!("scheme.rotation_deg={degrees}")]);
            let rotated = self.candidate(settings.collect())?;
            let snr_db = self.snr_of_bound(&rotated.link, &GenieBound::new(&rotated.link)?, 0.01).ok()?;
            Some((snr_db, rotated))
        };
        let best = ROTATIONS_DEG.into_iter().filter_map(rotated).min_by(|(a, _), (b, _)| a.total_cmp(b));
        best.map_or(candidate, |(_, rotated)| rotated)
    }

    /// Spreading changes no distance, and so helps only against fades.
    fn spread(&self, candidate: &SchemeCandidate) -> Vec<SchemeCandidate> {
        let scheme = candidate.link.scheme();
        let fading = &candidate.link.channel().fading;
        if matches!(fading, Fading::None) || scheme.subcarriers() == 1 || scheme.bits() > MOST_SPREAD_BITS {
            return Vec::new();
        }
        let unspread = || candidate.settings.iter().filter(|setting| !setting.starts_with("scheme.spreading")).cloned();
        let settings = SPREADINGS.map(|name| unspread().chain([format!("scheme.spreading={name}")]).collect());
        settings.into_iter().filter_map(|settings| self.candidate(settings)).collect()
    }
}
