//! What vanishes changes no result.

use ofdm_im::Complex32;
use ofdm_im::link::{Link, Registry};
use ofdm_im::measure::Tally;
use ofdm_im::receive::{DetectorChain, ObservedSymbols, Output};

use super::{Dice, symbols};
use crate::support::{link, sweep};

/// Paths on the samples 0, 2 and 5.
const PATHS: &str = "channel={profile=[0,-2,-4],delays_ns=[0,1041.6667,2604.1667],redraw='burst'}";

/// These leave the bits, the fades and the noise as they were.
const VANISHING: [&str; 12] = [
    "channel.carrier_offset=1e-9",
    "channel.phase_noise_deg=1e-9",
    "channel={carrier_offset=-1e-7,phase_noise_deg=1e-5}",
    "channel.iq_gain_db=1e-6",
    "channel.iq_phase_deg=1e-6",
    "channel.dc=1e-9",
    "channel.clip_db=60",
    "channel.adc_bits=24",
    "channel.k_factor=1e-12",
    "channel.estimation_error=1e-12",
    "antennas={tx_correlation=1e-9,rx_correlation=1e-9}",
    "channel.delays_ns=[0.2,1041.4,2604.4]",
];

fn tally(settings: &str) -> Tally {
    sweep(settings).rows()[0].tally()
}

/// The two may differ by a few errors, and by this many standard errors of their difference.
#[track_caller]
fn assert_alike(one: Tally, other: Tally, standard_errors: f64, settings: &str) {
    let error = one.standard_error().unwrap().hypot(other.standard_error().unwrap());
    let allowed = standard_errors * error + 3.0 / one.trials() as f64;
    assert!((one.rate().unwrap() - other.rate().unwrap()).abs() <= allowed, "{settings}: {one:?}, but {other:?}");
}

#[test]
fn a_vanishing_fault_delay_correlation_or_estimation_error_changes_nothing() {
    for seed in 0..72 {
        let mut dice = Dice::new(1000 + seed as u64);
        let estimator = ["perfect", "ls", "lmmse"][seed / VANISHING.len() % 3];
        let sweep = format!("sweep={{db={},min_errors=0,max_bits=3e4,theory=false}}", dice.pick(&["4", "12", "40"]));
        let base = format!("{} {PATHS} receiver.estimator={estimator} {sweep}", dice.receiver(false));
        let changed = format!("{base} {}", VANISHING[seed % VANISHING.len()]);
        assert_alike(tally(&base), tally(&changed), 0.5, &changed);
    }
}

#[test]
fn a_vanishing_speed_meets_fading_that_is_redrawn_for_each_burst() {
    for seed in 0..45 {
        let mut dice = Dice::new(2000 + seed as u64);
        let estimator = ["perfect", "ls", "lmmse"][seed % 3];
        let sweep = format!("sweep={{db={},min_errors=0,max_bits=1.5e5,theory=false}}", dice.pick(&["0", "6", "14"]));
        let base = format!("{} {PATHS} receiver.estimator={estimator} {sweep}", dice.receiver(true));
        let moving = format!("{base} channel.speed_kmh={}", dice.pick(&["1e-9", "0.01"]));
        assert_alike(tally(&base), tally(&moving), 4.0, &moving);
    }
}

#[test]
fn packets_lose_nothing_to_what_vanishes() {
    let slow =
        ["channel.speed_kmh=1e-9", "channel.speed_kmh=0.1", "receiver.max_speed_kmh=1", "channel.clock_ppm=1e-6"];
    for (seed, vanishing) in (3000..).zip(slow.iter().cycle().take(12).chain(&VANISHING)) {
        let mut dice = Dice::new(seed);
        let base = [
            PATHS,
            "ofdm={fft=64,carriers='802.11a'} scheme.modulation=qpsk code.kind=convolutional",
            "packet.bytes=100 sweep={measure='per',db=30,min_errors=0,max_bits=2e4}",
            dice.pick(&["receiver.estimator=ls", "receiver.estimator=lmmse"]),
            dice.pick(&["packet.pilot_step=0", "packet.pilot_step=1"]),
            dice.pick(&[
                "receiver.equalizer=mmse",
                "receiver.equalizer=diagonal",
                "antennas.rx=2",
                "antennas={tx=2,rx=3}",
            ]),
        ]
        .join(" ");
        let changed = format!("{base} {vanishing}");
        assert_eq!((tally(&base).errors(), tally(&changed).errors()), (0, 0), "{changed}");
    }
}

/// The soft bits of a few symbols, whose samples and gains are multiplied by `scale`.
fn llrs(link: &Link, scale: f32) -> Vec<f32> {
    let (_, rx) = link.channel().antennas();
    let mut chain = DetectorChain::new(link, &Registry::default(), Output::ChannelLlrs).unwrap();
    let mut llrs = Vec::new();
    for symbol in symbols(link, 3) {
        let scaled = |values: &[Complex32]| values.iter().map(|value| value * scale).collect::<Vec<_>>();
        let (received, gains) = (scaled(&symbol.received), scaled(&symbol.record[..symbol.record.len() - 1]));
        let antennas: Vec<&[Complex32]> = received.chunks(received.len() / rx).collect();
        chain.detect(&ObservedSymbols::new(&antennas, &gains, &[link.noise_power() * scale * scale]), None).unwrap();
        llrs.extend(chain.llrs());
    }
    llrs
}

#[test]
fn the_level_of_samples_and_gains_changes_no_soft_bit() {
    for seed in 4000..4060 {
        let mut dice = Dice::new(seed);
        let speed = dice.pick(&["0", "600"]);
        // The plain filter takes the channel to have unit power.
        let receiver = dice.receiver(true).replace("mmse-plain", "mmse");
        let settings = format!("{receiver} channel={{taps=4,snr_db=12,speed_kmh={speed}}}");
        let link = link(&settings);
        let expected = llrs(&link, 1.0);
        for scale in [1e-9, 1e-5, 3e4, 1e9] {
            let differences = llrs(&link, scale).into_iter().zip(&expected).map(|(own, other)| (own - other).abs());
            let share = differences.sum::<f32>() / expected.iter().map(|llr| llr.abs()).sum::<f32>();
            assert!(share < 1e-3, "{settings}: {share} at {scale}");
        }
    }
}
