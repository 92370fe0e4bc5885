//! On random links, single stages, the chain, the blocks and a sweep all find the same bits.

use futuresdr::blocks::{VectorSink, VectorSource};
use futuresdr::prelude::*;

use super::{Batch, Simulation};
use crate::Result;
use crate::bits::{RandomBits, derive_seed};
use crate::blocks::{self, single_worker};
use crate::channel::{Observation, StateShape};
use crate::coding::{Decoder, Encoder, ParityCheck};
use crate::detect::SoftDemapper;
use crate::link::{Link, LinkFile, Registry};
use crate::measure::Measure;
use crate::receive::{DetectorChain, ObservedSymbols, Output};
use crate::scheme::{Demapper, Mapper};

fn random_link(seed: u64) -> (String, Link) {
    let choices: [&[&str]; 5] = [
        &["", "scheme.kind=ofdm", "scheme.k=1", "scheme={n=8,k=3}", "scheme.kind=dual-mode"],
        &["", "scheme.modulation=qpsk", "scheme.modulation=16qam"],
        &["", "antennas.rx=2", "antennas={tx=2,rx=2}", "channel.speed_kmh=1000", "channel.speed_kmh=900 antennas.rx=2"],
        &["", "receiver.equalizer=zf", "receiver.equalizer=diagonal"],
        &[
            "",
            "receiver.detector=llr",
            "code={kind='convolutional',frame_bits=150}",
            "code={kind='convolutional',frame_bits=150} receiver.pattern=decided",
            "code={kind='convolutional',frame_bits=150} receiver.iterations=4",
            "code={kind='ldpc',frame_bits=200} receiver.detector=llr",
            "code={kind='ldpc',frame_bits=200} receiver.iterations=3",
        ],
    ];
    let picks =
        (0..).zip(choices).map(|(place, options)| options[derive_seed(seed, &[place]) as usize % options.len()]);
    let settings = picks.fold("ofdm={fft=32,cp=10} channel.snr_db=-1".to_owned(), |all, pick| all + " " + pick);
    let link = LinkFile::parse("", &settings.split_whitespace().collect::<Vec<_>>()).unwrap().link().clone();
    (settings, link)
}

/// What a sweep's batch sends and receives.
struct Crossing {
    sent: Vec<u8>,
    antennas: Vec<Vec<Complex32>>,
    state: Vec<Complex32>,
}

fn cross(link: &Link, batch: &Batch) -> Result<Crossing> {
    let (layout, (tx, rx)) = (link.layout(), link.channel().antennas());
    let mut sent = vec![0; batch.bits as usize];
    RandomBits::new(derive_seed(batch.seed, &[0])).fill(&mut sent);
    let mut coded = sent.clone();
    if let Some(codeword) = link.frame() {
        coded.resize(sent.len() / codeword.information_bits() * codeword.channel_bits(), 0);
        Encoder::new(codeword).encode(&sent, &mut coded)?;
    }
    let zeros = |length| vec![Complex32::ZERO; length];
    let mut emulator = link.emulator(derive_seed(batch.seed, &[1]))?;
    let mut crossing = Crossing { sent, antennas: vec![Vec::new(); rx], state: Vec::new() };
    for bits in coded.chunks(link.subblocks() * link.scheme().bits()) {
        let (mut subcarriers, mut samples) = (zeros(tx * layout.subcarriers()), zeros(tx * layout.samples()));
        Mapper::new(link.scheme()).map(bits, &mut subcarriers)?;
        crate::ofdm::Modulator::new(layout).modulate(&subcarriers, &mut samples)?;
        let (mut heard, mut record) = (zeros(rx * layout.samples()), zeros(emulator.state_length(layout.samples())));
        let inputs: Vec<_> = samples.chunks(layout.samples()).collect();
        emulator.emulate_antennas(&inputs, &mut heard.chunks_mut(layout.samples()).collect::<Vec<_>>(), &mut record)?;
        for (antenna, samples) in crossing.antennas.iter_mut().zip(heard.chunks(layout.samples())) {
            let mut received = zeros(layout.subcarriers());
            crate::ofdm::Demodulator::new(layout).demodulate(samples, &mut received)?;
            antenna.extend(received);
        }
        crossing.state.extend(record);
    }
    Ok(crossing)
}

