//! Sets of flops and inputs that are to count as unknown.

use std::collections::BTreeSet;

use backscan_chip::Snapshot;
use backscan_netlist::{Flop, Input, Logic};
use backscan_trace::{Cube, Inputs, State};
use index_vec::{Idx, IndexVec};

use crate::problem::Problem;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Mask {
    pub(crate) flops: BTreeSet<Flop>,
    pub(crate) inputs: BTreeSet<Input>,
}

impl Mask {
    pub(crate) fn of_flops(flops: impl IntoIterator<Item = Flop>) -> Self {
        Self { flops: flops.into_iter().collect(), inputs: BTreeSet::new() }
    }

    pub(crate) fn between_states(a: &State, b: &State) -> Self {
        Self::of_flops(conflicts(a, b))
    }

    /// The bits in which two cycles are known to differ.
    pub(crate) fn between_cycles(a: &(State, Inputs), b: &(State, Inputs)) -> Self {
        Self { flops: conflicts(&a.0, &b.0).collect(), inputs: conflicts(&a.1, &b.1).collect() }
    }

    /// The bits in which two stops are known to differ, in the last cycle or in any before it.
    pub(crate) fn between(problem: &Problem, a: &Snapshot, b: &Snapshot) -> Self {
        let (a, b, mut all) = (problem.cycles_of(a), problem.cycles_of(b), Self::default());
        for (a, b) in a.iter().rev().zip(b.iter().rev()) {
            all.add(&Self::between_cycles(a, b));
        }
        all
    }

    /// The bits that the debug block shows, and that the bench could not read in a snapshot.
    pub(crate) fn unread(problem: &Problem, seen: &Snapshot) -> Self {
        let signature = problem.signature.iter();
        let signature = signature.filter(|&&flop| seen.signature.get(flop) == Logic::Unknown);
        let columns = problem.traced().iter_enumerated();
        let traced = columns
            .filter(|&(column, _)| seen.trace.iter().any(|row| row.get(column) == Logic::Unknown));
        let mut unread = Self::unread_in_scan(problem, &seen.state, &seen.inputs);
        unread.flops.extend(signature.chain(traced.map(|(_, flop)| flop)));
        unread
    }

    /// The same for the state and the recorded inputs alone.
    pub(crate) fn unread_in_scan(problem: &Problem, state: &State, inputs: &Inputs) -> Self {
        let (scanned, recorded) =
            (problem.scanned.iter().copied(), problem.recorded.iter().copied());
        Self {
            flops: scanned.filter(|&flop| state.get(flop) == Logic::Unknown).collect(),
            inputs: recorded.filter(|&input| inputs.get(input) == Logic::Unknown).collect(),
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.flops.is_empty() && self.inputs.is_empty()
    }

    /// Tells whether that added anything.
    pub(crate) fn add(&mut self, other: &Self) -> bool {
        let before = self.flops.len() + self.inputs.len();
        self.flops.extend(&other.flops);
        self.inputs.extend(&other.inputs);
        self.flops.len() + self.inputs.len() > before
    }

    /// Whether a cube depends on a masked flop.
    pub(crate) fn touches(&self, cube: &State) -> bool {
        self.flops.iter().any(|&flop| cube.get(flop) != Logic::Unknown)
    }

    pub(crate) fn apply(&self, problem: &Problem, seen: &Snapshot) -> Snapshot {
        let mut seen = seen.clone();
        for &flop in &self.flops {
            seen.state.set(flop, Logic::Unknown);
            seen.signature.set(flop, Logic::Unknown);
        }
        self.inputs.iter().for_each(|&input| seen.inputs.set(input, Logic::Unknown));
        let columns = problem.traced().iter_enumerated();
        for (column, _) in columns.filter(|(_, flop)| self.flops.contains(flop)) {
            seen.trace.iter_mut().for_each(|row| row.set(column, Logic::Unknown));
        }
        seen
    }
}

fn conflicts<'c, I: Idx>(a: &'c Cube<I>, b: &'c Cube<I>) -> impl Iterator<Item = I> + 'c {
    let literals = (!a.meets(b)).then(|| a.literals()).into_iter().flatten();
    literals.filter(|&(index, bit)| b.get(index) == (!bit).into()).map(|(index, _)| index)
}

/// The flops that breakpoints are set on: the block can compare and scan them, and they are not masked.
#[derive(Clone)]
pub(crate) struct Watched(IndexVec<Flop, bool>);

impl Watched {
    pub(crate) fn new(problem: &Problem, mask: &Mask) -> Self {
        let mut flops = problem.watchable.clone();
        mask.flops.iter().for_each(|&flop| flops[flop] = false);
        Self(flops)
    }

    /// What a breakpoint can tell of a state. States that agree on this count as one.
    pub(crate) fn part_of(&self, state: &State) -> State {
        State::from_literals(state.width(), state.literals().filter(|&(flop, _)| self.0[flop]))
    }
}
