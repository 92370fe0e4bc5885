//! Stock FutureSDR blocks between ours. Most of them drop tags.

use futuresdr::blocks::{self as stock, NullSink};
use futuresdr::runtime::dev::prelude::*;
use ofdm_im::blocks::*;
use ofdm_im::detect;
use ofdm_im::link::Link;
use ofdm_im::measure::Measure;

use crate::packets::modem;
use crate::support::{Feed, Keep, link, random_bytes, run};

/// The stock blocks that can pass a stream of any items on unchanged. `Head` drops tags too, but does not end with
/// its input.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Stock {
    Apply,
    ApplyIntoIter,
    StreamDuplicator,
    ApplyNm,
    Copy,
    Delay,
    Filter,
    Selector,
    Split,
    Throttle,
}

const KEEPING_TAGS: [Stock; 2] = [Stock::Apply, Stock::StreamDuplicator];
/// `ApplyIntoIter` keeps only the first tag of each item.
const DROPPING_TAGS: [Stock; 8] = [
    Stock::ApplyIntoIter,
    Stock::ApplyNm,
    Stock::Copy,
    Stock::Delay,
    Stock::Filter,
    Stock::Selector,
    Stock::Split,
    Stock::Throttle,
];

/// A block, and the name of one of its ports.
type Port = (BlockId, &'static str);

/// A flowgraph with a stock block on one of its streams.
struct Wiring {
    graph: Flowgraph,
    /// The number of that stream, in the order of wiring.
    place: usize,
    stock: Option<Stock>,
    streams: usize,
}

impl Wiring {
    fn new(stock: Option<Stock>, place: usize) -> Self {
        Self { graph: Flowgraph::new(), place, stock, streams: 0 }
    }

    fn stream<T: CpuSample + Copy + Default>(&mut self, mut from: Port, to: Port) -> Result<()> {
        if let Some(stock) = self.stock.filter(|_| self.streams == self.place) {
            let (block, input, output) = self.add_stock::<T>(stock)?;
            self.graph.stream_dyn(from.0, from.1, block, input)?;
            from = (block, output);
        }
        self.streams += 1;
        self.graph.stream_dyn(from.0, from.1, to.0, to.1)?;
        Ok(())
    }

    fn add_stock<T: CpuSample + Copy + Default>(
        &mut self,
        kind: Stock,
    ) -> Result<(BlockId, &'static str, &'static str)> {
        let graph = &mut self.graph;
        let block = match kind {
            Stock::Apply => graph.add(stock::Apply::new(|item: &T| *item))?.id(),
            Stock::ApplyIntoIter => graph.add(stock::ApplyIntoIter::new(|item: &T| [*item]))?.id(),
            Stock::StreamDuplicator => {
                return Ok((graph.add(stock::StreamDuplicator::<T, 1>::new())?.id(), "input", "outputs[0]"));
            }
            Stock::ApplyNm => {
                graph.add(stock::ApplyNM::<_, T, T, 1, 1>::new(|from: &[T], to: &mut [T]| to[0] = from[0]))?.id()
            }
            Stock::Copy => graph.add(stock::Copy::<T>::new())?.id(),
            Stock::Delay => graph.add(stock::Delay::<T>::new(0))?.id(),
            Stock::Filter => graph.add(stock::Filter::new(|item: &T| Some(*item)))?.id(),
            Stock::Selector => {
                let selector = stock::Selector::<T, 1, 1>::new(stock::SelectorDropPolicy::NoDrop);
                return Ok((graph.add(selector)?.id(), "inputs[0]", "outputs[0]"));
            }
            Stock::Split => {
                let split = graph.add(stock::Split::new(|item: &T| (*item, *item)))?.id();
                let unused = graph.add(NullSink::<T>::new())?.id();
                graph.stream_dyn(split, "output1", unused, "input")?;
                return Ok((split, "input", "output0"));
            }
            Stock::Throttle => graph.add(stock::Throttle::<T>::new(1e15))?.id(),
        };
        Ok((block, "input", "output"))
    }
}

/// The intact packets of the open receiver, with the number of its streams.
fn packets(link: &Link, stock: Option<Stock>, place: usize) -> Result<(u64, usize)> {
    let mut wiring = Wiring::new(stock, place);
    let graph = &mut wiring.graph;
    let source = graph.add(Feed::all(random_bytes(1, 40 * 20)))?.id();
    let transmitter = graph.add(PacketTransmitter::new(link)?.with_stream().with_seed(1))?.id();
    let channel = graph.add(ChannelEmulator::new(link, 1)?)?.id();
    let exciser = graph.add(Exciser::new(link))?.id();
    let blanker = graph.add(Blanker::new(link))?.id();
    let synchronizer = graph.add(Synchronizer::new(link)?)?.id();
    let estimator = graph.add(ChannelEstimator::new(link)?)?.id();
    let detector = graph.add(SoftDetector::new(link, detect::soft_max_log(link.scheme())?)?)?.id();
    let deframer = graph.add(Deframer::<f32>::new(link)?)?;
    wiring.stream::<u8>((source, "output"), (transmitter, "payloads[0]"))?;
    wiring.stream::<Complex32>((transmitter, "outputs[0]"), (channel, "inputs[0]"))?;
    wiring.stream::<Complex32>((channel, "outputs[0]"), (exciser, "input"))?;
    wiring.stream::<Complex32>((exciser, "output"), (blanker, "input"))?;
    wiring.stream::<Complex32>((blanker, "output"), (synchronizer, "inputs[0]"))?;
    wiring.stream::<Complex32>((synchronizer, "outputs[0]"), (estimator, "inputs[0]"))?;
    wiring.stream::<Complex32>((estimator, "outputs[0]"), (detector, "input"))?;
    wiring.stream::<Complex32>((estimator, "state"), (detector, "state"))?;
    wiring.stream::<f32>((detector, "output"), (deframer.id(), "input"))?;
    Ok((run(wiring.graph)?.block(&deframer)?.ledger().intact(), wiring.streams))
}

/// The bit errors of a coded link whose bursts fade, with the true channel state or behind a synchronizer.
fn bit_errors(link: &Link, is_synchronized: bool, stock: Option<Stock>, place: usize) -> Result<(u64, usize)> {
    let mut wiring = Wiring::new(stock, place);
    let graph = &mut wiring.graph;
    let frame = link.frame().unwrap().information_bits();
    let source = graph.add(BitSource::new(1).limited_to(30 * frame as u64).in_frames_of(frame))?.id();
    let encoder = graph.add(Encoder::new(link)?)?.id();
    let mapper = graph.add(Mapper::new(link))?.id();
    let channel = graph.add(ChannelEmulator::new(link, 1)?)?.id();
    let detector = graph.add(SoftDetector::new(link, detect::soft_max_log(link.scheme())?)?)?.id();
    let decoder = graph.add(Decoder::new(link)?)?.id();
    let counter = graph.add(ErrorCounter::new(link))?;
    if is_synchronized {
        let framer = graph.add(Framer::new(link)?)?.id();
        let synchronizer = graph.add(Synchronizer::new(link)?)?.id();
        let estimator = graph.add(ChannelEstimator::new(link)?)?.id();
        wiring.stream::<Complex32>((mapper, "output"), (framer, "input"))?;
        wiring.stream::<Complex32>((framer, "outputs[0]"), (channel, "inputs[0]"))?;
        wiring.stream::<Complex32>((channel, "outputs[0]"), (synchronizer, "inputs[0]"))?;
        wiring.stream::<Complex32>((synchronizer, "outputs[0]"), (estimator, "inputs[0]"))?;
        wiring.stream::<Complex32>((estimator, "outputs[0]"), (detector, "input"))?;
        wiring.stream::<Complex32>((estimator, "state"), (detector, "state"))?;
    } else {
        let modulator = graph.add(Modulator::new(link))?.id();
        let demodulator = graph.add(Demodulator::new(link))?.id();
        wiring.stream::<Complex32>((mapper, "output"), (modulator, "input"))?;
        wiring.stream::<Complex32>((modulator, "output"), (channel, "inputs[0]"))?;
        wiring.stream::<Complex32>((channel, "outputs[0]"), (demodulator, "input"))?;
        wiring.stream::<Complex32>((demodulator, "output"), (detector, "input"))?;
        wiring.stream::<Complex32>((channel, "state"), (detector, "state"))?;
    }
    wiring.stream::<u8>((source, "output"), (encoder, "input"))?;
    wiring.stream::<u8>((encoder, "output"), (mapper, "input"))?;
    wiring.stream::<f32>((detector, "output"), (decoder, "input"))?;
    wiring.stream::<u8>((decoder, "output"), (counter.id(), "input"))?;
    wiring.stream::<u8>((source, "output"), (counter.id(), "sent"))?;
    Ok((run(wiring.graph)?.block(&counter)?.tallies()[Measure::Ber].errors(), wiring.streams))
}

/// Puts each stock block on each stream. The result must not change, but an error may name a missing tag where one is
/// dropped on a stream that `needs_tags`.
fn check_every_stream(needs_tags: &[usize], result: impl Fn(Option<Stock>, usize) -> Result<(u64, usize)>) -> u64 {
    let (expected, streams) = result(None, 0).unwrap();
    for place in 0..streams {
        for stock in KEEPING_TAGS.into_iter().chain(DROPPING_TAGS) {
            match result(Some(stock), place) {
                Ok((found, _)) => assert_eq!(found, expected, "{stock:?} on stream {place}"),
                Err(error) => {
                    let is_named = [FRAME_TAG, "frame_info"]
                        .iter()
                        .any(|tag| error.to_string().contains(&format!("no tag {tag:?}")));
                    let may_fail = needs_tags.contains(&place) && DROPPING_TAGS.contains(&stock);
                    assert!(is_named && may_fail, "{stock:?} on stream {place}: {error}");
                }
            }
        }
    }
    expected
}

#[test]
fn packets_cross_any_stock_block_or_the_missing_tag_is_named() {
    for gap in [0, 400] {
        let link = modem(&format!("channel={{kind='multipath',taps=1,snr_db=10}} packet={{bytes=20,gap={gap}}}"));
        let intact = check_every_stream(&[5, 6, 8], |stock, place| packets(&link, stock, place));
        assert!((25..40).contains(&intact), "some fades cost a packet, and most do not: {intact}");
    }
}

#[test]
fn bits_cross_any_stock_block_or_the_missing_tag_is_named() {
    const CODED: &str = "code={kind='convolutional',frame_bits=500} channel={taps=1,snr_db=8,redraw='burst'}";
    for (settings, needs) in [("", &[][..]), ("ofdm.training=2", &[]), ("ofdm.training=2", &[3])] {
        let link = link(&format!("{CODED} {settings}"));
        let errors = check_every_stream(needs, |stock, place| bit_errors(&link, !needs.is_empty(), stock, place));
        assert!((1..3000).contains(&errors), "some fades cost bits, and most do not: {errors}");
    }
}

#[test]
fn every_packet_has_its_own_fade_behind_a_filter_or_a_delay() -> Result<()> {
    const PACKETS: u64 = 1000;
    let taps = || vec![-0.01f32, 0.03, -0.06, 0.9, -0.06, 0.03, -0.01];
    for (gap, between) in [(400, "fir"), (0, "fir"), (400, "iir"), (400, "delay"), (0, "delay"), (400, "fft")] {
        let link = modem(&format!("channel={{kind='multipath',taps=1,snr_db=10}} packet={{bytes=20,gap={gap}}}"));
        let mut graph = Flowgraph::new();
        let transmitter = graph.add(PacketTransmitter::new(&link)?.sending_test_packets(PACKETS))?.id();
        let channel = graph.add(ChannelEmulator::new(&link, 1)?)?.id();
        let receiver = graph.add(PacketReceiver::new(&link)?.expecting_test_packets())?;
        let mut last = Complex32::ZERO;
        // It never quite falls silent.
        let smooth = move |sample: &Complex32| {
            last = sample + last * 0.05 + 1e-6;
            last
        };
        let (first, second) = match between {
            "fir" => (graph.add(stock::FirBuilder::fir::<Complex32, Complex32, _>(taps()))?.id(), None),
            "iir" => {
                (graph.add(stock::Apply::new(smooth))?.id(), Some(graph.add(stock::Copy::<Complex32>::new())?.id()))
            }
            "delay" => (graph.add(stock::Delay::<Complex32>::new(37))?.id(), None),
            _ => {
                let back = stock::Fft::with_options(16, stock::FftDirection::Inverse, false, Some(1.0 / 16.0));
                (graph.add(stock::Fft::new(16))?.id(), Some(graph.add(back)?.id()))
            }
        };
        graph.stream_dyn(transmitter, "outputs[0]", first, "input")?;
        if let Some(second) = second {
            graph.stream_dyn(first, "output", second, "input")?;
        }
        graph.stream_dyn(second.unwrap_or(first), "output", channel, "inputs[0]")?;
        graph.stream_dyn(channel, "outputs[0]", receiver.id(), "inputs[0]")?;
        let intact = run(graph)?.block(&receiver)?.ledger().intact();
        // The link fails under about -1.5 dB, where Rayleigh fading leaves exp(-10^-1.15) = 93% of the packets.
        assert!((895..960).contains(&intact), "{between} with a gap of {gap}: {intact}");
    }
    Ok(())
}

/// The user's own detector block: LLRs made elsewhere, under the tags that it was given with the subcarriers.
#[test]
fn a_detector_may_pass_the_length_tag_on_unscaled() -> Result<()> {
    let link = modem("code.kind=none packet.bytes=50");
    let transmitter = PacketTransmitter::new(&link)?.sending_test_packets(200);
    let synchronizer = Synchronizer::new(&link)?;
    let estimator = ChannelEstimator::new(&link)?;
    let detector = SoftDetector::new(&link, detect::soft_max_log(link.scheme())?)?;
    let llrs = Keep::<f32>::default();
    let mut graph = Flowgraph::new();
    connect!(graph, transmitter > synchronizer > estimator > detector > llrs; estimator.state > state.detector);
    let ended = run(graph)?;
    let llrs = ended.block(&llrs)?;
    let unscaled = |(index, tag): &(usize, Tag)| match tag {
        Tag::NamedUsize(name, bits) => (*index, Tag::NamedUsize(name.clone(), bits / 6 * 4)),
        other => (*index, other.clone()),
    };
    let source = Feed::new(llrs.items.clone(), llrs.tags.iter().map(unscaled).collect(), &[10_000]);
    let deframer = Deframer::<f32>::new(&link)?;
    let mut graph = Flowgraph::new();
    connect!(graph, source > deframer);
    assert_eq!(run(graph)?.block(&deframer)?.ledger().intact(), 200);
    Ok(())
}
