//! A spread subblock's distance as a sum over a triangle, so that it grows with each subcarrier that is decided.
//!
//! For the matrix G, (‖y − HGx‖²/σ² + λ‖x‖²) is ‖z − Rx‖² plus a constant, where RᴴR = GᴴHᴴHG/σ² + λI. The term in λ
//! keeps R well conditioned in fades. Every word has equally many symbols, so a cost of λ·(peak − |x|²) for each
//! symbol turns that term into a constant too, and the distance stays exact.

use num_complex::Complex64;

use crate::detect::Observation;
use crate::scheme::Spread;
use crate::vector::widen;

pub(super) struct Lattice {
    n: usize,
    columns: Vec<Complex64>,
    mean_energy: f64,
    /// R, row after row, each followed by its entry of z.
    rows: Vec<Complex64>,
    /// λ.
    pub(super) load: f64,
    terms: Vec<Term>,
}

/// What one subcarrier says.
#[derive(Default)]
struct Term {
    /// |h|²/σ².
    power: f64,
    /// conj(h)·y/σ².
    matched: Complex64,
}

impl Lattice {
    pub(super) fn new(spread: &Spread) -> Self {
        let n = spread.inner.subcarriers();
        Self {
            n,
            columns: spread.columns.iter().map(widen).collect(),
            mean_energy: spread.inner.mean_energy().into(),
            rows: vec![Complex64::ZERO; n * (n + 1)],
            load: 0.0,
            terms: Vec::new(),
        }
    }

    /// Reads a subblock. A subcarrier that is not finite counts as one on which nothing is known.
    pub(super) fn factor(&mut self, seen: Observation<'_>, precision: f64) {
        let n = self.n;
        self.terms.clear();
        for (y, h) in seen.received().iter().map(widen).zip(seen.gains().iter().map(widen)) {
            let is_usable = y.is_finite() && h.is_finite();
            self.terms.push(if is_usable {
                Term { power: h.norm_sqr() * precision, matched: h.conj() * y * precision }
            } else {
                Term::default()
            });
        }
        // Without noise, the smaller load would be lost to rounding.
        self.load = self.mean_energy.recip().max(1e-9 * self.terms.iter().map(|term| term.power).sum::<f64>());

        for (a, own) in self.columns.chunks_exact(n).enumerate() {
            let (earlier, row) = self.rows[..(a + 1) * (n + 1)].split_at_mut(a * (n + 1));
            let weighed = || own.iter().map(Complex64::conj).zip(&self.terms);
            for (entry, other) in row.iter_mut().zip(self.columns.chunks_exact(n)).skip(a) {
                *entry = weighed().zip(other).map(|((own, term), other)| own * other * term.power).sum();
            }
            row[n] = weighed().map(|(own, term)| own * term.matched).sum();
            for above in earlier.chunks_exact(n + 1) {
                let factor = above[a].conj();
                row[a..].iter_mut().zip(&above[a..]).for_each(|(entry, above)| *entry -= factor * above);
            }
            let pivot = (row[a].re.max(0.0) + self.load).sqrt();
            row[a + 1..].iter_mut().for_each(|entry| *entry /= pivot);
            row[a] = pivot.into();
        }
    }

    /// With the `values` above `subcarrier` decided, its value x adds |centre − gain·x|². Gives (centre, gain).
    pub(super) fn level(&self, subcarrier: usize, values: &[Complex64]) -> (Complex64, f64) {
        let row = &self.rows[subcarrier * (self.n + 1)..][..=self.n];
        let decided: Complex64 = row.iter().zip(values).skip(subcarrier + 1).map(|(entry, value)| entry * value).sum();
        (row[self.n] - decided, row[subcarrier].re)
    }
}
