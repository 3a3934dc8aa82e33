//! Where to look for an error that has faded, in a run whose readings all equal the fault-free design's.
//!
//! The run is simulated in 256 stretches at once, and critical path tracing finds the first cycle in
//! which each fault would act. Simulating the faults from there shows when their errors would be
//! in the state. The cycle in which most would be is read first: a greedy set cover.

use std::collections::BTreeMap;

use backscan_netlist::{Flop, Input, Logic};
use backscan_sim::{CriticalPaths, LaneSet, Lanes, Machine, Parallel};
use backscan_trace::{Inputs, State};
use index_vec::IndexVec;

use crate::problem::{Hypothesis, Problem};

/// The nets that may be traced: some seconds. Beyond that, only the start of each stretch is.
const NETS_TRACED: u64 = 1 << 27;
/// The states that are kept of each stretch. Any other is simulated from one of them.
const SNAPSHOTS: u64 = 64;
/// An error is followed for at least this many cycles: several turns of a small loop in a processor.
const CYCLES_FOLLOWED: u64 = 256;
/// The instructions that may go into following errors. The fullest batches come first.
const INSTRUCTIONS: u64 = 1 << 31;
/// An error that stays would show at the crash, unless it fades later than it was followed. So one
/// that is seen to fade weighs this many times more.
const FADING_WEIGHT: u32 = 16;
/// The last lane of a batch has no fault.
const FAULT_FREE_LANE: usize = LaneSet::WIDTH - 1;

/// The fault-free run, as look-ahead simulation has followed it.
pub(crate) struct ExpectedRun {
    /// The cycles from one checkpoint to the next.
    pub(crate) stretch: u64,
    /// The state at the start of each stretch, by its index.
    pub(crate) checkpoints: BTreeMap<u64, State>,
}

impl ExpectedRun {
    pub(crate) fn new(crash: u64) -> Self {
        Self { stretch: crash.div_ceil(LaneSet::WIDTH as u64).max(1), checkpoints: BTreeMap::new() }
    }
}

/// Some faults that first act at about the same time.
struct Batch {
    start: u64,
    /// For each cycle from `start` on, the lanes whose state is wrong.
    wrong: Vec<LaneSet>,
    fading: LaneSet,
    /// Those that no reading has looked for.
    open: LaneSet,
}

pub(crate) struct FadedErrors<'a> {
    problem: &'a Problem<'a>,
    observed: Vec<Flop>,
    inputs: IndexVec<Input, Lanes>,
    crash: u64,
    stretch: u64,
    /// The cycles from one snapshot to the next.
    stride: u64,
    /// Each has one stretch a lane.
    snapshots: Vec<IndexVec<Flop, Lanes>>,
    batches: Vec<Batch>,
}

impl<'a> FadedErrors<'a> {
    pub(crate) fn new(
        problem: &'a Problem<'a>,
        (run, crash): (&ExpectedRun, u64),
        (observed, inputs): (Vec<Flop>, &Inputs),
        suspects: &[Hypothesis],
    ) -> Self {
        let (stretch, inputs) = (run.stretch, inputs.iter().map(Lanes::from).collect());
        let (stride, snapshots, batches) = (stretch.div_ceil(SNAPSHOTS), Vec::new(), Vec::new());
        let mut errors =
            Self { problem, observed, inputs, crash, stretch, stride, snapshots, batches };

        let by_start = errors.first_actions(run, suspects);
        let batches = by_start.iter().flat_map(|(&start, faults)| {
            faults.chunks(FAULT_FREE_LANE).map(move |batch| (start, batch))
        });
        let mut batches = Vec::from_iter(batches);
        batches.sort_by_key(|(_, batch)| std::cmp::Reverse(batch.len()));
        let each = (stride + CYCLES_FOLLOWED) * problem.circuit.drivers().len() as u64;
        let affordable = batches.into_iter().take((INSTRUCTIONS / each.max(1)) as usize);
        let followed = affordable.take_while(|_| !problem.budget.is_cancelled());
        errors.batches = followed.map(|(start, batch)| errors.follow(start, batch)).collect();
        errors
    }

    /// The cycle in which most of the errors that are still sought would be in the state.
    pub(crate) fn likeliest_cycle(&self) -> Option<u64> {
        let mut weights: BTreeMap<u64, u32> = BTreeMap::new();
        for batch in self.batches.iter().filter(|batch| batch.open != LaneSet::NONE) {
            for (cycle, &wrong) in (batch.start..).zip(&batch.wrong) {
                let sought = wrong & batch.open;
                let fading = (sought & batch.fading).count();
                *weights.entry(cycle).or_default() += sought.count() + (FADING_WEIGHT - 1) * fading;
            }
        }
        let best = weights.into_iter().max_by_key(|&(_, weight)| weight);
        best.filter(|&(_, weight)| weight > 0).map(|(cycle, _)| cycle)
    }

