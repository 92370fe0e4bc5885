use std::path::{Path, PathBuf};
use std::pin::Pin;
use std::time::{Duration, Instant};

use futuresdr::runtime::Timer;
use futuresdr::runtime::dev::prelude::*;

use super::delivery::ledger_statistics;
use super::messages::{map, reply, wrong_kind};
use crate::io::DataWriter;
use crate::packet::transfer::{self, WriteTime};
use crate::packet::{Ledger, Packet};

const BLOCK: &str = "assembler";
/// A transmitter has room for several such lists.
const MOST_NUMBERS_TOLD: usize = 1024;
/// A reader of the file sees new bytes this soon. A write for each packet would cost more than assembling it.
const FLUSH_PERIOD: Duration = Duration::from_millis(10);

/// Puts a file or a stream together from its packets, as `ofdm-im rx` does. It orders them, drops duplicates, rebuilds
/// lost ones from repair packets, and writes one transmission: the first that is whole, or else the largest.
///
/// | Port | Items |
/// | --- | --- |
/// | `in` (message) | The `packets` of a [`Deframer`](super::Deframer) or a [`PacketReceiver`](super::PacketReceiver). `Finished` ends the block. |
/// | `statistics` (message) | Any message is answered with a map of the counts so far, and of what the output lacks |
/// | `whole` (message out) | That map, once, as soon as the output lacks nothing. A live flowgraph can then be stopped, which finishes the file. |
///
/// ```
/// # use ofdm_im::futuresdr::{self, blocks::*, prelude::*};
/// # use ofdm_im::{blocks::*, link::Link};
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("copy.txt");
/// let link = Link::load("packet")?;
/// let source = VectorSource::<u8>::new(b"over the air".to_vec());
/// let transmitter = PacketTransmitter::new(&link)?.with_stream();
/// let receiver = PacketReceiver::new(&link)?;
/// let assembler = Assembler::new(&path)?;
///
/// let mut graph = Flowgraph::new();
/// connect!(graph, source > payloads[0].transmitter > receiver; receiver.packets | assembler);
/// single_worker().run(graph)?.block(&assembler)?.check_whole()?;
/// assert_eq!(std::fs::read(&path)?, b"over the air");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Block)]
#[message_inputs(r#in, statistics)]
#[message_outputs(whole)]
pub struct Assembler {
    assembler: transfer::Assembler<DataWriter>,
    path: PathBuf,
    has_been_whole: bool,
    /// When to flush what has come since the last time.
    flush_alarm: Option<(Instant, Timer)>,
}

impl Assembler {
    /// An assembler that writes to `path`, which is anything that `rx --out` takes. A file that exists is replaced only by
    /// a whole one, and other data stay beside it in `PATH.part`.
    pub fn new(path: impl AsRef<Path>) -> crate::Result<Self> {
        let path = path.as_ref();
        let assembler = transfer::Assembler::new(DataWriter::open(path)?, WriteTime::AtOnce, None);
        Ok(Self { assembler, path: path.into(), has_been_whole: false, flush_alarm: None })
    }

    /// Takes only the file or stream of this [name](Packet::transmission), as `rx --transmission` does.
    pub fn only(mut self, name: u32) -> Self {
        self.assembler.wanted = Some(name);
        self
    }

    /// The count of packets so far.
    pub fn ledger(&self) -> &Ledger {
        &self.assembler.ledger
    }

    /// Checks the output, once the flowgraph has ended.
    ///
    /// # Errors
    ///
    /// If the output lacks anything, or holds one of several streams. The error names what is missing.
    pub fn check_whole(&self) -> crate::Result<()> {
        let Some(mut problem) = self.assembler.shortfall_with_mismatch() else { return Ok(()) };
        if let Some(part) = self.assembler.destination.part() {
            problem += &format!("; the old file is as it was, and what arrived is in {}", part.display());
        }
        Err(crate::Error::input(self.path.display(), problem))
    }

    async fn r#in(
        &mut self,
        io: &mut WorkIo,
        messages: &mut MessageOutputs,
        _: &BlockMeta,
        message: Pmt,
    ) -> Result<Pmt> {
        match &message {
            Pmt::Finished => io.finished = true,
            Pmt::Any(value) if let Some(packet) = value.downcast_ref::<Packet>() => self.assembler.add(packet)?,
            other => return Ok(reply(Err(wrong_kind(BLOCK, other, "those of the port `packets`")))),
        }
        self.flush_alarm.get_or_insert_with(|| (Instant::now(), Timer::after(FLUSH_PERIOD)));
        if !self.has_been_whole && self.assembler.lacks_nothing() {
            self.has_been_whole = true;
            self.assembler.flush()?;
            messages.post("whole", self.progress()).await?;
        }
        Ok(Pmt::Ok)
    }

    async fn statistics(&mut self, _: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta, _: Pmt) -> Result<Pmt> {
        Ok(self.progress())
    }

    /// Those of the transmissions that it has heard.
    fn names(&self) -> impl Iterator<Item = u32> {
        self.assembler.heard().into_iter().filter_map(|heard| heard.transmission.name())
    }

    fn progress(&self) -> Pmt {
        let chosen = self.assembler.chosen();
        let chosen = chosen.as_ref();
        let own = [
            ("complete", Some(Pmt::Bool(self.assembler.lacks_nothing()))),
            ("needed", Some(Pmt::VecU64(self.assembler.needed().take(MOST_NUMBERS_TOLD).collect()))),
            ("packets_repaired", Some(Pmt::U64(chosen.map_or(0, |chosen| chosen.repaired_packets)))),
            ("output_bytes", Some(Pmt::U64(chosen.map_or(0, |chosen| chosen.bytes)))),
            ("transmissions", Some(Pmt::VecPmt(self.names().map(Pmt::U32).collect()))),
            ("size", chosen.and_then(|chosen| chosen.size).map(Pmt::U64)),
            ("transmission", chosen.and_then(|chosen| chosen.transmission.name()).map(Pmt::U32)),
        ];
        map(ledger_statistics(self.ledger()).chain(own.into_iter().filter_map(|(name, value)| Some((name, value?)))))
    }
}

#[doc(hidden)]
impl Kernel for Assembler {
    type BlockOn = Timer;

    fn block_on(&mut self) -> Option<Pin<&mut Timer>> {
        self.flush_alarm.as_mut().map(|(_, timer)| Pin::new(timer))
    }

    async fn work(&mut self, _: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        if self.flush_alarm.take_if(|(set_at, _)| set_at.elapsed() >= FLUSH_PERIOD).is_some() {
            self.assembler.flush()?;
        }
        Ok(())
    }

    async fn deinit(&mut self, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        self.assembler.finish()?;
        if self.assembler.count() > 1 && self.assembler.wanted.is_none() && !self.assembler.passes_every_stream() {
            let names: Vec<String> = self.names().map(|name| format!("{name:08x}")).collect();
            warn!("{BLOCK}: heard the transmissions {}, and wrote only one; `only` chooses", names.join(", "));
        }
        if self.assembler.lacks_nothing() {
            self.assembler.destination.replace_old_file()?;
        }
        Ok(())
    }
}
