//! Packets are made and opened here as on the air, but never modulated, so that thousands of cases take seconds.

use std::io::{Cursor, Read};
use std::ops::Range;
use std::path::Path;

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

use super::*;
use crate::io::DataWriter;
use crate::packet::format::{Checksum, Envelope, Header, ModeField, NUMBER_BITS, Role, Signature, Transmission};
use crate::packet::{Fault, Ledger, Packet};
use crate::receive::FrameInfo;

struct Dice(Xoshiro256PlusPlus);

impl Dice {
    fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    fn below(&mut self, limit: usize) -> usize {
        (self.0.next_u64() % limit as u64) as usize
    }

    fn bytes(&mut self, count: usize) -> Vec<u8> {
        let mut bytes = vec![0; count];
        self.0.fill_bytes(&mut bytes);
        bytes
    }
}

fn header(length: usize, number: u32, is_last: bool) -> Header {
    let signature = Signature::Two { transmitters: 1, mode: ModeField::Hashed(Default::default()) };
    Header { signature, length, sequence: number as u16 % 16, is_last }
}

fn with_body(header: Header, body: &[u8]) -> Packet {
    Packet::new(header, &FrameInfo::default(), Err(Fault::Damaged)).with_body(header, body)
}

fn packet(envelope: Envelope, payload: &[u8], is_last: bool) -> Packet {
    let body = envelope.body_with(payload, is_last);
    let packet = with_body(header(body.len(), envelope.number, is_last), &body);
    assert_eq!(packet.envelope, Some(envelope));
    packet
}

fn file(data: &[u8], piece_bytes: usize, redundancy: f64) -> Vec<Packet> {
    let mut pieces = Pieces::new(Path::new("data"), Cursor::new(data.to_vec()), piece_bytes, redundancy).unwrap();
    let all = (0..pieces.packets()).map(|number| pieces.piece(number).unwrap());
    all.map(|piece| packet(piece.envelope, &piece.payload, piece.is_last)).collect()
}

/// `length` gives the bytes in each packet.
fn stream(name: u32, data: &[u8], mut length: impl FnMut() -> usize) -> Vec<Packet> {
    let mut checksum = Checksum::default();
    checksum.add(data);
    let mut packets = Vec::new();
    let mut start = 0;
    loop {
        let offset = start as u64;
        let end = start + length();
        let is_last = end > data.len();
        let role = if is_last { Role::Final { offset, checksum: checksum.value() } } else { Role::Data { offset } };
        let envelope = Envelope { transmission: Transmission::Stream { name }, number: packets.len() as u32, role };
        packets.push(packet(envelope, &data[start..end.min(data.len())], is_last));
        if is_last {
            return packets;
        }
        start = end;
    }
}

/// Each word is a sequence number, a payload of one letter, and `!` on the last. A capital is damaged.
fn format_1(words: &str) -> Vec<Packet> {
    let packet = |word: &str| {
        let (sequence, payload) = word.split_at(word.find(char::is_alphabetic).unwrap());
        let signature = Signature::One { version: 1, hashes: Default::default() };
        let header = Header { signature, length: 1, sequence: sequence.parse().unwrap(), is_last: word.ends_with('!') };
        let outcome =
            if payload.starts_with(char::is_uppercase) { Err(Fault::Damaged) } else { Ok(payload[..1].into()) };
        Packet::new(header, &FrameInfo::default(), outcome)
    };
    words.split(' ').map(packet).collect()
}

struct Received {
    bytes: Vec<u8>,
    chosen: Option<Heard>,
    holes: Vec<Range<u64>>,
    transmissions: u64,
    ledger: Ledger,
}

impl Received {
    fn is_whole(&self) -> bool {
        self.chosen.as_ref().is_some_and(|chosen| chosen.completeness == Completeness::Whole)
    }
}

