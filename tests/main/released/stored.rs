//! The link files, results and recordings that users stored open whole.

use std::collections::HashMap;
use std::path::Path;

use ofdm_im::link::LinkFile;
use ofdm_im::sweep::Results;

use super::{RELEASES, Release, copy_of, frozen};
use crate::support::program;

type Cells = HashMap<String, String>;

fn results_of(release: &Release) -> String {
    format!("{}/results", release.folder)
}

fn rows(text: &str) -> Vec<Cells> {
    let rows: Vec<Cells> = csv::Reader::from_reader(text.as_bytes()).deserialize().map(Result::unwrap).collect();
    assert!(!rows.is_empty());
    rows
}

fn read(path: &Path) -> String {
    std::fs::read_to_string(path).unwrap()
}

/// Today's table may have more columns.
#[track_caller]
fn assert_holds_every_cell(new: &str, old: &str) {
    let new = rows(new);
    let old = rows(old);
    assert_eq!(new.len(), old.len());
    for (new, old) in new.iter().zip(&old) {
        for (column, cell) in old {
            assert_eq!(new.get(column), Some(cell), "{column}");
        }
    }
}

#[test]
fn link_files_give_the_same_points() {
    for release in RELEASES {
        let folder = frozen(release.folder).join("links");
        let all_points = rows(&read(&folder.join("points.csv")));
        for expected in all_points.chunk_by(|a, b| a["file"] == b["file"]) {
            let name = &expected[0]["file"];
            let file = LinkFile::load(&folder.join(name).to_string_lossy(), &[]).unwrap();
            assert!(!file.warnings().iter().any(|warning| warning.contains("no effect")), "{:?}", file.warnings());
            let curves = file.curves().iter();
            let points: Vec<_> =
                curves.flat_map(|curve| curve.points().iter().map(move |point| (curve, point))).collect();
            assert_eq!(points.len(), expected.len(), "{name}");
            for ((curve, point), old) in points.into_iter().zip(expected) {
                let number = |column: &str| old[column].parse::<f64>().unwrap();
                assert_eq!(curve.label(), old["curve"], "{name}");
                assert_eq!([point.x(), point.snr_db()], [number("x"), number("snr_db")], "{old:?}");
                let ratio = point.link().bits_per_sample() / number("bits_per_sample");
                // Format 2 spends a few bytes more on each packet.
                let least = if release.packet_format == 1 && name.starts_with("packet") { 0.9 } else { 1.0 };
                assert!((least - 1e-5..1.0 + 1e-5).contains(&ratio), "{old:?}");
            }
        }
    }
}

#[test]
fn results_keep_every_cell_and_are_drawn() {
    for release in RELEASES {
        let copy = copy_of(&results_of(&release));
        for name in ["finished", "unfinished", "shard-1", "over-a-key", "packets"] {
            let path = copy.path().join(format!("{name}.csv"));
            let results = Results::load(&path).unwrap();
            assert_holds_every_cell(&results.to_csv(), &read(&path));
            program(copy.path(), &format!("plot {name}.csv --plot {name}.svg")).expect(0, "");
            assert!(read(&path.with_extension("svg")).contains(&format!("Results of {}", release.name)), "{name}");
        }
    }
}

#[test]
fn shards_merge_into_the_finished_run() {
    for release in RELEASES {
        let folder = frozen(&results_of(&release));
        let merged = program(&folder, "merge shard-1.csv shard-2.csv --csv -").expect(0, "").out;
        assert_holds_every_cell(&merged, &read(&folder.join("finished.csv")));
    }
}

#[test]
fn results_repeat_their_run() {
    for release in RELEASES {
        let folder = frozen(&results_of(&release));
        let new = rows(&program(&folder, "ber finished.csv --csv -").expect(0, "").out);
        let old = rows(&read(&folder.join("finished.csv")));
        assert_eq!(new.len(), old.len());
        for (new, old) in new.iter().zip(&old) {
            for column in ["curve", "snr_db", "snr_kind", "seed", "bits_per_sample", "measure"] {
                assert_eq!(new[column], old[column], "{column}");
            }
            // Another version may draw other noise. The interval spans four standard errors, and this allows six.
            let number = |row: &Cells, column: &str| row[column].parse::<f64>().unwrap();
            let interval = number(old, "ber_high") - number(old, "ber_low");
            assert!((number(new, "ber") - number(old, "ber")).abs() < 1.5 * interval, "{new:?}");
        }
    }
}

#[test]
fn results_of_packets_repeat_in_format_2() {
    let rates = |text: &str| rows(text).iter().map(|row| row["bits_per_sample"].clone()).collect::<Vec<_>>();
    for release in RELEASES {
        let copy = copy_of(&results_of(&release));
        let old = read(&copy.path().join("packets.csv"));
        let new = program(copy.path(), "ber packets.csv --csv -").expect(0, "");
        assert_eq!(new.err.contains("sends format 2"), release.packet_format == 1, "{}", new.err);
        assert!(release.packet_format == 1 || rates(&new.out) == rates(&old));

        // The tallies of two formats never add up.
        program(copy.path(), "ber packets.csv --csv packets.csv --resume").expect(2, "");
        assert_eq!(read(&copy.path().join("packets.csv")), old);
    }
}

#[test]
fn an_unfinished_run_loses_nothing() {
    for release in RELEASES {
        let copy = copy_of(&results_of(&release));
        let path = copy.path().join("unfinished.csv");
        let before = read(&path);
        let ended = program(copy.path(), "ber link.toml --seed 7 --set sweep.max_bits=1e6 --csv unfinished.csv");
        // Only the version that began a run has to go on with it.
        if ended.status != Some(0) && env!("CARGO_PKG_VERSION") != rows(&before)[0]["version"] {
            ended.expect(2, "version");
            assert_eq!(read(&path), before);
            continue;
        }
        ended.expect(0, "Resuming");
        let after = rows(&read(&path));
        let before = rows(&before);
        assert_eq!(after.len(), before.len());
        for (new, old) in after.iter().zip(&before) {
            let bits = |row: &Cells| row["bits"].parse::<u64>().unwrap();
            assert!(new["finished"] == "true" && bits(new) >= bits(old), "{new:?}");
        }
    }
}

#[test]
fn achievable_rates_and_stored_codebooks_open_whole_and_repeat() {
    let folder = frozen("released/release-2/results");
    for (name, measure) in [("achievable-rates.csv", "mi"), ("codebook.csv", "ber")] {
        let old = read(&folder.join(name));
        assert_holds_every_cell(&Results::load(folder.join(name)).unwrap().to_csv(), &old);
        let new = rows(&program(&folder, &format!("ber {name} --csv -")).expect(0, "").out);
        assert_eq!(new.len(), rows(&old).len());
        for (new, old) in new.iter().zip(rows(&old)) {
            let number = |row: &Cells, end: &str| row[&format!("{measure}{end}")].parse::<f64>().unwrap();
            let interval = number(&old, "_high") - number(&old, "_low");
            assert!((number(new, "") - number(&old, "")).abs() < 1.5 * interval, "{new:?}");
        }
    }
}

#[test]
fn the_default_link_of_the_modem_reads_its_recording() {
    let ended = program(&frozen("recordings"), "rx --in format-1.ci8 --out -").expect(0, "");
    assert_eq!(ended.out, "Index modulation: the choice of subcarriers carries bits too.\n");
}
