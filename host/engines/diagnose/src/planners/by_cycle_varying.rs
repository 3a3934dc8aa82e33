//! The planner for a chip that can stop at a given cycle, and whose runs take several paths. It reads
//! each cycle a few times, back from the crash, until a reading fits one of the next cycle.

use backscan_core::Limit;

use super::{FAULT_FREE_PATIENCE, Planner};
use crate::controller::Failure;
use crate::error::Halt;
use crate::inference::Inference;
use crate::options::Method;

/// A cycle is read in at most this many failing runs. Two that still do not fit lie on rare paths.
const MOST_READINGS: f64 = 3.0;

pub(super) struct ByCycleVarying;

impl Planner for ByCycleVarying {
    fn suits(&self, inference: &Inference, failure: Failure) -> bool {
        inference.options.method == Method::Guided
            && inference.options.prunings.invalid_faults
            && failure.cycle.is_some()
    }

    fn run(&self, inference: &mut Inference, failure: Failure) -> Result<(), Halt> {
        inference.drop_impossible_steps()?;
        let (mut later, mut runs_in_vain) = (None, 0);
        for cycle in (0..=failure.cycle.unwrap_or(0)).rev() {
            let request = inference.controller.request_for_cycle(cycle);
            for trials in 1..=(MOST_READINGS / inference.controller.failing_share()).round() as u32
            {
                inference.controller.repeat(request, trials)?;
                let stops = inference.masked_readings(request);
                let is_joined = |later| {
                    let mut signatures =
                        inference.masked_readings(later).into_iter().map(|stop| stop.signature);
                    signatures
                        .any(|signature| stops.iter().any(|stop| stop.state.meets(&signature)))
                };
                if later.is_some_and(is_joined) {
                    break;
                }
            }
            inference.drop_by_side_transitions()?;
            if let Some(later) = later.replace(request) {
                let before = inference.controller.runs();
                inference.join_cycles(request, later)?;
                // Repeats do not count against the patience, but these have confirmed nothing.
                if inference.is_scattered(request) || inference.is_scattered(later) {
                    runs_in_vain += inference.controller.runs() - before;
                }
            }

            let patience = if inference.fault_free_fits() { FAULT_FREE_PATIENCE } else { 1 };
            if inference.suspects.live().is_empty() || inference.is_settled() {
                break;
            } else if cycle > 0
                && inference.runs_since_drop().max(runs_in_vain as f64)
                    >= f64::from(patience) * f64::from(inference.options.patience)
            {
                return Err(Limit::Patience.into());
            }
        }
        Ok(())
    }
}
