//! The host link. One poll can last many byte times, so an interrupt queues what arrives.
//!
//! Nothing here reports an error: a frame that lost bytes fails its checksum, and the host retries.

use core::convert::Infallible;

use backscan_agent::Board;
use backscan_wire::v2::BaudRates;
use embedded_io::{ErrorType, Read, ReadReady, Write};

use crate::inbox;

/// Sleeps until the next interrupt, unless a byte is waiting.
pub(crate) fn sleep_unless_ready() {
    // A masked interrupt still wakes the core, so none can slip in between the test and the sleep.
    critical_section::with(|_| {
        if inbox::is_empty() {
            cortex_m::asm::wfi();
        }
    });
}

pub(crate) struct Link<S, B> {
    pub(crate) send: S,
    pub(crate) board: B,
}

impl<S, B> ErrorType for Link<S, B> {
    type Error = Infallible;
}

impl<S, B> ReadReady for Link<S, B> {
    fn read_ready(&mut self) -> Result<bool, Infallible> {
        Ok(!inbox::is_empty())
    }
}

impl<S, B> Read for Link<S, B> {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize, Infallible> {
        while !buffer.is_empty() && inbox::is_empty() {
            sleep_unless_ready();
        }
        Ok(inbox::take(buffer))
    }
}

impl<S: FnMut(&[u8]), B> Write for Link<S, B> {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, Infallible> {
        (self.send)(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> Result<(), Infallible> {
        Ok(())
    }
}

impl<S, B: Board> Board for Link<S, B> {
    fn name(&self) -> &'static str {
        self.board.name()
    }

    fn baud_rates(&self) -> Option<BaudRates> {
        self.board.baud_rates()
    }

    fn supports_baud(&self, baud: u32) -> bool {
        self.board.supports_baud(baud)
    }

    fn set_baud(&mut self, baud: u32) {
        self.board.set_baud(baud);
    }
}
