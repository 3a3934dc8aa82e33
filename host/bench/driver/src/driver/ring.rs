//! Reads a looped register: the design's own flops, which each shift turns by one bit.
//!
//! Only whole turns are made, so the state survives. No marker can be pushed through such a
//! register. It holds one instead, which must come out at its place in every turn; by the second
//! turn it has passed through every flop.

use std::iter::repeat_n;

use backscan_chip::{Bit, Description, Register};
use backscan_core::Cancel;

use super::chain::{ATTEMPTS, Chain, contents, instruction, map_distinct};
use crate::transport::{Levels, Scan, Wanted};
use crate::{BenchError, ChainBreak, Result};

/// What is known of how far the ring has turned.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Position {
    /// Another program may have left it anywhere.
    #[default]
    Unknown,
    /// Where the design left it.
    InTurn,
    /// A scan was cut off.
    Lost,
}

pub(super) struct Ring<'a> {
    cancel: &'a Cancel,
    position: Position,
    /// The first turn since the chip stopped. If the chain is broken, only this one shows where.
    first_turn: Option<Levels>,
    /// The levels that the next turn is likeliest to show.
    guess: Option<Levels>,
    made_ahead: Option<Levels>,
}

impl<'a> Ring<'a> {
    pub(super) fn new(cancel: &'a Cancel) -> Self {
        Self {
            cancel,
            position: Position::default(),
            first_turn: None,
            guess: None,
            made_ahead: None,
        }
    }

    /// Notes that the design has stepped or been loaded, and so has filled the ring anew.
    pub(super) fn note_refill(&mut self) {
        (self.position, self.first_turn, self.made_ahead) = (Position::InTurn, None, None);
    }

    /// Notes the values that the next turn is likeliest to show.
    pub(super) fn expect(&mut self, register: &Register, values: &Levels) {
        self.guess = Some(converted(register, values));
    }

    /// Up to `most` more readings, which cross the link only if they differ from the last one.
    /// `None` is one without its marker.
    pub(super) fn read_again(
        &mut self,
        chain: &mut Chain,
        register: &Register,
        most: usize,
    ) -> Result<Vec<Option<Levels>>> {
        let turns = self.turns(chain, register, Wanted::Surely, most)?;
        Ok(map_distinct(&turns, |levels| self.accept(register, levels.clone())))
    }

    /// The value of each bit of a stopped chip's ring, in a turn that has its marker.
    pub(super) fn read(&mut self, chain: &mut Chain, register: &Register) -> Result<Levels> {
        let mut previous = None;
        // One turn more than for other registers, since one may go into turning the ring back.
        for _ in 0..ATTEMPTS + 2 {
            let turn = self.turns(chain, register, Wanted::Probably, 1)?.pop();
            let levels = turn.ok_or(BenchError::Unexpected)?;
            if let Some(values) = self.accept(register, levels.clone()) {
                return Ok(values);
            }
            // What comes twice is in the ring, and is no glitch of the cable.
            if previous.as_ref() == Some(&levels) {
                self.turn_back(chain, register, &levels)?;
            }
            previous = Some(levels);
        }
        Err(BenchError::ChainBroken(ChainBreak::Unsteady))
    }

    /// Runs a scan to its end in spite of a cancellation, since half a scan would spoil the state.
    pub(super) fn uninterrupted<T>(
        &mut self,
        chain: &mut Chain,
        scan: impl FnOnce(&mut Chain) -> Result<T>,
    ) -> Result<T> {
        if self.cancel.is_set() {
            return Err(BenchError::Interrupted);
        }
        chain.transport.watch(&Cancel::default());
        let outcome = scan(chain);
        chain.transport.watch(self.cancel);
        outcome.inspect_err(|_| self.position = Position::Lost)
    }

    /// A scan that reads the ring once. TAPs toward TDO delay the levels, which costs a second turn.
    pub(super) fn reading(
        &self,
        chip: &Description,
        register: &Register,
        wanted: fn(Levels) -> Wanted,
    ) -> Scan {
        let (length, delay) = (register.slots.len(), chip.tap().toward_tdo.len());
        let bits = (length + delay).next_multiple_of(length);
        let mut scan = shift(chip, register, bits);
        if let Some(guess) = &self.guess {
            let delayed = repeat_n(false, delay).chain(guess.iter().cycle().map(|level| *level));
            scan.tdo = wanted(delayed.take(bits).collect());
        }
        scan
    }

