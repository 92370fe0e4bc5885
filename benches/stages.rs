//! The speed of each stage, in millions of items per CPU-second.
//!
//! `cargo bench -- WORD` runs those whose name has that word, and `--json` prints lines as the peers do.
//! The peers are timed by CPU time, which no benchmark harness reports, so this has none.

use std::hint::black_box;

use cpu_time::ThreadTime;
use ofdm_im::bits::RandomBits;
use ofdm_im::channel::{Emulator, Gaussian};
use ofdm_im::coding::{BcjrDecoder, Decoder, Encoder, ViterbiDecoder};
use ofdm_im::detect::{Observation, TrellisDetector};
use ofdm_im::link::{Link, LinkFile, Registry};
use ofdm_im::ofdm::{Demodulator, Modulator};
use ofdm_im::packet::{Receiver, Transmitter};
use ofdm_im::receive::{DetectorChain, ObservedSymbols, Output};
use ofdm_im::scheme::{Demapper, Mapper};
use ofdm_im::{Complex32, Result};

const FLAT: &str = "channel.kind=rayleigh channel.snr_db=7 scheme.patterns=[[0,1],[1,2],[2,3],[0,3]]";
const CODED: &str = "channel.kind=rayleigh channel.snr_db=3 code.kind=convolutional code.frame_bits=4000";
const LDPC: &str =
    "channel.kind=rayleigh channel.snr_db=5 scheme.kind=ofdm scheme.modulation=qpsk code.kind=ldpc code.iterations=10";
const MOVING: &str = "ofdm.cp=10 ofdm.carriers=88 scheme.grouping=localized channel.speed_kmh=300 channel.snr_db=25";

/// Prints the best of several short runs of `work`, which does `items` of `unit`.
fn report(name: &str, (items, unit): (usize, &str), mut work: impl FnMut() -> Result<()>) -> Result<()> {
    let (flags, words): (Vec<String>, Vec<String>) = std::env::args().skip(1).partition(|word| word.starts_with('-'));
    if !words.iter().all(|word| name.contains(word)) {
        return Ok(());
    }
    let mut best = 0f64;
    for _ in 0..5 {
        let start = ThreadTime::now();
        let mut done = 0;
        while start.elapsed().as_millis() < 25 {
            (0..4).try_for_each(|_| black_box(work()))?;
            done += 4 * items;
        }
        best = best.max(done as f64 / start.elapsed().as_secs_f64() / 1e6);
    }
    if flags.iter().any(|flag| flag == "--json") {
        println!(r#"{{"name": "stage.{name}", "value": {best:.4}, "unit": "M{unit}/cpu-s"}}"#);
    } else {
        println!("{name:28} {best:10.2} M{unit}/s");
    }
    Ok(())
}

fn gaussians(seed: u64, count: usize) -> Vec<Complex32> {
    let mut values = vec![Complex32::ZERO; count];
    Gaussian::new(seed).fill(&mut values);
    values
}

/// A link, and a noisy signal of one tap on it.
struct Signal {
    link: Link,
    bits: Vec<u8>,
    sent: Vec<Complex32>,
    received: Vec<Complex32>,
    gains: Vec<Complex32>,
}

impl Signal {
    fn new(settings: &str) -> Result<Self> {
        let link = LinkFile::parse("", &settings.split(' ').collect::<Vec<_>>())?.link().clone();
        let scheme = link.scheme();
        let subblocks = link.frame().map_or(8192, |frame| frame.subcarriers()) / scheme.subcarriers();
        let mut bits = vec![0; subblocks * scheme.bits()];
        let mut sent = gaussians(0, subblocks * scheme.subcarriers());
        RandomBits::new(1).fill(&mut bits);
        if let Some(frame) = link.frame() {
            Encoder::new(frame).encode(&bits.clone()[..frame.information_bits()], &mut bits)?;
        }
        Mapper::new(scheme).map(&bits, &mut sent)?;
        let gains = gaussians(2, sent.len());
        let noise = gaussians(3, sent.len());
        let sigma = link.noise_power().sqrt();
        let received = sent.iter().zip(&gains).zip(noise).map(|((x, h), w)| h * x + w * sigma).collect();
        Ok(Self { link, bits, sent, received, gains })
    }

    fn seen(&self) -> Result<Observation<'_>> {
        Observation::new(&self.received, &self.gains, self.link.noise_power())
    }
}

