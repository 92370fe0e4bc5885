//! Buffers, tags, leftovers and ends of streams, in real flowgraphs.

use futuresdr::runtime::dev::prelude::*;
use ofdm_im::blocks::*;
use ofdm_im::detect;
use ofdm_im::link::Link;

use crate::support::{Feed, Keep, gaussian, link, random_bits, run};

const RAGGED: &[usize] = &[1, 7, 100_000];

fn frame(length: usize) -> Tag {
    Tag::NamedUsize(FRAME_TAG.into(), length)
}

fn leftover(fate: &str, items: usize) -> Pmt {
    Pmt::MapStrPmt([(fate.to_owned(), Pmt::Usize(items))].into())
}

#[derive(Debug, PartialEq)]
struct Received {
    samples: Vec<Complex32>,
    sample_tags: Vec<(usize, Tag)>,
    bits: Vec<u8>,
    tags: Vec<(usize, Tag)>,
}

/// Sends bits through every block that the link calls for.
fn through(link: &Link, source: Feed<u8>) -> Result<Received> {
    let mut graph = Flowgraph::new();
    let mapper = Mapper::new(link);
    let modulator = Modulator::new(link);
    let channel = ChannelEmulator::new(link, 3)?;
    let demodulator = Demodulator::new(link);
    let air = Keep::<Complex32>::default();
    let sink = Keep::<u8>::default();
    connect!(graph, mapper > modulator > channel > demodulator; channel > air);
    let sink = graph.add(sink)?;
    if link.frame().is_some() {
        let encoder = Encoder::new(link)?;
        let decoder = Decoder::new(link)?;
        let detector = SoftDetector::new(link, detect::soft_max_log(link.scheme())?)?;
        connect!(graph, source > encoder > mapper; demodulator > detector > decoder > sink; channel.state > state.detector);
    } else if link.scheme().trellis().is_some() {
        let detector = TrellisDetector::new(link)?;
        connect!(graph, source > mapper; demodulator > detector > sink; channel.state > state.detector);
    } else {
        let detector = Detector::new(link, detect::ml(link.scheme())?)?;
        let demapper = Demapper::new(link)?;
        connect!(graph, source > mapper; demodulator > detector > demapper > sink; channel.state > state.detector);
    }
    let ended = run(graph)?;
    let air = ended.block(&air)?;
    let sink = ended.block(&sink)?;
    Ok(Received {
        samples: air.items.clone(),
        sample_tags: air.tags.clone(),
        bits: sink.items.clone(),
        tags: sink.tags.clone(),
    })
}

#[test]
fn every_bit_of_a_finite_stream_arrives_for_any_layout() -> Result<()> {
    for settings in [
        "",
        "ofdm.fft=8192 ofdm.cp=512 scheme.modulation=256qam",
        "ofdm.fft=65536 scheme.kind=ofdm",
        "ofdm.fft=75 ofdm.carriers=51 scheme.modulation=8psk",
        "ofdm.fft=48 ofdm.carriers=[-20,-3,-2,1,2,3,4,5,9] ofdm.pilots=[-7,3]",
        "ofdm.fft=64 ofdm.carriers=802.11a scheme.n=7 scheme.k=3 scheme.grouping=localized",
        "scheme.n=128 scheme.k=64 scheme.modulation=16qam",
        "scheme.kind=diversity scheme.clusters=3",
        "scheme.kind=ci scheme.modulation=qpsk",
        "scheme.kind=trellis scheme.trellis=design-2",
        "scheme.kind=trellis scheme.frame_steps=128",
        "code.kind=convolutional code.frame_bits=32000 code.rate=3/4",
    ] {
        let sent = random_bits(1, 100_003);
        let received = through(&link(settings), Feed::all(sent.clone()))?;
        assert!(received.bits.starts_with(&sent), "{settings}: {} bits", received.bits.len());
    }
    Ok(())
}

#[test]
fn output_does_not_depend_on_the_sizes_of_chunks() -> Result<()> {
    for settings in
        ["", "scheme.kind=trellis", "code.kind=convolutional", "channel.redraw=burst channel.estimation_error=0.01"]
    {
        let link = link(&format!("channel.snr_db=3 {settings}"));
        let feed = |pieces| Feed::new(random_bits(2, 50_000), vec![(0, frame(999)), (999, frame(3000))], pieces);
        let whole = through(&link, feed(&[usize::MAX]))?;
        assert!(!whole.bits.starts_with(&random_bits(2, 999)) || link.frame().is_some());
        for pieces in [RAGGED, &[127, 1, 130]] {
            assert!(through(&link, feed(pieces))? == whole, "{settings}");
        }
    }
    Ok(())
}

