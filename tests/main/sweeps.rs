//! Repeatability, stop rules and intervals.

mod over;
mod resuming;
mod snrs;
mod statistics;

use ofdm_im::link::LinkFile;
use ofdm_im::measure::Measure;
use ofdm_im::sweep::{Results, Sweep};

use crate::support::{file, in_time, sweep};

#[test]
fn results_depend_on_the_seed_and_not_on_the_threads() {
    let run = |seed, threads| {
        in_time(move || {
            Sweep::new(&file("sweep.db=[10,25,28]")).with_seed(seed).with_threads(threads).unwrap().run().unwrap()
        })
    };
    assert_eq!(run(1, 1), run(1, 5));
    assert_ne!(run(1, 1).rows()[0].tally(), run(2, 1).rows()[0].tally());
}

#[test]
fn a_point_ends_at_its_errors_or_its_bits() {
    let results = sweep("sweep.db=[25,60] sweep.min_errors=500 sweep.max_bits=5e6");
    let [noisy, clean] = [0, 1].map(|row| results.rows()[row].tally());
    assert!((500..1000).contains(&noisy.errors()) && noisy.trials() < 5_000_000, "{noisy:?}");
    assert_eq!(clean.trials(), 5_000_000u64.next_multiple_of(128));
    assert!(results.rows().iter().all(|row| row.is_finished()));
}

#[test]
fn a_point_does_not_end_within_a_few_slow_fades() {
    let results = sweep("channel.speed_kmh=20 receiver.equalizer=diagonal sweep={db=5,min_errors=10}");
    let (low, high) = results.rows()[0].tally().interval().unwrap();
    assert!(high < 1.5 * low, "{results}");
}

#[test]
fn a_label_names_the_whole_receiver_and_a_heading_the_fading() {
    for (settings, heading) in [
        ("channel.kind=awgn", "BPSK ml (0.8889 bit/sample; Eb/N0 per information bit)"),
        (
            "antennas={tx=2,rx=2}",
            "BPSK ml after mmse (1.7778 bit/sample; Eb/N0 per information bit; fading redrawn for each OFDM symbol)",
        ),
        ("antennas={tx=2,rx=2} receiver.detector=joint-ml", "BPSK joint-ml ("),
        ("antennas.rx=2 receiver.detector=joint-ml code.kind=ldpc", "BPSK joint-ml, soft bits after mmse ("),
        ("antennas.rx=2 receiver={equalizer='zf',cancel=true}", "ml after zf, cancel pass ("),
        ("code.kind=convolutional receiver.pattern=known", "ml, pattern known ("),
        (
            "code.kind=ldpc receiver.iterations=3 channel.redraw=burst",
            "ml, 3 passes (0.4444 bit/sample; Eb/N0 per information bit; fading redrawn for each codeword)",
        ),
        (
            "ofdm.training=1 receiver.estimator=ls",
            "ml, ls (0.8366 bit/sample; Eb/N0 per information bit; fading redrawn every 16 OFDM symbols)",
        ),
        ("channel.redraw=never", "; fading drawn once)"),
        ("channel.speed_kmh=300", "; fading moves)"),
        (
            "sweep.over.channel.speed_kmh=[0,1]",
            "(4,2) BPSK ml after mmse (Eb/N0 per information bit; fading redrawn for each OFDM symbol / fading moves, and is redrawn every 16 OFDM symbols)",
        ),
    ] {
        let results = sweep(&format!("sweep={{db=10,max_bits=1}} {settings}"));
        let stored: Results = results.to_csv().parse().unwrap();
        assert!(stored.to_string().lines().next().unwrap().contains(heading), "{stored}");
    }
}

#[test]
fn curves_that_differ_in_their_receiver_see_the_same_signal() {
    let text = "sweep.db = 10\ncurve = [{}, { receiver.detector = 'exhaustive' }]";
    let results = in_time(|| Sweep::new(&LinkFile::parse(text, &[]).unwrap()).run().unwrap());
    assert_eq!(results.rows()[0].tallies(), results.rows()[1].tallies());
}

#[test]
fn a_sweep_over_keys_changes_them_together() {
    let results =
        sweep("scheme.kind=diversity sweep.db=6 sweep.over.scheme.clusters=[1,2] sweep.over.scheme.n=[8,4] scheme.k=2");
    let separate = sweep("scheme.kind=diversity sweep.db=6 scheme.clusters=2 scheme.n=4");
    let swept = results.rows()[1].tallies()[Measure::Ier];
    let alone = separate.rows()[0].tallies()[Measure::Ier];
    assert_eq!(results.rows().iter().map(|row| (row.x(), row.snr_db())).collect::<Vec<_>>(), [(1.0, 6.0), (2.0, 6.0)]);
    assert!(
        (swept.rate().unwrap() - alone.rate().unwrap()).abs() < 4.0 * 2f64.sqrt() * alone.standard_error().unwrap()
    );
    assert!(results.to_string().contains("0.6667"));
}

#[test]
fn the_snr_at_a_target_matches_the_closed_form() {
    let results =
        sweep("scheme.kind=ofdm ofdm.cp=0 channel.kind=rayleigh sweep.db=20:2:28 sweep.min_errors=40000 label=A");
    // (1 − √(ρ / (1 + ρ))) / 2 is 1e-3 at 23.966 dB, and half a percent of rate is 0.022 dB.
    assert!((results.snr_at("A", 1e-3).unwrap() - 23.966).abs() < 4.0 * 0.022);
    assert_eq!(results.snr_at("A", 1e-6), None);
}

#[test]
fn saved_results_load_whole_with_awkward_labels() {
    let text = "title = \"a\\nb\"\nsweep.db = 5\ncurve = [{ label = '=1+1' }, { label = 'a, \"b\" <c> & d' }, { label = \"'q\" }]";
    let results = in_time(|| Sweep::new(&LinkFile::parse(text, &[]).unwrap()).run().unwrap());
    let folder = tempfile::tempdir().unwrap();
    let csv = folder.path().join("r.csv");
    let svg = folder.path().join("r.svg");
    results.save_csv(&csv).unwrap();
    results.save_plot(&svg).unwrap();
    let loaded = Results::load(&csv).unwrap();
    assert_eq!((loaded.title(), loaded.to_csv()), ("a\nb", results.to_csv()));
    assert_eq!(loaded.rows().iter().map(|row| row.curve()).collect::<Vec<_>>(), ["=1+1", "a, \"b\" <c> & d", "'q"]);
    assert!(results.to_csv().contains("\n'=1+1,"));
    assert!(std::fs::read_to_string(svg).unwrap().contains("&lt;c&gt; &amp; d"));
}
