//! The modem's stages, on signals that are spoiled here and not by our emulator.

use std::f64::consts::TAU;

use ofdm_im::Complex32;
use ofdm_im::channel::{Gaussian, Resampler};
use ofdm_im::link::{Link, LinkFile, Registry};
use ofdm_im::packet::{Fault, MAX_BYTES, Packet, Receiver, Transmitter};

use crate::detectors::registry;
use crate::support::{gaussian, random_bytes, sweep};

pub fn modem(settings: &str) -> Link {
    LinkFile::load("packet", &settings.split_whitespace().collect::<Vec<_>>()).unwrap().link().clone()
}

pub fn payloads(count: u64, bytes: usize) -> Vec<Vec<u8>> {
    (0..count).map(|seed| random_bytes(seed, bytes)).collect()
}

pub fn send(link: &Link, payloads: &[Vec<u8>], gap: usize) -> Vec<Complex32> {
    let mut transmitter = Transmitter::new(link).unwrap().with_seed(1);
    let mut antennas = [Vec::new()];
    for (number, payload) in (1..).zip(payloads) {
        antennas[0].resize(antennas[0].len() + gap, Complex32::ZERO);
        transmitter.send(payload, number == payloads.len(), &mut antennas).unwrap();
    }
    std::mem::take(&mut antennas[0])
}

fn receive_in(link: &Link, samples: &[Complex32], piece: usize) -> Vec<Packet> {
    let mut receiver = Receiver::new(link, &registry()).unwrap();
    let mut packets: Vec<Packet> =
        samples.chunks(piece).flat_map(|piece| receiver.receive(&[piece]).unwrap()).collect();
    packets.extend(receiver.flush().unwrap());
    packets
}

pub fn receive(link: &Link, samples: &[Complex32]) -> Vec<Packet> {
    receive_in(link, samples, 1 << 20)
}

pub fn delivered(packets: &[Packet]) -> Vec<Vec<u8>> {
    packets.iter().filter_map(|packet| packet.payload().map(<[u8]>::to_vec)).collect()
}

/// Adds a carrier offset in spacings of FFT 64, and noise against the default level.
pub fn spoil(samples: &[Complex32], offset: f64, snr_db: f32) -> Vec<Complex32> {
    let turn = |time: usize| Complex32::cis((TAU * (offset * time as f64 / 64.0).fract()) as f32);
    let noisy = samples.iter().zip(gaussian(99, samples.len())).enumerate();
    noisy.map(|(time, (sample, noise))| sample * turn(time) + noise * 0.25 * 10f32.powf(-snr_db / 20.0)).collect()
}

#[test]
fn a_stream_that_ends_with_its_last_packet_gives_them_all() {
    for (gap, settings) in [(0, ""), (0, "code.kind=none"), (1, ""), (400, "")] {
        let link = modem(settings);
        let sent = payloads(20, 100);
        let packets = receive(&link, &send(&link, &sent, gap));
        assert_eq!(delivered(&packets), sent);
        assert!(
            (0..)
                .zip(&packets)
                .all(|(number, packet)| (packet.sequence, packet.is_last, packet.passes) == (number, number == 19, 1))
        );
    }
}

#[test]
fn payloads_run_from_nothing_to_the_limit() {
    let sent: Vec<Vec<u8>> = [0, 1, 2, 5, 4000, 4095, MAX_BYTES].iter().map(|&bytes| random_bytes(1, bytes)).collect();
    for settings in ["", "scheme.kind=ofdm scheme.modulation=bpsk", "code.covers=data code.rate=3/4"] {
        assert!(delivered(&receive(&modem(settings), &send(&modem(settings), &sent, 50))) == sent, "{settings}");
    }
    let refusal = Transmitter::new(&modem("")).unwrap().send(&[0; MAX_BYTES + 1], true, &mut [Vec::new()]).unwrap_err();
    assert!(refusal.to_string().contains("at most 8192"));
}

