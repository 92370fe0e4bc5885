//! From packets in any order to the bytes of one transmission.

use std::cmp::Reverse;
use std::collections::VecDeque;
use std::ops::Range;
use std::path::Path;

use super::assembly::{Assembly, AtHole};
use super::store::PayloadStore;
use super::{Completeness, Outlet, Summary};
use crate::Result;
use crate::io::replace::Part;
use crate::packet::format::{Role, Transmission};
use crate::packet::{MOST_REPEATS, Packet, Placement};

/// Past this many transmissions, the smallest is forgotten.
const MOST_ASSEMBLIES: usize = 64;

/// When bytes go out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Delivery {
    /// Once all samples have been read.
    AtTheEnd,
    /// As soon as they are in order. A stream does not wait for what it has lost.
    AtOnce,
}

/// Keeps transmissions apart, and writes one: the first that is whole, or else the largest. A pipe stays with the
/// one that it has begun.
pub(crate) struct Assembler {
    outlet: Outlet,
    delivery: Delivery,
    /// The name of the only transmission that may be written.
    wanted: Option<u32>,
    assemblies: Vec<Assembly>,
    forgotten: u64,
    writing: Option<Writing>,
    /// The payloads of the last unnamed duplicates, which may turn out to be none.
    repeats: VecDeque<Vec<u8>>,
    /// Packets without a name have no checksum, so only the ledger can tell.
    pub(crate) has_whole_unnamed: bool,
}

/// How far the outlet has got.
#[derive(Clone, Copy)]
struct Writing {
    transmission: Transmission,
    next: u64,
    /// Whether a packet has come that lies before that.
    has_late_packet: bool,
}

impl Assembler {
    pub(crate) fn new(outlet: Outlet, delivery: Delivery, wanted: Option<u32>) -> Self {
        Self {
            outlet,
            delivery,
            wanted,
            assemblies: Vec::new(),
            forgotten: 0,
            writing: None,
            repeats: VecDeque::new(),
            has_whole_unnamed: false,
        }
    }

    /// Takes an intact packet, and where the ledger has placed it.
    pub(crate) fn add(&mut self, packet: &Packet, placement: &Placement) -> Result<()> {
        let payload = if packet.is_repair() { &packet.repair } else { packet.payload().unwrap_or_default() };
        let role = packet.envelope.map_or(Role::Data { offset: 0 }, |envelope| envelope.role);
        if placement.transmission == Transmission::Unnamed {
            if placement.is_duplicate {
                self.repeats.push_back(payload.to_vec());
                self.repeats.drain(..self.repeats.len().saturating_sub(MOST_REPEATS));
                return Ok(());
            }
            let mut repeats = std::mem::take(&mut self.repeats);
            repeats.drain(..repeats.len().saturating_sub(placement.renumbered.len()));
            for (&number, payload) in placement.renumbered.iter().zip(repeats) {
                self.add_payload(placement.transmission, number, role, &payload)?;
            }
        }
        let is_new = self.add_payload(placement.transmission, placement.number, role, payload)?;
        // Each datagram stands alone, so those of all streams go out as they come.
        let only_closes = packet.is_last && payload.is_empty();
        if let Some(socket) = self.outlet.datagrams()
            && is_new
            && !placement.transmission.is_file()
            && self.is_wanted(placement.transmission)
            && !only_closes
        {
            socket.send(payload)?;
        }
        if packet.is_last && self.delivery == Delivery::AtOnce { self.repair() } else { Ok(()) }
    }

    /// Says whether it was new.
    fn add_payload(&mut self, transmission: Transmission, number: u64, role: Role, payload: &[u8]) -> Result<bool> {
        let place = self.find_or_add(transmission);
        if !self.assemblies[place].add(number, role, payload)? {
            return Ok(false);
        }
        let (Role::Data { offset } | Role::Final { offset, .. }) = role else { return Ok(true) };
        let can_begin = self.is_wanted(transmission) && (number == 0 || !transmission.is_file());
        if self.writing.is_none() && can_begin && self.delivery == Delivery::AtOnce {
            self.writing = Some(Writing { transmission, next: 0, has_late_packet: false });
        }
        let writing = match &mut self.writing {
            Some(writing) if writing.transmission == transmission => writing,
            _ => return Ok(true),
        };
        writing.has_late_packet |= number < writing.next;
        let is_due = number == writing.next || (number > writing.next && !transmission.is_file());
        if is_due && self.assemblies[place].is_data(number) {
            writing.next = number + 1;
            self.write(transmission, offset, payload)?;
            self.write_stored(place, AtHole::Wait)?;
        }
        Ok(true)
    }

    pub(crate) fn wanted(&self) -> Option<u32> {
        self.wanted
    }

    /// Whether the output gets the packets of all streams, and not just of one.
    pub(crate) fn passes_every_stream(&self) -> bool {
        self.outlet.datagrams().is_some() && self.wanted.is_none()
    }

    fn is_wanted(&self, transmission: Transmission) -> bool {
        self.wanted.is_none_or(|name| transmission.name() == Some(name))
    }

