//! The image for a real board. The chip is wired to port B.

#![no_std]
#![no_main]

mod port;
mod shifter;

use backscan_agent::Pins;
use backscan_stm32f4::Spare;
use port::{Input, Output, Port};
use shifter::PortShifter;

#[cortex_m_rt::entry]
fn main() -> ! {
    backscan_stm32f4::run(wire)
}

fn wire(Spare { mut rcc, clocks, gpiob, spi2, .. }: Spare) -> (Pins<Output, Input>, PortShifter) {
    let port = cortex_m::singleton!(: Port = Port::new(gpiob, &mut rcc));
    let port: &_ = port.expect("the board starts once");
    (port.pins(), PortShifter::new(port, spi2, &mut rcc, clocks))
}
