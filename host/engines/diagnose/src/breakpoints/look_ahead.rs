//! Look-ahead simulation: runs the suspects across cycles that have not been read, to see which would be worth a run.
//!
//! Inputs that have never been seen to change are taken to hold. That is a guess, so nothing is
//! dropped here: a forecast only chooses the steps that are then read and examined.

use std::ops::Range;

use backscan_netlist::Logic;
use backscan_sim::{LaneSet, Lanes, Machine, Parallel};
use backscan_trace::{Inputs, State};

use super::ExpectedRun;
use crate::inference::History;
use crate::problem::{Hypothesis, Problem};

/// After the suspects first differ, a step that splits them more evenly is sought for this many cycles. Going
/// on for ever would cost more than the run or two that a better split saves.
const CYCLES_PAST_A_SPLIT: u64 = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Forecast {
    /// All do what the chip did, with nothing left unknown.
    Certain,
    /// The same, as far as the work allowed.
    CertainSoFar,
    /// As far as it was followed, nothing speaks against any.
    Uneventful,
    /// Simulation leaves too much unknown.
    Unknown,
    /// By this cycle, the chip has done something else than all of them.
    Mismatch(u64),
    /// They disagree on the step that starts in this cycle.
    Split(u64),
}

pub(crate) struct LookAhead<'a> {
    problem: &'a Problem<'a>,
    pub(crate) suspects: Vec<Hypothesis>,
    machine: Machine<Parallel>,
}

impl<'a> LookAhead<'a> {
    pub(crate) fn new(problem: &'a Problem<'a>, suspects: Vec<Hypothesis>) -> Self {
        let faults = problem.selected(&suspects).map(|(fault, lane)| (fault, Lanes::ones_in(lane)));
        Self { machine: Machine::new(problem.circuit, Parallel, faults, &[]), problem, suspects }
    }

    /// The instructions in one cycle.
    pub(crate) fn cost(&self) -> u64 {
        self.machine.cost() as u64 + 1
    }

    /// Follows a gap between two scanned cycles for at most `cycles`, which it counts down. A lone
    /// suspect's states go into `run`.
    pub(crate) fn forecast(
        &mut self,
        history: &History,
        gap: Range<u64>,
        cycles: &mut u64,
        run: &mut ExpectedRun,
    ) -> Forecast {
        let (Some(first), Some(last)) = (history.get(gap.start), history.get(gap.end)) else {
            return Forecast::Unknown;
        };
        for (flop, bit) in self.machine.state_mut().iter_mut().zip(first.state.iter()) {
            *flop = bit.into();
        }
        self.machine.forget_edges();
        self.machine.forget_memories();
        let unknown = Inputs::unknown(first.inputs.width());
        let mut best: Option<(u32, u64)> = None;
        let (mut end, mut is_certain) = (gap.end, first.inputs.width() == 0);

        let mut cycle = gap.start;
        while cycle < end && *cycles > 0 && !self.problem.budget.is_cancelled() {
            if self.suspects.len() == 1 && cycle.is_multiple_of(run.stretch) {
                let state = self.machine.state().iter().map(|flop| flop.get(0));
                run.checkpoints.insert(cycle / run.stretch, state.collect());
            }
            let recorded =
                history.get(cycle).map(|known| &known.inputs).filter(|inputs| !inputs.is_unknown());
            self.machine.step(
                recorded.or(history.steady.as_ref()).unwrap_or(&unknown).iter().map(Lanes::from),
            );
            if self.suspects.len() > 1 {
                let outvoted = self.majority_vote(history, &mut is_certain).count();
                let evenness =
                    outvoted.min(self.suspects.len() as u32 - outvoted).max(outvoted.min(1));
                if evenness > best.map_or(0, |(best, _)| best) && !history.is_read(cycle) {
                    (best, end) = (Some((evenness, cycle)), end.min(cycle + CYCLES_PAST_A_SPLIT));
                }
            }
            (cycle, *cycles) = (cycle + 1, *cycles - 1);
            let Some(known) = history.get(cycle) else { continue };
            if self.contradicts(&known.state) {
                return best.map_or(Forecast::Mismatch(cycle), |(_, step)| Forecast::Split(step));
            }
            if cycle < gap.end {
                known.state.literals().for_each(|(flop, bit)| {
                    self.machine.state_mut()[flop] = Logic::from(bit).into()
                });
            }
        }

        let changed =
            last.state.literals().filter(|&(flop, bit)| first.state.get(flop) != bit.into());
        let simulated: Vec<bool> =
            changed.map(|(flop, _)| self.machine.state()[flop].get(0) != Logic::Unknown).collect();
        match best {
            Some((_, step)) => Forecast::Split(step),
            None if is_certain && cycle < gap.end && self.is_all_known(history) => {
                Forecast::CertainSoFar
            }
            None if 2 * simulated.iter().filter(|&&is_known| is_known).count()
                < simulated.len() =>
            {
                Forecast::Unknown
            }
            None if is_certain && cycle == gap.end => Forecast::Certain,
            None => Forecast::Uneventful,
        }
    }

    fn is_all_known(&self, history: &History) -> bool {
        history.scanned.iter().all(|&flop| self.machine.state()[flop].get(0) != Logic::Unknown)
    }

    fn contradicts(&self, state: &State) -> bool {
        state.literals().any(|(flop, bit)| self.machine.state()[flop].get(0) == (!bit).into())
    }

    /// Gives every suspect the state that most have, and returns those that had another.
    fn majority_vote(&mut self, history: &History, is_certain: &mut bool) -> LaneSet {
        let (lanes, mut outvoted) = (LaneSet::first(self.suspects.len()), LaneSet::NONE);
        for &flop in &history.scanned {
            let value = &mut self.machine.state_mut()[flop];
            let [zeros, ones] = [false, true].map(|bit| value.equal_to(bit) & lanes);
            *is_certain &= zeros | ones == lanes;
            if zeros != LaneSet::NONE && ones != LaneSet::NONE {
                let is_one = ones.count() > zeros.count();
                outvoted |= if is_one { zeros } else { ones };
                *value = Logic::from(is_one).into();
            }
        }
        outvoted
    }
}