#[test]
fn every_scheme_detector_and_layout_crosses_echoes_and_an_offset() {
    let sent = payloads(3, 150);
    for settings in [
        "scheme.kind=ofdm scheme.modulation=256qam",
        "scheme.n=48 scheme.k=20 scheme.modulation=16qam",
        "scheme.kind=diversity receiver.detector=top-k",
        "scheme.kind=ci",
        "scheme.kind=dual-mode",
        "scheme.kind=codebook scheme.codebook=[[1,1],[-1,1],[1,-1],[-1,-1]]",
        "scheme.kind=trellis code.kind=none",
        "scheme.kind=trellis scheme.trellis=design-2 scheme.frame_steps=50 code.kind=none",
        "receiver.detector=greedy",
        "receiver.detector=llr code.kind=none",
        "scheme.kind=ofdm scheme.modulation=bpsk receiver.detector=hard",
        "scheme.kind=ofdm scheme.modulation=bpsk receiver.detector=soft",
        "ofdm.carriers=all ofdm.fft=128",
        "ofdm.fft=75 ofdm.cp=9 ofdm.carriers=51 packet.pilot_step=5",
        "ofdm.fft=32 ofdm.cp=8 ofdm.carriers=24",
        "ofdm.fft=8192 ofdm.cp=512 ofdm.carriers=6000",
    ] {
        let link = modem(settings);
        let mut samples = send(&link, &sent, 333);
        samples.extend([Complex32::ZERO; 3]);
        let echoed: Vec<Complex32> =
            samples.windows(4).map(|four| four[3] + four[0] * Complex32::new(0.2, -0.3)).collect();
        let offset = 1.3 * 64.0 / link.layout().carriers().fft() as f64;
        // At 12 dB only the careful receiver runs.
        assert!(delivered(&receive(&link, &spoil(&echoed, offset, 38.0))) == sent, "{settings}");
        let is_robust = link.frame().is_some() && !settings.contains("qam");
        assert!(!is_robust || delivered(&receive(&link, &spoil(&echoed, offset, 11.0))) == sent, "{settings} at 11 dB");
    }
}

#[test]
fn a_narrow_band_in_a_large_fft_is_found() {
    for settings in ["ofdm.fft=8192", "ofdm.fft=2048 ofdm.carriers=16", "ofdm.fft=1024 ofdm.carriers=12"] {
        let link = modem(settings);
        let sent = payloads(3, 20);
        for snr_db in [0.0, 60.0] {
            assert_eq!(delivered(&receive(&link, &spoil(&send(&link, &sent, 333), 0.0, snr_db))), sent, "{settings}");
        }
    }
}

#[test]
fn offsets_of_several_subcarriers_decode_and_are_reported() {
    let link = modem("");
    let sent = payloads(4, 60);
    for offset in [-4.4, -4.0, -2.5, -0.5, 0.0, 0.49, 1.0, 3.3, 4.0] {
        for snr_db in [4.0, 25.0] {
            let packets = receive(&link, &spoil(&send(&link, &sent, 500), offset, snr_db));
            assert_eq!(delivered(&packets), sent, "{offset}");
            for packet in &packets {
                assert!(
                    (f64::from(packet.carrier_offset) - offset).abs() < 0.02 && (packet.snr_db - snr_db).abs() < 2.5,
                    "{packet:?}"
                );
            }
            assert!(packets[0].start.abs_diff(500) <= 8);
        }
    }
}

#[test]
fn the_longest_packet_survives_clocks_that_differ() {
    for (settings, snr_db) in [("", 4.0), ("", 25.0), ("code.kind=none", 25.0)] {
        let link = modem(settings);
        let sent = payloads(2, MAX_BYTES);
        for ppm in [-100.0, -50.0, 50.0, 100.0] {
            let mut clock = Resampler::for_clock_offset(ppm).unwrap();
            let mut resampled = Vec::new();
            clock.resample(&send(&link, &sent, 100), &mut resampled);
            clock.flush(&mut resampled);
            let packets = receive(&link, &spoil(&resampled, 0.7, snr_db));
            assert!(
                delivered(&packets) == sent && (f64::from(packets[0].clock_ppm) - ppm).abs() < 2.0,
                "{settings} {snr_db} dB, {ppm} ppm"
            );
        }
    }
}

