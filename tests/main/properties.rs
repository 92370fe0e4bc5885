//! Properties that hold on random valid links.

mod continuity;
mod order;

use num_complex::Complex64;
use ofdm_im::Complex32;
use ofdm_im::link::Link;
use ofdm_im::ofdm::{Demodulator, Modulator};
use ofdm_im::scheme::Mapper;

use crate::matrices::wide;
use crate::motion::matrix;
use crate::support::{link, random_bits, random_bytes};

/// Seeded choices.
struct Dice(std::vec::IntoIter<u8>);

impl Dice {
    fn new(seed: u64) -> Self {
        Self(random_bytes(seed, 200).into_iter())
    }

    fn below(&mut self, count: usize) -> usize {
        usize::from(self.0.next().unwrap()) % count
    }

    fn pick<'a>(&mut self, options: &[&'a str]) -> &'a str {
        options[self.below(options.len())]
    }

    /// Carriers, and a channel whose paths the prefix of 10 samples covers.
    fn air(&mut self) -> String {
        let carriers = self.pick(&[
            "fft=32",
            "fft=45",
            "fft=64,carriers='802.11a'",
            "fft=48,carriers=30,pilots=[-7,7]",
            "fft=32,carriers=[-16,-9,-2,0,1,6,15,20]",
        ]);
        let delays: Vec<usize> = (0..=self.below(5)).map(|_| 20 * self.below(256)).collect();
        let powers: Vec<f64> = delays.iter().map(|_| -(self.below(20) as f64)).collect();
        let listed = format!("profile={powers:?},delays_ns={delays:?}").replace(' ', "");
        let standard = format!(
            "profile='{}'",
            self.pick(&["epa", "eva", "etu", "tdl-a", "tdl-b", "tdl-c", "tdl-d", "tdl-e", "vehicular-a"])
        );
        let paths = self.pick(&[&listed, &listed, &standard, &standard, "taps=11", "profile='exponential'"]);
        let k_factor = self.pick(&["0", "0", "3"]);
        let matrix = self.pick(&[
            "",
            "",
            "antennas={tx=2,rx=2}",
            "antennas={tx=2,rx=3,rx_correlation=0.5}",
            "channel.speed_kmh=1000",
            "channel={speed_kmh=1000,direct_doppler=-1} antennas={tx=3,rx=2,tx_correlation=0.5}",
        ]);
        format!("ofdm={{cp=10,{carriers}}} channel={{{paths},k_factor={k_factor}}} {matrix}")
    }

    /// A receiver, and a link that is small enough to run hundreds of fades. Its estimator is left open.
    fn receiver(&mut self, is_moving: bool) -> String {
        let (tx, rx) = [(1, 1), (1, 1), (1, 2), (2, 2), (2, 3)][self.below(5)];
        let mut equalizers = vec!["mmse", "mmse-exact", "mmse-plain", "zf", "ep", "diagonal"];
        equalizers.extend((tx == 1).then_some("mrc"));
        let mut detectors = vec!["ml", "ml", "llr", "greedy", "joint-ml"];
        if is_moving && rx == 1 {
            detectors.extend(["submatrix", "signal-power"]);
        }
        let comb = "pilots=[-16,-12,-8,-4,0,4,8,12]";
        let frames = [format!("training=1,{comb}"), "training=1".into(), "training=2".into(), comb.into()];
        [
            format!("ofdm={{fft=32,cp=6,{}}}", frames[self.below(if tx == 1 { 4 } else { 3 })]),
            format!("antennas={{tx={tx},rx={rx}}}"),
            format!("receiver={{equalizer='{}',detector='{}'}}", self.pick(&equalizers), self.pick(&detectors)),
            self.pick(&["", "", "", "receiver.cancel=true"]).into(),
            self.pick(&["", "scheme.kind=ofdm", "scheme.k=1", "scheme.k=3"]).into(),
            self.pick(&["", "scheme.modulation=qpsk", "scheme.modulation=16qam"]).into(),
            self.pick(&["", "", "code={kind='convolutional',frame_bits=200}"]).into(),
        ]
        .join(" ")
    }

    /// Something that the gains in the channel state do not explain.
    fn flaw(&mut self) -> &'static str {
        self.pick(&[
            "channel.estimation_error=0.1",
            "channel.estimation_error=0.02",
            "channel.carrier_offset=0.12",
            "channel.phase_noise_deg=25",
            "channel={iq_gain_db=2,iq_phase_deg=12}",
            "channel.adc_bits=4",
            "channel.clip_db=0",
            "channel={profile=[0,-3],delays_ns=[0,7000]}",
        ])
    }
}

/// An OFDM symbol of each antenna in turn, and its channel state.
pub struct Symbol {
    pub sent: Vec<Complex32>,
    pub received: Vec<Complex32>,
    pub record: Vec<Complex32>,
}

