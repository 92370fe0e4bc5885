//! From the settings of one point to its link.

use super::channel::channel;
use super::scheme::{code, scheme};
use super::settings::Settings;
use crate::Result;
use crate::coding::MAX_PASSES;
use crate::error::check_range;
use crate::link::{Link, PatternUse, Receiver, SnrKind};
use crate::ofdm::{Carriers, Grouping};

pub(super) fn link(set: &Settings) -> Result<Link> {
    let groupings = [("interleaved", Grouping::Interleaved), ("localized", Grouping::Localized)];
    let mut link = Link::new(scheme(set)?, carriers(set)?, set.choose("scheme.grouping", &groupings)?, channel(set)?)?;
    link.sample_rate = set.within("ofdm.sample_rate", link.sample_rate, 1.0..=1e12)?;
    link.receiver.detector = set.or("receiver.detector", link.receiver.detector)?;
    if let Some(code) = code(set)? {
        link = link.with_code(&code)?;
        read_decoding(set, &mut link.receiver)?;
    } else if let Some(symbols) = set.get("sweep.frame_symbols")? {
        check_range("sweep.frame_symbols", symbols, 1..=((1 << 24) / link.layout.samples()))?;
        link.frame_symbols = Some(symbols);
    }
    if let Some(db) = set.get("channel.snr_db")? {
        SnrKind::PerSample.check(&link, "channel.snr_db", db)?;
        link.snr = Some((SnrKind::PerSample, db));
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
        let named: [(&str, fn(Carriers) -> Result<Carriers>); 2] = [("all", Ok), ("802.11a", Carriers::ieee_802_11a)];
        let names = "use \"all\", \"802.11a\", a count, or a list with 0 for DC";
        set.choose(KEY, &named).map_err(|_| set.refuse(KEY, names))?(all)?
    };
    match set.get::<Vec<i32>>("ofdm.pilots")? {
        Some(pilots) => carriers.with_pilots(&pilots, &set.or("ofdm.pilot_values", Vec::new())?),
        None => Ok(carriers),
    }
}

fn read_decoding(set: &Settings, receiver: &mut Receiver) -> Result<()> {
    let uses = [("soft", PatternUse::Soft), ("decided", PatternUse::Decided), ("known", PatternUse::Known)];
    receiver.pattern = set.pick("receiver.pattern", &uses)?;
    receiver.stops_early = set.or("receiver.early_stop", receiver.stops_early)?;
    receiver.iterations = set.or("receiver.iterations", receiver.iterations)?;
    check_range("receiver.iterations", receiver.iterations, 1..=MAX_PASSES)
}
