//! Results as a table for the terminal.

use std::fmt::{Display, Formatter, Result, Write};

use super::{Results, Row};
use crate::measure::Measure;
use crate::visible::visible;

fn rate(value: Option<f64>) -> String {
    value.map_or(String::new(), |value| if value == 0.0 { "0".into() } else { format!("{value:.3e}") })
}

/// The (heading, cell) of each column. Empty columns are left out later.
fn cells(row: &Row) -> Vec<(String, String)> {
    let is_swept = row.over.is_some();
    let mut cells = vec![
        (row.over.clone().unwrap_or("x".into()), if is_swept { row.x.to_string() } else { String::new() }),
        (format!("{} dB", row.snr_kind.name()), row.snr_db.to_string()),
        ("bit/sample".into(), if is_swept { format!("{:.4}", row.bits_per_sample) } else { String::new() }),
    ];
    cells.extend(if row.measure == Measure::Mi { information_cells(row) } else { error_cells(row) });
    cells.push((
        "ns/subblock".into(),
        row.seconds_per_subblock.map_or(String::new(), |time| format!("{:.1}", time * 1e9)),
    ));
    cells.push((String::new(), if row.is_finished { String::new() } else { "unfinished".into() }));
    cells
}

fn information_cells(row: &Row) -> Vec<(String, String)> {
    let bits = |value: Option<f64>| value.map_or(String::new(), |value| format!("{value:.4}"));
    let mut cells = Vec::new();
    for (name, rate) in row.tallies.achievable_rates() {
        let interval = rate.interval().map(|(low, high)| format!("{low:.4} to {high:.4}"));
        cells.push((name.into(), bits(rate.bits_per_subcarrier())));
        cells.push((format!("95% interval of {name}"), interval.unwrap_or_default()));
    }
    cells.push(("ebn0 dB of mi".into(), row.mi_ebn0_db().map_or(String::new(), |db| format!("{db:.2}"))));
    cells.push(("Shannon".into(), bits(row.theory())));
    cells.push(("ber".into(), rate(row.tallies[Measure::Ber].rate())));
    cells
}

fn error_cells(row: &Row) -> Vec<(String, String)> {
    let tally = row.tally();
    let interval = tally.interval().map(|(low, high)| format!("{low:.2e} to {high:.2e}"));
    let mut cells = vec![
        (row.measure.name().into(), rate(tally.rate())),
        ("95% interval".into(), interval.unwrap_or_default()),
        ("errors".into(), tally.errors().to_string()),
        ("trials".into(), tally.trials().to_string()),
        ("theory".into(), rate(row.theory())),
    ];
    let is_coded = row.tallies[Measure::CodedBer].trials() > 0;
    let mut others = vec![Measure::Ber, Measure::IndexBer, Measure::Ier];
    if is_coded {
        others.push(Measure::Fer);
    }
    for other in others {
        if other != row.measure {
            cells.push((other.name().into(), rate(row.tallies[other].rate())));
        }
    }
    cells.push(("lost headers".into(), row.lost_headers().map_or(String::new(), |lost| lost.to_string())));
    cells
}

fn write_curve(out: &mut String, rows: &[Row]) -> Result {
    let table: Vec<_> = rows.iter().map(cells).collect();
    let mut lines = vec![String::new(); rows.len() + 1];
    for (heading, _) in table.iter().max_by_key(|cells| cells.len()).into_iter().flatten() {
        let find = |cells: &[(String, String)]| cells.iter().find(|cell| cell.0 == *heading).map(|cell| cell.1.clone());
        let column: Vec<String> = table.iter().map(|cells| find(cells).unwrap_or_default()).collect();
        let width = column.iter().map(|cell| cell.chars().count()).max().unwrap_or(0);
        if width > 0 {
            let width = width.max(heading.chars().count()).min(1000);
            lines
                .iter_mut()
                .zip([heading].into_iter().chain(&column))
                .for_each(|(line, cell)| *line += &format!("  {cell:>width$}"));
        }
    }
    let first = &rows[0];
    let rate = if first.over.is_some() { String::new() } else { format!("{:.4} bit/sample; ", first.bits_per_sample) };
    let mut fadings: Vec<&str> = rows.iter().map(|row| &row.fading[..]).filter(|words| !words.is_empty()).collect();
    fadings.dedup();
    let fading = if fadings.is_empty() { String::new() } else { format!("; {}", fadings.join(" / ")) };
    writeln!(out, "{} ({rate}{}{fading})", first.curve, first.snr_description())?;
    lines.iter().try_for_each(|line| writeln!(out, "{}", line.trim_end()))?;
    let lost = rows.iter().filter_map(Row::lost_headers).fold(0, u64::saturating_add);
    if lost > 0 {
        let sent = rows.iter().map(|row| row.tallies[Measure::Per].trials()).fold(0, u64::saturating_add);
        let is_left_out = rows.iter().any(|row| row.uncounted_packets() > 0);
        let treatment = if is_left_out { "leaves out" } else { "counts half the bits as wrong in" };
        writeln!(out, "  ber {treatment} the {lost} of {sent} packets whose header was lost")?;
    }
    Ok(())
}

impl Display for Results {
    fn fmt(&self, out: &mut Formatter<'_>) -> Result {
        let mut text = String::new();
        if !self.title().is_empty() {
            writeln!(text, "{}\n", self.title())?;
        }
        self.curves().try_for_each(|rows| write_curve(&mut text, rows).and_then(|()| writeln!(text)))?;
        out.write_str(&visible(text))
    }
}
