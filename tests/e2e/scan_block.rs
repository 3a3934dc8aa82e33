//! The commands that drive a chip, on the scan block.

mod as_built;
mod load_start;
mod scan_tests;
mod varying;

use backscan_harness::{Sandbox, csv, suspect_names};
use backscan_oracle::{Design, random_inputs};
use serde_json::Value;

use crate::{RECEIVER, assert_has, sandbox};

/// A sandbox with a design and its scan block in `chip/`. The trigger, if any, has one net.
fn scan_chip(design: &str, trigger: Option<&str>) -> Sandbox {
    let sandbox = sandbox();
    let trigger = trigger.map_or(String::new(), |net| format!("--trigger {net}"));
    sandbox.instrument(design, &format!("--block scan --record-inputs {trigger}"));
    sandbox
}

/// Adds a line to a table of `chip.toml`.
fn add_to(sandbox: &Sandbox, table: &str, line: &str) {
    let text = sandbox.read("chip/chip.toml").replacen(table, &format!("{table}\n{line}"), 1);
    sandbox.write("chip/chip.toml", text);
}

/// Diagnoses into a new case, and checks the count of runs and that the fault is kept.
#[track_caller]
fn diagnose(sandbox: &Sandbox, fault: &str, bench: &str, options: &str) -> Value {
    let _ = std::fs::remove_file(sandbox.path("crash.case"));
    let bench = sandbox.bench(&format!("--inject {fault} {bench}"));
    let result = sandbox.diagnose(&bench.port, &format!("--json {options}")).finish().json();
    assert_eq!(result["chip_runs"], bench.stop());
    assert!(suspect_names(&result).contains(fault), "{fault} was dropped: {}", result["repeats"]);
    result
}

fn suspects(result: &Value) -> usize {
    result["suspects"].as_array().unwrap().len()
}

/// The dump of a run to the crash.
fn capture(sandbox: &Sandbox, port: &str, options: &str) -> Value {
    let command = format!("capture chip/chip.toml --port {port} --out d --force {options}");
    sandbox.run(&command).success();
    serde_json::from_str(sandbox.read("d").split_once('\n').unwrap().1).unwrap()
}

#[test]
fn a_diagnosis_is_as_short_as_with_the_comparator_block_and_replays() {
    let (scan, comparator) = (scan_chip(RECEIVER, None), sandbox());
    comparator.instrument(RECEIVER, "--cycle-counter --record-inputs");
    let (fault, bench) = ("crc_feedback/0", "--seed 1 --crash-at 40");
    let expected = suspect_names(&diagnose(&comparator, fault, bench, ""));
    let result = diagnose(&scan, fault, bench, "");
    assert!(suspect_names(&result).is_subset(&expected));
    assert_eq!(scan.run("replay crash.case --json").json(), result);

    add_to(&scan, "[design]", "unknown_start = true");
    assert_eq!(suspect_names(&diagnose(&scan, fault, bench, "--no-scan-tests")), expected);
    for option in ["--method published", "--method pruned", "--no-if"] {
        let refusal = scan.run(&format!("replay crash.case {option}")).failure();
        assert_has(&refusal, &[option, "stops only at cycles"]);
        assert_has(&scan.diagnose("no-port", option).finish().failure(), &["stops only at cycles"]);
    }
}

#[test]
fn a_crash_holds_the_cycle_after_its_signal_and_survives_being_read() {
    let text = format!("{RECEIVER}\nINPUT(fatal)\n");
    let (sandbox, design) = (scan_chip(&text, None), Design::parse(&text));
    let mut rows = random_inputs(2, design.inputs.len(), 30);
    rows.iter_mut().enumerate().for_each(|(cycle, row)| *row.last_mut().unwrap() = cycle == 20);
    sandbox.write("test.csv", csv(&design.inputs, &rows));
    add_to(&sandbox, "[tap]", "toward_tdo = [5]\ntoward_tdi = [3, 8]");

    let bench = sandbox.bench("--stimulus test.csv --crash-when fatal");
    let dump = capture(&sandbox, &bench.port, "");
    let state: String =
        design.run(None, &rows)[21].iter().map(|&b| if b { '1' } else { '0' }).collect();
    assert_eq!((&dump["cycle"], &dump["state"]), (&21.into(), &state.into()));
    assert_eq!(capture(&sandbox, &bench.port, ""), dump);
    assert_eq!(bench.stop(), 1);
}

#[test]
fn a_stuck_flop_breaks_the_chain_and_is_no_diagnosis() {
    let (sandbox, design) = (scan_chip(RECEIVER, None), Design::parse(RECEIVER));
    let rows = random_inputs(4, design.inputs.len(), 30);
    sandbox.write("test.csv", csv(&design.inputs, &rows));
    let position = design.flops.iter().position(|flop| flop == "crc_2").unwrap();
    for level in [false, true] {
        let fault = format!("crc_2/{}", u8::from(level));
        let crash = &design.run(Some(design.fault(&fault)), &rows)[30];
        // The chain has the design's last flop nearest TDO.
        let last_good =
            &design.flops[(position + 1..crash.len()).find(|&i| crash[i] != level).unwrap()];
        let expected = [
            "the scan chain is broken",
            &format!("stuck at {}; flop `{last_good}` is the last", u8::from(level)),
        ];
        let bench = sandbox.bench(&format!("--inject {fault} --stimulus test.csv --crash-at 30"));
        // The second diagnosis finds a crash that the first has shifted away.
        for _ in 0..2 {
            assert_has(&sandbox.diagnose(&bench.port, "").finish().failure(), &expected);
        }
        let check = format!("board check chip/chip.toml --port {} --discard-crash", bench.port);
        let check = sandbox.run(&check);
        assert_eq!(check.code, Some(1));
        assert_has(&check.stdout, &["FAILED   scan block", expected[0]]);
    }
}

#[test]
fn board_check_tests_the_block_and_keeps_a_crash() {
    let sandbox = scan_chip(RECEIVER, None);
    let bench = sandbox.bench("--crash-at 30");
    let check = format!("board check chip/chip.toml --port {} --runs 2", bench.port);
    assert_has(&sandbox.run(&check).success(), &["the stop are right in", "repeats exactly"]);
    let dump = capture(&sandbox, &bench.port, "");
    assert_has(&sandbox.run(&check).success(), &["skipped  scan block", "it reads alike"]);
    assert_eq!(capture(&sandbox, &bench.port, ""), dump);
}

#[test]
fn a_campaign_diagnoses_a_scan_block() {
    let sandbox = scan_chip(RECEIVER, None);
    let plan = "chip = \"chip/chip.toml\"\n[[test]]\nname = \"t\"\nseed = 1\n\
                [[bench]]\nname = \"b\"\nchip_id = \"c\"\n\
                virtual = { inject = [\"crc_feedback/0\"], crash_at = 20 }\n\
                [diagnose]\nfailures = \"exemplars\"\n";
    sandbox.write("plan.toml", format!("{plan}method = \"pruned\"\n"));
    assert_has(&sandbox.run("campaign run plan.toml").failure(), &["stops only at cycles"]);
    sandbox.write("plan.toml", plan);
    assert_has(
        &sandbox.run("campaign run plan.toml").success(),
        &["has finished", "crc_feedback/0"],
    );
}
