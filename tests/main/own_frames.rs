//! Frames that are not ours. They are made here by a plain DFT, and not by the framer.

mod training;

use std::f32::consts::TAU;

use futuresdr::runtime::dev::prelude::*;
use ofdm_im::blocks::*;
use ofdm_im::link::{Link, Registry};
use ofdm_im::ofdm::FrameLayout;
use ofdm_im::receive::{self, DetectorChain, FrameInfo, Output};
use ofdm_im::{detect, scheme};

use crate::support::{Keep, gaussian, link, random_bits, random_bytes, run};

type Symbol = Vec<(i32, Complex32)>;
const PAYLOAD_SYMBOLS: usize = 20;
const FRAMES: u64 = 6;

fn samples(link: &Link, symbol: &Symbol) -> Vec<Complex32> {
    let fft = link.layout().carriers().fft() as i32;
    let prefix = link.layout().carriers().prefix() as i32;
    let wave = |t: i32, (carrier, value): &(i32, Complex32)| {
        value * Complex32::cis(TAU * (carrier * t % fft) as f32 / fft as f32)
    };
    (-prefix..fft).map(|t| symbol.iter().map(|cell| wave(t, cell)).sum::<Complex32>() / (fft as f32).sqrt()).collect()
}

/// Values of unit size and random phase.
fn known(seed: u64, carriers: &[i32]) -> Symbol {
    carriers
        .iter()
        .zip(gaussian(seed, carriers.len()))
        .map(|(&carrier, value)| (carrier, value / value.norm()))
        .collect()
}

fn used_carriers(link: &Link) -> Vec<i32> {
    let band = link.layout().carriers();
    band.data().iter().copied().chain(band.pilots().iter().map(|&(carrier, _)| carrier)).collect()
}

/// Sends some frames through an echo, an offset, DC and noise, and expects every bit back.
fn check(link: Link, training: &[Symbol], pilots: &[Symbol], offset: f32, what: &str) -> Result<()> {
    let frame =
        training.iter().try_fold(FrameLayout::new(link.layout()), |frame, symbol| frame.with_training(symbol))?;
    let link = link.clone().with_frame_layout(frame.with_pilots(pilots)?)?;
    let width = link.layout().subcarriers();
    let fft = link.layout().carriers().fft();
    let bits_per_frame = PAYLOAD_SYMBOLS * width / link.scheme().subcarriers() * link.scheme().bits();
    let mut air = Vec::new();
    let mut starts = Vec::new();
    for number in 0..FRAMES {
        air.resize(air.len() + (number as usize % 3) * 211, Complex32::ZERO);
        starts.push(air.len());
        let mut payload = vec![Complex32::ZERO; PAYLOAD_SYMBOLS * width];
        scheme::Mapper::new(link.scheme()).map(&random_bits(number, bits_per_frame), &mut payload)?;
        air.extend(training.iter().flat_map(|symbol| samples(&link, symbol)));
        for (values, pilots) in payload.chunks(width).zip(pilots.iter().cycle()) {
            let data = link.layout().bins().iter().zip(values).map(|(&bin, &value)| (bin as i32, value));
            air.extend(samples(&link, &data.chain(pilots.iter().copied()).collect()));
        }
    }
    let echo =
        |time: usize| time.checked_sub(2).map_or(Complex32::ZERO, |earlier| air[earlier] * Complex32::new(0.2, -0.3));
    let turn = |time: usize| Complex32::cis(TAU * (f64::from(offset) * time as f64 / fft as f64).fract() as f32);
    let noise = gaussian(7, air.len());
    let heard: Vec<Complex32> =
        (0..air.len()).map(|time| ((air[time] + echo(time)) * turn(time) + noise[time] * 0.02) * 1e-3).collect();

    let registry = Registry::default();
    let mut found = Vec::new();
    for piece in [heard.len(), 97] {
        let mut synchronizer = receive::Synchronizer::fixed_length(&link, PAYLOAD_SYMBOLS)?;
        let mut estimator = receive::ChannelEstimator::new(&link, &registry)?;
        let mut chain = DetectorChain::new(&link, &registry, Output::ChannelBits)?;
        let mut frames: Vec<(FrameInfo, Vec<u8>)> = Vec::new();
        for samples in heard.chunks(piece).map(Some).chain([None]) {
            match samples {
                Some(samples) => synchronizer.push(&[samples])?,
                None => synchronizer.flush(),
            }
            while let Some(frame) = synchronizer.next_frame()? {
                let estimate = estimator.estimate(&frame.spectra(), frame.info())?;
                chain.detect(&estimate.observations(), None)?;
                frames.push((estimate.info().clone(), chain.bits().to_vec()));
            }
        }
        found.push(frames);
    }
    assert!(found[0] == found[1], "{what}");
    assert_eq!(found[0].len(), starts.len(), "{what}");
    for (number, ((info, bits), start)) in (0..).zip(found[0].iter().zip(starts)) {
        assert!(
            info.start.abs_diff(start as u64) <= 4 && (info.carrier_offset - offset).abs() < 0.01,
            "{what}: {info:?}"
        );
        assert!(*bits == random_bits(number, bits_per_frame), "{what}: frame {number}, {info:?}");
    }
    Ok(())
}