/// The (gains, noise power) of each OFDM symbol.
fn records<'a>(link: &Link, state: &'a [Complex32]) -> Vec<(&'a [Complex32], f32)> {
    let records = state.chunks(link.state_shape().record_length(link.layout()));
    records.map(|record| (&record[..record.len() - 1], record[record.len() - 1].re)).collect()
}

fn by_stages(link: &Link, crossing: &Crossing) -> Result<Vec<u8>> {
    let (registry, width) = (Registry::default(), link.layout().subcarriers());
    let mut symbols = Vec::new();
    for (number, (gains, noise_power)) in records(link, &crossing.state).into_iter().enumerate() {
        let received: Vec<_> = crossing.antennas.iter().flat_map(|y| &y[number * width..][..width]).copied().collect();
        let seen = Observation::shaped(link.state_shape(), &received, gains, noise_power)?;
        let mut equalizer = if seen.shape() == StateShape::OneTap { None } else { Some(link.equalizer()?) };
        let seen = equalizer.as_mut().map_or(Ok(seen), |equalizer| equalizer.equalize(seen))?;
        symbols.push((seen.received().to_vec(), seen.gains().to_vec(), seen.noise_power()));
    }
    let symbols: Vec<_> = symbols.iter().map(|(y, h, noise)| Observation::new(y, h, *noise)).collect::<Result<_>>()?;
    let mut decisions = vec![0; symbols[0].received().len()];
    let symbol_bits = link.subblocks() * link.scheme().bits();
    let mut found = vec![0; crossing.sent.len()];
    let Some(codeword) = link.frame() else {
        for (&seen, bits) in symbols.iter().zip(found.chunks_mut(symbol_bits)) {
            registry.detector(link)?.detect(seen, &mut decisions)?;
            Demapper::new(link.scheme())?.demap(&decisions, bits)?;
        }
        return Ok(found);
    };
    let passes = link.receiver.iterations.unwrap_or(1);
    for (symbols, bits) in
        symbols.chunks(codeword.channel_bits() / symbol_bits).zip(found.chunks_mut(codeword.information_bits()))
    {
        let mut decoder = Decoder::new(codeword);
        let mut llrs = vec![0.0; codeword.channel_bits()];
        let (mut priors, mut posteriors) = (llrs.clone(), vec![0.0; bits.len()]);
        for pass in 0..passes {
            for ((&seen, llrs), priors) in
                symbols.iter().zip(llrs.chunks_mut(symbol_bits)).zip(priors.chunks(symbol_bits))
            {
                if link.receiver.pattern.is_some() {
                    registry.detector(link)?.detect(seen, &mut decisions)?;
                    SoftDemapper::new(link.scheme())?.demap(seen, &decisions, llrs)?;
                } else {
                    registry.soft_detector(link)?.detect_soft(seen, (pass > 0).then_some(priors), llrs)?;
                }
            }
            if passes == 1 {
                decoder.decode(&llrs, bits)?;
                break;
            }
            let check = decoder.decode_soft(
                &llrs,
                (codeword.code().iterations() + pass) / passes,
                &mut posteriors,
                &mut priors,
            )?;
            priors.iter_mut().for_each(|prior| *prior = prior.clamp(-16.0, 16.0));
            let earlier = bits.to_vec();
            bits.iter_mut().zip(&posteriors).for_each(|(bit, &llr)| *bit = u8::from(llr > 0.0));
            if check == ParityCheck::Holds || (check == ParityCheck::Unchecked && pass > 0 && earlier == bits) {
                break;
            }
        }
    }
    Ok(found)
}

