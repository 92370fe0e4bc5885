//! What is sent: constellations, index patterns, and how each scheme turns bits into subcarriers.
//!
//! A scheme works on *subblocks*. A subblock's bits are its index bits, then its symbols' labels in
//! ascending subcarrier order. Streams hold subblock after subblock; spreading them over the band is
//! the job of [`Layout`](crate::ofdm::Layout).
//!
//! The [`Mapper`] turns bits into subcarriers. A detector gives back *decisions*, one number for each subcarrier, and
//! the [`Demapper`] turns those into bits. A *word* is one of the 2ᵖ subblocks that p bits can choose.
//!
//! # References
//!
//! - Başar, Aygölü, Panayırcı and Poor, "Orthogonal Frequency Division Multiplexing With Index Modulation": `im`.
//! - Başar, "OFDM With Index Modulation Using Coordinate Interleaving": `ci`.
//! - Choi, "Coded OFDM-IM With Transmit Diversity": `diversity`.
//! - Mao, Wang, Wang, Chen and Hanzo, "Dual-Mode Index Modulation Aided OFDM": `dual-mode`.
//! - Wen, Başar, Li, Zheng and Zhang, "Multiple-Mode Orthogonal Frequency Division Multiplexing With Index Modulation":
//!   `multi-mode`.
//! - Fan, Yu and Guan, "Generalization of Orthogonal Frequency Division Multiplexing With Index Modulation": `iq` and
//!   `generalized`.
//! - Luong and Ko, "Spread OFDM-IM With Precoding Matrix and Low-Complexity Detection Designs": spreading.
//! - Choi and Ko, "TCM for OFDM-IM": `trellis`.

mod balanced;
mod codebook;
mod constellation;
mod demapper;
mod dual_mode;
mod generalized;
mod index;
mod iq;
mod mapper;
mod mapping;
mod multi_mode;
mod pattern_tree;
mod patterns;
mod spread;
mod trellis;

use std::any::Any;
use std::fmt::Debug;
use std::sync::Arc;

pub(crate) use codebook::{Codebook, MAX_CODEBOOK_VALUES};
pub use constellation::Constellation;
pub use demapper::Demapper;
pub(crate) use demapper::UNUSED_PATTERN;
pub(crate) use dual_mode::DualMode;
pub(crate) use index::{IndexMapping, Site};
pub(crate) use iq::Iq;
pub use mapper::Mapper;
pub(crate) use mapping::{Mapping, Shape, Words};
pub(crate) use multi_mode::PERMUTED_MODES;
use num_complex::Complex32;
pub(crate) use pattern_tree::{PatternRun, PatternTree};
pub use patterns::Patterns;
pub(crate) use patterns::{Mask, members};
pub(crate) use spread::{Spread, Spreading};
pub use trellis::Trellis;
pub(crate) use trellis::{Termination, TrellisMapping};

use crate::{Error, Result};

/// A way to carry bits on a subblock of subcarriers. Cloning is cheap.
///
/// ```
/// use ofdm_im::scheme::{Constellation, Patterns, Scheme};
///
/// let scheme = Scheme::im(Patterns::combinadic(8, 4)?, Constellation::qpsk())?;
/// assert_eq!((scheme.subcarriers(), scheme.index_bits(), scheme.bits()), (8, 6, 14));
/// # Ok::<(), ofdm_im::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Scheme {
    name: &'static str,
    shape: Shape,
    kind: Kind,
}

#[derive(Clone, Debug)]
enum Kind {
    Memoryless(Arc<dyn Mapping>),
    Trellis(Arc<TrellisMapping>),
}

impl Scheme {
    /// OFDM with index modulation. A decision is 0 for an idle subcarrier, else 1 + its point's label.
    ///
    /// # Errors
    ///
    /// If a point lies at 0 while some subcarriers are idle, or the scheme would carry no bits.
    pub fn im(patterns: Patterns, constellation: Constellation) -> Result<Self> {
        Self::memoryless("im", IndexMapping::new(patterns, constellation, 1)?)
    }

