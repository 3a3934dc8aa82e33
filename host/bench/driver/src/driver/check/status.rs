//! What a step of the check comes to.

use serde::Serialize;

use crate::Result;

/// With what was found.
pub(super) type Step = Result<(Status, String)>;

/// How a step went.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Status {
    /// All is well.
    Ok,
    /// A diagnosis is possible, at a cost.
    Warning,
    /// A diagnosis is not possible.
    Failed,
    /// The step was left out.
    Skipped,
}
