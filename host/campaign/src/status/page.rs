//! The status in tables, and as a page.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use backscan_report::{Page, Table, TriageReport, counted};

use super::{CellStatus, Status, word};
use crate::error::first_line;

impl Status {
    /// The folders of the cells that have failed.
    pub fn evidence(&self) -> Vec<PathBuf> {
        self.cells.iter().filter(|cell| cell.dumps > 0).map(|cell| self.folder_of(cell)).collect()
    }

    /// `triage` is that of the [evidence](Self::evidence), if there is any.
    pub fn page(&self, triage: Option<&TriageReport>) -> Page<'static> {
        let (mut answer, (causes, loose)) =
            (self.answer(), triage.map_or((0, 0), |own| own.counts()));
        if causes > 0 {
            answer.headline += &format!(" {}.", counted(causes, "likely cause"));
            answer.sureness.push(
                "The groups are a guess at common causes. Each failure keeps all its suspects."
                    .into(),
            );
            answer.next.push(
                "Start with one file of each group: `backscan report` shows its evidence.".into(),
            );
        }
        if loose > 0 {
            answer.sureness.push(format!("No group was found for {}.", counted(loose, "file")));
            answer.next.push("`backscan triage` lists the files that are in no group.".into());
        }
        let cells: HashMap<PathBuf, &CellStatus> =
            self.cells.iter().map(|cell| (self.folder_of(cell), cell)).collect();
        let source = |file: &str| {
            let cell = Path::new(file).parent().and_then(|folder| cells.get(folder));
            cell.map_or(file.into(), ToString::to_string)
        };
        let own = [self.diagnosis_table(), self.trouble_table(), self.bench_table()];
        let tables = triage.map(|own| own.table(source)).into_iter().chain(own);
        Page::of_campaign(self.folder.clone(), answer, self.plots(), tables.collect())
    }

    pub(super) fn bench_table(&self) -> Table {
        let rows = self.benches.iter().map(|bench| {
            let cells = self.cells.iter().filter(|cell| cell.chip_id == bench.chip_id);
            let (passes, failures) = cells.fold((0, 0), |(p, f), c| (p + c.passes, f + c.failures));
            let note = bench.note.as_ref().map(|note| format!(": {}", first_line(note)));
            let state = word(bench.state).replace('-', " ") + &note.unwrap_or_default();
            vec![
                bench.name.clone(),
                bench.chip_id.clone(),
                passes.to_string(),
                failures.to_string(),
                state,
            ]
        });
        Table {
            title: "Benches",
            head: &["Bench", "Chip", "Pass", "Fail", "State"],
            rows: rows.collect(),
        }
    }

    fn diagnosis_table(&self) -> Table {
        let rows = self.cells.iter().filter_map(|cell| {
            let case = cell.diagnosis.as_ref()?;
            Some(vec![cell.to_string(), case.to_string(), format!("{}/{}", self.folder, case.case)])
        });
        Table { title: "Diagnoses", head: &["Cell", "Result", "Case file"], rows: rows.collect() }
    }

    fn trouble_table(&self) -> Table {
        let rows = self
            .cells
            .iter()
            .filter_map(|cell| Some(vec![cell.to_string(), cell.trouble.clone()?]));
        Table { title: "Passed over", head: &["Cell", "Cause"], rows: rows.collect() }
    }

    fn folder_of(&self, cell: &CellStatus) -> PathBuf {
        Path::new(&self.folder).join(&cell.folder)
    }
}
