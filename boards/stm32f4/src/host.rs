//! The host link: USART2 on PA2 and PA3, which a Nucleo's ST-Link offers as a virtual COM port.

use core::cell::RefCell;

use critical_section::Mutex;
use embedded_hal_nb::nb::block;
use embedded_hal_nb::serial::{Read, Write};
use stm32f4xx_hal::gpio::GpioExt;
use stm32f4xx_hal::pac::{GPIOA, Interrupt, NVIC, USART2, interrupt};
use stm32f4xx_hal::rcc::Rcc;
use stm32f4xx_hal::serial::{Rx, RxListen, Serial};
use stm32f4xx_hal::time::Bps;

const BAUD: Bps = Bps(115_200);

static RECEIVER: Mutex<RefCell<Option<Rx<USART2>>>> = Mutex::new(RefCell::new(None));

/// Starts receiving, and returns the way to send.
pub(crate) fn connect(usart: USART2, port: GPIOA, rcc: &mut Rcc) -> impl FnMut(&[u8]) + use<> {
    let port = port.split(rcc);
    let pins = (port.pa2, port.pa3.into_alternate().internal_pull_up(true));
    let serial = Serial::<_, u8>::new(usart, pins, BAUD, rcc).expect("the clock is fast enough");
    let (mut transmitter, mut receiver) = serial.split();
    receiver.listen();
    critical_section::with(|cs| RECEIVER.replace(cs, Some(receiver)));
    // QEMU raises no interrupt for a byte that came before `listen`, and holds back all after it.
    NVIC::pend(Interrupt::USART2);
    #[expect(unsafe_code)]
    // SAFETY: no critical section relies on this interrupt's own mask.
    unsafe {
        NVIC::unmask(Interrupt::USART2);
    }

    move |bytes| {
        for &byte in bytes {
            block!(transmitter.write(byte)).ok();
        }
    }
}

#[interrupt]
fn USART2() {
    // Reading also clears an overrun or a framing error.
    let byte = critical_section::with(|cs| RECEIVER.borrow_ref_mut(cs).as_mut()?.read().ok());
    if let Some(byte) = byte {
        backscan_runtime::receive(byte);
    }
}
