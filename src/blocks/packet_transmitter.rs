use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use futuresdr::runtime::dev::prelude::*;

use super::buffers::{Buffers, DefaultBuffers, In, Out, impl_first_antenna, impl_with_buffers};
use super::frames::FrameStart;
use super::messages::reply;
use super::output_queue::OutputQueue;
use super::ports::{Available, reader, room, writer};
use crate::error::check_range;
use crate::io::frame_tag;
use crate::link::Link;
use crate::packet::{MAX_BYTES, Transmitter};

/// Past this many waiting payloads, a message is answered only once there is room.
const MOST_QUEUED: usize = 16;
/// After this long without room, messages are let in again, since one of them may be the order to stop.
const LONGEST_WAIT: Duration = Duration::from_secs(1);
/// Past this many, a payload is refused.
const MOST_HELD: usize = 4096;
/// The most idle samples that are made at once.
const IDLE_PIECE: usize = 1 << 14;

struct Payload {
    bytes: Vec<u8>,
    is_last: bool,
}

/// Turns payloads into bursts, each tagged as a frame and followed by `packet.gap` idle samples.
///
/// | Port | Items |
/// | --- | --- |
/// | `in` (message) | A `Blob` or `String`, or a map with that as `payload` and a `Bool` as `last`; any other is refused. Senders wait while the output is full, and are refused once 4,096 payloads are stuck. `Finished` ends the block once all is sent. |
/// | `payloads[0]` | Bytes; only after [`with_stream`](Self::with_stream). A tagged frame is one packet. Other bytes are cut into packets of `packet.bytes`. The final one is marked as the last; after a frame, an empty one is. |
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
#[message_inputs(r#in)]
pub struct PacketTransmitter<B: Buffers = DefaultBuffers> {
    #[input]
    payloads: Vec<In<u8, B>>,
    #[output]
    outputs: Vec<Out<Complex32, B>>,
    transmitter: Transmitter,
    bytes: usize,
    queue: VecDeque<Payload>,
    test_packets: u64,
    samples: OutputQueue<Complex32>,
    idle_left: usize,
    is_closed: bool,
    has_sent_last: bool,
    is_stalled: bool,
    cancelled: Arc<AtomicBool>,
}

impl_with_buffers!(
    PacketTransmitter: payloads, outputs;
    transmitter, bytes, queue, test_packets, samples, idle_left, is_closed, has_sent_last, is_stalled, cancelled
);
impl_first_antenna!(PacketTransmitter: output);

impl PacketTransmitter {
    /// A transmitter of the payloads that come as messages.
    pub fn new(link: &Link) -> crate::Result<Self> {
        let (tx, _) = link.channel().antennas();
        // FutureSDR's own radio sink sends a burst whole only if the buffer holds it.
        let format = link.format()?;
        let burst = format.samples(format.sizes_with_longest_envelope(link.packets.bytes)?.payload_symbols);
        Ok(Self {
            payloads: Vec::new(),
            outputs: (0..tx).map(|_| writer(burst)).collect(),
            transmitter: Transmitter::new(link)?,
            bytes: link.packets.bytes,
            queue: VecDeque::new(),
            test_packets: 0,
            samples: OutputQueue::new(tx),
            idle_left: 0,
            is_closed: false,
            has_sent_last: false,
            is_stalled: false,
            cancelled: Arc::default(),
        })
    }

    /// Adds the input `payloads[0]`, whose end then ends the block.
    pub fn with_stream(self) -> Self {
        Self { payloads: vec![reader(MAX_BYTES + 1)], ..self }
    }

    /// Makes the names of its streams repeatable; see [`Transmitter::with_seed`].
    pub fn with_seed(self, seed: u64) -> Self {
        Self { transmitter: self.transmitter.with_seed(seed), ..self }
    }

    /// Sends `count` test packets of `packet.bytes`, and ends.
    pub fn sending_test_packets(self, count: u64) -> Self {
        Self { test_packets: count, is_closed: true, ..self }
    }

    pub(crate) fn until(self, cancelled: Arc<AtomicBool>) -> Self {
        Self { cancelled, ..self }
    }
}

