//! Iterative detection and decoding: after each pass, the decoder's extrinsic LLRs become the detector's priors.
//!
//! Where a frame has a CRC, soft symbols made from them also become training for the channel estimator.
//!
//! # References
//!
//! Li and Ritcey, "Bit-Interleaved Coded Modulation with Iterative Decoding".

use std::ops::Range;

use super::run::DetectorChain;
use super::soft_symbols::SoftSymbols;
use crate::Result;
use crate::coding::ParityCheck;
use crate::error::whole_units;
use crate::receive::estimator::ChannelEstimator;
use crate::receive::symbols::ObservedSymbols;

/// A frame that has a CRC, as the chain reads it.
pub(crate) struct CheckedFrame<'a> {
    /// It has just estimated the frame.
    pub(crate) estimator: &'a mut ChannelEstimator,
    /// How many of the payload's subcarriers carry the frame's bits.
    pub(crate) subcarriers: usize,
    /// Whether the chain's bits pass the CRC.
    pub(crate) crc_holds: &'a mut dyn FnMut(&DetectorChain) -> Result<bool>,
}

/// Where a further pass gets its subcarriers.
enum PassInput<'a> {
    /// One codeword of `symbols`, with the places of its subcarriers, its LLRs and its information bits.
    Fixed {
        symbols: &'a ObservedSymbols<'a>,
        subcarriers: Range<usize>,
        llrs: Range<usize>,
        bits: Range<usize>,
    },
    Refined(CheckedFrame<'a>),
}

impl DetectorChain {
    /// Replaces the results by those of `symbols`. `priors` holds an LLR for each channel bit.
    ///
    /// # Errors
    ///
    /// If the sizes of `symbols` do not fit the link, they are not whole subblocks (or whole codewords, where those are
    /// decoded), or `priors` has the wrong length or goes to a detector that [takes none](Self::takes_priors).
    pub fn detect(&mut self, symbols: &ObservedSymbols<'_>, priors: Option<&[f32]>) -> Result<()> {
        self.run_detectors(symbols, priors, None)?;
        self.decode_codewords(symbols)
    }

    /// The same for a chain with a soft demapper, which is told the `patterns` as a decision for each subcarrier.
    pub(crate) fn detect_with_patterns(&mut self, symbols: &ObservedSymbols<'_>, patterns: &[u16]) -> Result<()> {
        self.run_detectors(symbols, None, Some(patterns))?;
        self.decode_codewords(symbols)
    }

    /// Reads a frame in up to `most` passes, and gives their number.
    pub(crate) fn detect_until_crc_holds(&mut self, frame: CheckedFrame<'_>, most: usize) -> Result<usize> {
        self.run_detectors(&frame.estimator.last_estimate().observations(), None, None)?;
        self.iterate(PassInput::Refined(frame), most)
    }

    /// Reads a frame in one pass.
    pub(crate) fn read_frame(&mut self, symbols: &ObservedSymbols<'_>) -> Result<()> {
        self.run_detectors(symbols, None, None)?;
        self.finish_frame()
    }

    fn finish_frame(&mut self) -> Result<()> {
        let Some(decoder) = &mut self.decoder else { return self.flush().map(drop) };
        self.bits.resize(decoder.codeword().information_bits(), 0);
        decoder.decode(&self.llrs, &mut self.bits)
    }

    fn decode_codewords(&mut self, symbols: &ObservedSymbols<'_>) -> Result<()> {
        let Some(decoder) = &mut self.decoder else { return Ok(()) };
        let codeword = decoder.codeword().clone();
        let count = whole_units("decoder", symbols.len() * self.setup.shape.transmitters(), codeword.subcarriers())?;
        self.bits.resize(count * codeword.information_bits(), 0);
        let most = self.setup.settings.passes();
        if most == 1 {
            return decoder.decode(&self.llrs, &mut self.bits);
        }
        for number in 0..count {
            let sizes = [codeword.subcarriers(), codeword.channel_bits(), codeword.information_bits()];
            let [subcarriers, llrs, bits] = sizes.map(|size| number * size..(number + 1) * size);
            self.iterate(PassInput::Fixed { symbols, subcarriers, llrs, bits }, most)?;
        }
        Ok(())
    }

