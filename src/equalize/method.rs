//! The built-in equalizers.

use crate::Error;

/// How an [`Equalizer`](super::Equalizer) works.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// The linear filter of least mean square error, with its true bias and variance. On a moving channel it undoes the
    /// interference between subcarriers too, and comes close to that filter by iteration.
    #[default]
    Mmse,
    /// The exact filter, taken to have unit gain and to add no noise, as Başar et al. take it.
    PlainMmse,
    /// The filter that removes all interference, with the noise that this adds.
    ZeroForcing,
    /// Maximum-ratio combining of the receive antennas, for one transmit antenna.
    Combining,
    /// Expectation propagation, for several antennas: MMSE again and again, with priors from the subblocks.
    ExpectationPropagation,
    /// MMSE on each subcarrier by itself. Like the two before it, it takes the mean gains of a moving channel, and
    /// counts the interference between subcarriers as noise.
    Diagonal,
    /// MMSE from the whole matrix of a moving channel, as a reference.
    ExactMmse,
}

impl Method {
    pub(crate) const ALL: [Self; 7] = [
        Self::Mmse,
        Self::ExactMmse,
        Self::PlainMmse,
        Self::ZeroForcing,
        Self::Combining,
        Self::ExpectationPropagation,
        Self::Diagonal,
    ];

    /// Its value for `receiver.equalizer`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Mmse => "mmse",
            Self::ExactMmse => "mmse-exact",
            Self::PlainMmse => "mmse-plain",
            Self::ZeroForcing => "zf",
            Self::Combining => "mrc",
            Self::ExpectationPropagation => "ep",
            Self::Diagonal => "diagonal",
        }
    }

    /// Whether it reads only the mean gains of a moving channel.
    pub(crate) fn ignores_motion(self) -> bool {
        matches!(self, Self::Combining | Self::ExpectationPropagation | Self::Diagonal)
    }

    /// What a linear filter adds to the diagonal, for subcarriers of this mean `energy`.
    pub(super) fn regulariser(self, noise_power: f32, energy: f32) -> f32 {
        if self == Self::ZeroForcing || noise_power.is_nan() { 0.0 } else { (noise_power / energy).min(1e30) }
    }

    pub(super) fn refusal(self, fix: impl std::fmt::Display) -> Error {
        Error::setting("receiver.equalizer", format!("{:?}", self.name()), fix)
    }
}
