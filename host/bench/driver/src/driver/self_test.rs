//! The self-test of a scan block, on a chip that has just stopped.
//!
//! A diagnosis joins the readings of cycles N and N + 1, so a counter that skips would make it drop
//! the real fault. The test loads counts, steps once from each, and reads what the counter made of
//! it. A comparator that matches too early cannot be caught so, since the chip would have to run
//! on. It does no such harm: the cycle of a reading comes from the counter, and is checked.
//!
//! Each step costs a scan of the whole chain, so a diagnosis tests the carries only as far up as the
//! counts that it has seen. Those above have had no part in its evidence.
//!
//! Each step starts from the state in which the chip stopped, so no memory sees a write that the
//! design would not have made. That state is put back at the end.

use std::time::Duration;

use backscan_chip::{Bit, Breakpoint, End, Register};
use backscan_wire as wire;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::Bench;
use super::chain::{contents, padded};
use super::load::{count_in, with_count, without_marker};
use super::ring::{bit_in_words, converted};
use crate::transport::{Job, Levels, Outcome, Wanted};
use crate::{BenchError, ChainBreak, Result};

/// Enough for every short sequence of levels to pass each flop.
pub(super) const FLUSH_BITS: usize = 512;
/// One cycle and its handshake, with a design clock as slow as 100 Hz.
pub(super) const STEP_TIMEOUT: Duration = Duration::from_millis(500);

/// The low bits of the counter that have been in use, and those that have been tested.
#[derive(Clone, Copy, Default)]
pub(super) struct Coverage {
    used: usize,
    tested: Option<usize>,
}

impl Coverage {
    pub(super) fn note(&mut self, count: u64) {
        self.used = self.used.max((u64::BITS - count.leading_zeros()) as usize);
    }

    /// The counts that are yet to be tested, and how far that will take the test.
    pub(super) fn owed(self, counter_bits: usize) -> (Vec<u64>, Self) {
        let done = self.tested.map_or_else(Vec::new, |bits| counts(bits, counter_bits));
        let mut owed = counts(self.used, counter_bits);
        owed.retain(|count| !done.contains(count));
        (owed, Self { tested: Some(self.used), ..self })
    }
}

