//! Several antennas on a moving channel, and the fast MMSE that serves one antenna too.

use std::f64::consts::TAU;

use num_complex::Complex64;
use ofdm_im::Complex32;
use ofdm_im::detect::Observation;
use ofdm_im::link::{Link, LinkFile, Registry};
use ofdm_im::measure::Tally;
use ofdm_im::receive::{DetectorChain, ObservedSymbols, Output};
use ofdm_im::sweep::Sweep;

use crate::matrices::{assert_same_evidence, plain_mmse, wide};
use crate::motion::matrix;
use crate::properties::{Symbol, symbols};
use crate::support::{in_time, link, refusal, sweep};

fn observe<'a>(link: &Link, symbol: &'a Symbol) -> Observation<'a> {
    let (planes, noise) = symbol.record.split_at(symbol.record.len() - 1);
    Observation::shaped(link.state_shape(), &symbol.received, planes, noise[0].re).unwrap()
}

fn built_in(name: &str, settings: &str) -> Tally {
    let file = LinkFile::load(name, &settings.split_whitespace().collect::<Vec<_>>()).unwrap();
    in_time(move || Sweep::new(&file).run().unwrap()).rows()[0].tally()
}

#[test]
fn the_exact_mmse_matches_plain_elimination() {
    for antennas in ["tx=2,rx=2", "tx=1,rx=3", "tx=3,rx=2"] {
        let link = link(&format!(
            "antennas={{{antennas}}} ofdm={{fft=32,carriers=22,pilots=[-5,6],pilot_values=[1e-6,1e-6]}} channel={{speed_kmh=4000,snr_db=15}} \
             receiver.equalizer=mmse-exact"
        ));
        let mut equalizer = link.equalizer().unwrap();
        for symbol in symbols(&link, 3) {
            let seen = observe(&link, &symbol);
            let noise = f64::from(seen.noise_power());
            let heard = symbol.received.iter().copied().map(wide);
            let plain = plain_mmse(&matrix(&link, seen.gains()), &heard.collect::<Vec<_>>(), 2.0 * noise);
            let equalized = equalizer.equalize(seen).unwrap();
            for ((&value, &gain), plain) in equalized.received().iter().zip(equalized.gains()).zip(plain) {
                assert_same_evidence((value, gain), noise, plain);
            }
        }
    }
}

/// An error rate follows the weakest subcarriers, and so does the mean square error of the estimates.
#[test]
fn the_fast_mmse_errs_within_a_fifth_of_a_db_of_the_exact_one() {
    for (settings, count) in [
        ("ofdm={cp=10,carriers=88} channel.snr_db=40", 300),
        ("ofdm={cp=10,carriers=88} channel={snr_db=55,speed_kmh=1000}", 100),
        ("ofdm={fft=40,cp=10} channel={snr_db=35,speed_kmh=1500,profile='epa'}", 300),
        ("ofdm={fft=66,carriers=65} channel={snr_db=35,speed_kmh=700,profile='tdl-d'} antennas.rx=2", 30),
        ("ofdm={fft=64,carriers='802.11a',pilot_values=[0,0,0,0]} channel.snr_db=35 antennas={tx=2,rx=2}", 200),
        ("ofdm.fft=24 channel={snr_db=30,speed_kmh=2000} antennas={tx=4,rx=4,rx_correlation=0.5}", 100),
        ("ofdm.fft=32 channel={snr_db=30,speed_kmh=1000} antennas={tx=3,rx=2}", 30),
        ("ofdm={fft=300,carriers=280} channel={snr_db=35,speed_kmh=130}", 60),
    ] {
        let [fast, exact] = ["mmse", "mmse-exact"].map(|name| {
            let link = link(&format!("channel.speed_kmh=300 {settings} receiver.equalizer={name}"));
            let mut equalizer = link.equalizer().unwrap();
            let mut sum = 0.0;
            for symbol in symbols(&link, count) {
                let seen = equalizer.equalize(observe(&link, &symbol)).unwrap();
                for ((y, h), x) in seen.received().iter().zip(seen.gains()).zip(&symbol.sent) {
                    sum += f64::from((h.conj() * y / (h.norm_sqr() + 2.0 * seen.noise_power()) - x).norm_sqr());
                }
            }
            sum
        });
        let loss_db = 10.0 * (fast / exact).log10();
        println!("{settings}: {loss_db:.3} dB");
        assert!(loss_db.abs() < 0.2, "{settings}: {loss_db} dB");
    }
}

