//! What tells one link's scheme and code from another's: their names, or else their hashes.

use std::f32::consts::PI;

use num_complex::Complex32;

use super::mode::{Hashes, NamedCode, NamedScheme};
use super::sequence::scramble;
use crate::Result;
use crate::coding::{Code, Encoder, Frame};
use crate::ofdm::{FrameLayout, Grouping, Layout};
use crate::scheme::{Mapper, Scheme};

/// The hashes of a link's scheme and code, and their names if they have any.
#[derive(Clone, Copy, Debug)]
pub(super) struct Identity {
    pub(super) hashes: Hashes,
    pub(super) scheme: Option<NamedScheme>,
    pub(super) code: Option<NamedCode>,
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

/// Where the subblocks of a named `scheme` lie on the carriers of `layout`.
pub(crate) fn named_layout(scheme: &Scheme, layout: &Layout) -> Result<Layout> {
    Layout::new(layout.carriers().clone(), scheme.subcarriers(), Grouping::Interleaved)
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
