//! Results as CSV. Columns are found by name, so later versions may add more.

mod stored;

use std::collections::HashMap;
use std::path::Path;

use self::stored::Stored;
use super::results::{Run, TheoryValue};
use super::sheet::{Sheet, decimal, is_blank, truth, whole_number};
use super::witness::Witness;
use super::{Results, Row, edits};
use crate::link::SnrKind;
use crate::measure::{AchievableRate, Measure, Tallies, Tally};
use crate::names::same_name;
use crate::{Error, Result};

/// A spreadsheet would run a cell that starts with one of these, unless an apostrophe comes first.
const FORMULA_STARTS: [char; 7] = ['=', '+', '-', '@', '\t', '\r', '\''];

/// Text for a cell, in a form that no spreadsheet takes for a formula.
pub(crate) fn protect(text: &str) -> String {
    if text.starts_with(FORMULA_STARTS) { format!("'{text}") } else { text.into() }
}

pub(super) fn unprotect(text: &str) -> &str {
    text.strip_prefix('\'').filter(|rest| rest.starts_with(FORMULA_STARTS)).unwrap_or(text)
}

fn number(value: Option<f64>) -> String {
    value.map_or(String::new(), |value| format!("{value:.6e}"))
}

/// The heading and the cell of each column. `link` is the row's settings without their long values.
fn cells(row: &Row, link: &str) -> Vec<(&'static str, String)> {
    let bits = row.tallies[Measure::Ber];
    let gmi = row.tallies.gmi;
    let interval =
        |bounds: Option<(f64, f64)>| (number(bounds.map(|(low, _)| low)), number(bounds.map(|(_, high)| high)));
    let (ber_low, ber_high) = interval(bits.interval());
    let (measure_low, measure_high) = interval(row.interval());
    let (mi_low, mi_high) = interval(row.tallies.mi.interval());
    let (gmi_low, gmi_high) = interval(gmi.interval());
    let mut cells = vec![
        ("curve", protect(&row.curve)),
        ("snr_db", row.snr_db.to_string()),
        ("snr_kind", row.snr_kind.name().into()),
        ("bits", bits.trials().to_string()),
        ("bit_errors", bits.errors().to_string()),
        ("ber", number(bits.rate())),
        ("ber_low", ber_low),
        ("ber_high", ber_high),
    ];
    let error_rates = Measure::ERROR_RATES[1..].iter();
    cells.extend(error_rates.map(|&measure| (measure.name(), number(row.tallies[measure].rate()))));
    cells.extend([
        ("measure", row.measure.name().into()),
        ("measure_low", measure_low),
        ("measure_high", measure_high),
        ("theory", number(row.theory())),
        ("theory_kind", row.theory.as_ref().map_or(String::new(), |theory| protect(&theory.kind))),
        ("x_key", protect(row.over.as_deref().unwrap_or("snr_db"))),
        ("x", row.x.to_string()),
        ("bits_per_sample", format!("{:.6}", row.bits_per_sample)),
        ("ns_per_subblock", row.seconds_per_subblock.map_or(String::new(), |seconds| format!("{:.2}", seconds * 1e9))),
        ("finished", row.is_finished.to_string()),
        ("seed", row.run.seed.to_string()),
        // A spreadsheet would turn 1/2 into a date.
        ("shard", format!("{} of {}", row.run.shard.number, row.run.shard.count)),
        ("batches", row.batches.to_string()),
        ("version", protect(&row.run.version)),
        ("tallies", write_tallies(&row.tallies)),
        ("link", protect(link)),
        ("lost_headers", row.lost_headers().map_or(String::new(), |lost| lost.to_string())),
        ("mi", number(row.tallies.mi.bits_per_subcarrier())),
        ("mi_low", mi_low),
        ("mi_high", mi_high),
        ("gmi", number(gmi.bits_per_subcarrier())),
        ("gmi_low", gmi_low),
        ("gmi_high", gmi_high),
        ("mi_ebn0_db", row.mi_ebn0_db().map_or(String::new(), |db| format!("{db:.4}"))),
        ("fading", protect(&row.fading)),
        ("witness", row.witness.map_or(String::new(), |witness| witness.to_string())),
    ]);
    cells
}

/// The exact counts, which resuming and merging go on from: `NAME:ERRORS:TRIALS:GROUPS:SQUARES` for each error rate,
/// and the same with `:BITS` for each achievable rate.
fn write_tallies(tallies: &Tallies) -> String {
    let text = |Tally { errors, trials, groups, squares }| format!("{errors}:{trials}:{groups}:{squares}");
    let counted = Measure::ERROR_RATES.into_iter().filter(|&measure| tallies[measure].trials > 0);
    let errors = counted.map(|measure| format!("{}:{}", measure.name(), text(tallies[measure])));
    let measured = tallies.achievable_rates().into_iter().filter(|(_, rate)| rate.bits > 0);
    let rates = measured.map(|(name, rate)| format!("{name}:{}:{}", text(rate.loss), rate.bits));
    errors.chain(rates).collect::<Vec<_>>().join(" ")
}

fn read_tallies(text: &str) -> Option<Tallies> {
    let mut tallies = Tallies::default();
    let entries = if is_blank(text) { "" } else { text };
    for entry in entries.split_whitespace() {
        let fields: Vec<&str> = entry.split(':').collect();
        let (&[name, errors, trials, groups, squares], rest) = fields.split_first_chunk()?;
        let errors = errors.parse().ok()?;
        let trials = trials.parse().ok()?;
        let tally = Tally { errors, trials, groups: groups.parse().ok()?, squares: squares.parse().ok()? };
        let rate = |bits: &str| Some(AchievableRate { loss: tally, bits: bits.parse().ok()? });
        match (name, rest) {
            ("mi", [bits]) => tallies.mi = rate(bits).filter(AchievableRate::is_possible)?,
            ("gmi", [bits]) => tallies.gmi = rate(bits).filter(AchievableRate::is_possible)?,
            (_, []) if name != "mi" && tally.is_possible() => tallies[measure_named(name)?] = tally,
            _ => return None,
        }
    }
    Some(tallies)
}

