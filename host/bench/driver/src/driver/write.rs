//! Writes registers, and makes sure that they hold what was written.
//!
//! The quick way takes no round trip of its own: the agent writes, compares what reads back, and
//! goes on with the next jobs only if that is right. Whatever else happens, the careful way decides.

use backscan_chip::{Bit, Register};

use super::chain::{ATTEMPTS, Chain, key, marker, padded};
use crate::Result;
use crate::transport::{Job, Levels, Outcome, Scan, Wanted};

/// From this length on, a register is worth the longer lead that lets the agent echo its contents.
const ECHOED_BITS: usize = 256;

/// A register, and the levels that it is to hold.
pub(super) struct Write<'r> {
    register: &'r Register,
    levels: Levels,
}

impl<'r> Write<'r> {
    pub(super) fn new(register: &'r Register, value: impl Fn(Bit) -> bool) -> Self {
        Self { register, levels: register.encode(value).collect() }
    }

    /// Whether every bit that will read back is known.
    fn is_predictable(&self) -> bool {
        let register = self.register;
        register.readback && register.select.is_none() && register.bits().all(Bit::is_written)
    }

    /// What goes through the register ahead of its levels.
    pub(super) fn lead(&self) -> Levels {
        let mut lead = marker();
        if self.levels.len() >= ECHOED_BITS {
            lead.resize(8 * backscan_wire::v2::ECHO_BYTES, false);
        }
        lead
    }
}

impl Chain<'_> {
    /// Writes a register until it reads back right, if it can be read back.
    pub(crate) fn write(&mut self, register: &Register, value: impl Fn(Bit) -> bool) -> Result<()> {
        self.write_then(&[Write::new(register, value)], Vec::new()).map(drop)
    }

    /// Writes registers, and only then does `jobs`. Returns their outcomes.
    pub(super) fn write_then(&mut self, writes: &[Write], jobs: Vec<Job>) -> Result<Vec<Outcome>> {
        let quick = writes.iter().rev().take_while(|write| write.is_predictable()).count();
        let (careful, quick) = writes.split_at(writes.len() - quick);
        careful.iter().try_for_each(|write| self.write_carefully(write))?;

        let scans = quick.iter().flat_map(|write| self.quick_scans(write));
        let mut all = Vec::from_iter(scans.map(Job::Scan));
        let count = all.len();
        all.extend(jobs);
        let mut outcomes = self.transport.work(&all)?;
        let is_written = match (all[..count].last(), outcomes.get(count.wrapping_sub(1))) {
            (Some(Job::Scan(scan)), Some(Outcome::Shifted(out))) => scan.tdo.levels() == out,
            (last, _) => last.is_none(),
        };
        if is_written {
            quick.iter().for_each(|write| self.note_written(write));
            return Ok(outcomes.split_off(count));
        }
        quick.iter().try_for_each(|write| self.write_carefully(write))?;
        self.transport.work(&all[count..])
    }

    /// Writes a register, and tells whether it held the same before. JTAG cannot read without
    /// writing, so the last write of all is never checked. `None` if the scan itself went wrong.
    pub(super) fn rewrite(&mut self, write: &Write) -> Result<Option<bool>> {
        let scan = match write.is_predictable() {
            true => self.replacing(write, &write.levels),
            false => self.swap(write.register, &write.lead(), &write.levels),
        };
        self.compare(write, scan)
    }

    fn write_carefully(&mut self, write: &Write) -> Result<()> {
        let mut was_valid = false;
        for _ in 0..=ATTEMPTS {
            let scan = self.swap(write.register, &write.lead(), &write.levels);
            let is_valid = self.compare(write, scan)?;
            if was_valid && is_valid == Some(true) {
                self.note_written(write);
                return Ok(());
            }
            was_valid = is_valid.is_some();
        }
        Err(self.explain_failure_leaving(write.register, &write.levels))
    }

    fn compare(&mut self, write: &Write, scan: Scan) -> Result<Option<bool>> {
        let (register, out) = (write.register, self.scan(write.register, scan)?);
        Ok(self.old_contents(register, &write.lead(), &out).map(|back| {
            let mut differences = register.bits().zip(back ^ &write.levels);
            !register.readback || differences.all(|(bit, differs)| !differs || !bit.is_written())
        }))
    }

    /// A scan that writes what has changed, if anything has, and one that checks it all.
    fn quick_scans(&self, write: &Write) -> impl Iterator<Item = Scan> + use<> {
        let first = match self.written.get(&key(write.register)) {
            Some(old) => (*old != write.levels).then(|| self.replacing(write, old)),
            None => {
                let scan = self.swap(write.register, &write.lead(), &write.levels);
                Some(Scan { tdo: Wanted::Only(Levels::repeat(false, scan.tdi.len())), ..scan })
            }
        };
        first.into_iter().chain([self.replacing(write, &write.levels)])
    }

    /// A write to a register that must have held `old`.
    fn replacing(&self, write: &Write, old: &Levels) -> Scan {
        let lead = write.lead();
        let out = padded(self.chip.tap(), old.iter().by_vals()).chain(lead.iter().by_vals());
        Scan {
            tdo: Wanted::Surely(out.collect()),
            ..self.swap(write.register, &lead, &write.levels)
        }
    }

    /// The agent writes the registers that start a run, so their contents are not noted.
    fn note_written(&mut self, write: &Write) {
        if ![Bit::Arm, Bit::Reset, Bit::Resume].into_iter().any(|bit| write.register.holds(bit)) {
            self.written.insert(key(write.register), write.levels.clone());
        }
    }
}
