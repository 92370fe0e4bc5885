//! Subblock grouping: the FFT bin of each subcarrier that the mapper gives.

use std::sync::Arc;

use super::Carriers;
use crate::{Error, Result};

/// How subblocks are spread over the data carriers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Grouping {
    /// Of g subblocks, subblock b takes the carriers b, b + g, b + 2g, …, which fade independently.
    #[default]
    Interleaved,
    /// Each subblock takes adjacent carriers.
    Localized,
}

/// The place of every subblock's subcarriers in an OFDM symbol. Cloning is cheap.
#[derive(Clone, Debug)]
pub struct Layout {
    carriers: Arc<Carriers>,
    grouping: Grouping,
    bins: Arc<[usize]>,
}

impl Layout {
    /// Fits as many subblocks of `width` subcarriers as there is room for. The last carriers may be
    /// left over; they stay empty.
    ///
    /// # Errors
    ///
    /// If the data carriers do not hold one subblock.
    pub fn new(carriers: Carriers, width: usize, grouping: Grouping) -> Result<Self> {
        let data = carriers.data();
        let subblocks = data.len().checked_div(width).unwrap_or(0);
        if subblocks == 0 {
            let fix = format!("one subblock needs {width}; use more carriers, or a smaller scheme.n");
            return Err(Error::setting("ofdm.carriers", format!("{} data carriers", data.len()), fix));
        }
        let place = |slot: usize| match grouping {
            Grouping::Interleaved => slot / width + slot % width * subblocks,
            Grouping::Localized => slot,
        };
        let bins = (0..subblocks * width).map(|slot| carriers.bin(data[place(slot)])).collect();
        Ok(Self { carriers: Arc::new(carriers), grouping, bins })
    }

    /// The same layout with its subcarriers in other bins.
    pub(crate) fn moved_to(&self, bins: impl Iterator<Item = usize>) -> Self {
        Self { bins: bins.collect(), ..self.clone() }
    }

    /// Refuses subblocks of `width` that do not fill this layout.
    pub(crate) fn check_width(&self, width: usize) -> Result<()> {
        if self.subcarriers().is_multiple_of(width) {
            return Ok(());
        }
        let problem = format!("its {} subcarriers hold no whole subblocks of {width}", self.subcarriers());
        Err(Error::input("layout", format!("{problem}; make it for this scheme")))
    }

    /// The carriers that this layout fills.
    pub fn carriers(&self) -> &Carriers {
        &self.carriers
    }

    /// How the subblocks are spread.
    pub(crate) fn grouping(&self) -> Grouping {
        self.grouping
    }

    /// The FFT bin of each subcarrier of an OFDM symbol, subblock after subblock.
    pub fn bins(&self) -> &[usize] {
        &self.bins
    }

    /// The subcarriers that the subblocks of one OFDM symbol fill.
    pub fn subcarriers(&self) -> usize {
        self.bins.len()
    }

    /// The data carriers that no whole subblock was left for.
    pub fn leftover(&self) -> usize {
        self.carriers.data().len() - self.subcarriers()
    }

    /// The samples in one OFDM symbol, prefix included.
    pub fn samples(&self) -> usize {
        self.carriers.fft() + self.carriers.prefix()
    }
}
