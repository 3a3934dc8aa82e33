//! What an analysis may spend, and the limits that it can run into.
//!
//! Budgets count work, not time, so that a result is the same on every machine. Only cancellation
//! depends on the clock. Whatever a limit leaves undecided stays a suspect.

use serde::Serialize;

use crate::cancel::Cancel;
use crate::solver::Backend;

/// The solver of one analysis, and the bounds on its work.
#[derive(Clone, Debug)]
pub struct Budget {
    /// The SAT solver.
    pub solver: Backend,
    /// The conflicts after which any one call of the solver gives up.
    pub max_conflicts: u32,
    /// The memory that one formula may take.
    pub max_bytes: usize,
    /// Ends the work at once, also inside the solver.
    pub cancel: Cancel,
}

/// How much one answer of the solver is worth.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effort {
    /// One of thousands of samples, none of which matters by itself.
    Sample,
    /// One step toward a backbone. A partial backbone is still true.
    Backbone,
    /// The answer only saves later work or chip runs.
    Shortcut,
    /// The answer narrows a window of cycles.
    Narrow,
    /// The answer decides whether one candidate stays.
    Decide,
    /// The answer decides many candidates, or is the proof that the user asked for.
    Full,
}

/// What cut an analysis short. Its list may then be too long. Only under [`Limit::Baseline`] can it
/// be too short.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Limit {
    /// Ctrl-C, or the time limit.
    Interrupted,
    /// A formula was too large or too hard.
    Solver,
    /// There are too many bridges to examine, so some are listed by one of their nets only.
    Pairs,
    /// There are too many sets of faults to examine, so one suspect stands for them.
    Sets,
    /// The allowed chip runs were spent.
    Runs,
    /// Going further back from the crash no longer shortened the list.
    Patience,
    /// Runs repeat too seldom, or no longer, to confirm all that they seem to show.
    Unrepeatable,
    /// The case file that is being replayed has no answer to the next request.
    Recording,
    /// The succinct model of memories may have too few buses for the real fault, so what it did not
    /// propose is listed unconfirmed.
    Buses,
    /// The published sliding-window method confirms nothing, and can miss the real fault.
    Baseline,
}

impl Budget {
    /// The default of `--max-conflicts`.
    pub const MAX_CONFLICTS: u32 = 200_000;

    /// The default bounds. A formula may take 1 GiB, since each core may be building one.
    pub fn new(solver: Backend, cancel: &Cancel) -> Self {
        let cancel = cancel.clone();
        Self { solver, max_conflicts: Self::MAX_CONFLICTS, max_bytes: 1 << 30, cancel }
    }

    /// Whether the work is to stop.
    #[inline]
    pub fn is_cancelled(&self) -> bool {
        self.cancel.is_set()
    }

    /// Fails if the work is to stop.
    pub fn check(&self) -> Result<(), Limit> {
        if self.is_cancelled() { Err(Limit::Interrupted) } else { Ok(()) }
    }

    /// The conflicts that one call may take. Most calls take none, so these bound only the rare hard
    /// ones: the less a kind of call is worth and the more often it is made, the sooner it gives up.
    pub(crate) fn conflicts(&self, effort: Effort) -> u32 {
        self.max_conflicts.min(match effort {
            Effort::Sample => 200,
            Effort::Backbone => 1_000,
            Effort::Shortcut => 2_000,
            Effort::Narrow => 5_000,
            Effort::Decide => 50_000,
            Effort::Full => u32::MAX,
        })
    }
}

impl Default for Budget {
    fn default() -> Self {
        Self::new(Backend::default(), &Cancel::default())
    }
}
