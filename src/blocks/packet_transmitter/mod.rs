mod payload_message;
mod payload_stream;

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use futuresdr::runtime::dev::prelude::*;

use self::payload_message::PayloadMessage;
pub use self::payload_stream::mode_tag;
use self::payload_stream::{Read, StreamFile, read_packet};
use super::buffers::{Buffers, DefaultBuffers, In, Out, impl_first_antenna, impl_with_buffers};
use super::clock::LEAD;
use super::messages::{count_in, map, name_setting, reply, wrong_kind};
use super::output_queue::OutputQueue;
use super::ports::{reader, room, writer};
use crate::io::{frame_tag, open_if_file};
use crate::link::Link;
use crate::packet::transfer::{Pieces, Segmenter};
use crate::packet::{MAX_BYTES, Transmitter};

const BLOCK: &str = "packet transmitter";
/// Past this many waiting packets, a message is answered only once there is room.
const MOST_QUEUED: usize = 16;
/// After this long without room, messages are let in again, since one of them may be the order to stop.
const LONGEST_WAIT: Duration = Duration::from_secs(1);
/// Past this many, a packet is refused.
const MOST_HELD: usize = 4096;
/// Messages are answered after this many, even if a reader on another thread keeps the output from filling.
const SEGMENTS_PER_CALL: usize = 16;

#[derive(Clone, Copy, PartialEq)]
enum Pumped {
    All,
    UntilFull,
    ForNow,
}

/// Turns payloads and files into bursts, each tagged as a frame and followed by `packet.gap` idle samples.
///
/// | Port | Items |
/// | --- | --- |
/// | `in` (message) | A `Blob` or `String`, or a map with that as `payload`, and perhaps a `Bool` as `last` and the name of its `mode`. Senders wait while the output is full, and are refused once 4,096 packets are stuck. `Finished` ends the block once all is sent, unless it has a stream. |
/// | `payloads[0]` | Bytes; only after [`with_stream`](Self::with_stream). A tagged frame is one packet. Other bytes are cut into packets of `packet.bytes`. The final one is marked as the last; after a frame, an empty one is. A [`mode_tag`] sets the mode from its byte on. |
/// | `file_packet` (message) | The number of a packet to send, or a `VecU64` of them; only after [`with_file`](Self::with_file). `Null` is answered with the file's number of packets. Otherwise it is like `in`. |
/// | `mode` (message) | The name of the mode for all later packets; see [`Transmitter::set_mode`] |
/// | `clock` (message) | The time from a [receiver's clock](super::PacketReceiver::with_clock). It fills the output with silence up to 768 samples after that. Senders of messages then never wait, since that would stop the clock. |
/// | `statistics` (message) | Any message is answered with the `packets` that it has made, and those that are `queued` |
/// | `outputs[t]` | The samples of each antenna |
///
/// ```
/// # use ofdm_im::futuresdr::{self, blocks::*, prelude::*};
/// # use ofdm_im::{blocks::*, link::Link};
/// let link = Link::load("packet")?;
/// let source = VectorSource::<u8>::new(b"over the air".to_vec());
/// let transmitter = PacketTransmitter::new(&link)?.with_stream();
/// let receiver = PacketReceiver::new(&link)?.with_stream();
/// let sink = VectorSink::<u8>::new(0);
///
/// let mut graph = Flowgraph::new();
/// connect!(graph, source > payloads[0].transmitter > receiver; receiver.payloads[0] > sink);
/// let output = single_worker().run(graph)?.block(&sink)?.items().clone();
/// assert_eq!(output, b"over the air");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Block)]
#[message_inputs(r#in, file_packet, mode, clock, statistics)]
pub struct PacketTransmitter<B: Buffers = DefaultBuffers> {
    #[input]
    payloads: Vec<In<u8, B>>,
    #[output]
    outputs: Vec<Out<Complex32, B>>,
    /// Where the stream waits for its end, if it is sent as a file.
    stream_file: Option<StreamFile>,
    segmenter: Segmenter,
    transmitter: Transmitter,
    samples: OutputQueue<Complex32>,
    packets: u64,
    /// Whether no more messages will come, which ends a block that has no stream.
    is_closed: bool,
    has_stream_ended: bool,
    is_stalled: bool,
    has_clock: bool,
    cancelled: Arc<AtomicBool>,
}

impl_with_buffers!(
    PacketTransmitter: payloads, outputs;
    stream_file, segmenter, transmitter, samples, packets, is_closed, has_stream_ended, is_stalled, has_clock, cancelled
);
impl_first_antenna!(PacketTransmitter: output);

