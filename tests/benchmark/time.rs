//! What a diagnosis takes at the bench: with the scan block, and with the released program and its
//! comparator block. The virtual bench counts for both, and the seconds are modelled from the counts.

use std::collections::BTreeMap;

use backscan_driver::Traffic;
use backscan_harness::{Defect, Sandbox, csv, suspect_names};

use crate::copies::Copies;
use crate::runs::{CRASH_AT, RICH_BLOCK};
use crate::table::{head, mean, most, share};
use crate::trace::Kind;
use crate::{Args, sandbox};

/// The larger design has about this many flops.
const FLOPS: usize = 10_000;
/// The suite fails if a diagnosis takes more runs than this, or more TCK periods or bytes for each flop.
const MOST: Counts = Counts { runs: 40, tck: 240, bytes: 40 };
/// It also fails if the larger design takes more than this share of the released program's time.
const MOST_SHARE_OF_TIME: f64 = 1.0 / 30.0;
const BOARDS: [&str; 2] = ["pico", "stm32f4"];

/// A fault, and the inputs of its failing run as CSV.
type Failure = (String, String);

struct Counts {
    runs: u64,
    tck: u64,
    bytes: u64,
}

struct Case {
    is_kept: bool,
    suspects: f64,
    scan_tests: f64,
    counts: Counts,
    seconds: BTreeMap<String, f64>,
}

pub(crate) fn run(args: &Args) -> bool {
    let part = args.circuits("b17").next().unwrap();
    let (inputs, flops) = (&part.design.inputs, part.design.flops.len());
    let copies = Copies { part: &part, count: (FLOPS + flops / 2) / flops };
    head(
        "Design | Program | Kept | Suspects | Runs | Scan tests | TCK a flop | Bytes a flop | Pico, s | STM32, s",
    );
    let in_part = args.cases(part.seed, 10).map(|seed| {
        let defect = Defect::draw(&part.design, seed, CRASH_AT);
        (defect.fault.clone(), defect.stimulus())
    });
    let (is_met, _) = compare(args, (&part.name, &part.text, flops), &Vec::from_iter(in_part));

    let in_copies = args.cases(part.seed, 5).map(|seed| {
        let failure = copies.draw(Kind::StuckAt, seed);
        (failure.fault, csv(inputs, &failure.inputs))
    });
    let name = format!("{} copies", copies.count);
    let design = (name.as_str(), &*copies.text(), copies.count * flops);
    let (is_met_in_copies, shares) = compare(args, design, &Vec::from_iter(in_copies));
    for (board, share) in BOARDS.iter().zip(&shares) {
        println!("\n{} flops take {:.0} times less time on {board}.", design.2, 1.0 / share);
    }
    is_met && is_met_in_copies && shares.iter().all(|&share| share <= MOST_SHARE_OF_TIME)
}

/// Prints a row for each program. Returns whether the limits on the counts are kept, with lists no
/// longer than the released program's, and each board's share of that program's time.
fn compare(
    args: &Args,
    (name, text, flops): (&str, &str, usize),
    failures: &[Failure],
) -> (bool, Vec<f64>) {
    let (bench, mut rows) = (sandbox(), Vec::new());
    for (index, (program, host)) in args.programs().into_iter().enumerate() {
        let block = if index == 0 { "--block scan" } else { "" };
        host.instrument(text, &format!("{block} {RICH_BLOCK}"));
        let cases =
            Vec::from_iter(failures.iter().map(|failure| diagnose(args, &host, &bench, failure)));
        let spread = |of: &dyn Fn(&Case) -> f64| {
            format!("{:.0} / {:.0}", mean(&cases, of), most(&cases, of))
        };
        let [pico, stm32] = BOARDS.map(|board| mean(&cases, |case| case.seconds[board]));
        println!(
            "| {name} | {program} | {} | {:.1} | {} | {} | {} | {} | {pico:.2} | {stm32:.2} |",
            share(&cases, |case| case.is_kept),
            mean(&cases, |case| case.suspects),
            spread(&|case| case.counts.runs as f64),
            spread(&|case| case.scan_tests),
            spread(&|case| case.counts.tck as f64 / flops as f64),
            spread(&|case| case.counts.bytes as f64 / flops as f64),
        );
        rows.push((cases, [pico, stm32]));
    }
    let is_within = |Case { is_kept, counts, .. }: &Case| {
        *is_kept
            && counts.runs <= MOST.runs
            && counts.tck <= MOST.tck * flops as u64
            && counts.bytes <= MOST.bytes * flops as u64
    };
    let ((cases, seconds), released) = (&rows[0], rows.get(1));
    let suspects = |cases: &[Case]| mean(cases, |case| case.suspects);
    let is_as_short = released.is_none_or(|(theirs, _)| suspects(cases) <= suspects(theirs));
    let shares =
        released.iter().flat_map(|(_, theirs)| [0, 1].map(|board| seconds[board] / theirs[board]));
    (cases.iter().all(is_within) && is_as_short, shares.collect())
}

/// `host` has the chip and diagnoses it. `bench` has today's program, which counts.
fn diagnose(args: &Args, host: &Sandbox, bench: &Sandbox, (fault, stimulus): &Failure) -> Case {
    let _ = std::fs::remove_file(host.path("crash.case"));
    let _ = std::fs::remove_file(bench.path("chip"));
    std::os::unix::fs::symlink(host.path("chip"), bench.path("chip")).unwrap();
    bench.write("hidden.csv", stimulus);
    let bench =
        bench.bench(&format!("--inject {fault} --stimulus hidden.csv --crash-at {CRASH_AT}"));
    let result = host.diagnose(&bench.port, &format!("--json {}", args.diagnose)).finish().json();
    let [runs, tck, bytes] = bench.stop_for(["runs", "tck", "bytes"]);

    let seconds = match result["bench"]["modelled_seconds"].as_object() {
        Some(boards) => {
            boards.iter().map(|(board, s)| (board.clone(), s.as_f64().unwrap())).collect()
        }
        None => {
            let boards = Traffic::seconds_in_version_1(tck, bytes);
            boards.map(|(board, seconds)| (board.into(), seconds)).collect()
        }
    };
    Case {
        is_kept: suspect_names(&result).contains(fault),
        suspects: result["suspects"].as_array().unwrap().len() as f64,
        scan_tests: result["scan_tests"].as_f64().unwrap_or(0.0),
        counts: Counts { runs, tck, bytes },
        seconds,
    }
}
