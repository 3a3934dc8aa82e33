//! The program as its users meet it: through its command line, files and a serial port.

mod board;
mod bound;
mod bulk;
mod campaigns;
mod captures;
mod cases;
mod diagnosis;
mod distinguish;
mod dumps;
mod failures;
mod files;
mod hardware;
mod headlines;
mod kept;
mod localization;
mod logging;
mod manual;
mod models;
mod netlists;
mod power_up;
mod public_data;
mod relay;
mod released;
mod scale;
mod scan;
mod scan_block;
mod scan_logs;
mod several;
mod storage;
mod survival;
mod terminal;
mod triage;
mod untidy;
mod varying;

use backscan_harness::Sandbox;

const RECEIVER: &str = include_str!("../../examples/receiver.bench");

fn sandbox() -> Sandbox {
    Sandbox::new(env!("CARGO_BIN_EXE_backscan"))
}

/// A sandbox with the example design in `chip/`.
fn receiver() -> Sandbox {
    let sandbox = sandbox();
    sandbox.instrument(RECEIVER, "");
    sandbox
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "{part:?} is not in:\n{text}");
    }
}
