//! The bridge to GNU Radio's ZeroMQ stream blocks.

use std::slice::from_mut;

use bytemuck::Pod;
use futuresdr::runtime::dev::prelude::*;

use super::buffers::{Buffers, DefaultBuffers, In, Out, impl_with_buffers};
use super::output_queue::{OutputQueue, yield_once};
use super::ports::{Available, reader, writer};
use crate::io::Flow;
use crate::io::zeromq::{Incoming, Outgoing};

/// Receives a stream from a GNU Radio PUSH or PUB sink. It ends when its last sender leaves.
///
/// An address is `PORT`, `tcp://HOST:PORT` or `ipc://PATH`, and then options after commas. With no host it
/// is the loopback.
///
/// | Option | Meaning |
/// | --- | --- |
/// | `push`, `pull` (default) | Nothing is lost, and the sender waits |
/// | `pub`, `sub` | The sender waits for its first subscriber only, and one that falls behind loses items |
/// | `tags` | Tags are passed, as with GNU Radio's `pass_tags`. Its `packet_len` is our frame tag. |
/// | `bind`, `connect` | As in GNU Radio, sinks bind and sources connect by default |
///
/// ```
/// # use ofdm_im::futuresdr::{self, blocks::*, prelude::*};
/// # use ofdm_im::blocks::*;
/// # let folder = tempfile::tempdir()?;
/// let address = format!("ipc://{}/stream,tags", folder.path().display());
/// let source = VectorSource::<f32>::new(vec![1.0, 2.0]);
/// let sender = ZmqSink::<f32>::new(&address)?;
/// let receiver = ZmqSource::<f32>::new(&address)?;
/// let sink = VectorSink::<f32>::new(0);
/// let mut graph = Flowgraph::new();
/// connect!(graph, source > sender; receiver > sink);
/// assert_eq!(single_worker().run(graph)?.block(&sink)?.items()[..], [1.0, 2.0]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Block)]
#[blocking]
pub struct ZmqSource<T: CpuSample, B: Buffers = DefaultBuffers> {
    #[output]
    output: Out<T, B>,
    socket: Incoming,
    queue: OutputQueue<T>,
}

impl_with_buffers!(ZmqSource<T>: output; socket, queue);

impl<T: CpuSample + Pod> ZmqSource<T> {
    /// Opens the socket.
    pub fn new(address: &str) -> crate::Result<Self> {
        Ok(Self { output: writer(1), socket: Incoming::open(address)?, queue: OutputQueue::new(1) })
    }
}

#[doc(hidden)]
impl<T: CpuSample + Pod, B: Buffers> Kernel for ZmqSource<T, B> {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        if self.queue.send(from_mut(&mut self.output)) {
            io.finished = self.socket.receive(&mut self.queue.streams[0], &mut self.queue.tags)? == Flow::End;
            io.call_again = !io.finished;
            yield_once().await;
        }
        Ok(())
    }
}

/// Sends a stream to a GNU Radio PULL or SUB source. [`ZmqSource`] has the addresses and an example.
#[derive(Block)]
#[blocking]
pub struct ZmqSink<T: CpuSample, B: Buffers = DefaultBuffers> {
    #[input]
    input: In<T, B>,
    /// It is closed at the end, which delivers the tail and tells the peer.
    socket: Option<Outgoing>,
}

impl_with_buffers!(ZmqSink<T>: input; socket);

impl<T: CpuSample + Pod> ZmqSink<T> {
    /// Opens the socket.
    pub fn new(address: &str) -> crate::Result<Self> {
        Ok(Self { input: reader(1), socket: Some(Outgoing::open(address)?) })
    }
}

#[doc(hidden)]
impl<T: CpuSample + Pod, B: Buffers> Kernel for ZmqSink<T, B> {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let Available { items: count, is_last } = Available::of(&mut self.input);
        let (items, tags) = self.input.slice_with_tags();
        if count > 0
            && let Some(socket) = &mut self.socket
        {
            io.call_again = !socket.is_ready()?;
            if !io.call_again {
                socket
                    .send(&items[..count], &tags.iter().filter(|tag| tag.index < count).cloned().collect::<Vec<_>>())?;
                self.input.consume(count);
            }
        }
        io.finished = is_last && !io.call_again;
        yield_once().await;
        Ok(())
    }

    async fn deinit(&mut self, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        self.socket = None;
        Ok(())
    }
}
