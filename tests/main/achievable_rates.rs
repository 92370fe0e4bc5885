//! `sweep.measure = "mi"`, against quadrature, brute force and published values.

use std::f64::consts::{LN_2, PI};

use ofdm_im::Complex32;
use ofdm_im::measure::AchievableRate;
use ofdm_im::scheme::Mapper;
use ofdm_im::sweep::{Results, Sweep};

use crate::support::{file, gaussian, in_time, link, program, random_bytes, refusal, sweep};

const MI: &str = "sweep.measure=mi sweep.snr=snr";

fn rates(settings: &str) -> [AchievableRate; 2] {
    let tallies = *sweep(&format!("{MI} {settings}")).rows()[0].tallies();
    [tallies.mi(), tallies.gmi()]
}

/// `expected` has a standard error of its own.
#[track_caller]
fn assert_near(rate: AchievableRate, expected: f64, its_error: f64) {
    let measured = rate.bits_per_subcarrier().unwrap();
    let error = rate.standard_error().unwrap();
    assert!((measured - expected).abs() < 4.0 * error.hypot(its_error), "{measured} ± {error}, not {expected}");
}

/// The mutual information of BPSK at this Es/N0, by quadrature over its LLR.
fn bpsk_rate(snr: f64) -> f64 {
    let loss = |z: f64| (-4.0 * snr - z * (8.0 * snr).sqrt()).exp().ln_1p() * (-z * z / 2.0).exp() / (2.0 * PI).sqrt();
    1.0 - (-400..400).map(|step| loss(f64::from(step) / 50.0) / 50.0).sum::<f64>() / LN_2
}

/// The mean of `value` over an exponential power gain.
fn under_rayleigh(value: impl Fn(f64) -> f64) -> f64 {
    let gains = (-300..60).map(|step| (f64::from(step) / 20.0).exp());
    gains.map(|gain| value(gain) * gain * (-gain).exp() / 20.0).sum()
}

#[test]
fn the_rates_match_reference_values() {
    const FADING: &str = "channel.kind=rayleigh sweep.db=5";
    const AWGN: &str = "channel.kind=awgn sweep.db=0";
    for (settings, expected) in [
        (format!("scheme.kind=ofdm {AWGN}"), [0.972, 0.972]),
        (format!("scheme.kind=ofdm {FADING}"), [1.338, 1.338]),
        (AWGN.into(), [0.936, 0.763]),
        (FADING.into(), [1.194, 1.133]),
    ] {
        let measured = rates(&format!("{settings} scheme.modulation=qpsk receiver.detector=llr"));
        measured.into_iter().zip(expected).for_each(|(rate, expected)| assert_near(rate, expected, 0.001));
    }
}

#[test]
fn ofdm_and_shannons_limit_match_quadrature() {
    let snr = 10f64.powf(0.3);
    let two_antennas = |value: &dyn Fn(f64) -> f64| under_rayleigh(|gain| gain * value(gain * snr));
    let shannon = |snr: f64| snr.ln_1p() / LN_2;
    let faded = [under_rayleigh(|gain| bpsk_rate(gain * snr)), under_rayleigh(|gain| shannon(gain * snr))];
    for (channel, [rate, limit], precision) in [
        ("channel.kind=awgn", [bpsk_rate(snr), shannon(snr)], 1e-5),
        ("channel.taps=10", faded, 1e-4),
        ("channel.kind=rayleigh code.kind=convolutional", faded, 1e-4),
        ("channel.kind=rayleigh antennas.rx=2", [two_antennas(&bpsk_rate), two_antennas(&shannon)], 0.02),
    ] {
        let results = sweep(&format!("{MI} scheme.kind=ofdm sweep.db=3 sweep.tolerance=0.004 {channel}"));
        let row = &results.rows()[0];
        assert_near(row.tallies().mi(), rate, 0.0);
        assert_near(row.tallies().gmi(), rate, 0.0);
        assert!((row.theory().unwrap() - limit).abs() < precision, "{channel}: {:?}, not {limit}", row.theory());
    }
    // Two orthogonal streams share the power, and two antennas gather it again.
    let results = sweep(&format!("{MI} scheme.kind=ofdm sweep.db=3 channel.kind=awgn antennas={{tx=2,rx=2}}"));
    assert_near(results.rows()[0].tallies().mi(), bpsk_rate(snr), 0.0);
    assert!((results.rows()[0].theory().unwrap() - shannon(snr)).abs() < 1e-5);
}