#[test]
fn an_empty_stream_ends_at_once() -> Result<()> {
    for settings in ["", "scheme.kind=trellis", "code.kind=convolutional"] {
        assert_eq!(through(&link(settings), Feed::all(Vec::new()))?.bits, [0u8; 0]);
    }
    let mut graph = Flowgraph::new();
    let source = BitSource::new(1).limited_to(0);
    let sink = Keep::<u8>::default();
    connect!(graph, source > sink);
    assert_eq!(run(graph)?.block(&sink)?.items, [0u8; 0]);
    Ok(())
}

#[test]
fn frames_start_new_symbols_and_their_tags_are_scaled() -> Result<()> {
    let sent = random_bits(3, 130 + 256 + 5);
    let tags = vec![(0, frame(130)), (130, frame(256)), (130 + 128, Tag::Id(9)), (386, frame(5))];
    let received = through(&link(""), Feed::new(sent.clone(), tags, RAGGED))?;
    assert_eq!(received.sample_tags, [(0, frame(288)), (288, frame(288)), (432, Tag::Id(9)), (576, frame(144))]);
    assert_eq!(received.tags, [(0, frame(256)), (256, frame(256)), (384, Tag::Id(9)), (512, frame(128))]);
    assert_eq!([&received.bits[..130], &received.bits[256..512], &received.bits[512..517]].concat(), sent);
    Ok(())
}

#[test]
fn tags_cross_a_code_and_the_delay_of_a_trellis() -> Result<()> {
    let tags = vec![(0, frame(2042)), (2042, frame(4084)), (4084, Tag::Id(1))];
    assert_eq!(
        through(&link("code.kind=convolutional"), Feed::new(random_bits(4, 6126), tags.clone(), RAGGED))?.tags,
        tags
    );

    let tags = vec![(0, Tag::Id(0)), (300, Tag::Id(1)), (900, Tag::Id(2))];
    assert_eq!(
        through(&link("scheme.kind=trellis"), Feed::new(random_bits(4, 1000), tags.clone(), RAGGED))?.tags,
        tags
    );

    let sent = random_bits(4, 1024);
    let tags = vec![(0, frame(512)), (512, frame(512))];
    let received =
        through(&link("scheme.kind=trellis scheme.frame_steps=128"), Feed::new(sent.clone(), tags.clone(), RAGGED))?;
    assert_eq!((received.bits, received.tags), (sent, tags));
    Ok(())
}

#[test]
fn padding_and_leftovers_are_reported() -> Result<()> {
    let mut graph = Flowgraph::new();
    let link = link("");
    let bits = Feed::all(vec![1u8; 19]);
    let packer = BytePacker::default();
    let bytes = Keep::<u8>::default();
    let more_bits = Feed::all(vec![1u8; 9]);
    let mapper = Mapper::new(&link);
    let subcarriers = Keep::<Complex32>::default();
    let samples = Feed::all(gaussian(1, 300));
    let demodulator = Demodulator::new(&link);
    let values = Keep::<Complex32>::default();
    connect!(graph, bits > packer > bytes; packer.leftover | bytes);
    connect!(graph, more_bits > mapper > subcarriers; mapper.leftover | subcarriers);
    connect!(graph, samples > demodulator > values; demodulator.leftover | values);
    let ended = run(graph)?;
    let bytes = ended.block(&bytes)?;
    let subcarriers = ended.block(&subcarriers)?;
    let values = ended.block(&values)?;
    assert_eq!((&bytes.items[..], &bytes.messages[..]), (&[255, 255][..], &[leftover("dropped", 3)][..]));
    assert_eq!((subcarriers.items.len(), &subcarriers.messages[..]), (12, &[leftover("padded", 3)][..]));
    assert_eq!((values.items.len(), &values.messages[..]), (256, &[leftover("dropped", 12)][..]));
    Ok(())
}

#[test]
fn a_channel_keeps_the_length_and_the_tags_of_a_stream() -> Result<()> {
    for settings in ["channel.kind=awgn", "channel.kind=rayleigh", "channel.redraw=burst", "channel.taps=300"] {
        let tags = vec![(5, Tag::Id(1)), (100, frame(333)), (433, frame(7)), (20_000, Tag::String("last".into()))];
        let mut graph = Flowgraph::new();
        let source = Feed::new(gaussian(1, 20_001), tags.clone(), RAGGED);
        let channel = ChannelEmulator::new(&link(settings), 1)?;
        let sink = Keep::<Complex32>::default();
        connect!(graph, source > channel > sink);
        let ended = run(graph)?;
        let sink = ended.block(&sink)?;
        assert_eq!((sink.items.len(), &sink.tags), (20_001, &tags), "{settings}");
    }
    Ok(())
}