    /// The place of its assembly, which is opened if there is none.
    fn find_or_add(&mut self, transmission: Transmission) -> usize {
        if let Some(place) = self.find(transmission) {
            return place;
        }
        if self.assemblies.len() == MOST_ASSEMBLIES {
            let kept = [self.choice(), self.writing.and_then(|writing| self.find(writing.transmission))];
            let others = (0..MOST_ASSEMBLIES).filter(|&place| !kept.contains(&Some(place)));
            self.assemblies.remove(others.min_by_key(|&place| self.assemblies[place].packets()).unwrap_or(0));
            self.forgotten += 1;
        }
        let passes_through = match transmission {
            Transmission::File { .. } => false,
            Transmission::Unnamed if self.outlet.is_nowhere() => true,
            _ => self.delivery == Delivery::AtOnce && !self.outlet.is_file(),
        };
        let store = if passes_through { None } else { Some(PayloadStore::new(self.outlet.folder.clone())) };
        self.assemblies.push(Assembly::new(transmission, store));
        self.assemblies.len() - 1
    }

    fn find(&self, transmission: Transmission) -> Option<usize> {
        self.assemblies.iter().position(|assembly| assembly.transmission == transmission)
    }

    fn write(&mut self, transmission: Transmission, offset: u64, payload: &[u8]) -> Result<()> {
        // Packets without a name do not tell their offset.
        let offset = if transmission == Transmission::Unnamed { None } else { Some(offset) };
        let was_sent = self.outlet.datagrams().is_some() && !transmission.is_file();
        if was_sent { self.outlet.advance(offset, payload.len()) } else { self.outlet.write(offset, payload) }
    }

    /// Writes the stored packets of the assembly that follow those already written.
    fn write_stored(&mut self, place: usize, at_hole: AtHole) -> Result<()> {
        while let Some(writing) = &mut self.writing
            && let Some(number) = self.assemblies[place].next_data(writing.next, at_hole)
            && let Some((offset, payload)) = self.assemblies[place].get(number)?
        {
            writing.next = number + 1;
            self.write(self.assemblies[place].transmission, offset, &payload)?;
        }
        Ok(())
    }

    /// Rebuilds what the repair packets so far allow.
    pub(crate) fn repair(&mut self) -> Result<()> {
        self.assemblies.iter_mut().try_for_each(Assembly::repair)?;
        match self.writing.and_then(|writing| self.find(writing.transmission)) {
            Some(place) => self.write_stored(place, AtHole::Wait),
            None => Ok(()),
        }
    }

    /// Lets a reader of the output file see what has been written.
    pub(crate) fn flush(&mut self) -> Result<()> {
        if self.writing.is_some() { self.outlet.flush() } else { Ok(()) }
    }

    /// Whether the output waits for no reader.
    pub(crate) fn writes_a_file(&self) -> bool {
        self.outlet.is_file()
    }

    /// Lets what was written replace the file that existed before, if one did.
    pub(crate) fn replace_old_file(&mut self) -> Result<()> {
        self.outlet.part.take().map_or(Ok(()), Part::replace)
    }

    /// Where the data lie, if they have not replaced the file that existed before.
    pub(crate) fn part(&self) -> Option<&Path> {
        self.outlet.part.as_ref().filter(|part| !part.is_empty()).map(|part| &*part.path)
    }

    /// Writes all that is still to be written.
    pub(crate) fn finish(&mut self) -> Result<()> {
        self.repair()?;
        let Some(place) = self.choice() else { return Ok(()) };
        let Summary { transmission, size, bytes, state, .. } = self.assemblies[place].summary();
        let starts_afresh = self.writing.is_none_or(|writing| {
            writing.transmission != transmission || (writing.has_late_packet && self.outlet.is_file())
        });
        if starts_afresh {
            if bytes == 0 && state != Completeness::Whole && transmission.is_file() && self.writing.is_none() {
                self.outlet.holes.extend(size.map(|size| 0..size));
                return Ok(());
            }
            self.outlet.restart()?;
            self.writing = Some(Writing { transmission, next: 0, has_late_packet: false });
        }
        self.write_stored(place, AtHole::Skip)?;
        self.outlet.skip_to(size.unwrap_or(0))?;
        self.outlet.flush()
    }

    /// The place of the assembly that is, or is to be, written.
    fn choice(&self) -> Option<usize> {
        let is_committed = !self.outlet.is_file() && !self.outlet.is_nowhere();
        if is_committed && let Some(writing) = self.writing {
            return self.find(writing.transmission);
        }
        let rank = |&place: &usize| {
            let Summary { transmission, state, bytes, .. } = self.assemblies[place].summary();
            let is_whole =
                state == Completeness::Whole || (transmission == Transmission::Unnamed && self.has_whole_unnamed);
            (if is_whole { u64::MAX } else { bytes }, Reverse(place))
        };
        (0..self.assemblies.len()).filter(|&place| self.is_wanted(self.assemblies[place].transmission)).max_by_key(rank)
    }

    /// The transmission that is written.
    pub(crate) fn chosen(&self) -> Option<Summary> {
        Some(self.assemblies[self.choice()?].summary())
    }

    /// Whether a pipe went without a packet that came too late for it.
    pub(crate) fn has_late_packet(&self) -> bool {
        let is_pipe = !self.outlet.is_file() && !self.outlet.is_nowhere() && self.outlet.datagrams().is_none();
        is_pipe && self.writing.is_some_and(|writing| writing.has_late_packet)
    }

    /// The transmissions in the order in which they were first heard.
    pub(crate) fn heard(&self) -> Vec<Summary> {
        self.assemblies.iter().map(Assembly::summary).collect()
    }

    /// Their number, with those that have been forgotten.
    pub(crate) fn count(&self) -> u64 {
        self.assemblies.len() as u64 + self.forgotten
    }

    /// The bytes that the output lacks before its end. They are not known in format 1.
    pub(crate) fn holes(&self) -> &[Range<u64>] {
        &self.outlet.holes
    }
}