impl Bench<'_> {
    /// Makes as much of the self-test as is owed after a run that has ended so.
    pub(super) fn self_test_after(&mut self, end: &End) -> Result<()> {
        let (End::Hit(seen) | End::Crash(seen)) = end else { return Ok(()) };
        let Some((mut coverage, count)) = self.coverage.zip(seen.cycle) else { return Ok(()) };
        coverage.note(count);
        let (counts, coverage) = coverage.owed(self.chain.chip.cycle_bits());
        if !counts.is_empty() {
            let ring = self.loadable_ring()?;
            let held = self.readout.held.take().map_or_else(|| self.ring_values(ring), Ok)?;
            self.test_counts(ring, &held, &counts)?;
            tracing::info!(steps = counts.len(), "the scan block has passed its self-test");
        }
        self.coverage = Some(coverage);
        Ok(())
    }

    /// Tests all of a block that has stopped while its counter ran. Returns the number of steps.
    pub(super) fn self_test(&mut self) -> Result<usize> {
        let (ring, bits) = (self.loadable_ring()?, self.chain.chip.cycle_bits());
        let held = self.ring_values(ring)?;
        // These give each bit a neighbour of the other value, and no carry.
        let alternating =
            [0x5555_5555_5555_5554, 0xaaaa_aaaa_aaaa_aaaa].map(|n| n & all_ones(bits));
        let counts = [&counts(bits, bits)[..], &alternating].concat();
        self.test_counts(ring, &held, &counts)?;
        let changes = ring.bits().zip(self.ring_values(ring)? ^ &held);
        if changes.into_iter().any(|(bit, has_changed)| has_changed && self.readout.trusts(bit)) {
            return Err(fault("the state changes while the chip is stopped".into()));
        }
        Ok(counts.len())
    }

    /// Steps from each of `counts`, and puts back what the ring `held`.
    fn test_counts(&mut self, ring: &Register, held: &Levels, counts: &[u64]) -> Result<()> {
        let (mut passed, mut last_failure) = (0, None);
        // A restart of the agent loses one step.
        while let Err(error) =
            self.recovering(|bench| bench.step_from(ring, held, counts, &mut passed))
        {
            // A glitch of the cable fails a count once; a fault fails it again.
            let is_new = last_failure.replace(passed) != Some(passed);
            let is_fault = matches!(error, BenchError::BlockFault(_) | BenchError::ChainBroken(_));
            if !(is_fault && is_new && self.check_stopped().is_ok()) {
                return Err(error);
            }
        }
        self.recovering(|bench| bench.load_then(ring, held, &[], &[])).map(drop)
    }

    /// Flushes the chain, and steps from each of `counts`, but for the first `passed`, which it
    /// counts up. The scan that loads one count reads what became of the one before. The last one
    /// loads `held` without its marker.
    fn step_from(
        &mut self,
        ring: &Register,
        held: &Levels,
        counts: &[u64],
        passed: &mut usize,
    ) -> Result<()> {
        let chip = self.chain.chip;
        // A wrong marker is loaded, so that each step must set every bit of it.
        let values = |index: usize| {
            let count = counts.get(index).copied().unwrap_or_else(|| count_in(ring, held));
            without_marker(ring, &with_count(ring, held, count))
        };
        self.flush(ring, &values(*passed))?;
        while let Some(&count) = counts.get(*passed) {
            let expected = count.wrapping_add(1) & all_ones(chip.cycle_bits());
            let next = Breakpoint { cycle: Some(expected), ..Breakpoint::none(chip.circuit()) };
            let (writes, step) = self.resumption(&next, STEP_TIMEOUT)?;
            let mut load = self.loading(ring, &Levels::new(), &values(*passed + 1));
            let is_checked = ring.bits().map(|bit| matches!(bit, Bit::Cycle(_) | Bit::Marker(_)));
            load.tdo = Wanted::Only(padded(chip.tap(), is_checked).collect());

            let jobs = vec![step, Job::Scan(load)];
            let done = self
                .readout
                .ring
                .uninterrupted(&mut self.chain, |c| c.write_then(&writes, jobs))?;
            self.readout.note_refill();
            let Ok([Outcome::Ran(tally), Outcome::Shifted(out)]) = <[_; 2]>::try_from(done) else {
                return Err(BenchError::Unexpected);
            };
            if !matches!(tally.end, wire::End::Hit | wire::End::Crash) {
                return Err(fault(format!("it does not stop one cycle after count {count:#x}")));
            }
            let levels = contents(chip, ring, &out);
            self.check_step(ring, &converted(ring, &levels), count, expected)?;
            *passed += 1;
        }
        Ok(())
    }

    /// Pushes random bits through the chain, and `values` into it.
    fn flush(&mut self, ring: &Register, values: &Levels) -> Result<()> {
        let pattern = ChaCha8Rng::seed_from_u64(0).random_iter::<bool>().take(FLUSH_BITS).collect();
        let mut scan = self.loading(ring, &pattern, values);
        let echo = scan.tdi.len() - FLUSH_BITS;
        scan.tdo = Wanted::Only((0..scan.tdi.len()).map(|index| index >= echo).collect());
        let out =
            self.readout.ring.uninterrupted(&mut self.chain, |chain| chain.scan(ring, scan))?;
        self.readout.note_refill();
        (out[echo..] == pattern).then_some(()).ok_or(BenchError::ChainBroken(ChainBreak::Unsteady))
    }

    fn check_step(&self, ring: &Register, after: &Levels, count: u64, expected: u64) -> Result<()> {
        let found = count_in(ring, after);
        if found != expected {
            return Err(fault(format!("one step from count {count:#x} ends at {found:#x}")));
        }
        let mut bits = ring.bits().zip(after.iter().by_vals());
        let wrong_marker = bits.find(|&(bit, value)| bit == Bit::Marker(!value));
        let unset =
            |(bit, _)| fault(format!("a step does not set {}", bit_in_words(self.chain.chip, bit)));
        wrong_marker.map(unset).map_or(Ok(()), Err)
    }
}

fn fault(what: String) -> BenchError {
    BenchError::BlockFault(what)
}

pub(super) fn all_ones(bits: usize) -> u64 {
    (0..bits).map(|weight| 1 << weight).sum()
}

/// The counts that test the lowest `bits` of a counter.
///
/// A carry is the AND of all lower bits, however it is built. A lone 0 among 1s tests one input of
/// every carry above it. A run of 1s under 0s lets a carry end at each bit, with nothing to flip
/// above. The two highest counts show that every bit of the counter can hold a 1, and lose it.
fn counts(bits: usize, counter_bits: usize) -> Vec<u64> {
    let (ones, highest) = (all_ones(bits), all_ones(counter_bits));
    let lone_zeros = (0..bits).map(|weight| ones ^ 1 << weight);
    let mut counts =
        Vec::from_iter((0..=bits).map(all_ones).chain(lone_zeros).chain([highest ^ 1, highest]));
    counts.sort_unstable();
    counts.dedup();
    counts
}