#[test]
fn packed_bytes_in_place_of_bits_end_the_run_with_the_cause() {
    let error = through(&link(""), Feed::all(b"text".to_vec())).unwrap_err().to_string();
    assert!(error.contains("mapper") && error.contains("unpack"), "{error}");
}

/// The bits after each pass of a chain of detectors and decoders, and those of the block that makes as many passes.
fn unrolled_and_iterated(settings: &str, passes: usize, sent: &[u8]) -> Result<(Vec<Vec<u8>>, Vec<u8>)> {
    let link =
        link(&format!("channel.kind=rayleigh receiver.iterations={passes} receiver.early_stop=false {settings}"));
    let soft = || detect::soft_exact(link.scheme());
    let mut graph = Flowgraph::new();
    let source = Feed::new(sent.to_vec(), Vec::new(), RAGGED);
    let encoder = Encoder::new(&link)?;
    let mapper = Mapper::new(&link);
    let channel = ChannelEmulator::new(&link, 1)?;
    let receiver = IterativeReceiver::new(&link, soft()?)?;
    let iterated = Keep::<u8>::default();
    connect!(graph, source > encoder > mapper > channel > receiver > iterated; channel.state > state.receiver);
    let mut sinks = Vec::new();
    let mut earlier: Option<BlockRef<Decoder>> = None;
    for pass in 1..=passes {
        let detector = SoftDetector::new(&link, soft()?)?;
        let detector = if pass > 1 { detector.with_priors() } else { detector };
        let decoder = Decoder::new(&link)?.with_posteriors();
        let decoder = if pass < passes { decoder.with_extrinsic() } else { decoder };
        let sink = Keep::<f32>::default();
        connect!(graph, channel > detector > decoder; channel.state > state.detector; decoder.posteriors[0] > sink);
        if let Some(earlier) = earlier.replace(decoder) {
            connect!(graph, earlier.extrinsic[0] > priors[0].detector);
        }
        sinks.push(sink);
    }
    let ended = run(graph)?;
    let signs = |llrs: &[f32]| llrs.iter().map(|&llr| u8::from(llr > 0.0)).collect();
    let unrolled = sinks.iter().map(|sink| signs(&ended.block(sink).unwrap().items)).collect();
    Ok((unrolled, ended.block(&iterated)?.items.clone()))
}

#[test]
fn blocks_unroll_the_iterative_receiver() -> Result<()> {
    let sent = random_bits(1, 90_000);
    let errors = |bits: &[u8]| bits.iter().zip(&sent).filter(|(a, b)| a != b).count();
    for (codeword, passes) in [(500, 2), (2000, 4), (30_000, 3)] {
        let settings = format!("code={{kind='convolutional',frame_bits={codeword}}} channel.snr_db=0");
        let (unrolled, iterated) = unrolled_and_iterated(&settings, passes, &sent)?;
        assert!(iterated.len() >= sent.len() && unrolled[passes - 1] == iterated, "{settings}");
        assert!((1..errors(&unrolled[0]) / 2).contains(&errors(&iterated)), "{settings}");
    }
    // Only the one block keeps an LDPC decoder's messages between passes, so the two agree once both succeed.
    let settings = "code={kind='ldpc',frame_bits=30000,iterations=60} channel.snr_db=0.1";
    let (unrolled, iterated) = unrolled_and_iterated(settings, 4, &sent)?;
    assert!(errors(&unrolled[0]) > 100, "one pass is too few");
    assert_eq!((errors(&unrolled[3]), errors(&iterated), unrolled[3].len()), (0, 0, sent.len()));
    Ok(())
}

#[test]
fn the_padding_of_frames_is_no_error_to_the_counter() -> Result<()> {
    let link = link("channel.kind=awgn");
    let source = BitSource::new(1).limited_to(100_000).in_frames_of(130);
    let mapper = Mapper::new(&link);
    let modulator = Modulator::new(&link);
    let channel = ChannelEmulator::new(&link, 1)?;
    let demodulator = Demodulator::new(&link);
    let detector = Detector::new(&link, detect::ml(link.scheme())?)?;
    let demapper = Demapper::new(&link)?;
    let counter = ErrorCounter::new(&link);
    let mut graph = Flowgraph::new();
    connect!(graph, source > mapper > modulator > channel > demodulator > detector > demapper > counter;
        channel.state > state.detector; source > sent.counter);
    let bits = run(graph)?.block(&counter)?.tallies()[ofdm_im::measure::Measure::Ber];
    assert_eq!((bits.errors(), bits.trials()), (0, 100_000));
    Ok(())
}
