//! The receiver as a chain of public blocks.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use futuresdr::blocks::NullSink;
use futuresdr::runtime::dev::prelude::*;
use ofdm_im::blocks::*;
use ofdm_im::channel::StateShape;
use ofdm_im::detect::{self, Observation};
use ofdm_im::link::{Link, LinkFile, Registry, SnrKind};
use ofdm_im::packet::{Receiver, Transmitter};

use crate::packets::{delivered, modem, payloads, send, spoil};
use crate::support::{Feed, Keep, gaussian, in_time, random_bytes, run};

const RAGGED: &[usize] = &[1, 7, 100_000, 333];

/// The link's packets behind its own channel.
pub fn heard(link: &Link, payloads: &[Vec<u8>]) -> Vec<Vec<Complex32>> {
    let (tx, rx) = link.channel().antennas();
    let mut transmitter = Transmitter::new(link).unwrap().with_seed(1);
    let mut sent = vec![Vec::new(); tx];
    for (number, payload) in (1..).zip(payloads) {
        sent.iter_mut().for_each(|antenna| antenna.resize(antenna.len() + 333, Complex32::ZERO));
        transmitter.send(payload, number == payloads.len(), &mut sent).unwrap();
    }
    let mut heard = vec![vec![Complex32::ZERO; sent[0].len()]; rx];
    let inputs: Vec<&[Complex32]> = sent.iter().map(Vec::as_slice).collect();
    let mut outputs: Vec<&mut [Complex32]> = heard.iter_mut().map(Vec::as_mut_slice).collect();
    link.emulator(1).unwrap().emulate_antennas(&inputs, &mut outputs, &mut []).unwrap();
    heard
}

#[derive(Clone, Copy)]
enum Bits {
    Soft,
    Hard,
    Trellis,
}

/// The messages `out` and `reports` of the open chain.
fn open_chain(link: &Link, bits: Bits, antennas: &[Vec<Complex32>], pieces: &[usize]) -> Result<Vec<Pmt>> {
    let mut graph = Flowgraph::new();
    let registry = Registry::default();
    let synchronizer = Synchronizer::new(link)?;
    let estimator = ChannelEstimator::new(link)?;
    let synchronizer = graph.add(synchronizer)?.id();
    let estimator = graph.add(estimator)?.id();
    let reader = match bits {
        Bits::Hard => graph.add(Detector::from_registry(link, &registry)?)?.id(),
        Bits::Soft | Bits::Trellis => graph.add(Equalizer::new(link)?)?.id(),
    };
    for (r, samples) in antennas.iter().enumerate() {
        let source = graph.add(Feed::new(samples.clone(), Vec::new(), pieces))?.id();
        let input = format!("inputs[{r}]");
        let output = format!("outputs[{r}]");
        graph.stream_dyn(source, "output", synchronizer, input.clone())?;
        graph.stream_dyn(synchronizer, output.clone(), estimator, input.clone())?;
        graph.stream_dyn(estimator, output, reader, input)?;
    }
    graph.stream_dyn(estimator, "state", reader, "state")?;
    let second = match bits {
        Bits::Soft => graph.add(SoftDetector::from_registry(&link.equalized(), &registry)?)?.id(),
        Bits::Hard => graph.add(Demapper::new(link)?)?.id(),
        Bits::Trellis => graph.add(TrellisDetector::new(&link.equalized())?)?.id(),
    };
    graph.stream_dyn(reader, "output", second, "input")?;
    if !matches!(bits, Bits::Hard) {
        graph.stream_dyn(reader, "equalized_state", second, "state")?;
    }
    let deframer = match bits {
        Bits::Soft => graph.add(Deframer::<f32>::new(link)?.with_stream())?.id(),
        Bits::Hard | Bits::Trellis => graph.add(Deframer::<u8>::new(link)?.with_stream())?.id(),
    };
    let sink = graph.add(Keep::<u8>::default())?;
    graph.stream_dyn(second, "output", deframer, "input")?;
    graph.stream_dyn(deframer, "payloads[0]", sink.id(), "input")?;
    graph.message(deframer, "out", sink.id(), "in")?;
    graph.message(deframer, "reports", sink.id(), "in")?;
    let ended = run(graph)?;
    let sink = ended.block(&sink)?;
    assert!(sink.items == blobs(&sink.messages).concat());
    Ok(sink.messages.clone())
}

