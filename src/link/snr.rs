//! The kinds of signal-to-noise ratio.

/// What a signal-to-noise ratio counts as the signal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SnrKind {
    /// All transmitted energy, prefix, training and pilots included, per information bit.
    #[default]
    EbN0,
    /// One active subcarrier of one antenna.
    EsN0,
    /// The mean power of a sample at one receive antenna.
    PerSample,
    /// The subblocks' energy per bit that enters the mapper, with no prefix or pilots charged.
    EbN0Channel,
    /// The subblocks' energy per index bit, with no prefix, pilots or tail charged.
    EbN0Index,
}

/// A signal-to-noise ratio.
#[derive(Clone, Copy, Debug)]
pub(super) struct Snr {
    pub(super) kind: SnrKind,
    pub(super) db: f64,
}

impl SnrKind {
    pub(crate) const ALL: [Self; 5] = [Self::EbN0, Self::EsN0, Self::PerSample, Self::EbN0Channel, Self::EbN0Index];

    /// Its value for `sweep.snr`, and in the CSV's `snr_kind`.
    pub fn name(self) -> &'static str {
        ["ebn0", "esn0", "snr", "ebn0-channel", "ebn0-index"][self as usize]
    }

    /// Its name in words, for the axis of a plot.
    pub fn description(self) -> &'static str {
        match self {
            Self::EbN0 => "Eb/N0 per information bit",
            Self::EsN0 => "Es/N0 per active subcarrier",
            Self::PerSample => "SNR per sample",
            Self::EbN0Channel => "Eb/N0 per channel bit, prefix not charged",
            Self::EbN0Index => "Eb/N0 per index bit",
        }
    }
}
