//! Blocks on other buffers than the default: alone under FutureSDR's `Mocker`, and together on slabs.

use futuresdr::blocks::VectorSink;
use futuresdr::runtime::dev::prelude::*;
use futuresdr::runtime::mocker::{self, Mocker};
use ofdm_im::blocks::*;
use ofdm_im::channel::StateFormat;
use ofdm_im::detect::{self, Detector as _, Observation, SoftDetector as _};
use ofdm_im::link::Link;
use ofdm_im::{coding, io, ofdm, scheme};

use crate::support::{gaussian, link, random_bits, run};

struct Mocked;

impl Buffers for Mocked {
    type Reader<T: CpuSample> = mocker::Reader<T>;
    type Writer<T: CpuSample> = mocker::Writer<T>;
}

const ROOM: usize = 1 << 16;

/// Items with their tags.
type Stream<T> = (Vec<T>, Vec<ItemTag>);

/// A frame of `length` items from the start, and another tag at `place`.
fn tags(length: usize, place: usize) -> Vec<ItemTag> {
    vec![
        ItemTag { index: 0, tag: Tag::NamedUsize(FRAME_TAG.into(), length) },
        ItemTag { index: place, tag: Tag::Id(7) },
    ]
}

/// Runs a block on its `input` and any other ports that are set, and gives its `output` and the block.
macro_rules! mock {
    ($block:expr, $stream:expr $(, |$name:ident| $prepare:expr)?) => {{
        let mut block = Mocker::new($block.with_buffers::<Mocked>());
        let (items, tags): Stream<_> = $stream.clone();
        block.input().set_with_tags(items, tags);
        block.output().reserve(ROOM);
        $({
            let $name = &mut block;
            $prepare;
        })?
        block.run();
        (block.output().get(), block)
    }};
}

fn filled<T: Default + Clone>(length: usize, stage: impl FnOnce(&mut [T]) -> ofdm_im::Result<()>) -> Vec<T> {
    let mut items = vec![T::default(); length];
    stage(&mut items).unwrap();
    items
}

#[test]
fn transmitting_blocks_give_what_their_stages_give() -> Result<()> {
    let link = link("code={kind='ldpc',frame_bits=960} scheme.modulation=qpsk");
    let bits = (random_bits(1, 1920), tags(1920, 965));

    let (coded, _) = mock!(Encoder::new(&link)?, bits);
    let by_stage = filled(3840, |coded| coding::Encoder::new(link.frame().unwrap()).encode(&bits.0, coded));
    assert_eq!(coded, (by_stage, tags(3840, 1920)));

    let (subcarriers, _) = mock!(Mapper::new(&link), coded);
    let by_stage = filled(2560, |subcarriers| scheme::Mapper::new(link.scheme()).map(&coded.0, subcarriers));
    assert_eq!(subcarriers, (by_stage, tags(2560, 1280)));

    let (samples, _) = mock!(Modulator::new(&link), subcarriers);
    let by_stage = filled(2880, |samples| ofdm::Modulator::new(link.layout()).modulate(&subcarriers.0, samples));
    assert_eq!(samples, (by_stage, tags(2880, 1440)));

    let (resampled, _) = mock!(Resampler::new(2.0, 3.0)?, samples);
    let (mut stage, mut by_stage) = (io::Resampler::new(2.0, 3.0)?, Vec::new());
    stage.resample(&samples.0, &mut by_stage);
    stage.flush(&mut by_stage);
    assert_eq!(resampled, (by_stage, tags(4320, 2160)));
    Ok(())
}

