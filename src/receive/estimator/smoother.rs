//! A Kalman smoother for a phase that walks at random.
//!
//! # References
//!
//! Rauch, Tung and Striebel, "Maximum Likelihood Estimates of Linear Dynamic Systems".

/// A phase in turns, and the reciprocal of its variance.
#[derive(Clone, Copy)]
pub(super) struct Measurement {
    pub(super) phase: f32,
    pub(super) weight: f32,
}

/// The same angle, from −½ to ½ turn.
pub(super) fn wrapped(turns: f32) -> f32 {
    // Adding this leaves the nearest integer, without a call to the library.
    const ROUNDER: f32 = (3u32 << 22) as f32;
    turns - ((turns + ROUNDER) - ROUNDER)
}

/// The likeliest phase at each measurement, for a walk that starts at 0. Its step has the likeliest of `step_variances`.
pub(super) fn smooth_random_walk(measurements: &[Measurement], step_variances: &[f32]) -> Vec<f32> {
    let costs = step_variances.iter().map(|&step_variance| (cost(measurements, step_variance), step_variance));
    let cheapest = costs.min_by(|(cost_a, _), (cost_b, _)| cost_a.total_cmp(cost_b));
    let step_variance = cheapest.map_or(0.0, |(_, step_variance)| step_variance);
    if step_variance == 0.0 {
        return vec![0.0; measurements.len()];
    }
    let mut filter = Filter::new(step_variance);
    let mut states = Vec::with_capacity(measurements.len());
    for &measurement in measurements {
        filter.step(measurement);
        states.push(filter);
    }
    let mut phases: Vec<f32> = states.iter().map(|state| state.phase).collect();
    for (number, state) in states.iter().enumerate().rev().skip(1) {
        phases[number] += (phases[number + 1] - state.phase) * state.variance / (state.variance + step_variance);
    }
    phases
}

/// Minus twice the logarithm of the measurements' likelihood, but for a constant.
fn cost(measurements: &[Measurement], step_variance: f32) -> f32 {
    let mut filter = Filter::new(step_variance);
    let mut sum = 0.0;
    let mut product = 1.0f32;
    for &measurement in measurements {
        let innovation = filter.step(measurement);
        sum += innovation.normalised_square;
        product *= innovation.relative_variance;
        // One logarithm serves many measurements.
        if product > 1e20 {
            sum += product.ln();
            product = 1.0;
        }
    }
    sum + product.ln()
}

#[derive(Clone, Copy)]
struct Filter {
    phase: f32,
    variance: f32,
    step_variance: f32,
}

/// How far a measurement lay from the prediction.
struct Innovation {
    /// Its square over its variance.
    normalised_square: f32,
    /// That variance over the measurement's own.
    relative_variance: f32,
}

impl Filter {
    fn new(step_variance: f32) -> Self {
        Self { phase: 0.0, variance: step_variance, step_variance }
    }

    fn step(&mut self, measurement: Measurement) -> Innovation {
        let predicted_variance = self.variance + self.step_variance;
        let error = wrapped(measurement.phase - self.phase);
        let relative_variance = 1.0 + predicted_variance * measurement.weight;
        let precision = measurement.weight / relative_variance;
        self.phase += predicted_variance * precision * error;
        self.variance = predicted_variance / relative_variance;
        Innovation { normalised_square: error * error * precision, relative_variance }
    }
}
