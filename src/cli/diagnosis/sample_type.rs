//! Guessing the type of samples that come without a header, from their statistics, to tell the user of a wrong one.

use std::fmt;

use anyhow::{Result, bail};
use num_complex::Complex32;

use crate::io::recording::foreign_format;
use crate::io::{Chunk, Datatype, Endpoint, Flow, RawStart, Scalar, Source};

/// Fewer bytes than this have no statistics to speak of.
const LEAST_BYTES: usize = 2048;

/// Why bytes are not the samples that they were read as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::cli) enum WrongFormat {
    /// They are samples of another type.
    OtherType { assumed: Datatype, likely: Datatype },
    /// They seem so, though a name or a flag states their type. Quiet integers give this by mistake.
    Misnamed { stated: Datatype, likely: Datatype },
    /// They are no floats, and fit no other type either.
    NoFloats,
    /// They are no raw samples. The reader's warning says what they are.
    NotSamples,
}

impl fmt::Display for WrongFormat {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::OtherType { assumed, likely } | Self::Misnamed { stated: assumed, likely } => {
                let likely = likely.name().replace("_le", "");
                let assumed = assumed.name().replace("_le", "");
                write!(out, "the samples look like {likely}, but were read as {assumed}; ")?;
                write!(out, "give --format {likely}, or end the file's name in .{likely}")
            }
            Self::NoFloats => write!(out, "the bytes look like no type of samples; if you know theirs, give --format"),
            Self::NotSamples => write!(out, "the input holds no raw samples"),
        }
    }
}

impl WrongFormat {
    /// What the bytes so far plainly are, if that is not the type that was presumed for them.
    pub(in crate::cli) fn of(source: &Source) -> Option<Self> {
        Self::judge(source.reader.raw_start().filter(|start| !start.is_type_stated)?)
    }

    /// The same, or a doubt about a stated type, which only decoding can settle.
    pub(in crate::cli) fn suspected(source: &Source) -> Option<Self> {
        Self::judge(source.reader.raw_start()?)
    }

    fn judge(start: &RawStart) -> Option<Self> {
        if foreign_format(&start.head).is_some() {
            return Some(Self::NotSamples);
        }
        if start.active.len() < LEAST_BYTES {
            return None;
        }
        match likely_type(&start.active) {
            Some(likely) if likely.name() == start.datatype.name() => None,
            Some(likely) if start.is_type_stated => Some(Self::Misnamed { stated: start.datatype, likely }),
            Some(likely) => Some(Self::OtherType { assumed: start.datatype, likely }),
            None => (!start.is_type_stated).then_some(Self::NoFloats),
        }
    }
}

/// Refuses to copy a file that was taken for floats only for want of a better word, since that would give garbage.
/// It reads the file's start by itself, so that `source` stays unread.
pub(in crate::cli) fn check_presumed_type(input: &Endpoint, source: &Source) -> Result<()> {
    if !input.is_file() || source.reader.raw_start().is_none_or(|start| start.is_type_stated) {
        return Ok(());
    }
    let mut again = input.source()?;
    for _ in 0..4 {
        if again.reader.read(&mut Chunk::new(input.antennas))? == Flow::End {
            break;
        }
    }
    match WrongFormat::of(&again) {
        Some(wrong_format) => bail!("{}: {wrong_format}", input.address),
        None => Ok(()),
    }
}

