//! What the blocks that work on whole frames share.

use std::sync::Arc;

use futuresdr::runtime::dev::prelude::*;

use super::output_queue::OutputQueue;
use super::ports::{Available, consume};
use crate::io::{FRAME_TAG, frame_length, frame_tag};
use crate::ofdm::MAX_FRAME_SAMPLES;
use crate::receive::FrameInfo;

/// The name of the `Tag::NamedAny` that holds a frame's [`FrameInfo`].
const INFO_TAG: &str = "frame_info";
/// No frame has more items, even as the bits of eight antennas.
const MOST_ITEMS: usize = 64 * MAX_FRAME_SAMPLES;
/// A stream that starts with more items outside any frame, or has no others, has lost its tags.
const MOST_UNTAGGED: usize = 1 << 12;

/// The [`FrameInfo`] in a tag, if it is the one that a [`Synchronizer`](super::Synchronizer) puts on the first item
/// of each frame. Every block behind it passes that on.
pub fn frame_info(tag: &Tag) -> Option<&FrameInfo> {
    match tag {
        Tag::NamedAny(name, value) if name == INFO_TAG => value.downcast_ref::<Arc<FrameInfo>>().map(Arc::as_ref),
        _ => None,
    }
}

pub(super) fn info_tag(info: &FrameInfo) -> Tag {
    // A buffer clones its tags at every look, so the value is shared.
    Tag::NamedAny(INFO_TAG.into(), Box::new(Arc::new(info.clone())))
}

/// Tags what a queue holds as one frame, with `others` on its first item too.
pub(super) fn tag_frame<T>(queue: &mut OutputQueue<T>, others: impl IntoIterator<Item = Tag>) {
    let tags = std::iter::once(frame_tag(queue.streams[0].len())).chain(others);
    queue.tags.extend(tags.map(|tag| ItemTag { index: 0, tag }));
}

/// What a frame tag says.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct FrameStart {
    pub(super) index: usize,
    pub(super) length: usize,
}

impl FrameStart {
    pub(super) fn all(tags: &[ItemTag]) -> impl Iterator<Item = Self> + Clone {
        tags.iter().filter_map(|tag| Some(Self { index: tag.index, length: frame_length(&tag.tag)? }))
    }

