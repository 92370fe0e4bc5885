use std::collections::VecDeque;
use std::pin::Pin;
use std::time::{Duration, Instant};

use futuresdr::runtime::Timer;
use futuresdr::runtime::dev::prelude::*;

use super::log_setup;
use crate::blocks::buffers::{Buffers, DefaultBuffers, In, impl_first_antenna, impl_with_buffers};
use crate::blocks::frames::FrameStart;
use crate::blocks::ports::{Available, reader, sample_reader};
use crate::error::guard;
use crate::io::{Chunk, Endpoint, Sink, is_special};

const BLOCK: &str = "sample sink";
/// A sink that gets nothing for this long makes its radio send what the driver holds back.
const PAUSE: Duration = Duration::from_millis(50);

/// Sends the samples of `inputs[t]` to an [`Endpoint`]. A radio gets each tagged frame at once, marked as
/// a burst, and the block ends only when the last sample has left.
///
/// ```
/// # use ofdm_im::futuresdr::{self, blocks::*, prelude::*};
/// # use ofdm_im::{blocks::*, io::Endpoint};
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("tone.ci16");
/// # let copy = folder.path().join("tone.ci8");
/// std::fs::write(&path, [0, 0x40, 0, 0])?;
/// let source = SampleSource::new(&Endpoint::new(&path.to_string_lossy()))?;
/// let sink = SampleSink::new(&Endpoint::new(&copy.to_string_lossy()))?;
///
/// let mut graph = Flowgraph::new();
/// connect!(graph, source > sink);
/// single_worker().run(graph)?;
/// assert_eq!(std::fs::read(&copy)?, [0x40, 0]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Block)]
pub struct SampleSink<B: Buffers = DefaultBuffers> {
    #[input]
    inputs: Vec<In<Complex32, B>>,
    /// None while another thread has it.
    outbox: Option<Outbox>,
    cutter: FrameCutter,
    is_file: bool,
    /// When a radio was last written to, unless it has been told of a pause since.
    last_write: Option<Instant>,
    alarm: Option<Timer>,
}

impl_with_buffers!(SampleSink: inputs; outbox, cutter, is_file, last_write, alarm);
impl_first_antenna!(SampleSink: input);

/// The endpoint, with the samples that wait for it.
struct Outbox {
    sink: Sink,
    /// Each with whether it ends a burst.
    chunks: VecDeque<(Chunk, bool)>,
    /// Those that have been written, whose memory is used again.
    spare: Vec<Chunk>,
}

impl Outbox {
    /// Writes for as long as a peer reads.
    fn write(&mut self) -> crate::Result<()> {
        while !self.chunks.is_empty() && self.sink.writer.is_ready()? {
            if let Some((chunk, ends_burst)) = self.chunks.pop_front() {
                self.sink.write(&chunk, ends_burst)?;
                self.spare.push(chunk);
            }
        }
        Ok(())
    }

    fn finish(&mut self) -> crate::Result<()> {
        self.sink.writer.warning().iter().for_each(|warning| warn!("{warning}"));
        self.sink.finish()
    }
}

/// Cuts a stream at the starts and ends of its frames.
struct FrameCutter {
    is_radio: bool,
    /// The samples up to the end of the present frame.
    frame_left: Option<usize>,
    has_seen_a_frame: bool,
}

impl FrameCutter {
    fn is_between_frames(&self) -> bool {
        self.has_seen_a_frame && self.frame_left.is_none()
    }

