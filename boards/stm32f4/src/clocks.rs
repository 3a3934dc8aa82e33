//! The clock tree: the PLL on the internal oscillator, which every board has (RM0368, chapter 6).
//!
//! The HAL would wait for ever on a PLL that does not lock, as QEMU's never does.

use stm32f4xx_hal::pac::{FLASH, RCC};

/// The rates of the clocks, in hertz.
#[derive(Clone, Copy)]
pub struct Clocks {
    /// The core's.
    pub core: u32,
    /// That of the bus of USART2 and SPI2.
    pub apb1: u32,
}

const INTERNAL: Clocks = Clocks { core: 16_000_000, apb1: 16_000_000 };
/// Just under the F401's limit of 84 MHz, since it divides to round rates of TCK and of the link.
const PLL: Clocks = Clocks { core: 80_000_000, apb1: 40_000_000 };
/// Each takes a cycle at least, so this is over ten times the 300 µs that the PLL may take to lock.
const MAX_POLLS: u32 = 50_000;

/// Runs the core from the PLL, or leaves it on the internal oscillator.
pub(crate) fn start(rcc: &RCC, flash: &FLASH) -> Clocks {
    let soon = |is_ready: &dyn Fn() -> bool| (0..MAX_POLLS).any(|_| is_ready());
    #[expect(unsafe_code)]
    // SAFETY: 16 MHz / 8 * 160 is 320 MHz, and that / 7 is under 48 MHz: all within the manual's ranges.
    rcc.pllcfgr().modify(|_, w| unsafe {
        w.pllsrc().hsi().pllm().bits(8).plln().bits(160).pllp().div4().pllq().bits(7)
    });
    rcc.cr().modify(|_, w| w.pllon().on());
    if soon(&|| rcc.cr().read().pllrdy().is_ready()) {
        flash
            .acr()
            .write(|w| w.latency().ws2().prften().enabled().icen().enabled().dcen().enabled());
        rcc.cfgr().modify(|_, w| w.ppre1().div2());
        // The new divider takes hold within 16 cycles, and the wait states once they read back.
        cortex_m::asm::delay(16);
        if flash.acr().read().latency().is_ws2() {
            rcc.cfgr().modify(|_, w| w.sw().pll());
            if soon(&|| rcc.cfgr().read().sws().is_pll()) {
                return PLL;
            }
        }
    }
    rcc.cfgr().reset();
    rcc.cr().modify(|_, w| w.pllon().off());
    INTERNAL
}