fn receive_at<'a>(path: &Path, packets: impl IntoIterator<Item = &'a Packet>, write_time: WriteTime) -> Received {
    let mut assembler = Assembler::new(DataWriter::open(path).unwrap(), write_time, None);
    packets.into_iter().for_each(|packet| assembler.add(packet).unwrap());
    assembler.finish().unwrap();
    let chosen = assembler.chosen();
    let holes = assembler.holes.to_vec();
    Received { bytes: Vec::new(), chosen, holes, transmissions: assembler.count(), ledger: assembler.ledger }
}

fn into_file<'a>(packets: impl IntoIterator<Item = &'a Packet>, write_time: WriteTime) -> Received {
    let file = tempfile::NamedTempFile::new().unwrap();
    let received = receive_at(file.path(), packets, write_time);
    Received { bytes: std::fs::read(file.path()).unwrap(), ..received }
}

/// The bytes must fit the pipe's buffer.
#[cfg(unix)]
fn into_pipe(packets: &[Packet], write_time: WriteTime) -> Received {
    let (mut reader, writer) = std::io::pipe().unwrap();
    let path = format!("/dev/fd/{}", std::os::fd::AsRawFd::as_raw_fd(&writer));
    let mut received = receive_at(Path::new(&path), packets, write_time);
    drop(writer);
    reader.read_to_end(&mut received.bytes).unwrap();
    received
}

/// Loses, repeats and reorders the packets of some transmissions, whose names `sent` gets with their data.
fn random_mix(dice: &mut Dice, sent: &mut Vec<(u32, Vec<u8>)>) -> Vec<Packet> {
    let piece_bytes = 1 + dice.below(40);
    let size = dice.below(300);
    let common = dice.bytes(size);
    let mut mix = Vec::new();
    for name in 1..=1 + dice.below(3) as u32 {
        // Files of one size that differ in a byte or two are the easiest to confuse.
        let mut data = common.clone();
        for _ in 0..dice.below(3).min(size) {
            data[dice.below(size)] ^= 1 + dice.below(255) as u8;
        }
        let packets = match dice.below(4) {
            0 => stream(name, &data, || piece_bytes),
            1 => stream(name, &data, || dice.below(2 * piece_bytes + 1)),
            _ => file(&data, piece_bytes, [0.0, 30.0, 200.0][dice.below(3)]),
        };
        sent.push((packets[0].transmission().unwrap(), data));
        let loss = [0, 0, 10, 50][dice.below(4)];
        for _ in 0..1 + dice.below(3) {
            mix.extend(packets.iter().filter(|_| dice.below(100) >= loss).cloned());
        }
    }
    for _ in 0..[0, 3, mix.len()][dice.below(3)].min(mix.len()) {
        let places = [dice.below(mix.len()), dice.below(mix.len())];
        mix.swap(places[0], places[1]);
    }
    mix
}

