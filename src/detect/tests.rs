//! Every detector against brute force, at every vector level.

mod baselines;

use num_complex::Complex32;

use super::exhaustive::squared_distance;
use super::soft::limits::LLR_LIMIT;
use super::*;
use crate::bits::{self, RandomBits};
use crate::channel::Gaussian;
use crate::scheme::{Constellation, Demapper, Mapper, Patterns, Spreading, Trellis};
use crate::vector::at_every_level;

struct Signal {
    bits: Vec<u8>,
    received: Vec<Complex32>,
    gains: Vec<Complex32>,
    noise_power: f32,
}

impl Signal {
    fn new(scheme: &Scheme, units: usize, noise_power: f32) -> Self {
        let mut bits = vec![0; units * scheme.unit().0];
        RandomBits::new(1).fill(&mut bits);
        let mut received = vec![Complex32::ZERO; units * scheme.unit().1];
        Mapper::new(scheme).map(&bits, &mut received).unwrap();
        let (gains, noise) = (gaussians(2, received.len()), gaussians(3, received.len()));
        for ((y, h), w) in received.iter_mut().zip(&gains).zip(noise) {
            *y = *y * h + w * noise_power.sqrt();
        }
        Self { bits, received, gains, noise_power }
    }

    fn seen(&self) -> Observation<'_> {
        Observation::new(&self.received, &self.gains, self.noise_power).unwrap()
    }

    fn decide(&self, detector: Result<Box<dyn Detector>>) -> Vec<u16> {
        let mut decisions = vec![99; self.received.len()];
        detector.unwrap().detect(self.seen(), &mut decisions).unwrap();
        decisions
    }

    fn soften(&self, detector: Result<Box<dyn SoftDetector>>, priors: Option<&[f32]>) -> Vec<f32> {
        let mut llrs = vec![f32::NAN; self.bits.len()];
        detector.unwrap().detect_soft(self.seen(), priors, &mut llrs).unwrap();
        llrs
    }

    /// What `llrs` tell of each bit that was sent, in bits.
    fn information(&self, llrs: Vec<impl Into<f64>>) -> f64 {
        let loss = |llr: f64, bit: u8| (1.0 + (llr * (1.0 - 2.0 * f64::from(bit))).exp()).log2();
        let losses = llrs.into_iter().zip(&self.bits).map(|(llr, &bit)| loss(llr.into(), bit));
        1.0 - losses.sum::<f64>() / self.bits.len() as f64
    }
}

fn gaussians(seed: u64, count: usize) -> Vec<Complex32> {
    let mut values = vec![Complex32::ZERO; count];
    Gaussian::new(seed).fill(&mut values);
    values
}

fn demap(scheme: &Scheme, decisions: &[u16]) -> Vec<u8> {
    let mut bits = vec![0; decisions.len() / scheme.subcarriers() * scheme.bits()];
    Demapper::marking_unused_patterns(scheme).unwrap().demap(decisions, &mut bits).unwrap();
    bits
}

fn combinadic(n: usize, k: usize, constellation: Constellation) -> Scheme {
    Scheme::im(Patterns::combinadic(n, k).unwrap(), constellation).unwrap()
}

