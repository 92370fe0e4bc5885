//! A target for each thing that is parsed. `tests/fuzz/run` gives them to libFuzzer, and a seeded test runs them
//! briefly. A target must not panic, and says whether its input was accepted.

mod recordings;
#[cfg(test)]
mod tests;

use futuresdr::prelude::Pmt;
use futuresdr::runtime::dev::{ItemTag, Tag};
use num_complex::Complex32;

use crate::io::frame_tag;
use crate::io::zeromq::wire;
use crate::link::{Link, LinkFile, Registry, built_in_links};
use crate::packet::{Packet, Receiver, Transmitter};
use crate::plot::Figure;
use crate::sweep::sheet::Sheet;
use crate::sweep::{Results, Sweep, import};
use crate::text;

/// One kind of input.
pub struct Target {
    /// Its name on the command line.
    pub name: &'static str,
    /// Tries an input.
    pub run: fn(&[u8]) -> bool,
    /// Right inputs to start from.
    pub seeds: fn() -> Vec<Vec<u8>>,
}

/// All targets.
pub const TARGETS: [Target; 6] = [
    Target { name: "link", run: link, seeds: || built_in_links().map(|(_, text)| text.into()).collect() },
    Target { name: "sigmf", run: recordings::metadata, seeds: || vec![recordings::METADATA.into()] },
    Target { name: "zeromq", run: message, seeds: messages },
    Target { name: "results", run: table, seeds: tables },
    Target { name: "samples", run: samples, seeds: bursts },
    Target { name: "recording", run: recordings::file, seeds: recordings::files },
];

const PAYLOAD: &[u8] = b"subcarriers";
const MODEMS: [&str; 4] = ["label=plain", "code.kind=none", "receiver.max_speed_kmh=300", "antennas.rx=2"];

fn link(bytes: &[u8]) -> bool {
    let Ok(text) = text::from_bytes(bytes) else { return false };
    let Ok(file) = LinkFile::parse(&text, &[]) else { return false };
    for curve in file.curves() {
        assert!(!curve.link().to_string().is_empty());
        assert!(curve.points().iter().all(|point| point.link().noise_power() >= 0.0));
        // What results record must be the same link.
        let recorded = LinkFile::from_recorded([&curve.settings[..]].into_iter(), &[], &Registry::default())
            .expect("a record is read");
        assert_eq!(recorded.link().to_string(), curve.link().to_string());
    }
    let _refusal =
        crate::receive::DetectorChain::new(file.link(), &Registry::default(), crate::receive::Output::Decisions);
    true
}

fn message(bytes: &[u8]) -> bool {
    [false, true].map(|has_tags| {
        let mut items = Vec::<Complex32>::new();
        let mut tags = Vec::new();
        let is_read = wire::read(bytes, has_tags, &mut items, &mut tags).is_ok();
        assert!(tags.iter().all(|tag| tag.index < items.len()));
        assert!(!wire::header(0, &tags).is_empty());
        is_read
    })[1]
}

fn messages() -> Vec<Vec<u8>> {
    let list = Pmt::VecPmt(vec![Pmt::F64(0.5), Pmt::Blob(vec![1, 2]), Pmt::VecF32(vec![1.0]), Pmt::Null]);
    let nested = Pmt::MapStrPmt([("a".into(), list), ("b".into(), Pmt::VecCF32(vec![Complex32::ONE]))].into());
    let with_tag = |tag| [wire::header(7, &[ItemTag { index: 1, tag }]), vec![0; 16]].concat();
    [frame_tag(2), Tag::Id(3), Tag::Data(nested)].map(with_tag).into()
}

fn table(bytes: &[u8]) -> bool {
    let Ok(text) = text::from_bytes(bytes) else { return false };
    let Ok(sheet) = Sheet::parse("table", &text) else { return false };
    if let Ok(results) = Results::from_sheet(&sheet) {
        assert!(!results.to_string().is_empty());
        let again = Sheet::parse("again", &results.to_csv()).and_then(|sheet| Results::from_sheet(&sheet));
        assert_eq!(again.expect("saved results load").rows().len(), results.rows().len());
        let _refusal = Results::merge([("only".into(), results)]);
    }
    let figure = import::series_in(&sheet, "table").and_then(|found| Figure::panels(&found.title, found.series));
    figure.map(|panels| crate::sweep::gains(&panels, None)).is_ok()
}

fn tables() -> Vec<Vec<u8>> {
    let file = LinkFile::parse("sweep = { db = [0, 9], max_bits = 1e4 }", &[]).expect("the link is right");
    let own = Sweep::new(&file).run().expect("the sweep runs").to_csv();
    [
        &own,
        "Title\nscheme;Eb/N0;BER\na;1;0,1\na;2;1,0E-3\nb;1;5%\n",
        ",snr,a,b\n0,1,0.1,\n1,2,0.01,0.2\n",
        "# snr ber\n1 0.1\n",
        "a,,b,\nX,Y,X,Y\ndB,-,dB,%\n1,0.1,2,20\n",
    ]
    .map(|text| text.into())
    .into()
}

fn modem(number: usize) -> Link {
    LinkFile::load("packet", &[MODEMS[number % MODEMS.len()]]).expect("the link is right").link().clone()
}

/// The first byte chooses the link, and the second the size of a piece. Then comes the upper half of each `f32`.
fn samples(bytes: &[u8]) -> bool {
    let [choice, piece, rest @ ..] = bytes else { return false };
    let part = |high, low| f32::from_be_bytes([high, low, 0, 0]);
    let samples: Vec<Complex32> =
        rest.as_chunks().0.iter().map(|&[a, b, c, d]| Complex32::new(part(a, b), part(c, d))).collect();
    let link = modem(usize::from(*choice));
    let receive = |piece: usize| -> crate::Result<Vec<Vec<u8>>> {
        let mut receiver = Receiver::new(&link, &Registry::default())?;
        let mut packets = Vec::new();
        for piece in samples.chunks(piece) {
            packets.extend(receiver.receive(&vec![piece; link.channel().antennas().1])?);
        }
        packets.extend(receiver.flush()?);
        Ok(packets.iter().filter_map(Packet::payload).map(Vec::from).collect())
    };
    let [whole, cut] =
        [usize::MAX, 1 + usize::from(*piece)].map(|piece| receive(piece).expect("any samples are taken"));
    assert!(whole == cut && whole.iter().all(|payload| payload == PAYLOAD));
    !whole.is_empty()
}

fn bursts() -> Vec<Vec<u8>> {
    let recording = |number: usize| {
        let mut antennas = [Vec::new()];
        let sent = Transmitter::new(&modem(number)).and_then(|mut sender| sender.send(PAYLOAD, true, &mut antennas));
        sent.expect("the payload fits");
        let parts = antennas[0].iter().flat_map(|sample| [sample.re, sample.im]);
        [number as u8, 99]
            .into_iter()
            .chain(parts.flat_map(|part| ((part.to_bits() >> 16) as u16).to_be_bytes()))
            .collect()
    };
    (0..MODEMS.len()).map(recording).collect()
}
