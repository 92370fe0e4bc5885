//! Settings that run, but are likely mistakes.

use super::Link;
use super::side_information::STILL_CYCLES;
use crate::channel::{INTERPOLATOR_DELAY, Redraw};
use crate::coding::Frame;
use crate::names::same_name;
use crate::receive::KnownOscillator;

impl Link {
    /// What may be a mistake, though the link runs.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        let echo = self.channel.taps() - 1;
        let prefix = self.layout().carriers().prefix();
        if echo > prefix {
            warnings.push(format!(
                "ofdm.cp = {prefix} is shorter than the channel's {echo} samples of echo, so symbols interfere"
            ));
        }
        warnings.extend(self.frame().and_then(|frame| frame.code().catastrophe()));
        if self.packets.names_format_1 {
            warnings
                .push("packet.format = 1 is only received; this link now sends format 2, so remove that key".into());
        }
        if self.is_packets() {
            self.warn_of_packets(&mut warnings);
        } else {
            warnings.extend(self.frame().and_then(Frame::rate_warning));
            warnings.extend(self.lack_of_pilots());
        }
        warnings
    }

    /// Why a sweep's estimator will have an error floor, if it will.
    fn lack_of_pilots(&self) -> Option<String> {
        if !self.is_estimated() {
            return None;
        }
        let pilots = self.layout().carriers().pilots().len();
        let is_moving = self.cycles_per_frame() > STILL_CYCLES;
        if pilots == 0 {
            // A link that cannot be estimated at all is refused later.
            self.informed_estimator_setup().ok()?;
            let oscillator = KnownOscillator::of(&self.channel, self.layout());
            let symbols = self.payload_symbols() as f64;
            let turns = (oscillator.offset * symbols).hypot((oscillator.step_variance * symbols).sqrt());
            let warning =
                "without pilots, the estimator cannot follow what changes after the training; set ofdm.pilots";
            return (is_moving || turns > STILL_CYCLES).then(|| warning.into());
        }
        // Each tap is one unknown for a filter. Straight lines need at least two pilots for each turn of an echo.
        let draws_lines = self.receiver.estimator.as_ref().is_some_and(|name| same_name(name, "ls"));
        let taps = if draws_lines { self.channel.taps() } else { self.channel.taps().min(self.channel.paths().len()) };
        if pilots >= if draws_lines { 2 * taps - 1 } else { taps } {
            return None;
        }
        let lack =
            format!("{pilots} pilots cannot resolve {taps} taps{}", if draws_lines { " for \"ls\"" } else { "" });
        if self.training_symbols() == 0 {
            return Some(format!("{lack}, so the estimate is poor at any SNR; set ofdm.training, or more ofdm.pilots"));
        }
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
