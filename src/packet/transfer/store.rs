//! The payloads of a transmission, kept until they can be written or used for repair.

use std::path::PathBuf;

use super::spool::Spool;
use crate::Result;

/// Payloads by their numbers. They lie in the order in which they came, and a table says where.
pub(super) struct PayloadStore {
    payloads: Spool,
    length: u64,
    /// For each number: the position in `payloads`, the length, and the offset in the transmission.
    table: Spool,
}

impl PayloadStore {
    const ROW: u64 = size_of::<[u64; 3]>() as u64;

    pub(super) fn new(folder: Option<PathBuf>) -> Self {
        Self { payloads: Spool::new(folder.clone()), length: 0, table: Spool::new(folder) }
    }

    pub(super) fn put(&mut self, number: u64, offset: u64, payload: &[u8]) -> Result<()> {
        self.table.write(number * Self::ROW, bytemuck::bytes_of(&[self.length, payload.len() as u64, offset]))?;
        self.payloads.write(self.length, payload)?;
        self.length += payload.len() as u64;
        Ok(())
    }

    /// The offset and the payload that were put under `number`.
    pub(super) fn get(&mut self, number: u64) -> Result<(u64, Vec<u8>)> {
        let mut row = [0u64; 3];
        self.table.read(number * Self::ROW, bytemuck::bytes_of_mut(&mut row))?;
        let [position, length, offset] = row;
        let mut payload = vec![0; length as usize];
        self.payloads.read(position, &mut payload)?;
        Ok((offset, payload))
    }
}
