//! What a sweep has measured: one row for each point, as in the CSV.

use std::path::Path;
use std::sync::Arc;

use super::Shard;
use super::witness::Witness;
use crate::bits::derive_seed;
use crate::graph::Batch;
use crate::link::{Curve, Point, SnrKind};
use crate::measure::{Measure, Tallies, Tally};
use crate::{Error, Result, io};

/// What decides which bits, fades and noise a point's batches draw.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Run {
    pub(crate) seed: u64,
    pub(super) shard: Shard,
    /// That of the program.
    pub(super) version: String,
    /// The curve's settings, as an inline TOML table.
    pub(crate) link: Arc<str>,
    /// A number that stands for the point, so that curves draw alike even at different SNRs. It is never stored.
    pub(super) common_draw: Option<u64>,
}

/// What a closed form or a bound gives at a point.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct TheoryValue {
    pub(super) value: f64,
    /// Its name in the CSV and the legend.
    pub(super) kind: String,
}

/// What was measured at one point, with all that is needed to repeat it.
#[derive(Clone, Debug, PartialEq)]
pub struct Row {
    pub(super) curve: String,
    pub(super) snr_db: f64,
    pub(super) snr_kind: SnrKind,
    /// The key on the horizontal axis, if that is not the SNR.
    pub(super) over: Option<String>,
    pub(super) x: f64,
    pub(super) bits_per_sample: f64,
    /// How often the fading is drawn, in words. It is empty without fading.
    pub(super) fading: String,
    pub(super) measure: Measure,
    pub(super) tallies: Tallies,
    pub(super) theory: Option<TheoryValue>,
    pub(super) seconds_per_subblock: Option<f64>,
    pub(super) is_finished: bool,
    pub(super) batches: u64,
    pub(super) witness: Option<Witness>,
    pub(crate) run: Run,
    /// What was changed in the file that it was read from.
    pub(super) edits: Vec<Edit>,
}

impl Row {
    pub(super) fn new(curve: &Curve, point: &Point, run: Run) -> Self {
        Self {
            curve: curve.label().into(),
            snr_db: point.snr_db(),
            snr_kind: curve.snr,
            over: curve.over.clone(),
            x: point.x(),
            bits_per_sample: point.link().bits_per_sample(),
            fading: point.link().fading_in_words(),
            measure: curve.measure,
            tallies: Tallies::default(),
            theory: None,
            seconds_per_subblock: None,
            is_finished: false,
            batches: 0,
            witness: None,
            run,
            edits: Vec::new(),
        }
    }

    /// The label of its curve.
    pub fn curve(&self) -> &str {
        &self.curve
    }

    /// The SNR in dB, of the kind that the link's `sweep.snr` names.
    pub fn snr_db(&self) -> f64 {
        self.snr_db
    }

    /// Its place on the horizontal axis: the SNR, or the value of the first key that is swept.
    pub fn x(&self) -> f64 {
        self.x
    }

    /// The information bits per sample.
    pub fn bits_per_sample(&self) -> f64 {
        self.bits_per_sample
    }

    /// The link's `sweep.measure`.
    pub fn measure(&self) -> Measure {
        self.measure
    }

    /// Every rate that was measured.
    pub fn tallies(&self) -> &Tallies {
        &self.tallies
    }

    /// The errors that the link's `sweep.measure` names.
    pub fn tally(&self) -> Tally {
        self.tallies[self.measure]
    }

    /// The value of the link's `sweep.measure`: an error rate, or the mutual information in bits per subcarrier.
    pub fn value(&self) -> Option<f64> {
        if self.measure == Measure::Mi { self.tallies.mi.bits_per_subcarrier() } else { self.tally().rate() }
    }

    /// The 95% confidence interval of that value.
    pub fn interval(&self) -> Option<(f64, f64)> {
        if self.measure == Measure::Mi { self.tallies.mi.interval() } else { self.tally().interval() }
    }

    /// The closed form or the upper bound for that value, if there is one.
    pub fn theory(&self) -> Option<f64> {
        self.theory.as_ref().map(|theory| theory.value)
    }

    /// Whether the point met its stop rule.
    pub fn is_finished(&self) -> bool {
        self.is_finished
    }

    pub(super) fn is_over_snr(&self) -> bool {
        self.over.as_ref().is_none_or(|key| key == "sweep.db")
    }

    /// The batch of this `index` among those of all shards.
    pub(super) fn batch(&self, index: u64, bits: u64) -> Batch {
        let seed = match self.run.common_draw {
            Some(draw) => derive_seed(self.run.seed, &[draw, index]),
            None => derive_seed(self.run.seed, &[self.snr_db.to_bits(), self.x.to_bits(), index]),
        };
        Batch { bits, seed, sweep_seed: self.run.seed, measure: self.measure, ..Batch::default() }
    }