#[cfg(unix)]
#[test]
fn no_mix_of_lost_repeated_reordered_or_foreign_packets_passes_for_a_wrong_file() {
    let mut whole = 0;
    let mut incomplete = 0;
    for seed in 0..1500 {
        let mut sent = Vec::new();
        let mix = random_mix(&mut Dice::new(seed), &mut sent);
        for write_time in [WriteTime::AtTheEnd, WriteTime::AtOnce] {
            for (received, is_file) in [(into_file(&mix, write_time), true), (into_pipe(&mix, write_time), false)] {
                let case = format!("seed {seed}, {write_time:?}, file {is_file}");
                let Some(chosen) = received.chosen.as_ref().filter(|chosen| chosen.bytes > 0) else {
                    assert!(received.bytes.is_empty(), "{case}");
                    continue;
                };
                let (_, data) = sent.iter().find(|(name, _)| chosen.transmission.name() == Some(*name)).unwrap();
                if received.is_whole() {
                    assert!(received.bytes == *data && received.holes.is_empty(), "{case}");
                    whole += 1;
                    continue;
                }
                incomplete += 1;
                let is_hole = |place: usize| received.holes.iter().any(|hole| hole.contains(&(place as u64)));
                let places = data.iter().enumerate();
                let expected: Vec<u8> = if is_file {
                    places.map(|(place, &byte)| if is_hole(place) { 0 } else { byte }).collect()
                } else {
                    places.filter(|&(place, _)| !is_hole(place)).map(|(_, &byte)| byte).collect()
                };
                assert!(expected.starts_with(&received.bytes), "{case}");
                assert!(chosen.size.is_none() || received.bytes.len() == expected.len(), "{case}");
            }
        }
        // Whatever arrived in full must be found.
        let has_every_byte = |(name, data): &(u32, Vec<u8>)| {
            let own = mix.iter().filter(|packet| packet.transmission() == Some(*name) && !packet.is_repair());
            let mut numbers: Vec<u16> = own.clone().map(|packet| packet.sequence).collect();
            numbers.sort_unstable();
            numbers.dedup();
            let is_final = |packet: &&Packet| matches!(packet.envelope.unwrap().role, Role::Final { .. });
            !data.is_empty() && own.clone().find(is_final).is_some_and(|end| usize::from(end.sequence) < numbers.len())
        };
        assert!(!sent.iter().any(has_every_byte) || into_file(&mix, WriteTime::AtOnce).is_whole(), "seed {seed}");
    }
    assert!(whole > 3000 && incomplete > 500, "{whole} {incomplete}");
}

#[test]
fn transmissions_that_share_a_name_fail_the_checksum() {
    let mut dice = Dice::new(1);
    let a = dice.bytes(1000);
    let b = dice.bytes(1000);
    let first = stream(7, &a, || 100);
    let second = stream(7, &b, || 100);
    let original = file(&a, 100, 50.0);
    let mut forged = file(&b, 100, 50.0);
    for (forged, original) in forged.iter_mut().zip(&original) {
        forged.envelope = original.envelope;
    }
    for mix in [[&first[..5], &second[5..]], [&original[..5], &forged[5..]], [&original[..7], &forged[10..]]] {
        assert_eq!(into_file(&mix.concat(), WriteTime::AtTheEnd).chosen.unwrap().completeness, Completeness::Corrupt);
    }
}

#[test]
fn repair_packets_alone_give_a_file_and_too_few_leave_holes() {
    let data = Dice::new(3).bytes(1234);
    let packets = file(&data, 100, 120.0);
    let received = into_file(&packets[13..], WriteTime::AtTheEnd);
    assert!(received.is_whole() && received.bytes == data && received.chosen.unwrap().repaired_packets == 13);
    let received = into_file(packets[2..11].iter().chain(&packets[20..22]), WriteTime::AtTheEnd);
    assert_eq!(received.holes, [0..200, 1100..1234]);
    assert!(!received.is_whole() && received.bytes == [&[0; 200], &data[200..1100], &[0; 134]].concat());
}

#[test]
fn a_file_is_found_among_more_strays_than_are_kept() {
    let mut dice = Dice::new(4);
    let data = dice.bytes(10_000);
    let mut mix = Vec::new();
    for (number, packet) in file(&data, 10, 0.0).into_iter().enumerate() {
        mix.push(packet);
        if number > 0 {
            mix.push(file(&dice.bytes(30), 10, 0.0).remove(1));
        }
    }
    let received = into_file(&mix, WriteTime::AtOnce);
    assert!(received.is_whole() && received.bytes == data);
    assert_eq!((received.transmissions, received.ledger.missing()), (1000, 999));
}

