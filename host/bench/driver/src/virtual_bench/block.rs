//! The debug block of any description: what its registers capture, and what writing them does.

use std::collections::HashSet;

use backscan_chip::{Bit, Description, Keeper, Register};
use backscan_netlist::Logic;
use backscan_trace::State;

use super::die::Die;
use super::ring::Ring;
use super::silicon_run::Trigger;
use super::{SetupError, Silicon, Workload};
use crate::driver::pack;

pub(super) struct Block<'a> {
    chip: &'a Description,
    pub(super) die: Die<'a>,
    pub(super) ring: Ring,
    keepers: Vec<Keeper>,
    /// The written bits that are 1.
    settings: HashSet<Bit>,
    /// The breakpoint's state and cycle, gathered from `settings`.
    cube: State,
    stop_cycle: u64,
    is_reset_pin_low: bool,
    is_in_reset: bool,
    /// What destructive scans have emptied since the last reset.
    destroyed: HashSet<Bit>,
}

impl<'a> Block<'a> {
    pub(super) fn new(
        chip: &'a Description,
        silicon: &'a Silicon,
        workload: &'a Workload,
    ) -> Result<Self, SetupError> {
        let mut block = Self {
            chip,
            die: Die::new(chip, silicon, workload)?,
            ring: Ring::new(chip.ring(), silicon),
            keepers: chip.keepers(),
            settings: HashSet::new(),
            cube: State::unknown(chip.circuit().flops().len()),
            stop_cycle: 0,
            is_reset_pin_low: false,
            is_in_reset: false,
            destroyed: HashSet::new(),
        };
        if !chip.has_breakpoint() {
            // The host cannot start such a chip, and so must find it stopped already.
            block.die.start(Trigger::default());
            while block.die.is_in_test() {
                block.advance();
            }
        }
        Ok(block)
    }

    pub(super) fn set_reset_pin(&mut self, level: bool) {
        self.is_reset_pin_low = !level;
        self.follow_reset();
    }

    /// Test-Logic-Reset disarms the block and ends its reset of the design. A stop stays.
    pub(super) fn reset_test_logic(&mut self) {
        self.settings.remove(&Bit::Arm);
        if self.settings.remove(&Bit::Reset) {
            self.follow_reset();
        }
    }