fn small_schemes() -> Vec<Scheme> {
    let auto = |n, k| Patterns::auto(n, k).unwrap();
    let odd_points = Constellation::from_points(gaussians(7, 4)).unwrap();
    let reversed_bpsk = Constellation::from_points(vec![(-2.0).into(), 2.0.into()]).unwrap();
    let uneven_modes = [Constellation::qpsk(), Constellation::bpsk(), Constellation::idle()];
    vec![
        Scheme::ofdm(Constellation::bpsk()).unwrap(),
        Scheme::ofdm(Constellation::qam256()).unwrap(),
        Scheme::im(auto(4, 2), Constellation::bpsk()).unwrap(),
        Scheme::im(auto(4, 2), Constellation::qam16()).unwrap(),
        combinadic(2, 1, Constellation::qam64()),
        combinadic(4, 3, Constellation::qpsk()),
        combinadic(5, 2, Constellation::psk8()),
        combinadic(6, 3, odd_points),
        combinadic(8, 4, reversed_bpsk),
        combinadic(12, 5, Constellation::unmodulated()),
        combinadic(40, 2, Constellation::unmodulated()),
        combinadic(128, 1, Constellation::bpsk()),
        Scheme::diversity(auto(4, 2), Constellation::qpsk(), 2).unwrap(),
        Scheme::diversity(auto(7, 2), Constellation::bpsk(), 3).unwrap(),
        Scheme::coordinate_interleaved(auto(4, 2), Constellation::qpsk(), 15.0).unwrap(),
        Scheme::coordinate_interleaved(auto(6, 4), Constellation::bpsk(), 30.0).unwrap(),
        Scheme::dual_mode(auto(4, 2), Constellation::qpsk(), None).unwrap(),
        Scheme::dual_mode(auto(5, 1), Constellation::bpsk(), None).unwrap(),
        Scheme::codebook(&gaussians(8, 96).chunks(3).collect::<Vec<_>>(), 2).unwrap(),
        combinadic(3, 1, Constellation::qam8()),
        combinadic(2, 1, Constellation::qam32()),
        multi_mode(2, Constellation::qam16()),
        multi_mode(4, Constellation::bpsk()),
        multi_mode(5, Constellation::bpsk()),
        multi_mode(7, Constellation::unmodulated()),
        Scheme::multi_mode(&uneven_modes).unwrap(),
        Scheme::mode_table(&uneven_modes, &[[0, 1, 2], [1, 1, 1], [1, 0, 2], [2, 1, 0]]).unwrap(),
        Scheme::iq(auto(4, 2), &Constellation::bpsk()).unwrap(),
        Scheme::iq(auto(3, 1), &Constellation::qam16()).unwrap(),
        Scheme::generalized(4, &[1, 3], Constellation::bpsk()).unwrap(),
        Scheme::generalized(8, &[1, 3, 5], Constellation::bpsk()).unwrap(),
        Scheme::generalized(5, &[0, 1, 2, 3], Constellation::qpsk()).unwrap(),
        Scheme::generalized(3, &[1, 2], Constellation::qam16()).unwrap(),
        Scheme::generalized(9, &[2, 3, 7], Constellation::unmodulated()).unwrap(),
        combinadic(4, 1, Constellation::qpsk()).spread(Spreading::Hadamard).unwrap(),
        combinadic(5, 2, Constellation::qam16()).spread(Spreading::RotatedZadoffChu).unwrap(),
        multi_mode(3, Constellation::bpsk()).spread(Spreading::ZadoffChu).unwrap(),
    ]
}

fn multi_mode(n: usize, constellation: Constellation) -> Scheme {
    Scheme::multi_mode(&constellation.modes(n).unwrap()).unwrap()
}

fn large_schemes() -> Vec<Scheme> {
    vec![
        combinadic(32, 16, Constellation::bpsk()),
        combinadic(128, 64, Constellation::qam16()),
        combinadic(128, 127, Constellation::qpsk()),
        Scheme::diversity(Patterns::combinadic(16, 8).unwrap(), Constellation::qpsk(), 4).unwrap(),
        multi_mode(8, Constellation::qpsk()),
        Scheme::iq(Patterns::combinadic(16, 8).unwrap(), &Constellation::bpsk()).unwrap(),
        Scheme::generalized(16, &[1, 9, 10, 11, 12], Constellation::qpsk()).unwrap(),
        combinadic(16, 8, Constellation::qpsk()).spread(Spreading::RotatedHadamard).unwrap(),
    ]
}

fn all_words(scheme: &Scheme) -> Vec<Complex32> {
    let mut bits = vec![0; scheme.bits() << scheme.bits()];
    (0..).zip(bits.chunks_mut(scheme.bits())).for_each(|(number, word)| bits::write(number, word));
    let mut words = vec![Complex32::ZERO; scheme.subcarriers() << scheme.bits()];
    Mapper::new(scheme).map(&bits, &mut words).unwrap();
    words
}

fn ln_sum_exp(terms: &[f64]) -> f64 {
    let largest = largest(terms);
    largest + terms.iter().map(|term| (term - largest).exp()).sum::<f64>().ln()
}

