//! The default method on a chip that can stop at a given cycle, and repeats exactly.
//!
//! Any cycle then costs one run, so nothing needs guessing. The readings join into one [`History`],
//! and a hypothesis falls if it cannot make a step of it. A step that was put together from two runs
//! holds only if both took the same path, so a drop that rests on one carries their doubts.
//!
//! The fault-free design is tried alone until it falls, since the step that it cannot make rules out
//! nearly all faults at little cost.

mod foresight;
mod history;
mod plan;

use std::collections::BTreeSet;
use std::sync::Arc;

use history::History;
use plan::{Next, Planner};

use crate::Limit;
use crate::evidence::Glimpse;
use crate::lab::Doubt;
use crate::search::{Effort, HUNTING_PATIENCE, Halt, Search};
use crate::suspects::{Cause, Reason};

/// The counter may have wrapped round unless it has so many bits.
const TRUSTED_COUNTER_BITS: u32 = 40;
/// Steps that are only partly known are simulated until this many nets have been.
const PARTIAL_NETS: usize = 1 << 25;

/// The cycle of the crash, if this method can be used.
pub(crate) fn crash_cycle(search: &Search) -> Option<u64> {
    let (lab, bits) = (&search.lab, search.problem.stop_cycle_bits);
    let cycle = lab.repeatability.crash_snapshot()?.cycle?;
    let is_in_range = bits > 0 && cycle < 1 << bits.min(62);
    (is_in_range && lab.is_exact() && search.options.prunings.invalid_faults).then_some(cycle)
}

pub(crate) fn run(search: &mut Search, crash: u64) -> Result<(), Halt> {
    let history = History::new(search.problem, crash);
    let mut timed = Timed { search, history, examined: BTreeSet::new(), partial_steps: 0 };
    let outcome = timed.run(crash);
    (timed.search.read, timed.search.joined) =
        (timed.history.readings(), timed.history.read_steps());
    outcome
}

struct Timed<'s, 'a> {
    search: &'s mut Search<'a>,
    history: History<'a>,
    /// The steps that the live hypotheses have met in full, by the cycles that they start in.
    examined: BTreeSet<u64>,
    partial_steps: usize,
}

impl Timed<'_, '_> {
    fn run(&mut self, crash: u64) -> Result<(), Halt> {
        if self.search.problem.counter_bits < TRUSTED_COUNTER_BITS {
            self.read(crash)?;
        }
        let (question, seen) = self.search.lab.usual_crash().ok_or(Limit::Unrepeatable)?;
        // Runs made for another fault model are as good as any.
        let mut readings = Vec::from_iter(self.search.lab.evidence.readings());
        readings.push((crash, &seen, question));
        if !readings.into_iter().all(|(cycle, seen, source)| self.history.add(cycle, seen, source))
        {
            return Err(self.search.lab.contradicted());
        }

        self.search.suspects.park_faults();
        let hunt = self.pursue(HUNTING_PATIENCE);
        self.search.suspects.unpark();
        if let Err(Halt::Reconsider | Halt::Failed(_)) = hunt {
            return hunt;
        }
        // The step at which the hunt ended comes first.
        let telling = self.history.take_changes();
        (self.examined, self.partial_steps) = Default::default();
        telling.into_iter().try_for_each(|step| self.examine(step))?;
        if hunt.is_ok() {
            // Most drops rest on that step. Made sure of now, they outlast a limit on runs.
            let doubts = self.search.suspects.doubts();
            self.search.lab.reassure(&doubts)?;
        }
        self.history.mark_all_changed();
        self.examine_changes()?;
        match hunt {
            Ok(()) | Err(Halt::Limit(Limit::Patience)) => self.pursue(1),
            Err(halt) => Err(halt),
        }
    }

    /// Reads cycles until none can help, or so many times the patience has dropped nothing.
    fn pursue(&mut self, patience: u32) -> Result<(), Halt> {
        let mut planner = Planner::new(self.search.problem);
        let (mut drops, mut quiet) = (self.search.suspects.drops(), 0);
        loop {
            self.examine_changes()?;
            if std::mem::replace(&mut drops, self.search.suspects.drops()) != drops {
                quiet = 0;
            }
            if self.search.suspects.live().is_empty() || self.search.is_settled(f64::from(quiet)) {
                return Ok(());
            }
            match planner.next(&self.history, self.search.suspects.live())? {
                Next::Done => return Ok(()),
                Next::Read(_) if quiet >= patience.saturating_mul(self.search.options.patience) => {
                    return Err(Limit::Patience.into());
                }
                Next::Read(cycle) => self.read(cycle)?,
            }
            quiet += 1;
        }
    }

    fn read(&mut self, cycle: u64) -> Result<(), Halt> {
        let (question, seen) = self.search.lab.read(cycle)?;
        if self.history.add(cycle, &seen, question) {
            Ok(())
        } else {
            Err(self.search.lab.contradicted())
        }
    }

    /// If no hypothesis is left, the step that dropped the last stays among the changes.
    fn examine_changes(&mut self) -> Result<(), Halt> {
        for step in self.history.take_changes() {
            if !self.search.suspects.live().is_empty() {
                self.examine(step)?;
                if self.search.suspects.live().is_empty() {
                    self.history.mark_changed(step);
                }
            }
        }
        Ok(())
    }

    fn check_start(&mut self) {
        let Some(start) = self.history.get(0) else { return };
        let Search { problem, suspects, lab, .. } = &mut *self.search;
        let wrong = suspects.live()
            - &problem.set(problem.starting_in(&start.state, &suspects.live().to_vec()));
        let run =
            start.state_sources.last().map_or(0, |&source| lab.evidence.asked(source).first_run);
        let state = Arc::new(start.state.clone());
        let reason =
            || Reason { cause: Cause::WrongStart(run, Arc::clone(&state)), doubts: Vec::new() };
        suspects.drop_all(wrong.iter().map(|hypothesis| (hypothesis, reason())));
    }

    fn examine(&mut self, step: u64) -> Result<(), Halt> {
        if step == 0 {
            self.check_start();
        }
        if self.history.get(step).and(self.history.get(step + 1)).is_none() {
            return Ok(());
        }
        let effort = match self.history.is_read(step) {
            true if !self.examined.insert(step) => return Ok(()),
            true => Effort::Solve,
            false
                if self.partial_steps * self.search.problem.circuit.drivers().len()
                    > PARTIAL_NETS =>
            {
                return Ok(());
            }
            false => Effort::Simulate,
        };
        self.partial_steps += usize::from(effort == Effort::Simulate);
        self.sift(step, effort)?;
        // What a slow net does in the next step has become known too.
        match self.search.problem.remembers && effort == Effort::Solve {
            true => self.sift(step + 1, Effort::Simulate),
            false => Ok(()),
        }
    }

    fn sift(&mut self, step: u64, effort: Effort) -> Result<(), Halt> {
        let Some((transition, sources)) = self.history.step(step) else { return Ok(()) };
        let asked = sources.iter().map(|&question| self.search.lab.evidence.asked(question));
        let glimpse =
            Glimpse { transition, run: asked.map(|asked| asked.first_run).max().unwrap_or(0) };
        let doubts: Vec<Doubt> = if sources.len() > 1 {
            sources.into_iter().map(Into::into).collect()
        } else {
            Vec::new()
        };
        self.search.sift_glimpse(glimpse, &doubts[..], effort)
    }
}
