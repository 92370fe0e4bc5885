//! Over many seeds, the rates have the right mean, and their intervals hold it.

use ofdm_im::sweep::Sweep;

use crate::support::{file, in_time, sweep};

/// Of so many, true 95% intervals cover under 92% once in 250 tries.
const SEEDS: u64 = 400;

/// BPSK in Rayleigh fading, at this Es/N0 in dB.
fn rayleigh_rate(db: f64) -> f64 {
    let snr = 10f64.powf(db / 10.0);
    (1.0 - (snr / (1.0 + snr)).sqrt()) / 2.0
}

#[track_caller]
fn assert_holds_over_seeds(settings: &str, expected: f64) {
    let file = file(&format!("scheme.kind=ofdm ofdm={{fft=32,cp=9}} sweep={{snr='esn0',theory=false}} {settings}"));
    let (sum, covered) = in_time(move || {
        (0..SEEDS).fold((0.0, 0), |(sum, covered), seed| {
            let results = Sweep::new(&file).with_seed(seed).with_threads(1).unwrap().run().unwrap();
            let (low, high) = results.rows()[0].interval().unwrap();
            (sum + results.rows()[0].value().unwrap(), covered + u64::from((low..=high).contains(&expected)))
        })
    });
    let ratio = sum / SEEDS as f64 / expected;
    println!("{settings}: the mean is {ratio:.3} times the theory, and {covered} of {SEEDS} intervals hold it");
    assert!((ratio - 1.0).abs() < 0.05, "{settings}: the mean is {ratio} times the theory");
    assert!((SEEDS * 92 / 100..SEEDS * 99 / 100).contains(&covered), "{settings}: {covered} of {SEEDS}");
}

#[test]
fn with_scattered_errors() {
    assert_holds_over_seeds("channel.kind=rayleigh sweep.db=20", rayleigh_rate(20.0));
    assert_holds_over_seeds("channel.taps=10 sweep={db=15,min_errors=0,max_bits=2e5}", rayleigh_rate(15.0));
}

#[test]
fn with_errors_in_rare_long_fades() {
    assert_holds_over_seeds("channel.taps=1 ofdm.training=1 sweep.db=12", rayleigh_rate(12.0));
    assert_holds_over_seeds("channel={taps=1,redraw='burst'} sweep.db=16", rayleigh_rate(16.0));
}

#[test]
fn with_an_estimate_that_a_frame_shares() {
    // The estimate and the received value have the squared correlation 1 / (1 + N0)².
    let expected = (1.0 - 1.0 / 1.1) / 2.0;
    assert_holds_over_seeds("channel.taps=1 ofdm.training=1 receiver.estimator=ls sweep.db=10", expected);
}

#[test]
fn with_a_channel_that_hardly_moves() {
    let settings = "channel={taps=1,speed_kmh=0.01} receiver.equalizer=diagonal sweep.db=7";
    assert_holds_over_seeds(settings, rayleigh_rate(7.0));
}

#[test]
fn with_frames_that_fail_whole() {
    // A frame of 32 bits in one flat fade fails at 1 − E (1 − Q(√(2·x·Es/N0)))³², here by quadrature over ln x.
    let survives = |gain: f64| (1.0 - libm::erfc((100.0 * gain).sqrt()) / 2.0).powi(32);
    let gains = (-400..60).map(|step| (f64::from(step) / 20.0).exp());
    let expected = gains.map(|gain| (1.0 - survives(gain)) * gain * (-gain).exp() / 20.0).sum();
    assert_holds_over_seeds("channel.taps=1 sweep={db=20,measure='fer',min_errors=100}", expected);
}

#[test]
fn one_bad_fade_does_not_end_a_point() {
    // The first batch of this seed holds a fade with several times the errors that the whole batch should have.
    let file = file("scheme.kind=ofdm channel.taps=1 ofdm.training=1 sweep.db=30");
    let results = in_time(move || Sweep::new(&file).with_seed(192).run().unwrap());
    let tally = results.rows()[0].tally();
    assert!(tally.standard_error().unwrap() < 0.15 * tally.rate().unwrap(), "{results}");
    assert!((tally.rate().unwrap() - 2.99e-4).abs() < 3.0 * tally.standard_error().unwrap(), "{results}");
}

#[test]
fn a_slow_channel_is_drawn_anew() {
    let results = sweep("sweep={db=10,max_bits=2e6,min_errors=0} channel.speed_kmh=0.01");
    let (low, high) = results.rows()[0].interval().unwrap();
    assert!(low < 1.45e-2 && 1.45e-2 < high && high < 1.2 * low, "{results}");

    // Each packet has a fade of its own too.
    const PACKETS: &str = "ofdm={fft=64,carriers='802.11a'} channel.taps=1 packet.bytes=20 sweep={measure='per',db=15}";
    let [still, moving] =
        ["0", "0.01"].map(|speed| sweep(&format!("{PACKETS} channel.speed_kmh={speed}")).rows()[0].tally());
    let error = still.standard_error().unwrap().hypot(moving.standard_error().unwrap());
    assert!((still.rate().unwrap() - moving.rate().unwrap()).abs() < 4.0 * error, "{still:?} {moving:?}");
}
