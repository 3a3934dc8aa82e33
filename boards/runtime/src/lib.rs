//! What the agent needs on any Cortex-M board: a clock, a link and a main loop.
//!
//! A board starts its watchdog, passes the host's bytes to [`receive`] from an interrupt, and calls
//! [`serve_batches`]. Only that loop feeds the watchdog, so a panic, a fault or a hang ends in a reset.

#![no_std]

mod clock;
mod inbox;
mod link;
mod output;
mod pulses;

use core::convert::Infallible;

use backscan_agent::{Activity, Agent, BatchAgent, Board, Clock, Pins, Shifter};
pub use clock::{SysTickClock, uptime_ms};
use embedded_hal::digital::{InputPin, OutputPin};
pub use inbox::{receive, receive_all};
use link::Link;
pub use output::Output;
pub use pulses::{Line, Pacer};

/// The watchdog's period. One poll can take over a second at a TCK of 1 kHz, and a watchdog's own
/// oscillator can run half as fast again as it should.
pub const WATCHDOG_MS: u32 = 8000;

/// Runs the agent. `send` takes bytes for the host; it may lose them, but must not wait for ever.
pub fn serve_batches(
    (pins, shifter): (Pins<impl OutputPin, impl InputPin>, impl Shifter),
    clock: impl Clock,
    board: impl Board,
    send: impl FnMut(&[u8]),
    feed_watchdog: impl FnMut(),
) -> ! {
    let (mut agent, mut link) = (batch_agent(pins, clock, shifter), Link { send, board });
    poll_for_ever(|| agent.poll(&mut link), feed_watchdog)
}

/// Not inlined, so that the copies which it makes on the way do not stay on the stack.
#[inline(never)]
fn batch_agent<O: OutputPin, I: InputPin, C: Clock, S: Shifter>(
    pins: Pins<O, I>,
    clock: C,
    shifter: S,
) -> BatchAgent<O, I, C, S> {
    BatchAgent::new(Agent::with_shifter(pins, clock, shifter))
}

/// Like [`serve_batches`], with version 1 of the protocol only, which is slower and takes less memory.
pub fn serve(
    pins: Pins<impl OutputPin, impl InputPin>,
    clock: impl Clock,
    send: impl FnMut(&[u8]),
    feed_watchdog: impl FnMut(),
) -> ! {
    let (mut agent, mut link) = (Agent::new(pins, clock), Link { send, board: () });
    poll_for_ever(|| agent.poll(&mut link), feed_watchdog)
}

/// SysTick ends each sleep within a millisecond, so a baud rate falls back on time.
fn poll_for_ever(
    mut poll: impl FnMut() -> Result<Activity, Infallible>,
    mut feed_watchdog: impl FnMut(),
) -> ! {
    loop {
        feed_watchdog();
        if poll() == Ok(Activity::Idle) {
            link::sleep_unless_ready();
        }
    }
}

#[panic_handler]
fn wait_for_watchdog(_: &core::panic::PanicInfo) -> ! {
    loop {
        cortex_m::asm::wfi();
    }
}
