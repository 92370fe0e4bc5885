//! The `state` stream: its records, blocks that were built for another format, and outputs that nothing reads.

use futuresdr::blocks::Copy as DropTags;
use futuresdr::runtime::dev::prelude::*;
use ofdm_im::blocks::*;
use ofdm_im::channel::{StateFormat, StateRecord, StateShape};
use ofdm_im::detect;
use ofdm_im::link::Link;

use crate::support::{Feed, Keep, gaussian, link, run};

#[test]
fn records_are_written_and_read_as_the_manual_lays_them_out() -> Result<()> {
    let format = StateFormat::new(StateShape::VaryingAntennas { tx: 2, rx: 3, terms: 2 }, link("").layout());
    let gains = gaussian(1, 12 * 128);
    let record = StateRecord { gains: &gains, noise_power: 0.25, shift: 3 };
    let mut state = vec![Complex32::ZERO; format.record_length()];
    record.write(&mut state)?;
    record.append_to(&mut state);
    assert_eq!(state, [&gains[..], &[Complex32::new(0.25, 3.0)]].concat().repeat(2));
    assert_eq!(format.records(&state[..state.len() - 1]).collect::<Vec<_>>(), [record]);
    assert_eq!(format.plane(record, (1, 0), 0), Some(&gains[128..256]));
    assert_eq!(format.plane(record, (0, 2), 1), Some(&gains[10 * 128..11 * 128]));
    assert_eq!([((2, 0), 0), ((0, 3), 0), ((0, 0), 2)].map(|(pair, term)| format.plane(record, pair, term)), [None; 3]);
    assert!(record.write(&mut state).is_err());
    Ok(())
}

enum Source {
    Emulator,
    EmulatorWithoutTags,
    Equalizer,
    Estimator,
}

/// Why a detector that was built from `own` refuses the endless state of `source`, built from `given`.
fn refusal(source: Source, given: &Link, own: &Link) -> Result<String> {
    let mut graph = Flowgraph::new();
    let bits = BitSource::new(1);
    let mapper = Mapper::new(given);
    let channel = ChannelEmulator::new(given, 1)?;
    let detector = Detector::new(own, detect::ml(own.scheme())?)?;
    let sink = Keep::<u16>::default();
    connect!(graph, bits > mapper; channel; detector > sink);
    if let Source::Estimator = source {
        let (framer, synchronizer) = (Framer::new(given)?, Synchronizer::new(given)?);
        let estimator = ChannelEstimator::new(given)?;
        connect!(graph, mapper > framer > channel > synchronizer > estimator > detector;
            estimator.state > state.detector);
        return Ok(run(graph).err().unwrap().to_string());
    }
    let (modulator, demodulator) = (Modulator::new(given), Demodulator::new(given));
    connect!(graph, mapper > modulator > channel > demodulator);
    if let Source::Equalizer = source {
        let equalizer = Equalizer::new(given)?;
        connect!(graph, demodulator > equalizer > detector;
            channel.state > state.equalizer; equalizer.equalized_state > state.detector);
    } else if let Source::EmulatorWithoutTags = source {
        let copy = DropTags::<Complex32>::new();
        connect!(graph, demodulator > detector; channel.state > copy > state.detector);
    } else {
        connect!(graph, demodulator > detector; channel.state > state.detector);
    }
    Ok(run(graph).err().unwrap().to_string())
}

#[test]
fn a_block_for_other_state_fails_and_names_both() -> Result<()> {
    const STILL: &str = "a one-tap channel on 128 of 128 carriers";
    const MOVING: &str = "a moving channel of";
    const FEWER: &str = "a one-tap channel on 100 of 128 carriers";
    for (source, given, own, [gets, takes]) in [
        (Source::Emulator, "channel.speed_kmh=300", "", [MOVING, STILL]),
        (Source::Emulator, "", "channel.speed_kmh=300", [STILL, MOVING]),
        (Source::Emulator, "", "antennas.tx=2", [STILL, "a channel from 2 to 1 antennas"]),
        (Source::Emulator, "ofdm.carriers=100", "", [FEWER, STILL]),
        (Source::Emulator, "", "ofdm.fft=65536", [STILL, "a one-tap channel on 65536"]),
        (Source::Emulator, "scheme.grouping=localized", "", ["grouped otherwise", STILL]),
        (Source::Equalizer, "channel.speed_kmh=300", "channel.speed_kmh=300", [STILL, MOVING]),
        (Source::Estimator, "ofdm.training=2 ofdm.carriers=100", "", [FEWER, STILL]),
        (Source::EmulatorWithoutTags, "channel.speed_kmh=300", "", ["noise power and shift should be", STILL]),
    ] {
        let error = refusal(source, &link(given), &link(own))?;
        let (built_for, got) = error.split_once(", but gets").expect(&error);
        assert!(built_for.contains("detector") && built_for.contains(takes) && got.contains(gets), "{error}");
    }
    Ok(())
}

#[test]
fn state_that_nothing_reads_needs_no_sink_and_changes_no_sample() -> Result<()> {
    let link = link("ofdm.training=2 channel={snr_db=25,estimation_error=0.01,redraw='burst',k_factor=10}");
    let subcarriers = |has_sinks: bool| -> Result<Vec<Complex32>> {
        let source = Feed::all(gaussian(1, 50 * 16 * 128));
        let framer = Framer::new(&link)?;
        let channel = ChannelEmulator::new(&link, 1)?;
        let synchronizer = Synchronizer::new(&link)?;
        let estimator = ChannelEstimator::new(&link)?;
        let equalizer = Equalizer::new(&link)?;
        let state = Feed::all([&[Complex32::ONE; 128][..], &[Complex32::ZERO]].concat().repeat(50 * 16));
        let sink = Keep::<Complex32>::default();
        let mut graph = Flowgraph::new();
        connect!(graph, source > framer > channel > synchronizer > estimator > equalizer > sink;
            state > state.equalizer);
        if has_sinks {
            let [first, second, third] = [(); 3].map(|()| futuresdr::blocks::NullSink::<Complex32>::new());
            connect!(graph, channel.state > first; estimator.state > second; equalizer.equalized_state > third);
        }
        Ok(run(graph)?.block(&sink)?.items.clone())
    };
    let alone = subcarriers(false)?;
    assert!(alone.len() == 50 * 16 * 128 && alone == subcarriers(true)?);
    Ok(())
}
