//! SigMF archives: the two files of a recording in a tar file, which may be compressed, or in a zip file.

mod contents;

use std::fs;
use std::io::{self, BufWriter, Read, SeekFrom, Write};
use std::path::Path;

use flate2::Compression;
use flate2::read::{DeflateDecoder, MultiGzDecoder};
use flate2::write::GzEncoder;
use lzma_rust2::{XzOptions, XzReader, XzWriter};
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use self::contents::{ArchiveContents, Member};
use super::sigmf::{DATA, FilePair, META, Metadata};
use super::{Recording, Seekable, cut_short, invalid};
use crate::io::replace::{behind_link, is_special};
use crate::text;

const XZ_MEMORY_KB: u32 = 256 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::io) enum Packing {
    Tar,
    Gzip,
    Xz,
    Zip,
}

impl Packing {
    const ALL: [Self; 4] = [Self::Tar, Self::Gzip, Self::Xz, Self::Zip];

    pub(super) fn extension(self) -> &'static str {
        match self {
            Self::Tar => ".sigmf",
            Self::Gzip => ".sigmf.gz",
            Self::Xz => ".sigmf.xz",
            Self::Zip => ".sigmf.zip",
        }
    }

    pub(super) fn of_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|packing| name.to_ascii_lowercase().ends_with(packing.extension()))
    }

    pub(super) fn of_contents(head: &[u8]) -> Option<Self> {
        Self::ALL.into_iter().find(|packing| match packing {
            Self::Tar => head.get(257..262) == Some(b"ustar"),
            // The mark is so short that raw samples might start with it, so the flags and the level count too.
            Self::Gzip => matches!(head, [0x1f, 0x8b, 8, 0..32, _, _, _, _, 0 | 2 | 4, ..]),
            Self::Xz => head.starts_with(b"\xfd7zXZ\0"),
            Self::Zip => head.starts_with(b"PK\x03\x04"),
        })
    }

    fn decompress<'a>(self, file: impl Read + Send + 'a) -> Box<dyn Read + Send + 'a> {
        match self {
            Self::Gzip => Box::new(MultiGzDecoder::new(file)),
            Self::Xz => Box::new(XzReader::new_mem_limit(file, true, XZ_MEMORY_KB)),
            Self::Tar | Self::Zip => Box::new(file),
        }
    }
}

/// The metadata may follow the samples, so the archive is read twice. Nothing is unpacked to the disk.
pub(super) fn open(mut file: impl Seekable, packing: Packing) -> io::Result<Recording> {
    let ArchiveContents { members, meta, damage } = match packing {
        Packing::Tar => ArchiveContents::of_tar(&mut file)?,
        Packing::Gzip | Packing::Xz => ArchiveContents::of_unpacked_tar(packing.decompress(&mut file))?,
        Packing::Zip => ArchiveContents::of_zip(&mut file)?,
    };
    let refusal = |problem: String| match &damage {
        Some(damage) => invalid(format!("{damage}, and {problem}")),
        None => invalid(problem),
    };
    let Some((name, bytes)) = meta else {
        let member = members.iter().find(|member| member.is_named(DATA)).filter(|_| damage.is_some());
        let member = member.ok_or_else(|| refusal("it holds no SigMF recording; unpack it first".into()))?;
        let damage = damage.map(|damage| format!("{damage}; its metadata is lost, so it is read as raw samples"));
        let samples = Box::new(read_member(file, packing, member, true)?.take(member.size));
        return Ok(Recording { description: None, samples, damage, warning: None });
    };
    let usual = format!("{}{DATA}", &name[..name.len() - META.len()]);
    let text = text::from_bytes(&bytes).map_err(|cause| refusal(format!("in its metadata, {cause}")))?;
    let metadata = Metadata::parse(&text, Path::new(&usual)).map_err(refusal)?;
    let member = members.iter().find(|member| Path::new(&member.name) == metadata.data);
    let member = member.ok_or_else(|| refusal(format!("it lacks {:.200}", metadata.data.to_string_lossy())))?;
    let bytes = read_member(file, packing, member, damage.is_some())?;
    let damage = match (damage, cut_short(member.present, member.size)) {
        (Some(damage), Some(_)) => {
            Some(format!("{damage}; {} of the {} bytes of samples are there", member.present, member.size))
        }
        (damage, _) => damage,
    };
    Ok(Recording { damage, ..metadata.into_recording(bytes, member.size) })
}