#[test]
fn the_channel_and_receiving_blocks_give_what_their_stages_give() -> Result<()> {
    let link = link("code={kind='ldpc',frame_bits=960} scheme.modulation=qpsk channel.snr_db=5");
    let sent = (gaussian(1, 2880), tags(2880, 1445));

    let (samples, mut channel) = mock!(ChannelEmulator::new(&link, 3)?, sent, |block| block.state().reserve(ROOM));
    let mut state = vec![Complex32::ZERO; 20 * 129];
    let by_stage = filled(2880, |samples| link.emulator(3)?.emulate(&sent.0, samples, &mut state));
    assert_eq!((&samples, &channel.state().get().0), (&(by_stage, tags(2880, 1445)), &state));

    let (subcarriers, _) = mock!(Demodulator::new(&link), samples);
    let by_stage =
        filled(2560, |subcarriers| ofdm::Demodulator::new(link.layout()).demodulate(&samples.0, subcarriers));
    assert_eq!(subcarriers, (by_stage, tags(2560, 1280)));

    let records = StateFormat::new(link.state_shape(), link.layout()).records(&state);
    let gains: Vec<_> = records.flat_map(|record| record.gains).copied().collect();
    let seen = Observation::new(&subcarriers.0, &gains, link.state_noise_power()?)?;
    let hard = Detector::new(&link, detect::ml(link.scheme())?)?;
    let (decisions, _) = mock!(hard, subcarriers, |block| block.state().set(state.clone()));
    let by_stage = filled(2560, |decisions| detect::ml(link.scheme())?.detect(seen, decisions));
    assert_eq!(decisions, (by_stage, tags(2560, 1280)));

    let (bits, _) = mock!(Demapper::new(&link)?, decisions);
    let by_stage = filled(3840, |bits| scheme::Demapper::new(link.scheme())?.demap(&decisions.0, bits));
    assert_eq!(bits, (by_stage, tags(3840, 1920)));

    let priors: Vec<f32> = gaussian(2, 3840).iter().map(|value| value.re).collect();
    let soft = SoftDetector::new(&link, detect::soft_exact(link.scheme())?)?.with_priors();
    let (llrs, _) = mock!(soft, subcarriers, |block| {
        block.state().set(state.clone());
        block.priors()[0].set(priors.clone());
    });
    let by_stage = filled(3840, |llrs| detect::soft_exact(link.scheme())?.detect_soft(seen, Some(&priors), llrs));
    assert_eq!(llrs, (by_stage, tags(3840, 1920)));

    let (bits, _) = mock!(Decoder::new(&link)?, llrs);
    let by_stage = filled(1920, |bits| coding::Decoder::new(link.frame().unwrap()).decode(&llrs.0, bits));
    assert_eq!(bits, (by_stage, tags(1920, 960)));
    Ok(())
}

#[test]
fn the_decoder_gives_soft_outputs_for_any_code_and_keeps_the_priors_in_step() -> Result<()> {
    for code in ["kind='ldpc',iterations=7", "kind='convolutional'"] {
        let link = link(&format!("code={{{code},frame_bits=500}}"));
        let frame = link.frame().unwrap();
        let (k, n) = (frame.information_bits(), frame.channel_bits());
        // The first frame ends 100 LLRs into its second codeword.
        let llrs: Vec<f32> = gaussian(1, 2 * n + 100).iter().map(|noise| 4.0 * noise.re - 6.0).collect();
        let decoder = Decoder::new(&link)?.with_posteriors().with_extrinsic();
        let (bits, mut block) = mock!(decoder, (llrs.clone(), tags(n + 100, n + 100)), |block| {
            block.posteriors()[0].reserve(ROOM);
            block.extrinsic()[0].reserve(ROOM);
        });

        let (mut posteriors, mut extrinsic) = (vec![0.0; 2 * k], vec![0.0; llrs.len()]);
        for (start, posteriors) in [0, n + 100].into_iter().zip(posteriors.chunks_mut(k)) {
            let (llrs, extrinsic) = (&llrs[start..][..n], &mut extrinsic[start..][..n]);
            coding::Decoder::new(frame).decode_soft(llrs, 7, posteriors, extrinsic)?;
        }
        assert_eq!(bits, (posteriors.iter().map(|&llr| u8::from(llr > 0.0)).collect(), tags(k, k)));
        assert_eq!(block.posteriors()[0].get(), (posteriors, tags(k, k)));
        assert!(extrinsic.iter().any(|llr| llr.abs() > 16.0), "{code}");
        assert!(block.extrinsic()[0].get().0.into_iter().eq(extrinsic.iter().map(|llr| llr.clamp(-16.0, 16.0))));
        assert_eq!(block.messages(), [[Pmt::MapStrPmt([("dropped".into(), Pmt::Usize(100))].into())]]);
    }
    Ok(())
}

