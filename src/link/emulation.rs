//! A link's noise, and the emulator of its channel.

use super::Link;
use super::snr::{Snr, SnrKind};
use crate::bits::derive_seed;
use crate::channel::{Channel, Clipping, Emulator, EmulatorSetup, Redraw, Signal, check_snr_db, distortion_power};
use crate::ofdm::Layout;
use crate::receive::BurstFinder;
use crate::{Error, Result};

impl Link {
    /// Sets the noise by a signal-to-noise ratio.
    ///
    /// # Errors
    ///
    /// Unless `db` is from −100 to 200, or if the link has none of the bits that `kind` counts.
    pub fn with_snr(self, kind: SnrKind, db: f64) -> Result<Self> {
        self.check_snr(kind, "the SNR in dB", db)?;
        Ok(Self { snr: Some(Snr { kind, db }), ..self })
    }

    /// The noise power on each sample, and so on each subcarrier.
    pub fn noise_power(&self) -> f32 {
        self.snr.map_or(0.0, |Snr { kind, db }| (self.signal_energy(kind) / 10f64.powf(db / 10.0)) as f32)
    }

    /// An emulator of the channel and the noise, whose fades and noise depend on `seed` alone.
    ///
    /// # Errors
    ///
    /// If a fading model of your own refuses its setup.
    pub fn emulator(&self, seed: u64) -> Result<Emulator> {
        self.emulator_of(&self.channel, self.layout(), seed, seed)
    }

    /// The same for a variant of its `channel`, whose state and any subcarriers are those of `layout`.
    pub(crate) fn emulator_of(
        &self,
        channel: &Channel,
        layout: &Layout,
        fading_seed: u64,
        noise_seed: u64,
    ) -> Result<Emulator> {
        let setup =
            EmulatorSetup { signal: self.signal(channel)?, noise_power: self.noise_power(), fading_seed, noise_seed };
        Emulator::with_setup(channel, layout, setup)
    }

    /// Its channel for samples that need not be its OFDM symbols. Block fading then lasts for a burst, by default.
    pub(crate) fn free_running_channel(&self) -> Result<Channel> {
        if self.channel.acts_on_subcarriers() {
            let fix = "that acts on subcarriers, and this block on samples; use \"multipath\" or \"awgn\"";
            return Err(Error::setting("channel.kind", "\"rayleigh\"", fix));
        }
        let mut channel = self.channel.clone();
        channel.is_free_running = true;
        Ok(channel)
    }

    /// The route of its signal from one node of a medium to another, through the channel of the link `other`.
    pub(crate) fn route_emulator(&self, other: &Self, (from, to): (usize, usize), seed: u64) -> Result<Emulator> {
        let units = |link: &Self| (link.sample_rate, link.layout().carriers().fft(), link.channel.antennas());
        if units(other) != units(self) {
            let (rate, fft, (tx, rx)) = units(self);
            let fix = format!("ofdm.sample_rate = {rate}, ofdm.fft = {fft}, antennas.tx = {tx} and antennas.rx = {rx}");
            return Err(Error::input("medium", format!("the link of a pair needs the medium's {fix}")));
        }
        let mut channel = other.free_running_channel()?;
        let fix = "all nodes of a medium share one sample clock; leave it out";
        channel.refuse_clock_offset(fix)?;
        channel.impairments = channel.impairments.split().0;
        if from > to {
            channel.impairments.carrier_offset *= -1.0;
        }
        // A fade that lasts is the same both ways. One for each burst would be shared by bursts at different times.
        let pair_seed = derive_seed(seed, &[from.min(to) as u64, from.max(to) as u64]);
        let own_seed = derive_seed(pair_seed, &[from as u64]);
        let lasts = matches!(channel.redraw(), None | Some(Redraw::Never));
        let mut emulator =
            self.emulator_of(&channel, self.layout(), if lasts { pair_seed } else { own_seed }, own_seed)?;
        emulator.set_noise_power(0.0)?;
        Ok(emulator)
    }

