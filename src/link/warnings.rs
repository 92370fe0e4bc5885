//! Settings that run, but are likely mistakes.

use super::Link;
use crate::channel::{INTERPOLATOR_DELAY, Redraw};
use crate::coding::Frame;

impl Link {
    /// What may be a mistake, though the link runs.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        let echo = self.channel.taps() - 1;
        let prefix = self.layout.carriers().prefix();
        if echo > prefix {
            warnings.push(format!(
                "ofdm.cp = {prefix} is shorter than the channel's {echo} samples of echo, so symbols interfere"
            ));
        }
        warnings.extend(self.frame().and_then(|frame| frame.code().catastrophe()));
        if self.is_packets() {
            self.warn_of_packets(&mut warnings);
        } else {
            warnings.extend(self.frame().and_then(Frame::rate_warning));
            warnings.extend(self.lack_of_pilots());
        }
        warnings
    }

    /// Each pilot gives one equation, and each tap is one unknown.
    fn lack_of_pilots(&self) -> Option<String> {
        let pilots = self.layout.carriers().pilots().len();
        let taps = self.channel.taps().min(self.channel.paths().len());
        if !self.is_estimated() || !(1..taps).contains(&pilots) {
            return None;
        }
        let lack = format!("{pilots} pilots cannot resolve {taps} taps");
        if self.frames.training == 0 {
            return Some(format!("{lack}, so the estimate is poor at any SNR; set ofdm.training, or more ofdm.pilots"));
        }
        let is_moving = self.simulated().and_then(|link| link.doppler_band()).is_ok_and(|band| band.is_some());
        is_moving.then(|| format!("{lack}, so they cannot follow the motion; set more ofdm.pilots"))
    }

    fn warn_of_packets(&self, warnings: &mut Vec<String>) {
        if self.receiver.doppler > 0.0 && self.packets.pilot_step == 0 {
            warnings.push("pilots that stay in place follow only a few moving echoes; set packet.pilot_step".into());
        }
        if self.channel.redraw() == Some(Redraw::Symbol) {
            warnings.push("no packet survives new taps in every symbol; set channel.redraw = \"burst\"".into());
        }
        if self.channel.has_paths_between_samples() && self.packets.gap < INTERPOLATOR_DELAY {
            warnings.push(format!(
                "the emulator holds packets back by {INTERPOLATOR_DELAY} samples to interpolate its delays, and so cuts \
                 their ends; set packet.gap to at least that"
            ));
        }
    }
}
