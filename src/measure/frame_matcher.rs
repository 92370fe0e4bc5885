//! Pairing received frames with those that were sent, where a synchronizer may have missed some.

/// The most sent bits that wait for their frame.
const MOST_WAITING: usize = 1 << 26;
/// The sent frames that are kept after their turn, in case that went to a frame which was never sent.
const KEPT_FRAMES: usize = 8;
/// Where frame after frame is past recognition, most are sought only among this many, which bounds the work.
const NEAR_FRAMES: usize = 64;
/// The bits at the start of a frame by which it is recognized.
const TELLING_BITS: usize = 1024;
/// Chance brings an unrelated frame this many standard deviations closer less than once in 10¹⁰ times.
const SIGNIFICANCE: f64 = 6.5;

/// Pairs the bits of each received frame with those of the frame that was sent, so that a lost frame costs no later
/// one. It goes by the bits, and so needs no tags.
///
/// Frames are taken in order, unless over a quarter of a frame's bits are wrong and another sent frame fits it far
/// better than chance allows. That takes frames of 64 bits or more, which differ from each other.
pub struct FrameMatcher {
    frame_bits: usize,
    sent: Vec<u8>,
    /// The place in `sent` of the frame that is due.
    due: usize,
    received: Vec<u8>,
    /// The frames that were passed over, less those that were gone back to.
    skipped: i64,
    /// The frames in a row that were not recognized.
    strangers: u64,
    /// The (sent, received) bits that were held when a frame last had to wait for its match.
    last_attempt: (usize, usize),
}

impl FrameMatcher {
    pub(crate) fn new(frame_bits: usize) -> Self {
        Self {
            frame_bits,
            sent: Vec::new(),
            due: 0,
            received: Vec::new(),
            skipped: 0,
            strangers: 0,
            last_attempt: (0, 0),
        }
    }

    /// How many more sent bits it takes for now.
    pub fn room(&self) -> usize {
        MOST_WAITING.max(self.frame_bits).saturating_sub(self.sent.len() - self.due)
    }

    /// Whether a received frame has not been paired yet.
    pub fn holds_a_frame(&self) -> bool {
        self.received.len() >= self.frame_bits
    }

    /// Whether it takes no more received bits until sent ones have come.
    pub fn is_waiting(&self) -> bool {
        self.holds_a_frame() && self.received.len() > self.sent.len() - self.due
    }

    /// Takes the next bits of both streams, and gives the (sent, received) bits of the frames that they complete.
    pub fn push(&mut self, sent: &[u8], received: &[u8], has_all_sent: bool) -> (Vec<u8>, Vec<u8>) {
        self.sent.extend_from_slice(sent);
        self.received.extend_from_slice(received);
        let may_wait = !has_all_sent && self.room() > 0;
        // A search is long, so a frame that waits is sought again only when much has changed.
        if may_wait && self.sent.len() < 2 * self.last_attempt.0 && self.received.len() < 2 * self.last_attempt.1 {
            return (Vec::new(), Vec::new());
        }
        let mut paired = Vec::new();
        let mut has_stalled = false;
        for frame in self.received.chunks_exact(self.frame_bits) {
            if self.sent.len() - self.due < self.frame_bits {
                break;
            }
            let is_thorough = self.strangers < KEPT_FRAMES as u64 || self.strangers.is_power_of_two();
            let found = self.place_of(frame, if is_thorough { usize::MAX } else { NEAR_FRAMES });
            // Its match may be yet to come, unless that of the newest frame is here.
            let newest = self.received.chunks_exact(self.frame_bits).next_back().unwrap_or(frame);
            has_stalled = found.is_none() && is_thorough && may_wait && self.place_of(newest, usize::MAX).is_none();
            if has_stalled {
                break;
            }
            self.strangers = if found.is_some() { 0 } else { self.strangers + 1 };
            let place = found.unwrap_or(self.due);
            self.skipped += (place as i64 - self.due as i64) / self.frame_bits as i64;
            self.due = place + self.frame_bits;
            paired.extend_from_slice(&self.sent[place..self.due]);
        }
        let spent = self.due.saturating_sub(KEPT_FRAMES * self.frame_bits);
        if spent > self.sent.len() / 2 {
            self.sent.drain(..spent);
            self.due -= spent;
        }
        let received = self.received.drain(..paired.len()).collect();
        self.last_attempt = if has_stalled { (self.sent.len(), self.received.len()) } else { (0, 0) };
        (paired, received)
    }

    /// Ends both streams, and gives the bits that are left to compare. If all sent bits have been given, the frames that
    /// are then left count as lost.
    pub fn finish(&mut self, has_all_sent: bool) -> (Vec<u8>, Vec<u8>) {
        let (mut sent, mut received) = self.push(&[], &[], true);
        let unpaired = self.sent.len() - self.due;
        let rest = self.received.len().min(unpaired);
        sent.extend(self.sent.drain(self.due..).take(rest));
        received.extend(self.received.drain(..).take(rest));
        if has_all_sent {
            self.skipped += (unpaired.div_ceil(self.frame_bits) - rest.div_ceil(self.frame_bits)) as i64;
        }
        (sent, received)
    }

    /// The frames that were sent and not received.
    pub fn lost_frames(&self) -> u64 {
        self.skipped.max(0) as u64
    }

    /// Where the sent frame lies that `frame` is recognized as, among the first `frames` that are held.
    fn place_of(&self, frame: &[u8], frames: usize) -> Option<usize> {
        let telling = &frame[..frame.len().min(TELLING_BITS)];
        let distance = |sent: &[u8]| f64::from(sent.iter().zip(telling).map(|(a, b)| u16::from(a != b)).sum::<u16>());
        let bits = telling.len() as f64;
        let margin = SIGNIFICANCE * bits.sqrt() / 2.0;
        let in_order = distance(&self.sent[self.due..]);
        if in_order <= bits / 4.0 {
            return Some(self.due);
        }
        let first = self.due.saturating_sub(KEPT_FRAMES * self.frame_bits);
        let candidates = self.sent[first..].chunks_exact(self.frame_bits).take(frames).map(distance).enumerate();
        let better = candidates.filter(|&(_, distance)| distance < in_order.min(bits / 2.0) - margin);
        match better.min_by(|(_, a), (_, b)| a.total_cmp(b)) {
            Some((number, _)) => Some(first + number * self.frame_bits),
            None => (in_order < bits / 2.0 - margin).then_some(self.due),
        }
    }
}