/// The mutual information on independent Rayleigh fading and its standard error, by a sum over every subblock.
fn brute_force(settings: &str, db: f64, trials: usize) -> (f64, f64) {
    let scheme = link(settings).scheme().clone();
    let bits = scheme.bits();
    let n = scheme.subcarriers();
    let labels: Vec<u8> = (0..bits << bits).map(|place| (((place / bits) >> (place % bits)) & 1) as u8).collect();
    let mut words = vec![Complex32::ZERO; n << bits];
    Mapper::new(&scheme).map(&labels, &mut words).unwrap();
    let noise_power =
        words.iter().map(Complex32::norm_sqr).sum::<f32>() / words.len() as f32 / 10f32.powf(db as f32 / 10.0);
    let gains = gaussian(1, n * trials);
    let noise = gaussian(2, n * trials);
    let choices = random_bytes(3, 2 * trials);

    let sample = |trial: usize| {
        let label = usize::from(u16::from_le_bytes([choices[2 * trial], choices[2 * trial + 1]])) % (1 << bits);
        let h = &gains[trial * n..][..n];
        let w = &noise[trial * n..][..n];
        let sent = &words[label * n..][..n];
        let likelihood = |word: &[Complex32]| {
            let misfit =
                |i: usize| (h[i] * (sent[i] - word[i]) / noise_power.sqrt() + w[i]).norm_sqr() - w[i].norm_sqr();
            f64::from(-(0..n).map(misfit).sum::<f32>()).exp()
        };
        (bits as f64 - words.chunks(n).map(likelihood).sum::<f64>().log2()) / n as f64
    };
    let samples: Vec<f64> = (0..trials).map(sample).collect();
    let mean = samples.iter().sum::<f64>() / trials as f64;
    (mean, samples.iter().map(|sample| (sample - mean).powi(2)).sum::<f64>().sqrt() / trials as f64)
}

#[test]
fn every_scheme_matches_a_sum_over_all_its_subblocks() {
    for (scheme, trials) in [
        ("scheme={n=4,k=1,modulation='16qam'}", 30_000),
        ("scheme={kind='dual-mode',modulation='bpsk'}", 30_000),
        ("scheme={kind='ci',modulation='qpsk'}", 30_000),
        ("scheme={kind='diversity',n=2,k=1,modulation='qpsk'}", 30_000),
        ("scheme={kind='codebook',codebook=[[[1,0],[0,0]],[[0,1],[1,1]],[[-1,0],[0,2]],[[0,0],[-1,0]]]}", 30_000),
        ("scheme={kind='multi-mode',n=3}", 30_000),
        ("scheme={kind='iq',n=3,k=1}", 30_000),
        ("scheme={kind='generalized',k=[1,3]}", 30_000),
        ("scheme={modulation='qpsk',spreading='zadoff-chu'}", 30_000),
        // Too many patterns to be listed.
        ("scheme={n=16,k=8,modulation='none'}", 2000),
    ] {
        let (expected, error) = brute_force(scheme, 2.0, trials);
        let [mi, gmi] = rates(&format!("{scheme} channel.kind=rayleigh sweep.db=2 sweep.tolerance=0.005"));
        assert_near(mi, expected, error);
        assert!(gmi.bits_per_subcarrier() < mi.bits_per_subcarrier(), "{scheme}");
    }
}

