//! Channel estimation in sweeps.

use ofdm_im::Complex32;
use ofdm_im::estimate::{Estimator, Sounding};
use ofdm_im::link::{Link, Registry, SnrKind};
use ofdm_im::measure::Tally;
use ofdm_im::ofdm::{Carriers, Demodulator, FrameLayout, Framer, Grouping, Layout};
use ofdm_im::receive::{ChannelEstimator, DetectorChain, FrameInfo, Output};
use ofdm_im::scheme::Mapper;
use ofdm_im::sweep::Sweep;

use crate::support::{file, gaussian, in_time, link, random_bits, refusal, sweep};

const BPSK: &str = "scheme.kind=ofdm sweep={snr='esn0',min_errors=0,max_bits=2e6,frame_symbols=4}";

fn tally(settings: &str) -> Tally {
    sweep(settings).rows()[0].tally()
}

fn rate(settings: &str) -> f64 {
    tally(settings).rate().unwrap()
}

/// The interval of 95% reaches two standard errors to each side, and this allows four.
#[track_caller]
fn assert_agrees(tally: Tally, expected: f64, what: &str) {
    let (low, high) = tally.interval().unwrap();
    assert!((tally.rate().unwrap() - expected).abs() < high - low, "{what}: {tally:?} against {expected}");
    assert!(high - low < 0.1 * expected, "{what}: too few errors to tell");
}

/// The error rate of BPSK in Rayleigh fading, where the estimate and the received value have this correlation.
fn bpsk_error_rate(squared_correlation: f64) -> f64 {
    (1.0 - squared_correlation.sqrt()) / 2.0
}

#[test]
fn ls_matches_the_closed_form_for_bpsk_on_rayleigh_fading() {
    for (channel, training, db) in
        [("kind='rayleigh'", 1, 10.0), ("kind='rayleigh'", 3, 0.0), ("taps=10", 1, 15.0), ("taps=10", 2, 5.0)]
    {
        let settings =
            format!("{BPSK} channel={{{channel}}} ofdm.training={training} receiver.estimator=ls sweep.db={db}");
        let noise = 10f64.powf(-db / 10.0);
        let tally = tally(&settings);
        assert_agrees(tally, bpsk_error_rate(1.0 / (1.0 + noise) / (1.0 + noise / f64::from(training))), &settings);
        assert_eq!(tally.trials(), 2_000_000u64.next_multiple_of(4 * 128));
    }
}

#[test]
fn lmmse_matches_its_closed_form_on_training_and_on_a_comb() {
    let comb = format!("{:?}", (-64..64).step_by(8).collect::<Vec<_>>()).replace(' ', "");
    // L equal taps under K known carriers that are spread evenly leave a mean square error of σ²/(σ² + K/L).
    for (settings, known, taps) in [
        ("ofdm.training=1 channel.taps=16".to_owned(), 128.0, 16.0),
        ("ofdm.training=1 channel.kind=rayleigh".to_owned(), 1.0, 1.0),
        (format!("ofdm.pilots={comb} channel.taps=10"), 16.0, 10.0),
        (format!("ofdm.pilots={comb} channel.taps=10 channel.redraw=burst"), 4.0 * 16.0, 10.0),
    ] {
        let noise = 10f64.powf(-0.5);
        let error = noise / (noise + known / taps);
        let tally = tally(&format!("{BPSK} {settings} receiver.estimator=lmmse sweep.db=5"));
        assert_agrees(tally, bpsk_error_rate((1.0 - error) / (1.0 + noise)), &settings);
    }
}

#[test]
fn ls_on_a_comb_has_a_floor_that_lmmse_has_not() {
    let comb = format!("{:?}", (-64..64).step_by(4).collect::<Vec<_>>()).replace(' ', "");
    let at = |estimator: &str| rate(&format!("{BPSK} ofdm.pilots={comb} receiver.estimator={estimator} sweep.db=45"));
    assert!(at("lmmse") < 1e-4 && at("ls") > 1e-3);
}

#[test]
fn training_is_charged_to_the_rate_and_to_eb_n0() {
    for (settings, time, energy) in [
        ("ofdm.training=2", 10.0 / 8.0, 10.0 / 8.0),
        // Each antenna trains alone, so that takes twice the time but no more energy for each bit.
        ("ofdm.training=2 antennas={tx=2,rx=2}", 12.0 / 8.0, 10.0 / 8.0),
    ] {
        let trained = link(&format!("{settings} sweep.frame_symbols=8")).with_snr(SnrKind::EbN0, 0.0).unwrap();
        let plain = link(&format!("{settings} ofdm.training=0")).with_snr(SnrKind::EbN0, 0.0).unwrap();
        assert!((plain.bits_per_sample() / trained.bits_per_sample() - time).abs() < 1e-9, "{settings}");
        assert!((trained.noise_power() / plain.noise_power() - energy).abs() < 1e-6, "{settings}");
    }
}

