//! The size, axes, legend and formats of plots.

use std::collections::HashSet;
use std::fs;

use crate::support::program;

const TABLE: &str = "curve,snr_db,ber\na,1,0.1\na,10,1e-2\na,100,1e-5\nb,1,0.2\nb,10,1e-1\nb,100,1e-3\n";

fn plot(table: &str, name: &str, flags: &str) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("in.csv"), table).unwrap();
    program(folder.path(), &format!("plot in.csv --plot {name} {flags}")).expect(0, "");
    fs::read(folder.path().join(name)).unwrap()
}

fn svg(table: &str, flags: &str) -> String {
    String::from_utf8(plot(table, "a.svg", flags)).unwrap()
}

fn attribute<'a>(element: &'a str, name: &str) -> &'a str {
    element.split(&format!(" {name}=\"")).nth(1).unwrap().split('"').next().unwrap()
}

/// Where a text stands, if it does.
fn place(svg: &str, text: &str) -> Option<[f64; 2]> {
    let element = svg.lines().find(|line| line.ends_with(&format!(">{text}</text>")))?;
    Some(["x", "y"].map(|name| attribute(element, name).parse().unwrap()))
}

fn points(element: &str) -> Vec<[f64; 2]> {
    let pairs = attribute(element, "points").split(' ').map(|pair| pair.split_once(',').unwrap());
    pairs.map(|(x, y)| [x, y].map(|number| number.parse().unwrap())).collect()
}

#[test]
fn every_format_has_the_size_that_was_asked_for() {
    assert!(svg(TABLE, "--size 3.5x2.5in").contains(r#"width="252pt" height="180pt""#));
    assert!(svg(TABLE, "--size 127mm").contains(r#"width="360pt""#));
    let png = plot(TABLE, "a.png", "--size 3.5inx50.8mm");
    assert_eq!([16, 20].map(|at| u32::from_be_bytes(png[at..at + 4].try_into().unwrap())), [1050, 600]);
    let pdf = plot(TABLE, "a.pdf", "--size 3.5x2.5in");
    let text = String::from_utf8_lossy(&pdf);
    assert!(text.contains("/MediaBox[0 0 252 180]") && text.contains("/FontFile2") && pdf.len() < 30_000);
}

#[test]
fn points_lie_at_their_ticks_and_lines_end_at_the_limits() {
    let svg = svg(
        TABLE,
        "--log-x --x-limits 1:100 --y-limits 1e-4:1 --x-title Pilots --y-title Loss --title Mine --legend none",
    );
    assert!(["Pilots", "Loss", "Mine", "10⁻⁴"].iter().all(|text| place(&svg, text).is_some()));
    assert_eq!(place(&svg, "10⁻⁵"), None);
    let frame = points(svg.lines().find(|line| line.starts_with("<polygon")).unwrap());
    let shares = |[x, y]: [f64; 2]| {
        [(x - frame[0][0]) / (frame[2][0] - frame[0][0]), (frame[2][1] - y) / (frame[2][1] - frame[0][1])]
    };
    let curve = svg.lines().find(|line| line.starts_with("<polyline") && points(line).len() == 3).unwrap();
    for (point, expected) in points(curve).into_iter().map(shares).zip([[0.0, 0.75], [0.5, 0.5], [5.0 / 6.0, 0.0]]) {
        assert!((point[0] - expected[0]).hypot(point[1] - expected[1]) < 1e-3, "{point:?}, not {expected:?}");
    }
    assert!((shares(place(&svg, "10¹").unwrap())[0] - 0.5).abs() < 1e-3);
}

#[test]
fn the_legend_stands_where_it_is_put() {
    let at = |legend: &str| place(&svg(TABLE, &format!("--size 4x4in --legend {legend}")), "a");
    let quarter = |legend: &str| at(legend).unwrap().map(|length| length > 144.0);
    let corners = ["top-left", "top-right", "bottom-left", "bottom-right"].map(quarter);
    assert_eq!(corners, [[false, false], [true, false], [false, true], [true, true]]);
    assert!(at("below").unwrap()[1] > at("bottom-left").unwrap()[1] && at("none").is_none());
}

#[test]
fn curves_differ_without_their_colours() {
    let rows: String = (0..64).map(|curve| format!("c{curve},0,0.1\nc{curve},1,0.01\n")).collect();
    let svg = svg(&format!("curve,snr_db,ber\n{rows}"), "");
    let lines: Vec<&str> = svg.lines().collect();
    // In the legend, each label follows its line and its marker.
    let looks = lines.windows(3).filter(|entry| entry[2].contains(">c")).map(|entry| {
        let corners = points(entry[1]);
        let start = points(entry[0])[0];
        let first = [0, 1].map(|axis| (2.0 * (corners[0][axis] - start[axis])).round() as i32);
        let dashes = entry[0].contains("dasharray").then(|| attribute(entry[0], "stroke-dasharray"));
        (corners.len(), first, attribute(entry[1], "fill") == "none", dashes)
    });
    assert_eq!(looks.collect::<HashSet<_>>().len(), 64);
}

#[test]
fn axes_have_names_and_a_wrong_style_is_refused_before_the_run() {
    let folder = tempfile::tempdir().unwrap();
    for (key, name) in [("channel.speed_kmh", "Speed (km/h), at 5 dB"), ("ofdm.cp", "Cyclic prefix (samples), at")] {
        let sweep = format!("--set sweep.db=5 --set sweep.max_bits=1e3 --set sweep.over.{key}=[10,20]");
        program(folder.path(), &format!("ber {sweep} --plot a.svg")).expect(0, "");
        assert!(fs::read_to_string(folder.path().join("a.svg")).unwrap().contains(name));
    }
    for (flags, words) in [
        ("--plot a.pdf --size 3.5", "such as 3.5in"),
        ("--plot a.pdf --size 3mm", "from 1 to 24 inches"),
        ("--plot a.pdf --size 1x1in --font-size 20", "no room for the axes"),
        ("--plot a.pdf --y-limits 0:1", "use limits above 0"),
        ("--plot a.pdf --x-limits 3:-3", "the lower limit comes first"),
        ("--plot a.pdf --legend above", "use one of"),
        ("--log-x", "--plot"),
    ] {
        program(folder.path(), &format!("ber --set sweep.db=99 --set sweep.max_bits=1e15 {flags}")).expect(2, words);
    }
}

#[test]
fn characters_that_png_and_pdf_cannot_draw_are_named() {
    let folder = tempfile::tempdir().unwrap();
    for (label, named) in [("索引", "引 (U+5F15)"), ("सूचक", "क (U+0915)")] {
        fs::write(folder.path().join("in.csv"), TABLE.replace("\na,", &format!("\n{label},"))).unwrap();
        for name in ["a.png", "a.pdf"] {
            program(folder.path(), &format!("plot in.csv --plot {name} --size 2x2in")).expect(1, named);
            fs::remove_file(folder.path().join(name)).unwrap();
        }
        program(folder.path(), "plot in.csv --plot a.svg").expect(0, "");
        assert!(fs::read_to_string(folder.path().join("a.svg")).unwrap().contains(label));
    }
    plot(TABLE, "a.pdf", "--title Ζωή,Жизнь,été,دليل,אב,σ²≤10⁻³");
}