#[test]
fn gain_eight_bits_dc_and_chunks_change_nothing() {
    let link = modem("");
    let sent = payloads(6, 200);
    for snr_db in [6.0, 25.0] {
        let samples = spoil(&send(&link, &sent, 300), 2.2, snr_db);
        let changed = |change: &dyn Fn(f32) -> f32| {
            samples.iter().map(|value| Complex32::new(change(value.re), change(value.im))).collect::<Vec<_>>()
        };
        for gain in [1e-8, 1e-4, 1e4, 1e8] {
            assert_eq!(delivered(&receive(&link, &changed(&|part| part * gain))), sent);
        }
        assert_eq!(delivered(&receive(&link, &changed(&|part| (part * 127.0).round().clamp(-128.0, 127.0)))), sent);
        assert_eq!(delivered(&receive(&link, &changed(&|part| part + 3.0))), sent);
        assert!([1, 7, 1000].iter().all(|&piece| receive_in(&link, &samples, piece) == receive(&link, &samples)));
    }
}

#[test]
fn dc_a_tone_and_noise_give_no_packets_and_no_flood() {
    let steady = vec![Complex32::new(0.5, -0.2); 2_000_000];
    for samples in [
        steady.clone(),
        spoil(&steady, 0.0, 30.0),
        spoil(&steady, 5.3, 200.0),
        spoil(&steady, -11.0, 10.0),
        gaussian(1, 4_000_000),
    ] {
        let mut receiver = Receiver::new(&modem(""), &Registry::default()).unwrap();
        assert_eq!([receiver.receive(&[&samples]).unwrap(), receiver.flush().unwrap()].concat(), []);
        assert!(receiver.unreadable_headers() <= 5, "{}", receiver.unreadable_headers());
    }
}

#[test]
fn lost_or_broken_samples_cost_only_their_packet() {
    let link = modem("");
    let sent = payloads(3, 300);
    let whole = spoil(&send(&link, &sent, 100), 0.3, 20.0);
    let middle = whole.len() / 2;
    let third = 2 * whole.len() / 3;
    let packets = receive(&link, &[&whole[..middle - 1000], &whole[middle + 1500..]].concat());
    assert_eq!(
        (delivered(&packets), &packets[1].outcome),
        (vec![sent[0].clone(), sent[2].clone()], &Err(Fault::Damaged))
    );
    for filling in [0.0, f32::NAN, f32::INFINITY, f32::MAX, 1e-42] {
        let junk = vec![Complex32::new(filling, -filling); 50_000];
        assert_eq!(
            delivered(&receive(&link, &[&junk, &whole[..third], &junk, &whole[third..], &junk].concat())),
            sent,
            "{filling}"
        );
    }
}

#[test]
fn peaks_stay_under_one_and_zeros_are_no_worse_than_random_bytes() {
    let peaks = |payloads: &[Vec<u8>]| {
        let samples = send(&modem("code.kind=none"), payloads, 0);
        assert!(samples.iter().all(|sample| sample.re.abs() <= 1.0 && sample.im.abs() <= 1.0));
        samples.iter().filter(|sample| sample.norm() > 0.6).count() as f64
    };
    let zeros = peaks(&vec![vec![0; 1000]; 30]);
    let random = peaks(&payloads(30, 1000));
    // The prefix repeats a quarter of the peaks, and the scrambler's period repeats some more.
    assert!(zeros - random < 4.0 * (3.0 * (zeros + random)).sqrt(), "{zeros} {random}");
}

/// Two packets of the link `packet`, as release 1 sent them.
pub fn format_1() -> (Vec<Vec<u8>>, Vec<Complex32>) {
    let (samples, _) = include_bytes!("../recordings/format-1.ci8").as_chunks();
    let sample = |&[re, im]: &[u8; 2]| Complex32::new(f32::from(re as i8), f32::from(im as i8)) / 128.0;
    let payloads = vec![b"Index modulation: the choice of subcarr".to_vec(), b"iers carries bits too.\n".to_vec()];
    (payloads, samples.iter().map(sample).collect())
}

