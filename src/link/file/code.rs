//! The `[code]` section.

use super::Options;
use super::settings::Settings;
use crate::Result;
use crate::coding::{Code, Coverage, Puncturing};
use crate::link::Registry;
use crate::names::{choices, same_name};

const NONE: &str = "none";

pub(super) fn code(set: &Settings, registry: &Registry) -> Result<Option<Code>> {
    let kind = set.or("code.kind", String::from(NONE))?;
    let Some(factory) = registry.codes.get(&kind) else {
        if same_name(&kind, NONE) {
            return Ok(None);
        }
        return Err(set.refuse("code.kind", choices(&kind, [NONE].into_iter().chain(registry.codes.names()))));
    };
    let mut code = factory(&Options::new("code", set))?;
    if let Some(coverage) = set.pick("code.covers", &[("all", Coverage::All), ("data", Coverage::Data)])? {
        code = code.covering(coverage);
    }
    if let Some(seed) = set.pick("code.interleaver", &[("random", Some(0)), ("none", None)])? {
        code = code.with_interleaver(seed);
    }
    if let Some(bits) = set.get("code.frame_bits")? {
        code = code.with_frame_bits(bits)?;
    }
    if !code.is_convolutional()
        && let Some(iterations) = set.get("code.iterations")?
    {
        code = code.with_iterations(iterations)?;
    }
    Ok(Some(code))
}

impl Registry {
    pub(in crate::link) fn with_built_in_codes(self) -> Self {
        self.with_code("convolutional", |options| convolutional(&options.set))
            .with_code("ldpc", |options| ldpc(&options.set))
    }
}

fn convolutional(set: &Settings) -> Result<Code> {
    let polynomials = set.get::<Vec<String>>("code.polynomials")?;
    let code = match &polynomials {
        Some(texts) => {
            let octal: Option<Vec<u32>> = texts.iter().map(|text| u32::from_str_radix(text.trim(), 8).ok()).collect();
            let fix = "write them in octal, such as [\"133\", \"171\"]";
            Code::convolutional(&octal.ok_or_else(|| set.refuse("code.polynomials", fix))?)?
        }
        None => Code::default(),
    };
    let rates = [
        ("unpunctured", Puncturing::None),
        ("1/2", Puncturing::None),
        ("2/3", Puncturing::TwoThirds),
        ("3/4", Puncturing::ThreeQuarters),
    ];
    let is_half = set.pick("code.rate", &rates.map(|(name, _)| (name, name == "1/2")))? == Some(true);
    if is_half && polynomials.is_some_and(|polynomials| polynomials.len() != 2) {
        return Err(set.refuse("code.rate", "that takes two code.polynomials; use \"unpunctured\""));
    }
    code.with_puncturing(set.choose("code.rate", &rates)?)
}

fn ldpc(set: &Settings) -> Result<Code> {
    let rate = set.or("code.rate", String::from("1/2")).ok().and_then(|text| fraction(&text));
    let code = rate
        .and_then(|(numerator, denominator)| Code::ldpc(numerator, denominator).ok())
        .ok_or_else(|| set.refuse("code.rate", "use a fraction from 1/5 to 14/15, such as \"3/8\" or 0.375"))?;
    if set.choose("code.decoder", &["a-min-star", "sum-product"].map(|name| (name, name)))? == "sum-product" {
        return code.with_sum_product();
    }
    Ok(code)
}

/// Reads `3/8`, or `0.375` to six decimals.
fn fraction(text: &str) -> Option<(u32, u32)> {
    const MILLION: u32 = 1_000_000;
    match text.split_once('/') {
        Some((numerator, denominator)) => Some((numerator.trim().parse().ok()?, denominator.trim().parse().ok()?)),
        None => Some(((text.trim().parse::<f64>().ok()? * f64::from(MILLION)).round() as u32, MILLION)),
    }
}
