//! The open receiver iterates through blocks.

use futuresdr::runtime::dev::prelude::*;
use ofdm_im::blocks::*;
use ofdm_im::detect::{self, Observation};
use ofdm_im::link::{Link, Registry};

use crate::open_chain::{blobs, heard, reported};
use crate::packets::{modem, payloads, send, spoil};
use crate::support::{Feed, Keep, random_bytes, run};

/// A block's id, and the names of its outputs for subcarriers and for state.
type Upstream = (BlockId, &'static str, &'static str);

/// Wires the blocks up to one-tap subcarriers and their state.
fn front_end(graph: &mut Flowgraph, link: &Link, antennas: &[Vec<Complex32>]) -> Result<Upstream> {
    let synchronizer = graph.add(Synchronizer::new(link)?)?.id();
    let estimator = graph.add(ChannelEstimator::new(link)?)?.id();
    let equalizer = if antennas.len() > 1 { Some(graph.add(Equalizer::new(link)?)?.id()) } else { None };
    for (r, samples) in antennas.iter().enumerate() {
        let source = graph.add(Feed::new(samples.clone(), Vec::new(), &[1, 7, 100_000, 333]))?.id();
        let (input, output) = (format!("inputs[{r}]"), format!("outputs[{r}]"));
        graph.stream_dyn(source, "output", synchronizer, input.clone())?;
        graph.stream_dyn(synchronizer, output.clone(), estimator, input.clone())?;
        if let Some(equalizer) = equalizer {
            graph.stream_dyn(estimator, output, equalizer, input)?;
        }
    }
    let Some(equalizer) = equalizer else { return Ok((estimator, "outputs[0]", "state")) };
    graph.stream_dyn(estimator, "state", equalizer, "state")?;
    Ok((equalizer, "output", "equalized_state"))
}

fn feed(graph: &mut Flowgraph, (block, subcarriers, state): Upstream, reader: BlockId) -> Result<()> {
    graph.stream_dyn(block, subcarriers, reader, "input")?;
    Ok(graph.stream_dyn(block, state, reader, "state")?)
}

/// The messages `out` and `reports` of a receiver in which `later` adds the detector of each pass but the first.
fn iterate(
    link: &Link,
    antennas: &[Vec<Complex32>],
    passes: usize,
    later: fn(&mut Flowgraph, &Link) -> Result<BlockId>,
) -> Result<Vec<Pmt>> {
    let mut graph = Flowgraph::new();
    let mut upstream = front_end(&mut graph, link, antennas)?;
    let mut detector = graph.add(SoftDetector::from_registry(&link.equalized(), &Registry::default())?)?.id();
    feed(&mut graph, upstream, detector)?;
    for _ in 1..passes {
        let feedback = graph.add(DecoderFeedback::new(link)?)?.id();
        feed(&mut graph, upstream, feedback)?;
        graph.stream_dyn(detector, "output", feedback, "llrs")?;
        upstream = (feedback, "output", "next_state");
        detector = later(&mut graph, &link.equalized())?;
        feed(&mut graph, upstream, detector)?;
        graph.stream_dyn(feedback, "priors", detector, "priors[0]")?;
    }
    let deframer = graph.add(Deframer::<f32>::new(link)?.with_stream())?.id();
    let sink = graph.add(Keep::<u8>::default())?;
    graph.stream_dyn(detector, "output", deframer, "input")?;
    graph.stream_dyn(deframer, "payloads[0]", sink.id(), "input")?;
    graph.message(deframer, "out", sink.id(), "in")?;
    graph.message(deframer, "reports", sink.id(), "in")?;
    Ok(run(graph)?.block(&sink)?.messages.clone())
}

fn built_in(graph: &mut Flowgraph, link: &Link) -> Result<BlockId> {
    Ok(graph.add(SoftDetector::from_registry(link, &Registry::default())?.with_priors())?.id())
}

/// A kernel with none of our helpers and FutureSDR's smallest buffers, which takes one OFDM symbol at a time.
#[derive(Block)]
struct Plain {
    #[input]
    input: DefaultCpuReader<Complex32>,
    #[input]
    state: DefaultCpuReader<Complex32>,
    #[input]
    priors: Vec<DefaultCpuReader<f32>>,
    #[output]
    output: DefaultCpuWriter<f32>,
    detector: Box<dyn detect::SoftDetector>,
}

impl Kernel for Plain {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        const SUBCARRIERS: usize = 48;
        const BITS: usize = 72;
        let has_ended = self.input.finished();
        let (received, tags) = self.input.slice_with_tags();
        let (state, priors) = (self.state.slice(), self.priors[0].slice());
        let (llrs, mut output_tags) = self.output.slice_with_tags();
        io.finished = has_ended && received.is_empty();
        if received.len() < SUBCARRIERS || state.len() <= SUBCARRIERS || priors.len().min(llrs.len()) < BITS {
            return Ok(());
        }
        let seen = Observation::new(&received[..SUBCARRIERS], &state[..SUBCARRIERS], state[SUBCARRIERS].re)?;
        self.detector.detect_soft(seen, Some(&priors[..BITS]), &mut llrs[..BITS])?;
        tags.iter().filter(|tag| tag.index == 0).for_each(|tag| output_tags.add_tag(0, tag.tag.clone()));
        self.input.consume(SUBCARRIERS);
        self.state.consume(SUBCARRIERS + 1);
        self.priors[0].consume(BITS);
        self.output.produce(BITS);
        io.call_again = true;
        Ok(())
    }
}

