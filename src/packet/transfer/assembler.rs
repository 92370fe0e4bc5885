//! From packets in any order to the bytes of one transmission.

use std::cmp::Reverse;
use std::ops::Range;
use std::path::Path;

use super::assembly::{Assembly, Completeness};
use super::destination::{Destination, DestinationKind};
use super::store::PayloadStore;
use crate::Result;
use crate::packet::format::Transmission;
use crate::packet::ledger::Arrivals;
use crate::packet::{Fault, Ledger, Packet};

/// Past this many holes, later ones are not listed.
const MOST_HOLES: usize = 100_000;

/// When bytes go out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum WriteTime {
    /// Once all packets have come.
    AtTheEnd,
    /// As soon as they are in order. A stream does not wait for what it has lost.
    AtOnce,
}

/// Keeps transmissions apart, and writes one: the first that is whole, or else the largest. A pipe stays with the
/// one that it has begun.
pub(crate) struct Assembler<D> {
    pub(crate) ledger: Ledger,
    /// One for each of the ledger's transmissions that has brought data, in the order in which they were first heard.
    assemblies: Vec<Assembly>,
    pub(crate) destination: D,
    /// The offset after the last payload that was written.
    position: u64,
    /// The bytes that the output lacks before its end. They are not known in format 1.
    pub(crate) holes: Vec<Range<u64>>,
    write_time: WriteTime,
    /// The name of the only transmission that may be written.
    pub(crate) wanted: Option<u32>,
    writing: Option<Writing>,
    /// The test packets that were left out, since they are no data.
    pub(crate) test_packets: u64,
    /// The number of the latest of them, unless data have come since.
    latest_test: Option<u16>,
}

/// How far the output has got.
#[derive(Clone, Copy)]
struct Writing {
    transmission: Transmission,
    next: u64,
    /// Whether a packet has come that lies before that.
    has_late_packet: bool,
}

/// What writing does where a packet is missing.
#[derive(Clone, Copy, PartialEq)]
enum AtHole {
    Wait,
    Skip,
}

/// What there is of one transmission.
#[derive(Clone, Debug)]
pub(crate) struct Heard {
    pub(crate) transmission: Transmission,
    pub(crate) completeness: Completeness,
    /// The bytes that are there, and those that were sent if that is known.
    pub(crate) bytes: u64,
    pub(crate) size: Option<u64>,
    pub(crate) repaired_packets: u64,
}

impl<D: Destination> Assembler<D> {
    pub(crate) fn new(destination: D, write_time: WriteTime, wanted: Option<u32>) -> Self {
        Self {
            ledger: Ledger::default(),
            assemblies: Vec::new(),
            destination,
            position: 0,
            holes: Vec::new(),
            write_time,
            wanted,
            writing: None,
            test_packets: 0,
            latest_test: None,
        }
    }

    /// Takes the next packet, whether or not it is intact.
    pub(crate) fn add(&mut self, packet: &Packet) -> Result<()> {
        let is_test = self.has_output() && packet.is_test();
        if is_test && packet.errors.is_none() {
            self.test_packets += 1;
            self.latest_test = Some(packet.sequence);
            return Ok(());
        }
        // A damaged packet that goes on with a test's numbers is no lost data.
        if packet.outcome == Err(Fault::Damaged) && self.latest_test.is_some_and(|latest| latest < packet.sequence) {
            return Ok(());
        }
        self.latest_test = None;
        self.make_room_for(packet);
        if let Some(new) = self.ledger.place(packet)
            && !is_test
        {
            for (number, payload) in &new.renumbered {
                self.add_payload(new.transmission, *number, Some(0), payload)?;
                self.pass_datagram(new.transmission, payload)?;
            }
            if let Some(number) = new.number {
                let (offset, payload) = match &packet.outcome {
                    Ok(payload) if !packet.is_repair() => (packet.offset().or(Some(0)), payload),
                    _ => (None, &packet.repair),
                };
                self.add_payload(new.transmission, number, offset, payload)?;
                let only_closes = packet.is_last && payload.is_empty();
                if !only_closes {
                    self.pass_datagram(new.transmission, payload)?;
                }
                self.repair_early(new.transmission, number)?;
            }
        }
        let ends_a_round = packet.is_last && packet.outcome.is_ok();
        if ends_a_round && self.write_time == WriteTime::AtOnce { self.repair() } else { Ok(()) }
    }