#[test]
fn every_kind_of_link_pays_little_for_lmmse_and_nothing_without_noise() {
    let comb = format!("{:?}", (-60..64).step_by(6).collect::<Vec<_>>()).replace(' ', "");
    for (settings, db) in [
        ("scheme.modulation=qpsk".to_owned(), 12),
        ("channel.profile=eva channel.k_factor=2 ofdm.carriers=72".to_owned(), 10),
        ("channel.kind=awgn".to_owned(), 5),
        ("antennas={tx=2,rx=3}".to_owned(), 3),
        ("code.kind=convolutional receiver.iterations=3 code.frame_bits=500".to_owned(), 1),
        ("scheme.kind=trellis".to_owned(), 8),
        ("scheme.kind=trellis scheme.frame_steps=21".to_owned(), 8),
        (format!("ofdm.pilots={comb} channel={{carrier_offset=0.02,phase_noise_deg=1}}"), 10),
        (format!("ofdm.pilots={comb} channel.speed_kmh=200 sweep.max_bits=1e5"), 10),
    ] {
        let at = |estimator: &str, db: i32| {
            rate(&format!(
                "ofdm.training=2 sweep={{min_errors=0,max_bits=4e5,snr='esn0',db={db}}} receiver.estimator={estimator} {settings}"
            ))
        };
        let estimated = at("lmmse", db);
        assert!(at("perfect", db + 2) < estimated && estimated < at("perfect", db - 2), "{settings}: {estimated}");
        assert!(estimated < at("ls", db) && at("lmmse", 80) < 2e-4, "{settings}");
    }
}

#[test]
fn codewords_span_symbols_that_are_estimated_one_by_one() {
    let comb = format!("{:?}", (-64..64).step_by(4).collect::<Vec<_>>()).replace(' ', "");
    for (settings, db) in [("code.kind=convolutional", 0), ("scheme={kind='trellis',frame_steps=13}", 6)] {
        let at = |estimator: &str, db: i32| {
            let sweep = format!("sweep={{min_errors=0,max_bits=2e5,snr='esn0',db={db}}}");
            rate(&format!("ofdm.pilots={comb} {sweep} receiver.estimator={estimator} {settings}"))
        };
        let estimated = at("lmmse", db);
        assert!(at("perfect", db) < estimated && estimated < at("perfect", db - 3), "{settings}: {estimated}");
    }
}

#[test]
fn lmmse_has_no_floor_where_a_moving_channel_has_few_pilots_or_none() {
    let comb = format!("{:?}", (-64..64).step_by(8).collect::<Vec<_>>()).replace(' ', "");
    for settings in
        [format!("ofdm.pilots={comb} channel.speed_kmh=100"), "ofdm.training=1 receiver.max_speed_kmh=100".into()]
    {
        let at = |estimator: &str| {
            let sweep = "sweep={min_errors=0,max_bits=4e5,db=20}";
            rate(&format!("channel.taps=4 {sweep} receiver.estimator={estimator} {settings}"))
        };
        assert!(at("lmmse") < at("ls"), "{settings}");
    }
}

#[test]
fn training_of_your_own_is_charged_like_the_built_in_one() -> ofdm_im::Result<()> {
    let plain = link("sweep.frame_symbols=8");
    let trained = link("sweep.frame_symbols=8 ofdm.training=2");
    let own = plain.with_frame_layout(trained.frame_layout()?)?;
    assert_eq!(own.bits_per_sample(), trained.bits_per_sample());
    Ok(())
}

#[test]
fn a_made_up_error_beside_a_real_estimator_is_said_to_have_no_effect() {
    let file = file("ofdm.training=1 receiver.estimator=ls channel.estimation_error=0.5");
    assert_eq!(file.warnings(), ["channel.estimation_error has no effect with these settings"]);
}

/// One gain for all carriers.
struct Flat;

impl Estimator for Flat {
    fn estimate(&mut self, sounding: Sounding<'_>, gains: &mut [Complex32]) -> ofdm_im::Result<f32> {
        let energy: f32 = sounding.energies().iter().sum();
        gains.fill(sounding.correlations().iter().sum::<Complex32>() / energy);
        Ok(sounding.noise_power() / energy)
    }
}

