//! On random links, single stages, the chain, the blocks and a sweep all find the same bits.

use std::sync::{Arc, Mutex};

use anyhow::Result;
use futuresdr::blocks::{VectorSink, VectorSource};
use futuresdr::prelude::{Complex32, Flowgraph};
use ofdm_im::blocks;
use ofdm_im::channel::{StateFormat, StateRecord, StateShape};
use ofdm_im::coding::{Decoder, ParityCheck};
use ofdm_im::detect::{Detector, Observation, SoftDemapper};
use ofdm_im::link::{Link, Registry};
use ofdm_im::measure::Measure;
use ofdm_im::receive::{DetectorChain, ObservedSymbols, Output};
use ofdm_im::scheme::Demapper;
use ofdm_im::sweep::Sweep;

use crate::support::{file, link, random_bytes, run, sweep};

const LDPC_ITERATIONS: usize = 20;

fn random_settings(seed: u64) -> String {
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
            "code={kind='ldpc',iterations=20,frame_bits=200} receiver.detector=llr",
            "code={kind='ldpc',iterations=20,frame_bits=200} receiver.iterations=3",
        ],
    ];
    let picks =
        choices.iter().zip(random_bytes(seed, 5)).map(|(options, dice)| options[usize::from(dice) % options.len()]);
    let settings = picks.fold("ofdm={fft=32,cp=10}".to_owned(), |all, pick| format!("{all} {pick}"));
    format!("{settings} sweep={{snr='snr',db=-1,min_errors=0,max_bits={}}}", bits_of(&link(&settings)))
}

/// Whole frames that make one batch.
fn bits_of(link: &Link) -> usize {
    let symbol = link.layout().subcarriers() * link.channel().antennas().0;
    12 * link
        .frame()
        .map_or(symbol / link.scheme().subcarriers() * link.scheme().bits(), |frame| frame.information_bits())
}

fn passes_of(settings: &str) -> usize {
    settings.split_once("receiver.iterations=").map_or(1, |(_, rest)| rest[..1].parse().unwrap())
}

/// What the receiver of a sweep is given.
#[derive(Default)]
struct Heard {
    antennas: Vec<Vec<Complex32>>,
    state: Vec<Complex32>,
}

impl Heard {
    fn records(&self, link: &Link) -> impl Iterator<Item = StateRecord<'_>> {
        StateFormat::new(link.state_shape(), link.layout()).records(&self.state)
    }
}

/// A detector that only takes notes.
struct Listener(Link, Arc<Mutex<Heard>>);

impl Detector for Listener {
    fn detect(&mut self, seen: Observation<'_>, decisions: &mut [u16]) -> ofdm_im::Result<()> {
        let (width, mut heard) = (self.0.layout().subcarriers(), self.1.lock().unwrap());
        heard.antennas.resize(seen.shape().antennas().1, Vec::new());
        for symbol in seen.chunks(width) {
            heard.antennas.iter_mut().zip(symbol.received().chunks(width)).for_each(|(all, new)| all.extend(new));
            StateRecord { gains: symbol.gains(), noise_power: symbol.noise_power(), shift: 0 }
                .append_to(&mut heard.state);
        }
        decisions.fill(0);
        Ok(())
    }

    fn shape(&self) -> StateShape {
        self.0.state_shape()
    }
}

fn listen(settings: &str) -> Result<Heard> {
    let heard = Arc::<Mutex<Heard>>::default();
    let notes = heard.clone();
    let registry = Registry::default().with_detector("listener", move |link| Ok(Listener(link.clone(), notes.clone())));
    let file = file(&format!("{settings} receiver={{detector='listener',iterations=1}}"));
    Sweep::new(&file).with_registry(&registry).run()?;
    Ok(std::mem::take(&mut heard.lock().unwrap()))
}

