//! Several nodes on one medium.

use std::time::{Duration, Instant};

use futuresdr::blocks::NullSink;
use futuresdr::runtime::dev::prelude::*;
use futuresdr::runtime::scheduler::SmolScheduler;
use ofdm_im::blocks::*;
use ofdm_im::packet::Packet;

use crate::live_control::power;
use crate::packets::{modem, receive};
use crate::support::{Feed, Keep, entry, gaussian, in_time, link, random_bytes, run, run_steered};

type Tags = Vec<(usize, Tag)>;

/// What each output of `medium` gives, if each input gets these samples in these `pieces`.
fn heard(medium: Medium, sent: &[(Vec<Complex32>, Tags)], pieces: &[usize]) -> Result<Vec<Vec<Complex32>>> {
    let mut graph = Flowgraph::new();
    let medium = graph.add(medium.in_lock_step())?;
    let mut sinks = Vec::new();
    for (number, (samples, tags)) in sent.iter().enumerate() {
        let source = graph.add(Feed::new(samples.clone(), tags.clone(), pieces))?;
        sinks.push(graph.add(Keep::<Complex32>::default())?);
        graph.stream_dyn(source.id(), "output", medium.id(), format!("inputs[{number}]"))?;
        graph.stream_dyn(medium.id(), format!("outputs[{number}]"), sinks[number].id(), "input")?;
    }
    let ended = run(graph)?;
    sinks.iter().map(|sink| Ok(ended.block(sink)?.items.clone())).collect()
}

fn untagged(samples: Vec<Complex32>) -> (Vec<Complex32>, Tags) {
    (samples, Vec::new())
}

#[test]
fn each_node_hears_the_delayed_sum_of_the_others_unless_it_sends() -> Result<()> {
    for seed in 0..20 {
        let mut dice = random_bytes(seed, 200).into_iter().map(usize::from);
        let mut below = |limit: usize| (256 * dice.next().unwrap() + dice.next().unwrap()) % limit;
        let (nodes, is_half_duplex) = (2 + below(4), seed % 2 == 0);
        let mut medium = Medium::new(&link("channel.kind=awgn"), nodes, seed)?;
        let mut paths = vec![vec![(0.0, 0); nodes]; nodes];
        for (a, b) in (0..nodes).flat_map(|a| (0..a).map(move |b| (a, b))) {
            let (db, delay) = ([0.0, -6.0, 13.0, f64::NEG_INFINITY][below(4)], below(3) * below(700));
            medium = medium.with_gain_db((a, b), db)?.with_delay((b, a), delay)?;
            let path = (10f32.powf(db as f32 / 20.0), delay);
            (paths[a][b], paths[b][a]) = (path, path);
        }
        let mut sent = Vec::new();
        for node in 0..nodes {
            let (start, length) = (below(1500), 1 + below(1500));
            let mut samples = [vec![Complex32::ZERO; start], gaussian(seed + node as u64, length)].concat();
            // A pause inside a tagged burst leaves the transmitter on.
            samples[start + length / 3..start + length / 2].fill(Complex32::ZERO);
            let tags = Vec::from_iter((node % 2 == 0).then(|| (start, Tag::NamedUsize(FRAME_TAG.into(), length))));
            sent.push((samples, tags));
        }
        let outputs = heard(if is_half_duplex { medium } else { medium.full_duplex() }, &sent, &[1, 300, 4000])?;

        let sample = |node: usize, time: Option<usize>| {
            time.and_then(|time| sent[node].0.get(time).copied()).unwrap_or_default()
        };
        for (node, output) in outputs.iter().enumerate() {
            for time in 0..5000 {
                let in_burst = sent[node].1.iter().any(|&(start, _)| (start..sent[node].0.len()).contains(&time));
                let is_deaf = is_half_duplex && (in_burst || sample(node, Some(time)) != Complex32::ZERO);
                let others = paths[node].iter().enumerate();
                let sum: Complex32 =
                    others.map(|(other, &(gain, delay))| sample(other, time.checked_sub(delay)) * gain).sum();
                let error = output.get(time).copied().unwrap_or_default() - if is_deaf { Complex32::ZERO } else { sum };
                assert!(error.norm() < 1e-4, "seed {seed}, node {node}, sample {time}");
            }
        }
    }
    Ok(())
}

