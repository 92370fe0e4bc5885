//! `plot`, on tables as people save them.

use std::fs;

use tempfile::tempdir;

use crate::program::read;
use crate::support::program;

#[test]
fn plot_draws_results_beside_curves_from_spreadsheets() {
    let folder = tempdir().unwrap();
    let write = |name: &str, text: &str| fs::write(folder.path().join(name), text).unwrap();
    program(folder.path(), "ber --set sweep.db=10,20 --set label=ours --csv ours.csv").expect(0, "");
    write("excel.csv", "\u{feff}SNR_dB;BER\r\n10;1,00E-01\r\n20;1,00E-03\r\n;\r\n");
    write("wide.csv", "Eb/N0\tfirst\tsecond\n10\t0.1\t\n20\t1e-5\t0.002\n");
    let out = program(folder.path(), "plot ours.csv excel.csv wide.csv --plot all.svg --target 1e-2").expect(0, "").out;
    assert!(out.contains("excel    15.00 dB") && out.contains("first    12.50 dB"), "{out}");
    assert!(["ours", "excel", "first", "second"].iter().all(|label| read(folder.path(), "all.svg").contains(label)));
    write("wrong.csv", "snr_db,ber\n1,0.1\n2,oops\n");
    program(folder.path(), "plot wrong.csv --plot all.svg").expect(1, "line 3, column `ber`: cannot read \"oops\"");
}

#[test]
fn columns_are_found_by_their_meaning_and_a_doubtful_table_is_refused() {
    let folder = tempdir().unwrap();
    let plot = |text: &str| {
        fs::write(folder.path().join("a.csv"), text).unwrap();
        program(folder.path(), "plot a.csv --plot a.svg --target 1e-2")
    };
    for (text, curves) in [
        (",EbN0,ber\n0,4,0.1\n1,6,0.001\n", &["a"][..]),
        (",a\n4,0.1\n6,0.001\n", &["a"]),
        ("BER,SNR\n0.1,4\n0.001,6\n", &["a"]),
        ("scheme,snr_db,ber\np,4,0.1\nq,4,0.1\np,6,0.001\nq,6,0.001\n", &["p", "q"]),
        ("Eb/N0 (dB),BER,BER theory,ber_low\n4,0.1,0.1,0\n6,0.001,0.001,0\n", &["BER", "BER theory"]),
        ("My run,,\nsnr,IM; ML,Remarks\n4,0.1,noisy\n6,0.001,\n", &["IM; ML"]),
        ("snr_db,BER OFDM,BER IM,Frames\n4,0.1,0.1,1000\n6,0.001,0.001,9000\n", &["BER OFDM", "BER IM"]),
        ("snr_db,BER (%)\n4,10\n6,0.1%\n", &["a"]),
        ("  snr   ber\n  4   1e-1\n  6   1e-3\n", &["a"]),
        ("\"\",\"gamma\",\"BER\"\n\"1\",4,0.1\n\"2\",6,0.001\n", &["a"]),
        ("\"\",\"gamma\",\"IM\"\n\"3\",4,0.1\n\"7\",6,0.001\n", &["IM"]),
        ("Unnamed: 0,frames,x,BER\n0,100,4,0.1\n1,900,6,0.001\n", &["a"]),
        ("SNR_linear,SNR (dB),BER\n2.5,4,0.1\n4,6,0.001\n", &["a"]),
        ("gamma,gamma_dB,BER\n2.5,4,0.1\n4,6,0.001\n", &["a"]),
        ("snr (linear),BER\n1,0.1\n10,0.001\n", &["a"]),
        ("SNR,BER,SNR,BER\n4,0.1,0,0.1\n6,0.001,10,0.001\n8,1e-5,,\n", &["BER 1", "BER 2"]),
        ("BER_a,SNR_a,BER_b,SNR_b\n0.1,4,0.1,0\n0.001,6,0.001,10\n", &["BER_a", "BER_b"]),
        ("OFDM,,IM,\nX,Y,X,Y\n4,0.1,0,0.1\n6,0.001,10,0.001\n", &["OFDM", "IM"]),
        ("snr,BER,IM BER\n4,0.1,0.1\n6,0.001,0.001\n", &["BER", "IM BER"]),
        ("Var1,Var2\n4,0.1\n6,0.001\n", &["Var2"]),
        ("Es/N0 (dB),snr_db,ber\n1,4,0.1\n3,6,0.001\n", &["a"]),
        ("snr,2,4\n4,0.1,0.1\n6,0.001,0.001\n", &["2", "4"]),
        ("# snr ber\n4 0.1\n# 5 0.5\n6 0.001\n", &["a"]),
        ("# A run of today\n# SNR (dB)  BER\n4 0,1\n6 0,001\n", &["a"]),
        ("Date,today\nRun,3\n\nsnr,ber\ndB,%\n4,10\n6,0.1\n", &["a"]),
        ("snr_db,ber,snr_est,ber theory\n4,0.1,3,0.1\n6,0.001,4,0.001\n", &["ber", "ber theory"]),
        ("SNR,BER OFDM,SNR gain,BER IM\n4,0.1,3,0.1\n6,0.001,4,0.001\n", &["BER OFDM", "BER IM"]),
        ("SNR,BER,SNR IM,BER IM\n4,0.1,0,0.1\n6,0.001,10,0.001\n", &["BER", "BER IM"]),
        ("SNR,SNR-optimal,ML\n4,0.1,0.1\n6,0.001,0.001\n", &["SNR-optimal", "ML"]),
        ("snr_db,sim,theory BER,sim FER\n4,0.1,0.1,1\n6,0.001,0.001,0.1\n", &["sim", "theory BER"]),
        ("SNR (non-linear PA),BER\n4,0.1\n6,0.001\n", &["a"]),
        ("X,gamma,BER\n1,4,0.1\n2,6,0.001\n", &["a"]),
        ("snr,gamma_dB,BER\n2.5,4,0.1\n4,6,0.001\n", &["a"]),
        ("\"snr\" \"ber\"\n\"1\" 4 0.1\n\"2\" 6 0.001\n", &["a"]),
        ("curve,snr,ber\n#1,4,0.1\n#1,6,0.001\n", &["#1"]),
    ] {
        let out = plot(text).expect(0, "").out;
        let found: Vec<&str> = out.lines().filter_map(|line| Some(line.split_once("5.00 dB")?.0.trim())).collect();
        assert_eq!(found, curves, "{text}{out}");
    }
    plot("SNR_linear,SNR (dB),BER,FER\n2.5,4,0.1,1\n")
        .expect(0, "a.csv: `BER` over `SNR (dB)`, taken as dB; not drawn: `SNR_linear`, `FER`");
    plot("\"\",\"BER\"\n\"1\",0.1\n\"2\",0.001\n").expect(1, "no column of SNRs");
    plot("4,0.1\n6,0.001\n").expect(1, "needs a header row");
    plot("snr,ber\n\n\n1,oops\n2,0.1\n").expect(1, "line 4, column `ber`");
    plot("snr_db,ber\n0,0,1\n").expect(1, "line 2 has more cells");
    plot("snr_db,ber\n1,0.1\n1,0.2\n").expect(1, "comes twice");
}

