//! The boards. `cargo xtask` builds and packages each, and `backscan board flash` offers it.
//!
//! A board called `NAME` is the crate `backscan-NAME` in this folder, with an image of that name.
//! Both programs, and the tests, include this file as a module.

#![allow(dead_code, reason = "each program reads only some of the fields")]

#[derive(Clone, Copy)]
pub(crate) struct Board {
    pub(crate) name: &'static str,
    /// For `--help`.
    pub(crate) description: &'static str,
    /// The microcontroller's name in probe-rs.
    pub(crate) mcu: &'static str,
    /// The Rust target.
    pub(crate) target: &'static str,
    /// Further images of its crate, which are built for the tests and are not packaged.
    pub(crate) test_images: &'static [&'static str],
    /// The most that each image may take.
    pub(crate) budget: Option<Footprint>,
    pub(crate) rates: Rates,
}

/// The `--tck` that the rates hold for: the most that the debug block's BSDL allows.
pub(crate) const RATED_TCK_KILOHERTZ: u32 = 10_000;

/// How fast a board works, for models of bench time. The times add up. No rate is from hardware:
/// they are about nine tenths of what tests/e2e/hardware counts under emulation, which fails if a
/// count falls short of them.
#[derive(Clone, Copy)]
pub(crate) struct Rates {
    /// Periods of TCK a second in the whole bytes of a scan, with the agent's own work, in its
    /// slowest way of shifting them.
    pub(crate) shift: u32,
    /// The same for all other periods: the walks, the instruction, a scan's last byte, and all of a
    /// poll of the status.
    pub(crate) pins: u32,
    /// Bytes a second on the link, both ways together.
    pub(crate) link: u32,
    /// The wait for a reply. It is assumed: a frame of USB for each device that queues the bytes.
    pub(crate) round_trip_micros: u32,
}

/// The memory that an image takes, in bytes.
#[derive(Clone, Copy, Default)]
pub(crate) struct Footprint {
    pub(crate) flash: u32,
    pub(crate) ram: u32,
}

pub(crate) const BOARDS: &[Board] = &[
    Board {
        name: "stm32f4",
        description: "A Nucleo-F401RE, or with --mcu another STM32F401, F405 or F411",
        mcu: "STM32F401RE",
        target: "thumbv7em-none-eabihf",
        test_images: &["backscan-stm32f4-qemu"],
        budget: Some(Footprint { flash: 32 * 1024, ram: 8 * 1024 }),
        // Wired to SPI2. The link has 2 Mbaud and ten bits a byte, and is taken as one way at a time.
        rates: Rates { shift: 4_000_000, pins: 260_000, link: 200_000, round_trip_micros: 2000 },
    },
    Board {
        name: "pico",
        description: "A Raspberry Pi Pico",
        mcu: "RP2040",
        target: "thumbv6m-none-eabi",
        test_images: &[],
        budget: None,
        // The link's rate is what framing leaves of the core's time; USB itself carries more.
        rates: Rates { shift: 3_800_000, pins: 360_000, link: 900_000, round_trip_micros: 1000 },
    },
];

impl Board {
    /// The name of its crate, and of the image that users flash.
    pub(crate) fn package(&self) -> String {
        format!("backscan-{}", self.name)
    }

    /// That image's file, in `target/firmware` and in the packages.
    pub(crate) fn image_file(&self) -> String {
        format!("{}.elf", self.package())
    }
}
