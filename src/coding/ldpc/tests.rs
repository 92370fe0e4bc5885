//! The encoder against py3gpp, and the decoders against a plain one and against published error rates.

use num_complex::Complex32;

use super::*;
use crate::bits::RandomBits;
use crate::channel::Gaussian;
use crate::vector::at_every_level;

fn fixed(iterations: usize) -> IterationLimit {
    IterationLimit { iterations, stops_early: false }
}

fn both_decoders(numerator: u32, denominator: u32) -> [Ldpc; 2] {
    [false, true].map(|uses_sum_product| Ldpc { uses_sum_product, ..Ldpc::new(numerator, denominator).unwrap() })
}

fn encode(code: &Ldpc, information: &[u8], sent_bits: usize) -> Vec<u8> {
    let mut codeword = vec![0; sent_bits];
    code.encode(information, &mut codeword).unwrap();
    codeword
}

/// Random information, and the LLRs of its codeword after BPSK in noise.
fn transmit(code: &Ldpc, (bits, sent_bits): (usize, usize), ebn0_db: f32, seed: u64) -> (Vec<u8>, Vec<f32>) {
    let (mut information, mut noise) = (vec![0; bits], vec![Complex32::ZERO; sent_bits]);
    RandomBits::new(seed).fill(&mut information);
    Gaussian::new(seed).fill(&mut noise);
    let snr = 10f32.powf(ebn0_db / 10.0) * bits as f32 / sent_bits as f32;
    let llr = |(bit, noise): (u8, Complex32)| 4.0 * (snr * (f32::from(bit) * 2.0 - 1.0) + snr.sqrt() * noise.re);
    let llrs = encode(code, &information, sent_bits).into_iter().zip(noise).map(llr).collect();
    (information, llrs)
}

fn signs(llrs: &[f32]) -> Vec<u8> {
    llrs.iter().map(|&llr| u8::from(llr > 0.0)).collect()
}

/// The hashes are the CRC-32 of what py3gpp 0.6's segmentation, encoder and rate matching make of the same bits. For
/// the second graph under Z = 72 its encoder was told the set of shifts, which it takes from the wrong length.
#[test]
fn the_codewords_are_those_of_py3gpp() {
    let probe = |bits: usize| -> Vec<u8> {
        (0..bits as u32).map(|i| (i * i + i + 1).wrapping_mul(2_654_435_761).count_ones() as u8 & 1).collect()
    };
    // Every lifting size that either graph is used with, with fillers, and more than once round the circular buffer.
    for (rate, first, last, sizes, expected) in
        [((3, 4), 293, 8448, 39, 0xe18f_27c0), ((1, 5), 8, 3840, 51, 0x5ab5_3eca)]
    {
        let (code, mut crc, mut liftings) = (Ldpc::new(rate.0, rate.1).unwrap(), crc32fast::Hasher::new(), Vec::new());
        for bits in std::iter::successors(Some(first), |bits| Some(bits + 1 + bits / 20).filter(|&bits| bits <= last)) {
            crc.update(&encode(&code, &probe(bits), 9 * bits));
            liftings.extend(code.segmentation(bits).blocks(0).map(|block| block.lifting()));
        }
        liftings.sort_unstable();
        liftings.dedup();
        assert_eq!((liftings.len(), crc.finalize()), (sizes, expected), "{code}");
    }
    // The usual sizes, both sides of each border between the graphs, and two code blocks.
    for (bits, rate, sent_bits, expected) in [
        (8448, (1, 2), 16_896, 0x73ea_d263),
        (960, (1, 2), 1920, 0xfc88_bb9f),
        (512, (1, 2), 1024, 0x6dc9_13b7),
        (960, (1, 3), 2880, 0x7d88_f160),
        (8448, (14, 15), 9052, 0xa645_4503),
        (3824, (2, 3), 5736, 0x4477_ab8e),
        (3825, (2, 3), 5738, 0x80a6_d4b9),
        (292, (3, 4), 390, 0x0a54_f087),
        (293, (3, 4), 391, 0x07ea_d091),
        (3840, (1, 4), 15_360, 0x81eb_5ba9),
        (16_000, (2, 7), 56_001, 0xfe35_19f3),
    ] {
        let codeword = encode(&Ldpc::new(rate.0, rate.1).unwrap(), &probe(bits), sent_bits);
        assert_eq!(crc32fast::hash(&codeword), expected, "({bits}, {sent_bits})");
    }
}

