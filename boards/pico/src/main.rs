//! The agent on a Raspberry Pi Pico.

#![no_std]
#![no_main]

mod host;
mod pins;
mod serial_number;
mod shifter;

use backscan_agent::Board;
use backscan_runtime::{SysTickClock, WATCHDOG_MS};
use rp2040_hal::clocks::{Clock, init_clocks_and_plls};
use rp2040_hal::fugit::MicrosDurationU32;
use rp2040_hal::{Sio, Watchdog, gpio, pac, usb::UsbBus};
use shifter::PioShifter;

const CRYSTAL_MHZ: u8 = 12;

// SAFETY: `memory.x` keeps this section for the second-stage boot loader alone.
#[expect(unsafe_code)]
#[unsafe(link_section = ".boot2")]
#[used]
static BOOT2: [u8; 256] = rp2040_boot2::BOOT_LOADER_W25Q080;

struct Pico;

impl Board for Pico {
    fn name(&self) -> &'static str {
        "pico"
    }
}

#[cortex_m_rt::entry]
fn main() -> ! {
    let mut device = pac::Peripherals::take().expect("the board starts once");
    let core = pac::CorePeripherals::take().expect("the board starts once");
    let resets = &mut device.RESETS;
    let bank = Sio::new(device.SIO).gpio_bank0;
    let (pins, shared) =
        pins::wire(gpio::Pins::new(device.IO_BANK0, device.PADS_BANK0, bank, resets));

    let mut watchdog = Watchdog::new(device.WATCHDOG);
    watchdog.enable_tick_generation(CRYSTAL_MHZ);
    watchdog.start(MicrosDurationU32::millis(WATCHDOG_MS));

    let clocks = init_clocks_and_plls(
        u32::from(CRYSTAL_MHZ) * 1_000_000,
        device.XOSC,
        device.CLOCKS,
        device.PLL_SYS,
        device.PLL_USB,
        resets,
        &mut watchdog,
    )
    .expect("the PLLs can lock to this crystal");
    let hertz = clocks.system_clock.freq().to_Hz();
    let clock = SysTickClock::start(core.SYST, hertz);

    let serial_number = serial_number::read();
    let shifter = PioShifter::new((device.PIO0, device.DMA), resets, shared, hertz);
    let bus =
        UsbBus::new(device.USBCTRL_REGS, device.USBCTRL_DPRAM, clocks.usb_clock, true, resets);
    host::connect(bus, serial_number);
    backscan_runtime::serve_batches((pins, shifter), clock, Pico, host::send, || watchdog.feed())
}
