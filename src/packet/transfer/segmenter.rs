//! From bytes, payloads, files and tests to bursts, with the gap after each.

use std::collections::VecDeque;
use std::io::Cursor;
use std::path::Path;

use num_complex::Complex32;

use super::pieces::{Piece, Pieces};
use crate::packet::Transmitter;
use crate::packet::format::{Checksum, NUMBER_BITS, NamedMode};
use crate::{Error, Result};

/// The most idle samples that are made at once.
const MOST_IDLE: usize = 1 << 14;

/// Cuts data into packets, which wait in order until a [`Transmitter`] makes their bursts.
pub(crate) struct Segmenter {
    packet_bytes: usize,
    /// That of the packets which are queued from now on, and of the rest of a whole file or a test. None is the link's.
    pub(crate) mode: Option<NamedMode>,
    queue: VecDeque<Queued>,
    file: Option<Box<Pieces>>,
    /// Bytes of the stream that do not yet fill a packet.
    held: Vec<u8>,
    /// Whether the stream's latest packet was its last.
    is_closed: bool,
    /// The samples that the latest gap still lacks.
    idle_left: usize,
    /// The samples so far, with those.
    samples: u64,
}

enum Queued {
    Payload { bytes: Vec<u8>, is_last: bool, mode: Option<NamedMode> },
    FilePacket { number: u64, mode: Option<NamedMode> },
    RestOfFile { next: u64 },
    Test { packets: u64 },
    Silence { until: u64 },
}

/// The samples of one step, which are a burst with the start of its gap, or more of that gap.
pub(crate) struct Segment {
    pub(crate) burst_samples: Option<usize>,
    pub(crate) ends_gap: bool,
}

impl Segmenter {
    /// It cuts streams and tests into packets of `packet_bytes`.
    fn new(packet_bytes: usize, mode: Option<NamedMode>) -> Self {
        Self {
            packet_bytes,
            mode,
            queue: VecDeque::new(),
            file: None,
            held: Vec::new(),
            is_closed: false,
            idle_left: 0,
            samples: 0,
        }
    }

    /// Queues one packet of the stream.
    pub(crate) fn push_payload(&mut self, bytes: Vec<u8>, is_last: bool) {
        self.push_payload_in(self.mode, bytes, is_last);
    }

