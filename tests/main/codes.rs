//! LDPC codes and codes of one's own, in links, sweeps and blocks. The decoders have tests of their own beside them.

use std::fmt::{self, Display};

use futuresdr::prelude::*;
use ofdm_im::blocks;
use ofdm_im::coding::{self, Code, Codec, IterationLimit, ParityCheck, SoftDecoder};
use ofdm_im::link::{LinkFile, Registry};
use ofdm_im::measure::Tally;
use ofdm_im::sweep::Sweep;

use crate::support::*;

fn tally(settings: &str) -> Tally {
    sweep(&format!("code.kind=ldpc ofdm.cp=0 sweep.min_errors=0 {settings}")).rows()[0].tally()
}

#[test]
fn a_sweep_has_the_reference_block_error_rate() {
    let settings = "scheme.kind=ofdm scheme.modulation=qpsk channel.kind=awgn code.frame_bits=512 code.iterations=10 \
                    sweep.measure=fer sweep.db=1.5 sweep.max_bits=1.5e6";
    let exact = tally(&format!("{settings} code.decoder=sum-product"));
    // AFF3CT's rate rests on 100 errors.
    let expected = 7.4e-2 * exact.trials() as f64;
    assert!(
        (exact.errors() as f64 - expected).abs() < 3.0 * (expected + expected * expected / 100.0).sqrt(),
        "{exact:?}"
    );
    assert!(tally(&format!("{settings} sweep.db=1.65")).errors() < exact.errors());
}

#[test]
fn taking_turns_with_the_detector_beats_one_pass_with_the_same_iterations() {
    let settings = "scheme.modulation=qpsk channel.kind=awgn receiver.detector=llr code.iterations=30 \
                    sweep.measure=fer sweep.db=1.6 sweep.max_bits=4e5";
    let once = tally(settings);
    let in_turns = tally(&format!("{settings} receiver.iterations=15"));
    assert!(once.errors() > 50 && in_turns.errors() < once.errors() / 4, "{once:?} {in_turns:?}");
}

#[test]
fn any_scheme_rate_and_length_is_free_of_errors_on_a_clean_channel() {
    let schemes = ["im", "ofdm", "diversity", "ci", "dual-mode"];
    let others =
        ["receiver.iterations=3", "code.covers=data", "receiver.detector=ml", "antennas.rx=2", "code.interleaver=none"];
    for (number, dice) in random_bytes(1, 4 * 25).chunks(4).enumerate() {
        let bits = 1 + (usize::from(dice[0]) * usize::from(dice[1])).pow(2) / 200_000;
        let settings = format!(
            "scheme.kind={} {} scheme.modulation=qpsk code.frame_bits={bits} code.rate={}/150 ofdm.fft={} \
             channel.kind=awgn sweep.db=45 sweep.max_bits=1000",
            schemes[number % 5],
            others[number / 5],
            30 + dice[2] % 111,
            16 << (dice[3] % 4)
        );
        let tally = tally(&settings);
        assert!(tally.errors() == 0 && tally.trials() >= 1000, "{settings}: {tally:?}");
    }
}

#[test]
fn a_wrong_rate_or_length_is_refused_with_the_range() {
    for rate in ["1/6", "15/16", "1/0", "0/0", "-1/2", "0.1", "nan", "1e99", "unpunctured", "[1,2]", "1/99999999999"] {
        assert!(refusal(&format!("code.kind=ldpc code.rate={rate}")).contains("from 1/5 to 14/15"), "{rate}");
    }
    for (setting, words) in [
        ("code.frame_bits=0", "from 1 to 131072"),
        ("code.frame_bits=131073", "from 1 to 131072"),
        ("code.iterations=0", "from 1 to 1000"),
        ("code.decoder=min-sum", "sum-product"),
        ("code.kind=lpdc", "ldpc"),
    ] {
        assert!(refusal(&format!("code.kind=ldpc {setting}")).contains(words), "{setting}");
    }
    assert_eq!(link("code.kind=ldpc code.rate=0.375").frame().unwrap().code(), &Code::ldpc(6, 16).unwrap());
}

#[test]
fn a_frame_far_under_the_rate_that_was_asked_for_gets_a_warning() {
    assert!(link("code.kind=ldpc code.frame_bits=130").warnings()[0].contains("0.339 in place of 0.500"));
    assert!(link("code.kind=ldpc code.rate=14/15").warnings().is_empty());
}

