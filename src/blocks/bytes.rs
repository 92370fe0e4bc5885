//! From bytes to bits, and back.

use futuresdr::runtime::dev::prelude::*;

use super::buffers::{Buffers, DefaultBuffers, In, Out, impl_with_buffers};
use super::fixed_rate::{FixedRate, Unit, fixed_rate_block};
use crate::bits;

fixed_rate_block! {
    /// Packs every eight bits into a byte, most significant first.
    ///
    /// [`Buffers`] has an example.
    BytePacker: u8 => u8
}

impl Default for BytePacker {
    fn default() -> Self {
        Self::around(FixedRate::dropping("byte packer", Unit { input: 8, output: 1 }), bits::pack)
    }
}

fixed_rate_block! {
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
    ByteUnpacker: u8 => u8
}

impl Default for ByteUnpacker {
    fn default() -> Self {
        Self::around(FixedRate::padding("byte unpacker", Unit { input: 1, output: 8 }), bits::unpack)
    }
}
