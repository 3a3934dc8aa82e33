//! Results as their readers want them. Each report is one value: [`Display`](std::fmt::Display)
//! gives its text and [`Serialize`](serde::Serialize) its JSON, so the two cannot disagree.
//! `{:#}` adds a terminal's colours, and `{:+}` lists all that the JSON does.
//! A [`Page`] has the same answer, and the evidence, as HTML.

mod answer;
mod design;
mod diagnosis;
mod explanation;
mod localization;
mod models;
mod page;
mod partition;
mod repair;
mod suspects;
mod triage;
mod wording;

pub use answer::Answer;
pub use design::DesignReport;
pub use diagnosis::{BenchTime, DiagnosisReport};
pub use localization::LocalizationReport;
pub use page::{Mark, Page, Plot, Table};
pub use partition::PartitionReport;
pub use repair::RepairReport;
pub use triage::{Skipped, TriageReport, write_skipped};
pub use wording::{counted, grouped, literals, shortlist};
