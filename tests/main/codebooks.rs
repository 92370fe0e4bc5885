//! Codebooks from files, and how result files hold them.

use std::fs;
use std::path::Path;

use ofdm_im::Complex32;
use ofdm_im::link::LinkFile;
use ofdm_im::scheme::Mapper;
use ofdm_im::sweep::Results;
use tempfile::tempdir;

use crate::support::{gaussian, program};

fn npy(dtype: &str, is_fortran_order: bool, shape: &str, data: impl IntoIterator<Item = u8>) -> Vec<u8> {
    let order = if is_fortran_order { "True" } else { "False" };
    let header = format!("{{'descr': '{dtype}', 'fortran_order': {order}, 'shape': ({shape}), }}");
    [0x93].into_iter().chain(format!("NUMPY\x01\0v\0{header:117}\n").into_bytes()).chain(data).collect()
}

fn random_codebook(seed: u64) -> Vec<u8> {
    let parts = gaussian(seed, 4096 * 8).into_iter().flat_map(|value| [value.re, value.im]);
    npy("<c8", false, "4096, 8", parts.flat_map(f32::to_le_bytes))
}

/// The two words of a file, which a link file beside it names.
fn load(contents: &[u8]) -> ofdm_im::Result<Vec<Complex32>> {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("words"), contents).unwrap();
    fs::write(folder.path().join("link.toml"), "scheme = { kind = 'codebook', codebook = 'words' }").unwrap();
    let file = LinkFile::load(folder.path().join("link.toml").to_str().unwrap(), &[])?;
    let mut words = vec![Complex32::ZERO; 2 * file.link().scheme().subcarriers()];
    Mapper::new(file.link().scheme()).map(&[0, 1], &mut words)?;
    Ok(words)
}

#[test]
fn tables_and_arrays_are_read_as_programs_save_them() {
    let expected = [(1.5, 0.0), (0.0, -1.0), (0.0, 0.0), (-2.0, 0.25)].map(|(re, im)| Complex32::new(re, im));
    for text in [
        "1.5,-1j\n0,-2+0.25j\n",
        "# a comment\n (1.5e+00+0.0e+00j)  (0.0e+00+-1.0e+00j)\n (0.0e+00+0.0e+00j)  (-2.0e+00+2.5e-01j)",
        "1.5+0i,0-1i\r0+0i,-2+0.25i\r",
        "\u{feff}sep=;\r\nx1;x2;\r\n1,5;-i;\r\n0;-2 + 0,25i;\r\n;;\r\n",
        ",0,1\n0,(1.5+0j),-1j\n1,0j,(-2+0.25j)\n",
        "\"1,5\",\"-1j\"\n\"0\",\"-2+0,25j\"\n",
        "label\tre0\tim0\tre1\tim1\n0\t1.5\t0\t0\t-1\n1\t0\t0\t-2\t0.25\n",
        "I0,Q0,I1,Q1\n1.5,0,0,-1\n0,0,-2,0.25\n",
        "I,Q,I,Q\n1.5,0,0,-1\n0,0,-2,0.25\n",
        "# re0,im0,re1,im1\n1.5,0,0,-1\n0,0,-2,0.25\n",
        "# re0,im0,re1,im1; M=2\n1.5,0,0,-1\n0,0,-2,0.25\n",
        "# re0, im0, ...\n1.5,0,0,-1\n0,0,-2,0.25\n",
        "% learned\n% re0 im0 re1 im1\n1.5 0 0 -1\n% 1 1 1 1\n0 0 -2 0.25\n",
        "sc0_I,sc0_Q,sc1_I,sc1_Q\n1.5,0,0,-1\n0,0,-2,0.25\n",
        "re1,re0,im1,im0\n0,1.5,-1,0\n-2,0,0.25,0\n",
        "\"\",\"V1\",\"V2\"\n\"1\",1.5+0i,0-1i\n\"2\",0+0i,-2+0.25i\n",
        "# index modulation\n1.5 -1j\n0 -2+0.25j\n",
        "# reference simulation\n1.5,-1j\n0,-2+0.25j\n",
        "# n=2, k=1\n1.5,-1j\n0,-2+0.25j\n",
    ] {
        assert_eq!(load(text.as_bytes()).unwrap(), expected, "{text}");
    }
    let in_order = |order: [usize; 8]| order.map(|place| [1.5, 0.0, 0.0, -1.0, 0.0, 0.0, -2.0, 0.25][place]);
    let plain = in_order([0, 1, 2, 3, 4, 5, 6, 7]);
    for array in [
        npy("<c8", false, "2, 2", plain.map(|part: f64| (part as f32).to_le_bytes()).concat()),
        npy(">c16", false, "2, 2", plain.map(f64::to_be_bytes).concat()),
        npy("<f8", false, "2, 2, 2", plain.map(f64::to_le_bytes).concat()),
        npy("<c16", true, "2, 2", in_order([0, 1, 4, 5, 2, 3, 6, 7]).map(f64::to_le_bytes).concat()),
        npy("<f8", true, "2, 2, 2", in_order([0, 4, 2, 6, 1, 5, 3, 7]).map(f64::to_le_bytes).concat()),
    ] {
        assert_eq!(load(&array).unwrap(), expected);
    }
    assert_eq!(load(b"# made by Kim, today\n1,0\n0,2\n").unwrap(), [1.0, 0.0, 0.0, 2.0].map(Complex32::from));
    let signs = npy("<i2", false, "2,", [-1i16, 3].map(i16::to_le_bytes).concat());
    assert_eq!(load(&signs).unwrap(), [-1.0, 3.0].map(Complex32::from));
}

