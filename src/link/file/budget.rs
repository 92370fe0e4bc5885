//! What all curves of one file may take together.

use crate::link::Link;
use crate::{Error, Result};

const MOST_POINTS: usize = 20_000;
/// Each point's row of results repeats its settings, and results must stay small enough to load.
const MOST_TEXT: usize = 12 << 20;
const MOST_ENTRIES: usize = 1 << 23;

#[derive(Default)]
pub(super) struct Budget {
    points: usize,
    text: usize,
    entries: usize,
}

impl Budget {
    /// Charges a link with this many `points`, whose settings take `text` bytes.
    pub(super) fn charge(&mut self, link: &Link, points: usize, text: usize) -> Result<()> {
        let code = link.frame().map_or(0, |frame| frame.channel_bits());
        self.points += points;
        self.text += points * text;
        self.entries += link.layout().carriers().fft() + code + 8 * link.channel().taps();
        let excess = if self.points > MOST_POINTS {
            format!("over {MOST_POINTS} points")
        } else if self.text > MOST_TEXT {
            format!("over {MOST_TEXT} bytes of settings, counted for each point")
        } else if self.entries > MOST_ENTRIES {
            format!("over {MOST_ENTRIES} carriers, coded bits and taps, counted for each curve and swept value")
        } else {
            return Ok(());
        };
        Err(Error::setting("sweep", excess, "one file takes no more; split it, or use fewer points"))
    }
}