/// Random symbols after their way through the link's channel, with its noise if it has any.
pub fn symbols(link: &Link, count: u64) -> Vec<Symbol> {
    let layout = link.layout();
    let scheme = link.scheme();
    let (tx, rx) = link.channel().antennas();
    let zeros = |length| vec![Complex32::ZERO; length];
    let mut emulator = link.emulator(1).unwrap();
    let mut modulator = Modulator::new(layout);
    let mut demodulator = Demodulator::new(layout);
    let symbol = |seed| {
        let mut sent = zeros(tx * layout.subcarriers());
        let bits = random_bits(seed, sent.len() / scheme.subcarriers() * scheme.bits());
        Mapper::new(scheme).map(&bits, &mut sent).unwrap();
        let mut samples = zeros(tx * layout.samples());
        let mut heard = zeros(rx * layout.samples());
        modulator.modulate(&sent, &mut samples).unwrap();
        let mut record = zeros(emulator.state_length(layout.samples()));
        let inputs: Vec<_> = samples.chunks(layout.samples()).collect();
        let mut outputs: Vec<_> = heard.chunks_mut(layout.samples()).collect();
        emulator.emulate_antennas(&inputs, &mut outputs, &mut record).unwrap();
        let mut received = zeros(rx * layout.subcarriers());
        demodulator.demodulate(&heard, &mut received).unwrap();
        Symbol { sent, received, record }
    };
    (0..count).map(symbol).collect()
}

/// The mean power of what the gains in a symbol's state do not explain.
fn unexplained(link: &Link, symbol: &Symbol) -> f64 {
    let Symbol { sent, received, record } = symbol;
    let size = link.layout().subcarriers();
    let tx = link.channel().antennas().0;
    let predicted: Vec<Complex64> = if link.state_shape().terms() > 1 {
        let columns = matrix(link, &record[..record.len() - 1]);
        (0..received.len()).map(|to| columns.iter().zip(sent).map(|(column, &x)| column[to] * wide(x)).sum()).collect()
    } else {
        let at = |r: usize, i: usize| (0..tx).map(|t| wide(record[(r * tx + t) * size + i] * sent[t * size + i])).sum();
        (0..received.len()).map(|place| at(place / size, place % size)).collect()
    };
    received.iter().zip(predicted).map(|(&y, known)| (wide(y) - known).norm_sqr()).sum::<f64>() / received.len() as f64
}

/// The mean of `values`, and its standard error across 20 runs of them, which may each be correlated.
fn mean_and_error(values: &[f64]) -> (f64, f64) {
    let means: Vec<f64> =
        values.chunks(values.len() / 20).map(|run| run.iter().sum::<f64>() / run.len() as f64).collect();
    let mean = means.iter().sum::<f64>() / 20.0;
    (mean, (means.iter().map(|own| (own - mean).powi(2)).sum::<f64>() / (20.0 * 19.0)).sqrt())
}

#[test]
fn the_state_equals_what_the_samples_show() {
    for seed in 0..100 {
        let settings = Dice::new(seed).air();
        let link = link(&format!("scheme.modulation=16qam {settings}"));
        // The polynomials of a moving channel are good to −70 dB, and a pilot leaks onto its neighbours.
        let is_moving = settings.contains("speed");
        let has_pilots = !link.layout().carriers().pilots().is_empty();
        let limit = if is_moving && has_pilots {
            3e-3
        } else if is_moving {
            1e-6
        } else {
            1e-11
        };
        for symbol in symbols(&link, 4) {
            assert!(
                unexplained(&link, &symbol) < limit * link.channel().antennas().0 as f64,
                "{settings}: {}",
                unexplained(&link, &symbol)
            );
            assert_eq!(symbol.record.last(), Some(&Complex32::ZERO));
        }
    }
}

#[test]
fn the_mean_gain_is_one_on_every_used_carrier() {
    for seed in 100..140 {
        let settings = Dice::new(seed).air();
        let link = link(&format!("scheme={{kind='ofdm',modulation='qpsk'}} {settings}"));
        let symbols = symbols(&link, 6000);
        for place in 0..symbols[0].received.len() {
            let tx = link.channel().antennas().0 as f64;
            let powers: Vec<f64> = symbols.iter().map(|symbol| wide(symbol.received[place]).norm_sqr() / tx).collect();
            let (mean, error) = mean_and_error(&powers);
            // The error is itself an estimate, and there are thousands of carriers.
            assert!((mean - 1.0).abs() < 6.0 * error, "{settings}: {mean} ± {error} at {place}");
        }
    }
}

#[test]
fn the_noise_that_a_receiver_is_told_is_what_the_gains_leave_unexplained() {
    for seed in 200..260 {
        let mut dice = Dice::new(seed);
        let scheme = dice.pick(&["scheme.kind=ofdm", "scheme.k=1", "scheme.k=3"]);
        let matrix = dice.pick(&["", "", "antennas={tx=3,rx=2}", "channel.speed_kmh=1000"]);
        let flaw = if seed % 10 == 0 { "channel.dc=[0.1,0.2]" } else { dice.flaw() };
        // The error of an estimate is counted as on an active subcarrier, so all must be active.
        let scheme = if flaw.contains("estimation") { "scheme.kind=ofdm" } else { scheme };
        let settings = format!("ofdm={{fft=32,cp=10}} scheme.modulation=qpsk {scheme} {matrix} {flaw}");
        let link = link(&settings);
        let symbols = symbols(&link, 400);
        let (mean, error) =
            mean_and_error(&symbols.iter().map(|symbol| unexplained(&link, symbol)).collect::<Vec<_>>());
        let told = f64::from(symbols[0].record.last().unwrap().re);
        // Clipping is measured on a sample, and the converter's gain is fitted to each symbol of 32 carriers.
        let allowance = if flaw.contains("clip") || flaw.contains("adc") { 0.03 } else { 1e-3 };
        assert!((mean - told).abs() < 4.5 * error + allowance * told, "{settings}: {told} for {mean} ± {error}");
    }
}
