//! The faults of radios, each measured, and the noise that a receiver is told.

use ofdm_im::Complex32;
use ofdm_im::measure::Measure;

use super::{assert_share, power};
use crate::properties::symbols;
use crate::support::{gaussian, link, sweep};

const SAMPLES: usize = 144 * 1000;
/// The faults are set against this level, which must not be taken for 1.
const RMS: f32 = 0.5;

/// Gaussian samples, and what a fault makes of them.
fn through(fault: &str) -> (Vec<Complex32>, Vec<Complex32>) {
    let input: Vec<Complex32> = gaussian(1, SAMPLES).iter().map(|value| value * RMS).collect();
    let mut output = input.clone();
    let link = link(&format!("channel={{kind='awgn',signal_power={},{fault}}}", RMS * RMS));
    link.emulator(1).unwrap().emulate(&input, &mut output, &mut []).unwrap();
    (input, output)
}

#[test]
fn clipping_limits_the_envelope_and_keeps_the_phase() {
    let (input, output) = through("clip_db=3");
    let limit = RMS * 10f32.powf(0.15);
    for (x, y) in input.iter().zip(&output) {
        assert!((y - Complex32::from_polar(x.norm().min(limit), x.arg())).norm() < 1e-6);
    }
    assert_share(input.iter().zip(&output).filter(|(x, y)| x != y).count(), SAMPLES, (-(10f64.powf(0.3))).exp());
}

#[test]
fn an_iq_imbalance_has_its_gain_its_angle_and_the_textbook_image() {
    for (db, degrees) in [(1.0, 0.0), (0.0, 5.0), (-2.0, -10.0)] {
        let (input, output) = through(&format!("iq_gain_db={db},iq_phase_deg={degrees}"));
        // Two samples fix y = direct·x + image·conj(x), and all others must agree.
        let a = input[0];
        let b = input[1];
        let determinant = a * b.conj() - b * a.conj();
        let direct = (output[0] * b.conj() - output[1] * a.conj()) / determinant;
        let image = (a * output[1] - b * output[0]) / determinant;
        assert!(input.iter().zip(&output).all(|(x, y)| (direct * x + image * x.conj() - y).norm() < 1e-4));

        let gain = 10f32.powf(db / 20.0);
        let skew = f32::to_radians(degrees);
        let rejection = (1.0 + 2.0 * gain * skew.cos() + gain * gain) / (1.0 - 2.0 * gain * skew.cos() + gain * gain);
        assert!((direct.norm_sqr() / image.norm_sqr() / rejection - 1.0).abs() < 1e-3, "{db} dB, {degrees}°");
        let i_branch = direct + image.conj();
        let q_branch = direct - image.conj();
        assert!((q_branch / i_branch - Complex32::from_polar(gain, -skew)).norm() < 1e-4, "{db} dB, {degrees}°");
    }
}

#[test]
fn dc_is_added_against_the_level_of_the_signal() {
    let (input, output) = through("dc=[0.1,-0.3]");
    assert!(input.iter().zip(&output).all(|(x, y)| (y - x - Complex32::new(0.1, -0.3) * RMS).norm() < 1e-6));
}

#[test]
fn a_converter_has_its_levels_its_noise_and_its_full_scale() {
    let (input, output) = through("adc_bits=6");
    let step = 8.0 * RMS / 64.0;
    assert!(output.iter().flat_map(|y| [y.re, y.im]).all(|part| (part / step).abs().fract() == 0.5));
    let errors: Vec<Complex32> = input.iter().zip(&output).map(|(x, y)| y - x).collect();
    // The square of a uniform error has a deviation of √0.8 times its mean.
    let tolerance = 4.0 * (0.8 / (2 * SAMPLES) as f64).sqrt();
    assert!((power(&errors) / f64::from(step * step / 6.0) - 1.0).abs() < tolerance);

    let mut output = [Complex32::ZERO];
    let mut emulator = link("channel={kind='awgn',signal_power=1,adc_bits=3}").emulator(1).unwrap();
    emulator.emulate(&[Complex32::new(9.0, -9.0)], &mut output, &mut []).unwrap();
    assert_eq!(output, [Complex32::new(3.5, -3.5)]);
}

#[test]
fn phase_noise_is_a_random_walk_with_its_step_over_a_symbol() {
    let (input, output) = through("phase_noise_deg=10");
    let turns: Vec<Complex32> = input.iter().zip(&output).map(|(x, y)| y / x).step_by(144).collect();
    let steps: Vec<Complex32> = turns.windows(2).map(|pair| (pair[1] / pair[0]).arg().to_degrees().into()).collect();
    assert!((power(&steps) / 100.0 - 1.0).abs() < 4.0 * (2.0 / steps.len() as f64).sqrt());
}

