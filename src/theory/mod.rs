//! Error rates and other figures of a link that need no simulation of its channel.
//!
//! Error rates are integrals of the fading's moment-generating function, over Craig's form of the Gaussian tail.
//!
//! # References
//!
//! - Craig, "A New, Simple and Exact Result for Calculating the Probability of Error for Two-Dimensional Signal
//!   Constellations".
//! - Simon and Alouini, "Digital Communication over Fading Channels".

mod capacity;
mod closed_form;
mod distances;
mod formula;
mod genie_bound;
mod integrals;
mod peaks;
mod trellis_bound;
mod union_bound;

pub(crate) use distances::{Distance, Distances};
pub(crate) use formula::Theory;
pub(crate) use genie_bound::GenieBound;
pub(crate) use peaks::PeakRatios;

use self::capacity::capacity;
use self::closed_form::closed_form;
use self::integrals::{craig, rice_transform};
use self::trellis_bound::trellis_bound;
use self::union_bound::union_bound;
use crate::channel::{Redraw, StateShape};
use crate::link::Link;
use crate::measure::Measure;
use crate::names::same_name;

/// Shannon's limit, or the error rate of an uncoded link whose receiver knows the channel, if there is one.
pub(crate) fn of(link: &Link, measure: Measure) -> Option<Theory> {
    if link.channel().has_own_taps() {
        return None;
    }
    if measure == Measure::Mi {
        return capacity(link);
    }
    let is_ml = ["ml", "exhaustive"].iter().any(|name| same_name(name, link.detector_name()));
    if !is_ideal(link) || !is_ml {
        return None;
    }
    closed_form(link, measure).or_else(|| trellis_bound(link, measure)).or_else(|| union_bound(link, measure))
}

/// Whether the link is uncoded, and its receiver knows the one tap of each subcarrier.
fn is_ideal(link: &Link) -> bool {
    let channel = link.channel();
    link.frame().is_none()
        && link.state_shape() == StateShape::OneTap
        && channel.estimation_error == 0.0
        && !link.is_estimated()
        && channel.impairments.is_ideal()
        && !link.is_packets()
        && channel.redraw() != Some(Redraw::Never)
        && channel.taps() <= link.layout().carriers().prefix() + 1
}
