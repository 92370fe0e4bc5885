//! What an equalizer implements.

use num_complex::Complex32;

use crate::Result;
use crate::channel::Observation;

/// The work of an [`Equalizer`](super::Equalizer). One that a [`Registry`](crate::link::Registry) knows serves every scheme, detector and
/// code.
///
/// ```
/// use ofdm_im::Complex32;
/// use ofdm_im::detect::Observation;
/// use ofdm_im::equalize::Algorithm;
/// use ofdm_im::link::{LinkFile, Registry};
///
/// /// For one transmit antenna: listens to the first receive antenna alone.
/// struct First;
///
/// impl Algorithm for First {
///     fn equalize(
///         &mut self,
///         seen: Observation<'_>,
///         received: &mut [Complex32],
///         gains: &mut [Complex32],
///     ) -> ofdm_im::Result<f32> {
///         received.copy_from_slice(&seen.received()[..received.len()]);
///         gains.copy_from_slice(&seen.gains()[..gains.len()]);
///         Ok(seen.noise_power())
///     }
/// }
///
/// let registry = Registry::default().with_equalizer("first", |_link| Ok(First));
/// let file = LinkFile::parse_with("antennas.rx = 2", &["receiver.equalizer=first"], &registry)?;
/// let equalizer = file.link().equalizer()?;
/// # Ok::<(), ofdm_im::Error>(())
/// ```
pub trait Algorithm: Send {
    /// Turns one OFDM symbol into y = h·s + w for the subcarriers of each transmit antenna in turn. It writes y to
    /// `received` and h to `gains`, and gives the power of w.
    ///
    /// `seen` has the [shape](crate::link::Link::state_shape) of the link that it was built for. Where the power of w
    /// differs between subcarriers, divide each y and h by its root and give 1.
    fn equalize(&mut self, seen: Observation<'_>, received: &mut [Complex32], gains: &mut [Complex32]) -> Result<f32>;
}

impl<A: Algorithm + ?Sized> Algorithm for Box<A> {
    fn equalize(&mut self, seen: Observation<'_>, received: &mut [Complex32], gains: &mut [Complex32]) -> Result<f32> {
        (**self).equalize(seen, received, gains)
    }
}
