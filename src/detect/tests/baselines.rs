//! The searches of multi-mode, generalized and spread schemes, at sizes that the other tests do not reach.

use super::*;
use crate::detect::sphere::{ListSphere, search_of};
use crate::vector::Exact;

fn spread(patterns: Result<Patterns>, constellation: Constellation, spreading: Spreading) -> Scheme {
    Scheme::im(patterns.unwrap(), constellation).unwrap().spread(spreading).unwrap()
}

#[test]
fn multi_mode_ml_finds_the_best_of_all_permutations_in_use() {
    let modes = Constellation::qpsk().modes(8).unwrap();
    let scheme = Scheme::multi_mode(&modes).unwrap();
    let mut rows: Vec<Vec<usize>> = vec![Vec::new()];
    for _ in 0..8 {
        let longer = |row: &Vec<usize>| -> Vec<Vec<usize>> {
            (0..8).filter(|mode| !row.contains(mode)).map(|mode| [&row[..], &[mode]].concat()).collect()
        };
        rows = rows.iter().flat_map(longer).collect();
    }
    let signal = Signal::new(&scheme, 40, 0.1);
    let found = demap(&scheme, &signal.decide(ml(&scheme)));
    for (seen, found) in signal.seen().chunks(8).zip(found.chunks(15 + 16)) {
        let nearest = |one, mode: &Constellation| {
            mode.points().iter().map(|&point| squared_distance(one, &[point])).fold(f64::MAX, f64::min)
        };
        let costs: Vec<Vec<f64>> =
            seen.chunks(1).map(|one| modes.iter().map(|mode| nearest(one, mode)).collect()).collect();
        let cost = |index: &usize| rows[*index].iter().zip(&costs).map(|(&mode, costs)| costs[mode]).sum::<f64>();
        let best = (0..1 << 15).min_by(|a, b| cost(a).total_cmp(&cost(b))).unwrap();
        assert_eq!(bits::read(&found[..15]), best as u128);
    }
}

#[test]
fn random_generalized_schemes_match_brute_force() {
    let mut draws = vec![0; 40 * 9];
    RandomBits::new(5).fill(&mut draws);
    for (trial, draw) in draws.chunks(9).enumerate() {
        let (n, constellation) = match trial % 3 {
            0 => (1 + trial % 7, Constellation::bpsk()),
            1 => (1 + trial % 5, Constellation::qpsk()),
            _ => (1 + trial % 4, Constellation::qam8()),
        };
        let counts: Vec<usize> = (0..=n).filter(|&k| draw[k] == 1).collect();
        let Ok(scheme) = Scheme::generalized(n, &counts, constellation) else {
            assert!(counts.iter().all(|&k| k == 0), "{n} {counts:?}");
            continue;
        };
        let signal = Signal::new(&scheme, 20, 0.5);
        assert_eq!(signal.decide(ml(&scheme)), signal.decide(exhaustive(&scheme)), "{n} {counts:?}");
        let priors: Vec<f32> = gaussians(4, signal.bits.len()).iter().map(|value| value.re).collect();
        let expected = brute_force_llrs(&scheme, &signal, &priors, ln_sum_exp);
        for (got, want) in signal.soften(soft_exact(&scheme), Some(&priors)).into_iter().zip(expected) {
            assert!((f64::from(got) - want).abs() < 1e-3, "{got} for {want}: {n} {counts:?}");
        }
    }
}

#[test]
fn surprisals_are_those_of_a_sum_over_all_words() {
    for scheme in small_schemes() {
        let Some(mut tree) = PatternTreeMl::new(&scheme) else { continue };
        let (n, words) = (scheme.subcarriers(), all_words(&scheme));
        for noise_power in [0.4, 1e-9] {
            let signal = Signal::new(&scheme, 37, noise_power);
            let (mut sent, mut nats) = (signal.received.clone(), vec![f32::NAN; 37]);
            Mapper::new(&scheme).map(&signal.bits, &mut sent).unwrap();
            tree.surprisals(signal.seen(), &sent, &mut nats);
            for ((seen, sent), got) in signal.seen().chunks(n).zip(sent.chunks(n)).zip(nats) {
                let metric =
                    |word| (squared_distance(seen, sent) - squared_distance(seen, word)) / f64::from(noise_power);
                let want = ln_sum_exp(&words.chunks(n).map(metric).collect::<Vec<_>>());
                assert!((f64::from(got) - want).abs() < 1e-3, "{got} for {want}: {scheme:?}");
            }
        }
    }
}

