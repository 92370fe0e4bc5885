//! The loops of `tx`: giving each kind of input to the segmenter, and writing its bursts.

use std::time::Duration;

use anyhow::{Result, bail};
use futuresdr::runtime::dev::ItemTag;

use super::common::say;
use super::samples::{SampleOutput, Stop};
use super::status::StatusLine;
use crate::io::{Arrival, ByteReader, Chunk, DatagramReader, Flow, frame_tag};
use crate::link::Link;
use crate::packet::Transmitter;
use crate::packet::transfer::{Pieces, Segmenter};

/// After this long without a byte, a pipe's packet goes out part-filled.
const SILENCE: Duration = Duration::from_millis(2);
/// The most bytes of datagrams that wait to be sent.
pub(super) const BACKLOG: usize = 16 << 20;

pub(super) struct Sender {
    segmenter: Segmenter,
    pub(super) transmitter: Transmitter,
    pub(super) output: SampleOutput,
    chunk: Chunk,
    pub(super) packets: u64,
    /// The number of all packets, if that is known.
    total: Option<u64>,
    pub(super) status: StatusLine,
    stop: Stop,
}

impl Sender {
    pub(super) fn new(link: &Link, transmitter: Transmitter, output: SampleOutput, stop: &Stop) -> Self {
        Self {
            segmenter: transmitter.segmenter(),
            transmitter,
            output,
            chunk: Chunk::new(link.channel().antennas().0),
            packets: 0,
            total: None,
            status: StatusLine::new(),
            stop: stop.clone(),
        }
    }

    /// Writes the next burst and the gap after it.
    fn send_next(&mut self) -> Result<()> {
        while let Some(segment) = self.segmenter.next_segment(&mut self.transmitter, &mut self.chunk.antennas)? {
            self.chunk.tags.extend(segment.burst_samples.map(|length| ItemTag { index: 0, tag: frame_tag(length) }));
            self.output.write(&self.chunk, segment.ends_gap)?;
            self.chunk.clear();
            if segment.ends_gap {
                break;
            }
        }
        self.packets += 1;
        self.status.show(|| match self.total {
            Some(total) => format!("{} of {total} packets sent ({}%)", self.packets, 100 * self.packets / total),
            None => format!("{} packets sent", self.packets),
        });
        Ok(())
    }

    fn send_queued(&mut self) -> Result<()> {
        while self.segmenter.queued() > 0 {
            self.check_stop()?;
            self.send_next()?;
        }
        Ok(())
    }

    fn send_datagram(&mut self, bytes: Vec<u8>, is_last: bool) -> Result<()> {
        self.segmenter.push_payload(bytes, is_last);
        self.send_next()
    }

    fn check_stop(&self) -> Result<()> {
        if self.stop.is_set() {
            bail!("interrupted after {} packets", self.packets);
        }
        Ok(())
    }

    pub(super) fn send_file(&mut self, pieces: Pieces) -> Result<()> {
        self.total = Some(pieces.packets());
        self.segmenter.push_file(pieces);
        self.send_queued()
    }

    pub(super) fn send_pipe(&mut self, input: &mut ByteReader) -> Result<()> {
        let mut bytes = Vec::new();
        loop {
            bytes.clear();
            let is_holding = self.segmenter.holds_bytes();
            let flow = if is_holding { input.read_within(SILENCE, &mut bytes)? } else { input.read(&mut bytes)? };
            // Ctrl-C also ends the writer of the pipe, and what it has cut short must not be closed as whole.
            self.check_stop()?;
            match flow {
                Flow::Data => self.segmenter.push_bytes(&bytes),
                Flow::Idle if is_holding => self.segmenter.flush(),
                Flow::Idle => self.output.sink.writer.pause()?,
                Flow::End => self.segmenter.close(&[]),
            }
            self.send_queued()?;
            if flow == Flow::End {
                return Ok(());
            }
        }
    }

    /// Ctrl-C is the ordinary end. A datagram that is dropped leaves a gap in the numbers, so that receivers miss it.
    /// It gives what was not sent, if anything.
    pub(super) fn send_datagrams(&mut self, socket: &mut DatagramReader, most_bytes: usize) -> Result<Option<String>> {
        say(format_args!("Listening on udp:{}; Ctrl-C ends the transmission", socket.address));
        // A flood of drops must not flood the terminal.
        let mut drops: u64 = 0;
        let mut warn = |text: String| {
            drops += 1;
            if drops <= 10 || drops.is_power_of_two() {
                say(format_args!("warning: {text}"));
            }
        };
        let (mut oversized, mut overflowed) = (0, 0);
        loop {
            if self.stop.is_set() {
                socket.close();
            }
            match socket.read()? {
                Arrival::Idle => self.output.sink.writer.pause()?,
                Arrival::Datagram(bytes) if bytes.len() <= most_bytes => self.send_datagram(bytes, false)?,
                Arrival::Datagram(bytes) => {
                    let length = bytes.len();
                    warn(format!(
                        "a datagram of {length} bytes is too large and was dropped; a packet holds {most_bytes}"
                    ));
                    oversized += 1;
                    self.transmitter.skip(1);
                }
                Arrival::Dropped(count) => {
                    warn(format!("{count} datagrams came faster than they could be sent, and were dropped"));
                    overflowed += count;
                    self.transmitter.skip(count);
                }
                Arrival::End => break,
            }
        }
        self.send_datagram(Vec::new(), true)?;
        Ok((oversized + overflowed > 0).then(|| {
            format!(
                "{} datagrams were dropped: {oversized} as too large, and {overflowed} that came too fast for the \
                 backlog of {} MiB",
                oversized + overflowed,
                BACKLOG >> 20
            )
        }))
    }

    pub(super) fn send_test(&mut self, packets: u64) -> Result<()> {
        self.total = Some(packets);
        self.segmenter.push_test(packets);
        while self.segmenter.queued() > 0 {
            if self.stop.is_set() {
                self.segmenter.end_test();
            }
            self.send_next()?;
        }
        Ok(())
    }
}