fn plain(graph: &mut Flowgraph, link: &Link) -> Result<BlockId> {
    let (input, state, priors, output) = Default::default();
    let detector = Box::new(detect::soft_max_log(link.scheme())?);
    Ok(graph.add(Plain { input, state, priors: vec![priors], output, detector })?.id())
}

#[test]
fn three_passes_lose_under_a_tenth_of_the_packets_at_4_8_db() -> Result<()> {
    let link = modem("packet.bytes=100");
    let snr_db = 4.8 + 10.0 * link.bits_per_sample().log10() as f32;
    let sent = payloads(600, 100);
    let air = [spoil(&send(&link, &sent, 400), 0.0, snr_db)];
    let lost = |passes| -> Result<f64> {
        let arrived = blobs(&iterate(&link, &air, passes, built_in)?);
        let mut rest = sent.iter();
        assert!(arrived.iter().all(|payload| rest.any(|other| other == payload)), "out of order");
        Ok((sent.len() - arrived.len()) as f64)
    };
    let (once, thrice) = (lost(1)?, lost(3)?);
    assert!(once > 300.0 && thrice + 2.0 * thrice.sqrt() < 60.0, "{once} {thrice}");
    Ok(())
}

#[test]
fn a_users_kernel_makes_the_later_passes_on_packets_of_any_length() -> Result<()> {
    let link = modem("");
    let sent: Vec<Vec<u8>> = [8192, 0, 1, 8192, 17, 3000, 0].map(|bytes| random_bytes(bytes as u64, bytes)).into();
    let messages = iterate(&link, &[spoil(&send(&link, &sent, 200), 0.3, 1.5)], 4, plain)?;
    let passes = reported(&messages, "passes");
    assert!(blobs(&messages) == sent, "{passes:?}");
    assert!(passes[0] != Pmt::Usize(1) && passes[3] != Pmt::Usize(1) && passes.contains(&Pmt::Usize(1)), "{passes:?}");
    Ok(())
}

#[test]
fn further_passes_rescue_packets_behind_an_equalizer_and_under_other_codes() -> Result<()> {
    for settings in [
        "channel={kind='multipath',taps=4,snr_db=3} antennas={tx=2,rx=2}",
        "channel={kind='awgn',snr_db=2.5} code.rate=3/4",
        "channel={kind='awgn',snr_db=-0.3} code.kind=ldpc",
    ] {
        let link = modem(settings);
        let air = heard(&link, &payloads(40, 100));
        let [once, thrice] = [1, 3].map(|passes| blobs(&iterate(&link, &air, passes, built_in).unwrap()));
        let is_better = thrice.len() > once.len() && once.iter().all(|payload| thrice.contains(payload));
        assert!(is_better, "{settings}: {} and {}", once.len(), thrice.len());
    }
    Ok(())
}

#[test]
fn packets_that_cannot_gain_keep_their_places_and_their_numbers() -> Result<()> {
    let link = modem("");
    let mut stream = send(&link, &payloads(40, 100), 0);
    // The stream is joined at packet 20, of which the header has only the lowest four bits.
    stream.drain(..20 * 2400);
    stream[2 * 2400 + 800..3 * 2400].reverse();
    let others = ["scheme.kind=ofdm", "code.kind=none"].map(|other| send(&modem(other), &payloads(1, 50), 100));
    let cut_short = &send(&link, &payloads(1, 500), 100)[..4000];
    let air = [spoil(&[&stream, &others[0], &others[1], cut_short].concat(), 0.0, 20.0)];
    let [once, thrice] = [1, 3].map(|passes| iterate(&link, &air, passes, built_in).unwrap());
    for key in ["sequence", "ok", "start", "fault", "offset"] {
        assert_eq!(reported(&once, key), reported(&thrice, key), "{key}");
    }
    assert!(blobs(&once).len() == 20 && blobs(&once) == blobs(&thrice));
    assert_eq!(reported(&thrice, "sequence")[1..4], [21, 22, 23].map(Pmt::Usize));
    assert_eq!(reported(&thrice, "passes")[1..4], [1, 3, 1].map(Pmt::Usize));
    Ok(())
}

#[test]
fn state_of_another_shape_is_refused_by_name() -> Result<()> {
    let link = modem("antennas.rx=2");
    let mut graph = Flowgraph::new();
    let upstream = front_end(&mut graph, &link, &heard(&link, &payloads(2, 10)))?;
    let detector = graph.add(SoftDetector::from_registry(&link.equalized(), &Registry::default())?)?.id();
    let feedback = graph.add(DecoderFeedback::new(&modem("scheme.grouping=localized"))?)?.id();
    let next = built_in(&mut graph, &modem("scheme.grouping=localized"))?;
    let sink = graph.add(Keep::<f32>::default())?.id();
    feed(&mut graph, upstream, detector)?;
    feed(&mut graph, upstream, feedback)?;
    feed(&mut graph, (feedback, "output", "next_state"), next)?;
    graph.stream_dyn(detector, "output", feedback, "llrs")?;
    graph.stream_dyn(feedback, "priors", next, "priors[0]")?;
    graph.stream_dyn(next, "output", sink, "input")?;
    let refusal = run(graph).err().unwrap().to_string();
    assert!(refusal.contains("decoder feedback") && refusal.contains("was built for the state of"), "{refusal}");
    Ok(())
}