fn largest(terms: &[f64]) -> f64 {
    terms.iter().copied().fold(f64::MIN, f64::max)
}

fn brute_force_llrs(scheme: &Scheme, signal: &Signal, priors: &[f32], join: fn(&[f64]) -> f64) -> Vec<f64> {
    let (words, length) = (all_words(scheme), scheme.bits());
    let bit = |word: usize, position: usize| word >> (length - 1 - position) & 1;
    let mut llrs = Vec::new();
    for (seen, priors) in signal.seen().chunks(scheme.subcarriers()).zip(priors.chunks(length)) {
        let metric = |(word, sent)| {
            let prior: f64 = (0..length).map(|position| bit(word, position) as f64 * f64::from(priors[position])).sum();
            prior - squared_distance(seen, sent) / f64::from(signal.noise_power)
        };
        let metrics: Vec<f64> = words.chunks(scheme.subcarriers()).enumerate().map(metric).collect();
        for (position, &prior) in priors.iter().enumerate() {
            let side = |value| -> Vec<f64> {
                (0..metrics.len()).filter(|&word| bit(word, position) == value).map(|word| metrics[word]).collect()
            };
            llrs.push(join(&side(1)) - join(&side(0)) - f64::from(prior));
        }
    }
    llrs
}

#[test]
fn ml_equals_exhaustive_search() {
    for scheme in small_schemes() {
        let signal = Signal::new(&scheme, 1077, 0.5);
        let expected = signal.decide(exhaustive(&scheme));
        at_every_level(|| assert_eq!(signal.decide(ml(&scheme)), expected, "{scheme:?}"));
    }
}

#[test]
fn llr_greedy_and_top_k_follow_their_rules() {
    type Score = fn(&[f64], Complex32) -> f64;
    let llr_score: Score = |metrics, _| ln_sum_exp(metrics);
    let greedy_score: Score = |_, y| y.norm_sqr().into();
    let top_k_score: Score = |metrics, _| largest(metrics);
    for scheme in small_schemes().into_iter().filter(|scheme| llr(scheme).is_ok() && scheme.subcarriers() <= 21) {
        let (patterns, points) = (scheme.patterns().unwrap(), scheme.constellation().unwrap().points());
        let (n, signal) = (patterns.n(), Signal::new(&scheme, 300, 0.5));
        let is_pattern = |mask: &u128| mask.count_ones() as usize == patterns.k();
        let (any, legal): (Vec<u128>, _) = ((0..1 << n).filter(is_pattern).collect(), patterns.listed().unwrap());
        let llr_choices = if patterns.is_table() { legal } else { &any };
        for (detector, score, choices) in [
            (llr as fn(&Scheme) -> _, llr_score, llr_choices),
            (greedy, greedy_score, legal),
            (top_k, top_k_score, &any),
        ] {
            let mut expected = Vec::new();
            for subblock in signal.seen().chunks(scheme.subcarriers()) {
                let (mut sums, mut labels) = (vec![0.0; n], Vec::new());
                for (i, one) in subblock.chunks(1).enumerate() {
                    let idle = squared_distance(one, &[Complex32::ZERO]);
                    let metrics: Vec<f64> =
                        points.iter().map(|&x| (idle - squared_distance(one, &[x])) / 0.5).collect();
                    sums[i % n] += score(&metrics, one.received()[0]);
                    labels.push(metrics.iter().position(|&metric| metric == largest(&metrics)).unwrap() as u16);
                }
                let total = |mask: &u128| (0..n).filter(|i| mask >> i & 1 == 1).map(|i| sums[i]).sum::<f64>();
                let best = choices.iter().max_by(|a, b| total(a).total_cmp(&total(b))).unwrap();
                expected.extend(labels.iter().enumerate().map(|(i, label)| (label + 1) * (best >> (i % n) & 1) as u16));
            }
            at_every_level(|| assert_eq!(signal.decide(detector(&scheme)), expected, "{scheme:?}"));
        }
    }
}

