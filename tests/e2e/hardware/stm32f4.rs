//! The very image that users flash to an STM32F4. QEMU has its interrupts and its serial port, but
//! reads the pins and the clock tree as 0, and only logs what is written to them. Unicorn has those,
//! from the model in tests/stm32f4.

use std::io::{Read, Write};
use std::os::unix::net::UnixListener;
use std::process::Command;
use std::time::Duration;

use backscan_wire::frame::{self, MAX_BYTES};
use backscan_wire::v2::Request;
use backscan_wire::{self as v1, Access, Action, CrashSign, Pattern, RunPlan, Scan, Word};

use super::batches::{
    self, Kind, LongScan, MEASURED_BYTES, PERIODS_BEFORE_DATA, Played, RATED_TCK_KILOHERTZ,
};
use super::firmware;
use crate::{receiver, sandbox};

/// For an interrupt at the worst moment: its frame with room for the FPU, and its own locals.
const SPARE_STACK_BYTES: usize = 160;

fn set_bauds(bauds: &[u32]) -> Vec<u8> {
    bauds.iter().flat_map(|&baud| batches::framed(0, Request::SetBaud(baud))).collect()
}

/// `wiring` says where TDI and TDO are: `header` or `spi`.
fn in_unicorn(wiring: &str, requests: &[u8]) -> Played {
    let root = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");
    let mut python = Command::new(format!("{root}/target/pysat/bin/python"));
    python.args(["-B", &format!("{root}/tests/stm32f4/main.py"), &firmware("stm32f4"), wiring]);
    batches::play(&receiver(), &mut python, requests)
}

#[test]
fn with_the_pll_it_reaches_2_mbaud_and_uses_spi_only_if_that_is_wired_and_slow_enough() {
    let scan = LongScan::new(Kind::BothWays, 9);
    let cases =
        [("header", 10_000, 0), ("spi", 100, 0), ("spi", 1000, 625), ("spi", u32::MAX, 20_000)];
    for (wiring, asked, spi_kilohertz) in cases {
        let bauds = set_bauds(&[4_000_000, 1_950_000, 921_600, 2_000_000]);
        let played = in_unicorn(wiring, &[bauds, scan.requests(asked)].concat());
        assert_eq!(played.tdo, scan.expected(), "{wiring} at {asked}");
        assert_eq!(played.count("spiHertz"), f64::from(1000 * spi_kilohertz));
        assert_eq!(played.bauds, [false, false, true, true]);
        assert_eq!(
            (played.count("hertz"), &played.counts["bauds"]),
            (80e6, &[115_273, 2_000_000].into())
        );
    }
}

/// The figures of docs/performance.md.
#[test]
fn its_rate_is_higher_with_spi() {
    let rates = batches::rates("stm32f4");
    for kind in [Kind::Zeros, Kind::Echo] {
        let scan = LongScan::new(kind, MEASURED_BYTES);
        let [header, spi] = ["header", "spi"].map(|wiring| {
            let played = in_unicorn(wiring, &scan.requests(RATED_TCK_KILOHERTZ));
            assert_eq!(played.tdo, scan.expected());
            played.kilobytes_a_second("nanos")
        });
        println!(
            "STM32F4, --tck {RATED_TCK_KILOHERTZ}, {kind:?}: header {header:.0} kB/s, SPI {spi:.0} kB/s"
        );
        assert!(
            spi > header && 8000.0 * spi >= rates.shift.into(),
            "boards/table.rs claims too much"
        );
    }
    let pins = batches::pin_rate(|requests| in_unicorn("spi", requests));
    println!("STM32F4, short scans: {:.0} kHz", pins / 1000.0);
    assert!(pins >= rates.pins.into(), "boards/table.rs claims too much");
}

/// TMS and both TDI pins at each rising edge of TCK, from the writes to port B's set/reset register.
fn edges(log: &str) -> Vec<[bool; 3]> {
    let writes =
        log.lines().filter(|line| line.starts_with("GPIOB") && line.contains("offset 0x018"));
    let values = writes.filter_map(|line| line.split_once("value 0x")?.1.strip_suffix(')'));
    let (mut levels, mut edges) = (0, Vec::new());
    for value in values.map(|digits| u32::from_str_radix(digits, 16).unwrap()) {
        let before: u32 = levels;
        levels = before & !(value >> 16) | value & 0xffff;
        if (levels & !before) >> 10 & 1 == 1 {
            edges.push([5, 6, 15].map(|pin| before >> pin & 1 == 1));
        }
    }
    edges
}

#[test]
fn without_a_pll_the_image_offers_a_lower_baud_rate_and_shifts_a_whole_window() {
    let sandbox = sandbox();
    let [listener, monitor] =
        ["link", "monitor"].map(|name| UnixListener::bind(sandbox.path(name)).unwrap());
    let machine = "-M netduinoplus2 -display none -monitor unix:monitor -nic none -serial null -serial unix:link -d unimp -D log -kernel";
    let image = firmware("stm32f4");
    let arguments = Vec::from_iter(machine.split(' ').chain([image.as_str()]));
    let mut board = sandbox.start_tool("qemu-system-arm", &arguments);
    // What comes before the serial port is on is lost. The pins are set up after it.
    let log = || std::fs::read_to_string(sandbox.path("log")).unwrap_or_default();
    board.wait_for(|_| log().contains("GPIOB").then_some(()));
    let (mut link, _) = listener.accept().unwrap();
    link.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    let mut exchange = |requests: &[u8]| {
        let delimiters = |bytes: &[u8]| bytes.iter().filter(|&&byte| byte == 0).count();
        link.write_all(requests).unwrap();
        let (mut replies, mut byte) = (Vec::new(), [0]);
        while delimiters(&replies) < delimiters(requests) {
            link.read_exact(&mut byte).unwrap();
            replies.extend(byte);
        }
        replies
    };

    assert_eq!(
        Played::of(&exchange(&set_bauds(&[2_000_000, 400_000, 0]))).bauds,
        [false, true, false]
    );
    let long = LongScan::new(Kind::BothWays, 768);
    assert_eq!(Played::of(&exchange(&long.requests(1000))).tdo, [0; 768]);

    // Version 1 takes the most stack. The stack is first in RAM, which starts as zeros.
    let word = Word { length: 4, bits: 0xf };
    let access = Access { instruction: word, data: word };
    let plan = RunPlan {
        start: [Action::Check(access, Pattern::default())].into(),
        status: access,
        hit: Pattern::default(),
        crash: CrashSign::PinHigh,
        timeout_ms: 1,
        trials: 1,
    };
    let scan = Scan { instruction: word, length: 16, offset: 0, data: [1, 2].into() };
    for (sequence, request) in
        (0..).zip([v1::Request::Hello, v1::Request::Scan(scan), v1::Request::Run(plan)])
    {
        exchange(frame::encode(sequence, &request, &mut [0; MAX_BYTES]));
    }
    let (mut monitor, _) = monitor.accept().unwrap();
    write!(monitor, "pmemsave 0x20000000 {SPARE_STACK_BYTES} stack\nquit\n").unwrap();
    board.finish();
    assert_eq!(sandbox.read("stack"), "\0".repeat(SPARE_STACK_BYTES));

    let bits = 8 * long.tdi.len();
    let edge = |index: usize| {
        let tdi = long.tdi[index / 8] >> (index % 8) & 1 == 1;
        [index + 1 == bits, tdi, tdi]
    };
    assert!(edges(&log())[PERIODS_BEFORE_DATA..][..bits] == Vec::from_iter((0..bits).map(edge)));
}
