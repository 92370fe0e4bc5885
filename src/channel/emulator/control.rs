//! The settings of an emulator that can change while it runs. After an error, each stays as it was.

use num_complex::Complex32;

use super::{Emulator, propagations};
use crate::bits::derive_seed;
use crate::channel::{MAX_CARRIER_OFFSET, StateShape, check_snr_db, distortion_power, ratio_db};
use crate::error::check_power;
use crate::{Error, Result};

impl Emulator {
    /// The noise on each sample or subcarrier.
    pub fn noise_power(&self) -> f32 {
        self.noise_power
    }

    /// Changes the noise power from here on.
    ///
    /// # Errors
    ///
    /// If it is negative or not finite.
    pub fn set_noise_power(&mut self, noise_power: f32) -> Result<()> {
        check_power("noise_power", noise_power)?;
        self.noise_power = noise_power;
        self.snr_db = None;
        Ok(())
    }

    /// The mean SNR of a sample at a receive antenna, as in `channel.snr_db`. It is infinite without noise.
    pub fn snr_db(&self) -> f64 {
        self.snr_db.unwrap_or_else(|| ratio_db(self.received_power(), self.noise_power))
    }

    /// Changes the noise from here on, so that it lies `db` under the signal.
    ///
    /// # Errors
    ///
    /// Unless `db` is from −100 to 200, or infinite for no noise.
    pub fn set_snr_db(&mut self, db: f64) -> Result<()> {
        if db != f64::INFINITY {
            check_snr_db("snr_db", db)?;
        }
        self.snr_db = Some(db);
        self.follow_snr();
        Ok(())
    }

    fn follow_snr(&mut self) {
        if let Some(db) = self.snr_db {
            self.noise_power = ((f64::from(self.received_power()) / 10f64.powf(db / 10.0)) as f32).min(f32::MAX);
        }
    }

    fn received_power(&self) -> f32 {
        self.signal.power * self.channel.antennas.tx as f32
    }

    /// The power at each transmit antenna to which the SNR, the clipping level and the converter's range refer.
    pub fn signal_power(&self) -> f32 {
        self.signal.power
    }

    /// Changes that power. The SNR stays, unless the noise was last [set as a power](Self::set_noise_power).
    ///
    /// # Errors
    ///
    /// Unless `power` is from 1e-30 to 1e30.
    pub fn set_signal_power(&mut self, power: f32) -> Result<()> {
        if !(1e-30..=1e30).contains(&power) {
            return Err(Error::setting("signal_power", power, "use a number from 1e-30 to 1e30"));
        }
        let ratio = f64::from(power) / f64::from(self.signal.power);
        self.signal.power = power;
        self.signal.active_energy = self.signal.active_energy.map(|energy| energy * ratio);
        self.distortion_power = (f64::from(self.distortion_power) * ratio).min(1e30) as f32;
        self.front_ends.set_signal_power(power, self.channel.antennas.tx);
        self.follow_snr();
        Ok(())
    }

    /// The carrier offset in subcarrier spacings.
    pub fn carrier_offset(&self) -> f64 {
        self.channel.impairments.carrier_offset
    }

    /// Changes the carrier offset from here on, with no jump in the phase.
    ///
    /// # Errors
    ///
    /// If it is beyond ±65,536, or the channel acts on subcarriers.
    pub fn set_carrier_offset(&mut self, subcarriers: f64) -> Result<()> {
        if !(-MAX_CARRIER_OFFSET..=MAX_CARRIER_OFFSET).contains(&subcarriers) {
            let fix = format!("use at most {MAX_CARRIER_OFFSET} subcarrier spacings in either direction");
            return Err(Error::setting("carrier_offset", subcarriers, fix));
        }
        let mut channel = self.channel.clone();
        channel.impairments.carrier_offset = subcarriers;
        channel.check(&self.layout)?;
        self.front_ends.set_carrier_offset(subcarriers);
        self.distortion_power = distortion_power(&channel, &self.layout, self.signal);
        self.channel = channel;
        Ok(())
    }

    /// The largest Doppler shift, in cycles per sample.
    pub fn doppler(&self) -> f64 {
        self.doppler
    }

    /// Changes the Doppler from here on. Moving taps go on from where they are, and stand still at 0. A Doppler above any so
    /// far may change the [`state_shape`](Self::state_shape).
    ///
    /// A channel that was built without motion draws new taps when it starts, and has its block fading and its first
    /// shape again at 0.
    ///
    /// # Errors
    ///
    /// As for [`Channel::with_doppler`](crate::channel::Channel::with_doppler), or if the layout cannot bear that speed.
    pub fn set_doppler(&mut self, cycles_per_sample: f64) -> Result<()> {
        let channel = self.channel.clone().with_doppler(cycles_per_sample)?;
        let starts_or_stops = self.was_still && (cycles_per_sample == 0.0) != (self.doppler == 0.0);
        if starts_or_stops || cycles_per_sample > self.channel.doppler {
            channel.check(&self.layout)?;
            if starts_or_stops {
                let seed = derive_seed(self.fading_seed, &[0]);
                (self.propagation, self.fallback) = propagations(&channel, &self.layout, seed)?;
                self.fading_seed = seed;
            }
            self.distortion_power = distortion_power(&channel, &self.layout, self.signal);
            self.channel = channel;
            self.spare_record.resize(self.state_shape().record_length(&self.layout), Complex32::ZERO);
        }
        let terms = self.state_shape().terms();
        for propagation in std::iter::once(&mut self.propagation).chain(&mut self.fallback) {
            propagation.set_doppler(cycles_per_sample, terms, &self.layout);
        }
        self.doppler = cycles_per_sample;
        Ok(())
    }

    /// The shape of its channel state.
    pub fn state_shape(&self) -> StateShape {
        self.channel.state_shape(&self.layout)
    }

    /// Whether that shape also serves this Doppler.
    pub(crate) fn has_state_for(&self, cycles_per_sample: f64) -> Result<bool> {
        let channel = self.channel.clone().with_doppler(cycles_per_sample)?;
        Ok(cycles_per_sample <= self.channel.doppler || channel.state_shape(&self.layout) == self.state_shape())
    }
}