    pub(crate) fn push_payload_in(&mut self, mode: Option<NamedMode>, bytes: Vec<u8>, is_last: bool) {
        self.queue.push_back(Queued::Payload { bytes, is_last, mode });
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

    /// Takes a file, whose packets can then be queued one by one.
    pub(crate) fn hold_file(&mut self, pieces: Pieces) {
        self.file = Some(Box::new(pieces));
    }

    /// Takes a file, and queues all its packets.
    pub(crate) fn push_file(&mut self, pieces: Pieces) {
        self.hold_file(pieces);
        self.queue.push_back(Queued::RestOfFile { next: 0 });
    }

    /// The packets of its file, which are none if it holds none.
    pub(crate) fn file_packets(&self) -> u64 {
        self.file.as_ref().map_or(0, |pieces| pieces.packets())
    }

    /// Queues all of these packets of its file, or none.
    pub(crate) fn push_file_packets(&mut self, numbers: &[u64]) -> Result<()> {
        let packets = self.file_packets();
        if let Some(number) = numbers.iter().find(|&&number| number >= packets) {
            let fix = match packets {
                0 => "this transmitter has no file; give it one by `with_file`".into(),
                _ => format!("the file's packets have the numbers from 0 to {}", packets - 1),
            };
            return Err(Error::setting("file_packet", number, fix));
        }
        self.queue.extend(numbers.iter().map(|&number| Queued::FilePacket { number, mode: self.mode }));
        Ok(())
    }

    /// Queues as many zeros as will bring the count of all its samples up to `until`.
    pub(crate) fn push_silence(&mut self, until: u64) {
        match self.queue.back_mut() {
            Some(Queued::Silence { until: earlier }) => *earlier = until.max(*earlier),
            _ => self.queue.push_back(Queued::Silence { until }),
        }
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

    /// The packets, files, tests and silences that wait.
    pub(crate) fn queued(&self) -> usize {
        self.queue.len()
    }

    pub(crate) fn queued_without_silences(&self) -> usize {
        self.queue.iter().filter(|queued| !matches!(queued, Queued::Silence { .. })).count()
    }

    /// The packets in those.
    pub(crate) fn queued_packets(&self) -> u64 {
        let packets = self.queue.iter().map(|queued| match *queued {
            Queued::Payload { .. } | Queued::FilePacket { .. } => 1,
            Queued::RestOfFile { next } => self.file_packets() - next,
            Queued::Test { packets } => packets,
            Queued::Silence { .. } => 0,
        });
        packets.fold(0, u64::saturating_add)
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
            match self.queue.pop_front() {
                None => return Ok(None),
                Some(Queued::Silence { until }) => self.idle_left = until.saturating_sub(self.samples) as usize,
                Some(next) => {
                    self.send(next, transmitter, antennas)?;
                    burst_samples = Some(antennas[0].len() - start);
                    self.idle_left = transmitter.gap();
                }
            }
            self.samples = self.samples.saturating_add((burst_samples.unwrap_or(0) + self.idle_left) as u64);
        }
        let idle = self.idle_left.min(MOST_IDLE);
        antennas.iter_mut().for_each(|samples| samples.resize(samples.len() + idle, Complex32::ZERO));
        self.idle_left -= idle;
        Ok(Some(Segment { burst_samples, ends_gap: self.idle_left == 0 }))
    }

    /// Appends the first burst of `next`, and puts back what is left of that.
    fn send(&mut self, next: Queued, transmitter: &mut Transmitter, antennas: &mut [Vec<Complex32>]) -> Result<()> {
        transmitter.mode = match next {
            Queued::Payload { mode, .. } | Queued::FilePacket { mode, .. } => mode,
            _ => self.mode,
        };
        match (next, &mut self.file) {
            (Queued::Payload { bytes, is_last, .. }, _) => transmitter.send(&bytes, is_last, antennas),
            (Queued::FilePacket { number, .. }, Some(file)) => transmitter.send_piece(file.piece(number)?, antennas),
            (Queued::RestOfFile { next }, Some(file)) => {
                if next + 1 < file.packets() {
                    self.queue.push_front(Queued::RestOfFile { next: next + 1 });
                }
                transmitter.send_piece(file.piece(next)?, antennas)
            }
            (Queued::Test { packets }, _) => {
                if packets > 1 {
                    self.queue.push_front(Queued::Test { packets: packets - 1 });
                }
                transmitter.send_test(self.packet_bytes, packets == 1, antennas)
            }
            _ => Ok(()),
        }
    }
}

impl Transmitter {
    /// Appends `data` as `ofdm-im tx` sends a file: in packets of `packet.bytes`, and then `redundancy` repair packets
    /// for each hundred of those, with the [`gap`](Self::gap) after each burst.
    ///
    /// # Errors
    ///
    /// Unless `redundancy` is from 0 to 1,000 and `packet.bytes` is not 0, and as for [`send`](Self::send).
    pub fn send_file(&mut self, data: &[u8], redundancy: f64, antennas: &mut [Vec<Complex32>]) -> Result<()> {
        let mut segmenter = self.segmenter();
        segmenter.push_file(Pieces::new(
            Path::new("data"),
            Cursor::new(data.to_vec()),
            self.packet_bytes(),
            redundancy,
        )?);
        while segmenter.next_segment(self, antennas)?.is_some() {}
        Ok(())
    }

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
        let mut segmenter = self.segmenter();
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

    /// One for its packet size and its mode.
    pub(crate) fn segmenter(&self) -> Segmenter {
        Segmenter::new(self.packet_bytes(), self.mode)
    }

    fn send_piece(&mut self, piece: Piece, antennas: &mut [Vec<Complex32>]) -> Result<()> {
        self.send_in(piece.envelope, &piece.payload, piece.is_last, antennas)
    }
}
