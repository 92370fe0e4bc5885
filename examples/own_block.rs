//! Two detectors as FutureSDR kernels of your own, for any scheme with few bits in a subblock:
//!
//! ```sh
//! cargo run --release --example own_block
//! ```
//!
//! `Hard` runs behind the emulator and behind the estimator. `Soft` takes priors, and makes a receiver's second pass.
//! A `StateReader` sizes their buffers, pairs subcarriers with their channel state, and passes the tags on.

use anyhow::ensure;
use futuresdr::runtime::dev::prelude::*;
use ofdm_im::blocks::*;
use ofdm_im::detect::{self, Observation};
use ofdm_im::link::Link;
use ofdm_im::measure::Measure;
use ofdm_im::scheme;

/// Gives the bits of the likeliest word.
#[derive(Block)]
struct Hard {
    #[input]
    input: DefaultCpuReader<Complex32>,
    #[input]
    state: DefaultCpuReader<Complex32>,
    #[output]
    output: DefaultCpuWriter<u8>,
    reader: StateReader,
    words: Vec<Word>,
}

impl Hard {
    fn new(link: &Link) -> Result<Self> {
        let reader = StateReader::new("hard", link, link.scheme().bits())?;
        Ok(Self { input: reader.input(), state: reader.state(), output: reader.output(), reader, words: words(link)? })
    }
}

impl Kernel for Hard {
    async fn work(&mut self, io: &mut WorkIo, messages: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let Self { input, state, output, reader, words } = self;
        let step = reader.convert(input, state, output, |seen, bits| {
            for (seen, bits) in seen.chunks(words[0].subcarriers.len()).zip(bits.chunks_mut(words[0].bits.len())) {
                let best = words.iter().max_by(|a, b| a.log_likelihood(seen).total_cmp(&b.log_likelihood(seen)));
                bits.copy_from_slice(&best.unwrap_or(&words[0]).bits);
            }
            Ok(())
        })?;
        reader.finish(step, io, messages).await
    }
}

/// Gives extrinsic max-log LLRs.
#[derive(Block)]
struct Soft {
    #[input]
    input: DefaultCpuReader<Complex32>,
    #[input]
    state: DefaultCpuReader<Complex32>,
    #[input]
    priors: DefaultCpuReader<f32>,
    #[output]
    output: DefaultCpuWriter<f32>,
    reader: StateReader,
    words: Vec<Word>,
}

impl Soft {
    fn new(link: &Link) -> Result<Self> {
        let reader = StateReader::new("soft", link, link.scheme().bits())?;
        let (input, state, priors) = reader.inputs_with_priors();
        Ok(Self { input, state, priors, output: reader.output(), reader, words: words(link)? })
    }
}

impl Kernel for Soft {
    async fn work(&mut self, io: &mut WorkIo, messages: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let Self { input, state, priors, output, reader, words } = self;
        let (n, bits) = (words[0].subcarriers.len(), words[0].bits.len());
        let step = reader.convert_with_priors(input, state, priors, output, |seen, priors, llrs| {
            for ((seen, priors), llrs) in seen.chunks(n).zip(priors.chunks(bits)).zip(llrs.chunks_mut(bits)) {
                for (place, llr) in llrs.iter_mut().enumerate() {
                    let best = |bit| {
                        let words = words.iter().filter(|word| word.bits[place] == bit);
                        words.map(|word| word.log_likelihood(seen) + word.log_prior(priors)).fold(f32::MIN, f32::max)
                    };
                    *llr = best(1) - best(0) - priors[place];
                }
            }
            Ok(())
        })?;
        reader.finish(step, io, messages).await
    }
}

/// A subblock that can be sent.
struct Word {
    bits: Vec<u8>,
    subcarriers: Vec<Complex32>,
}

impl Word {
    fn log_likelihood(&self, seen: Observation<'_>) -> f32 {
        let terms = seen.received().iter().zip(seen.gains()).zip(&self.subcarriers);
        -terms.map(|((y, h), s)| (y - h * s).norm_sqr()).sum::<f32>() / seen.noise_power()
    }

