//! Reads IEEE 802.11a at 20 MS/s, and prints each frame whose FCS holds as one line of hex, the FCS included:
//!
//! ```sh
//! cargo run --release --example wifi -- capture.ci16
//! ```
//!
//! The synchronizer, the estimator and the detectors are the blocks that receive OFDM-IM. This file adds what is
//! special to Wi-Fi: its known symbols, its SIGNAL field, its interleaver and its scrambler.

use std::collections::VecDeque;
use std::io::Write;

use anyhow::{Context, Result};
use futuresdr::runtime::dev::prelude::*;
use ofdm_im::blocks::{ChannelEstimator, SampleSource, SoftDetector, Synchronizer, frame_info, single_worker};
use ofdm_im::coding::Puncturing::{self, ThreeQuarters, TwoThirds};
use ofdm_im::coding::{Code, Frame, ViterbiDecoder};
use ofdm_im::detect::{self, Observation};
use ofdm_im::io::Endpoint;
use ofdm_im::link::Link;
use ofdm_im::ofdm::FrameLayout;
use ofdm_im::receive::{DecodedHeader, FrameInfo, HeaderDecoder};
use ofdm_im::scheme::{Constellation, Scheme};

const DATA_CARRIERS: usize = 48;
const SERVICE_BITS: usize = 16;
/// The long training symbol, on the carriers −26 to 26.
const LONG_TRAINING: &str = "++--++-+-++++++--++-+-++++0+--++-+-+-----++--+-+-++++";
const PILOTS: [(i32, f32); 4] = [(-21, 1.0), (-7, 1.0), (7, 1.0), (21, -1.0)];
/// Each modulation, with its bits on a carrier.
const MODULATIONS: [(&str, usize); 4] = [("bpsk", 1), ("qpsk", 2), ("16qam", 4), ("64qam", 6)];

/// The link for one modulation. Wi-Fi's points are the negatives of ours, so its known symbols are negated too.
fn link(modulation: &str) -> Result<Link> {
    let settings = format!("scheme = {{ kind = 'ofdm', modulation = '{modulation}' }}");
    let link: Link = format!("{settings}\nofdm = {{ fft = 64, cp = 16, carriers = '802.11a' }}").parse()?;
    let negated = |sign: char| Complex32::from(f32::from(sign == '-') - f32::from(sign == '+'));
    let training: Vec<_> = (-26..).zip(LONG_TRAINING.chars().map(negated)).collect();
    let pilots =
        |bit: u8| PILOTS.map(|(carrier, value)| (carrier, (value * (2.0 * f32::from(bit) - 1.0)).into())).to_vec();
    let pilot_cycle: Vec<_> = scrambler(0x7f).take(127).map(pilots).collect();
    let frame = FrameLayout::new(link.layout()).with_repeated_training(&training)?.with_pilots(&pilot_cycle)?;
    Ok(link.with_frame_layout(frame.with_header(1)?)?)
}

/// The sequence of x⁷ + x⁴ + 1 that follows the seven bits of `state`.
fn scrambler(mut state: u8) -> impl Iterator<Item = u8> {
    std::iter::repeat_with(move || {
        state = state << 1 | (state >> 6 ^ state >> 3) & 1;
        state & 1
    })
}

/// Wi-Fi sends the least significant bit first.
fn number(bits: &[u8]) -> usize {
    bits.iter().rev().fold(0, |number, &bit| number << 1 | usize::from(bit))
}

/// What the SIGNAL field says of a frame.
struct Mode {
    /// The place in `MODULATIONS`.
    modulation: usize,
    puncturing: Puncturing,
    data_bits_per_symbol: usize,
    bytes: usize,
}

impl Mode {
    fn from_signal(bits: &[u8]) -> Option<Self> {
        let (modulation, puncturing, megabits) = match bits[..4] {
            [1, 1, 0, 1] => (0, Puncturing::None, 6),
            [1, 1, 1, 1] => (0, ThreeQuarters, 9),
            [0, 1, 0, 1] => (1, Puncturing::None, 12),
            [0, 1, 1, 1] => (1, ThreeQuarters, 18),
            [1, 0, 0, 1] => (2, Puncturing::None, 24),
            [1, 0, 1, 1] => (2, ThreeQuarters, 36),
            [0, 0, 0, 1] => (3, TwoThirds, 48),
            [0, 0, 1, 1] => (3, ThreeQuarters, 54),
            _ => return None,
        };
        let bytes = number(&bits[5..17]);
        let is_valid = bits.iter().sum::<u8>() % 2 == 0 && bytes > 4;
        is_valid.then_some(Self { modulation, puncturing, data_bits_per_symbol: 4 * megabits, bytes })
    }
}