#[test]
fn any_envelope_is_refused_or_taken_without_harm() {
    let mut dice = Dice::new(5);
    let mut packets = Vec::new();
    while packets.len() < 20_000 {
        // Small numbers in every field make most of them plausible, and let them meet.
        let length = dice.below(20);
        let mut body = dice.bytes(length);
        let masks = [0xc0, 0, 1, 0, 0, 0, 1, 0, 0, 0, 0, 0x3f];
        body.iter_mut().zip(masks).for_each(|(byte, mask)| *byte &= mask);
        packets.push(with_body(header(length, dice.below(16) as u32, dice.below(4) == 0), &body));
    }
    assert!(packets.iter().filter(|packet| packet.is_repair()).count() > 100);
    for (some, write_time) in packets.chunks(200).zip([WriteTime::AtOnce, WriteTime::AtTheEnd].into_iter().cycle()) {
        assert!(!into_file(some, write_time).is_whole());
    }
}

#[test]
fn a_streams_numbers_go_on_past_their_bits() {
    let mut ledger = Ledger::default();
    let first = (1u64 << NUMBER_BITS) - 2;
    for number in first..first + 4 {
        let transmission = Transmission::Stream { name: 1 };
        let role = Role::Data { offset: number };
        let envelope = Envelope { transmission, number: (number % (1 << NUMBER_BITS)) as u32, role };
        assert_eq!(ledger.place(&packet(envelope, b"x", false)).unwrap().number, Some(number));
    }
    assert_eq!((ledger.missing(), ledger.gaps().len()), (first, 1));
}

#[test]
fn format_1_drops_duplicates_and_joins_only_what_repeats() {
    for (heard, written, missing, is_whole) in [
        ("0a 1b 1b 2c!", "abc", 0, true),
        ("0a 1b 0a 2c! 2c!", "abc", 0, true),
        ("0a 2c 1b 3d!", "abcd", 0, true),
        ("0a 1b 2c! 0a 1b 2c!", "abc", 0, true),
        ("1b 2c! 0a 2c!", "abc", 0, true),
        ("0a 2c! 0a 2c!", "ac", 1, false),
        // Two transmissions follow one another, as in release 1, even if they start alike.
        ("0a 1b! 0x 1y 2z!", "abxyz", 0, true),
        ("0a 1b 2c! 0a 1b 2z!", "abcabz", 0, true),
        ("0a 1b 2c! 0a 1b 2c 3D 4e!", "abcabce", 1, false),
        ("0a 1b 0x 1y!", "abxy", 0, false),
        ("2c 3d! 0x 1y", "xycd", 0, false),
    ] {
        for write_time in [WriteTime::AtOnce, WriteTime::AtTheEnd] {
            let Received { bytes, ledger, .. } = into_file(&format_1(heard), write_time);
            let outcome = (str::from_utf8(&bytes).unwrap(), ledger.missing(), ledger.has_whole_unnamed());
            assert_eq!(outcome, (written, missing, is_whole), "{heard}");
            assert_eq!((ledger.is_complete(), ledger.bytes()), (is_whole, written.len() as u64), "{heard}");
        }
    }
}

#[test]
fn a_file_that_changes_while_it_is_sent_is_refused() {
    for changed in [vec![2; 200_000], vec![1; 100_000]] {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(file.path(), vec![1; 200_000]).unwrap();
        let mut pieces = Pieces::new(file.path(), file.reopen().unwrap(), 500, 0.0).unwrap();
        std::fs::write(file.path(), changed).unwrap();
        let refusal = (0..pieces.packets()).find_map(|number| pieces.piece(number).err());
        assert!(refusal.unwrap().to_string().contains("changed while"));
    }
}

#[test]
fn a_packet_that_arrives_after_its_repair_is_neither_a_duplicate_nor_written_twice() {
    let data = Dice::new(6).bytes(1000);
    let packets = file(&data, 100, 30.0);
    let received = into_file(packets[1..].iter().chain(&packets[..1]), WriteTime::AtOnce);
    assert!(received.is_whole() && received.bytes == data);
    let Heard { bytes, repaired_packets, .. } = received.chosen.unwrap();
    assert_eq!((bytes, repaired_packets, received.ledger.duplicates(), received.ledger.missing()), (1000, 1, 0, 0));
}