    /// The ledger may forget any transmission but the one that is, or is to be, written.
    fn make_room_for(&mut self, packet: &Packet) {
        if self.ledger.is_full() {
            let chosen = self.choice().map(|place| self.assemblies[place].transmission);
            let spared = Vec::from_iter(chosen.into_iter().chain(self.writing.map(|writing| writing.transmission)));
            let forgotten = self.ledger.make_room_for(packet, &spared);
            self.assemblies.retain(|assembly| Some(assembly.transmission) != forgotten);
        }
    }

    /// Keeps a new payload, and writes it if its turn has come. A repair packet has no `offset`.
    fn add_payload(
        &mut self,
        transmission: Transmission,
        number: u64,
        offset: Option<u64>,
        payload: &[u8],
    ) -> Result<()> {
        let place = self.find_or_add(transmission);
        let Some(arrivals) = self.ledger.arrivals(transmission) else { return Ok(()) };
        self.assemblies[place].add(arrivals, number, offset, payload)?;
        let Some(offset) = offset else { return Ok(()) };
        let can_begin = self.is_wanted(transmission) && (number == 0 || !transmission.is_file());
        if self.writing.is_none() && can_begin && self.write_time == WriteTime::AtOnce {
            self.writing = Some(Writing { transmission, next: 0, has_late_packet: false });
        }
        let writing = match &mut self.writing {
            Some(writing) if writing.transmission == transmission => writing,
            _ => return Ok(()),
        };
        writing.has_late_packet |= number < writing.next;
        let is_due = number == writing.next || (number > writing.next && !transmission.is_file());
        if is_due && arrivals.is_data(number) {
            writing.next = number + 1;
            self.write(transmission, offset, payload)?;
            if transmission.is_file() {
                self.write_stored(AtHole::Wait)?;
            }
        }
        Ok(())
    }

    /// Each datagram stands alone, so those of all streams go out as they come.
    fn pass_datagram(&mut self, transmission: Transmission, payload: &[u8]) -> Result<()> {
        let passes = self.is_of_datagrams(transmission) && self.is_wanted(transmission);
        if passes { self.destination.write(payload) } else { Ok(()) }
    }

    fn is_of_datagrams(&self, transmission: Transmission) -> bool {
        self.destination.kind() == DestinationKind::Datagrams && !transmission.is_file()
    }

    fn is_wanted(&self, transmission: Transmission) -> bool {
        self.wanted.is_none_or(|name| transmission.name() == Some(name))
    }

    /// The place of its assembly, which is opened if there is none.
    fn find_or_add(&mut self, transmission: Transmission) -> usize {
        if let Some(place) = self.find(transmission) {
            return place;
        }
        let passes_through = match transmission {
            Transmission::File { .. } => false,
            Transmission::Unnamed if !self.has_output() => true,
            _ => self.write_time == WriteTime::AtOnce && self.destination.kind() != DestinationKind::File,
        };
        let folder = self.destination.folder().map(Path::to_owned);
        let store = if passes_through { None } else { Some(PayloadStore::new(folder)) };
        self.assemblies.push(Assembly::new(transmission, store));
        self.assemblies.len() - 1
    }

    fn find(&self, transmission: Transmission) -> Option<usize> {
        self.assemblies.iter().position(|assembly| assembly.transmission == transmission)
    }

    fn write(&mut self, transmission: Transmission, offset: u64, payload: &[u8]) -> Result<()> {
        // Packets without a name do not tell their offset, and follow one another.
        if transmission != Transmission::Unnamed {
            self.skip_to(offset)?;
        }
        self.position += payload.len() as u64;
        if payload.is_empty() || self.is_of_datagrams(transmission) { Ok(()) } else { self.destination.write(payload) }
    }

    /// Notes a hole up to `offset`, which a file then holds as zeros.
    fn skip_to(&mut self, offset: u64) -> Result<()> {
        if offset <= self.position {
            return Ok(());
        }
        if self.holes.len() < MOST_HOLES {
            self.holes.push(self.position..offset);
        }
        self.position = offset;
        self.destination.set_length(offset)
    }

    /// Writes the stored packets that follow those already written.
    fn write_stored(&mut self, at_hole: AtHole) -> Result<()> {
        while let Some(writing @ Writing { transmission, next, .. }) = self.writing
            && let Some(place) = self.find(transmission)
            && let Some(arrivals) = self.ledger.arrivals(transmission)
            && (at_hole == AtHole::Skip || arrivals.has(next))
            && let Some(number) = arrivals.first_from(next).filter(|&number| arrivals.is_data(number))
            && let Some((offset, payload)) = self.assemblies[place].get(number)?
        {
            self.writing = Some(Writing { next: number + 1, ..writing });
            self.write(transmission, offset, &payload)?;
        }
        Ok(())
    }

