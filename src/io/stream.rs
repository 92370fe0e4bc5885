//! Open endpoints: a reader or writer, with the tuner that stands between it and the link.

use futuresdr::runtime::dev::ItemTag;
use num_complex::Complex32;

use super::recording::Notes;
use super::{Chunk, Direction, Flow, SampleReader, SampleWriter, Tuner, Tuning};
use crate::{Error, Result};

/// The most samples that one piece may become when its rate is raised.
const MOST_OUTPUT: f64 = 1e6;

/// What opening an endpoint came to.
#[derive(Clone, Debug)]
pub(crate) struct Setup {
    /// With the rate and the frequency that a radio really took.
    pub(crate) tuning: Tuning,
    pub(crate) notes: Notes,
    /// A radio's settings, as it reports them.
    pub(crate) summary: Option<String>,
    pub(crate) warnings: Vec<String>,
    /// Why a file gives fewer or other samples than were saved. It is among the warnings too.
    pub(crate) damage: Option<String>,
}

impl Setup {
    pub(super) fn new(tuning: Tuning) -> Self {
        let warnings = Vec::from_iter(tuning.band_edge_warning());
        Self { tuning, notes: Notes::default(), summary: None, warnings, damage: None }
    }

    /// Fails for a damaged file. A command that copies one calls this last, once it has written what is there.
    pub(crate) fn check_copy(&self) -> Result<()> {
        let failure = |damage| Error::input("the output holds only what could be read", damage);
        self.damage.as_ref().map_or(Ok(()), |damage| Err(failure(damage)))
    }
}

/// An open input.
pub(crate) struct Source {
    /// Gives the samples as they come.
    pub(crate) reader: Box<dyn SampleReader>,
    pub(crate) tuner: Tuner,
    pub(crate) setup: Setup,
}

impl Source {
    pub(super) fn new(reader: Box<dyn SampleReader>, setup: Setup, antennas: usize) -> Result<Self> {
        Ok(Self { reader, tuner: Tuner::new(setup.tuning, antennas, Direction::Receiving)?, setup })
    }

    /// Puts the link's next samples into an empty `chunk`.
    pub(crate) fn read(&mut self, chunk: &mut Chunk) -> Result<Flow> {
        let flow = self.reader.read(chunk)?;
        if !self.setup.tuning.changes_nothing() {
            self.tuner.convert(chunk, flow == Flow::End);
            std::mem::swap(chunk, &mut self.tuner.output);
        }
        Ok(flow)
    }
}

/// An open output.
pub(crate) struct Sink {
    pub(crate) writer: Box<dyn SampleWriter>,
    pub(crate) setup: Setup,
    /// The samples that the file or radio got.
    pub(crate) written: u64,
    tuner: Tuner,
    /// A radio stops between bursts, so each must ring out of the filter before it ends.
    pub(crate) is_radio: bool,
    piece: Chunk,
}

impl Sink {
    pub(super) fn new(writer: Box<dyn SampleWriter>, setup: Setup, antennas: usize, is_radio: bool) -> Result<Self> {
        let tuner = Tuner::new(setup.tuning, antennas, Direction::Sending)?;
        Ok(Self { writer, setup, written: 0, tuner, is_radio, piece: Chunk::new(antennas) })
    }

    /// Takes samples of the link.
    pub(crate) fn write(&mut self, chunk: &Chunk, ends_burst: bool) -> Result<()> {
        if self.setup.tuning.changes_nothing() {
            self.written += chunk.len() as u64;
            return self.writer.write(chunk, ends_burst);
        }
        let most = (MOST_OUTPUT * self.setup.tuning.link_rate / self.setup.tuning.endpoint_rate) as usize;
        for start in (0..chunk.len()).step_by(most.max(1)) {
            let end = chunk.len().min(start + most);
            self.piece.clear();
            for (piece, antenna) in self.piece.antennas.iter_mut().zip(&chunk.antennas) {
                piece.extend_from_slice(&antenna[start..end]);
            }
            let tags = chunk.tags.iter().filter(|tag| (start..end).contains(&tag.index));
            self.piece.tags.extend(tags.map(|tag| ItemTag { index: tag.index - start, tag: tag.tag.clone() }));

            let ends_burst = ends_burst && end == chunk.len();
            let rings_out = ends_burst && self.is_radio;
            if rings_out {
                let length = self.piece.len() + self.tuner.reach();
                self.piece.antennas.iter_mut().for_each(|antenna| antenna.resize(length, Complex32::ZERO));
            }
            self.write_piece(rings_out, ends_burst)?;
        }
        Ok(())
    }

    fn write_piece(&mut self, flushes: bool, ends_burst: bool) -> Result<()> {
        let tuned = self.tuner.convert(&self.piece, flushes);
        self.written += tuned.len() as u64;
        if tuned.len() > 0 { self.writer.write(tuned, ends_burst) } else { Ok(()) }
    }

    /// Returns once all samples have left.
    pub(crate) fn finish(&mut self) -> Result<()> {
        self.piece.clear();
        self.write_piece(true, true)?;
        self.writer.finish()
    }
}
