//! A packet's *mode* is its scheme and its code. A header of format 2 names the common ones, and has hashes of others.

use std::fmt::{self, Display};
use std::str::FromStr;

use crate::coding::{Code, Puncturing};
use crate::names::{choices, same_name};
use crate::scheme::{Constellation, Patterns, Scheme};
use crate::{Error, Result};

const LARGEST_N: usize = 16;
/// The pairs (n, k) that each modulation has a number for.
const SIZES: usize = sizes_below(LARGEST_N + 1);
/// From here on, the number of a scheme holds its hash.
const FIRST_HASH: u16 = 1792;

const fn sizes_below(n: usize) -> usize {
    n * (n - 1) / 2
}

type Modulation = (&'static str, fn() -> Constellation);

const MODULATIONS: [Modulation; 10] = [
    ("none", Constellation::unmodulated),
    ("bpsk", Constellation::bpsk),
    ("qpsk", Constellation::qpsk),
    ("8psk", Constellation::psk8),
    ("16qam", Constellation::qam16),
    ("64qam", Constellation::qam64),
    ("256qam", Constellation::qam256),
    ("8qam", Constellation::qam8),
    ("32qam", Constellation::qam32),
    ("16psk", Constellation::psk16),
];

/// The codes from number 1 on. Number 0 is no code.
const CONVOLUTIONAL_RATES: [(&str, Puncturing); 3] =
    [("1/2", Puncturing::None), ("2/3", Puncturing::TwoThirds), ("3/4", Puncturing::ThreeQuarters)];
const FIRST_LDPC: usize = 1 + CONVOLUTIONAL_RATES.len();
#[rustfmt::skip]
const LDPC_RATES: [(u32, u32); 17] = [
    (1, 5), (1, 4), (1, 3), (3, 8), (2, 5), (1, 2), (3, 5), (5, 8), (2, 3), (3, 4), (4, 5), (5, 6), (7, 8), (8, 9),
    (9, 10), (11, 12), (14, 15),
];

/// How a header of format 2 tells the mode.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ModeField {
    Named(NamedMode),
    /// With only the low eight bits of the scheme's hash.
    Hashed(Hashes),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Hashes {
    pub(crate) scheme: u16,
    /// 0 without a code.
    pub(crate) code: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct NamedMode {
    pub(crate) scheme: NamedScheme,
    pub(crate) code: NamedCode,
}

/// `im` with the patterns `auto`, or with n = 1 `ofdm`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct NamedScheme {
    n: usize,
    k: usize,
    modulation: usize,
}

/// A code by its number in a header: 0 for none, then the convolutional rates, and then those of LDPC.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct NamedCode {
    number: usize,
}

impl ModeField {
    pub(super) fn to_field(self) -> u16 {
        match self {
            Self::Named(NamedMode { scheme, code }) => scheme.number() << 5 | code.number as u16,
            Self::Hashed(Hashes { scheme, code }) => (FIRST_HASH + scheme) << 5 | u16::from(code),
        }
    }

    pub(super) fn from_field(field: u16) -> Self {
        let scheme = field >> 5;
        let code = field & 0x1f;
        if scheme >= FIRST_HASH {
            return Self::Hashed(Hashes { scheme: scheme - FIRST_HASH, code: code as u8 });
        }
        Self::Named(NamedMode { scheme: NamedScheme::numbered(scheme), code: NamedCode { number: code.into() } })
    }
}

impl Hashes {
    /// As a header of format 2 holds them.
    pub(super) fn shortened(self) -> Self {
        Self { scheme: self.scheme % 256, ..self }
    }
}

impl NamedScheme {
    fn number(self) -> u16 {
        (SIZES * self.modulation + sizes_below(self.n) + self.k - 1) as u16
    }

    fn numbered(number: u16) -> Self {
        let size = usize::from(number) % SIZES;
        let n = (1..=LARGEST_N).take_while(|&n| sizes_below(n) <= size).count();
        Self { n, k: size - sizes_below(n) + 1, modulation: usize::from(number) / SIZES }
    }

    /// The name with the patterns and the points of `scheme`. What it sends may still differ, as under spreading.
    pub(super) fn resembling(scheme: &Scheme) -> Option<Self> {
        let patterns = scheme.patterns()?;
        let points = scheme.constellation()?.points();
        let n = patterns.n();
        let k = patterns.k();
        if n > LARGEST_N || scheme.as_index().is_none() || !patterns.iter().eq(Patterns::auto(n, k).ok()?.iter()) {
            return None;
        }
        let has_points = |(_, named): &Modulation| {
            let named = named();
            let mut distances = named.points().iter().zip(points).map(|(a, b)| (a - b).norm());
            named.points().len() == points.len() && distances.all(|distance| distance < 1e-5)
        };
        Some(Self { n, k, modulation: MODULATIONS.iter().position(has_points)? })
    }