fn bits_and_subcarriers() -> Result<()> {
    let mut signal = Signal::new(FLAT)?;
    let scheme = signal.link.scheme().clone();
    let bits = (signal.bits.len(), "bit");
    let mut source = RandomBits::new(1);
    let mut mapper = Mapper::new(&scheme);
    let mut output = signal.bits.clone();
    report("bit_source", bits, || {
        source.fill(&mut output);
        Ok(())
    })?;
    report("mapper", bits, || mapper.map(&signal.bits, &mut signal.sent))?;
    let mut detector = ofdm_im::detect::ml(&scheme)?;
    let demapper = Demapper::new(&scheme)?;
    let mut decisions = vec![0; signal.sent.len()];
    detector.detect(signal.seen()?, &mut decisions)?;
    report("demapper", bits, || demapper.demap(&decisions, &mut output))?;
    report("ml_and_demapper", bits, || {
        detector.detect(signal.seen()?, &mut decisions)?;
        demapper.demap(&decisions, &mut output)
    })?;
    let mut count = signal.link.error_count();
    report("error_count", bits, || count.compare(&signal.bits, &output))
}

fn detectors() -> Result<()> {
    const WIDE: &str = "scheme.patterns=auto scheme.n=32";
    for (name, settings) in [
        ("ml", "receiver.detector=ml"),
        ("llr", "receiver.detector=llr"),
        ("greedy", "receiver.detector=greedy"),
        ("ml_32_16", WIDE),
        ("llr_32_16", &format!("{WIDE} receiver.detector=llr")),
        ("ml_ci_qpsk", "scheme.kind=ci scheme.modulation=qpsk"),
    ] {
        let signal = Signal::new(&format!("{FLAT} {settings}"))?;
        let mut detector = Registry::default().detector(&signal.link)?;
        let mut decisions = vec![0; signal.sent.len()];
        report(name, (signal.bits.len(), "bit"), || detector.detect(signal.seen()?, &mut decisions))?;
    }
    for (name, detector) in [("soft_max_log_qpsk", "ml"), ("soft_exact_qpsk", "llr")] {
        let signal = Signal::new(&format!("{FLAT} scheme.modulation=qpsk receiver.detector={detector}"))?;
        let mut detector = Registry::default().soft_detector(&signal.link)?;
        let mut llrs = vec![0.0; signal.bits.len()];
        report(name, (llrs.len(), "bit"), || detector.detect_soft(signal.seen()?, None, &mut llrs))?;
    }
    let signal = Signal::new("channel.snr_db=10 scheme.kind=trellis")?;
    let mut detector = TrellisDetector::new(signal.link.scheme())?;
    let mut bits = vec![0; 2 * signal.bits.len()];
    report("trellis", (signal.bits.len(), "bit"), || detector.detect(signal.seen()?, &mut bits).map(drop))
}

fn coding() -> Result<()> {
    let signal = Signal::new(CODED)?;
    let Some(frame) = signal.link.frame() else { return Ok(()) };
    let soft = || Registry::default().soft_detector(&signal.link);
    let bits = (frame.information_bits(), "bit");
    let mut information = vec![0; bits.0];
    let mut coded = signal.bits.clone();
    let mut llrs = vec![0.0; signal.bits.len()];
    soft()?.detect_soft(signal.seen()?, None, &mut llrs)?;
    let mut encoder = Encoder::new(frame);
    let mut viterbi = ViterbiDecoder::new(frame);
    let mut bcjr = BcjrDecoder::new(frame);
    report("viterbi", bits, || viterbi.decode(&llrs, &mut information))?;
    report("encoder", bits, || encoder.encode(&information, &mut coded))?;
    let mut posteriors = vec![0.0; bits.0];
    let mut extrinsic = llrs.clone();
    report("bcjr", bits, || bcjr.decode(&llrs, &mut posteriors, &mut extrinsic))?;
    let eight_passes = Signal::new(&format!("{CODED} receiver.iterations=8 receiver.early_stop=false"))?.link;
    let mut chain = DetectorChain::new(&eight_passes, &Registry::default(), Output::InformationBits)?;
    report("eight_passes", bits, || detect(&mut chain, signal.seen()?))
}

