//! Runs of a design that has no reset of its own: the host loads its start values in cycle 0.
//!
//! The agent cannot load a ring, so it makes one trial at a time.

use backscan_chip::{Answer, Bit, Breakpoint, End, Snapshot};
use backscan_netlist::Logic;
use backscan_trace::State;
use backscan_wire::{self as wire, CrashSign};

use super::self_test::STEP_TIMEOUT;
use super::{Bench, plan};
use crate::{BenchError, Result};

impl Bench<'_> {
    pub(super) fn run_from_start_values(
        &mut self,
        breakpoint: &Breakpoint,
        trials: u32,
    ) -> Result<Answer> {
        let flops = self.chain.chip.circuit_as_read().flops();
        let start: State = flops.iter().map(|flop| flop.reset == Logic::One).collect();
        let (mut crashes, mut timeouts) = (0, 0);
        loop {
            let end = match self.trial_from(&start, breakpoint) {
                // Each earlier trial has been verified, and so still counts.
                Err(BenchError::Interrupted) => End::Aborted,
                end => end?,
            };
            let is_last = crashes + timeouts + 1 >= trials;
            match end {
                End::Crash(_) if !is_last => crashes += 1,
                End::Timeout if !is_last => timeouts += 1,
                end => return Ok(Answer { crashes, timeouts, end }),
            }
        }
    }

    fn trial_from(&mut self, start: &State, breakpoint: &Breakpoint) -> Result<End> {
        self.stop_in_cycle_0()?;
        self.load_start(start)?;
        // A chip that resumes makes a cycle before it can stop again.
        if breakpoint.is_armed()
            && breakpoint.cycle.is_none_or(|cycle| cycle == 0)
            && breakpoint.state.contains(start)
        {
            let before_crash = self.chain.chip.running().crash_with_hit;
            return Ok(End::Hit(Snapshot { before_crash, ..self.read_out()? }));
        }
        let end = self.go_on(breakpoint, self.settings.timeout)?;
        self.conclude(breakpoint, end)
    }

    fn stop_in_cycle_0(&mut self) -> Result<()> {
        let chip = self.chain.chip;
        let first = Breakpoint { cycle: Some(0), ..Breakpoint::none(chip.circuit()) };
        let mut plan = plan::run_plan(chip, &first, 1, self.settings.timeout.max(STEP_TIMEOUT));
        // A crash pin may still show the last run's crash, so only the hit ends the wait.
        plan.crash = CrashSign::Status(plan.hit);
        match self.start_from_reset(&first, plan)?.end {
            wire::End::Aborted => Err(BenchError::Interrupted),
            wire::End::Hit if self.status()?.hit => Ok(()),
            wire::End::Hit | wire::End::Crash => Err(BenchError::NotStopped),
            wire::End::NotArmed => Err(BenchError::NotArmed),
            wire::End::Timeout => Err(BenchError::NoCycle0),
        }
    }

    fn load_start(&mut self, start: &State) -> Result<()> {
        let ring = self.loadable_ring()?;
        // Only a reading shows where a chain is broken, and which bits cannot be read back.
        if !self.readout.has_read {
            self.ring_values(ring)?;
        }
        let value = |bit| match bit {
            Bit::State(flop) => start.get(flop) == Logic::One,
            other => other == Bit::Marker(true),
        };
        self.load_values(ring, &ring.bits().map(value).collect())
    }
}
