//! Sets a radio up. Drivers take the nearest value, or ignore one, so each is checked before and read back after.

use soapysdr::{Device, Direction, Range};

use super::{failure, find};
use crate::io::{Controls, Endpoint, Setup};
use crate::names::choices;
use crate::{Error, Result};

/// A rate this close to the wanted one is left to the receiver, as an error of the clock.
const RATE_TOLERANCE: f64 = 10e-6;
/// So is a frequency that is off by this share of the rate. Up to the second share, the mixer makes up for it.
const FREQUENCY_TOLERANCE: f64 = 1e-4;
const MOST_MISTUNING: f64 = 0.05;
/// Where a receiver's gain lies in its range, unless it is given. A HackRF's fragile amplifier is still off there.
const RECEIVE_GAIN: f64 = 0.4;

/// An open device, with its channels set up.
pub(super) struct Radio {
    pub(super) device: Device,
    pub(super) channels: Vec<usize>,
    /// In samples per second, as the device reports it.
    pub(super) rate: f64,
    pub(super) frequency: f64,
    pub(super) setup: Setup,
}

impl Radio {
    pub(super) fn open(endpoint: &Endpoint, arguments: &str, direction: Direction) -> Result<Self> {
        let refuse = |fix: &str| Error::setting("samples", &endpoint.address, fix);
        let wanted = find::parse(arguments)?;
        if wanted.is_empty() {
            return Err(refuse("name a device, such as radio:driver=plutosdr; `ofdm-im radios` lists them"));
        }
        let frequency =
            endpoint.frequency.ok_or_else(|| refuse("a radio needs a frequency; give --frequency in Hz"))?;
        // An RTL-SDR that samples directly still lists the range of its tuner.
        let trusts_range = !wanted.contains_key("direct_samp");
        endpoint.tuning(endpoint.rate(None))?;
        let device = find::open(&endpoint.address, wanted)?;
        let controls = &endpoint.controls;
        let channels = channel_numbers(&device, direction, controls.first_channel, endpoint.antennas)?;

        let mut warnings = Vec::new();
        let mut taken = None;
        for &number in &channels {
            let mut channel = RadioChannel { device: &device, direction, number, warnings: &mut warnings };
            channel.choose_port(controls.port.as_deref())?;
            let rate = channel.set_rate(endpoint.rate(None))?;
            channel.set_bandwidth(controls.bandwidth)?;
            if trusts_range {
                channel.check_frequency(frequency)?;
            }
            let oscillator = channel.tune(frequency, controls.ppm)?;
            let gain = channel.set_gain(controls)?;
            taken.get_or_insert((rate, oscillator, gain));
        }
        warnings.dedup();
        let (rate, oscillator, gain) = taken.expect("an endpoint has an antenna");

        let mut tuning = endpoint.tuning(endpoint.rate(None).or(Some(rate)))?;
        let true_rate = rate * oscillator.speed;
        if (true_rate / tuning.endpoint_rate - 1.0).abs() > RATE_TOLERANCE {
            tuning.endpoint_rate = true_rate;
        }
        let mistuning = oscillator.frequency - frequency;
        if mistuning.abs() > MOST_MISTUNING * rate {
            return Err(Error::setting(
                "frequency",
                frequency,
                format!("the radio tuned to {} instead", hertz(oscillator.frequency)),
            ));
        }
        let mut centre = frequency;
        if mistuning.abs() > FREQUENCY_TOLERANCE * rate {
            centre = oscillator.frequency;
            tuning.offset -= mistuning;
            warnings.push(format!("the radio tuned to {}, so the signal is shifted by the difference", hertz(centre)));
        }
        let mut summary = format!("Radio at {}, {} MS/s, {gain}", hertz(centre), rate.round() / 1e6);
        if tuning.endpoint_rate != tuning.link_rate {
            summary += &format!("; resampled for the link's {} MS/s", tuning.link_rate / 1e6);
        }
        let mut setup = Setup { summary: Some(summary), ..Setup::new(tuning) };
        setup.warnings.append(&mut warnings);
        Ok(Self { device, channels, rate, frequency: centre, setup })
    }

