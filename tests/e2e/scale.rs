//! Diagnoses of library netlists, and of long runs.

use backscan_harness::{Sandbox, csv, suspect_names};
use backscan_oracle::{data_file, random_inputs};
use serde_json::Value;

use crate::{RECEIVER, assert_has, sandbox};

/// Instruments a published sky130 netlist, and leaves only the chip's folder behind.
fn instrumented(netlist: &str, options: &str) -> (Sandbox, String) {
    let (sandbox, text) = (sandbox(), std::fs::read_to_string(data_file(netlist)).unwrap());
    std::fs::copy(data_file("liberty/sky130hd_tt.lib.gz"), sandbox.path("sky.lib.gz")).unwrap();
    sandbox.write("top.v", &text);
    sandbox.run(&format!("instrument top.v --liberty sky.lib.gz --out chip {options}")).success();
    ["top.v", "sky.lib.gz"]
        .into_iter()
        .for_each(|file| std::fs::remove_file(sandbox.path(file)).unwrap());
    (sandbox, text)
}

/// The result must name the cell and pin, and give the line on which the netlist has that instance.
fn assert_names(result: &Value, text: &str, [cell, pin, kind]: [&str; 3]) {
    let suspects = result["suspects"].as_array().unwrap();
    let mut faults = suspects.iter().flat_map(|suspect| suspect["faults"].as_array().unwrap());
    let fault = faults.find(|f| f["cell"] == cell && f["cell_pin"] == pin && f["kind"] == kind);
    let line = text.lines().nth(fault.unwrap()["line"].as_u64().unwrap() as usize - 1).unwrap();
    assert_has(line, &[&format!(" {cell} (")]);
    assert!(suspects.len() <= 10 && result["fault_free_fits"] == false, "{}", suspects.len());
}

/// The instance that drives a net from this pin, by the netlist's text.
fn driver<'t>(text: &'t str, net: &str) -> (&'t str, &'static str) {
    let found =
        ["X", "Y"].into_iter().find_map(|pin| Some((text.find(&format!(".{pin}({net})"))?, pin)));
    let (offset, pin) = found.unwrap();
    let statement = text[..offset].rsplit(';').next().unwrap();
    (statement.split_whitespace().nth(1).unwrap(), pin)
}

#[test]
#[ignore = "needs BACKSCAN_DATA"]
fn a_fault_in_the_routed_gcd_is_named_by_its_cell_and_replayed() {
    let (sandbox, text) = instrumented("netlists/gcd/gcd_sky130hd.v", "");
    let (cell, pin) = driver(&text, "_010_");
    let bench = sandbox.bench(&format!("--inject {cell}/{pin}/1 --seed 1 --crash-at 100"));
    let result = sandbox.diagnose(&bench.port, "--json").finish().json();
    assert_names(&result, &text, [cell, pin, "stuck-at-1"]);

    std::fs::remove_dir_all(sandbox.path("chip")).unwrap();
    assert_eq!(sandbox.run("replay crash.case --json").json(), result);
}

#[test]
#[ignore = "needs BACKSCAN_DATA"]
fn a_fault_in_ibex_is_named_by_its_cell_with_either_block() {
    for block in ["", "--cycle-counter --record-inputs"] {
        let (sandbox, text) = instrumented("netlists/openroad/ibex_sky130hd.v", block);
        let (cell, pin) = driver(&text, "_00007_");
        let bench = sandbox.bench("--inject _00007_/1 --seed 1 --crash-at 100");
        assert_names(
            &sandbox.diagnose(&bench.port, "--json").finish().json(),
            &text,
            [cell, pin, "stuck-at-1"],
        );
    }
}

