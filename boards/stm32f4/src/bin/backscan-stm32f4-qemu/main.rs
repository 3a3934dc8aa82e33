//! The image for QEMU's `netduinoplus2`, which models no GPIO. It reaches a virtual chip through
//! USART1, QEMU's first `-serial`; the host link is the second. Only the wires differ from a board's.

#![no_std]
#![no_main]

mod bitbang;

use core::cell::RefCell;

use backscan_agent::Pins;
use backscan_stm32f4::Spare;
use bitbang::{Input, Output, Remote, RemoteShifter};
use stm32f4xx_hal::gpio::GpioExt;
use stm32f4xx_hal::serial::{Config, Serial};

#[cortex_m_rt::entry]
fn main() -> ! {
    backscan_stm32f4::run(wire)
}

fn wire(
    Spare { mut rcc, gpiob, usart1, .. }: Spare,
) -> (Pins<Output<'static>, Input<'static>>, RemoteShifter<'static>) {
    let port = gpiob.split(&mut rcc);
    let serial = Serial::new(usart1, (port.pb6, port.pb7), Config::default(), &mut rcc)
        .expect("the clock is fast enough");
    let remote = cortex_m::singleton!(: RefCell<Remote> = RefCell::new(Remote::new(serial)));
    let remote: &_ = remote.expect("the board starts once");
    (bitbang::pins(remote), RemoteShifter(remote))
}
