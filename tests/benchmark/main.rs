//! Every figure of `docs/performance.md`, as Markdown. Peers and baselines run in the same call.
//!
//! It fails if a real fault is ever dropped, if a peer finds other suspects, or if the targets for
//! runs, for the information limit or for the scan block are missed. No time can make it fail.

mod baselines;
mod built;
mod copies;
mod cost;
mod depth;
mod flow;
mod load;
mod localize;
mod million;
mod models;
mod opens;
mod pairs;
mod plot;
mod promise;
mod runs;
mod scale;
mod selection;
mod simulation;
mod table;
mod time;
mod trace;
mod varying;
mod windows;

use std::path::PathBuf;
use std::process::ExitCode;

use backscan_harness::{Running, Sandbox};
use backscan_oracle::{Design, data_file};
use clap::{Parser, ValueEnum};

#[derive(Parser)]
#[command(name = "cargo xtask bench")]
struct Args {
    /// What to measure [default: everything]
    #[arg(value_enum)]
    suites: Vec<Suite>,
    /// These circuits under $BACKSCAN_DATA, in place of a suite's own
    #[arg(long, value_delimiter = ',')]
    circuits: Vec<String>,
    /// Only these fault models, in `models` and `traces`
    #[arg(long, value_delimiter = ',')]
    fault_models: Vec<String>,
    /// Defects a circuit, in place of a suite's own number
    #[arg(long)]
    faults: Option<u64>,
    /// Seeds the defects, the inputs and the choice of flops
    #[arg(long, default_value_t = 2012)]
    seed: u64,
    /// More options for `backscan instrument`, in one string
    #[arg(long, allow_hyphen_values = true)]
    instrument: Option<String>,
    /// More options for `backscan diagnose`, in one string
    #[arg(long, default_value = "", allow_hyphen_values = true)]
    diagnose: String,
    /// The most seconds that a baseline or a peer may take on one case
    #[arg(long, default_value_t = 10)]
    cap: u64,
    /// How many trials `promise` makes
    #[arg(long, default_value_t = 100_000)]
    trials: u64,
    /// Makes `promise` repeat the one trial with this seed
    #[arg(long, value_name = "SEED")]
    trial: Option<u64>,
    /// Also print a row for each defect
    #[arg(long)]
    each: bool,
    /// Draw the plots into this folder
    #[arg(long, value_name = "DIR")]
    plots: Option<PathBuf>,
    /// The program of commit 45b47c7, to run beside this one [default: built from the history]
    #[arg(long, value_name = "PATH")]
    released: Option<PathBuf>,
    /// Do not build or run the released program
    #[arg(long, conflicts_with = "released")]
    alone: bool,
    /// Cargo passes this.
    #[arg(long, hide = true)]
    bench: bool,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Suite {
    /// Random designs, faults, blocks and variation, live and offline: how often the real fault is lost
    Promise,
    /// Chip runs and suspects with the papers' debug block
    Runs,
    /// The same if three runs in ten repeat the failure
    Unsteady,
    /// What jitter, random power-up, a timer and misread bits cost
    Varying,
    /// With a cycle counter and recorded inputs
    Counter,
    /// The published method, and each pruning switched off
    Baselines,
    /// Processors
    Scale,
    /// The scan block's area, cells and clock rate, after Yosys and nextpnr; --faults is the number of placements
    Cost,
    /// Faults in netlists that were built anew, and bound
    Built,
    /// Runs, TCK periods, bytes and modelled time at the bench, beside the released program
    Time,
    /// A crash after a million cycles
    Depth,
    /// `localize` beside a full unrolling in PySAT, and on longer traces
    Localize,
    /// `localize` beside the published sliding windows
    Windows,
    /// Each fault model, and `auto`, on a live chip
    Models,
    /// The same defects, in traces
    Traces,
    /// One to three opens in the logs of scan tests
    Opens,
    /// Two faults at once on a live chip
    Pairs,
    /// The simulator beside kyupy
    Simulation,
    /// Measured flops beside random ones
    Selection,
    /// Reading large netlists
    Load,
    /// Loading, `localize` and `diagnose` on a million gates
    Million,
}

/// A published circuit.
struct Circuit {
    name: String,
    text: String,
    design: Design,
    seed: u64,
}

impl Args {
    /// `defaults` holds names with spaces between them.
    fn circuits(&self, defaults: &str) -> impl Iterator<Item = Circuit> {
        let defaults = defaults.split(' ').map(String::from).collect();
        let names = if self.circuits.is_empty() { defaults } else { self.circuits.clone() };
        names.into_iter().map(|name: String| self.circuit(&name))
    }

