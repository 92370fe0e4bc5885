//! The start of a stream that has no header, kept so that a caller can tell why its samples make no sense.

use super::Datatype;

/// A multiple of the size of every sample.
const GROUP: usize = 16;
const MOST_BYTES: usize = 1 << 16;
/// Enough of a file's start to tell its format.
pub(super) const HEAD_BYTES: usize = 512;

pub(crate) struct RawStart {
    /// The type that the bytes are read as.
    pub(crate) datatype: Datatype,
    /// Whether a name or a flag says so.
    pub(crate) is_type_stated: bool,
    pub(crate) head: Vec<u8>,
    /// The first bytes that are not silence.
    pub(crate) active: Vec<u8>,
    /// The bytes of a group that is not whole yet.
    pending: Vec<u8>,
}

impl RawStart {
    pub(crate) fn new(datatype: Datatype, is_type_stated: bool) -> Self {
        Self { datatype, is_type_stated, head: Vec::new(), active: Vec::new(), pending: Vec::new() }
    }

    pub(crate) fn add(&mut self, bytes: &[u8]) {
        self.head.extend(bytes.iter().take(HEAD_BYTES - self.head.len()));
        if self.active.len() >= MOST_BYTES {
            return;
        }
        self.pending.extend_from_slice(bytes);
        let (groups, rest) = self.pending.as_chunks::<GROUP>();
        let active = groups.iter().filter(|group| group[..GROUP / 2] != group[GROUP / 2..]);
        self.active.extend(active.take((MOST_BYTES - self.active.len()) / GROUP).flatten());
        self.pending = rest.to_vec();
    }
}
