//! One clock cycle of the chip, as far as it is known.

use std::collections::BTreeMap;

use backscan_chip::{Bit, Snapshot};
use backscan_netlist::Logic;
use backscan_sim::ObservedCycle;
use backscan_trace::{Inputs, State};

use crate::problem::{Hypothesis, Problem};

/// What is known of one clock cycle.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Transition {
    pub(crate) from: State,
    pub(crate) inputs: Inputs,
    pub(crate) to: State,
    /// The breakpoint that stopped the chip at `to`. It did not match a cycle earlier.
    pub(crate) not_from: Option<State>,
    /// The cycle before, if it is known and the faults remember it.
    pub(crate) earlier: Option<Box<(State, Inputs)>>,
    /// Whether `from` was scanned in and not seen, so that a stuck flop may have had another value.
    pub(crate) is_loaded: bool,
}

impl Transition {
    pub(crate) fn new(from: State, inputs: Inputs, to: State) -> Self {
        Self { from, inputs, to, not_from: None, earlier: None, is_loaded: false }
    }

    /// The cycle that led to a stop.
    pub(crate) fn leading_to(problem: &Problem, seen: &Snapshot) -> Self {
        let mut cycles = problem.cycles_of(seen);
        let (from, inputs) = cycles.swap_remove(cycles.len() - 2);
        Self::new(from, inputs, seen.state.clone())
    }

    /// What is left of this cycle if the records of some keepers, by their indices, may be false: the
    /// values that those keepers took.
    pub(crate) fn distrusting(&self, problem: &Problem, keepers: &[usize]) -> Self {
        let mut step = self.clone();
        for keeper in keepers.iter().map(|&index| problem.keepers.all[index]) {
            let earlier = step.earlier.as_deref_mut();
            match keeper.bit {
                Bit::Input(input) => {
                    step.to.set(keeper.flop, keeper.holding(self.inputs.get(input)));
                    step.inputs.set(input, Logic::Unknown);
                    if let Some((_, inputs)) = earlier {
                        step.from.set(keeper.flop, keeper.holding(inputs.get(input)));
                        inputs.set(input, Logic::Unknown);
                    }
                }
                // Any of the states may have this flop from a signature.
                Bit::Signature(flop) => {
                    let states = [&mut step.from, &mut step.to].into_iter();
                    states
                        .chain(earlier.map(|(state, _)| state))
                        .for_each(|state| state.set(flop, Logic::Unknown));
                }
                _ => {}
            }
        }
        step
    }

    /// This cycle as it must be taken under a hypothesis.
    pub(crate) fn under(&self, problem: &Problem, hypothesis: Hypothesis) -> Self {
        self.distrusting(problem, &problem.falsified_under(hypothesis))
    }

    /// The same for several, in groups that take it alike.
    pub(crate) fn views(
        &self,
        problem: &Problem,
        hypotheses: &[Hypothesis],
    ) -> Vec<(Self, Vec<Hypothesis>)> {
        if problem.keepers.all.is_empty() {
            return vec![(self.clone(), hypotheses.to_vec())];
        }
        let mut groups: BTreeMap<Vec<usize>, Vec<Hypothesis>> = BTreeMap::new();
        for &hypothesis in hypotheses {
            groups.entry(problem.falsified_under(hypothesis)).or_default().push(hypothesis);
        }
        groups
            .into_iter()
            .map(|(keepers, group)| (self.distrusting(problem, &keepers), group))
            .collect()
    }

    pub(crate) fn observed_cycle(&self, problem: &Problem) -> ObservedCycle {
        let frame = problem.frames.frame(&self.from, &self.inputs);
        let observed_cycle = ObservedCycle::of_frame(frame, [&self.from, &self.to]);
        match self.earlier.as_deref() {
            _ if self.is_loaded => observed_cycle.loaded(),
            Some((state, inputs)) => observed_cycle.after(problem.circuit, state, inputs),
            None => observed_cycle,
        }
    }

    /// The same cycle, supposing that it started in `state`; `None` if it cannot have.
    pub(crate) fn starting_in(&self, state: &State) -> Option<Self> {
        let is_excluded = self.not_from.as_ref().is_some_and(|cube| cube.contains(state));
        self.from.meet(state).filter(|_| !is_excluded).map(|from| Self { from, ..self.clone() })
    }
}

/// A transition that runs have shown.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Observed {
    pub(crate) transition: Transition,
    /// The run that completed it; 0 for a crash that the chip held.
    pub(crate) run: u64,
    /// Whether the chip may have stopped in cycle 0, so that there was no transition at all.
    pub(crate) may_be_reset: bool,
    /// The scan test that showed it, from 1. `run` is then the last run before that.
    pub(crate) scan_test: Option<u64>,
}

impl Observed {
    /// One that the chip surely made.
    pub(crate) fn new(transition: Transition, run: u64) -> Self {
        Self { transition, run, may_be_reset: false, scan_test: None }
    }
}
