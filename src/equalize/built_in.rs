//! Which algorithm serves each [`Method`] on each shape of channel.

use super::antennas::Linear;
use super::banded::Banded;
use super::exact::ExactLinear;
use super::expectation_propagation::ExpectationPropagation;
use super::mean_gains::{EqualizerOnMeanGains, Unchanged};
use super::{Algorithm, Method};
use crate::Result;
use crate::channel::StateShape;
use crate::ofdm::Layout;
use crate::scheme::Scheme;

impl Method {
    pub(crate) fn algorithm(self, scheme: &Scheme, layout: &Layout, shape: StateShape) -> Result<Box<dyn Algorithm>> {
        shape.check()?;
        layout.check_width(scheme.subcarriers())?;
        let (tx, rx) = shape.antennas();
        if self == Self::Combining && tx > 1 {
            return Err(self.refusal("it takes one transmit antenna; use \"mmse\""));
        }
        if self == Self::ZeroForcing && tx > rx {
            return Err(self.refusal("it needs antennas.rx of at least antennas.tx; use \"mmse\""));
        }
        if shape.is_varying() { self.for_motion(scheme, layout, shape) } else { self.for_static(scheme, tx, rx) }
    }

    fn for_static(self, scheme: &Scheme, tx: usize, rx: usize) -> Result<Box<dyn Algorithm>> {
        Ok(match self {
            Self::ExpectationPropagation => Box::new(ExpectationPropagation::new(scheme, tx, rx)?),
            Self::Diagonal if (tx, rx) == (1, 1) => Box::new(Unchanged),
            Self::Mmse | Self::ExactMmse | Self::PlainMmse | Self::ZeroForcing | Self::Combining | Self::Diagonal => {
                Box::new(Linear::new(self, scheme, tx, rx))
            }
        })
    }

    fn for_motion(self, scheme: &Scheme, layout: &Layout, shape: StateShape) -> Result<Box<dyn Algorithm>> {
        if self.ignores_motion() {
            let still = self.for_static(scheme, shape.transmitters(), shape.receivers())?;
            Ok(Box::new(EqualizerOnMeanGains { still, energy: scheme.mean_energy() }))
        } else if self == Self::Mmse && Banded::suits(layout, shape) {
            Ok(Box::new(Banded::new(scheme, layout, shape)?))
        } else {
            Ok(Box::new(ExactLinear::new(self, scheme, layout, shape)?))
        }
    }
}
