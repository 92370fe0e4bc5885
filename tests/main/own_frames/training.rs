//! Training that is hard to synchronize on, and frames that fade or are missed.

use std::f32::consts::{PI, TAU};

use futuresdr::runtime::dev::prelude::*;
use ofdm_im::blocks::*;
use ofdm_im::link::{Link, Registry};
use ofdm_im::measure::Measure;
use ofdm_im::ofdm::{self, FrameLayout};
use ofdm_im::receive::{self, DetectorChain, FrameInfo, Output};
use ofdm_im::{detect, scheme};

use super::{Symbol, known, used_carriers};
use crate::support::{Feed, Keep, gaussian, link, random_bits, run};

const WIFI: &str = "ofdm={fft=64,carriers='802.11a'}";
const SYMBOLS: usize = 16;

fn framed(link: &Link, training: &Symbol, is_repeated: bool) -> Result<Link> {
    let frame = FrameLayout::new(link.layout());
    let frame = if is_repeated { frame.with_repeated_training(training) } else { frame.with_training(training) };
    Ok(link.clone().with_frame_layout(frame?)?)
}

fn frame_bits(link: &Link) -> usize {
    SYMBOLS * link.layout().subcarriers() / link.scheme().subcarriers() * link.scheme().bits()
}

/// The frame with this number, whose bits follow from it.
fn frame(link: &Link, number: u64) -> Result<Vec<Complex32>> {
    let mut payload = vec![Complex32::ZERO; SYMBOLS * link.layout().subcarriers()];
    scheme::Mapper::new(link.scheme()).map(&random_bits(number, frame_bits(link)), &mut payload)?;
    let mut samples = [Vec::new()];
    ofdm::Framer::new(&link.frame_layout()?).frame(&[], &payload, &mut samples)?;
    Ok(samples.concat())
}

/// Frames behind gaps of 200, each through Rayleigh taps of its own or else none, with a carrier offset and noise.
fn heard(link: &Link, frames: u64, taps: usize, offset: f32, snr_db: f32) -> Result<Vec<Complex32>> {
    let mut air = Vec::new();
    for number in 0..frames {
        let mut gains = gaussian(1000 + number, taps);
        gains.iter_mut().for_each(|gain| *gain /= (taps as f32).sqrt());
        gains.resize(taps.max(1), Complex32::ONE);
        let sent = [vec![Complex32::ZERO; 200], frame(link, number)?].concat();
        let echoes =
            |time: usize| gains.iter().zip(sent[..=time].iter().rev()).map(|(gain, sample)| gain * sample).sum();
        air.extend((0..sent.len()).map(|time| -> Complex32 { echoes(time) }));
    }
    let fft = link.layout().carriers().fft() as f64;
    let turn = |time: usize| Complex32::cis(TAU * (f64::from(offset) * time as f64 / fft).fract() as f32);
    let noisy = air.iter().zip(gaussian(7, air.len())).enumerate();
    Ok(noisy.map(|(time, (sample, noise))| sample * turn(time) + noise * 10f32.powf(-snr_db / 20.0)).collect())
}

fn receive(link: &Link, samples: &[Complex32]) -> Result<Vec<(FrameInfo, Vec<u8>)>> {
    let registry = Registry::default();
    let mut synchronizer = receive::Synchronizer::fixed_length(link, SYMBOLS)?;
    let mut estimator = receive::ChannelEstimator::new(link, &registry)?;
    let mut chain = DetectorChain::new(link, &registry, Output::ChannelBits)?;
    synchronizer.push(&[samples])?;
    synchronizer.flush();
    let mut frames = Vec::new();
    while let Some(frame) = synchronizer.next_frame()? {
        chain.detect(&estimator.estimate(&frame.spectra(), frame.info())?.observations(), None)?;
        frames.push((frame.info().clone(), chain.bits().to_vec()));
    }
    Ok(frames)
}

