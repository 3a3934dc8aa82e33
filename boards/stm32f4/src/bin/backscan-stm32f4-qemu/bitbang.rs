//! Pins that speak OpenOCD's `remote_bitbang` protocol over a serial port.
//!
//! A TAP looks at TMS and TDI only on an edge of TCK, so their levels wait and travel with it.

use core::cell::RefCell;

use backscan_agent::{Pins, Shifter};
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
        self.answer()
    }

    /// Asks for all of TDO before it waits for any, since each wait lets the computer switch tasks.
    fn shift(&mut self, bytes: &mut [u8]) -> Result<(), ErrorKind> {
        while self.serial.read().is_ok() {}
        for byte in &*bytes {
            for weight in 0..8 {
                let low = b'0' + (byte >> weight & 1);
                [low, b'R', low + 4].into_iter().try_for_each(|command| self.send(command))?;
            }
        }
        self.send(b'0')?;
        for byte in bytes {
            *byte = (0..8)
                .map(|weight| Ok(u8::from(self.answer()?) << weight))
                .sum::<Result<_, _>>()?;
        }
        Ok(())
    }

    fn answer(&mut self) -> Result<bool, ErrorKind> {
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

pub(crate) struct RemoteShifter<'a>(pub(crate) &'a RefCell<Remote>);

impl Shifter for RemoteShifter<'_> {
    /// If the chip is gone, the scan's last bit shows it.
    fn shift(&mut self, bytes: &mut [u8], _: u32) -> bool {
        let _ = self.0.borrow_mut().shift(bytes);
        true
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
