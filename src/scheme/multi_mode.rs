//! Multi-mode OFDM-IM: the index bits say which constellation, or *mode*, each subcarrier carries.
//!
//! Wen, Başar, Li, Zheng and Zhang, "Multiple-Mode Orthogonal Frequency Division Multiplexing With Index Modulation".

use std::collections::HashMap;
use std::ops::RangeInclusive;

use num_complex::Complex32;

use super::constellation::{MAX_POINTS, first_twins};
use super::pattern_tree::{Cut, PatternRun, PatternSymbol, PatternTree};
use super::patterns::{MAX_LISTED, MAX_SUBCARRIERS};
use super::{Constellation, Mapping, Shape};
use crate::error::check_range;
use crate::{Error, Result, bits};

/// Soft output visits every permutation in use, and 10 modes have 2²¹.
pub(crate) const PERMUTED_MODES: RangeInclusive<usize> = 2..=10;
const POINTS_KEY: &str = "scheme.mode_points";
const TABLE_KEY: &str = "scheme.mode_patterns";

#[derive(Debug)]
pub(super) struct MultiMode {
    modes: Vec<ModePoints>,
    /// The points of all modes in turn, and the mode of each.
    points: Vec<Complex32>,
    owners: Vec<u16>,
    order: RowOrder,
    shape: Shape,
    modulation: String,
}

#[derive(Debug)]
struct ModePoints {
    first_point: usize,
    bits: usize,
}

/// Gives each index a *row*: the mode of each subcarrier.
#[derive(Debug)]
enum RowOrder {
    Lexicographic,
    Table { rows: Vec<Vec<u16>>, indices: HashMap<Vec<u16>, usize> },
}

impl MultiMode {
    pub(super) fn permuting(modes: &[Constellation]) -> Result<Self> {
        check_range("scheme.n", modes.len(), PERMUTED_MODES)?;
        let first_row = (0..modes.len() as u16).collect();
        Self::new(modes, RowOrder::Lexicographic, factorial(modes.len()).ilog2() as usize, &[first_row])
    }

    pub(super) fn from_table(modes: &[Constellation], rows: &[impl AsRef<[usize]>]) -> Result<Self> {
        if !rows.len().is_power_of_two() || rows.len() > MAX_LISTED {
            let fix = format!("whole index bits need a power of two of them, at most {MAX_LISTED}");
            return Err(Error::setting(TABLE_KEY, format!("{} rows", rows.len()), fix));
        }
        let label_bits = |row: &[usize]| row.iter().map(|&mode| modes[mode].bits()).sum::<usize>();
        let first = rows[0].as_ref();
        let mut table = Vec::new();
        let mut indices = HashMap::new();
        for (index, row) in rows.iter().map(AsRef::as_ref).enumerate() {
            let refuse = |fix: String| Err(Error::setting(TABLE_KEY, format!("a table with the row {row:?}"), fix));
            if row.len() != first.len() || !(1..=MAX_SUBCARRIERS).contains(&row.len()) {
                return refuse(format!("give all rows one length, from 1 to {MAX_SUBCARRIERS}"));
            }
            if row.iter().any(|&mode| mode >= modes.len()) {
                return refuse(format!("there are {} modes, and they count from 0", modes.len()));
            }
            if label_bits(row) != label_bits(first) {
                return refuse(format!(
                    "the modes of each row must carry {} bits, as the first's do",
                    label_bits(first)
                ));
            }
            table.push(row.iter().map(|&mode| mode as u16).collect::<Vec<_>>());
            if indices.insert(table[index].clone(), index).is_some() {
                return refuse("an earlier row is the same; make the rows differ".into());
            }
        }
        Self::new(modes, RowOrder::Table { rows: table.clone(), indices }, rows.len().ilog2() as usize, &table)
    }

    /// The means over `typical_rows` are those over all rows.
    fn new(modes: &[Constellation], order: RowOrder, index_bits: usize, typical_rows: &[Vec<u16>]) -> Result<Self> {
        let count: usize = modes.iter().map(|mode| mode.points().len()).sum();
        let refuse = |fix: String| Err(Error::setting(POINTS_KEY, format!("{count} points in all"), fix));
        if count > MAX_POINTS {
            return refuse(format!("use at most {MAX_POINTS}"));
        }
        let mut points = Vec::new();
        let mut owners = Vec::new();
        let mut places = Vec::new();
        for (number, mode) in (0..).zip(modes) {
            places.push(ModePoints { first_point: points.len(), bits: mode.bits() });
            points.extend(mode.points());
            owners.resize(points.len(), number);
        }
        if let Some((a, b)) = first_twins(&points, 1) {
            return refuse(format!("modes {} and {} share the point {}; move it", owners[a], owners[b], points[a]));
        }

        let mean = |value: &dyn Fn(&Constellation) -> f64| {
            let sum: f64 = typical_rows.iter().flatten().map(|&mode| value(&modes[usize::from(mode)])).sum();
            sum / typical_rows.len() as f64
        };
        let shape = Shape {
            subcarriers: typical_rows[0].len(),
            bits: index_bits + mean(&|mode| mode.bits() as f64) as usize,
            index_bits,
            active: mean(&Constellation::active_share),
            energy: mean(&Constellation::energy),
        };
        let is_alike = modes.iter().all(|mode| mode.name() == modes[0].name());
        let modulation = if is_alike { modes[0].name().into() } else { format!("{} modes", modes.len()) };
        Ok(Self { modes: places, points, owners, order, shape, modulation })
    }

