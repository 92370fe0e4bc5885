//! Error rates, with confidence intervals that allow for errors that come in clusters.

mod count;
mod tally;

pub use count::ErrorCount;
pub use tally::Tally;

/// An error rate that can be measured.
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
}

impl Measure {
    pub(crate) const ALL: [Self; 7] =
        [Self::Ber, Self::IndexBer, Self::Ier, Self::DataBer, Self::CodedBer, Self::Fer, Self::Per];

    /// The name of its CSV column, and its value for `sweep.measure`.
    pub fn name(self) -> &'static str {
        ["ber", "index_ber", "ier", "data_ber", "coded_ber", "fer", "per"][self as usize]
    }

    /// Its name in words, for the axis of a plot.
    pub fn description(self) -> &'static str {
        match self {
            Self::Ber => "Bit error rate",
            Self::IndexBer => "Index-bit error rate",
            Self::Ier => "Index error rate",
            Self::DataBer => "Data BER given a right pattern",
            Self::CodedBer => "Coded bit error rate",
            Self::Fer => "Frame error rate",
            Self::Per => "Packet error rate",
        }
    }
}

/// A [`Tally`] for each [`Measure`]; index it with one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tallies([Tally; Measure::ALL.len()]);

impl std::ops::Index<Measure> for Tallies {
    type Output = Tally;

    fn index(&self, measure: Measure) -> &Tally {
        &self.0[measure as usize]
    }
}

impl std::ops::IndexMut<Measure> for Tallies {
    fn index_mut(&mut self, measure: Measure) -> &mut Tally {
        &mut self.0[measure as usize]
    }
}

impl std::ops::AddAssign for Tallies {
    fn add_assign(&mut self, other: Self) {
        self.0.iter_mut().zip(other.0).for_each(|(sum, tally)| *sum += tally);
    }
}
