//! What the agent needs on any Cortex-M board: a clock, a link and a main loop.
//!
//! A board starts its watchdog, passes the host's bytes to [`receive`] from an interrupt, and calls
//! [`serve`]. Only that loop feeds the watchdog, so a panic, a fault or a hang ends in a reset.

#![no_std]

mod clock;
mod link;
mod output;

use backscan_agent::{Activity, Agent, BatchAgent, Clock, Pins};
pub use clock::{SysTickClock, uptime_ms};
use embedded_hal::digital::{InputPin, OutputPin};
use link::Link;
pub use link::receive;
pub use output::Output;

/// The watchdog's period. One poll can take over a second at a TCK of 1 kHz, and a watchdog's own
/// oscillator can run half as fast again as it should.
pub const WATCHDOG_MS: u32 = 8000;

/// Runs the agent. `send` takes bytes for the host; it may lose them, but must not wait for ever.
pub fn serve(
    pins: Pins<impl OutputPin, impl InputPin>,
    clock: impl Clock,
    send: impl FnMut(&[u8]),
    mut feed_watchdog: impl FnMut(),
) -> ! {
    let mut agent = BatchAgent::new(Agent::new(pins, clock));
    let mut link = Link { send };
    loop {
        feed_watchdog();
        let Ok(activity) = agent.poll(&mut link);
        if activity == Activity::Idle {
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
