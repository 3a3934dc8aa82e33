//! The ledger's SQLite file.
//!
//! It has a rollback journal. A write-ahead log, as older ledgers have, takes shared memory, which
//! NFS lacks, and cannot be read without the right to write. So readers hold up the campaign's
//! commits, and must be brief.

use std::fs::File;
use std::ops::Deref;
use std::path::Path;
use std::time::Duration;

use rusqlite::{Connection, ErrorCode, OpenFlags};
use tempfile::TempDir;

use crate::error::Problem;

const NAME: &str = "ledger.db";
/// "BkSl".
const APPLICATION_ID: u32 = 0x426b_536c;
const FORMAT: u32 = 1;
/// Far longer than any reader takes, even with millions of runs on a slow file server.
const LOCK_WAIT: Duration = Duration::from_secs(60);
/// Rows are added at the end and not read again, so a larger cache would only grow.
const CACHE_PAGES: u32 = 128;

pub(super) fn open_to_write(folder: &Path) -> Result<Connection, Problem> {
    let mut connection = connect(folder, OpenFlags::SQLITE_OPEN_CREATE)?;
    let is_blank = is_blank(&connection)?;
    // While an older ledger is being read, it keeps its log until the next start.
    match connection.execute_batch("PRAGMA journal_mode = DELETE") {
        Err(error) if error.sqlite_error_code() == Some(ErrorCode::DatabaseBusy) => {}
        outcome => outcome?,
    }
    connection.execute_batch("PRAGMA synchronous = FULL")?;
    if is_blank {
        let all = connection.transaction()?;
        all.pragma_update(None, "application_id", APPLICATION_ID)?;
        all.pragma_update(None, "user_version", FORMAT)?;
        all.execute_batch(include_str!("schema.sql"))?;
        all.commit()?;
    }
    Ok(connection)
}

/// A ledger in a transaction, so that all reads see one consistent state.
pub(crate) struct Reader {
    connection: Connection,
    _copy: Option<TempDir>,
}

impl Deref for Reader {
    type Target = Connection;

    fn deref(&self) -> &Connection {
        &self.connection
    }
}

pub(crate) fn open_to_read(folder: &Path) -> Result<Reader, Problem> {
    if !folder.join(NAME).exists() {
        return Err(Problem::Missing);
    }
    match begin_reading(folder) {
        // SQLite must write to undo the commit that a kill cut short, or to read a write-ahead log.
        // No campaign is at work then, so a copy is consistent.
        Err(refusal @ Problem::ReadOnly) => {
            let copy = copy_of(folder).map_err(|_| refusal)?;
            Ok(Reader { connection: begin_reading(copy.path())?, _copy: Some(copy) })
        }
        connection => Ok(Reader { connection: connection?, _copy: None }),
    }
}

fn copy_of(folder: &Path) -> std::io::Result<TempDir> {
    let copy = TempDir::new()?;
    let names = ["", "-journal", "-wal"].map(|end| format!("{NAME}{end}"));
    for name in names.iter().filter(|name| folder.join(name).exists()) {
        // Not `fs::copy`, which would keep the permissions.
        std::io::copy(
            &mut File::open(folder.join(name))?,
            &mut File::create(copy.path().join(name))?,
        )?;
    }
    Ok(copy)
}

fn begin_reading(folder: &Path) -> Result<Connection, Problem> {
    let connection = connect(folder, OpenFlags::empty())?;
    connection.execute_batch("BEGIN")?;
    if is_blank(&connection)? { Err(Problem::Missing) } else { Ok(connection) }
}

fn connect(folder: &Path, flags: OpenFlags) -> Result<Connection, Problem> {
    // With `./` in front, SQLite takes no name for a URI.
    let file = Path::new(".").join(folder).join(NAME);
    let connection = Connection::open_with_flags(file, flags | OpenFlags::SQLITE_OPEN_READ_WRITE)?;
    connection.busy_timeout(LOCK_WAIT)?;
    connection.pragma_update(None, "cache_size", CACHE_PAGES)?;
    Ok(connection)
}

/// Tells an empty file from a ledger of a known format, and refuses all else.
fn is_blank(connection: &Connection) -> Result<bool, Problem> {
    let query = "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema) \
                 FROM pragma_application_id, pragma_user_version";
    let header: (i64, u32, u32) = connection.query_row(query, [], |row| row.try_into())?;
    match header {
        (0, 0, 0) => Ok(true),
        (id, _, _) if id != i64::from(APPLICATION_ID) => Err(Problem::Foreign),
        (_, FORMAT, _) => Ok(false),
        (_, format, _) => Err(Problem::Newer(format)),
    }
}
