//! RaptorQ (RFC 6330) over a file's packets.
//!
//! With Z source blocks, packet n is encoding symbol ⌊n/Z⌋ of block n mod Z, for data and repair packets alike. So
//! the data go out in order, and still every burst of losses is shared evenly among the blocks.
//!
//! # References
//!
//! Luby, Shokrollahi, Watson, Stockhammer and Minder, "RaptorQ Forward Error Correction Scheme for Object Delivery".

use raptorq::{EncodingPacket, ObjectTransmissionInformation, PayloadId, SourceBlockDecoder, SourceBlockEncoder};

/// The most symbols and bytes in a source block. Coding one takes a few times its size in memory.
const MOST_SYMBOLS: u64 = 8192;
const MOST_BYTES: u64 = 1 << 23;
/// RFC 6330 numbers the symbols of a block with 24 bits.
const SYMBOL_NUMBERS: u64 = 1 << 24;

/// How a file is cut into source blocks.
#[derive(Clone, Copy, Debug)]
pub(super) struct SourceBlocks {
    piece_bytes: usize,
    pub(super) data_packets: u64,
    pub(super) count: u64,
}

impl SourceBlocks {
    /// Neither `size` nor `piece_bytes` is 0.
    pub(super) fn new(size: u64, piece_bytes: usize) -> Self {
        let data_packets = size.div_ceil(piece_bytes as u64);
        Self {
            piece_bytes,
            data_packets,
            count: data_packets.div_ceil(MOST_SYMBOLS.min(MOST_BYTES / piece_bytes as u64)),
        }
    }

    /// The numbers of the packets of `block` that lie below `end`.
    pub(super) fn packets(self, block: u64, end: u64) -> impl Iterator<Item = u64> {
        (block..end.min(SYMBOL_NUMBERS * self.count)).step_by(self.count as usize)
    }

    /// How many of them hold data.
    pub(super) fn data_in(self, block: u64) -> usize {
        (self.data_packets - block).div_ceil(self.count) as usize
    }

    fn parameters(self, block: u64) -> ObjectTransmissionInformation {
        let bytes = (self.data_in(block) * self.piece_bytes) as u64;
        ObjectTransmissionInformation::new(bytes, self.piece_bytes as u16, 1, 1, 1)
    }

    /// The repair symbols of `block` in order, given its `data` with zeros up to a whole piece.
    pub(super) fn encode(self, block: u64, data: &[u8]) -> impl Iterator<Item = Vec<u8>> + use<> {
        let encoder = SourceBlockEncoder::new(0, &self.parameters(block), data);
        (0..).flat_map(move |number| encoder.repair_packets(number, 1)).map(|packet| packet.split().1)
    }

    /// The data of `block`, if these (number, payload) of its packets are enough.
    pub(super) fn decode(self, block: u64, packets: Vec<(u64, Vec<u8>)>) -> Option<Vec<u8>> {
        let parameters = self.parameters(block);
        let symbols = packets.into_iter().map(|(number, mut payload)| {
            payload.resize(self.piece_bytes, 0);
            EncodingPacket::new(PayloadId::new(0, (number / self.count) as u32), payload)
        });
        SourceBlockDecoder::new(0, &parameters, parameters.transfer_length()).decode(symbols)
    }
}
