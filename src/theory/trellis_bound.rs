//! The pairwise bound of Choi and Ko in its right form, (1 + Es/4N0)⁻ᵈ, summed over all error events.

use super::Theory;
use crate::channel::Fading;
use crate::link::Link;
use crate::measure::Measure;
use crate::scheme::Trellis;

const MOST_BRANCH_PAIRS: usize = 1 << 16;
const LONGEST_EVENT: usize = 1000;

pub(super) fn trellis_bound(link: &Link, measure: Measure) -> Option<Theory> {
    let scheme = link.scheme();
    let channel = link.channel();
    let trellis = scheme.trellis()?.clone();
    let constellation = scheme.constellation()?.clone();
    let counts_index_bits = measure == Measure::IndexBer || (measure == Measure::Ber && constellation.bits() == 0);
    let is_rayleigh = channel.fading == Fading::Independent && channel.k_factor == 0.0;
    let is_small = (trellis.states() << scheme.index_bits()).pow(2) <= MOST_BRANCH_PAIRS;
    let clusters = (scheme.subcarriers() / trellis.n()) as i32;
    if !(counts_index_bits && is_rayleigh && is_small) {
        return None;
    }
    let at = move |noise_power: f64| {
        // A wrong pattern misses the point that was sent on one subcarrier, and sees any point on another.
        let points = constellation.points();
        let any_point: f64 = points.iter().map(|s| (1.0 + f64::from(s.norm_sqr()) / 4.0 / noise_power).recip()).sum();
        sum_of_events(&trellis, (any_point * any_point / points.len() as f64).powi(clusters))
    };
    Some(Theory { kind: "pairwise bound", at: Box::new(at) })
}

/// How often the transmitter is in each state.
fn occupancy(trellis: &Trellis) -> Vec<f64> {
    let mut shares = vec![0.0; trellis.states()];
    shares[0] = 1.0;
    for _ in 0..LONGEST_EVENT {
        let mut next: Vec<f64> = shares.iter().map(|share| share / 2.0).collect();
        for (state, share) in shares.iter().enumerate() {
            let branches = trellis.branches_of(state);
            branches.iter().for_each(|branch| next[branch.next] += share / 2.0 / branches.len() as f64);
        }
        shares = next;
    }
    shares
}

/// The error events that are still open at one pair of states, the true and the wrong one.
#[derive(Clone, Copy, Default)]
struct OpenEvents {
    /// The bound's sum over their paths.
    mass: f64,
    /// The same, weighted by their bit errors.
    weighted: f64,
}

/// The bound on the BER, where each active subcarrier that a wrong pattern moves adds the factor `per_move`.
fn sum_of_events(trellis: &Trellis, per_move: f64) -> f64 {
    let states = trellis.states();
    let inputs = trellis.branches_of(0).len();
    let mut open = vec![OpenEvents::default(); states * states];
    occupancy(trellis).into_iter().enumerate().for_each(|(state, share)| open[state * states + state].mass = share);
    let mut errors = 0.0;
    for _ in 0..LONGEST_EVENT {
        let mut next = vec![OpenEvents::default(); open.len()];
        for (pair, &OpenEvents { mass, weighted }) in open.iter().enumerate().filter(|(_, sums)| sums.mass > 0.0) {
            let sent = pair / states;
            let taken = pair % states;
            let choices = (0..inputs).flat_map(|i| (0..inputs).map(move |j| (i, j)));
            for (i, j) in choices.filter(|(i, j)| sent != taken || i != j) {
                let (a, b) = (trellis.branches_of(sent)[i], trellis.branches_of(taken)[j]);
                let moves = (trellis.masks()[a.pattern] ^ trellis.masks()[b.pattern]).count_ones() / 2;
                let factor = per_move.powi(moves as i32) / inputs as f64;
                let weighted = factor * (weighted + mass * f64::from((i ^ j).count_ones()));
                if a.next == b.next {
                    errors += weighted;
                } else {
                    let sums = &mut next[a.next * states + b.next];
                    sums.mass += factor * mass;
                    sums.weighted += weighted;
                }
            }
        }
        open = next;
        if open.iter().map(|sums| sums.mass + sums.weighted).sum::<f64>() <= 1e-9 * errors {
            return errors / f64::from(inputs.ilog2());
        }
    }
    f64::INFINITY
}
