//! SAT: one [`Solver`] trait over the back ends, and a [`Formula`] that circuits evaluate into.

mod cadical;
mod formula;
#[cfg(feature = "minisat")]
mod minisat;
mod solver;

pub use formula::{Formula, Signal};
pub use solver::{Backend, Lit, Outcome, Solver, UnknownBackend};
