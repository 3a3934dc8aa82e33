//! The planner for a chip that can stop at a given cycle, and whose runs take one path.
//!
//! Any cycle then costs one run, so nothing needs guessing. Where look-ahead simulation can follow the
//! chip, the plan leaps back from the crash in growing strides, halves any gap in which the chip did
//! something else, seeks an error that has faded if there is no such gap, and goes straight to the steps
//! that split the suspects. Where it cannot, the plan walks back one step at a time.

mod faded;

use std::collections::BTreeMap;

use backscan_core::Limit;
use backscan_sim::LaneSet;

use super::{FAULT_FREE_PATIENCE, Planner};
use crate::breakpoints::{ExpectedRun, Forecast, LookAhead};
use crate::controller::Failure;
use crate::error::Halt;
use crate::evidence::Step;
use crate::inference::{Cycles, History, Inference};
use crate::options::Method;
use crate::problem::{Hypotheses, Problem};

/// The steps that are read before any leap, to learn which inputs change.
const FIRST_STEPS: u64 = 4;
/// Each leap ends this many times as far from the crash. A factor of 4 halves the leaps of 2, and adds
/// one halving of the gap that it finds.
const LEAP_FACTOR: u64 = 4;
/// The instructions that may be simulated. The fault-free design gets enough for millions of cycles,
/// since the step at which it fails decides the whole diagnosis. Telling faults apart is worth less.
const WORK_FOR_FAULT_FREE: Work = Work { in_all: 1 << 35, in_one_gap: 1 << 35 };
const WORK_FOR_FAULTS: Work = Work { in_all: 1 << 31, in_one_gap: 1 << 27 };

struct Work {
    in_all: u64,
    in_one_gap: u64,
}

pub(super) struct ByCycle;

impl Planner for ByCycle {
    fn suits(&self, inference: &Inference, failure: Failure) -> bool {
        inference.options.method == Method::Guided
            && inference.options.prunings.invalid_faults
            && failure.cycle.is_some()
            && inference.controller.is_steady()
    }

    fn run(&self, inference: &mut Inference, failure: Failure) -> Result<(), Halt> {
        let mut cycles = Cycles::new(inference, failure.cycle.unwrap_or(0));
        let outcome = read_in_two_passes(&mut cycles, failure.step);
        cycles.inference.readings = cycles.history.readings();
        outcome
    }
}

/// The fault-free design is tried alone until it is dropped, since the step that it cannot make rules
/// out nearly all faults at little cost.
fn read_in_two_passes(cycles: &mut Cycles, last: Step) -> Result<(), Halt> {
    cycles.start(last)?;
    cycles.inference.suspects.park_faults();
    let outcome = read_cycles(cycles, FAULT_FREE_PATIENCE);
    cycles.inference.unpark_faults();
    if let Err(Halt::Restart | Halt::Failed(_)) = outcome {
        return outcome;
    }
    cycles.examine_parked_faults()?;
    if outcome.is_ok() {
        cycles.inference.confirm_early()?;
    }
    cycles.examine_changes()?;
    match outcome {
        Ok(()) => {}
        Err(Halt::Limit(Limit::Patience)) => cycles.inference.restart_patience(),
        Err(halt) => return Err(halt),
    }
    read_cycles(cycles, 1)
}

/// Reads cycles until none can help, or `factor` times the patience has dropped nothing.
fn read_cycles(cycles: &mut Cycles, factor: u32) -> Result<(), Halt> {
    let mut plan = Plan::new(cycles.inference.problem, cycles.history.crash);
    let patience = f64::from(factor) * f64::from(cycles.inference.options.patience);
    loop {
        cycles.examine_changes()?;
        if cycles.inference.suspects.live().is_empty() || cycles.inference.is_settled() {
            return Ok(());
        }
        match plan.next(&cycles.history, cycles.inference.suspects.live())? {
            Next::Nothing => return Ok(()),
            Next::NothingNear if cycles.inference.are_equivalent() => return Ok(()),
            Next::NothingNear => return Err(Limit::Patience.into()),
            _ if cycles.inference.runs_since_drop() >= patience => {
                return Err(Limit::Patience.into());
            }
            Next::Read(cycle) => cycles.read(cycle)?,
            Next::SeekFadedError => {
                let run = std::mem::replace(&mut plan.run, ExpectedRun::new(cycles.history.crash));
                faded::seek_faded_error(cycles, run, cycles.inference.options.patience)?;
            }
        }
    }
}

