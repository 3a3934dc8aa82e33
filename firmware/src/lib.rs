//! The agent: the firmware between the host's serial link and a chip's JTAG port.
//!
//! It knows no board and no chip. A board hands it [`Pins`], a [`Clock`] and a byte stream, and
//! calls [`Agent::poll`] for ever. It allocates nothing, and no input makes it panic.
//!
//! An [`Agent`] speaks version 1 of the protocol. In a [`BatchAgent`] it speaks version 2 as well.

#![no_std]
#![deny(
    clippy::arithmetic_side_effects,
    clippy::expect_used,
    clippy::indexing_slicing,
    clippy::panic,
    clippy::unwrap_used
)]

mod agent;
mod batch;
mod batch_agent;
mod baud;
mod jtag;
mod run;
mod window;

pub use agent::{Activity, Agent};
pub use batch_agent::BatchAgent;
pub use baud::Board;
use embedded_hal::delay::DelayNs;
pub use run::{Run, Target};

/// The wires to the chip.
pub struct Pins<O, I> {
    /// The JTAG clock. Hand it over low.
    pub tck: O,
    /// The JTAG mode select.
    pub tms: O,
    /// Data into the chip.
    pub tdi: O,
    /// Data out of the chip.
    pub tdo: I,
    /// The design's reset, active low. Hand it over high, or a crash that the chip holds is lost.
    pub reset: O,
    /// Shows a crash, on a chip whose status register does not.
    pub crash: I,
}

/// The board's sense of time.
pub trait Clock: DelayNs {
    /// Milliseconds since any fixed moment. May wrap.
    fn now_ms(&mut self) -> u32;
}

/// Hardware that shifts whole bytes through the same wires as the [`Pins`].
pub trait Shifter {
    /// Sends `bytes` to TDI, each low bit first, and replaces them with what TDO showed before each
    /// rising edge. TCK runs at no more than `kilohertz`, which is at least 1. It is low before and
    /// after, and TMS is low throughout.
    ///
    /// Returns `false`, with no wire moved, to leave these bytes to the pins.
    fn shift(&mut self, bytes: &mut [u8], kilohertz: u32) -> bool;

    /// Makes a few periods in the same way, with TMS as they say, and returns what TDO showed, the
    /// first level lowest. `None`, with no wire moved, leaves them to the pins.
    fn pulse(&mut self, _periods: Periods, _kilohertz: u32) -> Option<u32> {
        None
    }

    /// The rate at which it shifts when it is allowed `kilohertz`, for the host to report.
    fn real_kilohertz(&self, _kilohertz: u32) -> Option<u32> {
        None
    }
}

/// Up to 32 periods of TCK.
#[derive(Clone, Copy, Debug)]
pub struct Periods {
    /// How many.
    pub count: u32,
    /// The levels of TMS, the first one lowest.
    pub tms: u32,
    /// Those of TDI.
    pub tdi: u32,
}

/// Leaves every byte to the pins.
pub struct NoShifter;

impl Shifter for NoShifter {
    fn shift(&mut self, _: &mut [u8], _: u32) -> bool {
        false
    }
}
