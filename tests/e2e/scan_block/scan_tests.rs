//! Diagnoses by loading states.

use backscan_harness::{csv, suspect_names};
use backscan_oracle::{Design, random_inputs};

use super::{diagnose, scan_chip};
use crate::netlists::yosys;
use crate::{RECEIVER, assert_has, sandbox};

/// No state and no inputs may tell a suspect from the real fault, by the oracle.
#[test]
fn scan_tests_leave_only_equivalent_faults_for_certain_and_in_few_runs() {
    let (sandbox, design) = (scan_chip(RECEIVER, None), Design::parse(RECEIVER));
    let (states, inputs) =
        (random_inputs(1, design.flops.len(), 2000), random_inputs(2, design.inputs.len(), 2000));
    let responses = |name: &str| {
        let step = |(state, row)| design.step(Some(design.fault(name)), state, row).0;
        Vec::from_iter(states.iter().zip(&inputs).map(|(state, row)| step((&state[..], &row[..]))))
    };
    for fault in ["crc_feedback/0", "crc_tap/1"] {
        let result = diagnose(&sandbox, fault, "--seed 1 --crash-at 400", "");
        assert!(suspect_names(&result).iter().all(|name| responses(name) == responses(fault)));
        assert!(result["chip_runs"].as_u64() <= Some(12), "{}", result["chip_runs"]);
        assert_eq!((&result["complete"], &result["chance_of_error"]), (&true.into(), &0.0.into()));
    }
    let text = sandbox.run("replay crash.case --explain crc_tap/0").success();
    assert_has(&text, &["chip runs and", "seen in      scan test "]);

    let by_runs = diagnose(&sandbox, "crc_tap/1", "--seed 1 --crash-at 400", "--no-scan-tests");
    assert_eq!(
        (&by_runs["scan_tests"], &by_runs["rests_on_scan_tests"]),
        (&0.into(), &false.into())
    );
}

/// In a run from reset, `set/0` is the same as `q/0`. A test that loads `q` tells them apart.
#[test]
fn a_stuck_input_of_a_flop_is_not_taken_for_a_stuck_flop() {
    let design = "INPUT(a)\nset = XOR(a, r)\nq = DFF(set)\nmixed = XOR(q, a)\nr = DFF(mixed)";
    let result = diagnose(&scan_chip(design, None), "set/0", "--seed 1 --crash-at 20", "");
    assert!(!suspect_names(&result).contains("q/0"), "{result}");
}

/// The bench holds `enable` low from cycle 2 on, so no test that is made later shows the fault.
#[test]
fn a_fault_that_needs_the_inputs_of_the_run_is_left_to_runs() {
    let design = "INPUT(enable)\nloads = AND(enable, full)\nfull = DFF(one)\none = VDD()\n\
                  kept = OR(q, loads)\nq = DFF(kept)";
    let sandbox = scan_chip(design, None);
    sandbox.write("in.csv", csv(&["enable".into()], &Vec::from_iter((0..80).map(|t| vec![t < 2]))));
    let result = diagnose(&sandbox, "loads/0", "--stimulus in.csv --crash-at 80", "");
    assert_eq!(
        (&result["fault_free_fits"], &result["rests_on_scan_tests"]),
        (&false.into(), &false.into())
    );
}

/// The next run would need what the memory holds, and the run that fails never writes to it.
#[test]
fn no_scan_test_writes_to_a_memory() {
    let sandbox = sandbox();
    sandbox.write(
        "top.v",
        "module top (input clk, input [1:0] d, output reg [1:0] y = 0);
           reg [1:0] words [0:3]; reg [3:0] shift = 0; reg armed = 0, writes = 0;
           always @(posedge clk) begin
             {writes, shift} <= {armed & shift[3], shift[1:0], d};
             armed <= armed & d[0];
             if (writes) words[shift[1:0]] <= shift[3:2];
             y <= words[shift[1:0]] ^ y;
           end
         endmodule",
    );
    yosys(
        &sandbox,
        "read_verilog top.v; proc; memory -nomap -nordff; opt_clean; write_json top.json",
    );
    sandbox.run("instrument top.json --out chip --block scan --record-inputs").success();
    let bench = sandbox.bench("--seed 1 --crash-at 20");
    let result = sandbox.diagnose(&bench.port, "--json --patience 16").finish().json();
    assert_eq!(result["fault_free_fits"], true);

    let chip = backscan_chip::Description::load(&sandbox.path("chip")).unwrap();
    let case = rusqlite::Connection::open(sandbox.path("crash.case")).unwrap();
    let is_ever_loaded = |name: &str| {
        let mut flops = chip.circuit().flops().indices();
        let position = flops.position(|flop| chip.circuit().flop_name(flop) == name).unwrap();
        let query = "SELECT count(*) > 0 FROM scan_tests WHERE substr(loaded, ?, 1) = '1'";
        case.query_row(query, [position + 1], |row| row.get::<_, bool>(0)).unwrap()
    };
    assert_eq!(["armed", "writes"].map(is_ever_loaded), [true, false]);
}
