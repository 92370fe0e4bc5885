//! The bytes at the transmitter's port `payloads[0]`.

use std::fs::File;
use std::io::{Seek, Write};
use std::path::Path;
use std::slice::from_mut;

use futuresdr::runtime::dev::prelude::*;

use crate::blocks::frames::FrameStart;
use crate::blocks::ports::{Available, consume};
use crate::error::check_range;
use crate::packet::transfer::{Pieces, Segmenter, check_redundancy, check_room_for_data, temporary_file};
use crate::packet::{MAX_BYTES, Transmitter};

const MODE_TAG: &str = "mode";

/// A tag that tells a [`PacketTransmitter`](crate::blocks::PacketTransmitter) the [mode](Transmitter::set_mode) of its
/// stream from this byte on. It starts a new packet, or inside a tagged frame, applies to that frame.
pub fn mode_tag(name: &str) -> Tag {
    Tag::NamedAny(MODE_TAG.into(), Box::new(name.to_owned()))
}

/// The places and the names in the mode tags among `tags`.
fn modes(tags: &[ItemTag]) -> impl Iterator<Item = (usize, &str)> {
    tags.iter().filter_map(|tag| match &tag.tag {
        Tag::NamedAny(key, name) if key == MODE_TAG => Some((tag.index, name.downcast_ref::<String>()?.as_str())),
        _ => None,
    })
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Read {
    Nothing,
    Bytes,
    End,
}

/// Gives the segmenter up to a packet.
pub(super) fn read_packet<R: CpuBufferReader<Item = u8>>(
    port: &mut R,
    segmenter: &mut Segmenter,
    transmitter: &mut Transmitter,
) -> crate::Result<Read> {
    let has_ended = Available::of(port).is_last;
    let (bytes, tags) = port.slice_with_tags();
    let next_frame = FrameStart::not_empty(tags).filter(|frame| frame.index < bytes.len()).min();
    let frame = next_frame.filter(|frame| frame.index == 0).map(|frame| frame.length);
    let first_bytes = frame.unwrap_or(1).min(bytes.len());
    if let Some((_, name)) = modes(tags).filter(|&(index, _)| index < first_bytes).max_by_key(|&(index, _)| index) {
        segmenter.flush();
        segmenter.mode = transmitter.find_mode(name)?;
    }
    let is_end = frame.is_none() && has_ended && bytes.len() <= 1;
    let count = if let Some(length) = frame {
        check_range("the length of a tagged payload", length, 1..=MAX_BYTES)?;
        segmenter.flush();
        let count = if has_ended || bytes.len() >= length { first_bytes } else { 0 };
        if count > 0 {
            segmenter.push_payload(bytes[..count].to_vec(), false);
        }
        count
    } else if is_end {
        segmenter.close(bytes);
        bytes.len()
    } else {
        // The latest byte waits, since its packet may be the last.
        let untagged = next_frame.map_or(bytes.len().saturating_sub(1), |frame| frame.index);
        let later_modes = modes(tags).map(|(index, _)| index).filter(|&index| index > 0);
        let count = later_modes.fold(untagged.min(segmenter.room()), usize::min);
        segmenter.push_bytes(&bytes[..count]);
        count
    };
    consume(from_mut(port), count);
    Ok(match count {
        _ if is_end => Read::End,
        0 => Read::Nothing,
        _ => Read::Bytes,
    })
}

/// A stream that waits for its end, since repair packets are made of a whole file.
pub(super) struct StreamFile {
    file: File,
    packet_bytes: usize,
    redundancy: f64,
}

impl StreamFile {
    pub(super) fn new(packet_bytes: usize, redundancy: f64) -> crate::Result<Self> {
        check_room_for_data(packet_bytes)?;
        check_redundancy(redundancy)?;
        Ok(Self { file: temporary_file(None)?, packet_bytes, redundancy })
    }

    /// Takes all that `port` holds, and at its end gives the segmenter the file.
    pub(super) fn read<R: CpuBufferReader<Item = u8>>(
        &mut self,
        port: &mut R,
        segmenter: &mut Segmenter,
    ) -> crate::Result<Read> {
        let name = Path::new("the stream's temporary file");
        let failure = |cause| crate::Error::file(name, cause);
        let Available { items, is_last } = Available::of(port);
        if modes(port.slice_with_tags().1).next().is_some() {
            let problem = "a stream that is sent as a file takes no mode tag; name its mode to the port `mode`";
            return Err(crate::Error::input("packet transmitter", problem));
        }
        self.file.write_all(&port.slice()[..items]).map_err(failure)?;
        consume(from_mut(port), items);
        if !is_last {
            return Ok(if items > 0 { Read::Bytes } else { Read::Nothing });
        }
        let file = self.file.rewind().and_then(|()| self.file.try_clone()).map_err(failure)?;
        segmenter.push_file(Pieces::new(name, file, self.packet_bytes, self.redundancy)?);
        Ok(Read::End)
    }
}