#[test]
fn each_antenna_has_noise_of_its_own_at_the_snr_of_the_moment() -> Result<()> {
    let link = modem("channel.snr_db=10 antennas={tx=2,rx=2}");
    let silence = vec![untagged(vec![Complex32::ZERO; 96_000]); 4];
    let steady = heard(Medium::new(&link, 2, 1)?, &silence, &[50_000])?;
    // Two antennas send at a level of 0.25 each.
    assert!(steady.iter().all(|noise| (power(noise.clone()) / 0.0125 - 1.0).abs() < 0.02));
    assert!(
        (1..4)
            .all(|other| (power(steady[0].iter().zip(&steady[other]).map(|(a, b)| a - b)) / 0.025 - 1.0).abs() < 0.02)
    );

    let course = |seconds| if seconds < 0.0256 { 0.0 } else { 20.0 };
    let changing = heard(Medium::new(&link, 2, 1)?.with_snr_over_time(course), &silence, &[50_000])?;
    let (early, late) = changing[3].split_at(49_152);
    assert!((power(early.to_vec()) / 0.125 - 1.0).abs() < 0.03 && (power(late.to_vec()) / 0.00125 - 1.0).abs() < 0.03);
    let refusal = heard(Medium::new(&link, 2, 1)?.with_snr_over_time(|_| f64::NAN), &silence, &[50_000]);
    assert!(refusal.unwrap_err().to_string().contains("snr_db = NaN"));
    Ok(())
}

#[test]
fn a_pair_has_its_own_channel_which_is_the_same_both_ways() -> Result<()> {
    let carrier = untagged(vec![Complex32::ONE; 51_200]);
    let sent = [carrier.clone(), carrier, untagged(Vec::new())];
    let hidden = |medium: Medium| medium.with_gain_db((1, 2), f64::NEG_INFINITY).unwrap().full_duplex();
    let moving = link("channel.taps=1 channel.speed_kmh=500");
    let outputs = heard(hidden(Medium::new(&moving, 3, 1)?), &sent, &[9999])?;
    assert!(outputs[0] == outputs[1] && power(outputs[0].iter().zip(&outputs[2]).map(|(a, b)| a - b)) > 1.0);
    assert!(heard(hidden(Medium::new(&moving, 3, 1)?), &sent, &[1000, 3])? == outputs);
    assert!(heard(hidden(Medium::new(&moving, 3, 2)?), &sent, &[9999])? != outputs);

    let turning = link("channel.kind=awgn channel.carrier_offset=2");
    let changed = heard(hidden(Medium::new(&moving, 3, 1)?.with_channel((1, 0), &turning)?), &sent, &[9999])?;
    assert!((changed[1][16] - Complex32::I).norm() < 1e-4 && (changed[0][16] + Complex32::I).norm() < 1e-4);
    assert!(changed[2] == outputs[2]);
    Ok(())
}

#[test]
fn block_fading_is_redrawn_for_each_burst_with_or_without_tags() -> Result<()> {
    let samples = [vec![Complex32::ONE; 300], vec![Complex32::ZERO; 33]].concat().repeat(50);
    let tags = (0..50).map(|burst| (333 * burst, Tag::NamedUsize(FRAME_TAG.into(), 300))).collect();
    let through = |tags| {
        heard(Medium::new(&link("channel.taps=1"), 2, 1)?, &[(samples.clone(), tags), untagged(Vec::new())], &[777])
    };
    let outputs = through(tags)?;
    let bursts: Vec<_> = outputs[1].chunks(333).take(50).collect();
    assert!(bursts.iter().all(|burst| burst[..300].iter().all(|&sample| sample == burst[0])));
    assert!(bursts.windows(2).all(|pair| pair[0][0] != pair[1][0]) && through(Vec::new())? == outputs);
    Ok(())
}