#[test]
fn chirps_and_zadoff_chu_sequences_give_the_right_carrier_offset() -> Result<()> {
    let mut faults = Vec::new();
    for settings in [WIFI, "ofdm={fft=64,carriers=52}", "ofdm={fft=64,pilots=[-21,-7,7,21]}"] {
        let link = link(settings);
        let mut carriers = used_carriers(&link);
        carriers.sort_unstable();
        let length = carriers.len() as i32;
        let with_phases = |phase: &dyn Fn(i32, i32) -> f32| -> Symbol {
            carriers.iter().zip(0..).map(|(&carrier, n)| (carrier, Complex32::cis(phase(carrier, n)))).collect()
        };
        let zadoff_chu = |root: i32| with_phases(&|_, n| -PI * (root * n * n % (2 * length)) as f32 / length as f32);
        let chirp = with_phases(&|carrier, _| 0.06 * (carrier * carrier) as f32);
        for (name, training) in [("chirp", chirp), ("root 1", zadoff_chu(1)), ("root 25", zadoff_chu(25))] {
            for (is_repeated, frames) in [(true, 500), (false, 100)] {
                let link = framed(&link, &training, is_repeated)?;
                let found = receive(&link, &heard(&link, frames, 10, 2.3, 20.0)?)?;
                let wrong = found.iter().filter(|(info, _)| (info.carrier_offset - 2.3).abs() > 0.2).count();
                if (found.len() as u64, wrong) != (frames, 0) {
                    let first = found.iter().find(|(info, _)| (info.carrier_offset - 2.3).abs() > 0.2);
                    let first = first.map(|(info, _)| (info.start, info.carrier_offset));
                    faults.push(format!("{settings}, {name}, {is_repeated}: {wrong} of {}, as {first:?}", found.len()));
                }
            }
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
    Ok(())
}

#[test]
fn sparse_training_and_training_on_unused_carriers_give_every_frame_and_no_other() -> Result<()> {
    let mut faults = Vec::new();
    for settings in [WIFI, "ofdm={fft=128,carriers=100,pilots=[-40,-9,12,41]}", ""] {
        let link = link(settings);
        let only = |is_kept: fn(&i32) -> bool| used_carriers(&link).into_iter().filter(is_kept).collect::<Vec<_>>();
        let half = link.layout().carriers().fft() as i32 / 2;
        for (name, carriers) in [
            ("every second", only(|carrier| carrier % 2 == 0)),
            ("every other second", only(|carrier| carrier % 2 != 0)),
            ("every third", only(|carrier| carrier % 3 == 0)),
            ("none near DC", only(|carrier| carrier.abs() > 5)),
            ("all bins", (-half..half).collect()),
        ] {
            for is_repeated in [false, true] {
                let link = framed(&link, &known(1, &carriers), is_repeated)?;
                let found = receive(&link, &heard(&link, 20, 0, 0.0, 30.0)?)?;
                let right = (0..).zip(&found).filter(|(number, (_, bits))| *bits == random_bits(*number, bits.len()));
                let right = right.count();
                if (found.len(), right) != (20, 20) {
                    let starts: Vec<_> = found.iter().map(|(info, _)| (info.start, info.carrier_offset)).collect();
                    let ends = (starts.first(), starts.last());
                    faults.push(format!("{settings}, {name}, {is_repeated}: {right} of {}, {ends:?}", found.len()));
                }
            }
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
    Ok(())
}

/// The (errors, bits, lost frames) that the counter finds behind a synchronizer.
fn count(link: &Link, samples: Vec<Complex32>, sent: Vec<u8>) -> Result<(u64, u64, u64)> {
    let source = Feed::all(samples);
    let sent = Feed::all(sent);
    let synchronizer = Synchronizer::new(link)?;
    let estimator = ChannelEstimator::new(link)?;
    let detector = Detector::new(link, detect::ml(link.scheme())?)?;
    let demapper = Demapper::new(link)?;
    let counter = ErrorCounter::new(link);
    let mut graph = Flowgraph::new();
    connect!(graph, source > synchronizer > estimator > detector > demapper > counter;
        estimator.state > state.detector; sent > sent.counter);
    let ended = run(graph)?;
    let counter = ended.block(&counter)?;
    let tally = counter.tallies()[Measure::Ber];
    Ok((tally.errors(), tally.trials(), counter.lost_frames()))
}

#[test]
fn a_frame_that_the_synchronizer_misses_is_one_lost_frame_to_the_counter() -> Result<()> {
    let link = link(WIFI);
    let link = framed(&link, &known(1, &used_carriers(&link)), true)?;
    let bits = frame_bits(&link);
    let sent: Vec<u8> = (0..30).flat_map(|number| random_bits(number, bits)).collect();
    let samples = heard(&link, 30, 10, 0.0, 12.0)?;
    let length = samples.len() / 30;
    for missed in [&[][..], &[0], &[7, 8, 9, 20], &[29]] {
        let mut samples = samples.clone();
        missed.iter().for_each(|number| samples[number * length..][..length].fill(Complex32::ZERO));
        let wrong = |(info, received): &(FrameInfo, Vec<u8>)| {
            received.iter().zip(&sent[info.start as usize / length * bits..]).filter(|(a, b)| a != b).count() as u64
        };
        let errors: u64 = receive(&link, &samples)?.iter().map(wrong).sum();
        assert!(errors > 0);
        let expected = (errors, ((30 - missed.len()) * bits) as u64, missed.len() as u64);
        assert_eq!(count(&link, samples, sent.clone())?, expected, "{missed:?}");
    }
    Ok(())
}

#[test]
fn a_frame_of_ones_own_holds_its_fade_like_any_with_training() -> Result<()> {
    let plain = link(&format!("{WIFI} channel.snr_db=20"));
    let own = framed(&plain, &known(1, &used_carriers(&plain)), true)?;
    let from_file = link(&format!("{WIFI} channel.snr_db=20 ofdm.training=2"));
    let mut rates = Vec::new();
    for link in [own, plain.with_training(2)?, from_file] {
        let sent = random_bits(1, 300 * frame_bits(&link));
        let source = Feed::all(sent.clone());
        let mapper = Mapper::new(&link);
        let framer = Framer::new(&link)?;
        let channel = ChannelEmulator::new(&link, 1)?;
        let air = Keep::<Complex32>::default();
        let mut graph = Flowgraph::new();
        connect!(graph, source > mapper > framer > channel > air);
        let (errors, bits, _) = count(&link, run(graph)?.block(&air)?.items.clone(), sent)?;
        rates.push(errors as f64 / bits as f64);
    }
    assert!(rates[2] < 5e-3 && rates.iter().all(|rate| (0.7..1.4).contains(&(rate / rates[2]))), "{rates:?}");
    Ok(())
}

#[test]
fn frames_are_matched_however_the_two_streams_are_cut() {
    let link = link("ofdm.training=2");
    let frames: Vec<Vec<u8>> = (0..300).map(|number| random_bits(number, 2048)).collect();
    let sent = frames.concat();
    // Frames 10 to 199 are missed, 5 is past recognition, and one that was never sent follows 250 and hides a loss.
    let noise = |seed| random_bits(seed, 2048);
    let received = [&frames[..5], &[noise(901)], &frames[6..10], &frames[200..251], &[noise(902)], &frames[251..]]
        .concat()
        .concat();
    for (sent_piece, received_piece) in [(usize::MAX, 1000), (1000, usize::MAX), (3000, 1000), (777, 5000)] {
        let mut matcher = link.frame_matcher(SYMBOLS, true).unwrap();
        let (mut sent, mut received) = (sent.chunks(sent_piece), received.chunks(received_piece));
        let mut pairs = Vec::new();
        while sent.len() + received.len() > 0 {
            pairs.push(matcher.push(sent.next().unwrap_or_default(), received.next().unwrap_or_default(), false));
        }
        pairs.push(matcher.finish(true));
        let compared = pairs.iter().flat_map(|(sent, received)| sent.chunks(2048).zip(received.chunks(2048)));
        let right = compared.filter(|(sent, received)| sent == received).count();
        assert_eq!((right, matcher.lost_frames()), (109, 189), "{sent_piece}, {received_piece}");
    }
}

#[test]
fn the_exciser_spares_pilots_that_never_change() -> Result<()> {
    for (settings, size) in [("", 1.0), ("", 4.0), ("scheme={n=16,k=1}", 1.0), ("ofdm.cp=0 scheme.kind=ofdm", 2.0)] {
        let link = link(&format!("{WIFI} {settings}"));
        let pilots: Symbol = [-21, -7, 7, 21].map(|carrier| (carrier, Complex32::from(size))).into();
        let layout = FrameLayout::new(link.layout()).with_training(&known(1, &used_carriers(&link)))?;
        let link = link.with_frame_layout(layout.with_pilots(&[pilots])?)?;
        let sent = heard(&link, 100, 0, 0.0, 40.0)?;
        let mut exciser = receive::Exciser::new(&link);
        let mut cleaned = sent.clone();
        exciser.clean(&mut cleaned);
        exciser.flush(&mut cleaned);
        assert!(cleaned == sent, "{settings}, pilots of {size}");
    }
    Ok(())
}
