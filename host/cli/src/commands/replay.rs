//! `backscan replay`.

use std::path::PathBuf;

use anyhow::Result;
use backscan_diagnose::{Options, Prunings, diagnose};
use backscan_netlist::Circuit;
use backscan_store::{Case, Recorder};
use clap::value_parser;

use super::diagnose::{MethodName, confidence};
use crate::models::{self, Models, Neighbours};
use crate::progress::Meter;
use crate::results::Results;
use crate::signals;

/// Repeat a diagnosis from its case file alone
///
/// Under other options, a question that the chip was never asked stays open: the list of suspects
/// may then be too long, but never too short. The case is not changed.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  backscan replay crash.case --explain U34 --vectors vectors")]
pub(crate) struct Args {
    /// A case file that `diagnose` wrote
    case: PathBuf,
    #[command(flatten)]
    changes: Changes,
    #[command(flatten)]
    results: Results,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Analysis [default: as recorded]")]
struct Changes {
    /// The algorithm
    #[arg(long, value_enum)]
    method: Option<MethodName>,
    /// The kind of defect to look for
    #[arg(long, value_name = "MODEL", value_parser = models::lasting())]
    fault_model: Option<Models>,
    /// How many faults there may be at once
    #[arg(long, value_name = "N", value_parser = value_parser!(u8).range(1..))]
    max_faults: Option<u8>,
    #[command(flatten)]
    neighbours: Neighbours,
    /// Stop going back after so many failing runs in a row drop no suspect
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    patience: Option<u32>,
    /// How sure to be that runs which vary have not dropped the real fault
    #[arg(long, value_name = "P", value_parser = confidence)]
    confidence: Option<f64>,
    /// Count a breakpoint as missed only if it was tried so often
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    min_trials: Option<u32>,
    /// Switch on UR, IF and RS, but for those that are switched off here
    #[arg(long)]
    all_prunings: bool,
    /// Switch off UR
    #[arg(long)]
    no_ur: bool,
    /// Switch off IF
    #[arg(long)]
    no_if: bool,
    /// Switch off RS
    #[arg(long)]
    no_rs: bool,
}

impl Changes {
    fn apply(&self, mut options: Options, circuit: &Circuit) -> Result<Options> {
        if let Some(Models(models)) = &self.fault_model {
            options.fault_models.clone_from(models);
        }
        let neighbours = self.neighbours.names(&options.fault_models, circuit)?;
        options.neighbours = neighbours.or(options.neighbours);
        options.max_faults = self.max_faults.unwrap_or(options.max_faults);
        options.method = self.method.map_or(options.method, Into::into);
        options.patience = self.patience.unwrap_or(options.patience);
        options.confidence = self.confidence.unwrap_or(options.confidence);
        options.min_trials = self.min_trials.unwrap_or(options.min_trials);
        if self.all_prunings {
            options.prunings = Prunings::default();
        }
        options.prunings.unreachable_states &= !self.no_ur;
        options.prunings.invalid_faults &= !self.no_if;
        options.prunings.reachable_states &= !self.no_rs;
        Ok(options)
    }
}

pub(crate) fn run(args: &Args) -> Result<()> {
    let case = Case::open(&args.case)?;
    let chip = case.description()?;
    let options = args.changes.apply(case.options()?, chip.circuit())?;
    let questions = args.results.questions(&options.fault_models, chip.circuit())?;
    let mut recorder = Recorder::replaying(case, &chip)?;

    let cancel = signals::cancel_on_signal(None)?;
    let meter = Meter::start("replaying");
    let diagnosis = diagnose(&chip, &mut recorder, &options, &cancel, &mut |now| meter.show(now))?;
    drop(meter);
    args.results.present(&diagnosis, (&chip, &recorder), questions)
}
