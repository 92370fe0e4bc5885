//! Files as editors and spreadsheets save them.

use std::fs;

use tempfile::{TempDir, tempdir};

use crate::support::{Ended, program};

const LINK: &str = "title = 'Études'\n# QPSK at 45°\n[scheme]\nn = 8\nk = 3\n[sweep]\ndb = [0, 10]\nmax_bits = 1e4\n";
const CURVES: &str = "curve,snr_db,ber\nÉtude,-2.5,0.1\nÉtude,6,0.001\n";
const CODEBOOK: &str = "label,re0,im0,re1,im1\n1,0.5,0,-1,0.25\n0,1,0,0,-1.5\n";
const INFO: &str = "info --set scheme.kind=codebook --set scheme.codebook=a.csv";
const PLOT: &str = "plot a.csv --plot a.svg --target 3e-2";

fn utf_16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

/// The same text in each encoding and with each line end.
fn as_editors_save(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let texts = [text.replace('\n', "\r"), text.trim_end().into(), text.replace('\n', " \n\n"), marked.clone()];
    let wide = [u16::to_le_bytes, u16::to_be_bytes].map(|order| utf_16(&marked, order));
    texts.into_iter().map(String::into_bytes).chain(wide).collect()
}

/// The same cells under other marks, in quotes, and below titles.
fn as_spreadsheets_save(text: &str) -> Vec<Vec<u8>> {
    let saved = |mark: u8, quotes: csv::QuoteStyle, change: fn(&str) -> String| {
        let mut writer = csv::WriterBuilder::new().delimiter(mark).quote_style(quotes).from_writer(Vec::new());
        for row in csv::ReaderBuilder::new().has_headers(false).from_reader(text.as_bytes()).records() {
            writer.write_record(row.unwrap().iter().map(change).chain([String::new()])).unwrap();
        }
        writer.into_inner().unwrap()
    };
    let with_comma = |cell: &str| if cell.parse::<f64>().is_ok() { cell.replace('.', ",") } else { cell.into() };
    vec![
        saved(b'\t', csv::QuoteStyle::Necessary, str::to_owned),
        saved(b',', csv::QuoteStyle::Always, str::to_owned),
        saved(b',', csv::QuoteStyle::Necessary, with_comma),
        [&b"sep=;\n"[..], &saved(b';', csv::QuoteStyle::Necessary, with_comma), b";;;\n"].concat(),
        format!("Report of week 3,,\n,,\n{text}").into(),
        format!("# Exported: 2024-01-31\n# Source: bench, left\n{text}").into(),
    ]
}

fn run_on(folder: &TempDir, name: &str, contents: impl AsRef<[u8]>, command: &str) -> Ended {
    fs::write(folder.path().join(name), contents).unwrap();
    program(folder.path(), command)
}

/// Each of `variants` must give what `clean` does, and that must hold the `words`.
#[track_caller]
fn expect_alike(folder: &TempDir, name: &str, clean: &str, variants: Vec<Vec<u8>>, command: &str, words: &str) {
    let expected = run_on(folder, name, clean, command).expect(0, "").out;
    assert!(expected.contains(words), "{expected}");
    for variant in variants {
        let Ended { out, err, .. } = run_on(folder, name, &variant, command);
        assert_eq!(out, expected, "{}: {err}", variant.escape_ascii());
    }
}

#[test]
fn link_files_and_sigmf_metadata_read_alike_from_any_editor() {
    let folder = tempdir().unwrap();
    expect_alike(&folder, "a.toml", LINK, as_editors_save(LINK), "ber a.toml --csv -", "Études");
    run_on(&folder, "data", "the payload", "tx --in data --out a.sigmf-meta --format ci16").expect(0, "");
    let meta = fs::read_to_string(folder.path().join("a.sigmf-meta")).unwrap();
    let mut variants = as_editors_save(&meta);
    variants.push(meta.replace("1920000.0", "\"1.92e6\"").replace("channels\": 1", "channels\": 1.0").into());
    expect_alike(&folder, "a.sigmf-meta", &meta, variants, "rx --in a --out -", "the payload");
}

