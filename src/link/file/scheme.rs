//! The `[scheme]` section.

use num_complex::Complex32;

use super::settings::Settings;
use super::{Options, codebook};
use crate::Result;
use crate::error::check_range;
use crate::link::Registry;
use crate::scheme::{Constellation, PERMUTED_MODES, Patterns, Scheme, Spreading, Trellis};

/// Results record this and a digest as the `scheme.kind` of a link that was built in Rust. It tells links apart, but
/// describes none.
pub(super) const BUILT: &str = "built-in-rust:";
type Named<T> = fn() -> T;

pub(crate) const MODULATIONS: &[(&str, Named<Constellation>)] = &[
    ("bpsk", Constellation::bpsk),
    ("qpsk", Constellation::qpsk),
    ("8psk", Constellation::psk8),
    ("16psk", Constellation::psk16),
    ("8qam", Constellation::qam8),
    ("16qam", Constellation::qam16),
    ("32qam", Constellation::qam32),
    ("64qam", Constellation::qam64),
    ("256qam", Constellation::qam256),
    ("none", Constellation::unmodulated),
];

pub(super) fn scheme(set: &Settings, registry: &Registry) -> Result<Scheme> {
    let kind = set.or("scheme.kind", String::from("im"))?;
    if kind.starts_with(BUILT) {
        return Err(set.refuse("scheme.kind", "no settings describe this link; run the program that built it again"));
    }
    let scheme = registry.schemes.require("scheme.kind", &kind)?(&Options::new("scheme", set))?;
    // One subcarrier has nothing to be spread over.
    if scheme.subcarriers() == 1 {
        return Ok(scheme);
    }
    let matrices = Spreading::ALL.map(|spreading| (spreading.name(), Some(spreading)));
    match set.choose("scheme.spreading", &[&[("none", None)], &matrices[..]].concat())? {
        Some(spreading) => scheme.spread(spreading),
        None => Ok(scheme),
    }
}

impl Registry {
    pub(in crate::link) fn with_built_in_schemes(self) -> Self {
        self.with_scheme("im", |options| Scheme::im(options.patterns()?, options.constellation()?))
            .with_scheme("ofdm", |options| Scheme::ofdm(options.constellation()?))
            .with_scheme("diversity", |options| {
                Scheme::diversity(options.patterns()?, options.constellation()?, options.or("clusters", 2)?)
            })
            .with_scheme("ci", |options| {
                let degrees = options.or("rotation_deg", 15.0)?;
                Scheme::coordinate_interleaved(options.patterns()?, options.constellation()?, degrees)
            })
            .with_scheme("dual-mode", dual_mode)
            .with_scheme("multi-mode", multi_mode)
            .with_scheme("iq", |options| Scheme::iq(options.patterns()?, &options.constellation()?))
            .with_scheme("generalized", generalized)
            .with_scheme("trellis", |options| Scheme::trellis_coded(trellis(&options.set)?, options.constellation()?))
            .with_scheme("codebook", |options| {
                Scheme::codebook(&codebook::words(options)?, options.or("index_bits", 0)?)
            })
    }
}

impl Options {
    /// The constellation of `scheme.modulation` or `scheme.points`.
    ///
    /// # Errors
    ///
    /// If the modulation is unknown, or the points make no constellation.
    pub fn constellation(&self) -> Result<Constellation> {
        match self.set.get("scheme.points")? {
            Some(points) => Constellation::from_points(points),
            None => Ok(self.set.choose("scheme.modulation", MODULATIONS)?()),
        }
    }

    /// The patterns of `scheme.n`, `scheme.k`, `scheme.patterns` and `scheme.pattern_count`.
    ///
    /// # Errors
    ///
    /// If those keys are out of range or contradict each other.
    pub fn patterns(&self) -> Result<Patterns> {
        const KEY: &str = "scheme.patterns";
        let set = &self.set;
        let (n, k) = (set.or("scheme.n", 4)?, set.get("scheme.k")?);
        if !set.is_list(KEY) {
            let k = k.unwrap_or((n / 2).max(1));
            let count = set.get("scheme.pattern_count")?;
            let all = match set.choose(KEY, &["auto", "combinadic", "balanced"].map(|name| (name, name)))? {
                "auto" => Patterns::auto(n, k)?,
                "combinadic" => Patterns::combinadic(n, k)?,
                _ => return Patterns::balanced(n, k, count),
            };
            return match count {
                Some(count) => all.first(count),
                None => Ok(all),
            };
        }
        let table = Patterns::table(n, &set.require::<Vec<Vec<usize>>>(KEY)?)?;
        if k.is_some_and(|k| k != table.k()) {
            let fix = format!("the rows of {KEY} have {} subcarriers; use that, or set {KEY} = \"auto\"", table.k());
            return Err(set.refuse("scheme.k", fix));
        }
        Ok(table)
    }
}

