//! Layered belief propagation on one code block, with the Z checks of a row side by side in vectors.
//!
//! Hocevar, "A Reduced Complexity Decoder Architecture via Layered Decoding of LDPC Codes", has the schedule.
//!
//! In here a soft bit is negative for 1, so that signs add up as parity does.

use bytemuck::Pod;
use fearless_simd::u8x64;

use super::block::CodeBlock;
use super::graph::{Circulant, MAX_DEGREE};
use super::posteriors::{Edge, Posteriors};
use crate::coding::IterationLimit;
use crate::vector::*;

/// The arithmetic of a decoder.
pub(super) trait CheckRule {
    type Soft: Pod + Default + Send;
    /// The soft bit of a filler.
    const CERTAIN: Self::Soft;
    /// The sign bit alone.
    const SIGN: Self::Soft;

    fn from_llr(llr: f32) -> Self::Soft;
    fn to_llr(soft: Self::Soft) -> f32;
    /// A `posterior` in which the channel's `new` soft bit takes the place of the `old`.
    fn revise(posterior: Self::Soft, old: Self::Soft, new: Self::Soft) -> Self::Soft;
    /// Works one vector of checks, with a vector of `posteriors` and of `messages` for each of its two or more edges.
    /// It replaces the messages, and gives `write` each edge's number and new posteriors.
    fn update<S: Simd>(
        simd: S,
        posteriors: &[Self::Soft],
        messages: &mut [Self::Soft],
        write: impl FnMut(usize, &[Self::Soft]),
    );
}

/// A row of the base graph.
struct Layer {
    /// The columns that it reads.
    degree: usize,
    /// For each vector of checks, from the last to the first, an edge to each of those columns.
    edges: Vec<Edge>,
}

pub(super) struct LayeredDecoder<R: CheckRule> {
    pub(super) block: CodeBlock,
    layers: Vec<Layer>,
    posteriors: Posteriors<R::Soft>,
    /// A vector for each edge of all layers, and the posteriors that those of one layer have read.
    messages: Aligned<R::Soft>,
    inputs: Aligned<R::Soft>,
    /// The sign bit in the lane of each check of a row, and nothing in the spare lanes.
    sign_mask: Vec<R::Soft>,
    /// For each bit of the word: the sum of its received copies, that sum as a soft bit, and its posterior.
    received: Vec<f32>,
    channel: Vec<R::Soft>,
    word: Vec<R::Soft>,
}

impl<R: CheckRule> LayeredDecoder<R> {
    const LANES: usize = Posteriors::<R::Soft>::LANES;

    pub(super) fn new(block: CodeBlock) -> Self {
        let size = block.lifting();
        let mut shifts = vec![0; block.columns()];
        (0..block.rows()).flat_map(|row| block.row(row)).for_each(|entry| shifts[entry.column] = entry.shift);
        let posteriors = Posteriors::new(size, shifts.clone());
        let mut layers = Vec::new();
        for row in 0..block.rows() {
            let entries = block.row(row).collect::<Vec<_>>();
            let mut edges = Vec::new();
            for check in (0..size).step_by(Self::LANES).rev() {
                let edge = |entry: &Circulant| posteriors.edge(entry.column, check, entry.shift, shifts[entry.column]);
                edges.extend(entries.iter().map(edge));
            }
            entries.iter().for_each(|entry| shifts[entry.column] = entry.shift);
            layers.push(Layer { degree: entries.len(), edges });
        }
        let mut sign_mask = vec![R::SIGN; size];
        sign_mask.resize(size.next_multiple_of(Self::LANES), R::Soft::default());
        let word = vec![R::Soft::default(); block.columns() * size];
        Self {
            block,
            messages: Aligned::zeros(layers.iter().map(|layer| layer.edges.len() * Self::LANES).sum()),
            inputs: Aligned::zeros(MAX_DEGREE * sign_mask.len()),
            layers,
            posteriors,
            sign_mask,
            received: vec![0.0; word.len()],
            channel: word.clone(),
            word,
        }
    }

    pub(super) fn restart(&mut self) {
        for values in [&mut self.messages[..], &mut self.channel, &mut self.word] {
            values.fill(R::Soft::default());
        }
    }

