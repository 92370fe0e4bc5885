//! The whole program, with a detector of your own:
//!
//! ```sh
//! cargo run --release --example own_detector -- ber --set receiver.detector=zero-forcing --set sweep.db=0:10:30
//! ```
//!
//! In a flowgraph it would be `blocks::Detector::new(&link, ZeroForcing::new(&link)?)`.

use std::process::ExitCode;

use ofdm_im::detect::{Detector, Observation};
use ofdm_im::link::{Link, Registry};
use ofdm_im::{Complex32, Error, Result};

/// Divides by the gains, and then takes the k strongest subcarriers. It is simple, and poor in fades.
struct ZeroForcing {
    n: usize,
    k: usize,
    points: Vec<Complex32>,
}

impl ZeroForcing {
    fn new(link: &Link) -> Result<Self> {
        let scheme = link.scheme();
        match (scheme.name(), scheme.patterns(), scheme.constellation()) {
            ("im" | "ofdm", Some(patterns), Some(constellation)) => {
                Ok(Self { n: patterns.n(), k: patterns.k(), points: constellation.points().to_vec() })
            }
            (kind, ..) => Err(Error::setting("scheme.kind", kind, "zero forcing takes \"im\" or \"ofdm\"")),
        }
    }

    /// 1 + the label of the nearest point.
    fn decide(&self, value: Complex32) -> u16 {
        let distances = self.points.iter().map(|point| (value - point).norm_sqr());
        (1..).zip(distances).min_by(|a, b| a.1.total_cmp(&b.1)).map_or(1, |(decision, _)| decision)
    }
}

impl Detector for ZeroForcing {
    fn detect(&mut self, seen: Observation<'_>, decisions: &mut [u16]) -> Result<()> {
        for (subblock, decided) in seen.chunks(self.n).zip(decisions.chunks_mut(self.n)) {
            let equalized = subblock.received().iter().zip(subblock.gains()).map(|(y, h)| y / h);
            let mut ranked: Vec<(usize, Complex32)> = equalized.enumerate().collect();
            ranked.sort_by(|a, b| b.1.norm_sqr().total_cmp(&a.1.norm_sqr()));
            decided.fill(0);
            for &(subcarrier, value) in &ranked[..self.k] {
                decided[subcarrier] = self.decide(value);
            }
        }
        Ok(())
    }
}

fn main() -> ExitCode {
    ofdm_im::cli::run(&Registry::default().with_detector("zero-forcing", ZeroForcing::new))
}
