//! What the netlist says of clock cycles under each hypothesis. Nothing here runs the chip or drops
//! a suspect.

mod core_cone;
mod equivalence;
mod explain;
mod miter;
mod preimage;
mod random_run;
mod screen;
#[cfg(test)]
mod tests;

pub(crate) use core_cone::menders;
pub(crate) use equivalence::are_equivalent;
pub(crate) use explain::explain;
pub(crate) use miter::Miter;
pub(crate) use preimage::{Depth, Predecessor, Preimage, Witness};
pub(crate) use random_run::RandomRun;
pub(crate) use screen::screen;