/// The bytes from the start of `member` on.
fn read_member(
    mut file: impl Seekable,
    packing: Packing,
    member: &Member,
    is_damaged: bool,
) -> io::Result<Box<dyn Read + Send>> {
    let is_compressed = matches!(packing, Packing::Gzip | Packing::Xz);
    file.seek(SeekFrom::Start(if is_compressed { 0 } else { member.start }))?;
    let mut bytes = packing.decompress(file);
    if is_compressed {
        io::copy(&mut bytes.by_ref().take(member.start), &mut io::sink())?;
    }
    if member.is_deflated {
        bytes = Box::new(DeflateDecoder::new(bytes));
    }
    Ok(if is_damaged { Box::new(UpToDamage(Some(bytes))) } else { bytes })
}

/// Ends where its reader fails, at damage that has been named.
struct UpToDamage<R>(Option<R>);

impl<R: Read> Read for UpToDamage<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        // A decoder that fails gives nothing of that call, so it is asked for little at a time.
        let most = buffer.len().min(512);
        let length = self.0.as_mut().and_then(|reader| reader.read(&mut buffer[..most]).ok());
        if length.is_none() {
            self.0 = None;
        }
        Ok(length.unwrap_or(0))
    }
}

/// Packs `pair` as the recording `name`. An older `archive` stays until the new one is whole.
pub(super) fn pack(pair: &FilePair, name: &str, packing: Packing, archive: &Path) -> io::Result<()> {
    if is_special(archive) {
        return write(pair, name, packing, archive);
    }
    let archive = behind_link(archive);
    let draft = archive.with_added_extension("packing");
    write(pair, name, packing, &draft).and_then(|()| fs::rename(&draft, &archive)).inspect_err(|_| {
        // The first failure is the one to tell.
        let _ = fs::remove_file(&draft);
    })
}

/// Samples hardly compress, so the quickest levels are used.
fn write(pair: &FilePair, name: &str, packing: Packing, archive: &Path) -> io::Result<()> {
    let members = [(&pair.meta, format!("{name}/{name}{META}")), (&pair.data, format!("{name}/{name}{DATA}"))];
    let write_tar = |sink: &mut dyn Write| {
        let mut builder = tar::Builder::new(sink);
        builder.mode(tar::HeaderMode::Deterministic);
        members.iter().try_for_each(|(path, name)| builder.append_path_with_name(path, name))?;
        builder.finish()
    };
    let mut file = BufWriter::new(fs::File::create(archive)?);
    match packing {
        Packing::Tar => write_tar(&mut file)?,
        Packing::Gzip => {
            let mut encoder = GzEncoder::new(&mut file, Compression::fast());
            write_tar(&mut encoder)?;
            encoder.finish()?;
        }
        Packing::Xz => {
            let mut encoder = XzWriter::new(&mut file, XzOptions::with_preset(0))?;
            write_tar(&mut encoder)?;
            encoder.finish()?;
        }
        Packing::Zip => {
            let mut zip = ZipWriter::new(&mut file);
            for (path, name) in &members {
                let is_large = path.metadata()?.len() > 1 << 31;
                zip.start_file(name, SimpleFileOptions::default().large_file(is_large))?;
                io::copy(&mut fs::File::open(path)?, &mut zip)?;
            }
            zip.finish()?;
        }
    }
    file.flush()
}
