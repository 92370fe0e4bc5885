//! The moving channel, and the receivers for it.

use std::f64::consts::{FRAC_PI_2, TAU};

use num_complex::Complex64;
use ofdm_im::Complex32;
use ofdm_im::channel::Channel;
use ofdm_im::detect::Observation;
use ofdm_im::link::{Link, LinkFile};
use ofdm_im::ofdm::{Carriers, Demodulator, Grouping, Modulator};
use ofdm_im::scheme::{Constellation, Scheme};
use ofdm_im::sweep::Sweep;

use crate::channels::{assert_share, emulate};
use ofdm_im::measure::Measure;

use crate::matrices::{assert_same_evidence, plain_mmse, wide};
use crate::support::{gaussian, in_time, link, sweep};

/// The columns of G, straight from the definition of the state's planes. Both they and their entries run over the
/// subcarriers of each antenna in turn.
pub fn matrix(link: &Link, planes: &[Complex32]) -> Vec<Vec<Complex64>> {
    let (tx, rx) = link.channel().antennas();
    let size = link.layout().subcarriers();
    let terms_of = |pair| planes.chunks(size).skip(pair).step_by(tx * rx).flatten().copied().collect::<Vec<_>>();
    let blocks: Vec<_> = (0..tx * rx).map(|pair| block(link, &terms_of(pair))).collect();
    let column = |from: usize| (0..rx).flat_map(|r| &blocks[r * tx + from / size][from % size]).copied().collect();
    (0..tx * size).map(column).collect()
}

/// Those between one pair of antennas.
fn block(link: &Link, planes: &[Complex32]) -> Vec<Vec<Complex64>> {
    let bins = link.layout().bins();
    let fft = link.layout().carriers().fft();
    let gain = |from: usize, time: usize| {
        let x = (2 * time + 1) as f64 / fft as f64 - 1.0;
        let mut pair = (1.0, 0.0);
        (0..)
            .zip(planes.chunks(bins.len()))
            .map(|(q, plane)| {
                let q = f64::from(q);
                let own = pair.0;
                pair = (((2.0 * q + 1.0) * x * own - q * pair.1) / (q + 1.0), own);
                wide(plane[from]) * own
            })
            .sum::<Complex64>()
    };
    let column = |from: usize| {
        let course: Vec<Complex64> = (0..fft).map(|time| gain(from, time) / fft as f64).collect();
        let turn = |to: usize| -TAU * (to as f64 - bins[from] as f64) / fft as f64;
        bins.iter()
            .map(|&to| (0..).zip(&course).map(|(time, gain)| gain * Complex64::cis(turn(to) * f64::from(time))).sum())
            .collect()
    };
    (0..bins.len()).map(column).collect()
}

#[test]
fn the_state_predicts_the_interference_of_real_convolution() {
    for settings in [
        "channel.speed_kmh=300",
        "channel.speed_kmh=3000 channel.profile=eva",
        "channel.speed_kmh=12000 channel.k_factor=2",
    ] {
        let link = link(&format!("ofdm.carriers=40 receiver.equalizer=mmse-exact {settings}"));
        let sent = gaussian(1, 40 * 30);
        let mut samples = vec![Complex32::ZERO; 144 * 30];
        let mut received = vec![Complex32::ZERO; 40 * 30];
        Modulator::new(link.layout()).modulate(&sent, &mut samples).unwrap();
        let (faded, state) = emulate(&link, &samples);
        Demodulator::new(link.layout()).demodulate(&faded, &mut received).unwrap();
        let mut unexplained = 0.0;
        let mut leaked = 0.0;
        for ((sent, received), record) in sent.chunks(40).zip(received.chunks(40)).zip(state.chunks(state.len() / 30)) {
            let planes = &record[..record.len() - 1];
            let heard = received.iter().copied().map(wide).collect::<Vec<_>>();
            let columns = matrix(&link, planes);
            for (to, y) in heard.iter().enumerate() {
                unexplained +=
                    (y - columns.iter().zip(sent).map(|(column, &x)| column[to] * wide(x)).sum::<Complex64>())
                        .norm_sqr();
                leaked += (y - columns[to][to] * wide(sent[to])).norm_sqr();
            }
            let mut equalizer = link.equalizer().unwrap();
            let equalized =
                equalizer.equalize(Observation::shaped(link.state_shape(), received, planes, 0.01).unwrap()).unwrap();
            for (place, plain) in
                plain_mmse(&columns, &heard, 0.02).into_iter().enumerate().filter(|(_, plain)| plain.1 > 0.02)
            {
                assert_same_evidence((equalized.received()[place], equalized.gains()[place]), 0.01, plain);
            }
        }
        assert!(leaked / 1200.0 > 1e-3 && unexplained / 1200.0 < 2e-6, "{settings}: {leaked} {unexplained}");
    }
}

