use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use futuresdr::runtime::dev::prelude::*;

use super::buffers::{Buffers, DefaultBuffers, In, Out, impl_first_antenna, impl_with_buffers};
use super::frames::FrameStart;
use super::messages::reply;
use super::output_queue::OutputQueue;
use super::ports::{Available, consume, reader, room, writer};
use crate::error::check_range;
use crate::io::frame_tag;
use crate::link::Link;
use crate::packet::transfer::Segmenter;
use crate::packet::{MAX_BYTES, Transmitter};

/// Past this many waiting payloads, a message is answered only once there is room.
const MOST_QUEUED: usize = 16;
/// After this long without room, messages are let in again, since one of them may be the order to stop.
const LONGEST_WAIT: Duration = Duration::from_secs(1);
/// Past this many, a payload is refused.
const MOST_HELD: usize = 4096;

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
    segmenter: Segmenter,
    transmitter: Transmitter,
    samples: OutputQueue<Complex32>,
    /// Whether no more payloads will come.
    is_closed: bool,
    is_stalled: bool,
    cancelled: Arc<AtomicBool>,
}

impl_with_buffers!(
    PacketTransmitter: payloads, outputs;
    segmenter, transmitter, samples, is_closed, is_stalled, cancelled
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
            segmenter: Segmenter::new(link.packets.bytes),
            transmitter: Transmitter::new(link)?,
            samples: OutputQueue::new(tx),
            is_closed: false,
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
    pub fn sending_test_packets(mut self, count: u64) -> Self {
        self.segmenter.push_test(count);
        Self { is_closed: true, ..self }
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
        if self.segmenter.queued() >= MOST_HELD {
            let problem = format!("{MOST_HELD} payloads wait for a reader of the output, so this one is refused");
            return Ok(reply(Err(crate::Error::input("packet transmitter", problem))));
        }
        let answer = reply(payload_of(message).map(|(bytes, is_last)| self.segmenter.push_payload(bytes, is_last)));
        let mut progress = Instant::now();
        while self.segmenter.queued() > MOST_QUEUED && !self.is_stalled {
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
            if self.cancelled.load(Ordering::Relaxed) {
                self.segmenter.end_test();
            }
            if let Some(segment) = self.segmenter.next_segment(&mut self.transmitter, &mut self.samples.streams)? {
                self.samples
                    .tags
                    .extend(segment.burst_samples.map(|length| ItemTag { index: 0, tag: frame_tag(length) }));
            } else if !self.read_stream()? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Gives the segmenter up to a packet from the stream, and says whether there was anything to give.
    fn read_stream(&mut self) -> crate::Result<bool> {
        let Some(port) = self.payloads.first_mut() else { return Ok(false) };
        let has_ended = Available::of(port).is_last;
        let (bytes, tags) = port.slice_with_tags();
        let count = match FrameStart::not_empty(tags).filter(|frame| frame.index < bytes.len()).min() {
            Some(FrameStart { index: 0, length }) => {
                check_range("the length of a tagged payload", length, 1..=MAX_BYTES)?;
                self.segmenter.flush();
                let count = if has_ended || bytes.len() >= length { length.min(bytes.len()) } else { 0 };
                if count > 0 {
                    self.segmenter.push_payload(bytes[..count].to_vec(), false);
                }
                count
            }
            None if has_ended && bytes.len() <= 1 => {
                self.segmenter.close(bytes);
                self.is_closed = true;
                bytes.len()
            }
            next_frame => {
                // The latest byte waits, since its packet may be the last.
                let untagged = next_frame.map_or(bytes.len().saturating_sub(1), |frame| frame.index);
                let count = untagged.min(self.segmenter.room());
                self.segmenter.push_bytes(&bytes[..count]);
                count
            }
        };
        consume(&mut self.payloads, count);
        Ok(count > 0 || self.segmenter.queued() > 0)
    }
}

/// The bytes in a message, and whether they are the last.
fn payload_of(message: Pmt) -> crate::Result<(Vec<u8>, bool)> {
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
    Ok((payload, is_last))
}

#[doc(hidden)]
impl<B: Buffers> Kernel for PacketTransmitter<B> {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        self.is_stalled = false;
        io.finished = self.pump()? && self.is_closed;
        Ok(())
    }
}