fn by_stages(settings: &str, heard: &Heard) -> Result<Vec<u8>> {
    let link = &link(settings);
    let (registry, width) = (Registry::default(), link.layout().subcarriers());
    let mut symbols = Vec::new();
    for (number, StateRecord { gains, noise_power, .. }) in heard.records(link).enumerate() {
        let received: Vec<_> = heard.antennas.iter().flat_map(|y| &y[number * width..][..width]).copied().collect();
        let seen = Observation::shaped(link.state_shape(), &received, gains, noise_power)?;
        let mut equalizer = if seen.shape() == StateShape::OneTap { None } else { Some(link.equalizer()?) };
        let seen = equalizer.as_mut().map_or(Ok(seen), |equalizer| equalizer.equalize(seen))?;
        symbols.push((seen.received().to_vec(), seen.gains().to_vec(), seen.noise_power()));
    }
    let symbols: Vec<_> =
        symbols.iter().map(|(y, h, noise)| Observation::new(y, h, *noise)).collect::<ofdm_im::Result<_>>()?;
    let mut decisions = vec![0; symbols[0].received().len()];
    let symbol_bits = decisions.len() / link.scheme().subcarriers() * link.scheme().bits();
    let mut found = vec![0; bits_of(link)];
    let Some(codeword) = link.frame() else {
        for (&seen, bits) in symbols.iter().zip(found.chunks_mut(symbol_bits)) {
            registry.detector(link)?.detect(seen, &mut decisions)?;
            Demapper::new(link.scheme())?.demap(&decisions, bits)?;
        }
        return Ok(found);
    };
    let passes = passes_of(settings);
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
                if settings.contains("decided") {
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
            let check = decoder.decode_soft(&llrs, (LDPC_ITERATIONS + pass) / passes, &mut posteriors, &mut priors)?;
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

fn by_the_chain(link: &Link, heard: &Heard) -> Result<Vec<u8>> {
    let (gains, noise_powers): (Vec<_>, Vec<_>) =
        heard.records(link).map(|record| (record.gains, record.noise_power)).unzip();
    let antennas: Vec<&[Complex32]> = heard.antennas.iter().map(Vec::as_slice).collect();
    let mut chain = DetectorChain::new(link, &Registry::default(), Output::InformationBits)?;
    chain.detect(&ObservedSymbols::new(&antennas, &gains.concat(), &noise_powers), None)?;
    Ok(chain.bits().to_vec())
}

/// As the manual wires them, with an equalizer of its own.
fn by_blocks(settings: &str, heard: &Heard) -> Result<Vec<u8>> {
    let link = &link(settings);
    let (registry, one_tap) = (Registry::default(), link.equalized());
    let mut graph = Flowgraph::new();
    let equalizer = graph.add(blocks::Equalizer::new(link)?)?.id();
    let inputs = (0..).map(|r| format!("inputs[{r}]")).zip(&heard.antennas);
    for (port, items) in inputs.chain([("state".to_owned(), &heard.state)]) {
        let source = graph.add(VectorSource::<Complex32>::new(items.clone()))?.id();
        graph.stream_dyn(source, "output", equalizer, port)?;
    }
    let (input, row) = match (link.frame(), passes_of(settings)) {
        (None, _) => {
            let detector = graph.add(blocks::Detector::from_registry(&one_tap, &registry)?)?.id();
            ("inputs[0]", vec![detector, graph.add(blocks::Demapper::new(link)?)?.id()])
        }
        (_, 1) => {
            let detector = graph.add(blocks::SoftDetector::from_registry(&one_tap, &registry)?)?.id();
            ("input", vec![detector, graph.add(blocks::Decoder::new(link)?)?.id()])
        }
        _ => (
            "inputs[0]",
            vec![graph.add(blocks::IterativeReceiver::new(&one_tap, registry.soft_detector(link)?)?)?.id()],
        ),
    };
    let sink = graph.add(VectorSink::<u8>::new(0))?;
    graph.stream_dyn(equalizer, "output", row[0], input)?;
    graph.stream_dyn(equalizer, "equalized_state", row[0], "state")?;
    for (&from, to) in row.iter().zip(row[1..].iter().copied().chain([sink.id()])) {
        graph.stream_dyn(from, "output", to, "input")?;
    }
    Ok(run(graph)?.block(&sink)?.items().clone())
}

#[test]
fn stages_the_chain_blocks_and_sweeps_find_the_same_bits() -> Result<()> {
    let mut with_errors = 0;
    for settings in (0..150).map(random_settings) {
        let heard = listen(&settings)?;
        let found = by_stages(&settings, &heard)?;
        assert!(by_the_chain(&link(&settings), &heard)? == found, "the chain differs on {settings}");
        assert!(by_blocks(&settings, &heard)? == found, "the blocks differ on {settings}");

        // The same sweep without noise shows what was sent.
        let clean = format!("{settings} channel.signal_power=1e-12 receiver.equalizer=mmse-exact");
        let sent = by_stages(&clean, &listen(&clean)?)?;
        let errors = found.iter().zip(&sent).filter(|(found, sent)| found != sent).count() as u64;
        let swept = sweep(&settings).rows()[0].tallies()[Measure::Ber];
        assert_eq!((swept.errors(), swept.trials()), (errors, sent.len() as u64), "the sweep differs on {settings}");
        with_errors += usize::from(errors > 0);
    }
    assert!(with_errors > 100, "only {with_errors} links had errors to compare");
    Ok(())
}
