//! The host link. One poll can last many byte times, so an interrupt queues what arrives.
//!
//! Nothing here reports an error: a frame that lost bytes fails its checksum, and the host retries.

use core::cell::RefCell;
use core::convert::Infallible;

use backscan_agent::Board;
use critical_section::Mutex;
use embedded_io::{ErrorType, Read, ReadReady, Write};
use heapless::Deque;

/// Has room for two of the longest frames.
static INBOX: Mutex<RefCell<Deque<u8, 1024>>> = Mutex::new(RefCell::new(Deque::new()));

/// Queues a byte from the host, or drops it if the queue is full.
pub fn receive(byte: u8) {
    critical_section::with(|cs| INBOX.borrow_ref_mut(cs).push_back(byte).ok());
}

/// Sleeps until the next interrupt, unless a byte is waiting.
pub(crate) fn sleep_unless_ready() {
    // A masked interrupt still wakes the core, so none can slip in between the test and the sleep.
    critical_section::with(|cs| {
        if INBOX.borrow_ref(cs).is_empty() {
            cortex_m::asm::wfi();
        }
    });
}

/// Masks interrupts for one byte only: a UART cannot wait for more.
fn next_byte() -> Option<u8> {
    critical_section::with(|cs| INBOX.borrow_ref_mut(cs).pop_front())
}

pub(crate) struct Link<S> {
    pub(crate) send: S,
}

impl<S> Board for Link<S> {}

impl<S> ErrorType for Link<S> {
    type Error = Infallible;
}

impl<S> ReadReady for Link<S> {
    fn read_ready(&mut self) -> Result<bool, Infallible> {
        Ok(critical_section::with(|cs| !INBOX.borrow_ref(cs).is_empty()))
    }
}

impl<S> Read for Link<S> {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize, Infallible> {
        while !buffer.is_empty() && !self.read_ready()? {
            sleep_unless_ready();
        }
        Ok(buffer.iter_mut().map_while(|slot| next_byte().map(|byte| *slot = byte)).count())
    }
}

impl<S: FnMut(&[u8])> Write for Link<S> {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, Infallible> {
        (self.send)(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> Result<(), Infallible> {
        Ok(())
    }
}
