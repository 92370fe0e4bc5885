//! A first pass over an archive, which finds its files, its metadata and any damage.

use std::cell::Cell;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};

use zip::read::{ZipFile, read_zipfile_from_stream};
use zip::{CompressionMethod, ZipArchive};

use crate::io::recording::sigmf::{MAX_META_BYTES, META};
use crate::io::recording::{Seekable, file_length, invalid};

const MOST_MEMBERS: usize = 1000;
const MOST_NAME_BYTES: usize = 4096;
/// The tar crate holds all that stands before a file in memory, such as a long name.
const MOST_HEADER_BYTES: u64 = 1 << 20;

/// A file in an archive.
pub(super) struct Member {
    pub(super) name: String,
    /// Where its bytes start, in the zip file or the decompressed tar file.
    pub(super) start: u64,
    pub(super) size: u64,
    /// How many of its bytes can be read.
    pub(super) present: u64,
    pub(super) is_deflated: bool,
}

impl Member {
    pub(super) fn is_named(&self, ending: &str) -> bool {
        let file_name = self.name.rsplit('/').next().unwrap_or_default();
        // macOS packs the attributes of each file as another, with a prefix to its name.
        file_name.ends_with(ending) && !file_name.starts_with("._")
    }
}

#[derive(Default)]
pub(super) struct ArchiveContents {
    pub(super) members: Vec<Member>,
    /// The name and bytes of the metadata, if all of those are there.
    pub(super) meta: Option<(String, Vec<u8>)>,
    /// The first that was found.
    pub(super) damage: Option<String>,
}

impl ArchiveContents {
    /// A plain tar file has no checksum of its samples, so they are skipped.
    pub(super) fn of_tar(file: &mut impl Seekable) -> io::Result<Self> {
        let length = file_length(file)?;
        let meter = Meter::default();
        let mut archive = tar::Archive::new(Metered { bytes: file, meter: &meter });
        Self::of_entries(archive.entries_with_seek()?, &meter, Some(length))
    }

    pub(super) fn of_unpacked_tar(mut bytes: impl Read) -> io::Result<Self> {
        let meter = Meter::default();
        let mut archive = tar::Archive::new(Metered { bytes: &mut bytes, meter: &meter });
        let mut contents = Self::of_entries(archive.entries()?, &meter, None)?;
        // The checksum comes last.
        if contents.damage.is_none() {
            contents.note(io::copy(&mut bytes, &mut io::sink()));
        }
        Ok(contents)
    }

    /// With the archive's `length`, only the metadata is read.
    fn of_entries<R: Read>(mut entries: tar::Entries<'_, R>, meter: &Meter, length: Option<u64>) -> io::Result<Self> {
        let mut contents = Self::default();
        while contents.damage.is_none() {
            meter.limit.set(Some(meter.bytes.get() + MOST_HEADER_BYTES));
            let entry = entries.next();
            if meter.limit.take() == Some(meter.bytes.get()) {
                return Err(invalid(format!(
                    "a header in this archive is over the limit of {MOST_HEADER_BYTES} bytes"
                )));
            }
            let entry = match entry {
                Some(Ok(entry)) => entry,
                // The cause would quote the bytes that are no header.
                Some(Err(_)) => {
                    contents.damage = Some("the archive is cut short or damaged where a file should start".into());
                    break;
                }
                None => {
                    // A whole archive ends in a block of zeros, which has just been read.
                    let end = contents.members.last().map_or(0, |last| (last.start + last.size).next_multiple_of(512));
                    if length.is_some_and(|length| length <= end) && contents.meta.is_none() {
                        contents.note::<()>(Err(ErrorKind::UnexpectedEof.into()));
                    }
                    break;
                }
            };
            if entry.header().entry_type().is_gnu_sparse() {
                return Err(invalid("this archive holds a sparse file; unpack it"));
            }
            let name = String::from_utf8_lossy(&entry.path_bytes()).into();
            let (start, size) = (entry.raw_file_position(), entry.size());
            let present = length.map(|length| size.min(length.saturating_sub(start)));
            contents.add(
                Member { name, start, size, present: present.unwrap_or(0), is_deflated: false },
                entry,
                present.is_none(),
            )?;
        }
        Ok(contents)
    }

