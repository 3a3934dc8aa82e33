//! Pins that speak OpenOCD's `remote_bitbang` protocol over a serial port.
//!
//! A TAP looks at TMS and TDI only on an edge of TCK, so their levels wait and travel with it.

use core::cell::RefCell;

use backscan_agent::Pins;
use backscan_runtime::uptime_ms;
use embedded_hal::digital::{ErrorKind, ErrorType, InputPin, OutputPin};
use embedded_hal_nb::nb::block;
use embedded_hal_nb::serial::{Read, Write};
use stm32f4xx_hal::{pac::USART1, serial::Serial};

/// About three real seconds: QEMU runs SysTick at 168 MHz, not 16.
const PATIENCE_MS: u32 = 30_000;

pub(crate) fn pins(remote: &RefCell<Remote>) -> Pins<Output<'_>, Input<'_>> {
    let output = |line| Output { remote, line };
    Pins {
        tck: output(Line::Tck),
        tms: output(Line::Tms),
        tdi: output(Line::Tdi),
        tdo: Input::Tdo(remote),
        reset: output(Line::Reset),
        crash: Input::Crash,
    }
}

#[derive(Clone, Copy)]
enum Line {
    Tck,
    Tms,
    Tdi,
    Reset,
}

/// The chip at the far end of the serial port.
pub(crate) struct Remote {
    serial: Serial<USART1>,
    tms: bool,
    tdi: bool,
}

impl Remote {
    pub(crate) fn new(serial: Serial<USART1>) -> Self {
        Self { serial, tms: true, tdi: true }
    }

    fn drive(&mut self, line: Line, level: bool) -> Result<(), ErrorKind> {
        match line {
            Line::Tms => self.tms = level,
            Line::Tdi => self.tdi = level,
            Line::Tck => {
                let [tck, tms, tdi] = [level, self.tms, self.tdi].map(u8::from);
                self.send(b'0' + (tck << 2 | tms << 1 | tdi))?;
            }
            Line::Reset => self.send(if level { b'r' } else { b's' })?,
        }
        Ok(())
    }

    fn tdo(&mut self) -> Result<bool, ErrorKind> {
        // An answer that came too late for its own question must not pass for this one's.
        while self.serial.read().is_ok() {}
        self.send(b'R')?;
        let asked_ms = uptime_ms();
        while uptime_ms().wrapping_sub(asked_ms) < PATIENCE_MS {
            match self.serial.read() {
                Ok(b'0') => return Ok(false),
                Ok(b'1') => return Ok(true),
                Ok(_) => break,
                Err(_) => cortex_m::asm::wfi(),
            }
        }
        Err(ErrorKind::Other)
    }

    fn send(&mut self, command: u8) -> Result<(), ErrorKind> {
        block!(self.serial.write(command)).map_err(|_| ErrorKind::Other)
    }
}

pub(crate) struct Output<'a> {
    remote: &'a RefCell<Remote>,
    line: Line,
}

impl ErrorType for Output<'_> {
    type Error = ErrorKind;
}

impl OutputPin for Output<'_> {
    fn set_low(&mut self) -> Result<(), ErrorKind> {
        self.remote.borrow_mut().drive(self.line, false)
    }

    fn set_high(&mut self) -> Result<(), ErrorKind> {
        self.remote.borrow_mut().drive(self.line, true)
    }
}

pub(crate) enum Input<'a> {
    Tdo(&'a RefCell<Remote>),
    /// The protocol has no such pin, so it reads low.
    Crash,
}

impl ErrorType for Input<'_> {
    type Error = ErrorKind;
}

impl InputPin for Input<'_> {
    fn is_high(&mut self) -> Result<bool, ErrorKind> {
        match self {
            Self::Tdo(remote) => remote.borrow_mut().tdo(),
            Self::Crash => Ok(false),
        }
    }

    fn is_low(&mut self) -> Result<bool, ErrorKind> {
        self.is_high().map(|high| !high)
    }
}