pub fn blobs(messages: &[Pmt]) -> Vec<Vec<u8>> {
    messages
        .iter()
        .filter_map(|message| if let Pmt::Blob(bytes) = message { Some(bytes.clone()) } else { None })
        .collect()
}

pub fn reported(messages: &[Pmt], key: &str) -> Vec<Pmt> {
    messages
        .iter()
        .filter_map(|message| if let Pmt::MapStrPmt(map) = message { map.get(key).cloned() } else { None })
        .collect()
}

fn vehicular(settings: &str) -> Link {
    LinkFile::load("vehicular", &settings.split_whitespace().collect::<Vec<_>>()).unwrap().link().clone()
}

#[test]
fn every_kind_of_link_gives_packets_of_differing_lengths() -> Result<()> {
    const AIR: &str = "channel={kind='multipath',taps=4,k_factor=10,snr_db=32,carrier_offset=1.3}";
    let sent: Vec<Vec<u8>> = [100, 0, 1, 3000, 17, 17].iter().map(|&bytes| random_bytes(bytes as u64, bytes)).collect();
    for (settings, bits) in [
        ("", Bits::Soft),
        ("", Bits::Hard),
        ("receiver.detector=greedy code.rate=3/4", Bits::Soft),
        ("code.kind=none", Bits::Soft),
        ("code.kind=none scheme.kind=ofdm scheme.modulation=16qam receiver.estimator=ls", Bits::Hard),
        ("ofdm={fft=128,carriers=100} packet.pilot_step=3", Bits::Soft),
        ("scheme.kind=trellis code.kind=none", Bits::Trellis),
        ("scheme.kind=trellis scheme.frame_steps=5 code.kind=none", Bits::Trellis),
        ("antennas.rx=2", Bits::Soft),
        ("antennas={tx=2,rx=2}", Bits::Soft),
        ("antennas={tx=2,rx=3} code.kind=none receiver.detector=joint-ml", Bits::Hard),
    ] {
        let link = modem(&format!("{AIR} {settings}"));
        assert!(blobs(&open_chain(&link, bits, &heard(&link, &sent), RAGGED)?) == sent, "{settings}");
    }
    for settings in [
        "channel.snr_db=15",
        "channel.snr_db=10 antennas.rx=2",
        "channel.snr_db=20 antennas={tx=2,rx=2}",
        "channel.snr_db=20 antennas={tx=2,rx=2} receiver.equalizer=mmse",
    ] {
        let link = vehicular(settings);
        assert!(blobs(&open_chain(&link, Bits::Soft, &heard(&link, &sent), RAGGED)?) == sent, "{settings}");
    }
    Ok(())
}

#[test]
fn equalizers_and_detectors_follow_subcarriers_that_move() -> Result<()> {
    let sent = payloads(40, 200);
    let arrived = |settings: &str, bits| -> Result<usize> {
        let link = vehicular(&format!("code.kind=none channel.snr_db=40 receiver.iterations=1 {settings}"));
        let samples = heard(&link, &sent);
        let open = blobs(&open_chain(&link, bits, &samples, &[usize::MAX])?);
        let mut receiver = Receiver::new(&link, &Registry::default())?;
        let closed = delivered(&[receiver.receive(&[&samples[0]])?, receiver.flush()?].concat());
        assert!(settings.is_empty() || open == closed, "{settings}: {} and {}", open.len(), closed.len());
        Ok(open.len())
    };
    let ignoring_the_interference = arrived("", Bits::Hard)?;
    for (settings, bits) in [
        ("receiver.equalizer=mmse", Bits::Soft),
        ("receiver.equalizer=mmse", Bits::Hard),
        ("receiver.detector=signal-power receiver.cancel=true", Bits::Hard),
    ] {
        let count = arrived(settings, bits)?;
        assert!(count >= ignoring_the_interference + 10, "{settings}: {count} against {ignoring_the_interference}");
    }
    Ok(())
}

