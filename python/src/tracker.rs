//! Phase tracking and noise estimation on the frames of GNU Radio's own OFDM receiver.

use std::f32::consts::TAU;

use ofdm_im::{Complex32, Error, Result};

const STAGE: &str = "frame detector";
/// The symbols on each side whose pilots share in a symbol's phase.
const REACH: usize = 2;

/// The data subcarriers of a frame, with their channel state.
pub struct Heard {
    pub received: Vec<Complex32>,
    pub gains: Vec<Complex32>,
    pub noise_power: f32,
}

/// Reads spectra with DC in the middle. Carriers and pilots are given for each OFDM symbol, and repeat.
pub struct Tracker {
    fft: usize,
    prefix: usize,
    data: Vec<Vec<usize>>,
    pilots: Vec<Vec<usize>>,
    pilot_values: Vec<Vec<Complex32>>,
    /// The symbols of the header, which has had its turn of carriers and pilots.
    skipped: usize,
}

impl Tracker {
    pub fn new(
        (fft, prefix): (usize, usize),
        data: &[Vec<i64>],
        pilots: &[Vec<i64>],
        pilot_values: Vec<Vec<Complex32>>,
        skipped: u16,
    ) -> Result<Self> {
        let (data, pilots) = (places("occupied_carriers", data, fft)?, places("pilot_carriers", pilots, fft)?);
        let fits =
            |symbol: usize| pilots[symbol % pilots.len()].len() == pilot_values[symbol % pilot_values.len()].len();
        if pilot_values.is_empty() || !(0..pilots.len().max(pilot_values.len())).all(fits) {
            return Err(Error::input(STAGE, "pilot_symbols needs one value for each of pilot_carriers"));
        }
        Ok(Self { fft, prefix, data, pilots, pilot_values, skipped: skipped.into() })
    }

    /// `taps` is the channel before the frame, and the spectra lie `offset` whole carriers too high.
    pub fn read(&self, spectra: &[Complex32], taps: &[Complex32], offset: i32) -> Result<Heard> {
        if taps.len() != self.fft || !spectra.len().is_multiple_of(self.fft) {
            return Err(Error::input(STAGE, format!("got {} channel taps, but ofdm.fft is {}", taps.len(), self.fft)));
        }
        let symbols = spectra.len() / self.fft;
        let at = |symbol: usize, place: usize| {
            spectra[symbol * self.fft + (place as i64 + i64::from(offset)).rem_euclid(self.fft as i64) as usize]
        };
        // Each pilot as (received, expected).
        let pilots = |symbol: usize| {
            let pairs = self.turn_of(&self.pilots, symbol).iter().zip(self.turn_of(&self.pilot_values, symbol));
            pairs.map(move |(&place, value)| (at(symbol, place), taps[place] * value))
        };
        let matches: Vec<Complex32> =
            (0..symbols).map(|symbol| pilots(symbol).map(|(seen, expected)| seen * expected.conj()).sum()).collect();
        // A whole-carrier offset turns each symbol by what passes during its prefix.
        let known_step = TAU * offset as f32 * self.prefix as f32 / self.fft as f32;

        let mut heard = Heard { received: Vec::new(), gains: Vec::new(), noise_power: 0.0 };
        let (mut residue, mut count) = (0.0, 0);
        for (symbol, turn) in turns(&matches, known_step).into_iter().enumerate() {
            for &place in self.turn_of(&self.data, symbol) {
                heard.received.push(at(symbol, place));
                heard.gains.push(taps[place] * turn);
            }
            // The residue holds the error of the taps too, which harms the data as noise does.
            for (seen, expected) in pilots(symbol) {
                (residue, count) = (residue + (seen - expected * turn).norm_sqr(), count + 1);
            }
        }
        // Each phase that was fitted takes up half a complex degree of freedom.
        let fitted = 0.5 * symbols.div_ceil(2 * REACH + 1) as f32;
        heard.noise_power = residue / (count as f32 - fitted).max(0.5);
        Ok(heard)
    }

    fn turn_of<'a, T>(&self, rows: &'a [Vec<T>], symbol: usize) -> &'a [T] {
        &rows[(symbol + self.skipped) % rows.len()]
    }
}

/// Each symbol's phase as a unit number: the mean of its neighbours', with the steady drift taken out.
fn turns(matches: &[Complex32], known_step: f32) -> Vec<Complex32> {
    let drift: Complex32 = matches.windows(2).map(|pair| pair[1] * pair[0].conj()).sum();
    let step = if drift == Complex32::ZERO { known_step } else { drift.arg() };
    let turn = |symbol: usize| {
        let near = symbol.saturating_sub(REACH)..matches.len().min(symbol + REACH + 1);
        let sum: Complex32 =
            near.map(|other| matches[other] * Complex32::cis(step * (symbol as f32 - other as f32))).sum();
        Complex32::cis(sum.arg())
    };
    (0..matches.len()).map(turn).collect()
}

/// Where carriers lie in a spectrum with DC in the middle.
fn places(name: &str, rows: &[Vec<i64>], fft: usize) -> Result<Vec<Vec<usize>>> {
    let size = fft as i64;
    if rows.iter().all(Vec::is_empty) {
        return Err(Error::input(STAGE, format!("{name} is empty; give a list of carriers for each OFDM symbol")));
    }
    if let Some(carrier) = rows.iter().flatten().find(|carrier| !(-size / 2..size).contains(carrier)) {
        return Err(Error::input(STAGE, format!("{name} has {carrier}, which is outside an FFT of {fft}")));
    }
    Ok(rows
        .iter()
        .map(|row| row.iter().map(|carrier| (carrier + size / 2).rem_euclid(size) as usize).collect())
        .collect())
}
