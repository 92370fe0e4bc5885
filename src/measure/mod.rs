//! Error rates and achievable rates, with confidence intervals that allow for errors that come in clusters.
//!
//! An [`ErrorCount`] compares two bit streams, 64 bits at a time, and keeps a [`Tally`] for each [`Measure`]. Errors
//! within one fade are not independent, so each tally also keeps their spread between *groups* of trials that are, and
//! its interval follows from that spread. An [`AchievableRate`] does the same for lost information.
//!
//! # References
//!
//! - Wilson, "Probable Inference, the Law of Succession, and Statistical Inference": the interval of an error rate.
//! - Martinez, Guillén i Fàbregas, Caire and Willems, "Bit-Interleaved Coded Modulation Revisited: A Mismatched
//!   Decoding Perspective": the generalized mutual information.

mod achievable_rate;
mod count;
mod equivocation;
mod frame_matcher;
mod information;
mod joint_sum;
mod tally;

pub use achievable_rate::AchievableRate;
pub use count::ErrorCount;
pub(crate) use count::{BitStream, StreamKind};
pub use frame_matcher::FrameMatcher;
pub(crate) use information::InformationCount;
pub use tally::Tally;

/// What a sweep can measure.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Measure {
    /// Wrong information bits, after the decoder if there is one.
    #[default]
    Ber,
    /// Wrong index bits, before any decoder.
    IndexBer,
    /// Wrong patterns per subblock, before any decoder.
    Ier,
    /// Wrong symbol bits in the subblocks whose pattern is right, before any decoder.
    DataBer,
    /// Wrong information bits among those that the code covers.
    CodedBer,
    /// Frames with any wrong bit.
    Fer,
    /// Packets that the modem did not deliver.
    Per,
    /// The achievable rates [`Tallies::mi`] and [`Tallies::gmi`]. They count no errors, so its [`Tally`] is empty.
    Mi,
}

impl Measure {
    pub(crate) const ALL: [Self; 8] =
        [Self::Ber, Self::IndexBer, Self::Ier, Self::DataBer, Self::CodedBer, Self::Fer, Self::Per, Self::Mi];
    pub(crate) const ERROR_RATES: [Self; 7] =
        [Self::Ber, Self::IndexBer, Self::Ier, Self::DataBer, Self::CodedBer, Self::Fer, Self::Per];

    /// The name of its CSV column, and its value for `sweep.measure`.
    pub fn name(self) -> &'static str {
        ["ber", "index_ber", "ier", "data_ber", "coded_ber", "fer", "per", "mi"][self as usize]
    }

    /// Its name in words, for the axis of a plot.
    pub(crate) fn description(self) -> &'static str {
        match self {
            Self::Ber => "Bit error rate",
            Self::IndexBer => "Index-bit error rate",
            Self::Ier => "Index error rate",
            Self::DataBer => "Data BER given a right pattern",
            Self::CodedBer => "Coded bit error rate",
            Self::Fer => "Frame error rate",
            Self::Per => "Packet error rate",
            Self::Mi => "Achievable rate (bit per subcarrier)",
        }
    }
}

/// A [`Tally`] for each [`Measure`]; index it with one. It holds the achievable rates too.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tallies {
    errors: [Tally; Measure::ALL.len()],
    pub(crate) mi: AchievableRate,
    pub(crate) gmi: AchievableRate,
    /// The packets whose header was not read. Half of their bits count as wrong.
    pub(crate) lost_headers: u64,
}

impl Tallies {
    /// The mutual information of whole subblocks: what any code and receiver could carry.
    pub fn mi(&self) -> AchievableRate {
        self.mi
    }

    /// The generalized mutual information: what a binary code could carry on one pass of the link's detector.
    pub fn gmi(&self) -> AchievableRate {
        self.gmi
    }

    /// Both achievable rates, by the names of their CSV columns.
    pub(crate) fn achievable_rates(&self) -> [(&'static str, AchievableRate); 2] {
        [("mi", self.mi), ("gmi", self.gmi)]
    }
}

impl std::ops::Index<Measure> for Tallies {
    type Output = Tally;

    fn index(&self, measure: Measure) -> &Tally {
        &self.errors[measure as usize]
    }
}

impl std::ops::IndexMut<Measure> for Tallies {
    fn index_mut(&mut self, measure: Measure) -> &mut Tally {
        &mut self.errors[measure as usize]
    }
}

impl std::ops::AddAssign for Tallies {
    fn add_assign(&mut self, other: Self) {
        self.errors.iter_mut().zip(other.errors).for_each(|(sum, tally)| *sum += tally);
        self.mi += other.mi;
        self.gmi += other.gmi;
        self.lost_headers = self.lost_headers.saturating_add(other.lost_headers);
    }
}
