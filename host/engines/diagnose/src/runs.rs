//! Runs and their records: what was asked of the chip, and what it showed.

mod log;
mod mask;
mod transition;

pub(crate) use log::{Answers, AppliedTest, Request, RunLog, Stop};
pub(crate) use mask::{Mask, Watched};
pub(crate) use transition::{Observed, Transition};