#[test]
fn a_poorer_detector_loses_only_in_the_bitwise_rate() {
    let of = |detector| rates(&format!("sweep={{db=3,min_errors=0,max_bits=3e5}} receiver.detector={detector}"));
    let [exact, max_log, greedy] = ["llr", "ml", "greedy"].map(of);
    assert!(exact[0] == max_log[0] && exact[0] == greedy[0]);
    let bitwise = [exact, max_log, greedy].map(|rates| rates[1].bits_per_subcarrier().unwrap());
    assert!(bitwise.is_sorted_by(|a, b| a > b) && bitwise[2] > 0.3, "{bitwise:?}");
}

#[test]
fn the_rates_run_from_nothing_to_all_the_bits() {
    for (scheme, ceiling) in [("scheme.modulation=qpsk", 1.5), ("scheme={n=32,k=16}", 45.0 / 32.0)] {
        for (db, expected) in [(-100, 0.0), (200, ceiling)] {
            for rate in rates(&format!("{scheme} channel.kind=awgn sweep.max_bits=3e4 sweep.db={db}")) {
                let (low, high) = rate.interval().unwrap();
                assert!(low <= expected && expected <= high && high - low < 0.005, "{scheme} {db}: {low} {high}");
            }
        }
    }
}

#[test]
fn a_receiver_that_knows_less_carries_less() {
    let of =
        |settings| rates(&format!("sweep={{db=10,tolerance=0.01,max_bits=4e5}} {settings}"))[0].interval().unwrap();
    let known = of("");
    for settings in ["ofdm.training=1 receiver.estimator=ls", "channel.estimation_error=0.2"] {
        let (low, high) = of(settings);
        assert!(low > 0.5 && high < known.1, "{settings}: {low} {high} {known:?}");
    }
    assert!(of("channel.speed_kmh=300 receiver.detector=submatrix").0 > 0.5);
}

#[test]
fn intervals_cover_the_true_rate_as_often_as_they_claim() {
    let file = file(&format!("{MI} scheme.kind=ofdm channel.taps=2 sweep={{db=0,min_errors=0,max_bits=5000}}"));
    let rate = under_rayleigh(bpsk_rate);
    let covered = in_time(move || {
        let covers = |seed: &u64| {
            let results = Sweep::new(&file).with_seed(*seed).with_threads(1).unwrap().run().unwrap();
            results.rows()[0].interval().is_some_and(|(low, high)| (low..=high).contains(&rate))
        };
        (0..200).filter(covers).count()
    });
    assert!((180..=198).contains(&covered), "{covered} of 200");
}

#[test]
fn shards_and_resumed_runs_equal_one_run() {
    const RUN: &str = "ber --set sweep.measure=mi --set sweep.db=[0,6] --set sweep.min_errors=0 --set sweep.max_bits";
    let folder = tempfile::tempdir().unwrap();
    let run = |arguments: &str| program(folder.path(), arguments).expect(0, "");
    let read = |name: &str| std::fs::read_to_string(folder.path().join(name)).unwrap();
    let table = run(&format!("{RUN}=786432 --csv whole.csv --plot whole.svg --target 0.8")).out;
    assert!(table.contains("95% interval of gmi") && table.contains("at an mi of 0.8 bit"), "{table}");
    assert!(read("whole.svg").contains("Shannon") && read("whole.svg").contains("gmi"));

    run(&format!("{RUN}=786432 --csv 1.csv --shard 1/2 --threads 1"));
    run(&format!("{RUN}=786432 --csv 2.csv --shard 2/2"));
    assert_eq!(run("merge 1.csv 2.csv --csv -").out, read("whole.csv"));
    run(&format!("{RUN}=262144 --csv resumed.csv"));
    run(&format!("{RUN}=786432 --csv resumed.csv --resume")).expect(0, "Resuming");
    assert_eq!(read("resumed.csv"), read("whole.csv"));

    let results = Results::load(folder.path().join("whole.csv")).unwrap();
    let mi = format!("{:.6e}", results.rows()[0].value().unwrap());
    std::fs::write(folder.path().join("edited.csv"), read("whole.csv").replace(&mi, "1.25")).unwrap();
    run("plot edited.csv --plot edited.svg").expect(0, "column `mi`: it says 1.25");
}

