//! The very image that users flash to an STM32F4, in QEMU. That models no GPIO and no clock tree: it
//! reads them as 0, and logs what is written to them.

use std::io::{Read, Write};
use std::os::unix::net::UnixListener;
use std::time::Duration;

use backscan_wire::frame::{self, Decoder, MAX_BYTES};
use backscan_wire::v2::{Reply, Request};
use backscan_wire::{self as v1, Access, Action, CrashSign, Pattern, RunPlan, Scan, Word};

use super::batches::{self, PERIODS_BEFORE_DATA};
use super::firmware;
use crate::sandbox;

/// For an interrupt at the worst moment: its frame with room for the FPU, and its own locals.
const SPARE_STACK_BYTES: usize = 160;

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

    for (baud, is_supported) in [(2_000_000, false), (400_000, true), (0, false), (115_200, true)] {
        let (replies, mut decoder) =
            (exchange(Request::SetBaud(baud).encode(0, &mut [0; MAX_BYTES])), Decoder::default());
        let is_right = |&byte: &u8| {
            let frame = decoder.push_any(byte).and_then(Reply::open);
            frame.is_some_and(|frame| frame.message == Ok(Reply::Baud(is_supported)))
        };
        assert!(replies.iter().any(is_right), "{baud}");
    }

    let data = batches::random_bytes(768);
    let replies = exchange(&batches::requests(1000, data.len(), batches::both_ways(&data)));
    assert_eq!(batches::output(&replies), (None, vec![0; data.len()]));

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

    let bits = 8 * data.len();
    let edge = |index: usize| {
        let tdi = data[index / 8] >> (index % 8) & 1 == 1;
        [index + 1 == bits, tdi, tdi]
    };
    assert!(edges(&log())[PERIODS_BEFORE_DATA..][..bits] == Vec::from_iter((0..bits).map(edge)));
}
