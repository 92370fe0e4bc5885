//! Fading models, as generators of taps.

use std::fmt;
use std::sync::Arc;

use num_complex::Complex32;

use super::Gaussian;
use crate::{Error, Result};

/// A fading model: the source of the gains of a multipath channel's paths.
///
/// The emulator does the rest. It scales each gain by the power profile, correlates the antennas, adds a direct path,
/// applies the delays, and writes the channel state.
///
/// ```
/// use ofdm_im::Complex32;
/// use ofdm_im::channel::{Channel, Gaussian, TapGenerator};
///
/// /// Paths of random phase that never fade.
/// struct Phases(Gaussian);
///
/// impl TapGenerator for Phases {
///     fn generate(&mut self, taps: &mut [Complex32]) -> ofdm_im::Result<()> {
///         self.0.fill(taps);
///         taps.iter_mut().for_each(|tap| *tap = Complex32::cis(tap.arg()));
///         Ok(())
///     }
/// }
///
/// let channel = Channel::uniform(4)?.with_tap_generator(|setup| Ok(Phases(Gaussian::new(setup.seed))))?;
/// # Ok::<(), ofdm_im::Error>(())
/// ```
pub trait TapGenerator: Send {
    /// Writes the next gain of each path, with a mean power of 1. The paths from transmit antenna t to receive antenna
    /// r are run number `r * tx + t` of `taps`.
    ///
    /// A still channel calls this whenever it [redraws](super::Redraw). A moving one calls it at even
    /// [steps](TapSetup::cycles_per_step) of time, and passes smoothly through the values.
    fn generate(&mut self, taps: &mut [Complex32]) -> Result<()>;
}

/// Independent Rayleigh fades.
impl TapGenerator for Gaussian {
    fn generate(&mut self, taps: &mut [Complex32]) -> Result<()> {
        self.fill(taps);
        Ok(())
    }
}

/// What a [`TapGenerator`] is built for.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct TapSetup {
    /// Its only source of chance, if results are to repeat. Each batch of a sweep has another.
    pub seed: u64,
    /// The paths between each pair of antennas.
    pub paths: usize,
    /// The (transmit, receive) antennas.
    pub antennas: (usize, usize),
    /// On a moving channel, the cycles of the largest Doppler shift that pass between two calls. The channel state
    /// is exact only for taps that turn no faster than that shift.
    pub cycles_per_step: Option<f64>,
}

pub(super) type BuildGenerator = dyn Fn(TapSetup) -> Result<Box<dyn TapGenerator>> + Send + Sync;

/// A model of the user's own, as a [`Channel`](super::Channel) holds it.
#[derive(Clone)]
pub(super) struct OwnModel {
    pub(super) name: String,
    pub(super) build: Arc<BuildGenerator>,
}

impl OwnModel {
    pub(super) fn new<G: TapGenerator + 'static>(
        build: impl Fn(TapSetup) -> Result<G> + Send + Sync + 'static,
    ) -> Self {
        Self { name: "custom".into(), build: Arc::new(move |setup| Ok(Box::new(Finite(build(setup)?)))) }
    }
}

impl PartialEq for OwnModel {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.build, &other.build)
    }
}

impl fmt::Debug for OwnModel {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.name)
    }
}

/// Refuses taps that would turn a whole run into noise without a word.
struct Finite<G>(G);

impl<G: TapGenerator> TapGenerator for Finite<G> {
    fn generate(&mut self, taps: &mut [Complex32]) -> Result<()> {
        self.0.generate(taps)?;
        match taps.iter().position(|tap| !tap.is_finite()) {
            Some(place) => Err(Error::input("tap generator", format!("tap {place} is {}, not finite", taps[place]))),
            None => Ok(()),
        }
    }
}
