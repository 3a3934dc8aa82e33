//! Two stuck gates that both act in the failing run, with `diagnose --max-faults 2`.

use backscan_harness::SeveralDefects;

use crate::runs::{CRASH_AT, RICH_BLOCK};
use crate::table::{head, mean, median, most, share};
use crate::{Args, sandbox};

struct Case {
    /// The real faults that one suspect names.
    named: usize,
    is_complete: bool,
    suspects: f64,
    runs: f64,
    seconds: f64,
}

pub(crate) fn run(args: &Args) -> bool {
    head("Block | Kept | Both named | Complete | Median suspects | Runs | Most seconds");
    let measure = |(name, block): (&str, &str)| {
        let mut cases = Vec::new();
        for circuit in args.circuits("b03 b04 b10 b12 b14") {
            let sandbox = sandbox();
            sandbox.instrument(&circuit.text, &format!("{block} {RICH_BLOCK}"));
            cases.extend(args.cases(circuit.seed, 10).map(|seed| {
                let defects = SeveralDefects::draw(&circuit.design, seed, 2, CRASH_AT);
                let _ = std::fs::remove_file(sandbox.path("crash.case"));
                let (bench, options) =
                    (defects.bench(&sandbox), format!("--json --max-faults 2 {}", args.diagnose));
                let (result, cost) = sandbox.diagnose(&bench.port, &options).measure();
                let result = result.json();
                Case {
                    named: defects.named_in(&result),
                    is_complete: result["complete"] == true,
                    suspects: result["suspects"].as_array().unwrap().len() as f64,
                    runs: bench.stop() as f64,
                    seconds: cost.seconds,
                }
            }));
        }
        println!(
            "| {name} | {} | {} | {} | {} | {:.0} | {:.1} |",
            share(&cases, |case| case.named > 0),
            share(&cases, |case| case.named == 2),
            share(&cases, |case| case.is_complete),
            median(&cases, |case| case.suspects),
            mean(&cases, |case| case.runs),
            most(&cases, |case| case.seconds),
        );
        cases.iter().all(|case| case.named > 0)
    };
    [("Scan", "--block scan"), ("Comparator", "")].map(measure) == [true; 2]
}
