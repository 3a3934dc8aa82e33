//! `localize` from an unknown start: beside a full unrolling in PySAT, and on ever longer traces. Times
//! are the processor's, summed over all cores, since the peer uses one.

use std::collections::BTreeSet;

use backscan_harness::suspect_names;

use crate::table::{geometric, head, mean, most, share};
use crate::trace::{Case, Kind};
use crate::{Args, Circuit, PEERS, PYTHON, plot};

const KINDS: [Kind; 2] = [Kind::Flip, Kind::StuckAt];
const LENGTHS: [usize; 3] = [200, 2000, 20_000];

struct Comparison {
    ours: f64,
    peer: f64,
    released: Option<f64>,
    /// `None` if the peer ran out of time.
    agrees: Option<bool>,
}

pub(crate) fn run(args: &Args) -> bool {
    head(
        "Circuit | Model | Seconds | Peer's seconds | Times as fast | Peer finished | Same suspects \
         | Seconds of 45b47c7",
    );
    let mut comparisons = Vec::new();
    for circuit in args.circuits("b08 b09 b10 b11 b12") {
        for kind in KINDS {
            let cases: Vec<Comparison> = args
                .cases(circuit.seed, 3)
                .map(|seed| compare(args, &circuit, kind, seed))
                .collect();
            let finished: Vec<bool> =
                cases.iter().filter_map(|comparison| comparison.agrees).collect();
            let released =
                Vec::from_iter(cases.iter().filter_map(|comparison| comparison.released));
            let released =
                args.released.as_ref().map(|_| format!("{:.3}", mean(&released, |&it| it)));
            println!(
                "| {} | {} | {:.3} | {:.1} | {:.0} | {} | {} | {} |",
                circuit.name,
                kind.model(),
                mean(&cases, |comparison| comparison.ours),
                mean(&cases, |comparison| comparison.peer),
                geometric(&cases, |comparison| comparison.peer / comparison.ours),
                share(&cases, |comparison| comparison.agrees.is_some()),
                share(&finished, |&agrees| agrees),
                released.unwrap_or_default(),
            );
            comparisons.extend(cases);
        }
    }
    println!(
        "\n{:.0} times as fast in geometric mean.\n",
        geometric(&comparisons, |comparison| comparison.peer / comparison.ours)
    );
    lengths(args) && comparisons.iter().all(|comparison| comparison.agrees != Some(false))
}

fn compare(args: &Args, circuit: &Circuit, kind: Kind, seed: u64) -> Comparison {
    // A trace may also fit the fault-free design from another start state.
    let (case, result, cost) = (seed..)
        .step_by(1 << 20)
        .map(|seed| {
            let case = Case::in_mid_run(circuit, kind, 400, seed);
            let (result, cost) = case.localize(&format!("--fault-model {}", kind.model()));
            (case, result, cost)
        })
        .find(|(_, result, _)| result["verdict"] != "consistent")
        .unwrap();
    let peer = [
        &format!("{PEERS}/unrolling.py"),
        "design.bench",
        "trace.csv",
        kind.model(),
        &args.cap.to_string(),
    ];
    let peer = case.sandbox.start_tool(PYTHON, &peer).finish().json();

    let on_gates = |name: &String| {
        let is_branch = kind == Kind::StuckAt && name.contains('@');
        !is_branch
            && circuit.design.gates.iter().any(|gate| name.split(['@', '/']).next() == Some(gate))
    };
    let ours: BTreeSet<String> = suspect_names(&result).into_iter().filter(on_gates).collect();
    let theirs =
        serde_json::from_value::<Option<BTreeSet<String>>>(peer["suspects"].clone()).unwrap();
    let agrees =
        if case.is_named(&result) { theirs.map(|theirs| theirs == ours) } else { Some(false) };
    let command = format!("localize design.bench trace.csv --json --fault-model {}", kind.model());
    let released =
        args.start_released(&case.sandbox, &command).map(|it| it.measure().1.processor_seconds);
    Comparison {
        ours: cost.processor_seconds,
        peer: peer["seconds"].as_f64().unwrap(),
        released,
        agrees,
    }
}

fn lengths(args: &Args) -> bool {
    head("Cycles of b14 | Model | Kept | Complete | Mean seconds | Most seconds | Most MB");
    let (circuit, mut is_sound) = (args.circuit("b14"), true);
    let series = KINDS.map(|kind| {
        let times = LENGTHS.map(|cycles| {
            let outcome = |seed| {
                let case = Case::in_mid_run(&circuit, kind, cycles, seed);
                let (result, cost) = case.localize(&format!("--fault-model {}", kind.model()));
                (
                    case.is_named(&result) || result["verdict"] == "consistent",
                    result["complete"] == true,
                    cost,
                )
            };
            let rows: Vec<_> = args.cases(circuit.seed, 3).map(outcome).collect();
            is_sound &= rows.iter().all(|row| row.0);
            let seconds = mean(&rows, |row| row.2.processor_seconds);
            println!(
                "| {cycles} | {} | {} | {} | {seconds:.2} | {:.2} | {:.0} |",
                kind.model(),
                share(&rows, |row| row.0),
                share(&rows, |row| row.1),
                most(&rows, |row| row.2.processor_seconds),
                most(&rows, |row| row.2.megabytes),
            );
            seconds
        });
        (kind.model(), times.to_vec())
    });
    let labels = LENGTHS.map(|cycles| cycles.to_string());
    plot::draw(
        args,
        "lengths.svg",
        ["Cycles of b14, from an unknown start", "Mean seconds"],
        &labels,
        &series,
    );
    is_sound
}
