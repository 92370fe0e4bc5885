//! The live view of `rx`. A thread of its own draws it, and the receiver never waits for that thread.

mod screen;
mod snapshot;

use std::io::{self, IsTerminal, Write};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use ratatui::Terminal;
use ratatui::backend::CrosstermBackend;
use ratatui::crossterm::event::{self, Event, KeyCode, KeyModifiers};
use ratatui::crossterm::{cursor, execute, terminal};

use self::screen::Screen;
use self::snapshot::{PacketCounts, Snapshot};
use super::diagnosis::Excerpt;
use super::driver_log;
use super::reception::Reception;
use super::samples::{Stop, warn};
use crate::Error;
use crate::io::Chunk;
use crate::packet::PlotData;

/// Few enough pictures for a slow line.
const INTERVAL: Duration = Duration::from_millis(250);
const SPECTRUM_SAMPLES: usize = 1 << 16;
const KEY_INTERVAL: Duration = Duration::from_millis(50);

pub(super) struct LiveView {
    /// None once it is closed.
    drawing: Option<(SyncSender<Snapshot>, JoinHandle<io::Result<()>>)>,
    start: Instant,
    offered: Instant,
    loudest: Excerpt,
    pub(super) packet: Option<PlotData>,
}

impl LiveView {
    pub(super) fn check_terminal() -> Result<(), Error> {
        if io::stderr().is_terminal() {
            return Ok(());
        }
        Err(Error::setting("--view", true, "it draws on stderr, which is no terminal here; use `ssh -t`, or --plot"))
    }

    /// `sample_rate` is that of the samples to be offered. The key q sets `stop`.
    pub(super) fn open(fft: usize, sample_rate: f64, stop: &Stop) -> Result<Self> {
        let (sender, snapshots) = sync_channel(1);
        let stop = stop.clone();
        let thread = std::thread::Builder::new().spawn(move || {
            terminal::enable_raw_mode()?;
            let drawn = draw(&snapshots, Screen::new(fft, sample_rate), &stop);
            terminal::disable_raw_mode().and(drawn)
        });
        driver_log::hold();
        Ok(Self {
            drawing: Some((sender, thread.context("cannot start the view")?)),
            start: Instant::now(),
            offered: Instant::now(),
            loudest: Excerpt::new(1, SPECTRUM_SAMPLES),
            packet: None,
        })
    }

    pub(super) fn offer(&mut self, untuned: &Chunk, reception: &mut Reception) {
        self.loudest.add(untuned);
        if self.offered.elapsed() >= INTERVAL {
            let snapshot = self.snapshot(reception);
            if let Some((sender, _)) = &self.drawing {
                // A terminal that is still busy misses this picture.
                let _ = sender.try_send(snapshot);
            }
        }
    }

    fn snapshot(&mut self, reception: &mut Reception) -> Snapshot {
        self.offered = Instant::now();
        self.packet = reception.receiver.take_plot_data().or(self.packet.take());
        let ledger = reception.ledger();
        let headers = ledger.intact() + ledger.failed();
        let snr_sum = ledger.snr_db().unwrap_or(0.0) * headers as f64;
        Snapshot {
            seconds: self.start.elapsed().as_secs_f64(),
            status: reception.status(),
            counts: PacketCounts { intact: ledger.intact(), missing: ledger.missing(), headers, snr_sum },
            packet: self.packet.clone(),
            samples: self.loudest.take().antennas.swap_remove(0),
        }
    }

    /// Draws the last picture, which stays on the screen, and gives the terminal back.
    pub(super) fn close(&mut self, reception: &mut Reception) {
        let last = self.snapshot(reception);
        let Some((sender, thread)) = self.drawing.take() else { return };
        // If the thread has ended, it tells why below.
        let _ = sender.send(last);
        drop(sender);
        if let Ok(Err(error)) = thread.join() {
            warn([format!("the view failed: {error}")]);
        }
        driver_log::release();
    }
}

fn draw(snapshots: &Receiver<Snapshot>, mut screen: Screen, stop: &Stop) -> io::Result<()> {
    // What the terminal showed so far is scrolled away, and not erased.
    let (_, rows) = terminal::size()?;
    io::stderr().write_all("\n".repeat(rows.into()).as_bytes())?;
    let mut terminal = Terminal::new(CrosstermBackend::new(io::BufWriter::new(io::stderr())))?;
    loop {
        terminal.draw(|frame| screen.draw(frame))?;
        let snapshot = loop {
            if is_quit_pressed() {
                stop.set();
            }
            match snapshots.recv_timeout(KEY_INTERVAL) {
                Err(RecvTimeoutError::Timeout) => {}
                outcome => break outcome,
            }
        };
        let Ok(snapshot) = snapshot else { break };
        screen.update(snapshot);
    }
    let (_, rows) = terminal::size()?;
    execute!(
        terminal.backend_mut(),
        cursor::MoveTo(0, rows.saturating_sub(1)),
        terminal::Clear(terminal::ClearType::CurrentLine)
    )
}

/// While the view is open, Ctrl-C comes as a key. Without a keyboard, a signal still ends the program.
fn is_quit_pressed() -> bool {
    while event::poll(Duration::ZERO).unwrap_or(false) {
        let Ok(event) = event::read() else { break };
        if let Event::Key(key) = event
            && (matches!(key.code, KeyCode::Char('q') | KeyCode::Esc)
                || (key.code == KeyCode::Char('c') && key.modifiers.contains(KeyModifiers::CONTROL)))
        {
            return true;
        }
    }
    false
}
