//! Chips that were built with the release, and boards that were flashed with it, still answer.

use std::fs::File;
use std::net::TcpStream;

use backscan_harness::{Running, Sandbox, suspect_names};
use backscan_oracle::{Bits, Design, random_inputs};
use backscan_trace::State;

use super::agent::Board;
use super::{released, released_chip};
use crate::assert_has;
use crate::hardware::{disarming, icarus, tool};

#[test]
fn instrument_gives_the_same_chips() {
    let sandbox = released();
    let traced = "--cycle-counter --record-inputs --trace-bits 20 --trace-depth 64";
    for (name, options) in [("plain", ""), ("traced", traced)] {
        sandbox.run(&format!("instrument receiver.bench --out new-{name} {options}")).success();
        let [old, new] =
            ["", "new-"].map(|prefix| sandbox.read(&format!("{prefix}{name}/chip.toml")));
        let identity =
            old.lines().filter(|line| line.contains("0x") || line.contains("fingerprint"));
        assert_has(&new, &Vec::from_iter(identity));
    }
}

#[track_caller]
fn assert_diagnosed(sandbox: &Sandbox, port: &str, options: &str, defect: &str) {
    let result = sandbox.diagnose(port, &format!("--json {options}")).finish().json();
    let suspects = result["suspects"].as_array().unwrap().len();
    assert!(suspect_names(&result).contains(defect) && suspects < 10, "{result}");
}

#[test]
fn the_virtual_chips_are_diagnosed() {
    for (name, defect) in [("plain", "write_2/0"), ("traced", "crc_feedback/0")] {
        let sandbox = released_chip(name);
        let bench = sandbox.bench(&format!("--inject {defect} --seed 1 --crash-at 120"));
        assert_diagnosed(&sandbox, &bench.port, "", defect);
    }
}

/// The trace buffer is longer than one frame holds.
#[test]
fn a_board_of_protocol_1_is_checked_and_captures_the_same_dump() {
    let sandbox = released_chip("traced");
    let chip = "--inject crc_feedback/0 --seed 1 --crash-at 120";
    let pins = sandbox.bench(&format!("{chip} --jtag-listen 127.0.0.1:0"));
    let socket = TcpStream::connect(&pins.port).unwrap();
    socket.set_nodelay(true).unwrap();
    let board = Board::plug(socket.try_clone().unwrap(), socket);

    let check = sandbox.run(&format!("board check chip/chip.toml --port {}", board.port));
    assert_has(&check.success(), &["agent 0.1.0, protocol 1", "repeats exactly"]);
    for (port, out) in [(&board.port, "old.dump"), (&sandbox.bench(chip).port, "new.dump")] {
        sandbox.run(&format!("capture chip/chip.toml --port {port} --out {out} --rerun")).success();
    }
    assert_eq!(sandbox.read("old.dump"), sandbox.read("new.dump"));
}

/// The released Verilog in Icarus, behind a board of protocol 1. `defect` is a Verilog statement.
fn in_icarus(
    sandbox: &Sandbox,
    design: &Design,
    inputs: &[Bits],
    defect: &str,
) -> (Board, Running) {
    tool(sandbox, "mkfifo", &["pins.in", "pins.out"]);
    let [commands, answers] = ["pins.in", "pins.out"]
        .map(|name| File::options().read(true).write(true).open(sandbox.path(name)).unwrap());
    let chip = icarus::start(sandbox, design, inputs, defect, &icarus::Timing::Free);
    (Board::plug(answers, commands), chip)
}

/// Nothing at the far end of the serial port is today's code.
#[test]
fn a_board_of_protocol_1_diagnoses_the_released_verilog() {
    let sandbox = released_chip("plain");
    let design = Design::parse(&sandbox.read("receiver.bench"));
    let defect = "force chip.backscan_design.crc_tap = 1'b1;";
    let (board, _chip) = in_icarus(&sandbox, &design, &random_inputs(4, 3, 24), defect);
    assert_diagnosed(&sandbox, &board.port, "--timeout 1h", "crc_tap/1");
    let [armed, hit, crash] = disarming::status(&board.port);
    assert!(!armed && (hit || crash));
}

#[test]
fn a_board_of_protocol_1_halts_the_released_verilog() {
    let sandbox = released_chip("traced");
    let design = Design::parse(&sandbox.read("receiver.bench"));
    // Long enough to outlast the time-out, so that the halt finds the design at work.
    let mut inputs = random_inputs(4, 3, 50_000);
    let (board, _chip) = in_icarus(&sandbox, &design, &inputs, "force chip.backscan_crash = 0;");
    let capture = format!("capture chip/chip.toml --port {} --out d --hang --rerun", board.port);
    let halted = sandbox.run(&format!("{capture} --timeout 10ms --json")).json();

    let cycle = halted["cycle"].as_u64().unwrap() as usize;
    inputs.resize(cycle, vec![false; 3]);
    let seen = backscan_store::Dump::read(&sandbox.path("d")).unwrap().snapshot;
    let states = Vec::from_iter(design.run(None, &inputs).into_iter().map(State::from_iter));
    assert!(seen.state == states[cycle] && seen.signature.contains(&states[cycle - 1]));
}
