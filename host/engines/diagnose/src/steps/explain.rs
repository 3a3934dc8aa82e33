//! Which hypotheses can make a step, and how. Simulation first, SAT for what it leaves.
//!
//! Three-valued simulation of the known bits refutes most faults that can be refuted. Then the
//! fault-free design is tried. If it can make the step, so can most faults, by the same witness. If
//! it cannot, neither can any fault outside the cone of the flops that it gets wrong. The rest go
//! to the solver in batches, which is asked for any member that fits: each witness is simulated under
//! the others, and one refutation settles all that are left.

use backscan_sim::LaneSet;
use backscan_trace::State;
use rayon::prelude::*;

use super::core_cone;
use super::preimage::{Depth, Predecessor, Preimage, Witness};
use super::screen::{screen_on, share, surely_making};
use crate::error::Halt;
use crate::problem::{Hypothesis, Problem};
use crate::runs::Transition;

/// The batches that are solved in parallel. It is fixed, so that the result does not depend on the
/// number of cores.
const WAVE: usize = 4;
/// A step gets this many solver calls, divided by the nets, but no fewer than `MIN_CALLS`. That
/// counts work and not time, for the same reason.
const NETS_SOLVED: usize = 1 << 23;
const MIN_CALLS: usize = 16;
/// A step that the fault-free design cannot make gets this many times more: it rules out most faults.
const MORE_CALLS_FOR_AN_ERROR: usize = 64;

/// The hypotheses, sorted by whether they can make a step.
#[derive(Default)]
pub(crate) struct Explanations {
    /// A predecessor, and those that can make the step from it.
    pub(crate) possible: Vec<(State, Vec<Hypothesis>)>,
    /// Those that can make it at most from avoided cubes, and the indices of cubes that show it.
    pub(crate) blocked: Vec<(Hypothesis, Vec<usize>)>,
    /// Those that cannot make it at all.
    pub(crate) impossible: Vec<Hypothesis>,
    /// Those that the solver gave up on, or that a limit left unexamined.
    pub(crate) undecided: Vec<Hypothesis>,
}

impl Explanations {
    fn append(&mut self, other: Self) {
        self.possible.extend(other.possible);
        self.blocked.extend(other.blocked);
        self.impossible.extend(other.impossible);
        self.undecided.extend(other.undecided);
    }

    fn rule_out(
        &mut self,
        hypotheses: impl IntoIterator<Item = Hypothesis>,
        blocking_cubes: &[usize],
    ) {
        match blocking_cubes {
            [] => self.impossible.extend(hypotheses),
            _ => self.blocked.extend(hypotheses.into_iter().map(|h| (h, blocking_cubes.to_vec()))),
        }
    }

    fn allow(&mut self, predecessor: &State, hypotheses: Vec<Hypothesis>) {
        match self.possible.iter_mut().rev().take(WAVE).find(|(state, _)| state == predecessor) {
            _ if hypotheses.is_empty() => {}
            Some((_, sharers)) => sharers.extend(hypotheses),
            None => self.possible.push((predecessor.clone(), hypotheses)),
        }
    }
}

/// Looks for a predecessor outside all of `avoid`, under each hypothesis.
pub(crate) fn explain(
    problem: &Problem,
    step: &Transition,
    avoid: &[&State],
    hypotheses: &[Hypothesis],
) -> Result<Explanations, Halt> {
    let mut all = Explanations::default();
    for (step, group) in step.views(problem, hypotheses) {
        all.append(explain_view(problem, &step, avoid, &group)?);
    }
    Ok(all)
}

