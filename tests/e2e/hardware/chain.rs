//! Independent tools at each link: QEMU for the board, Icarus for the chip, OpenOCD for the host.

use std::fs::File;

use backscan_harness::{Sandbox, suspect_names};
use backscan_oracle::{Design, random_inputs};

use super::{EVERY_OPTION, firmware, icarus, tool};
use crate::{RECEIVER, assert_has, receiver, sandbox};

#[test]
fn the_firmware_in_qemu_diagnoses_the_comparator_blocks_verilog_in_icarus() {
    let sandbox = sandbox();
    sandbox.instrument(RECEIVER, &format!("{EVERY_OPTION} --idcode 0x1234549d"));
    diagnose_through_qemu(&sandbox, "chip.backscan_design.crc_tap");
}

#[test]
fn the_firmware_in_qemu_diagnoses_the_scan_blocks_verilog_in_icarus() {
    let sandbox = sandbox();
    sandbox.instrument(RECEIVER, "--block scan --record-inputs --idcode 0x1234549d");
    diagnose_through_qemu(&sandbox, "chip.crc_tap");
}

/// Loaded at random, a divider would make an edge that the netlist's cycle does not have, and so would
/// the release of one reset by another. The sound design would then fail its scan tests.
#[test]
fn scan_tests_leave_the_clocks_and_resets_of_a_chip_in_icarus_alone() {
    let sandbox = sandbox();
    sandbox.write("design.v", include_str!("derived.v"));
    sandbox.run("instrument design.v --out chip --block scan --record-inputs").success();
    sandbox.write("chip/design_backscan.v", sandbox.read("chip/derived_backscan.v") + ON_BOARD);
    let ports = Design::parse("INPUT(a)\nINPUT(b)\nINPUT(c)\nq = DFF(a)");
    let result = diagnose_in_icarus(&sandbox, &ports, "", "--patience 8");
    assert!(result["scan_tests"].as_u64() >= Some(6), "{}", result["scan_tests"]);
    assert_eq!(result["fault_free_fits"], true);
}

/// Gives `derived.v` the ports that the test bench expects.
const ON_BOARD: &str = "
module design_backscan (input a, b, c, backscan_clk, backscan_reset_n, backscan_power_on_n, backscan_crash,
    backscan_tck, backscan_tms, backscan_tdi, output backscan_in_reset, backscan_running, backscan_tdo);
  derived_backscan derived (.a(a), .b(b), .c(c), .clk(backscan_clk), .rst_n(!backscan_in_reset),
    .backscan_reset_n(backscan_reset_n), .backscan_power_on_n(backscan_power_on_n), .backscan_crash(backscan_crash),
    .backscan_tck(backscan_tck), .backscan_tms(backscan_tms), .backscan_tdi(backscan_tdi), .backscan_tdo(backscan_tdo),
    .backscan_in_reset(backscan_in_reset), .backscan_running(backscan_running));
endmodule
";

/// Icarus makes the defect, at this net.
fn diagnose_through_qemu(sandbox: &Sandbox, crc_tap: &str) {
    let defect = format!("force {crc_tap} = 1'b1;");
    let result = diagnose_in_icarus(sandbox, &Design::parse(RECEIVER), &defect, "");
    assert_eq!(
        (&result["complete"], &result["repeats"]["exact"]),
        (&true.into(), &true.into()),
        "{result}"
    );
    let suspects = suspect_names(&result);
    assert!(suspects.contains("crc_tap/1") && suspects.len() < 10, "{suspects:?}");
}

/// `diagnose`, a serial port, the Cortex-M image in QEMU, its JTAG pins, the Verilog in Icarus.
/// None of Backscan's simulation is in this chain. `defect` is a Verilog statement.
fn diagnose_in_icarus(
    sandbox: &Sandbox,
    design: &Design,
    defect: &str,
    options: &str,
) -> serde_json::Value {
    tool(sandbox, "mkfifo", &["pins.in", "pins.out"]);
    // Held open, so that neither program waits for the other to open its end.
    let _pipes = ["pins.in", "pins.out"]
        .map(|name| File::options().read(true).write(true).open(sandbox.path(name)).unwrap());
    // QEMU names a pipe's ends as it sees them.
    for (qemu, icarus) in [("qemu.out", "pins.in"), ("qemu.in", "pins.out")] {
        std::os::unix::fs::symlink(icarus, sandbox.path(qemu)).unwrap();
    }

    let _chip =
        icarus::start(sandbox, design, &random_inputs(4, 3, 24), defect, &icarus::Timing::Free);
    let machine = "-M netduinoplus2 -display none -monitor none -nic none -serial pipe:qemu -serial pty -kernel";
    let image = firmware("stm32f4-qemu");
    let mut board = sandbox.start_tool(
        "qemu-system-arm",
        &machine.split(' ').chain([image.as_str()]).collect::<Vec<_>>(),
    );
    let port = board
        .wait_for(|out| out.split_once(" (label")?.0.split(' ').next_back().map(str::to_owned));

    // Emulated time runs faster than the pins do.
    sandbox.diagnose(&port, &format!("--json --timeout 1h {options}")).finish().json()
}

#[test]
fn openocd_finds_the_tap_and_reads_a_register() {
    let sandbox = receiver();
    let bench = sandbox.bench("--jtag-listen 127.0.0.1:0");
    let (host, port) = bench.port.split_once(':').unwrap();
    let script = format!(
        "adapter driver remote_bitbang; remote_bitbang host {host}; remote_bitbang port {port}
         gdb_port disabled; telnet_port disabled; tcl_port disabled; transport select jtag
         jtag newtap chip tap -irlen 4 -expected-id 0x1bac5001; init
         irscan chip.tap 2; echo \"hash 0x[drscan chip.tap 64 0]\"; shutdown"
    );
    let log = tool(&sandbox, "openocd", &["-c", &script]);

    let description = sandbox.read("chip/chip.toml");
    let hash = &description.split_once("\"hash\", bits = 64, value = \"").unwrap().1[..18];
    assert_has(&log, &["tap/device found: 0x1bac5001", &format!("hash {hash}")]);
    assert!(!log.contains("Error"), "{log}");
}