#[test]
fn one_training_symbol_two_equal_ones_and_two_halves_are_all_found() -> Result<()> {
    let link = link("scheme.modulation=qpsk ofdm={fft=64,carriers='802.11a'}");
    let all = known(1, &used_carriers(&link));
    let pilots = [known(2, &[-21, -7, 7, 21]), known(3, &[-21, -7, 7, 21])];
    let even: Vec<i32> = used_carriers(&link).into_iter().filter(|carrier| carrier % 2 == 0).collect();
    let halves: Symbol = known(4, &even).into_iter().map(|(carrier, value)| (carrier, value * 2f32.sqrt())).collect();
    check(link.clone(), std::slice::from_ref(&all), &pilots, 2.37, "one symbol")?;
    check(link.clone(), &[all.clone(), all.clone()], &pilots, -3.5, "two equal symbols")?;
    check(link.clone(), &[halves, all.clone()], &pilots, 0.81, "Schmidl and Cox")?;
    check(link, &[all], &[pilots[0].clone(), Vec::new(), Vec::new()], -0.2, "pilots in every third symbol")
}

#[test]
fn random_frames_are_found() -> Result<()> {
    for seed in 0..12 {
        let dice: Vec<usize> = random_bytes(seed, 5).into_iter().map(usize::from).collect();
        let fft = [48, 64, 75, 128, 256][dice[0] % 5];
        let carriers = fft * (6 + dice[1] % 4) / 10;
        let pilots = [-(carriers as i32) / 3, -3, 5, carriers as i32 / 3];
        let settings =
            format!("ofdm={{fft={fft},cp={},carriers={carriers},pilots={pilots:?}}}", fft / (4 + dice[2] % 3));
        let link = link(&settings.replace(' ', ""));
        let training: Vec<Symbol> =
            (0..=dice[3] as u64 % 3).map(|number| known(100 * seed + number, &used_carriers(&link))).collect();
        check(
            link,
            &training,
            &[known(seed, &pilots)],
            dice[4] as f32 / 32.0 - 4.0,
            &format!("{settings}, seed {seed}"),
        )?;
    }
    Ok(())
}

#[test]
fn the_frames_of_a_sweep_cross_the_air_as_blocks() -> Result<()> {
    let link = link(
        "ofdm={training=2,pilots=[-40,-9,12,50]} channel={snr_db=35,carrier_offset=-1.6,k_factor=20,redraw='never'}",
    );
    let count = 5 * 16 * 124;
    let source = BitSource::new(1).limited_to(count as u64);
    let mapper = Mapper::new(&link);
    let framer = Framer::new(&link)?;
    let channel = ChannelEmulator::new(&link, 1)?;
    let synchronizer = Synchronizer::new(&link)?;
    let estimator = ChannelEstimator::new(&link)?;
    let detector = Detector::new(&link, detect::ml(link.scheme())?)?;
    let demapper = Demapper::new(&link)?;
    let bits = Keep::<u8>::default();
    let mut graph = Flowgraph::new();
    connect!(graph, source > mapper > framer > channel > synchronizer > estimator > detector > demapper > bits;
        estimator.state > state.detector);
    let ended = run(graph)?;
    let bits = ended.block(&bits)?;
    assert!(bits.items == random_bits(1, count));
    let starts: Vec<u64> = bits.tags.iter().filter_map(|(_, tag)| Some(frame_info(tag)?.start / 144)).collect();
    assert_eq!(starts, [0, 18, 36, 54, 72]);
    Ok(())
}