    /// Notes that the chip's state is right in a cycle.
    pub(crate) fn note_right(&mut self, cycle: u64) {
        for batch in &mut self.batches {
            let wrong = cycle.checked_sub(batch.start).and_then(|at| batch.wrong.get(at as usize));
            batch.open &= !wrong.copied().unwrap_or(LaneSet::NONE);
        }
    }

    /// The fault-free state in a cycle.
    pub(crate) fn expected(&self, cycle: u64) -> State {
        let start = self.snapshot_before(cycle);
        let mut machine = self.machine(start, &[]);
        (start..cycle).for_each(|_| machine.step(self.inputs.iter().copied()));
        machine.state().iter().map(|flop| flop.get(FAULT_FREE_LANE)).collect()
    }

    /// The suspects, by the last snapshot before they first act. Takes the snapshots.
    fn first_actions(
        &mut self,
        run: &ExpectedRun,
        suspects: &[Hypothesis],
    ) -> BTreeMap<u64, Vec<Hypothesis>> {
        let (problem, circuit) = (self.problem, self.problem.circuit);
        let mut paths = CriticalPaths::new(circuit, &self.observed);
        let lanes = |flop| {
            let unknown = Lanes::from(Logic::Unknown);
            let checkpoints = run.checkpoints.range(..LaneSet::WIDTH as u64);
            checkpoints
                .fold(unknown, |all, (&lane, state)| all.with(lane as usize, state.get(flop)))
        };
        let mut state: IndexVec<Flop, Lanes> = circuit.flops().indices().map(lanes).collect();
        // With each, the stretches that lie before the first action found so far, and its cycle.
        let locate = |&suspect: &Hypothesis| {
            let fault = paths.locate(problem.faults(suspect).next()?);
            Some((suspect, fault, LaneSet::ALL, None))
        };
        let mut faults = Vec::from_iter(suspects.iter().filter_map(locate));

        let affordable = NETS_TRACED / circuit.drivers().len().max(1) as u64;
        for step in (0..self.stretch.min(affordable)).take_while(|_| !problem.budget.is_cancelled())
        {
            if step % self.stride == 0 {
                self.snapshots.push(state.clone());
            }
            state = paths.trace(&state, &self.inputs, &[]).to_owned();
            for (_, fault, earlier, first) in &mut faults {
                let acting = paths.showing(fault) & *earlier;
                if let Some(lane) =
                    (acting != LaneSet::NONE).then(|| acting.iter().next()).flatten()
                {
                    (*earlier, *first) =
                        (LaneSet::first(lane), Some(lane as u64 * self.stretch + step));
                }
            }
        }
        let mut by_start: BTreeMap<u64, Vec<Hypothesis>> = BTreeMap::new();
        for (suspect, _, _, first) in faults {
            if let Some(first) = first.filter(|&first| first < self.crash) {
                by_start.entry(self.snapshot_before(first)).or_default().push(suspect);
            }
        }
        by_start
    }

    fn follow(&self, start: u64, faults: &[Hypothesis]) -> Batch {
        let (mut machine, open) = (self.machine(start, faults), LaneSet::first(faults.len()));
        let (mut wrong, mut fading) = (vec![LaneSet::NONE], LaneSet::NONE);
        for _ in start..self.crash.min(start + self.stride + CYCLES_FOLLOWED) {
            machine.step(self.inputs.iter().copied());
            let differing = self.observed.iter().filter_map(|&flop| {
                let value = machine.state()[flop];
                Some(value.equal_to(!value.get(FAULT_FREE_LANE).known()?))
            });
            let now = differing.fold(LaneSet::NONE, |all, lanes| all | lanes);
            fading |= wrong[wrong.len() - 1] & !now;
            wrong.push(now);
        }
        Batch { start, wrong, fading, open }
    }

    /// The stretch that holds a cycle, and the index of the last snapshot up to it.
    fn place_of(&self, cycle: u64) -> (u64, u64) {
        let lane = (cycle / self.stretch).min(FAULT_FREE_LANE as u64);
        let last = self.snapshots.len().saturating_sub(1) as u64;
        (lane, ((cycle - lane * self.stretch) / self.stride).min(last))
    }

    fn snapshot_before(&self, cycle: u64) -> u64 {
        let (lane, index) = self.place_of(cycle);
        lane * self.stretch + index * self.stride
    }

    /// A machine with a fault in each lane, all in the fault-free state of a snapshot's cycle.
    fn machine(&self, start: u64, faults: &[Hypothesis]) -> Machine<Parallel> {
        let faults =
            self.problem.selected(faults).map(|(fault, lane)| (fault, Lanes::ones_in(lane)));
        let mut machine = Machine::new(self.problem.circuit, Parallel, faults, &[]);
        machine.forget_memories();
        let (lane, index) = self.place_of(start);
        let snapshot = self.snapshots.get(index as usize).into_iter().flatten();
        for (flop, value) in machine.state_mut().iter_mut().zip(snapshot) {
            *flop = value.get(lane as usize).into();
        }
        machine
    }
}