    /// Classical OFDM: the case n = k = 1.
    ///
    /// # Errors
    ///
    /// If the constellation has only one point.
    pub fn ofdm(constellation: Constellation) -> Result<Self> {
        Self::memoryless("ofdm", IndexMapping::new(Patterns::combinadic(1, 1)?, constellation, 1)?)
    }

    /// Transmit diversity: `clusters` groups of n subcarriers share one pattern, and each carries
    /// symbols of its own. Decisions are those of [`im`](Self::im).
    ///
    /// # Errors
    ///
    /// Unless `clusters` is from 1 to 512, and as for [`im`](Self::im).
    pub fn diversity(patterns: Patterns, constellation: Constellation, clusters: usize) -> Result<Self> {
        Self::memoryless("diversity", IndexMapping::new(patterns, constellation, clusters)?)
    }

    /// Coordinate interleaving: the constellation is turned by `degrees`, and each pair of active
    /// subcarriers swaps imaginary parts. A decision names the point whose real part is there.
    pub(crate) fn coordinate_interleaved(
        patterns: Patterns,
        constellation: Constellation,
        degrees: f32,
    ) -> Result<Self> {
        Self::memoryless("ci", IndexMapping::interleaving(patterns, &constellation, degrees)?)
    }

    /// Dual-mode OFDM-IM: the subcarriers outside the pattern carry a second constellation of the same
    /// size. A decision is 1 + the label in the first, or 1 + M + the label in the second.
    ///
    /// Without `second`, one is placed between the points of the first, and both are scaled to keep the
    /// mean energy.
    pub(crate) fn dual_mode(patterns: Patterns, first: Constellation, second: Option<Constellation>) -> Result<Self> {
        Self::memoryless("dual-mode", DualMode::new(patterns, first, second)?)
    }

    /// Any mapping at all: `words[label]` is the subblock that is sent. The first `index_bits` bits of
    /// a label are counted as index bits. Every decision of a subblock is its label.
    ///
    /// # Errors
    ///
    /// Unless the words are a power of two, finite, distinct and of one length up to 128, with at most 16 bits and 2¹⁹
    /// subcarriers in all.
    pub fn codebook(words: &[impl AsRef<[Complex32]>], index_bits: usize) -> Result<Self> {
        Self::memoryless("codebook", Codebook::new(words, index_bits)?)
    }

    /// The [`codebook`](Self::codebook) of a function that writes the subblock for some bits. Its output starts as
    /// zeros. It is called once for every word, so it takes up to 16 bits.
    ///
    /// ```
    /// use ofdm_im::scheme::Scheme;
    ///
    /// // One bit chooses the subcarrier, and the other its sign.
    /// let scheme = Scheme::from_fn(2, 2, 1, |bits, subcarriers| {
    ///     subcarriers[usize::from(bits[0])].re = 1.0 - 2.0 * f32::from(bits[1]);
    /// })?;
    /// # Ok::<(), ofdm_im::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`codebook`](Self::codebook).
    pub fn from_fn(
        subcarriers: usize,
        bits: usize,
        index_bits: usize,
        map: impl FnMut(&[u8], &mut [Complex32]),
    ) -> Result<Self> {
        Self::memoryless("codebook", Codebook::from_fn(subcarriers, bits, index_bits, map)?)
    }

    /// Multi-mode OFDM-IM: n subcarriers carry the n `modes`, in one of the first permutations in lexicographic
    /// order. [`Constellation::modes`] gives the usual ones. A decision is 1 + the number of its point among those
    /// of all modes in turn.
    ///
    /// # Errors
    ///
    /// Unless there are 2 to 10 modes that share no point.
    pub fn multi_mode(modes: &[Constellation]) -> Result<Self> {
        Self::memoryless("multi-mode", multi_mode::MultiMode::permuting(modes)?)
    }

