//! A receiver follows the mode and the format of each packet.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use ofdm_im::coding::{Code, Codec, IterationLimit, ParityCheck, SoftDecoder};
use ofdm_im::link::{Link, Registry};
use ofdm_im::packet::{Deframer, Fault, Ledger, Packet, PacketHeaderDecoder, Receiver, Transmitter};
use ofdm_im::receive::{ChannelEstimator, DetectorChain, Output, Synchronizer};
use ofdm_im::{Complex32, Result, detect};

use crate::packets::{delivered, format_1, modem, payloads, receive, send, spoil};
use crate::support::{random_bytes, sweep};

fn receive_with(receiver: &mut Receiver, samples: &[Complex32]) -> Vec<Packet> {
    [receiver.receive(&[samples]).unwrap(), receiver.flush().unwrap()].concat()
}

fn difference(packet: &Packet) -> &str {
    match &packet.outcome {
        Err(Fault::Mismatch { difference, .. }) => difference,
        other => panic!("{other:?} is no mismatch"),
    }
}

#[test]
fn a_receiver_follows_random_named_modes_and_both_formats_from_packet_to_packet() {
    const MODULATIONS: [&str; 10] =
        ["none", "bpsk", "qpsk", "8psk", "16qam", "64qam", "256qam", "8qam", "32qam", "16psk"];
    let ldpc = "1/5 1/4 1/3 3/8 2/5 1/2 3/5 5/8 2/3 3/4 4/5 5/6 7/8 8/9 9/10 11/12 14/15".split(' ');
    let mut codes = vec![("code.kind=none".to_owned(), "uncoded".to_owned())];
    codes.extend(["1/2", "2/3", "3/4"].map(|rate| (format!("code.rate={rate}"), format!("convolutional {rate}"))));
    codes.extend(ldpc.map(|rate| (format!("code.kind=ldpc code.rate={rate}"), format!("ldpc {rate}"))));
    let mut samples = Vec::new();
    let mut expected = Vec::new();
    for (seed, (code, code_name)) in (0..63).zip(codes.iter().cycle()) {
        let choices: Vec<usize> = random_bytes(seed, 3).into_iter().map(usize::from).collect();
        let n = if seed % 4 == 0 { 1 } else { 1 + choices[0] % 16 };
        let k = 1 + choices[1] % n;
        let modulation = MODULATIONS[(choices[2] % 10).max(usize::from(k == n))];
        let (scheme, name) = match n {
            1 => ("scheme.kind=ofdm".to_owned(), "ofdm".to_owned()),
            _ => (format!("scheme.n={n} scheme.k={k}"), format!("im ({n},{k})")),
        };
        let payload = payloads(1, 20 + choices[0]);
        samples.extend(send(&modem(&format!("{scheme} scheme.modulation={modulation} {code}")), &payload, 100));
        expected.push((2, format!("{name} {modulation}, {code_name}"), Some(payload[0].clone())));
        if seed % 5 == 0 {
            let (payloads, recorded) = format_1();
            samples.extend(recorded);
            expected.extend(payloads.into_iter().map(|payload| (1, String::new(), Some(payload))));
        }
    }
    let packets = receive(&modem(""), &spoil(&samples, 1.2, 45.0));
    assert_eq!(packets.len(), expected.len());
    for (packet, expected) in packets.iter().zip(&expected) {
        assert!((packet.format(), packet.mode(), packet.outcome.clone().ok()) == *expected, "{}", expected.1);
    }
}

#[test]
fn it_follows_with_the_users_detector_and_says_if_that_cannot() {
    let built = Arc::new(AtomicUsize::new(0));
    let count = built.clone();
    let registry = Registry::default().with_detector("mine", move |link| {
        if link.scheme().subcarriers() == 6 {
            return Err(ofdm_im::Error::input("mine", "six is too many"));
        }
        count.fetch_add(usize::from(link.scheme().subcarriers() == 5), Ordering::Relaxed);
        detect::ml(link.scheme())
    });
    let mut receiver = Receiver::new(&modem("").with_detector("mine"), &registry).unwrap();
    let sent = payloads(3, 50);
    assert_eq!(delivered(&receive_with(&mut receiver, &send(&modem("scheme.n=5"), &sent, 100))), sent);
    assert_eq!(built.load(Ordering::Relaxed), 1);
    let packets = receive_with(&mut receiver, &send(&modem("scheme.n=6"), &sent, 100));
    assert!(packets.len() == 3 && difference(&packets[2]).contains("im (6,2) qpsk"));
    assert!(difference(&packets[2]).contains("six is too many"));
}

