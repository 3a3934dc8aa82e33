//! Requests and their answers as rows of the tables `requests` and `scan_tests`.

use backscan_chip::{Answer, Breakpoint, Description, End, Recorded, Response, Snapshot};
use backscan_trace::Cube;
use index_vec::Idx;
use rusqlite::{Connection, Row, params};

use crate::error::{Problem, damaged};

pub(crate) struct Record {
    /// From 1; 0 for the crash that the chip held.
    pub(crate) id: u64,
    pub(crate) start: i64,
    /// The most trials that were asked for.
    pub(crate) trials: u32,
    pub(crate) recorded: Recorded,
}

impl Record {
    /// The answer, if this is no scan test.
    pub(crate) fn answer(&self) -> Option<&Answer> {
        match &self.recorded {
            Recorded::Run(_, answer) => Some(answer),
            Recorded::ScanTest(..) => None,
        }
    }

    pub(crate) fn insert(&self, connection: &Connection) -> rusqlite::Result<()> {
        match &self.recorded {
            Recorded::Run(breakpoint, answer) => self.insert_run(connection, breakpoint, answer),
            Recorded::ScanTest(loaded, Response { state, inputs }) => {
                let bits = [loaded.to_string(), inputs.to_string(), state.to_string()];
                let values = params![self.id, self.start, bits[0], bits[1], bits[2]];
                connection
                    .execute("INSERT INTO scan_tests VALUES (?, ?, ?, ?, ?)", values)
                    .map(drop)
            }
        }
    }

    fn insert_run(
        &self,
        connection: &Connection,
        breakpoint: &Breakpoint,
        answer: &Answer,
    ) -> rusqlite::Result<()> {
        let (ending, seen) = match &answer.end {
            End::Hit(seen) => ("hit", Some(seen)),
            End::Crash(seen) => ("crash", Some(seen)),
            End::Timeout => ("timeout", None),
            End::Aborted => ("aborted", None),
        };
        let insert = "INSERT INTO requests VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)";
        let values = params![
            self.id,
            self.start,
            breakpoint.state.to_string(),
            breakpoint.cycle.map(u64::cast_signed),
            self.trials,
            answer.crashes,
            answer.timeouts,
            ending,
            seen.map(|seen| seen.state.to_string()),
            seen.map(|seen| seen.stepped),
            seen.map(|seen| seen.before_crash),
            seen.map(|seen| seen.signature.to_string()),
            seen.map(|seen| seen.inputs.to_string()),
            seen.and_then(|seen| seen.cycle).map(u64::cast_signed),
            seen.map(|seen| seen.trace.iter().map(|row| format!("{row}\n")).collect::<String>()),
        ];
        connection.execute(insert, values).map(drop)
    }

    /// In the order in which they were made.
    pub(crate) fn read_all(
        connection: &Connection,
        chip: &Description,
    ) -> Result<Vec<Self>, Problem> {
        let mut query = connection.prepare("SELECT * FROM requests")?;
        let runs = query.query_and_then([], |row| Self::read_run(row, chip))?;
        let mut records: Vec<Self> = runs.collect::<Result<_, _>>()?;
        if connection.table_exists(None, "scan_tests")? {
            let mut query = connection.prepare("SELECT * FROM scan_tests")?;
            for record in query.query_and_then([], |row| Self::read_scan_test(row, chip))? {
                records.push(record?);
            }
        }
        records.sort_by_key(|record| record.id);
        Ok(records)
    }

    fn read_scan_test(row: &Row, chip: &Description) -> Result<Self, Problem> {
        let (flops, inputs) = (chip.circuit().flops().len(), chip.circuit().inputs().len());
        let text = |column| row.get::<_, String>(column);
        let response = Response {
            state: cube(&text("unloaded")?, flops)?,
            inputs: cube(&text("inputs")?, inputs)?,
        };
        let recorded = Recorded::ScanTest(cube(&text("loaded")?, flops)?, response);
        Ok(Self { id: row.get("id")?, start: row.get("start")?, trials: 0, recorded })
    }

    fn read_run(row: &Row, chip: &Description) -> Result<Self, Problem> {
        let (flops, inputs) = (chip.circuit().flops().len(), chip.circuit().inputs().len());
        let text = |column| row.get::<_, String>(column);
        let cycle = |column| row.get::<_, Option<i64>>(column).map(|c| c.map(i64::cast_unsigned));
        let snapshot = || -> Result<Snapshot, Problem> {
            let trace_row = |line: &str| cube(line, chip.traced().len());
            Ok(Snapshot {
                state: cube(&text("state")?, flops)?,
                stepped: row.get("stepped")?,
                before_crash: row.get("before_crash")?,
                signature: cube(&text("signature")?, flops)?,
                inputs: cube(&text("inputs")?, inputs)?,
                cycle: cycle("cycle")?,
                trace: text("trace")?.lines().map(trace_row).collect::<Result<_, _>>()?,
            })
        };
        let end = match text("ending")?.as_str() {
            "hit" => End::Hit(snapshot()?),
            "crash" => End::Crash(snapshot()?),
            "timeout" => End::Timeout,
            "aborted" => End::Aborted,
            _ => return Err(damaged("a run has an unknown ending")),
        };
        let state = cube(&text("breakpoint")?, flops)?;
        let breakpoint = Breakpoint { state, cycle: cycle("stop_cycle")? };
        let answer = Answer { crashes: row.get("crashes")?, timeouts: row.get("timeouts")?, end };
        Ok(Self {
            id: row.get("id")?,
            start: row.get("start")?,
            trials: row.get("trials")?,
            recorded: Recorded::Run(breakpoint, answer),
        })
    }
}

pub(crate) fn cube<I: Idx>(text: &str, width: usize) -> Result<Cube<I>, String> {
    let cube = text.parse::<Cube<I>>().map_err(|error| error.to_string())?;
    let wrong = || format!("a run has {} bits where {width} belong", text.len());
    (cube.width() == width).then_some(cube).ok_or_else(wrong)
}