    /// The register that an instruction selects; `None` for BYPASS.
    pub(super) fn register(&self, opcode: u64) -> Option<&'a Register> {
        let selected = self.number(Bit::Select);
        let mut registers = self.chip.registers().iter();
        let has_opcode = |r: &Register| r.opcode == opcode || r.load_opcode == Some(opcode);
        registers.find(|r| has_opcode(r) && r.select.is_none_or(|s| s.value == selected))
    }

    /// Capture-DR does nothing to a ring, but time passes.
    pub(super) fn select_ring(&mut self, register: &Register) {
        self.advance();
        self.fill_ring(register);
        let misread = self.die.draw_misreads();
        let is_misread = |bit| matches!(bit, Bit::State(flop) if misread.contains(&flop));
        self.ring.set_misreads(register.bits().map(is_misread).collect());
    }

    fn fill_ring(&mut self, register: &Register) {
        let is_stopped = self.die.is_stopped() || !self.chip.has_breakpoint();
        if is_stopped && !self.ring.is_filled() {
            self.die.catch_up();
            self.ring.fill(register.encode(|bit| self.read(bit)).collect());
        }
    }

    fn resume(&mut self) {
        let Some(register) = self.chip.ring().filter(|_| self.die.is_stopped()) else { return };
        self.fill_ring(register);
        let (mut flops, mut count) = (Vec::new(), 0);
        for (bit, value) in register.decode(self.ring.take()) {
            match bit {
                Bit::State(flop) => flops.push((flop, value)),
                Bit::Cycle(weight) => count |= u64::from(value) << weight,
                _ => {}
            }
        }
        self.die.resume(flops.into_iter(), count);
        self.advance();
    }

    fn trigger(&self) -> Trigger {
        let compared =
            (0..self.chip.trigger().len() as u16).filter(|&i| self.is_set(Bit::TriggerMask(i)));
        let pattern = compared.map(|index| (index.into(), self.is_set(Bit::TriggerValue(index))));
        Trigger { pattern: pattern.collect(), count: self.number(Bit::TriggerCount) }
    }

    pub(super) fn capture(&mut self, register: &Register) -> impl Iterator<Item = bool> {
        self.advance();
        if register.bits().any(Bit::is_observed) {
            self.die.catch_up();
        }
        let misread = match register.bits().any(|bit| matches!(bit, Bit::State(_))) {
            true => self.die.draw_misreads(),
            false => HashSet::new(),
        };
        register.encode(move |bit| {
            let is_misread = matches!(bit, Bit::State(flop) if misread.contains(&flop));
            self.read(bit) != is_misread && (register.readback || !bit.is_written())
        })
    }

    pub(super) fn update(&mut self, register: &Register, levels: impl IntoIterator<Item = bool>) {
        if register.destructive {
            self.destroyed.extend(register.bits());
        }
        let was_resuming = self.is_set(Bit::Resume);
        let written: Vec<_> = register.decode(levels).filter(|(bit, _)| bit.is_written()).collect();
        for &(bit, value) in &written {
            if value {
                self.settings.insert(bit);
            } else {
                self.settings.remove(&bit);
            }
        }
        for (bit, _) in written {
            if let Bit::Value(flop) | Bit::Mask(flop) = bit {
                let value = self.is_set(Bit::Value(flop)).into();
                self.cube
                    .set(flop, if self.is_set(Bit::Mask(flop)) { value } else { Logic::Unknown });
            }
        }
        let stop_delay = self.chip.running().stop_delay.into();
        self.stop_cycle = self.number(Bit::StopCycle).wrapping_add(stop_delay);
        if stop_delay > 0 {
            self.stop_cycle =
                pack((0..self.chip.cycle_bits()).map(|w| self.stop_cycle >> w & 1 == 1));
        }
        self.follow_reset();
        if self.is_set(Bit::Resume) && !was_resuming {
            self.resume();
        }
    }

    /// Time passes only when a run starts, and whenever a register is captured.
    fn advance(&mut self) {
        let cycle = self.is_set(Bit::UseCycle).then_some(self.stop_cycle);
        self.die.advance(self.is_set(Bit::Arm).then_some((&self.cube, cycle)));
    }

    fn follow_reset(&mut self) {
        let was_in_reset = self.is_in_reset;
        self.is_in_reset = self.is_reset_pin_low || self.is_set(Bit::Reset);
        if self.is_in_reset {
            self.destroyed.clear();
            self.ring.take();
            self.die.hold_in_reset();
        } else if was_in_reset {
            self.die.start(self.trigger());
            self.advance();
        }
    }

    fn read(&self, bit: Bit) -> bool {
        let die = &self.die;
        let value_of =
            |ago, flop| die.cycles_ago(ago).is_some_and(|(state, _)| state.get(flop) == Logic::One);
        let depth = self.chip.trace_depth().max(1) as u64;
        let is_recorded = matches!(bit, Bit::Input(_) | Bit::Signature(_));
        let keeper = is_recorded.then(|| self.keepers.iter().find(|keeper| keeper.bit == bit));
        if let Some(&Keeper { flop, inverted: Some(inverted), .. }) = keeper.flatten() {
            return value_of(0, flop) != inverted;
        }
        match bit {
            _ if self.destroyed.contains(&bit) => false,
            Bit::Idcode(value) | Bit::Hash(value) | Bit::Fixed(value) | Bit::Marker(value) => value,
            Bit::Armed => self.is_set(Bit::Arm),
            Bit::Hit => die.has_hit,
            Bit::Crash => die.has_crashed,
            Bit::State(flop) => value_of(0, flop),
            Bit::Stepped => die.cycle > 0,
            Bit::Signature(flop) => value_of(1, flop),
            Bit::Input(input) => die.cycles_ago(1).is_some_and(|(_, i)| i.get(input) == Logic::One),
            Bit::Cycle(weight) => die.count() >> weight & 1 == 1,
            Bit::TraceNext(weight) => (die.cycle % depth) >> weight & 1 == 1,
            Bit::TraceFull => die.cycle >= depth,
            Bit::Trace(row, column) => {
                let ago = (die.cycle + depth - 1 - u64::from(row)) % depth + 1;
                value_of(ago, self.chip.traced()[column])
            }
            other => self.is_set(other),
        }
    }

    fn is_set(&self, bit: Bit) -> bool {
        self.settings.contains(&bit)
    }

    fn number(&self, bit: fn(u8) -> Bit) -> u64 {
        pack((0..64).map(|weight| self.is_set(bit(weight))))
    }
}
