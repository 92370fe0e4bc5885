//! What the columns of another program's table stand for, going by their headings.

use std::collections::HashSet;

use crate::measure::Measure;
use crate::names::same_name;
use crate::sweep::csv::unprotect;
use crate::sweep::sheet::{Sheet, decimal};
use crate::table::is_unnamed;
use crate::{Error, Result};

const MOST_COLUMNS: usize = 1000;
/// The headings of columns that count something, and so are neither SNRs nor rates.
const COUNTS: [&str; 16] = [
    "index",
    "idx",
    "id",
    "no",
    "nr",
    "row",
    "run",
    "point",
    "seed",
    "bits",
    "errors",
    "bit errors",
    "frames",
    "frame errors",
    "packets",
    "trials",
];

/// The words of a heading that name the SNR or its unit, and not which of several it is.
const SNR_WORDS: [&str; 14] =
    ["snr", "snrdb", "eb", "es", "n", "no", "ebn", "esn", "ebno", "esno", "in", "db", "lin", "linear"];

pub(super) struct CurveColumns {
    pub(super) rates: Vec<Rates>,
    pub(super) measure: Option<Measure>,
    labels: Option<usize>,
}

/// A column of rates, and the SNRs that it is drawn over.
pub(super) struct Rates {
    pub(super) column: usize,
    pub(super) snr: SnrColumn,
    /// Its heading, made to differ from those of the others.
    name: String,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct SnrColumn {
    pub(super) column: usize,
    /// Eb/N0 or Es/N0, if the heading says so.
    pub(super) ratio: Option<&'static str>,
    /// Whether it has the heading that our results give it.
    is_ours: bool,
    is_named: bool,
    says_db: bool,
    is_linear: bool,
}

impl SnrColumn {
    fn new(sheet: &Sheet, column: usize) -> Self {
        let heading = sheet.header[column].to_lowercase();
        let letters = heading.replace('o', "0").replace(|c: char| !c.is_ascii_alphanumeric(), "");
        let ratio = [("ebn0", "Eb/N0"), ("esn0", "Es/N0")].into_iter().find(|(start, _)| letters.starts_with(start));
        let words = words(&heading);
        let has_word = |name: &str| words.iter().any(|word| word == name);
        let is_named = ratio.is_some() || letters.starts_with("snr");
        let says_db = has_word("db") || (is_named && letters.ends_with("db"));
        let says_linear = has_word("lin") || has_word("linear") || letters.ends_with("linear");
        let is_linear = (says_linear || (is_named && letters.ends_with("lin"))) && !letters.contains("n0nlin");
        let is_ours = heading == "snr_db";
        Self {
            column,
            ratio: ratio.map(|(_, name)| name),
            is_ours,
            is_named,
            says_db,
            is_linear: is_linear && !says_db,
        }
    }

    /// The likeliest of these columns, and the first among equals.
    fn best(candidates: impl DoubleEndedIterator<Item = Self>) -> Option<Self> {
        candidates.rev().max_by_key(|snr| (snr.is_ours, snr.is_named, snr.says_db, !snr.is_linear))
    }

