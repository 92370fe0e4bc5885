//! Settings that change, and counts that are read, while a flowgraph runs.

use std::f64::consts::TAU;

use futuresdr::blocks::{NullSink, NullSource};
use futuresdr::runtime::dev::prelude::*;
use ofdm_im::blocks::*;
use ofdm_im::channel::Emulator;
use ofdm_im::detect;
use ofdm_im::link::{Link, Registry};

use crate::packets::modem;
use crate::support::{Feed, Keep, entry, gaussian, link, run, run_steered};

/// What the emulator makes of a carrier.
fn carrier_through(emulator: &mut Emulator, samples: usize) -> Vec<Complex32> {
    let mut output = vec![Complex32::ZERO; samples];
    emulator.emulate(&vec![Complex32::ONE; samples], &mut output, &mut []).unwrap();
    output
}

pub fn power(samples: impl IntoIterator<Item = Complex32>) -> f64 {
    let (energy, count) =
        samples.into_iter().fold((0.0, 0.0), |(sum, count), x| (sum + f64::from(x.norm_sqr()), count + 1.0));
    energy / count
}

#[test]
fn after_each_change_of_speed_the_taps_go_on_with_the_autocorrelation_of_jakes() -> Result<()> {
    for (start, dopplers) in [("", &[2e-3, 1e-2, 5e-4][..]), ("channel.speed_kmh=200", &[2e-3, 1e-2, 0.0, 5e-4])] {
        let mut emulator = link(&format!("channel.taps=1 {start}")).emulator(1)?;
        let mut latest: Option<Complex32> = None;
        for &doppler in dopplers {
            emulator.set_doppler(doppler)?;
            let taps = carrier_through(&mut emulator, 2_000_000);
            // The slope of a tap has an RMS of 2π·doppler/√2, and there is one step at the speed before.
            assert!(latest.is_none_or(|latest| (latest - taps[0]).norm() < 0.2), "{start}: a jump at {doppler}");
            latest = taps.last().copied();
            let lag = if doppler > 0.0 { (0.25 / doppler) as usize } else { 1_000_000 };
            let correlation = taps.iter().zip(&taps[lag..]).map(|(a, b)| f64::from((a * b.conj()).re)).sum::<f64>()
                / (taps.len() - lag) as f64
                / power(taps.iter().copied());
            assert!(
                (correlation - libm::j0(TAU * doppler * lag as f64)).abs() < 0.04,
                "{start} {doppler}: {correlation}"
            );
        }
    }
    Ok(())
}

#[test]
fn block_fading_comes_back_when_its_channel_stops() -> Result<()> {
    let mut emulator = link("channel.taps=1").emulator(1)?;
    let before = carrier_through(&mut emulator, 144);
    emulator.set_doppler(1e-3)?;
    emulator.set_doppler(0.0)?;
    let after = carrier_through(&mut emulator, 288);
    assert!(after[0] == after[143] && after[0] != after[144] && after[0] != before[0]);
    assert_eq!(emulator.state_length(144), 129);
    Ok(())
}

#[test]
fn a_channel_that_is_slowed_down_keeps_its_state_true() -> Result<()> {
    let (fast, slow) = (link("channel.speed_kmh=300"), link("channel.speed_kmh=30"));
    let sent = gaussian(1, 144 * 300);
    let outcome = |mut emulator: Emulator| {
        let (mut received, mut state) = (sent.clone(), vec![Complex32::ZERO; emulator.state_length(sent.len())]);
        emulator.emulate(&sent, &mut received, &mut state).unwrap();
        (received, state.chunks(state.len() / 300).flat_map(|record| record[..128].to_vec()).collect::<Vec<_>>())
    };
    let mut slowed = fast.emulator(1)?;
    slowed.set_doppler(slow.emulator(1)?.doppler())?;
    assert_eq!(slowed.state_shape(), fast.state_shape());
    let (got, expected) = (outcome(slowed), outcome(slow.emulator(1)?));
    assert!(got.0 == expected.0 && got.1.iter().zip(&expected.1).all(|(a, b)| (a - b).norm() < 1e-3));
    Ok(())
}

#[test]
fn the_oscillator_keeps_its_phase_through_every_change() -> Result<()> {
    let mut emulator = link("channel.kind=awgn").emulator(1)?;
    let mut turns = 0.0f64;
    for offset in [0.0, 1.3, -20.0, 0.0, 0.03] {
        emulator.set_carrier_offset(offset)?;
        for sample in carrier_through(&mut emulator, 1000) {
            assert!((sample - Complex32::cis((TAU * turns.fract()) as f32)).norm() < 1e-4, "{offset}");
            turns += offset / 128.0;
        }
    }
    emulator.set_carrier_offset(0.0)?;
    let (mut output, mut state) = ([Complex32::ZERO; 144], [Complex32::ZERO; 129]);
    emulator.emulate(&[Complex32::ONE; 144], &mut output, &mut state)?;
    assert!((state[0] - output[0]).norm() < 1e-4 && output[0].im.abs() > 0.1);
    Ok(())
}