#[test]
fn a_mismatched_receiver_of_format_1_says_what_differs() {
    let (_, samples) = format_1();
    for (settings, words) in [
        ("scheme.modulation=16qam", "[scheme]"),
        ("scheme.grouping=localized", "[scheme]"),
        ("code.kind=none", "is coded"),
        ("code.rate=2/3", "[code]"),
    ] {
        let outcome = receive(&modem(settings), &samples).remove(0).outcome;
        assert!(
            matches!(&outcome, Err(Fault::Mismatch { difference, .. }) if difference.contains(words)),
            "{settings}: {outcome:?}"
        );
    }
}

#[test]
fn a_link_that_names_format_1_still_reads_it_and_sends_format_2() {
    let (sent, recorded) = format_1();
    let link = modem("packet.format=1");
    assert_eq!(delivered(&receive(&link, &recorded)), sent);
    assert!(send(&link, &sent, 0) == send(&modem(""), &sent, 0));
}

#[test]
fn packet_loss_meets_its_targets_through_the_emulator() {
    const LINK: &str = "scheme.modulation=qpsk code.kind=convolutional sweep.measure=per sweep.min_errors=0 ofdm={fft=64,carriers='802.11a'} packet.bytes=100";
    const FAULTS: &str = "carrier_offset=-3.4,clock_ppm=40,phase_noise_deg=2,iq_gain_db=0.5,iq_phase_deg=2,dc=[0.3,0.1],clip_db=6,adc_bits=6";
    for (settings, most) in [
        ("channel.kind=awgn sweep.db=4.2 sweep.max_bits=2e5".to_owned(), 0.1),
        ("channel.carrier_offset=0.3 sweep.db=7.6 sweep.max_bits=8e5".to_owned(), 0.1),
        (format!("channel={{kind='awgn',{FAULTS}}} sweep.db=5.2 sweep.max_bits=2e5"), 0.1),
        ("antennas={tx=2,rx=2} channel.carrier_offset=1.3 sweep.db=6 sweep.max_bits=4e5".to_owned(), 0.1),
        ("antennas.rx=4 sweep.db=3 sweep.max_bits=2e5".to_owned(), 0.1),
    ] {
        let loss = sweep(&format!("{LINK} {settings}")).rows()[0].tally();
        assert!(loss.interval().unwrap().1 < most, "{settings}: {loss:?}");
    }
}

/// Feeds noise, with packets in it that are weak, cut or scrambled, and gives the number that arrived.
fn damaged_packets_are_never_delivered(samples: u64) -> usize {
    let link = modem("");
    let sent = payloads(8, 40);
    let burst = send(&link, &sent, 200);
    let mut noise = Gaussian::new(5);
    let mut arrived = 0;
    let mut receiver = Receiver::new(&link, &Registry::default()).unwrap();
    let mut piece = vec![Complex32::ZERO; 100_000];
    for round in 0.. {
        noise.fill(&mut piece);
        let choices = random_bytes(round, 16);
        let gain = 2.0 + f32::from(choices[0]) / 32.0;
        piece.iter_mut().zip(&burst).for_each(|(sample, signal)| *sample += signal * gain);
        for pair in choices.chunks(2) {
            piece[usize::from(pair[0]) * 50..][..usize::from(pair[1]) * 3].reverse();
        }
        for packet in receiver.receive(&[&piece]).unwrap() {
            assert!(packet.payload().is_none_or(|payload| payload == sent[usize::from(packet.sequence)]));
            arrived += usize::from(packet.outcome.is_ok());
        }
        if receiver.samples() >= samples {
            break;
        }
    }
    arrived
}

#[test]
fn no_wrong_payload_is_delivered() {
    assert!((100..700).contains(&damaged_packets_are_never_delivered(10_000_000)));
}

