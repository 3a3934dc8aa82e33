//! Shifts whole bytes: with SPI2 if the chip is wired to it, and else in a tight loop.

use backscan_agent::{Periods, Shifter};
use backscan_runtime::Pacer;
use backscan_stm32f4::Clocks;
use stm32f4xx_hal::pac::SPI2;
use stm32f4xx_hal::rcc::{Enable, Rcc};

use crate::port::Port;

pub(crate) struct PortShifter {
    port: &'static Port,
    spi: SPI2,
    clocks: Clocks,
}

impl PortShifter {
    pub(crate) fn new(port: &'static Port, spi: SPI2, rcc: &mut Rcc, clocks: Clocks) -> Self {
        SPI2::enable(rcc);
        Self { port, spi, clocks }
    }

    /// The prescaler's code and its rate in kHz, unless SPI is not wired or is too fast.
    fn prescaler(&self, kilohertz: u32) -> Option<(u8, u32)> {
        let mut rates = (0..8).map(|code| (code, self.clocks.apb1.div_ceil(2000 << code)));
        rates.find(|&(_, rate)| rate <= kilohertz).filter(|_| self.port.is_wired_to_spi())
    }

    /// In mode 0, which is JTAG's. Only one byte is under way at a time, so that an interrupt
    /// cannot cause an overrun.
    fn shift_by_spi(&self, bytes: &mut [u8], prescaler: u8) {
        let spi = &self.spi;
        spi.cr1().write(|w| {
            w.mstr()
                .master()
                .ssm()
                .enabled()
                .ssi()
                .set_bit()
                .lsbfirst()
                .lsbfirst()
                .br()
                .set(prescaler)
        });
        spi.cr1().modify(|_, w| w.spe().enabled());
        self.port.lend_to_spi(|| {
            for byte in bytes {
                spi.dr().write(|w| w.dr().set((*byte).into()));
                while spi.sr().read().rxne().is_empty() {}
                *byte = spi.dr().read().dr().bits() as u8;
            }
            while spi.sr().read().bsy().is_busy() {}
        });
        spi.cr1().modify(|_, w| w.spe().disabled());
    }
}

impl Shifter for PortShifter {
    fn shift(&mut self, bytes: &mut [u8], kilohertz: u32) -> bool {
        if let Some((prescaler, _)) = self.prescaler(kilohertz) {
            self.shift_by_spi(bytes, prescaler);
        } else {
            self.port.shift(bytes, Pacer::new(self.clocks.core, kilohertz));
        }
        true
    }

    fn pulse(&mut self, periods: Periods, kilohertz: u32) -> Option<u32> {
        Some(self.port.pulse(periods, Pacer::new(self.clocks.core, kilohertz)))
    }

    fn real_kilohertz(&self, kilohertz: u32) -> Option<u32> {
        self.prescaler(kilohertz).map(|(_, rate)| rate)
    }
}
