//! The exact bit error rate of classical OFDM.

use std::f64::consts::{FRAC_PI_2, PI};

use super::{Theory, craig, rice_transform};
use crate::channel::Fading;
use crate::link::Link;
use crate::measure::Measure;
use crate::scheme::Constellation;

const NODES: u32 = 1024;

struct Tail {
    /// The bit errors per bit that crossing the boundary adds.
    weight: f64,
    squared_distance: f64,
    /// Craig's integral ends at π/2 for a straight boundary, and further on for a ray.
    end: f64,
}

/// A sum of tails, one for each decision boundary as seen from each point.
pub(super) fn closed_form(link: &Link, measure: Measure) -> Option<Theory> {
    let index = link.scheme().as_index().filter(|index| index.patterns.k() == index.patterns.n())?;
    if index.interleaves_coordinates || !matches!(measure, Measure::Ber | Measure::DataBer) {
        return None;
    }
    let points = &index.constellation;
    let bits = index.constellation.bits() as f64;
    let tails = match points.axes() {
        Some((i_levels, q_levels)) => {
            [axis_tails(&i_levels, bits), axis_tails(&q_levels, bits)].into_iter().flatten().collect()
        }
        None if *points == Constellation::psk8() => psk8_tails(),
        None => return None,
    };
    let channel = link.channel();
    let k_factor = if channel.fading == Fading::None { None } else { Some(channel.k_factor.into()) };
    let at = move |noise_power: f64| {
        let transform = |s: f64| k_factor.map_or((-s).exp(), |k_factor| rice_transform(k_factor, s));
        let chance = |tail: &Tail| craig(tail.end, NODES, |sine| transform(tail.squared_distance / noise_power / sine));
        tails.iter().map(|tail| tail.weight * chance(tail)).sum()
    };
    Some(Theory { kind: "closed form", at: Box::new(at) })
}

fn axis_tails(levels: &[f32], bits: f64) -> Vec<Tail> {
    let mut labels: Vec<usize> = (0..levels.len()).collect();
    labels.sort_by(|&a, &b| levels[a].total_cmp(&levels[b]));
    let mut tails = Vec::new();
    for (sent, pair) in (0..levels.len()).flat_map(|sent| labels.windows(2).map(move |pair| (sent, pair))) {
        let distance = f64::from((levels[pair[0]] + levels[pair[1]]) / 2.0 - levels[sent]);
        let added = f64::from((pair[1] ^ sent).count_ones()) - f64::from((pair[0] ^ sent).count_ones());
        let weight = added * distance.signum() / bits / levels.len() as f64;
        tails.push(Tail { weight, squared_distance: distance * distance, end: FRAC_PI_2 });
    }
    tails
}

/// With Gray labels, a slip of 1, 2, 3 or 4 places costs 1, 2, 2 and 2 bits on average.
fn psk8_tails() -> Vec<Tail> {
    let tail = |angle: f64| Tail { weight: 1.0 / 3.0, squared_distance: angle.sin().powi(2), end: PI - angle };
    vec![tail(PI / 8.0), tail(3.0 * PI / 8.0)]
}
