//! The image for a real board. The chip is wired to port B, on a Nucleo's Arduino header.
//!
//! The reset line is on PB4, the one free pin that the hardware pulls up even while the board
//! itself is in reset. So a restart does not cost the crash that the chip holds.

#![no_std]
#![no_main]

use backscan_agent::Pins;
use backscan_runtime::Output::{OpenDrain, PushPull};
use backscan_stm32f4::Spare;
use embedded_hal::digital::{InputPin, OutputPin};
use stm32f4xx_hal::gpio::GpioExt;
use stm32f4xx_hal::gpio::PinState::{High, Low};

#[cortex_m_rt::entry]
fn main() -> ! {
    backscan_stm32f4::run(wire)
}

fn wire(Spare { mut rcc, gpiob, .. }: Spare) -> Pins<impl OutputPin, impl InputPin> {
    let port = gpiob.split(&mut rcc);
    Pins {
        tck: PushPull(port.pb10.into_push_pull_output_in_state(Low).erase_number()),
        tms: PushPull(port.pb5.into_push_pull_output_in_state(High).erase_number()),
        tdi: PushPull(port.pb6.into_push_pull_output_in_state(High).erase_number()),
        tdo: port.pb8.into_pull_up_input().erase_number(),
        reset: OpenDrain(port.pb4.into_open_drain_output_in_state(High).internal_pull_up(true)),
        crash: port.pb9.into_pull_down_input().erase_number(),
    }
}