#[test]
fn several_antennas_follow_the_mode_and_say_if_their_number_differs() {
    let mut antennas = [Vec::new(), Vec::new()];
    let sender = modem("antennas={tx=2,rx=2} scheme.kind=ofdm code.kind=ldpc");
    Transmitter::new(&sender).unwrap().send(b"two at once", true, &mut antennas).unwrap();
    let heard = [1.0, -1.0].map(|sign| antennas[0].iter().zip(&antennas[1]).map(|(a, b)| a + b * sign).collect());
    let heard: [Vec<Complex32>; 2] = heard;
    let mut receiver = Receiver::new(&modem("antennas={tx=2,rx=2}"), &Registry::default()).unwrap();
    let packets = [receiver.receive(&[&heard[0], &heard[1]]).unwrap(), receiver.flush().unwrap()].concat();
    assert_eq!(delivered(&packets), [b"two at once"]);
    assert!(difference(&receive(&modem(""), &heard[0])[0]).contains("set antennas.tx = 2"));
}

#[test]
fn other_links_go_by_their_hashes() {
    let sent = payloads(1, 50);
    for (settings, words) in [
        ("scheme.grouping=localized", "[scheme]"),
        ("scheme.patterns=combinadic", "[scheme]"),
        ("scheme.n=17", "[scheme]"),
        ("scheme.kind=ci", "[scheme]"),
        ("scheme.points=[[1,1],[1,-1],[-1,-1],[-1,1]]", "[scheme]"),
        ("code.polynomials=['5','7']", "[code]"),
        ("code.interleaver=none", "[code]"),
        ("code.covers=data", "[code]"),
        ("code.kind=ldpc code.rate=4/7", "[code]"),
    ] {
        let samples = send(&modem(settings), &sent, 0);
        assert_eq!(delivered(&receive(&modem(settings), &samples)), sent, "{settings}");
        let packet = receive(&modem(""), &samples).remove(0);
        assert!(difference(&packet).contains(words) && packet.mode().is_empty(), "{settings}");
        assert_eq!(delivered(&receive(&modem(settings), &send(&modem(""), &sent, 0))), sent, "{settings}");
    }
    // How a code is decoded is no part of what is sent.
    let samples = send(&modem("code.kind=ldpc code.iterations=7 code.decoder=sum-product"), &sent, 0);
    assert_eq!(receive(&modem(""), &samples)[0].mode(), "im (4,2) qpsk, ldpc 1/2");
}

/// Sends the information twice.
#[derive(Clone, Copy, Debug)]
struct Twice;

impl std::fmt::Display for Twice {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "twice")
    }
}

impl Codec for Twice {
    fn codeword_bits(&self, information_bits: usize) -> usize {
        2 * information_bits
    }

    fn encode(&self, information: &[u8], codeword: &mut [u8]) -> Result<()> {
        codeword.copy_from_slice(&information.repeat(2));
        Ok(())
    }

    fn decoder(&self, _: usize, _: usize) -> Box<dyn SoftDecoder> {
        Box::new(Self)
    }
}

impl SoftDecoder for Twice {
    fn decode(
        &mut self,
        llrs: &[f32],
        _: IterationLimit,
        sums: &mut [f32],
        extrinsic: Option<&mut [f32]>,
    ) -> Result<ParityCheck> {
        let (first, second) = llrs.split_at(sums.len());
        sums.iter_mut().zip(first.iter().zip(second)).for_each(|(sum, (a, b))| *sum = a + b);
        extrinsic.into_iter().for_each(|extrinsic| extrinsic.copy_from_slice(&[second, first].concat()));
        Ok(ParityCheck::Unchecked)
    }
}

#[test]
fn a_code_of_ones_own_goes_by_its_hash_and_is_iterated() {
    let link = modem("").with_code(&Code::custom(Twice)).unwrap();
    let sent = payloads(30, 50);
    let samples = send(&link, &sent, 100);
    assert_eq!(delivered(&receive(&link, &samples)), sent);
    assert!(difference(&receive(&modem(""), &samples)[0]).contains("[code]"));
    let packets = receive(&link, &spoil(&samples, 0.3, 4.0));
    assert!(packets.iter().any(|packet| packet.outcome.is_ok() && packet.passes > 1));
}

