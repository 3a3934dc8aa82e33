//! Gate-lane evaluations a second on one thread, beside kyupy's two-valued simulator.

use std::time::Instant;

use backscan_sim::{Algebra, FaultModel, LaneSet, Lanes, Machine, Parallel, TwoValued, Visibility};
use backscan_source::Source;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::table::head;
use crate::{Args, PEERS, PYTHON, sandbox};

const CYCLES: usize = 20_000;

pub(crate) fn run(args: &Args) -> bool {
    head("Circuit | Simulator | Lanes | Billion gate-lanes a second | Times kyupy");
    for circuit in args.circuits("b17") {
        let (sandbox, gates) = (sandbox(), circuit.design.gates.len());
        sandbox.write("design.bench", &circuit.text);
        let peer = sandbox
            .start_tool(PYTHON, &[&format!("{PEERS}/kyupy_speed.py"), "design.bench"])
            .finish()
            .success();
        let peer: serde_json::Value = serde_json::from_str(peer.lines().last().unwrap()).unwrap();
        let theirs = peer["lane_cycles_a_second"].as_f64().unwrap();

        let netlist =
            backscan_netlist::read(Source::new("design.bench", &*circuit.text)).unwrap().circuit;
        let rates = [
            ("kyupy, at its best width", peer["lanes"].as_u64().unwrap() as usize, theirs),
            (
                "Backscan, two-valued",
                LaneSet::WIDTH,
                rate(&netlist, TwoValued(|| LaneSet::NONE), |lanes| lanes),
            ),
            ("Backscan, three-valued", LaneSet::WIDTH, rate(&netlist, Parallel, Lanes::ones_in)),
        ];
        for (name, lanes, rate) in rates {
            println!(
                "| {} | {name} | {lanes} | {:.1} | {:.1} |",
                circuit.name,
                rate * gates as f64 / 1e9,
                rate / theirs
            );
        }
    }
    true
}

/// Lanes times cycles a second, with a fault in each lane, random inputs, and the set-up included.
fn rate<A: Algebra<Value: PartialEq>>(
    circuit: &backscan_netlist::Circuit,
    algebra: A,
    value: fn(LaneSet) -> A::Value,
) -> f64 {
    let (classes, mut rng, start) = (
        FaultModel::STUCK_AT.classes(circuit, &Visibility::RERUNS),
        ChaCha8Rng::seed_from_u64(0),
        Instant::now(),
    );
    let spread = classes.iter().step_by(classes.len().div_ceil(LaneSet::WIDTH));
    let faults = spread
        .enumerate()
        .map(|(lane, class)| (class.representative(), value(LaneSet::single(lane))));
    let mut machine = Machine::new(circuit, algebra, faults, &[]);
    for _ in 0..CYCLES {
        machine.step(circuit.inputs().iter().map(|_| value(LaneSet::from_words(|| rng.random()))));
    }
    std::hint::black_box(machine.state());
    (CYCLES * LaneSet::WIDTH) as f64 / start.elapsed().as_secs_f64()
}