#[test]
fn packets_collide_unless_one_is_far_stronger_and_an_idle_node_is_silent() -> Result<()> {
    let link = modem("channel.snr_db=25 scheme.modulation=16qam");
    for (second_db, intact) in [(0.0, 0), (-30.0, 4)] {
        let first = PacketTransmitter::new(&link)?.sending_test_packets(4);
        let second = PacketTransmitter::new(&link)?.with_stream().with_seed(1);
        let (data, idle) = (Feed::all(random_bytes(1, 2000)), PacketTransmitter::new(&link)?);
        let medium = Medium::new(&link, 3, 1)?.with_gain_db((1, 2), second_db)?.with_delay((1, 2), 2)?;
        let (deaf, unused, listener) = (PacketReceiver::new(&link)?, NullSink::<Complex32>::new(), Keep::default());
        let mut graph = Flowgraph::new();
        connect!(graph, first > inputs[0].medium; data > payloads[0].second > inputs[1].medium; idle > inputs[2].medium;
            medium.outputs[0] > deaf; medium.outputs[1] > unused; medium.outputs[2] > listener);
        let (air, third) = (medium.id(), idle.id());
        let ended = run_steered(graph, move |graph| {
            assert_eq!(graph.call(air, "snr_db", Pmt::Null), Pmt::F64(25.0));
            graph.expect_refusal(air, "snr_db", Pmt::F64(999.0), "-100 to 200");
            let statistics = graph.statistics_when(air, "bursts", Pmt::U64(8));
            assert!(matches!(entry(&statistics, "collisions"), Some(Pmt::U64(4..))));
            graph.set(third, "in", Pmt::Finished);
        })?;
        let packets = receive(&link, &ended.block(&listener)?.items);
        assert_eq!(packets.iter().filter(|packet| packet.is_test()).count(), intact);
        assert_eq!(ended.block(&deaf)?.ledger().intact(), 0);
    }
    Ok(())
}

/// Answers each packet with a number that is one higher, and passes the time on.
#[derive(Block, Default)]
#[message_inputs(r#in)]
#[message_outputs(out, time)]
#[null_kernel]
struct Player {
    serves: bool,
    /// The start and the SNR of each packet.
    heard: Vec<(u64, f32)>,
}

impl Player {
    async fn r#in(&mut self, io: &mut WorkIo, out: &mut MessageOutputs, _: &BlockMeta, message: Pmt) -> Result<Pmt> {
        if std::mem::take(&mut self.serves) {
            out.post("out", Pmt::Blob(vec![0])).await?;
        }
        match &message {
            Pmt::Any(value) if let Some(packet) = value.downcast_ref::<Packet>() => {
                self.heard.push((packet.start, packet.snr_db));
                out.post("out", Pmt::Blob(vec![packet.payload().unwrap()[0] + 1; 20 * self.heard.len()])).await?;
                io.finished = self.heard.len() == 15;
            }
            Pmt::U64(_) => out.post("time", message).await?,
            _ => {}
        }
        Ok(Pmt::Ok)
    }
}

fn rally(workers: usize, has_clock: bool) -> Result<Vec<(u64, f32)>> {
    let link = modem("channel.snr_db=25 channel.kind=multipath channel.speed_kmh=5");
    let receiver =
        || PacketReceiver::new(&link).map(|receiver| if has_clock { receiver.with_clock() } else { receiver });
    let (a_rx, b_rx) = (receiver()?, receiver()?);
    let (a_tx, b_tx) = (PacketTransmitter::new(&link)?.with_seed(1), PacketTransmitter::new(&link)?.with_seed(2));
    let (a, b) = (Player { serves: true, heard: Vec::new() }, Player::default());
    let medium = Medium::new(&link, 2, 1)?.with_delay((0, 1), 600)?;
    let medium = if has_clock { medium.in_lock_step() } else { medium };
    let mut graph = Flowgraph::new();
    connect!(graph, a_tx > inputs[0].medium; medium.outputs[0] > a_rx; b_tx > inputs[1].medium; medium.outputs[1] > b_rx;
        a_rx.packets | a; a_rx.clock | a; a | a_tx; a.time | clock.a_tx;
        b_rx.packets | b; b_rx.clock | b; b | b_tx; b.time | clock.b_tx);
    in_time(move || {
        let runtime = Runtime::with_scheduler(SmolScheduler::with_config(workers, false));
        let running = runtime.start(graph)?;
        if !has_clock {
            block_on(running.post(a.id(), "in", Pmt::Null))?;
        }
        Ok(running.wait()?.block(&a)?.heard.clone())
    })
}

#[test]
fn nodes_with_clocks_answer_each_other_at_the_same_samples_on_any_scheduler() -> Result<()> {
    let first = rally(1, true)?;
    assert_eq!(first.len(), 15);
    for workers in [1, 2, 4] {
        assert_eq!(rally(workers, true)?, first);
    }
    Ok(())
}

