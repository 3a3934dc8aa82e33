//! Stops a chip that runs on, as a hung one does.
//!
//! A breakpoint that masks every flop matches every state, as does that of a scan block without
//! `use-cycle`, so arming it stops the clock at once.
//! That takes only scans, and so works with every agent and every block that has a breakpoint.

use backscan_chip::{Bit, Breakpoint, Snapshot};

use super::{Bench, plan};
use crate::{BenchError, Result};

/// How often to poll for the stop. The block needs three cycles of the design's clock; on the
/// fastest link these polls take some 50 ms, which is enough for a clock of 100 Hz.
const MAX_POLLS: usize = 200;

impl Bench<'_> {
    /// Stops the chip wherever it is, and reads it. One that has stopped already, at a breakpoint
    /// or in a crash that [`Self::has_crashed`] tells of, is read as it is.
    pub fn halt(&mut self) -> Result<Snapshot> {
        let chip = self.chain.chip;
        let control = chip.register_with(Bit::Arm).ok_or(BenchError::NoBreakpoint)?;
        let everything = Breakpoint::none(chip.circuit());
        let setting = |bit| plan::setting(chip, bit, &everything);

        if !self.status()?.is_stopped() {
            self.readout.note_refill();
        }
        // Disarmed first, so that the comparator never sees its inputs change.
        // Without one, the other registers stay: shifting them could fake the start event.
        let has_comparator = chip.has_comparator();
        let others = chip.registers().iter().filter(|&r| r != control && has_comparator);
        for register in [control].into_iter().chain(others.filter(|r| plan::holds_breakpoint(r))) {
            self.chain.write(register, setting)?;
        }
        self.chain.write(control, |bit| bit == Bit::Arm || setting(bit))?;

        for _ in 0..MAX_POLLS {
            let status = self.status()?;
            if status.is_stopped() {
                let before_crash = chip.running().crash_with_hit && status.crash == Some(false);
                return Ok(Snapshot { before_crash, ..self.read_out()? });
            }
        }
        Err(BenchError::NotHalted)
    }
}
