//! Link files, right and wrong.

use ofdm_im::coding::Code;
use ofdm_im::link::{Link, LinkFile, built_in_links};
use ofdm_im::sweep::Sweep;

use crate::support::{file, in_time, link, program, refusal, sweep};

#[test]
fn every_built_in_link_runs_without_warnings() {
    let files = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/flowgraphs")).unwrap();
    let link_files =
        files.filter(|entry| entry.as_ref().unwrap().path().extension().is_some_and(|kind| kind == "toml"));
    assert_eq!(link_files.count(), built_in_links().count());
    for (name, text) in built_in_links() {
        assert_eq!(LinkFile::parse(text, &[]).unwrap().warnings(), [""; 0], "{name}");
        let file = LinkFile::parse(text, &["sweep.max_bits=1", "sweep.db=5", "sweep.theory=false"]).unwrap();
        let results = in_time(move || Sweep::new(&file).run().unwrap());
        assert!(
            !results.title().is_empty() && results.rows().iter().all(|row| row.tallies().ne(&Default::default())),
            "{name}"
        );
    }
}

#[test]
fn a_wrong_link_names_the_key_the_value_and_the_fix() {
    for (settings, words) in [
        ("scheme.k=5", "scheme.k = 5: use a number from 1 to scheme.n, which is 4"),
        ("scheme.n=129", "scheme.n = 129: use a number from 1 to 128"),
        ("scheme.n=-4", "scheme.n = -4: use a whole number"),
        ("scheme.n=1e300", "use a number from 1 to 128"),
        ("scheme.modulaton=qpsk", "scheme.modulaton = \"qpsk\": unknown key; did you mean scheme.modulation?"),
        ("channel.detector=ml", "did you mean receiver.detector?"),
        ("reciever.detector=ml", "did you mean receiver.detector?"),
        ("scheme=im", "this is a section"),
        ("scheme.modulation=qpks", "did you mean \"qpsk\"?"),
        ("receiver.detector=lr", "did you mean \"llr\"?"),
        ("scheme.patterns=[[0,1],[0,4]]", "[0, 4]: subcarriers count from 0 to 3"),
        ("scheme.patterns=[[0,1],[1,2],[2,3]]", "3 rows"),
        ("scheme.patterns=[[0],[1]] scheme.k=2", "scheme.k = 2: the rows"),
        ("scheme={modulation='qpsk',points=[1,-1]}", "keep one"),
        ("ofdm.cp=200", "ofdm.cp = 200"),
        ("ofdm.fft=0", "ofdm.fft = 0"),
        ("ofdm.carriers=3", "one subblock needs 4"),
        ("ofdm.carriers=wifi", "\"802.11a\""),
        ("sweep.db=0:0:10", "sweep.db = \"0:0:10\""),
        ("sweep.db=0:1e-9:10", "1 to 1000"),
        ("sweep.db=[1,nan]", "sweep.db"),
        ("sweep.db=1000", "from -100 to 200"),
        ("sweep.max_bits=0", "sweep.max_bits = 0"),
        ("sweep.db=1 sweep.over.scheme.k=[1,2] sweep.over.scheme.n=[4]", "give 2 values"),
        ("scheme.kind=ofdm sweep.measure=ier", "no index bits"),
        ("scheme.kind=codebook", "scheme.codebook = nothing"),
        ("code.kind=convolutional code.polynomials=[133,181]", "octal"),
        ("scheme.kind=trellis code.kind=convolutional", "an outer code is not offered"),
        ("scheme.kind=trellis receiver.detector=llr", "only its Viterbi detector"),
        ("scheme.kind=ci scheme.modulation=qpsk receiver.detector=greedy", "\"greedy\" is not offered"),
        ("scheme.n=32 receiver.detector=exhaustive", "too many to try"),
        ("code.kind=convolutional receiver.detector=greedy receiver.iterations=2", "needs a soft detector"),
        ("code.kind=convolutional receiver.detector=greedy receiver.pattern=soft", "no soft output"),
        ("antennas.tx=9", "antennas.tx = 9: use a number from 1 to 8"),
        ("antennas.tx=2 receiver.equalizer=zf", "needs antennas.rx of at least"),
        ("antennas.tx=2 receiver.equalizer=mrc", "one transmit antenna"),
        ("antennas={tx=2,rx=2} scheme.kind=diversity receiver.equalizer=ep", "it serves"),
        (
            "antennas={tx=8,rx=8} scheme.modulation=16qam receiver.detector=joint-ml",
            "would take hours; use \"ml\" with",
        ),
        ("channel.speed_kmh=100 channel.kind=rayleigh", "only taps can move"),
        ("channel.speed_kmh=100 scheme.n=22 receiver.detector=signal-power", "too large; use \"ml\""),
        ("channel.speed_kmh=100 ofdm.fft=8192", "use \"diagonal\""),
        ("channel.profile=rural", "use one of"),
        ("channel.clock_ppm=5", "only the packet receiver"),
        ("sweep.measure=per packet.bytes=9000", "at most 8192"),
        ("scheme.n=64 scheme.patterns=balanced", "set scheme.pattern_count"),
        ("scheme.modulation=4qam", "\"4qam\": use one of"),
        ("code={kind='convolutional',polynomials=[5,7,7],rate='1/2'}", "takes two"),
        ("sweep.db=1 sweep.over.channel.snr_db=[1,2]", "use sweep.db"),
        ("sweep.measure=per ofdm.carriers=[-11,-9,-7,-5,-3,-1,1,3,5,7,9,11]", "a comb with a step of 2"),
        ("scheme.n", "section.key=value"),
    ] {
        let message = refusal(settings);
        assert!(message.contains(words), "{settings}: {message}");
    }
}