#[test]
fn nodes_without_clocks_answer_each_other_too() -> Result<()> {
    assert_eq!(rally(1, false)?.len(), 15);
    Ok(())
}

#[test]
fn in_real_time_silence_passes_no_faster_than_the_sample_rate() -> Result<()> {
    let link = modem("channel.snr_db=20 ofdm.sample_rate=2e5");
    let (sender, idle) = (PacketTransmitter::new(&link)?, PacketTransmitter::new(&link)?);
    let medium = Medium::new(&link, 2, 1)?.in_real_time();
    let (unused, receiver) = (NullSink::<Complex32>::new(), PacketReceiver::new(&link)?);
    let mut graph = Flowgraph::new();
    connect!(graph, sender > inputs[0].medium; idle > inputs[1].medium; medium.outputs[0] > unused; medium.outputs[1] > receiver);
    let (air, tx, rx) = (medium.id(), sender.id(), receiver.id());
    let start = Instant::now();
    run_steered(graph, move |graph| {
        let samples = || u64::try_from(entry(&graph.call(air, "statistics", Pmt::Null), "samples").unwrap()).unwrap();
        while samples() < 40_000 {
            std::thread::sleep(Duration::from_millis(5));
        }
        graph.set(air, "snr_db", Pmt::F64(30.0));
        graph.set(tx, "in", Pmt::Blob(vec![1; 400]));
        let statistics = graph.statistics_when(rx, "packets_ok", Pmt::U64(1));
        assert!(matches!(entry(&statistics, "snr_db"), Some(Pmt::F64(db)) if (db - 30.0).abs() < 2.0));
        assert!(samples() as f64 <= 2e5 * start.elapsed().as_secs_f64() + 256.0);
        graph.stop();
    })?;
    Ok(())
}

#[test]
fn a_signal_without_tags_that_comes_late_and_in_small_pieces_is_not_torn() -> Result<()> {
    for is_real_time in [false, true] {
        let mut signal = gaussian(1, 30_000);
        // Some pieces end on a zero, which is no silence.
        signal.iter_mut().skip(1).step_by(3).for_each(|sample| *sample = Complex32::ZERO);
        let (source, other) =
            (Feed::new(signal.clone(), Vec::new(), &[100, 31]), Feed::all(vec![Complex32::ZERO; 50_000]));
        let medium = Medium::new(&link("channel.kind=awgn ofdm.sample_rate=1e9"), 2, 1)?;
        let medium = if is_real_time { medium.in_real_time() } else { medium };
        let (unused, sink) = (NullSink::<Complex32>::new(), Keep::<Complex32>::default());
        let mut graph = Flowgraph::new();
        connect!(graph, source > inputs[0].medium; other > inputs[1].medium;
            medium.outputs[0] > unused; medium.outputs[1] > sink);
        let ended = run(graph)?;
        let heard = &ended.block(&sink)?.items;
        let start = heard.iter().position(|&sample| sample != Complex32::ZERO).unwrap();
        assert!(heard[start..].starts_with(&signal), "{is_real_time}");
    }
    Ok(())
}

#[test]
fn a_medium_that_cannot_be_is_refused_by_its_cause() {
    let medium = |settings, nodes| Medium::new(&link(settings), nodes, 1);
    let two = || medium("", 2).unwrap();
    for (outcome, words) in [
        (medium("", 1), "from 2 to 32"),
        (medium("", usize::MAX), "from 2 to 32"),
        (medium("channel.kind=rayleigh", 2), "acts on subcarriers"),
        (medium("channel.clock_ppm=5", 2), "one sample clock"),
        (medium("channel.taps=100 channel.speed_kmh=5", 32), "moving paths"),
        (two().with_gain_db((0, 2), 0.0), "from 0 to 1"),
        (two().with_gain_db((0, 1), f64::NAN), "gain"),
        (two().with_delay((1, 1), 0), "two different"),
        (two().with_delay((0, 1), usize::MAX), "delay"),
        (two().with_channel((0, 1), &link("antennas.rx=2")), "antennas.rx = 1"),
        (two().with_channel((0, 1), &link("ofdm.sample_rate=1e6")), "sample_rate = 1920000"),
    ] {
        let refusal = outcome.err().unwrap().to_string();
        assert!(refusal.contains(words), "{refusal}");
    }
}
