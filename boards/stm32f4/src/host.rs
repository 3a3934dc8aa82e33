//! The host link: USART2 on PA2 and PA3, which a Nucleo's ST-Link offers as a virtual COM port.
//!
//! An interrupt takes each byte, also while the agent shifts or sends, and nothing masks it for long.

use core::cell::OnceCell;

use backscan_agent::Board;
use backscan_wire::v2::BaudRates;
use critical_section::Mutex;
use stm32f4xx_hal::gpio::{GpioExt, Pull, Speed};
use stm32f4xx_hal::pac::{GPIOA, Interrupt, NVIC, USART2, interrupt};
use stm32f4xx_hal::rcc::{Enable, Rcc};

use crate::clocks::Clocks;

const START_BAUD: u32 = 115_200;
/// A byte then lasts 400 cycles, of which its interrupt takes about a quarter. With the PLL that is
/// 2 Mbaud.
const MIN_CYCLES_PER_BIT: u32 = 40;
/// The receiver bears 3.3% in all (RM0368, 19.3.5). The oscillator takes 1%, and the host may too.
const MAX_ERROR_SHARE: u32 = 75;

static USART: Mutex<OnceCell<USART2>> = Mutex::new(OnceCell::new());

/// The serial line, whose rate the agent can change.
pub(crate) struct Line(Clocks);

/// Starts receiving.
pub(crate) fn connect(usart: USART2, port: GPIOA, rcc: &mut Rcc, clocks: Clocks) -> Line {
    let port = port.split(rcc);
    USART2::enable(rcc);
    critical_section::with(|cs| USART.borrow(cs).set(usart).ok());
    let line = Line(clocks);
    line.set_divisor(START_BAUD);
    with_usart(|usart| {
        usart.cr1().write(|w| w.ue().enabled().te().enabled().re().enabled().rxneie().enabled())
    });
    port.pa2.into_alternate::<7>().set_speed(Speed::Medium);
    port.pa3.into_alternate::<7>().set_internal_resistor(Pull::Up);
    // QEMU raises no interrupt for a byte that came earlier, and holds back all after it.
    NVIC::pend(Interrupt::USART2);
    #[expect(unsafe_code)]
    // SAFETY: no critical section relies on this interrupt's own mask.
    unsafe {
        NVIC::unmask(Interrupt::USART2);
    }
    line
}

fn with_usart<T>(access: impl FnOnce(&USART2) -> T) -> T {
    critical_section::with(|cs| access(USART.borrow(cs).get().expect("the link is connected")))
}

/// Returns once the last byte is on its way.
pub(crate) fn send(bytes: &[u8]) {
    for &byte in bytes {
        while with_usart(|usart| usart.sr().read().txe().bit_is_clear()) {}
        with_usart(|usart| usart.dr().write(|w| w.dr().set(byte.into())));
    }
}

impl Line {
    fn divisor(&self, baud: u32) -> u32 {
        (self.0.apb1 + baud / 2) / baud
    }

    fn set_divisor(&self, baud: u32) {
        let divisor = self.divisor(baud) as u16;
        let (mantissa, fraction) = (divisor >> 4, divisor as u8 & 0xf);
        with_usart(|usart| {
            usart.brr().write(|w| w.div_mantissa().set(mantissa).div_fraction().set(fraction))
        });
    }

    fn max_baud(&self) -> u32 {
        self.0.core / MIN_CYCLES_PER_BIT
    }
}

impl Board for Line {
    fn name(&self) -> &'static str {
        "stm32f4"
    }

    fn baud_rates(&self) -> Option<BaudRates> {
        Some(BaudRates { start: START_BAUD, preferred: self.max_baud() })
    }

    fn supports_baud(&self, baud: u32) -> bool {
        let min_baud = self.0.apb1.div_ceil(u16::MAX.into());
        (min_baud..=self.max_baud()).contains(&baud)
            && (self.0.apb1 / self.divisor(baud)).abs_diff(baud) <= baud / MAX_ERROR_SHARE
    }

    fn set_baud(&mut self, baud: u32) {
        while with_usart(|usart| usart.sr().read().tc().bit_is_clear()) {}
        self.set_divisor(baud);
    }
}

#[interrupt]
fn USART2() {
    // Reading both registers also clears an overrun or a framing error. A garbled byte only fails
    // its frame's checksum.
    let byte = with_usart(|usart| {
        let status = usart.sr().read();
        let has_come = status.rxne().bit_is_set() || status.ore().bit_is_set();
        has_come.then(|| usart.dr().read().dr().bits() as u8)
    });
    if let Some(byte) = byte {
        backscan_runtime::receive(byte);
    }
}
