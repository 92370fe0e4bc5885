//! Bringing a symbol of any level to the one for which equalizers and detectors of the matrix guard against overflow and rounding.

use std::ops::RangeInclusive;

use num_complex::Complex32;

use crate::Result;
use crate::channel::Observation;

/// The powers of the gains that need no scaling.
const USUAL_POWERS: RangeInclusive<f32> = 1e-8..=1e8;
const PROBES: usize = 5;

/// The factor that brings the gains of `seen` near 1, unless they are near enough.
pub(crate) fn needed_by(seen: Observation<'_>) -> Option<f32> {
    let means = &seen.gains()[..seen.gains().len() / seen.shape().terms()];
    let probe =
        |number: usize| means.get((2 * number + 1) * means.len() / (2 * PROBES)).map_or(1.0, Complex32::norm_sqr);
    // A median is not led astray by one erased or absurd gain.
    let mut powers: [f32; PROBES] = std::array::from_fn(probe);
    powers.sort_unstable_by(f32::total_cmp);
    let power = powers[PROBES / 2];
    (power.is_normal() && !USUAL_POWERS.contains(&power)).then(|| power.sqrt().recip())
}

/// `seen` times `factor`, kept in `room`.
pub(crate) fn scaled<'a>(seen: Observation<'_>, factor: f32, room: &'a mut Vec<Complex32>) -> Result<Observation<'a>> {
    room.clear();
    room.extend(seen.received().iter().chain(seen.gains()).map(|value| value * factor));
    let (received, gains) = room.split_at(seen.len());
    Observation::shaped(seen.shape(), received, gains, seen.noise_power() * factor * factor)
}
