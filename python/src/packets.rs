//! The packet modem.

use ofdm_im::{Complex32, Error, packet};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyBytes;

use crate::equalizer::{TraceArrays, trace_arrays};
use crate::frames::Info;
use crate::function::with_detector;
use crate::link::Link;
use crate::support::{In, Out, Shared, arrays, exception, slices};

/// The fields of Python's `Packet`, in order. A tuple for Python has at most twelve, so they come in groups.
type Fields<'py> = ((Option<Bound<'py, PyBytes>>, Option<String>, u16, bool, u64, f32, f32, f32), Origin, Packet);
type Origin = (u8, String, Option<u32>, Option<u64>, bool, bool);

/// The fields of Python's `Assembled`, in order.
type AssembledFields<'py> = (Bound<'py, PyBytes>, Vec<(u64, u64)>, Option<String>, Option<u32>, u64);

/// A packet with all that an assembler needs of it.
#[pyclass(frozen, module = "ofdm_im._native")]
pub struct Packet(packet::Packet);

#[pyfunction]
pub fn assemble<'py>(py: Python<'py>, packets: Vec<Py<Packet>>, only: Option<u32>) -> PyResult<AssembledFields<'py>> {
    let whole =
        py.detach(|| packet::assemble(packets.iter().map(|packet| &packet.get().0), only)).map_err(exception)?;
    let holes = whole.holes.iter().map(|hole| (hole.start, hole.end)).collect();
    Ok((PyBytes::new(py, &whole.data), holes, whole.shortfall, whole.transmission, whole.repaired_packets))
}

#[pyclass(frozen, module = "ofdm_im._native")]
pub struct Transmitter {
    stage: Shared<packet::Transmitter>,
    antennas: usize,
}

#[pymethods]
impl Transmitter {
    #[new]
    #[pyo3(signature = (link, seed = None))]
    fn new(link: &Link, seed: Option<u64>) -> PyResult<Self> {
        let stage = packet::Transmitter::new(&link.inner).map_err(exception)?;
        let stage = Shared::new(if let Some(seed) = seed { stage.with_seed(seed) } else { stage });
        Ok(Self { stage, antennas: link.inner.channel().antennas().0 })
    }

    /// Gives each antenna's burst with the gap after it.
    fn send<'py>(&self, py: Python<'py>, payload: &[u8], is_last: bool) -> PyResult<Vec<Out<'py, Complex32>>> {
        let bursts = self.stage.with(py, |stage| {
            let mut bursts = vec![Vec::new(); self.antennas];
            stage.send(payload, is_last, &mut bursts)?;
            bursts.iter_mut().for_each(|burst| burst.resize(burst.len() + stage.gap(), Complex32::ZERO));
            Ok(bursts)
        })?;
        Ok(arrays(py, bursts))
    }

    /// Gives each antenna's samples of a whole transmission.
    fn send_all<'py>(&self, py: Python<'py>, payloads: Vec<PyBackedBytes>) -> PyResult<Vec<Out<'py, Complex32>>> {
        let samples = self.stage.with(py, |stage| {
            let mut samples = vec![Vec::new(); self.antennas];
            stage.send_all(&payloads, &mut samples).map(|()| samples)
        })?;
        Ok(arrays(py, samples))
    }

    /// The same for a file.
    fn send_file<'py>(&self, py: Python<'py>, data: &[u8], redundancy: f64) -> PyResult<Vec<Out<'py, Complex32>>> {
        let samples = self.stage.with(py, |stage| {
            let mut samples = vec![Vec::new(); self.antennas];
            stage.send_file(data, redundancy, &mut samples).map(|()| samples)
        })?;
        Ok(arrays(py, samples))
    }
}

#[pyclass(frozen, module = "ofdm_im._native")]
pub struct Receiver(Shared<packet::Receiver>);

