//! What simulation says of one step under many hypotheses: 256 at a time, on all cores, and each only
//! as far as it differs from the fault-free cycle.

use std::ops::Not;

use backscan_sim::{EventSim, LaneSet, Model, ObservedCycle};
use backscan_trace::State;
use rayon::prelude::*;

use super::preimage::Witness;
use crate::problem::{Hypothesis, Problem, in_lanes};
use crate::runs::Transition;

/// Those that three-valued simulation refutes, and the others.
pub(crate) fn screen(
    problem: &Problem,
    step: &Transition,
    hypotheses: &[Hypothesis],
) -> (Vec<Hypothesis>, Vec<Hypothesis>) {
    screen_on(problem, &step.observed_cycle(problem), hypotheses)
}

/// The same on a cycle that has been simulated. The others come in topological order.
pub(super) fn screen_on(
    problem: &Problem,
    cycle: &ObservedCycle,
    hypotheses: &[Hypothesis],
) -> (Vec<Hypothesis>, Vec<Hypothesis>) {
    let (mut cleared, left) = cleared_by_paths(problem, cycle, hypotheses);
    let refutes = |sim: &mut EventSim<_>, batch: &[_]| cycle.refutes(sim, &problem.lanes(batch));
    let (refuted, others) = split(problem, &problem.by_net(&left), refutes);
    cleared.extend(refuted);
    (cleared, others)
}

/// Those under which a cycle with no unknown net surely is as it was seen, and the others.
pub(super) fn surely_making(
    problem: &Problem,
    cycle: &ObservedCycle,
    hypotheses: &[Hypothesis],
) -> (Vec<Hypothesis>, Vec<Hypothesis>) {
    split(problem, hypotheses, |sim, batch| cycle.surely_allows(sim, &problem.lanes(batch)))
}

/// Those that cannot mend the flops that the fault-free design gets wrong, and the others. Simulation
/// would refute them too.
fn cleared_by_paths(
    problem: &Problem,
    cycle: &ObservedCycle,
    hypotheses: &[Hypothesis],
) -> (Vec<Hypothesis>, Vec<Hypothesis>) {
    let is_worthwhile = hypotheses.len() > LaneSet::WIDTH && !problem.budget.is_cancelled();
    let Some(paths) = is_worthwhile.then(|| cycle.path_traces(problem.circuit)).flatten() else {
        return (Vec::new(), hypotheses.to_vec());
    };
    let may_mend =
        paths.are_cut_by(hypotheses, |&hypothesis| problem.candidate(hypothesis).faults());
    let mut may_mend = may_mend.into_iter();
    hypotheses.iter().partition(|_| may_mend.next() == Some(false))
}

/// Those under which a witness makes the step, and the others.
pub(crate) fn share(
    problem: &Problem,
    to: &State,
    witness: &Witness,
    hypotheses: &[Hypothesis],
) -> (Vec<Hypothesis>, Vec<Hypothesis>) {
    let Witness { state, inputs, unknowns } = witness;
    let observed_cycle = ObservedCycle::concrete(problem.circuit, [state, to], inputs, unknowns);
    split(problem, hypotheses, |sim, batch| {
        observed_cycle.confirms(sim, &Model::new(problem.circuit, problem.selected(batch)))
    })
}

/// Those in the lanes that `test` gives, and the others. An interruption leaves the rest among those.
fn split<V: Copy + PartialEq + Not<Output = V>>(
    problem: &Problem,
    hypotheses: &[Hypothesis],
    test: impl Fn(&mut EventSim<V>, &[Hypothesis]) -> LaneSet + Sync,
) -> (Vec<Hypothesis>, Vec<Hypothesis>) {
    let batches = hypotheses.par_chunks(LaneSet::WIDTH).with_min_len(16);
    let results: Vec<LaneSet> = batches
        .map_init(
            || EventSim::new(&problem.fanouts),
            |sim, batch| {
                if problem.budget.is_cancelled() { LaneSet::NONE } else { test(sim, batch) }
            },
        )
        .collect();
    let (mut inside, mut outside) = (Vec::new(), Vec::new());
    for (batch, lanes) in hypotheses.chunks(LaneSet::WIDTH).zip(results) {
        inside.extend(in_lanes(batch, lanes));
        outside.extend(in_lanes(batch, !lanes));
    }
    (inside, outside)
}
