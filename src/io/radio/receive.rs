//! Reads a radio's stream, and notes where an overflow has lost samples.

use num_complex::Complex32;
use soapysdr::{Direction, ErrorCode, RxStream};

use super::settings::Radio;
use super::{LEAD_NS, TIMEOUT_US, failure};
use crate::Result;
use crate::io::recording::Capture;
use crate::io::{Chunk, Endpoint, Flow, SampleReader, Setup};

const PIECE: usize = 1 << 14;

struct RadioReader {
    stream: RxStream<Complex32>,
    frequency: f64,
    samples: u64,
    overflows: u64,
    /// One for each place where samples were lost.
    captures: Vec<Capture>,
    follows_loss: bool,
}

pub(in crate::io) fn reader(endpoint: &Endpoint, arguments: &str) -> Result<(Box<dyn SampleReader>, Setup)> {
    let mut radio = Radio::open(endpoint, arguments, Direction::Rx)?;
    let mut stream = radio.device.rx_stream(&radio.channels).map_err(failure("set up a stream"))?;
    let mut start = None;
    if radio.is_timed() {
        start = Some(radio.device.get_hardware_time(None).map_err(failure("read the clock"))? + LEAD_NS);
    }
    let started = match stream.activate(start) {
        Err(error) if error.code == ErrorCode::NotSupported && start.is_some() => stream.activate(None),
        outcome => outcome,
    };
    started.map_err(failure("start receiving"))?;
    let frequency = radio.frequency;
    radio.setup.notes.add_capture(Capture::now(0, Some(frequency)));
    let reader = RadioReader { stream, frequency, samples: 0, overflows: 0, captures: Vec::new(), follows_loss: false };
    Ok((Box::new(reader), radio.setup))
}

impl SampleReader for RadioReader {
    fn read(&mut self, chunk: &mut Chunk) -> Result<Flow> {
        chunk.antennas.iter_mut().for_each(|antenna| antenna.resize(PIECE, Complex32::ZERO));
        let mut buffers: Vec<&mut [Complex32]> = chunk.antennas.iter_mut().map(Vec::as_mut_slice).collect();
        let outcome = self.stream.read(&mut buffers, TIMEOUT_US);
        let count = *outcome.as_ref().unwrap_or(&0);
        chunk.antennas.iter_mut().for_each(|antenna| antenna.truncate(count));
        match outcome {
            Ok(0) => {}
            Ok(_) => {
                if self.follows_loss && self.samples > 0 && self.captures.len() < Capture::MOST {
                    self.captures.push(Capture::now(self.samples, Some(self.frequency)));
                }
                self.follows_loss = false;
                self.samples += count as u64;
            }
            Err(error) if error.code == ErrorCode::Timeout => return Ok(Flow::Idle),
            Err(error) if error.code == ErrorCode::Overflow => {
                self.overflows += 1;
                self.follows_loss = true;
            }
            Err(error) => return Err(failure("receive")(error)),
        }
        Ok(Flow::Data)
    }

    fn warning(&self) -> Option<String> {
        if self.overflows == 0 {
            return None;
        }
        Some(format!("the radio overflowed {} times, and lost samples; lower the rate", self.overflows))
    }

    fn later_captures(&self) -> &[Capture] {
        &self.captures
    }
}
