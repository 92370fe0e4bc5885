//! What the name of a file says about its contents.

use super::archive::Packing;
use super::sigmf::FilePair;
use crate::io::Datatype;
use crate::io::datatype::Scalar;

/// The extensions of the PortaPack, and of Universal Radio Hacker, which counts the bits of I and Q together.
const BORROWED: [(&str, Scalar); 6] = [
    ("c16", Scalar::I16),
    ("c8", Scalar::I8),
    ("complex32s", Scalar::I16),
    ("complex32u", Scalar::U16),
    ("complex16s", Scalar::I8),
    ("complex16u", Scalar::U8),
];

/// Formats that raw samples must not pose as.
const UNWRITTEN: [&str; 17] = [
    "sdriq", "mat", "npz", "h5", "hdf5", "csv", "flac", "ogg", "mp3", "aiff", "w64", "tar", "gz", "xz", "zip", "zst",
    "bz2",
];

/// What is written around the samples.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::io) enum Container {
    Raw,
    Wav,
    Rf64,
    Npy,
    Sigmf(FilePair),
    Archive(Packing),
    /// A format that is not written.
    Other,
}

pub(in crate::io) struct Name {
    pub(in crate::io) container: Container,
    /// The type that the extension stands for.
    pub(in crate::io) datatype: Option<Datatype>,
    /// Whether the extension is another program's word for that type. `--format` may overrule it in reading.
    pub(in crate::io) is_borrowed: bool,
}

impl Name {
    pub(in crate::io) fn of_input(address: &str) -> Self {
        Self::new(address, FilePair::named(address))
    }

    /// An output `name.sigmf` is an archive, even beside a pair of that name.
    pub(in crate::io) fn of_output(address: &str) -> Self {
        let is_archive = Packing::of_name(address).is_some();
        Self::new(address, if is_archive { None } else { FilePair::named(address) })
    }

    fn new(address: &str, pair: Option<FilePair>) -> Self {
        let extension = address.rsplit_once('.').map(|(_, extension)| extension.to_lowercase()).unwrap_or_default();
        let container = match (pair, Packing::of_name(address), &*extension) {
            (Some(pair), ..) => Container::Sigmf(pair),
            (_, Some(packing), _) => Container::Archive(packing),
            (.., "wav" | "wave") => Container::Wav,
            (.., "rf64") => Container::Rf64,
            (.., "npy") => Container::Npy,
            _ if UNWRITTEN.contains(&&*extension) => Container::Other,
            _ => Container::Raw,
        };
        let borrowed =
            BORROWED.iter().find(|(name, _)| *name == extension).map(|&(_, scalar)| Datatype::little(scalar));
        let datatype =
            if container == Container::Raw { Datatype::named("", &extension).ok().or(borrowed) } else { None };
        Self { container, datatype, is_borrowed: borrowed.is_some() }
    }
}