    pub(super) fn of_zip(file: &mut impl Seekable) -> io::Result<Self> {
        let Ok(mut archive) = ZipArchive::new(&mut *file) else { return Self::of_zip_without_directory(file) };
        let mut contents = Self::default();
        for index in 0..archive.len() {
            let entry = archive.by_index(index)?;
            contents.add_zipped(entry.data_start().ok_or(ErrorKind::InvalidData)?, entry)?;
        }
        Ok(contents)
    }

    /// The directory is the end of a zip file, but each file has a header of its own too.
    fn of_zip_without_directory(file: &mut impl Seekable) -> io::Result<Self> {
        file.rewind()?;
        let meter = Meter::default();
        let mut bytes = Metered { bytes: file, meter: &meter };
        let mut contents =
            Self { damage: Some("the archive is cut short, or its end is damaged".into()), ..Self::default() };
        while let Ok(Some(entry)) = read_zipfile_from_stream(&mut bytes) {
            contents.add_zipped(meter.bytes.get(), entry)?;
        }
        Ok(contents)
    }

    fn add_zipped<R: Read>(&mut self, start: u64, entry: ZipFile<'_, R>) -> io::Result<()> {
        let is_deflated = entry.compression() != CompressionMethod::Stored;
        self.add(Member { name: entry.name()?.into(), start, size: entry.size(), present: 0, is_deflated }, entry, true)
    }

    /// If it `reads_through` the `bytes`, it counts those that are present, and their reader checks them.
    fn add(&mut self, mut member: Member, bytes: impl Read, reads_through: bool) -> io::Result<()> {
        if self.members.len() == MOST_MEMBERS {
            return Err(invalid(format!("this archive holds over {MOST_MEMBERS} files; unpack it")));
        }
        if member.name.len() > MOST_NAME_BYTES {
            return Err(invalid(format!("a name in this archive is over the limit of {MOST_NAME_BYTES} bytes")));
        }
        // One more than its size makes the reader reach its checksum.
        let mut bytes = bytes.take(member.size.saturating_add(1));
        if member.is_named(META) {
            if self.meta.is_some() {
                return Err(invalid("this archive holds several recordings; unpack it, and name one .sigmf-meta"));
            }
            if member.size > MAX_META_BYTES as u64 {
                return Err(invalid(format!("its metadata is over the limit of {MAX_META_BYTES} bytes")));
            }
            let mut meta = Vec::new();
            self.note(bytes.read_to_end(&mut meta));
            member.present = meta.len() as u64;
            self.meta = (member.present == member.size).then(|| (member.name.clone(), meta));
        } else if reads_through {
            self.note(io::copy(&mut bytes, &mut io::sink()));
            member.present = member.size.saturating_add(1) - bytes.limit();
        }
        if member.present < member.size {
            self.note::<()>(Err(ErrorKind::UnexpectedEof.into()));
        }
        self.members.push(member);
        Ok(())
    }

    fn note<T>(&mut self, outcome: io::Result<T>) {
        let Err(cause) = outcome else { return };
        self.damage.get_or_insert(match cause.kind() {
            ErrorKind::UnexpectedEof => "the archive is cut short".into(),
            _ => format!("the archive is damaged ({cause})"),
        });
    }
}

/// Counts the bytes that a library has read, and ends them at any limit.
#[derive(Default)]
struct Meter {
    bytes: Cell<u64>,
    limit: Cell<Option<u64>>,
}

struct Metered<'a, R> {
    bytes: R,
    meter: &'a Meter,
}

impl<R: Read> Read for Metered<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Meter { bytes, limit } = self.meter;
        let length = self.bytes.by_ref().take(limit.get().unwrap_or(u64::MAX) - bytes.get()).read(buffer)?;
        bytes.set(bytes.get() + length as u64);
        Ok(length)
    }
}

impl<R: Seek> Seek for Metered<'_, R> {
    fn seek(&mut self, place: SeekFrom) -> io::Result<u64> {
        self.bytes.seek(place)
    }
}
