//! Finds the one device that the user means.

use std::collections::BTreeMap;

use soapysdr::{Args, Device};

use super::failure;
use crate::{Error, Result};

pub(super) type DeviceArguments = BTreeMap<String, String>;

/// Keys that say where a device is. A driver may reach it there without listing it, or list it once for each way there.
const ADDRESSES: [&str; 2] = ["uri", "hostname"];

fn to_args(arguments: &DeviceArguments) -> Args {
    arguments.iter().map(|(key, value)| (&key[..], &value[..])).collect()
}

pub(super) fn parse(text: &str) -> Result<DeviceArguments> {
    let mut arguments = DeviceArguments::new();
    for pair in text.split(',').filter(|pair| !pair.trim().is_empty()) {
        let Some((key, value)) =
            pair.split_once('=').filter(|(key, value)| !key.contains('\0') && !value.contains('\0'))
        else {
            return Err(Error::setting("radio", text, "write key=value, with commas between"));
        };
        // FutureSDR's arguments call SoapySDR the driver, and have another key for SoapySDR's own.
        if (key.trim(), value.trim()) != ("driver", "soapy") {
            arguments.insert(key.trim().trim_start_matches("soapy_").into(), value.trim().into());
        }
    }
    Ok(arguments)
}

/// What the drivers answer. Some report all their devices, whatever they were asked.
fn reported(wanted: &DeviceArguments) -> Result<Vec<DeviceArguments>> {
    let mut devices = Vec::new();
    for args in soapysdr::enumerate(to_args(wanted)).map_err(failure("look for radios"))? {
        let device: DeviceArguments = args.iter().map(|(key, value)| (key.into(), value.into())).collect();
        if !devices.contains(&device) {
            devices.push(device);
        }
    }
    Ok(devices)
}

fn is_match(device: &DeviceArguments, wanted: &DeviceArguments) -> bool {
    wanted.iter().all(|(key, value)| device.get(key).map_or(!ADDRESSES.contains(&&key[..]), |own| own == value))
}

fn describe(device: &DeviceArguments) -> String {
    device.iter().map(|(key, value)| format!("{key}={value}")).collect::<Vec<_>>().join(",")
}

fn listed<'a>(devices: impl IntoIterator<Item = &'a DeviceArguments>) -> String {
    devices.into_iter().map(|device| format!("\n  radio:{}", describe(device))).collect()
}

/// The arguments of every radio that SoapySDR finds among those that `arguments` allow, which may be empty.
///
/// # Errors
///
/// If `arguments` are not `key=value` with commas between, or SoapySDR fails to look for devices.
pub fn radios(arguments: &str) -> Result<Vec<String>> {
    let wanted = parse(arguments)?;
    Ok(reported(&wanted)?.iter().filter(|device| is_match(device, &wanted)).map(describe).collect())
}

/// Opens the device that `wanted` names. Errors name `address`.
pub(super) fn open(address: &str, mut wanted: DeviceArguments) -> Result<Device> {
    let refuse = |fix: String| Err(Error::setting("samples", address, fix));
    let is_addressed = ADDRESSES.iter().any(|key| wanted.contains_key(*key));
    let all = reported(&wanted)?;
    let matches: Vec<&DeviceArguments> = all.iter().filter(|device| is_match(device, &wanted)).collect();
    match matches[..] {
        [] if is_addressed && wanted.contains_key("driver") => {}
        [] => {
            let others = reported(&DeviceArguments::new())?;
            let found = if others.is_empty() { " none".into() } else { listed(&others) };
            return Err(Error::input(address, format!("no radio matches; found:{found}")));
        }
        [_, _, ..] if !is_addressed => return refuse(format!("several radios match; name one:{}", listed(matches))),
        [first, ..] => wanted
            .extend(first.clone().into_iter().filter(|(key, value)| key != "label" && !value.contains([',', '=']))),
    }
    // SoapySDR opens the first device that is reported, even against the arguments.
    if let Some(other) = reported(&wanted)?.first().filter(|first| !is_match(first, &wanted)) {
        return refuse(format!("its driver would open radio:{} instead; unplug that one", describe(other)));
    }
    Device::new(to_args(&wanted)).map_err(failure("open the device"))
}