/// Steers an emulator of `link` on an endless input.
fn steer_emulator(link: &Link, has_state: bool, steer: fn(&crate::support::Steering, BlockId)) -> Result<()> {
    let (source, channel) = (NullSource::<Complex32>::new(), ChannelEmulator::new(link, 1)?);
    let sink = NullSink::<Complex32>::new();
    let mut graph = Flowgraph::new();
    connect!(graph, source > channel > sink);
    if has_state {
        let state_sink = NullSink::<Complex32>::new();
        connect!(graph, channel.state > state_sink);
    }
    let id = channel.id();
    run_steered(graph, move |graph| {
        steer(graph, id);
        graph.stop();
    })?;
    Ok(())
}

#[test]
fn every_setting_of_the_emulator_reads_back_in_each_of_its_units() -> Result<()> {
    steer_emulator(&link("channel.snr_db=12 channel.carrier_hz=1.2e9"), false, |graph, channel| {
        let read = |port| f64::try_from(graph.call(channel, port, Pmt::Null)).unwrap();
        assert_eq!(["snr_db", "speed_kmh", "carrier_offset", "signal_power"].map(read), [12.0, 0.0, 0.0, 0.5]);
        for (port, value, twin, expected) in [
            ("snr_db", Pmt::Isize(-10), "noise_power", 5.0),
            ("signal_power", Pmt::U32(2), "noise_power", 20.0),
            ("noise_power", Pmt::F32(0.25), "snr_db", 9.0309),
            ("speed_kmh", Pmt::F64(90.0), "doppler_hz", 25.0 * 1.2e9 / 299_792_458.0),
            ("doppler_hz", Pmt::Usize(1000), "speed_kmh", 3.6 * 299_792_458.0 / 1.2e6),
            ("carrier_offset", Pmt::F64(-0.3), "carrier_offset_hz", -4500.0),
            ("carrier_offset_hz", Pmt::U64(30_000), "carrier_offset", 2.0),
        ] {
            graph.set(channel, port, value.clone());
            let given: f64 = value.to_string().parse().unwrap();
            assert!(read(port) == given && (read(twin) / expected - 1.0).abs() < 1e-5, "{port}: {}", read(twin));
            graph.expect_refusal(channel, port, Pmt::String("3".into()), "takes a number");
            graph.expect_refusal(channel, port, Pmt::F64(f64::NAN), "NaN");
            graph.expect_refusal(channel, port, Pmt::F64(-1e300), "use ");
            graph.expect_refusal(channel, port, Pmt::F64(1e300), &format!("{port} = "));
            assert_eq!(read(port), given, "{port}");
        }
        graph.set(channel, "snr_db", Pmt::F64(f64::INFINITY));
        assert_eq!(read("noise_power"), 0.0);
    })
}

#[test]
fn a_setting_that_the_channel_or_its_state_cannot_take_is_refused() -> Result<()> {
    steer_emulator(&link("channel.speed_kmh=100"), true, |graph, channel| {
        [0.0, 50.0, 100.0].into_iter().for_each(|speed| graph.set(channel, "speed_kmh", Pmt::F64(speed)));
        graph.expect_refusal(channel, "speed_kmh", Pmt::F64(2000.0), "channel.speed_kmh is the highest");
    })?;
    steer_emulator(&link(""), true, |graph, channel| {
        graph.expect_refusal(channel, "doppler_hz", Pmt::F64(1.0), "`state`")
    })?;
    steer_emulator(&link("channel.kind=rayleigh"), false, |graph, channel| {
        graph.expect_refusal(channel, "speed_kmh", Pmt::F64(1.0), "only taps can move");
        graph.expect_refusal(channel, "carrier_offset", Pmt::F64(1.0), "act on samples");
    })
}

fn foreign_through(link: &Link, sent: &[Complex32], pieces: &[usize]) -> Result<Vec<Complex32>> {
    let source = Feed::new(sent.to_vec(), Vec::new(), pieces);
    let (channel, sink) = (ChannelEmulator::for_any_signal(link, 1)?, Keep::<Complex32>::default());
    let mut graph = Flowgraph::new();
    connect!(graph, source > channel > sink);
    Ok(run(graph)?.block(&sink)?.items.clone())
}