    /// Those of the frames that hold any items.
    pub(super) fn not_empty(tags: &[ItemTag]) -> impl Iterator<Item = Self> + Clone {
        Self::all(tags).filter(|frame| frame.length > 0)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Collected {
    /// A frame is whole, or the next frame or the stream's end has cut it short.
    Frame,
    Waiting,
    Ended,
}

/// What starts a frame, and says how long it is.
pub(super) enum Delimiter {
    /// The frame tag. Items outside such frames are dropped.
    FrameTag,
    /// The same, where other items are cut into frames of this length.
    FrameTagOrLength(usize),
    /// The [`FrameInfo`], with the items that this many payload symbols give. A detector of the user's may well pass the
    /// frame tag on unscaled.
    Info(Box<dyn Fn(usize) -> usize + Send + Sync>),
}

impl Delimiter {
    /// The frames that hold any items.
    fn frames(&self, tags: &[ItemTag]) -> Vec<FrameStart> {
        let Self::Info(items) = self else { return FrameStart::not_empty(tags).collect() };
        let frame =
            |tag: &ItemTag| Some(FrameStart { index: tag.index, length: items(frame_info(&tag.tag)?.payload_symbols) });
        // A frame that gave no items has left its tag on the next one, whose own comes after it.
        tags.iter().rev().filter_map(frame).filter(|frame| frame.length > 0).collect()
    }

    fn missing(&self, block: &'static str) -> crate::Error {
        let tag = if let Self::Info(_) = self { INFO_TAG } else { FRAME_TAG };
        let problem = format!(
            "its input has no tag {tag:?}; it needs a Synchronizer before it, and every block between must pass tags \
             on, which of FutureSDR's only Apply, Fft and StreamDuplicator do"
        );
        crate::Error::input(block, problem)
    }
}

/// Gathers one frame at a time from the inputs, so that no buffer has to hold one.
pub(super) struct FrameCollector<T> {
    block: &'static str,
    /// The items of each input, and the first one's tags but for the frame tag.
    pub(super) streams: Vec<Vec<T>>,
    pub(super) tags: Vec<Tag>,
    /// The items that were outside any frame, since this was last taken.
    pub(super) dropped: usize,
    length: Option<usize>,
    delimiter: Delimiter,
    /// All items that were outside any frame.
    untagged: usize,
    has_seen_a_frame: bool,
    is_handed_out: bool,
}

impl<T: CpuSample> FrameCollector<T> {
    pub(super) fn new(block: &'static str, inputs: usize, delimiter: Delimiter) -> Self {
        let streams = vec![Vec::new(); inputs];
        Self {
            block,
            streams,
            tags: Vec::new(),
            dropped: 0,
            length: None,
            delimiter,
            untagged: 0,
            has_seen_a_frame: false,
            is_handed_out: false,
        }
    }

    /// The frame's [`FrameInfo`], if it has one.
    pub(super) fn info(&self) -> Option<&FrameInfo> {
        self.tags.iter().rev().find_map(frame_info)
    }

    /// Lets go of the last frame, and reads on.
    pub(super) fn collect<R: CpuBufferReader<Item = T>>(&mut self, inputs: &mut [R]) -> crate::Result<Collected> {
        if self.is_handed_out {
            self.streams.iter_mut().for_each(Vec::clear);
            self.tags.clear();
            self.length = None;
        }
        let collected = self.read(inputs)?;
        self.is_handed_out = collected == Collected::Frame;
        Ok(collected)
    }

    fn read<R: CpuBufferReader<Item = T>>(&mut self, inputs: &mut [R]) -> crate::Result<Collected> {
        while self.length != Some(self.streams[0].len()) {
            let Available { items, is_last } = Available::of_all(inputs);
            let held = self.streams[0].len();
            if items == 0 {
                return match (is_last, held) {
                    (false, _) => Ok(Collected::Waiting),
                    (true, 0) if self.untagged > 0 && !self.has_seen_a_frame => Err(self.delimiter.missing(self.block)),
                    (true, 0) => Ok(Collected::Ended),
                    (true, _) => Ok(Collected::Frame),
                };
            }
            let tags = inputs[0].slice_with_tags().1;
            let starts = self.delimiter.frames(tags);
            match starts.iter().find(|frame| frame.index == 0).map(|frame| frame.length) {
                Some(_) if held > 0 => break,
                Some(length) if length > MOST_ITEMS => {
                    let problem = format!("a frame's tag gives it {length} items, but it takes at most {MOST_ITEMS}");
                    return Err(crate::Error::input(self.block, problem));
                }
                Some(length) => self.length = Some(length),
                None => {
                    if let Delimiter::FrameTagOrLength(length) = self.delimiter {
                        self.length.get_or_insert(length);
                    }
                }
            }
            let mut count = starts.iter().map(|frame| frame.index).filter(|&index| index > 0).fold(items, usize::min);
            if let Some(length) = self.length {
                self.has_seen_a_frame = true;
                count = count.min(length - held);
                let others = tags.iter().filter(|tag| tag.index < count && frame_length(&tag.tag).is_none());
                self.tags.extend(others.map(|tag| tag.tag.clone()));
                for (stream, input) in self.streams.iter_mut().zip(inputs.iter_mut()) {
                    stream.extend_from_slice(&input.slice()[..count]);
                }
            } else {
                self.dropped += count;
                self.untagged += count;
                if self.untagged > MOST_UNTAGGED && !self.has_seen_a_frame {
                    return Err(self.delimiter.missing(self.block));
                }
            }
            consume(inputs, count);
        }
        Ok(Collected::Frame)
    }
}
