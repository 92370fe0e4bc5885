//! The decoders against brute force over all codewords, at every vector level.

use num_complex::Complex32;

use super::*;
use crate::bits::{self, RandomBits};
use crate::channel::Gaussian;
use crate::coding::{Code, Coverage, Encoder, Frame};
use crate::scheme::{Constellation, Patterns, Scheme};
use crate::vector::at_every_level;

/// The (information, channel) bits of a frame.
type Codeword = (Vec<u8>, Vec<u8>);

fn frame(code: &Code, bits: usize, subblocks: usize) -> Frame {
    let scheme = Scheme::im(Patterns::auto(2, 1).unwrap(), Constellation::qpsk()).unwrap();
    Frame::new(&code.clone().with_frame_bits(bits).unwrap(), &scheme, subblocks).unwrap()
}

fn codes() -> Vec<Code> {
    let code = |polynomials: &[u32]| Code::convolutional(polynomials).unwrap();
    vec![
        Code::default(),
        Code::default().with_puncturing(Puncturing::TwoThirds).unwrap(),
        Code::default().with_puncturing(Puncturing::ThreeQuarters).unwrap(),
        code(&[0o171, 0o133]),
        code(&[0o155, 0o117]),
        code(&[0o135, 0o147]),
        code(&[0o113, 0o171]),
        code(&[0o1, 0o1]),
        code(&[0o5, 0o7]),
        code(&[0o23, 0o12]),
        code(&[0o133, 0o171, 0o165]),
        code(&[0o247, 0o371]),
        code(&[0o557, 0o663, 0o711]),
    ]
}

fn encode(frame: &Frame, information: &[u8]) -> Vec<u8> {
    let mut channel = vec![0; information.len() / frame.information_bits() * frame.channel_bits()];
    Encoder::new(frame).encode(information, &mut channel).unwrap();
    channel
}

/// Random information, and its LLRs after BPSK in noise.
fn transmit(frame: &Frame, frames: usize, sigma: f32) -> (Vec<u8>, Vec<f32>) {
    let mut information = vec![0; frames * frame.information_bits()];
    RandomBits::new(1).fill(&mut information);
    let channel = encode(frame, &information);
    let mut noise = vec![Complex32::ZERO; channel.len()];
    Gaussian::new(2).fill(&mut noise);
    let llr = |(&bit, noise): (&u8, Complex32)| 4.0 * (f32::from(bit) * 2.0 - 1.0 + sigma * noise.re) / (sigma * sigma);
    (information, channel.iter().zip(noise).map(llr).collect())
}

/// Every frame's information and channel bits.
fn all_codewords(frame: &Frame) -> Vec<(Vec<u8>, Vec<u8>)> {
    let word = |number| {
        let mut information = vec![0; frame.information_bits()];
        bits::write(number, &mut information);
        let channel = encode(frame, &information);
        (information, channel)
    };
    (0..1 << frame.information_bits()).map(word).collect()
}

fn metric(channel: &[u8], llrs: &[f32]) -> f64 {
    channel.iter().zip(llrs).map(|(&bit, &llr)| f64::from(bit) * f64::from(llr)).sum()
}

#[test]
fn the_impulse_response_and_puncturing_are_those_of_802_11a() {
    let bpsk = Scheme::ofdm(Constellation::bpsk()).unwrap();
    for (puncturing, expected) in [
        (Puncturing::None, "110111110010110000"),
        (Puncturing::TwoThirds, "11011100111000"),
        (Puncturing::ThreeQuarters, "110111001100"),
    ] {
        let code = Code::default().with_puncturing(puncturing).unwrap().with_interleaver(None);
        let frame = Frame::new(&code.with_frame_bits(3).unwrap(), &bpsk, 1).unwrap();
        assert_eq!(encode(&frame, &[1, 0, 0]).iter().map(u8::to_string).collect::<String>(), expected);
    }
}

#[test]
fn viterbi_finds_the_likeliest_codeword() {
    for code in codes() {
        let frame = frame(&code, 10, 4);
        let (codewords, (_, llrs)) = (all_codewords(&frame), transmit(&frame, 100, 2.0));
        // Whole numbers survive quantisation well enough that only exact ties are in doubt.
        let llrs: Vec<f32> = llrs.iter().map(|llr| llr.round()).collect();
        at_every_level(|| {
            let mut decoded = vec![0; 1000];
            ViterbiDecoder::new(&frame).decode(&llrs, &mut decoded).unwrap();
            for (llrs, decoded) in llrs.chunks(frame.channel_bits()).zip(decoded.chunks(10)) {
                let best = codewords.iter().map(|(_, channel)| metric(channel, llrs)).fold(f64::MIN, f64::max);
                assert_eq!(metric(&encode(&frame, decoded), llrs), best, "{code}");
            }
        });
    }
}

