//! `backscan diagnose`.

use std::path::PathBuf;

use anyhow::{Result, anyhow};
use backscan_chip::Description;
use backscan_core::{Backend, Limit};
use backscan_diagnose::{Error, Method, Options, Prunings, diagnose};
use backscan_driver::Bench;
use backscan_netlist::Circuit;
use backscan_store::{Case, Recorder, Subject};
use clap::builder::NonEmptyStringValueParser;
use clap::{ValueEnum, value_parser};

use crate::connection::Connection;
use crate::models::{self, Models, Neighbours};
use crate::progress::Meter;
use crate::results::Results;
use crate::{output, signals};

/// Find the faults that can explain a crash or a hang, by rerunning the chip with breakpoints
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  backscan diagnose chip/chip.toml --port /dev/ttyUSB0 --case crash.case"
)]
pub(crate) struct Args {
    /// The chip description
    #[arg(value_name = "CHIP.toml")]
    chip: PathBuf,
    /// Records every run; an existing case is resumed, with no run repeated
    #[arg(long, value_name = "FILE")]
    case: PathBuf,
    /// Names this one chip, such as by its serial number; the case then refuses any other
    #[arg(long, value_name = "NAME", value_parser = NonEmptyStringValueParser::new())]
    chip_id: Option<String>,
    /// Names the test and its conditions; the case then refuses any other
    #[arg(long, value_name = "NAME", value_parser = NonEmptyStringValueParser::new())]
    test_id: Option<String>,
    #[command(flatten)]
    connection: Connection,
    #[command(flatten)]
    analysis: AnalysisOptions,
    #[command(flatten)]
    results: Results,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Analysis")]
struct AnalysisOptions {
    /// The algorithm
    #[arg(long, value_enum, default_value_t = MethodName::Guided)]
    method: MethodName,
    /// The kind of defect to look for
    #[arg(long, value_name = "MODEL", default_value = "stuck-at", value_parser = models::lasting())]
    fault_model: Models,
    /// How many faults there may be at once, in the models `stuck-at`, `open` and `any`
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u8).range(1..))]
    max_faults: u8,
    #[command(flatten)]
    neighbours: Neighbours,
    /// The failure is a hang: the chip stops making progress, and raises no crash signal. Each run
    /// is halted at --timeout
    #[arg(long)]
    hang: bool,
    /// Spend at most so many chip runs on this case
    #[arg(long, value_name = "N")]
    max_runs: Option<u64>,
    /// Stop going back after so many failing runs in a row drop no suspect
    #[arg(long, value_name = "N", default_value_t = Options::default().patience)]
    #[arg(value_parser = value_parser!(u32).range(1..))]
    patience: u32,
    /// How sure to be that runs which vary have not dropped the real fault
    #[arg(long, value_name = "P", default_value_t = Options::default().confidence, value_parser = confidence)]
    confidence: f64,
    /// Try a breakpoint at least so often before it counts as missed
    #[arg(long, value_name = "N", default_value_t = Options::default().min_trials)]
    #[arg(value_parser = value_parser!(u32).range(1..))]
    min_trials: u32,
    /// Give up if so many runs show no crash
    #[arg(long, value_name = "N", default_value_t = Options::default().attempts)]
    #[arg(value_parser = value_parser!(u32).range(1..))]
    attempts: u32,
    /// With the scan block, never load a state: use runs from reset alone
    #[arg(long)]
    no_scan_tests: bool,
    /// Also spend runs on states that have no predecessor (switches off UR)
    #[arg(long)]
    no_ur: bool,
    /// Test a fault only on its own path to the crash (switches off IF)
    #[arg(long)]
    no_if: bool,
    /// Do not stop at states that simulation reaches (switches off RS)
    #[arg(long)]
    no_rs: bool,
    /// The SAT solver: cadical, or minisat in a build with that feature
    #[arg(long, value_name = "NAME", default_value = Backend::default().name())]
    solver: Backend,
}

#[derive(Clone, Copy, ValueEnum)]
pub(super) enum MethodName {
    /// Shares every run among all faults and sets masked breakpoints, with UR, IF and RS
    Guided,
    /// The 2013 algorithm: one fault at a time, with UR, IF and RS
    Pruned,
    /// The 2012 algorithm as printed; the baseline
    Published,
}

impl From<MethodName> for Method {
    fn from(name: MethodName) -> Self {
        match name {
            MethodName::Guided => Self::Guided,
            MethodName::Pruned => Self::Pruned,
            MethodName::Published => Self::Published,
        }
    }
}

pub(super) fn confidence(text: &str) -> Result<f64, &'static str> {
    let number = text.parse().ok().filter(|p| (0.5..=0.999_999_9).contains(p));
    number.ok_or("expected a number from 0.5 to 0.9999999")
}

impl AnalysisOptions {
    fn options(&self, circuit: &Circuit) -> Result<Options> {
        let mut options = Options::default();
        options.fault_models = self.fault_model.0.clone();
        options.max_faults = self.max_faults;
        options.neighbours = self.neighbours.names(&options.fault_models, circuit)?;
        options.method = self.method.into();
        options.prunings = Prunings {
            unreachable_states: !self.no_ur,
            invalid_faults: !self.no_if,
            reachable_states: !self.no_rs,
        };
        options.solver = self.solver;
        options.max_runs = self.max_runs;
        options.patience = self.patience;
        options.confidence = self.confidence;
        options.min_trials = self.min_trials;
        options.attempts = self.attempts;
        options.hang = self.hang;
        options.scan_tests = !self.no_scan_tests;
        Ok(options)
    }
}

pub(crate) fn run(args: &Args) -> Result<()> {
    let chip = Description::load(&args.chip)?;
    output::warn(chip.warnings());
    anyhow::ensure!(chip.has_breakpoint(), backscan_driver::BenchError::NoBreakpoint);
    let options = args.analysis.options(chip.circuit())?;
    options.check(&chip)?;
    let questions = args.results.questions(&options.fault_models, chip.circuit())?;

    // The chip comes first, so that a wrong chip.toml leaves no case file behind.
    let cancel = signals::cancel_on_signal(None)?;
    let mut settings = args.connection.settings();
    settings.hang = options.hang;
    let mut bench = Bench::connect(&chip, args.connection.open()?, settings, &cancel)?;
    bench.request_self_test();
    let subject = Subject { chip_id: args.chip_id.clone(), test_id: args.test_id.clone() };
    let case = Case::start(&args.case, &chip, &subject, &options)?;
    let mut recorder = Recorder::recording(case, &chip, &mut bench)?;

    let meter = Meter::start("diagnosing");
    let outcome = diagnose(&chip, &mut recorder, &options, &cancel, &mut |now| meter.show(now));
    drop(meter);
    let limit = outcome.as_ref().map(|diagnosis| diagnosis.findings.limit);
    if let Ok(Some(Limit::Unrepeatable)) | Err(Error::NeverCrashed { .. }) = limit {
        recorder.give_up()?;
    }
    let diagnosis = outcome.map_err(|error| match error {
        Error::Chip(_) if recorder.runs() > 0 => {
            let case = args.case.display();
            anyhow!("{error}\n  note: {case} keeps all finished runs; the same command resumes")
        }
        error => error.into(),
    })?;
    args.results.present(&diagnosis, (&chip, &recorder), questions)
}
