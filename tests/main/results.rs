//! Result files that are rerun, damaged, edited or shared.

use std::fs;
use std::path::Path;
use std::process::Child;
use std::time::Duration;

use ofdm_im::sweep::Results;
use tempfile::{TempDir, tempdir};

use crate::program::{read, signal};
use crate::support::{finish, in_time, program, start};

const QUICK: &str = "ber --set sweep.db=0,10 --set label=A --csv r.csv";
/// Its first point ends at once, and its second never.
const ENDLESS: &str = "ber --set sweep.db=0,100 --set sweep.max_bits=1e15 --threads 1 --csv r.csv";

/// Starts a run, and waits until its first point is saved under `name`.
fn start_saving(folder: &Path, arguments: &str, name: &str) -> Child {
    let child = start(folder, arguments);
    let path = folder.join(name);
    in_time(move || {
        while !Results::load(&path).is_ok_and(|results| results.rows()[0].is_finished()) {
            std::thread::sleep(Duration::from_millis(10));
        }
    });
    child
}

fn interrupt(child: Child, words: &str) {
    signal(&child, "INT");
    finish(child).expect(1, words);
}

/// A result file as cells.
#[derive(Clone)]
struct Table(Vec<Vec<String>>);

impl Table {
    fn load(folder: &TempDir, name: &str) -> Self {
        let mut reader = csv::ReaderBuilder::new().has_headers(false).from_path(folder.path().join(name)).unwrap();
        Self(reader.records().map(|record| record.unwrap().iter().map(String::from).collect()).collect())
    }

    /// Changes a cell, in a line that is counted from the header's 1.
    fn with(mut self, line: usize, heading: &str, change: impl Fn(&str) -> String) -> Self {
        let column = self.0[0].iter().position(|own| own == heading).unwrap();
        self.0[line - 1][column] = change(&self.0[line - 1][column]);
        self
    }

    fn save(&self, folder: &TempDir, name: &str) {
        let mut writer = csv::Writer::from_path(folder.path().join(name)).unwrap();
        self.0.iter().for_each(|row| writer.write_record(row).unwrap());
    }
}

fn with_shards() -> TempDir {
    let folder = tempdir().unwrap();
    for shard in 1..=2 {
        let run = format!("ber demo --set sweep.db=0,5,10 --shard {shard}/2 --csv {shard}.csv");
        program(folder.path(), &run).expect(0, "");
    }
    folder
}

#[test]
fn finished_results_and_their_plot_stay_until_a_new_run_is_whole() {
    let folder = tempdir().unwrap();
    program(folder.path(), &format!("{QUICK} --plot r.svg")).expect(0, "");
    let kept = || [read(folder.path(), "r.csv"), read(folder.path(), "r.svg")];
    let before = kept();
    for flag in ["", "--fresh"] {
        let child = start_saving(folder.path(), &format!("{ENDLESS} --plot r.svg {flag}"), "r.csv.unfinished");
        interrupt(child, "r.csv stays as it was");
        assert_eq!(kept(), before);
        if flag.is_empty() {
            fs::remove_file(folder.path().join("r.csv.unfinished")).unwrap();
        }
    }
    // The new run's work is kept too.
    program(folder.path(), QUICK).expect(2, "r.csv.unfinished: it holds work");
    program(folder.path(), &format!("{ENDLESS} --set sweep.max_bits=1e6")).expect(0, "Resuming");
    assert_eq!(Results::load(folder.path().join("r.csv")).unwrap().rows()[1].snr_db(), 100.0);
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 2);
}

#[test]
fn a_second_writer_is_refused_until_the_first_has_ended_in_any_way() {
    let folder = with_shards();
    let child = start_saving(folder.path(), ENDLESS, "r.csv");
    std::os::unix::fs::symlink("r.csv", folder.path().join("link.csv")).unwrap();
    for second in [ENDLESS, "ber --fresh --csv ./r.csv", "ber --csv link.csv", "merge 1.csv 2.csv --csv r.csv"] {
        program(folder.path(), second).expect(2, "another run is writing it");
    }
    signal(&child, "KILL");
    finish(child);
    program(folder.path(), &format!("{ENDLESS} --set sweep.max_bits=1e6")).expect(0, "Resuming");
}

#[test]
fn damaged_work_is_refused_with_its_line_and_kept() {
    let folder = with_shards();
    interrupt(start_saving(folder.path(), ENDLESS, "r.csv"), "unfinished");
    let unfinished = Table::load(&folder, "r.csv");
    let shard = Table::load(&folder, "2.csv");
    let damages: [fn(&str) -> String; 5] = [
        |_| "oops".into(),
        |_| String::new(),
        |cell| cell.replacen(':', ":1", 1),
        |cell| cell.split_once(' ').unwrap().1.into(),
        |cell| cell[..cell.len() - 3].into(),
    ];
    for damage in damages {
        unfinished.clone().with(2, "tallies", damage).save(&folder, "r.csv");
        let before = read(folder.path(), "r.csv");
        program(folder.path(), ENDLESS).expect(1, "r.csv: line 2, column");
        assert_ne!(program(folder.path(), "merge 1.csv 2.csv --csv r.csv").status, Some(0));
        assert_eq!(read(folder.path(), "r.csv"), before);

        shard.clone().with(3, "tallies", damage).save(&folder, "bad.csv");
        program(folder.path(), "merge 1.csv bad.csv --csv -").expect(1, "bad.csv: line 3, column");
    }
    program(folder.path(), &format!("{QUICK} --fresh")).expect(0, "");
}

