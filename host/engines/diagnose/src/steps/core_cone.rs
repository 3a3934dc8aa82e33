//! What keeps the fault-free design from making a step. An unsatisfiable core is a set of flops that
//! cannot all take the values that they did, and a fault must lie in the fan-in cone of each core.

use backscan_core::Signal;
use backscan_netlist::{Flop, Net};
use backscan_trace::State;
use index_vec::IndexVec;

use super::preimage::{Depth, Predecessor, Preimage, Witness};
use crate::problem::{Hypothesis, Problem};
use crate::runs::Transition;

/// Each further core costs a call of the solver, and rules out less than the one before.
const MAX_CORES: usize = 4;

pub(crate) struct CoreCone {
    cone: IndexVec<Net, bool>,
    /// The indices of the avoided cubes that are part of it.
    pub(crate) blocking_cubes: Vec<usize>,
}

impl CoreCone {
    pub(crate) fn holds_fault_of(&self, problem: &Problem, hypothesis: Hypothesis) -> bool {
        let circuit = problem.circuit;
        problem.candidate(hypothesis).faults().flat_map(|fault| fault.nets(circuit)).any(|net| {
            // A stuck flop acts on more than its output.
            circuit.flop_on(net).is_some()
                || circuit.net_copies(net).chain([net]).any(|n| self.cone[n])
        })
    }
}

/// A fault-free witness outside `avoid`, `None` if the solver cannot tell, or the cones of cores that share no flop.
pub(crate) fn find(
    problem: &Problem,
    step: &Transition,
    avoid: &[&State],
) -> Result<Option<Witness>, Vec<CoreCone>> {
    let open = Transition { to: State::unknown(step.to.width()), ..step.clone() };
    let mut preimage = Preimage::new(problem, &[problem.fault_free()], &open, Depth::OneCycle);
    let outside = preimage.outside(avoid);
    let goals = step.to.literals().map(|(flop, bit)| (flop, preimage.leads_to(flop, bit)));
    let mut goals: Vec<(Flop, Signal)> = goals.filter(|&(_, goal)| goal != Signal::TRUE).collect();

    let mut cones = Vec::new();
    while cones.len() < MAX_CORES {
        let conditions = |goals: &[(Flop, Signal)], outside: &[Signal]| {
            goals.iter().map(|&(_, goal)| goal).chain(outside.iter().copied()).collect::<Vec<_>>()
        };
        match preimage.find(&conditions(&goals, &outside)) {
            Predecessor::Found(witness) if cones.is_empty() => return Ok(Some(witness)),
            Predecessor::Undecided if cones.is_empty() => return Ok(None),
            Predecessor::Found(_) | Predecessor::Undecided => break,
            Predecessor::Empty => {}
        }
        let goals_in_core = |preimage: &Preimage| {
            let core = preimage.core(&conditions(&goals, &[]));
            Vec::from_iter(core.into_iter().map(|index| goals[index]))
        };
        let (mut blocking_cubes, mut core) = (preimage.core(&outside), goals_in_core(&preimage));
        // A core that needs no miss is certain, and so is preferred.
        if !blocking_cubes.is_empty()
            && matches!(preimage.find(&conditions(&goals, &[])), Predecessor::Empty)
        {
            blocking_cubes.clear();
            core = goals_in_core(&preimage);
        }
        // Goals that are plainly wrong are all the same signal, and each a core by itself.
        if let Some(&wrong) = core.iter().find(|&&(_, goal)| goal == Signal::FALSE) {
            core = vec![wrong];
        }

        let ends = core.iter().map(|&(flop, _)| problem.circuit.flops()[flop].next);
        cones.push(CoreCone { cone: problem.circuit.cone_of(ends), blocking_cubes });
        if core.is_empty() {
            break;
        }
        goals.retain(|goal| core.binary_search_by_key(&goal.0, |&(flop, _)| flop).is_err());
    }
    cones.sort_by_key(|cone| !cone.blocking_cubes.is_empty());
    Err(cones)
}

/// If the fault-free design cannot make a step, hypotheses of which any set that can has one.
pub(crate) fn menders(problem: &Problem, step: &Transition) -> Option<Vec<Hypothesis>> {
    let inside = |cone: CoreCone| {
        Vec::from_iter(
            problem.classes.indices().filter(|&class| cone.holds_fault_of(problem, class)),
        )
    };
    find(problem, step, &[]).err()?.into_iter().map(inside).min_by_key(Vec::len)
}
