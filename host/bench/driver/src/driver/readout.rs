//! Reads all that a stopped chip shows.
//!
//! A marginal scan cell reads wrong now and then, and no vote can tell which reading is right. So a
//! bit whose readings have once disagreed is unknown from then on. Such cells are few and stay the
//! same; errors that keep turning up at new bits come from the cable, and are refused.

use std::collections::HashSet;

use backscan_chip::{Bit, Description, Register, Snapshot};
use backscan_core::Cancel;
use backscan_netlist::Logic;
use backscan_trace::Cube;

use super::chain::{ATTEMPTS, Chain};
use super::ring::Ring;
use crate::Result;
use crate::transport::Levels;

/// The readings of a bench's first stop, which may be all that a dump rests on, and those after a
/// new disagreement. A bit that is wrong half of the time is wrong in all once in a million stops.
pub(super) const CAREFUL_READINGS: usize = 20;
/// The readings of any other stop. Over n stops, the chance that a bit is once wrong in all three
/// and yet never disagrees is at most 0.05 / n², whatever its rate; with two it would be 0.14 / n.
pub(super) const READINGS: usize = 3;
/// A trace buffer is long, and is a RAM with no scan cells. Two readings check the cable.
pub(super) const TRACE_READINGS: usize = 2;
/// Each new disagreement adds readings. If that goes on this long, the cable is at fault.
const MAX_READINGS: usize = 5 * CAREFUL_READINGS;
/// Marginal cells are few, so more misread bits in a register than both mean a bad cable.
const MAX_MISREAD_BITS: usize = 8;
const MAX_MISREAD_SHARE: f64 = 0.25;

/// The readings that are asked for at once take at most so long, since Ctrl-C waits for those of a ring.
const MS_AT_ONCE: usize = 200;

/// Reads stopped chips, and remembers which bits cannot be trusted.
pub(super) struct Readout<'a> {
    pub(super) ring: Ring<'a>,
    misread: HashSet<Bit>,
    pub(super) has_read: bool,
    /// The values in the ring, if it has been read since it was last filled.
    pub(super) held: Option<Levels>,
    tck_kilohertz: u32,
}

impl<'a> Readout<'a> {
    pub(super) fn new(cancel: &'a Cancel, tck_kilohertz: u32) -> Self {
        Self {
            ring: Ring::new(cancel),
            misread: HashSet::new(),
            has_read: false,
            held: None,
            tck_kilohertz,
        }
    }

    /// Notes that the design has stepped or been loaded.
    pub(super) fn note_refill(&mut self) {
        self.held = None;
        self.ring.note_refill();
    }

    /// Whether a bit means something, and has never been misread.
    pub(super) fn trusts(&self, bit: Bit) -> bool {
        bit != Bit::Unused && !self.misread.contains(&bit)
    }

    /// All that the chip shows, in so many readings unless there is a reason for more.
    pub(super) fn snapshot(&mut self, chain: &mut Chain, readings: usize) -> Result<Snapshot> {
        let chip = chain.chip;
        let is_observed = |register: &&Register| register.bits().any(Bit::is_observed);
        let mut registers: Vec<_> = chip.registers().iter().filter(is_observed).collect();
        registers.sort_by_key(|register| register.destructive);

        let mut seen = Snapshot::blank(chip.circuit());
        seen.trace = vec![Cube::unknown(chip.traced().len()); chip.trace_depth()];
        let (mut next_row, mut is_full) = (0, false);
        for register in registers {
            for (bit, value) in register.bits().zip(self.read(chain, register, readings)?) {
                let level = if self.misread.contains(&bit) { Logic::Unknown } else { value.into() };
                match bit {
                    Bit::State(flop) => seen.state.set(flop, level),
                    Bit::Stepped => seen.stepped = value,
                    Bit::Signature(flop) => seen.signature.set(flop, level),
                    Bit::Input(input) => seen.inputs.set(input, level),
                    Bit::Cycle(weight) => {
                        *seen.cycle.get_or_insert(0) |= u64::from(value) << weight
                    }
                    Bit::TraceNext(weight) => next_row |= u64::from(value) << weight,
                    Bit::TraceFull => is_full = value,
                    Bit::Trace(row, column) => seen.trace[row as usize].set(column, level),
                    _ => {}
                }
            }
        }
        self.has_read = true;
        // A counter that stops late is all ones until its start event.
        let is_counting = |cycle: &u64| cycle.count_ones() as usize != chip.cycle_bits();
        seen.cycle =
            seen.cycle.filter(|cycle| chip.running().stop_delay == 0 || is_counting(cycle));

        let next_row = next_row.min(seen.trace.len() as u64) as usize;
        if is_full {
            seen.trace.rotate_left(next_row);
        } else {
            seen.trace.truncate(next_row);
        }
        Ok(seen)
    }