impl PacketTransmitter {
    /// A transmitter of the payloads that come as messages.
    pub fn new(link: &Link) -> crate::Result<Self> {
        let (tx, _) = link.channel().antennas();
        let mut transmitter = Transmitter::new(link)?;
        // FutureSDR's own radio sink sends a burst whole only if the buffer holds it.
        let burst = transmitter.burst_samples(link.packets.bytes)?;
        Ok(Self {
            payloads: Vec::new(),
            outputs: (0..tx).map(|_| writer(burst)).collect(),
            stream_file: None,
            segmenter: transmitter.segmenter(),
            transmitter,
            samples: OutputQueue::new(tx),
            packets: 0,
            is_closed: false,
            has_stream_ended: false,
            is_stalled: false,
            has_clock: false,
            cancelled: Arc::default(),
        })
    }

    /// Adds the input `payloads[0]`, whose end then ends the block.
    pub fn with_stream(self) -> Self {
        Self { payloads: vec![reader(MAX_BYTES + 1)], ..self }
    }

    /// The same, but it holds the stream in a temporary file until its end, and then
    /// [sends it as a file](Self::sending_file). Frame tags have no effect, and a mode tag ends the flowgraph.
    ///
    /// # Errors
    ///
    /// Unless `redundancy` is from 0 to 1,000 and `packet.bytes` is not 0; if it has a file already, or if no temporary
    /// file can be made.
    pub fn with_stream_as_file(self, redundancy: f64) -> crate::Result<Self> {
        self.check_has_no_file()?;
        let stream_file = Some(StreamFile::new(self.transmitter.packet_bytes(), redundancy)?);
        Ok(Self { stream_file, ..self.with_stream() })
    }

    /// Sends a file as `ofdm-im tx` does, with `redundancy` repair packets for each hundred of data, and ends.
    ///
    /// # Errors
    ///
    /// Unless `path` is a file that can be read, `redundancy` is from 0 to 1,000 and `packet.bytes` is not 0, or if it
    /// has a file already.
    pub fn sending_file(mut self, path: impl AsRef<Path>, redundancy: f64) -> crate::Result<Self> {
        self.segmenter.push_file(self.open(path.as_ref(), redundancy)?);
        Ok(Self { is_closed: true, ..self })
    }

    /// Holds those packets, and sends each whenever the port `file_packet` names it. The data have the numbers from 0
    /// on, and the repair packets follow.
    ///
    /// # Errors
    ///
    /// As for [`sending_file`](Self::sending_file).
    pub fn with_file(mut self, path: impl AsRef<Path>, redundancy: f64) -> crate::Result<Self> {
        self.segmenter.hold_file(self.open(path.as_ref(), redundancy)?);
        Ok(self)
    }

    fn check_has_no_file(&self) -> crate::Result<()> {
        if self.file_packets() > 0 || self.stream_file.is_some() {
            return Err(crate::Error::input(BLOCK, "it already has a file; use a transmitter for each"));
        }
        Ok(())
    }

    fn open(&self, path: &Path, redundancy: f64) -> crate::Result<Pieces> {
        self.check_has_no_file()?;
        let no_file = || crate::Error::input(path.display(), "this is no file; stream it into `with_stream_as_file`");
        Pieces::new(path, open_if_file(path)?.ok_or_else(no_file)?, self.transmitter.packet_bytes(), redundancy)
    }

    /// Makes the names of its streams repeatable; see [`Transmitter::with_seed`].
    pub fn with_seed(self, seed: u64) -> Self {
        Self { transmitter: self.transmitter.with_seed(seed), ..self }
    }

    /// Sends `count` test packets of `packet.bytes`, and ends.
    pub fn sending_test_packets(mut self, count: u64) -> Self {
        self.segmenter.push_test(count);
        Self { is_closed: true, ..self }
    }

    pub(crate) fn until(self, cancelled: Arc<AtomicBool>) -> Self {
        Self { cancelled, ..self }
    }
}

impl<B: Buffers> PacketTransmitter<B> {
    /// The packets of its file, with the repair packets.
    pub fn file_packets(&self) -> u64 {
        self.segmenter.file_packets()
    }

