//! Loads a state into a stopped scan block: one scan shifts it in, and one turn reads it back.

use backscan_chip::{Bit, Register};
use backscan_trace::State;

use super::Bench;
use super::chain::{ATTEMPTS, contents, instruction, padded};
use super::readout::READINGS;
use super::ring::{converted, has_marker};
use super::write::Write;
use crate::transport::{Job, Levels, Outcome, Scan, Wanted};
use crate::{BenchError, ChainBreak, Result};

impl<'a> Bench<'a> {
    /// Puts the known flops of `state` into a stopped chip. Its other flops and its count stay.
    pub fn load(&mut self, state: &State) -> Result<()> {
        let ring = self.loadable_ring()?;
        let held = self.ring_values(ring)?;
        let value = |(bit, held)| match bit {
            Bit::State(flop) => state.get(flop).known().unwrap_or(held),
            _ => held,
        };
        self.load_values(ring, &ring.bits().zip(held).map(value).collect())
    }

    /// The ring, if it can be loaded.
    pub(super) fn loadable_ring(&self) -> Result<&'a Register> {
        let ring = self.chain.chip.ring().filter(|ring| ring.load_opcode.is_some());
        ring.ok_or(BenchError::Lacks("a `load_opcode`, so no state can be loaded"))
    }

    /// The value of each bit in the ring of a stopped chip, by a majority of readings.
    pub(super) fn ring_values(&mut self, ring: &Register) -> Result<Levels> {
        self.check_stopped()?;
        self.readout.read(&mut self.chain, ring, READINGS)
    }

    /// Loads the whole ring, and reads it back.
    pub(super) fn load_values(&mut self, ring: &Register, values: &Levels) -> Result<()> {
        // If the link fails in mid-load, old and new bits must not pass for a crash.
        if self.status()?.crash != Some(false) {
            self.spoil_marker(ring, values)?;
        }
        self.load_then(ring, values, &[], &[]).map(drop)
    }

    /// Loads a ring in which a load that is cut short can do no harm. Once that and `writes` have
    /// read back right, does `jobs`, and returns their outcomes.
    pub(super) fn load_then(
        &mut self,
        ring: &Register,
        values: &Levels,
        writes: &[Write],
        jobs: &[Job],
    ) -> Result<Vec<Outcome>> {
        let chip = self.chain.chip;
        for _ in 0..ATTEMPTS {
            // What the load pushes out is a reading as well.
            let (mut load, owed) =
                (self.loading(ring, &Levels::new(), values), self.owed_reading.take());
            if let Some(held) = &owed {
                load.tdo = Wanted::Probably(
                    padded(chip.tap(), converted(ring, held).into_iter()).collect(),
                );
            }
            self.readout.ring.expect(ring, values);
            let check = self.readout.ring.reading(chip, ring, Wanted::Surely);
            let expected = check.tdo.levels().clone();
            let all = [&[load, check].map(Job::Scan)[..], jobs].concat();
            let done =
                self.readout.ring.uninterrupted(&mut self.chain, |c| c.write_then(writes, all))?;
            self.readout.note_refill();

            let mut done = done.into_iter();
            let mut next = || done.next().ok_or(BenchError::Unexpected)?.levels();
            let (old, back) = (contents(chip, ring, &next()?), next()?);
            if let Some(held) = owed.filter(|_| has_marker(ring, &old)) {
                self.readout.compare(&mut self.chain, ring, [&held, &converted(ring, &old)])?;
            }
            if back == expected {
                return Ok(done.collect());
            }
            self.readout.ring.note_reading(back);
            if self.reads_back(ring, values)? {
                let done =
                    self.readout.ring.uninterrupted(&mut self.chain, |c| c.transport.work(jobs));
                self.readout.note_refill();
                return done;
            }
            self.spoil_marker(ring, values)?;
        }
        Err(BenchError::ChainBroken(ChainBreak::Unsteady))
    }

    /// Reads the ring once more if that is owed, before the design fills it anew.
    pub(super) fn pay_owed_reading(&mut self) -> Result<()> {
        let Some((held, ring)) = self.owed_reading.take().zip(self.chain.chip.ring()) else {
            return Ok(());
        };
        match self.readout.ring.read_again(&mut self.chain, ring, 1)?.pop().flatten() {
            Some(again) => self.readout.compare(&mut self.chain, ring, [&held, &again]),
            None => Ok(()),
        }
    }

    /// A scan that pushes `lead` through the chain and `values` into it, and asks for no result.
    pub(super) fn loading(&self, ring: &Register, lead: &Levels, values: &Levels) -> Scan {
        let mut open = ring.clone();
        open.opcode = ring.load_opcode.unwrap_or(ring.opcode);
        let Scan { tdi, .. } = self.chain.swap(ring, lead, &converted(ring, values));
        let tdo = Wanted::Only(Levels::repeat(false, tdi.len()));
        Scan { instruction: instruction(self.chain.chip.tap(), &open), tdi, tdo }
    }

    /// Whether the ring holds `values`. A second turn tells a misread bit from a wrong one.
    fn reads_back(&mut self, ring: &Register, values: &Levels) -> Result<bool> {
        let mut first = None;
        for _ in 0..2 {
            let turn = self.readout.ring.read_again(&mut self.chain, ring, 1)?.pop().flatten();
            let Some(back) = turn else { continue };
            if let Some(first) = &first {
                self.readout.compare(&mut self.chain, ring, [first, &back])?;
            }
            let differences = back.clone() ^ values;
            if !differences.iter_ones().any(|index| self.readout.trusts(ring.slots[index].bit)) {
                return Ok(true);
            }
            first = Some(back);
        }
        Ok(false)
    }

    /// Loads `values` with a wrong marker, so that the next load only ever changes that.
    fn spoil_marker(&mut self, ring: &Register, values: &Levels) -> Result<()> {
        self.pay_owed_reading()?;
        let scan = self.loading(ring, &Levels::new(), &without_marker(ring, values));
        self.readout.ring.uninterrupted(&mut self.chain, |chain| chain.scan(ring, scan))?;
        self.readout.note_refill();
        Ok(())
    }
}

/// The same values with each bit of the marker wrong.
pub(super) fn without_marker(ring: &Register, values: &Levels) -> Levels {
    let spoil = |(bit, value)| if let Bit::Marker(right) = bit { !right } else { value };
    ring.bits().zip(values.iter().by_vals()).map(spoil).collect()
}

/// The same values with this count.
pub(super) fn with_count(ring: &Register, values: &Levels, count: u64) -> Levels {
    let set =
        |(bit, value)| if let Bit::Cycle(weight) = bit { count >> weight & 1 == 1 } else { value };
    ring.bits().zip(values.iter().by_vals()).map(set).collect()
}

/// The count among a ring's values.
pub(super) fn count_in(ring: &Register, values: &Levels) -> u64 {
    let worth =
        |(bit, value)| if let Bit::Cycle(weight) = bit { u64::from(value) << weight } else { 0 };
    ring.bits().zip(values.iter().by_vals()).map(worth).sum()
}
