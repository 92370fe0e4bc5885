//! The SNRs that a sweep chooses, and the SNR at a target.

use std::path::Path;

use ofdm_im::sweep::{MeasuredSnr, Results, Sweep};

use crate::support::{file, in_time, program, sweep};

/// The SNR on the last line of what `ber` prints with these settings, and the rest of that line.
fn reported(settings: &str, target: f64) -> (f64, String) {
    let sets: String = settings.split_whitespace().map(|setting| format!(" --set {setting}")).collect();
    let out = program(Path::new("."), &format!("ber{sets} --set label=A --target {target}")).expect(0, "").out;
    let line = out.trim_end().lines().last().unwrap();
    let (figure, rest) = line.split_once(" dB").unwrap_or_else(|| panic!("{out}"));
    (figure.rsplit(' ').next().unwrap().parse().unwrap(), rest.into())
}

#[test]
fn the_snr_at_a_target_is_good_to_a_tenth_of_a_db_at_any_step() {
    const BPSK: &str = "scheme.kind=ofdm ofdm.cp=0";
    // Q(√(2ρ)) and (1 − √(ρ / (1 + ρ))) / 2 give these.
    for (settings, target, expected) in [
        ("channel.kind=awgn sweep.db=0:5:10", 1e-3, 6.790),
        ("channel.kind=awgn sweep.db=0:20:20 sweep.max_bits=2e7", 1e-4, 8.398),
        ("channel.kind=awgn sweep.db=-10:10:10 sweep.max_bits=2e7", 0.1, -0.855),
        ("channel.kind=awgn sweep.db=6.6:0.05:7", 1e-3, 6.790),
        ("channel.kind=rayleigh sweep.db=0:10:30", 1e-3, 23.966),
        ("channel.taps=2 ofdm.cp=1 sweep={db='0:10:20',snr='esn0'}", 1e-2, 13.847),
        ("channel.kind=awgn sweep.db=0 sweep.over.channel.estimation_error=[0]", 1e-3, 6.790),
    ] {
        let (snr_db, rest) = reported(&format!("{BPSK} {settings}"), target);
        assert!((snr_db - expected).abs() < 0.1 && rest.starts_with("; good to 0.0"), "{settings}: {snr_db}{rest}");
    }
}

#[test]
fn the_library_measures_it_too() {
    let file = file("scheme.kind=ofdm ofdm.cp=0 channel.kind=awgn sweep={db='0:5:10',max_bits=3e7} label=A");
    let [measured, beyond] = in_time(move || {
        let sweep = Sweep::new(&file);
        let results = sweep.run().unwrap();
        [1e-3, 1e-9].map(|rate| sweep.measure_snr_at(&results, "A", rate).unwrap())
    });
    assert!((measured.unwrap().snr_db - 6.790).abs() < 0.1 && beyond.is_none(), "{measured:?} {beyond:?}");
}

#[test]
fn the_interval_of_the_snr_holds_where_errors_come_in_a_few_fades() {
    let file =
        file("scheme.kind=ofdm channel.taps=1 ofdm.training=1 sweep={snr='esn0',db='10:10:40',max_bits=1e6} label=A");
    let measured: Vec<MeasuredSnr> = in_time(move || {
        let measure = |seed| {
            let sweep = Sweep::new(&file).with_seed(seed);
            sweep.measure_snr_at(&sweep.run().unwrap(), "A", 1e-3).unwrap()
        };
        (0..40).filter_map(measure).collect()
    });
    let held = measured.iter().filter(|snr| (snr.snr_db - 23.966).abs() <= snr.half_width_db).count();
    assert!(measured.len() >= 30 && held * 100 >= measured.len() * 85, "{held} of {}: {measured:?}", measured.len());
}

#[test]
fn receivers_meet_the_same_fades_at_their_targets() {
    // The two make nearly the same errors, while so few bits leave each SNR uncertain by half a dB.
    let file = file("sweep={db=[15,25],max_bits=3e5} sweep.over.receiver.detector=ml,llr");
    let gains: Vec<f64> = in_time(move || {
        let gain = |seed| {
            let sweep = Sweep::new(&file).with_seed(seed);
            let results = sweep.run().unwrap();
            let snr_db = |curve: usize| {
                sweep.measure_snr_at(&results, file.curves()[curve].label(), 1e-3).unwrap().unwrap().snr_db
            };
            snr_db(0) - snr_db(1)
        };
        (0..10).map(gain).collect()
    });
    assert!(gains.iter().all(|gain| gain.abs() < 0.1), "{gains:?}");
}

#[test]
fn too_few_bits_show_in_the_figure_and_plot_shows_its_gap() {
    let (_, rest) = reported("scheme.kind=ofdm channel.kind=rayleigh sweep={db='10:10:30',max_bits=1e5}", 1e-3);
    let doubt: f64 = rest.trim_start_matches("; good to ").trim_end_matches(" dB").parse().unwrap();
    // A hundred errors are good to 20%, which is 0.85 dB on this curve, and three runs lie near.
    assert!((0.4..1.3).contains(&doubt), "{rest}");

    let folder = tempfile::tempdir().unwrap();
    sweep("channel.kind=awgn sweep={db='0:5:10',max_bits=1e7}").save_csv(folder.path().join("a.csv")).unwrap();
    let out = program(folder.path(), "plot a.csv --plot a.svg --target 1e-3").expect(0, "").out;
    assert!(out.contains("dB; interpolated across 5 dB"), "{out}");
}

