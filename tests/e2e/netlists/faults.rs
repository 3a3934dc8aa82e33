//! Faults in clock trees, at clock pins and round odd flops, in simulation and in SAT.

use backscan_harness::suspect_names;
use backscan_sim::{FaultModel, Probe, Simulator, Visibility};

use super::generate::design;
use super::rig::{Rig, circuit};
use super::table::{Demand, EXACT, Table};
use crate::sandbox;

/// A latch that a fault keeps open or shut is unknown, and so is much behind it.
const FAULTY: Demand = Demand { known: 0.0, toggling: 0.0 };

/// The net at a pin of an instance, and the design with a constant there instead.
fn tied(design: &str, instance: &str, pin: &str, value: u8) -> (String, String) {
    let from = design.find(&format!(" {instance} (")).unwrap();
    let start = from + design[from..].find(&format!(".{pin}(")).unwrap() + pin.len() + 2;
    let end = start + design[start..].find(')').unwrap();
    // A reset acts on its edge, which must come after time 0.
    let delay = if pin == "R" { "#1" } else { "" };
    let edited = format!("{}tie{}", &design[..start], &design[end..]);
    (
        design[start..end].into(),
        edited.replacen(";", &format!(";\nassign {delay} tie = {value};"), 1),
    )
}

#[test]
fn injected_faults_equal_a_force_or_an_edit_in_icarus() {
    const SITES: [&str; 12] =
        ["c0", "c1", "n0", "g0", "g2", "r2", "q2", "u1/CK", "u2/CK", "u3/CK", "u2/R", "u3/D"];
    let mut shown = [0; SITES.len() + 1];
    for seed in 0..8 {
        let (sandbox, design, value) = (sandbox(), design(seed), seed as u8 % 2);
        sandbox.write("top.v", &design);
        let rig = Rig::new(&sandbox, "top.v", seed, 50);
        let (sound, (before_falling, _)) = (rig.icarus("top.v", ""), tied(&design, "u3", "D", 0));
        for (site, shown) in SITES.into_iter().chain([&*before_falling]).zip(&mut shown) {
            let theirs = match site.split_once('/') {
                Some((instance, pin)) => {
                    sandbox.write("edited.v", tied(&design, instance, pin, value).1);
                    rig.icarus("edited.v", "")
                }
                None => rig.icarus("top.v", &format!("force dut.{site} = {value};")),
            };
            let ours = rig.ours(&format!("top.v --inject {site}/{value}"));
            ours.assert_agrees(&theirs, FAULTY, &format!("{site}/{value} of\n{design}"));
            *shown += ours.differences(&sound).len();
        }
    }
    assert!(shown.iter().all(|&bits| bits > 50), "some faults hardly showed: {shown:?}");
}

#[test]
fn a_fault_can_open_a_clock_that_is_tied_off() {
    let sandbox = sandbox();
    sandbox.write(
        "top.v",
        "module top (input clk, d, output reg q = 0);
         assign spare = 0;
         and (gated, clk, spare);
         always @(posedge gated) q <= d;
         endmodule",
    );
    let rig = Rig::new(&sandbox, "top.v", 1, 30);
    let theirs = rig.icarus("top.v", "force dut.spare = 1;");
    rig.ours("top.v --inject spare/1").assert_agrees(&theirs, EXACT, "spare/1");
}

#[test]
fn the_members_of_a_class_simulate_alike() {
    let mut compared = 0;
    for seed in 0..30 {
        let sandbox = sandbox();
        sandbox.write("top.v", design(seed));
        let circuit = circuit(&sandbox, "top.v");
        let inputs = backscan_oracle::random_inputs(seed, circuit.inputs().len(), 60);
        let ports = Vec::from_iter(circuit.outputs().iter().map(|&port| Probe::Port(port)));
        let run = |fault| {
            let mut simulator = Simulator::new(&circuit, &[fault], &ports, 0);
            let cycle = |row: &Vec<bool>| {
                simulator
                    .step(&row.iter().map(|&bit| backscan_netlist::Logic::from(bit)).collect());
                let outputs = (0..ports.len()).map(|port| simulator.probe(port));
                (outputs.collect::<Vec<_>>(), simulator.state())
            };
            inputs.iter().map(cycle).collect::<Vec<_>>()
        };
        for class in FaultModel::STUCK_AT.classes(&circuit, &Visibility::RERUNS) {
            let (&first, others) = class.members().split_first().unwrap();
            let expected = run(first);
            for &other in others {
                let (a, b) = (first.name(&circuit), other.name(&circuit));
                assert!(run(other) == expected, "{a} and {b} differ in\n{}", design(seed));
                compared += 1;
            }
        }
    }
    assert!(compared > 2000, "{compared}");
}

#[test]
fn localize_accepts_sound_traces_from_icarus_and_names_forced_faults() {
    let mut named = 0;
    for seed in 0..10 {
        let (sandbox, design) = (sandbox(), design(seed));
        sandbox.write("top.v", &design);
        let rig = Rig::new(&sandbox, "top.v", seed, 40);
        let localize = |values: &Table, options: &str| {
            sandbox.write("trace.csv", rig.trace(values).csv());
            sandbox.run(&format!("localize top.v trace.csv --json {options}")).json()
        };
        let sound = rig.icarus("top.v", "");
        for options in ["--fault-model flip", "--fault-model stuck-at --from-reset"] {
            assert_eq!(localize(&sound, options)["verdict"], "consistent", "{design}");
        }
        for site in ["c0", "g0", "r2", "q2", &tied(&design, "u3", "D", 0).0] {
            let faulty = rig.icarus("top.v", &format!("force dut.{site} = {};", seed % 2));
            if !faulty.differences(&sound).is_empty() {
                let result = localize(&faulty, "--fault-model stuck-at --from-reset");
                let fault = format!("{site}/{}", seed % 2);
                assert!(suspect_names(&result).contains(&fault), "{fault}: {result}\n{design}");
                named += 1;
            }
        }
    }
    assert!(named > 35, "{named}");
}