#[test]
fn ml_never_gives_an_unused_pattern_where_the_llr_rule_does() {
    let scheme = combinadic(32, 16, Constellation::bpsk());
    let signal = Signal::new(&scheme, 2000, 3.0);
    let unused = |decisions: Vec<u16>| demap(&scheme, &decisions).iter().filter(|&&bit| bit > 1).count();
    at_every_level(|| {
        assert_eq!(unused(signal.decide(ml(&scheme))), 0);
        assert!(unused(signal.decide(llr(&scheme))) > 20);
    });
}

#[test]
fn soft_outputs_match_brute_force_with_and_without_priors() {
    for scheme in small_schemes() {
        let signal = Signal::new(&scheme, 37, 0.4);
        let random: Vec<f32> = gaussians(4, signal.bits.len()).iter().map(|value| 3.0 * value.re).collect();
        let zeros = vec![0.0; random.len()];
        for (detector, join) in
            [(soft_exact as fn(&Scheme) -> _, ln_sum_exp as fn(&[f64]) -> f64), (soft_max_log, largest)]
        {
            for priors in [None, Some(&random[..])] {
                let expected = brute_force_llrs(&scheme, &signal, priors.unwrap_or(&zeros), join);
                at_every_level(|| {
                    for (&got, &want) in signal.soften(detector(&scheme), priors).iter().zip(&expected) {
                        assert!(
                            (f64::from(got) - want).abs() < 1e-4 * (1.0 + want.abs()),
                            "{got} for {want}: {scheme:?}"
                        );
                    }
                });
            }
        }
    }
}

#[test]
fn moments_are_the_means_over_all_words() {
    for scheme in small_schemes().iter().filter(|scheme| Moments::new(scheme).is_some()) {
        let (signal, words) = (Signal::new(scheme, 21, 0.7), all_words(scheme));
        let (width, length) = (scheme.subcarriers(), scheme.bits());
        let priors: Vec<f32> = gaussians(4, signal.bits.len()).iter().map(|value| value.re).collect();
        let mut expected = Vec::new();
        for (seen, priors) in signal.seen().chunks(width).zip(priors.chunks(length)) {
            let metric = |(word, sent): (usize, &[Complex32])| {
                let ones = priors.iter().rev().enumerate().filter(|(bit, _)| word >> bit & 1 == 1);
                ones.map(|(_, &prior)| f64::from(prior)).sum::<f64>() - squared_distance(seen, sent) / 0.7
            };
            let metrics: Vec<f64> = words.chunks(width).enumerate().map(metric).collect();
            let total = ln_sum_exp(&metrics);
            let chances = metrics.iter().map(|metric| (metric - total).exp() as f32);
            for place in 0..width {
                let values = words.iter().skip(place).step_by(width).zip(chances.clone());
                let mean: Complex32 = values.clone().map(|(value, chance)| value * chance).sum();
                expected.push((mean, values.map(|(value, chance)| value.norm_sqr() * chance).sum::<f32>()));
            }
        }
        at_every_level(|| {
            let (mut means, mut energies) = (vec![Complex32::ZERO; expected.len()], vec![0.0; expected.len()]);
            Moments::new(scheme).unwrap().compute(signal.seen(), &priors, &mut means, &mut energies);
            for ((mean, energy), right) in means.iter().zip(energies).zip(&expected) {
                assert!((mean - right.0).norm() < 1e-3 && (energy - right.1).abs() < 1e-3, "{}", scheme.name());
            }
        });
    }
}

#[test]
fn the_shortlist_keeps_nearly_all_the_information_of_exact_llrs() {
    let scheme = combinadic(17, 6, Constellation::unmodulated());
    assert!(scheme.patterns().unwrap().listed().is_none());
    for noise_power in [0.2, 0.1, 0.03] {
        let signal = Signal::new(&scheme, 500, noise_power);
        let exact = signal.information(brute_force_llrs(&scheme, &signal, &vec![0.0; signal.bits.len()], ln_sum_exp));
        let shortlist = signal.information(signal.soften(soft_exact(&scheme), None));
        assert!(exact - shortlist < 0.02, "{shortlist} bits of {exact}");
    }
}