#[test]
fn results_curves_and_codebooks_read_alike_from_any_editor_or_spreadsheet() {
    let folder = tempdir().unwrap();
    let results = run_on(&folder, "a.toml", LINK, "ber a.toml --csv -").expect(0, "").out;
    let codebook = format!("{} --set sweep={{db=0,max_bits=100}} --csv -", INFO.replace("info", "ber"));
    for (clean, command, words) in [
        (&*results, "merge a.csv --csv -", &*results),
        (CURVES, PLOT, "Étude   -0.28 dB"),
        (CODEBOOK, &codebook, "words:1.0 0.0-1.5j;0.5 -1.0+0.25j"),
    ] {
        expect_alike(
            &folder,
            "a.csv",
            clean,
            [as_editors_save(clean), as_spreadsheets_save(clean)].concat(),
            command,
            words,
        );
    }
}

#[test]
fn a_file_that_is_not_text_is_told_how_to_be_saved() {
    let folder = tempdir().unwrap();
    let latin_1 = |text: &str| text.chars().map(|character| character as u8).collect::<Vec<u8>>();
    for (name, command, status) in [
        ("a.toml", "info a.toml", 2),
        ("a.csv", PLOT, 1),
        ("a.csv", "merge a.csv --csv -", 1),
        ("a.csv", INFO, 2),
        ("a.sigmf-meta", "rx --in a.sigmf-meta --out -", 1),
    ] {
        let workbook = b"PK\x03\x04\x14\0\x06\0".to_vec();
        for (contents, line) in [(latin_1(CURVES), 2), (utf_16(CODEBOOK, u16::to_le_bytes), 1), (workbook, 1)] {
            let words = format!("line {line} is not UTF-8 text; save the file as UTF-8");
            run_on(&folder, name, contents, command).expect(status, &words);
        }
    }
}

#[cfg(unix)]
#[test]
fn escape_codes_in_labels_and_names_are_shown_as_text_and_saved_as_they_are() {
    const NAME: &str = "a\u{1b}[2J\u{9b}\u{7}\u{202e}";
    const SHOWN: &str = r"a\u001b[2J\u009b\u0007\u202e";
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("data"), "bytes").unwrap();
    fs::write(folder.path().join("a.toml"), format!("title = \"{SHOWN}\"\nlabel = \"{SHOWN}\"\nsweep.db = [0, 20]"))
        .unwrap();
    fs::write(folder.path().join("b.csv"), format!("snr,{NAME}\n0,0.1\n5,0.001\n")).unwrap();
    fs::write(folder.path().join("b.toml"), format!("{NAME} = 1")).unwrap();
    for command in [
        format!("ber a.toml --csv {NAME}.csv"),
        "info a.toml".into(),
        "info b.toml".into(),
        "papr a.toml".into(),
        format!("merge {NAME}.csv --csv merged.csv"),
        format!("plot {NAME}.csv b.csv --plot {NAME}.svg --target 1e-2"),
        format!("ber {NAME}"),
        format!("ber --set scheme.kind={NAME}"),
        format!("rx --in {NAME}.cf32 --out got"),
        format!("tx --in data --out {NAME}.mat"),
    ] {
        let Ended { out, err, .. } = program(folder.path(), &command);
        let said = out + &err;
        let is_obeyed = |character: char| (character.is_control() && character != '\n') || character == '\u{202e}';
        assert!(!said.contains(is_obeyed) && said.to_lowercase().contains(r"a\u001b[2j"), "{command:?}: {said:?}");
    }
    let refusal = program(folder.path(), &format!("ber --{NAME}")).expect(2, "unexpected argument").err;
    assert!(!refusal.contains(['\u{1b}', '\u{9b}', '\u{7}']), "{refusal:?}");
    assert!(program(folder.path(), "ber a.toml --csv -").out.lines().nth(1).unwrap().starts_with(NAME));

    let results = ofdm_im::sweep::Results::load(folder.path().join("merged.csv")).unwrap();
    assert_eq!(results.rows()[0].curve(), NAME);
    assert!(results.to_string().contains(SHOWN) && !results.to_string().contains(NAME));
    assert!(ofdm_im::link::LinkFile::load(NAME, &[]).unwrap_err().to_string().contains(SHOWN));
}
