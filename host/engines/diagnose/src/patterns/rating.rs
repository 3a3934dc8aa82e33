//! How well one test tells a batch of suspects apart, by exact simulation.

use backscan_sim::{EventSim, LaneSet, Parallel, fault_free_frame};
use backscan_trace::{Inputs, State};

use super::Conditions;
use crate::problem::{Hypothesis, Problem};

/// The ordered pairs of suspects that may give the same response, each with itself included. Divided
/// by their number, that is how many are expected to be left.
pub(super) fn pairs_left(
    problem: &Problem,
    conditions: &Conditions,
    batch: &[Hypothesis],
    state: &State,
    inputs: &Inputs,
) -> usize {
    let (base, mut sim) =
        (fault_free_frame(problem.circuit, state, inputs), EventSim::new(&problem.fanouts));
    sim.propagate(&problem.lanes(batch), &mut Parallel, &base, []);

    let members = LaneSet::first(batch.len());
    let mut alike = vec![members; batch.len()];
    for &(flop, value) in &sim.next {
        // The base state is known in just the flops whose readings are believed.
        if conditions.base.get(flop).known().is_some() {
            for bit in [false, true] {
                let others = !value.equal_to(!bit);
                (value.equal_to(bit) & members).iter().for_each(|lane| alike[lane] &= others);
            }
        }
    }
    alike.iter().map(|lanes| lanes.count() as usize).sum()
}
