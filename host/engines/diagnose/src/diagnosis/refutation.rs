//! The evidence against a dropped fault, in a form that a person can check.

use backscan_netlist::Logic;
use backscan_trace::{Cube, Inputs, State};
use index_vec::Idx;

use crate::evidence::Evidence;
use crate::inference::{Cause, Reason};
use crate::problem::{Hypothesis, Problem};
use crate::runs::{Observed, Transition};
use crate::steps::Preimage;

/// Why a fault is not a suspect. Runs count from 1; run 0 is a crash that the chip already held.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Refutation {
    /// The chip went from `before` to `after` in one cycle, and with this fault it cannot.
    Impossible {
        /// The run that showed it.
        run: u64,
        /// The scan test that showed it instead, counted from 1. `run` is the last one before it.
        scan_test: Option<u64>,
        /// From the signature, or as the scan test loaded it.
        before: State,
        /// The recorded inputs, if any.
        inputs: Inputs,
        /// From the scan.
        after: State,
        /// The run's breakpoint, if the argument needs that the chip was not yet in it.
        not_before: Option<State>,
        /// For a slow net, the state and the inputs of the cycle before `before`.
        earlier: Option<Box<(State, Inputs)>>,
    },
    /// With this fault, these flops would not have had the values that they had in cycle 0.
    WrongStart {
        /// The run that showed it.
        run: u64,
        /// Those values.
        state: State,
    },
    /// With this fault, no path from reset to the stop of the first of `runs` avoids the cubes
    /// that the chip never entered.
    NoPath {
        /// That run, and those that showed the states that it could be traced back to.
        runs: Vec<u64>,
        /// The cubes.
        misses: Vec<Miss>,
    },
    /// With this fault, the chip could have left the state in which a run stopped only for cubes
    /// that it never entered.
    DeadEnd {
        /// That run.
        run: u64,
        /// The cubes.
        misses: Vec<Miss>,
    },
}

/// A breakpoint that the chip did not hit.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Miss {
    /// The first run with it.
    pub run: u64,
    /// How many runs were made with it.
    pub trials: u32,
    /// The breakpoint.
    pub cube: State,
}

/// How much of an impossible step a refutation holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    /// All that was seen of it.
    Whole,
    /// The bits that the argument needs, which takes many calls of the solver.
    Core,
}

pub(crate) fn refutation(
    problem: &Problem,
    evidence: &Evidence,
    (hypothesis, reason): (Hypothesis, &Reason),
    extent: Extent,
) -> Refutation {
    let claims = reason.argument.iter().map(|&claim| evidence.claims.statement(claim));
    let misses =
        claims.filter(|claim| claim.is_miss()).map(|claim| claim.request()).map(|miss| Miss {
            run: evidence.answers(miss).first_run,
            trials: evidence.answers(miss).trials,
            cube: evidence.log.breakpoint(miss).state.clone(),
        });
    let cut = |step: &Transition, reset: Option<&State>| match extent {
        Extent::Whole => step.clone(),
        Extent::Core => core(problem, hypothesis, step.clone(), reset),
    };
    match reason.cause {
        Cause::Impossible(ref observed) => {
            let reset = || problem.reset_under(hypothesis);
            let reset = observed.may_be_reset.then(reset);
            impossible(
                cut(&observed.transition.under(problem, hypothesis), reset.as_ref()),
                observed,
            )
        }
        Cause::WrongStart(run, ref seen) => {
            let reset = problem.reset_under(hypothesis);
            let wrong = seen.literals().filter(|&(flop, bit)| reset.get(flop) == (!bit).into());
            Refutation::WrongStart { run, state: State::from_literals(seen.width(), wrong) }
        }
        Cause::NoPath(ref steps) => {
            let runs = steps.iter().map(|step| step.run).collect();
            Refutation::NoPath { runs, misses: misses.collect() }
        }
        Cause::DeadEnd(run) => Refutation::DeadEnd { run, misses: misses.collect() },
    }
}

fn impossible(step: Transition, &Observed { run, scan_test, .. }: &Observed) -> Refutation {
    let Transition { from: before, inputs, to: after, not_from: not_before, earlier, .. } = step;
    Refutation::Impossible { run, scan_test, before, inputs, after, not_before, earlier }
}

/// Forgets as much of an impossible step as leaves it impossible. `reset` is given if the chip may
/// have made no step at all.
fn core(
    problem: &Problem,
    hypothesis: Hypothesis,
    mut step: Transition,
    reset: Option<&State>,
) -> Transition {
    let is_impossible = |step: &Transition| {
        !reset.is_some_and(|reset| reset.meets(&step.to))
            && Preimage::is_empty(problem, hypothesis, step)
    };
    let without_breakpoint = Transition { not_from: None, ..step.clone() };
    if is_impossible(&without_breakpoint) {
        step = without_breakpoint;
    }
    forget(problem, &mut step, |step| &mut step.to, &is_impossible);
    forget(problem, &mut step, |step| &mut step.from, &is_impossible);
    forget(problem, &mut step, |step| &mut step.inputs, &is_impossible);
    step
}

/// Makes unknown the bits of one part of a step that its impossibility does not need. Halving finds
/// the few that matter, among thousands, in few calls.
fn forget<I: Idx>(
    problem: &Problem,
    step: &mut Transition,
    part: fn(&mut Transition) -> &mut Cube<I>,
    is_impossible: &impl Fn(&Transition) -> bool,
) {
    let known: Vec<I> = part(step).literals().map(|(index, _)| index).collect();
    let mut groups = Vec::from_iter((!known.is_empty()).then_some(known.as_slice()));
    while let Some(group) = groups.pop().filter(|_| !problem.budget.is_cancelled()) {
        let mut weaker = step.clone();
        group.iter().for_each(|&index| part(&mut weaker).set(index, Logic::Unknown));
        if is_impossible(&weaker) {
            *step = weaker;
        } else if group.len() > 1 {
            groups.extend(<[_; 2]>::from(group.split_at(group.len() / 2)));
        }
    }
}