const BITS: usize = 150_001;

/// A function that sends bits through a coded link, behind a synchronizer if it has training.
macro_rules! coded_link {
    ($name:ident, $buffers:ty) => {
        fn $name(link: &Link) -> Result<Vec<u8>> {
            let mut graph = Flowgraph::new();
            let source = BitSource::new(1).limited_to(BITS as u64).with_buffers::<$buffers>();
            let encoder = Encoder::new(link)?.with_buffers::<$buffers>();
            let mapper = Mapper::new(link).with_buffers::<$buffers>();
            let channel = ChannelEmulator::new(link, 1)?.with_buffers::<$buffers>();
            let equalizer = Equalizer::new(link)?.with_buffers::<$buffers>();
            let detector = detect::soft_max_log(link.scheme())?;
            let receiver = IterativeReceiver::new(&link.equalized(), detector)?.with_buffers::<$buffers>();
            let sink = VectorSink::<u8, <$buffers as Buffers>::Reader<u8>>::new(0);
            connect!(graph, source > encoder > mapper; channel; equalizer > receiver > sink;
                equalizer.equalized_state > state.receiver);
            if link.frame_layout()?.payload_start() > 0 {
                let framer = Framer::new(link)?.with_buffers::<$buffers>();
                let blanker = Blanker::new(link).with_buffers::<$buffers>();
                let synchronizer = Synchronizer::new(link)?.with_buffers::<$buffers>();
                let estimator = ChannelEstimator::new(link)?.with_buffers::<$buffers>();
                connect!(graph, mapper > framer > channel > blanker > synchronizer > estimator > equalizer;
                    estimator.state > state.equalizer);
            } else {
                let modulator = Modulator::new(link).with_buffers::<$buffers>();
                let demodulator = Demodulator::new(link).with_buffers::<$buffers>();
                connect!(graph, mapper > modulator > channel > demodulator > equalizer;
                    channel.state > state.equalizer);
            }
            Ok(run(graph)?.block(&sink)?.items().clone())
        }
    };
}

coded_link!(on_default_buffers, DefaultBuffers);
coded_link!(on_slabs, SlabBuffers);

/// No unit here divides a page, and a page of a moving channel's state holds far fewer symbols than one of samples.
#[test]
fn a_link_on_slab_buffers_gives_the_same_bits() -> Result<()> {
    for settings in [
        "ofdm.fft=75 ofdm.carriers=51 scheme.modulation=8psk channel.snr_db=2",
        "code.frame_bits=30000 channel.snr_db=0",
        "channel.speed_kmh=300 channel.snr_db=1",
        "ofdm.fft=6000 ofdm.cp=500 channel.snr_db=1",
        "ofdm.training=2 scheme.modulation=16qam channel.snr_db=6 channel.k_factor=5 channel.redraw=burst",
    ] {
        let link = link(&format!("code.kind=convolutional receiver.iterations=2 {settings}"));
        let bits = on_default_buffers(&link)?;
        let errors = bits.iter().zip(random_bits(1, BITS)).filter(|(a, b)| *a != b).count();
        assert!(bits.len() >= BITS && (1..BITS / 4).contains(&errors), "{settings}: {errors} of {}", bits.len());
        assert!(on_slabs(&link)? == bits, "{settings}");
    }
    Ok(())
}