    /// A live file need not wait for its last packet, which may be lost.
    fn repair_early(&mut self, transmission: Transmission, number: u64) -> Result<()> {
        if self.write_time == WriteTime::AtOnce
            && transmission.is_file()
            && let Some((place, arrivals)) = self.find(transmission).zip(self.ledger.arrivals_mut(transmission))
        {
            self.assemblies[place].repair_after(arrivals, number)?;
            self.write_stored(AtHole::Wait)?;
        }
        Ok(())
    }

    /// Rebuilds what the repair packets so far allow.
    pub(crate) fn repair(&mut self) -> Result<()> {
        for assembly in &mut self.assemblies {
            if let Some(arrivals) = self.ledger.arrivals_mut(assembly.transmission) {
                assembly.repair(arrivals, None)?;
            }
        }
        self.write_stored(AtHole::Wait)
    }

    /// Lets a reader of the output file see what has been written.
    pub(crate) fn flush(&mut self) -> Result<()> {
        if self.writing.is_some() { self.destination.flush() } else { Ok(()) }
    }

    /// Writes all that is still to be written.
    pub(crate) fn finish(&mut self) -> Result<()> {
        self.repair()?;
        let Some(Heard { transmission, size, bytes, completeness, .. }) = self.chosen() else { return Ok(()) };
        let starts_afresh = self.writing.is_none_or(|writing| {
            writing.transmission != transmission
                || (writing.has_late_packet && self.destination.kind() == DestinationKind::File)
        });
        if starts_afresh {
            if bytes == 0 && completeness != Completeness::Whole && transmission.is_file() && self.writing.is_none() {
                self.holes.extend(size.map(|size| 0..size));
                return Ok(());
            }
            self.position = 0;
            self.holes.clear();
            self.destination.set_length(0)?;
            self.writing = Some(Writing { transmission, next: 0, has_late_packet: false });
        }
        self.write_stored(AtHole::Skip)?;
        self.skip_to(size.unwrap_or(0))?;
        self.destination.flush()
    }

    /// The place of the assembly that is, or is to be, written.
    fn choice(&self) -> Option<usize> {
        let is_committed = matches!(self.destination.kind(), DestinationKind::Pipe | DestinationKind::Datagrams);
        if is_committed && let Some(writing) = self.writing {
            return self.find(writing.transmission);
        }
        let rank = |&place: &usize| {
            let assembly = &self.assemblies[place];
            (if self.completeness(assembly).lacks_nothing() { u64::MAX } else { assembly.bytes }, Reverse(place))
        };
        (0..self.assemblies.len()).filter(|&place| self.is_wanted(self.assemblies[place].transmission)).max_by_key(rank)
    }

    fn completeness(&self, assembly: &Assembly) -> Completeness {
        match assembly.transmission {
            Transmission::Unnamed if self.ledger.has_whole_unnamed() && !self.has_late_packet() => {
                Completeness::Unverified
            }
            _ => assembly.completeness,
        }
    }

    fn describe(&self, assembly: &Assembly) -> Heard {
        let arrivals = self.ledger.arrivals(assembly.transmission);
        Heard {
            transmission: assembly.transmission,
            completeness: self.completeness(assembly),
            bytes: assembly.bytes,
            size: arrivals.and_then(|arrivals| arrivals.size),
            repaired_packets: arrivals.map_or(0, Arrivals::repaired_packets),
        }
    }

    /// The transmission that is written.
    pub(crate) fn chosen(&self) -> Option<Heard> {
        Some(self.describe(&self.assemblies[self.choice()?]))
    }

    /// The transmissions in the order in which they were first heard.
    pub(crate) fn heard(&self) -> Vec<Heard> {
        self.assemblies.iter().map(|assembly| self.describe(assembly)).collect()
    }

    /// Their number, with those that have been forgotten.
    pub(crate) fn count(&self) -> u64 {
        self.assemblies.len() as u64 + self.ledger.forgotten_transmissions()
    }

    /// Whether a pipe went without a packet that came too late for it.
    pub(super) fn has_late_packet(&self) -> bool {
        self.destination.kind() == DestinationKind::Pipe && self.writing.is_some_and(|writing| writing.has_late_packet)
    }

    pub(crate) fn has_output(&self) -> bool {
        self.destination.kind() != DestinationKind::Nowhere
    }

    /// Whether the output gets the packets of all streams, and not just of one.
    pub(crate) fn passes_every_stream(&self) -> bool {
        self.destination.kind() == DestinationKind::Datagrams && self.wanted.is_none()
    }
}