    async fn r#in(&mut self, _: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta, message: Pmt) -> Result<Pmt> {
        self.take(message, Self::queue_payload).await
    }

    async fn file_packet(
        &mut self,
        _: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &BlockMeta,
        numbers: Pmt,
    ) -> Result<Pmt> {
        if numbers == Pmt::Null {
            return Ok(Pmt::U64(self.file_packets()));
        }
        self.take(numbers, Self::queue_file_packets).await
    }

    async fn mode(&mut self, _: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta, name: Pmt) -> Result<Pmt> {
        Ok(name_setting("mode", name, self.transmitter.name_of(self.segmenter.mode), |name| {
            self.segmenter.mode = self.transmitter.find_mode(name)?;
            Ok(())
        }))
    }

    async fn clock(&mut self, _: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta, time: Pmt) -> Result<Pmt> {
        match count_in(&time) {
            Some(time) => {
                self.has_clock = true;
                self.segmenter.push_silence(time.saturating_add(LEAD as u64));
            }
            None if time == Pmt::Finished => {}
            None => return Ok(reply(Err(wrong_kind("clock", &time, "a number of samples")))),
        }
        Ok(Pmt::Ok)
    }

    async fn statistics(&mut self, _: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta, _: Pmt) -> Result<Pmt> {
        Ok(map([("packets", Pmt::U64(self.packets)), ("queued", Pmt::U64(self.segmenter.queued_packets()))]))
    }

    /// Lets `queue` take a message, and answers once the queue is short again.
    async fn take(&mut self, message: Pmt, queue: fn(&mut Self, Pmt) -> crate::Result<()>) -> Result<Pmt> {
        if message == Pmt::Finished {
            self.is_closed = true;
            return Ok(Pmt::Ok);
        }
        let answer = reply(queue(self, message));
        let mut progress = Instant::now();
        while self.segmenter.queued() > MOST_QUEUED && !self.is_stalled && !self.has_clock {
            if room(&mut self.outputs) > 0 {
                self.pump()?;
                progress = Instant::now();
            }
            self.is_stalled = progress.elapsed() > LONGEST_WAIT;
            futuresdr::runtime::Timer::after(Duration::from_micros(100)).await;
        }
        Ok(answer)
    }

    fn check_room_for(&self, packets: usize) -> crate::Result<()> {
        if self.segmenter.queued_without_silences() + packets > MOST_HELD {
            let problem =
                format!("at most {MOST_HELD} packets can wait for a reader of the output, so this is refused");
            return Err(crate::Error::input(BLOCK, problem));
        }
        Ok(())
    }

    fn queue_payload(&mut self, message: Pmt) -> crate::Result<()> {
        self.check_room_for(1)?;
        let PayloadMessage { bytes, is_last, mode } = message.try_into()?;
        let mode = mode.map_or(Ok(self.segmenter.mode), |name| self.transmitter.find_mode(&name))?;
        self.transmitter.check_fit(bytes.len(), mode)?;
        self.segmenter.push_payload_in(mode, bytes, is_last);
        Ok(())
    }

    fn queue_file_packets(&mut self, message: Pmt) -> crate::Result<()> {
        let numbers = match message {
            Pmt::VecU64(numbers) => numbers,
            other => vec![count_in(&other).ok_or_else(|| wrong_kind("file_packet", &other, "packet numbers"))?],
        };
        self.check_room_for(numbers.len())?;
        self.segmenter.push_file_packets(&numbers)
    }

    /// Sends a few bursts, and says why it has stopped.
    fn pump(&mut self) -> crate::Result<Pumped> {
        for _ in 0..SEGMENTS_PER_CALL {
            if !self.samples.send(&mut self.outputs) {
                return Ok(Pumped::UntilFull);
            }
            if self.cancelled.load(Ordering::Relaxed) {
                self.segmenter.end_test();
            }
            match self.segmenter.next_segment(&mut self.transmitter, &mut self.samples.streams)? {
                Some(segment) => {
                    let tag = segment.burst_samples.map(|length| ItemTag { index: 0, tag: frame_tag(length) });
                    self.packets += u64::from(tag.is_some());
                    self.samples.tags.extend(tag);
                }
                None if self.read_stream()? => {}
                None => return Ok(Pumped::All),
            }
        }
        Ok(Pumped::ForNow)
    }

    /// Says whether that got anywhere.
    fn read_stream(&mut self) -> crate::Result<bool> {
        let Some(port) = self.payloads.first_mut().filter(|_| !self.has_stream_ended) else { return Ok(false) };
        let read = match &mut self.stream_file {
            Some(file) => file.read(port, &mut self.segmenter)?,
            None => read_packet(port, &mut self.segmenter, &mut self.transmitter)?,
        };
        self.has_stream_ended = read == Read::End;
        Ok(read != Read::Nothing || self.segmenter.queued() > 0)
    }
}

#[doc(hidden)]
impl<B: Buffers> Kernel for PacketTransmitter<B> {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        self.is_stalled = false;
        let pumped = self.pump()?;
        let has_all = if self.payloads.is_empty() { self.is_closed } else { self.has_stream_ended };
        io.finished = pumped == Pumped::All && has_all;
        io.call_again = pumped == Pumped::ForNow;
        Ok(())
    }

    async fn deinit(&mut self, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        self.transmitter.clipping_warning().iter().for_each(|warning| warn!("{warning}"));
        Ok(())
    }
}
