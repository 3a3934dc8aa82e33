//! Results as their readers want them. Each report is one value: [`Display`](std::fmt::Display)
//! gives its text and [`Serialize`](serde::Serialize) its JSON, so the two cannot disagree.

mod bench;
mod bulk;
mod design;
mod diagnosis;
mod explanation;
mod fault;
mod localization;
mod models;
mod partition;
mod repair;
mod triage;
mod wording;

pub use bench::{CheckReport, DevicesReport};
pub use bulk::BulkReport;
pub use design::DesignReport;
pub use diagnosis::DiagnosisReport;
pub use localization::LocalizationReport;
pub use partition::PartitionReport;
pub use repair::RepairReport;
pub use triage::TriageReport;
pub use wording::{counted, literals};

/// Raised when a field changes its meaning. New fields do not raise it.
const JSON_VERSION: u32 = 1;

/// A text lists this many suspects unless asked for all.
const SHOWN_SUSPECTS: usize = 20;