/// Runs a chain on what one antenna has received, or on one OFDM symbol of several.
fn detect(chain: &mut DetectorChain, seen: Observation<'_>) -> Result<()> {
    let antennas: Vec<_> = seen.received().chunks(seen.received().len() / seen.shape().antennas().1).collect();
    chain.detect(&ObservedSymbols::new(&antennas, seen.gains(), &[seen.noise_power()]), None)
}

/// Ten fixed iterations, from the LLRs of interleaved channel bits to the information bits.
fn ldpc() -> Result<()> {
    for (name, settings) in [
        ("ldpc_8448", "code.frame_bits=8448"),
        ("ldpc_960", "code.frame_bits=960 ofdm.fft=96"),
        ("sum_product_8448", "code.frame_bits=8448 code.decoder=sum-product"),
    ] {
        let signal = Signal::new(&format!("{LDPC} {settings}"))?;
        let Some(frame) = signal.link.frame() else { continue };
        let mut llrs = vec![0.0; signal.bits.len()];
        let mut information = vec![0; frame.information_bits()];
        Registry::default().soft_detector(&signal.link)?.detect_soft(signal.seen()?, None, &mut llrs)?;
        let mut decoder = Decoder::new(frame).without_early_stop();
        let bits = (information.len(), "bit");
        report(name, bits, || decoder.decode(&llrs, &mut information))?;
        if name.starts_with("ldpc") {
            let mut encoder = Encoder::new(frame);
            let mut coded = signal.bits.clone();
            report(&format!("{name}_encoder"), bits, || encoder.encode(&information, &mut coded))?;
        }
    }
    Ok(())
}

fn waveforms() -> Result<()> {
    for fft in [64, 1024, 8192] {
        let mut signal = Signal::new(&format!("ofdm.fft={fft} ofdm.cp={}", fft / 4))?;
        let layout = signal.link.layout();
        let mut samples = gaussians(1, 10_240);
        let mut modulator = Modulator::new(layout);
        let mut demodulator = Demodulator::new(layout);
        report(&format!("modulator_{fft}"), (8192, "subcarrier"), || modulator.modulate(&signal.sent, &mut samples))?;
        report(&format!("demodulator_{fft}"), (8192, "subcarrier"), || {
            demodulator.demodulate(&samples, &mut signal.received)
        })?;
    }
    let mut noise = Gaussian::new(1);
    let mut output = gaussians(1, 8192);
    report("gaussian", (8192, "sample"), || {
        noise.fill(&mut output);
        Ok(())
    })?;
    for (name, settings) in [("rayleigh", FLAT), ("multipath", "channel.snr_db=10"), ("doppler", MOVING)] {
        let signal = Signal::new(settings)?;
        let mut emulator = signal.link.emulator(1)?;
        let mut state = vec![Complex32::ZERO; emulator.state_length(8192)];
        report(name, (8192, "sample"), || emulator.emulate(&signal.sent, &mut output, &mut state))?;
    }
    Ok(())
}

fn matrices() -> Result<()> {
    let antennas = |count: usize| format!("ofdm.fft=512 antennas.tx={count} antennas.rx={count} channel.snr_db=13");
    for (name, settings) in [
        ("mmse_4x4", antennas(4)),
        ("mmse_8x8", antennas(8)),
        ("ep_8x8", antennas(8) + " receiver.equalizer=ep scheme.k=3 scheme.modulation=qpsk"),
        ("joint_ml_4x4", antennas(4) + " receiver.detector=joint-ml"),
    ] {
        let link = Signal::new(&settings)?.link;
        let shape = link.state_shape();
        let layout = link.layout();
        let (_, rx) = link.channel().antennas();
        let received = gaussians(1, rx * layout.subcarriers());
        let gains = gaussians(2, shape.record_length(layout) - 1);
        let seen = Observation::shaped(shape, &received, &gains, link.noise_power())?;
        let items = (512, "subcarrier");
        if name.starts_with("mmse") {
            let mut equalizer = link.equalizer()?;
            report(name, items, || equalizer.equalize(seen).map(drop))?;
        } else {
            let mut chain = DetectorChain::new(&link, &Registry::default(), Output::Decisions)?;
            report(name, items, || detect(&mut chain, seen))?;
        }
    }
    Ok(())
}