    pub(super) fn decibels(&self, sheet: &Sheet, row: usize) -> Result<f64> {
        let value = sheet.number(row, self.column)?.ok_or_else(|| sheet.unreadable(row, self.column))?;
        match self.is_linear {
            false => Ok(value),
            true if value > 0.0 => Ok(10.0 * value.log10()),
            true => Err(sheet.refusal(row, self.column, format!("{value} is no linear SNR; those are above 0"))),
        }
    }
}

impl CurveColumns {
    pub(super) fn of(sheet: &Sheet) -> Result<Self> {
        if sheet.header.len() > MOST_COLUMNS {
            return Err(Error::input(&sheet.name, format!("it has more than {MOST_COLUMNS} columns")));
        }
        let named_labels = sheet.column("curve").or(sheet.column("label"));
        let (mut numeric, texts): (Vec<usize>, Vec<usize>) = (0..sheet.header.len())
            .filter(|&column| Some(column) != named_labels)
            .partition(|&column| numbers(sheet, column).next().is_some());
        numeric.retain(|&column| !COUNTS.iter().any(|count| same_name(count, &sheet.header[column])));

        let has_column =
            |&measure: &Measure| numeric.iter().any(|&column| is_heading_of(measure, &sheet.header[column]));
        let measure = Measure::ALL.into_iter().find(has_column);
        let named_rates = measure.map(|measure| columns_of(measure, sheet, &numeric));
        let others: Vec<usize> =
            numeric.iter().copied().filter(|column| !named_rates.iter().flatten().any(|rate| rate == column)).collect();
        let snrs = snr_columns(sheet, &others, measure.is_some())?;
        let is_rates = |&column: &usize| {
            let is_snr = SnrColumn::new(sheet, column).is_named && !may_be_rates(sheet, column);
            !is_snr && snrs.iter().all(|snr| snr.column != column) && !is_unnamed(&sheet.header[column])
        };
        let rates = named_rates.unwrap_or_else(|| others.iter().copied().filter(is_rates).collect());
        let rates = pair_up(sheet, &rates, &snrs);

        // Where an SNR comes twice, a column of text must be what tells the curves apart.
        let repeats = |rates: &Rates| {
            let mut seen = HashSet::new();
            !numbers(sheet, rates.snr.column).all(|snr| seen.insert(snr.to_bits()))
        };
        let is_full = |&column: &usize| (0..sheet.rows()).all(|row| !sheet.cell(row, column).is_empty());
        let labels = named_labels.or_else(|| texts.into_iter().find(is_full).filter(|_| rates.iter().any(repeats)));
        Ok(Self { rates, measure, labels })
    }

    /// A single curve with no label is named `stem`.
    pub(super) fn label(&self, sheet: &Sheet, row: usize, rates: &Rates, stem: &str) -> String {
        match self.labels.map(|labels| unprotect(sheet.cell(row, labels))) {
            Some(own) if self.rates.len() == 1 => own.into(),
            Some(own) => format!("{own}, {}", rates.name),
            None if self.rates.len() == 1 && self.measure.is_some() => stem.into(),
            None => rates.name.clone(),
        }
    }

    /// Which columns are drawn over which, and which are not.
    pub(super) fn describe(&self, sheet: &Sheet) -> String {
        let name = |column: usize| match &sheet.header[column] {
            heading if heading.is_empty() => format!("column {}", column + 1),
            heading if sheet.header.iter().filter(|&other| other == heading).count() > 1 => {
                format!("`{heading:.40}` (column {})", column + 1)
            }
            heading => format!("`{heading:.40}`"),
        };
        let mut parts = Vec::new();
        for group in self.rates.chunk_by(|a, b| a.snr == b.snr) {
            let rates: Vec<String> = group.iter().map(|rates| name(rates.column)).collect();
            let unit = if group[0].snr.is_linear { "turned into dB" } else { "taken as dB" };
            parts.push(format!("{} over {}, {unit}", rates.join(", "), name(group[0].snr.column)));
        }
        parts.extend(self.labels.map(|labels| format!("labels from {}", name(labels))));
        let is_drawn = |column| self.rates.iter().any(|rates| rates.column == column || rates.snr.column == column);
        let unused = (0..sheet.header.len()).filter(|&column| !is_drawn(column) && Some(column) != self.labels);
        let unused: Vec<String> = unused.filter(|&column| numbers(sheet, column).next().is_some()).map(name).collect();
        if !unused.is_empty() {
            parts.push(format!("not drawn: {}", unused.join(", ")));
        }
        format!("{}: {}", sheet.name, parts.join("; "))
    }
}

fn numbers(sheet: &Sheet, column: usize) -> impl Iterator<Item = f64> {
    (0..sheet.rows()).filter_map(move |row| decimal(sheet.cell(row, column)))
}

fn may_be_rates(sheet: &Sheet, column: usize) -> bool {
    numbers(sheet, column).all(|rate| (0.0..=1.0).contains(&rate))
}

fn words(heading: &str) -> Vec<String> {
    heading.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty()).map(str::to_lowercase).collect()
}

