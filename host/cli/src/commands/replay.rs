//! `backscan replay`.

use std::path::PathBuf;

use anyhow::Result;
use backscan_store::{Case, Recorder};

use crate::progress::Meter;
use crate::results::Results;
use crate::signals;

/// Repeat a diagnosis from its case file alone
#[derive(clap::Args)]
#[command(after_help = "Example:\n  backscan replay crash.case --explain U34 --vectors vectors")]
pub(crate) struct Args {
    /// A case file that `diagnose` wrote
    case: PathBuf,
    #[command(flatten)]
    results: Results,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    let case = Case::open(&args.case)?;
    let (chip, options) = (case.description()?, case.options()?);
    let questions = args.results.questions(chip.circuit())?;
    let mut recorder = Recorder::replaying(case, &chip)?;

    let stop = signals::stop_flag()?;
    let mut meter = Meter::start("replaying");
    let diagnosis =
        backscan_diagnose::diagnose(&chip, &mut recorder, &options, &stop, &mut |now| {
            meter.show(now)
        })?;
    drop(meter);
    args.results.present(&diagnosis, recorder.runs(), questions)
}