    /// Whether its channels must, and can, start at a set time.
    pub(super) fn is_timed(&self) -> bool {
        self.channels.len() > 1 && self.device.has_hardware_time(None).unwrap_or(false)
    }
}

fn channel_numbers(device: &Device, direction: Direction, first: usize, antennas: usize) -> Result<Vec<usize>> {
    let count = device.num_channels(direction).map_err(failure("count the channels"))?;
    let verb = if direction == Direction::Tx { "transmit" } else { "receive" };
    if count == 0 {
        return Err(Error::input("radio", format!("this device cannot {verb}")));
    }
    if first.saturating_add(antennas) > count {
        let fix = format!("the link needs {antennas} from this one on, but the radio can {verb} on 0 to {}", count - 1);
        return Err(Error::setting("channel", first, fix));
    }
    Ok((first..first + antennas).collect())
}

fn hertz(value: f64) -> String {
    format!("{} MHz", value.round() / 1e6)
}

/// The value in `ranges` that is nearest above `wanted`, or else the highest. A driver that lists none takes any.
fn at_least(ranges: &[Range], wanted: f64) -> f64 {
    let above = ranges.iter().filter(|range| range.maximum >= wanted).map(|range| range.minimum.max(wanted));
    above.reduce(f64::min).or(ranges.iter().map(|range| range.maximum).reduce(f64::max)).unwrap_or(wanted)
}

/// The one range that holds all of `ranges`.
fn span_of(ranges: &[Range]) -> Option<Range> {
    let join =
        |a: Range, b: Range| Range { minimum: a.minimum.min(b.minimum), maximum: a.maximum.max(b.maximum), step: 0.0 };
    ranges.iter().copied().reduce(join)
}

fn check_within(key: &str, value: f64, ranges: &[Range], show: impl Fn(f64) -> String) -> Result<()> {
    if at_least(ranges, value) == value {
        return Ok(());
    }
    let spans: Vec<String> =
        ranges.iter().map(|range| format!("{} to {}", show(range.minimum), show(range.maximum))).collect();
    Err(Error::setting(key, value, format!("this radio takes {}", spans.join(", or "))))
}

/// What a channel is really tuned to, once the error of its reference is counted.
struct Oscillator {
    frequency: f64,
    /// The true rate of its clock, over the one that it reports.
    speed: f64,
}

struct RadioChannel<'a> {
    device: &'a Device,
    direction: Direction,
    number: usize,
    warnings: &'a mut Vec<String>,
}