impl<B: Buffers> PacketTransmitter<B> {
    async fn r#in(&mut self, _: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta, message: Pmt) -> Result<Pmt> {
        if matches!(message, Pmt::Finished) {
            self.is_closed |= self.payloads.is_empty();
            return Ok(Pmt::Ok);
        }
        if self.queue.len() >= MOST_HELD {
            let problem = format!("{MOST_HELD} payloads wait for a reader of the output, so this one is refused");
            return Ok(reply(Err(crate::Error::input("packet transmitter", problem))));
        }
        let answer = reply(payload_of(message).map(|payload| self.queue.push_back(payload)));
        let mut progress = Instant::now();
        while self.queue.len() > MOST_QUEUED && !self.is_stalled {
            if room(&mut self.outputs) > 0 {
                self.pump()?;
                progress = Instant::now();
            }
            self.is_stalled = progress.elapsed() > LONGEST_WAIT;
            futuresdr::runtime::Timer::after(Duration::from_micros(100)).await;
        }
        Ok(answer)
    }

    /// Sends until the output is full or nothing is left, and says whether nothing is left.
    fn pump(&mut self) -> crate::Result<bool> {
        while self.samples.send(&mut self.outputs) {
            if self.idle_left > 0 {
                let count = self.idle_left.min(IDLE_PIECE);
                self.samples.streams.iter_mut().for_each(|stream| stream.resize(count, Complex32::ZERO));
                self.idle_left -= count;
                continue;
            }
            let next = if self.queue.is_empty() { self.next_from_stream()? } else { self.queue.pop_front() };
            if let Some(payload) = next {
                self.transmitter.send(&payload.bytes, payload.is_last, &mut self.samples.streams)?;
                self.has_sent_last = payload.is_last;
            } else if self.test_packets > 0 && !self.cancelled.load(Ordering::Relaxed) {
                self.test_packets -= 1;
                self.transmitter.send_test(self.bytes, self.test_packets == 0, &mut self.samples.streams)?;
            } else {
                return Ok(true);
            }
            self.samples.tags.push(ItemTag { index: 0, tag: frame_tag(self.samples.streams[0].len()) });
            self.idle_left = self.transmitter.gap();
        }
        Ok(false)
    }

    fn next_from_stream(&mut self) -> crate::Result<Option<Payload>> {
        let Some(port) = self.payloads.first_mut() else { return Ok(None) };
        let has_ended = Available::of(port).is_last;
        let (bytes, tags) = port.slice_with_tags();
        self.is_closed = has_ended && bytes.is_empty();
        if self.is_closed && !self.has_sent_last {
            return Ok(Some(Payload { bytes: Vec::new(), is_last: true }));
        }
        let next_frame = FrameStart::not_empty(tags).min();
        let is_tagged = next_frame.is_some_and(|frame| frame.index == 0);
        let length = match next_frame {
            Some(frame) if is_tagged => frame.length,
            Some(frame) if frame.index <= self.bytes => frame.index,
            _ => self.bytes.max(1),
        };
        // Untagged bytes wait for one more, which shows that they are not the last.
        let needed = if is_tagged { length } else { length + 1 };
        check_range("the length of a tagged payload", length, 1..=MAX_BYTES)?;
        if bytes.is_empty() || (bytes.len() < needed && !has_ended) {
            return Ok(None);
        }
        let payload = bytes[..length.min(bytes.len())].to_vec();
        let is_last = !is_tagged && bytes.len() < needed;
        port.consume(payload.len());
        Ok(Some(Payload { bytes: payload, is_last }))
    }
}

fn payload_of(message: Pmt) -> crate::Result<Payload> {
    let refuse = |problem: String| Err(crate::Error::input("packet transmitter", problem));
    let (payload, last) = match message {
        Pmt::MapStrPmt(mut map) => {
            let known = (map.remove("payload").unwrap_or(Pmt::Null), map.remove("last"));
            if let Some(key) = map.keys().min() {
                return refuse(format!("got the unknown key {key:?}, but takes \"payload\" and \"last\""));
            }
            known
        }
        plain => (plain, None),
    };
    let is_last = match last {
        None => false,
        Some(Pmt::Bool(is_last)) => is_last,
        Some(other) => return refuse(format!("got a \"last\" of kind {}, but takes a Bool", other.kind())),
    };
    let payload = match payload {
        Pmt::Blob(bytes) => bytes,
        Pmt::String(text) => text.into(),
        other => return refuse(format!("got a payload of kind {}, but takes a Blob", other.kind())),
    };
    check_range("the length of a payload", payload.len(), 0..=MAX_BYTES)?;
    Ok(Payload { bytes: payload, is_last })
}

#[doc(hidden)]
impl<B: Buffers> Kernel for PacketTransmitter<B> {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        self.is_stalled = false;
        io.finished = self.pump()? && self.is_closed;
        Ok(())
    }
}
