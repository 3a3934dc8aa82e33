//! The wires to the chip, on port B.
//!
//! The reset line is on PB4, the one free pin that the hardware pulls up even while the board
//! itself is in reset. So a restart does not cost the crash that the chip holds.
//!
//! TDI and TDO may be on a Nucleo's Arduino header, or on the pins of SPI2. TDI goes to both, and both
//! inputs are pulled up, so the one that goes low has TDO. That happens in the first instruction scan,
//! since every TAP shows a 0 in it.

use core::cell::Cell;
use core::convert::Infallible;

use backscan_agent::{Periods, Pins};
use backscan_runtime::{Line, Pacer};
use embedded_hal::digital::{ErrorType, InputPin, OutputPin};
use stm32f4xx_hal::pac::GPIOB;
use stm32f4xx_hal::rcc::{Enable, Rcc};

const RESET: u8 = 4;
const TMS: u8 = 5;
const HEADER_TDI: u8 = 6;
const HEADER_TDO: u8 = 8;
const CRASH: u8 = 9;
const TCK: u8 = 10;
const SPI_TDO: u8 = 14;
const SPI_TDI: u8 = 15;

pub(crate) struct Port {
    registers: GPIOB,
    /// The pin that TDO has been seen on.
    tdo: Cell<Option<u8>>,
}

impl Port {
    /// Sets each level before its pin becomes an output.
    pub(crate) fn new(registers: GPIOB, rcc: &mut Rcc) -> Self {
        GPIOB::enable(rcc);
        let port = Self { registers, tdo: Cell::new(None) };
        let registers = &port.registers;
        for pin in [RESET, TMS, HEADER_TDI, SPI_TDI] {
            port.drive(pin, true);
        }
        registers.otyper().modify(|_, w| w.ot(RESET).open_drain());
        for pin in [RESET, HEADER_TDO, SPI_TDO] {
            registers.pupdr().modify(|_, w| w.pupdr(pin).pull_up());
        }
        registers.pupdr().modify(|_, w| w.pupdr(CRASH).pull_down());
        registers.afrh().modify(|_, w| w.afrh10().af5().afrh14().af5().afrh15().af5());
        registers.moder().modify(|_, w| w.moder(SPI_TDO).alternate());
        for pin in [RESET, TCK, TMS, HEADER_TDI, SPI_TDI] {
            // With slow edges on its clock, SPI gets the last bit of a byte wrong.
            registers.ospeedr().modify(|_, w| w.ospeedr(pin).medium_speed());
            registers.moder().modify(|_, w| w.moder(pin).output());
        }
        port
    }

    pub(crate) fn pins(&'static self) -> Pins<Output, Input> {
        Pins {
            tck: Output(self, TCK),
            tms: Output(self, TMS),
            tdi: Output(self, HEADER_TDI),
            tdo: Input::Tdo(self),
            reset: Output(self, RESET),
            crash: Input::Crash(self),
        }
    }

    pub(crate) fn is_wired_to_spi(&self) -> bool {
        self.tdo.get() == Some(SPI_TDO)
    }

    /// Lets SPI2, whose clock must be low, drive TCK and TDI for as long as `work` lasts.
    pub(crate) fn lend_to_spi(&self, work: impl FnOnce()) {
        self.registers.moder().modify(|_, w| w.moder(TCK).alternate().moder(SPI_TDI).alternate());
        work();
        self.registers.moder().modify(|_, w| w.moder(TCK).output().moder(SPI_TDI).output());
    }

    pub(crate) fn pulse(&self, periods: Periods, pacer: Pacer) -> u32 {
        pacer.pulse(periods, |line, level| self.drive_line(line, level), || self.sense_tdo())
    }

    /// The same for whole bytes, with no thought for TMS or for where TDO might be.
    pub(crate) fn shift(&self, bytes: &mut [u8], pacer: Pacer) {
        let pin = self.tdo.get().unwrap_or(HEADER_TDO);
        let tdo = || self.registers.idr().read().bits() >> pin & 1 == 1;
        let drive = |line, level| {
            if line != Line::Tms {
                self.drive_line(line, level);
            }
        };
        for byte in bytes {
            *byte =
                pacer.pulse(Periods { count: 8, tms: 0, tdi: (*byte).into() }, drive, tdo) as u8;
        }
    }

    #[inline(always)]
    fn drive_line(&self, line: Line, level: bool) {
        match line {
            Line::Tck => self.drive(TCK, level),
            Line::Tms => self.drive(TMS, level),
            Line::Tdi => self.drive_tdi(level),
        }
    }

    /// Where a write both sets and resets a pin, setting wins.
    #[inline(always)]
    fn drive(&self, pin: u8, level: bool) {
        self.registers.bsrr().write(|w| w.bs(pin).bit(level).br(pin).set_bit());
    }

    #[inline(always)]
    fn drive_tdi(&self, level: bool) {
        self.registers.bsrr().write(|w| {
            w.bs(HEADER_TDI).bit(level).br(HEADER_TDI).set_bit();
            w.bs(SPI_TDI).bit(level).br(SPI_TDI).set_bit()
        });
    }

    /// The header wins for good, so that whatever else is on PB14 does no harm there.
    fn sense_tdo(&self) -> bool {
        let levels = self.registers.idr().read();
        if levels.idr(HEADER_TDO).is_low() {
            self.tdo.set(Some(HEADER_TDO));
        } else if levels.idr(SPI_TDO).is_low() && self.tdo.get().is_none() {
            self.tdo.set(Some(SPI_TDO));
        }
        self.tdo.get().is_none_or(|pin| levels.idr(pin).is_high())
    }
}

pub(crate) struct Output(&'static Port, u8);

impl Output {
    fn drive(&self, level: bool) -> Result<(), Infallible> {
        match *self {
            Self(port, HEADER_TDI) => port.drive_tdi(level),
            Self(port, pin) => port.drive(pin, level),
        }
        Ok(())
    }
}

impl ErrorType for Output {
    type Error = Infallible;
}

impl OutputPin for Output {
    fn set_low(&mut self) -> Result<(), Infallible> {
        self.drive(false)
    }

    fn set_high(&mut self) -> Result<(), Infallible> {
        self.drive(true)
    }
}

pub(crate) enum Input {
    Tdo(&'static Port),
    Crash(&'static Port),
}

impl ErrorType for Input {
    type Error = Infallible;
}

impl InputPin for Input {
    fn is_high(&mut self) -> Result<bool, Infallible> {
        Ok(match self {
            Self::Tdo(port) => port.sense_tdo(),
            Self::Crash(port) => port.registers.idr().read().idr(CRASH).is_high(),
        })
    }

    fn is_low(&mut self) -> Result<bool, Infallible> {
        self.is_high().map(|high| !high)
    }
}
