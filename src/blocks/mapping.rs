//! From bits to subcarriers, and from decisions back to bits.

use futuresdr::runtime::dev::prelude::*;

use super::buffers::{Buffers, DefaultBuffers, In, Out, impl_with_buffers};
use super::fixed_rate::{FixedRate, Unit, fixed_rate_block};
use crate::link::Link;
use crate::scheme;

fixed_rate_block! {
    /// Turns bits into subcarriers, subblock after subblock.
    ///
    /// [`Detector`](super::Detector) has an example.
    Mapper: u8 => Complex32
}

impl Mapper {
    /// A mapper for the scheme of `link`.
    pub fn new(link: &Link) -> Self {
        let (bits, subcarriers) = link.scheme().unit();
        let rate = FixedRate::padding("mapper", Unit { input: bits, output: subcarriers });
        let mut mapper = scheme::Mapper::new(link.scheme());
        Self::around(rate, move |bits, subcarriers| mapper.map(bits, subcarriers))
    }
}

fixed_rate_block! {
    /// Turns a detector's decisions into bits.
    ///
    /// [`Equalizer`](super::Equalizer) has an example.
    Demapper: u16 => u8
}

impl Demapper {
    /// A demapper for the scheme of `link`.
    ///
    /// # Errors
    /// If the scheme is trellis coded, since its [`TrellisDetector`](super::TrellisDetector) gives the bits itself.
    pub fn new(link: &Link) -> crate::Result<Self> {
        Ok(Self::of(link, scheme::Demapper::new(link.scheme())?))
    }

    pub(crate) fn marking_unused_patterns(link: &Link) -> crate::Result<Self> {
        Ok(Self::of(link, scheme::Demapper::marking_unused_patterns(link.scheme())?))
    }

    fn of(link: &Link, demapper: scheme::Demapper) -> Self {
        let rate =
            FixedRate::dropping("demapper", Unit { input: link.scheme().subcarriers(), output: link.scheme().bits() });
        Self::around(rate, move |decisions, bits| demapper.demap(decisions, bits))
    }
}
