//! Tries hypotheses on the transitions that the chip has made.

use std::sync::Arc;

use backscan_core::Limit;
use backscan_sim::LaneSet;

use super::Inference;
use super::suspects::{Cause, Reason};
use crate::error::Halt;
use crate::evidence::{Argument, Step};
use crate::problem::Hypothesis;
use crate::runs::Observed;
use crate::steps::{explain, screen};

/// With half its state unknown, a step of a larger design can take the solver a third of a second.
const MOST_NETS_SOLVED: usize = 1 << 13;

/// How hard a step is examined.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Check {
    Simulate,
    Solve,
}

impl Inference<'_> {
    /// Drops the live hypotheses that cannot make a transition, which is as sure as `argument`.
    pub(super) fn drop_by_transition(
        &mut self,
        observed: &Arc<Observed>,
        argument: Argument,
        check: Check,
    ) -> Result<(), Halt> {
        if !self.controller.is_usable(&argument) {
            return Ok(());
        }
        let reason = Reason::new(Cause::Impossible(Arc::clone(observed)), argument);
        if !reason.argument.is_empty() && check == Check::Solve {
            let alike = self.joined.entry(Arc::clone(&reason.argument)).or_default();
            alike.extend((!alike.contains(observed)).then(|| Arc::clone(observed)));
        }
        let impossible = self.cannot_make(observed, &self.suspects.live().to_vec(), check)?;
        self.suspects.drop_all(impossible, &reason);
        Ok(())
    }

    /// Drops those of `hypotheses` under which the chip cannot make a step that it has made.
    pub(crate) fn drop_impossible(
        &mut self,
        step: Step,
        hypotheses: &[Hypothesis],
    ) -> Result<(), Halt> {
        let observed = Arc::clone(&self.controller.evidence.step(step).observed);
        let waiting = &self.problem.set(hypotheses.iter().copied()) & self.suspects.live();
        let limit = self.limit;
        let impossible = self.cannot_make(&observed, &waiting.to_vec(), Check::Solve)?;
        let reason = Reason::impossible(&observed);
        self.suspects.drop_all(impossible, &reason);
        self.limit = limit;
        Ok(())
    }

    /// The same for all live hypotheses and every step so far.
    pub(crate) fn drop_impossible_steps(&mut self) -> Result<(), Halt> {
        let live = self.suspects.live().to_vec();
        self.controller.evidence.steps().try_for_each(|step| self.drop_impossible(step, &live))
    }

    /// Measuring the rate can take long. What simulation alone rules out need not wait for it.
    pub(crate) fn screen_crash(&mut self) -> Result<(), Halt> {
        if let Some(crash) = self.controller.evidence.usual_crash() {
            let observed = Arc::clone(&self.controller.evidence.step(crash).observed);
            if !observed.may_be_reset {
                self.drop_by_transition(&observed, Argument::new(), Check::Simulate)?;
            }
        }
        Ok(self.problem.budget.check()?)
    }

    /// Tries the live hypotheses on the side transitions that have come since the last call.
    pub(crate) fn drop_by_side_transitions(&mut self) -> Result<(), Halt> {
        let new = self.controller.evidence.side_transitions().skip(self.side_transitions);
        for observed in new.cloned().collect::<Vec<_>>() {
            self.side_transitions += 1;
            self.drop_by_transition(&observed, Argument::new(), self.check_for(&observed))?;
        }
        Ok(())
    }

    /// Tries the live hypotheses on the scan tests that have come since the last call.
    pub(crate) fn drop_by_scan_tests(&mut self) -> Result<(), Halt> {
        while let Some(observed) = self.controller.evidence.tested_steps.get(self.tested_steps) {
            let observed = Arc::clone(observed);
            let is_failing =
                observed.transition.observed_cycle(self.problem).is_failing(self.problem.circuit);
            // What a passing test shows beyond simulation is seldom worth a search for each fault.
            let is_few = self.suspects.live().len() <= LaneSet::WIDTH;
            let check = if is_failing || is_few { Check::Solve } else { Check::Simulate };
            self.drop_by_transition(&observed, Argument::new(), check)?;
            self.tested_steps += 1;
            self.failing_tests += usize::from(is_failing);
        }
        Ok(())
    }

    /// A row of a trace buffer shows too little to be worth the solver, and in a large design so does
    /// a signature, unless it is the whole state.
    pub(super) fn check_for(&self, Observed { transition, .. }: &Observed) -> Check {
        let is_scan = transition.to.literals().count() > self.problem.traced().len();
        let is_small = self.problem.circuit.drivers().len() <= MOST_NETS_SOLVED;
        if is_scan && is_small || transition.from.is_full() {
            Check::Solve
        } else {
            Check::Simulate
        }
    }

    /// Brings back the faults that were parked. They have met none of the side transitions yet.
    pub(crate) fn unpark_faults(&mut self) {
        self.suspects.unpark();
        self.side_transitions = 0;
    }

    /// Those of `among` that cannot make a transition.
    pub(super) fn cannot_make(
        &mut self,
        observed: &Observed,
        among: &[Hypothesis],
        check: Check,
    ) -> Result<Vec<Hypothesis>, Halt> {
        self.problem.budget.check()?;
        let waiting = self.having_stepped(observed, among);
        if waiting.is_empty() {
            return Ok(waiting);
        }
        Ok(match check {
            Check::Simulate => {
                let views = observed.transition.views(self.problem, &waiting);
                views.iter().flat_map(|(step, group)| screen(self.problem, step, group).0).collect()
            }
            Check::Solve => {
                let found = explain(self.problem, &observed.transition, &[], &waiting)?;
                self.limit = self.limit.or((!found.undecided.is_empty()).then_some(Limit::Solver));
                found.impossible
            }
        })
    }

    /// Those of `among` under which a stop cannot have been in the reset state.
    pub(super) fn having_stepped(&self, stop: &Observed, among: &[Hypothesis]) -> Vec<Hypothesis> {
        let at_reset = self.problem.set(self.at_reset(stop, among));
        among.iter().copied().filter(|&hypothesis| !at_reset.contains(hypothesis)).collect()
    }

    /// Those of `among` under which a stop may follow no step at all, and be the reset state.
    pub(super) fn at_reset(&self, stop: &Observed, among: &[Hypothesis]) -> Vec<Hypothesis> {
        match stop.may_be_reset {
            true => self.problem.starting_in(&stop.transition.to, among),
            false => Vec::new(),
        }
    }
}