/// The posteriors of the word by the tanh rule, one check at a time. Each turn has its own LLRs and two iterations.
fn plain_sum_product(block: &block::CodeBlock, turns: &[Vec<f32>]) -> Vec<f64> {
    let size = block.lifting();
    let bits_of = |row, check| block.row(row).map(|entry| entry.column * size + (check + entry.shift) % size).collect();
    let checks: Vec<Vec<usize>> = (0..block.rows() * size).map(|check| bits_of(check / size, check % size)).collect();
    let mut messages: Vec<Vec<f64>> = checks.iter().map(|bits| vec![0.0; bits.len()]).collect();
    let mut word = Vec::new();
    for llrs in turns {
        word = vec![0.0; block.columns() * size];
        word[block.fillers()].fill(-1e3);
        for (sent, place) in block.runs().flat_map(|(run, place)| run.zip(place)) {
            word[place] += f64::from(llrs[sent]);
        }
        checks.iter().flatten().zip(messages.iter().flatten()).for_each(|(&bit, message)| word[bit] += message);
        for _ in 0..2 {
            for (bits, messages) in checks.iter().zip(&mut messages) {
                let inputs: Vec<f64> = bits.iter().zip(&*messages).map(|(&bit, own)| word[bit] - own).collect();
                for (place, (&bit, message)) in bits.iter().zip(messages).enumerate() {
                    let others = inputs.iter().enumerate().filter(|(other, _)| *other != place);
                    *message = -2.0 * others.map(|(_, llr)| (-llr / 2.0).tanh()).product::<f64>().atanh();
                    word[bit] = inputs[place] + *message;
                }
            }
        }
    }
    word
}

#[test]
fn sum_product_is_the_tanh_rule_and_keeps_its_messages_between_turns() {
    for (bits, rate, sent_bits) in [(100, (1, 2), 207), (300, (3, 4), 410), (700, (1, 5), 4000), (1000, (3, 4), 1400)] {
        let [_, code] = both_decoders(rate.0, rate.1);
        let (_, first) = transmit(&code, (bits, sent_bits), -1.0, 1);
        let second: Vec<f32> = first.iter().enumerate().map(|(i, llr)| llr + (i % 5) as f32 / 4.0 - 0.5).collect();
        let block = code.segmentation(bits).blocks(sent_bits).next().unwrap();
        let word = plain_sum_product(&block, &[first.clone(), second.clone()]);
        at_every_level(|| {
            let (mut information, mut extrinsic) = (vec![0.0; bits], vec![0.0; sent_bits]);
            let mut decoder = code.decoder(bits, sent_bits);
            for llrs in [&first, &second] {
                decoder.decode(llrs, fixed(2), &mut information, Some(&mut extrinsic)).unwrap();
            }
            let agree = |got: f32, want: f64| (f64::from(got) - want).abs() < 2e-3;
            assert!(information.iter().zip(&word).all(|(&got, &want)| agree(got, want)), "{bits}");
            for (sent, place) in block.runs().flat_map(|(run, place)| run.zip(place)) {
                assert!(agree(extrinsic[sent] + second[sent], word[place]), "{bits}: {sent}");
            }
        });
    }
}

#[test]
fn any_length_and_rate_decodes_without_noise() {
    let lengths = (1..60).chain((60..9000).step_by(173)).chain([292, 293, 3840, 3841, 8449, 20_001]);
    for (seed, bits) in (0..).zip(lengths) {
        for code in [both_decoders(14, 15), both_decoders(12 + seed % 44, 60), both_decoders(1, 5)].concat() {
            let sent_bits = if bits < 9 { 200 } else { code.codeword_bits(bits) };
            let (information, llrs) = transmit(&code, (bits, sent_bits), 60.0, seed.into());
            let (mut decoded, mut extrinsic) = (vec![0.0; bits], vec![0.0; sent_bits]);
            let limit = IterationLimit { iterations: 25, stops_early: seed % 2 == 0 };
            let parity_check = code.decoder(bits, sent_bits).decode(&llrs, limit, &mut decoded, Some(&mut extrinsic));
            assert!(
                parity_check.unwrap() == ParityCheck::Holds && signs(&decoded) == information,
                "{code:?}, {bits} bits"
            );
            assert!(extrinsic.iter().zip(&llrs).all(|(others, own)| others * own.signum() > -0.2), "{code:?}, {bits}");
        }
    }
}

