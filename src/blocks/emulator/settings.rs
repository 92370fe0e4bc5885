//! The emulator's message ports.

use futuresdr::runtime::dev::prelude::*;

use super::ChannelEmulator;
use crate::blocks::buffers::Buffers;
use crate::blocks::messages::number_setting;

impl<B: Buffers> ChannelEmulator<B> {
    pub(super) async fn snr_db(
        &mut self,
        _: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &BlockMeta,
        value: Pmt,
    ) -> Result<Pmt> {
        Ok(number_setting("snr_db", value, self.emulator.snr_db(), |db| self.emulator.set_snr_db(db)))
    }

    pub(super) async fn noise_power(
        &mut self,
        _: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &BlockMeta,
        value: Pmt,
    ) -> Result<Pmt> {
        let present = self.emulator.noise_power().into();
        Ok(number_setting("noise_power", value, present, |power| self.emulator.set_noise_power(power as f32)))
    }

    pub(super) async fn signal_power(
        &mut self,
        _: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &BlockMeta,
        value: Pmt,
    ) -> Result<Pmt> {
        Ok(number_setting("signal_power", value, self.emulator.signal_power().into(), |power| {
            self.emulator.set_signal_power(power as f32)?;
            self.meter = None;
            Ok(())
        }))
    }

    pub(super) async fn speed_kmh(
        &mut self,
        _: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &BlockMeta,
        value: Pmt,
    ) -> Result<Pmt> {
        Ok(self.doppler_setting("speed_kmh", value, self.units.doppler_hz_per_kmh / self.units.sample_rate))
    }

    pub(super) async fn doppler_hz(
        &mut self,
        _: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &BlockMeta,
        value: Pmt,
    ) -> Result<Pmt> {
        Ok(self.doppler_setting("doppler_hz", value, self.units.sample_rate.recip()))
    }

    pub(super) async fn carrier_offset(
        &mut self,
        _: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &BlockMeta,
        value: Pmt,
    ) -> Result<Pmt> {
        Ok(self.offset_setting("carrier_offset", value, 1.0))
    }

    pub(super) async fn carrier_offset_hz(
        &mut self,
        _: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &BlockMeta,
        value: Pmt,
    ) -> Result<Pmt> {
        Ok(self.offset_setting("carrier_offset_hz", value, self.units.subcarrier_hz.recip()))
    }

    /// The port's unit is this many cycles per sample.
    fn doppler_setting(&mut self, port: &str, value: Pmt, unit: f64) -> Pmt {
        number_setting(port, value, in_unit(self.emulator.doppler(), unit), |value| {
            if value.is_nan() || value < 0.0 {
                return Err(crate::Error::setting(port, value, "use 0 or more"));
            }
            let has_state = self.emulator.has_state_for(value * unit).map_err(as_given(port, value))?;
            if !has_state && !self.state.connected().is_empty() {
                let fix = "the port `state` cannot describe a channel that fast; build the blocks from a link whose \
                           channel.speed_kmh is the highest that you need";
                return Err(crate::Error::setting(port, value, fix));
            }
            self.emulator.set_doppler(value * unit).map_err(as_given(port, value))
        })
    }

    /// The port's unit is this many subcarrier spacings.
    fn offset_setting(&mut self, port: &str, value: Pmt, unit: f64) -> Pmt {
        let present = in_unit(self.emulator.carrier_offset(), unit);
        number_setting(port, value, present, |value| {
            self.emulator.set_carrier_offset(value * unit).map_err(as_given(port, value))
        })
    }
}

/// Puts a message's own port and value before a refusal in the emulator's units.
fn as_given(port: &str, value: f64) -> impl FnOnce(crate::Error) -> crate::Error {
    move |error| match error {
        crate::Error::Setting { ref key, .. } if key == port => error,
        error => crate::Error::setting(port, format!("{value:?}"), format!("that makes {error}")),
    }
}

/// It is rounded, so that a setting reads back as it was given.
fn in_unit(value: f64, unit: f64) -> f64 {
    (value / unit * 1e9).round() / 1e9
}
