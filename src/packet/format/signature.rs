//! How a header describes the sender's link, and what a receiver makes of that.

use std::f32::consts::PI;

use num_complex::Complex32;

use super::mode::{Hashes, NamedCode, NamedScheme};
use super::sequence::scramble;
use super::{Format, Header, Mode, NamedMode, PacketSizes, Signature, Version};
use crate::Result;
use crate::coding::{Code, Encoder, Frame};
use crate::ofdm::{FrameLayout, Grouping, Layout};
use crate::scheme::{Mapper, Scheme};

/// The hashes of a link's scheme and code, and their names if they have any.
#[derive(Clone, Copy, Debug)]
pub(super) struct Identity {
    hashes: Hashes,
    scheme: Option<NamedScheme>,
    code: Option<NamedCode>,
}

impl Identity {
    pub(super) fn new(scheme: &Scheme, code: Option<&Code>, frame_layout: &FrameLayout) -> Result<Self> {
        let scheme_hash = scheme_hash(scheme, &frame_layout.payload_positions, frame_layout.transmitters)?;
        let sends_the_same =
            |name: &NamedScheme| hash_of_named(*name, frame_layout).is_ok_and(|hash| hash == scheme_hash);
        Ok(Self {
            hashes: Hashes { scheme: (scheme_hash % 512) as u16, code: code_hash(scheme, code)? },
            scheme: NamedScheme::resembling(scheme).filter(sends_the_same),
            code: NamedCode::of(code),
        })
    }
}

impl Format {
    /// The link's own mode, if a header can name it.
    pub(crate) fn named_mode(&self) -> Option<NamedMode> {
        Some(NamedMode { scheme: self.identity.scheme?, code: self.identity.code? })
    }

    /// What the headers of this link say.
    pub(crate) fn signature(&self) -> Signature {
        let hashes = self.identity.hashes;
        match self.settings.version {
            Version::One => Signature::One { version: 1, hashes },
            Version::Two => Signature::Two {
                transmitters: self.frame_layout.transmitters,
                mode: self.named_mode().map_or(Mode::Hashed(hashes.shortened()), Mode::Named),
            },
        }
    }

    /// The mode that a receiver of this link must change to, None if its own serves, or why it cannot read the packet.
    pub(crate) fn mode_for(&self, signature: Signature) -> Result<Option<NamedMode>, String> {
        let own = self.identity.hashes;
        match signature {
            Signature::One { version: 1, hashes } => check_hashes(hashes, own).map(|()| None),
            Signature::One { version, .. } => {
                Err(format!("the header is laid out as in format 1, but has the unknown version {version}"))
            }
            Signature::Two { transmitters, .. } if transmitters != self.frame_layout.transmitters => {
                Err(format!("the sender's antennas.tx differs from this receiver's; set antennas.tx = {transmitters}"))
            }
            Signature::Two { mode: Mode::Hashed(hashes), .. } => check_hashes(hashes, own.shortened()).map(|()| None),
            Signature::Two { mode: Mode::Named(mode), .. } if Some(mode) == self.named_mode() => Ok(None),
            Signature::Two { mode: Mode::Named(mode), .. } => Ok(Some(mode)),
        }
    }

    /// Whether a detector of this link gives the channel bits of `mode`.
    pub(crate) fn has_scheme_of(&self, mode: NamedMode) -> bool {
        self.identity.scheme == Some(mode.scheme)
    }

    /// The sizes of the packet behind `header`, or why a receiver of this link cannot know them.
    pub(crate) fn announced_sizes(&self, header: Header) -> Result<PacketSizes, String> {
        let Some(mode) = self.mode_for(header.signature)? else {
            return self.sizes(header).map_err(|error| error.to_string());
        };
        self.in_mode(mode).and_then(|format| format.sizes(header)).map_err(|error| mode.refusal(&error))
    }

    fn in_mode(&self, mode: NamedMode) -> Result<Self> {
        let scheme = mode.scheme.build()?;
        let layout = named_layout(&scheme, self.frame_layout.layout())?;
        Self::new(&scheme, &layout, mode.code.build()?.as_ref(), self.frame_layout.transmitters, self.settings)
    }
}

impl NamedMode {
    /// Says that a receiver could not change to this mode.
    pub(crate) fn refusal(self, cause: &crate::Error) -> String {
        format!("the sender's mode is \"{self}\", which this receiver cannot follow: {cause}")
    }
}

/// Where the subblocks of a named `scheme` lie on the carriers of `layout`.
pub(crate) fn named_layout(scheme: &Scheme, layout: &Layout) -> Result<Layout> {
    Layout::new(layout.carriers().clone(), scheme.subcarriers(), Grouping::Interleaved)
}

fn check_hashes(sent: Hashes, own: Hashes) -> Result<(), String> {
    let difference = match (sent.code, own.code) {
        _ if sent.scheme != own.scheme => "the sender's [scheme] or antennas.tx differs from this receiver's",
        (0, 1..) => "the sender's payload is uncoded; set code.kind = \"none\"",
        (1.., 0) => "the sender's payload is coded; set code.kind and the rest of its [code]",
        _ if sent.code != own.code => "the sender's [code] differs from this receiver's",
        _ => return Ok(()),
    };
    Err(difference.into())
}

fn hash_of_named(name: NamedScheme, frame_layout: &FrameLayout) -> Result<u32> {
    let scheme = name.build()?;
    let positions = FrameLayout::new(&named_layout(&scheme, frame_layout.layout())?).payload_positions;
    scheme_hash(&scheme, &positions, frame_layout.transmitters)
}

/// A hash of what the mapper does and of where that goes, which serves any scheme.
fn scheme_hash(scheme: &Scheme, positions: &[usize], transmitters: usize) -> Result<u32> {
    let (unit_bits, unit_subcarriers) = scheme.unit();
    let gain = scheme.mean_energy().sqrt().recip();
    let units = 4096usize.div_ceil(unit_bits);
    let mut probe = vec![0; units * unit_bits];
    let mut subcarriers = vec![Complex32::ZERO; units * unit_subcarriers];
    scramble(0, &mut probe);
    Mapper::new(scheme).map(&probe, &mut subcarriers)?;
    // With this factor, no point lies just between two whole numbers.
    let parts =
        subcarriers.iter().flat_map(|value| [value.re, value.im]).map(|part| (part * gain * PI * PI).round() as i32);
    let places = positions.iter().chain([&transmitters]).map(|&number| number as i32);
    Ok(crc32fast::hash(&parts.chain(places).flat_map(i32::to_be_bytes).collect::<Vec<u8>>()))
}

fn code_hash(scheme: &Scheme, code: Option<&Code>) -> Result<u8> {
    let Some(code) = code else { return Ok(0) };
    let codeword = Frame::new(&code.clone().with_frame_bits(64)?, scheme, 1)?;
    let mut probe = vec![0; codeword.information_bits()];
    let mut coded = vec![0; codeword.channel_bits()];
    scramble(0, &mut probe);
    Encoder::new(&codeword).encode(&probe, &mut coded)?;
    Ok(1 + (crc32fast::hash(&coded) % 31) as u8)
}