#[test]
fn a_detector_of_the_matrix_that_cannot_be_rebuilt_says_so() -> Result<()> {
    let link = vehicular("code.kind=none");
    let detector = ofdm_im::detect::signal_power(link.scheme(), link.layout(), link.state_shape())?;
    let source = Feed::all(heard(&link, &payloads(1, 100)).remove(0));
    let synchronizer = Synchronizer::new(&link)?;
    let estimator = ChannelEstimator::new(&link)?;
    let detector = Detector::new(&link, detector)?;
    let sink = NullSink::<u16>::new();
    let mut graph = Flowgraph::new();
    connect!(graph, source > synchronizer > estimator > detector > sink; estimator.state > state.detector);
    assert!(run(graph).err().unwrap().to_string().contains("from_registry"));
    Ok(())
}

#[test]
fn it_loses_under_a_tenth_of_the_packets_at_its_target() -> Result<()> {
    let link = modem("packet.bytes=100").with_snr(SnrKind::EbN0, 6.3)?;
    let sent = payloads(1500, 100);
    let samples = spoil(&send(&link, &sent, 350), 0.0, 10.0 * (0.0625 / link.noise_power()).log10());
    let lost = (sent.len() - blobs(&open_chain(&link, Bits::Soft, &[samples], &[usize::MAX])?).len()) as f64;
    assert!(lost + 2.0 * lost.sqrt() < 150.0, "{lost}");
    Ok(())
}

#[test]
fn the_longest_packet_crosses_two_clocks_and_is_reported() -> Result<()> {
    let link = modem("");
    let sent = payloads(2, ofdm_im::packet::MAX_BYTES);
    for ppm in [-100.0, 60.0] {
        let mut clock = ofdm_im::channel::Resampler::for_clock_offset(ppm)?;
        let mut resampled = Vec::new();
        clock.resample(&send(&link, &sent, 500), &mut resampled);
        clock.flush(&mut resampled);
        let messages = open_chain(&link, Bits::Soft, &[spoil(&resampled, -2.7, 8.0)], &[usize::MAX])?;
        assert!(blobs(&messages) == sent);
        let first = |key| f64::try_from(reported(&messages, key).remove(0)).unwrap();
        assert!((first("clock_ppm") - ppm).abs() < 2.0 && (first("carrier_offset") + 2.7).abs() < 0.01);
        assert!((first("snr_db") - 8.0).abs() < 0.5 && (first("start") - 500.0).abs() <= 8.0, "{messages:?}");
    }
    Ok(())
}

#[test]
fn foreign_and_damaged_packets_are_reported_and_cost_no_others() -> Result<()> {
    let link = modem("");
    let sent = payloads(3, 300);
    let own = spoil(&send(&link, &sent, 100), 0.3, 20.0);
    let foreign = send(&modem("code.interleaver=none"), &payloads(1, 50), 100);
    let middle = own.len() / 2;
    let samples = [&foreign, &own[..middle - 1000], &own[middle + 1500..]].concat();
    let messages = open_chain(&link, Bits::Soft, &[samples], RAGGED)?;
    assert!(blobs(&messages) == [sent[0].clone(), sent[2].clone()]);
    let faults = format!("{:?}", reported(&messages, "fault"));
    assert!(faults.contains("[code] differs") && faults.contains("failed its CRC"), "{faults}");
    Ok(())
}

#[test]
fn a_foreign_packet_shorter_than_a_trellis_costs_no_other() -> Result<()> {
    let link = modem("scheme={kind='trellis',frame_steps=100} code.kind=none");
    let sent = payloads(2, 100);
    let samples = [send(&modem(""), &payloads(1, 50), 100), send(&link, &sent, 100)].concat();
    assert!(blobs(&open_chain(&link, Bits::Trellis, &[spoil(&samples, 0.3, 30.0)], RAGGED)?) == sent);
    Ok(())
}

