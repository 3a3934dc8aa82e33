//! Drives the pins. Between requests the TAP rests in Run-Test/Idle, or in Shift-DR if a long scan
//! has chunks to come; IEEE 1149.1 lets TCK stay low there for any time.

use backscan_wire::{Access, Chunk, Refusal, Scan, Word};
use embedded_hal::digital::{InputPin, OutputPin};

use crate::{Clock, Pins, Target};

/// TMS sequences, first bit first. Those that leave Run-Test/Idle also work from Test-Logic-Reset.
mod path {
    pub(super) const ANY_TO_IDLE: &[bool] = &[true, true, true, true, true, false];
    pub(super) const IDLE_TO_SHIFT_IR: &[bool] = &[false, true, true, false, false];
    pub(super) const IDLE_TO_SHIFT_DR: &[bool] = &[false, true, false, false];
    pub(super) const SHIFT_TO_IDLE: &[bool] = &[true, true, false];
    pub(super) const EXIT_TO_IDLE: &[bool] = &[true, false];
}

const DEFAULT_HALF_PERIOD_NS: u32 = 500;

pub(crate) struct Jtag<O, I, C> {
    pins: Pins<O, I>,
    clock: C,
    half_period_ns: u32,
    /// The bits shifted so far, while the TAP waits in Shift-DR.
    open_scan: Option<u32>,
}

impl<O: OutputPin, I: InputPin, C: Clock> Jtag<O, I, C> {
    pub(crate) fn new(pins: Pins<O, I>, clock: C) -> Self {
        Self { pins, clock, half_period_ns: DEFAULT_HALF_PERIOD_NS, open_scan: None }
    }

    pub(crate) fn set_tck(&mut self, kilohertz: u32) {
        self.half_period_ns = 500_000_u32.div_ceil(kilohertz.max(1));
    }

    pub(crate) fn reset_tap(&mut self) -> Result<(), Refusal> {
        self.open_scan = None;
        self.walk(path::ANY_TO_IDLE)
    }

    /// Shifts one chunk of a long register and returns the bits that came out.
    pub(crate) fn scan(&mut self, scan: &Scan) -> Result<Chunk, Refusal> {
        if scan.offset >= scan.length || scan.data.is_empty() {
            return Err(Refusal::Malformed);
        }
        if scan.offset == 0 {
            self.select(scan.instruction)?;
        } else if self.open_scan != Some(scan.offset) {
            return Err(Refusal::OutOfOrder);
        }

        let mut shifted = scan.offset;
        let mut data = scan.data.clone();
        for byte in &mut data {
            let left = scan.length.saturating_sub(shifted);
            *byte = self.shift(u64::from(*byte), left.min(8), left)? as u8;
            shifted = shifted.saturating_add(left.min(8));
        }
        self.open_scan = (shifted < scan.length).then_some(shifted);
        if self.open_scan.is_none() {
            self.walk(path::EXIT_TO_IDLE)?;
        }
        Ok(data)
    }

    /// Loads an instruction and stops in Shift-DR.
    fn select(&mut self, instruction: Word) -> Result<(), Refusal> {
        check_length(instruction)?;
        if self.open_scan.take().is_some() {
            self.walk(path::SHIFT_TO_IDLE)?;
        }
        self.walk(path::IDLE_TO_SHIFT_IR)?;
        self.shift_word(instruction)?;
        self.walk(path::IDLE_TO_SHIFT_DR)
    }

    /// Shifts a whole register and returns to Run-Test/Idle.
    fn shift_word(&mut self, word: Word) -> Result<u64, Refusal> {
        let out = self.shift(word.bits, word.length.into(), word.length.into())?;
        self.walk(path::EXIT_TO_IDLE)?;
        Ok(out)
    }

    /// Shifts `count` of the `left` bits that a scan has to go. The very last one raises TMS.
    fn shift(&mut self, bits: u64, count: u32, left: u32) -> Result<u64, Refusal> {
        let mut out = 0;
        for index in 0..count {
            let bit = 1_u64.wrapping_shl(index);
            if self.pulse(left.saturating_sub(index) == 1, bits & bit != 0)? {
                out |= bit;
            }
        }
        Ok(out)
    }

    fn walk(&mut self, path: &[bool]) -> Result<(), Refusal> {
        path.iter().try_for_each(|&tms| self.pulse(tms, false).map(drop))
    }

    /// One TCK period. The chip changes TDO on the falling edge, so it is read as late as
    /// possible before the rising one.
    fn pulse(&mut self, tms: bool, tdi: bool) -> Result<bool, Refusal> {
        drive(&mut self.pins.tms, tms)?;
        drive(&mut self.pins.tdi, tdi)?;
        self.clock.delay_ns(self.half_period_ns);
        let tdo = sense(&mut self.pins.tdo)?;
        drive(&mut self.pins.tck, true)?;
        self.clock.delay_ns(self.half_period_ns);
        drive(&mut self.pins.tck, false)?;
        Ok(tdo)
    }
}

impl<O: OutputPin, I: InputPin, C: Clock> Target for Jtag<O, I, C> {
    type Error = Refusal;

    fn access(&mut self, access: Access) -> Result<u64, Refusal> {
        check_length(access.data)?;
        self.select(access.instruction)?;
        self.shift_word(access.data)
    }

    fn assert_reset(&mut self) -> Result<(), Refusal> {
        drive(&mut self.pins.reset, false)
    }

    fn release_reset(&mut self) -> Result<(), Refusal> {
        drive(&mut self.pins.reset, true)
    }

    fn crash_pin(&mut self) -> Result<bool, Refusal> {
        sense(&mut self.pins.crash)
    }

    fn wait_us(&mut self, micros: u16) {
        self.clock.delay_us(micros.into());
    }

    fn now_ms(&mut self) -> u32 {
        self.clock.now_ms()
    }
}

fn check_length(word: Word) -> Result<(), Refusal> {
    (1..=Word::MAX_LENGTH).contains(&word.length).then_some(()).ok_or(Refusal::Malformed)
}

fn drive(pin: &mut impl OutputPin, level: bool) -> Result<(), Refusal> {
    pin.set_state(level.into()).map_err(|_| Refusal::Pin)
}

fn sense(pin: &mut impl InputPin) -> Result<bool, Refusal> {
    pin.is_high().map_err(|_| Refusal::Pin)
}