#[test]
fn bcjr_matches_sums_over_all_codewords() {
    let partly_coded = frame(&Code::convolutional(&[0o5, 0o7]).unwrap().covering(Coverage::Data), 3, 2);
    for frame in codes().iter().map(|code| frame(code, 9, 4)).chain([partly_coded]) {
        let (codewords, (_, llrs)) = (all_codewords(&frame), transmit(&frame, 1, 2.5));
        let posterior = |bit: &dyn Fn(&Codeword) -> u8| {
            let side = |value| {
                codewords.iter().filter(|word| bit(word) == value).map(|word| metric(&word.1, &llrs).exp()).sum::<f64>()
            };
            (side(1) / side(0)).ln()
        };
        let agree = |got: f32, want: f64| (f64::from(got).clamp(-25.0, 25.0) - want.clamp(-25.0, 25.0)).abs() < 1e-3;
        at_every_level(|| {
            let (mut information, mut extrinsic) = (vec![0.0; frame.information_bits()], vec![0.0; llrs.len()]);
            BcjrDecoder::new(&frame).decode(&llrs, &mut information, &mut extrinsic).unwrap();
            for (i, &got) in information.iter().enumerate() {
                assert!(agree(got, posterior(&|word| word.0[i])), "bit {i}: {got}, {}", frame.code());
            }
            for (i, &got) in extrinsic.iter().enumerate() {
                assert!(agree(got, posterior(&|word| word.1[i]) - f64::from(llrs[i])), "{i}: {got}, {}", frame.code());
            }
        });
    }
}

#[test]
fn long_frames_decode_at_any_scale_and_through_broken_soft_bits() {
    // The first three have the decoder with 8-bit metrics, and the last three the one with 16.
    for code in codes()[..3].iter().chain(&codes()[8..]) {
        let frame = frame(code, 20_000, 32);
        let (information, mut llrs) = transmit(&frame, 2, 0.4);
        llrs.iter_mut().step_by(101).for_each(|llr| *llr = f32::NAN);
        let certain = llrs.iter_mut().zip(encode(&frame, &information)).step_by(53);
        certain.for_each(|(llr, bit)| *llr = (f32::from(bit) - 0.5) * f32::INFINITY);
        for scale in [1e-12, 1.0, 1e30] {
            let scaled: Vec<f32> = llrs.iter().map(|llr| llr * scale).collect();
            let mut decoded = vec![0; information.len()];
            ViterbiDecoder::new(&frame).decode(&scaled, &mut decoded).unwrap();
            assert!(decoded == information, "{code} at the scale {scale}");
        }
        let (mut posteriors, mut extrinsic) = (vec![0.0; information.len()], vec![0.0; llrs.len()]);
        BcjrDecoder::new(&frame).decode(&llrs, &mut posteriors, &mut extrinsic).unwrap();
        assert!(posteriors.iter().chain(&extrinsic).all(|llr| llr.is_finite()));
        assert!(posteriors.iter().map(|&llr| u8::from(llr > 0.0)).eq(information));
    }
}

#[test]
fn a_shared_factor_makes_a_code_catastrophic() {
    assert!(Code::convolutional(&[0o6, 0o5]).unwrap().catastrophe().unwrap().contains("share a factor"));
    assert_eq!(Code::convolutional(&[0o16, 0o12]).unwrap().catastrophe(), None);
    assert!(codes()[..3].iter().all(|code| code.catastrophe().is_none()));
}

#[test]
fn a_code_is_catastrophic_if_a_periodic_input_is_sent_as_zeros() {
    const BITS: usize = 60;
    let bpsk = Scheme::ofdm(Constellation::bpsk()).unwrap();
    let mut found = 0;
    for (first, second) in (1..8).flat_map(|first| (4..8).map(move |second| (first, second))) {
        for puncturing in [Puncturing::None, Puncturing::TwoThirds, Puncturing::ThreeQuarters] {
            let code = Code::convolutional(&[first, second]).unwrap().with_puncturing(puncturing).unwrap();
            let frame =
                Frame::new(&code.clone().with_interleaver(None).with_frame_bits(BITS).unwrap(), &bpsk, 1).unwrap();
            // A loop through 4 states at 3 places of the pattern has at most 12 steps.
            let mut words = (1..=12).flat_map(|period| (1..1usize << period).map(move |word| (period, word)));
            let is_silent = words.any(|(period, word)| {
                let input: Vec<u8> = (0..BITS).map(|bit| (word >> (bit % period) & 1) as u8).collect();
                !encode(&frame, &input)[6..frame.channel_bits() - 6].contains(&1)
            });
            assert_eq!(code.catastrophe().is_some(), is_silent, "{code}");
            found += usize::from(is_silent);
        }
    }
    assert!((10..74).contains(&found), "{found} of 84");
}