#[test]
fn an_eb_n0_counts_the_bits_that_mi_carries() {
    // By quadrature, BPSK carries half a bit at an Eb/N0 of 0.187 dB. A code in the link changes nothing about that.
    for code in ["none", "convolutional"] {
        let settings = format!("scheme.kind=ofdm ofdm.cp=0 channel.kind=awgn code.kind={code} sweep.measure=mi");
        let (snr_db, _) = reported(&format!("{settings} sweep.db=-10:5:5"), 0.5);
        assert!((snr_db - 0.187).abs() < 0.1, "{snr_db}");
    }
    // A sum over all 16 subblocks of (4,2) BPSK gives −0.79 dB, and the prefix costs 0.51 dB.
    const LINK: &str = "sweep.measure=mi channel.kind=awgn sweep.db=-10:5:5";
    let (snr_db, _) = reported(LINK, 0.25);
    assert!((snr_db + 0.28).abs() < 0.1, "{snr_db}");
    let results = sweep(&format!("{LINK} label=A"));
    assert!((results.snr_at("A", 0.25).unwrap() + 0.28).abs() < 0.1 && results.to_string().contains("per bit sent"));

    let design =
        "design --set sweep.measure=mi --set channel.kind=awgn --rate 1 --within 0 --top 1 --target 0.5 --csv -";
    let out = program(Path::new("."), design).expect(0, "").out;
    let bpsk = out.lines().find_map(|line| line.strip_prefix("OFDM bpsk,1.0000,")).unwrap();
    assert!((bpsk.split(',').next().unwrap().parse::<f64>().unwrap() - 0.187 - 0.512).abs() < 0.2, "{out}");
}

fn snrs(results: &Results) -> Vec<f64> {
    results.rows().iter().map(|row| row.snr_db()).collect()
}

#[test]
fn without_snrs_a_steep_curve_shows_its_waterfall() {
    for settings in [
        "code={kind='ldpc',frame_bits=500} sweep.measure=fer",
        "code={kind='ldpc',rate='1/5',frame_bits=500} scheme.kind=ofdm channel.kind=awgn sweep.snr=snr",
        "code.kind=convolutional scheme.modulation=256qam",
        "channel.kind=awgn",
        "ofdm={fft=64,carriers='802.11a'} channel.kind=awgn packet.bytes=50 sweep.measure=per",
    ] {
        let results = sweep(&format!("{settings} sweep.max_bits=2e5"));
        let rates: Vec<f64> = results.rows().iter().map(|row| row.value().unwrap()).collect();
        let falling = rates.iter().filter(|&&rate| 0.0 < rate && rate < 0.95 * rates[0]).count();
        assert!(falling >= 4 && rates.len() <= 18 && rates[rates.len() - 1] < 0.05 * rates[0], "{settings}: {results}");
    }
    assert_eq!(snrs(&sweep("sweep.max_bits=1")), [0.0, 5.0, 10.0, 15.0, 20.0, 25.0, 30.0, 35.0, 40.0]);
}

#[test]
fn shards_choose_alike_and_stored_results_keep_their_snrs() {
    const RUN: &str = "ber --set code={kind='ldpc',frame_bits=500} --set sweep={min_errors=0,max_bits=1.4e5}";
    let folder = tempfile::tempdir().unwrap();
    let run = |arguments: &str| program(folder.path(), arguments).expect(0, "");
    let load = |name: &str| Results::load(folder.path().join(name)).unwrap();
    run(&format!("{RUN} --csv whole.csv"));
    run(&format!("{RUN} --csv 1.csv --shard 1/2 --threads 1"));
    run(&format!("{RUN} --csv 2.csv --shard 2/2"));
    assert_eq!(run("merge 1.csv 2.csv --csv -").out, load("whole.csv").to_csv());

    let chosen = snrs(&load("whole.csv"));
    run(&format!("{RUN} --csv whole.csv --resume --set sweep.max_bits=3e5")).expect(0, "Resuming");
    assert_eq!(snrs(&load("whole.csv")), chosen);
    run("ber whole.csv --set code.rate=0.75 --csv changed.csv");
    assert!(*snrs(&load("changed.csv")).last().unwrap() > chosen.last().unwrap() + 1.0);
    // Version 0.2.0 ran such a link at 0:5:40, and its results name no SNRs.
    let stored = sweep("code.kind=ldpc sweep={db=[0,5,10],max_bits=1e4}").to_csv();
    assert!(stored.contains("sweep.db = [0, 5, 10], "), "{stored}");
    std::fs::write(folder.path().join("stored.csv"), stored.replace("sweep.db = [0, 5, 10], ", "")).unwrap();
    run("ber stored.csv --csv again.csv");
    assert_eq!(snrs(&load("again.csv")), [0.0, 5.0, 10.0]);
}
