//! An output that needs no sink.

use std::ops::{Deref, DerefMut};

use futuresdr::runtime::PortIndex;
use futuresdr::runtime::buffer::dev::BufferRequirements;
use futuresdr::runtime::dev::prelude::*;

use super::buffers::IntoPort;
use super::ports::writer;

/// An output that may be left unconnected, such as `state`. It connects just as the writer in it does.
pub struct OptionalOutput<W> {
    port: W,
    first_tag: Option<Tag>,
}

impl<W: CpuBufferWriter> OptionalOutput<W> {
    /// An output that needs room for `unit` items at once, and may put a tag on the very first.
    pub(super) fn new(unit: usize, first_tag: Option<Tag>) -> Self {
        Self { port: writer(unit), first_tag }
    }

    /// The port if it is connected, or else none.
    pub(super) fn connected(&mut self) -> &mut [W] {
        if self.port.validate().is_err() {
            return &mut [];
        }
        if let Some(tag) = self.first_tag.take() {
            self.port.slice_with_tags().1.add_tag(0, tag);
        }
        std::slice::from_mut(&mut self.port)
    }
}

impl<W> Deref for OptionalOutput<W> {
    type Target = W;

    fn deref(&self) -> &W {
        &self.port
    }
}

impl<W> DerefMut for OptionalOutput<W> {
    fn deref_mut(&mut self) -> &mut W {
        &mut self.port
    }
}

impl<Old: IntoPort<New>, New> IntoPort<OptionalOutput<New>> for OptionalOutput<Old> {
    fn into_port(self) -> OptionalOutput<New> {
        OptionalOutput { port: self.port.into_port(), first_tag: self.first_tag }
    }
}

impl<W: BufferWriter> BufferWriter for OptionalOutput<W> {
    type Inbox = W::Inbox;
    type Reader = W::Reader;

    fn validate(&self) -> Result<(), Error> {
        Ok(())
    }

    async fn notify_finished(&mut self) {
        if self.port.validate().is_ok() {
            self.port.notify_finished().await;
        }
    }

    fn max_readers(&self) -> usize {
        self.port.max_readers()
    }

    fn buffer_requirements(&self) -> BufferRequirements {
        self.port.buffer_requirements()
    }

    fn raise_buffer_requirements(&mut self, requirements: BufferRequirements) {
        self.port.raise_buffer_requirements(requirements);
    }

    fn init(&mut self, block: BlockId, port: PortIndex, inbox: W::Inbox) {
        self.port.init(block, port, inbox);
    }

    fn connect(&mut self, reader: &mut W::Reader) {
        self.port.connect(reader);
    }

    fn block_id(&self) -> BlockId {
        self.port.block_id()
    }

    fn port_id(&self) -> PortIndex {
        self.port.port_id()
    }
}

impl<W: ThreadSafeConnect> ThreadSafeConnect for OptionalOutput<W> {
    type ReaderToken = W::ReaderToken;
    type WriterToken = W::WriterToken;

    fn take_reader_token(reader: &mut W::Reader) -> W::ReaderToken {
        W::take_reader_token(reader)
    }

    fn connect_reader(&mut self, token: W::ReaderToken) -> W::WriterToken {
        self.port.connect_reader(token)
    }

    fn finish_reader(reader: &mut W::Reader, token: W::WriterToken) {
        W::finish_reader(reader, token);
    }
}
