//! A run in progress. It advances in short steps, so that the link stays served however long a
//! trial takes.

use backscan_wire::{Action, CrashSign, End, Refusal, RunPlan, Tally};
use embedded_hal::digital::{InputPin, OutputPin};

use crate::{Clock, jtag::Jtag};

pub(crate) struct Run {
    plan: RunPlan,
    crashes: u32,
    timeouts: u32,
    trial_started_ms: u32,
}

impl Run {
    pub(crate) fn new(plan: RunPlan) -> Self {
        Self { plan, crashes: 0, timeouts: 0, trial_started_ms: 0 }
    }

    pub(crate) fn tally(&self, end: End) -> Tally {
        Tally { crashes: self.crashes, timeouts: self.timeouts, end }
    }

    /// Starts a trial. Returns the tally if that fails, which ends the run.
    pub(crate) fn start_trial(
        &mut self,
        jtag: &mut Jtag<impl OutputPin, impl InputPin, impl Clock>,
    ) -> Result<Option<Tally>, Refusal> {
        for action in &self.plan.start {
            match *action {
                Action::AssertReset => jtag.assert_reset()?,
                Action::ReleaseReset => jtag.release_reset()?,
                Action::Wait(micros) => jtag.clock.delay_us(micros.into()),
                Action::Check(access, expected) => {
                    if !expected.matches(jtag.access(access)?) {
                        return Ok(Some(self.tally(End::NotArmed)));
                    }
                }
            }
        }
        self.trial_started_ms = jtag.clock.now_ms();
        Ok(None)
    }

    /// Looks at the chip once, and starts the next trial if one is due. Returns the tally when
    /// the run is over.
    pub(crate) fn advance(
        &mut self,
        jtag: &mut Jtag<impl OutputPin, impl InputPin, impl Clock>,
    ) -> Result<Option<Tally>, Refusal> {
        // The order matters: a hit that comes before the time-out or with the crash must be seen,
        // so the status is read last.
        let elapsed_ms = jtag.clock.now_ms().wrapping_sub(self.trial_started_ms);
        let crash_pin = jtag.crash_pin()?;
        let status = jtag.access(self.plan.status)?;
        let crashed = match self.plan.crash {
            CrashSign::Status(pattern) => pattern.matches(status),
            CrashSign::PinHigh => crash_pin,
            CrashSign::PinLow => !crash_pin,
        };

        let trials = self.crashes.saturating_add(self.timeouts).saturating_add(1);
        let (end, count) = if self.plan.hit.matches(status) {
            return Ok(Some(self.tally(End::Hit)));
        } else if crashed {
            (End::Crash, &mut self.crashes)
        } else if elapsed_ms >= self.plan.timeout_ms {
            (End::Timeout, &mut self.timeouts)
        } else {
            return Ok(None);
        };
        if trials >= self.plan.trials {
            return Ok(Some(self.tally(end)));
        }
        *count = count.saturating_add(1);
        self.start_trial(jtag)
    }
}
