//! The commands `design` and `papr`.

use std::path::Path;

use crate::support::{program, sweep};

fn table(folder: &Path, arguments: &str, header: &str) -> Vec<Vec<String>> {
    let text = program(folder, &format!("{arguments} --csv -")).expect(0, "").out;
    assert_eq!(text.lines().next(), Some(header));
    let rows = csv::Reader::from_reader(text.as_bytes()).into_records();
    rows.map(|row| row.unwrap().iter().map(str::to_owned).collect()).collect()
}

/// The label, rate, SNR and settings of each scheme.
fn design(arguments: &str) -> Vec<(String, f64, f64, String)> {
    let rows = table(Path::new("."), &format!("design {arguments}"), "label,bits_per_subcarrier,snr_db,settings");
    let number = |cell: &String| cell.parse().unwrap_or(f64::INFINITY);
    rows.iter().map(|row| (row[0].clone(), number(&row[1]), number(&row[2]), row[3].clone())).collect()
}

#[test]
fn design_ranks_schemes_by_an_snr_that_a_sweep_confirms() {
    let ranking = design("--set channel.kind=rayleigh --rate 1.5 --within 0 --target 1e-2 --top 2");
    assert!(ranking.is_sorted_by(|a, b| a.2 <= b.2), "{ranking:?}");
    let (plain, others): (Vec<_>, Vec<_>) = ranking.iter().partition(|entry| entry.0.starts_with("OFDM "));
    assert!(plain.len() == 2 && others.len() >= 2 && others.iter().all(|entry| entry.1 == 1.5), "{ranking:?}");
    // BPSK and QPSK err at (1 − √(γ/(1 + γ)))/2, and the prefix costs 144/128.
    let closed_form = 10.0 * (0.98f64.powi(2) / (1.0 - 0.98f64.powi(2)) * 144.0 / 128.0).log10();
    assert!(plain.iter().all(|entry| (entry.2 - closed_form).abs() < 0.3), "{plain:?}, not {closed_form}");
    for (label, _, snr_db, settings) in &ranking {
        let results = sweep(&format!("channel.kind=rayleigh {settings} sweep.db={snr_db} sweep.min_errors=20000"));
        let rate = results.rows()[0].value().unwrap();
        assert!((rate / 1e-2 - 1.0).abs() < 0.1, "{label}: {rate}");
    }
}

#[test]
fn pruning_keeps_the_best_and_threads_change_nothing() {
    const RUN: &str = "--set channel.kind=awgn --rate 0.625 --within 0 --target 1e-2";
    let all = design(&format!("{RUN} --top 1000"));
    let best = design(&format!("{RUN} --top 1"));
    assert!(best.len() >= 3 && all.len() >= 2 * best.len(), "{all:?}");
    for (label, _, snr_db, _) in &best {
        let first_of_its_kind = all.iter().find(|entry| entry.0.split(' ').next() == label.split(' ').next()).unwrap();
        assert!((first_of_its_kind.2 - snr_db).abs() < 0.15, "{label}: {all:?}");
    }
    assert_eq!(best, design(&format!("{RUN} --top 1 --threads 1")));
}

#[test]
fn design_counts_the_bits_after_the_code_and_names_what_it_cannot_do() {
    let ranking = design("--set code.kind=convolutional --set sweep.min_errors=100 --rate 0.25 --within 2 --top 1");
    assert!(ranking.iter().any(|entry| entry.0 == "OFDM bpsk" && (entry.1 - 0.5).abs() < 0.01), "{ranking:?}");
    assert!(ranking.iter().any(|entry| (entry.1 - 0.25).abs() < 0.005), "{ranking:?}");
    for (arguments, words) in [
        ("--rate 30", "no scheme comes near it on this link; OFDM 256qam has 8.000"),
        ("--rate 0", "such as 1.5"),
        ("--rate 1 --target 2", "between 0 and 1"),
        ("--rate 1 --set sweep.measure=mi", "--target"),
        ("--rate 1 --set receiver.detector=gready", "did you mean"),
        ("diversity-rate --rate 1", "choose a value with --set"),
    ] {
        program(Path::new("."), &format!("design {arguments}")).expect(2, words);
    }
}

#[test]
fn design_by_mutual_information_takes_the_links_target_and_leaves_wide_subblocks_out() {
    let link = "--set channel.kind=awgn --set sweep={measure='mi',target=1.1,snr='esn0',min_errors=100}";
    let ranking = design(&format!("{link} --rate 1.25 --within 0 --top 1"));
    assert!(ranking.len() > 4 && ranking.iter().all(|entry| !entry.3.contains("scheme.n=16")), "{ranking:?}");
    // Each axis of QPSK carries 0.55 bit at an Es/N0 of 0.83 dB.
    assert!(ranking[0].0 == "OFDM qpsk" && (ranking[0].2 - 0.83).abs() < 0.3, "{ranking:?}");
}

#[test]
fn papr_follows_the_closed_form_of_two_carriers_and_the_approximation_for_many() {
    let folder = tempfile::tempdir().unwrap();
    let ccdf = |settings: &str| {
        let rows = table(folder.path(), &format!("papr --symbols 20000 --set {settings}"), "curve,papr_db,ccdf");
        rows.iter().map(|row| (row[1].parse().unwrap(), row[2].parse().unwrap())).collect::<Vec<(f64, f64)>>()
    };
    // Two equal carriers always meet in phase, at twice their mean power; one active carrier has no peaks.
    let two = ccdf("scheme={kind='ofdm',modulation='qpsk'} --set ofdm.carriers=[3,4]");
    assert!(two.len() == 31 && two.iter().all(|&(_, share)| share == 1.0), "{two:?}");
    assert_eq!(ccdf("scheme={n=4,k=1} --set ofdm.carriers=4").len(), 1);

    // Ochiai and Imai, "On the Distribution of the Peak-to-Average Power Ratio in OFDM Signals".
    let many = ccdf("scheme={kind='ofdm',modulation='16qam'} --set ofdm.fft=256 --plot papr.svg");
    for (db, share) in [many[90], many[100]] {
        let ratio = 10f64.powf(db / 10.0);
        let expected = 1.0 - (-256.0 * (std::f64::consts::PI / 3.0 * ratio).sqrt() * (-ratio).exp()).exp();
        assert!((0.7..1.1).contains(&(share / expected)), "{db} dB: {share}, not {expected}");
    }
    assert!(std::fs::read_to_string(folder.path().join("papr.svg")).unwrap().contains("CCDF"));
}

#[test]
fn papr_is_taken_behind_the_clipping() {
    let rows = table(Path::new("."), "papr --symbols 2000 --set channel.clip_db=3", "curve,papr_db,ccdf");
    // A Rayleigh envelope that is clipped at γ keeps the power 1 − e^(−γ²), so its peaks lie 3.63 dB above that.
    assert_eq!(rows.last().unwrap()[1], "3.6");
}

#[test]
fn design_turns_coordinate_interleaving_to_its_best_angle() {
    let ranking = design("--set channel.kind=rayleigh --rate 1 --within 0 --target 1e-2 --top 1");
    let (.., snr_db, settings) = ranking.iter().find(|entry| entry.0 == "ci (4,2) bpsk").unwrap();
    assert!(settings.ends_with("scheme.rotation_deg=45"), "{settings}");
    let rate = |angle: &str| {
        let results =
            sweep(&format!("channel.kind=rayleigh {settings} {angle} sweep={{db={snr_db},min_errors=30000}}"));
        results.rows()[0].value().unwrap()
    };
    assert!(rate("") < rate("scheme.rotation_deg=15") && rate("") < rate("scheme.rotation_deg=75"));
}
