//! A link file around links that were built in Rust.

use std::fmt::Write;

use num_complex::Complex32;

use super::budget::Budget;
use super::link::with_frame_symbols;
use super::long_values::digest;
use super::over::Variant;
use super::scheme::BUILT;
use super::settings::Settings;
use super::{Curve, LinkFile, MAX_CURVES};
use crate::bits::RandomBits;
use crate::coding::Encoder;
use crate::link::{Link, Registry};
use crate::scheme::Mapper;
use crate::{Error, Result};

impl LinkFile {
    /// A curve for each of `links`, with its label, so that they can be swept. Each of `settings` is
    /// `sweep.key=value` or `title=text`.
    ///
    /// Its results can be plotted, merged and resumed, but only the program that built the links can repeat them.
    ///
    /// ```
    /// use ofdm_im::channel::Channel;
    /// use ofdm_im::link::{Link, LinkFile};
    /// use ofdm_im::ofdm::{Carriers, Grouping};
    /// use ofdm_im::scheme::{Constellation, Scheme};
    ///
    /// let scheme = Scheme::multi_mode(&Constellation::bpsk().modes(4)?)?;
    /// let link = Link::new(scheme, Carriers::new(128, 16)?, Grouping::Interleaved, Channel::uniform(10)?)?;
    /// let curves = [("ML", link.clone()), ("Bit by bit", link.with_detector("llr"))];
    /// let file = LinkFile::from_links(curves, &["sweep.db=0:10:30"])?;
    /// assert_eq!(file.curves()[1].points().len(), 4);
    /// # Ok::<(), ofdm_im::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Unless there are 1 to 100 links with different labels, or if a setting is unknown, describes the link itself, or
    /// does not suit one of the links.
    pub fn from_links(links: impl IntoIterator<Item = (impl Into<String>, Link)>, settings: &[&str]) -> Result<Self> {
        let mut given = Settings::default();
        settings.iter().try_for_each(|assignment| given.assign(assignment))?;
        let is_foreign = |key: &&str| *key != "title" && (!key.starts_with("sweep.") || key.starts_with("sweep.over."));
        if let Some(key) = given.keys().find(is_foreign) {
            return Err(given.refuse(key, "these links are built already; build one for each value instead"));
        }
        let links: Vec<_> = links.into_iter().take(MAX_CURVES + 1).collect();
        if !(1..=MAX_CURVES).contains(&links.len()) {
            return Err(Error::setting("curve", format!("{} links", links.len()), format!("give 1 to {MAX_CURVES}")));
        }

        let title = given.or("title", String::new())?;
        let mut file = Self { title, target: given.get("sweep.target")?, ..Self::empty() };
        let mut budget = Budget::default();
        for (label, link) in links {
            let mut set = given.clone();
            set.set("label", label.into().into())?;
            set.set("scheme.kind", format!("{BUILT}{}", fingerprint(&link)?).into())?;
            if link.is_packets() && set.value("sweep.measure").is_none() {
                set.set("sweep.measure", "per".into())?;
            }
            let variant = Variant { set, values: Vec::new() };
            let fitted = |set: &Settings, is_packets| fit(set, link.clone(), is_packets);
            let curve = Curve::read(&variant, &mut budget, &Registry::default(), fitted)?;
            file.add(curve, variant)?;
        }
        file.check_used(&given, &given)?;
        Ok(file)
    }
}

fn fit(set: &Settings, link: Link, is_packets: bool) -> Result<Link> {
    match (link.is_packets(), is_packets) {
        (true, true) => Ok(link),
        (false, false) => with_frame_symbols(set, link),
        (true, false) => Err(set.refuse("sweep.measure", "this link carries packets; use \"per\"")),
        (false, true) => Err(set.refuse("sweep.measure", "this link has no packets; build it `with_packets`")),
    }
}

/// A digest of the link's parts, and of what it sends for some random bits.
fn fingerprint(link: &Link) -> Result<String> {
    let Link { channel, receiver, options, packets, .. } = link;
    let (scheme, layout, training) = (link.scheme(), link.layout(), link.training_symbols());
    let carriers = (layout.bins(), layout.carriers());
    let mut text = format!("{link} {carriers:?} {channel:?} {training} {receiver:?} {options:?} {packets:?}");

    let (unit_bits, unit_subcarriers) = scheme.unit();
    let units = (1usize << 16).div_ceil(unit_subcarriers);
    let mut bits = vec![0; units * unit_bits];
    let mut subcarriers = vec![Complex32::ZERO; units * unit_subcarriers];
    RandomBits::new(0).fill(&mut bits);
    Mapper::new(scheme).map(&bits, &mut subcarriers)?;
    write!(text, "{:08x}", crc32fast::hash(bytemuck::cast_slice(&subcarriers))).expect("a string takes any text");
    if let Some(frame) = link.frame() {
        let mut information = vec![0; frame.information_bits()];
        let mut codeword = vec![0; frame.channel_bits()];
        RandomBits::new(0).fill(&mut information);
        Encoder::new(frame).encode(&information, &mut codeword)?;
        write!(text, "{:08x}", crc32fast::hash(&codeword)).expect("a string takes any text");
    }
    Ok(digest(&text))
}
