//! Items that a block has made, on their way into buffers that may be smaller.

use futuresdr::runtime::dev::prelude::*;

use super::ports::{produce, room};

/// The output of a block that makes a whole frame at once, on its way into buffers that may be smaller. Fill it whenever
/// [`send`](Self::send) says that it is empty.
pub struct OutputQueue<T> {
    /// The items for each output. A stream that is longer than the others is cut to their length.
    pub streams: Vec<Vec<T>>,
    /// Tags on those items, which go to all outputs.
    pub tags: Vec<ItemTag>,
    sent: usize,
}

impl<T: CpuSample> OutputQueue<T> {
    /// An empty queue for this many outputs.
    pub fn new(outputs: usize) -> Self {
        Self { streams: vec![Vec::new(); outputs], tags: Vec::new(), sent: 0 }
    }

    /// Sends what fits, and says whether that was all. The queue is then empty again. With no outputs, all is dropped.
    pub fn send<W: CpuBufferWriter<Item = T>>(&mut self, outputs: &mut [W]) -> bool {
        let length = self.streams.iter().map(Vec::len).min().unwrap_or(0);
        let end = length.min(self.sent.saturating_add(room(outputs)));
        if end > self.sent {
            for (output, stream) in outputs.iter_mut().zip(&self.streams) {
                let (room, mut tags) = output.slice_with_tags();
                room[..end - self.sent].copy_from_slice(&stream[self.sent..end]);
                let due = self.tags.iter().filter(|tag| (self.sent..end).contains(&tag.index));
                due.for_each(|tag| tags.add_tag(tag.index - self.sent, tag.tag.clone()));
                produce(output, end - self.sent);
            }
        }
        self.sent = end;
        if end == length {
            self.sent = 0;
            self.streams.iter_mut().for_each(Vec::clear);
            self.tags.clear();
        }
        end == length
    }
}

/// Lets the runtime deliver messages to a block that would otherwise never pause.
pub(super) async fn yield_once() {
    let mut has_yielded = false;
    std::future::poll_fn(|context| {
        context.waker().wake_by_ref();
        if std::mem::replace(&mut has_yielded, true) { std::task::Poll::Ready(()) } else { std::task::Poll::Pending }
    })
    .await;
}
