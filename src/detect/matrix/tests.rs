//! Every detector of a matrix channel at every vector level.

use crate::equalize::tests::Crossing;
use crate::link::Registry;
use crate::receive::{DetectorChain, ObservedSymbols, Output};
use crate::vector::at_every_level;

fn detect(crossing: &Crossing) -> Vec<u8> {
    let link = &crossing.link;
    let seen = crossing.seen();
    let antennas: Vec<_> = seen.received().chunks(link.layout().subcarriers()).collect();
    let mut chain = DetectorChain::new(link, &Registry::default(), Output::ChannelBits).unwrap();
    chain.detect(&ObservedSymbols::new(&antennas, seen.gains(), &[seen.noise_power()]), None).unwrap();
    chain.bits().to_vec()
}

#[test]
fn every_level_finds_what_was_sent_and_makes_the_same_errors_in_noise() {
    const MOVING: &str = "channel={speed_kmh=1000,k_factor=10} scheme.grouping=localized";
    for settings in [
        "antennas={tx=3,rx=3} receiver.detector=joint-ml".into(),
        "antennas={tx=2,rx=2} receiver.detector=joint-ml scheme.kind=ofdm".into(),
        format!("{MOVING} receiver.detector=submatrix"),
        format!("{MOVING} receiver.detector=block-cancellation"),
        format!("{MOVING} receiver.detector=signal-power"),
        format!("{MOVING} receiver.cancel=true"),
        "antennas={tx=2,rx=3} receiver.cancel=true".into(),
        "antennas={tx=2,rx=3} channel.speed_kmh=500 receiver.cancel=true".into(),
        "antennas={tx=2,rx=3} channel.speed_kmh=500 receiver.detector=joint-ml".into(),
        format!("{MOVING} receiver.cancel=true scheme.n=11"),
    ] {
        let clean = Crossing::new(&settings);
        let noisy = Crossing::new(&format!("{settings} channel.snr_db=0"));
        let mut first = None;
        at_every_level(|| {
            assert_eq!(detect(&clean), clean.bits, "{settings}");
            let bits = detect(&noisy);
            assert!(bits != noisy.bits && bits == *first.get_or_insert(bits.clone()), "{settings}");
        });
    }
}
