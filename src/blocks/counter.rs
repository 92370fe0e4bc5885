use futuresdr::runtime::dev::prelude::*;

use super::buffers::{Buffers, DefaultBuffers, In, impl_with_buffers};
use super::frames::FrameStart;
use super::messages::{count_entries, map};
use super::ports::{Available, reader};
use crate::detect::TrellisDetector;
use crate::link::Link;
use crate::measure::FrameMatcher;
use crate::measure::{ErrorCount, Measure, Tallies};

/// Counts the errors in received bits. It ends when either input does.
///
/// On a link with training, a synchronizer may miss frames. A [`FrameMatcher`] then keeps the two inputs in step, and
/// the bits of a [lost frame](Self::lost_frames) are not counted. On other links, the padding that a tagged frame has
/// gained on its way is left out.
///
/// | Port | Items |
/// | --- | --- |
/// | `input` | The bits that were received |
/// | `sent` | The bits that were sent |
/// | `report` (message) | Any message is answered with `bits`, `bit_errors`, `lost_frames` and each rate so far |
///
/// ```
/// # use ofdm_im::futuresdr::{self, blocks::*, prelude::*};
/// # use ofdm_im::{blocks::*, link::Link};
/// let link: Link = "scheme = { n = 4, k = 2 }".parse()?;
/// let sent = VectorSource::<u8>::new(vec![0; 8]);
/// let received = VectorSource::<u8>::new(vec![1, 0, 0, 0, 0, 0, 0, 1]);
/// let counter = ErrorCounter::new(&link);
///
/// let mut graph = Flowgraph::new();
/// connect!(graph, received > counter; sent > sent.counter);
/// let tallies = single_worker().run(graph)?.block(&counter)?.tallies();
/// assert_eq!(tallies[ofdm_im::measure::Measure::Ber].rate(), Some(0.25));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Block)]
#[message_inputs(report)]
pub struct ErrorCounter<B: Buffers = DefaultBuffers> {
    #[input]
    input: In<u8, B>,
    #[input]
    sent: In<u8, B>,
    count: ErrorCount,
    matcher: Option<FrameMatcher>,
    /// The present tagged frame's bits that are still to be compared, and the padding after them.
    frame_left: usize,
    padding: usize,
}

impl_with_buffers!(ErrorCounter: input, sent; count, matcher, frame_left, padding);

impl ErrorCounter {
    /// Compares information bits: those before the encoder, if there is one, and after the decoder.
    pub fn new(link: &Link) -> Self {
        Self { matcher: link.frame_matcher(link.payload_symbols(), true), ..Self::around(link, link.error_count()) }
    }

    /// A counter for inputs that lose nothing.
    pub(crate) fn around(link: &Link, count: ErrorCount) -> Self {
        // The sent bits wait here while theirs pass through the link. With too little room, all stalls.
        let held_back = TrellisDetector::new(link.scheme()).map_or(0, |detector| detector.delay());
        let codeword = link.frame().map_or(link.scheme().unit().0, |frame| frame.channel_bits());
        let estimated = if link.is_estimated() || link.has_training() { link.payload_symbols() } else { 0 };
        let in_flight = held_back + codeword + (2 + estimated) * link.subblocks() * link.scheme().bits();
        Self { input: reader(1), sent: reader(2 * in_flight), count, matcher: None, frame_left: 0, padding: 0 }
    }
}

impl<B: Buffers> ErrorCounter<B> {
    /// What has been counted so far.
    pub fn tallies(&self) -> Tallies {
        self.count.tallies()
    }

    /// The frames that were sent and never received.
    pub fn lost_frames(&self) -> u64 {
        self.matcher.as_ref().map_or(0, FrameMatcher::lost_frames)
    }

    /// Compares up to the next edge of a padded frame, or else skips padding. It says whether it got anywhere.
    fn compare_in_step(&mut self) -> crate::Result<bool> {
        let (received, received_tags) = self.input.slice_with_tags();
        let (sent, sent_tags) = self.sent.slice_with_tags();
        if self.frame_left == 0 && self.padding > 0 {
            let skipped = self.padding.min(received.len());
            self.padding -= skipped;
            self.input.consume(skipped);
            return Ok(skipped > 0);
        }
        let mut items = received.len().min(sent.len());
        if self.padding == 0 {
            let frames = FrameStart::not_empty(sent_tags).zip(FrameStart::not_empty(received_tags));
            let mut frames = frames.take_while(|(sent, received)| sent.index == received.index && sent.index < items);
            if let Some((sent, received)) = frames.find(|(sent, received)| received.length > sent.length) {
                self.frame_left = sent.index.saturating_add(sent.length);
                self.padding = received.length - sent.length;
            }
        }
        if self.padding > 0 {
            items = items.min(self.frame_left);
            self.frame_left -= items;
        }
        self.count.compare(&sent[..items], &received[..items])?;
        self.input.consume(items);
        self.sent.consume(items);
        Ok(items > 0)
    }

    async fn report(&mut self, _: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta, _: Pmt) -> Result<Pmt> {
        let tallies = self.tallies();
        let bits = tallies[Measure::Ber];
        let rates =
            Measure::ALL.iter().filter_map(|&measure| Some((measure.name(), Pmt::F64(tallies[measure].rate()?))));
        let counts = [("bits", bits.trials()), ("bit_errors", bits.errors()), ("lost_frames", self.lost_frames())];
        Ok(map(rates.chain(count_entries(counts))))
    }
}

#[doc(hidden)]
impl<B: Buffers> Kernel for ErrorCounter<B> {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let (received, sent) = (Available::of(&mut self.input), Available::of(&mut self.sent));
        if let Some(matcher) = &mut self.matcher {
            let sent_items = sent.items.min(matcher.room());
            let items = if matcher.is_waiting() { 0 } else { received.items };
            let has_all_sent = sent.is_last && sent_items == sent.items;
            let pair = matcher.push(&self.sent.slice()[..sent_items], &self.input.slice()[..items], has_all_sent);
            self.count.compare(&pair.0, &pair.1)?;
            self.sent.consume(sent_items);
            self.input.consume(items);
            io.finished =
                if matcher.holds_a_frame() { has_all_sent } else { received.is_last && items == received.items };
            io.call_again = !io.finished && sent_items + items + pair.0.len() > 0;
            if io.finished {
                let rest = matcher.finish(has_all_sent);
                self.count.compare(&rest.0, &rest.1)?;
            }
            return Ok(());
        }
        while self.compare_in_step()? && self.padding > 0 {}
        let Available { items, is_last } = Available::of(&mut self.input).and(Available::of(&mut self.sent));
        io.finished = is_last && items == 0;
        io.call_again = items > 0;
        Ok(())
    }
}