#[test]
fn an_estimator_of_your_own_runs_in_a_sweep() {
    let file =
        file(&format!("{BPSK} ofdm={{fft=8,cp=0,training=1}} channel.taps=1 receiver.estimator=flat sweep.db=0"));
    let registry = Registry::default().with_estimator("flat", |_| Ok(Flat));
    let results = in_time(move || Sweep::new(&file).with_registry(&registry).run().unwrap());
    assert_agrees(results.rows()[0].tally(), bpsk_error_rate(1.0 / 2.0 / (1.0 + 1.0 / 8.0)), "flat");
}

#[test]
fn what_cannot_be_estimated_is_refused_by_name() {
    for (settings, words) in [
        ("receiver.estimator=ls", "ofdm.training = 0"),
        ("receiver.estimator=ls ofdm.pilots=[1,2] antennas.tx=2", "one transmit antenna"),
        ("receiver.estimator=ls ofdm.pilots=[1,2] channel.kind=rayleigh", "fade independently"),
        ("receiver.estimator=ls ofdm.training=1 channel.redraw=symbol", "channel.redraw"),
        ("receiver.estimator=lmse ofdm.training=1", "did you mean \"lmmse\""),
        ("receiver.estimator=lmmse ofdm={training=1,fft=8192,cp=1000} channel.taps=1000", "too large"),
        ("receiver.estimator=ls ofdm.training=1 channel.speed_kmh=3000", "at most 0.25"),
        ("receiver.estimator=perfect sweep.measure=per", "only the emulator"),
        ("ofdm.training=1e9", "from 0 to 64"),
    ] {
        assert!(refusal(settings).contains(words), "{settings}: {}", refusal(settings));
    }
}

#[test]
fn one_training_symbol_without_pilots_bears_a_vanishing_offset_and_phase_noise() {
    for estimator in ["ls", "lmmse"] {
        let errors = |fault: &str| {
            let link = format!("ofdm.training=1 receiver.estimator={estimator} sweep={{db=40,max_bits=2e6}}");
            tally(&format!("{link} {fault}")).errors()
        };
        let clean = errors("");
        for fault in ["channel.carrier_offset=1e-9", "channel.phase_noise_deg=0.01", "channel.carrier_offset=1e-4"] {
            assert!(clean < 100 && errors(fault).abs_diff(clean) <= 5, "{estimator} {fault}: {}", errors(fault));
        }
    }
}

#[test]
fn a_frame_of_your_own_with_few_known_symbols_keeps_its_phase() -> ofdm_im::Result<()> {
    let plain = link("ofdm={fft=64,carriers=52} scheme.modulation=qpsk channel.kind=awgn");
    let training: Vec<_> =
        (-26..26).zip(gaussian(1, 52)).map(|(carrier, value)| (carrier, value / value.norm())).collect();
    let mut rare_pilots = vec![Vec::new(); 12];
    rare_pilots[11] = training.iter().copied().step_by(8).collect();
    for pilots in [Vec::new(), rare_pilots] {
        let frame = FrameLayout::new(plain.layout()).with_training(&training)?.with_pilots(&pilots)?;
        let mut estimator = ChannelEstimator::new(&plain.clone().with_frame_layout(frame)?, &Registry::default())?;
        for seed in 0..50 {
            // The channel is 1, and every symbol holds the training.
            let mut spectra: Vec<Complex32> =
                gaussian(seed, 64 * (20 + seed as usize)).iter().map(|w| w * 0.02).collect();
            for spectrum in spectra.chunks_mut(64) {
                training.iter().for_each(|&(carrier, value)| spectrum[carrier.rem_euclid(64) as usize] += value);
            }
            let seen = estimator.estimate(&[&spectra], &FrameInfo::default())?.observations();
            let first = seen.received()[0][..52].to_vec();
            for symbol in seen.received()[0].chunks(52) {
                let turn: Complex32 = first.iter().zip(symbol).map(|(a, b)| a.conj() * b).sum();
                assert!(turn.arg().abs() < 0.1, "seed {seed}: {turn}");
            }
        }
    }
    Ok(())
}

