//! The agent on an STM32F401, F405 or F411, but for the pins, which each image supplies.

#![no_std]

mod clocks;
mod host;

use backscan_agent::{Pins, Shifter};
use backscan_runtime::{SysTickClock, WATCHDOG_MS};
pub use clocks::Clocks;
use embedded_hal::digital::{InputPin, OutputPin};
use stm32f4xx_hal::{pac, prelude::*, rcc::Rcc, watchdog::IndependentWatchdog};

/// The peripherals that are left for reaching the chip.
pub struct Spare {
    /// Switches their clocks on. It does not know of the PLL; `clocks` does.
    pub rcc: Rcc,
    /// The rates that the board runs at.
    pub clocks: Clocks,
    /// Port B, in its reset state.
    pub gpiob: pac::GPIOB,
    /// For shifting.
    pub spi2: pac::SPI2,
    /// A second serial port.
    pub usart1: pac::USART1,
}

/// Starts the board and runs the agent on the pins and the shifter that `wire` makes.
pub fn run<O: OutputPin, I: InputPin, S: Shifter>(
    wire: impl FnOnce(Spare) -> (Pins<O, I>, S),
) -> ! {
    let device = pac::Peripherals::take().expect("the board starts once");
    let core = pac::CorePeripherals::take().expect("the board starts once");
    let mut watchdog = IndependentWatchdog::new(device.IWDG);
    watchdog.start(WATCHDOG_MS.millis());
    let_probes_attach(&device.DBGMCU, &watchdog);

    let clocks = clocks::start(&device.RCC, &device.FLASH);
    let mut rcc = device.RCC.constrain();
    let clock = SysTickClock::start(core.SYST, clocks.core);
    let line = host::connect(device.USART2, device.GPIOA, &mut rcc, clocks);
    let (gpiob, spi2, usart1) = (device.GPIOB, device.SPI2, device.USART1);
    let wires = wire(Spare { rcc, clocks, gpiob, spi2, usart1 });
    backscan_runtime::serve_batches(wires, clock, line, host::send, || watchdog.feed())
}

/// Else a probe finds the bus without a clock while the core sleeps, and the watchdog cuts a
/// flashing short.
fn let_probes_attach(debug: &pac::DBGMCU, watchdog: &IndependentWatchdog) {
    debug.cr().modify(|_, w| w.dbg_sleep().set_bit());
    watchdog.stop_on_debug(debug, true);
}
