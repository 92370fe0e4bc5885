//! A link in words.

use std::fmt::{Display, Formatter, Result};

use super::{Link, Registry};
use crate::channel::{Fading, Redraw, StateShape};
use crate::measure::Measure;
use crate::ofdm::Grouping;
use crate::receive::PatternUse;
use crate::scheme::{Spread, Termination};

const MOST_PATTERNS_SHOWN: usize = 8;

impl Link {
    /// A few words that tell this link from its likely neighbours in a plot.
    pub(super) fn label(&self, registry: &Registry, measure: Measure) -> String {
        let scheme = self.scheme().unspread();
        let name = match (scheme.name(), scheme.patterns()) {
            ("ofdm", _) => "OFDM".into(),
            ("im", Some(patterns)) => format!("OFDM-IM ({},{})", patterns.n(), patterns.k()),
            (kind, Some(patterns)) => format!("{kind} ({},{})", patterns.n(), patterns.k()),
            (kind, None) => kind.into(),
        };
        let details = self.scheme_details().iter().map(|detail| format!(" {detail}")).collect::<String>();
        let coded = if self.frame().is_some() { "coded " } else { "" };
        format!("{coded}{name}{details} {}", self.receiver_label(registry, measure))
    }

    /// Every part of the receiver that acts, from the detector on.
    fn receiver_label(&self, registry: &Registry, measure: Measure) -> String {
        let receiver = &self.receiver;
        let setup = registry.setup_in_sweep(self).unwrap_or_else(|_| registry.receiver_setup(self));
        let mut label = receiver.detector.clone();
        if setup.shape != StateShape::OneTap {
            if !setup.reads_the_matrix() {
                label += &self.equalizer_in_words();
            } else if self.frame().is_some() || measure == Measure::Mi {
                label += &format!(", soft bits{}", self.equalizer_in_words());
            }
            if receiver.cancels {
                label += ", cancel pass";
            }
        }
        match receiver.pattern {
            Some(PatternUse::Decided) => label += ", pattern decided",
            Some(PatternUse::Known) => label += ", pattern known",
            Some(PatternUse::Soft) | None => {}
        }
        if let Some(name) = &receiver.estimator {
            label += &format!(", {name}");
        }
        // Packets iterate unless they are told not to.
        match (receiver.iterations, self.is_packets()) {
            (Some(1), true) => label + ", 1 pass",
            (Some(passes @ 2..), false) => label + &format!(", {passes} passes"),
            _ => label,
        }
    }

    pub(super) fn equalizer_in_words(&self) -> String {
        format!(" after {}", self.receiver.equalizer)
    }

    /// How often a sweep draws the fading, which decides how much diversity a frame sees. It is empty without fading.
    pub(crate) fn fading_in_words(&self) -> String {
        let burst = match self.payload_symbols() * self.frames_per_group() / self.aligned_frames() {
            _ if self.is_packets() => "for each packet".into(),
            _ if self.frame().is_some() && self.frames_per_group() == 1 => "for each codeword".into(),
            1 => "for each OFDM symbol".into(),
            symbols => format!("every {symbols} OFDM symbols"),
        };
        match (self.channel.redraw(), self.channel.doppler > 0.0) {
            _ if self.channel.fading == Fading::None => String::new(),
            (Some(_), true) => format!("fading moves, and is redrawn {burst}"),
            (None, true) => "fading moves".into(),
            (Some(Redraw::Burst), false) => format!("fading redrawn {burst}"),
            (Some(Redraw::Never), false) => "fading drawn once".into(),
            (Some(Redraw::Symbol) | None, false) => "fading redrawn for each OFDM symbol".into(),
        }
    }

    /// The modulation and the spreading.
    fn scheme_details(&self) -> Vec<String> {
        let scheme = self.scheme().unspread();
        let constellation = scheme.constellation().map(|points| points.name().to_owned());
        let modulation = constellation.or_else(|| scheme.mapping()?.description());
        let spreading =
            self.scheme().downcast::<Spread>().map(|spread| format!("spread by {}", spread.spreading.name()));
        modulation.into_iter().chain(spreading).collect()
    }

