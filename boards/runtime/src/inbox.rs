//! The bytes from the host, on their way from an interrupt to the main loop.
//!
//! The main loop takes them without masking interrupts: a UART at 2 Mbaud can wait only 5 µs.

use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicU8, AtomicUsize};

/// Has room for the requests that the protocol lets the host send while one is carried out. It is a
/// power of two, so that the counts may wrap.
const CAPACITY: usize = 1024;

static BYTES: [AtomicU8; CAPACITY] = [const { AtomicU8::new(0) }; CAPACITY];
/// How many bytes have ever been put in, and taken out.
static PUT: AtomicUsize = AtomicUsize::new(0);
static TAKEN: AtomicUsize = AtomicUsize::new(0);

/// Queues a byte from the host, or drops it if the queue is full.
pub fn receive(byte: u8) {
    receive_all(&[byte]);
}

/// Queues bytes from the host, and drops those for which there is no room.
#[inline]
pub fn receive_all(bytes: &[u8]) {
    critical_section::with(|_| {
        let put = PUT.load(Relaxed);
        let count = bytes.len().min(CAPACITY - put.wrapping_sub(TAKEN.load(Acquire)));
        for (index, &byte) in bytes[..count].iter().enumerate() {
            BYTES[put.wrapping_add(index) % CAPACITY].store(byte, Relaxed);
        }
        PUT.store(put.wrapping_add(count), Release);
    });
}

pub(crate) fn is_empty() -> bool {
    PUT.load(Acquire) == TAKEN.load(Relaxed)
}

/// Fills the start of `buffer`, and returns how far. Only the main loop may call it.
pub(crate) fn take(buffer: &mut [u8]) -> usize {
    let taken = TAKEN.load(Relaxed);
    let count = buffer.len().min(PUT.load(Acquire).wrapping_sub(taken));
    for (index, byte) in buffer[..count].iter_mut().enumerate() {
        *byte = BYTES[taken.wrapping_add(index) % CAPACITY].load(Relaxed);
    }
    TAKEN.store(taken.wrapping_add(count), Release);
    count
}
