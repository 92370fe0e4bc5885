//! Everything that the samples of `rx` go to.

use anyhow::Result;

use super::diagnosis::Excerpt;
use super::reception::Reception;
use super::samples::{SampleOutput, Stop};
use super::scope::Spectrum;
use super::status::Status;
use crate::io::{Chunk, Source};
use crate::packet::transfer::{Destination, DestinationKind};

pub(super) struct Consumers {
    /// The first writes the data.
    pub(super) receptions: Vec<Reception>,
    /// For `--record`.
    pub(super) copy: Option<SampleOutput>,
    /// For `--plot`.
    pub(super) spectrum: Option<Spectrum>,
    /// For the diagnosis, in case no packet arrives.
    pub(super) excerpt: Excerpt,
    pub(super) status: Status,
}

impl Consumers {
    /// Takes samples as the file or radio gave them.
    pub(super) fn take_untuned(&mut self, chunk: &Chunk) -> Result<()> {
        if let Some(copy) = &mut self.copy {
            copy.write(chunk, false)?;
        }
        if let Some(spectrum) = &mut self.spectrum {
            spectrum.add(&chunk.antennas[0]);
        }
        if self.receptions[0].ledger().intact() == 0 {
            self.excerpt.add(chunk);
        }
        Ok(())
    }

    /// An output that got nothing keeps its old contents.
    pub(super) fn close(&mut self, source: &Source, stop: &Stop) -> Result<()> {
        // A pipe or a terminal may stall, so they come after the files.
        let copy = self.close_copy(source);
        let writes_a_file = self.receptions[0].assembler.destination.kind() == DestinationKind::File;
        let mut finish = || self.receptions.iter_mut().try_for_each(|reception| reception.assembler.finish());
        let data = if writes_a_file { stop.saving(finish) } else { finish() };
        self.status.close(&mut self.receptions[0]);
        copy?;
        Ok(data?)
    }

    fn close_copy(&mut self, source: &Source) -> Result<()> {
        if let Some(mut copy) = self.copy.take()
            && copy.sink.written > 0
        {
            copy.sink.writer.add_captures(source.reader.later_captures());
            copy.finish()?;
        }
        Ok(())
    }
}