#[test]
fn a_column_of_labels_puts_the_words_in_order() {
    let folder = tempdir().unwrap();
    for text in [
        "label,x\n0,1\n3,4\n1,2\n2,3\n",
        "x;Label\n1;1\n4;4\n2;2\n3;3\n",
        "index,bits,x\n0,00,1\n1,11,4\n2,01,2\n3,10,3\n",
        "# label,re,im\n0,1,0\n11,4,0\n1,2,0\n10,3,0\n",
        "# label x\n0 1\n3 4\n1 2\n2 3\n",
        "labels,s0\n0x0,1\n0x3,4\n0x1,2\n0x2,3\n",
        "symbol,s0\nb00,1\nb11,4\nb01,2\nb10,3\n",
        "word,x\na,1\nb,2\nc,3\nd,4\n",
    ] {
        let path = folder.path().join("words.csv");
        fs::write(&path, text).unwrap();
        let file = LinkFile::parse(&format!("scheme = {{ kind = 'codebook', codebook = {path:?} }}"), &[]).unwrap();
        let mut words = [Complex32::ZERO; 4];
        Mapper::new(file.link().scheme()).map(&[0, 0, 0, 1, 1, 0, 1, 1], &mut words).unwrap();
        assert_eq!(words, [1.0, 2.0, 3.0, 4.0].map(Complex32::from), "{text}");
    }
}

#[test]
fn a_wrong_file_is_refused_with_the_cause() {
    for (contents, words) in [
        (b"1,0\n0,x\n".to_vec(), "line 2: cannot read \"x\""),
        (b"1,0\n1\n".to_vec(), "line 2 has 1 subcarriers"),
        (b"1,0\n0,nan\n".to_vec(), "word 1 has a value that is not finite"),
        (b"1,0\n0,1\n1,1\n".to_vec(), "3 words"),
        (b"1,0\n1,-0\n".to_vec(), "labels 0 and 1 are the same"),
        (b"re,im\n1,0,2\n".to_vec(), "in turn"),
        (b"re,re,im,im\n1,0,0,0\n0,1,0,0\n".to_vec(), "as in re0,im0"),
        (b"x0,y0,x1,y1\n1,0,0,0\n0,1,0,0\n".to_vec(), "as in re0,im0"),
        (b"mag,phase\n1,0\n1,3.14\n".to_vec(), "as in re0,im0"),
        (b"label,x\n0,1\n0,-1\n".to_vec(), "each number from 0 to 1 once"),
        (b",x\n1,1\n0,-1\n".to_vec(), "head it `label`"),
        (b"n/a,0.5\n1,0\n0,1\n".to_vec(), "neither headings nor a word"),
        (b"1,0\n#N/A,1\n0,1\n".to_vec(), "line 2: cannot read"),
        (b"1,0\n(1),0\n".to_vec(), "cannot read \"(1)\""),
        (b"a,b\n".to_vec(), "no words"),
        (Vec::new(), "no words"),
        (b"PK\x03\x04\0\0".to_vec(), "is not UTF-8 text"),
        (npy("<c8", false, "2, 2", [0; 31]), "ends before"),
        (npy("<c8", false, "4294967296, 4294967296", []), "at most 524288"),
        (npy("<c8", false, "2, 0", []), "no words"),
        (npy("<c8", false, "2, 2, 2", [0; 64]), "its shape"),
        (npy("|O", false, "2,", []), "it holds '|O'"),
        (random_codebook(1)[..20].to_vec(), "no plain NumPy array"),
    ] {
        let refusal = load(&contents).unwrap_err().to_string();
        assert!(refusal.starts_with("scheme.codebook") && refusal.contains(words), "{refusal}");
    }
    let missing = LinkFile::parse("scheme = { kind = 'codebook', codebook = 'none.npy' }", &[]).unwrap_err();
    assert!(missing.to_string().contains("no such file"));
}