#[test]
fn the_sphere_decoder_equals_exhaustive_search() {
    for scheme in [
        spread(Patterns::auto(4, 2), Constellation::qam16(), Spreading::Hadamard),
        spread(Patterns::auto(3, 3), Constellation::qam8(), Spreading::ZadoffChu),
        spread(Patterns::auto(8, 4), Constellation::qpsk(), Spreading::RotatedHadamard),
        spread(Patterns::balanced(8, 3, Some(16)), Constellation::qpsk(), Spreading::RotatedZadoffChu),
        spread(Patterns::auto(16, 5), Constellation::unmodulated(), Spreading::ZadoffChu),
    ] {
        for noise_power in [10.0, 0.3, 0.02] {
            let signal = Signal::new(&scheme, 100, noise_power);
            let sphere = Box::new(search_of(&scheme).unwrap());
            assert_eq!(signal.decide(Ok(sphere)), signal.decide(exhaustive(&scheme)), "{scheme:?}");
        }
    }
}

#[test]
fn the_sphere_decoders_list_keeps_nearly_all_the_information_of_exact_llrs() {
    let scheme = spread(Patterns::auto(8, 5), Constellation::qpsk(), Spreading::ZadoffChu);
    for (noise_power, tolerance) in [(1.0, 0.07), (0.3, 0.03), (0.1, 0.01)] {
        let signal = Signal::new(&scheme, 400, noise_power);
        let list = || -> Result<Box<dyn SoftDetector>> { Ok(Box::new(ListSphere::<Exact>::new(&scheme).unwrap())) };
        let [exact, listed] =
            [soft_exact(&scheme), list()].map(|detector| signal.information(signal.soften(detector, None)));
        assert!((-0.01..tolerance).contains(&(exact - listed)), "{listed} bits of {exact}");
        assert_eq!(signal.soften(list(), Some(&vec![3.0; signal.bits.len()])), signal.soften(list(), None));
    }
}

#[test]
fn mmse_despreading_gives_the_llrs_of_the_filter_worked_out_by_elimination() {
    let inner = combinadic(5, 2, Constellation::qpsk());
    let scheme = inner.spread(Spreading::RotatedZadoffChu).unwrap();
    let (columns, energy) = (&scheme.downcast::<Spread>().unwrap().columns, 0.4);
    let signal = Signal::new(&scheme, 37, 0.2);
    let (mut received, mut gains) = (Vec::new(), Vec::new());
    for seen in signal.seen().chunks(5) {
        // Solves (AᴴA + σ²/E)·[W·A, W·y] = [AᴴA, Aᴴy], for A = HG.
        let column = |c: usize| (0..5).map(move |i| seen.gains()[i] * columns[5 * c + i]).collect::<Vec<_>>();
        let dot = |c: usize, other: &[Complex32]| column(c).iter().zip(other).map(|(a, b)| a.conj() * b).sum();
        let mut rows: Vec<Vec<Complex32>> = Vec::new();
        for r in 0..5 {
            rows.push((0..10).map(|c| dot(r, &column(c % 5))).chain([dot(r, seen.received())]).collect());
            rows[r][r] += signal.noise_power / energy;
        }
        for pivot in 0..5 {
            let scaled: Vec<Complex32> = rows[pivot].iter().map(|entry| entry / rows[pivot][pivot]).collect();
            for row in &mut rows {
                let factor = row[pivot];
                row.iter_mut().zip(&scaled).for_each(|(entry, other)| *entry -= factor * other);
            }
            rows[pivot] = scaled;
        }
        for (r, row) in rows.iter().enumerate() {
            let bias = row[5 + r].re;
            let deviation = (energy * bias * (1.0 - bias)).sqrt();
            received.push(row[10] / deviation);
            gains.push(Complex32::from(bias / deviation));
        }
    }
    let filtered = Signal { bits: signal.bits.clone(), received, gains, noise_power: 1.0 };
    let expected = brute_force_llrs(&inner, &filtered, &vec![0.0; signal.bits.len()], ln_sum_exp);
    at_every_level(|| {
        assert_eq!(signal.decide(mmse(&scheme)), filtered.decide(exhaustive(&inner)));
        for (&got, want) in signal.soften(soft_mmse(&scheme), None).iter().zip(&expected) {
            assert!((f64::from(got) - want).abs() < 1e-3 * (1.0 + want.abs()), "{got} for {want}");
        }
        let clean = Signal::new(&scheme, 37, 0.0);
        assert_eq!(demap(&scheme, &clean.decide(mmse(&scheme))), clean.bits);
    });
}