#[test]
fn plot_draws_edited_columns_as_they_stand_and_says_so() {
    let folder = tempdir().unwrap();
    program(folder.path(), QUICK).expect(0, "");
    let plot = || program(folder.path(), "plot r.csv --plot r.svg --target 3e-2");
    let untouched = plot().expect(0, "");
    assert!(!untouched.err.contains("warning"));
    let table = Table::load(&folder, "r.csv");

    let rates = table.clone().with(2, "ber", |_| "0.09".into()).with(3, "ber", |_| "1.000e-2".into());
    rates.save(&folder, "r.csv");
    assert!(plot().expect(0, "line 2, column `ber`: it says 0.09").out.contains(" 5.00 dB"));
    rates.with(3, "snr_db", |_| "16".into()).save(&folder, "r.csv");
    assert!(plot().expect(0, "2 more cells differ").out.contains(" 8.00 dB"));

    let rounded = |digits: usize| move |cell: &str| format!("{:.digits$E}", cell.parse::<f64>().unwrap());
    table.clone().with(3, "ber", rounded(2)).save(&folder, "r.csv");
    assert_eq!(plot().err, untouched.err);
    table.with(3, "ber", |_| "0.0".into()).save(&folder, "r.csv");
    assert_eq!(plot().expect(0, "rounded rates").out, untouched.out);
}

#[test]
fn plot_warns_of_a_lone_shard_and_of_an_unfinished_run() {
    let folder = with_shards();
    program(folder.path(), "plot 2.csv --plot r.svg").expect(0, "warning: 2.csv: this is only shard 2/2");
    interrupt(start_saving(folder.path(), ENDLESS, "r.csv"), "unfinished");
    program(folder.path(), "plot r.csv --plot r.svg").expect(0, "warning: r.csv: 1 of 2 points are unfinished");
}

#[test]
fn shards_merge_alike_after_other_programs_have_saved_and_sorted_them() {
    let folder = with_shards();
    let merged = program(folder.path(), "merge 1.csv 2.csv --csv -").expect(0, "").out;
    for (truth, blank) in [("WAHR", ""), ("TRUE", "NA"), ("True", "NaN"), ("VRAI", "#N/A"), ("1", "nan")] {
        let mut table = Table::load(&folder, "1.csv");
        for line in 2..=table.0.len() {
            table = table.with(line, "finished", |_| truth.into()).with(line, "seed", |seed| format!("{seed}.0"));
        }
        table.0.iter_mut().flatten().filter(|cell| cell.is_empty()).for_each(|cell| *cell = blank.into());
        let mut table = table.with(2, "bits_per_sample", |_| blank.into()).with(2, "measure", str::to_uppercase);
        table = table.with(2, "bits", |bits| format!("{},{}", &bits[..bits.len() - 3], &bits[bits.len() - 3..]));
        table.0[1..].reverse();
        table.save(&folder, "saved.csv");
        assert_eq!(program(folder.path(), "merge saved.csv 2.csv --csv -").expect(0, "").out, merged, "{truth}");
    }
    let mut twice = Table::load(&folder, "1.csv");
    twice.0[2] = twice.0[1].clone();
    twice.save(&folder, "saved.csv");
    program(folder.path(), "merge saved.csv 2.csv --csv -").expect(1, "two rows at 0");
    Table::load(&folder, "1.csv").with(2, "finished", |_| "FALSCH".into()).save(&folder, "saved.csv");
    program(folder.path(), "merge saved.csv 2.csv --csv -").expect(1, "is unfinished");
}

#[test]
fn a_sweep_of_packets_counts_those_whose_header_was_lost() {
    let folder = tempdir().unwrap();
    let run = "ber --set scheme.kind=ofdm --set channel.taps=1 --set packet.bytes=100 \
        --set sweep={snr='snr',db=5,measure='per',min_errors=0,max_bits=2e5} --csv r.csv";
    let out = program(folder.path(), run).expect(0, "").out;
    let Table(rows) = Table::load(&folder, "r.csv");
    let cell = |heading| rows[1][rows[0].iter().position(|own| own == heading).unwrap()].parse::<u64>().unwrap();
    let lost = cell("lost_headers");
    assert!(lost > 0 && cell("bits") == 250 * 800 && cell("bit_errors") >= 400 * lost);
    assert!(
        out.contains(&format!("half the bits as wrong in the {lost} of 250 packets whose header was lost")),
        "{out}"
    );
}
