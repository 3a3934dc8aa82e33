//! The very image that users flash to a Pico, in rp2040js, with USB, PIO and DMA; see tests/pico.

use std::net::TcpStream;
use std::os::fd::{AsFd, OwnedFd};
use std::process::{Child, Command};

use backscan_harness::{Sandbox, VirtualBench, suspect_names};
use backscan_wire::CHUNK_BYTES;
use backscan_wire::v2::{ECHO_BYTES, Step, Tdi, Tdo, WINDOW};
use rustix::fs::{Mode, OFlags};
use rustix::pty::{self, OpenptFlags};
use serde_json::Value;

use super::{batches, firmware};
use crate::{RECEIVER, assert_has, receiver, sandbox};

const SCRIPT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/pico/main.js");

fn emulator(chip: &VirtualBench) -> Command {
    let pins = TcpStream::connect(&chip.port).unwrap();
    pins.set_nodelay(true).unwrap();
    let mut node = Command::new("node");
    node.args([SCRIPT, &firmware("pico")]).stdin(OwnedFd::from(pins));
    node
}

/// A Pico on a serial port.
struct Pico {
    port: String,
    emulator: Child,
    /// Keeps the port there between the programs that use it.
    _held_open: OwnedFd,
}

impl Pico {
    fn plug(chip: &VirtualBench) -> Self {
        let usb =
            pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
        pty::unlockpt(usb.as_fd()).unwrap();
        let port = pty::ptsname(&usb, Vec::new()).unwrap().into_string().unwrap();
        let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
        let _held_open = rustix::fs::open(&port, flags, Mode::empty()).unwrap();
        Self { port, emulator: emulator(chip).stdout(usb).spawn().unwrap(), _held_open }
    }
}

impl Drop for Pico {
    fn drop(&mut self) {
        let _ = self.emulator.kill().and_then(|()| self.emulator.wait());
    }
}

#[test]
fn the_image_checks_a_bench_and_diagnoses_its_chip() {
    let sandbox = sandbox();
    sandbox.instrument(RECEIVER, "--cycle-counter --record-inputs");
    let chip = sandbox.bench("--inject crc_tap/1 --crash-at 24 --jtag-listen 127.0.0.1:0");
    let pico = Pico::plug(&chip);

    let result = sandbox.diagnose(&pico.port, "--json --tck 10000").finish().json();
    let suspects = suspect_names(&result);
    assert!(
        result["complete"] == true && suspects.contains("crc_tap/1") && suspects.len() < 10,
        "{result}"
    );

    let check = format!(
        "board check chip/chip.toml --port {} --tck 10000 --discard-crash --runs 1",
        pico.port
    );
    assert_has(
        &sandbox.run(&check).success(),
        &["on pico", "which gives 15625 kHz", "1 of 1 runs"],
    );
}

/// Plays a scan, and returns the emulator's counts, the rate that the board tells of, and TDO.
fn scan(
    sandbox: &Sandbox,
    kilohertz: u32,
    bytes: usize,
    shifts: Vec<Step>,
) -> (Value, u32, Vec<u8>) {
    sandbox.write("requests", batches::requests(kilohertz, bytes, shifts));
    let chip = sandbox.bench("--jtag-listen 127.0.0.1:0");
    let files = ["requests", "replies"].map(|name| sandbox.path(name));
    let finished = emulator(&chip).args(files).arg(WINDOW.to_string()).output().unwrap();
    assert!(finished.status.success(), "{}", String::from_utf8_lossy(&finished.stderr));
    let (real, out) = batches::output(&std::fs::read(sandbox.path("replies")).unwrap());
    (serde_json::from_slice(&finished.stdout).unwrap(), real.unwrap(), out)
}

/// What the bypass register makes of some bytes: a 0, and then each bit one period late.
fn bypassed(bytes: &[u8]) -> Vec<u8> {
    [0].iter().chain(bytes).zip(bytes).map(|(before, byte)| byte << 1 | before >> 7).collect()
}

#[test]
fn tck_is_never_faster_than_was_asked_and_as_fast_as_the_board_says() {
    let (sandbox, data) = (receiver(), batches::random_bytes(9));
    for asked in [20, 1000, 7000, u32::MAX] {
        let (counts, real, out) = scan(&sandbox, asked, data.len(), batches::both_ways(&data));
        assert_eq!((out, &counts["pioPeriods"]), (bypassed(&data), &64.into()));
        let [level, setup] =
            ["shortestLevelNanos", "shortestSetupNanos"].map(|name| counts[name].as_f64().unwrap());
        let fastest = (500_000.0 / level + 1e-6) as u32;
        assert!(
            fastest == real && real <= asked && setup > 0.99 * level,
            "{asked}: {real}, {counts}"
        );
    }
}

/// The figures of docs/performance.md. They are in the board's time, and so the same on any computer.
#[test]
fn the_shift_makes_500_kb_a_second() {
    const BYTES: usize = 32 * CHUNK_BYTES;
    let (sandbox, data) = (receiver(), batches::random_bytes(BYTES));
    let chunks = |tdi| vec![Step::Shift(tdi, Tdo::Drop); BYTES / CHUNK_BYTES - 1];
    let last = |tdi| [Step::Shift(tdi, Tdo::Return)];
    let (zeros, echo) = (Tdi::Zeros(CHUNK_BYTES as u8), Tdi::Echo(CHUNK_BYTES as u8));
    println!("| `--tck` | The bytes | Shift, kB/s | With the agent and USB, kB/s |");
    for asked in [10_000, 20_000] {
        let kinds = [
            ("cross USB both ways", batches::both_ways(&data), bypassed(&data)),
            (
                "stay on the board",
                [&chunks(zeros)[..], &last(zeros)].concat(),
                vec![0; CHUNK_BYTES],
            ),
            (
                &*format!("go back in, {ECHO_BYTES} at a time"),
                [&chunks(echo)[..], &last(echo)].concat(),
                vec![0; CHUNK_BYTES],
            ),
        ];
        for (kind, shifts, expected) in kinds {
            let (counts, _, out) = scan(&sandbox, asked, BYTES, shifts);
            assert_eq!((out, &counts["pioPeriods"]), (expected, &(8 * (BYTES - 1)).into()));
            let [shift, all] = ["shiftNanos", "nanos"]
                .map(|name| 1e6 * BYTES as f64 / counts[name].as_f64().unwrap());
            println!("| {asked} | {kind} | {shift:.0} | {all:.0} |");
            assert!(shift >= 500.0);
        }
    }
}