    /// Goes on from the detector's first pass, and gives the number of passes. They end once a check holds, or, if the
    /// code has none of its own, once a pass changes no bit.
    fn iterate(&mut self, mut input: PassInput<'_>, most: usize) -> Result<usize> {
        let mut earlier = Vec::new();
        let mut pass = 1;
        loop {
            let (check, bits, may_settle) = match &mut input {
                PassInput::Fixed { llrs, bits, .. } => {
                    (self.take_turn(llrs.clone(), bits.clone(), pass, most)?, &self.bits[bits.clone()], true)
                }
                PassInput::Refined(frame) => {
                    // The decoder starts afresh, since its messages hold the errors of the last estimate.
                    self.finish_frame()?;
                    if (frame.crc_holds)(self)? {
                        return Ok(pass);
                    }
                    // The second pass may change little and still tell the estimator much.
                    (ParityCheck::Unchecked, &self.bits[..], pass > 2)
                }
            };
            let is_settled =
                check == ParityCheck::Holds || (check == ParityCheck::Unchecked && may_settle && earlier == bits);
            if pass == most || (is_settled && self.setup.settings.stops_early) {
                return Ok(pass);
            }
            bits.clone_into(&mut earlier);
            self.detect_again(&mut input)?;
            pass += 1;
        }
    }

    /// Lets the decoder go on from its last messages. An LDPC code's iterations are shared evenly among the passes.
    fn take_turn(&mut self, llrs: Range<usize>, bits: Range<usize>, pass: usize, most: usize) -> Result<ParityCheck> {
        let Some(decoder) = &mut self.decoder else { return Ok(ParityCheck::Unchecked) };
        if pass == 1 {
            decoder.restart();
        }
        let iterations = ((decoder.codeword().code().iterations() + pass - 1) / most).max(1);
        let check = decoder.take_turn(&self.llrs[llrs], iterations)?;
        self.bits[bits].iter_mut().zip(decoder.posteriors()).for_each(|(bit, &llr)| *bit = u8::from(llr > 0.0));
        Ok(check)
    }

    fn detect_again(&mut self, input: &mut PassInput<'_>) -> Result<()> {
        if let PassInput::Refined(frame) = input {
            self.refine_estimate(frame)?;
        }
        // The detectors take the whole chain, while the decoder lends its priors.
        let decoder = self.decoder.take();
        let priors = decoder.as_ref().filter(|_| self.takes_priors()).map(|decoder| decoder.priors());
        let outcome = match input {
            PassInput::Fixed { symbols, subcarriers, .. } => {
                self.find_soft_bits(symbols, subcarriers.clone(), priors, None)
            }
            PassInput::Refined(frame) => {
                self.run_detectors(&frame.estimator.last_estimate().observations(), priors, None)
            }
        };
        self.decoder = decoder;
        outcome
    }

    /// Finds the decoder's priors after a failed pass, and trains the estimator on the soft symbols that they give.
    fn refine_estimate(&mut self, CheckedFrame { estimator, subcarriers, .. }: &mut CheckedFrame<'_>) -> Result<()> {
        let soft_symbols = self.soft_symbols.get_or_insert_with(|| SoftSymbols::new(&self.setup.waveform));
        let Some(decoder) = &mut self.decoder else {
            soft_symbols.map(&self.bits, *subcarriers)?;
            return estimator.refine(&soft_symbols.means, &soft_symbols.energies);
        };
        // The estimate settles slowly at the SNR of an LDPC code, and costs less than another run of that decoder.
        let refinements = if decoder.take_turn(&self.llrs, 1)? == ParityCheck::Unchecked { 1 } else { 2 };
        for _ in 0..refinements {
            let symbols = estimator.last_estimate().observations();
            soft_symbols.weigh(&self.matrix.one_tap(self.setup.shape, &symbols), &self.llrs, decoder.priors())?;
            estimator.refine(&soft_symbols.means, &soft_symbols.energies)?;
        }
        Ok(())
    }
}
