//! Diagnoses seeded defects in the ITC'99 circuits through the real program, with the bench in
//! another process, and compares each result with the information limit found by brute force.

mod table;

use std::collections::BTreeSet;
use std::process::ExitCode;
use std::time::Instant;

use backscan_harness::{Defect, Sandbox, suspect_names};
use backscan_oracle::{Design, data_file};
use clap::Parser;
use table::Row;

#[derive(Parser)]
#[command(name = "cargo xtask bench")]
struct Args {
    /// Circuits under $BACKSCAN_DATA/itc99
    #[arg(
        long,
        value_delimiter = ',',
        default_value = "b01,b02,b03,b04,b05,b06,b07,b08,b09,b10,b12"
    )]
    circuits: Vec<String>,
    /// Defects a circuit
    #[arg(long, default_value_t = 10)]
    faults: u64,
    /// Seeds the defects, the inputs and the signatures
    #[arg(long, default_value_t = 2012)]
    seed: u64,
    /// The cycle whose state the defect corrupts
    #[arg(long, default_value_t = 100)]
    crash_at: usize,
    /// The chance that a run repeats the failure
    #[arg(long, default_value_t = 1.0)]
    reproduce: f64,
    /// More options for `backscan diagnose`, in one string
    #[arg(long, default_value = "", allow_hyphen_values = true)]
    diagnose: String,
    /// Fail if the share removed is further than so many points from the limit
    #[arg(long)]
    max_gap: Option<f64>,
    /// Also print a row for each defect
    #[arg(long)]
    each: bool,
    /// Cargo passes this.
    #[arg(long, hide = true)]
    bench: bool,
}

fn main() -> ExitCode {
    let args = Args::parse();
    println!("{}", Row::HEADER);
    let mut rows = Vec::new();
    for name in &args.circuits {
        let Some(path) = data_file(&format!("itc99/{name}.bench")) else {
            return ExitCode::FAILURE;
        };
        let text =
            std::fs::read_to_string(&path).unwrap_or_else(|e| panic!("{}: {e}", path.display()));
        let design = Design::parse(&text);
        let seed = name
            .bytes()
            .fold(args.seed, |seed, byte| seed.wrapping_mul(257).wrapping_add(byte.into()));
        let cases = (0..args.faults)
            .map(|case| measure(&args, &text, &design, seed.wrapping_mul(1000).wrapping_add(case)));
        let cases: Vec<Row> = cases
            .inspect(|row| {
                if args.each {
                    println!("{row}")
                }
            })
            .collect();
        rows.push(Row::mean(name, &cases));
        println!("{}", rows[rows.len() - 1]);
    }

    let all = Row::mean("mean", &rows);
    let geometric = |of: fn(&Row) -> f64| {
        (rows.iter().map(|r| of(r).ln()).sum::<f64>() / rows.len() as f64).exp()
    };
    println!(
        "{all}\n\nGeometric means: {:.0} runs, {:.2} s.",
        geometric(|r| r.runs),
        geometric(|r| r.seconds)
    );
    println!("Gap to the information limit: {:.2} points.", all.gap());

    if all.kept < all.cases || args.max_gap.is_some_and(|max| all.gap() > max) {
        eprintln!("error: a fault that fits the whole run was dropped, or the gap is too wide");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}

fn measure(args: &Args, text: &str, design: &Design, seed: u64) -> Row {
    let sandbox = Sandbox::new(env!("CARGO_BIN_EXE_backscan"));
    sandbox.instrument(text, &format!("--signature-bits {} --seed {seed}", design.flops.len() / 2));
    let defect = Defect::draw(design, seed, args.crash_at);
    let bench = defect.bench(&sandbox, &format!("--seed {seed} --reproduce {}", args.reproduce));

    let start = Instant::now();
    let result =
        sandbox.diagnose(&bench.port, &format!("--json {}", args.diagnose)).finish().json();
    let seconds = start.elapsed().as_secs_f64();
    let runs = bench.stop();
    assert_eq!(result["chip_runs"], runs);

    let (suspects, limit) = (suspect_names(&result), defect.information_limit());
    let all: BTreeSet<String> = design.fault_names().into_iter().collect();
    let on_gates =
        design.gates.iter().flat_map(|gate| [format!("{gate}/0"), format!("{gate}/1")]).collect();
    let removed = |left: &BTreeSet<String>, of: &BTreeSet<String>| {
        100.0 * of.difference(left).count() as f64 / of.len() as f64
    };
    // Stray runs show states outside the failing run, and may rightly drop more than it would.
    let is_kept =
        suspects.contains(&defect.fault) && (args.reproduce < 1.0 || limit.is_subset(&suspects));
    let classes = result["suspects"].as_array().unwrap();
    let first = classes.first().and_then(|class| class["faults"].as_array());
    Row {
        cases: 1,
        kept: is_kept.into(),
        first: first
            .is_some_and(|faults| faults.iter().any(|f| f["name"] == defect.fault.as_str()))
            .into(),
        complete: (result["complete"] == true).into(),
        classes: classes.len() as f64,
        removed: removed(&suspects, &all),
        limit: removed(&limit, &all),
        gates_removed: removed(&suspects, &on_gates),
        gates_limit: removed(&limit, &on_gates),
        runs: runs as f64,
        seconds,
        name: defect.fault,
    }
}
