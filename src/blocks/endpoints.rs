//! Files, pipes and radios as blocks. Each waits on a thread of its own.

use std::time::{Duration, Instant};

use futuresdr::runtime::dev::prelude::*;

use super::buffers::{Buffers, DefaultBuffers, In, Out, impl_first_antenna, impl_with_buffers};
use super::frames::FrameStart;
use super::output_queue::{OutputQueue, yield_once};
use super::ports::{Available, reader, writer};
use crate::io::{Chunk, Endpoint, Flow, Setup, Sink, Source};

/// A sink that gets nothing for this long makes its radio send what the driver holds back.
const PAUSE: Duration = Duration::from_millis(50);
/// A reader wakes a source's thread while it still holds the buffer's spin lock. On a busy machine, going on at once would
/// displace that reader, and spin for a whole time slice.
const UNLOCK_TIME: Duration = Duration::from_micros(50);
/// The reader has at least this many samples to work on meanwhile.
const SOURCE_BUFFER: usize = 1 << 17;

/// FutureSDR has no logger before a flowgraph starts.
fn log_setup(setup: &Setup) {
    setup.summary.iter().for_each(|summary| info!("{summary}"));
    setup.warnings.iter().for_each(|warning| warn!("{warning}"));
}

/// Gives the samples of an [`Endpoint`] on `outputs[r]`. A radio's timeouts and overflows do not end it.
///
/// [`SampleSink`] has an example.
#[derive(Block)]
#[blocking]
pub struct SampleSource<B: Buffers = DefaultBuffers> {
    #[output]
    outputs: Vec<Out<Complex32, B>>,
    source: Source,
    chunk: Chunk,
    queue: OutputQueue<Complex32>,
    was_full: bool,
    has_ended: bool,
    /// The recording that is opened again at its end, and whether it has given any samples since the last time.
    repeated: Option<Endpoint>,
    has_read: bool,
}

impl_with_buffers!(SampleSource: outputs; source, chunk, queue, was_full, has_ended, repeated, has_read);
impl_first_antenna!(SampleSource: output);

impl SampleSource {
    /// Opens `endpoint`.
    pub fn new(endpoint: &Endpoint) -> crate::Result<Self> {
        Ok(Self::around(endpoint.source()?, endpoint.antennas))
    }

    /// Plays `recording`, which it has opened, over and over.
    #[cfg(feature = "page")]
    pub(crate) fn repeating(self, recording: &Endpoint) -> Self {
        Self { repeated: Some(recording.clone()), ..self }
    }

    pub(crate) fn around(source: Source, count: usize) -> Self {
        Self {
            outputs: (0..count).map(|_| writer(SOURCE_BUFFER / 2)).collect(),
            source,
            chunk: Chunk::new(count),
            queue: OutputQueue::new(count),
            was_full: false,
            has_ended: false,
            repeated: None,
            has_read: false,
        }
    }
}

#[doc(hidden)]
impl<B: Buffers> Kernel for SampleSource<B> {
    async fn init(&mut self, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        log_setup(&self.source.setup);
        Ok(())
    }

    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        if self.was_full {
            std::thread::sleep(UNLOCK_TIME);
        }
        self.was_full = !self.queue.send(&mut self.outputs);
        if !self.was_full {
            if !self.has_ended {
                self.has_ended = self.source.read(&mut self.chunk)? == Flow::End;
                self.has_read |= self.chunk.len() > 0;
            }
            if let Some(recording) = self.repeated.as_ref().filter(|_| self.has_ended && self.has_read) {
                (self.source, self.has_ended, self.has_read) = (recording.source()?, false, false);
            }
            std::mem::swap(&mut self.chunk.antennas, &mut self.queue.streams);
            std::mem::swap(&mut self.chunk.tags, &mut self.queue.tags);
            // The last read may bring the samples that a filter held.
            io.finished = self.has_ended && self.queue.send(&mut self.outputs);
            io.call_again = !io.finished;
            yield_once().await;
        }
        Ok(())
    }

    async fn deinit(&mut self, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        self.source.reader.warning().iter().for_each(|warning| warn!("{warning}"));
        Ok(())
    }
}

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
#[blocking]
pub struct SampleSink<B: Buffers = DefaultBuffers> {
    #[input]
    inputs: Vec<In<Complex32, B>>,
    sink: Sink,
    chunk: Chunk,
    /// The samples up to the end of the present frame.
    frame_left: Option<usize>,
    is_radio: bool,
    has_seen_a_frame: bool,
    /// When a radio was last written to, unless it has been told of a pause since.
    last_write: Option<Instant>,
}

