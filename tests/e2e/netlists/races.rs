//! Hold and setup violations that delays and clock skew make in Icarus.

use std::fmt::Write;

use backscan_harness::{Sandbox, fitting_models, suspect_names};
use serde_json::{Value, json};

use super::rig::Rig;
use crate::sandbox;

/// An accumulator, and a shift register behind it. `delay` gives what stands before each net's driver,
/// and before each flop's clock, as `FLOP_clock`.
fn design(delay: impl Fn(&str) -> String) -> String {
    let mut gates = vec![("c1".into(), "r0 & s0".into()), ("n0".into(), "r0 ^ s0".into())];
    let mut flops = vec![("d0".to_owned(), "s3".to_owned())];
    for bit in 0..4 {
        flops.push((format!("r{bit}"), format!("a{bit}")));
        flops.push((format!("s{bit}"), format!("n{bit}")));
        flops.push((format!("d{}", bit + 1), format!("d{bit}")));
    }
    for bit in 1..4 {
        gates.push((format!("p{bit}"), format!("r{bit} ^ s{bit}")));
        gates.push((format!("n{bit}"), format!("p{bit} ^ c{bit}")));
        gates.push((format!("c{}", bit + 1), format!("p{bit} ? c{bit} : r{bit}")));
    }
    let mut text = String::from("module top (input clk, a0, a1, a2, a3, output y);\n");
    flops.iter().for_each(|(flop, _)| _ = writeln!(text, "reg {flop} = 0; wire {flop}_clock;"));
    gates.iter().for_each(|(net, _): &(String, String)| _ = writeln!(text, "wire {net};"));
    for (net, function) in &gates {
        _ = writeln!(text, "assign {} {net} = {function};", delay(net));
    }
    for (flop, data) in &flops {
        let clock = format!("{flop}_clock");
        _ = writeln!(text, "assign {} {clock} = clk;", delay(&clock));
        _ = writeln!(text, "always @(posedge {clock}) {flop} <= {} {data};", delay(flop));
    }
    text + "assign y = d4;\nendmodule\n"
}

/// A period is 201, and a gate or a flop takes 5. A clock comes at 30, unless `changed` says otherwise.
fn chip(changed: &[(&str, u32)]) -> Sandbox {
    let delay = |name: &str| {
        let usual = if name.ends_with("_clock") { 30 } else { 5 };
        format!("#{}", changed.iter().find(|(net, _)| *net == name).map_or(usual, |&(_, d)| d))
    };
    let sandbox = sandbox();
    sandbox.write("top.v", design(|_| String::new()));
    sandbox.write("silicon.v", design(delay));
    let rig = Rig::new(&sandbox, "top.v", 1, 80);
    // The slowest gate must have a value before the first edge.
    sandbox.write("trace.csv", rig.trace(&rig.icarus("silicon.v", "#400;")).csv());
    sandbox
}

fn localize(sandbox: &Sandbox, options: &str) -> Value {
    sandbox.run(&format!("localize top.v trace.csv --json --fault-model {options}")).json()
}

#[test]
fn a_chip_that_meets_its_timing_needs_no_fault() {
    assert_eq!(localize(&chip(&[]), "auto")["verdict"], "consistent");
}

#[test]
fn real_skew_and_real_delays_are_kept_by_their_own_model() {
    for (change, model, other, fault) in [
        (("d2_clock", 45), "hold", "setup", "d2/hold/d1"),
        (("s3_clock", 55), "hold", "stuck-at", "s3/late-clock"),
        (("r1_clock", 1), "hold", "stuck-at", "r1/early"),
        (("n3", 185), "setup", "stuck-at", "s3/late-data"),
        (("c2", 190), "setup", "hold", "c2/late"),
    ] {
        let sandbox = chip(&[change]);
        let result = localize(&sandbox, "auto");
        let (names, fitting) = (suspect_names(&result), fitting_models(&result));
        assert!(names.contains(fault), "{fault}: {names:?}");
        assert!(fitting.contains(&model) && !fitting.contains(&other), "{fault}: {fitting:?}");
        let first = result["suspects"][0]["faults"][0]["kind"].as_str().unwrap();
        assert!(first.starts_with(model), "{fault}: {first} leads");
        let count = localize(&sandbox, model)["suspects"].as_array().unwrap().len();
        assert!(count <= 10, "{fault}: {count} suspects");
    }
}

#[test]
fn a_race_in_a_shift_register_leads_the_short_that_does_the_same() {
    let sandbox = chip(&[("d2_clock", 45)]);
    let result = localize(&sandbox, "auto");
    let first = &result["suspects"][0]["faults"][0];
    assert_eq!([&first["kind"], &first["net"], &first["other"]], ["hold", "d2", "d1"]);
    let text = sandbox.run("localize top.v trace.csv --fault-model auto").success();
    assert!(text.contains("It leads because the next best"), "{text}");
}

#[test]
fn races_at_two_hops_are_one_set() {
    let sandbox = chip(&[("d1_clock", 45), ("d3_clock", 45)]);
    assert_eq!(localize(&sandbox, "hold")["verdict"], "unexplained");
    let result = localize(&sandbox, "hold --max-faults 2");
    let mut names = Vec::from_iter(suspect_names(&result));
    names.sort();
    assert_eq!(names.join("+"), "d1/hold/d0+d3/hold/d2");
}

#[test]
fn a_setup_violation_has_its_longest_path() {
    let result = localize(&chip(&[("n3", 185)]), "setup");
    let mut faults = result["suspects"].as_array().unwrap().iter().map(|s| &s["faults"][0]);
    let fault = faults.find(|fault| fault["name"] == "s3/late-data").unwrap();
    let path = fault["path"].as_array().unwrap();
    assert_eq!((path.len(), &path[0]), (5, &fault["other"]), "{fault}");
    assert_eq!(json!(path[2..]), json!(["c2", "c3", "n3"]));
}