/// Narrow integers are tried first, since two of them also pass for a wide one.
fn likely_type(bytes: &[u8]) -> Option<Datatype> {
    let in_both_orders = |scalar| [false, true].map(|is_big_endian| Datatype { scalar, is_big_endian });
    let read_as = |datatype: Datatype| {
        let mut samples = Vec::new();
        datatype.decode(&mut bytes.to_vec(), &mut samples);
        samples
    };
    let mut floats = [Scalar::F32, Scalar::F64].into_iter().flat_map(in_both_orders);
    if let Some(float) = floats.find(|&float| are_floats(&read_as(float))) {
        return Some(float);
    }
    [[Scalar::I8, Scalar::U8], [Scalar::I16, Scalar::U16], [Scalar::I32, Scalar::U32]].into_iter().find_map(|scalars| {
        let integers = scalars.into_iter().flat_map(in_both_orders);
        let fitting = integers.filter_map(|integer| Some((size_as_integers(&read_as(integer))?, integer)));
        fitting.min_by(|(size_a, _), (size_b, _)| size_a.total_cmp(size_b)).map(|(_, integer)| integer)
    })
}

/// I and Q are judged apart, since the upper half of a wide float passes for a narrow one.
fn are_floats(samples: &[Complex32]) -> bool {
    let is_real = samples.iter().all(|sample| sample.im == 0.0);
    spans_few_decades(samples.iter().map(|sample| sample.re))
        && (is_real || spans_few_decades(samples.iter().map(|sample| sample.im)))
}

/// Their mean size, if I and Q gather around zero alike. A low byte fills its whole range instead.
fn size_as_integers(samples: &[Complex32]) -> Option<f32> {
    let i = samples.iter().map(|sample| sample.re.abs()).sum::<f32>() / samples.len() as f32;
    let q = samples.iter().map(|sample| sample.im.abs()).sum::<f32>() / samples.len() as f32;
    if i.max(q) < 0.4 && i.max(q) < 1.5 * i.min(q) { Some(i + q) } else { None }
}

/// The floats of a signal do. Other bytes give exponents all over the range.
fn spans_few_decades(scalars: impl Iterator<Item = f32>) -> bool {
    let mut sizes: Vec<f32> = scalars.map(f32::abs).filter(|&size| size != 0.0).collect();
    sizes.sort_by(f32::total_cmp);
    let Some(&high) = sizes.get(sizes.len() * 9 / 10) else { return false };
    // Where a computed tone crosses zero, it leaves the rounding errors of double precision.
    sizes.retain(|size| !(1e-18..1e-10).contains(&(size / high)));
    (1e-20..1e15).contains(&high) && sizes[sizes.len() / 10] > high * 1e-10
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::Gaussian;

    #[test]
    fn a_tone_whose_zeros_are_rounding_errors_is_floats() {
        let floats = Datatype::named("", "cf32").unwrap();
        for period in [4.0, 8.0, 10.0] {
            let turns = (0..5000).map(|time| std::f64::consts::TAU * f64::from(time) / period);
            let tone: Vec<_> = turns.map(|turn| Complex32::new(turn.cos() as f32, turn.sin() as f32)).collect();
            let mut bytes = Vec::new();
            floats.encode(&tone, &mut bytes);
            assert_eq!(likely_type(&bytes), Some(floats), "{period}");
        }
    }

    #[test]
    fn noise_of_every_type_and_level_is_told_from_every_other_type() {
        let names = ["cf32", "cf32_be", "cf64", "cf64_be", "ci32", "cu32", "ci16", "ci16_be", "cu16", "ci8", "cu8"];
        let types = names.map(|name| Datatype::named("", name).unwrap());
        for level in [0.02, 0.1, 0.4] {
            let mut noise = vec![Complex32::ZERO; 20_000];
            Gaussian::new(1).fill(&mut noise[12_000..]);
            noise.iter_mut().for_each(|sample| *sample *= level);
            for likely in types {
                let mut bytes = Vec::new();
                likely.encode(&noise, &mut bytes);
                for assumed in types {
                    let mut start = RawStart::new(assumed, false);
                    bytes.chunks(1001).for_each(|piece| start.add(piece));
                    let right = (assumed != likely).then_some(WrongFormat::OtherType { assumed, likely });
                    assert_eq!(WrongFormat::judge(&start), right, "{likely:?} at {level}, read as {assumed:?}");
                }
            }
        }
    }
}