    pub(crate) fn build(self) -> Result<Scheme> {
        let Some((_, make_constellation)) = MODULATIONS.get(self.modulation) else {
            return Err(Error::input("packet header", "this version does not know that modulation"));
        };
        let constellation = make_constellation();
        match (self.n, self.k) {
            (1, 1) => Scheme::ofdm(constellation),
            (n, k) => Scheme::im(Patterns::auto(n, k)?, constellation),
        }
    }
}

impl NamedCode {
    fn all() -> impl Iterator<Item = Self> {
        (0..FIRST_LDPC + LDPC_RATES.len()).map(|number| Self { number })
    }

    pub(super) fn of(code: Option<&Code>) -> Option<Self> {
        let Some(code) = code else { return Some(Self { number: 0 }) };
        // The length is each packet's own, and the decoder is the receiver's affair.
        let as_sent = |code: &Code| {
            let code = code.clone().with_frame_bits(64).ok()?.with_iterations(1).ok()?;
            Some(code.clone().with_sum_product().unwrap_or(code))
        };
        let sent = as_sent(code)?;
        let is_it =
            |named: &Self| named.build().is_ok_and(|code| code.as_ref().and_then(as_sent).as_ref() == Some(&sent));
        Self::all().find(is_it)
    }

    pub(crate) fn build(self) -> Result<Option<Code>> {
        match self.number {
            0 => Ok(None),
            1..FIRST_LDPC => Code::default().with_puncturing(CONVOLUTIONAL_RATES[self.number - 1].1).map(Some),
            number => match LDPC_RATES.get(number - FIRST_LDPC) {
                Some(&(numerator, denominator)) => Code::ldpc(numerator, denominator).map(Some),
                None => Err(Error::input("packet header", "this version does not know that code")),
            },
        }
    }
}

impl Display for NamedMode {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let NamedScheme { n, k, modulation } = self.scheme;
        match (n, k) {
            (1, 1) => write!(out, "ofdm")?,
            _ => write!(out, "im ({n},{k})")?,
        }
        match MODULATIONS.get(modulation) {
            Some((name, _)) => write!(out, " {name}, ")?,
            None => write!(out, " modulation {modulation}, ")?,
        }
        self.code.fmt(out)
    }
}

impl Display for NamedCode {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.number {
            0 => write!(out, "uncoded"),
            number @ 1..FIRST_LDPC => write!(out, "convolutional {}", CONVOLUTIONAL_RATES[number - 1].0),
            number => match LDPC_RATES.get(number - FIRST_LDPC) {
                Some((numerator, denominator)) => write!(out, "ldpc {numerator}/{denominator}"),
                None => write!(out, "code {number}"),
            },
        }
    }
}

/// Reads what [`Display`] writes, in any case and with any spacing.
impl FromStr for NamedMode {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let refusal = |fix: String| Error::setting("mode", format!("{name:?}"), fix);
        let lower = name.to_lowercase();
        let words: Vec<&str> =
            lower.split(|c: char| c.is_whitespace() || "(),".contains(c)).filter(|word| !word.is_empty()).collect();
        let (n, k, modulation, code) = match &words[..] {
            ["ofdm", modulation, code @ ..] => ("1", "1", modulation, code.join(" ")),
            ["im", n, k, modulation, code @ ..] => (*n, *k, modulation, code.join(" ")),
            _ => return Err(refusal("write it like \"im (4,2) qpsk, ldpc 1/2\" or \"ofdm 16qam, uncoded\"".into())),
        };
        let (Ok(n @ 1..=LARGEST_N), Ok(k @ 1..)) = (n.parse(), k.parse()) else {
            return Err(refusal(format!("a header names an n and a k from 1 to {LARGEST_N}")));
        };
        if k > n {
            return Err(refusal("use a k that is no larger than n".into()));
        }
        let modulations = MODULATIONS.map(|(name, _)| name);
        let modulation = modulations
            .iter()
            .position(|name| same_name(name, modulation))
            .ok_or_else(|| refusal(format!("that is no modulation; {}", choices(modulation, modulations))))?;
        let Some(code) = NamedCode::all().find(|named| named.to_string() == code) else {
            let codes: Vec<String> = NamedCode::all().map(|code| code.to_string()).collect();
            return Err(refusal(format!("a header names only these codes: {}", codes.join(", "))));
        };
        Ok(Self { scheme: NamedScheme { n, k, modulation }, code })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_field_is_one_mode_that_can_be_shown_and_read_back() {
        for field in 0..=u16::MAX {
            let mode = ModeField::from_field(field);
            assert_eq!(mode.to_field(), field);
            if let ModeField::Named(named) = mode {
                let NamedScheme { n, k, modulation } = named.scheme;
                assert!((1..=LARGEST_N).contains(&n) && (1..=n).contains(&k), "{named}");
                let is_known = modulation < MODULATIONS.len() && NamedCode::all().any(|code| code == named.code);
                assert_eq!(named.to_string().parse().ok(), is_known.then_some(named));
                if modulation >= MODULATIONS.len() {
                    assert!(named.scheme.build().is_err() && named.to_string().contains("modulation"));
                }
            }
        }
    }
}