/// Bit 19 of a counter first rises in cycle 524,288, and `seen` then remembers it.
#[test]
fn a_fault_far_behind_the_crash_is_found_in_few_runs() {
    let bit =
        |n| format!("q{n} = DFF(d{n})\nd{n} = XOR(q{n}, c{n})\nc{} = AND(q{n}, c{n})\n", n + 1);
    let counter: String = (0..21).map(bit).collect();
    let design = format!(
        "c0 = VDD()\n{counter}once = AND(c19, c0)\nmore = OR(seen, once)\nseen = DFF(more)\n"
    );
    let sandbox = sandbox();
    sandbox.instrument(&design, "--cycle-counter");
    let bench = sandbox.bench("--inject once/0 --crash-at 700000");
    let result = sandbox.diagnose(&bench.port, "--json").finish().json();
    assert!(suspect_names(&result).contains("once/0") && result["fault_free_fits"] == false);
    assert!(result["suspects"].as_array().unwrap().len() <= 4 && bench.stop() <= 300, "{result}");
}

/// `pulse` is 1 only in cycle 131,071, and has left the echoes five cycles later.
#[test]
fn an_error_that_has_faded_long_before_the_crash_is_found_in_few_runs() {
    let bit =
        |n| format!("q{n} = DFF(d{n})\nd{n} = XOR(q{n}, c{n})\nc{} = AND(q{n}, c{n})\n", n + 1);
    let counter: String = (0..20).map(bit).collect();
    let echo: String = (0..3).map(|n| format!("echo{} = DFF(echo{n})\n", n + 1)).collect();
    let pulse = "early = NOT(q17)\npulse = AND(c17, early)\necho0 = DFF(pulse)\n";
    let sandbox = sandbox();
    sandbox.instrument(&format!("c0 = VDD()\n{counter}{pulse}{echo}"), "--cycle-counter");
    let bench = sandbox.bench("--inject pulse/0 --crash-at 200000");
    let result = sandbox.diagnose(&bench.port, "--json").finish().json();
    assert!(suspect_names(&result).contains("pulse/0") && result["fault_free_fits"] == false);
    assert!(result["suspects"].as_array().unwrap().len() <= 4 && bench.stop() <= 100, "{result}");
}

#[test]
fn a_list_that_no_run_can_shorten_says_what_would() {
    let sandbox = sandbox();
    sandbox.instrument("INPUT(a)\nINPUT(b)\nd = OR(a, b)\nq = DFF(d)\nr = DFF(q)", "");
    sandbox.write("in.csv", csv(&["a".into(), "b".into()], &random_inputs(1, 2, 30)));
    let bench = sandbox.bench("--inject a/0 --stimulus in.csv --crash-at 30");
    let text = sandbox.diagnose(&bench.port, "").finish().success();
    assert_has(&text, &["No further run with this debug block can help", "--record-inputs"]);
}

#[test]
fn results_do_not_depend_on_the_number_of_threads() {
    assert_same_with_any_threads(RECEIVER);
}

#[test]
#[ignore = "needs BACKSCAN_DATA"]
fn results_on_a_processor_do_not_depend_on_the_number_of_threads() {
    assert_same_with_any_threads(&std::fs::read_to_string(data_file("itc99/b14.bench")).unwrap());
}

fn assert_same_with_any_threads(text: &str) {
    let (sandbox, design) = (sandbox(), backscan_oracle::Design::parse(text));
    let defect = backscan_harness::Defect::draw(&design, 3, 40);
    sandbox.write("design.bench", text);
    let results = ["1", "5"].map(|threads| {
        let run = |command: &str| {
            let setting = format!("RAYON_NUM_THREADS={threads}");
            let words =
                [&*setting, env!("CARGO_BIN_EXE_backscan")].into_iter().chain(command.split(' '));
            sandbox.start_tool("env", &words.collect::<Vec<_>>()).finish().json()
        };
        let chip = run("instrument design.bench --out chip --trace-bits 8 --trace-depth 4 --json");
        let bench = defect.bench(&sandbox, "");
        let diagnosis =
            run(&format!("diagnose chip --port {} --case {threads}.case --json", bench.port));
        run(&format!(
            "simulate design.bench --stimulus hidden.csv --inject {} --out t.csv --json",
            defect.fault
        ));
        (chip, diagnosis, run("localize design.bench t.csv --fault-model stuck-at --json"))
    });
    assert!(suspect_names(&results[0].1).contains(&defect.fault));
    assert!(results[0] == results[1]);
}
