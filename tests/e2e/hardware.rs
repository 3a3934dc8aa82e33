//! The Verilog and the firmware against independent tools: Icarus, Yosys, ABC, Verilator, OpenOCD,
//! QEMU, Unicorn and rp2040js. `cargo xtask test` installs them and builds the firmware.

mod batches;
mod bitbang;
mod chain;
mod deliverables;
pub(crate) mod disarming;
mod equivalence;
pub(crate) mod icarus;
mod pico;
mod stm32f4;
mod synthesis;

use backscan_harness::Sandbox;

const EVERY_OPTION: &str = "--cycle-counter --record-inputs --trace-bits 5 --trace-depth 12";

/// Runs a tool that must succeed, and returns all that it printed.
#[track_caller]
pub(crate) fn tool(sandbox: &Sandbox, program: &str, arguments: &[&str]) -> String {
    let finished = sandbox.start_tool(program, arguments).finish();
    finished.stderr.clone() + &finished.success()
}

pub(crate) fn firmware(name: &str) -> String {
    let path = format!("{}/../../target/firmware/backscan-{name}.elf", env!("CARGO_MANIFEST_DIR"));
    assert!(
        std::fs::exists(&path).unwrap(),
        "run `cargo xtask firmware` first, or use `cargo xtask test`"
    );
    path
}
