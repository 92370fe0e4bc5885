use num_complex::Complex32;

use super::transmitter::BodyEncoder;
use super::*;
use crate::link::{Link, LinkFile, Registry};
use crate::ofdm::Framer;
use crate::packet::format::{Header, Signature, test_payload};
use crate::scheme::Mapper;
use crate::vector::at_every_level;

fn receive(link: &Link, antennas: &[Vec<Complex32>]) -> Vec<Packet> {
    let mut receiver = Receiver::new(link, &Registry::default()).unwrap();
    let antennas: Vec<&[Complex32]> = antennas.iter().map(Vec::as_slice).collect();
    [receiver.receive(&antennas).unwrap(), receiver.flush().unwrap()].concat()
}

/// What a receiver of `link` makes of a burst with any `header`. The body is laid out as if its length were true.
fn outcome_behind(link: &Link, header: Header, body: &[u8]) -> Result<Vec<u8>, Fault> {
    let format = link.format().unwrap();
    let honest = Header { length: body.len(), ..header };
    let sizes = format.sizes(honest).unwrap();
    let mut payload = vec![Complex32::ZERO; sizes.subcarriers];
    Mapper::new(link.scheme())
        .map(BodyEncoder::new(sizes, body.len()).encode(honest, body).unwrap(), &mut payload)
        .unwrap();
    let subcarriers = format.header_code(header.signature.version()).unwrap().map(&header.to_bits()).unwrap();
    let mut air = [Vec::new()];
    Framer::new(&format.frame_layout).frame(&subcarriers, &payload, &mut air).unwrap();
    let [packet] = &receive(link, &air)[..] else { panic!("{header:?} gave no packet, or several") };
    packet.outcome.clone()
}

#[test]
fn a_packet_of_an_unknown_version_is_reported_and_not_delivered() {
    let link = Link::load("packet").unwrap();
    let hashes = link.format().unwrap().hashes();
    for version in 0..8 {
        let header = Header { signature: Signature::One { version, hashes }, length: 3, sequence: 5, is_last: true };
        match outcome_behind(&link, header, b"abc") {
            Ok(payload) => assert_eq!((version, &payload[..]), (1, &b"abc"[..])),
            Err(fault) => assert!(version != 1 && fault.to_string().contains(&format!("unknown version {version}"))),
        }
    }
}

#[test]
fn a_header_or_an_envelope_that_no_sender_makes_is_reported() {
    let link = Link::load("packet").unwrap();
    let own = Header { signature: link.format().unwrap().signature(), length: 9, sequence: 0, is_last: false };
    let in_mode = |field: u128| {
        let mut bits = own.to_bits();
        crate::bits::write(field, &mut bits[14..30]);
        let mut with_each_check = (0..1024).map(|check| {
            crate::bits::write(check, &mut bits[38..]);
            Header::from_bits(&bits)
        });
        with_each_check.find_map(|header| header).unwrap()
    };
    let body = [0, 0, 0, 0, 0, 0, 1, b'o', b'k'];
    assert_eq!(outcome_behind(&link, own, &body), Ok(b"ok".to_vec()));
    for (header, body, words) in [
        (Header { length: 16_000, ..own }, &body[..], "later format"),
        (in_mode(279 << 5 | 31), &body, "does not know that code"),
        (in_mode(1360 << 5 | 1), &body, "does not know that modulation"),
        (in_mode(0), &body, "no bits"),
        (Header { length: 3, ..own }, &body[..3], "envelope"),
        (own, &[0x40, 0, 0, 0, 0, 0, 1, 0, 0], "envelope"),
    ] {
        let fault = outcome_behind(&link, header, body).unwrap_err().to_string();
        assert!(fault.contains("link mismatch") && fault.contains(words), "{fault}");
    }
}

#[test]
fn every_level_takes_every_path_through_the_modem() {
    const AIR: &str = "channel={kind='multipath',taps=3,k_factor=20,carrier_offset=1.3,dc=0.2}";
    for (name, settings, has_interference) in [
        ("packet", "channel.snr_db=30", false),
        ("packet", "channel.snr_db=0.5", false),
        ("packet", "channel.snr_db=20", true),
        ("packet", "channel.snr_db=15 antennas={tx=2,rx=2}", false),
        ("packet", "channel.snr_db=20 ofdm={fft=24,cp=4,carriers=20}", false),
        ("vehicular", "channel.snr_db=15 receiver.equalizer=mmse", false),
    ] {
        let overrides: Vec<&str> = settings.split(' ').chain([AIR]).collect();
        let link = LinkFile::load(name, &overrides).unwrap().link().clone();
        let (tx, rx) = link.channel().antennas();
        let mut by_level = Vec::new();
        at_every_level(|| {
            let mut transmitter = Transmitter::new(&link).unwrap().with_seed(1);
            let mut sent = vec![vec![Complex32::ZERO; 3000]; tx];
            (0..4).for_each(|_| transmitter.send_test(100, false, &mut sent).unwrap());
            let mut heard = vec![vec![Complex32::ZERO; sent[0].len()]; rx];
            let inputs: Vec<&[Complex32]> = sent.iter().map(Vec::as_slice).collect();
            let mut outputs: Vec<&mut [Complex32]> = heard.iter_mut().map(Vec::as_mut_slice).collect();
            link.emulator(1).unwrap().emulate_antennas(&inputs, &mut outputs, &mut []).unwrap();
            if has_interference {
                for (time, sample) in heard[0].iter_mut().enumerate() {
                    *sample += Complex32::cis(time as f32) + if time % 999 == 0 { 9.0 } else { 0.0 };
                }
            }
            let packets = receive(&link, &heard);
            assert!(
                packets.iter().map(|packet| packet.outcome.clone()).eq((0..4).map(|n| Ok(test_payload(n, 100)))),
                "{settings}"
            );
            by_level.push(packets);
        });
        for (packet, first) in by_level.iter().flat_map(|packets| packets.iter().zip(&by_level[0])) {
            assert_eq!((packet.start, packet.passes), (first.start, first.passes), "{settings}");
            assert!((packet.snr_db - first.snr_db).abs() < 0.01, "{settings}");
            assert!((packet.carrier_offset - first.carrier_offset).abs() < 1e-4, "{settings}");
        }
    }
}
