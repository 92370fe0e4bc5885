//! The blocks that need neither channel state nor a code.

use futuresdr::runtime::dev::prelude::*;

use super::pace::Pace;
use super::ratio::ratio_block;
use crate::link::Link;
use crate::{bits, ofdm, scheme};

ratio_block! {
    /// Turns bits into subcarriers, subblock after subblock.
    #[doc = example!("", Mapper::new(&link), [0u8, 0, 0, 1], Complex32, "output.iter().map(|x| x.re).eq([1.0, 0.0, -1.0, 0.0])")]
    pub Mapper: u8 => Complex32
}

impl Mapper {
    /// A mapper for the scheme of `link`.
    pub fn new(link: &Link) -> Self {
        let mut mapper = scheme::Mapper::new(link.scheme());
        Self::of(Pace::padding("mapper", link.scheme().unit()), move |bits, subcarriers| mapper.map(bits, subcarriers))
    }
}

ratio_block! {
    /// Turns a detector's decisions into bits.
    #[doc = example!("", Demapper::new(&link)?, [1u16, 0, 2, 0], u8, "output == [0, 0, 0, 1]")]
    pub Demapper: u16 => u8
}

impl Demapper {
    /// A demapper for the scheme of `link`, which cannot be the trellis.
    pub fn new(link: &Link) -> crate::Result<Self> {
        Ok(Self::around(link, scheme::Demapper::new(link.scheme())?))
    }

    pub(crate) fn marking_unused_patterns(link: &Link) -> crate::Result<Self> {
        Ok(Self::around(link, scheme::Demapper::marking_unused_patterns(link.scheme())?))
    }

    fn around(link: &Link, demapper: scheme::Demapper) -> Self {
        let unit = (link.scheme().subcarriers(), link.scheme().bits());
        Self::of(Pace::dropping("demapper", unit), move |decisions, bits| demapper.demap(decisions, bits))
    }
}

ratio_block! {
    /// Gives the decisions of a detector that never errs, from the bits that were sent.
    pub(crate) KnownPattern: u8 => u16
}

impl KnownPattern {
    pub(crate) fn new(link: &Link) -> crate::Result<Self> {
        let (mapping, unit) = (link.scheme().mapping_for("a known pattern")?.clone(), link.scheme().unit());
        Ok(Self::of(Pace::padding("known pattern", unit), move |bits, decisions| {
            let subblocks = bits.chunks_exact(unit.0).zip(decisions.chunks_exact_mut(unit.1));
            subblocks.for_each(|(word, subblock)| mapping.decide(word, subblock));
            Ok(())
        }))
    }
}

ratio_block! {
    /// Turns the subcarriers of one antenna into OFDM symbols: placement, pilots, inverse FFT and prefix.
    #[doc = example!("", Modulator::new(&link), [Complex32::ONE; 128], Complex32, "output.len() == 128 + 16")]
    pub Modulator: Complex32 => Complex32
}

impl Modulator {
    /// A modulator for the layout of `link`.
    pub fn new(link: &Link) -> Self {
        let (mut modulator, layout) = (ofdm::Modulator::new(link.layout()), link.layout());
        let pace = Pace::padding("modulator", (layout.subcarriers(), layout.samples()));
        Self::of(pace, move |subcarriers, samples| modulator.modulate(subcarriers, samples))
    }
}

ratio_block! {
    /// Turns the OFDM symbols of one antenna back into subcarriers. A symbol starts with the stream, and
    /// with every frame.
    #[doc = example!("", Demodulator::new(&link), [Complex32::ONE; 128 + 16], Complex32, "output.len() == 128")]
    pub Demodulator: Complex32 => Complex32
}

impl Demodulator {
    /// A demodulator for the layout of `link`.
    pub fn new(link: &Link) -> Self {
        let (mut demodulator, layout) = (ofdm::Demodulator::new(link.layout()), link.layout());
        let pace = Pace::dropping("demodulator", (layout.samples(), layout.subcarriers()));
        Self::of(pace, move |samples, subcarriers| demodulator.demodulate(samples, subcarriers))
    }
}

ratio_block! {
    /// Packs every eight bits into a byte, most significant first.
    #[doc = example!("", BytePacker::default(), [0u8, 1, 0, 0, 0, 0, 0, 1], u8, "output == b\"A\"")]
    pub BytePacker: u8 => u8
}

impl Default for BytePacker {
    fn default() -> Self {
        Self::of(Pace::dropping("byte packer", (8, 1)), bits::pack)
    }
}

ratio_block! {
    /// Unpacks every byte into eight bits, most significant first.
    #[doc = example!("", ByteUnpacker::default(), [b'A'], u8, "output == [0, 1, 0, 0, 0, 0, 0, 1]")]
    pub ByteUnpacker: u8 => u8
}

impl Default for ByteUnpacker {
    fn default() -> Self {
        Self::of(Pace::padding("byte unpacker", (1, 8)), bits::unpack)
    }
}
