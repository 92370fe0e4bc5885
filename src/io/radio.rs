//! Radios, through seify and SoapySDR.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use futuresdr::seify::impls::Soapy;
use futuresdr::seify::{self, Args, DynDevice, DynRxStreamer, DynTxStreamer};
use num_complex::Complex32;

use super::{Chunk, Endpoint, Flow, SampleReader, SampleWriter};
use crate::{Error, Result};

const TIMEOUT_US: i64 = 100_000;
/// A transmitter that takes nothing for this long has failed.
const LONGEST_STALL: Duration = Duration::from_secs(5);
const PIECE: usize = 1 << 14;

type Arguments = BTreeMap<String, String>;

fn failure(doing: &str) -> impl Fn(seify::Error) -> Error {
    move |error| Error::input("radio", format!("cannot {doing}: {error}"))
}

fn to_args(arguments: &Arguments) -> Args {
    let mut args = Args::new();
    arguments.iter().for_each(|(key, value)| drop(args.set(key, value)));
    args
}

/// Arguments as SoapySDR has them. seify calls SoapySDR the driver, and has another key for SoapySDR's own.
fn plain<'a>(pairs: impl Iterator<Item = (&'a str, &'a str)>) -> Arguments {
    let renamed = pairs
        .filter(|&pair| pair != ("driver", "soapy"))
        .map(|(key, value)| (key.strip_prefix("soapy_").unwrap_or(key), value));
    renamed.map(|(key, value)| (key.into(), value.into())).collect()
}

/// What the drivers answer. Some report all their devices, whatever they were asked.
fn reported(wanted: &Arguments) -> Result<Vec<Arguments>> {
    let found = Soapy::probe(&to_args(wanted)).map_err(failure("look for radios"))?;
    Ok(found.iter().map(|args| plain(args.iter().map(|(key, value)| (&key[..], &value[..])))).collect())
}

fn is_match(device: &Arguments, wanted: &Arguments) -> bool {
    wanted.iter().all(|(key, value)| device.get(key).is_none_or(|own| own == value))
}

fn probe(wanted: &Arguments) -> Result<Vec<Arguments>> {
    Ok(reported(wanted)?.into_iter().filter(|device| is_match(device, wanted)).collect())
}

fn describe(device: &Arguments) -> String {
    device.iter().map(|(key, value)| format!("{key}={value}")).collect::<Vec<_>>().join(",")
}

/// The arguments of every radio that SoapySDR finds among those that `arguments` allow, which may be empty.
pub fn radios(arguments: &str) -> Result<Vec<String>> {
    Ok(probe(&parse(arguments)?)?.iter().map(describe).collect())
}

fn parse(arguments: &str) -> Result<Arguments> {
    let pairs = arguments
        .split(',')
        .filter(|pair| !pair.trim().is_empty())
        .map(|pair| pair.split_once('=').map(|(key, value)| (key.trim(), value.trim())));
    let pairs: Option<Vec<_>> = pairs.collect::<Option<_>>().filter(|_| !arguments.contains('\0'));
    Ok(plain(
        pairs.ok_or_else(|| Error::setting("radio", arguments, "write key=value, with commas between"))?.into_iter(),
    ))
}

fn open(endpoint: &Endpoint, arguments: &str) -> Result<(DynDevice, f64)> {
    let refuse = |fix: &str| Error::setting("samples", &endpoint.address, fix);
    let mut wanted = parse(arguments)?;
    if wanted.is_empty() {
        return Err(refuse("name a device, such as radio:driver=plutosdr; `ofdm-im radios` lists them"));
    }
    let frequency = endpoint.frequency.ok_or_else(|| refuse("a radio needs a frequency; give --frequency in Hz"))?;
    let listed = |devices: Vec<Arguments>| {
        devices.iter().map(|device| format!("\n  radio:{}", describe(device))).collect::<String>()
    };
    match &probe(&wanted)?[..] {
        [only] => {
            wanted.extend(only.clone().into_iter().filter(|(key, value)| key != "label" && !value.contains([',', '='])))
        }
        [] => {
            let found = Some(listed(probe(&Arguments::new())?)).filter(|list| !list.is_empty());
            return Err(Error::input(
                &endpoint.address,
                format!("no radio matches; found:{}", found.unwrap_or(" none".into())),
            ));
        }
        several => return Err(refuse(&format!("several radios match; name one:{}", listed(several.to_vec())))),
    }
    // SoapySDR opens the first device that is reported, even against the arguments.
    if let Some(other) = reported(&wanted)?.first().filter(|first| !is_match(first, &wanted)) {
        return Err(refuse(&format!("its driver would open radio:{} instead; unplug that one", describe(other))));
    }
    wanted.remove("driver").map(|driver| wanted.insert("soapy_driver".into(), driver));
    Ok((DynDevice::from_impl(Soapy::open(to_args(&wanted)).map_err(failure("open the device"))?), frequency))
}