    fn log_prior(&self, priors: &[f32]) -> f32 {
        self.bits.iter().zip(priors).map(|(&bit, prior)| f32::from(bit) * prior).sum()
    }
}

fn words(link: &Link) -> Result<Vec<Word>> {
    let scheme = link.scheme();
    let mut mapper = scheme::Mapper::new(scheme);
    let word = |number: usize| {
        let bits: Vec<u8> = (0..scheme.bits()).map(|place| (number >> place & 1) as u8).collect();
        let mut subcarriers = vec![Complex32::ZERO; scheme.subcarriers()];
        mapper.map(&bits, &mut subcarriers)?;
        Ok(Word { bits, subcarriers })
    };
    (0..1 << scheme.bits()).map(word).collect()
}

fn behind_the_emulator() -> Result<()> {
    let link: Link = "channel = { kind = 'rayleigh', snr_db = 10 }".parse()?;
    let source = BitSource::new(1).limited_to(400_000);
    let mapper = Mapper::new(&link);
    let channel = ChannelEmulator::new(&link, 1)?;
    let detector = Hard::new(&link)?;
    let counter = ErrorCounter::new(&link);

    let mut graph = Flowgraph::new();
    connect!(graph, source > mapper > channel > detector > counter;
        channel.state > state.detector; source > sent.counter);
    let bits = single_worker().run(graph)?.block(&counter)?.tallies()[Measure::Ber];
    println!("Behind the emulator, {} of {} bits are wrong.", bits.errors(), bits.trials());
    ensure!(bits.rate().is_some_and(|rate| (0.011..0.014).contains(&rate)), "ML detection gives a BER of 0.0125");
    Ok(())
}

fn behind_the_estimator() -> Result<()> {
    let link = Link::load("packet")?;
    let transmitter = PacketTransmitter::new(&link)?.sending_test_packets(10);
    let channel = ChannelEmulator::new(&link, 1)?;
    let synchronizer = Synchronizer::new(&link)?;
    let estimator = ChannelEstimator::new(&link)?;
    let detector = Hard::new(&link)?;
    let deframer = Deframer::<u8>::new(&link)?;

    let mut graph = Flowgraph::new();
    connect!(graph, transmitter > channel > synchronizer > estimator > detector > deframer;
        estimator.state > state.detector);
    let intact = single_worker().run(graph)?.block(&deframer)?.ledger().intact();
    println!("Behind the estimator, {intact} of 10 packets are intact.");
    ensure!(intact == 10, "no packet should be lost");
    Ok(())
}

fn as_a_second_pass() -> Result<()> {
    let link: Link = "code.kind = 'convolutional'\nchannel = { kind = 'rayleigh', snr_db = 1 }".parse()?;
    let source = BitSource::new(1).limited_to(40_840);
    let encoder = Encoder::new(&link)?;
    let mapper = Mapper::new(&link);
    let channel = ChannelEmulator::new(&link, 1)?;
    let first = SoftDetector::new(&link, detect::soft_max_log(link.scheme())?)?;
    let early = Decoder::new(&link)?.with_extrinsic();
    let second = Soft::new(&link)?;
    let late = Decoder::new(&link)?;
    let (once, twice) = (ErrorCounter::new(&link), ErrorCounter::new(&link));

    let mut graph = Flowgraph::new();
    connect!(graph, source > encoder > mapper > channel; source > sent.once; source > sent.twice;
        channel > first > early > once; channel.state > state.first;
        channel > second > late > twice; channel.state > state.second; early.extrinsic[0] > priors.second);
    let ended = single_worker().run(graph)?;
    let (once, twice) = (ended.block(&once)?.tallies()[Measure::Ber], ended.block(&twice)?.tallies()[Measure::Ber]);
    println!("Of {} bits, one pass leaves {} wrong, and two {}.", twice.trials(), once.errors(), twice.errors());
    ensure!(twice.errors() < once.errors() / 2, "the priors should help");
    Ok(())
}

fn main() -> Result<()> {
    behind_the_emulator()?;
    behind_the_estimator()?;
    as_a_second_pass()
}