fn by_the_chain(link: &Link, crossing: &Crossing) -> Result<Vec<u8>> {
    let (gains, noise_powers): (Vec<_>, Vec<_>) = records(link, &crossing.state).into_iter().unzip();
    let antennas: Vec<&[Complex32]> = crossing.antennas.iter().map(Vec::as_slice).collect();
    let mut chain = DetectorChain::new(link, &Registry::default(), Output::InformationBits)?;
    chain.detect(&ObservedSymbols::new(&antennas, &gains.concat(), &noise_powers), None)?;
    Ok(chain.bits().to_vec())
}

/// As the manual wires them, with an equalizer of its own.
fn by_blocks(link: &Link, crossing: &Crossing) -> anyhow::Result<Vec<u8>> {
    let (registry, one_tap) = (Registry::default(), link.equalized());
    let mut graph = Flowgraph::new();
    let equalizer = graph.add(blocks::Equalizer::new(link)?)?.id();
    let inputs = (0..).map(|r| format!("inputs[{r}]")).zip(&crossing.antennas);
    for (port, items) in inputs.chain([("state".to_owned(), &crossing.state)]) {
        let source = graph.add(VectorSource::<Complex32>::new(items.clone()))?.id();
        graph.stream_dyn(source, "output", equalizer, port)?;
    }
    let (input, row) = match (link.frame(), link.receiver.iterations) {
        (None, _) => {
            let detector = graph.add(blocks::Detector::from_registry(&one_tap, &registry)?)?.id();
            ("inputs[0]", vec![detector, graph.add(blocks::Demapper::new(link)?)?.id()])
        }
        (_, None) => {
            let detector = graph.add(blocks::SoftDetector::from_registry(&one_tap, &registry)?)?.id();
            ("input", vec![detector, graph.add(blocks::Decoder::new(link)?)?.id()])
        }
        _ => ("input", vec![graph.add(blocks::IterativeReceiver::new(&one_tap, registry.soft_detector(link)?)?)?.id()]),
    };
    let sink = graph.add(VectorSink::<u8>::new(0))?;
    graph.stream_dyn(equalizer, "output", row[0], input)?;
    graph.stream_dyn(equalizer, "equalized_state", row[0], "state")?;
    for (&from, to) in row.iter().zip(row[1..].iter().copied().chain([sink.id()])) {
        graph.stream_dyn(from, "output", to, "input")?;
    }
    Ok(single_worker().run(graph)?.block(&sink)?.items().clone())
}

fn compare(seed: u64) -> anyhow::Result<bool> {
    let (settings, link) = random_link(seed);
    let batch = Batch { bits: 12 * link.frame_information_bits() as u64, seed, ..Batch::default() };
    let crossing = cross(&link, &batch)?;
    let found = by_stages(&link, &crossing)?;
    assert!(by_the_chain(&link, &crossing)? == found, "the chain differs on {settings}");
    assert!(by_blocks(&link, &crossing)? == found, "the blocks differ on {settings}");
    let errors = found.iter().zip(&crossing.sent).filter(|(found, sent)| found != sent).count() as u64;
    let swept = Simulation::new(&link, &Registry::default(), &batch)?.run(&single_worker())?.tallies[Measure::Ber];
    assert_eq!((swept.errors(), swept.trials()), (errors, batch.bits), "the sweep differs on {settings}");
    Ok(errors > 0)
}

#[test]
fn stages_the_chain_blocks_and_sweeps_find_the_same_bits() {
    let (sender, receiver) = std::sync::mpsc::channel();
    std::thread::spawn(move || sender.send((0..150).filter(|&seed| compare(seed).unwrap()).count()));
    let with_errors = receiver.recv_timeout(std::time::Duration::from_secs(300)).expect("it hung or failed");
    assert!(with_errors > 100, "only {with_errors} links had errors to compare");
}
