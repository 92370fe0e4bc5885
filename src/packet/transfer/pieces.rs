//! The packets of a file.

use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use super::repair::SourceBlocks;
use super::spool::Spool;
use crate::packet::format::{Checksum, Envelope, NUMBER_BITS};
use crate::{Error, Result};

/// The most repair packets per hundred of data.
pub(crate) const MOST_REDUNDANCY: f64 = 1000.0;

pub(crate) fn check_redundancy(percent: f64) -> Result<()> {
    if (0.0..=MOST_REDUNDANCY).contains(&percent) {
        return Ok(());
    }
    Err(Error::setting("the redundancy", percent, format!("use a percentage from 0 to {MOST_REDUNDANCY}, such as 15")))
}

pub(crate) fn check_room_for_data(packet_bytes: usize) -> Result<()> {
    if packet_bytes == 0 {
        return Err(Error::setting("packet.bytes", 0, "empty packets carry no data; use 1 or more"));
    }
    Ok(())
}

trait SeekableReader: Read + Seek + Send + Sync {}

impl<R: Read + Seek + Send + Sync> SeekableReader for R {}

/// Gives the packets of a file by their numbers: its pieces in order, and then its repair packets.
pub(crate) struct Pieces {
    path: PathBuf,
    source: BufReader<Box<dyn SeekableReader>>,
    /// Where the file starts in the source, and the piece that the source gives next.
    start: u64,
    next: u64,
    name: u32,
    size: u64,
    piece_bytes: usize,
    data_packets: u64,
    packets: u64,
    /// The repair symbols of each block in turn, with `repairs_per_block` places for each.
    repairs: Spool,
    repairs_per_block: u64,
    /// That of the first `summed` pieces as they were given out, which shows whether the file has changed.
    checksum: Checksum,
    summed: u64,
}

/// One packet of a file.
pub(super) struct Piece {
    pub(super) envelope: Envelope,
    pub(super) payload: Vec<u8>,
    pub(super) is_last: bool,
}

impl Pieces {
    /// Reads `source` to its end, to name it and to make `redundancy` repair packets per hundred. Errors name `path`.
    pub(crate) fn new(
        path: &Path,
        mut source: impl Read + Seek + Send + Sync + 'static,
        most_bytes: usize,
        redundancy: f64,
    ) -> Result<Self> {
        check_room_for_data(most_bytes)?;
        check_redundancy(redundancy)?;
        let failure = |cause| Error::file(path, cause);
        let start = source.stream_position().map_err(failure)?;
        let (name, size) = checksum_and_size(&mut source).map_err(failure)?;
        let piece_bytes = size.min(most_bytes as u64) as usize;
        let data_packets = size.div_ceil(most_bytes as u64).max(1);
        let repair_packets = if size == 0 { 0 } else { (data_packets as f64 * redundancy / 100.0).ceil() as u64 };
        let packets = data_packets + repair_packets;
        if packets > 1 << NUMBER_BITS {
            let fix =
                format!("this file then takes {packets} packets, but {} can be numbered; use more", 1 << NUMBER_BITS);
            return Err(Error::setting("packet.bytes", most_bytes, fix));
        }

        let mut repairs = Spool::new(None);
        let mut repairs_per_block = 0;
        if repair_packets > 0 {
            let blocks = SourceBlocks::new(size, piece_bytes);
            repairs_per_block = repair_packets.div_ceil(blocks.count);
            for block in 0..blocks.count {
                let data = read_block(&mut source, start..start + size, blocks, block, piece_bytes).map_err(failure)?;
                let places = block * repairs_per_block..(block + 1) * repairs_per_block;
                for (place, symbol) in places.zip(blocks.encode(block, &data)) {
                    repairs.write(place * piece_bytes as u64, &symbol)?;
                }
            }
        }
        source.seek(SeekFrom::Start(start)).map_err(failure)?;
        Ok(Self {
            path: path.into(),
            source: BufReader::with_capacity(1 << 16, Box::new(source)),
            start,
            next: 0,
            name,
            size,
            piece_bytes,
            data_packets,
            packets,
            repairs,
            repairs_per_block,
            checksum: Checksum::default(),
            summed: 0,
        })
    }

    pub(crate) fn name(&self) -> u32 {
        self.name
    }

    /// The number of all packets.
    pub(crate) fn packets(&self) -> u64 {
        self.packets
    }

    pub(crate) fn repair_packets(&self) -> u64 {
        self.packets - self.data_packets
    }

    /// `number` is below [`packets`](Self::packets).
    pub(super) fn piece(&mut self, number: u64) -> Result<Piece> {
        let piece_bytes = self.piece_bytes as u64;
        let mut payload = vec![0; self.piece_bytes];
        if number < self.data_packets {
            payload.truncate(piece_bytes.min(self.size - number * piece_bytes) as usize);
            self.read_piece(number, &mut payload)?;
        } else {
            let blocks = SourceBlocks::new(self.size, self.piece_bytes);
            let block = number % blocks.count;
            let place = block * self.repairs_per_block + number / blocks.count - blocks.data_in(block) as u64;
            self.repairs.read(place * piece_bytes, &mut payload)?;
        }
        let envelope = Envelope::in_file(self.name, self.size, self.piece_bytes, number as u32);
        Ok(Piece { envelope, payload, is_last: number + 1 == self.packets })
    }

    fn read_piece(&mut self, number: u64, payload: &mut [u8]) -> Result<()> {
        if number != self.next {
            let position = SeekFrom::Start(self.start + number * self.piece_bytes as u64);
            self.source.seek(position).map_err(|cause| Error::file(&self.path, cause))?;
        }
        self.next = number + 1;
        let has_changed = match self.source.read_exact(payload) {
            Err(cause) if cause.kind() == io::ErrorKind::UnexpectedEof => true,
            Err(cause) => return Err(Error::file(&self.path, cause)),
            Ok(()) if number != self.summed => false,
            Ok(()) => {
                self.checksum.add(payload);
                self.summed += 1;
                self.summed == self.data_packets && self.checksum.value() != self.name
            }
        };
        if has_changed {
            return Err(Error::input(self.path.display(), "it changed while it was being sent; send it again"));
        }
        Ok(())
    }
}

fn checksum_and_size(source: &mut impl Read) -> io::Result<(u32, u64)> {
    let mut checksum = Checksum::default();
    let mut size = 0;
    let mut part = Vec::with_capacity(1 << 16);
    while source.take(1 << 16).read_to_end(&mut part)? > 0 {
        checksum.add(&part);
        size += part.len() as u64;
        part.clear();
    }
    Ok((checksum.value(), size))
}

/// The pieces of one block of the file that lies at `extent`, with zeros after its end.
fn read_block(
    source: &mut (impl Read + Seek),
    extent: std::ops::Range<u64>,
    blocks: SourceBlocks,
    block: u64,
    piece_bytes: usize,
) -> io::Result<Vec<u8>> {
    let mut data = vec![0; blocks.data_in(block) * piece_bytes];
    for (number, room) in blocks.packets(block, blocks.data_packets).zip(data.chunks_mut(piece_bytes)) {
        let position = extent.start + number * piece_bytes as u64;
        source.seek(SeekFrom::Start(position))?;
        source.read_exact(&mut room[..(extent.end - position).min(piece_bytes as u64) as usize])?;
    }
    Ok(data)
}