impl_with_buffers!(SampleSink: inputs; sink, chunk, frame_left, is_radio, has_seen_a_frame, last_write);
impl_first_antenna!(SampleSink: input);

impl SampleSink {
    /// Opens `endpoint`. Between the frames of a tagged stream, a radio is sent only what is not silence.
    pub fn new(endpoint: &Endpoint) -> crate::Result<Self> {
        let sink = endpoint.sink()?;
        Ok(Self {
            inputs: (0..endpoint.antennas).map(|_| reader(1)).collect(),
            sink,
            chunk: Chunk::new(endpoint.antennas),
            frame_left: None,
            is_radio: endpoint.is_radio(),
            has_seen_a_frame: false,
            last_write: None,
        })
    }
}

impl<B: Buffers> SampleSink<B> {
    /// Writes up to the next start or end of a frame, and gives the number of samples.
    fn write(&mut self, Available { items, is_last }: Available) -> crate::Result<usize> {
        let tags = self.inputs[0].slice_with_tags().1;
        let frames = FrameStart::not_empty(tags);
        self.frame_left = frames.clone().find(|frame| frame.index == 0).map(|frame| frame.length).or(self.frame_left);
        self.has_seen_a_frame |= self.frame_left.is_some();
        let count =
            frames.map(|frame| frame.index).filter(|&start| start > 0).chain(self.frame_left).fold(items, usize::min);

        self.chunk.clear();
        self.chunk.tags.extend(tags.iter().filter(|tag| tag.index < count).cloned());
        for (antenna, input) in self.chunk.antennas.iter_mut().zip(&mut self.inputs) {
            antenna.extend_from_slice(&input.slice()[..count]);
            input.consume(count);
        }
        let is_between = self.has_seen_a_frame && self.frame_left.is_none();
        let mut samples = self.chunk.antennas.iter().flatten();
        // Silence after a burst would open another that nothing ends.
        let is_skipped = self.is_radio && is_between && samples.all(|&sample| sample == Complex32::ZERO);
        if !is_skipped {
            let ends_burst = self.frame_left == Some(count) || (is_last && count == items);
            self.sink.write(&self.chunk, ends_burst)?;
            self.last_write = self.is_radio.then(Instant::now);
        }
        self.frame_left = self.frame_left.map(|left| left - count).filter(|&left| left > 0);
        Ok(count)
    }

    /// Waits a moment for the next frame, and says whether to look again.
    fn watch_for_pause(&mut self) -> crate::Result<bool> {
        let Some(last_write) = self.last_write else { return Ok(false) };
        if last_write.elapsed() < PAUSE {
            std::thread::sleep(Duration::from_micros(200));
            return Ok(true);
        }
        self.last_write = None;
        self.sink.writer.pause()?;
        Ok(false)
    }
}

#[doc(hidden)]
impl<B: Buffers> Kernel for SampleSink<B> {
    async fn init(&mut self, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        log_setup(&self.sink.setup);
        Ok(())
    }

    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let available = Available::of_all(&mut self.inputs);
        let written = if available.items > 0 && self.sink.writer.is_ready()? { self.write(available)? } else { 0 };
        io.finished = available.is_last && written == available.items;
        io.call_again = written < available.items;
        if !io.finished && written == available.items && self.has_seen_a_frame && self.frame_left.is_none() {
            io.call_again = self.watch_for_pause()?;
        }
        yield_once().await;
        Ok(())
    }

    async fn deinit(&mut self, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        self.sink.writer.warning().iter().for_each(|warning| warn!("{warning}"));
        Ok(self.sink.finish()?)
    }
}
