//! Planners choose the next run. They cannot drop a suspect: they ask the [`Inference`] to draw its
//! conclusions, so a poor planner costs runs but never the real fault.

mod by_cycle;
mod by_cycle_varying;
mod guided;
mod pruned;
mod published;
mod scan_tests;

use crate::controller::Failure;
use crate::error::Halt;
use crate::inference::Inference;

/// While the fault-free design fits, the fault acts further back, and giving up would leave nearly
/// every fault a suspect. So the patience is then this many times longer.
const FAULT_FREE_PATIENCE: u32 = 4;

/// The first that suits a failure is used.
const PLANNERS: [&dyn Planner; 6] = [
    &published::Published,
    &pruned::Pruned,
    &scan_tests::ScanTests,
    &by_cycle::ByCycle,
    &by_cycle_varying::ByCycleVarying,
    &guided::Guided,
];

/// A strategy for spending chip runs.
trait Planner {
    /// Whether it is the one for these options, this debug block, and what was measured of the chip.
    fn suits(&self, inference: &Inference, failure: Failure) -> bool;

    /// Asks for runs until no more would help, or until it is halted.
    fn run(&self, inference: &mut Inference, failure: Failure) -> Result<(), Halt>;
}

/// Goes back from a failure with the planner that suits it.
pub(crate) fn run(inference: &mut Inference, failure: Failure) -> Result<(), Halt> {
    inference.drop_by_scan_tests()?;
    run_first_suited(&PLANNERS, inference, failure)
}

fn run_first_suited(
    planners: &[&dyn Planner],
    inference: &mut Inference,
    failure: Failure,
) -> Result<(), Halt> {
    let planner = planners.iter().find(|planner| planner.suits(inference, failure));
    planner.map_or(Ok(()), |planner| planner.run(inference, failure))
}
