use futuresdr::runtime::dev::prelude::*;

use super::buffers::{Buffers, DefaultBuffers, In, Out, impl_first_antenna, impl_with_buffers};
use super::frames::{info_tag, tag_frame};
use super::messages::{count_entries, map};
use super::output_queue::OutputQueue;
use super::ports::{Available, consume, sample_reader, slices, writer};
use crate::error::guard;
use crate::link::Link;
use crate::packet::PacketHeaderDecoder;
use crate::receive::{self, FrameInfo, HeaderDecoder};

/// Finds frames in a stream of samples, and corrects their timing and carrier offset; see
/// [`receive::Synchronizer`]. What lies between the frames is dropped, and so are the input's tags.
///
/// | Port | Items |
/// | --- | --- |
/// | `inputs[r]` | The samples of each antenna |
/// | `outputs[r]` | All FFT bins of each symbol, with DC first. A frame starts with its training, and is tagged with its length and its [`frame_info`](super::frame_info). |
/// | `reports` (message) | For each frame, a map of `start`, `payload_symbols`, `mode`, `snr_db` and `carrier_offset` |
/// | `statistics` (message) | Any message is answered with the `samples`, `frames` and `unreadable_headers` so far |
///
/// ```
/// # use ofdm_im::futuresdr::{self, blocks::*, prelude::*};
/// # use ofdm_im::{blocks::*, detect, link::Link};
/// let link = Link::load("packet")?;
/// let transmitter = PacketTransmitter::new(&link)?.sending_test_packets(3);
/// let synchronizer = Synchronizer::new(&link)?;
/// let estimator = ChannelEstimator::new(&link)?;
/// let detector = SoftDetector::new(&link, detect::soft_max_log(link.scheme())?)?;
/// let deframer = Deframer::<f32>::new(&link)?;
///
/// let mut graph = Flowgraph::new();
/// connect!(graph, transmitter > synchronizer > estimator > detector > deframer; estimator.state > state.detector);
/// assert_eq!(single_worker().run(graph)?.block(&deframer)?.ledger().intact(), 3);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Block)]
#[message_inputs(statistics)]
#[message_outputs(reports)]
pub struct Synchronizer<B: Buffers = DefaultBuffers> {
    #[input]
    inputs: Vec<In<Complex32, B>>,
    #[output]
    outputs: Vec<Out<Complex32, B>>,
    synchronizer: receive::Synchronizer,
    queue: OutputQueue<Complex32>,
    has_ended: bool,
    samples: u64,
    frames: u64,
}

impl_with_buffers!(Synchronizer: inputs, outputs; synchronizer, queue, has_ended, samples, frames);
impl_first_antenna!(Synchronizer: input, output);

impl Synchronizer {
    /// A synchronizer for the packets of `link`. If it carries none, its frames have [`Link::payload_symbols`].
    pub fn new(link: &Link) -> crate::Result<Self> {
        if link.is_packets() {
            return Self::with_header(link, PacketHeaderDecoder::new(link)?);
        }
        Ok(Self::around(link, receive::Synchronizer::fixed_length(link, link.payload_symbols())?))
    }

    /// A synchronizer for [frames of your own](Link::with_frame_layout), whose length `header` reads.
    pub fn with_header(link: &Link, header: impl HeaderDecoder + 'static) -> crate::Result<Self> {
        Ok(Self::around(link, receive::Synchronizer::new(link, header)?))
    }

    fn around(link: &Link, synchronizer: receive::Synchronizer) -> Self {
        let (_, antennas) = link.channel().antennas();
        Self {
            inputs: (0..antennas).map(|_| sample_reader()).collect(),
            outputs: (0..antennas).map(|_| writer(1)).collect(),
            synchronizer,
            queue: OutputQueue::new(antennas),
            has_ended: false,
            samples: 0,
            frames: 0,
        }
    }
}

impl<B: Buffers> Synchronizer<B> {
    /// Puts the next frame into the queue, and gives its report.
    fn next_frame(&mut self) -> crate::Result<Option<Pmt>> {
        let Some(frame) = self.synchronizer.next_frame()? else { return Ok(None) };
        for (stream, spectra) in self.queue.streams.iter_mut().zip(frame.spectra()) {
            stream.extend_from_slice(spectra);
        }
        tag_frame(&mut self.queue, [info_tag(frame.info())]);
        self.frames += 1;
        Ok(Some(report(frame.info())))
    }

    /// Says whether there was anything to read.
    fn read(&mut self) -> crate::Result<bool> {
        let Available { items, is_last } = Available::of_all(&mut self.inputs);
        self.synchronizer.push(&slices(&mut self.inputs, items))?;
        consume(&mut self.inputs, items);
        self.samples += items as u64;
        if is_last {
            self.synchronizer.flush();
            self.has_ended = true;
        }
        Ok(items > 0 || is_last)
    }

    async fn statistics(&mut self, _: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta, _: Pmt) -> Result<Pmt> {
        let unreadable = self.synchronizer.unreadable_headers();
        let counts = [("samples", self.samples), ("frames", self.frames), ("unreadable_headers", unreadable)];
        Ok(map(count_entries(counts)))
    }
}

fn report(info: &FrameInfo) -> Pmt {
    map([
        ("start", Pmt::U64(info.start)),
        ("payload_symbols", Pmt::Usize(info.payload_symbols)),
        ("mode", Pmt::String(info.mode.clone())),
        ("snr_db", Pmt::F32(info.snr_db)),
        ("carrier_offset", Pmt::F32(info.carrier_offset)),
    ])
}

#[doc(hidden)]
impl<B: Buffers> Kernel for Synchronizer<B> {
    async fn work(&mut self, io: &mut WorkIo, messages: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        while self.queue.send(&mut self.outputs) {
            if let Some(report) = guard("synchronizer", || self.next_frame())? {
                messages.post("reports", report).await?;
                continue;
            }
            io.finished = self.has_ended;
            io.call_again = !self.has_ended && self.read()?;
            break;
        }
        Ok(())
    }
}
