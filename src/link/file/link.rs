//! From the settings of one point to its link.

use std::sync::Arc;

use toml::Value;

use super::Options;
use super::channel::{carrier_hz, channel, doppler, sample_rate};
use super::code::code;
use super::scheme::scheme;
use super::settings::Settings;
use crate::Result;
use crate::channel::StateShape;
use crate::equalize::Method;
use crate::error::check_range;
use crate::link::snr::Snr;
use crate::link::{Link, Registry, SnrKind};
use crate::names::same_name;
use crate::ofdm::{Carriers, Grouping};
use crate::packet::format::{MAX_GAP, PacketSettings};
use crate::receive::PatternUse;

pub(super) fn link(set: &Settings, registry: &Registry, is_packets: bool) -> Result<Link> {
    let groupings = [("interleaved", Grouping::Interleaved), ("localized", Grouping::Localized)];
    let sample_rate = sample_rate(set)?;
    let scheme = scheme(set, registry)?;
    let carriers = carriers(set)?;
    let grouping = set.choose("scheme.grouping", &groupings)?;
    let training = if is_packets { 0 } else { set.or("ofdm.training", 0)? };
    let channel = channel(set, registry)?;
    let mut link = Link { sample_rate, ..Link::new(scheme, carriers, grouping, channel)? }.with_training(training)?;
    if !link.channel.paths().is_empty() {
        link.carrier_hz = carrier_hz(set)?;
    }
    if let Some(code) = code(set, registry)? {
        link = link.with_code(&code)?;
    }
    link = with_frame_symbols(set, link)?;
    link = with_receiver(set, registry, link, is_packets)?;
    link.packets = packet_settings(set)?;
    if is_packets {
        let bytes = link.packets.bytes;
        link = link.with_packets(bytes)?;
    }
    if set.value("channel.signal_power").is_some() {
        link.signal_power = Some(set.within("channel.signal_power", 1.0, 1e-20..=1e20)?);
    }
    if let Some(db) = set.get("channel.snr_db")? {
        link.check_snr(SnrKind::PerSample, "channel.snr_db", db)?;
        link.snr = Some(Snr { kind: SnrKind::PerSample, db });
    }
    // A receiver's parts are built later, so only a trial shows which options they take.
    let options = set.under("receiver.options.");
    if options.keys().next().is_some() && registry.try_receiver(&link).is_err() {
        // The error comes again where the receiver is needed, unless another registry serves it there.
        options.mark_all_read();
    }
    Ok(link)
}

pub(super) fn with_frame_symbols(set: &Settings, mut link: Link) -> Result<Link> {
    if link.frame().is_none()
        && let Some(symbols) = set.get("sweep.frame_symbols")?
    {
        check_range("sweep.frame_symbols", symbols, 1..=((1 << 24) / link.layout().samples()))?;
        link.frames.data_symbols = Some(symbols);
    }
    Ok(link)
}

fn carriers(set: &Settings) -> Result<Carriers> {
    const KEY: &str = "ofdm.carriers";
    let fft = set.or("ofdm.fft", 128)?;
    let all = Carriers::new(fft, set.or("ofdm.cp", fft.min(16))?)?;
    let carriers = if set.is_list(KEY) {
        all.only(&set.require::<Vec<i32>>(KEY)?)?
    } else if let Ok(Some(count)) = set.get(KEY) {
        all.centred(count)?
    } else {
        let names = "use \"all\", \"802.11a\", a count, or a list with 0 for DC";
        let is_all = set.choose(KEY, &[("all", true), ("802.11a", false)]).map_err(|_| set.refuse(KEY, names))?;
        if is_all { all } else { all.ieee_802_11a()? }
    };
    match set.get::<Vec<i32>>("ofdm.pilots")? {
        Some(pilots) => carriers.with_pilots(&pilots, &set.or("ofdm.pilot_values", Vec::new())?),
        None => Ok(carriers),
    }
}

fn with_receiver(set: &Settings, registry: &Registry, mut link: Link, is_packets: bool) -> Result<Link> {
    let equalizer = set.peek("receiver.equalizer").and_then(Value::as_str);
    let is_matrix = link.state_shape() != StateShape::OneTap
        || set.value("receiver.max_speed_kmh").is_some()
        || equalizer.is_some_and(|name| same_name(name, Method::PlainMmse.name()));
    let is_coded = link.frame().is_some();
    let receiver = &mut link.receiver;
    receiver.detector = set.or("receiver.detector", receiver.detector.clone())?;
    receiver.estimator = set.get("receiver.estimator")?;
    link.options = Arc::new(Options::new("receiver", &set.under("receiver.")));
    if is_matrix {
        let name = set.or("receiver.equalizer", Method::default().name().to_owned())?;
        let (name, factory) = registry.equalizers.require_named("receiver.equalizer", &name)?;
        (receiver.equalizer, link.equalizer) = (name.to_owned(), factory.clone());
        receiver.cancels = set.or("receiver.cancel", false)?;
    }
    if set.value("receiver.max_speed_kmh").is_some() {
        receiver.doppler = doppler(set, "receiver.max_speed_kmh", link.sample_rate)?;
    }
    if is_coded {
        let uses = [("soft", PatternUse::Soft), ("decided", PatternUse::Decided), ("known", PatternUse::Known)];
        receiver.pattern = set.pick("receiver.pattern", &uses)?;
    }
    if !is_coded && !is_packets {
        return Ok(link);
    }
    receiver.stops_early = set.or("receiver.early_stop", receiver.stops_early)?;
    match set.get("receiver.iterations")? {
        Some(passes) => link.with_iterations(passes),
        None => Ok(link),
    }
}

fn packet_settings(set: &Settings) -> Result<PacketSettings> {
    let default = PacketSettings::default();
    let gap = set.or("packet.gap", default.gap)?;
    check_range("packet.gap", gap, 0..=MAX_GAP)?;
    let names_format_1 = match set.or::<usize>("packet.format", 2)? {
        1 => true,
        2 => false,
        _ => return Err(set.refuse("packet.format", "use 2")),
    };
    Ok(PacketSettings {
        names_format_1,
        bytes: set.or("packet.bytes", default.bytes)?,
        gap,
        level: set.within("packet.level", default.level.into(), 1e-4..=1.0)? as f32,
        pilot_step: set.or("packet.pilot_step", default.pilot_step)?,
    })
}