    fn write_scheme(&self, out: &mut Formatter<'_>) -> Result {
        let scheme = self.scheme().unspread();
        let bits = scheme.bits();
        let index_bits = scheme.index_bits();
        let details = self.scheme_details().iter().map(|detail| format!(", {detail}")).collect::<String>();
        writeln!(out, "Scheme      {}{details}", scheme.name())?;
        writeln!(
            out,
            "Subblock    {} of {} subcarriers active; {bits} bits, {index_bits} of them index bits",
            (scheme.shape().active * 1e4).round() / 1e4,
            scheme.subcarriers()
        )?;
        if let Some(patterns) = scheme.patterns()
            && index_bits > 0
        {
            let kind = if patterns.is_table() { "table" } else { "combinadic" };
            let rows: Vec<String> = patterns.iter().take(MOST_PATTERNS_SHOWN).map(|row| format!("{row:?}")).collect();
            let more = if patterns.count() > rows.len() as u128 { " …" } else { "" };
            writeln!(out, "Patterns    {} ({kind}): {}{more}", patterns.count(), rows.join(" "))?;
        }
        if let Some(trellis) = scheme.trellis() {
            let framing = match trellis.termination() {
                Some(Termination { steps, tail }) => format!("{steps} steps and a tail of {tail}"),
                None => "endless".into(),
            };
            writeln!(
                out,
                "Trellis     {} states, free distance {}, {framing}",
                trellis.states(),
                trellis.free_distance()
            )?;
        }
        Ok(())
    }

    fn write_layout(&self, out: &mut Formatter<'_>) -> Result {
        let layout = self.layout();
        let carriers = self.layout().carriers();
        let data = carriers.data().len();
        let pilots = carriers.pilots().len();
        let guards = carriers.fft() - data - pilots;
        let grouping = match layout.grouping() {
            Grouping::Interleaved => "interleaved",
            Grouping::Localized => "localized",
        };
        let subblocks = layout.subcarriers() / self.scheme().subcarriers();
        writeln!(
            out,
            "OFDM        FFT {}, prefix {}; carriers: {data} data, {pilots} pilot, {guards} guard",
            carriers.fft(),
            carriers.prefix()
        )?;
        writeln!(
            out,
            "Symbol      {subblocks} {grouping} subblocks; {} leftover carriers stay empty",
            layout.leftover()
        )
    }
}

impl Display for Link {
    fn fmt(&self, out: &mut Formatter<'_>) -> Result {
        self.write_scheme(out)?;
        self.write_layout(out)?;
        if let Some(codeword) = self.frame() {
            let code = codeword.code();
            if self.is_packets() {
                writeln!(out, "Code        {code}; one codeword for each packet")?;
            } else {
                let (information, channel) = (codeword.information_bits(), codeword.channel_bits());
                writeln!(out, "Code        {code}; {information} information bits in {channel}")?;
            }
        }
        if let Some(samples) = self.frames.packet_samples {
            writeln!(
                out,
                "Packet      {} bytes in {samples} samples, at an RMS of {}",
                self.packets.bytes, self.packets.level
            )?;
        }
        if self.training_symbols() > 0 {
            let training = self.training_symbols();
            let data = self.payload_symbols();
            writeln!(out, "Frame       {training} training symbols from each antenna, then {data} of data")?;
        }
        let per_subcarrier = self.bits_per_symbol() / self.layout().subcarriers() as f64;
        writeln!(
            out,
            "Rate        {per_subcarrier:.4} bit/subcarrier; spectral efficiency {:.4} bit/s/Hz; {:.4} Mbit/s at {} MS/s",
            self.bits_per_sample(),
            self.bits_per_sample() * self.sample_rate / 1e6,
            self.sample_rate / 1e6
        )?;
        writeln!(out, "Channel     {}", self.channel)?;
        write!(out, "Receiver    {}", self.detector_name())?;
        if self.state_shape() != StateShape::OneTap {
            write!(out, "; one-tap detectors follow the equalizer {}", self.receiver.equalizer)?;
        }
        if let Some(name) = &self.receiver.estimator {
            write!(out, "; channel estimator {name}")?;
        }
        if self.receiver.cancels {
            write!(out, ", and a cancel pass")?;
        }
        if self.receiver.passes() > 1 {
            write!(out, ", up to {} passes", self.receiver.passes())?;
        }
        Ok(())
    }
}