/// Deinterleaves the soft bits of whole symbols, and decodes the `count` bits before the code's tail.
fn decode(llrs: &[f32], bits_per_carrier: usize, puncturing: Puncturing, count: usize) -> ofdm_im::Result<Vec<u8>> {
    let width = DATA_CARRIERS * bits_per_carrier;
    let group = (bits_per_carrier / 2).max(1);
    let sent_at = |coded: usize| {
        let spread = width / 16 * (coded % 16) + coded / 16;
        group * (spread / group) + (spread + width - 16 * spread / width) % group
    };
    let code = Code::default().with_puncturing(puncturing)?.with_interleaver(None).with_frame_bits(count)?;
    let codeword = Frame::new(&code, &Scheme::ofdm(Constellation::bpsk())?, 1)?;
    let in_order = llrs.chunks(width).flat_map(|symbol| (0..width).map(|coded| symbol[sent_at(coded)]));
    let mut bits = vec![0; count];
    ViterbiDecoder::new(&codeword).decode(&in_order.take(codeword.channel_bits()).collect::<Vec<_>>(), &mut bits)?;
    Ok(bits)
}

/// Reads the SIGNAL field, with a soft detector of BPSK.
struct SignalDecoder(Box<dyn detect::SoftDetector>);

impl HeaderDecoder for SignalDecoder {
    fn decode(&mut self, seen: Observation<'_>) -> ofdm_im::Result<Option<DecodedHeader>> {
        let mut llrs = [0.0; DATA_CARRIERS];
        self.0.detect_soft(seen, None, &mut llrs)?;
        let bits = decode(&llrs, 1, Puncturing::None, 18)?;
        let symbols = |mode: Mode| (SERVICE_BITS + 8 * mode.bytes + 6).div_ceil(mode.data_bits_per_symbol);
        Ok(Mode::from_signal(&bits).map(|mode| DecodedHeader::new(symbols(mode), &bits)))
    }
}

/// Gets every frame as the soft bits of each modulation, and decodes those that its SIGNAL field names.
#[derive(Block, Default)]
struct Printer {
    #[input]
    inputs: Vec<DefaultCpuReader<f32>>,
    llrs: [Vec<f32>; MODULATIONS.len()],
    frames: VecDeque<FrameInfo>,
}

impl Printer {
    fn print(&self, frame: &FrameInfo) -> Result<()> {
        let mode = Mode::from_signal(&frame.header_bits).context("a frame has no SIGNAL field")?;
        let llrs = &self.llrs[mode.modulation];
        let (_, bits_per_carrier) = MODULATIONS[mode.modulation];
        let mut bits = decode(llrs, bits_per_carrier, mode.puncturing, SERVICE_BITS + 8 * mode.bytes)?;
        // The SERVICE field starts with zeros, which show the scrambler's state.
        let state = bits[..7].iter().fold(0, |state, bit| state << 1 | bit);
        bits[7..].iter_mut().zip(scrambler(state)).for_each(|(bit, added)| *bit ^= added);
        let bytes: Vec<u8> = bits[SERVICE_BITS..].chunks(8).map(|byte| number(byte) as u8).collect();
        let (body, fcs) = bytes.split_at(mode.bytes - 4);
        if crc32fast::hash(body).to_le_bytes() == fcs {
            writeln!(std::io::stdout(), "{}", bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>())?;
        }
        Ok(())
    }
}

impl Kernel for Printer {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        io.finished = self.inputs.iter().all(|input| input.finished());
        let tags = self.inputs[0].slice_with_tags().1;
        self.frames.extend(tags.iter().filter_map(|tag| frame_info(&tag.tag)).cloned());
        for (input, llrs) in self.inputs.iter_mut().zip(&mut self.llrs) {
            let new = input.slice();
            let count = new.len();
            llrs.extend_from_slice(new);
            input.consume(count);
        }
        while let Some(frame) = self.frames.front() {
            let lengths = MODULATIONS.map(|(_, bits)| frame.payload_symbols * DATA_CARRIERS * bits);
            if self.llrs.iter().zip(lengths).any(|(llrs, length)| llrs.len() < length) {
                break;
            }
            self.print(frame)?;
            self.frames.pop_front();
            self.llrs.iter_mut().zip(lengths).for_each(|(llrs, length)| drop(llrs.drain(..length)));
        }
        Ok(())
    }
}

fn main() -> Result<()> {
    // FutureSDR would log to stdout, among the frames.
    tracing_subscriber::fmt().with_writer(std::io::stderr).with_max_level(futuresdr::tracing::Level::WARN).init();
    let samples = std::env::args().nth(1).context("usage: wifi SAMPLES")?;
    let bpsk = link("bpsk")?;
    let source = SampleSource::new(&Endpoint::new(&samples))?;
    let synchronizer = Synchronizer::with_header(&bpsk, SignalDecoder(detect::soft_max_log(bpsk.scheme())?))?;
    let estimator = ChannelEstimator::new(&bpsk)?;
    let printer = Printer { inputs: MODULATIONS.map(|_| Default::default()).into(), ..Printer::default() };

    let mut graph = Flowgraph::new();
    connect!(graph, source > synchronizer > estimator; printer);
    for (number, (modulation, _)) in MODULATIONS.into_iter().enumerate() {
        let link = link(modulation)?;
        let detector = SoftDetector::new(&link, detect::soft_max_log(link.scheme())?)?;
        connect!(graph, estimator > detector; estimator.state > state.detector);
        graph.stream_dyn(detector.id(), "output", printer.id(), format!("inputs[{number}]"))?;
    }
    single_worker().run(graph)?;
    Ok(())
}
