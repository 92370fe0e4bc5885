//! Why `rx` got no packet.
//!
//! It measures the spectrum and the autocorrelation of a loud excerpt, and runs the receiver on that under each
//! hypothesis that they suggest. If none decodes, it says what kind of signal is there.

mod case;
mod excerpt;
mod measure;
mod sample_type;
mod search;

pub(super) use self::case::Diagnosis;
use self::case::Hypothesis;
pub(super) use self::excerpt::Excerpt;
pub(super) use self::sample_type::{WrongFormat, check_presumed_type};
use self::search::{Fix, HypothesisSearch, rounded};
use crate::io::{Chunk, Datatype};

/// The samples that are kept for it, on all antennas together.
pub(super) const EXCERPT_SAMPLES: usize = 1 << 20;
/// With more of the values than this at the limit, clipping is named.
const MOST_CLIPPED: f32 = 0.02;

impl Diagnosis<'_> {
    /// The likely cause, with what mends it. Headers without payloads may have no cause but noise.
    pub(super) fn run(&self, samples: Chunk) -> Option<String> {
        match self.wrong_format {
            Some(WrongFormat::OtherType { assumed, likely }) if samples.antennas.len() == 1 => {
                self.examine(read_again(&samples, assumed, likely), self.wrong_format)
            }
            Some(WrongFormat::Misnamed { stated, likely }) => {
                let decodes = samples.antennas.len() == 1 && self.decodes(read_again(&samples, stated, likely));
                if decodes { self.wrong_format.map(|found| found.to_string()) } else { self.examine(samples, None) }
            }
            Some(wrong_format) => Some(wrong_format.to_string()),
            None => self.examine(samples, None),
        }
    }

    /// Whether a payload arrives under any hypothesis.
    fn decodes(&self, samples: Chunk) -> bool {
        samples.len() > 0 && HypothesisSearch::new(self, samples).run().is_some_and(|fix| fix.intact > 0)
    }

    /// `wrong_format` has been undone in `samples`.
    fn examine(&self, samples: Chunk, wrong_format: Option<WrongFormat>) -> Option<String> {
        if samples.len() == 0 {
            return Some("no samples came".into());
        }
        if samples.antennas.iter().all(|antenna| antenna.iter().all(|sample| *sample == antenna[0])) {
            return Some(
                "the input is silence, with every sample the same; check the source, and a radio's --gain".into(),
            );
        }
        let search = HypothesisSearch::new(self, samples);
        let fix = search.run().and_then(|fix| self.describe(&fix));
        if let Some(wrong_format) = wrong_format {
            return Some(fix.map_or(wrong_format.to_string(), |fix| format!("{wrong_format}; besides, {fix}")));
        }
        if fix.is_some() {
            return fix;
        }
        // A sine spends much of its time near its peak, and would pass for clipped.
        if let Some(frequency) = search.measurements.tone {
            return Some(format!(
                "a tone at {:+} kHz holds nearly all the power; check --frequency, and what else is on the air",
                self.kilohertz(frequency)
            ));
        }
        if search.measurements.clipped > MOST_CLIPPED {
            let percent = 100.0 * search.measurements.clipped;
            return Some(format!(
                "the samples are clipped, with {percent:.0}% at the limit; lower --gain, at either end"
            ));
        }
        if self.has_headers { None } else { Some(self.describe_signal(&search)) }
    }

    /// What a fix changes, and its flags. It is None if it changes nothing.
    fn describe(&self, fix: &Fix) -> Option<String> {
        let given = self.hypothesis();
        let Hypothesis { ratio, centre, swaps_iq, ref settings } = fix.hypothesis;
        let mut causes = Vec::new();
        let mut flags = Vec::new();
        let mut endpoint_rate = self.tuning.endpoint_rate;
        if ratio != given.ratio {
            let uncertain_rate = rounded(self.uncertain_rate(ratio), 9);
            let link_rate = if self.is_rate_known { uncertain_rate } else { self.own_link_rate };
            endpoint_rate = rounded(link_rate * ratio, 9);
            causes.push(format!(
                "the samples come at {} MS/s for a signal of {}",
                endpoint_rate / 1e6,
                link_rate / 1e6
            ));
            if !self.is_resampling {
                flags.push("--resample".into());
            }
            if !self.is_rate_known && endpoint_rate != self.tuning.endpoint_rate {
                flags.push(format!("--rate {endpoint_rate}"));
            }
            if link_rate != self.own_link_rate {
                flags.push(format!("--set ofdm.sample_rate={link_rate}"));
            }
        }
        if centre != given.centre || (centre != 0.0 && endpoint_rate != self.tuning.endpoint_rate) {
            let offset = rounded(centre * endpoint_rate, 3);
            causes.push(format!("the signal's centre is at {:+} kHz", offset / 1e3));
            flags.push(format!("--offset {offset}"));
        }
        if swaps_iq && !given.swaps_iq {
            causes.push("I and Q are swapped".into());
            flags.push("--swap-iq".into());
        }
        let drops_swap = given.swaps_iq && !swaps_iq;
        if drops_swap {
            causes.push("the spectrum is not mirrored".into());
        }
        if !settings.is_empty() {
            causes.push("the sender's symbols have another FFT size or prefix".into());
            flags.extend(settings.iter().map(|setting| format!("--set {setting}")));
        }
        if causes.is_empty() {
            return None;
        }
        let mut changes = Vec::new();
        if !flags.is_empty() {
            changes.push(format!("with `{}`", flags.join(" ")));
        }
        if drops_swap {
            changes.push("without --swap-iq".into());
        }
        let result = if fix.intact > 0 { "a part of it decodes" } else { "a part of it gives headers" };
        Some(format!("{}; {result} {}", causes.join(", and "), changes.join(" and ")))
    }

    fn kilohertz(&self, cycles_per_sample: f64) -> f64 {
        rounded(cycles_per_sample * self.tuning.endpoint_rate / 1e3, 3)
    }

    /// What is there, when nothing decodes it.
    fn describe_signal(&self, search: &HypothesisSearch<'_>) -> String {
        let own_lag = self.fft() * self.hypothesis().ratio;
        match (search.repetitions().first(), search.measurements.band) {
            (Some(lag), _) if (lag / own_lag - 1.0).abs() > 0.005 => format!(
                "an OFDM signal is there, with an FFT size of {:.0} at this rate, where the link has {}; \
                 give the sender's [ofdm], as with --set ofdm.fft, or the true --rate with --resample",
                lag / self.hypothesis().ratio,
                self.fft()
            ),
            (Some(_), _) => "an OFDM signal with this FFT size is there, but no header of it can be read; \
                             check that the carriers, pilots and prefix in [ofdm] are the sender's"
                .into(),
            // A radio's own filter shapes its noise into a wide band.
            (_, Some(band)) if band.width < 0.6 => format!(
                "a signal {} kHz wide lies at {:+} kHz, but shows no OFDM symbols; check --frequency",
                self.kilohertz(band.width),
                self.kilohertz(band.centre)
            ),
            _ if self.unreadable_headers > 1 => format!(
                "{} preambles are there, but no header can be read; if the signal is weak, raise a --gain",
                self.unreadable_headers
            ),
            _ => "the input looks like noise alone; check --frequency, --gain, the antenna, and that the sender is on"
                .into(),
        }
    }
}

/// The samples of one antenna that were read as `assumed`, read as `likely`.
fn read_again(samples: &Chunk, assumed: Datatype, likely: Datatype) -> Chunk {
    let mut bytes = Vec::new();
    assumed.encode(&samples.antennas[0], &mut bytes);
    let mut again = Chunk::new(1);
    likely.decode(&mut bytes, &mut again.antennas[0]);
    again
}
