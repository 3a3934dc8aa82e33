//! Lets a stopped scan block go on from the state that it holds.

use std::time::Duration;

use backscan_chip::{Bit, Breakpoint, End, Snapshot};
use backscan_wire as wire;

use super::write::Write;
use super::{Bench, plan};
use crate::transport::{Job, Outcome};
use crate::{BenchError, Result};

impl<'a> Bench<'a> {
    /// Lets a stopped chip go on to a breakpoint, a crash or the time-out. This is no run from reset.
    pub fn resume(&mut self, breakpoint: &Breakpoint) -> Result<End> {
        plan::check_supported(self.chain.chip, breakpoint)?;
        self.check_stopped()?;
        self.pay_owed_reading()?;
        let end = self.go_on(breakpoint, self.settings.timeout)?;
        self.conclude(breakpoint, end)
    }

    /// Lets a stopped chip make one cycle, and reads it.
    pub fn step(&mut self) -> Result<Snapshot> {
        let cycle = self.read_out()?.cycle.ok_or(BenchError::BeforeStart)?;
        let next =
            Breakpoint { cycle: Some(cycle + 1), ..Breakpoint::none(self.chain.chip.circuit()) };
        match self.resume(&next)? {
            End::Hit(seen) | End::Crash(seen) => Ok(seen),
            End::Aborted => Err(BenchError::Interrupted),
            End::Timeout => Err(BenchError::NotHalted),
        }
    }

    /// Sets a breakpoint, resumes, and waits for the chip to stop.
    pub(super) fn go_on(
        &mut self,
        breakpoint: &Breakpoint,
        timeout: Duration,
    ) -> Result<wire::End> {
        let (writes, run) = self.resumption(breakpoint, timeout)?;
        let ran = self.chain.write_then(&writes, vec![run])?;
        self.readout.note_refill();
        Ok(Outcome::last(ran)?.tally()?.end)
    }

    /// What to write, and then to do, for [`Self::go_on`].
    pub(super) fn resumption(
        &self,
        breakpoint: &Breakpoint,
        timeout: Duration,
    ) -> Result<(Vec<Write<'a>>, Job)> {
        let chip = self.chain.chip;
        let lacks = BenchError::Lacks("a `resume` field, so a stopped chip cannot go on");
        let control = chip.register_with(Bit::Resume).ok_or(lacks)?;
        let others = chip.registers().iter().filter(|&r| r != control && plan::holds_breakpoint(r));
        let writes = others.map(|r| Write::new(r, |bit| plan::setting(chip, bit, breakpoint)));
        Ok((writes.collect(), Job::Run(plan::resume_plan(chip, breakpoint, timeout).into())))
    }
}