    /// Any scheme whose index bits choose a constellation for each subcarrier: row i lists the `modes` for the
    /// index i. Detection costs the rows plus the points, however many words they make. Decisions are those of
    /// [`multi_mode`](Self::multi_mode).
    ///
    /// ```
    /// use ofdm_im::scheme::{Constellation, Scheme};
    ///
    /// // One subcarrier rests, and the two others carry different modes.
    /// let mut modes = Constellation::qpsk().modes(2)?;
    /// modes.push(Constellation::idle());
    /// let scheme = Scheme::mode_table(&modes, &[[0, 1, 2], [1, 0, 2], [2, 0, 1], [2, 1, 0]])?;
    /// assert_eq!((scheme.index_bits(), scheme.bits()), (2, 6));
    /// # Ok::<(), ofdm_im::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Unless the rows are a power of two up to 4,096, distinct, and alike in length and in bits, and the modes share
    /// no point.
    pub fn mode_table(modes: &[Constellation], rows: &[impl AsRef<[usize]>]) -> Result<Self> {
        Self::memoryless("multi-mode", multi_mode::MultiMode::from_table(modes, rows)?)
    }

    /// Generalized OFDM-IM: any of `counts` among n subcarriers are active, which carries ⌊log₂ Σ C(n,k)·Mᵏ⌋ bits.
    /// The index bits are those that never label a symbol. Decisions are those of [`im`](Self::im).
    pub(crate) fn generalized(n: usize, counts: &[usize], constellation: Constellation) -> Result<Self> {
        Self::memoryless("generalized", generalized::Generalized::new(n, counts, constellation)?)
    }

    /// Trellis-coded index modulation: the index bits steer `trellis`, whose branches choose the
    /// patterns. A subblock is one step.
    pub(crate) fn trellis_coded(trellis: Trellis, constellation: Constellation) -> Result<Self> {
        index::check_no_idle_point(&constellation)?;
        let mapping = TrellisMapping { trellis, constellation };
        let scheme = Self { name: "trellis", shape: mapping.shape(), kind: Kind::Trellis(Arc::new(mapping)) };
        check_frame("scheme.frame_steps", scheme.unit().1)?;
        Ok(scheme)
    }

    fn memoryless(name: &'static str, mapping: impl Mapping) -> Result<Self> {
        let shape = mapping.shape();
        if shape.bits == 0 {
            let fix = "with one point and one pattern no bits are sent; choose a modulation, or k below n";
            return Err(Error::setting("scheme.modulation", "\"none\"", fix));
        }
        Ok(Self { name, shape, kind: Kind::Memoryless(Arc::new(mapping)) })
    }

    pub(crate) fn named(self, name: &'static str) -> Self {
        Self { name, ..self }
    }

    /// The value of `scheme.kind` in a link file.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// The subcarriers in a subblock.
    pub fn subcarriers(&self) -> usize {
        self.shape.subcarriers
    }

    /// The bits in a subblock.
    pub fn bits(&self) -> usize {
        self.shape.bits
    }

    /// How many of a subblock's bits choose its pattern.
    pub fn index_bits(&self) -> usize {
        self.shape.index_bits
    }

    /// The patterns of `im`, `ofdm`, `diversity`, `ci` and `dual-mode`, unless they are spread.
    pub fn patterns(&self) -> Option<&Patterns> {
        self.as_index().map(|index| &index.patterns).or(self.downcast::<DualMode>().map(|dual| &dual.patterns))
    }

    /// The constellation of the schemes that have [`patterns`](Self::patterns), and of the trellis.
    pub fn constellation(&self) -> Option<&Constellation> {
        match &self.kind {
            Kind::Trellis(mapping) => Some(&mapping.constellation),
            Kind::Memoryless(_) => self
                .as_index()
                .map(|index| &index.constellation)
                .or(self.downcast::<DualMode>().map(|dual| &dual.modes[0])),
        }
    }

    /// The trellis of a trellis-coded scheme.
    pub fn trellis(&self) -> Option<&Trellis> {
        self.as_trellis().map(|mapping| &mapping.trellis)
    }

