//! How far a campaign has come, read from its folder alone, whether or not it is running.

mod answer;
mod crashes;
mod export;
mod page;
mod shmoo;
mod text;

use std::collections::BTreeMap;
use std::path::Path;

pub use export::export_runs;
use rusqlite::{Connection, OptionalExtension, Row};
use serde::Serialize;

use crate::CampaignError;
use crate::error::Problem;
use crate::folder::{CASE, Folder};
use crate::ledger::{self, Axis, BenchState, DiagnosisSummary, PlanSummary, State, from_name};

/// A campaign at one instant. [`Display`](std::fmt::Display) gives its text, with the shmoo plots.
#[derive(Serialize)]
pub struct Status {
    folder: String,
    state: State,
    complete: bool,
    chip_runs: u64,
    seconds: f64,
    cells_done: usize,
    cells_planned: usize,
    #[serde(flatten)]
    outline: PlanSummary,
    benches: Vec<BenchStatus>,
    cells: Vec<PointStatus>,
}

#[derive(Serialize)]
struct BenchStatus {
    name: String,
    chip_id: String,
    state: BenchState,
    note: Option<String>,
}

#[derive(Serialize)]
struct PointStatus {
    chip_id: String,
    test: String,
    conditions: BTreeMap<String, String>,
    passes: u64,
    failures: u64,
    dumps: u64,
    folder: String,
    trouble: Option<String>,
    diagnosis: Option<CaseStatus>,
}

#[derive(Serialize)]
struct CaseStatus {
    case: String,
    exemplar: String,
    chip_runs: u64,
    ended: bool,
    #[serde(flatten)]
    finding: Option<DiagnosisSummary>,
}

/// Indices into the lists of the latest plan.
struct GridPosition {
    test: usize,
    bench: usize,
    /// One for each condition.
    values: Vec<usize>,
}

impl Status {
    /// Reads a campaign's folder, while the campaign may be at work in it.
    pub fn read(folder: &Path) -> Result<Self, CampaignError> {
        // "Running" without the lock means killed. The lock is tested before and after the read,
        // because the campaign may start or end in between.
        let was_locked = Folder::is_locked(folder);
        let mut status = ledger::open_to_read(folder)
            .and_then(|ledger| Self::from_ledger(&ledger, folder))
            .map_err(|problem| problem.at(folder))?;
        if status.is_running() && !was_locked && !Folder::is_locked(folder) {
            status.state = State::Interrupted;
        }
        if !status.is_running() {
            for bench in status.benches.iter_mut().filter(|b| b.state != BenchState::SetAside) {
                (bench.state, bench.note) = (BenchState::Idle, None);
            }
        }
        Ok(status)
    }

    /// Whether a program is at work on the campaign.
    pub fn is_running(&self) -> bool {
        self.state == State::Running
    }

    fn from_ledger(ledger: &Connection, folder: &Path) -> Result<Self, Problem> {
        let query = "SELECT outline, coalesce(ending, 'running') FROM starts ORDER BY id DESC";
        let latest = ledger.query_row(query, [], |row| row.try_into()).optional()?;
        let (outline, state): (String, String) = latest.ok_or(Problem::Missing)?;
        let (outline, state): (PlanSummary, State) =
            (serde_json::from_str(&outline)?, from_name(state)?);

        let bench = |row: &Row| -> Result<_, Problem> {
            let (name, chip_id, state, note) = row.try_into()?;
            Ok(BenchStatus { name, chip_id, state: from_name(state)?, note })
        };
        let mut query = ledger.prepare("SELECT name, chip_id, state, note FROM benches")?;
        let benches: Vec<_> = query.query_and_then([], bench)?.collect::<Result<_, _>>()?;
        let mut query = ledger.prepare(
            "SELECT cells.*, (SELECT count(*) FROM dumps WHERE cell = id) AS dumps
             FROM cells LEFT JOIN benches USING (chip_id)
             ORDER BY benches.rowid NULLS LAST, chip_id, id",
        )?;
        let cells: Vec<_> =
            query.query_and_then([], PointStatus::read)?.collect::<Result<_, _>>()?;

        let sizes = outline.conditions.iter().map(|axis| axis.values.len());
        let cells_planned =
            sizes.chain([benches.len(), outline.tests.len()]).fold(1, usize::saturating_mul);
        let mut status = Self {
            folder: folder.display().to_string(),
            state,
            complete: false,
            chip_runs: ledger.query_row(ledger::SPENT, [], |row| row.get(0))?,
            seconds: ledger.query_row(ledger::SECONDS, [], |row| row.get(0))?,
            cells_done: 0,
            cells_planned,
            outline,
            benches,
            cells,
        };
        let planned = || status.cells.iter().filter(|point| status.position(point).is_some());
        let done = planned().filter(|c| c.passes + c.failures >= status.outline.repeats).count();
        let are_diagnosed = planned().flat_map(|point| &point.diagnosis).all(|case| case.ended);
        status.complete = state == State::Finished && done == cells_planned && are_diagnosed;
        status.cells_done = done;
        Ok(status)
    }

    /// The grid points that were passed over, each with the cause.
    fn troubles(&self) -> impl Iterator<Item = (&PointStatus, &str)> {
        self.cells.iter().filter_map(|point| Some((point, point.trouble.as_deref()?)))
    }

    /// Where a grid point is in the latest plan; `None` if the plan no longer has it.
    fn position(&self, point: &PointStatus) -> Option<GridPosition> {
        let PlanSummary { tests, conditions, .. } = &self.outline;
        let value_index = |axis: &Axis| {
            let value = point.conditions.get(&axis.name)?;
            axis.values.iter().position(|other| other == value)
        };
        (point.conditions.len() == conditions.len()).then_some(GridPosition {
            test: tests.iter().position(|test| *test == point.test)?,
            bench: self.benches.iter().position(|bench| bench.chip_id == point.chip_id)?,
            values: conditions.iter().map(value_index).collect::<Option<_>>()?,
        })
    }
}

impl PointStatus {
    fn read(row: &Row) -> Result<Self, Problem> {
        let text = |column| row.get::<_, Option<String>>(column);
        let folder: String = row.get("folder")?;
        let case = |exemplar| -> Result<_, Problem> {
            Ok(CaseStatus {
                case: format!("{folder}/{CASE}"),
                exemplar: format!("{folder}/{exemplar}"),
                chip_runs: row.get("case_runs")?,
                ended: text("settled_under")?.is_some(),
                finding: text("finding")?.as_deref().map(DiagnosisSummary::parse).transpose()?,
            })
        };
        Ok(Self {
            chip_id: row.get("chip_id")?,
            test: row.get("test")?,
            conditions: serde_json::from_str(&row.get::<_, String>("conditions")?)?,
            passes: row.get("passes")?,
            failures: row.get("failures")?,
            dumps: row.get("dumps")?,
            trouble: text("trouble")?,
            diagnosis: text("exemplar")?.map(case).transpose()?,
            folder,
        })
    }
}