    pub(super) fn misread_names<'c>(&self, chip: &'c Description) -> Vec<&'c str> {
        let bits = chip.bits().filter(|bit| self.misread.contains(bit));
        let mut listed = HashSet::new();
        bits.filter_map(|bit| signal(chip, bit)).filter(|&name| listed.insert(name)).collect()
    }

    /// What most readings of a register show. The bits on which they disagree become misread.
    pub(super) fn read(
        &mut self,
        chain: &mut Chain,
        register: &Register,
        usual: usize,
    ) -> Result<Levels> {
        if register.destructive {
            return Ok(chain.read(register)?.map(|(_, value)| value).collect());
        }
        let mut wanted = match register.is_streamed() {
            true => TRACE_READINGS,
            false if self.has_read => usual,
            false => CAREFUL_READINGS,
        };
        let first = self.valid_reading(chain, register)?;
        // For each bit, the readings that differ from the first.
        let mut disagreements = vec![0; first.len()];
        let mut readings = 1;
        while readings < wanted {
            for reading in self.more_readings(chain, register, wanted - readings)? {
                readings += 1;
                for index in (reading ^ &first).iter_ones() {
                    disagreements[index] += 1;
                    let bit = register.slots[index].bit;
                    if disagreements[index] == 1 && bit.is_observed() && self.trusts(bit) {
                        wanted = readings + CAREFUL_READINGS;
                    }
                }
            }
            if wanted > MAX_READINGS {
                return Err(chain.explain_failure(register, |_| false));
            }
        }

        let disputed =
            register.bits().zip(&disagreements).filter(|&(bit, &n)| n > 0 && bit.is_observed());
        let (signals, counters): (Vec<_>, Vec<_>) =
            disputed.partition(|&(bit, _)| signal(chain.chip, bit).is_some());
        // A count cannot be left unknown, so a lone glitch in it is outvoted, and more is refused.
        let is_outvoted = |&(_, &against): &(Bit, &usize)| against.min(readings - against) == 1;
        if !counters.iter().all(is_outvoted) {
            return Err(chain.explain_failure(register, |_| false));
        }
        self.distrust(chain, register, signals.into_iter().map(|(bit, _)| bit).collect())?;
        let votes = first.iter().by_vals().zip(disagreements);
        let values: Levels = votes.map(|(bit, against)| bit != (2 * against > readings)).collect();
        if register.looped {
            self.held = Some(values.clone());
        }
        Ok(values)
    }

    /// Takes note of two readings that were made outside [`Self::read`], and should be alike. If
    /// they show a new misread bit, the next stop is read with care.
    pub(super) fn compare(
        &mut self,
        chain: &mut Chain,
        register: &Register,
        readings: [&Levels; 2],
    ) -> Result<()> {
        let differences = readings[0].clone() ^ readings[1];
        let disputed = differences.iter_ones().map(|index| register.slots[index].bit);
        let is_new = |&bit: &Bit| signal(chain.chip, bit).is_some() && self.trusts(bit);
        let new = Vec::from_iter(disputed.filter(is_new));
        self.has_read &= new.is_empty();
        self.distrust(chain, register, new)
    }

    fn distrust(
        &mut self,
        chain: &mut Chain,
        register: &Register,
        mut new: Vec<Bit>,
    ) -> Result<()> {
        new.retain(|bit| !self.misread.contains(bit));
        if new.is_empty() {
            return Ok(());
        }
        let known = register.bits().filter(|bit| self.misread.contains(bit)).count();
        let most = MAX_MISREAD_BITS.max((register.slots.len() as f64 * MAX_MISREAD_SHARE) as usize);
        if known + new.len() > most {
            return Err(chain.explain_failure(register, |_| false));
        }
        for bit in new {
            tracing::debug!(?register.name, signal = ?signal(chain.chip, bit), "misread bit");
            self.misread.insert(bit);
        }
        Ok(())
    }

    /// From one to `most` further readings whose markers came through.
    fn more_readings(
        &mut self,
        chain: &mut Chain,
        register: &Register,
        most: usize,
    ) -> Result<Vec<Levels>> {
        let kilohertz = chain.transport.real_kilohertz().unwrap_or(self.tck_kilohertz) as usize;
        let in_time = kilohertz * MS_AT_ONCE / register.slots.len();
        let most = if chain.transport.has_batches() { in_time.clamp(1, most) } else { 1 };
        let readings = match register.looped {
            true => self.ring.read_again(chain, register, most)?,
            false => chain.read_again(register, most)?,
        };
        let valid =
            |reading: Option<_>| reading.map_or_else(|| self.valid_reading(chain, register), Ok);
        readings.into_iter().map(valid).collect()
    }

    /// A reading whose marker came through.
    fn valid_reading(&mut self, chain: &mut Chain, register: &Register) -> Result<Levels> {
        if register.looped {
            return self.ring.read(chain, register);
        }
        for _ in 0..ATTEMPTS {
            if let Some(values) = chain.read_once(register)? {
                return Ok(values);
            }
        }
        Err(chain.explain_failure(register, |_| false))
    }
}

/// The flop or the input that a bit shows.
fn signal(chip: &Description, bit: Bit) -> Option<&str> {
    match bit {
        Bit::State(flop) | Bit::Signature(flop) => Some(chip.circuit().flop_name(flop)),
        Bit::Trace(_, column) => Some(chip.circuit().flop_name(chip.traced()[column])),
        Bit::Input(input) => Some(chip.circuit().input_name(input)),
        _ => None,
    }
}