#[test]
fn the_error_of_an_estimate_counts_as_on_an_active_subcarrier_with_the_other_antennas_at_their_mean() {
    for (settings, energy) in [("", 1.0), ("scheme.points=[3,-3]", 9.0), ("antennas.tx=3", 1.0 + 2.0 / 4.0)] {
        let link = link(&format!("scheme.k=1 channel={{estimation_error=0.1,snr_db=0}} {settings}"));
        let mut emulator = link.emulator(1).unwrap();
        let mut record = vec![Complex32::ZERO; emulator.state_length(144)];
        let silence = vec![&[Complex32::ZERO; 144][..]; link.channel().antennas().0];
        emulator.emulate_antennas(&silence, &mut [&mut [Complex32::ZERO; 144]], &mut record).unwrap();
        assert!((record.last().unwrap().re - link.noise_power() - 0.1 * energy).abs() < 1e-5, "{settings}");
    }
}

#[test]
fn more_snr_and_more_passes_do_not_hurt_a_receiver_that_knows_the_channel_imperfectly() {
    const CODED: &str = "code.kind=convolutional scheme.modulation=qpsk sweep={db=[10,30,60],max_bits=2e5}";
    for settings in [
        "channel.estimation_error=0.1",
        "channel.estimation_error=0.1 receiver.detector=llr",
        "channel.estimation_error=0.03 antennas={tx=4,rx=4}",
        "channel.estimation_error=0.05 channel.speed_kmh=300 ofdm.fft=32",
        "channel.estimation_error=0.1 scheme={n=16,k=1}",
        "channel.carrier_offset=0.2",
        "channel.speed_kmh=2000 receiver.equalizer=diagonal",
    ] {
        for passes in [2, 8] {
            let results = sweep(&format!("{CODED} {settings} receiver.iterations={passes}"));
            assert!(
                results.rows()[1..].iter().all(|row| row.tallies()[Measure::Fer].errors() == 0),
                "{settings}: {results}"
            );
        }
    }
}

#[test]
fn more_snr_does_not_turn_mmse_into_zero_forcing() {
    let link = "antennas={tx=4,rx=4} scheme.modulation=qpsk channel.estimation_error=0.1";
    let results = sweep(&format!("{link} sweep={{db=[10,20,60],min_errors=0,max_bits=1e6}}"));
    let [low, middle, high] = [0, 1, 2].map(|row| results.rows()[row].tally().interval().unwrap());
    assert!(middle.1 < low.0 && high.0 < middle.1, "{results}");
}

#[test]
fn the_gains_hold_what_clipping_leaves_of_the_signal() {
    // A NumPy simulation that divides by Bussgang's gain gives this.
    let results =
        sweep("scheme={kind='ofdm',modulation='16qam'} channel={kind='awgn',clip_db=3} sweep={db=20,min_errors=5000}");
    assert!((results.rows()[0].value().unwrap() / 9.7e-4 - 1.0).abs() < 0.08, "{results}");

    let gain = |settings: &str| symbols(&link(&format!("channel.kind=awgn {settings}")), 1)[0].record[0];
    // For Gaussian samples it is 1 − e^(−γ²) + √π·γ·erfc(γ) / 2, and one tone is only scaled.
    let gaussian_gain = 1.0 - (-1.0f32).exp() + std::f32::consts::PI.sqrt() * libm::erfcf(1.0) / 2.0;
    assert!((gain("channel.clip_db=0") - gaussian_gain).norm() < 0.004);
    assert!((gain("scheme.k=1 ofdm.carriers=4 channel.clip_db=-6.0206") - 0.5).norm() < 1e-4);
    assert!((gain("scheme.k=1 ofdm.carriers=4 channel.clip_db=1") - 1.0).norm() < 1e-4);
}

#[test]
fn what_the_gains_leave_unexplained_holds_nothing_of_the_signal() {
    for flaw in [
        "clip_db=1",
        "iq_gain_db=3,iq_phase_deg=25",
        "adc_bits=1",
        "adc_bits=4,taps=1",
        "profile=[0,0],delays_ns=[0,30000]",
        "profile=[0,0],delays_ns=[0,30100]",
        "profile=[0,0],delays_ns=[0,30000],speed_kmh=100",
    ] {
        let (mut correlation, mut energy) = (Complex32::ZERO, 0.0);
        for symbol in symbols(&link(&format!("scheme.modulation=qpsk antennas.rx=2 channel={{{flaw}}}")), 500) {
            for ((received, gain), sent) in symbol.received.iter().zip(&symbol.record).zip(symbol.sent.iter().cycle()) {
                correlation += (gain * sent).conj() * received;
                energy += (gain * sent).norm_sqr();
            }
        }
        assert!((correlation / energy - 1.0).norm() < 0.01, "{flaw}: {}", correlation / energy);
    }
}