#[test]
#[ignore = "takes minutes; run with `cargo test --release -- --ignored`"]
fn no_wrong_payload_is_delivered_in_a_billion_samples() {
    assert!(damaged_packets_are_never_delivered(1_000_000_000) > 10_000);
}

#[test]
fn a_scheme_whose_mean_is_not_0_carries_packets() {
    const CODEBOOK: &str = "scheme={kind='codebook',codebook=[[0.66,[-0.21,-0.39]],[[0.03,-0.57],[-0.43,-1.55]]]}";
    const POINTS: &str = "scheme={kind='ofdm',points=[1,2,[1,1],[2,1]]}";
    for scheme in [CODEBOOK, POINTS, "scheme={n=8,k=6,modulation='none'}"] {
        for settings in
            ["", "code.kind=none", "code.kind=none ofdm={fft=128,carriers=128}", "ofdm={fft=1024,carriers=800}"]
        {
            let link = modem(&format!("{scheme} {settings}"));
            let sent = payloads(10, 500);
            assert!(delivered(&receive(&link, &send(&link, &sent, 400))) == sent, "{scheme} {settings}");
        }
    }
}

#[test]
fn samples_that_are_not_finite_are_counted() {
    let link = modem("");
    let mut samples = send(&link, &payloads(20, 100), 400);
    [0, 5000, 40_000].iter().for_each(|&place| samples[place].im = f32::NAN);
    samples[20_000] = Complex32::new(f32::INFINITY, f32::NAN);
    let mut receiver = Receiver::new(&link, &Registry::default()).unwrap();
    let packets = [receiver.receive(&[&samples]).unwrap(), receiver.flush().unwrap()].concat();
    assert_eq!((delivered(&packets).len(), receiver.non_finite_samples()), (20, 4));
}

#[test]
fn bursts_are_found_alike_in_pieces_of_any_size() {
    for (settings, gap) in [("", 0), ("", 7), ("", 400), ("ofdm={fft=32,cp=4,carriers=24}", 0), ("code.kind=none", 0)] {
        let link = modem(&format!("channel={{kind='multipath',snr_db=20}} {settings}"));
        let sent: Vec<Vec<u8>> = (0..60).map(|number| random_bytes(number, number as usize % 7 * 50)).collect();
        let samples = send(&link, &sent, gap);
        let heard = [usize::MAX, 1000, 7].map(|piece| {
            let mut emulator = ofdm_im::packet::StreamEmulator::new(&link, 1).unwrap();
            let mut heard = [Vec::new()];
            samples.chunks(piece).for_each(|piece| emulator.push(&[piece], &mut heard, None).unwrap());
            emulator.flush(&mut heard, None).unwrap();
            assert_eq!(emulator.bursts(), Some(60), "{settings}, gap {gap}");
            heard
        });
        assert!(heard[0] == heard[1] && heard[0] == heard[2], "{settings}, gap {gap}");
    }
}

#[test]
fn bursts_are_found_with_no_gap_under_noise_as_strong_as_they_are() {
    let link = modem("channel={kind='multipath',snr_db=20}");
    let sent: Vec<Vec<u8>> = (0..60).map(|number| random_bytes(number, number as usize % 7 * 50)).collect();
    let clean = send(&link, &sent, 0);
    let mut noisy = [Vec::new()];
    let mut noise = ofdm_im::packet::StreamEmulator::new(&modem("channel={kind='awgn',snr_db=0}"), 1).unwrap();
    noise.push(&[&clean], &mut noisy, None).unwrap();
    noise.flush(&mut noisy, None).unwrap();
    let mut emulator = ofdm_im::packet::StreamEmulator::new(&link, 1).unwrap();
    emulator.push(&[&noisy[0]], &mut [Vec::new()], None).unwrap();
    emulator.flush(&mut [Vec::new()], None).unwrap();
    assert!(matches!(emulator.bursts(), Some(58..=60)), "{:?}", emulator.bursts());
}