/// The curves of `measure` among the `numeric` columns. Where no heading starts with its name, as in
/// `snr,sim,theory BER`, the unnamed rates belong to them.
fn columns_of(measure: Measure, sheet: &Sheet, numeric: &[usize]) -> Vec<usize> {
    let is_of = |measure: Measure, column: usize| is_heading_of(measure, &sheet.header[column]);
    let leads = |&column: &usize| {
        let heading = &sheet.header[column];
        same_name(measure.name(), heading) || heading.to_lowercase().starts_with(measure.name())
    };
    let takes_unnamed = !numeric.iter().any(leads);
    let is_unnamed_rates = |column: usize| {
        column > numeric[0] && may_be_rates(sheet, column) && !Measure::ALL.iter().any(|&any| is_of(any, column))
    };
    numeric
        .iter()
        .copied()
        .filter(|&column| is_of(measure, column) || (takes_unnamed && is_unnamed_rates(column)))
        .collect()
}

/// Beside `ber` there may be `BER theory`, `BER2` or `OFDM BER`, but `ber_low` is no curve.
fn is_heading_of(measure: Measure, heading: &str) -> bool {
    if let Some(named) = Measure::ALL.into_iter().find(|measure| same_name(measure.name(), heading)) {
        return named == measure;
    }
    let heading = heading.to_lowercase();
    let is_border = |character: char| !character.is_alphabetic();
    let is_bound = |rest: &str| ["low", "high"].iter().any(|bound| same_name(rest, bound));
    heading.strip_prefix(measure.name()).is_some_and(|rest| rest.starts_with(is_border) && !is_bound(rest))
        || heading.strip_suffix(measure.name()).is_some_and(|rest| rest.ends_with(is_border))
}

/// The columns among `candidates` that hold SNRs. There is at least one.
fn snr_columns(sheet: &Sheet, candidates: &[usize], are_rates_named: bool) -> Result<Vec<SnrColumn>> {
    let all = || candidates.iter().map(|&column| SnrColumn::new(sheet, column));
    if all().any(|snr| snr.is_named) {
        return Ok(named_snr_columns(sheet, all().collect()));
    }
    let are_row_numbers = |snr: &SnrColumn| {
        [0, 1].into_iter().any(|first| numbers(sheet, snr.column).eq((first..).take(sheet.rows()).map(f64::from)))
    };
    let may_be_rates = |snr: &SnrColumn| !are_rates_named && may_be_rates(sheet, snr.column);
    // R heads its row numbers `X` once it has read them back.
    let is_index_of_r = |snr: &SnrColumn| {
        let next = all().find(|next| next.column == snr.column + 1);
        sheet.header[snr.column] == "X" && are_row_numbers(snr) && next.is_some_and(|next| !may_be_rates(&next))
    };
    let has_heading = |snr: &SnrColumn| !is_unnamed(&sheet.header[snr.column]) && !is_index_of_r(snr);
    // pandas saves its index under no heading, and that may be the SNR.
    let found = match all().next() {
        Some(first) if !has_heading(&first) => {
            let headed = SnrColumn::best(
                all().filter(|snr| has_heading(snr) && !may_be_rates(snr) && !sheet.header[snr.column].contains('%')),
            );
            headed.or(Some(first).filter(|first| !are_row_numbers(first)))
        }
        first => all().find(|snr| snr.says_db && !may_be_rates(snr)).or(first),
    };
    let fix = "it has no column of SNRs, or none with a heading; give the columns `snr_db` and `ber`";
    let found = found.ok_or_else(|| Error::input(&sheet.name, fix))?;
    // Each curve may have its own, as under `X,Y,X,Y`, which pandas turns into `X,Y,X.1,Y.1`.
    let stem = |snr: &SnrColumn| sheet.header[snr.column].trim_end_matches(|c: char| c == '.' || c.is_ascii_digit());
    let is_twin = |snr: &SnrColumn| !stem(snr).is_empty() && stem(snr) == stem(&found);
    Ok(all().filter(|snr| *snr == found || ((is_twin(snr) || snr.is_linear) && !may_be_rates(snr))).collect())
}

