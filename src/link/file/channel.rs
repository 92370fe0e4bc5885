//! The `[channel]` and `[antennas]` sections.

use super::settings::Settings;
use crate::Result;
use crate::channel::{Channel, Redraw};

pub(super) fn channel(set: &Settings) -> Result<Channel> {
    for key in ["antennas.tx", "antennas.rx"] {
        if set.or(key, 1usize)? != 1 {
            return Err(set.refuse(key, "only one antenna is offered"));
        }
    }
    set.or("channel.carrier_hz", 0.0f64)?;
    if set.or("channel.speed_kmh", 0.0f64)? != 0.0 {
        return Err(set.refuse("channel.speed_kmh", "only a static channel is offered"));
    }
    let kinds: [(&str, fn(&Settings) -> Result<Channel>); 3] = [
        ("multipath", multipath),
        ("rayleigh", |set| Channel::rayleigh().with_k_factor(set.or("channel.k_factor", 0.0)?)),
        ("awgn", |_| Ok(Channel::awgn())),
    ];
    set.choose("channel.kind", &kinds)?(set)?.with_estimation_error(set.or("channel.estimation_error", 0.0)?)
}

fn multipath(set: &Settings) -> Result<Channel> {
    let redraws = [("symbol", Redraw::Symbol), ("burst", Redraw::Burst), ("never", Redraw::Never)];
    let channel = profile(set)?.with_k_factor(set.or("channel.k_factor", 0.0)?)?;
    Ok(channel.with_redraw(set.choose("channel.redraw", &redraws)?))
}

fn profile(set: &Settings) -> Result<Channel> {
    const KEY: &str = "channel.profile";
    if set.is_list(KEY) {
        return Channel::multipath(&set.require::<Vec<f32>>(KEY)?);
    }
    let taps = set.or("channel.taps", 10)?;
    match set.choose(KEY, &[("uniform", false), ("exponential", true)])? {
        false => Channel::uniform(taps),
        true => Channel::exponential(taps, set.or("channel.decay", taps as f32)?),
    }
}