#[test]
fn soft_output_of_large_schemes_has_the_signs_of_ml() {
    at_every_level(|| {
        for scheme in large_schemes() {
            let signal = Signal::new(&scheme, 40, 0.2);
            let signs: Vec<u8> =
                signal.soften(soft_max_log(&scheme), None).iter().map(|&llr| u8::from(llr > 0.0)).collect();
            assert_eq!(signs, demap(&scheme, &signal.decide(ml(&scheme))));
        }
    });
}

#[test]
fn the_soft_demapper_gives_the_llrs_of_a_known_pattern() {
    for scheme in small_schemes().into_iter().filter(|scheme| scheme.name() != "codebook") {
        let signal = Signal::new(&scheme, 37, 0.4);
        let decisions = signal.decide(ml(&scheme));
        let is_index = |position: usize| position % scheme.bits() < scheme.index_bits();
        let signs: Vec<f32> = demap(&scheme, &decisions).iter().map(|&bit| f32::from(bit) * 2.0 - 1.0).collect();
        let pinned: Vec<f32> =
            signs.iter().enumerate().map(|(i, sign)| if is_index(i) { sign * 1e3 } else { 0.0 }).collect();
        let expected = brute_force_llrs(&scheme, &signal, &pinned, ln_sum_exp);
        at_every_level(|| {
            let mut llrs = vec![0.0; signs.len()];
            SoftDemapper::new(&scheme).unwrap().demap(signal.seen(), &decisions, &mut llrs).unwrap();
            for (i, &got) in llrs.iter().enumerate() {
                let want = if is_index(i) { 4.0 * f64::from(signs[i]) } else { expected[i] };
                // Priors that hold the pattern cost the other schemes' sums some digits.
                let tolerance = if scheme.patterns().is_some() { 1e-4 } else { 5e-3 };
                assert!((f64::from(got) - want).abs() < tolerance * (1.0 + want.abs()), "{got} for {want}: {scheme:?}");
            }
        });
    }
}

#[test]
fn soft_bits_keep_their_sign_at_80_db_and_without_noise() {
    for scheme in small_schemes().into_iter().chain(large_schemes()) {
        for noise_power in [1e-8, 0.0] {
            let signal = Signal::new(&scheme, 50, noise_power);
            for detector in [soft_exact, soft_max_log] {
                for (llr, &bit) in signal.soften(detector(&scheme), None).into_iter().zip(&signal.bits) {
                    assert!(llr.is_finite() && llr != 0.0 && (llr > 0.0) == (bit == 1), "{llr} for {bit}: {scheme:?}");
                }
            }
            for detector in [ml, llr, top_k].into_iter().filter(|detector| detector(&scheme).is_ok()) {
                assert_eq!(demap(&scheme, &signal.decide(detector(&scheme))), signal.bits, "{scheme:?}");
            }
        }
    }
}

#[test]
fn a_subcarrier_without_gain_gives_zero_for_its_bits_alone() {
    let scheme = Scheme::im(Patterns::auto(4, 2).unwrap(), Constellation::bpsk()).unwrap();
    let (received, gains) = ([0.0, 0.0, -1.0, 0.0].map(Complex32::from), [0.0, 1.0, 1.0, 1.0].map(Complex32::from));
    for noise_power in [1e-8, 0.0] {
        let signal = Signal { bits: vec![0; 4], received: received.into(), gains: gains.into(), noise_power };
        assert_eq!(signal.soften(soft_exact(&scheme), None), [-LLR_LIMIT, -LLR_LIMIT, 0.0, LLR_LIMIT]);
    }
}

#[test]
fn samples_that_are_not_finite_spoil_only_their_own_subblock() {
    for scheme in small_schemes().into_iter().chain(large_schemes()) {
        let mut signal = Signal::new(&scheme, 20, 0.0);
        let (width, length) = (scheme.subcarriers(), scheme.bits());
        signal.received[0] = f32::NAN.into();
        signal.received[width..2 * width].fill(f32::INFINITY.into());
        signal.gains[2 * width..3 * width].fill(f32::NAN.into());
        signal.gains[3 * width..4 * width].fill(Complex32::ZERO);
        at_every_level(|| {
            let bits = demap(&scheme, &signal.decide(ml(&scheme)));
            assert!(bits.iter().all(|&bit| bit <= 1), "{scheme:?}");
            assert_eq!(bits[4 * length..], signal.bits[4 * length..]);
            let llrs = signal.soften(soft_exact(&scheme), Some(&vec![f32::NAN; bits.len()]));
            assert!(llrs.iter().all(|llr| llr.is_finite()));
            assert!(llrs[length..4 * length].iter().all(|llr| llr.abs() < 3.0), "{scheme:?}");
        });
    }
}