    /// Takes the result of a [`Self::reading`] that was made among other jobs, for the next turn.
    pub(super) fn note_reading(&mut self, out: Levels) {
        self.made_ahead = Some(out);
    }

    /// The values in a turn, if it has its marker.
    fn accept(&mut self, register: &Register, levels: Levels) -> Option<Levels> {
        (self.position != Position::Lost && has_marker(register, &levels)).then(|| {
            self.position = Position::InTurn;
            converted(register, self.guess.insert(levels))
        })
    }

    /// The levels of the whole ring, up to `most` times.
    fn turns(
        &mut self,
        chain: &mut Chain,
        register: &Register,
        wanted: fn(Levels) -> Wanted,
        most: usize,
    ) -> Result<Vec<Levels>> {
        let outs = match self.made_ahead.take() {
            Some(out) => vec![out],
            None => {
                let scans = vec![self.reading(chain.chip, register, wanted); most];
                self.uninterrupted(chain, |chain| chain.scans(register, scans))?
            }
        };
        let turns = map_distinct(&outs, |out| contents(chain.chip, register, out));
        self.first_turn = self.first_turn.take().or_else(|| turns.first().cloned());
        Ok(turns)
    }

    /// Brings the marker back to its place, if there is no doubt about where it is.
    fn turn_back(&mut self, chain: &mut Chain, register: &Register, levels: &Levels) -> Result<()> {
        if levels.all() || levels.not_any() {
            return Err(self.broken(chain.chip, register, levels.all()));
        }
        let marker = Vec::from_iter(marker_levels(register));
        let is_marker_at = |&offset: &usize| {
            marker.iter().all(|&(index, level)| levels[(index + offset) % levels.len()] == level)
        };
        let offsets = Vec::from_iter((0..levels.len()).filter(is_marker_at));
        match (self.position, &offsets[..]) {
            (Position::InTurn, []) => Err(BenchError::BlockFault("the marker is not set".into())),
            (Position::Unknown | Position::Lost, &[offset]) => {
                tracing::info!(offset, "turning the scan chain back");
                if offset > 0 {
                    let scan = shift(chain.chip, register, offset);
                    self.uninterrupted(chain, |chain| chain.scan(register, scan))?;
                }
                self.note_refill();
                Ok(())
            }
            _ => Err(BenchError::OutOfTurn),
        }
    }

    /// Behind a break, the first turn shows nothing but the level at which the chain is stuck.
    fn broken(&self, chip: &Description, register: &Register, level: bool) -> BenchError {
        let last =
            self.first_turn.as_ref().and_then(|first| first.iter().rposition(|l| *l != level));
        let name = |index: usize| Some(bit_in_words(chip, register.slots.get(index)?.bit));
        let (last_good, next) = (last.and_then(name), last.and_then(|last| name(last + 1)));
        BenchError::ChainBroken(ChainBreak::Stuck { level, last_good, next })
    }
}

fn shift(chip: &Description, register: &Register, bits: usize) -> Scan {
    Scan::plain(instruction(chip.tap(), register), Levels::repeat(false, bits))
}

/// Turns values into levels, and levels into values: inverting is its own inverse.
pub(super) fn converted(register: &Register, bits: &Levels) -> Levels {
    register.decode(bits.iter().by_vals()).map(|(_, bit)| bit).collect()
}

pub(super) fn has_marker(register: &Register, levels: &Levels) -> bool {
    marker_levels(register).all(|(index, level)| levels[index] == level)
}

/// The marker's positions in the ring, and its levels at TDO.
fn marker_levels(register: &Register) -> impl Iterator<Item = (usize, bool)> {
    register.slots.iter().enumerate().filter_map(|(index, slot)| match slot.bit {
        Bit::Marker(value) => Some((index, value != slot.inverted)),
        _ => None,
    })
}

/// What to call a bit of the ring in a message.
pub(super) fn bit_in_words(chip: &Description, bit: Bit) -> String {
    let flop = |flop| backscan_source::printable(chip.circuit().flop_name(flop));
    match bit {
        Bit::State(state) => format!("flop `{}`", flop(state)),
        Bit::Signature(copied) => format!("the signature of `{}`", flop(copied)),
        Bit::Input(input) => {
            format!(
                "the record of `{}`",
                backscan_source::printable(chip.circuit().input_name(input))
            )
        }
        Bit::Cycle(weight) => format!("bit {weight} of the cycle counter"),
        Bit::Marker(_) => "a bit of the marker".into(),
        _ => "an unused bit".into(),
    }
}