/// Max-log soft bits, and a count of the subcarriers that it saw.
struct Counting(Box<dyn detect::SoftDetector>, Arc<AtomicUsize>);

impl detect::SoftDetector for Counting {
    fn detect_soft(&mut self, seen: Observation<'_>, priors: Option<&[f32]>, llrs: &mut [f32]) -> ofdm_im::Result<()> {
        self.1.fetch_add(seen.received().len(), Ordering::Relaxed);
        self.0.detect_soft(seen, priors, llrs)
    }
}

#[test]
fn both_receivers_change_detectors_between_packets() -> Result<()> {
    in_time(|| {
        let link = modem("");
        let seen = Arc::new(AtomicUsize::new(0));
        let count = seen.clone();
        let registry = Registry::default()
            .with_soft_detector("mine", move |link| Ok(Counting(detect::soft_max_log(link.scheme())?, count.clone())));
        let transmitter = PacketTransmitter::new(&link)?;
        let synchronizer = Synchronizer::new(&link)?;
        let estimator = ChannelEstimator::new(&link)?;
        let detector = SoftDetector::from_registry(&link, &registry)?;
        let deframer = Deframer::<f32>::new(&link)?;
        let closed = PacketReceiver::from_registry(&link, &registry)?;
        let (pipe, packets) = futuresdr::runtime::channel::mpsc::channel(8);
        let pipe = futuresdr::blocks::MessagePipe::new(pipe);
        let mut graph = Flowgraph::new();
        connect!(graph, transmitter > synchronizer > estimator > detector > deframer; estimator.state > state.detector;
            transmitter > closed; deframer.out | pipe; closed.out | pipe);
        let runtime = single_worker();
        let running = runtime.start(graph)?;
        for (number, name) in ["ml", "mine", "greedy", "nobody's", "mine", "llr"].into_iter().enumerate() {
            for block in [detector.id(), closed.id()] {
                let reply = block_on(running.call(block, "detector", Pmt::String(name.into())))?;
                assert_eq!(reply == Pmt::Ok, name != "nobody's", "{reply:?}");
            }
            let payload = Pmt::Blob(random_bytes(number as u64, 100));
            block_on(running.call(transmitter.id(), "in", payload.clone()))?;
            assert!([block_on(packets.recv()), block_on(packets.recv())] == [Some(payload.clone()), Some(payload)]);
            // A packet of 100 bytes has 25 symbols of 48 subcarriers.
            assert_eq!(seen.swap(0, Ordering::Relaxed), if name == "mine" { 2 * 25 * 48 } else { 0 }, "{name}");
        }
        Ok(block_on(running.stop_and_wait()).map(drop)?)
    })
}

#[test]
fn the_noise_in_the_state_is_what_the_subcarriers_show() -> Result<()> {
    for (estimator, least_excess) in [("lmmse", 1.0), ("ls", 1.15)] {
        // Constant-modulus data show the error of every gain.
        let link = modem(&format!("scheme.kind=ofdm code.kind=none receiver.estimator={estimator}"));
        let samples = spoil(&send(&link, &payloads(300, 100), 300), 0.4, 20.0);
        let source = Feed::all(samples);
        let synchronizer = Synchronizer::new(&link)?;
        let block = ChannelEstimator::new(&link)?;
        let values = Keep::<Complex32>::default();
        let state = Keep::<Complex32>::default();
        let mut graph = Flowgraph::new();
        connect!(graph, source > synchronizer > block > values; block.state > state);
        let ended = run(graph)?;
        let values = ended.block(&values)?;
        let state = ended.block(&state)?;
        assert_eq!(link.state_shape(), StateShape::OneTap);
        let mut told = 0.0;
        let mut shown = 0.0;
        let mut gain = 0.0;
        for (values, record) in values.items.chunks(48).zip(state.items.chunks(49)) {
            for (y, h) in values.iter().zip(record) {
                let sent = Complex32::new((y / h).re.signum(), (y / h).im.signum()) / 2f32.sqrt();
                told += f64::from(record[48].re);
                shown += f64::from((y - h * sent).norm_sqr());
                gain += f64::from(h.norm_sqr());
            }
        }
        // Each packet's noise rests on about 250 cells, so the mean has a standard error of 0.4%. The state leaves
        // out the error of the phase, which adds up to 5% under `ls`.
        assert!((0.93..1.02).contains(&(told / shown)), "{estimator}: {told} against {shown}");
        let thermal = gain * 0.01 * 52.0 / 64.0;
        assert!(told / thermal > least_excess, "{estimator}: {told} against {thermal}");
    }
    Ok(())
}