#[pymethods]
impl Receiver {
    #[new]
    #[pyo3(signature = (link, keeps_traces, name = None, function = None))]
    fn new(link: &Link, keeps_traces: bool, name: Option<&str>, function: Option<Py<PyAny>>) -> PyResult<Self> {
        let (link, registry) = with_detector(&link.inner, name, function);
        let stage = packet::Receiver::new(&link, &registry).map_err(exception)?;
        Ok(Self(Shared::new(if keeps_traces { stage.keeping_traces() } else { stage })))
    }

    fn swap(&self, py: Python<'_>, name: &str) -> PyResult<()> {
        self.0.with(py, |stage| stage.set_detector(name))
    }

    fn non_finite_samples(&self, py: Python<'_>) -> PyResult<u64> {
        self.0.with(py, |stage| Ok(stage.non_finite_samples()))
    }

    fn take_traces<'py>(&self, py: Python<'py>) -> PyResult<TraceArrays<'py>> {
        Ok(trace_arrays(py, self.0.with(py, |stage| Ok(stage.take_traces()))?))
    }

    fn receive<'py>(&self, py: Python<'py>, antennas: Vec<In<'py, Complex32>>) -> PyResult<Vec<Fields<'py>>> {
        let antennas = slices(&antennas)?;
        Ok(self.0.with(py, |stage| stage.receive(&antennas))?.into_iter().map(|packet| fields(py, packet)).collect())
    }

    fn flush<'py>(&self, py: Python<'py>) -> PyResult<Vec<Fields<'py>>> {
        Ok(self.0.with(py, packet::Receiver::flush)?.into_iter().map(|packet| fields(py, packet)).collect())
    }
}

#[pyclass(frozen, module = "ofdm_im._native")]
pub struct Deframer {
    stage: Shared<packet::Deframer>,
    /// The subcarriers of an OFDM symbol, on all transmit antennas together.
    symbol: usize,
    /// The scheme's (bits, subcarriers).
    unit: (usize, usize),
}

#[pymethods]
impl Deframer {
    #[new]
    fn new(link: &Link) -> PyResult<Self> {
        if !link.carries_packets() {
            let problem = "this link carries no packets; set sweep.measure = \"per\", and give it no frame of its own";
            return Err(exception(Error::input("deframer", problem)));
        }
        let link = &link.inner;
        Ok(Self {
            stage: Shared::new(packet::Deframer::new(link).map_err(exception)?),
            symbol: link.layout().subcarriers() * link.channel().antennas().0,
            unit: link.scheme().unit(),
        })
    }

    /// The bits that a detector gives for a payload of this many OFDM symbols.
    fn channel_bits(&self, symbols: usize) -> usize {
        let (bits, subcarriers) = self.unit;
        (symbols.saturating_mul(self.symbol) / subcarriers).saturating_mul(bits)
    }

    fn read_soft<'py>(&self, py: Python<'py>, info: Info<'py>, llrs: In<'py, f32>) -> PyResult<Fields<'py>> {
        let info = info.read();
        let llrs = llrs.as_slice()?;
        Ok(fields(py, self.stage.with(py, |stage| stage.deframe_soft(&info, llrs))?))
    }

    fn read_hard<'py>(&self, py: Python<'py>, info: Info<'py>, bits: In<'py, u8>) -> PyResult<Fields<'py>> {
        let info = info.read();
        let bits = bits.as_slice()?;
        Ok(fields(py, self.stage.with(py, |stage| stage.deframe(&info, bits))?))
    }
}

fn fields<'py>(py: Python<'py>, packet: packet::Packet) -> Fields<'py> {
    let measured = (
        packet.payload().map(|payload| PyBytes::new(py, payload)),
        packet.outcome.as_ref().err().map(ToString::to_string),
        packet.sequence,
        packet.is_last,
        packet.start,
        packet.snr_db,
        packet.carrier_offset,
        packet.clock_ppm,
    );
    (
        measured,
        (packet.format(), packet.mode(), packet.transmission(), packet.offset(), packet.is_repair(), packet.is_test()),
        Packet(packet),
    )
}
