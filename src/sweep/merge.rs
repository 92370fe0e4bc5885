//! Joining the shards of a sweep.

use std::collections::BTreeMap;

use super::{Results, Row, Shard};
use crate::{Error, Result};

impl Results {
    /// Adds up all shards of one sweep. Each comes with a name, for the error if it is repeated, unfinished or foreign.
    pub fn merge(shards: impl IntoIterator<Item = (String, Self)>) -> Result<Self> {
        merge(&shards.into_iter().collect::<Vec<_>>())
    }
}

fn merge(parts: &[(String, Results)]) -> Result<Results> {
    let Some((first_name, first)) = parts.first() else { return Err(Error::input("merge", "no shard was given")) };
    let (mut rows, count) = (first.rows().to_vec(), first.rows()[0].shard.count);
    let mut seen = BTreeMap::new();
    for (name, part) in parts {
        let shard = part.rows()[0].shard;
        if let Some(difference) = difference(first.rows(), part.rows()) {
            return Err(Error::input(name, format!("this shard is foreign to {first_name}: {difference}")));
        }
        if let Some(earlier) = seen.insert(shard.number, name) {
            return Err(Error::input(name, format!("shard {shard} is repeated; {earlier} holds it too")));
        }
        if part.unfinished_points() > 0 {
            return Err(Error::input(name, format!("shard {shard} is unfinished; run its command again to resume it")));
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
    for (sum, row) in parts[1..].iter().flat_map(|(_, part)| part.rows().iter().enumerate()) {
        add(&mut rows[sum], row);
    }
    rows.iter_mut().for_each(|row| row.shard = Shard::WHOLE);
    Ok(Results::new(first.title(), rows))
}

fn add(sum: &mut Row, row: &Row) {
    let weights = [&*sum, row].map(|row| row.tally().trials() as f64);
    sum.seconds_per_subblock = match (sum.seconds_per_subblock, row.seconds_per_subblock) {
        (Some(a), Some(b)) => Some((a * weights[0] + b * weights[1]) / (weights[0] + weights[1]).max(1.0)),
        (a, b) => a.or(b),
    };
    sum.tallies += row.tallies;
    sum.batches = sum.batches.saturating_add(row.batches);
}

fn difference(ours: &[Row], theirs: &[Row]) -> Option<String> {
    let (a, b) = (&ours[0], &theirs[0]);
    if a.seed != b.seed {
        Some(format!("its seed is {}, not {}", b.seed, a.seed))
    } else if a.version != b.version {
        Some(format!("it is from version {}, not {}", b.version, a.version))
    } else if a.shard.count != b.shard.count {
        Some(format!("it is one of {} shards, not of {}", b.shard.count, a.shard.count))
    } else if let Some((_, other)) = ours.iter().zip(theirs).find(|(a, b)| !a.is_same_run(b)) {
        Some(format!("its link differs at the curve \"{}\"", other.curve))
    } else if theirs.iter().any(|row| row.shard != b.shard) {
        Some("it mixes rows of several shards".into())
    } else {
        (ours.len() != theirs.len()).then(|| format!("it has {} rows, not {}", theirs.len(), ours.len()))
    }
}