/// The same where headings name the SNR. Beside a plain `SNR`, one such as `SNR gain` or `SNR IM` holds a curve's SNRs
/// only if its neighbour has that name too.
fn named_snr_columns(sheet: &Sheet, candidates: Vec<SnrColumn>) -> Vec<SnrColumn> {
    let own_words = |snr: &SnrColumn| {
        let mut own = words(&sheet.header[snr.column]);
        own.retain(|word| !SNR_WORDS.contains(&word.as_str()));
        own
    };
    let has_plain = candidates.iter().any(|snr| snr.is_named && own_words(snr).is_empty());
    let is_axis = |snr: &SnrColumn| {
        let neighbours = [snr.column.wrapping_sub(1), snr.column + 1].map(|column| sheet.header.get(column));
        let is_shared = |heading: &String| own_words(snr).iter().all(|word| words(heading).contains(word));
        snr.is_named && (!has_plain || own_words(snr).is_empty() || neighbours.into_iter().flatten().any(is_shared))
    };
    // A plain `snr` may be the linear form of the column in dB.
    let in_db = |snr: SnrColumn| {
        let converted: Vec<f64> = numbers(sheet, snr.column).map(|linear| 10.0 * linear.log10()).collect();
        let is_same = |other: &&SnrColumn| {
            other.says_db && numbers(sheet, other.column).zip(&converted).all(|(db, own)| (db - own).abs() < 0.1)
        };
        candidates.iter().filter(|_| !snr.says_db).find(is_same).copied().unwrap_or(snr)
    };
    candidates.iter().copied().filter(is_axis).map(in_db).collect()
}

/// Gives each column of rates the SNRs before it, or those after it in a table that starts with rates.
fn pair_up(sheet: &Sheet, rates: &[usize], snrs: &[SnrColumn]) -> Vec<Rates> {
    let is_unparted = |a: &SnrColumn, b: &SnrColumn| !rates.iter().any(|rate| (a.column..b.column).contains(rate));
    let best: Vec<SnrColumn> =
        snrs.chunk_by(is_unparted).filter_map(|run| SnrColumn::best(run.iter().copied())).collect();
    let snrs_lead = rates.first().is_some_and(|&first| best[0].column < first);
    let snr_of = |column: usize| {
        let before = best.iter().rfind(|snr| snr.column < column);
        let after = best.iter().find(|snr| snr.column > column);
        *if snrs_lead { before } else { after.or(before) }.unwrap_or(&best[0])
    };
    let name_of = |column: usize| {
        let heading = &sheet.header[column];
        let twins: Vec<usize> = rates.iter().copied().filter(|&other| sheet.header[other] == *heading).collect();
        let group = |column: usize| {
            [column, snr_of(column).column]
                .into_iter()
                .find_map(|place| sheet.groups.get(place).filter(|name| !name.is_empty()))
        };
        let groups: HashSet<_> = twins.iter().filter_map(|&twin| group(twin)).collect();
        match group(column) {
            _ if twins.len() == 1 => heading.clone(),
            Some(name) if groups.len() == twins.len() => name.clone(),
            _ => format!("{heading} {}", twins.iter().filter(|&&twin| twin <= column).count()),
        }
    };
    rates.iter().map(|&column| Rates { column, snr: snr_of(column), name: name_of(column) }).collect()
}
