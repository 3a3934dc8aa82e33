//! One request for runs: sets the breakpoint, has the agent make the trials, and checks their end.

use backscan_chip::{Answer, Bit, Breakpoint, End, Snapshot};
use backscan_wire as wire;

use super::readout::READINGS;
use super::write::Write;
use super::{Bench, plan};
use crate::transport::{Job, Outcome};
use crate::{BenchError, Result};

impl Bench<'_> {
    pub(super) fn try_run(&mut self, breakpoint: &Breakpoint, trials: u32) -> Result<Answer> {
        let chip = self.chain.chip;
        plan::check_supported(chip, breakpoint)?;
        if chip.running().load_start {
            return self.run_from_start_values(breakpoint, trials);
        }
        let plan = plan::run_plan(chip, breakpoint, trials, self.settings.timeout);
        let wire::Tally { crashes, timeouts, end } = self.start_from_reset(breakpoint, plan)?;

        let end = self.conclude(breakpoint, end)?;
        Ok(match self.settings.hang {
            true => Answer { crashes: crashes.saturating_add(timeouts), timeouts: 0, end },
            false => Answer { crashes, timeouts, end },
        })
    }

    /// Sets a breakpoint but for `arm`, so that the comparator never sees its inputs change, and
    /// has the agent follow a plan.
    pub(super) fn start_from_reset(
        &mut self,
        breakpoint: &Breakpoint,
        plan: wire::RunPlan,
    ) -> Result<wire::Tally> {
        self.pay_owed_reading()?;
        let chip = self.chain.chip;
        let setting = |bit| bit != Bit::Arm && plan::setting(chip, bit, breakpoint);
        let registers = chip.registers().iter().filter(|register| plan::holds_breakpoint(register));
        let writes = Vec::from_iter(registers.map(|register| Write::new(register, setting)));
        let ran = self.chain.write_then(&writes, vec![Job::Run(plan.into())])?;
        self.readout.note_refill();
        Outcome::last(ran)?.tally()
    }

    /// Checks what the agent says of a trial's end, and reads the chip if it has stopped.
    pub(super) fn conclude(&mut self, breakpoint: &Breakpoint, end: wire::End) -> Result<End> {
        let chip = self.chain.chip;
        // The agent's polls carry no marker, so a loose wire could pass for a hit or a miss.
        let status = self.status()?;
        if end == wire::End::NotArmed
            || status.armed.is_some_and(|armed| armed != breakpoint.is_armed())
        {
            return Err(BenchError::NotArmed);
        }
        let is_hung = end == wire::End::Timeout && !status.hit && self.settings.hang;
        // A scan block's breakpoint shifts in place, so the chip is first stopped or disarmed.
        let halted = (is_hung && chip.is_scan_block()).then(|| self.halt()).transpose()?;
        if let Some(control) = chip.register_with(Bit::Arm)
            && chip.is_scan_block()
            && !status.is_stopped()
        {
            self.chain
                .write(control, |bit| bit != Bit::Arm && plan::setting(chip, bit, breakpoint))?;
        }
        self.check_unchanged(breakpoint)?;

        let end = match end {
            wire::End::Aborted | wire::End::NotArmed => End::Aborted,
            // A hit may also come just after the agent's last poll.
            _ if status.hit => {
                let before_crash = chip.running().crash_with_hit && status.crash == Some(false);
                End::Hit(Snapshot { before_crash, ..self.read_stopped(READINGS)? })
            }
            wire::End::Timeout if is_hung => {
                let seen = halted.map_or_else(|| self.halt(), Ok)?;
                End::Crash(Snapshot { before_crash: false, ..seen })
            }
            wire::End::Timeout => End::Timeout,
            wire::End::Crash if status.crash != Some(false) => {
                End::Crash(self.read_stopped(READINGS)?)
            }
            wire::End::Hit | wire::End::Crash => return Err(BenchError::NotStopped),
        };
        // A halt comes some time after the last poll, and may pass the breakpoint disarmed.
        if chip.is_scan_block() && !is_hung {
            check_cycle(breakpoint, &end)?;
        }
        Ok(end)
    }

    fn check_unchanged(&mut self, breakpoint: &Breakpoint) -> Result<()> {
        let chip = self.chain.chip;
        let settings = chip.registers().iter().filter(|register| plan::holds_breakpoint(register));
        // The agent writes the register with `arm` itself, and the status has confirmed it.
        for register in settings.filter(|register| !register.holds(Bit::Arm)) {
            let write = Write::new(register, |bit| plan::setting(chip, bit, breakpoint));
            if self.chain.rewrite(&write)? != Some(true) {
                return Err(BenchError::Garbled);
            }
        }
        Ok(())
    }
}

/// A hit is in the cycle that was asked for, and no crash comes after that cycle.
fn check_cycle(breakpoint: &Breakpoint, end: &End) -> Result<()> {
    let place = |cycle: Option<u64>| {
        cycle.map_or("before its start event".into(), |cycle| format!("in cycle {cycle}"))
    };
    let what = match (end, breakpoint.cycle) {
        (End::Hit(seen), Some(asked)) if seen.cycle != Some(asked) => {
            format!("a breakpoint on cycle {asked} stopped the chip {}", place(seen.cycle))
        }
        (End::Crash(seen), Some(asked)) if seen.cycle > Some(asked) => {
            format!(
                "the chip ran past a breakpoint on cycle {asked}, and crashed {}",
                place(seen.cycle)
            )
        }
        (End::Hit(seen), None) if !breakpoint.is_armed() => {
            format!("the chip stopped {} with no breakpoint", place(seen.cycle))
        }
        _ => return Ok(()),
    };
    Err(BenchError::BlockFault(what))
}