/// Equalizer and detector together. The fast MMSE iterates, so it needs real symbols, and more time at a higher SNR.
fn motion() -> Result<()> {
    const SYMBOLS: usize = 64;
    const TWO_BY_TWO: &str = "antennas={tx=2,rx=2}";
    for (name, settings) in [
        ("moving_mmse", String::new()),
        ("moving_mmse_40_db", "channel.snr_db=40".into()),
        ("moving_mmse_exact", "receiver.equalizer=mmse-exact".into()),
        ("moving_mmse_1x2", "antennas.rx=2".into()),
        ("moving_mmse_2x2", TWO_BY_TWO.into()),
        ("moving_mmse_2x2_40_db", format!("{TWO_BY_TWO} channel.snr_db=40")),
        ("signal_power", "receiver.detector=signal-power".into()),
        ("signal_power_and_cancel", "receiver.detector=signal-power receiver.cancel=true".into()),
    ] {
        let settings: Vec<&str> = MOVING.split_whitespace().chain(settings.split_whitespace()).collect();
        let link = LinkFile::parse("", &settings)?.link().clone();
        let mut emulator = link.emulator(1)?;
        let symbols = (0..SYMBOLS).map(|seed| cross(&link, &mut emulator, seed as u64)).collect::<Result<Vec<_>>>()?;
        let mut chain = DetectorChain::new(&link, &Registry::default(), Output::Decisions)?;
        report(name, (SYMBOLS * link.layout().samples(), "sample"), || {
            symbols.iter().try_for_each(|(received, record)| {
                let gains = &record[..record.len() - 1];
                let seen = Observation::shaped(link.state_shape(), received, gains, link.noise_power())?;
                detect(&mut chain, seen)
            })
        })?;
    }
    Ok(())
}

/// The received subcarriers and the channel state of one random OFDM symbol.
fn cross(link: &Link, emulator: &mut Emulator, seed: u64) -> Result<(Vec<Complex32>, Vec<Complex32>)> {
    let layout = link.layout();
    let scheme = link.scheme();
    let (tx, rx) = link.channel().antennas();
    let zeros = |length| vec![Complex32::ZERO; length];
    let mut bits = vec![0; tx * layout.subcarriers() / scheme.subcarriers() * scheme.bits()];
    RandomBits::new(seed).fill(&mut bits);
    let mut sent = zeros(tx * layout.subcarriers());
    let mut samples = zeros(tx * layout.samples());
    Mapper::new(scheme).map(&bits, &mut sent)?;
    Modulator::new(layout).modulate(&sent, &mut samples)?;
    let mut heard = zeros(rx * layout.samples());
    let mut record = zeros(emulator.state_length(layout.samples()));
    let inputs: Vec<_> = samples.chunks(layout.samples()).collect();
    emulator.emulate_antennas(&inputs, &mut heard.chunks_mut(layout.samples()).collect::<Vec<_>>(), &mut record)?;
    let mut received = zeros(rx * layout.subcarriers());
    Demodulator::new(layout).demodulate(&heard, &mut received)?;
    Ok((received, record))
}

/// At 30 dB the quick estimate reads a packet, and at 3 dB it takes the full estimator.
fn packets() -> Result<()> {
    for (name, code, snr_db) in [("uncoded", "none", 30), ("coded", "convolutional", 30), ("weak", "convolutional", 3)]
    {
        let settings = [&format!("code.kind={code}")[..], &format!("channel.snr_db={snr_db}")];
        let link = LinkFile::load("packet", &settings)?.link().clone();
        let mut transmitter = Transmitter::new(&link)?;
        let mut burst = [Vec::new()];
        transmitter.send_test(1500, true, &mut burst)?;
        let mut heard = vec![Complex32::ZERO; burst[0].len()];
        link.emulator(1)?.emulate(&burst[0], &mut heard, &mut [])?;
        let mut receiver = Receiver::new(&link, &Registry::default())?;
        let samples = (heard.len(), "sample");
        report(&format!("packet_rx_{name}"), samples, || receiver.receive(&[&heard]).map(drop))?;
        if snr_db == 30 {
            report(&format!("packet_tx_{name}"), samples, || {
                burst[0].clear();
                transmitter.send(&[0; 1500], true, &mut burst)
            })?;
        }
    }
    Ok(())
}

fn main() -> Result<()> {
    eprintln!("Vector instructions: {}", ofdm_im::vector_instructions());
    [bits_and_subcarriers, detectors, coding, ldpc, waveforms, matrices, motion, packets]
        .iter()
        .try_for_each(|group| group())
}
