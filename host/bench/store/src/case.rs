//! The SQLite file itself.
//!
//! It uses a rollback journal, not a write-ahead log, so that the one file holds every committed
//! run and can be copied alone. A writer keeps its lock until it ends.

use std::path::{Path, PathBuf};
use std::time::Duration;

use backscan_chip::Description;
use backscan_diagnose::Options;
use backscan_netlist::Design;
use backscan_source::Source;
use rusqlite::{Connection, OpenFlags};

use crate::error::{Problem, damaged};
use crate::file::file_name;
use crate::rows::Record;
use crate::{CaseError, Subject};

/// "BkSc".
const APPLICATION_ID: u32 = 0x426b_5363;
const FORMAT: u32 = 3;
/// What makes format 2 of format 1, and so on.
const UPGRADES: [&str; FORMAT as usize - 1] =
    [include_str!("subject.sql"), include_str!("scan_tests.sql")];
/// Enough for a reader to finish. A writer keeps its lock, so waiting longer would not help.
const LOCK_WAIT: Duration = Duration::from_millis(500);

/// An open case file.
pub struct Case {
    connection: Connection,
    path: PathBuf,
    /// This program's row in `starts`; 0 when only reading.
    pub(crate) start: i64,
}

impl Case {
    /// Opens a case to add runs of `chip` to it, and creates it if there is none. One of an
    /// older format is brought up to date; one that is refused is left as it was.
    pub fn start(
        path: &Path,
        chip: &Description,
        subject: &Subject,
        options: &Options,
    ) -> Result<Self, CaseError> {
        let open = || {
            let mut case = Self::connect(path, OpenFlags::SQLITE_OPEN_CREATE)?;
            case.connection.execute_batch("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE")?;
            let format = case.format()?;
            match format {
                None => case.initialise(chip)?,
                Some(_) => case.check_same(chip)?,
            }
            if format != Some(FORMAT) {
                for upgrade in &UPGRADES[format.unwrap_or(1) as usize - 1..] {
                    case.connection.execute_batch(upgrade)?;
                }
                case.connection.pragma_update(None, "user_version", FORMAT)?;
            }
            subject.bind(&case.connection)?;
            let options = serde_json::to_string(options).map_err(damaged)?;
            let insert = "INSERT INTO starts (program, options) VALUES (?, ?)";
            case.connection.execute(insert, [env!("CARGO_PKG_VERSION"), &options])?;
            case.start = case.connection.last_insert_rowid();
            case.connection.execute_batch("COMMIT")?;
            tracing::info!(?path, resumed = format.is_some(), "opened the case");
            Ok(case)
        };
        open().map_err(|problem: Problem| problem.at(path))
    }

    /// Opens a case to read it.
    pub fn open(path: &Path) -> Result<Self, CaseError> {
        let open = || {
            if !path.exists() {
                return Err(Problem::Missing);
            }
            // Opened for writing if that is allowed, so that a commit cut short can be rolled back.
            let case = Self::connect(path, OpenFlags::empty())?;
            case.format()?.map(|_| case).ok_or(Problem::Foreign)
        };
        open().map_err(|problem| problem.at(path))
    }

    /// The chip and its design, as they were at the first start.
    pub fn description(&self) -> Result<Description, CaseError> {
        self.with_path(self.read_description())
    }

    /// The options of the latest start, with the default solver in place of one that is not built.
    pub fn options(&self) -> Result<Options, CaseError> {
        let query = "SELECT options, json_remove(options, '$.solver') FROM starts ORDER BY id DESC";
        let (all, without_solver): (String, String) =
            self.with_path(self.connection.query_row(query, [], |row| row.try_into()))?;
        let options = serde_json::from_str(&all).or_else(|_| serde_json::from_str(&without_solver));
        self.with_path(options.map_err(damaged))
    }

    /// The chip runs that the case has cost.
    pub fn runs(&self) -> Result<u64, CaseError> {
        let query = "SELECT coalesce(sum(crashes + timeouts + 1), 0) FROM requests WHERE id > 0";
        self.with_path(self.connection.query_row(query, [], |row| row.get(0)))
    }

    pub(crate) fn records(&self, chip: &Description) -> Result<Vec<Record>, CaseError> {
        self.with_path(Record::read_all(&self.connection, chip))
    }

