//! Results as their readers want them. Each report is one value: [`Display`](std::fmt::Display)
//! gives its text and [`Serialize`](serde::Serialize) its JSON, so the two cannot disagree.

mod bench;
mod design;
mod diagnosis;
mod explanation;
mod fault;
mod wording;

pub use bench::{CheckReport, DevicesReport};
pub use design::DesignReport;
pub use diagnosis::DiagnosisReport;
pub use wording::{counted, literals};