#[test]
fn a_set_value_beats_the_curves_and_a_curve_beats_the_file() {
    let text = "scheme = { points = [1, -1], n = 8 }\ncurve = [{ scheme.n = 16, scheme.modulation = 'qpsk' }, {}]";
    let sizes = |overrides| {
        let file = LinkFile::parse(text, overrides).unwrap();
        file.curves()
            .iter()
            .map(|curve| (curve.link().scheme().subcarriers(), curve.link().scheme().bits()))
            .collect::<Vec<_>>()
    };
    assert_eq!(sizes(&[]), [(16, 13 + 16), (8, 6 + 4)]);
    assert_eq!(sizes(&["scheme.n=4"]), [(4, 6), (4, 4)]);
    let error = LinkFile::parse("curve = [{ label = 'A' }, { label = 'B', scheme.k = 9 }]", &[]).unwrap_err();
    assert!(error.to_string().starts_with("curve \"B\": scheme.k = 9"), "{error}");
}

#[test]
fn files_are_read_as_people_save_them() {
    let text =
        "title = \"Başar\"\n[scheme]\nmodulation = \"16-QAM\"\nn = 8.0\n[ofdm]\nfft = 1e3\n[sweep]\nsnr = \"EbN0\"\n";
    let wide: Vec<u8> = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let folder = tempfile::tempdir().unwrap();
    for contents in [text.into(), format!("\u{feff}{}", text.replace('\n', "\r\n")).into_bytes(), wide] {
        let path = folder.path().join("my link.toml");
        std::fs::write(&path, contents).unwrap();
        let read = LinkFile::load(path.to_str().unwrap(), &[]).unwrap();
        assert_eq!(
            (read.title(), read.link().to_string()),
            ("Başar", link("scheme.modulation=16qam scheme.n=8 ofdm.fft=1000").to_string())
        );
    }
    let error = "\n[scheme]\nmodulation = “qpsk”".parse::<Link>().unwrap_err().to_string();
    assert!(error.contains("line 3") && error.contains("straight quotes"), "{error}");
}

#[test]
fn ranges_end_where_people_expect() {
    let dbs = |text: &str| {
        file(&format!("sweep.db={text}")).curves()[0].points().iter().map(|point| point.snr_db()).collect::<Vec<_>>()
    };
    assert_eq!(dbs("-0.1:0.1:0.3"), [-0.1, 0.0, 0.1, 0.2, 0.3]);
    assert_eq!(dbs("10:10:35"), [10.0, 20.0, 30.0]);
    assert_eq!(dbs("4:-2:0"), [4.0, 2.0, 0.0]);
    assert_eq!([dbs("3"), dbs("1,2"), dbs("[7]")].concat(), [3.0, 1.0, 2.0, 7.0]);
}

