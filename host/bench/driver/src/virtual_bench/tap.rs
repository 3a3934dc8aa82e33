//! The chip's pins: an IEEE 1149.1 chain with the described TAP and its neighbours.

use std::collections::VecDeque;

use backscan_chip::{Bit, CrashSource, Description, Register};

use super::block::Block;
use super::{ChipPins, SetupError, Silicon, Workload};
use crate::driver::pack;

/// What a neighbouring TAP shows under any instruction but BYPASS.
const NEIGHBOUR_IDCODE: u32 = 0x0ace_0001;

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Reset,
    Idle,
    Select(Column),
    Capture(Column),
    Shift(Column),
    Exit1(Column),
    Pause(Column),
    Exit2(Column),
    Update(Column),
}

/// The two halves of the standard's state diagram.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Column {
    Dr,
    Ir,
}

impl State {
    fn next(self, tms: bool) -> Self {
        use {Column::*, State::*};
        let (on_low, on_high) = match self {
            Reset => (Idle, Reset),
            Idle | Update(_) => (Idle, Select(Dr)),
            Select(Dr) => (Capture(Dr), Select(Ir)),
            Select(Ir) => (Capture(Ir), Reset),
            Capture(r) | Shift(r) => (Shift(r), Exit1(r)),
            Exit1(r) => (Pause(r), Update(r)),
            Pause(r) => (Pause(r), Exit2(r)),
            Exit2(r) => (Shift(r), Update(r)),
        };
        if tms { on_high } else { on_low }
    }
}

#[derive(Default)]
struct Device {
    ir_length: u8,
    instruction: u64,
    /// The register between TDI and TDO, the bit nearest TDO first.
    shifter: VecDeque<bool>,
    /// Whether that register feeds itself in place of listening to TDI.
    circulates: bool,
}

impl Device {
    fn bypass(&self) -> u64 {
        u64::MAX >> (64 - self.ir_length)
    }
}

/// A simulated chip, seen from its pins.
pub struct VirtualChip<'a> {
    chip: &'a Description,
    block: Block<'a>,
    /// From TDO to TDI.
    devices: Vec<Device>,
    /// The described TAP's register in the scan under way.
    selected: Option<&'a Register>,
    state: State,
    /// Set when a chip that must not see Test-Logic-Reset has seen it.
    has_lost_setup: bool,
    tms: bool,
    tdi: bool,
    tck: bool,
    tdo: bool,
    tck_periods: u64,
}

impl<'a> VirtualChip<'a> {
    /// A chip that has been powered up, and not yet run.
    pub fn new(
        chip: &'a Description,
        silicon: &'a Silicon,
        workload: &'a Workload,
    ) -> Result<Self, SetupError> {
        let tap = chip.tap();
        let lengths = tap.toward_tdo.iter().chain([&tap.ir_length]).chain(&tap.toward_tdi);
        let device =
            |&ir_length| Device { ir_length, shifter: [false].into(), ..Device::default() };
        let mut this = Self {
            chip,
            block: Block::new(chip, silicon, workload)?,
            devices: lengths.map(device).collect(),
            selected: None,
            state: State::Reset,
            has_lost_setup: false,
            tms: false,
            tdi: false,
            tck: false,
            tdo: false,
            tck_periods: 0,
        };
        this.reset_tap();
        if tap.avoid_reset {
            this.state = State::Idle;
        }
        Ok(this)
    }

    fn described(&mut self) -> &mut Device {
        &mut self.devices[self.chip.tap().toward_tdo.len()]
    }