impl RadioChannel<'_> {
    fn choose_port(&self, port: Option<&str>) -> Result<()> {
        let Some(port) = port else { return Ok(()) };
        let ports = self.device.antennas(self.direction, self.number).map_err(failure("list the antennas"))?;
        if !ports.iter().any(|name| name == port) {
            return Err(Error::setting("antenna", port, choices(port, ports.iter().map(String::as_str))));
        }
        self.device.set_antenna(self.direction, self.number, port).map_err(failure("choose the antenna"))
    }

    /// Asks for the nearest rate that loses nothing, and gives the one that was taken.
    fn set_rate(&self, wanted: Option<f64>) -> Result<f64> {
        let Self { device, direction, number, .. } = *self;
        let mut asked = None;
        if let Some(wanted) = wanted {
            let mut ranges = device.get_sample_rate_range(direction, number).unwrap_or_default();
            // SoapyHackRF lists whole MHz, but takes any rate between them.
            if device.driver_key().is_ok_and(|driver| driver == "HackRF") {
                ranges = Vec::from_iter(span_of(&ranges));
            }
            let rate = at_least(&ranges, wanted);
            if rate < wanted {
                check_within("rate", wanted, span_of(&ranges).as_slice(), |rate| format!("{} MS/s", rate / 1e6))?;
            }
            device.set_sample_rate(direction, number, rate).map_err(failure("set the sample rate"))?;
            asked = Some(rate);
        }
        let reported = device.sample_rate(direction, number).ok().filter(|rate| (1.0..=1e12).contains(rate));
        reported.or(asked).ok_or_else(|| Error::input("radio", "it does not know its sample rate; set one"))
    }

    fn set_bandwidth(&mut self, wanted: Option<f64>) -> Result<()> {
        let Self { device, direction, number, .. } = *self;
        let Some(wanted) = wanted else { return Ok(()) };
        let ranges = device.bandwidth_range(direction, number).unwrap_or_default();
        check_within("bandwidth", wanted, span_of(&ranges).as_slice(), hertz)?;
        device.set_bandwidth(direction, number, at_least(&ranges, wanted)).map_err(failure("set the bandwidth"))?;
        match device.bandwidth(direction, number) {
            Ok(taken) if (taken / wanted - 1.0).abs() < 0.01 => {}
            Ok(taken) if taken > 0.0 => self.warnings.push(format!("the radio took a bandwidth of {}", hertz(taken))),
            _ => self.warnings.push("this radio's bandwidth cannot be set".into()),
        }
        Ok(())
    }

    fn check_frequency(&self, wanted: f64) -> Result<()> {
        let ranges = self.device.frequency_range(self.direction, self.number).unwrap_or_default();
        check_within("frequency", wanted, &ranges, hertz)
    }

    /// A driver that can correct its reference gets the whole ppm. What is left is taken off the frequency.
    fn tune(&self, wanted: f64, ppm: f64) -> Result<Oscillator> {
        let Self { device, direction, number, .. } = *self;
        let parts = device.list_frequencies(direction, number).unwrap_or_default();
        let corrected = if parts.iter().any(|part| part == "CORR") { ppm.round() } else { 0.0 };
        let speed = 1.0 + (ppm - corrected) * 1e-6;
        let asked = (wanted / speed).round();
        device.set_frequency(direction, number, asked, ()).map_err(failure("set the frequency"))?;
        let reported = device.frequency(direction, number).ok().filter(|&hertz| hertz > 0.0);
        // SoapySDR clears the correction when it tunes, and counts it as Hz when it is asked the frequency.
        if corrected != 0.0 {
            device
                .set_component_frequency(direction, number, "CORR", corrected, ())
                .map_err(failure("correct the oscillator"))?;
        }
        Ok(Oscillator { frequency: reported.unwrap_or(asked) * speed, speed })
    }

    /// Always sets a gain, since some radios keep that of their last user. It says what was taken.
    fn set_gain(&mut self, controls: &Controls) -> Result<String> {
        let Self { device, direction, number, .. } = *self;
        let can_choose = direction == Direction::Rx && device.has_gain_mode(direction, number).unwrap_or(false);
        if controls.has_agc && !can_choose {
            return Err(Error::setting("agc", true, "this radio has no automatic gain here; give --gain"));
        }
        if can_choose {
            device.set_gain_mode(direction, number, controls.has_agc).map_err(failure("set the gain mode"))?;
        }
        if controls.has_agc {
            return Ok("automatic gain".into());
        }
        let range = device.gain_range(direction, number).ok().filter(|range| range.maximum > range.minimum);
        let usual = range.map(|Range { minimum, maximum, .. }| match direction {
            Direction::Tx => minimum,
            Direction::Rx => minimum + (RECEIVE_GAIN * (maximum - minimum)).floor(),
        });
        let Some(wanted) = controls.gain.or(usual) else { return Ok("a fixed gain".into()) };
        check_within("gain", wanted, range.as_slice(), |db| format!("{db} dB"))?;
        device.set_gain(direction, number, wanted).map_err(failure("set the gain"))?;
        let taken = if range.is_some() { device.gain(direction, number).unwrap_or(wanted) } else { wanted };
        if (taken - wanted).abs() > 1.0 {
            self.warnings.push(format!("the radio took a gain of {taken} dB, and not {wanted}"));
        }
        Ok(match range {
            Some(range) if controls.gain.is_none() => {
                format!("gain {taken} dB (--gain takes {} to {})", range.minimum, range.maximum)
            }
            _ => format!("gain {taken} dB"),
        })
    }
}
