//! NumPy's `.npy` files, with an axis for the samples, and perhaps one for the antennas and one for I and Q.

use std::io;

use npyz::{DType, Endianness, NpyHeader, WriteOptions, WriterBuilder};

use super::planes::Planes;
use super::{Description, Recording, Seekable, cut_short, file_length, invalid};
use crate::channel::MAX_ANTENNAS;
use crate::io::Datatype;
use crate::io::datatype::Scalar;
use crate::npy::{MARK, read_header};

const COMPLEX: [(&str, Scalar); 2] = [("c8", Scalar::F32), ("c16", Scalar::F64)];
const REAL: [(&str, Scalar); 6] = [
    ("f4", Scalar::F32),
    ("f8", Scalar::F64),
    ("i4", Scalar::I32),
    ("i2", Scalar::I16),
    ("i1", Scalar::I8),
    ("u1", Scalar::U8),
];

pub(super) fn is_start_of(head: &[u8]) -> bool {
    head.starts_with(MARK)
}

/// An axis of an array, with the I's or Q's from one of its entries to the next.
#[derive(Clone, Copy)]
struct ArrayAxis {
    length: u64,
    step: u64,
}

/// What the axes of an array stand for.
struct ArrayLayout {
    datatype: Datatype,
    samples: ArrayAxis,
    antennas: ArrayAxis,
    /// From an I to its Q.
    part_step: u64,
}

pub(super) fn open(mut file: impl Seekable) -> io::Result<Recording> {
    let ArrayLayout { datatype, samples, antennas, part_step } =
        ArrayLayout::of(&read_header(&mut file)?).map_err(invalid)?;
    let description = Description::new(datatype, antennas.length as usize);
    let start = file.stream_position()?;
    let promised = samples.length.saturating_mul(description.stride());
    let present = file_length(&mut file)? - start;
    let damage = if samples.length > 0 && present > promised {
        Some(format!("{} bytes follow its array, and are not read; save one array in each file", present - promised))
    } else {
        cut_short(present, promised)
    };
    let lanes: Vec<u64> = (0..antennas.length)
        .flat_map(|antenna| [0, part_step].map(|part| antenna.saturating_mul(antennas.step).saturating_add(part)))
        .collect();
    let recording = if samples.length == 0 {
        // A recording that was killed still says that it has no samples.
        Recording::new(description, file)
    } else if samples.step == lanes.len() as u64 && lanes.is_sorted() {
        Recording::new(description, file.take(promised))
    } else {
        let size = datatype.size() as u64 / 2;
        let starts = lanes.iter().map(|lane| lane.saturating_mul(size).saturating_add(start)).collect();
        Recording::new(description, Planes::new(file, starts, size, samples.step, samples.length)?)
    };
    Ok(Recording { damage, ..recording })
}

impl ArrayLayout {
    fn of(header: &NpyHeader) -> Result<Self, String> {
        let no_pairs =
            || format!("it holds {:.20}, and not I and Q; save x.astype(np.complex64)", header.dtype().descr());
        let DType::Plain(dtype) = header.dtype() else { return Err(no_pairs()) };
        let code = format!("{}{}", dtype.type_char().to_str(), dtype.size_field());
        let find = |table: &[(&str, Scalar)]| table.iter().find(|(name, _)| *name == code).map(|&(_, scalar)| scalar);
        let scalar = find(&COMPLEX).or(find(&REAL)).ok_or_else(no_pairs)?;
        let parts_per_entry = if find(&COMPLEX).is_some() { 2 } else { 1 };
        let axes = header.shape().iter().zip(header.strides()).filter(|&(&length, _)| length != 1);
        let mut axes: Vec<ArrayAxis> =
            axes.map(|(&length, stride)| ArrayAxis { length, step: stride.saturating_mul(parts_per_entry) }).collect();
        let part_step = match axes[..] {
            _ if parts_per_entry == 2 => 1,
            [.., ArrayAxis { length: 2, .. }] => axes.remove(axes.len() - 1).step,
            [ArrayAxis { length: 2, .. }, ..] => axes.remove(0).step,
            _ => return Err(no_pairs()),
        };
        let single = ArrayAxis { length: 1, step: 2 };
        let is_few = |axis: ArrayAxis| (1..=MAX_ANTENNAS as u64).contains(&axis.length);
        let (samples, antennas) = match axes[..] {
            [] => (single, single),
            [samples] => (samples, single),
            [samples, antennas] if is_few(antennas) => (samples, antennas),
            [antennas, samples] if is_few(antennas) => (samples, antennas),
            _ => {
                let shape = format!("{:?}", header.shape());
                return Err(format!(
                    "its shape is {shape:.60}; save x.ravel() for one antenna, or (samples, antennas)"
                ));
            }
        };
        let datatype = Datatype { scalar, is_big_endian: dtype.endianness() == Endianness::Big };
        Ok(Self { datatype, samples, antennas, part_step })
    }
}

/// `bytes` is None while samples still come. Any number of them pads the header to 128 bytes, so it can be replaced.
pub(super) fn header(description: &Description, bytes: Option<u64>) -> Result<Vec<u8>, &'static str> {
    let Description { datatype, channels, .. } = description;
    let (code, _) =
        COMPLEX.iter().find(|(_, scalar)| *scalar == datatype.scalar).ok_or("a .npy file holds cf32 or cf64")?;
    let order = if datatype.is_big_endian { '>' } else { '<' };
    let samples = bytes.unwrap_or(0) / description.stride();
    let shape = if *channels == 1 { vec![samples] } else { vec![samples, *channels as u64] };
    let dtype = DType::Plain(format!("{order}{code}").parse().expect("NumPy has these types"));
    let options = WriteOptions::new_header_only().dtype(dtype).shape(&shape).writer(Vec::new());
    Ok(options.write_header_only().expect("memory takes any write"))
}