#[test]
fn wrong_lengths_are_refused() {
    for scheme in small_schemes().into_iter().chain(large_schemes()) {
        let signal = Signal::new(&scheme, 2, 0.1);
        assert!(ml(&scheme).unwrap().detect(signal.seen(), &mut [0]).is_err());
        let mut llrs = vec![0.0; signal.bits.len()];
        assert!(soft_exact(&scheme).unwrap().detect_soft(signal.seen(), Some(&[0.0]), &mut llrs).is_err());
    }
}

fn viterbi(scheme: &Scheme, signal: &Signal, subblocks_at_once: usize) -> Vec<u8> {
    let mut detector = TrellisDetector::new(scheme).unwrap();
    let (mut bits, mut written, mut taken) = (vec![9; signal.bits.len()], 0, 0);
    for piece in signal.seen().chunks(subblocks_at_once * scheme.subcarriers()) {
        written += detector.detect(piece, &mut bits[written..]).unwrap();
        taken += piece.len();
        assert!(taken / scheme.unit().1 * scheme.unit().0 <= written + detector.delay());
    }
    written += detector.flush(&mut bits[written..]).unwrap();
    assert_eq!(written, bits.len());
    bits
}

#[test]
fn viterbi_finds_the_nearest_of_all_terminated_frames() {
    for trellis in [Trellis::design_1(), Trellis::design_2(), Trellis::repetition()] {
        let scheme = Scheme::trellis_coded(trellis.terminated(5).unwrap(), Constellation::unmodulated()).unwrap();
        let ((length, width), signal) = (scheme.unit(), Signal::new(&scheme, 100, 1.5));
        let mut inputs = vec![0; length << length];
        (0..).zip(inputs.chunks_mut(length)).for_each(|(number, word)| bits::write(number, word));
        let mut frames = vec![Complex32::ZERO; width << length];
        Mapper::new(&scheme).map(&inputs, &mut frames).unwrap();
        let nearest = |seen| {
            let distances = frames.chunks(width).map(|frame| squared_distance(seen, frame));
            distances.zip(inputs.chunks(length)).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap().1.to_vec()
        };
        let expected: Vec<u8> = signal.seen().chunks(width).flat_map(nearest).collect();
        assert_ne!(expected, signal.bits);
        at_every_level(|| assert_eq!(viterbi(&scheme, &signal, 3), expected));
    }
}

#[test]
fn the_trellis_detector_refuses_too_little_room() {
    for trellis in [Trellis::design_2(), Trellis::design_2().terminated(5).unwrap()] {
        let scheme = Scheme::trellis_coded(trellis, Constellation::qpsk()).unwrap();
        let signal = Signal::new(&scheme, 3, 0.0);
        let mut bits = vec![0; signal.bits.len()];
        let mut detector = TrellisDetector::new(&scheme).unwrap();
        assert!(detector.detect(signal.seen(), &mut bits[1..]).is_err());
        assert!(detector.detect(signal.seen(), &mut bits).is_ok());
    }
}

#[test]
fn an_endless_trellis_has_bounded_delay_in_any_chunks() {
    for trellis in [Trellis::design_1(), Trellis::design_2(), Trellis::repetition()] {
        let scheme = Scheme::trellis_coded(trellis, Constellation::qpsk()).unwrap();
        let (mut clean, noisy) = (Signal::new(&scheme, 5000, 0.0), Signal::new(&scheme, 5000, 0.5));
        assert_eq!(viterbi(&scheme, &noisy, 1), viterbi(&scheme, &noisy, 5000));
        assert_eq!(viterbi(&scheme, &clean, 7), clean.bits);
        clean.received[..40].fill(f32::NAN.into());
        assert_eq!(viterbi(&scheme, &clean, 7)[200..], clean.bits[200..]);
    }
}