    /// Puts new LLRs of the sent bits in place of the last ones. The messages of the checks stay.
    #[inline(always)]
    pub(super) fn receive(&mut self, llrs: &[f32]) {
        self.received.fill(0.0);
        for (run, place) in self.block.runs() {
            self.received[place].iter_mut().zip(&llrs[run]).for_each(|(sum, llr)| *sum += llr);
        }
        for ((posterior, old), &llr) in self.word.iter_mut().zip(&mut self.channel).zip(&self.received) {
            let new = R::from_llr(-llr);
            *posterior = R::revise(*posterior, *old, new);
            *old = new;
        }
        self.word[self.block.fillers()].fill(R::CERTAIN);
    }

    /// Iterates, and says whether all checks hold in the end.
    #[inline(always)]
    pub(super) fn iterate<S: Simd>(&mut self, simd: S, limit: IterationLimit) -> bool {
        self.posteriors.store(&self.word);
        let mut all_hold = false;
        for iteration in 1..=limit.iterations {
            self.update_layers(simd);
            all_hold = (limit.stops_early || iteration == limit.iterations) && self.checks_hold(simd);
            if all_hold {
                break;
            }
        }
        self.posteriors.load(&mut self.word);
        all_hold
    }

    #[inline(always)]
    fn update_layers<S: Simd>(&mut self, simd: S) {
        let mut posteriors = self.posteriors.vectors();
        let inputs = &mut self.inputs[..];
        let mut later = &mut self.messages[..];
        for Layer { degree, edges } in &self.layers {
            let messages;
            (messages, later) = later.split_at_mut(edges.len() * Self::LANES);
            for (edge, input) in edges.iter().zip(inputs.chunks_exact_mut(Self::LANES)) {
                input.copy_from_slice(posteriors.read(edge));
            }
            for first in (0..self.sign_mask.len() / Self::LANES).map(|vector| vector * degree) {
                let is_first = first + degree == edges.len();
                let edges = &edges[first..][..*degree];
                let lanes = first * Self::LANES..(first + degree) * Self::LANES;
                R::update(
                    simd,
                    &inputs[lanes.clone()],
                    &mut messages[lanes],
                    #[inline(always)]
                    |edge, vector| {
                        posteriors.write(&edges[edge], is_first, vector);
                    },
                );
            }
        }
    }

    #[inline(always)]
    fn checks_hold<S: Simd>(&mut self, simd: S) -> bool {
        let posteriors = self.posteriors.vectors();
        let masks = bytemuck::cast_slice::<_, u8>(&self.sign_mask).as_chunks::<VECTOR_BYTES>().0;
        for Layer { degree, edges } in &self.layers {
            for (edges, mask) in edges.chunks(*degree).zip(masks.iter().rev()) {
                let mut parity = u8x64::splat(simd, 0);
                for edge in edges {
                    parity ^= u8x64::from_slice(simd, bytemuck::cast_slice(posteriors.read_at_rest(edge)));
                }
                if (parity & u8x64::load_array_ref(simd, mask)).simd_eq(0).any_false() {
                    return false;
                }
            }
        }
        true
    }

    #[inline(always)]
    pub(super) fn write_information(&self, llrs: &mut [f32]) {
        llrs.iter_mut().zip(&self.word).for_each(|(llr, &posterior)| *llr = -R::to_llr(posterior));
    }

    /// Writes what the checks and any other copies say about each of the `llrs` that were just received.
    #[inline(always)]
    pub(super) fn write_extrinsic(&mut self, llrs: &[f32], extrinsic: &mut [f32]) {
        for ((total, &own), &posterior) in self.received.iter_mut().zip(&self.channel).zip(&self.word) {
            *total += R::to_llr(own) - R::to_llr(posterior);
        }
        for (run, place) in self.block.runs() {
            let inputs = llrs[run.clone()].iter().zip(&self.received[place]);
            extrinsic[run].iter_mut().zip(inputs).for_each(|(extrinsic, (own, total))| *extrinsic = total - own);
        }
    }
}
