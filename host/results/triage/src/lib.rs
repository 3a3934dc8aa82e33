//! From many failures to a few likely causes.
//!
//! After Poulos and Veneris, "Failure Triage in RTL Regression Verification": rank each failure's
//! suspects, and cluster the failures by them. Triage only orders and groups. It never removes a
//! suspect, and it reads and writes no file but a [`History`].

mod affinity;
mod classifier;
mod failure;
mod features;
mod fit;
mod grouping;
mod history;
mod implications;
mod resemblance;
mod svm;
mod triage;

pub use failure::{DesignId, Failure, RatedSuspect};
pub use features::Features;
pub use fit::{Advantage, Fit, Inconclusive, LONGEST_LIST, ModelFit, SHORT_LIST};
pub use history::{History, NewFailure};
pub use implications::Implications;
pub use triage::{Group, Triage};