#[test]
fn traces_show_the_constellation_the_channel_and_the_active_carriers() -> Result<()> {
    let link = modem("packet.pilot_step=5");
    let mut samples = send(&link, &payloads(2, 100), 300);
    samples.extend([Complex32::ZERO; 2]);
    let echoed: Vec<Complex32> = samples.windows(3).map(|three| three[2] + three[0] * 0.5).collect();
    let source = Feed::new(spoil(&echoed, 0.0, 40.0), Vec::new(), RAGGED);
    let synchronizer = Synchronizer::new(&link)?;
    let estimator = ChannelEstimator::new(&link)?;
    let monitor = Monitor::new(&link)?.with_gains().with_activity();
    let closed = PacketReceiver::new(&link)?.with_equalized().with_gains().with_activity();
    let points = Keep::<Complex32>::default();
    let gains = Keep::<Complex32>::default();
    let activity = Keep::<f32>::default();
    let points_2 = Keep::<Complex32>::default();
    let gains_2 = Keep::<Complex32>::default();
    let activity_2 = Keep::<f32>::default();
    let mut graph = Flowgraph::new();
    connect!(graph, source > synchronizer > estimator > monitor > points; estimator.state > state.monitor;
        monitor.gains[0] > gains; monitor.activity[0] > activity;
        source > closed; closed.equalized[0] > points_2; closed.gains[0] > gains_2; closed.activity[0] > activity_2);
    let ended = run(graph)?;

    // The plain DFT of the first packet's payload symbols says what was sent on each carrier.
    let sent_on = |symbol: usize, carrier: i32| -> f32 {
        let window = samples[300 + (5 + symbol) * 80 + 16..][..64].iter().zip(0..);
        window
            .map(|(sample, t)| sample * Complex32::cis(-std::f32::consts::TAU * (carrier * t) as f32 / 64.0))
            .sum::<Complex32>()
            .norm()
    };
    for (points, gains, activity) in [(points, gains, activity), (points_2, gains_2, activity_2)] {
        let points = ended.block(&points)?;
        let gains = ended.block(&gains)?;
        let activity = ended.block(&activity)?;
        // The last packet also holds the stream's checksum.
        assert_eq!([points.items.len() / 48, gains.items.len() / 64, activity.items.len() / 64], [25 + 26; 3]);
        let is_point =
            |value: &Complex32| value.norm() < 0.1 || (value.re.abs() - 0.707).hypot(value.im.abs() - 0.707) < 0.1;
        assert!(points.items.iter().all(is_point));
        let response =
            |carrier: i32| (1.0 + 0.5 * Complex32::cis(-std::f32::consts::TAU * carrier as f32 / 32.0)).norm();
        let mut scales = Vec::new();
        for (symbol, carrier) in (0..25).flat_map(|symbol| (-32..32).map(move |carrier| (symbol, carrier))) {
            let place = symbol * 64 + (carrier + 32) as usize;
            if gains.items[place] != Complex32::ZERO {
                assert_eq!(activity.items[place] > 0.5, sent_on(symbol, carrier) > 1.0, "{symbol} {carrier}");
                scales.push(gains.items[place].norm() / response(carrier));
            }
        }
        assert!(scales.len() == 25 * 48 && scales.iter().all(|scale| (scale / scales[0] - 1.0).abs() < 0.08));
    }
    Ok(())
}

