//! The carrier allocation: which FFT bins hold data, pilots and guards.

use num_complex::Complex32;

use crate::error::check_range;
use crate::{Error, Result};

const MAX_FFT: usize = 65_536;

/// The FFT size, the prefix, and the carriers that hold data and pilots. The others are guards.
///
/// Carrier 0 is DC, and negative numbers lie below it.
///
/// ```
/// use ofdm_im::ofdm::Carriers;
///
/// let carriers = Carriers::new(256, 32)?.centred(200)?.with_pilots(&[-50, 50], &[])?;
/// assert_eq!(carriers.data().len(), 198);
/// # Ok::<(), ofdm_im::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Carriers {
    fft: usize,
    prefix: usize,
    /// The carriers that hold data unless a pilot takes them, and those that are left for it.
    listed: Vec<i32>,
    data: Vec<i32>,
    pilots: Vec<(i32, Complex32)>,
}

impl Carriers {
    /// Data on all `fft` carriers, and a cyclic prefix of `prefix` samples.
    ///
    /// # Errors
    ///
    /// If `fft` is not from 1 to 65,536, or `prefix` is over `fft`.
    pub fn new(fft: usize, prefix: usize) -> Result<Self> {
        check_range("ofdm.fft", fft, 1..=MAX_FFT)?;
        if prefix > fft {
            return Err(Error::setting("ofdm.cp", prefix, format!("use at most ofdm.fft, which is {fft}")));
        }
        Self { fft, prefix, listed: Vec::new(), data: Vec::new(), pilots: Vec::new() }.centred(fft)
    }

    /// Data on `count` adjacent carriers around DC, DC included.
    ///
    /// # Errors
    ///
    /// If `count` is 0 or over the FFT size.
    pub fn centred(self, count: usize) -> Result<Self> {
        if !(1..=self.fft).contains(&count) {
            let fix = format!("use a count from 1 to ofdm.fft, which is {}", self.fft);
            return Err(Error::setting("ofdm.carriers", count, fix));
        }
        let lowest = -(count as i32 / 2);
        self.only(&(lowest..lowest + count as i32).collect::<Vec<_>>())
    }

    /// The 48 data carriers and 4 pilots of IEEE 802.11a.
    pub(crate) fn ieee_802_11a(self) -> Result<Self> {
        if self.fft < 53 {
            return Err(Error::setting("ofdm.fft", self.fft, "the 802.11a carriers need at least 53; use 64"));
        }
        let used: Vec<i32> = (-26..=26).filter(|&carrier| carrier != 0).collect();
        self.only(&used)?.with_pilots(&[-21, -7, 7, 21], &[1.0, 1.0, 1.0, -1.0].map(Complex32::from))
    }

    /// Data on these carriers, filled in this order. Those that hold pilots are left out.
    ///
    /// # Errors
    ///
    /// If a carrier lies outside −N/2 to N − 1, or two fall on one bin.
    pub fn only(mut self, carriers: &[i32]) -> Result<Self> {
        self.occupancy("ofdm.carriers", carriers)?;
        self.listed = carriers.to_vec();
        let (positions, values): (Vec<i32>, Vec<Complex32>) = self.pilots.iter().copied().unzip();
        self.with_pilots(&positions, &values)
    }

    /// Pilots on these carriers in place of data, and of any earlier pilots. Without `values` they are all 1.
    ///
    /// # Errors
    ///
    /// If a carrier lies outside −N/2 to N − 1, two fall on one bin, or `values` has another length or a value over 1e6
    /// in size.
    pub fn with_pilots(mut self, carriers: &[i32], values: &[Complex32]) -> Result<Self> {
        let is_pilot = self.occupancy("ofdm.pilots", carriers)?;
        if !(values.is_empty() || values.len() == carriers.len()) || !values.iter().all(|value| value.norm() <= 1e6) {
            let fix = format!("give one value, of size 1e6 at most, for each of the {} pilots", carriers.len());
            return Err(Error::setting("ofdm.pilot_values", format!("{} values", values.len()), fix));
        }
        self.data = self.listed.iter().copied().filter(|&carrier| !is_pilot[self.bin(carrier)]).collect();
        let values = values.iter().copied().chain(std::iter::repeat(Complex32::ONE));
        self.pilots = carriers.iter().copied().zip(values).collect();
        Ok(self)
    }

    /// The size of the transform.
    pub fn fft(&self) -> usize {
        self.fft
    }

    /// The samples in the cyclic prefix.
    pub fn prefix(&self) -> usize {
        self.prefix
    }

    /// The carriers that can hold data.
    pub fn data(&self) -> &[i32] {
        &self.data
    }

    /// Each pilot's carrier and value.
    pub fn pilots(&self) -> &[(i32, Complex32)] {
        &self.pilots
    }

    pub(crate) fn bin(&self, carrier: i32) -> usize {
        carrier.rem_euclid(self.fft as i32) as usize
    }

    /// The carrier of a bin, from −N/2 up.
    pub(crate) fn carrier_of(&self, bin: usize) -> i32 {
        ((bin + self.fft / 2) % self.fft) as i32 - (self.fft / 2) as i32
    }

    /// The numbers by which carriers may be named.
    pub(super) fn numbers(&self) -> std::ops::RangeInclusive<i32> {
        -(self.fft as i32 / 2)..=self.fft as i32 - 1
    }

    /// Which bins `carriers` take. None may be outside the band or taken twice.
    fn occupancy(&self, key: &str, carriers: &[i32]) -> Result<Vec<bool>> {
        let (lowest, highest) = self.numbers().into_inner();
        let mut taken = vec![false; self.fft];
        for &carrier in carriers {
            let refuse = |fix: String| Err(Error::setting(key, format!("a list with {carrier}"), fix));
            if !(lowest..=highest).contains(&carrier) {
                return refuse(format!("with ofdm.fft = {}, carriers run from {lowest} to {highest}", self.fft));
            }
            if std::mem::replace(&mut taken[self.bin(carrier)], true) {
                return refuse("that carrier is listed twice; list it once".into());
            }
        }
        Ok(taken)
    }
}
