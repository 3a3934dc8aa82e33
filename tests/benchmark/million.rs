//! A design of a million gates: loading it, localising a flip and a stuck-at fault in a trace from
//! reset, and a live diagnosis.

use backscan_harness::{Cost, Sandbox, csv, suspect_names};
use serde_json::Value;

use crate::Args;
use crate::copies::{Copies, Failure};
use crate::runs::{CRASH_AT, RICH_BLOCK};
use crate::table::head;
use crate::trace::{Kind, suspects};

const GATES: usize = 1_000_000;

pub(crate) fn run(args: &Args) -> bool {
    let part = args.circuits("b17").next().unwrap();
    let copies = Copies { part: &part, count: GATES.div_ceil(part.design.gates.len()) };
    let (text, programs, mut is_sound) = (copies.text(), args.programs(), true);
    println!("{} copies of {}.\n", copies.count, part.name);
    head("Command | Program | Kept | Complete | Suspects | Seconds | Processor seconds | MB");
    for (program, sandbox) in &programs {
        sandbox.write("design.bench", &text);
        let (info, cost) = sandbox.start("info design.bench --json").measure();
        is_sound &= info.json()["flops"] == copies.count * part.design.flops.len();
        print("`info`", program, " | | ", cost);
        let block = args.instrument.as_deref().unwrap_or(RICH_BLOCK);
        sandbox.run(&format!("instrument design.bench --out chip {block}")).success();
    }

    for seed in args.cases(part.seed, 1) {
        let [flip, stuck] = [Kind::Flip, Kind::StuckAt].map(|kind| copies.draw(kind, seed));
        let mut report = |command, program, failure: &Failure, (result, cost): (Value, Cost)| {
            let is_kept = suspect_names(&result).contains(&failure.fault);
            is_sound &= is_kept;
            let [kept, complete] =
                [is_kept, result["complete"] == true].map(|it| if it { "yes" } else { "no" });
            print(command, program, &format!("{kept} | {complete} | {}", suspects(&result)), cost);
        };
        for (program, sandbox) in &programs {
            report("`localize`, flip", program, &flip, localize(sandbox, &flip, Kind::Flip));
        }
        // The released program compiles the design anew for each of 10,000 batches of these faults.
        let (program, sandbox) = &programs[0];
        report("`localize`, stuck-at", program, &stuck, localize(sandbox, &stuck, Kind::StuckAt));
        for (program, sandbox) in &programs {
            sandbox.write("hidden.csv", csv(&part.design.inputs, &stuck.inputs));
            report("`diagnose`", program, &stuck, diagnose(args, sandbox, &stuck));
        }
    }
    is_sound
}

fn localize(sandbox: &Sandbox, failure: &Failure, kind: Kind) -> (Value, Cost) {
    sandbox.write("trace.csv", &failure.trace);
    let command = format!(
        "localize design.bench trace.csv --from-reset --json --fault-model {}",
        kind.model()
    );
    let (result, cost) = sandbox.start(&command).measure();
    (result.json(), cost)
}

fn diagnose(args: &Args, sandbox: &Sandbox, failure: &Failure) -> (Value, Cost) {
    let _ = std::fs::remove_file(sandbox.path("crash.case"));
    let test = format!("--stimulus hidden.csv --crash-at {CRASH_AT}");
    let bench = sandbox.bench(&format!("--inject {} {test}", failure.fault));
    let (result, cost) =
        sandbox.diagnose(&bench.port, &format!("--json {}", args.diagnose)).measure();
    (result.json(), cost)
}

fn print(command: &str, program: &str, outcome: &str, cost: Cost) {
    let Cost { seconds, processor_seconds, megabytes } = cost;
    println!(
        "| {command} | {program} | {outcome} | {seconds:.1} | {processor_seconds:.1} | {megabytes:.0} |"
    );
}
