//! A receiver that knows more, or searches more, does no worse.

use ofdm_im::Complex32;
use ofdm_im::link::{Link, Registry};
use ofdm_im::measure::Tally;
use ofdm_im::receive::{DetectorChain, ObservedSymbols, Output};

use super::{Dice, Symbol, symbols};
use crate::support::{link, random_bits, refusal, sweep};

/// `better` may lose only by chance.
#[track_caller]
fn assert_no_worse(better: Tally, worse: Tally, settings: &str) {
    let error = better.standard_error().unwrap().hypot(worse.standard_error().unwrap());
    assert!(better.rate().unwrap() <= worse.rate().unwrap() + 4.0 * error, "{settings}: {better:?}, but {worse:?}");
}

#[test]
fn errors_do_not_rise_with_the_snr() {
    for seed in 300..380 {
        let mut dice = Dice::new(seed);
        let settings = [
            &dice.air(),
            dice.flaw(),
            dice.pick(&["", "scheme.kind=ofdm", "scheme={n=8,k=1}", "scheme.k=3", "scheme.kind=dual-mode"]),
            dice.pick(&["scheme.modulation=bpsk", "scheme.modulation=qpsk", "scheme.modulation=16qam"]),
            dice.pick(&["", "code.kind=convolutional", "code.kind=convolutional receiver.iterations=3"]),
            dice.pick(&["", "", "receiver.detector=llr", "receiver.equalizer=ep", "receiver.equalizer=diagonal"]),
            "code.frame_bits=500 sweep={db=[5,15,25,60],min_errors=0,max_bits=4e4,theory=false}",
        ]
        .join(" ");
        let is_equalized = settings.contains("antennas") || settings.contains("speed");
        if is_equalized && settings.contains("dual-mode") && settings.contains("equalizer=ep") {
            assert!(refusal(&settings).contains("\"ep\""), "{settings}");
            continue;
        }
        let results = sweep(&settings);
        for (number, low) in results.rows().iter().enumerate() {
            for high in &results.rows()[number + 1..] {
                assert_no_worse(high.tally(), low.tally(), &settings);
            }
        }
    }
}

#[test]
fn perfect_channel_state_never_loses_to_an_estimate() {
    let flaws = [
        "",
        "channel.clip_db=0",
        "channel.clip_db=2",
        "channel={iq_gain_db=1,iq_phase_deg=20}",
        "channel.adc_bits=2",
        "channel={carrier_offset=0.01,phase_noise_deg=2}",
        "channel={profile=[0,0],delays_ns=[0,8000]}",
        "channel.speed_kmh=400",
        "channel.kind=awgn channel.clip_db=2",
    ];
    for (seed, flaw) in (5000..5054).zip(flaws.iter().cycle()) {
        let mut dice = Dice::new(seed);
        let sweep_keys = format!("sweep={{db={},min_errors=0,max_bits=6e4}}", dice.pick(&["5", "15", "35"]));
        let settings = format!("{} channel={{taps=4,redraw='burst'}} {flaw} {sweep_keys}", dice.receiver(false));
        let under = |estimator: &str| sweep(&format!("{settings} receiver.estimator={estimator}")).rows()[0].tally();
        let perfect = under("perfect");
        for estimator in ["ls", "lmmse"] {
            assert_no_worse(perfect, under(estimator), &format!("{settings} against {estimator}"));
        }
    }
}

#[test]
fn gmi_stays_under_mi_and_that_under_shannons_limit() {
    for seed in 6000..6100 {
        let mut dice = Dice::new(seed);
        let flaw = dice.flaw();
        let settings = [
            &dice.receiver(false),
            dice.pick(&[
                "channel.taps=4",
                "channel={taps=4,k_factor=3}",
                "channel={taps=2,speed_kmh=2000}",
                "channel.kind=awgn",
            ]),
            dice.pick(&["", "", flaw]),
            dice.pick(&["", "", "receiver.estimator=ls", "receiver.estimator=lmmse"]),
            dice.pick(&["", "", "receiver.pattern=decided"]),
            "sweep={measure='mi',snr='snr',db=[-12,0,15],min_errors=0,max_bits=3e4}",
        ]
        .join(" ");
        for row in sweep(&settings).rows() {
            let (mi, gmi) = (row.tallies().mi(), row.tallies().gmi());
            // For Gray labels the two are equal, but for the fit of the LLRs' scale.
            assert!(
                gmi.bits_per_subcarrier().unwrap() <= mi.bits_per_subcarrier().unwrap() + 1e-3,
                "{settings}: {row:?}"
            );
            // With several antennas the limit is itself a mean, which is good to 0.005 bit.
            let error = mi.standard_error().unwrap().hypot(0.005 * row.theory().unwrap().min(1.0));
            assert!(mi.bits_per_subcarrier().unwrap() <= row.theory().unwrap() + 4.0 * error, "{settings}: {row:?}");
        }
    }
}

