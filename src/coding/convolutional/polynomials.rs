//! A convolutional code: its generator polynomials and its puncturing.

use std::fmt::{self, Display};

use crate::{Error, Result};

pub(super) const MAX_CONSTRAINT: usize = 9;

pub(super) const MAX_POLYNOMIALS: usize = 8;

/// Which coded bits are left out to raise the rate. The patterns are those of IEEE 802.11a.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Puncturing {
    /// Every bit is sent.
    #[default]
    None,
    /// Of A₀ B₀ A₁ B₁, B₁ is left out.
    TwoThirds,
    /// Of A₀ B₀ A₁ B₁ A₂ B₂, B₁ and A₂ are left out.
    ThreeQuarters,
}

/// As a [`Codec`] it gives the unpunctured codeword. The frame punctures it in the same table as it interleaves.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Convolutional {
    pub(super) polynomials: Vec<u32>,
    pub(super) puncturing: Puncturing,
}

impl Default for Convolutional {
    fn default() -> Self {
        Self { polynomials: vec![0o133, 0o171], puncturing: Puncturing::None }
    }
}

impl Convolutional {
    pub(in crate::coding) fn new(polynomials: &[u32]) -> Result<Self> {
        let code = Self { polynomials: polynomials.to_vec(), puncturing: Puncturing::None };
        let refuse = |fix: String| Err(Error::setting("code.polynomials", code.octal(), fix));
        if !(2..=MAX_POLYNOMIALS).contains(&polynomials.len()) {
            return refuse(format!("give 2 to {MAX_POLYNOMIALS} polynomials, in octal, such as [\"133\", \"171\"]"));
        }
        if polynomials.contains(&0) || code.constraint_length() > MAX_CONSTRAINT {
            return refuse(format!(
                "each must be from 1 to 777 in octal, for a constraint length up to {MAX_CONSTRAINT}"
            ));
        }
        Ok(code)
    }

    pub(in crate::coding) fn with_puncturing(self, puncturing: Puncturing) -> Result<Self> {
        if puncturing != Puncturing::None && self.polynomials.len() != 2 {
            let fix = "puncturing to code.rate needs exactly two polynomials";
            return Err(Error::setting("code.polynomials", self.octal(), fix));
        }
        Ok(Self { puncturing, ..self })
    }

    pub(in crate::coding) fn constraint_length(&self) -> usize {
        self.polynomials.iter().map(|taps| (u32::BITS - taps.leading_zeros()) as usize).max().unwrap_or(0)
    }

    /// The steps of the trellis, the tail included.
    pub(super) fn steps(&self, information_bits: usize) -> usize {
        information_bits + self.constraint_length() - 1
    }

    /// Whether each bit of the unpunctured codeword is sent; the pattern repeats.
    pub(in crate::coding) fn sent_pattern(&self) -> &'static [bool] {
        match self.puncturing {
            Puncturing::None => &[true],
            Puncturing::TwoThirds => &[true, true, true, false],
            Puncturing::ThreeQuarters => &[true, true, true, false, false, true],
        }
    }

    /// The coded bits for a `register` whose highest bit is the newest input; the first is bit 0.
    pub(super) fn outputs(&self, register: usize) -> u8 {
        self.polynomials.iter().rev().fold(0, |bits, taps| bits << 1 | (taps & register as u32).count_ones() as u8 & 1)
    }

    pub(super) fn rate(&self) -> String {
        match self.puncturing {
            Puncturing::None => format!("1/{}", self.polynomials.len()),
            Puncturing::TwoThirds => "2/3".into(),
            Puncturing::ThreeQuarters => "3/4".into(),
        }
    }

    fn octal(&self) -> String {
        let polynomials: Vec<String> = self.polynomials.iter().map(|taps| format!("{taps:o}")).collect();
        format!("[{}]", polynomials.join(", "))
    }
}

impl Display for Convolutional {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "convolutional {}, rate {}", self.octal(), self.rate())
    }
}
