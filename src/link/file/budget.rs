//! What all curves of one file may take together.

use super::long_values::LongValues;
use crate::link::Link;
use crate::scheme::Codebook;
use crate::{Error, Result};

const MOST_POINTS: usize = 20_000;
/// Each point's row of results repeats its settings, but for long values. Results must stay small enough to load.
const MOST_TEXT: usize = 12 << 20;
const MOST_STORED_TEXT: usize = 15 << 20;
const MOST_ENTRIES: usize = 1 << 23;

#[derive(Default)]
pub(super) struct Budget {
    points: usize,
    text: usize,
    stored: LongValues,
    entries: usize,
}

impl Budget {
    /// Charges the long values of a curve's `settings`, and gives the bytes that each of its points takes.
    pub(super) fn charge_settings(&mut self, settings: &str) -> usize {
        self.stored.take_from(settings).len()
    }

    /// Charges a link with this many `points`, whose settings take `text` bytes.
    pub(super) fn charge(&mut self, link: &Link, points: usize, text: usize) -> Result<()> {
        let code = link.frame().map_or(0, |frame| frame.channel_bits());
        let scheme = link.scheme().unspread();
        let codebook = scheme.downcast::<Codebook>().map_or(0, |_| scheme.subcarriers() << scheme.bits());
        self.points += points;
        self.text += points * text;
        self.entries += link.layout().carriers().fft() + code + codebook + 8 * link.channel().taps();
        let excess = if self.points > MOST_POINTS {
            format!("over {MOST_POINTS} points")
        } else if self.text > MOST_TEXT {
            format!("over {MOST_TEXT} bytes of settings, counted for each point")
        } else if self.stored.texts.iter().map(String::len).sum::<usize>() > MOST_STORED_TEXT {
            format!("over {MOST_STORED_TEXT} bytes of codebooks and other long values")
        } else if self.entries > MOST_ENTRIES {
            format!(
                "over {MOST_ENTRIES} carriers, coded bits, codebook values and taps, counted for each curve and swept value"
            )
        } else {
            return Ok(());
        };
        Err(Error::setting("sweep", excess, "one file takes no more; split it, or use fewer points"))
    }
}
