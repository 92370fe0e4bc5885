//! Other ways to read the same samples, and the search for one that decodes: other rates, centres, FFT sizes and
//! prefixes, and swapped I and Q.

use std::time::{Duration, Instant};

use num_complex::Complex32;

use super::Diagnosis;
use super::case::Hypothesis;
use super::measure::{Measurements, busy_part};
use crate::io::{Chunk, Direction, Tuner, Tuning};
use crate::link::{Link, LinkFile};
use crate::packet::{Fault, Packet, Receiver};

/// The rates in MS/s that radios are often set to, besides whole numbers.
const COMMON_RATES: [f64; 30] = [
    0.25, 0.5, 0.96, 1.024, 1.2, 1.25, 1.4, 1.44, 1.5, 1.536, 1.6, 1.792, 1.8, 1.92, 2.048, 2.16, 2.4, 2.5, 2.56, 2.88,
    3.2, 3.84, 5.76, 6.25, 7.68, 12.5, 15.36, 23.04, 30.72, 61.44,
];
/// These are tried even on a signal that is too weak to be measured.
const LIKELIEST_RATES: [f64; 3] = [2.4e6, 2.048e6, 2e6];
/// A trial reads at least this many of the link's samples, and three packets.
const TRIAL_SAMPLES: usize = 40_000;
/// After Ctrl-C, the program has little time left.
const HURRY: Duration = Duration::from_millis(1500);

/// A hypothesis that found packets.
pub(super) struct Fix {
    pub(super) hypothesis: Hypothesis,
    /// The payloads that arrived. There may be only headers.
    pub(super) intact: usize,
    snr_db: f32,
}

pub(super) struct HypothesisSearch<'a> {
    diagnosis: &'a Diagnosis<'a>,
    /// From where the signal starts.
    samples: Chunk,
    pub(super) measurements: Measurements,
    start: Instant,
}

impl<'a> HypothesisSearch<'a> {
    pub(super) fn new(diagnosis: &'a Diagnosis<'a>, mut samples: Chunk) -> Self {
        // The receiver does the same. Sums of squares must stay finite.
        let absurd = samples.antennas.iter_mut().flatten().filter(|sample| !(0.0..1e20).contains(&sample.norm_sqr()));
        absurd.for_each(|sample| *sample = Complex32::ZERO);
        let busy = busy_part(&samples.antennas[0]);
        let measurements = Measurements::of(&samples.antennas[0][busy.clone()]);
        samples.antennas.iter_mut().for_each(|antenna| drop(antenna.drain(..busy.start)));
        Self { diagnosis, samples, measurements, start: Instant::now() }
    }

    /// The first hypothesis that decodes, or else the first that finds headers.
    pub(super) fn run(&self) -> Option<Fix> {
        let mut partial = None;
        for hypothesis in self.hypotheses() {
            match self.attempt(hypothesis) {
                Some(fix) if fix.intact > 0 => return Some(self.with_best_rate(fix)),
                fix => partial = partial.or(fix),
            }
        }
        partial.map(|fix| self.with_best_rate(fix))
    }

    /// A measured rate is good to about 0.1%, which is enough for headers but not for every payload.
    fn with_best_rate(&self, mut best: Fix) -> Fix {
        let first = best.hypothesis.clone();
        let rate = self.diagnosis.uncertain_rate(first.ratio);
        let is_common = !common_rates_near(rate, 1e-9).is_empty();
        if first.ratio == self.diagnosis.hypothesis().ratio || (is_common && best.intact > 0) {
            return best;
        }
        for step in (1..=8).flat_map(|step| [step, -step]) {
            let ratio = self.diagnosis.ratio_at(rounded(rate * (1.0 + f64::from(step) * 200e-6), 5));
            let Some(fix) = self.attempt(Hypothesis { ratio, ..first.clone() }) else { continue };
            if fix.intact > best.intact || (fix.intact == best.intact && fix.snr_db > best.snr_db + 0.3) {
                best = fix;
            }
        }
        best
    }

    /// The lags after which the samples repeat: that near this link's FFT length, and the strongest of all.
    pub(super) fn repetitions(&self) -> Vec<f64> {
        let width = self.measurements.band.map_or(1.0, |band| band.width);
        let own = self.diagnosis.fft() * 2.0 * self.diagnosis.tuning.band_edge;
        [0.6 * own, 12.0].into_iter().filter_map(|least| self.measurements.repetition(least / width)).collect()
    }

    /// From the smallest change to the largest.
    fn hypotheses(&self) -> Vec<Hypothesis> {
        let given = self.diagnosis.hypothesis();
        let mut shapes: Vec<Hypothesis> =
            self.ratios().into_iter().map(|ratio| Hypothesis { ratio, ..given.clone() }).collect();
        shapes.extend(self.symbol_sizes().into_iter().map(|settings| Hypothesis { settings, ..given.clone() }));
        let mut hypotheses = Vec::new();
        for shape in shapes {
            for swaps_iq in [given.swaps_iq, !given.swaps_iq] {
                let seen = self.measurements.band.map(|band| if swaps_iq { -band.centre } else { band.centre });
                for centre in [Some(given.centre), seen, Some(0.0)].into_iter().flatten() {
                    let hypothesis = Hypothesis { swaps_iq, centre, ..shape.clone() };
                    if !hypotheses.contains(&hypothesis) {
                        hypotheses.push(hypothesis);
                    }
                }
            }
        }
        hypotheses
    }