#[test]
fn ls_follows_packets_from_rest_to_a_cars_speed() {
    const PACKETS: &str = "ofdm={fft=64,carriers='802.11a'} scheme.modulation=qpsk code.kind=convolutional \
        channel.taps=1 receiver.estimator=ls packet.pilot_step=1 sweep={measure='per',db=40,max_bits=2e5}";
    for (antennas, speed) in [(1, 0.0), (1, 0.1), (1, 3.0), (1, 10.0), (1, 30.0), (1, 100.0), (2, 0.1)] {
        let lost =
            tally(&format!("{PACKETS} antennas={{tx={antennas},rx={antennas}}} channel.speed_kmh={speed}")).errors();
        // A flat fade takes about one packet in a thousand.
        assert!(lost <= 1, "{antennas} antennas at {speed} km/h lose {lost} of 50");
    }
}

#[test]
fn too_few_pilots_are_named() {
    const WIFI: &str = "ofdm={fft=64,carriers='802.11a'} receiver.estimator=lmmse";
    for (settings, is_warned) in [
        ("", true),
        ("ofdm.training=1 channel.speed_kmh=100", true),
        ("ofdm.training=1", false),
        ("channel.taps=4", false),
        ("receiver.estimator=perfect", false),
    ] {
        let file = file(&format!("{WIFI} {settings}"));
        assert_eq!(file.warnings().concat().starts_with("4 pilots cannot resolve 10 taps"), is_warned, "{settings}");
    }
    let warning = |settings: &str| file(&format!("receiver.estimator=ls {settings}")).warnings().concat();
    assert!(warning("ofdm={fft=64,carriers='802.11a'} channel.taps=4").contains("cannot resolve 4 taps for \"ls\""));
    for change in ["speed_kmh=100", "carrier_offset=0.01", "phase_noise_deg=5"] {
        assert!(warning(&format!("ofdm.training=1 channel.{change}")).starts_with("without pilots"), "{change}");
    }
    assert_eq!(warning("ofdm.training=1 channel={speed_kmh=0.1,carrier_offset=1e-5}"), "");
}

#[test]
fn what_pilots_leak_is_removed_once_whether_or_not_the_link_names_its_estimator() -> ofdm_im::Result<()> {
    let comb = format!("{:?}", (-16..16).step_by(4).collect::<Vec<_>>()).replace(' ', "");
    for antennas in ["tx=1,rx=1", "tx=2,rx=2"] {
        let settings = format!(
            "ofdm={{fft=32,cp=2,training=1,pilots={comb}}} antennas={{{antennas}}} channel={{taps=2,speed_kmh=900,snr_db=40}}"
        );
        let unnamed = link(&settings);
        let (tx, rx) = unnamed.channel().antennas();
        let mut payload = vec![Complex32::ZERO; 16 * tx * 24];
        Mapper::new(unnamed.scheme()).map(&random_bits(1, payload.len()), &mut payload)?;
        let mut sent = vec![Vec::new(); tx];
        Framer::new(&unnamed.frame_layout()?).frame(&[], &payload, &mut sent)?;
        let mut heard = vec![vec![Complex32::ZERO; sent[0].len()]; rx];
        let mut outputs: Vec<_> = heard.iter_mut().map(Vec::as_mut_slice).collect();
        unnamed.emulator(1)?.emulate_antennas(
            &sent.iter().map(Vec::as_slice).collect::<Vec<_>>(),
            &mut outputs,
            &mut [],
        )?;
        let all_bins = Layout::new(Carriers::new(32, 2)?.only(&(0..32).collect::<Vec<_>>())?, 1, Grouping::Localized)?;
        let mut spectra = vec![vec![Complex32::ZERO; sent[0].len() / 34 * 32]; rx];
        for (samples, spectra) in heard.iter().zip(&mut spectra) {
            Demodulator::new(&all_bins).demodulate(samples, spectra)?;
        }

        let equalized = |link: Link| -> ofdm_im::Result<Vec<Complex32>> {
            let mut estimator = ChannelEstimator::new(&link, &Registry::default())?;
            let estimate =
                estimator.estimate(&spectra.iter().map(Vec::as_slice).collect::<Vec<_>>(), &FrameInfo::default())?;
            let mut chain = DetectorChain::new(&link, &Registry::default(), Output::ChannelBits)?;
            chain.detect(&estimate.observations(), None)?;
            Ok(chain.equalized(&estimate.observations()).received()[0].to_vec())
        };
        let (named, unnamed) = (equalized(unnamed.clone().with_estimator("lmmse"))?, equalized(unnamed)?);
        let difference: f32 = named.iter().zip(unnamed).map(|(a, b)| (a - b).norm_sqr()).sum();
        // The pilots leak at −35 dB here.
        assert!(difference < 3e-5 * named.iter().map(Complex32::norm_sqr).sum::<f32>(), "{antennas}: {difference}");
    }
    Ok(())
}