    pub(crate) fn shape(&self) -> Shape {
        self.shape
    }

    /// The bits of the whole [units](Self::unit) in this many subcarriers.
    pub(crate) fn bits_in(&self, subcarriers: usize) -> usize {
        let (unit_bits, unit_subcarriers) = self.unit();
        (subcarriers / unit_subcarriers).saturating_mul(unit_bits)
    }

    /// The fewest (bits, subcarriers) that the mapper works on: a subblock, or a terminated frame.
    pub fn unit(&self) -> (usize, usize) {
        match self.trellis().and_then(Trellis::termination) {
            Some(Termination { steps, tail }) => (steps * self.bits(), (steps + tail) * self.subcarriers()),
            None => (self.bits(), self.subcarriers()),
        }
    }

    /// The size of a subcarrier's mean value, averaged over the subblock. It is 0 for all usual modulations.
    pub(crate) fn mean_size(&self) -> f32 {
        self.mapping().and_then(|mapping| mapping.mean_size()).unwrap_or_else(|| {
            let points = self.points();
            let mean = points.iter().sum::<Complex32>() / points.len().max(1) as f32;
            mean.norm() * self.shape.active as f32 / self.shape.subcarriers as f32
        })
    }

    /// The mean energy of a subcarrier, idle ones included.
    pub(crate) fn mean_energy(&self) -> f32 {
        (self.shape.energy / self.shape.subcarriers as f64) as f32
    }

    /// The points that its symbols take before any spreading. A codebook has none.
    pub(crate) fn points(&self) -> &[Complex32] {
        let known = self.constellation().map(Constellation::points);
        known.or_else(|| Some(self.mapping()?.points())).unwrap_or_default()
    }

    /// None for the trellis.
    pub(crate) fn mapping(&self) -> Option<&Arc<dyn Mapping>> {
        match &self.kind {
            Kind::Memoryless(mapping) => Some(mapping),
            Kind::Trellis(_) => None,
        }
    }

    /// The mapping of `im`, `ofdm`, `diversity` or `ci`, unless it is spread.
    pub(crate) fn as_index(&self) -> Option<&IndexMapping> {
        self.downcast()
    }

    /// The index mapping of `im` or `ofdm`: one cluster, and each symbol whole on one subcarrier.
    pub(crate) fn as_plain_index(&self) -> Option<&IndexMapping> {
        self.as_index().filter(|index| index.clusters == 1 && !index.interleaves_coordinates)
    }

    /// The mapping, if it is of the type `M`.
    pub(crate) fn downcast<M: Mapping>(&self) -> Option<&M> {
        (&**self.mapping()? as &dyn Any).downcast_ref()
    }

    pub(crate) fn as_trellis(&self) -> Option<&Arc<TrellisMapping>> {
        match &self.kind {
            Kind::Trellis(mapping) => Some(mapping),
            Kind::Memoryless(_) => None,
        }
    }

    /// The mapping, or a refusal in the name of `piece`, which needs subblocks that stand alone.
    pub(crate) fn mapping_for(&self, piece: &str) -> Result<&Arc<dyn Mapping>> {
        self.mapping().ok_or_else(|| self.refusal(piece, "its own Viterbi detector, \"ml\", gives the bits"))
    }

    pub(crate) fn refusal(&self, piece: &str, advice: &str) -> Error {
        let fix = format!("{piece} is not offered for this scheme; {advice}");
        Error::setting("scheme.kind", format!("\"{}\"", self.name), fix)
    }
}

/// Refuses a frame that is too long for the buffers, which hold it whole. `key` makes it shorter.
pub(crate) fn check_frame(key: &str, subcarriers: usize) -> Result<()> {
    const MOST: usize = 1 << 20;
    if subcarriers <= MOST {
        return Ok(());
    }
    Err(Error::setting(key, format!("a frame of {subcarriers} subcarriers"), format!("at most {MOST} fit; use fewer")))
}