#[test]
fn the_blocks_decode_ldpc_and_the_stages_of_convolutional_codes_refuse_it() -> Result<()> {
    let link = link("code.kind=ldpc code.frame_bits=9000 code.rate=3/4 channel.kind=rayleigh channel.snr_db=10");
    let bits = random_bits(1, 3 * 9000);
    let source = Feed::new(bits.clone(), Vec::new(), &[777, 5000]);
    let sink = Keep::<u8>::default();
    let encoder = blocks::Encoder::new(&link)?;
    let mapper = blocks::Mapper::new(&link);
    let channel = blocks::ChannelEmulator::new(&link, 1)?;
    let decoder = blocks::Decoder::new(&link)?;
    let detector = blocks::SoftDetector::new(&link, ofdm_im::detect::soft_exact(link.scheme())?)?;
    let mut graph = Flowgraph::new();
    connect!(graph, source > encoder > mapper > channel > detector > decoder > sink; channel.state > state.detector);
    assert!(run(graph)?.block(&sink)?.items == bits);

    let frame = link.frame().unwrap();
    let llrs = vec![0.0; frame.channel_bits()];
    let mut extrinsic = vec![0.0; frame.channel_bits()];
    for refusal in [
        coding::ViterbiDecoder::new(frame).decode(&llrs, &mut [0; 9000]).err(),
        coding::BcjrDecoder::new(frame).decode(&llrs, &mut [0.0; 9000], &mut extrinsic).err(),
    ] {
        assert!(refusal.unwrap().to_string().contains("only a convolutional code"));
    }
    Ok(())
}

/// Sends the information this many times.
#[derive(Clone, Copy, Debug)]
struct Repetition(usize);

impl Display for Repetition {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "repetition")
    }
}

impl Codec for Repetition {
    fn codeword_bits(&self, information_bits: usize) -> usize {
        information_bits.saturating_mul(self.0)
    }

    fn encode(&self, information: &[u8], codeword: &mut [u8]) -> ofdm_im::Result<()> {
        codeword.copy_from_slice(&information.repeat(self.0));
        Ok(())
    }

    fn decoder(&self, _: usize, _: usize) -> Box<dyn SoftDecoder> {
        Box::new(*self)
    }
}

impl SoftDecoder for Repetition {
    fn decode(
        &mut self,
        llrs: &[f32],
        _: IterationLimit,
        sums: &mut [f32],
        others: Option<&mut [f32]>,
    ) -> ofdm_im::Result<ParityCheck> {
        let length = sums.len();
        sums.iter_mut().enumerate().for_each(|(bit, sum)| *sum = llrs[bit..].iter().step_by(length).sum());
        others.into_iter().flatten().enumerate().for_each(|(bit, llr)| *llr = sums[bit % length] - llrs[bit]);
        Ok(ParityCheck::Unchecked)
    }
}

#[test]
fn a_code_of_ones_own_is_swept_by_name() {
    let registry =
        Registry::default().with_code("repetition", |options| Ok(Code::custom(Repetition(options.require("copies")?))));
    let text = "scheme.kind = 'ofdm'\nofdm.cp = 0\nchannel.kind = 'awgn'\ncode.kind = 'repetition'\n\
                sweep = { db = 4, min_errors = 0, max_bits = 2e5 }";
    // Copies gain nothing on AWGN, so the rate is that of BPSK.
    let expected = libm::erfc(10f64.powf(0.2)) / 2.0;
    for passes in ["receiver.iterations=1", "receiver.iterations=2"] {
        let file = LinkFile::parse_with(text, &["code.options.copies=3", passes], &registry).unwrap();
        let registry = registry.clone();
        let tally = in_time(move || Sweep::new(&file).with_registry(&registry).run().unwrap()).rows()[0].tally();
        let errors = expected * tally.trials() as f64;
        assert!((tally.errors() as f64 - errors).abs() < 4.0 * errors.sqrt(), "{tally:?}");
    }
    for (copies, words) in [("code.options.copies=0", "no codeword"), ("code.options.copies=1e19", "at most")] {
        assert!(LinkFile::parse_with(text, &[copies], &registry).unwrap_err().to_string().contains(words));
    }
}
