//! Counts what the bench is asked to do.

use backscan_wire::{Access, Action, RunPlan, Tally, Word};

/// The TCK periods in which the agent walks the TAP to and from a scan's two shifts.
const WALK_TCK: u64 = 13;
/// Those of the walk through Test-Logic-Reset.
const RESET_TCK: u64 = 6;

/// The work of a bench, which is the same on every board.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Traffic {
    /// TCK periods.
    pub tck: u64,
    /// Those of them that no shifter can make: all but the whole bytes before a scan's last bit.
    pub pin_tck: u64,
    /// Bytes on the link, both ways.
    pub bytes: u64,
    /// The times that the host had to wait for a reply before it could send more.
    pub round_trips: u64,
    /// The trials that the agent started, from reset or from a stop.
    pub starts: u64,
}

impl Traffic {
    pub(crate) fn add_tap_reset(&mut self) {
        self.add_on_pins(RESET_TCK);
    }

    pub(crate) fn add_scan(&mut self, instruction: Word, bits: usize) {
        let shifted = bits.saturating_sub(1) as u64 / 8 * 8;
        self.tck += shifted;
        self.add_on_pins(scan_tck(instruction, bits) - shifted);
    }

    /// Counts the scans of a run in which the status was read so often.
    pub(crate) fn add_run(&mut self, plan: &RunPlan, tally: Tally, polls: u64) {
        let tck = |access: &Access| scan_tck(access.instruction, access.data.length.into());
        let start = plan.start.iter().map(|action| match action {
            Action::Check(access, _) => tck(access),
            _ => 0,
        });
        self.add_on_pins(trials(tally) * start.sum::<u64>() + polls * tck(&plan.status));
        self.starts += trials(tally);
    }

    fn add_on_pins(&mut self, periods: u64) {
        self.tck += periods;
        self.pin_tck += periods;
    }
}

pub(crate) fn trials(tally: Tally) -> u64 {
    u64::from(tally.crashes) + u64::from(tally.timeouts) + 1
}

fn scan_tck(instruction: Word, bits: usize) -> u64 {
    WALK_TCK + u64::from(instruction.length) + bits as u64
}