fn open_chain(link: &Link, samples: &[Complex32]) -> Vec<(String, Packet)> {
    let registry = Registry::default();
    let mut synchronizer = Synchronizer::new(link, PacketHeaderDecoder::new(link).unwrap()).unwrap();
    let mut estimator = ChannelEstimator::new(link, &registry).unwrap();
    let mut chain = DetectorChain::new(link, &registry, Output::ChannelLlrs).unwrap();
    let mut deframer = Deframer::new(link).unwrap();
    let mut found = Vec::new();
    synchronizer.push(&[samples]).unwrap();
    synchronizer.flush();
    while let Some(frame) = synchronizer.next_frame().unwrap() {
        let estimate = estimator.estimate(&frame.spectra(), frame.info()).unwrap();
        chain.detect(&estimate.observations(), None).unwrap();
        found.push((estimate.info().mode.clone(), deframer.deframe_soft(estimate.info(), chain.llrs()).unwrap()));
    }
    found
}

#[test]
fn the_open_chain_has_the_mode_as_a_tag_follows_the_code_and_reports_another_scheme() {
    let sent = payloads(1, 80);
    let (old_payloads, old_samples) = format_1();
    let links = ["", "scheme.kind=ofdm", "code.kind=ldpc code.rate=3/4", "code.kind=none"];
    let samples = [links.map(|link| send(&modem(link), &sent, 200)).concat(), old_samples].concat();
    let found = open_chain(&modem(""), &spoil(&samples, 0.4, 20.0));
    let (modes, packets): (Vec<String>, Vec<Packet>) = found.into_iter().unzip();
    let own = "im (4,2) qpsk";
    let other = "ofdm qpsk, convolutional 1/2";
    assert_eq!(
        modes,
        [&format!("{own}, convolutional 1/2"), other, &format!("{own}, ldpc 3/4"), &format!("{own}, uncoded"), "", ""]
    );
    assert!(
        difference(&packets[1]).contains(other)
            && delivered(&packets) == [&sent[..], &sent, &sent, &old_payloads].concat()
    );
}

#[test]
fn packets_tell_their_stream_and_their_place() {
    let link = modem("");
    let mut air = [Vec::new()];
    let mut transmitter = Transmitter::new(&link).unwrap().with_stream_name(0xfeed);
    for (bytes, is_last) in [(10, false), (10, false), (0, false), (33, true), (5, true), (5, true)] {
        transmitter.send(&vec![7; bytes], is_last, &mut air).unwrap();
        transmitter.send(&[0; 9000], false, &mut air).unwrap_err();
    }
    let packets = receive(&link, &air[0]);
    let places: Vec<(u16, u64)> = packets.iter().map(|packet| (packet.sequence, packet.offset().unwrap())).collect();
    assert_eq!(places, [(0, 0), (1, 10), (2, 20), (3, 20), (0, 0), (0, 0)]);
    assert!(packets[..4].iter().all(|packet| packet.transmission() == Some(0xfeed)));
    let mut ledger = Ledger::default();
    packets.iter().chain(&packets[1..3]).for_each(|packet| ledger.record(packet));
    assert_eq!((ledger.duplicates(), ledger.bytes(), ledger.is_complete()), (2, 63, true));
}

#[test]
fn a_damaged_test_packet_is_known_by_its_payload_even_from_the_middle_of_a_test() {
    let link = modem("code.kind=none");
    let mut air = [Vec::new()];
    let mut transmitter = Transmitter::new(&link).unwrap();
    for number in 0..120 {
        if number == 100 {
            air[0].clear();
        }
        transmitter.send_test(200, false, &mut air).unwrap();
    }
    let mut receiver = Receiver::new(&link, &Registry::default()).unwrap().expecting_test_packets();
    let packets = receive_with(&mut receiver, &spoil(&air[0], 0.0, 3.0));
    assert!(packets.iter().map(|packet| packet.sequence).eq(100..120) && delivered(&packets).is_empty());
    for errors in packets.iter().map(|packet| packet.errors.unwrap()) {
        assert!([errors.before_decoding, errors.after_decoding].iter().all(|tally| tally.rate().unwrap() < 0.2));
    }
}

#[test]
fn ldpc_packets_and_their_headers_arrive_at_an_snr_of_minus_2_db() {
    const LINK: &str = "scheme={kind='ofdm',modulation='qpsk'} code={kind='ldpc',rate='1/4'} channel.kind=awgn \
        ofdm={fft=64,carriers='802.11a'} packet.bytes=100 sweep={measure='per',snr='snr',db=-2,min_errors=0,max_bits=1.6e6}";
    let loss = sweep(LINK).rows()[0].tally();
    assert!(loss.interval().unwrap().1 < 0.1, "{loss:?}");
}