    fn ratios(&self) -> Vec<f64> {
        let diagnosis = self.diagnosis;
        let mut rates = Vec::new();
        for lag in self.repetitions() {
            let measured = diagnosis.uncertain_rate(lag / diagnosis.fft());
            rates.extend(common_rates_near(measured, 0.004));
            rates.extend([rounded(measured, 3), rounded(measured, 4)]);
        }
        if let Some(band) = self.measurements.band {
            rates.extend(common_rates_near(
                diagnosis.uncertain_rate(2.0 * diagnosis.tuning.band_edge / band.width),
                0.07,
            ));
        }
        rates.extend(LIKELIEST_RATES);
        let stated = [diagnosis.hypothesis().ratio, diagnosis.tuning.endpoint_rate / diagnosis.own_link_rate, 1.0];
        stated.into_iter().chain(rates.into_iter().map(|rate| diagnosis.ratio_at(rate))).collect()
    }

    /// The settings for each other FFT size that the samples suggest, with its usual prefixes.
    fn symbol_sizes(&self) -> Vec<Vec<String>> {
        let own_prefix = self.diagnosis.curve.link().layout().carriers().prefix();
        let mut sizes = Vec::new();
        for lag in self.repetitions() {
            let fft = (lag / self.diagnosis.hypothesis().ratio).round() as usize;
            for prefix in [own_prefix, fft / 4, fft / 8, fft / 16] {
                let mut settings = Vec::new();
                if fft as f64 != self.diagnosis.fft() {
                    settings.push(format!("ofdm.fft={fft}"));
                }
                if prefix != own_prefix {
                    settings.push(format!("ofdm.cp={prefix}"));
                }
                sizes.push(settings);
            }
        }
        sizes
    }

    fn attempt(&self, mut hypothesis: Hypothesis) -> Option<Fix> {
        if self.diagnosis.stop.is_set() && self.start.elapsed() > HURRY {
            return None;
        }
        let settings: Vec<&str> = hypothesis.settings.iter().map(String::as_str).collect();
        let file = LinkFile::from_recorded(
            [&self.diagnosis.curve.settings[..]].into_iter(),
            &settings,
            self.diagnosis.registry,
        )
        .ok()?;
        let packets = self.receive(file.link(), &hypothesis).ok()?;
        let intact: Vec<&Packet> = packets.iter().filter(|packet| packet.outcome.is_ok()).collect();
        // One header may have passed its CRC by chance, but two have not.
        let ours = packets.iter().find(|packet| !matches!(packet.outcome, Err(Fault::Mismatch { .. })));
        let best_packet = intact.first().copied().or(packets.get(1).map(|second| ours.unwrap_or(second)))?;

        let spacing = 1.0 / (hypothesis.ratio * file.link().layout().carriers().fft() as f64);
        let centre = hypothesis.centre + f64::from(best_packet.carrier_offset) * spacing;
        // What oscillators differ by anyway needs no flag.
        let near =
            [self.diagnosis.hypothesis().centre, 0.0].into_iter().find(|plain| (centre - plain).abs() < 2.0 * spacing);
        hypothesis.centre = near.unwrap_or(centre - centre.round());
        Some(Fix { hypothesis, intact: intact.len(), snr_db: best_packet.snr_db })
    }

    fn receive(&self, link: &Link, hypothesis: &Hypothesis) -> crate::Result<Vec<Packet>> {
        let Hypothesis { ratio, centre, swaps_iq, .. } = *hypothesis;
        let tuning =
            Tuning { endpoint_rate: ratio, link_rate: 1.0, offset: centre * ratio, swaps_iq, ..Tuning::for_link(link) };
        let length = self.samples.len().min((ratio * TRIAL_SAMPLES.max(3 * link.packet_length()?) as f64) as usize);
        let antennas = self.samples.antennas.iter().map(|antenna| antenna[..length].to_vec()).collect();
        let part = Chunk { antennas, tags: Vec::new() };
        let mut tuner = Tuner::new(tuning, part.antennas.len(), Direction::Receiving)?;
        let mut receiver = Receiver::new(link, self.diagnosis.registry)?;
        let mut packets = receiver.receive(&tuner.convert(&part, true).slices())?;
        packets.extend(receiver.flush()?);
        // Narrowband noise gives preambles by the hundred, and a few of their headers pass by chance.
        if receiver.unreadable_headers() > packets.len() as u64 {
            packets.retain(|packet| packet.outcome.is_ok());
        }
        Ok(packets)
    }
}

/// The nearest first.
fn common_rates_near(rate: f64, tolerance: f64) -> Vec<f64> {
    let all = COMMON_RATES.into_iter().chain((1..=64).map(f64::from)).map(|megasamples| (megasamples * 1e6).round());
    let mut near: Vec<f64> = all.filter(|common| (common / rate - 1.0).abs() < tolerance).collect();
    near.sort_by(|a, b| (a - rate).abs().total_cmp(&(b - rate).abs()));
    near
}

/// To this many significant digits.
pub(super) fn rounded(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}
