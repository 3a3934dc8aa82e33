//! Neither a command nor Test-Logic-Reset leaves a breakpoint behind, and neither costs a crash.

use backscan_driver::{SerialAgent, Transport};
use backscan_harness::csv;
use backscan_oracle::{Design, random_inputs};
use backscan_wire::Word;
use bitvec::prelude::*;

use super::bitbang::{BREAKPOINT, CONTROL, SCAN, STATUS, Script};
use super::equivalence::answers_of_virtual_chip;
use super::icarus;
use crate::{RECEIVER, sandbox};

const FLOPS: usize = 43;

/// `armed`, `hit` and `crash`, read with no reset of the TAP.
pub(crate) fn status(port: &str) -> [bool; 3] {
    let mut agent = SerialAgent::open(port, 115_200).unwrap();
    agent.connect().unwrap();
    let out = agent.scan(Word { length: 4, bits: STATUS.into() }, bits![u8, Lsb0; 0; 3]).unwrap();
    [0, 1, 2].map(|index| out[index])
}

#[test]
fn a_diagnosis_leaves_either_block_disarmed_and_stopped() {
    for block in ["comparator", "scan"] {
        let sandbox = sandbox();
        sandbox.instrument(RECEIVER, &format!("--block {block} --record-inputs"));
        let bench = sandbox.bench("--inject crc_tap/1 --crash-at 40");
        sandbox.diagnose(&bench.port, "").finish().success();
        let [armed, hit, crash] = status(&bench.port);
        assert!(!armed && (hit || crash), "{block}");
    }
}

#[test]
fn test_logic_reset_disarms_either_block_and_keeps_its_stop() {
    // The options, the bits before `stop-cycle`, the length of `scan`, and `control`: armed with
    // `use-cycle`, and then with `reset` too.
    let blocks = [
        ("--cycle-counter", 2 * FLOPS, FLOPS, ["101", "111"]),
        ("--block scan", 0, 64 + FLOPS, ["1100", "1101"]),
    ];
    for (options, skipped, length, control) in blocks {
        let [armed, held] = control.map(|text| Vec::from_iter(text.bytes().map(|bit| bit == b'1')));
        let mut script = Script::new();
        let (mut statuses, mut states) = (Vec::new(), Vec::new());
        let start = |script: &mut Script, cycle: u64, control: &[bool]| {
            let stop_cycle = (0..48).map(|weight| cycle >> weight & 1 == 1);
            script.set_reset(b's');
            script.scan(
                BREAKPOINT,
                &Vec::from_iter(vec![false; skipped].into_iter().chain(stop_cycle)),
                None,
            );
            script.scan(CONTROL, control, None);
            script.set_reset(b'r');
        };
        for cycle in [200, 10] {
            start(&mut script, cycle, &armed);
            for _ in 0..2 {
                statuses.push(script.read(STATUS, 3));
                states.push(script.read(SCAN, length));
                script.reset_tap();
            }
        }
        start(&mut script, 10, &held);
        statuses.push(script.read(STATUS, 3));
        script.reset_tap();
        statuses.push(script.read(STATUS, 3));

        let (sandbox, design) = (sandbox(), Design::parse(RECEIVER));
        let inputs = random_inputs(1, design.inputs.len(), 50);
        sandbox.instrument(RECEIVER, &format!("{options} --jtag-reset"));
        sandbox.write("pins.in", &script.0);
        icarus::start(&sandbox, &design, &inputs, "", &icarus::Timing::Settled).finish().success();
        sandbox.write("in.csv", csv(&design.inputs, &inputs));
        let bench = sandbox.bench("--stimulus in.csv --crash-at 50 --jtag-listen 127.0.0.1:0");

        for answers in [sandbox.read("pins.out"), answers_of_virtual_chip(&bench.port, &script.0)] {
            let statuses = Vec::from_iter(statuses.iter().map(|at| &answers[at.clone()]));
            assert_eq!(statuses, ["101", "001", "110", "010", "100", "001"], "{options}");
            let states = Vec::from_iter(states.iter().map(|at| &answers[at.clone()]));
            assert!(states[0] == states[1] && states[1] != states[2] && states[2] == states[3]);
        }
    }
}