enum Next {
    Read(u64),
    /// The fault-free design fits all readings, back to cycle 0.
    SeekFadedError,
    /// No reading can drop a suspect in the cycles that there was time to simulate.
    NothingNear,
    /// No reading can drop a suspect.
    Nothing,
}

struct Plan<'a> {
    problem: &'a Problem<'a>,
    look_ahead: Option<LookAhead<'a>>,
    run: ExpectedRun,
    has_sought_faded_error: bool,
    /// The gaps that need no second look, by their ends.
    settled: BTreeMap<(u64, u64), Forecast>,
    /// A step that is being read.
    wanted: Option<u64>,
    work: u64,
}

impl<'a> Plan<'a> {
    fn new(problem: &'a Problem<'a>, crash: u64) -> Self {
        let (look_ahead, has_sought_faded_error, settled, wanted, work) = Default::default();
        let run = ExpectedRun::new(crash);
        Self { problem, look_ahead, run, has_sought_faded_error, settled, wanted, work }
    }

    fn next(&mut self, history: &History, live: &Hypotheses) -> Result<Next, Halt> {
        if let Some(cycle) = self.wanted.and_then(|step| history.missing(step)) {
            return Ok(Next::Read(cycle));
        }
        let unread = (0..history.crash).rev().find_map(|step| Some((step, history.missing(step)?)));
        let Some((step, latest_unread)) = unread else { return Ok(Next::Nothing) };
        if history.crash - step <= FIRST_STEPS || live.len() > LaneSet::WIDTH {
            return Ok(Next::Read(latest_unread));
        }

        let (ends, mut forecasts) = (history.scanned_cycles.iter().rev(), Vec::new());
        for (&end, &start) in
            ends.clone().zip(ends.skip(1)).filter(|&(_, &start)| !history.is_read(start))
        {
            match self.forecast(history, live, (start, end)) {
                Forecast::Split(step) => {
                    self.wanted = Some(step);
                    return Ok(Next::Read(history.missing(step).unwrap_or(latest_unread)));
                }
                Forecast::Mismatch(cycle) => {
                    let middle = (start + cycle).div_ceil(2).min(end - 1);
                    return Ok(Next::Read(if middle > start { middle } else { end }));
                }
                forecast => forecasts.push(forecast),
            }
            self.problem.budget.check()?;
        }
        let earliest = history.scanned_cycles.first().copied().unwrap_or(0);
        let is_fault_free_alone = live.len() == 1 && live.contains(self.problem.fault_free());
        if forecasts.contains(&Forecast::Unknown) {
            Ok(Next::Read(latest_unread))
        } else if earliest > 0 {
            Ok(Next::Read(
                history.crash.saturating_sub(LEAP_FACTOR.saturating_mul(history.crash - earliest)),
            ))
        } else if is_fault_free_alone && !std::mem::replace(&mut self.has_sought_faded_error, true)
        {
            Ok(Next::SeekFadedError)
        } else if forecasts.contains(&Forecast::Uneventful) {
            Ok(Next::Read(latest_unread))
        } else if forecasts.contains(&Forecast::CertainSoFar) {
            Ok(Next::NothingNear)
        } else {
            Ok(Next::Nothing)
        }
    }

    fn forecast(
        &mut self,
        history: &History,
        live: &Hypotheses,
        (start, end): (u64, u64),
    ) -> Forecast {
        // A gap that has only been shortened from its end needs no second look either.
        if let Some((_, &known)) = self.settled.range((start, end)..=(start, u64::MAX)).next() {
            return known;
        }
        let suspects = live.to_vec();
        let work = if suspects == [self.problem.fault_free()] {
            WORK_FOR_FAULT_FREE
        } else {
            WORK_FOR_FAULTS
        };
        let look_ahead =
            self.look_ahead.take().filter(|look_ahead| look_ahead.suspects == suspects);
        let look_ahead = self
            .look_ahead
            .insert(look_ahead.unwrap_or_else(|| LookAhead::new(self.problem, suspects)));

        let allowed =
            work.in_all.saturating_sub(self.work).min(work.in_one_gap) / look_ahead.cost();
        let mut left = allowed;
        let forecast = match (allowed, self.problem.circuit.inputs().is_empty()) {
            (0, true) if self.settled.values().any(|&known| known == Forecast::Certain) => {
                Forecast::CertainSoFar
            }
            (0, _) => Forecast::Unknown,
            _ => look_ahead.forecast(history, start..end, &mut left, &mut self.run),
        };
        self.work += (allowed - left) * look_ahead.cost();
        if !matches!(forecast, Forecast::Split(_) | Forecast::Mismatch(_)) {
            self.settled.insert((start, end), forecast);
        }
        forecast
    }
}
