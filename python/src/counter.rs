//! The error counter.

use ofdm_im::measure::{self, Measure};
use pyo3::prelude::*;

use crate::link::Link;
use crate::support::{In, Shared, exception};

/// A measure's name, errors, trials and confidence interval.
type Row = (&'static str, u64, u64, (f64, f64));

#[pyclass(frozen, module = "ofdm_im._native")]
pub struct ErrorCount(Shared<measure::ErrorCount>);

#[pymethods]
impl ErrorCount {
    #[new]
    #[pyo3(signature = (link, is_decoded, group_bits=None))]
    fn new(link: &Link, is_decoded: bool, group_bits: Option<u64>) -> PyResult<Self> {
        let mut count = if is_decoded { link.inner.error_count() } else { link.inner.channel_error_count() };
        if let Some(bits) = group_bits {
            count = count.in_groups_of(bits).map_err(exception)?;
        }
        Ok(Self(Shared::new(count)))
    }

    fn compare(&self, py: Python<'_>, sent: In<'_, u8>, received: In<'_, u8>) -> PyResult<()> {
        let sent = sent.as_slice()?;
        let received = received.as_slice()?;
        self.0.with(py, |count| count.compare(sent, received))
    }

    /// The measures that have had trials.
    fn tallies(&self, py: Python<'_>) -> PyResult<Vec<Row>> {
        let tallies = self.0.with(py, |count| Ok(count.tallies()))?;
        let row = |measure: Measure| {
            let tally = tallies[measure];
            Some((measure.name(), tally.errors(), tally.trials(), tally.interval()?))
        };
        let measures =
            [Measure::Ber, Measure::IndexBer, Measure::Ier, Measure::DataBer, Measure::CodedBer, Measure::Fer];
        Ok(measures.into_iter().filter_map(row).collect())
    }
}