#[test]
fn a_point_ends_at_its_tolerance_and_a_trellis_is_refused() {
    let (low, high) = rates("sweep.db=3 sweep.tolerance=0.003")[0].interval().unwrap();
    assert!((0.003..=0.006).contains(&(high - low)), "{low} {high}");
    assert!(refusal("sweep.measure=mi scheme.kind=trellis").contains("subblocks that stand alone"));
}

#[test]
fn a_pattern_that_is_given_away_is_no_achievable_rate() {
    assert!(refusal("sweep.measure=mi code.kind=convolutional receiver.pattern=known").contains("gives away"));
}

/// The mutual information of 2×2 antennas on independent Rayleigh fading at an SNR of 3 dB, and its standard error.
fn joint_brute_force(settings: &str) -> (f64, f64) {
    const TRIALS: usize = 20_000;
    let scheme = link(settings).scheme().clone();
    let (bits, n) = (2 * scheme.bits(), scheme.subcarriers());
    let labels: Vec<u8> = (0..bits << bits).map(|place| (((place / bits) >> (place % bits)) & 1) as u8).collect();
    let mut words = vec![Complex32::ZERO; (2 * n) << bits];
    Mapper::new(&scheme).map(&labels, &mut words).unwrap();
    let sigma =
        (2.0 * words.iter().map(Complex32::norm_sqr).sum::<f32>() / words.len() as f32 / 10f32.powf(0.3)).sqrt();
    let sample = |(trial, random): (usize, &[Complex32])| {
        let sent = &words[trial % (1 << bits) * 2 * n..];
        let likelihood = |word: &[Complex32]| {
            // Each receive antenna has two gains and its noise on each subcarrier.
            let misfit = |(cell, drawn): (usize, &[Complex32])| {
                let (first, second) = (cell % n, n + cell % n);
                let error = drawn[0] * (sent[first] - word[first]) + drawn[1] * (sent[second] - word[second]);
                (error / sigma + drawn[2]).norm_sqr() - drawn[2].norm_sqr()
            };
            f64::from(-random.chunks(3).enumerate().map(misfit).sum::<f32>()).exp()
        };
        (bits as f64 - words.chunks(2 * n).map(likelihood).sum::<f64>().log2()) / (2 * n) as f64
    };
    let samples: Vec<f64> = gaussian(4, 6 * n * TRIALS).chunks(6 * n).enumerate().map(sample).collect();
    let mean = samples.iter().sum::<f64>() / TRIALS as f64;
    (mean, samples.iter().map(|sample| (sample - mean).powi(2)).sum::<f64>().sqrt() / TRIALS as f64)
}

#[test]
fn joint_detection_has_the_rate_of_all_antennas_together() {
    const JOINT: &str = "channel.kind=rayleigh receiver.detector=joint-ml";
    for scheme in ["scheme={kind='ofdm',modulation='8psk'}", "scheme={n=4,k=2}"] {
        let (expected, error) = joint_brute_force(scheme);
        assert_near(rates(&format!("{JOINT} {scheme} antennas={{tx=2,rx=2}} sweep.db=3"))[0], expected, error);
    }
    let four = "scheme={kind='ofdm',modulation='qpsk'} antennas={tx=4,rx=4} sweep={db=5,tolerance=0.005}";
    // A NumPy sum over all 256 vectors, on 150,000 channels, gives this.
    assert_near(rates(&format!("{JOINT} {four}"))[0], 1.4784, 0.0013);
    assert_near(rates(&format!("{JOINT} {four} receiver.detector=ml"))[0], 1.204, 0.001);
}
