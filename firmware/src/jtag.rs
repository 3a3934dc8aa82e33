//! Drives the pins. Between requests the TAP rests in Run-Test/Idle, or in Shift-DR if a long scan
//! has chunks to come; IEEE 1149.1 lets TCK stay low there for any time.

use core::ops::Range;

use backscan_wire::{Access, Chunk, Refusal, Scan, Word};
use embedded_hal::digital::{InputPin, OutputPin};

use crate::{Clock, Periods, Pins, Shifter, Target};

/// TMS sequences. Those that leave Run-Test/Idle also work from Test-Logic-Reset.
mod path {
    use crate::Periods;

    pub(super) const ANY_TO_IDLE: Periods = of(b"111110");
    pub(super) const IDLE_TO_SHIFT_IR: Periods = of(b"01100");
    pub(super) const IDLE_TO_SHIFT_DR: Periods = of(b"0100");
    pub(super) const SHIFT_TO_IDLE: Periods = of(b"110");
    pub(super) const EXIT_TO_IDLE: Periods = of(b"10");

    /// The first level comes first.
    const fn of(mut levels: &[u8]) -> Periods {
        let mut periods = Periods { count: levels.len() as u32, tms: 0, tdi: 0 };
        while let [earlier @ .., last] = levels {
            (periods.tms, levels) = (periods.tms << 1 | (*last == b'1') as u32, earlier);
        }
        periods
    }
}

const DEFAULT_KILOHERTZ: u32 = 1000;

pub(crate) struct Jtag<O, I, C, S> {
    pins: Pins<O, I>,
    clock: C,
    shifter: S,
    kilohertz: u32,
    half_period_ns: u32,
    /// The bits shifted so far, while the TAP waits in Shift-DR.
    open_scan: Option<u32>,
}

impl<O: OutputPin, I: InputPin, C: Clock, S: Shifter> Jtag<O, I, C, S> {
    pub(crate) fn new(pins: Pins<O, I>, clock: C, shifter: S) -> Self {
        let mut jtag =
            Self { pins, clock, shifter, kilohertz: 0, half_period_ns: 0, open_scan: None };
        jtag.set_tck(DEFAULT_KILOHERTZ);
        jtag
    }

    pub(crate) fn set_tck(&mut self, kilohertz: u32) {
        self.kilohertz = kilohertz.max(1);
        self.half_period_ns = 500_000_u32.div_ceil(self.kilohertz);
    }

    pub(crate) fn real_kilohertz(&self) -> Option<u32> {
        self.shifter.real_kilohertz(self.kilohertz)
    }

    pub(crate) fn reset_tap(&mut self) -> Result<(), Refusal> {
        self.open_scan = None;
        self.walk(path::ANY_TO_IDLE)
    }

    /// Shifts one chunk of a long register and returns the bits that came out.
    pub(crate) fn scan(&mut self, scan: Scan) -> Result<Chunk, Refusal> {
        let Scan { instruction, length, offset, mut data } = scan;
        self.scan_in_place(instruction, offset..length, &mut data).map(|()| data)
    }

    /// The same with no copy. `bits` are those of the register that are yet to be shifted.
    pub(crate) fn scan_in_place(
        &mut self,
        instruction: Word,
        bits: Range<u32>,
        data: &mut [u8],
    ) -> Result<(), Refusal> {
        if bits.is_empty() || data.is_empty() {
            return Err(Refusal::Malformed);
        }
        if bits.start == 0 {
            self.select(instruction)?;
        } else if self.open_scan != Some(bits.start) {
            return Err(Refusal::OutOfOrder);
        }

        let left = self.shift_bytes(data, bits.end.saturating_sub(bits.start))?;
        self.open_scan = (left > 0).then_some(bits.end.saturating_sub(left));
        if self.open_scan.is_none() {
            self.walk(path::EXIT_TO_IDLE)?;
        }
        Ok(())
    }

    /// Exchanges `bytes` for what comes out, in a scan that has `left` bits to go. Returns how many
    /// are left then. The byte with the scan's last bit needs TMS, so the shifter never gets it.
    fn shift_bytes(&mut self, bytes: &mut [u8], mut left: u32) -> Result<u32, Refusal> {
        let whole = bytes.len().min((left.saturating_sub(1) / 8) as usize);
        let mut done = 0;
        if let Some(body @ [_, ..]) = bytes.get_mut(..whole)
            && self.shifter.shift(body, self.kilohertz)
        {
            done = whole;
            left = left.saturating_sub((whole as u32).saturating_mul(8));
        }
        for byte in bytes.iter_mut().skip(done) {
            *byte = self.shift((*byte).into(), left.min(8), left)? as u8;
            left = left.saturating_sub(8);
        }
        Ok(left)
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
        let length = u32::from(word.length);
        let mut out = u64::from(self.shift(word.bits as u32, length.min(32), length)?);
        if let Some(left @ 1..) = length.checked_sub(32) {
            out |= u64::from(self.shift((word.bits >> 32) as u32, left, left)?) << 32;
        }
        self.walk(path::EXIT_TO_IDLE)?;
        Ok(out)
    }

    /// Shifts `count` of the `left` bits that a scan has to go. The very last one raises TMS.
    fn shift(&mut self, tdi: u32, count: u32, left: u32) -> Result<u32, Refusal> {
        let tms = u32::from(count == left).wrapping_shl(count.saturating_sub(1));
        self.pulses(Periods { count, tms, tdi })
    }

    fn walk(&mut self, path: Periods) -> Result<(), Refusal> {
        self.pulses(path).map(drop)
    }

    fn pulses(&mut self, periods: Periods) -> Result<u32, Refusal> {
        if let Some(out) = self.shifter.pulse(periods, self.kilohertz) {
            return Ok(out);
        }
        let mut bits = (0..periods.count).map(|index| 1_u32.wrapping_shl(index));
        bits.try_fold(0, |out, bit| {
            let tdo = self.pulse(periods.tms & bit != 0, periods.tdi & bit != 0)?;
            Ok(if tdo { out | bit } else { out })
        })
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

impl<O: OutputPin, I: InputPin, C: Clock, S: Shifter> Target for Jtag<O, I, C, S> {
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
