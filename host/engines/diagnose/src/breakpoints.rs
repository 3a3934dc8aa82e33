//! Ways to find a breakpoint that is worth a run, for the planners to draw on. They work from
//! guesses, and so conclude nothing.

mod faded_errors;
mod look_ahead;
mod predecessor;
mod shape;
mod successor;

pub(crate) use faded_errors::{ExpectedRun, FadedErrors};
pub(crate) use look_ahead::{Forecast, LookAhead};
pub(crate) use predecessor::PredecessorCubes;
pub(crate) use successor::successor_cube;
