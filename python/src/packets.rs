//! The packet modem.

use ofdm_im::link::Registry;
use ofdm_im::{Complex32, packet};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::link::Link;
use crate::support::{In, Out, Shared, arrays, exception, slices};

/// The fields of Python's `Packet`, in order.
type Fields<'py> = (Option<Bound<'py, PyBytes>>, Option<String>, u16, bool, u64, f32, f32, f32);

#[pyclass(frozen, module = "ofdm_im._native")]
pub struct Transmitter {
    stage: Shared<packet::Transmitter>,
    antennas: usize,
}

#[pymethods]
impl Transmitter {
    #[new]
    fn new(link: &Link) -> PyResult<Self> {
        let stage = Shared::new(packet::Transmitter::new(&link.inner).map_err(exception)?);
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
}

#[pyclass(frozen, module = "ofdm_im._native")]
pub struct Receiver(Shared<packet::Receiver>);

#[pymethods]
impl Receiver {
    #[new]
    fn new(link: &Link) -> PyResult<Self> {
        Ok(Self(Shared::new(packet::Receiver::new(&link.inner, &Registry::default()).map_err(exception)?)))
    }

    fn receive<'py>(&self, py: Python<'py>, antennas: Vec<In<'py, Complex32>>) -> PyResult<Vec<Fields<'py>>> {
        let antennas = slices(&antennas)?;
        Ok(self.0.with(py, |stage| stage.receive(&antennas))?.iter().map(|packet| fields(py, packet)).collect())
    }

    fn flush<'py>(&self, py: Python<'py>) -> PyResult<Vec<Fields<'py>>> {
        Ok(self.0.with(py, packet::Receiver::flush)?.iter().map(|packet| fields(py, packet)).collect())
    }
}

fn fields<'py>(py: Python<'py>, packet: &packet::Packet) -> Fields<'py> {
    (
        packet.payload().map(|payload| PyBytes::new(py, payload)),
        packet.outcome.as_ref().err().map(ToString::to_string),
        packet.sequence,
        packet.is_last,
        packet.start,
        packet.snr_db,
        packet.carrier_offset,
        packet.clock_ppm,
    )
}