/// The receive and transmit channels have the same controls, but no trait in common.
macro_rules! tune {
    ($endpoint:expr, $frequency:expr, $channel:expr) => {{
        let channel = $channel.map_err(failure("use a channel for each antenna"))?;
        $endpoint
            .sample_rate
            .iter()
            .try_for_each(|&rate| channel.sample_rate().set(rate))
            .map_err(failure("set the sample rate"))?;
        channel.frequency().set($frequency).map_err(failure("set the frequency"))?;
        $endpoint.gain.iter().try_for_each(|&gain| channel.gain().set(gain)).map_err(failure("set the gain"))?;
        if let Some(port) = &$endpoint.port {
            let ports = channel.antenna().ports().map_err(failure("list the antennas"))?;
            if !ports.contains(port) {
                return Err(Error::setting(
                    "antenna",
                    port,
                    crate::names::choices(port, ports.iter().map(String::as_str)),
                ));
            }
            channel.antenna().select(port).map_err(failure("choose the antenna"))?;
        }
    }};
}

struct Receiving {
    streamer: DynRxStreamer,
    overflows: u64,
}

pub(super) fn reader(endpoint: &Endpoint, arguments: &str) -> Result<Box<dyn SampleReader>> {
    let ((device, frequency), channels) = (open(endpoint, arguments)?, Vec::from_iter(0..endpoint.antennas));
    for &number in &channels {
        tune!(endpoint, frequency, device.rx(number));
    }
    let mut streamer = device.rx_streamer(&channels).map_err(failure("set up a stream"))?;
    streamer.activate().map_err(failure("start receiving"))?;
    Ok(Box::new(Receiving { streamer, overflows: 0 }))
}

impl SampleReader for Receiving {
    fn read(&mut self, chunk: &mut Chunk) -> Result<Flow> {
        chunk.antennas.iter_mut().for_each(|antenna| antenna.resize(PIECE, Complex32::ZERO));
        let mut buffers: Vec<&mut [Complex32]> = chunk.antennas.iter_mut().map(Vec::as_mut_slice).collect();
        let (count, flow) = match self.streamer.read(&mut buffers, TIMEOUT_US) {
            Ok(count) => (count, Flow::Data),
            Err(seify::Error::Timeout) => (0, Flow::Idle),
            Err(seify::Error::Overrun) => {
                self.overflows += 1;
                (0, Flow::Data)
            }
            Err(error) => return Err(failure("receive")(error)),
        };
        chunk.antennas.iter_mut().for_each(|antenna| antenna.truncate(count));
        Ok(flow)
    }

    fn warning(&self) -> Option<String> {
        (self.overflows > 0)
            .then(|| format!("the radio overflowed {} times, and lost samples; lower the rate", self.overflows))
    }
}

struct Sending(DynTxStreamer);

pub(super) fn writer(endpoint: &Endpoint, arguments: &str) -> Result<Box<dyn SampleWriter>> {
    let ((device, frequency), channels) = (open(endpoint, arguments)?, Vec::from_iter(0..endpoint.antennas));
    for &number in &channels {
        tune!(endpoint, frequency, device.tx(number));
    }
    let mut streamer = device.tx_streamer(&channels).map_err(failure("set up a stream"))?;
    streamer.activate().map_err(failure("start transmitting"))?;
    Ok(Box::new(Sending(streamer)))
}

impl SampleWriter for Sending {
    fn write(&mut self, chunk: &Chunk, ends_burst: bool) -> Result<()> {
        let (mut sent, mut progress, most) = (0, Instant::now(), self.0.mtu().unwrap_or(PIECE).max(1));
        while sent < chunk.len() {
            let end = chunk.len().min(sent.saturating_add(most));
            let rest: Vec<&[Complex32]> = chunk.antennas.iter().map(|antenna| &antenna[sent..end]).collect();
            match self.0.write(&rest, None, ends_burst && end == chunk.len(), TIMEOUT_US) {
                Ok(count @ 1..) => (sent, progress) = (sent + count, Instant::now()),
                Ok(0) | Err(seify::Error::Timeout | seify::Error::Underrun) if progress.elapsed() < LONGEST_STALL => {}
                stalled => return Err(failure("transmit")(stalled.err().unwrap_or(seify::Error::Timeout))),
            }
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        // The device still holds the end of the last burst.
        std::thread::sleep(Duration::from_millis(200));
        self.0.deactivate().map_err(failure("stop transmitting"))
    }
}
