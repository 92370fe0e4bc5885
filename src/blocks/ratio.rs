//! Blocks with one input and one output, in a fixed ratio.

use futuresdr::runtime::dev::prelude::*;

use super::pace::{Pace, Step};
use super::ports::{In, Inflow, Out};
use crate::error::guard;

type Stage<I, O> = Box<dyn FnMut(&[I], &mut [O]) -> crate::Result<()> + Send>;

pub(super) struct Ratio<I, O> {
    pub(super) pace: Pace,
    stage: Stage<I, O>,
    padded: Vec<I>,
}

impl<I: CpuSample + Default, O: CpuSample> Ratio<I, O> {
    pub(super) fn new(pace: Pace, stage: Stage<I, O>) -> Self {
        Self { pace, stage, padded: Vec::new() }
    }

    pub(super) fn step(&mut self, input: &mut In<I>, output: &mut Out<O>) -> crate::Result<Step> {
        let is_last = input.finished();
        let ((items, tags), room) = (input.slice_with_tags(), output.slice());
        let step = self.pace.next(Inflow { items: items.len(), is_last }, tags, room.len());
        let items = if step.worked > step.consumed {
            self.padded = items[..step.consumed].to_vec();
            self.padded.resize(step.worked, I::default());
            &self.padded
        } else {
            &items[..step.worked]
        };
        guard(self.pace.block, || (self.stage)(items, &mut room[..step.produced]))?;
        self.pace.carry(tags, step);
        input.consume(step.consumed);
        Ok(step)
    }
}

/// Declares a block around a [`Ratio`], with the private constructor `of(pace, stage)`.
macro_rules! ratio_block {
    ($(#[$doc:meta])* $visibility:vis $name:ident: $input:ty => $output:ty) => {
        $(#[$doc])*
        #[derive(Block)]
        #[message_outputs(leftover)]
        $visibility struct $name {
            #[input]
            input: DefaultCpuReader<$input>,
            #[output]
            output: DefaultCpuWriter<$output>,
            ratio: $crate::blocks::ratio::Ratio<$input, $output>,
        }

        impl $name {
            fn of(
                pace: $crate::blocks::pace::Pace,
                stage: impl FnMut(&[$input], &mut [$output]) -> $crate::Result<()> + Send + 'static,
            ) -> Self {
                use $crate::blocks::ports::{reader, writer};
                let (input, output) = (reader(pace.unit.0), writer(pace.unit.1));
                Self { input, output, ratio: $crate::blocks::ratio::Ratio::new(pace, Box::new(stage)) }
            }
        }

        #[doc(hidden)]
        impl Kernel for $name {
            async fn work(&mut self, io: &mut WorkIo, messages: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
                let step = self.ratio.step(&mut self.input, &mut self.output)?;
                self.ratio.pace.finish(step, std::slice::from_mut(&mut self.output), io, messages).await
            }
        }
    };
}

pub(super) use ratio_block;
