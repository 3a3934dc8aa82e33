//! Time from SysTick: its interrupts count milliseconds, and its counter measures delays.

use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use backscan_agent::Clock;
use cortex_m::peripheral::{SYST, syst::SystClkSource};
use cortex_m_rt::exception;
use embedded_hal::delay::DelayNs;

static UPTIME_MS: AtomicU32 = AtomicU32::new(0);

/// Milliseconds since the [`SysTickClock`] started. Wraps.
pub fn uptime_ms() -> u32 {
    UPTIME_MS.load(Relaxed)
}

#[exception]
fn SysTick() {
    // A Cortex-M0+ has no `fetch_add`, and this is the only writer.
    UPTIME_MS.store(uptime_ms().wrapping_add(1), Relaxed);
}

/// The agent's clock.
pub struct SysTickClock {
    cycles_per_ms: u32,
    /// Rounded down, so that delays err on the long side.
    ns_per_cycle: u32,
}

impl SysTickClock {
    /// Starts counting the cycles of a core that runs at `core_hz`.
    pub fn start(mut timer: SYST, core_hz: u32) -> Self {
        let cycles_per_ms = core_hz / 1000;
        timer.set_clock_source(SystClkSource::Core);
        timer.set_reload(cycles_per_ms - 1);
        timer.clear_current();
        timer.enable_interrupt();
        timer.enable_counter();
        Self { cycles_per_ms, ns_per_cycle: 1_000_000_000 / core_hz }
    }
}

impl DelayNs for SysTickClock {
    /// A whole turn of the counter that passes unseen only makes the delay longer.
    fn delay_ns(&mut self, mut ns: u32) {
        let mut before = SYST::get_current();
        while ns > 0 {
            let now = SYST::get_current();
            let reloaded = if now > before { self.cycles_per_ms } else { 0 };
            ns = ns.saturating_sub((before + reloaded - now) * self.ns_per_cycle);
            before = now;
        }
    }
}

impl Clock for SysTickClock {
    fn now_ms(&mut self) -> u32 {
        uptime_ms()
    }
}