#[test]
fn an_idle_key_and_leftover_carriers_are_named() {
    for (context, key, value) in [
        ("", "scheme.clusters", "2"),
        ("channel.kind=awgn", "channel.speed_kmh", "100"),
        ("channel.speed_kmh=100", "channel.redraw", "never"),
        ("", "receiver.equalizer", "zf"),
    ] {
        let warnings = file(&format!("{context} {key}={value}")).warnings().to_vec();
        assert_eq!(warnings, [format!("{key} has no effect with these settings")]);
    }
    assert!(link("scheme.n=6").to_string().contains("2 leftover carriers"));
}

#[test]
fn a_trellis_given_as_a_table_is_the_built_in_one() {
    let table = "scheme.kind=trellis scheme.trellis={patterns=[[0,1],[0,2],[1,3],[2,3]],next=[[0,2],[0,2],[1,3],[1,3]],output=[[0,3],[3,0],[1,2],[2,1]]}";
    assert_eq!(link(table).to_string(), link("scheme.kind=trellis scheme.trellis=design-2").to_string());
    assert!(link(table).to_string().contains("free distance 10"));
}

#[test]
fn new_pilots_give_the_old_ones_back_to_the_data() {
    assert_eq!(link("ofdm.carriers=802.11a ofdm.pilots=[-20,20]").layout().carriers().data().len(), 50);
}

#[test]
fn code_and_packets_combine_in_either_order() -> ofdm_im::Result<()> {
    let code = Code::default();
    let first = link("").with_code(&code)?.with_packets(99)?;
    let second = link("").with_packets(99)?.with_code(&code)?;
    assert_eq!(first.bits_per_sample(), second.bits_per_sample());
    assert_eq!(first.frame().unwrap().subcarriers() % first.layout().subcarriers(), 0);
    Ok(())
}

#[test]
fn a_layout_of_another_scheme_is_refused() {
    let moving = link("channel.speed_kmh=100");
    let other = link("scheme.n=6");
    let refusal = ofdm_im::detect::signal_power(other.scheme(), moving.layout(), moving.state_shape()).err();
    assert!(refusal.unwrap().to_string().contains("no whole subblocks of 6"));
}

#[test]
fn catastrophic_puncturing_gets_a_warning_with_the_order_that_is_not() {
    let code = |order: &str| format!("code={{kind='convolutional',rate='2/3',polynomials={order}}}");
    let warning = file(&code("['5','7']")).warnings().concat();
    assert!(warning.contains("catastrophic") && warning.ends_with(r#"the order ["7", "5"] is not"#), "{warning}");
    assert_eq!(file(&code("['7','5']")).warnings(), [""; 0]);
    let rate = |order| {
        let results = sweep(&format!("scheme.kind=ofdm ofdm.cp=0 channel.kind=awgn sweep.db=5 {}", code(order)));
        results.rows()[0].tally().rate().unwrap()
    };
    assert!(rate("['5','7']") > 0.1 && rate("['7','5']") < 1e-3);
}

#[test]
fn leaving_the_packet_modem_gets_a_warning() {
    let warnings = |overrides| LinkFile::load("packet", overrides).unwrap().warnings().concat();
    assert!(warnings(&["sweep.measure=ber"]).contains("sends packets") && warnings(&[]).is_empty());
}

#[test]
fn a_label_names_both_ends_of_a_swept_scheme() {
    let file = file("sweep.db=5 sweep.over.scheme.k=1:1:3");
    assert_eq!(file.curves()[0].label(), "OFDM-IM (4,1) BPSK ml to OFDM-IM (4,3) BPSK ml");
}

#[test]
fn list_names_every_kind_of_part() {
    let out = program(std::path::Path::new("."), "list").expect(0, "").out;
    for line in ["Schemes: im, ", "Codes: convolutional, ldpc", "Equalizers: mmse, ", "Detectors: ml, llr, "] {
        assert!(out.contains(line), "{out}");
    }
}