#[test]
fn a_pilot_on_a_data_carrier_erases_that_subcarrier() -> Result<()> {
    let link = link("ofdm={fft=64,carriers='802.11a'}");
    let training: Symbol = used_carriers(&link).into_iter().map(|carrier| (carrier, Complex32::ONE)).collect();
    let pilots = [vec![(3, Complex32::ONE)], vec![(7, Complex32::ONE)]];
    let frame = FrameLayout::new(link.layout()).with_training(&training)?.with_pilots(&pilots)?;
    let slot = link.layout().bins().iter().position(|&bin| bin == 3).unwrap();
    let mut estimator = receive::ChannelEstimator::new(&link.with_frame_layout(frame)?, &Registry::default())?;
    let seen = estimator.estimate(&[&[Complex32::ONE; 3 * 64]], &FrameInfo::default())?.observations();
    let erased: Vec<usize> = (0..96).filter(|&cell| seen.received()[0][cell] == Complex32::ZERO).collect();
    assert_eq!(erased, [slot]);
    assert!(estimator.pilot_error() < 1e-4);
    Ok(())
}

/// Announces a length that no frame can have, and after that the true one.
struct Unlucky(usize);

impl receive::HeaderDecoder for Unlucky {
    fn decode(&mut self, _: detect::Observation<'_>) -> ofdm_im::Result<Option<receive::DecodedHeader>> {
        Ok(Some(receive::DecodedHeader::new(std::mem::replace(&mut self.0, 1), &[])))
    }
}

#[test]
fn a_header_with_an_impossible_length_costs_no_later_frame() -> Result<()> {
    let link = link("ofdm={fft=64,carriers='802.11a'}");
    let symbols = [1, 2, 3].map(|seed| known(seed, &used_carriers(&link)));
    let frame = FrameLayout::new(link.layout()).with_training(&symbols[0])?.with_header(1)?;
    let mut burst: Vec<Complex32> = symbols.iter().flat_map(|symbol| samples(&link, symbol)).collect();
    burst.resize(1000, Complex32::ZERO);
    let mut synchronizer = receive::Synchronizer::new(&link.with_frame_layout(frame)?, Unlucky(usize::MAX))?;
    synchronizer.push(&[&burst.repeat(2)])?;
    synchronizer.flush();
    let mut starts = Vec::new();
    while let Some(frame) = synchronizer.next_frame()? {
        starts.push(frame.info().start);
    }
    assert!(starts.last().is_some_and(|start| start.abs_diff(1000) <= 4), "{starts:?}");
    Ok(())
}

#[test]
fn a_frame_that_cannot_be_is_refused_with_the_cause() {
    let link = link("ofdm={fft=64,carriers='802.11a'}");
    let frame = || FrameLayout::new(link.layout());
    let one = Complex32::ONE;
    for (refused, words) in [
        (frame().with_training(&[(30, one)]), "empty on the carriers in use"),
        (frame().with_training(&[(65, one)]), "carrier 65 is outside an FFT of 64"),
        (frame().with_training(&[(-1, one), (63, one)]), "listed twice"),
        (frame().with_training(&[(1, one * f32::NAN)]), "1e6 at most"),
        (frame().with_repeated_training(&[]), "is empty"),
        (frame().with_pilots(&[vec![(0, one)]]), "carrier 0 is not in use"),
        (frame().with_header(usize::MAX), "from 0 to 1024"),
    ] {
        assert!(refused.unwrap_err().to_string().contains(words), "{words}");
    }
    let other: Link = "".parse().unwrap();
    assert!(other.with_frame_layout(frame()).unwrap_err().to_string().contains("other carriers"));
}
