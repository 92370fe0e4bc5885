//! Streams over ZeroMQ, as GNU Radio's blocks send them.

mod pmt;
mod socket;
mod wire;

use num_complex::Complex32;
pub(crate) use socket::{Incoming, Outgoing};

use super::raw::{deal, interleaved};
use super::{Chunk, Flow, SampleReader, SampleWriter};
use crate::Result;

struct Reader(Incoming, Vec<Complex32>);

pub(super) fn sample_reader(address: &str) -> Result<Box<dyn SampleReader>> {
    Ok(Box::new(Reader(Incoming::open(address)?, Vec::new())))
}

impl SampleReader for Reader {
    fn read(&mut self, chunk: &mut Chunk) -> Result<Flow> {
        let flow = self.0.receive(&mut self.1, &mut chunk.tags)?;
        chunk.tags.iter_mut().for_each(|tag| tag.index /= chunk.antennas.len());
        deal(&mut self.1, chunk);
        Ok(flow)
    }
}

struct Writer(Outgoing, Vec<Complex32>);

pub(super) fn sample_writer(address: &str) -> Result<Box<dyn SampleWriter>> {
    Ok(Box::new(Writer(Outgoing::open(address)?, Vec::new())))
}

impl SampleWriter for Writer {
    fn is_ready(&mut self) -> Result<bool> {
        self.0.is_ready()
    }

    fn write(&mut self, chunk: &Chunk, _: bool) -> Result<()> {
        let mut tags = chunk.tags.clone();
        tags.iter_mut().for_each(|tag| tag.index *= chunk.antennas.len());
        self.0.send(interleaved(chunk, &mut self.1), &tags)
    }

    fn finish(&mut self) -> Result<()> {
        Ok(())
    }
}