#[test]
fn at_a_crawl_every_receiver_decides_as_on_a_still_channel() {
    let equalizers =
        ["mmse", "mmse-exact", "mmse-plain", "zf", "diagonal", "ep"].map(|name| format!("equalizer={name}"));
    let others = ["detector=joint-ml", "cancel=true"].map(str::to_owned);
    for (antennas, receiver) in equalizers.iter().chain(&others).flat_map(|own| [("tx=2,rx=2", own), ("rx=3", own)]) {
        let settings = format!("antennas={{{antennas}}} ofdm.fft=48 channel.snr_db=3 receiver.{receiver}");
        let still = link(&settings);
        let moving = link(&format!("{settings} channel.speed_kmh=0.001"));
        let decide = |link: &Link, symbol: &Symbol| {
            let seen = observe(&moving, symbol);
            let planes = &seen.gains()[..link.state_shape().record_length(link.layout()) - 1];
            let antennas: Vec<_> = seen.received().chunks(link.layout().subcarriers()).collect();
            let mut chain = DetectorChain::new(link, &Registry::default(), Output::Decisions).unwrap();
            chain.detect(&ObservedSymbols::new(&antennas, planes, &[seen.noise_power()]), None).unwrap();
            chain.decisions().to_vec()
        };
        for symbol in symbols(&moving, 5) {
            assert_eq!(decide(&moving, &symbol), decide(&still, &symbol), "{settings}");
        }
    }
}

#[test]
fn a_slow_channel_has_the_error_rate_of_a_still_one() {
    for settings in [
        "antennas={tx=2,rx=2,tx_correlation=0.8}",
        "antennas={rx=2,rx_correlation=0.9} channel.profile=pedestrian-b",
        "antennas={tx=2,rx=2} channel.profile=tdl-d sweep.db=0",
    ] {
        let [still, slow] = [0, 150].map(|speed| {
            let length = "sweep={db=4,min_errors=0,max_bits=8e5}";
            sweep(&format!("ofdm={{fft=20,cp=10}} {length} {settings} channel.speed_kmh={speed}")).rows()[0].tally()
        });
        let error = still.standard_error().unwrap().hypot(slow.standard_error().unwrap());
        assert!((still.rate().unwrap() - slow.rate().unwrap()).abs() < 4.0 * error, "{settings}: {still:?} {slow:?}");
    }
}

#[test]
fn mmse_falls_far_below_the_floor_of_the_mean_gains() {
    let [ignored, undone] = ["diagonal", "mmse"].map(|name| {
        let channel = "antennas={tx=2,rx=2} channel.speed_kmh=300 scheme.kind=ofdm";
        sweep(&format!("{channel} receiver.equalizer={name} sweep={{db=45,min_errors=0,max_bits=1e6}}")).rows()[0]
            .tally()
    });
    assert!(10.0 * undone.interval().unwrap().1 < ignored.interval().unwrap().0, "{ignored:?} {undone:?}");
}

#[test]
fn the_direct_path_turns_at_its_own_share_of_the_doppler_shift() {
    const SAMPLES: usize = 1 << 20;
    // The tables give TDL-D's direct path 0.955 of 1.076, and TDL-E's 0.993 of 1.111.
    for (settings, share, power) in [
        ("profile='tdl-d',delay_spread_ns=0", 0.7, 0.8878),
        ("profile='tdl-e',delay_spread_ns=0", 0.7, 0.8942),
        ("taps=1,k_factor=3,direct_doppler=-0.25", -0.25, 0.75),
        ("taps=1,k_factor=3", 0.0, 0.75),
    ] {
        let link = link(&format!("channel={{{settings},speed_kmh=3000}}"));
        let output = crate::channels::emulate(&link, &vec![Complex32::ONE; SAMPLES]).0;
        let doppler = 3000.0 / 3.6 / 299_792_458.0 * 2.5e9 / 1.92e6;
        let turned_back =
            (0..).zip(&output).map(|(time, &y)| wide(y) * Complex64::cis(-TAU * share * doppler * f64::from(time)));
        let line = turned_back.sum::<Complex64>() / SAMPLES as f64;
        // The scattered part has a density of under 0.5 at that shift, and is averaged over this many cycles.
        let error = ((1.0 - power) * 0.5 / (doppler * SAMPLES as f64)).sqrt();
        assert!((line - f64::sqrt(power)).norm() < 4.0 * error, "{settings}: {line}");
    }
}

