//! The guard against NaN, infinity and absurdly large samples.

use num_complex::Complex32;

use crate::vector::*;

/// One such sample would spoil every sum and spectrum that holds it. So would one whose square overflows. This gives
/// their number.
pub(crate) fn zero_what_is_not_finite(samples: &mut [Complex32]) -> u64 {
    const LARGEST: f32 = 1e15;
    let parts = bytemuck::cast_slice_mut::<_, f32>(samples);
    let (vectors, tail) = parts.as_chunks::<LANES>();
    // NaN survives a sum, where it would not survive a maximum.
    let total = dispatch!(level(), simd => {
        let mut sums = [splat(simd, 0.0); 2];
        for vector in vectors {
            sums = [sums[1], sums[0] + f32x16::load_array_ref(simd, vector).abs()];
        }
        (sums[0] + sums[1]).reduce_sum()
    });
    if (0.0..LARGEST).contains(&(total + tail.iter().map(|part| part.abs()).sum::<f32>())) {
        return 0;
    }
    let mut count = 0;
    for sample in samples.iter_mut().filter(|sample| !(sample.re.abs() < LARGEST && sample.im.abs() < LARGEST)) {
        *sample = Complex32::ZERO;
        count += 1;
    }
    count
}
