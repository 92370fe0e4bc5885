//! When a medium takes its next step.

use std::time::{Duration, Instant};

use super::sender::{Sender, Supply};

const NAP: Duration = Duration::from_millis(1);
/// A sender that gives nothing for this many naps is idle. Each lets all other blocks run, however busy the machine is.
const PATIENCE: u32 = 50;
/// In real time, every other node waits meanwhile.
const REAL_TIME_PATIENCE: u32 = 5;

/// What a medium does next. Any sender can cut a wait short.
pub(super) enum Next {
    Step,
    WaitFor(Duration),
    Wait,
    End,
}

pub(super) struct Timing {
    pub(super) is_real_time: bool,
    pub(super) is_lock_step: bool,
    pub(super) start: Instant,
    /// Those that have begun since the last step or an awaited sender's last samples, and the end of the latest.
    naps: u32,
    nap_end: Instant,
}

impl Timing {
    pub(super) fn new() -> Self {
        Self { is_real_time: false, is_lock_step: false, start: Instant::now(), naps: 0, nap_end: Instant::now() }
    }

    /// The medium has got to these `seconds` on the air, and `has_echoes` if something that was sent is yet to arrive.
    pub(super) fn next(&mut self, senders: &mut [Sender], seconds: f64, has_echoes: bool) -> Next {
        let any = |wanted: Supply| senders.iter().any(|sender| sender.supply == wanted);
        let is_quiet = !has_echoes && senders.iter().all(|sender| sender.items == 0);
        if is_quiet && senders.iter().all(|sender| sender.supply == Supply::Ended) {
            return Next::End;
        }
        let is_any_short = any(Supply::Sounding) || any(Supply::Pausing);
        if any(Supply::InBurst) || (self.is_lock_step && is_any_short) || (is_quiet && !self.is_real_time) {
            return Next::Wait;
        }
        if self.is_real_time && self.start.elapsed().as_secs_f64() < seconds {
            return Next::WaitFor(NAP);
        }
        let is_real_time = self.is_real_time;
        let is_awaited = |sender: &&mut Sender| match sender.supply {
            Supply::Sounding => !sender.is_idle,
            Supply::Pausing => !sender.is_idle && !is_real_time,
            _ => false,
        };
        let mut awaited: Vec<_> = senders.iter_mut().filter(is_awaited).collect();
        if awaited.iter().any(|sender| sender.has_grown) {
            self.naps = 0;
        }
        if !awaited.is_empty()
            && let Some(time) = self.nap()
        {
            return Next::WaitFor(time);
        }
        awaited.iter_mut().for_each(|sender| sender.is_idle = true);
        self.naps = 0;
        Next::Step
    }

    /// What is left of the present nap or the next, unless there have been enough.
    fn nap(&mut self) -> Option<Duration> {
        let now = Instant::now();
        if now >= self.nap_end {
            self.naps += 1;
            self.nap_end = now + NAP;
        }
        let patience = if self.is_real_time { REAL_TIME_PATIENCE } else { PATIENCE };
        (self.naps <= patience).then(|| self.nap_end - now)
    }
}
