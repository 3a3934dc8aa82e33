//! Checked access to one TAP's registers in a JTAG chain.
//!
//! Every scan pushes a marker through ahead of its data. The marker must come out right behind
//! the register's old contents, which proves the wires and the register's length each time.

use std::collections::HashMap;
use std::iter::repeat_n;

use backscan_chip::{Bit, Description, Register, Select, Tap};
use backscan_wire::Word;
use bitvec::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::transport::{Job, Levels, Outcome, Scan, Wanted};
use crate::{BenchError, Result, Transport};

/// The CCSDS sync marker, which differs from every shift of itself and of its inverse.
const MARKER: [u8; 4] = 0x1acf_fc1d_u32.to_le_bytes();

/// Enough for every short sequence of levels to occur, and quick at the slowest TCK.
const PATTERN_BITS: usize = 512;

/// How often to try a scan: enough to get past a glitch, while a bad cable is still reported.
pub(super) const ATTEMPTS: usize = 3;

/// What tells a register from the others.
type Key = (u64, Option<Select>);

pub(crate) struct Chain<'a> {
    pub(crate) chip: &'a Description,
    pub(crate) transport: Box<dyn Transport + 'a>,
    /// What was last written to each register, and what came out of its last valid reading. Both
    /// are guesses that save bytes; the agent checks them.
    pub(super) written: HashMap<Key, Levels>,
    last_out: HashMap<Key, Levels>,
}

impl<'a> Chain<'a> {
    pub(super) fn new(chip: &'a Description, transport: Box<dyn Transport + 'a>) -> Self {
        Self { chip, transport, written: HashMap::new(), last_out: HashMap::new() }
    }

    /// Reads a register until two readings agree; a destructive one, once.
    pub(crate) fn read<'r>(
        &mut self,
        register: &'r Register,
    ) -> Result<impl Iterator<Item = (Bit, bool)> + use<'r>> {
        let (rounds, at_once) =
            if register.destructive { (1, 1) } else { (ATTEMPTS.div_ceil(2), 2) };
        let mut previous = None;
        for _ in 0..rounds {
            for reading in self.readings(register, vec![self.reading(register); at_once])? {
                match reading {
                    Some(values) if register.destructive || previous.as_ref() == Some(&values) => {
                        return Ok(register.bits().zip(values));
                    }
                    reading => previous = reading,
                }
            }
        }
        Err(self.explain_failure(register, |_| false))
    }

    /// The value of each of a register's bits. `None` if the scan itself went wrong.
    pub(super) fn read_once(&mut self, register: &Register) -> Result<Option<Levels>> {
        let mut scan = self.reading(register);
        if let Some(last) = self.last_out.get(&key(register)) {
            scan.tdo = Wanted::Probably(last.clone());
        }
        Ok(self.readings(register, vec![scan])?.pop().flatten())
    }

    /// Up to `most` more readings, which cross the link only if they differ from the last one.
    pub(super) fn read_again(
        &mut self,
        register: &Register,
        most: usize,
    ) -> Result<Vec<Option<Levels>>> {
        let mut scan = self.reading(register);
        scan.tdo = self.last_out.get(&key(register)).cloned().map_or(scan.tdo, Wanted::Surely);
        self.readings(register, vec![scan; most])
    }

    fn reading(&self, register: &Register) -> Scan {
        self.swap(register, &marker(), &Levels::repeat(false, register.slots.len()))
    }

    fn readings(&mut self, register: &Register, scans: Vec<Scan>) -> Result<Vec<Option<Levels>>> {
        let outs = self.scans(register, scans)?;
        Ok(map_distinct(&outs, |out| {
            let levels = self.old_contents(register, &marker(), out)?;
            self.last_out.insert(key(register), out.clone());
            let bits = register.decode(levels.iter().by_vals());
            Some(bits.map(|(bit, value)| value && bit != Bit::Unused).collect())
        }))
    }

    /// A scan that swaps a register's contents for `levels`, and pushes `lead` through ahead of them.
    pub(super) fn swap(&self, register: &Register, lead: &Levels, levels: &Levels) -> Scan {
        let (tap, mut data) = (self.chip.tap(), lead.clone());
        data.extend(padded(tap, levels.iter().by_vals()));
        Scan::plain(instruction(tap, register), data)
    }

    /// What a register held before a [`Self::swap`]. `None` if the lead did not come out where it should.
    pub(super) fn old_contents(
        &self,
        register: &Register,
        lead: &Levels,
        out: &Levels,
    ) -> Option<Levels> {
        let (tap, length) = (self.chip.tap(), register.slots.len());
        let is_valid = register.is_streamed() || is_echo(&out[length + tap.neighbours()..], lead);
        is_valid.then(|| contents(self.chip, register, out))
    }

    pub(super) fn scan(&mut self, register: &Register, scan: Scan) -> Result<Levels> {
        self.scans(register, vec![scan])?.pop().ok_or(BenchError::Unexpected)
    }

    /// Scans of one register, with no wait between them. They may end early, as any jobs may.
    pub(super) fn scans(&mut self, register: &Register, scans: Vec<Scan>) -> Result<Vec<Levels>> {
        if let Some(select) = register.select {
            self.write(&self.chip.registers()[select.register], |bit| match bit {
                Bit::Select(weight) => select.value >> weight & 1 == 1,
                other => other == Bit::Fixed(true),
            })?;
        }
        let jobs = Vec::from_iter(scans.into_iter().map(Job::Scan));
        self.transport.work(&jobs)?.into_iter().map(Outcome::levels).collect()
    }

    /// Whether random bits come through a register unchanged. It is left holding `value`.
    pub(crate) fn passes_pattern(
        &mut self,
        register: &Register,
        seed: u64,
        value: impl Fn(Bit) -> bool,
    ) -> Result<bool> {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let pattern: Levels = (0..PATTERN_BITS).map(|_| rng.random::<bool>()).collect();
        let scan = self.swap(register, &pattern, &register.encode(value).collect());
        let out = self.scan(register, scan)?;
        Ok(is_echo(&out[out.len() - PATTERN_BITS..], &pattern))
    }

    /// Finds out why a register fails: measures its length by where the marker comes out of a scan
    /// that is far too long. The register is left holding `value`. A ring cannot be measured.
    pub(crate) fn explain_failure(
        &mut self,
        register: &Register,
        value: impl Fn(Bit) -> bool,
    ) -> BenchError {
        self.explain_failure_leaving(register, &register.encode(value).collect())
    }

    pub(super) fn explain_failure_leaving(
        &mut self,
        register: &Register,
        levels: &Levels,
    ) -> BenchError {
        let (described, name) = (register.slots.len(), register.name.clone());
        if register.looped {
            return BenchError::Unreliable { register: name };
        }
        let (marker, mut lead) = (marker(), marker());
        lead.resize(3 * described + 1024, false);
        let out = match self.scan(register, self.swap(register, &lead, levels)) {
            Ok(out) => out,
            Err(error) => return error,
        };
        let position = out.windows(marker.len()).rposition(|levels| is_echo(levels, &marker));
        match position.map(|position| position as i64 - self.chip.tap().neighbours() as i64) {
            None if self.is_alone_at_fault(register) => BenchError::BlockFault(format!(
                "register `{name}` does not shift, though the IDCODE register does"
            )),
            None if out.all() || out.not_any() => BenchError::TdoStuck { level: out.all() },
            Some(measured) if measured != described as i64 && !register.is_streamed() => {
                BenchError::Length { register: name, described, measured }
            }
            _ => BenchError::Unreliable { register: name },
        }
    }

    /// Whether the wires and the TAP of a scan block work, so that a register fails by itself.
    fn is_alone_at_fault(&mut self, register: &Register) -> bool {
        let idcode =
            self.chip.register_with(Bit::Idcode(true)).filter(|_| self.chip.is_scan_block());
        idcode.is_some_and(|idcode| {
            idcode != register && self.passes_pattern(idcode, 0, |_| false).unwrap_or(false)
        })
    }
}

