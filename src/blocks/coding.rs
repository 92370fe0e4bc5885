//! The encoder and the decoder of any code. Each works on whole codewords.

use std::slice::from_mut;

use futuresdr::runtime::dev::prelude::*;

use super::buffers::{Buffers, DefaultBuffers, In, Out, impl_with_buffers};
use super::fixed_rate::{FixedRate, Step, Unit, fixed_rate_block};
use super::optional_output::OptionalOutput;
use super::ports::{Available, consume, produce, room, writer};
use crate::coding::{self, Frame};
use crate::error::guard;
use crate::link::Link;

pub(super) fn frame_of(link: &Link) -> crate::Result<&Frame> {
    let fix = "this block needs a code; use \"convolutional\" or \"ldpc\"";
    link.frame().ok_or_else(|| crate::Error::setting("code.kind", "\"none\"", fix))
}

fixed_rate_block! {
    /// Encodes, punctures and interleaves information bits.
    ///
    /// [`IterativeReceiver`](super::IterativeReceiver) has an example.
    Encoder: u8 => u8
}

impl Encoder {
    /// An encoder for the code of `link`.
    ///
    /// # Errors
    /// If the link has no code.
    pub fn new(link: &Link) -> crate::Result<Self> {
        let frame = frame_of(link)?;
        let rate =
            FixedRate::padding("encoder", Unit { input: frame.information_bits(), output: frame.channel_bits() });
        let mut encoder = coding::Encoder::new(frame);
        Ok(Self::around(rate, move |information, channel_bits| encoder.encode(information, channel_bits)))
    }
}

/// Turns the LLRs of channel bits into information bits, for any code.
///
/// | Port | Items |
/// | --- | --- |
/// | `input` | An `f32` LLR for each channel bit |
/// | `output` | The information bits. It needs no sink. |
/// | `posteriors[0]` | An a-posteriori `f32` LLR for each information bit; only after [`with_posteriors`](Self::with_posteriors) |
/// | `extrinsic[0]` | For each LLR of the input, what the rest of its codeword says; only after [`with_extrinsic`](Self::with_extrinsic) |
///
/// With a soft output, the bits are the signs of the a-posteriori LLRs. A convolutional code is then decoded by the BCJR
/// algorithm, and otherwise by the faster Viterbi algorithm.
///
/// ```
/// # use ofdm_im::futuresdr::{self, blocks::*, prelude::*};
/// # use ofdm_im::{blocks::*, link::Link};
/// let link: Link = "code.kind = 'ldpc'".parse()?;
/// let source = VectorSource::<f32>::new(vec![-1.0; 4096]);
/// let decoder = Decoder::new(&link)?;
/// let sink = VectorSink::<u8>::new(0);
///
/// let mut graph = Flowgraph::new();
/// connect!(graph, source > decoder > sink);
/// let output = single_worker().run(graph)?.block(&sink)?.items().clone();
/// assert_eq!(output, [0; 2048]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Block)]
#[message_outputs(leftover)]
pub struct Decoder<B: Buffers = DefaultBuffers> {
    #[input]
    input: In<f32, B>,
    #[output]
    output: OptionalOutput<Out<u8, B>>,
    #[output]
    posteriors: Vec<Out<f32, B>>,
    #[output]
    extrinsic: Vec<Out<f32, B>>,
    rate: FixedRate,
    decoder: coding::Decoder,
    iterations: usize,
}

impl_with_buffers!(Decoder: input, output, posteriors, extrinsic; rate, decoder, iterations);

impl Decoder {
    /// A decoder for the code of `link`.
    ///
    /// # Errors
    /// If the link has no code.
    pub fn new(link: &Link) -> crate::Result<Self> {
        let frame = frame_of(link)?;
        let rate =
            FixedRate::dropping("decoder", Unit { input: frame.channel_bits(), output: frame.information_bits() });
        Ok(Self {
            input: rate.input(),
            output: OptionalOutput::new(rate.unit.output, None),
            posteriors: Vec::new(),
            extrinsic: Vec::new(),
            rate,
            decoder: link.receiver.decoder(frame),
            iterations: frame.code().iterations().max(1),
        })
    }

    /// Adds the output `posteriors[0]`.
    pub fn with_posteriors(self) -> Self {
        Self { posteriors: vec![self.rate.output()], ..self }
    }

    /// Adds the output `extrinsic[0]`, for the `priors[0]` of a further [`SoftDetector`](super::SoftDetector). Its LLRs
    /// lie within ±16, and are 0 for a codeword that is cut short.
    pub fn with_extrinsic(self) -> Self {
        Self { extrinsic: vec![writer(self.rate.unit.input)], ..self }
    }
}

impl<B: Buffers> Decoder<B> {
    fn decode(&mut self, step: Step) -> crate::Result<()> {
        let llrs = &self.input.slice()[..step.worked];
        let bits = self.output.connected().first_mut().map(|port| &mut port.slice()[..step.produced]);
        if self.posteriors.is_empty() && self.extrinsic.is_empty() {
            return bits.map_or(Ok(()), |bits| self.decoder.decode(llrs, bits));
        }
        let unit = self.rate.unit;
        let mut bits = bits.into_iter().flatten();
        for (number, llrs) in llrs.chunks(unit.input).enumerate() {
            self.decoder.restart();
            self.decoder.take_turn(llrs, self.iterations)?;
            self.decoder.posteriors().iter().zip(&mut bits).for_each(|(&llr, bit)| *bit = u8::from(llr > 0.0));
            for port in &mut self.posteriors {
                port.slice()[number * unit.output..][..unit.output].copy_from_slice(self.decoder.posteriors());
            }
            for port in &mut self.extrinsic {
                port.slice()[number * unit.input..][..unit.input].copy_from_slice(self.decoder.priors());
            }
        }
        for port in &mut self.extrinsic {
            // What is dropped of a codeword keeps its place, since the detector behind waits for it.
            port.slice()[step.worked..step.consumed].fill(0.0);
            produce(port, step.consumed);
        }
        Ok(())
    }
}

#[doc(hidden)]
impl<B: Buffers> Kernel for Decoder<B> {
    async fn work(&mut self, io: &mut WorkIo, messages: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let unit = self.rate.unit;
        let extrinsic_room = (room(&mut self.extrinsic) / unit.input).saturating_mul(unit.output);
        let room = room(self.output.connected()).min(room(&mut self.posteriors)).min(extrinsic_room);
        let available = Available::of(&mut self.input);
        let tags = self.input.slice_with_tags().1;
        let step = self.rate.next(available, tags, room);
        self.rate.carry(tags, step);
        guard(self.rate.block, || self.decode(step))?;
        consume(from_mut(&mut self.input), step.consumed);
        self.rate.emit(self.output.connected(), step);
        self.rate.emit(&mut self.posteriors, step);
        self.rate.finish(step, io, messages).await
    }
}
