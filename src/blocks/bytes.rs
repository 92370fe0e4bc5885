//! From bytes to bits, and back.

use futuresdr::runtime::dev::prelude::*;

use super::buffers::{Buffers, DefaultBuffers, In, Out, impl_with_buffers};
use super::fixed_rate::{FixedRate, Unit};
use crate::bits;

/// Packs every eight bits into a byte, most significant first.
///
/// ```
/// # use ofdm_im::futuresdr::{self, blocks::*, prelude::*};
/// # use ofdm_im::blocks::*;
/// let source = VectorSource::<u8>::new(vec![0, 1, 0, 0, 0, 0, 0, 1]);
/// let packer = BytePacker::default();
/// let sink = VectorSink::<u8>::new(0);
///
/// let mut graph = Flowgraph::new();
/// connect!(graph, source > packer > sink);
/// let output = single_worker().run(graph)?.block(&sink)?.items().clone();
/// assert_eq!(output, b"A");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Block)]
#[message_outputs(leftover)]
pub struct BytePacker<B: Buffers = DefaultBuffers> {
    #[input]
    input: In<u8, B>,
    #[output]
    output: Out<u8, B>,
    rate: FixedRate,
}

impl_with_buffers!(BytePacker: input, output; rate);

impl Default for BytePacker {
    fn default() -> Self {
        let rate = FixedRate::dropping("byte packer", Unit { input: 8, output: 1 });
        Self { input: rate.input(), output: rate.output(), rate }
    }
}

#[doc(hidden)]
impl<B: Buffers> Kernel for BytePacker<B> {
    async fn work(&mut self, io: &mut WorkIo, messages: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let step = self.rate.convert(&mut self.input, &mut self.output, bits::pack)?;
        self.rate.finish(step, io, messages).await
    }
}

/// Unpacks every byte into eight bits, most significant first.
///
/// ```
/// # use ofdm_im::futuresdr::{self, blocks::*, prelude::*};
/// # use ofdm_im::blocks::*;
/// let source = VectorSource::<u8>::new(b"A".to_vec());
/// let unpacker = ByteUnpacker::default();
/// let sink = VectorSink::<u8>::new(0);
///
/// let mut graph = Flowgraph::new();
/// connect!(graph, source > unpacker > sink);
/// let output = single_worker().run(graph)?.block(&sink)?.items().clone();
/// assert_eq!(output, [0, 1, 0, 0, 0, 0, 0, 1]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Block)]
#[message_outputs(leftover)]
pub struct ByteUnpacker<B: Buffers = DefaultBuffers> {
    #[input]
    input: In<u8, B>,
    #[output]
    output: Out<u8, B>,
    rate: FixedRate,
}

impl_with_buffers!(ByteUnpacker: input, output; rate);

impl Default for ByteUnpacker {
    fn default() -> Self {
        let rate = FixedRate::padding("byte unpacker", Unit { input: 1, output: 8 });
        Self { input: rate.input(), output: rate.output(), rate }
    }
}

#[doc(hidden)]
impl<B: Buffers> Kernel for ByteUnpacker<B> {
    async fn work(&mut self, io: &mut WorkIo, messages: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let step = self.rate.convert(&mut self.input, &mut self.output, bits::unpack)?;
        self.rate.finish(step, io, messages).await
    }
}