#[test]
fn the_fast_decoder_is_the_same_at_every_level_in_turns_and_after_a_restart() {
    let (code, size) = (Ldpc::new(1, 2).unwrap(), (1500, 3001));
    let (llrs, other) = (transmit(&code, size, 0.0, 1).1, transmit(&code, size, 3.0, 2).1);
    let mut at_once = vec![0.0; size.0];
    assert_eq!(code.decoder(size.0, size.1).decode(&llrs, fixed(6), &mut at_once, None).unwrap(), ParityCheck::Fails);
    at_every_level(|| {
        let (mut decoder, mut in_turns) = (code.decoder(size.0, size.1), vec![0.0; size.0]);
        assert_eq!(decoder.decode(&other, fixed(9), &mut in_turns, None).unwrap(), ParityCheck::Holds);
        decoder.restart();
        for iterations in 1..=3 {
            decoder.decode(&llrs, fixed(iterations), &mut in_turns, None).unwrap();
        }
        assert!(in_turns == at_once);
    });
}

fn block_errors(code: &Ldpc, size: (usize, usize), iterations: usize, ebn0_db: f32, blocks: u64) -> f64 {
    let (mut decoder, mut decoded) = (code.decoder(size.0, size.1), vec![0.0; size.0]);
    let is_wrong = |seed: &u64| {
        let (information, llrs) = transmit(code, size, ebn0_db, *seed);
        decoder.restart();
        decoder.decode(&llrs, IterationLimit { iterations, stops_early: true }, &mut decoded, None).unwrap();
        signs(&decoded) != information
    };
    (0..blocks).filter(is_wrong).count() as f64
}

/// The rates are those of layered sum-product: the first is AFF3CT's, and the others are from an independent simulation.
/// Each is taken to rest on 100 errors.
#[test]
fn sum_product_has_the_reference_rates_and_the_fast_decoder_loses_under_0_15_db() {
    for (size, iterations, ebn0_db, rate, blocks) in [
        ((512, 1024), 10, 1.5, 7.4e-2, 3000),
        ((960, 2880), 20, 0.5, 4.6e-2, 2000),
        ((8448, 16_896), 20, 0.8, 4.8e-2, 400),
    ] {
        let [fast, exact] = both_decoders(size.0 as u32, size.1 as u32);
        let (errors, expected) = (block_errors(&exact, size, iterations, ebn0_db, blocks), rate * blocks as f64);
        let deviation = (expected + expected * expected / 100.0).sqrt();
        assert!((errors - expected).abs() < 3.0 * deviation, "{size:?}: {errors} errors, not {expected}");
        let fast_errors = block_errors(&fast, size, iterations, ebn0_db + 0.15, blocks);
        assert!(fast_errors < errors, "{size:?}: {fast_errors} errors against {errors}");
    }
}

#[test]
#[ignore = "two million blocks"]
fn the_fast_decoder_has_no_floor() {
    // Sum-product has 7.5e-5 at 2.5 dB in AFF3CT's reference, and none of the others comes near 1e-4.
    for (size, iterations, ebn0_db) in
        [((512, 1024), 10, 2.65), ((960, 2880), 20, 1.4), ((2000, 2250), 25, 5.0), ((8448, 16_896), 20, 1.3)]
    {
        let code = Ldpc::new(size.0 as u32, size.1 as u32).unwrap();
        let errors = block_errors(&code, size, iterations, ebn0_db, 500_000);
        assert!(errors < 50.0, "{size:?}: {errors} errors");
    }
}
