//! A code with its settings, before it is laid into frames.

use std::fmt::{self, Display};
use std::sync::Arc;

use super::Codec;
use super::convolutional::{Convolutional, Puncturing};
use super::ldpc::Ldpc;
use crate::error::check_range;
use crate::{Error, Result};

pub(super) const MAX_FRAME_BITS: usize = 1 << 17;
pub(super) const MAX_ITERATIONS: usize = 1000;

/// Which of a subblock's bits the code protects.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Coverage {
    /// Index bits and symbol bits alike.
    #[default]
    All,
    /// The symbol bits. The index bits are sent as they are, and come first in a frame's information.
    Data,
}

/// An outer code, and how its codewords are laid into frames.
///
/// The default is the convolutional (133, 171) code of constraint length 7.
///
/// ```
/// use ofdm_im::coding::{Code, Puncturing};
///
/// let code = Code::convolutional(&[0o5, 0o7])?.with_puncturing(Puncturing::TwoThirds)?;
/// assert_eq!(code.constraint_length(), 3);
///
/// let code = Code::ldpc(3, 8)?.with_frame_bits(960)?.with_iterations(20)?;
/// assert_eq!(code.to_string(), "5G LDPC, rate 3/8, over all bits");
/// # Ok::<(), ofdm_im::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Code {
    family: Family,
    pub(super) coverage: Coverage,
    pub(super) frame_bits: Option<usize>,
    pub(super) interleaver: Option<u64>,
    iterations: usize,
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Family {
    Convolutional(Convolutional),
    Ldpc(Ldpc),
    Custom(Custom),
}

/// Equal to its own clones, and to nothing else.
#[derive(Clone, Debug)]
struct Custom(Arc<dyn Codec>);

impl PartialEq for Custom {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for Custom {}

impl Default for Code {
    fn default() -> Self {
        Self::of(Family::Convolutional(Convolutional::default()))
    }
}

impl Code {
    fn of(family: Family) -> Self {
        Self { family, coverage: Coverage::All, frame_bits: None, interleaver: Some(0), iterations: 25 }
    }

    /// A code of rate 1 / `polynomials.len()` with a zero tail. The highest bit of the longest polynomial taps the
    /// newest input, and the first polynomial's bit is sent first.
    ///
    /// # Errors
    ///
    /// Unless there are 2 to 8 polynomials, each from 1 to 777 in octal.
    pub fn convolutional(polynomials: &[u32]) -> Result<Self> {
        Ok(Self::of(Family::Convolutional(Convolutional::new(polynomials)?)))
    }

    /// The LDPC code of 5G NR (3GPP TS 38.212) at a rate from 1/5 to 14/15, with no CRC. More parity fills the frame's
    /// last OFDM symbol. Its decoder needs true LLRs: their scale matters.
    ///
    /// # Errors
    ///
    /// If the rate lies outside that range.
    pub fn ldpc(numerator: u32, denominator: u32) -> Result<Self> {
        Ok(Self::of(Family::Ldpc(Ldpc::new(numerator, denominator)?)))
    }

    /// A code of your own.
    pub fn custom(codec: impl Codec + 'static) -> Self {
        Self::of(Family::Custom(Custom(Arc::new(codec))))
    }

    /// Punctures a convolutional code of rate 1/2.
    ///
    /// # Errors
    ///
    /// If the code is not convolutional, or is to be punctured and has more than two polynomials.
    pub fn with_puncturing(self, puncturing: Puncturing) -> Result<Self> {
        let code = self.as_convolutional().ok_or_else(|| self.not_convolutional("puncturing"))?.clone();
        Ok(Self { family: Family::Convolutional(code.with_puncturing(puncturing)?), ..self })
    }

    /// Decodes an LDPC code by exact sum-product in floating point, in place of the much faster A-Min* in 8 bits.
    pub(crate) fn with_sum_product(mut self) -> Result<Self> {
        let Family::Ldpc(code) = &mut self.family else {
            return Err(Error::setting("code.decoder", "\"sum-product\"", "it is for code.kind = \"ldpc\""));
        };
        code.uses_sum_product = true;
        Ok(self)
    }

    /// Sets the most iterations of the decoder on one frame, over all its turns. The default is 25. The decoders of a
    /// convolutional code do not iterate.
    ///
    /// # Errors
    ///
    /// Unless `iterations` is from 1 to 1,000.
    pub fn with_iterations(self, iterations: usize) -> Result<Self> {
        check_range("code.iterations", iterations, 1..=MAX_ITERATIONS)?;
        Ok(Self { iterations, ..self })
    }

    /// Chooses the bits that the code protects.
    pub(crate) fn covering(self, coverage: Coverage) -> Self {
        Self { coverage, ..self }
    }

    /// Sets the information bits in a codeword. The default fills the fewest OFDM symbols that hold
    /// 4,096 coded bits.
    ///
    /// # Errors
    ///
    /// Unless `bits` is from 1 to 131,072.
    pub fn with_frame_bits(self, bits: usize) -> Result<Self> {
        check_range("code.frame_bits", bits, 1..=MAX_FRAME_BITS)?;
        Ok(Self { frame_bits: Some(bits), ..self })
    }

    /// Chooses the random interleaver by its seed, or none. The default is seed 0.
    pub fn with_interleaver(self, seed: Option<u64>) -> Self {
        Self { interleaver: seed, ..self }
    }

    /// The input bits that each output of a convolutional code depends on, or 0 for any other code.
    pub fn constraint_length(&self) -> usize {
        self.as_convolutional().map_or(0, Convolutional::constraint_length)
    }

    pub(crate) fn is_convolutional(&self) -> bool {
        self.as_convolutional().is_some()
    }

    /// The bits that the code protects.
    pub(crate) fn coverage(&self) -> Coverage {
        self.coverage
    }

    /// The most iterations of the decoder on one frame.
    pub(crate) fn iterations(&self) -> usize {
        self.iterations
    }

    /// Why a few channel errors can spoil the rest of a frame, and what to use instead, if they can.
    pub(crate) fn catastrophe(&self) -> Option<String> {
        self.as_convolutional()?.catastrophe()
    }

    /// The rate that was asked of an LDPC code.
    pub(super) fn ldpc_rate(&self) -> Option<f64> {
        if let Family::Ldpc(code) = &self.family { Some(code.rate()) } else { None }
    }

    pub(super) fn codec(&self) -> &dyn Codec {
        match &self.family {
            Family::Convolutional(code) => code,
            Family::Ldpc(code) => code,
            Family::Custom(code) => &*code.0,
        }
    }

    pub(super) fn as_convolutional(&self) -> Option<&Convolutional> {
        if let Family::Convolutional(code) = &self.family { Some(code) } else { None }
    }

    /// The refusal of a `user` of convolutional codes to take this one.
    pub(super) fn not_convolutional(&self, user: &str) -> Error {
        let fix = format!("{user} takes only a convolutional code");
        Error::setting("code.kind", format!("\"{}\"", self.codec()), fix)
    }

    /// Whether each bit of the codeword is sent; the pattern repeats.
    pub(super) fn sent_pattern(&self) -> &'static [bool] {
        self.as_convolutional().map_or(&[true], Convolutional::sent_pattern)
    }
}

impl Display for Code {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let covered = match self.coverage {
            Coverage::All => "all bits",
            Coverage::Data => "the symbol bits",
        };
        write!(out, "{}, over {covered}", self.codec())
    }
}
