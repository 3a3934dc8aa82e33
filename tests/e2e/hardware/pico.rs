//! The very image that users flash to a Pico, in rp2040js, with USB, PIO and DMA; see tests/pico.

use std::os::fd::{AsFd, OwnedFd};
use std::process::{Child, Command};

use backscan_harness::{Sandbox, VirtualBench, suspect_names};
use backscan_wire::v2::WINDOW;
use rustix::fs::{Mode, OFlags};
use rustix::pty::{self, OpenptFlags};

use super::batches::{self, Kind, LongScan, MEASURED_BYTES, Played, RATED_TCK_KILOHERTZ};
use super::firmware;
use crate::{RECEIVER, assert_has, receiver, sandbox};

const SCRIPT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/pico/main.js");

fn emulator() -> Command {
    let mut node = Command::new("node");
    node.args([SCRIPT, &firmware("pico")]);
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
        Self {
            port,
            emulator: emulator().stdin(batches::pins(chip)).stdout(usb).spawn().unwrap(),
            _held_open,
        }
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

fn play(sandbox: &Sandbox, requests: &[u8]) -> Played {
    batches::play(sandbox, emulator().arg(WINDOW.to_string()), requests)
}

#[test]
fn tck_is_never_faster_than_was_asked_and_as_fast_as_the_board_says() {
    let (sandbox, scan) = (receiver(), LongScan::new(Kind::BothWays, 9));
    for asked in [20, 1000, 7000, u32::MAX] {
        let played = play(&sandbox, &scan.requests(asked));
        assert_eq!((&played.tdo, played.count("pioPeriods")), (&scan.expected(), 64.0));
        let [level, setup] =
            ["shortestLevelNanos", "shortestSetupNanos"].map(|name| played.count(name));
        let fastest = (500_000.0 / level + 1e-6) as u32;
        assert_eq!(played.real_kilohertz, Some(fastest));
        assert!(fastest <= asked && setup > 0.99 * level, "{asked}: {level} ns, {setup} ns");
    }
}

/// The figures of docs/performance.md. They are in the board's time, and so the same on any computer.
#[test]
fn its_rate_is_over_500_kb_a_second() {
    let (sandbox, rates) = (receiver(), batches::rates("pico"));
    for (asked, kind) in
        [10_000, 20_000].into_iter().flat_map(|asked| Kind::ALL.map(|kind| (asked, kind)))
    {
        let scan = LongScan::new(kind, MEASURED_BYTES);
        let played = play(&sandbox, &scan.requests(asked));
        assert_eq!(played.tdo, scan.expected());
        assert_eq!(played.count("pioPeriods") as usize, 8 * (MEASURED_BYTES - 1));
        let [shift, all] = ["shiftNanos", "nanos"].map(|name| played.kilobytes_a_second(name));
        println!("Pico, --tck {asked}, {kind:?}: shift {shift:.0} kB/s, in all {all:.0} kB/s");
        assert!(shift >= 500.0);
        if asked == RATED_TCK_KILOHERTZ {
            let bytes = MEASURED_BYTES as f64;
            let crossing = if kind == Kind::BothWays { 2.0 * bytes } else { 0.0 };
            let modelled = 8.0 * bytes / f64::from(rates.shift) + crossing / f64::from(rates.link);
            assert!(played.count("nanos") <= 1e9 * modelled, "boards/table.rs claims too much");
        }
    }
    let pins = batches::pin_rate(|requests| play(&sandbox, requests));
    println!("Pico, short scans: {:.0} kHz", pins / 1000.0);
    assert!(pins >= rates.pins.into(), "boards/table.rs claims too much");
}
