//! All that readings have shown of the failing run, cycle by cycle: scans, signatures, recorded
//! inputs and the rows of overlapping trace buffers.

use std::collections::{BTreeMap, BTreeSet};

use backscan_chip::Snapshot;
use backscan_netlist::Flop;
use backscan_trace::{Inputs, State};

use crate::evidence::{Argument, Claim};
use crate::problem::Problem;
use crate::runs::{Mask, Transition};

/// What is known of one cycle.
pub(crate) struct KnownCycle {
    pub(crate) state: State,
    pub(crate) inputs: Inputs,
    /// The readings that all this comes from.
    pub(super) state_sources: Vec<Claim>,
    input_source: Option<Claim>,
}

pub(crate) struct History<'a> {
    problem: &'a Problem<'a>,
    /// The flops that a scan shows, and that are not masked.
    pub(crate) scanned: Vec<Flop>,
    /// Whether the block records an input that is not masked.
    records_inputs: bool,
    pub(crate) crash: u64,
    cycles: BTreeMap<u64, KnownCycle>,
    /// The cycles of which every scanned flop is known, the masked ones apart.
    pub(crate) scanned_cycles: BTreeSet<u64>,
    /// The inputs that have had one value in every cycle seen.
    pub(crate) steady: Option<Inputs>,
    /// The steps of which more has become known, by the cycles that they start in.
    changes: BTreeSet<u64>,
}

impl<'a> History<'a> {
    pub(super) fn new(problem: &'a Problem<'a>, mask: &Mask, crash: u64) -> Self {
        let scanned =
            problem.scanned.iter().filter(|flop| !mask.flops.contains(flop)).copied().collect();
        let records_inputs = problem.recorded.iter().any(|input| !mask.inputs.contains(input));
        let (cycles, scanned_cycles, steady, changes) = Default::default();
        Self { problem, scanned, records_inputs, crash, cycles, scanned_cycles, steady, changes }
    }

    /// Takes in a chip that was stopped in `cycle`. `false` if that contradicts an earlier run.
    pub(super) fn add(&mut self, cycle: u64, seen: &Snapshot, source: Claim) -> bool {
        let cycles = (0..=cycle).rev().zip(self.problem.cycles_of(seen).into_iter().rev());
        cycles
            .into_iter()
            .all(|(cycle, (state, inputs))| self.learn(cycle, &state, &inputs, source))
    }

    fn learn(&mut self, cycle: u64, state: &State, inputs: &Inputs, source: Claim) -> bool {
        let known = self.cycles.entry(cycle).or_insert_with(|| KnownCycle {
            state: State::unknown(state.width()),
            inputs: Inputs::unknown(inputs.width()),
            state_sources: Vec::new(),
            input_source: None,
        });
        let (Some(both), Some(all_inputs)) = (known.state.meet(state), known.inputs.meet(inputs))
        else {
            return false;
        };
        if both != known.state {
            if both == *state {
                known.state_sources.clear();
            }
            known.state_sources.push(source);
            self.changes.extend([cycle.saturating_sub(1), cycle]);
        }
        if all_inputs != known.inputs {
            known.input_source = Some(source);
            self.changes.insert(cycle);
            self.steady =
                Some(self.steady.as_ref().map_or(inputs.clone(), |steady| steady.join(inputs)));
        }
        if self.scanned.iter().all(|&flop| both.get(flop).known().is_some()) {
            self.scanned_cycles.insert(cycle);
        }
        (known.state, known.inputs) = (both, all_inputs);
        true
    }

    pub(crate) fn get(&self, cycle: u64) -> Option<&KnownCycle> {
        self.cycles.get(&cycle)
    }

    /// The step that starts in a cycle, and the runs that it is made of.
    pub(crate) fn step(&self, cycle: u64) -> Option<(Transition, Argument)> {
        let (before, after) = (self.get(cycle)?, self.get(cycle + 1)?);
        let earlier = cycle.checked_sub(1).filter(|_| self.problem.remembers);
        let earlier = earlier.and_then(|cycle| self.get(cycle));
        let starts = earlier.into_iter().chain([before]);
        let sources =
            starts.flat_map(|start| start.state_sources.iter().chain(&start.input_source));
        let (from, inputs, to) = (before.state.clone(), before.inputs.clone(), after.state.clone());
        let earlier = earlier.map(|known| Box::new((known.state.clone(), known.inputs.clone())));
        let transition = Transition { earlier, ..Transition::new(from, inputs, to) };
        Some((transition, sources.chain(&after.state_sources).copied().collect()))
    }

    /// The cycle to stop in to learn more of a step, unless all that can be is known.
    pub(crate) fn missing(&self, step: u64) -> Option<u64> {
        let lacks_inputs =
            self.records_inputs && self.get(step).is_none_or(|known| known.input_source.is_none());
        match (
            self.scanned_cycles.contains(&step),
            self.scanned_cycles.contains(&(step + 1)) && !lacks_inputs,
        ) {
            (_, false) => Some(step + 1),
            (false, true) => Some(step),
            (true, true) => None,
        }
    }

    pub(crate) fn is_read(&self, step: u64) -> bool {
        self.missing(step).is_none()
    }

    /// The latest first.
    pub(super) fn take_changes(&mut self) -> Vec<u64> {
        std::mem::take(&mut self.changes).into_iter().rev().collect()
    }

    pub(super) fn mark_changed(&mut self, step: u64) {
        self.changes.insert(step);
    }

    pub(super) fn mark_all_changed(&mut self) {
        self.changes.extend(self.cycles.keys());
    }

    pub(crate) fn readings(&self) -> Readings {
        let gap = (0..self.crash).rev().find(|cycle| !self.scanned_cycles.contains(cycle));
        let known = |(&cycle, known): (_, &KnownCycle)| {
            (cycle, (known.state.clone(), known.inputs.clone()))
        };
        Readings {
            cycles: self.cycles.iter().map(known).collect(),
            unbroken: self.cycles.range(gap.map_or(0, |gap| gap + 1)..).count(),
        }
    }
}

/// What is left of a [`History`] for the result.
#[derive(Default)]
pub(crate) struct Readings {
    pub(crate) cycles: BTreeMap<u64, (State, Inputs)>,
    /// How many of the last cycles are scanned in full, and lead up to the crash without a gap.
    pub(crate) unbroken: usize,
}

impl Readings {
    /// Those last cycles.
    pub(crate) fn tail(&self) -> Vec<(State, Inputs)> {
        self.cycles.values().skip(self.cycles.len() - self.unbroken).cloned().collect()
    }
}
