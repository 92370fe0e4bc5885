//! Theory against simulation, and against values that are worked out elsewhere.

use crate::support::sweep;

fn theory(settings: &str) -> f64 {
    sweep(&format!("{settings} sweep.max_bits=1")).rows()[0].theory().unwrap()
}

#[test]
fn closed_forms_match_the_textbook_formulas() {
    let (ratio, plain) = (10f64.powf(0.8), "scheme.kind=ofdm ofdm.cp=0 sweep.db=8");
    let tail = |x: f64| libm::erfc(x / 2f64.sqrt()) / 2.0;
    let step = (0.8 * ratio).sqrt();
    for (settings, expected) in [
        ("channel.kind=awgn", tail((2.0 * ratio).sqrt())),
        ("channel.kind=rayleigh scheme.modulation=qpsk", (1.0 - (ratio / (1.0 + ratio)).sqrt()) / 2.0),
        (
            "channel.kind=awgn scheme.modulation=16qam",
            (3.0 * tail(step) + 2.0 * tail(3.0 * step) - tail(5.0 * step)) / 4.0,
        ),
    ] {
        assert!((theory(&format!("{plain} {settings}")) / expected - 1.0).abs() < 1e-5, "{settings}");
    }
}

#[test]
fn classical_ofdm_meets_its_closed_forms() {
    for modulation in ["bpsk", "qpsk", "8psk", "16qam", "64qam", "256qam"] {
        for channel in ["kind='awgn'", "kind='rayleigh'", "taps=10", "taps=4,k_factor=5"] {
            let results = sweep(&format!(
                "scheme.kind=ofdm scheme.modulation={modulation} channel={{{channel}}} sweep.db=[-3,6] sweep.min_errors=5000"
            ));
            for row in results.rows() {
                let deviation =
                    (row.tally().rate().unwrap() - row.theory().unwrap()) / row.tally().standard_error().unwrap();
                assert!(deviation.abs() < 4.0, "{modulation} {channel} at {} dB: {deviation}", row.snr_db());
            }
        }
    }
}

#[test]
fn the_union_bound_matches_an_independent_calculation() {
    for (db, expected) in [(20, 3.5547e-3), (30, 1.0807e-4), (40, 7.3765e-6)] {
        let bound =
            theory(&format!("scheme.patterns=[[0,1],[1,2],[2,3],[0,3]] scheme.grouping=localized sweep.db={db}"));
        assert!((bound / expected - 1.0).abs() < 2e-4, "{db} dB: {bound}");
    }
}

#[test]
fn bounds_lie_above_simulation() {
    let trellis = "scheme.kind=trellis channel.kind=rayleigh sweep.measure=index_ber sweep.snr=esn0";
    for settings in [
        "sweep.db=[10,20]".into(),
        "scheme.grouping=localized scheme.modulation=qpsk sweep.measure=ier sweep.db=[15,20]".into(),
        "scheme.kind=ci scheme.modulation=qpsk channel.kind=rayleigh sweep.db=[10,14]".into(),
        "channel.kind=awgn sweep.db=[4,7]".into(),
        format!("{trellis} scheme.modulation=none sweep.db=[10,13]"),
        format!("{trellis} scheme.modulation=bpsk scheme.trellis=repetition sweep.db=[10,13]"),
        format!("{trellis} scheme.modulation=none scheme.trellis=design-2 sweep.db=[4,6]"),
    ] {
        for row in sweep(&settings).rows() {
            let (rate, bound) = (row.tally().rate().unwrap(), row.theory().unwrap());
            assert!(
                bound > rate - 4.0 * row.tally().standard_error().unwrap() && bound < 200.0 * rate,
                "{settings}: {bound} {rate}"
            );
        }
    }
}

#[test]
fn the_union_bound_meets_simulation_at_high_snr() {
    let row = sweep("sweep.db=40 sweep.min_errors=600 sweep.max_bits=1e9").rows()[0].clone();
    assert!((row.tally().rate().unwrap() - row.theory().unwrap()).abs() < 4.0 * row.tally().standard_error().unwrap());
}
