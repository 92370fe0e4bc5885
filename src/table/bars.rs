//! Tables with `|` between their columns, as AFF3CT prints them and as Markdown has them.

use super::{Headings, IsNumber, TableRow};

fn cells(line: &str) -> Vec<&str> {
    let inner = line.trim_start_matches('#').trim().trim_matches('|');
    inner.split("||").flat_map(|part| part.split('|')).map(str::trim).collect()
}

fn is_data(line: &str, is_number: IsNumber) -> bool {
    !line.starts_with('#') && line.contains('|') && cells(line).into_iter().filter(|cell| is_number(cell)).count() >= 2
}

/// None unless `text` is such a table. Its headings may be a comment.
pub(super) fn table(text: &str, is_number: IsNumber) -> Option<(Headings, Vec<TableRow>)> {
    let lines: Vec<(usize, &str)> = (1..).zip(text.lines().map(str::trim)).collect();
    let first = lines.iter().position(|(_, line)| is_data(line, is_number))?;
    let width = cells(lines[first].1).len();
    // Between the header and the numbers there may be rules, and a line of units with empty cells.
    let is_header = |line: &str| {
        let cells = cells(line);
        cells.len() == width && cells.iter().all(|cell| cell.contains(char::is_alphabetic) && !cell.starts_with('('))
    };
    let (_, header) = *lines[..first].iter().rfind(|(_, line)| is_header(line))?;
    let rows = lines[first..].iter().copied().filter(|(_, line)| !line.starts_with('#') && line.contains('|'));

    // AFF3CT gives both ratios, and plots against Eb/N0.
    let skipped = usize::from(cells(header).starts_with(&["Es/N0", "Eb/N0"]));
    let kept = |line| cells(line).into_iter().skip(skipped);
    let rows = rows.map(|(number, line)| TableRow { line: number, cells: kept(line).collect() }).collect();
    Some((Headings::new(kept(header)), rows))
}
