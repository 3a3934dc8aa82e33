//! A run in progress. It advances in short steps, so that the link stays served however long a
//! trial takes.

use backscan_wire::{Access, Action, CrashSign, End, RunPlan, Tally};

/// What a run needs of the wires to the chip: the agent's own, or a debug probe's.
pub trait Target {
    /// How the wires fail.
    type Error;

    /// Scans a short register and returns its old contents.
    fn access(&mut self, access: Access) -> Result<u64, Self::Error>;

    /// Drives the reset pin low.
    fn assert_reset(&mut self) -> Result<(), Self::Error>;

    /// Lets the reset pin go high.
    fn release_reset(&mut self) -> Result<(), Self::Error>;

    /// The level of the crash pin.
    fn crash_pin(&mut self) -> Result<bool, Self::Error>;

    /// Does nothing for at least this long.
    fn wait_us(&mut self, micros: u16);

    /// Milliseconds since any fixed moment. May wrap.
    fn now_ms(&mut self) -> u32;
}

/// The trials of one [`RunPlan`].
pub struct Run {
    plan: RunPlan,
    crashes: u32,
    timeouts: u32,
    trial_started_ms: u32,
}

impl Run {
    /// A run whose first trial is yet to be started.
    pub fn new(plan: RunPlan) -> Self {
        Self { plan, crashes: 0, timeouts: 0, trial_started_ms: 0 }
    }

    /// Makes ready to follow the same plan again.
    pub(crate) fn rewind(&mut self) {
        (self.crashes, self.timeouts) = (0, 0);
    }

    /// How long the current trial has lasted.
    pub(crate) fn trial_ms(&self, target: &mut impl Target) -> u32 {
        target.now_ms().wrapping_sub(self.trial_started_ms)
    }

    /// The trials so far, if the current one ends like this.
    pub fn tally(&self, end: End) -> Tally {
        Tally { crashes: self.crashes, timeouts: self.timeouts, end }
    }

    /// Starts a trial. Returns the tally if that fails, which ends the run.
    pub fn start_trial<T: Target>(&mut self, target: &mut T) -> Result<Option<Tally>, T::Error> {
        for action in &self.plan.start {
            match *action {
                Action::AssertReset => target.assert_reset()?,
                Action::ReleaseReset => target.release_reset()?,
                Action::Wait(micros) => target.wait_us(micros),
                Action::Check(access, expected) => {
                    if !expected.matches(target.access(access)?) {
                        return Ok(Some(self.tally(End::NotArmed)));
                    }
                }
            }
        }
        self.trial_started_ms = target.now_ms();
        Ok(None)
    }

    /// Looks at the chip once, and starts the next trial if one is due. Returns the tally when
    /// the run is over.
    pub fn advance<T: Target>(&mut self, target: &mut T) -> Result<Option<Tally>, T::Error> {
        // The order matters: a hit that comes before the time-out or with the crash must be seen,
        // so the status is read last.
        let elapsed_ms = self.trial_ms(target);
        let crash_pin = target.crash_pin()?;
        let status = target.access(self.plan.status)?;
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
        self.start_trial(target)
    }
}
