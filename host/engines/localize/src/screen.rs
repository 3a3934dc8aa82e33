//! Parallel fault simulation along a trace, a candidate a lane and a batch a core.
//!
//! On the trace's own values it is three-valued, and refutes. On a concrete run it confirms.

use backscan_core::{ActiveSpan, Activity, TimedFault};
use backscan_netlist::Logic;
use backscan_sim::{Algebra, LaneSet, Lanes, Machine, Parallel};
use backscan_trace::State;
use rayon::prelude::*;

use crate::context::TraceContext;
use crate::fit::Witness;

/// Permanent faults are simulated this far first, and then this many times further in each round. The
/// cycles that are simulated again then add a third at most.
const FIRST_CYCLES: usize = 24;
const GROWTH: usize = 4;

/// Whether a fault acts all the time, and simulation can say what it does.
pub(crate) fn is_simulable(timed: TimedFault) -> bool {
    timed.activity == Activity::Always && !timed.fault.has_free_activation()
}

impl TraceContext<'_> {
    /// The indices of the candidates under which no value surely contradicts the trace before `end`.
    ///
    /// Most are refuted early, and leave their lanes idle. So the rest are packed anew, and started again.
    pub(crate) fn not_refuted(
        &self,
        candidates: &[TimedFault],
        mut indices: Vec<usize>,
        end: usize,
    ) -> Vec<usize> {
        let are_permanent = candidates.iter().all(|timed| timed.activity == Activity::Always);
        let mut goal = if are_permanent { FIRST_CYCLES } else { end };
        while !self.budget.is_cancelled() {
            let count = indices.len();
            goal = if count <= 2 * LaneSet::WIDTH { end } else { goal.min(end) };
            let passing = indices.par_chunks(LaneSet::WIDTH).flat_map_iter(|indices| {
                let batch = Vec::from_iter(indices.iter().map(|&index| candidates[index]));
                let lanes = self.possible(&batch, goal, |_, _| {});
                lanes.unwrap_or(LaneSet::ALL).select(indices).copied()
            });
            indices = passing.collect();
            if goal == end {
                break;
            }
            goal *= GROWTH;
        }
        indices
    }

    /// Those of at most 256 candidates under which a run's start and inputs give the whole trace. The
    /// run must be free of faults up to the cycle in which the first of them acts.
    pub(crate) fn confirmed_by(&self, batch: &[TimedFault], run: &Witness) -> LaneSet {
        let lanes = self.simulate(batch, self.len(), Some(run), Lanes::equal_to, |_, _| {});
        lanes.unwrap_or(LaneSet::NONE)
    }

    /// For each candidate, whether simulation under it gives every value of the trace.
    pub(crate) fn surely_fitting(&self, candidates: &[TimedFault]) -> Vec<bool> {
        let sure = candidates.par_chunks(LaneSet::WIDTH).flat_map_iter(|batch| {
            let lanes = self.simulate(batch, self.len(), None, Lanes::equal_to, |_, _| {});
            (0..batch.len()).map(move |lane| lanes.is_some_and(|lanes| lanes.contains(lane)))
        });
        sure.collect()
    }

    /// For each of at most 256 lasting candidates, the cycle before `end` that surely contradicts it.
    pub(crate) fn refuting_cycles(&self, batch: &[TimedFault], end: usize) -> Vec<Option<usize>> {
        let mut alive = Vec::new();
        let last = self.possible(batch, end, |lanes, _| alive.push(lanes));
        let cycle = |lane| alive.iter().rposition(|lanes: &LaneSet| lanes.contains(lane));
        let is_refuted = |&lane: &usize| last.is_some_and(|lanes| !lanes.contains(lane));
        (0..batch.len()).map(|lane| Some(lane).filter(is_refuted).and_then(cycle)).collect()
    }

    /// What is known of each state under a fault that can act from the start, up to the cycle that refutes it, if any.
    pub(crate) fn simulated_states(&self, candidate: TimedFault) -> Vec<State> {
        let mut states = Vec::new();
        self.possible(&[candidate], self.len(), |_, machine| {
            states.push(machine.state().iter().map(|flop| flop.get(0)).collect());
        });
        states
    }

    /// A machine with a candidate in each lane, about to make cycle `first` of a run or else of the trace.
    pub(crate) fn machine(
        &self,
        batch: &[TimedFault],
        first: usize,
        run: Option<&Witness>,
    ) -> Machine<Parallel> {
        let faults = batch.iter().map(|candidate| candidate.fault).zip(selectors(batch, 0));
        let mut machine = Machine::new(self.circuit, Parallel, faults, &self.probes.raw);
        let at_reset = first == 0 && self.record.from_reset;
        for (flop, info) in self.circuit.flops().iter_enumerated() {
            if !at_reset || info.reset == Logic::Unknown {
                machine.state_mut()[flop] =
                    run.map_or(Logic::Unknown, |run| run.states[first].get(flop)).into();
            }
        }
        if run.is_none() {
            machine.forget_edges();
        }
        if !self.record.from_reset {
            machine.forget_memories();
        }
        machine
    }

    fn possible(
        &self,
        batch: &[TimedFault],
        end: usize,
        watch: impl FnMut(LaneSet, &Machine<Parallel>),
    ) -> Option<LaneSet> {
        self.simulate(batch, end, None, |value, bit| !value.equal_to(!bit), watch)
    }

    /// `None` if the work is cancelled. `watch` sees the start of each cycle, with the lanes that are left.
    fn simulate(
        &self,
        batch: &[TimedFault],
        end: usize,
        run: Option<&Witness>,
        passes: impl Fn(Lanes, bool) -> LaneSet,
        mut watch: impl FnMut(LaneSet, &Machine<Parallel>),
    ) -> Option<LaneSet> {
        let active = ActiveSpan::of(batch);
        let ActiveSpan { first, last } = active.filter(|_| !self.budget.is_cancelled())?;
        // What is known of a cycle does not include the memories.
        let first = if self.has_memories() { 0 } else { first };
        let (mut machine, mut lanes) =
            (self.machine(batch, first, run), LaneSet::first(batch.len()));

        for cycle in first..end {
            let Some(known) = self.known(cycle, active).filter(|_| lanes != LaneSet::NONE) else {
                return Some(LaneSet::NONE);
            };
            if self.budget.is_cancelled() {
                return None;
            }
            if last != usize::MAX && cycle <= last + 1 {
                let slots = machine.selectors_mut().iter_mut();
                slots.zip(selectors(batch, cycle)).for_each(|(selector, new)| *selector = new);
            }
            watch(lanes, &machine);
            for (flop, bit) in known.literals() {
                let old =
                    std::mem::replace(&mut machine.state_mut()[flop], Logic::from(bit).into());
                // A flop that may start with any value can start with the one that was seen.
                lanes &= if cycle == 0 { !old.equal_to(!bit) } else { passes(old, bit) };
            }
            self.apply_dumps(&mut machine, cycle, |value, bit| lanes &= passes(value, bit));
            let sample = &self.record.cycles[cycle];
            let inputs = run.map_or(&sample.inputs, |run| &run.inputs[cycle]);
            machine.step(inputs.iter().map(Lanes::from));
            let flops = known.literals().map(|(flop, bit)| (machine.shown(flop), bit));
            let nets = sample.nets.literals().map(|(at, bit)| (machine.probe(at.index()), bit));
            flops.chain(nets).for_each(|(value, bit)| lanes &= passes(value, bit));
        }
        Some(lanes)
    }

    /// Puts the dumps of a cycle into a machine's memories, and shows `check` what they replace.
    pub(crate) fn apply_dumps<A: Algebra<Value: PartialEq + From<Logic>>>(
        &self,
        machine: &mut Machine<A>,
        cycle: usize,
        mut check: impl FnMut(A::Value, bool),
    ) {
        for dump in self.record.memories.iter().filter(|dump| dump.cycle == cycle) {
            for (&address, seen) in &dump.words {
                let bits = machine.word_mut(dump.memory, address).iter_mut().zip(seen);
                for (stored, seen) in bits {
                    let Some(bit) = seen.known() else { continue };
                    let old = std::mem::replace(stored, Logic::from(bit).into());
                    // What was loaded at the start replaces the design's own contents.
                    if cycle > 0 {
                        check(old, bit);
                    }
                }
            }
        }
    }
}

/// Each candidate acts in its own lane at most.
fn selectors(batch: &[TimedFault], cycle: usize) -> impl Iterator<Item = Lanes> {
    let acting = batch.iter().map(move |candidate| candidate.acts_in(cycle));
    acting.enumerate().map(|(lane, acts)| Lanes::from(Logic::Zero).with(lane, acts))
}
