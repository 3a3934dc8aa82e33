//! What ends a campaign, and what only holds up a part of it.

use std::fmt::Display;
use std::path::{Path, PathBuf};

/// Why a campaign cannot start, go on, or be shown.
#[derive(Debug, thiserror::Error)]
#[error("campaign {}: {problem}", folder.display())]
pub struct CampaignError {
    folder: PathBuf,
    problem: Problem,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Problem {
    #[error("it has not been started\n  help: `backscan campaign run` starts it; check --out")]
    Missing,
    #[error("its ledger is not Backscan's\n  help: name another folder with --out")]
    Foreign,
    #[error("it has format {0}, which is newer than this program\n  help: upgrade Backscan")]
    Newer(u32),
    #[error("it is running already\n  help: `backscan campaign status` shows how far it is")]
    Locked,
    #[error(
        "it holds runs of another design or debug block\n  \
         help: evidence must not be mixed; name a new folder with --out"
    )]
    OtherDesign,
    #[error(
        "{kind} `{name}` has runs as {before}, but the plan now says {now}\n  \
         help: evidence must not be mixed; give it a new name, or name a new folder with --out"
    )]
    Redefined { kind: &'static str, name: String, before: String, now: String },
    #[error("its ledger is damaged: {0}\n  help: restore a copy; its dumps and cases stand alone")]
    Damaged(String),
    #[error(
        "{0}\n  help: check that you may write to the folder, and that the disk has room; \
         all finished runs are kept, and the same command resumes"
    )]
    Storage(String),
    #[error(
        "cannot open its ledger, or write to it\n  help: check the permissions of the folder and \
         its files; all finished runs are kept, and the same command resumes"
    )]
    ReadOnly,
    #[error("cannot choose the exemplars: {0}\n  note: all runs are kept")]
    Exemplars(backscan_store::DumpError),
    #[error("every bench was set aside\n  help: mend them; the same command resumes")]
    NoBenchLeft,
}

impl Problem {
    pub(crate) fn at(self, folder: &Path) -> CampaignError {
        CampaignError { folder: folder.into(), problem: self }
    }

    /// Keeps only the cause's first line, since its `help:` is meant for another command.
    pub(crate) fn storage(cause: impl Display) -> Self {
        Self::Storage(first_line(cause))
    }
}

impl From<rusqlite::Error> for Problem {
    fn from(error: rusqlite::Error) -> Self {
        use rusqlite::ErrorCode::*;
        match error.sqlite_error_code() {
            Some(NotADatabase) => Self::Foreign,
            Some(ReadOnly | CannotOpen) => Self::ReadOnly,
            Some(DatabaseCorrupt) | None => Self::Damaged(error.to_string()),
            Some(_) => Self::storage(format_args!("cannot use its ledger: {error}")),
        }
    }
}

impl From<serde_json::Error> for Problem {
    fn from(error: serde_json::Error) -> Self {
        Self::Damaged(error.to_string())
    }
}

/// Why the work on a grid point stopped before its end.
pub(crate) enum JobError {
    /// The bench or one of the user's commands failed. Trying again may help.
    Bench(String),
    /// This grid point cannot be done, and trying again would not help.
    Point(String),
    /// The campaign is ending.
    Cancelled,
    /// Evidence cannot be kept, so no more runs may be made.
    Fatal(Problem),
}

impl JobError {
    pub(crate) fn bench(cause: impl Display) -> Self {
        Self::Bench(cause.to_string())
    }
}

impl From<Problem> for JobError {
    fn from(problem: Problem) -> Self {
        Self::Fatal(problem)
    }
}

pub(crate) fn first_line(text: impl Display) -> String {
    text.to_string().lines().next().unwrap_or_default().into()
}
