//! Joining the shards of a sweep.

use std::collections::BTreeMap;

use super::{Results, Row, Shard};
use crate::measure::Measure;
use crate::{Error, Result};

impl Results {
    /// Adds up all shards of one sweep. Each comes with a name, for errors.
    ///
    /// # Errors
    ///
    /// If a shard is missing, repeated, unfinished or edited, or comes from another link, seed, version or code.
    pub fn merge(shards: impl IntoIterator<Item = (String, Self)>) -> Result<Self> {
        let parts: Vec<(String, Self)> = shards.into_iter().collect();
        let Some((first_name, first)) = parts.first() else { return Err(Error::input("merge", "no shard was given")) };
        let count = first.rows()[0].run.shard.count;
        let mut seen = BTreeMap::new();
        let mut witnesses = BTreeMap::new();
        for (name, part) in &parts {
            part.check_unedited()?;
            let shard = part.rows()[0].run.shard;
            if let Some(pair) = in_order(part).windows(2).find(|pair| pair[0].key() == pair[1].key()) {
                return Err(Error::input(
                    name,
                    format!("the curve \"{}\" has two rows at {}", pair[0].curve, pair[0].x),
                ));
            }
            if let Some(difference) = difference(&in_order(first), &in_order(part)) {
                return Err(Error::input(name, format!("this shard is foreign to {first_name}: {difference}")));
            }
            for (row, witness) in part.rows().iter().filter_map(|row| Some((row, row.witness?))) {
                let (earlier, known) = *witnesses.entry(row.key()).or_insert((name, witness));
                if known.contradicts(&witness) {
                    let problem = format!(
                        "other code has measured \"{}\" at {} here than in {earlier}; run the older shard again, \
                         or delete the column `witness` if a part of the link is random",
                        row.curve, row.x
                    );
                    return Err(Error::input(name, problem));
                }
            }
            if let Some(earlier) = seen.insert(shard.number, name) {
                return Err(Error::input(name, format!("shard {shard} is repeated; {earlier} holds it too")));
            }
            if part.unfinished_points() > 0 {
                return Err(Error::input(
                    name,
                    format!("shard {shard} is unfinished; run its command again to resume it"),
                ));
            }
        }
        let missing: Vec<String> =
            (1..=count).filter(|number| !seen.contains_key(number)).map(|number| format!("{number}/{count}")).collect();
        if !missing.is_empty() {
            let more = if missing.len() > 20 { format!(" and {} more", missing.len() - 20) } else { String::new() };
            return Err(Error::input(
                "merge",
                format!("missing shards: {}{more}", missing[..missing.len().min(20)].join(", ")),
            ));
        }
        Ok(sum(parts.iter().map(|(_, part)| part).collect()))
    }
}

/// Adds up shards that have the same points.
fn sum(shards: Vec<&Results>) -> Results {
    // A shard whose points still ascend has most likely not been sorted, and so has the order of the link file.
    let ascends = |shard: &&Results| shard.curves().all(|rows| rows.is_sorted_by(|a, b| a.x <= b.x));
    let base = shards.iter().position(ascends).unwrap_or(0);
    let mut rows = shards[base].rows().to_vec();
    let numbers: BTreeMap<_, usize> = shards[base].rows().iter().map(Row::key).zip(0..).collect();
    for row in shards[..base].iter().chain(&shards[base + 1..]).flat_map(|shard| shard.rows()) {
        add(&mut rows[numbers[&row.key()]], row);
    }
    for row in &mut rows {
        row.run.shard = Shard::WHOLE;
        row.edits.clear();
    }
    Results::new(shards[base].title(), rows)
}

fn add(sum: &mut Row, row: &Row) {
    let weights = [&*sum, row].map(|row| row.tallies[Measure::Ber].trials() as f64);
    sum.seconds_per_subblock = match (sum.seconds_per_subblock, row.seconds_per_subblock) {
        (Some(a), Some(b)) => Some((a * weights[0] + b * weights[1]) / (weights[0] + weights[1]).max(1.0)),
        (a, b) => a.or(b),
    };
    // Where one of them is not a number, this takes the other.
    sum.bits_per_sample = sum.bits_per_sample.max(row.bits_per_sample);
    sum.tallies += row.tallies;
    sum.witness = sum.witness.or(row.witness);
    sum.batches = sum.batches.saturating_add(row.batches);
}

/// The rows in an order that does not depend on how a spreadsheet has sorted them.
fn in_order(results: &Results) -> Vec<&Row> {
    let mut rows: Vec<&Row> = results.rows().iter().collect();
    rows.sort_by_key(|&row| row.key());
    rows
}

/// Why two shards are not of one sweep, if they are not.
fn difference(ours: &[&Row], theirs: &[&Row]) -> Option<String> {
    let (a, b) = (ours[0], theirs[0]);
    if a.run.seed != b.run.seed {
        Some(format!("its seed is {}, not {}", b.run.seed, a.run.seed))
    } else if a.run.version != b.run.version {
        Some(format!("it is from version {}, not {}", b.run.version, a.run.version))
    } else if a.run.shard.count != b.run.shard.count {
        Some(format!("it is one of {} shards, not of {}", b.run.shard.count, a.run.shard.count))
    } else if let Some((_, other)) = ours.iter().zip(theirs).find(|(a, b)| !a.is_same_run(b)) {
        Some(format!("its link differs at the curve \"{}\"", other.curve))
    } else if theirs.iter().any(|row| row.run.shard != b.run.shard) {
        Some("it mixes rows of several shards".into())
    } else if ours.len() != theirs.len() {
        Some(format!("it has {} rows, not {}", theirs.len(), ours.len()))
    } else {
        None
    }
}