#[test]
fn moving_taps_are_rayleigh_and_independent_with_a_bessel_autocorrelation() {
    // Impulses 4 samples apart show both taps, 50 times in each Doppler cycle.
    const CYCLES: usize = 20_000;
    let channel = Channel::uniform(2).unwrap().with_doppler(0.005).unwrap();
    let link = Link::new(
        Scheme::ofdm(Constellation::bpsk()).unwrap(),
        Carriers::new(64, 4).unwrap(),
        Grouping::Localized,
        channel,
    )
    .unwrap();
    let output = emulate(&link, &[2f32.sqrt(), 0.0, 0.0, 0.0].map(Complex32::from).repeat(50 * CYCLES)).0;
    let tap = |delay: usize| output.iter().skip(delay).step_by(4).copied().map(wide).collect::<Vec<_>>();
    let first = tap(0);
    let second = tap(1);
    // The square of J₀ sums to under two cycles over the lags that the filter reaches.
    let error = 4.0 * (2.0 / CYCLES as f64).sqrt();
    let correlation = |a: &[Complex64], b: &[Complex64]| {
        a.iter().zip(b).map(|(a, b)| a * b.conj()).sum::<Complex64>() / b.len() as f64
    };
    for lag in [0, 5, 10, 19, 30, 56, 100] {
        assert!((correlation(&first, &first[lag..]) - libm::j0(TAU * lag as f64 / 50.0)).norm() < error, "lag {lag}");
    }
    assert!(correlation(&first, &second).norm() < error);
    let apart: Vec<f64> =
        first.iter().chain(&second).step_by(50 * 10 + (50.0 * 3.0 / 8.0) as usize).map(Complex64::norm_sqr).collect();
    for level in [0.02, 0.5, FRAC_PI_2, 3.0] {
        assert_share(apart.iter().filter(|&&power| power > level).count(), apart.len(), (-level).exp());
    }
}

#[test]
fn the_cancel_pass_helps_after_any_detector() {
    const FAST: &str = "ofdm.carriers=32 scheme.grouping=localized channel.speed_kmh=1500 sweep.db=22 sweep.min_errors=0 sweep.max_bits=3e5";
    for settings in [
        "receiver.detector=signal-power",
        "receiver.equalizer=diagonal",
        "scheme.kind=ofdm",
        "scheme.n=16 receiver.equalizer=diagonal",
        "antennas={tx=2,rx=2} channel.speed_kmh=700 sweep.db=15",
        "antennas={tx=2,rx=2} receiver.detector=joint-ml",
    ] {
        let [plain, cancelled] =
            [false, true].map(|cancel| sweep(&format!("{FAST} {settings} receiver.cancel={cancel}")).rows()[0].tally());
        assert!(cancelled.interval().unwrap().1 < plain.interval().unwrap().0, "{settings}: {plain:?} {cancelled:?}");
    }
}

#[test]
fn packets_follow_300_kmh_and_undoing_the_interference_saves_uncoded_ones() {
    let lost = |settings: &'static [&'static str]| {
        let file =
            LinkFile::load("vehicular", &[&["sweep.min_errors=0", "channel.carrier_offset=0.3"], settings].concat())
                .unwrap();
        in_time(move || Sweep::new(&file).run().unwrap()).rows()[0].tally()
    };
    assert!(lost(&["sweep.db=5.5", "sweep.max_bits=4e5"]).errors() <= 1);
    let one_tap = lost(&["sweep.db=35", "sweep.max_bits=2e5", "code.kind=none"]);
    let undone = lost(&[
        "sweep.db=35",
        "sweep.max_bits=2e5",
        "code.kind=none",
        "receiver.detector=signal-power",
        "receiver.cancel=true",
    ]);
    assert!(undone.interval().unwrap().1 < one_tap.interval().unwrap().0, "{one_tap:?} {undone:?}");
}

#[test]
fn the_longest_packet_at_300_kmh_survives_clocks_that_differ() {
    for ppm in [-100, -50, 0, 50, 100] {
        let settings = [&format!("channel.clock_ppm={ppm}"), "packet.bytes=8192", "sweep={db=8,max_bits=5e5}"];
        let file = LinkFile::load("vehicular", &settings).unwrap();
        let lost = in_time(move || Sweep::new(&file).run().unwrap()).rows()[0].tally();
        assert_eq!((lost.errors(), lost.trials()), (0, 8), "{ppm} ppm");
    }
}

#[test]
fn still_pilots_follow_a_single_path_at_any_snr() {
    let link = "ofdm={fft=64,carriers='802.11a'} channel={taps=1,k_factor=10,speed_kmh=100} packet.bytes=61";
    let results = sweep(&format!("{link} sweep={{measure='per',max_bits=1e4,db=[25,30,35,60]}}"));
    assert!(results.rows().iter().all(|row| row.tally().errors() == 0), "{results}");
}

#[test]
fn what_pilots_leak_is_removed_with_the_emulators_state() {
    // Both links have the same data carriers, and under one seed the same bits, fades and noise.
    let pilots = [-44, -30, -29, -7, 8, 21, 43];
    let data: Vec<i32> = (-44..44).filter(|carrier| !pilots.contains(carrier)).collect();
    let with_pilots = format!("ofdm={{carriers=88,pilots={pilots:?}}}").replace(' ', "");
    let without = format!("ofdm.carriers={data:?}").replace(' ', "");
    for receiver in [
        "receiver.equalizer=mmse",
        "receiver.equalizer=zf channel.profile=etu",
        "receiver={detector='signal-power',cancel=true}",
        "antennas={tx=2,rx=2}",
        "code={kind='convolutional',rate='3/4'} scheme.modulation=256qam",
    ] {
        let link = "scheme.modulation=16qam channel.speed_kmh=500 sweep={snr='esn0',db=50,min_errors=0,max_bits=3e5}";
        let [own, ideal] = [&with_pilots, &without].map(|carriers| {
            sweep(&format!("{link} {carriers} {receiver}")).rows()[0].tallies()[Measure::IndexBer].errors() as f64
        });
        assert!(own <= 1.1 * ideal + 10.0, "{receiver}: {own} errors, but {ideal} without pilots");
    }
}