fn explain_view(
    problem: &Problem,
    step: &Transition,
    avoid: &[&State],
    hypotheses: &[Hypothesis],
) -> Result<Explanations, Halt> {
    problem.budget.check()?;
    let mut found = Explanations::default();
    if hypotheses.is_empty() {
        return Ok(found);
    }
    let mut waiting;
    let cycle = step.observed_cycle(problem);
    (found.impossible, waiting) = screen_on(problem, &cycle, hypotheses);
    // With nothing unknown, simulation is exact, and the solver would only find the same start.
    let mut excluded = avoid.iter().copied().chain(&step.not_from);
    if cycle.is_determined() && !excluded.any(|cube| cube.meets(&step.from)) {
        let sure;
        (sure, waiting) = surely_making(problem, &cycle, &waiting);
        found.allow(&step.from, sure);
    }
    let explainer = Explainer { problem, step, avoid };

    let mut calls = (NETS_SOLVED / problem.circuit.drivers().len().max(1)).max(MIN_CALLS);
    if waiting.len() > 1 && !explainer.start(&mut waiting, &mut found) {
        calls *= MORE_CALLS_FOR_AN_ERROR;
    }
    while !waiting.is_empty() && calls > 0 && !problem.budget.is_cancelled() {
        let wave = waiting.split_off(waiting.len().saturating_sub(WAVE * LaneSet::WIDTH));
        let batches = wave.par_chunks(LaneSet::WIDTH);
        let each = calls.div_ceil(batches.len());
        for batch in batches.map(|batch| explainer.solve(batch, each)).collect::<Vec<_>>() {
            calls = calls.saturating_sub(batch.calls);
            found.append(batch.found);
            batch.last.inspect(|witness| explainer.share(witness, &mut waiting, &mut found));
        }
    }
    found.undecided.extend(waiting);
    Ok(found)
}

struct Explainer<'a> {
    problem: &'a Problem<'a>,
    step: &'a Transition,
    avoid: &'a [&'a State],
}

#[derive(Default)]
struct Solved {
    found: Explanations,
    calls: usize,
    /// The last witness, which other batches may share.
    last: Option<Witness>,
}

impl Explainer<'_> {
    /// Solves the step for the fault-free design, which settles most hypotheses. Tells whether that
    /// design may be able to make it.
    fn start(&self, waiting: &mut Vec<Hypothesis>, found: &mut Explanations) -> bool {
        let Self { problem, step, avoid } = *self;
        let cones = match core_cone::find(problem, step, avoid) {
            Ok(witness) => {
                witness.inspect(|witness| self.share(witness, waiting, found));
                return true;
            }
            Err(cones) => cones,
        };
        for cone in cones {
            let outside_cone = waiting.extract_if(.., |&mut h| !cone.holds_fault_of(problem, h));
            found.rule_out(outside_cone, &cone.blocking_cubes);
        }
        false
    }

    fn share(&self, witness: &Witness, waiting: &mut Vec<Hypothesis>, found: &mut Explanations) {
        if !waiting.is_empty() {
            let served;
            (served, *waiting) = share(self.problem, &self.step.to, witness, waiting);
            found.allow(&witness.state, served);
        }
    }

    fn solve(&self, batch: &[Hypothesis], most_calls: usize) -> Solved {
        let mut preimage = Preimage::new(self.problem, batch, self.step, Depth::OneCycle);
        let mut outside = preimage.outside(self.avoid);
        let (mut solved, mut waiting) = (Solved::default(), batch.to_vec());
        // Once none is left that avoids the cubes, the question is which can make the step at all.
        let mut blocking_cubes = Vec::new();
        while !waiting.is_empty()
            && solved.calls < most_calls
            && !self.problem.budget.is_cancelled()
        {
            solved.calls += 1;
            match preimage.find(&outside) {
                Predecessor::Found(witness) => {
                    let member = preimage.member();
                    waiting.retain(|&hypothesis| hypothesis != batch[member]);
                    let mut served = vec![batch[member]];
                    if !waiting.is_empty() {
                        let (more, others) = share(self.problem, &self.step.to, &witness, &waiting);
                        served.extend(more);
                        waiting = others;
                    }
                    (0..batch.len())
                        .filter(|&member| served.contains(&batch[member]))
                        .for_each(|member| preimage.retire(member));
                    if blocking_cubes.is_empty() {
                        solved.found.allow(&witness.state, served);
                        solved.last = Some(witness);
                    } else {
                        solved.found.rule_out(served, &blocking_cubes);
                    }
                }
                Predecessor::Empty => {
                    blocking_cubes = preimage.core(&outside);
                    outside.clear();
                    if blocking_cubes.is_empty() {
                        solved.found.impossible.append(&mut waiting);
                    }
                }
                Predecessor::Undecided => solved.calls = most_calls,
            }
        }
        match blocking_cubes.is_empty() {
            true => solved.found.undecided.extend(waiting),
            false => solved.found.rule_out(waiting, &blocking_cubes),
        }
        solved
    }
}