    fn rising_edge(&mut self) {
        self.tck_periods += 1;
        match self.state {
            State::Capture(Column::Ir) => {
                for device in &mut self.devices {
                    device.shifter = (0..device.ir_length).map(|weight| weight == 0).collect();
                    device.circulates = false;
                }
            }
            State::Capture(Column::Dr) => self.capture_data(),
            State::Shift(_) => {
                let mut level = self.tdi;
                let (ring, described) = (self.shifting_ring(), self.chip.tap().toward_tdo.len());
                for (index, device) in self.devices.iter_mut().enumerate().rev() {
                    if let Some(ring) = ring.filter(|_| index == described) {
                        let out = self.block.ring.output();
                        self.block.ring.shift((device.instruction != ring.opcode).then_some(level));
                        level = out;
                        continue;
                    }
                    let out = device.shifter.pop_front().unwrap_or(level);
                    device.shifter.push_back(if device.circulates { out } else { level });
                    level = out;
                }
            }
            State::Select(Column::Ir) if self.tms => {
                self.has_lost_setup |= self.chip.tap().avoid_reset
            }
            _ => {}
        }
        self.state = self.state.next(self.tms);
    }

    fn capture_data(&mut self) {
        for device in &mut self.devices {
            let length = if device.instruction == device.bypass() { 0 } else { 32 };
            device.shifter =
                (0..length.max(1)).map(|i| i < length && NEIGHBOUR_IDCODE >> i & 1 == 1).collect();
        }
        let opcode = self.described().instruction;
        self.selected = self.block.register(opcode).filter(|_| !self.has_lost_setup);
        self.described().shifter = match self.selected {
            Some(register) if register.looped => {
                self.block.select_ring(register);
                VecDeque::new()
            }
            Some(register) => self.block.capture(register).collect(),
            None => [false].into(),
        };
        self.described().circulates = self.selected.is_some_and(Register::is_streamed);
    }

    fn falling_edge(&mut self) {
        match (self.state, self.selected) {
            (State::Reset, _) => self.reset_tap(),
            (State::Update(Column::Ir), _) => {
                for device in &mut self.devices {
                    device.instruction = pack(device.shifter.iter().copied());
                }
            }
            (State::Update(Column::Dr), Some(register)) if !register.looped => {
                let levels = std::mem::take(&mut self.described().shifter);
                self.block.update(register, levels);
            }
            _ => {}
        }
        let first = self.devices.first().and_then(|device| device.shifter.front());
        self.tdo = match self.shifting_ring() {
            Some(_) if self.chip.tap().toward_tdo.is_empty() => self.block.ring.output(),
            _ => matches!(self.state, State::Shift(_)) && first == Some(&true),
        };
    }

    fn shifting_ring(&self) -> Option<&'a Register> {
        self.selected.filter(|register| register.looped && self.state == State::Shift(Column::Dr))
    }
}

impl ChipPins for VirtualChip<'_> {
    fn runs(&self) -> u64 {
        self.block.die.runs
    }

    fn tck_periods(&self) -> u64 {
        self.tck_periods
    }

    fn now_ms(&self) -> u32 {
        self.block.die.now_ms()
    }

    fn set_tms(&mut self, level: bool) {
        self.tms = level;
    }

    fn set_tdi(&mut self, level: bool) {
        self.tdi = level;
    }

    fn tdo(&self) -> bool {
        self.tdo
    }

    fn crash_pin(&self) -> bool {
        self.block.die.has_crashed != (self.chip.running().crash == CrashSource::PinLow)
    }

    fn set_reset_pin(&mut self, level: bool) {
        self.block.set_reset_pin(level);
    }

    fn set_tck(&mut self, level: bool) {
        match (std::mem::replace(&mut self.tck, level), level) {
            (false, true) => self.rising_edge(),
            (true, false) => self.falling_edge(),
            _ => {}
        }
    }

    fn reset_tap(&mut self) {
        self.state = State::Reset;
        self.block.reset_test_logic();
        self.devices.iter_mut().for_each(|device| device.instruction = 0);
        let idcode = self.chip.register_with(Bit::Idcode(true));
        let described = self.described();
        described.instruction = idcode.map_or(described.bypass(), |register| register.opcode);
    }
}
