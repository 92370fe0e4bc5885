//! What a header says about its samples.

use super::sigmf::{Capture, Notes};
use crate::io::Datatype;

#[derive(Clone, Debug)]
pub(crate) struct Description {
    pub(crate) datatype: Datatype,
    pub(crate) channels: usize,
    pub(crate) sample_rate: Option<f64>,
    pub(crate) notes: Notes,
}

impl Description {
    pub(super) fn new(datatype: Datatype, channels: usize) -> Self {
        Self { datatype, channels, sample_rate: None, notes: Notes::default() }
    }

    /// Some programs write 0 for a rate or a frequency that they do not know.
    pub(super) fn with_rate_and_frequency(mut self, sample_rate: f64, frequency: Option<f64>) -> Self {
        let frequency = frequency.filter(|hertz| (1.0..=1e12).contains(hertz));
        self.notes.add_capture(Capture::new(0, frequency));
        let sample_rate = if (1.0..=1e12).contains(&sample_rate) { Some(sample_rate) } else { None };
        Self { sample_rate, ..self }
    }

    /// The bytes of one sample of every channel.
    pub(super) fn stride(&self) -> u64 {
        (self.datatype.size() as u64).saturating_mul(self.channels as u64)
    }
}