const SWEEP: &str = "ber --set scheme.kind=codebook --set sweep={db=[0,2,4],min_errors=0,max_bits=2000,theory=false}";

fn read(folder: &Path, name: &str) -> String {
    fs::read_to_string(folder.join(name)).unwrap()
}

#[test]
fn results_hold_a_codebook_once_and_repeat_without_its_file() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    fs::write(folder.join("words.npy"), random_codebook(1)).unwrap();
    let sweep = format!("{SWEEP} --set scheme.codebook=words.npy --set sweep.over.channel.taps=[1,2]");
    program(folder, &format!("{sweep} --csv words.npy")).expect(2, "this would overwrite words.npy");
    program(folder, &format!("{sweep} --csv whole.csv")).expect(0, "");
    for shard in 1..=2 {
        program(folder, &format!("{sweep} --shard {shard}/2 --csv {shard}.csv")).expect(0, "");
    }
    fs::remove_file(folder.join("words.npy")).unwrap();

    let whole = read(folder, "whole.csv");
    assert_eq!(whole.matches("words:").count(), 1);
    assert!(whole.len() < 4096 * 8 * 25 && whole.split(',').all(|cell| cell.len() < 32_767));
    assert_eq!(program(folder, "ber whole.csv --csv -").expect(0, "").out, whole);
    assert_eq!(program(folder, "merge 1.csv 2.csv --csv -").expect(0, "").out, whole);

    let (header, rows) = whole.split_once('\n').unwrap();
    let sorted: Vec<&str> = [header].into_iter().chain(rows.lines().rev()).collect();
    fs::write(folder.join("sorted.csv"), sorted.join("\r\n")).unwrap();
    program(folder, "info sorted.csv").expect(0, "");
    fs::write(folder.join("damaged.csv"), whole.replacen("j -0.", "j 0.", 1)).unwrap();
    program(folder, "plot damaged.csv --plot damaged.svg").expect(0, "");
    program(folder, "ber damaged.csv").expect(2, "no longer hold these words");
}

#[test]
fn a_run_does_not_go_on_with_another_codebook_of_the_same_name() {
    let folder = tempdir().unwrap();
    let resume = || program(folder.path(), &format!("{SWEEP} --set scheme.codebook=words.csv --csv out.csv --resume"));
    fs::write(folder.path().join("words.csv"), "1,0\n0,1\n").unwrap();
    resume().expect(0, "");
    resume().expect(0, "Resuming");
    fs::write(folder.path().join("words.csv"), "1,0\n-1,0\n").unwrap();
    assert_ne!(resume().status, Some(0));
}

#[test]
fn files_can_be_swept_and_any_long_value_is_stored_once() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    fs::write(folder.join("a.csv"), "1,0\n0,1\n").unwrap();
    fs::write(folder.join("b.csv"), "1,1\n-1,-1\n").unwrap();
    let files = format!("{SWEEP} --set sweep.over.scheme.codebook=a.csv,b.csv");
    assert!(program(folder, &files).expect(0, "").out.contains("scheme.codebook = b.csv"));
    let along = "--set sweep.over.ofdm.cp=[16,17] --set sweep.over.scheme.codebook=a.csv,b.csv --set sweep.db=3";
    program(folder, &format!("{SWEEP} {along} --csv along.csv")).expect(0, "");
    fs::remove_file(folder.join("b.csv")).unwrap();
    assert_eq!(program(folder, "ber along.csv --csv -").expect(0, "").out, read(folder, "along.csv"));

    let rows: Vec<Vec<usize>> =
        (0..4096).map(|row| (0..12).map(|bit| 100 + 2 * bit + (row >> bit & 1)).collect()).collect();
    let link = format!("scheme = {{ n = 128, patterns = {rows:?} }}\nsweep = {{ db = [0, 1], max_bits = 100 }}");
    fs::write(folder.join("table.toml"), link).unwrap();
    program(folder, "ber table.toml --csv table.csv").expect(0, "");
    let text = read(folder, "table.csv");
    assert!(text.len() > 200_000 && text.len() < 300_000 && text.split('"').all(|cell| cell.len() < 32_767));
    assert_eq!(Results::load(folder.join("table.csv")).unwrap().to_csv(), text);
    assert_eq!(program(folder, "ber table.csv --csv -").expect(0, "").out, text);
}
