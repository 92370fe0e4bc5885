//! From the LLRs of a frame to its information bits, for any code.

use super::code::MAX_ITERATIONS;
use super::deinterleaver::SoftInSoftOut;
use super::{Frame, IterationLimit, ParityCheck, SoftDecoder, ViterbiDecoder};
use crate::Result;
use crate::error::{check_length, check_range, check_ratio};

const STAGE: &str = "decoder";
/// The decoder's word on a bit is never taken as more certain than this.
const PRIOR_LIMIT: f32 = 16.0;

/// Decodes the frames of any code, at once or in turns with a detector.
///
/// ```
/// use ofdm_im::coding::{Code, Decoder, Encoder, Frame};
/// use ofdm_im::scheme::{Constellation, Scheme};
///
/// let frame = Frame::new(&Code::ldpc(1, 2)?.with_frame_bits(512)?, &Scheme::ofdm(Constellation::qpsk())?, 128)?;
/// let (sent, mut channel_bits, mut decoded) = ([1; 512], [0; 1024], [0; 512]);
/// Encoder::new(&frame).encode(&sent, &mut channel_bits)?;
///
/// let mut llrs = channel_bits.map(|bit| if bit == 1 { 4.0 } else { -4.0 });
/// llrs[..300].fill(0.0);
/// Decoder::new(&frame).decode(&llrs, &mut decoded)?;
/// assert_eq!(decoded, sent);
/// # Ok::<(), ofdm_im::Error>(())
/// ```
pub struct Decoder {
    frame: Frame,
    stops_early: bool,
    /// Each is built when it is first needed, since most users of a convolutional code need only one.
    viterbi: Option<ViterbiDecoder>,
    soft: Option<SoftInSoftOut<dyn SoftDecoder>>,
    posteriors: Vec<f32>,
    priors: Vec<f32>,
}

impl Decoder {
    /// A decoder for `frame`.
    pub fn new(frame: &Frame) -> Self {
        Self {
            frame: frame.clone(),
            stops_early: true,
            viterbi: None,
            soft: None,
            posteriors: Vec::new(),
            priors: Vec::new(),
        }
    }

    /// Makes all iterations on every frame, even once its checks hold.
    pub fn without_early_stop(self) -> Self {
        Self { stops_early: false, ..self }
    }

    /// Decodes whole frames, each from a fresh start: a convolutional code by the Viterbi algorithm, and any other in
    /// one turn with all its iterations.
    ///
    /// # Errors
    ///
    /// Unless both slices hold the same whole number of frames.
    pub fn decode(&mut self, llrs: &[f32], information: &mut [u8]) -> Result<()> {
        if self.frame.code().is_convolutional() {
            return self.viterbi.get_or_insert_with(|| ViterbiDecoder::new(&self.frame)).decode(llrs, information);
        }
        let channel_bits = self.frame.channel_bits();
        let information_bits = self.frame.information_bits();
        check_ratio(STAGE, (llrs.len(), information.len()), (channel_bits, information_bits))?;
        let limit = IterationLimit { iterations: self.frame.code().iterations(), stops_early: self.stops_early };
        let soft = self.soft.get_or_insert_with(|| soft_decoder(&self.frame));
        self.posteriors.resize(information_bits, 0.0);
        for (llrs, bits) in llrs.chunks(channel_bits).zip(information.chunks_mut(information_bits)) {
            soft.decoder.restart();
            soft.decode(llrs, limit, &mut self.posteriors, None)?;
            bits.iter_mut().zip(&self.posteriors).for_each(|(bit, &llr)| *bit = u8::from(llr > 0.0));
        }
        Ok(())
    }

    /// Forgets the last frame, so that the next turn is the first on a new one.
    pub fn restart(&mut self) {
        if let Some(soft) = &mut self.soft {
            soft.decoder.restart();
        }
    }

    /// Works on one frame for up to `iterations`, from the messages that the last turn left.
    ///
    /// `information` gets the a-posteriori LLR of each information bit. `extrinsic` gets an LLR for each of `llrs` that
    /// leaves that one out: the priors for the detector's next turn.
    ///
    /// # Errors
    ///
    /// Unless each slice holds exactly one frame, and `iterations` is from 1 to 1,000.
    pub fn decode_soft(
        &mut self,
        llrs: &[f32],
        iterations: usize,
        information: &mut [f32],
        extrinsic: &mut [f32],
    ) -> Result<ParityCheck> {
        check_range("the iterations of a turn", iterations, 1..=MAX_ITERATIONS)?;
        if llrs.len() != self.frame.channel_bits() {
            let problem =
                format!("a turn takes one frame of {} LLRs, but got {}", self.frame.channel_bits(), llrs.len());
            return Err(crate::Error::input(STAGE, problem));
        }
        check_length(STAGE, "output", information.len(), self.frame.information_bits())?;
        check_length(STAGE, "extrinsic output", extrinsic.len(), llrs.len())?;
        let limit = IterationLimit { iterations, stops_early: self.stops_early };
        let soft = self.soft.get_or_insert_with(|| soft_decoder(&self.frame));
        soft.decode(llrs, limit, information, Some(extrinsic))
    }

    /// The same, but it keeps the results as its [`posteriors`](Self::posteriors) and [`priors`](Self::priors).
    pub(crate) fn take_turn(&mut self, llrs: &[f32], iterations: usize) -> Result<ParityCheck> {
        let (mut posteriors, mut priors) = (std::mem::take(&mut self.posteriors), std::mem::take(&mut self.priors));
        posteriors.resize(self.frame.information_bits(), 0.0);
        priors.resize(llrs.len(), 0.0);
        let check = self.decode_soft(llrs, iterations, &mut posteriors, &mut priors)?;
        priors.iter_mut().for_each(|prior| *prior = prior.clamp(-PRIOR_LIMIT, PRIOR_LIMIT));
        (self.posteriors, self.priors) = (posteriors, priors);
        Ok(check)
    }

    pub(crate) fn posteriors(&self) -> &[f32] {
        &self.posteriors
    }

    /// The extrinsic LLRs, limited so that a detector can still overrule them.
    pub(crate) fn priors(&self) -> &[f32] {
        &self.priors
    }

    pub(crate) fn codeword(&self) -> &Frame {
        &self.frame
    }
}

fn soft_decoder(frame: &Frame) -> SoftInSoftOut<dyn SoftDecoder> {
    SoftInSoftOut::new(frame, frame.code().codec().decoder(frame.coded_bits(), frame.codeword_bits()))
}