#[test]
fn the_estimator_follows_both_antennas_at_a_small_cost() {
    let comb = format!("{:?}", (-64..64).step_by(6).collect::<Vec<_>>()).replace(' ', "");
    for antennas in ["rx=2", "tx=2,rx=2"] {
        let at = |estimator: &str, db: i32| {
            let link = format!("antennas={{{antennas}}} ofdm={{training=1,pilots={comb}}} channel.speed_kmh=300");
            let length = format!("sweep={{snr='esn0',db={db},min_errors=0,max_bits=2e5}}");
            sweep(&format!("{link} {length} receiver.estimator={estimator}")).rows()[0].tally().rate().unwrap()
        };
        let estimated = at("lmmse", 8);
        assert!(at("perfect", 8) < estimated && estimated < at("perfect", 5), "{antennas}: {estimated}");
    }
}

#[test]
fn at_a_crawl_the_estimator_is_that_of_a_still_channel() {
    const LINK: &str = "antennas={tx=2,rx=2} ofdm={training=1,pilots=[-40,-10,20,50]} receiver.estimator=lmmse";
    let [still, slow] = [0.0, 0.1].map(|speed| {
        sweep(&format!("{LINK} receiver.max_speed_kmh={speed} sweep={{db=10,max_bits=5e4}}")).rows()[0].tally()
    });
    assert!(still.errors() > 100 && still.errors() == slow.errors(), "{still:?} {slow:?}");
}

#[test]
fn packets_at_300_kmh_gain_3_db_from_a_second_antenna_and_carry_two_streams() {
    const PACKETS: &str = "sweep={min_errors=0,max_bits=4e5} channel.carrier_offset=0.3";
    let single = built_in("vehicular", &format!("{PACKETS} sweep.db=1"));
    let double = built_in("vehicular", &format!("{PACKETS} sweep.db=-2 antennas.rx=2"));
    assert!(double.errors() <= single.errors() && single.errors() > 5, "{single:?} {double:?}");
    for equalizer in ["diagonal", "mmse", "ep"] {
        let settings = format!("{PACKETS} sweep.db=9 antennas={{tx=2,rx=2}} receiver.equalizer={equalizer}");
        assert!(built_in("vehicular", &settings).errors() <= 1, "{equalizer}");
    }
}

#[test]
fn what_would_be_too_slow_or_large_is_refused_by_name() {
    const LARGE: &str = "antennas={tx=8,rx=8} channel.speed_kmh=0.1";
    for (settings, words) in [
        (format!("{LARGE} ofdm.fft=256 receiver.equalizer=mmse-exact"), "a matrix of 2048 sent subcarriers"),
        (format!("{LARGE} ofdm.fft=256 channel.speed_kmh=3000"), "at this Doppler it inverts"),
        (format!("{LARGE} ofdm.fft=16384"), "a band of 8192 carriers at most"),
        (format!("{LARGE} ofdm.fft=65536"), "takes at most 32768 subcarriers"),
        (format!("{LARGE} channel.taps=129"), "at most 128 paths can move"),
        (format!("{LARGE} ofdm.fft=16384 receiver={{equalizer='diagonal',cancel=true}}"), "at most 8192 subcarriers"),
        (format!("{LARGE} receiver.detector=signal-power"), "it takes one antenna"),
        (
            format!("{LARGE} sweep.measure=per receiver.max_speed_kmh=300"),
            "of 8 transmit antennas follow at most 0.031",
        ),
        (format!("{LARGE} sweep.measure=per receiver={{estimator='ls',max_speed_kmh=30}}"), "share their pilots"),
        ("channel={speed_kmh=1,k_factor=1,direct_doppler=2}".into(), "from -1 to 1"),
    ] {
        assert!(refusal(&settings).contains(words), "{settings}: {}", refusal(&settings));
    }
}
