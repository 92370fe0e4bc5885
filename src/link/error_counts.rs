//! How a link's bits are counted: in which frames, and in which groups of frames that fade independently.

use super::Link;
use crate::channel::Redraw;
use crate::coding::Frame;
use crate::measure::{BitStream, ErrorCount, FrameMatcher, StreamKind};
use crate::scheme::{Termination, Trellis};

/// The OFDM symbols in a frame where errors run on from one symbol to the next.
const LONG_FRAME: usize = 16;
/// The Doppler cycles after which a moving channel counts as a new one.
const CYCLES_PER_FADE: f64 = 8.0;
/// A sweep waits for that only if it takes at most this many OFDM symbols.
const LONGEST_WAIT: f64 = 512.0;

impl Link {
    /// A count of the errors in the information bits: those before the encoder and after the decoder.
    pub fn error_count(&self) -> ErrorCount {
        let Some(codeword) = self.frame() else { return self.channel_error_count() };
        ErrorCount::new(BitStream {
            kind: StreamKind::Information,
            head_bits: codeword.plain_bits(),
            word_bits: codeword.information_bits(),
            frame_bits: codeword.information_bits(),
            frames_per_group: self.frames_per_group(),
        })
    }

    /// A count of the errors in the channel bits: those before the mapper and after the demapper.
    pub fn channel_error_count(&self) -> ErrorCount {
        ErrorCount::new(BitStream {
            kind: StreamKind::Channel,
            head_bits: self.scheme().index_bits(),
            word_bits: self.scheme().bits(),
            frame_bits: self.frame_channel_bits(),
            frames_per_group: self.frames_per_group(),
        })
    }

    /// A matcher for frames of `payload_symbols`, in the information bits or else the channel bits. None unless the
    /// frames have training, without which no synchronizer finds them.
    pub fn frame_matcher(&self, payload_symbols: usize, is_decoded: bool) -> Option<FrameMatcher> {
        let symbol = self.subblocks() * self.scheme().subcarriers();
        let mut frame_bits = self.scheme().bits_in(payload_symbols.saturating_mul(symbol)).max(1);
        if let Some(codeword) = self.frame().filter(|_| is_decoded) {
            frame_bits = (frame_bits / codeword.channel_bits()).max(1) * codeword.information_bits();
        }
        (self.has_training() && !self.is_packets()).then(|| FrameMatcher::new(frame_bits))
    }

    /// The channel bits in a frame: a codeword, a terminated trellis, or some OFDM symbols.
    pub(crate) fn frame_channel_bits(&self) -> usize {
        if let Some(codeword) = self.frame() {
            return codeword.channel_bits();
        }
        if self.scheme().trellis().and_then(Trellis::termination).is_some() {
            let (bits, _) = self.scheme().unit();
            return bits;
        }
        let redraw = self.channel.redraw().filter(|_| self.channel.doppler == 0.0);
        let shares_an_estimate = self.training_symbols() > 0 || (self.is_estimated() && redraw != Some(Redraw::Symbol));
        let errors_run_on = shares_an_estimate || redraw == Some(Redraw::Burst) || self.scheme().trellis().is_some();
        let symbols = self.frames.data_symbols.unwrap_or(if errors_run_on { LONG_FRAME } else { 1 });
        symbols * self.subblocks() * self.scheme().bits()
    }

    /// The information bits in a frame.
    pub(crate) fn frame_information_bits(&self) -> usize {
        if self.is_packets() {
            return 8 * self.packets.bytes.max(1);
        }
        self.frame().map_or_else(|| self.frame_channel_bits(), Frame::information_bits)
    }

    /// How many frames make a group whose errors say nothing about the next group's, on one unbroken channel.
    fn frames_per_fade(&self) -> usize {
        if self.is_packets() {
            return 1;
        }
        let cycles = self.channel.doppler * self.frame_samples();
        let frames = if cycles > 0.0 { (CYCLES_PER_FADE / cycles).clamp(1.0, 1e6) as usize } else { 1 };
        frames.next_multiple_of(self.aligned_frames())
    }

    /// The same in a sweep, which may draw the channel anew.
    pub(crate) fn frames_per_group(&self) -> usize {
        if !self.channel.restarts_motion {
            return self.frames_per_fade();
        }
        // An estimator takes each frame by itself.
        let symbols = if self.is_estimated() || self.is_packets() { 1 } else { LONG_FRAME };
        let frames = (symbols * self.layout().samples()) as f64 / self.frame_samples();
        (frames.round() as usize).max(1).next_multiple_of(self.aligned_frames())
    }

    /// The link of a sweep's point. Packets, and the frames of a slow channel, each meet a moving channel of their own.
    pub(super) fn with_independent_fades(mut self) -> Self {
        let is_slow = self.channel.doppler * self.layout().samples() as f64 * LONGEST_WAIT < CYCLES_PER_FADE;
        self.channel.restarts_motion = self.channel.doppler > 0.0 && (is_slow || self.is_packets());
        self
    }

    fn frame_samples(&self) -> f64 {
        self.frame_information_bits() as f64 / self.bits_per_sample()
    }

    /// The frames of a terminated trellis run across OFDM symbols. After this many, both end together.
    pub(super) fn aligned_frames(&self) -> usize {
        let Some(Termination { steps, tail }) = self.scheme().trellis().and_then(Trellis::termination) else {
            return 1;
        };
        let is_aligned = |frames: &usize| (frames * (steps + tail)).is_multiple_of(self.subblocks());
        (1..self.subblocks()).find(is_aligned).unwrap_or(self.subblocks())
    }
}