#[test]
fn streams_without_whole_frames_are_dropped_or_refused_by_name() -> Result<()> {
    let link = modem("");
    let frame = |length: usize| Tag::NamedUsize(FRAME_TAG.into(), length);
    // Ten items before any frame, one frame that ends in its header, and one that the stream's end cuts short.
    let source = Feed::new(gaussian(1, 10 + 200 + 7 * 64 + 5), vec![(10, frame(200)), (210, frame(64_000))], RAGGED);
    let estimator = ChannelEstimator::new(&link)?;
    let values = Keep::<Complex32>::default();
    let unused = NullSink::<Complex32>::new();
    let mut graph = Flowgraph::new();
    connect!(graph, source > estimator > values; estimator.state > unused; estimator.leftover | values);
    let ended = run(graph)?;
    let values = ended.block(&values)?;
    let dropped = reported(&values.messages, "dropped").into_iter().map(|count| usize::try_from(count).unwrap());
    assert_eq!((values.items.len(), &values.tags[..], dropped.sum()), (96, &[(0, frame(96))][..], 215));

    let source = Feed::new(vec![0f32; 100], vec![(0, frame(100))], RAGGED);
    let deframer = Deframer::<f32>::new(&link)?;
    let mut graph = Flowgraph::new();
    connect!(graph, source > deframer);
    assert!(run(graph).err().unwrap().to_string().contains("no tag \"frame_info\""));

    let plain: Link = "".parse()?;
    assert!(Synchronizer::new(&plain).err().unwrap().to_string().contains("ofdm.training = 0"));
    assert!(ChannelEstimator::new(&plain).err().unwrap().to_string().contains("ofdm.pilots"));
    assert!(Deframer::<u8>::new(&plain).err().unwrap().to_string().contains("no packets"));
    assert!(
        PacketReceiver::new(&link.with_estimator("perfect")).err().unwrap().to_string().contains("only the emulator")
    );
    Ok(())
}

#[test]
fn soft_bits_behind_the_diagonal_equalizer_allow_for_the_interference() -> Result<()> {
    use ofdm_im::receive::{DetectorChain, ObservedSymbols, Output};
    let link = crate::support::link("channel={speed_kmh=300,snr_db=60} receiver.equalizer=diagonal");
    let record = link.state_shape().record_length(link.layout());
    let received = gaussian(1, 128);
    let gains = gaussian(2, record - 1);
    let mut chain = DetectorChain::new(&link, &Registry::default(), Output::ChannelLlrs)?;
    chain.detect(&ObservedSymbols::new(&[&received], &gains, &[1e-6]), None)?;

    let mut equalizer = link.equalizer()?;
    let mut expected = [0.0; 128];
    let equalized = equalizer.equalize(Observation::shaped(link.state_shape(), &received, &gains, 1e-6)?)?;
    detect::soft_max_log(link.scheme())?.detect_soft(equalized, None, &mut expected)?;
    assert!(equalized.noise_power() > 1e-3 && chain.llrs() == expected);
    Ok(())
}

#[test]
fn data_inside_a_frame_do_not_pass_for_a_packet() -> Result<()> {
    for (snr_db, count) in [(20, 5000), (3, 2000)] {
        let link = modem(&format!("channel={{kind='multipath',snr_db={snr_db}}} packet.bytes=100"));
        let transmitter = PacketTransmitter::new(&link)?.sending_test_packets(count);
        let channel = ChannelEmulator::new(&link, 1)?;
        let unused = NullSink::<Complex32>::new();
        let synchronizer = Synchronizer::new(&link)?;
        let reports = Keep::<Complex32>::default();
        let mut graph = Flowgraph::new();
        connect!(graph, transmitter > channel > synchronizer > reports; channel.state > unused;
            synchronizer.reports | reports);
        let starts = reported(&run(graph)?.block(&reports)?.messages, "start");
        // A packet with its gap has 2,800 samples.
        let is_true = |start: &&Pmt| (u64::try_from((*start).clone()).unwrap() + 20) % 2800 < 40;
        let found = starts.iter().filter(is_true).count();
        assert!(
            found as u64 > count * 98 / 100 && found == starts.len(),
            "{found} of {}: {:?}",
            starts.len(),
            starts.iter().find(|start| !is_true(start))
        );
    }
    Ok(())
}
