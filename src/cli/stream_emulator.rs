//! What `channel` puts around the emulator: the power of its input, the receiver's clock, and tags.

use anyhow::Result;

use super::samples::{SampleOutput, Stop};
use crate::channel::{PowerMeter, Resampler};
use crate::io::{Chunk, Flow, Source, TagQueue};
use crate::link::Link;
use crate::packet::StreamEmulator;

/// The mean power at one antenna outside its silences, if there is any signal.
pub(super) fn active_power(source: &mut Source, antennas: usize) -> Result<Option<f64>> {
    const ENOUGH: u64 = 1 << 24;
    let mut chunk = Chunk::new(antennas);
    let mut meter = PowerMeter::new(antennas);
    while meter.samples() < ENOUGH && source.read(&mut chunk)? != Flow::End {
        meter.add(&chunk.slices());
        chunk.clear();
    }
    Ok(meter.power())
}

/// Passes all of `source` through the `emulator` and the receiver's clock.
pub(super) fn emulate(
    link: &Link,
    emulator: &mut StreamEmulator,
    source: &mut Source,
    is_live: bool,
    output: &mut SampleOutput,
    stop: &Stop,
) -> Result<()> {
    let (tx, rx) = link.channel().antennas();
    let ppm = link.channel().clock_ppm();
    let mut clocks = vec![Resampler::for_clock_offset(ppm)?; if ppm == 0.0 { 0 } else { rx }];
    let mut tags = TagQueue::default();
    let mut sent = Chunk::new(tx);
    let mut received = Chunk::new(rx);
    let mut faded = Vec::new();
    let mut flow = Flow::Data;
    while flow != Flow::End {
        sent.clear();
        received.clear();
        flow = if stop.is_set() { Flow::End } else { source.read(&mut sent)? };
        let is_last = flow == Flow::End;
        tags.enter(sent.len(), &sent.tags, |number| clocks.first().map_or(number, |clock| clock.place_of(number)));
        emulator.push(&sent.slices(), &mut received.antennas, None)?;
        // A live stream that pauses may have ended, and its tail must not wait.
        if is_last || (flow == Flow::Idle && is_live) {
            emulator.flush(&mut received.antennas, None)?;
        }
        for (clock, antenna) in clocks.iter_mut().zip(&mut received.antennas) {
            faded.clear();
            std::mem::swap(&mut faded, antenna);
            clock.resample(&faded, antenna);
            if is_last {
                clock.flush(antenna);
            }
        }
        tags.leave(received.len(), is_last, &mut received.tags);
        output.write(&received, is_last)?;
        if flow == Flow::Idle {
            output.sink.writer.pause()?;
        }
    }
    Ok(())
}
