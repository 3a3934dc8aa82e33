//! A scan test: loads a state into a stopped scan block, clocks once, and reads the response.
//!
//! It takes four turns of the chain: the load, its check, and two readings. The third reading comes
//! free with the next test's load. A bit that it shows to be misread is unknown from then on, and
//! the analysis then distrusts that bit in earlier responses too.
//!
//! Each test loads the same count, which no run comes to. That shows that the chip made exactly one
//! cycle, and tells a later program that the state is made up, even if it has raised the crash signal.

use backscan_chip::{Bit, Breakpoint, Register, Response, ScanTest, Slot, Snapshot};
use backscan_trace::State;
use backscan_wire::{self as wire, Refusal};

use super::load::{count_in, with_count};
use super::readout::READINGS;
use super::self_test::{STEP_TIMEOUT, all_ones};
use super::{Bench, RETRIES};
use crate::transport::{Job, Levels, Outcome, Wanted};
use crate::{BenchError, Result};

/// The readings of a response that are made at once.
pub(super) const TEST_READINGS: usize = READINGS - 1;

impl Bench<'_> {
    /// A test loads all that it depends on, so after a mishap it is simply made again.
    pub(super) fn apply_scan_test(&mut self, test: &ScanTest) -> Result<Response> {
        let mut retries = 0..RETRIES;
        loop {
            match self.try_scan_test(test) {
                Err(BenchError::Refused(Refusal::NoHello)) if retries.next().is_some() => {
                    self.handshake()?
                }
                Err(BenchError::BlockFault(_)) if retries.next().is_some() => {}
                outcome => return outcome,
            }
            (self.readout.held, self.owed_reading) = (None, None);
        }
    }

    /// Whether a stopped chip holds what a scan test has left. A ring that cannot be read does not.
    pub(super) fn holds_scan_test(&mut self) -> bool {
        let Some(ring) = self.chain.chip.ring().filter(|_| self.chain.chip.can_load()) else {
            return false;
        };
        let loaded = self.test_count();
        let values = self.readout.ring.read(&mut self.chain, ring);
        values.is_ok_and(|values| [loaded, loaded + 1].contains(&count_in(ring, &values)))
    }

    /// Two short of all ones, which means that the counter has not started.
    fn test_count(&self) -> u64 {
        all_ones(self.chain.chip.cycle_bits()).saturating_sub(2)
    }

    fn try_scan_test(&mut self, test: &ScanTest) -> Result<Response> {
        let (chip, ring) = (self.chain.chip, self.loadable_ring()?);
        // A chip whose ring has just been read is stopped.
        if self.readout.held.is_none() && !self.status()?.is_stopped() {
            self.halt()?.cycle.ok_or(BenchError::BeforeStart)?;
        }
        let (count, last) = (self.test_count(), self.readout.held.take());
        let next = Breakpoint { cycle: Some(count + 1), ..Breakpoint::none(chip.circuit()) };
        let (writes, step) = self.resumption(&next, STEP_TIMEOUT)?;
        let guess = with_count(ring, &values(ring, &test.expected, last.as_ref()), count + 1);
        self.readout.ring.expect(ring, &guess);
        let jobs = [step, Job::Scan(self.readout.ring.reading(chip, ring, Wanted::Probably))];

        let loaded = with_count(ring, &values(ring, &test.state, None), count);
        let done = self.load_then(ring, &loaded, &writes, &jobs)?;
        let Ok([Outcome::Ran(tally), Outcome::Shifted(out)]) = <[_; 2]>::try_from(done) else {
            return Err(BenchError::Unexpected);
        };
        if !matches!(tally.end, wire::End::Hit | wire::End::Crash) {
            return Err(BenchError::BlockFault("it does not stop after a scan test".into()));
        }
        self.readout.ring.note_reading(out);
        let Snapshot { state, inputs, cycle, .. } =
            self.readout.snapshot(&mut self.chain, TEST_READINGS)?;
        if cycle != Some(count + 1) {
            return Err(BenchError::BlockFault(
                "a scan test does not make exactly one cycle".into(),
            ));
        }
        self.owed_reading = self.readout.held.clone();
        Ok(Response { state, inputs })
    }
}

/// The ring's values with the known flops of `state`, and its marker. The other bits are as in
/// `others`, or else at level 0, which need not cross the link.
fn values(ring: &Register, state: &State, others: Option<&Levels>) -> Levels {
    let value = |(index, slot): (usize, &Slot)| {
        let known = match slot.bit {
            Bit::State(flop) => state.get(flop).known(),
            Bit::Marker(right) => Some(right),
            _ => None,
        };
        known.unwrap_or(others.map_or(slot.inverted, |others| others[index]))
    };
    ring.slots.iter().enumerate().map(value).collect()
}
