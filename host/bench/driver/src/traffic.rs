//! Counts what the bench is asked to do.

use std::ops::{Add, Mul};

use backscan_wire::{Access, Action, RunPlan, Tally, Word};
use serde::Serialize;

/// The TCK periods in which the agent walks the TAP to and from a scan's two shifts.
const WALK_TCK: u64 = 13;
/// Those of the walk through Test-Logic-Reset.
pub(crate) const RESET_TCK: u64 = 6;

/// The work of a bench, which is the same on every board.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Traffic {
    /// TCK periods.
    pub tck: u64,
    /// Bytes on the link, both ways.
    pub bytes: u64,
    /// The times that the host had to wait for a reply before it could send more.
    pub round_trips: u64,
    /// The trials that the agent started, from reset or from a stop.
    pub starts: u64,
}

impl Traffic {
    /// Counts the scans of a run in which the status was read so often.
    pub(crate) fn add_run(&mut self, plan: &RunPlan, tally: Tally, polls: u64) {
        let tck = |access: &Access| scan_tck(access.instruction, access.data.length.into());
        let start = plan.start.iter().map(|action| match action {
            Action::Check(access, _) => tck(access),
            _ => 0,
        });
        self.tck += trials(tally) * start.sum::<u64>() + polls * tck(&plan.status);
        self.starts += trials(tally);
    }
}

pub(crate) fn trials(tally: Tally) -> u64 {
    u64::from(tally.crashes) + u64::from(tally.timeouts) + 1
}

pub(crate) fn scan_tck(instruction: Word, bits: usize) -> u64 {
    WALK_TCK + u64::from(instruction.length) + bits as u64
}

impl Add for Traffic {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            tck: self.tck + other.tck,
            bytes: self.bytes + other.bytes,
            round_trips: self.round_trips + other.round_trips,
            starts: self.starts + other.starts,
        }
    }
}

impl Mul<u64> for Traffic {
    type Output = Self;

    fn mul(self, times: u64) -> Self {
        Self {
            tck: self.tck * times,
            bytes: self.bytes * times,
            round_trips: self.round_trips * times,
            starts: self.starts * times,
        }
    }
}