    /// The information bits that were sent for it at `point`.
    pub(super) fn bits_sent(&self, point: &Point) -> f64 {
        let packet_bits = self.tallies[Measure::Per].trials as f64 * point.link().frame_information_bits() as f64;
        packet_bits.max(self.tallies[Measure::Ber].trials as f64)
    }

    /// Whether its Eb/N0 counts bits of which only a part gets through, as with an achievable rate.
    pub(super) fn charges_lost_bits(&self) -> bool {
        self.measure == Measure::Mi && self.snr_kind == SnrKind::EbN0
    }

    /// The kind of its own SNR in words.
    pub(super) fn snr_description(&self) -> &'static str {
        if self.charges_lost_bits() { "Eb/N0 per bit sent" } else { self.snr_kind.description() }
    }

    /// What to add to its SNR in dB for a `value` of its measure. An Eb/N0 then counts only the bits that an achievable
    /// rate of that value carries.
    pub(super) fn snr_excess_db(&self, value: f64) -> f64 {
        if !self.charges_lost_bits() {
            return 0.0;
        }
        let sent = self.tallies[Measure::Ber].trials as f64 / self.tallies.mi.loss.trials as f64;
        10.0 * (sent / value).log10()
    }

    /// The Eb/N0 in dB for each bit that `mi` carries, if the sweep is over Eb/N0.
    pub(super) fn mi_ebn0_db(&self) -> Option<f64> {
        let mi = self.value().filter(|&mi| mi > 0.0 && self.charges_lost_bits())?;
        Some(self.snr_db + self.snr_excess_db(mi))
    }

    /// In a sweep of packets, those whose header was not read.
    pub(super) fn lost_headers(&self) -> Option<u64> {
        let is_packets = self.tallies[Measure::Per].trials > 0;
        is_packets.then(|| self.tallies.lost_headers.saturating_add(self.uncounted_packets()))
    }

    /// The packets that `ber` leaves out, as stored results of version 0.2.0 and before do if the header was lost.
    pub(super) fn uncounted_packets(&self) -> u64 {
        // Each packet whose bits were counted is one group.
        self.tallies[Measure::Per].trials.saturating_sub(self.tallies[Measure::Ber].groups)
    }

    /// Whether both draw the same batches, whatever their shards.
    pub(super) fn is_same_run(&self, other: &Self) -> bool {
        self.curve == other.curve
            && self.x == other.x
            && self.snr_db == other.snr_db
            && self.run.seed == other.run.seed
            && self.run.version == other.run.version
            && self.run.link == other.run.link
    }
}

/// The rows of a sweep, curve after curve. It displays as a table.
#[derive(Clone, Debug, PartialEq)]
pub struct Results {
    title: String,
    rows: Vec<Row>,
}

impl Results {
    /// Such rows were measured in packet format 1, but do not say so.
    #[cfg(feature = "cli")]
    pub(crate) fn has_packets_of_release_1(&self) -> bool {
        self.rows().iter().any(|row| row.run.version == "0.1.0" && row.measure == Measure::Per)
    }

    pub(super) fn new(title: &str, rows: Vec<Row>) -> Self {
        Self { title: title.into(), rows }
    }

    /// The title of the link file.
    pub fn title(&self) -> &str {
        &self.title
    }

    /// All rows.
    pub fn rows(&self) -> &[Row] {
        &self.rows
    }

    /// The rows of each curve in turn.
    pub fn curves(&self) -> impl Iterator<Item = &[Row]> {
        self.rows.chunk_by(|a, b| a.curve == b.curve)
    }

    pub(crate) fn unfinished_points(&self) -> usize {
        self.rows().iter().filter(|row| !row.is_finished).count()
    }

    /// Refuses results whose visible columns contradict their tallies, as either may be the damaged one.
    pub(crate) fn check_unedited(&self) -> Result<()> {
        match self.rows.iter().flat_map(|row| &row.edits).find(|edit| !edit.is_rounding) {
            Some(edit) => Err(Error::input("edited or damaged results", &edit.problem)),
            None => Ok(()),
        }
    }

    /// Saves the rows as CSV. The file is replaced only once the new one is whole.
    ///
    /// # Errors
    ///
    /// If the file cannot be written.
    pub fn save_csv(&self, path: impl AsRef<Path>) -> Result<()> {
        io::replace_file(path.as_ref(), self.to_csv().as_bytes())
    }
}

/// A cell that differs from what the program wrote.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Edit {
    /// The cell's place, and how it differs.
    pub(super) problem: String,
    /// Whether it only has fewer digits.
    pub(super) is_rounding: bool,
    /// What the cell says, if it holds the rate of the row's measure.
    pub(super) rate: Option<f64>,
}
