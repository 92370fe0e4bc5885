//! The loops of `tx`: cutting each kind of input into packets, and writing their bursts.

use std::fs::File;
use std::time::Duration;

use anyhow::{Result, bail};
use futuresdr::runtime::dev::ItemTag;
use num_complex::Complex32;

use super::common::say;
use super::samples::{Output, Stop};
use super::status::StatusLine;
use crate::io::{Arrival, ByteReader, Chunk, DatagramReader, Flow, frame_tag};
use crate::packet::Transmitter;
use crate::packet::transfer::Pieces;

/// The most idle samples that are written at once.
const IDLE_PIECE: usize = 1 << 16;
/// After this long without a byte, a pipe's packet goes out part-filled.
const SILENCE: Duration = Duration::from_millis(2);
/// The most bytes of datagrams that wait to be sent.
pub(super) const BACKLOG: usize = 16 << 20;

pub(super) struct Sender {
    pub(super) transmitter: Transmitter,
    pub(super) output: Output,
    chunk: Chunk,
    pub(super) packets: u64,
    /// The datagrams that were not sent, because they were too large or the backlog was full.
    oversized: u64,
    overflowed: u64,
    /// The number of all packets, if that is known.
    total: Option<u64>,
    pub(super) status: StatusLine,
    stop: Stop,
}

impl Sender {
    pub(super) fn new(transmitter: Transmitter, output: Output, antennas: usize, stop: &Stop) -> Self {
        let chunk = Chunk::new(antennas);
        Self {
            transmitter,
            output,
            chunk,
            packets: 0,
            oversized: 0,
            overflowed: 0,
            total: None,
            status: StatusLine::new(),
            stop: stop.clone(),
        }
    }

    /// Sends the burst in the chunk, and the gap after it.
    fn finish_burst(&mut self) -> Result<()> {
        self.chunk.tags.push(ItemTag { index: 0, tag: frame_tag(self.chunk.len()) });
        let mut idle = self.transmitter.gap();
        while self.chunk.len() + idle > 0 {
            let count = idle.min(IDLE_PIECE);
            idle -= count;
            self.chunk.antennas.iter_mut().for_each(|antenna| antenna.resize(antenna.len() + count, Complex32::ZERO));
            self.output.write(&self.chunk, idle == 0)?;
            self.chunk.clear();
        }
        self.packets += 1;
        self.status.show(|| match self.total {
            Some(total) => format!("{} of {total} packets sent ({}%)", self.packets, 100 * self.packets / total),
            None => format!("{} packets sent", self.packets),
        });
        Ok(())
    }

    fn send(&mut self, payload: &[u8], is_last: bool) -> Result<()> {
        self.transmitter.send(payload, is_last, &mut self.chunk.antennas)?;
        self.finish_burst()
    }

    fn check_stop(&self) -> Result<()> {
        if self.stop.is_set() {
            bail!("interrupted after {} packets", self.packets);
        }
        Ok(())
    }

    pub(super) fn send_file(&mut self, pieces: &mut Pieces<File>) -> Result<()> {
        self.total = Some(pieces.packets());
        let mut payload = Vec::new();
        while let Some((envelope, is_last)) = pieces.next_into(&mut payload)? {
            self.check_stop()?;
            self.transmitter.send_in(envelope, &payload, is_last, &mut self.chunk.antennas)?;
            self.finish_burst()?;
        }
        Ok(())
    }

    /// Sends `held` in packets of `bytes`, as far as they leave `kept` bytes behind.
    fn send_full_packets(&mut self, held: &mut Vec<u8>, bytes: usize, kept: usize) -> Result<()> {
        let ready = held.len().saturating_sub(kept) / bytes * bytes;
        for payload in held[..ready].chunks(bytes) {
            self.check_stop()?;
            self.send(payload, false)?;
        }
        held.drain(..ready);
        self.check_stop()
    }

    pub(super) fn send_pipe(&mut self, input: &mut ByteReader, bytes: usize) -> Result<()> {
        let mut held = Vec::new();
        loop {
            let flow = if held.is_empty() { input.read(&mut held)? } else { input.read_within(SILENCE, &mut held)? };
            match flow {
                // Ctrl-C also ends the writer of the pipe, and what it has cut short must not be closed as whole.
                Flow::End if self.stop.is_set() => return self.check_stop(),
                Flow::Data => {}
                Flow::Idle if held.is_empty() => self.output.sink.writer.pause()?,
                Flow::Idle => self.send(&std::mem::take(&mut held), false)?,
                Flow::End => return self.send(&held, true),
            }
            self.send_full_packets(&mut held, bytes, 0)?;
        }
    }

    /// Ctrl-C is the ordinary end. A datagram that is dropped leaves a gap in the numbers, so that receivers miss it.
    pub(super) fn send_datagrams(&mut self, socket: &mut DatagramReader, most_bytes: usize) -> Result<()> {
        say(format_args!("Listening on udp:{}; Ctrl-C ends the transmission", socket.address));
        // A flood of drops must not flood the terminal.
        let mut drops: u64 = 0;
        let mut warn = |text: String| {
            drops += 1;
            if drops <= 10 || drops.is_power_of_two() {
                say(format_args!("warning: {text}"));
            }
        };
        loop {
            if self.stop.is_set() {
                socket.close();
            }
            match socket.read()? {
                Arrival::Idle => self.output.sink.writer.pause()?,
                Arrival::Datagram(bytes) if bytes.len() <= most_bytes => self.send(&bytes, false)?,
                Arrival::Datagram(bytes) => {
                    let length = bytes.len();
                    warn(format!(
                        "a datagram of {length} bytes is too large and was dropped; a packet holds {most_bytes}"
                    ));
                    self.oversized += 1;
                    self.transmitter.skip(1);
                }
                Arrival::Dropped(count) => {
                    warn(format!("{count} datagrams came faster than they could be sent, and were dropped"));
                    self.overflowed += count;
                    self.transmitter.skip(count);
                }
                Arrival::End => return self.send(&[], true),
            }
        }
    }

    /// What was not sent, if anything.
    pub(super) fn losses(&self) -> Option<String> {
        let Self { oversized, overflowed, .. } = *self;
        (oversized + overflowed > 0).then(|| {
            format!(
                "{} datagrams were dropped: {oversized} as too large, and {overflowed} that came too fast for the \
                 backlog of {} MiB",
                oversized + overflowed,
                BACKLOG >> 20
            )
        })
    }

    pub(super) fn send_test(&mut self, packets: u64, bytes: usize) -> Result<()> {
        self.total = Some(packets);
        let mut left = packets;
        while left > 0 {
            left = if self.stop.is_set() { 0 } else { left - 1 };
            self.transmitter.send_test(bytes, left == 0, &mut self.chunk.antennas)?;
            self.finish_burst()?;
        }
        Ok(())
    }
}
