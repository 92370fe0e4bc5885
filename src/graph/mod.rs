//! Flowgraphs built from a link.

mod builder;
mod simulation;

pub(crate) use simulation::{Batch, Outcome, Simulation};