fn measure_named(name: &str) -> Option<Measure> {
    Measure::ALL.into_iter().find(|measure| same_name(measure.name(), name))
}

pub(super) fn snr_kind_named(name: &str) -> Option<SnrKind> {
    SnrKind::ALL.into_iter().find(|kind| same_name(kind.name(), name))
}

/// Reads what [`Results::to_csv`] gave.
impl std::str::FromStr for Results {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::from_sheet(&Sheet::parse("results", text)?)
    }
}

impl Results {
    /// The rows as CSV, with one header row.
    pub fn to_csv(&self) -> String {
        let mut writer = csv::Writer::from_writer(Vec::new());
        let mut write = |record: Vec<String>| writer.write_record(record).expect("memory takes rows of one length");
        let stored = Stored::new(self.rows());
        for (place, row) in self.rows().iter().enumerate() {
            let (names, values): (Vec<&str>, Vec<String>) = cells(row, stored.link(place)).into_iter().unzip();
            if place == 0 {
                write(names.into_iter().map(String::from).chain(stored.headings()).collect());
            }
            write(values.into_iter().chain(stored.cells(place)).collect());
        }
        String::from_utf8_lossy(&writer.into_inner().expect("memory needs no flush")).into_owned()
    }

    /// Reads what [`save_csv`](Self::save_csv) wrote.
    ///
    /// # Errors
    ///
    /// If the file cannot be read, lacks a column of ours, or has a cell that makes no sense. The error names the line
    /// and the column.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_sheet(&Sheet::load(path.as_ref())?)
    }

    pub(crate) fn from_sheet(sheet: &Sheet) -> Result<Self> {
        if sheet.column("tallies").is_none() {
            return Err(Error::input(&sheet.name, "this is not a result of `ofdm-im ber`: it has no column `tallies`"));
        }
        let mut rows: Vec<Row> = (0..sheet.rows()).map(|row| read_row(sheet, row)).collect::<Result<_>>()?;
        stored::put_back(sheet, &mut rows)?;
        // A spreadsheet may have sorted the curves into each other.
        let firsts: HashMap<String, usize> =
            rows.iter().enumerate().rev().map(|(at, row)| (row.curve.clone(), at)).collect();
        rows.sort_by_key(|row| firsts[&row.curve]);
        let settings = rows.first().and_then(|row| row.run.link.parse::<toml::Value>().ok());
        let title = settings.as_ref().and_then(|settings| settings.get("title")?.as_str());
        Ok(Self::new(title.unwrap_or_default(), rows))
    }
}

fn read_row(sheet: &Sheet, line: usize) -> Result<Row> {
    let text = |column| sheet.parsed(line, column, |text| Some(unprotect(text.trim()).to_owned()));
    let finite = |column| sheet.parsed(line, column, decimal);
    let optional = |column| if is_blank(&text(column)?) { Ok(None) } else { finite(column).map(Some) };
    // Earlier versions wrote fewer columns.
    let has = |column| sheet.column(column).is_some() && text(column).is_ok_and(|cell| !is_blank(&cell));
    let mut row = Row {
        curve: sheet.parsed(line, "curve", |text| Some(unprotect(text).to_owned()))?,
        // Adding 0 turns −0 into 0.
        snr_db: finite("snr_db")? + 0.0,
        snr_kind: sheet.parsed(line, "snr_kind", snr_kind_named)?,
        over: Some(text("x_key")?).filter(|key| key != "snr_db"),
        x: finite("x")? + 0.0,
        bits_per_sample: optional("bits_per_sample")?.unwrap_or(f64::NAN),
        fading: if has("fading") { text("fading")? } else { String::new() },
        measure: sheet.parsed(line, "measure", measure_named)?,
        tallies: sheet.parsed(line, "tallies", read_tallies)?,
        theory: optional("theory")?.zip(Some(text("theory_kind")?)).map(|(value, kind)| TheoryValue { value, kind }),
        seconds_per_subblock: optional("ns_per_subblock")?.map(|nanoseconds| nanoseconds / 1e9),
        is_finished: sheet.parsed(line, "finished", truth)?,
        batches: sheet.parsed(line, "batches", |text| whole_number(text).filter(|&batches| batches < 1 << 48))?,
        witness: if has("witness") { Some(sheet.parsed(line, "witness", Witness::parse)?) } else { None },
        run: Run {
            seed: sheet.parsed(line, "seed", whole_number)?,
            shard: sheet.parsed(line, "shard", |text| text.replace(" of ", "/").parse().ok())?,
            version: text("version")?,
            link: text("link")?.into(),
            common_draw: None,
        },
        edits: Vec::new(),
    };
    if (row.batches > 0) != (row.tallies != Tallies::default()) {
        let counted = if row.batches > 0 { "is empty" } else { "holds counts" };
        let column = sheet.required_column("tallies")?;
        return Err(sheet.refusal(line, column, format!("it {counted}, but `batches` is {}", row.batches)));
    }
    if has("lost_headers") {
        let lost: u64 = sheet.parsed(line, "lost_headers", whole_number)?;
        row.tallies.lost_headers = lost.saturating_sub(row.uncounted_packets());
    }
    row.edits = edits::find(sheet, line, &row);
    Ok(row)
}
