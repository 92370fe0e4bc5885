//! Flowgraphs built from a link. A sweep runs one for each Monte Carlo batch, from the same public blocks that a user
//! would connect.

mod builder;
mod simulation;

pub(crate) use simulation::{Batch, Outcome, Simulation};