#[test]
fn a_foreign_signal_gets_its_snr_at_any_level_and_duty_cycle() -> Result<()> {
    for (amplitude, key, expected_db) in
        [(1e-4, "", 7.0), (1.0, "", 7.0), (3e4, "", 7.0), (1.0, "channel.signal_power=10", -3.0)]
    {
        let bursts = gaussian(1, 100_003).into_iter().enumerate();
        let sent: Vec<Complex32> =
            bursts.map(|(time, x)| x * if time % 3000 < 1000 { amplitude } else { 0.0 }).collect();
        let link = link(&format!("channel.kind=awgn channel.snr_db=7 {key}"));
        let heard = foreign_through(&link, &sent, &[100_000])?;
        let noise = power(heard.iter().zip(&sent).map(|(heard, sent)| heard - sent));
        let db = 10.0 * (f64::from(amplitude * amplitude) / noise).log10();
        assert!(heard.len() == sent.len() && (db - expected_db).abs() < 0.15, "{amplitude}: {db}");
        assert!(foreign_through(&link, &sent, &[1, 777, 5000])? == heard);
    }
    Ok(())
}

#[test]
fn each_burst_of_a_foreign_signal_has_one_rayleigh_fade() -> Result<()> {
    let burst = [vec![Complex32::ONE; 500], vec![Complex32::ZERO; 30]].concat();
    let heard = foreign_through(&link("channel.taps=1"), &burst.repeat(1000), &[9999])?;
    assert!(heard.chunks(530).all(|burst| burst[..500].iter().all(|&sample| sample == burst[0])));
    let deep = heard.chunks(530).filter(|burst| burst[0].norm_sqr() < 0.5).count() as f64 / 1000.0;
    assert!((deep - (1.0 - (-0.5f64).exp())).abs() < 0.05, "{deep}");
    for (settings, words) in [("channel.kind=rayleigh", "acts on subcarriers"), ("channel.clock_ppm=5", "ClockOffset")]
    {
        assert!(ChannelEmulator::for_any_signal(&link(settings), 1).err().unwrap().to_string().contains(words));
    }
    Ok(())
}

#[test]
fn receivers_tell_their_detector_and_their_counts() -> Result<()> {
    let link = modem("channel.snr_db=20");
    let (transmitter, channel) = (PacketTransmitter::new(&link)?, ChannelEmulator::for_any_signal(&link, 1)?);
    let (receiver, synchronizer) = (PacketReceiver::new(&link)?, Synchronizer::new(&link)?);
    let (decoder, estimator) = (PacketDecoder::new(&link)?, ChannelEstimator::new(&link)?);
    let soft = SoftDetector::from_registry(&link, &Registry::default())?;
    let (hard, unused) = (Detector::new(&link, detect::llr(link.scheme())?)?, NullSink::<u16>::new());
    let deframer = Deframer::<f32>::new(&link)?;
    let mut graph = Flowgraph::new();
    connect!(graph, transmitter > channel > receiver; channel > synchronizer > decoder;
        synchronizer > estimator > soft > deframer; estimator.state > state.soft;
        estimator > hard > unused; estimator.state > state.hard);
    let (tx, sync) = (transmitter.id(), synchronizer.id());
    let counters = [receiver.id(), decoder.id(), deframer.id()];
    let detectors = [(receiver.id(), "ml"), (decoder.id(), "ml"), (soft.id(), "ml"), (hard.id(), "unnamed")];
    run_steered(graph, move |graph| {
        for (block, first) in detectors {
            assert_eq!(graph.call(block, "detector", Pmt::Null), Pmt::String(first.into()));
            graph.set(block, "detector", Pmt::String("greedy".into()));
            graph.expect_refusal(block, "detector", Pmt::String("nonsense".into()), "nonsense");
            assert_eq!(graph.call(block, "detector", Pmt::Null), Pmt::String("greedy".into()));
        }
        (0..5).for_each(|_| graph.set(tx, "in", Pmt::Blob(vec![7; 80])));
        for block in counters {
            let statistics = graph.statistics_when(block, "packets_ok", Pmt::U64(5));
            assert_eq!(entry(&statistics, "bytes"), Some(&Pmt::U64(400)));
            assert!(matches!(entry(&statistics, "snr_db"), Some(Pmt::F64(db)) if (db - 20.0).abs() < 1.5));
        }
        graph.statistics_when(sync, "frames", Pmt::U64(5));
        graph.statistics_when(tx, "packets", Pmt::U64(5));
        graph.stop();
    })?;
    Ok(())
}