    /// One receive antenna of a node in a medium.
    pub(crate) fn antenna_emulator(&self, seed: u64) -> Result<Emulator> {
        let mut channel = Channel::awgn();
        channel.impairments = self.channel.impairments.split().1;
        let power = self.signal_energy(SnrKind::PerSample) as f32;
        let clipping = Clipping::measure(&channel, self.layout(), self.scheme())?;
        let signal = Signal { power, active_energy: None, clipping };
        let setup = EmulatorSetup { signal, noise_power: self.noise_power(), fading_seed: seed, noise_seed: seed };
        Emulator::with_setup(&channel, self.layout(), setup)
    }

    /// For an emulator whose OFDM symbols have `symbol` items. None unless the channel is redrawn for each burst.
    pub(crate) fn burst_finder(&self, symbol: usize) -> Option<BurstFinder> {
        let layout = (!self.channel.acts_on_subcarriers()).then_some(&*self.waveform.frame_layout);
        let period = (!self.is_packets()).then(|| self.payload_symbols() * symbol);
        (self.channel.redraw() == Some(Redraw::Burst)).then(|| BurstFinder::new(layout, period))
    }

    /// The noise power in the emulator's channel state: the [noise](Self::noise_power), and the mean power of all that
    /// the gains do not explain.
    ///
    /// # Errors
    ///
    /// If a scheme of your own fails to map the bits on which clipping is measured.
    pub fn state_noise_power(&self) -> Result<f32> {
        self.noise_and_distortion(&self.channel)
    }

    pub(super) fn noise_and_distortion(&self, channel: &Channel) -> Result<f32> {
        Ok(self.noise_power() + distortion_power(channel, self.layout(), self.signal(&self.channel)?))
    }

    fn signal(&self, channel: &Channel) -> Result<Signal> {
        Ok(Signal {
            power: self.signal_energy(SnrKind::PerSample) as f32 / self.channel.antennas.tx as f32,
            active_energy: Some(self.signal_energy(SnrKind::EsN0)),
            clipping: Clipping::measure(channel, self.layout(), self.scheme())?,
        })
    }

    pub(super) fn check_snr(&self, kind: SnrKind, key: &str, db: f64) -> Result<()> {
        check_snr_db(key, db)?;
        if kind == SnrKind::EbN0 && self.bits_per_sample() == 0.0 {
            return Err(Error::setting("packet.bytes", 0, "Eb/N0 needs bits; use 1 or more, or sweep.snr = \"snr\""));
        }
        if kind == SnrKind::EbN0Index && self.scheme().index_bits() == 0 {
            return Err(Error::setting("sweep.snr", "\"ebn0-index\"", "this scheme has no index bits; use \"ebn0\""));
        }
        Ok(())
    }

    /// The numerator of a ratio, such as Eb: the noise power at which the ratio is 1.
    pub(crate) fn signal_energy(&self, kind: SnrKind) -> f64 {
        let shape = self.scheme().shape();
        let carriers = self.layout().carriers();
        let tx = self.channel.antennas.tx as f64;
        let subblocks = (self.layout().subcarriers() / shape.subcarriers) as f64;
        let pilots: f64 = carriers.pilots().iter().map(|(_, value)| f64::from(value.norm_sqr())).sum();
        // Packets have data subcarriers of unit mean energy, and are then brought to their level.
        let boost = if self.is_packets() { shape.subcarriers as f64 / shape.energy } else { 1.0 };
        let natural = (shape.energy * boost * subblocks + pilots) / carriers.fft() as f64;
        let own_power = if self.is_packets() { f64::from(self.packets.level).powi(2) } else { natural };
        let power = self.signal_power.unwrap_or(own_power);
        let subblock = shape.energy * boost * power / natural;
        match kind {
            SnrKind::EbN0 => power * tx * self.frame_power_ratio() / self.bits_per_sample(),
            SnrKind::EsN0 => subblock / shape.active,
            SnrKind::PerSample => power * tx,
            SnrKind::EbN0Channel => subblock / shape.bits as f64,
            SnrKind::EbN0Index => subblock / shape.index_bits as f64,
        }
    }
}
