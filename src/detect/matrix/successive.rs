//! The detectors of Başar, Aygölü and Panayırcı for a moving channel.

use num_complex::Complex32;

use super::nearest::Nearest;
use super::{check_symbol, refusal};
use crate::Result;
use crate::channel::StateShape;
use crate::detect::{Detector, Observation};
use crate::equalize::interference::Interference;
use crate::ofdm::Layout;
use crate::scheme::Scheme;

/// The most subcarriers in all of a subblock's words together.
const MOST_LISTED: usize = 1 << 17;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum DetectionOrder {
    Blind,
    Natural,
    Strongest,
}

pub(super) struct Successive {
    shape: StateShape,
    order: DetectionOrder,
    width: usize,
    interference: Interference,
    nearest: Nearest,
    /// Each subblock's own block of the matrix, column after column.
    blocks: Vec<Complex32>,
    /// The (power, number) of each subblock.
    queue: Vec<(f32, usize)>,
}

impl Successive {
    pub(super) fn boxed(
        name: &str,
        order: DetectionOrder,
        scheme: &Scheme,
        layout: &Layout,
        shape: StateShape,
    ) -> Result<Box<dyn Detector>> {
        shape.check()?;
        layout.check_width(scheme.subcarriers())?;
        scheme.mapping_for(name)?;
        if shape.pairs() > 1 {
            return Err(refusal(name, "it takes one antenna; use \"joint-ml\", or \"ml\" behind an equalizer"));
        }
        if shape == StateShape::OneTap {
            // Without motion there is no interference, and all three are ML.
            return crate::detect::ml(scheme);
        }
        let nearest = Nearest::new(scheme, MOST_LISTED).ok_or_else(|| {
            refusal(
                name,
                format!(
                    "its search of 2^{} words is too large; use \"ml\" behind \"mmse\", with receiver.cancel = true",
                    scheme.bits()
                ),
            )
        })?;
        let width = scheme.subcarriers();
        let interference = Interference::new(layout, shape);
        let blocks = vec![Complex32::ZERO; layout.subcarriers() * width];
        Ok(Box::new(Self { shape, order, width, interference, nearest, blocks, queue: Vec::new() }))
    }
}

impl Detector for Successive {
    fn detect(&mut self, seen: Observation<'_>, decisions: &mut [u16]) -> Result<()> {
        check_symbol(seen, self.shape, self.interference.subcarriers(), decisions)?;
        let n = self.width;
        let channel = &mut self.interference;
        channel.read(seen);
        for (from, column) in self.blocks.chunks_exact_mut(n).enumerate() {
            (from / n * n..).zip(column).for_each(|(to, entry)| *entry = channel.entry(to, from));
        }
        self.queue.clear();
        self.queue.extend(
            self.blocks.chunks_exact(n * n).map(|block| block.iter().map(Complex32::norm_sqr).sum::<f32>()).zip(0..),
        );
        if self.order == DetectionOrder::Strongest {
            self.queue.sort_by(|a, b| b.0.total_cmp(&a.0));
        }
        for &(_, subblock) in &self.queue {
            let first = subblock * n;
            let columns = self.blocks[subblock * n * n..][..n * n].chunks_exact(n);
            for (i, own) in columns.clone().enumerate() {
                self.nearest.matched[i] =
                    (first..).zip(own).map(|(to, entry)| entry.conj() * channel.at(&channel.residual, to)).sum();
                for (j, other) in columns.clone().take(i + 1).enumerate() {
                    self.nearest.matrix[i * n + j] = own.iter().zip(other).map(|(a, b)| a.conj() * b).sum();
                }
            }
            let (decided, values) = self.nearest.search();
            decisions[first..][..n].copy_from_slice(decided);
            if self.order != DetectionOrder::Blind {
                channel.cancel(first, values);
            }
        }
        Ok(())
    }

    fn shape(&self) -> StateShape {
        self.shape
    }
}
