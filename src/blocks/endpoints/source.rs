use futuresdr::runtime::dev::prelude::*;

use super::log_setup;
use crate::blocks::buffers::{Buffers, DefaultBuffers, Out, impl_first_antenna, impl_with_buffers};
use crate::blocks::output_queue::{OutputQueue, yield_once};
use crate::blocks::ports::writer;
use crate::error::guard;
use crate::io::{Chunk, Endpoint, Flow, InputHeader, Source};

const BLOCK: &str = "sample source";
/// The reads by which a radio may run ahead of the flowgraph.
const MOST_READS_AHEAD: usize = 64;

/// Gives the samples of an [`Endpoint`] on `outputs[r]`. A radio's timeouts and overflows do not end it.
///
/// [`SampleSink`](super::SampleSink) has an example.
#[derive(Block)]
pub struct SampleSource<B: Buffers = DefaultBuffers> {
    #[output]
    outputs: Vec<Out<Complex32, B>>,
    /// None while a thread has it.
    source: Option<Source>,
    thread: Option<ReadingThread>,
    is_file: bool,
    chunk: Chunk,
    queue: OutputQueue<Complex32>,
    has_ended: bool,
    /// The recording that is opened again at its end, and whether it has given any samples since the last time.
    repeated: Option<Endpoint>,
    has_read: bool,
}

impl_with_buffers!(SampleSource: outputs; source, thread, is_file, chunk, queue, has_ended, repeated, has_read);
impl_first_antenna!(SampleSource: output);

/// Reads a source while the flowgraph is busy, and hands it back once nobody takes its reads.
struct ReadingThread {
    reads: mpsc::Receiver<crate::Result<(Chunk, Flow)>>,
    task: blocking::Task<Source>,
}

impl ReadingThread {
    fn start(mut source: Source, antennas: usize) -> Self {
        let (sender, reads) = mpsc::channel(MOST_READS_AHEAD);
        let task = blocking::unblock(move || {
            loop {
                let mut chunk = Chunk::new(antennas);
                let flow = guard(BLOCK, || source.read(&mut chunk));
                let is_last = !matches!(flow, Ok(Flow::Data | Flow::Idle));
                if block_on(sender.send(flow.map(|flow| (chunk, flow)))).is_err() || is_last {
                    return source;
                }
            }
        });
        Self { reads, task }
    }
}

impl SampleSource {
    /// Opens `endpoint`.
    pub fn new(endpoint: &Endpoint) -> crate::Result<Self> {
        let header = InputHeader::read(&endpoint.address);
        let is_file = endpoint.can_be_read_twice(&header);
        Ok(Self::around(endpoint.source_with(header)?, endpoint.antennas, is_file))
    }

    /// A read from a source that `is_file` waits for no peer.
    pub(crate) fn around(source: Source, antennas: usize, is_file: bool) -> Self {
        Self {
            outputs: (0..antennas).map(|_| writer(1)).collect(),
            source: Some(source),
            thread: None,
            is_file,
            chunk: Chunk::new(antennas),
            queue: OutputQueue::new(antennas),
            has_ended: false,
            repeated: None,
            has_read: false,
        }
    }

    /// Plays the file `recording`, which it has opened, over and over.
    #[cfg(feature = "page")]
    pub(crate) fn repeating(self, recording: &Endpoint) -> Self {
        Self { repeated: Some(recording.clone()), ..self }
    }
}

impl<B: Buffers> SampleSource<B> {
    /// Fills the chunk. No read waits for much more than a tenth of a second.
    async fn read(&mut self) -> crate::Result<Flow> {
        if let Some(thread) = &self.thread {
            let Some(read) = thread.reads.recv().await else { return Ok(Flow::End) };
            let flow;
            (self.chunk, flow) = read?;
            return Ok(flow);
        }
        let Some(source) = &mut self.source else { return Ok(Flow::End) };
        let flow = guard(BLOCK, || source.read(&mut self.chunk))?;
        self.has_read |= self.chunk.len() > 0;
        match &self.repeated {
            Some(recording) if flow == Flow::End && self.has_read => {
                (*source, self.has_read) = (recording.source()?, false);
                Ok(Flow::Data)
            }
            _ => Ok(flow),
        }
    }
}

#[doc(hidden)]
impl<B: Buffers> Kernel for SampleSource<B> {
    async fn init(&mut self, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        self.source.iter().for_each(|source| log_setup(&source.setup));
        if let Some(source) = self.source.take_if(|_| !self.is_file) {
            self.thread = Some(ReadingThread::start(source, self.outputs.len()));
        }
        Ok(())
    }

    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        if !self.queue.send(&mut self.outputs) {
            return Ok(());
        }
        io.finished = self.has_ended;
        if !self.has_ended {
            // The readers take the last samples while they are in the cache.
            yield_once().await;
            self.has_ended = self.read().await? == Flow::End;
            std::mem::swap(&mut self.chunk.antennas, &mut self.queue.streams);
            std::mem::swap(&mut self.chunk.tags, &mut self.queue.tags);
            io.call_again = true;
        }
        Ok(())
    }

    async fn deinit(&mut self, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        if let Some(ReadingThread { reads, task }) = self.thread.take() {
            drop(reads);
            self.source = Some(task.await);
        }
        self.source.iter().filter_map(|source| source.reader.warning()).for_each(|warning| warn!("{warning}"));
        Ok(())
    }
}
