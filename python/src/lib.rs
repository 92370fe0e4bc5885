//! The stages of `ofdm-im` on flat NumPy arrays. The Python package checks types and shapes first.

#![forbid(unsafe_code)]

mod cleaner;
mod converters;
mod counter;
mod detector;
mod emulator;
mod equalizer;
mod frame_matcher;
mod frames;
mod function;
mod link;
mod observations;
mod packets;
mod settings;
mod stock_frames;
mod support;
mod sweep;

use pyo3::prelude::*;

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    sweep::configure_runtime();
    module.add_class::<link::Link>()?;
    module.add_class::<converters::Encoder>()?;
    module.add_class::<converters::Decoder>()?;
    module.add_class::<converters::Mapper>()?;
    module.add_class::<converters::Demapper>()?;
    module.add_class::<converters::Modulator>()?;
    module.add_class::<converters::Demodulator>()?;
    module.add_class::<emulator::Emulator>()?;
    module.add_class::<detector::Detector>()?;
    module.add_class::<equalizer::Equalizer>()?;
    module.add_class::<equalizer::Monitor>()?;
    module.add_class::<cleaner::Cleaner>()?;
    module.add_class::<frames::Synchronizer>()?;
    module.add_class::<frames::ChannelEstimator>()?;
    module.add_class::<stock_frames::FrameReader>()?;
    module.add_class::<counter::ErrorCount>()?;
    module.add_class::<frame_matcher::FrameMatcher>()?;
    module.add_class::<packets::Transmitter>()?;
    module.add_class::<packets::Receiver>()?;
    module.add_class::<packets::Deframer>()?;
    module.add_class::<packets::Packet>()?;
    module.add_function(wrap_pyfunction!(packets::assemble, module)?)?;
    module.add_class::<sweep::Results>()?;
    module.add_function(wrap_pyfunction!(sweep::run_sweep, module)?)?;
    module.add_function(wrap_pyfunction!(function::detector_names, module)?)?;
    module.add_function(wrap_pyfunction!(settings::toml_text, module)?)?;
    module.add("MAX_BYTES", ofdm_im::packet::MAX_BYTES)?;
    module.add("VERSION", env!("CARGO_PKG_VERSION"))
}