    fn write_row(&self, index: usize, row: &mut [u16]) {
        match &self.order {
            RowOrder::Lexicographic => write_permutation(index, row),
            RowOrder::Table { rows, .. } => row.copy_from_slice(&rows[index]),
        }
    }

    /// The index of `row`, and whether it is in use. One that is not gets the low bits of its rank, or the nearest
    /// row of a table.
    fn index(&self, row: &[u16]) -> (usize, bool) {
        match &self.order {
            RowOrder::Lexicographic => {
                let rank = rank_of_permutation(row);
                let count = 1 << self.shape.index_bits;
                let present = row.iter().fold(0u32, |present, mode| present | 1 << mode);
                (rank % count, rank < count && present.count_ones() as usize == row.len())
            }
            RowOrder::Table { rows, indices } => indices.get(row).map(|&index| (index, true)).unwrap_or_else(|| {
                let distance = |index: &usize| rows[*index].iter().zip(row).filter(|(a, b)| a != b).count();
                ((0..rows.len()).min_by_key(distance).unwrap_or(0), false)
            }),
        }
    }

    fn symbols<'a>(&'a self, row: &'a [u16]) -> impl Iterator<Item = PatternSymbol> + 'a {
        let mut next_bit = self.shape.index_bits;
        row.iter().enumerate().map(move |(subcarrier, &mode)| {
            let ModePoints { first_point, bits } = self.modes[usize::from(mode)];
            next_bit += bits;
            PatternSymbol { subcarrier, first_point, first_bit: next_bit - bits, bits }
        })
    }
}

fn factorial(n: usize) -> usize {
    (1..=n).product()
}

/// Writes the permutation of this rank in lexicographic order.
fn write_permutation(mut rank: usize, row: &mut [u16]) {
    // From the end: each entry counts the later ones that are smaller, and the others make way for it.
    for place in (0..row.len()).rev() {
        let choices = row.len() - place;
        let own = (rank % choices) as u16;
        rank /= choices;
        row[place] = own;
        row[place + 1..].iter_mut().for_each(|later| *later += u16::from(*later >= own));
    }
}

fn rank_of_permutation(row: &[u16]) -> usize {
    (0..row.len()).fold(0, |rank, place| {
        rank * (row.len() - place) + row[place + 1..].iter().filter(|&&later| later < row[place]).count()
    })
}

impl Mapping for MultiMode {
    fn shape(&self) -> Shape {
        self.shape
    }

    fn largest_decision(&self) -> u16 {
        self.points.len() as u16
    }

    fn decide(&self, bits: &[u8], decisions: &mut [u16]) {
        let row = &mut [0; MAX_SUBCARRIERS][..decisions.len()];
        self.write_row(bits::read(&bits[..self.shape.index_bits]) as usize, row);
        for (decision, symbol) in decisions.iter_mut().zip(self.symbols(row)) {
            *decision = 1 + symbol.first_point as u16 + bits::read(&bits[symbol.label()]) as u16;
        }
    }

    fn synthesize(&self, decisions: &[u16], subcarriers: &mut [Complex32]) {
        for (subcarrier, decision) in subcarriers.iter_mut().zip(decisions) {
            *subcarrier = self.points[usize::from(decision.saturating_sub(1))];
        }
    }

    fn read(&self, decisions: &[u16], bits: &mut [u8]) -> bool {
        let points = decisions.iter().map(|decision| usize::from(decision.saturating_sub(1)));
        let row = &mut [0; MAX_SUBCARRIERS][..decisions.len()];
        row.iter_mut().zip(points.clone()).for_each(|(mode, point)| *mode = self.owners[point]);
        let (index, in_use) = self.index(row);
        if !in_use {
            self.write_row(index, row);
        }
        bits::write(index as u128, &mut bits[..self.shape.index_bits]);
        for (point, symbol) in points.zip(self.symbols(row)) {
            let label = point - self.modes[usize::from(self.owners[point])].first_point;
            bits::write(label as u128, &mut bits[symbol.label()]);
        }
        in_use && !decisions.contains(&0)
    }

    fn pattern_tree(&self) -> Option<PatternTree> {
        let Shape { subcarriers: n, index_bits, .. } = self.shape;
        let tail_length = if matches!(self.order, RowOrder::Lexicographic) { n / 2 } else { 0 };
        let mut tree = PatternTree::new(&self.points);
        tree.add(PatternRun { prefix_bits: index_bits, first_prefix: 0, patterns: 1 << index_bits }, |index| {
            let mut row = vec![0; n];
            self.write_row(index, &mut row);
            let mut head: Vec<PatternSymbol> = self.symbols(&row).collect();
            Cut { tail: head.split_off(n - tail_length), head, tails: factorial(tail_length) }
        });
        Some(tree)
    }

    fn points(&self) -> &[Complex32] {
        &self.points
    }

    fn description(&self) -> Option<String> {
        Some(format!("({}) {}", self.shape.subcarriers, self.modulation))
    }
}