#[test]
fn tables_with_bars_are_read_as_aff3ct_and_markdown_have_them() {
    const AFF3CT: &str = "[metadata]
command=aff3ct -C \"REP\" -K 4, -N 8
[trace]
#    ** Noise type (E) = EBN0
# ------------------||---------------------------------||----------
#        (SNR)      ||   Bit Error Rate (BER) and FER  ||   Time
# --------|---------||-----|----|----|--------|--------||----------
#   Es/N0 |   Eb/N0 || FRA | BE | FE |    BER |    FER ||    ET/RT
#    (dB) |    (dB) ||     |    |    |        |        || (hhmmss)
# --------|---------||-----|----|----|--------|--------||----------
     0.99 |    4.00 ||  50 | 20 | 10 | 1.00e-01 | 2.00e-01 || 00h00'00
     2.99 |    6.00 || 5e3 | 20 | 10 | 1.00e-03 | 2.00e-03 || 00h00'01 x
# End of the simulation.
";
    let folder = tempdir().unwrap();
    for text in [AFF3CT, "| Eb/N0 | BER |\n| --- | --: |\n| 4 | 0.1 |\n| 6 | 0.001 |\n"] {
        fs::write(folder.path().join("a.txt"), text).unwrap();
        let out = program(folder.path(), "plot a.txt --plot a.svg --target 1e-2").expect(0, "").out;
        assert_eq!(out, "Eb/N0 at 1.0e-2:\n  a    5.00 dB; interpolated across 2 dB\n");
    }
}

#[test]
fn sorted_results_keep_their_curves_and_unlike_snrs_get_no_gain() {
    let folder = tempdir().unwrap();
    let run = |arguments: &str| program(folder.path(), arguments).expect(0, "").out;
    let csv = run("ber demo --set sweep.db=5,15 --set sweep.min_errors=100 --csv -");
    let lines: Vec<&str> = csv.lines().collect();
    let by_snr = [0, 1, 3, 5, 7, 2, 4, 6, 8].map(|line| lines[line]).join("\n");
    fs::write(folder.path().join("a.csv"), &csv).unwrap();
    fs::write(folder.path().join("b.csv"), by_snr).unwrap();
    assert_eq!(run("plot a.csv --plot a.svg --target 3e-2"), run("plot b.csv --plot a.svg --target 3e-2"));

    run("ber --set sweep.db=5,15 --set sweep.snr=esn0 --set label=other --csv c.csv");
    let out = run("plot a.csv c.csv --plot a.svg --target 3e-2");
    assert!(out.matches("a gain of").count() == 3 && !out.lines().last().unwrap().contains("gain"), "{out}");
    for (heading, gains) in [("Eb/No", 4), ("SNR", 4), ("Es/N0 (dB)", 3)] {
        fs::write(folder.path().join("d.csv"), format!("{heading},ber\n0,0.1\n5,0.01\n")).unwrap();
        assert_eq!(run("plot a.csv d.csv --plot a.svg --target 3e-2").matches("a gain of").count(), gains, "{heading}");
    }
}

#[test]
fn plot_draws_one_result_as_ber_did_with_its_rate() {
    let folder = tempdir().unwrap();
    program(folder.path(), "ber diversity-rate --csv r.csv --plot first.svg").expect(0, "");
    program(folder.path(), "plot r.csv --plot again.svg").expect(0, "");
    let again = read(folder.path(), "again.svg");
    assert!(again.contains("bits per sample") && again == read(folder.path(), "first.svg"));
}
