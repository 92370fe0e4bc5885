//! Decoding a header.

use num_complex::Complex32;

use super::acquire::Lock;
use super::glance::Glance;
use super::grid::Grid;
use crate::Result;
use crate::coding::{BcjrDecoder, Encoder, ViterbiDecoder};
use crate::framing::{Format, HEADER_BITS, Header, PREAMBLE_ROWS};
use crate::vector::ComplexRow;

const PASSES: usize = 3;

pub(super) struct HeaderDecoder {
    viterbi: ViterbiDecoder,
    bcjr: BcjrDecoder,
    encoder: Encoder,
    /// The (row, position, value for a 0) of each channel bit.
    places: Vec<(usize, usize, f32)>,
    llrs: Vec<f32>,
    extrinsic: Vec<f32>,
    channel_bits: Vec<u8>,
}

impl HeaderDecoder {
    pub(super) fn new(format: &Format) -> Self {
        let (frame, count) = (&format.header_frame, format.header_frame.channel_bits());
        let rows = (PREAMBLE_ROWS..format.header_end())
            .flat_map(|row| format.moved(&format.header_slots, format.shift(row)).map(move |at| (row, at)));
        Self {
            viterbi: ViterbiDecoder::new(frame),
            bcjr: BcjrDecoder::new(frame),
            encoder: Encoder::new(frame),
            places: rows
                .enumerate()
                .map(|(number, (row, position))| (row, position, format.header_value(number)))
                .collect(),
            llrs: vec![0.0; count],
            extrinsic: vec![0.0; count],
            channel_bits: vec![0; count],
        }
    }

    /// The header, if a glance is enough.
    pub(super) fn glance(
        &mut self,
        glance: &mut Glance,
        format: &Format,
        samples: &[Complex32],
        lock: &Lock,
    ) -> Result<Option<Header>> {
        let (received, gains) = glance.start(format, samples, lock);
        for (((llr, place), value), gain) in self.llrs.iter_mut().zip(&self.places).zip(received).zip(gains) {
            *llr = -place.2 * (gain.conj() * value).re;
        }
        let mut bits = [0; HEADER_BITS];
        self.viterbi.decode(&self.llrs, &mut bits)?;
        Ok(Header::from_bits(&bits))
    }

    /// Lets the grid learn from a header as from training.
    pub(super) fn teach_exactly(&mut self, grid: &mut Grid, header: Header) -> Result<()> {
        Format::encode_header(header, &mut self.encoder, &mut self.channel_bits)?;
        self.teach(grid, self.channel_bits.iter().map(|&bit| 1.0 - 2.0 * f32::from(bit)));
        Ok(())
    }

    /// The header, if its check holds. The grid has then learned from it as from training.
    pub(super) fn decode(&mut self, grid: &mut Grid) -> Result<Option<Header>> {
        let mut bits = [0; HEADER_BITS];
        for pass in 1..=PASSES {
            for (llr, &(row, position, value)) in self.llrs.iter_mut().zip(&self.places) {
                let matched = |antenna| {
                    ComplexRow::at(grid.gains(antenna * grid.format.tx, row), position).conj()
                        * ComplexRow::at(grid.received(antenna, row), position)
                };
                *llr =
                    -4.0 * value / grid.noise * (0..grid.receivers()).map(|antenna| matched(antenna).re).sum::<f32>();
            }
            self.viterbi.decode(&self.llrs, &mut bits)?;
            if let Some(header) = Header::from_bits(&bits) {
                return self.teach_exactly(grid, header).map(|()| Some(header));
            }
            if pass < PASSES {
                self.bcjr.decode(&self.llrs, &mut [0.0; HEADER_BITS], &mut self.extrinsic)?;
                let noise = grid.noise;
                self.teach(
                    grid,
                    self.llrs.iter().zip(&self.extrinsic).map(|(own, others)| (-(own + others) / 2.0).tanh()),
                );
                // Beliefs that lean on the noise make it look smaller than it is.
                grid.noise = noise;
            }
        }
        Ok(None)
    }

    fn teach(&self, grid: &mut Grid, means: impl Iterator<Item = f32>) {
        grid.know(grid.format.header_end());
        for (&(row, position, value), mean) in self.places.iter().zip(means) {
            grid.believe((0, row, position), (value * mean).into(), value * value);
        }
        grid.learn(1);
    }
}
