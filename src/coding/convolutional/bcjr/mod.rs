//! The algorithm of Bahl, Cocke, Jelinek and Raviv, "Optimal Decoding of Linear Codes for Minimizing Symbol Error
//! Rate", on probabilities and with 16 butterflies at a time.
//!
//! Probabilities need no logarithm per state. They are scaled often and kept above a floor, which makes LLRs exact up
//! to about 30 and keeps slow subnormal numbers away.

mod butterflies;
mod decoder;
mod general;
mod k7;
mod limits;

pub use self::decoder::BcjrDecoder;
use self::general::General;
use self::k7::K7;
use self::limits::{FLOOR, limited};
use super::Convolutional;
use crate::Result;
use crate::coding::{IterationLimit, ParityCheck, SoftDecoder};
use crate::vector::*;

#[derive(Clone, Debug)]
pub(super) enum Bcjr {
    K7(Box<K7>),
    General(Box<General>),
}

impl Bcjr {
    pub(super) fn new(code: &Convolutional, information_bits: usize) -> Self {
        let steps = code.steps(information_bits);
        match K7::new(code, steps) {
            Some(k7) => Self::K7(Box::new(k7)),
            None => Self::General(Box::new(General::new(code, steps))),
        }
    }
}

impl SoftDecoder for Bcjr {
    fn decode(
        &mut self,
        llrs: &[f32],
        _limit: IterationLimit,
        information: &mut [f32],
        extrinsic: Option<&mut [f32]>,
    ) -> Result<ParityCheck> {
        let extrinsic = extrinsic.unwrap_or_default();
        match self {
            Self::K7(k7) => dispatch!(level(), simd => k7.run(simd, llrs, information, extrinsic)),
            Self::General(any) => dispatch!(level(), simd => any.run(simd, llrs, information, extrinsic)),
        }
        Ok(ParityCheck::Unchecked)
    }
}
