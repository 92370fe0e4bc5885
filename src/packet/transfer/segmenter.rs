//! From bytes, payloads, files and tests to bursts, with the gap after each.

use std::collections::VecDeque;
use std::io::Cursor;
use std::path::Path;

use num_complex::Complex32;

use super::pieces::Pieces;
use crate::Result;
use crate::packet::Transmitter;
use crate::packet::format::{Checksum, NUMBER_BITS};

/// The most idle samples that are made at once.
const MOST_IDLE: usize = 1 << 14;

/// Cuts data into packets, which wait in order until a [`Transmitter`] makes their bursts.
pub(crate) struct Segmenter {
    packet_bytes: usize,
    queue: VecDeque<Queued>,
    /// Bytes of the stream that do not yet fill a packet.
    held: Vec<u8>,
    /// Whether the stream's latest packet was its last.
    is_closed: bool,
    /// The samples that the latest gap still lacks.
    idle_left: usize,
}

enum Queued {
    Payload { bytes: Vec<u8>, is_last: bool },
    File(Box<Pieces>),
    Test { packets: u64 },
}

/// The samples of one step, which are a burst with the start of its gap, or more of that gap.
pub(crate) struct Segment {
    pub(crate) burst_samples: Option<usize>,
    pub(crate) ends_gap: bool,
}

impl Segmenter {
    /// It cuts streams and tests into packets of `packet_bytes`.
    pub(crate) fn new(packet_bytes: usize) -> Self {
        Self { packet_bytes, queue: VecDeque::new(), held: Vec::new(), is_closed: false, idle_left: 0 }
    }

    /// Queues one packet of the stream.
    pub(crate) fn push_payload(&mut self, bytes: Vec<u8>, is_last: bool) {
        self.queue.push_back(Queued::Payload { bytes, is_last });
        self.is_closed = is_last;
    }

    /// Queues the packets that these bytes of the stream fill, and holds the rest.
    pub(crate) fn push_bytes(&mut self, mut bytes: &[u8]) {
        while let Some(filling) = bytes.split_off(..self.room()) {
            self.held.extend_from_slice(filling);
            self.flush();
        }
        self.held.extend_from_slice(bytes);
    }

    /// The bytes that fill the next packet of the stream.
    pub(crate) fn room(&self) -> usize {
        self.packet_bytes.max(1) - self.held.len()
    }

    pub(crate) fn holds_bytes(&self) -> bool {
        !self.held.is_empty()
    }

    /// Queues the bytes that are held as a part-filled packet.
    pub(crate) fn flush(&mut self) {
        if self.holds_bytes() {
            let bytes = std::mem::take(&mut self.held);
            self.push_payload(bytes, false);
        }
    }

    /// Ends the stream, unless it has ended. Its last packet has the bytes that are held and the `rest`, which fits.
    pub(crate) fn close(&mut self, rest: &[u8]) {
        let mut bytes = std::mem::take(&mut self.held);
        bytes.extend_from_slice(rest);
        if !self.is_closed || !bytes.is_empty() {
            self.push_payload(bytes, true);
        }
    }

    pub(crate) fn push_file(&mut self, pieces: Pieces) {
        self.queue.push_back(Queued::File(Box::new(pieces)));
    }

    pub(crate) fn push_test(&mut self, packets: u64) {
        if packets > 0 {
            self.queue.push_back(Queued::Test { packets });
        }
    }

    /// Makes the next packet of a running test its last.
    pub(crate) fn end_test(&mut self) {
        if let Some(Queued::Test { packets }) = self.queue.front_mut() {
            *packets = 1;
        }
    }

    /// The payloads, files and tests that wait.
    pub(crate) fn queued(&self) -> usize {
        self.queue.len()
    }

    /// Appends the next samples to those of each antenna, unless all has been sent.
    pub(crate) fn next_segment(
        &mut self,
        transmitter: &mut Transmitter,
        antennas: &mut [Vec<Complex32>],
    ) -> Result<Option<Segment>> {
        let mut burst_samples = None;
        if self.idle_left == 0 {
            let start = antennas.first().map_or(0, Vec::len);
            let Some(next) = self.queue.pop_front() else { return Ok(None) };
            if let Some(rest) = self.send(next, transmitter, antennas)? {
                self.queue.push_front(rest);
            }
            burst_samples = Some(antennas[0].len() - start);
            self.idle_left = transmitter.gap();
        }
        let idle = self.idle_left.min(MOST_IDLE);
        antennas.iter_mut().for_each(|samples| samples.resize(samples.len() + idle, Complex32::ZERO));
        self.idle_left -= idle;
        Ok(Some(Segment { burst_samples, ends_gap: self.idle_left == 0 }))
    }

    /// Appends the first burst of `next`, and gives what is left of that.
    fn send(
        &self,
        next: Queued,
        transmitter: &mut Transmitter,
        antennas: &mut [Vec<Complex32>],
    ) -> Result<Option<Queued>> {
        match next {
            Queued::Payload { bytes, is_last } => transmitter.send(&bytes, is_last, antennas).map(|()| None),
            Queued::File(mut pieces) => {
                let piece = pieces.next_piece()?;
                transmitter.send_in(piece.envelope, &piece.payload, piece.is_last, antennas)?;
                Ok((!piece.is_last).then_some(Queued::File(pieces)))
            }
            Queued::Test { packets } => {
                transmitter.send_test(self.packet_bytes, packets == 1, antennas)?;
                Ok((packets > 1).then_some(Queued::Test { packets: packets - 1 }))
            }
        }
    }
}

impl Transmitter {
    /// Appends a whole transmission, with the [`gap`](Self::gap) after each burst. Payloads of one length, of which
    /// the last may be shorter, are sent as the program sends a file. Any others are sent as a stream,
    /// which is named after all its bytes unless it has a name.
    ///
    /// # Errors
    ///
    /// As for [`send`](Self::send). The bursts before the refused payload stay in `antennas`.
    pub fn send_all(&mut self, payloads: &[impl AsRef<[u8]>], antennas: &mut [Vec<Complex32>]) -> Result<()> {
        let payloads: Vec<&[u8]> = payloads.iter().map(AsRef::as_ref).collect();
        let Some((last, others)) = payloads.split_last() else { return Ok(()) };
        let piece_bytes = payloads[0].len();
        let is_file = others.iter().all(|payload| payload.len() == piece_bytes)
            && (others.is_empty() || (1..=piece_bytes).contains(&last.len()))
            && others.len() < 1 << NUMBER_BITS;
        let mut segmenter = Segmenter::new(piece_bytes);
        if is_file {
            let file = Cursor::new(payloads.concat());
            segmenter.push_file(Pieces::new(Path::new("payloads"), file, piece_bytes.max(1), 0.0)?);
        } else {
            let mut checksum = Checksum::default();
            for (number, payload) in payloads.iter().enumerate() {
                checksum.add(payload);
                segmenter.push_payload(payload.to_vec(), number == others.len());
            }
            self.name_stream_after(checksum.value());
        }
        while segmenter.next_segment(self, antennas)?.is_some() {}
        Ok(())
    }
}
