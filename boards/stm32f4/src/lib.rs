//! The agent on an STM32F401, F405 or F411, but for the pins, which each image supplies.
//!
//! The core stays on its internal 16 MHz clock, which every board has and QEMU can start from.

#![no_std]

mod host;

use backscan_agent::Pins;
use backscan_runtime::{SysTickClock, WATCHDOG_MS};
use embedded_hal::digital::{InputPin, OutputPin};
use stm32f4xx_hal::{pac, prelude::*, rcc::Rcc, watchdog::IndependentWatchdog};

/// The peripherals that are left for reaching the chip.
pub struct Spare {
    /// The clock tree.
    pub rcc: Rcc,
    /// Port B, in its reset state.
    pub gpiob: pac::GPIOB,
    /// A second serial port.
    pub usart1: pac::USART1,
}

/// Starts the board and runs the agent on the pins that `wire` makes.
pub fn run<O: OutputPin, I: InputPin>(wire: impl FnOnce(Spare) -> Pins<O, I>) -> ! {
    let device = pac::Peripherals::take().expect("the board starts once");
    let core = pac::CorePeripherals::take().expect("the board starts once");
    let mut watchdog = IndependentWatchdog::new(device.IWDG);
    watchdog.start(WATCHDOG_MS.millis());

    let mut rcc = device.RCC.constrain();
    let clock = SysTickClock::start(core.SYST, rcc.clocks.hclk().to_Hz());
    let send = host::connect(device.USART2, device.GPIOA, &mut rcc);
    let pins = wire(Spare { rcc, gpiob: device.GPIOB, usart1: device.USART1 });
    backscan_runtime::serve(pins, clock, send, || watchdog.feed())
}
