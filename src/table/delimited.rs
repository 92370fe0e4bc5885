//! Tables with commas, semicolons, tabs or spaces between their cells.

use csv::{ReaderBuilder, StringRecord};

use super::{IsNumber, TableRow, is_comment};

/// Where two fit alike, the earlier is taken: `1,5;2` is two cells.
const MARKS: [char; 4] = ['\t', ';', ',', ' '];
const VOTING_LINES: usize = 40;
const VOTING_CELLS: usize = 200;

/// The mark that fits the most lines best. Titles and headings are outvoted, or hold no number and have no vote.
pub(super) fn mark(text: &str, is_number: IsNumber) -> char {
    let lines = split_comments(text).1.lines().take(VOTING_LINES);
    let votes: Vec<char> = lines.filter_map(|line| best_mark(line, is_number)).collect();
    let count = |mark: &char| votes.iter().filter(|&vote| vote == mark).count();
    MARKS.into_iter().rev().max_by_key(count).filter(|mark| count(mark) > 0).unwrap_or_else(|| {
        // Without numbers, the first line must tell.
        let first = split_comments(text).1.lines().next().unwrap_or_default();
        MARKS.into_iter().find(|&mark| first.contains(mark)).unwrap_or(' ')
    })
}

fn best_mark(line: &str, is_number: IsNumber) -> Option<char> {
    let fit = |mark: char| {
        let mut is_quoted = false;
        let is_border = |character| {
            is_quoted ^= character == '"';
            character == mark && !is_quoted
        };
        let cells: Vec<&str> = line.split(is_border).take(VOTING_CELLS).collect();
        let filled = || cells.iter().map(|cell| cell.trim().trim_matches('"')).filter(|cell| !cell.is_empty());
        let numbers = filled().filter(|cell| is_number(cell)).count();
        let is_all_numbers = numbers > 1 && numbers == filled().count();
        // Spaces also stand inside labels, so they count last.
        (cells.len() > 1 && numbers > 0).then_some((is_all_numbers, mark != ' ', numbers))
    };
    let fitting = MARKS.into_iter().rev().filter_map(|mark| Some((fit(mark)?, mark)));
    fitting.max_by_key(|&(fit, _)| fit).map(|(_, mark)| mark)
}

/// Close to the number of cells, and never far below it.
pub(super) fn count_cells(text: &str, mark: char) -> usize {
    let unquoted = text.split('"').step_by(2).map(|part| part.matches(mark).count()).sum::<usize>();
    // A stray quote hides marks from this count, but not from the reader.
    unquoted.max(text.matches(mark).count() / 4)
}

/// The lines above the table that are no part of it, and the rest of the text.
pub(super) fn split_comments(text: &str) -> (Vec<&str>, &str) {
    let is_preamble = |line: &&str| {
        let line = line.trim().trim_start_matches('"');
        line.is_empty() || is_comment(line) || line.starts_with("sep=")
    };
    let comments: Vec<&str> = text.split_inclusive('\n').take_while(is_preamble).collect();
    let body = &text[comments.iter().map(|line| line.len()).sum()..];
    (comments, body)
}

/// The rows of `body` that are not empty. It follows this many `earlier_lines` of its file.
pub(super) fn rows(body: &str, mark: char, earlier_lines: usize) -> csv::Result<Vec<TableRow>> {
    let mut reader =
        ReaderBuilder::new().delimiter(mark as u8).has_headers(false).flexible(true).from_reader(body.as_bytes());
    let mut rows = Vec::new();
    let mut record = StringRecord::new();
    while reader.read_record(&mut record)? {
        let (line, byte) = record.position().map_or((0, 0), |start| (start.line() as usize, start.byte() as usize));
        // A record's position is that of any empty lines before it.
        let empty_lines = body.as_bytes()[byte..].iter().take_while(|&&byte| byte == b'\n').count();
        let cells = record.iter().filter(|cell| mark != ' ' || !cell.is_empty()).collect();
        let row = TableRow { line: earlier_lines + line + empty_lines, cells };
        if row.width() > 0 {
            rows.push(row);
        }
    }
    Ok(rows)
}
