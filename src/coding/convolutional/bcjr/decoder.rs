//! BCJR on whole frames.

use super::Bcjr;
use crate::Result;
use crate::coding::deinterleaver::SoftInSoftOut;
use crate::coding::{Frame, IterationLimit};
use crate::error::{check_length, check_ratio};

const STAGE: &str = "BCJR decoder";

/// Gives the a-posteriori LLR of each information bit, and what the code says about each channel bit.
///
/// It needs true LLRs: their scale matters. It takes only convolutional codes, and
/// [`Decoder`](crate::coding::Decoder) takes any.
#[derive(Clone, Debug)]
pub struct BcjrDecoder {
    frame: Frame,
    /// None for a code that is not convolutional.
    bcjr: Option<SoftInSoftOut<Bcjr>>,
}

impl BcjrDecoder {
    /// A decoder for `frame`.
    pub fn new(frame: &Frame) -> Self {
        let bcjr = frame.code().as_convolutional().map(|code| Box::new(Bcjr::new(code, frame.coded_bits())));
        Self { frame: frame.clone(), bcjr: bcjr.map(|bcjr| SoftInSoftOut::new(frame, bcjr)) }
    }

    /// Decodes whole frames. `extrinsic` gets an LLR for each of `llrs` that leaves that one out: the
    /// priors for another pass of the detector.
    ///
    /// # Errors
    ///
    /// If the code is not convolutional, or the slices do not hold the same whole number of frames.
    pub fn decode(&mut self, llrs: &[f32], information: &mut [f32], extrinsic: &mut [f32]) -> Result<()> {
        let frame = &self.frame;
        let bcjr = self.bcjr.as_mut().ok_or_else(|| frame.code().not_convolutional("the BCJR decoder"))?;
        let channel_bits = frame.channel_bits();
        let information_bits = frame.information_bits();
        check_ratio(STAGE, (llrs.len(), information.len()), (channel_bits, information_bits))?;
        check_length(STAGE, "extrinsic output", extrinsic.len(), llrs.len())?;
        let limit = IterationLimit { iterations: 1, stops_early: false };
        let outputs = information.chunks_mut(information_bits).zip(extrinsic.chunks_mut(channel_bits));
        for (llrs, (information, extrinsic)) in llrs.chunks(channel_bits).zip(outputs) {
            bcjr.decode(llrs, limit, information, Some(extrinsic))?;
        }
        Ok(())
    }
}