    /// Moves samples to the `outbox` up to the next cut, and gives their number.
    fn cut<R: CpuBufferReader<Item = Complex32>>(
        &mut self,
        inputs: &mut [R],
        Available { items, is_last }: Available,
        outbox: &mut Outbox,
    ) -> usize {
        let mut chunk = outbox.spare.pop().unwrap_or_else(|| Chunk::new(inputs.len()));
        let tags = inputs[0].slice_with_tags().1;
        let frames = FrameStart::not_empty(tags);
        self.frame_left = frames.clone().find(|frame| frame.index == 0).map(|frame| frame.length).or(self.frame_left);
        self.has_seen_a_frame |= self.frame_left.is_some();
        let count =
            frames.map(|frame| frame.index).filter(|&start| start > 0).chain(self.frame_left).fold(items, usize::min);

        chunk.clear();
        chunk.tags.extend(tags.iter().filter(|tag| tag.index < count).cloned());
        for (antenna, input) in chunk.antennas.iter_mut().zip(inputs) {
            antenna.extend_from_slice(&input.slice()[..count]);
            input.consume(count);
        }
        // Silence after a burst would open another that nothing ends.
        let is_silent = || chunk.antennas.iter().flatten().all(|&sample| sample == Complex32::ZERO);
        if self.is_radio && self.is_between_frames() && is_silent() {
            outbox.spare.push(chunk);
        } else {
            outbox.chunks.push_back((chunk, self.frame_left == Some(count) || (is_last && count == items)));
        }
        self.frame_left = self.frame_left.map(|left| left - count).filter(|&left| left > 0);
        count
    }
}

impl SampleSink {
    /// Opens `endpoint`. Between the frames of a tagged stream, a radio is sent only what is not silence.
    pub fn new(endpoint: &Endpoint) -> crate::Result<Self> {
        let is_file = endpoint.is_file() && !endpoint.output_files().iter().any(|path| is_special(path));
        let is_radio = endpoint.is_radio();
        // Other endpoints take a change of threads for each bufferful, while a radio's buffer is its latency.
        let input = |_| if is_file || is_radio { reader(1) } else { sample_reader() };
        Ok(Self {
            inputs: (0..endpoint.antennas).map(input).collect(),
            outbox: Some(Outbox { sink: endpoint.sink()?, chunks: VecDeque::new(), spare: Vec::new() }),
            cutter: FrameCutter { is_radio, frame_left: None, has_seen_a_frame: false },
            is_file,
            last_write: None,
            alarm: None,
        })
    }
}

impl<B: Buffers> SampleSink<B> {
    /// Does `work` on another thread, unless the endpoint is a file.
    async fn with_outbox(&mut self, work: fn(&mut Outbox) -> crate::Result<()>) -> Result<()> {
        let mut outbox = self.outbox.take().ok_or_else(|| crate::Error::input(BLOCK, "its last write was cut off"))?;
        let work = move || (guard(BLOCK, || work(&mut outbox)), outbox);
        let (outcome, outbox) = if self.is_file { work() } else { blocking::unblock(work).await };
        self.outbox = Some(outbox);
        Ok(outcome?)
    }

    async fn watch_for_pause(&mut self) -> Result<()> {
        let Some(last_write) = self.last_write else { return Ok(()) };
        self.alarm = PAUSE.checked_sub(last_write.elapsed()).map(Timer::after);
        if self.alarm.is_none() {
            self.last_write = None;
            self.with_outbox(|outbox| outbox.sink.writer.pause()).await?;
        }
        Ok(())
    }
}

#[doc(hidden)]
impl<B: Buffers> Kernel for SampleSink<B> {
    type BlockOn = Timer;

    fn block_on(&mut self) -> Option<Pin<&mut Timer>> {
        self.alarm.as_mut().map(Pin::new)
    }

    async fn init(&mut self, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        self.outbox.iter().for_each(|outbox| log_setup(&outbox.sink.setup));
        Ok(())
    }

    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        self.alarm = None;
        let Some(outbox) = &mut self.outbox else { return Ok(()) };
        let mut available = Available::of_all(&mut self.inputs);
        if outbox.chunks.is_empty() {
            while available.items > 0 {
                available.items -= self.cutter.cut(&mut self.inputs, available, outbox);
            }
        }
        if !outbox.chunks.is_empty() {
            self.with_outbox(Outbox::write).await?;
            self.last_write = self.cutter.is_radio.then(Instant::now);
            io.call_again = true;
        } else if available.is_last {
            io.finished = true;
        } else if self.cutter.is_between_frames() {
            self.watch_for_pause().await?;
        }
        Ok(())
    }

    async fn deinit(&mut self, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        self.with_outbox(Outbox::finish).await
    }
}