    fn includes(&self, name: &str) -> bool {
        self.circuits.is_empty() || self.circuits.iter().any(|chosen| chosen == name)
    }

    fn circuit(&self, name: &str) -> Circuit {
        let folder = if name.starts_with('s') { "iscas89" } else { "itc99" };
        let text = read_data(&format!("{folder}/{name}.bench"));
        let seed = name
            .bytes()
            .fold(self.seed, |seed, byte| seed.wrapping_mul(257).wrapping_add(byte.into()));
        Circuit { design: Design::parse(&text), name: name.into(), text, seed }
    }

    /// This program and, if it is given, the released one, each with its name and a folder of its own.
    fn programs(&self) -> Vec<(&'static str, Sandbox)> {
        let released = self.released.iter().map(|program| ("45b47c7", Sandbox::new(program)));
        [("Backscan", sandbox())].into_iter().chain(released).collect()
    }

    /// Starts the released program, if it is given, on the files of a folder.
    fn start_released(&self, sandbox: &Sandbox, arguments: &str) -> Option<Running> {
        let arguments = Vec::from_iter(arguments.split_whitespace());
        Some(sandbox.start_tool(self.released.as_ref()?, &arguments))
    }

    /// A seed for each case of a circuit.
    fn cases(&self, seed: u64, default_count: u64) -> impl Iterator<Item = u64> + use<> {
        (0..self.faults.unwrap_or(default_count))
            .map(move |case| seed.wrapping_mul(1000).wrapping_add(case))
    }
}

fn read_data(file: &str) -> String {
    let path = data_file(file);
    std::fs::read_to_string(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

fn sandbox() -> Sandbox {
    Sandbox::new(env!("CARGO_BIN_EXE_backscan"))
}

/// The Python that `cargo xtask` has set up.
const PYTHON: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../target/pysat/bin/python");
const PEERS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/benchmark/peers");

fn main() -> ExitCode {
    let args = Args::parse();
    let suites = if args.suites.is_empty() { Suite::value_variants() } else { &args.suites };
    let mut failed: Vec<&Suite> = Vec::new();
    for suite in suites {
        println!("\n## {suite:?}\n");
        let run = match suite {
            Suite::Promise => promise::run,
            Suite::Varying => varying::run,
            Suite::Runs => runs::plain,
            Suite::Unsteady => runs::unsteady,
            Suite::Counter => runs::counter,
            Suite::Baselines => baselines::run,
            Suite::Scale => scale::run,
            Suite::Cost => cost::run,
            Suite::Built => built::run,
            Suite::Time => time::run,
            Suite::Depth => depth::run,
            Suite::Localize => localize::run,
            Suite::Windows => windows::run,
            Suite::Models => models::run,
            Suite::Traces => models::traces,
            Suite::Opens => opens::run,
            Suite::Pairs => pairs::run,
            Suite::Simulation => simulation::run,
            Suite::Selection => selection::run,
            Suite::Load => load::run,
            Suite::Million => million::run,
        };
        failed.extend((!run(&args)).then_some(suite));
    }
    if failed.is_empty() {
        return ExitCode::SUCCESS;
    }
    eprintln!("error: a real fault was dropped or a target was missed in {failed:?}");
    ExitCode::FAILURE
}