fn dual_mode(options: &Options) -> Result<Scheme> {
    let second = options.get("second_points")?.map(Constellation::from_points).transpose();
    let second =
        second.map_err(|error| options.refuse("second_points", format!("the rules of scheme.points hold: {error}")))?;
    Scheme::dual_mode(options.patterns()?, options.constellation()?, second)
}

fn multi_mode(options: &Options) -> Result<Scheme> {
    let table: Option<Vec<Vec<usize>>> = options.get("mode_patterns")?;
    let modes = match (options.get::<Vec<Vec<Complex32>>>("mode_points")?, &table) {
        (Some(lists), _) => listed_modes(options, lists)?,
        (None, Some(rows)) => {
            let count = rows.iter().flatten().max().map_or(1, |last| last.saturating_add(1));
            let modes = options.constellation()?.modes(count);
            modes.map_err(|_| options.refuse("mode_patterns", "it names too many modes; they count from 0"))?
        }
        (None, None) => return Scheme::multi_mode(&options.constellation()?.modes(permuted_modes(options)?)?),
    };
    let scheme = match table {
        Some(rows) => Scheme::mode_table(&modes, &rows)?,
        None => Scheme::multi_mode(&modes)?,
    };
    let n = scheme.subcarriers();
    if options.or("n", n)? != n {
        return Err(options.refuse("n", format!("the modes that are listed make {n} subcarriers; use that")));
    }
    Ok(scheme)
}

fn permuted_modes(options: &Options) -> Result<usize> {
    let n = options.or("n", 4)?;
    check_range("scheme.n", n, PERMUTED_MODES)?;
    Ok(n)
}

fn listed_modes(options: &Options, lists: Vec<Vec<Complex32>>) -> Result<Vec<Constellation>> {
    let mode = |(number, points): (usize, Vec<Complex32>)| {
        if points == [Complex32::ZERO] {
            return Ok(Constellation::idle());
        }
        let refusal = |error| options.refuse("mode_points", format!("mode {number} breaks the rules of {error}"));
        Constellation::from_points(points).map_err(refusal)
    };
    lists.into_iter().enumerate().map(mode).collect()
}

fn generalized(options: &Options) -> Result<Scheme> {
    let n: usize = options.or("n", 4)?;
    let counts = match options.get("k") {
        Ok(Some(only)) => vec![only],
        Ok(None) => (1..=n.min(128)).collect(),
        Err(_) => options.require("k")?,
    };
    Scheme::generalized(n, &counts, options.constellation()?)
}

fn trellis(set: &Settings) -> Result<Trellis> {
    let trellis = if set.keys().any(|key| key.starts_with("scheme.trellis.")) {
        let rows = |key| set.require::<Vec<Vec<usize>>>(key);
        let patterns = rows("scheme.trellis.patterns")?;
        let widest = patterns.iter().flatten().max().map_or(1, |last| last.saturating_add(1));
        let next = rows("scheme.trellis.next")?;
        let output = rows("scheme.trellis.output")?;
        Trellis::from_table(set.or("scheme.trellis.n", widest)?, &patterns, &next, &output)?
            .with_clusters(set.or("scheme.trellis.clusters", 1)?)?
    } else {
        let named: [(&str, Named<Trellis>); 3] =
            [("design-1", Trellis::design_1), ("design-2", Trellis::design_2), ("repetition", Trellis::repetition)];
        set.choose("scheme.trellis", &named)?()
    };
    match set.get("scheme.frame_steps")? {
        Some(steps) => trellis.terminated(steps),
        None => Ok(trellis),
    }
}