/// Whether each group of subblocks that share their subcarriers came out wrong.
fn wrong_subblocks(link: &Link, symbols: &[Symbol]) -> Vec<bool> {
    let (tx, rx) = link.channel().antennas();
    let mut chain = DetectorChain::new(link, &Registry::default(), Output::ChannelBits).unwrap();
    let mut wrong = Vec::new();
    for (seed, Symbol { received, record, .. }) in (0..).zip(symbols) {
        let antennas: Vec<&[Complex32]> = received.chunks(received.len() / rx).collect();
        chain
            .detect(&ObservedSymbols::new(&antennas, &record[..record.len() - 1], &[link.noise_power()]), None)
            .unwrap();
        let (sent, bits) = (random_bits(seed, chain.bits().len()), link.scheme().bits());
        let each: Vec<bool> = sent.chunks(bits).zip(chain.bits().chunks(bits)).map(|(a, b)| a != b).collect();
        let width = each.len() / tx;
        wrong.extend((0..width).map(|first| each[first..].iter().step_by(width).any(|&is_wrong| is_wrong)));
    }
    wrong
}

#[test]
fn no_detector_has_fewer_wrong_subblocks_than_ml() {
    for seed in 7000..7040 {
        let mut dice = Dice::new(seed);
        let index = dice.pick(&["scheme.kind=ofdm", "scheme.k=1", "scheme.k=2", "scheme.k=3", "scheme={n=6,k=3}"]);
        let other = ["scheme.kind=dual-mode", "scheme.kind=ci", "scheme.kind=iq", "scheme.spreading=hadamard"];
        let by_equalizer = ["mmse", "mmse-plain", "zf", "ep"].map(|name| format!("equalizer='{name}'"));
        let by_detector = |names: &[&str]| names.iter().map(|name| format!("detector='{name}'")).collect::<Vec<_>>();
        let (scheme, ml, rivals) = match seed % 3 {
            0 => (index.into(), "ml", by_detector(&["llr", "greedy", "top-k", "mmse", "exhaustive"])),
            1 => (dice.pick(&other).into(), "ml", by_detector(&["llr", "mmse", "exhaustive"])),
            _ => (
                format!("{index} antennas={{tx=2,rx=2}}"),
                "joint-ml",
                [&by_equalizer[..], &["cancel=true".into()]].concat(),
            ),
        };
        let settings = format!(
            "{scheme} ofdm={{fft=48,cp=6}} scheme.modulation={} channel={{taps={},snr_db={}}}",
            dice.pick(&["bpsk", "qpsk", "16qam"]),
            dice.pick(&["1", "6"]),
            dice.pick(&["0", "6", "12"])
        );
        let symbols = symbols(&link(&settings), 300);
        let best = wrong_subblocks(&link(&format!("{settings} receiver.detector={ml}")), &symbols);
        for rival in rivals {
            let own = wrong_subblocks(&link(&format!("{settings} receiver={{{rival}}}")), &symbols);
            // Only the subblocks that one of the two alone gets right tell them apart.
            let count = |pair: (bool, bool)| best.iter().zip(&own).filter(|(a, b)| (**a, **b) == pair).count() as f64;
            let (won, lost) = (count((true, false)), count((false, true)));
            assert!(won - lost <= 4.0 * (won + lost).sqrt(), "{settings}: {rival} wins {won} and loses {lost}");
        }
    }
}
