//! Every equalizer at every vector level. `tests/main` holds the best level to plain linear algebra.

use num_complex::Complex32;

use super::*;
use crate::bits::RandomBits;
use crate::channel::{StateFormat, StateRecord};
use crate::link::{Link, LinkFile};
use crate::ofdm::{Demodulator, Modulator};
use crate::scheme::Mapper;
use crate::vector::at_every_level;

/// One OFDM symbol that has crossed a link's channel.
pub(crate) struct Crossing {
    pub(crate) link: Link,
    pub(crate) bits: Vec<u8>,
    sent: Vec<Complex32>,
    received: Vec<Complex32>,
    record: Vec<Complex32>,
}

impl Crossing {
    /// Its 44 subcarriers fill no whole number of vectors.
    pub(crate) fn new(settings: &str) -> Self {
        let shared = ["ofdm={fft=64,carriers=44}", "scheme.modulation=qpsk", "channel.snr_db=25"];
        let settings: Vec<&str> = shared.into_iter().chain(settings.split_whitespace()).collect();
        let link = LinkFile::parse("", &settings).unwrap().link().clone();
        let (layout, (tx, rx)) = (link.layout(), link.channel().antennas());

        let mut bits = vec![0; link.subblocks() * link.scheme().bits()];
        RandomBits::new(1).fill(&mut bits);
        let mut sent = vec![Complex32::ZERO; tx * layout.subcarriers()];
        Mapper::new(link.scheme()).map(&bits, &mut sent).unwrap();
        let mut samples = vec![Complex32::ZERO; tx * layout.samples()];
        Modulator::new(layout).modulate(&sent, &mut samples).unwrap();

        let mut heard = vec![Complex32::ZERO; rx * layout.samples()];
        let mut record = vec![Complex32::ZERO; link.state_shape().record_length(layout)];
        let inputs: Vec<_> = samples.chunks(layout.samples()).collect();
        let mut outputs: Vec<_> = heard.chunks_mut(layout.samples()).collect();
        link.emulator(1).unwrap().emulate_antennas(&inputs, &mut outputs, &mut record).unwrap();
        let mut received = vec![Complex32::ZERO; rx * layout.subcarriers()];
        Demodulator::new(layout).demodulate(&heard, &mut received).unwrap();
        Self { link, bits, sent, received, record }
    }

    pub(crate) fn seen(&self) -> Observation<'_> {
        let format = StateFormat::new(self.link.state_shape(), self.link.layout());
        let StateRecord { gains, noise_power, .. } = format.records(&self.record).next().unwrap();
        Observation::shaped(self.link.state_shape(), &self.received, gains, noise_power).unwrap()
    }
}

#[test]
fn every_level_equalizes_alike_and_leaves_the_noise_that_it_reports() {
    let antennas = ["mmse", "mmse-plain", "zf", "ep"].map(|name| ("antennas={tx=3,rx=4}", name));
    let moving = ["mmse", "mmse-plain", "zf", "diagonal"].map(|name| ("channel.speed_kmh=3000", name));
    let both =
        ["mmse", "mmse-exact", "zf", "diagonal", "ep"].map(|name| ("antennas={tx=2,rx=3} channel.speed_kmh=500", name));
    let others = [("antennas.rx=3", "mrc"), ("channel.speed_kmh=500", "mmse")];
    for (channel, name) in antennas.into_iter().chain(moving).chain(both).chain(others) {
        let crossing = Crossing::new(&format!("{channel} receiver.equalizer={name}"));
        let mut first: Option<Vec<Complex32>> = None;
        at_every_level(|| {
            let mut equalizer = crossing.link.equalizer().unwrap();
            let seen = equalizer.equalize(crossing.seen()).unwrap();
            let output = [seen.received(), seen.gains()].concat();
            for (own, best) in output.iter().zip(first.get_or_insert(output.clone())) {
                assert!((own - *best).norm() < 2e-3 * (1.0 + best.norm()), "{channel} {name}: {own} for {best}");
            }
            let misses = seen.received().iter().zip(seen.gains()).zip(&crossing.sent).map(|((y, h), x)| y - h * x);
            let ratio = misses.map(|miss| miss.norm_sqr()).sum::<f32>() / seen.len() as f32 / seen.noise_power();
            // The plain filter is known to report too little.
            let is_true = (ratio - 1.0).abs() < 4.0 / (seen.len() as f32).sqrt();
            assert!(is_true || name == "mmse-plain", "{channel} {name}: {ratio}");
        });
    }
}