    /// The starts, other than the latest, that ended because the chip would not crash.
    pub(crate) fn abandoned_starts(&self) -> Result<Vec<i64>, CaseError> {
        let query = "SELECT id FROM starts WHERE gave_up AND id < (SELECT max(id) FROM starts)";
        let mut query = self.with_path(self.connection.prepare(query))?;
        self.with_path(query.query_map([], |row| row.get(0)).and_then(Iterator::collect))
    }

    pub(crate) fn give_up(&self) -> Result<(), CaseError> {
        let update = "UPDATE starts SET gave_up = 1 WHERE id = ?";
        self.with_path(self.connection.execute(update, [self.start]).map(drop))
    }

    /// Returns once the record is on the disk.
    pub(crate) fn append(&self, record: &Record) -> Result<(), CaseError> {
        self.with_path(record.insert(&self.connection))
    }

    /// Names this file in an error.
    fn with_path<T>(&self, result: Result<T, impl Into<Problem>>) -> Result<T, CaseError> {
        result.map_err(|error| error.into().at(&self.path))
    }

    fn connect(path: &Path, flags: OpenFlags) -> Result<Self, Problem> {
        // With `./` in front, SQLite takes no name for a URI or for `:memory:`.
        let file = Path::new(".").join(path);
        let connection =
            Connection::open_with_flags(file, flags | OpenFlags::SQLITE_OPEN_READ_WRITE)?;
        connection.busy_timeout(LOCK_WAIT)?;
        Ok(Self { connection, path: path.into(), start: 0 })
    }

    /// The format of a case, or `None` for an empty file. Refuses all else.
    fn format(&self) -> Result<Option<u32>, Problem> {
        let query = "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema) \
                     FROM pragma_application_id, pragma_user_version";
        let header: (i64, u32, u32) = self.connection.query_row(query, [], |row| row.try_into())?;
        // SQLite takes a file of one byte for an empty one.
        let is_empty = || self.path.metadata().is_ok_and(|file| file.len() == 0);
        match header {
            (0, 0, 0) if is_empty() => Ok(None),
            (id, _, _) if id != i64::from(APPLICATION_ID) => Err(Problem::Foreign),
            (_, 0, _) => Err(damaged("it names no format")),
            (_, format @ ..=FORMAT, _) => Ok(Some(format)),
            (_, format, _) => Err(Problem::Newer(format)),
        }
    }

    fn initialise(&self, chip: &Description) -> Result<(), Problem> {
        self.connection.pragma_update(None, "application_id", APPLICATION_ID)?;
        self.connection.execute_batch(include_str!("schema.sql"))?;
        let files = chip.design().files.iter().map(|file| ("design", file));
        let liberty = chip.design().liberty.iter().map(|file| ("liberty", file));
        for (role, source) in [("chip", chip.chip_file())].into_iter().chain(files).chain(liberty) {
            let row = (role, file_name(source), source.text());
            self.connection.execute("INSERT INTO files VALUES (?, ?, ?)", row)?;
        }
        Ok(())
    }

    fn check_same(&self, chip: &Description) -> Result<(), Problem> {
        let stored = self.read_description()?;
        if stored.circuit().fingerprint() != chip.circuit().fingerprint() {
            return Err(Problem::Other("design"));
        }
        stored.is_same_chip(chip).then_some(()).ok_or(Problem::Other("debug block"))
    }

    fn read_description(&self) -> Result<Description, Problem> {
        let files = |role: &str| {
            let source = |row: &rusqlite::Row| {
                Ok(Source::new(row.get::<_, String>(0)?, row.get::<_, String>(1)?))
            };
            let query = "SELECT name, text FROM files WHERE role = ? ORDER BY rowid";
            let mut query = self.connection.prepare(query)?;
            query.query_map([role], source)?.collect::<Result<Vec<_>, _>>()
        };
        let (mut chip, mut design) = (files("chip")?.into_iter(), files("design")?.into_iter());
        let (chip, first) =
            chip.next().zip(design.next()).ok_or_else(|| damaged("a file is missing"))?;
        let design = Design::from(first).with(design, files("liberty")?);
        Description::from_sources(chip, design).map_err(damaged)
    }
}
