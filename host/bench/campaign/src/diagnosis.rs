//! The diagnosis of one grid point, into its own case file.
//!
//! A crash that the chip still holds may come from another test or other conditions. So the
//! analysis starts from the dump that the survey saved for this point.

use std::path::Path;
use std::time::Instant;

use backscan_chip::{Answer, Breakpoint, Chip, ChipError, Response, ScanTest, Snapshot};
use backscan_core::Limit;
use backscan_diagnose::{Error, Progress, diagnose};
use backscan_driver::Bench;
use backscan_store::{Case, CaseError, Dump, Recorder, Subject};

use crate::context::{Context, HEARTBEAT};
use crate::error::{JobError, Problem};
use crate::folder::CASE;
use crate::grid::GridPoint;
use crate::ledger::{DiagnosisSummary, Ledger, PointRow};
use crate::quota::RunQuota;

/// Starts or resumes the case, on a bench that is set up for the grid point.
pub(crate) fn run(
    context: &Context,
    point: GridPoint,
    row: &PointRow,
    bench: &mut Bench,
) -> Result<(), JobError> {
    let (chip, ledger) = (&context.plan.chip, &context.ledger);
    let options = context.plan.file.diagnose.options();
    let folder = context.folder.path.join(&row.folder);
    let dump = Dump::read(&folder.join(row.exemplar.as_deref().unwrap_or_default()));
    let dump = dump.map_err(|error| JobError::Point(error.to_string()))?;
    // If the netlist has been reordered since, the dump's bits no longer match its flops.
    let crash = dump.description.is_same_chip(chip).then_some(dump.snapshot);
    bench.request_self_test();
    let mut live = QuotaChip { bench, quota: &context.quota, crash, was_refused: false };

    ledger.set_finding(row.id, None, None)?;
    let chip_id = Some(point.bench.chip_id.to_string());
    let subject = Subject { chip_id, test_id: Some(point.to_string()) };
    let mut recorder = Case::start(&folder.join(CASE), chip, &subject, &options)
        .and_then(|case| Recorder::recording(case, chip, &mut live))
        .map_err(|error| match error.is_storage() {
            true => Problem::storage(error).into(),
            false => JobError::Point(error.to_string()),
        })?;

    let mut last_heartbeat = Instant::now();
    let mut show = |now: Progress| {
        if last_heartbeat.elapsed() >= HEARTBEAT {
            last_heartbeat = Instant::now();
            // Only for the status. The count that matters is written, and checked, below.
            let _ = ledger.set_case_runs(row.id, now.runs);
        }
    };
    let outcome = diagnose(chip, &mut recorder, &options, &context.cancel, &mut show);
    ledger.set_case_runs(row.id, recorder.runs())?;
    let limit = outcome.as_ref().map(|diagnosis| diagnosis.findings.limit);
    if let Ok(Some(Limit::Unrepeatable)) | Err(Error::NeverCrashed { .. }) = limit {
        recorder.give_up().map_err(Problem::storage)?;
    }
    let diagnosis = outcome.map_err(|error| match error {
        Error::Chip(cause) if cause.is::<CaseError>() => Problem::storage(cause).into(),
        Error::Chip(cause) => JobError::bench(cause),
        error => JobError::Point(error.to_string()),
    })?;

    drop(recorder);
    let is_cut_short = live.was_refused || diagnosis.findings.limit == Some(Limit::Interrupted);
    let settled_under = (!is_cut_short).then_some(context.options_json.as_str());
    ledger.set_finding(row.id, Some(&DiagnosisSummary::of(&diagnosis.findings)), settled_under)?;
    if is_cut_short { Err(JobError::Cancelled) } else { Ok(()) }
}

/// Copies each unfinished case's count of runs into the ledger, whose count lags after a kill.
pub(crate) fn count_runs(folder: &Path, ledger: &Ledger) -> Result<(), Problem> {
    for row in ledger.chosen()?.iter().filter(|row| row.settled_under.is_none()) {
        // A case that cannot be read is reported when its turn comes.
        if let Ok(runs) = Case::open(&folder.join(&row.folder).join(CASE)).and_then(|c| c.runs()) {
            ledger.set_case_runs(row.id, runs)?;
        }
    }
    Ok(())
}

/// A live chip whose runs are taken from the campaign's quota.
struct QuotaChip<'a> {
    bench: &'a mut dyn Chip,
    quota: &'a RunQuota,
    crash: Option<Snapshot>,
    was_refused: bool,
}

impl Chip for QuotaChip<'_> {
    fn held_crash(&mut self) -> Result<Option<Snapshot>, ChipError> {
        Ok(self.crash.clone())
    }

    fn run(&mut self, breakpoint: &Breakpoint, trials: u32) -> Result<Answer, ChipError> {
        let granted = self.quota.take(trials);
        if granted == 0 {
            self.was_refused = true;
            return Err(ChipError::OutOfRuns);
        }
        let answer = self.bench.run(breakpoint, granted);
        let made = answer.as_ref().map_or(0, Answer::runs);
        self.quota.give_back(u64::from(granted).saturating_sub(made));
        answer
    }

    fn scan_test(&mut self, test: &ScanTest) -> Result<Response, ChipError> {
        self.bench.scan_test(test)
    }
}
