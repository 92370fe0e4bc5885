//! Code blocks: segmentation (TS 38.212, 5.2.2), the choice of the base graph (7.2.2) and rate matching (5.4.2.1).

use std::ops::Range;

use super::graph::{BaseGraph, CORE_ROWS, Circulant, FIRST, Lifting, MAX_LIFTING, PUNCTURED_COLUMNS, SECOND};

/// The checks recover the punctured columns only once this many parity columns are known.
const LEAST_PARITY_COLUMNS: usize = 3;

/// How the information of a frame is cut into code blocks. No CRC is added.
#[derive(Clone, Copy)]
pub(super) struct Segmentation {
    graph: &'static BaseGraph,
    lifting: Lifting,
    information_bits: usize,
    blocks: usize,
}

/// One code block. Its *word* has all columns in order: information, filler bits of 0, and parity.
#[derive(Clone, Copy)]
pub(super) struct CodeBlock {
    graph: &'static BaseGraph,
    lifting: Lifting,
    pub(super) information_bits: usize,
    pub(super) sent_bits: usize,
}

impl Segmentation {
    pub(super) fn new(information_bits: usize, rate: f64) -> Self {
        let takes_second = information_bits <= 292 || (information_bits <= 3824 && rate <= 0.67) || rate <= 0.25;
        let graph: &BaseGraph = if takes_second { &SECOND } else { &FIRST };
        let used_columns = match information_bits {
            _ if !takes_second => 22,
            641.. => 10,
            561.. => 9,
            193.. => 8,
            _ => 6,
        };
        let blocks = information_bits.div_ceil(graph.information_columns * MAX_LIFTING);
        let lifting = Lifting::at_least(information_bits.div_ceil(blocks * used_columns));
        Self { graph, lifting, information_bits, blocks }
    }

    /// The fewest bits from which the decoder finds the information even without noise.
    pub(super) fn least_sent_bits(&self) -> usize {
        let longest = self.information_bits.div_ceil(self.blocks);
        let size = self.lifting.size;
        self.blocks * (longest.saturating_sub(PUNCTURED_COLUMNS * size) + LEAST_PARITY_COLUMNS * size)
    }

    /// The blocks that share `sent_bits`. Where a count does not divide, the last ones get a bit more.
    pub(super) fn blocks(self, sent_bits: usize) -> impl Iterator<Item = CodeBlock> {
        (0..self.blocks).map(move |number| CodeBlock {
            graph: self.graph,
            lifting: self.lifting,
            information_bits: (self.information_bits + number) / self.blocks,
            sent_bits: (sent_bits + number) / self.blocks,
        })
    }
}

impl CodeBlock {
    /// The lifting size Z: the bits in a column, and the checks in a row.
    pub(super) fn lifting(&self) -> usize {
        self.lifting.size
    }

    pub(super) fn first_parity_column(&self) -> usize {
        self.graph.information_columns
    }

    /// The rows of the base graph whose parity is sent, at least in part. The others say nothing.
    pub(super) fn rows(&self) -> usize {
        let parity_bits = self.sent_bits.saturating_sub(self.sent_information().len());
        parity_bits.div_ceil(self.lifting()).clamp(CORE_ROWS, self.graph.rows())
    }

    pub(super) fn columns(&self) -> usize {
        self.first_parity_column() + self.rows()
    }

    /// A row without the columns that hold only fillers. The first three stay, so that no row has under two entries.
    pub(super) fn row(&self, row: usize) -> impl Iterator<Item = Circulant> {
        let fillers = self.information_bits.div_ceil(self.lifting()).max(3)..self.first_parity_column();
        self.graph.row(row, self.lifting).filter(move |circulant| !fillers.contains(&circulant.column))
    }

    /// The places of the filler bits in the word.
    pub(super) fn fillers(&self) -> Range<usize> {
        self.information_bits..self.first_parity_column() * self.lifting()
    }

    /// Reads the circular buffer from position 0: runs of the sent bits, each with its place in the word.
    pub(super) fn runs(&self) -> impl Iterator<Item = (Range<usize>, Range<usize>)> {
        let parity = self.fillers().end..self.columns() * self.lifting();
        [self.sent_information(), parity].into_iter().cycle().scan(0, |done, place| {
            let start = *done;
            *done = self.sent_bits.min(start + place.len());
            (start < self.sent_bits).then_some((start..*done, place.start..place.start + *done - start))
        })
    }

    fn sent_information(&self) -> Range<usize> {
        self.information_bits.min(PUNCTURED_COLUMNS * self.lifting())..self.information_bits
    }
}