/// A register's part of what has come out of a scan.
pub(super) fn contents(chip: &Description, register: &Register, out: &Levels) -> Levels {
    let mut levels = out[chip.tap().toward_tdo.len()..][..register.slots.len()].to_bitvec();
    levels.force_align();
    levels
}

/// Maps readings, with one call for each series of equal ones.
pub(super) fn map_distinct<T: Clone>(outs: &[Levels], mut map: impl FnMut(&Levels) -> T) -> Vec<T> {
    outs.chunk_by(PartialEq::eq).flat_map(|alike| repeat_n(map(&alike[0]), alike.len())).collect()
}

pub(super) fn marker() -> Levels {
    Levels::from_slice(&MARKER)
}

pub(super) fn key(register: &Register) -> Key {
    (register.opcode, register.select)
}

/// A chain with an odd number of inversions turns over what passes through it.
fn is_echo(out: &BitSlice<u8>, sent: &Levels) -> bool {
    let is_inverted = out.first().zip(sent.first()).is_some_and(|(out, sent)| out != sent);
    out.iter().by_vals().eq(sent.iter().by_vals().map(|level| level != is_inverted))
}

/// The instruction that selects a register and puts all other TAPs in bypass.
pub(crate) fn instruction(tap: &Tap, register: &Register) -> Word {
    let bypass = |lengths: &[u8]| repeat_n(true, lengths.iter().map(|&l| usize::from(l)).sum());
    let opcode = (0..tap.ir_length).map(|weight| register.opcode >> weight & 1 == 1);
    word(bypass(&tap.toward_tdo).chain(opcode).chain(bypass(&tap.toward_tdi)))
}

/// A register's bits with a zero for each other TAP's bypass register.
pub(crate) fn padded(tap: &Tap, levels: impl Iterator<Item = bool>) -> impl Iterator<Item = bool> {
    repeat_n(false, tap.toward_tdo.len()).chain(levels).chain(repeat_n(false, tap.toward_tdi.len()))
}

/// Packs at most 64 bits; the checks of the description ensure that there are no more.
pub(crate) fn word(bits: impl Iterator<Item = bool>) -> Word {
    let bits: Vec<bool> = bits.collect();
    Word { length: bits.len() as u8, bits: pack(bits) }
}

/// The first 64 bits as a number, the first one lowest.
pub(crate) fn pack(bits: impl IntoIterator<Item = bool>) -> u64 {
    (0..u64::BITS).zip(bits).map(|(weight, bit)| u64::from(bit) << weight).sum()
}
