//! Guessing the type of samples that come without a header, from their statistics, to tell the user of a wrong one.

use std::fmt;

use num_complex::Complex32;

use super::Datatype;
use super::datatype::Scalar;
use super::recording::foreign_format;

/// A multiple of the size of every sample.
const GROUP: usize = 16;
const MOST_BYTES: usize = 1 << 16;
/// Fewer bytes than this have no statistics to speak of.
const LEAST_BYTES: usize = 2048;
const HEAD_BYTES: usize = 512;

/// Why bytes are not the samples that they were read as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum WrongFormat {
    /// They are samples of another type.
    OtherType { assumed: Datatype, likely: Datatype },
    /// They seem so, though a name or a flag states their type. Quiet integers give this by mistake.
    Misnamed { stated: Datatype, likely: Datatype },
    /// They are no floats, and fit no other type either.
    NoFloats,
    /// They are no raw samples; this says what they are, and what to do.
    NotSamples(&'static str),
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
            Self::NotSamples(advice) => out.write_str(advice),
        }
    }
}

/// The first bytes of a stream that are not silence.
#[derive(Default)]
pub(crate) struct Probe {
    head: Vec<u8>,
    active: Vec<u8>,
    /// The bytes of a group that is not whole yet.
    pending: Vec<u8>,
}

impl Probe {
    pub(crate) fn add(&mut self, bytes: &[u8]) {
        self.head.extend(bytes.iter().take(HEAD_BYTES - self.head.len()));
        if self.active.len() >= MOST_BYTES {
            return;
        }
        self.pending.extend_from_slice(bytes);
        let (groups, rest) = self.pending.as_chunks::<GROUP>();
        let active = groups.iter().filter(|group| group[..GROUP / 2] != group[GROUP / 2..]);
        self.active.extend(active.take((MOST_BYTES - self.active.len()) / GROUP).flatten());
        self.pending = rest.to_vec();
    }

    pub(crate) fn wrong_format(&self, assumed: Datatype) -> Option<WrongFormat> {
        if let Some(advice) = foreign_format(&self.head) {
            return Some(WrongFormat::NotSamples(advice));
        }
        if self.active.len() < LEAST_BYTES {
            return None;
        }
        match self.likely_type() {
            Some(likely) if likely.name() == assumed.name() => None,
            Some(likely) => Some(WrongFormat::OtherType { assumed, likely }),
            None if assumed.step().is_none() => Some(WrongFormat::NoFloats),
            None => None,
        }
    }

    /// Narrow integers are tried first, since two of them also pass for a wide one.
    fn likely_type(&self) -> Option<Datatype> {
        let in_both_orders = |scalar| [false, true].map(|is_big_endian| Datatype { scalar, is_big_endian });
        let mut floats = [Scalar::F32, Scalar::F64].into_iter().flat_map(in_both_orders);
        if let Some(float) = floats.find(|&float| self.fits_floats(float)) {
            return Some(float);
        }
        [[Scalar::I8, Scalar::U8], [Scalar::I16, Scalar::U16], [Scalar::I32, Scalar::U32]].into_iter().find_map(
            |scalars| {
                let integers = scalars.into_iter().flat_map(in_both_orders);
                let fitting = integers.filter_map(|integer| Some((self.integer_size(integer)?, integer)));
                fitting.min_by(|(size_a, _), (size_b, _)| size_a.total_cmp(size_b)).map(|(_, integer)| integer)
            },
        )
    }

    fn read_as(&self, datatype: Datatype) -> Vec<Complex32> {
        let mut samples = Vec::new();
        datatype.decode(&mut self.active.clone(), &mut samples);
        samples
    }

    /// I and Q are judged apart, since the upper half of a wide float passes for a narrow one.
    fn fits_floats(&self, float: Datatype) -> bool {
        let samples = self.read_as(float);
        let is_real = samples.iter().all(|sample| sample.im == 0.0);
        spans_few_decades(samples.iter().map(|sample| sample.re))
            && (is_real || spans_few_decades(samples.iter().map(|sample| sample.im)))
    }

    /// The mean size as `integer`, if I and Q gather around zero alike. A low byte fills its whole range instead.
    fn integer_size(&self, integer: Datatype) -> Option<f32> {
        let samples = self.read_as(integer);
        let i = samples.iter().map(|sample| sample.re.abs()).sum::<f32>() / samples.len() as f32;
        let q = samples.iter().map(|sample| sample.im.abs()).sum::<f32>() / samples.len() as f32;
        if i.max(q) < 0.4 && i.max(q) < 1.5 * i.min(q) { Some(i + q) } else { None }
    }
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
            let mut probe = Probe::default();
            probe.add(&bytes);
            assert_eq!(probe.wrong_format(floats), None, "{period}");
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
                let mut probe = Probe::default();
                likely.encode(&noise, &mut bytes);
                bytes.chunks(1001).for_each(|piece| probe.add(piece));
                for assumed in types {
                    let right = (assumed != likely).then_some(WrongFormat::OtherType { assumed, likely });
                    assert_eq!(probe.wrong_format(assumed), right, "{likely:?} at {level}, read as {assumed:?}");
                }
            }
        }
    }
}
