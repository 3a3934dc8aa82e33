//! Why a diagnosis fails, or a planner stops early.

use backscan_chip::ChipError;
use backscan_core::Limit;

/// Why there is no diagnosis.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// There is no failure to explain.
    #[error(
        "the chip did not crash in {runs} runs, so there is nothing to diagnose\n  \
         help: check that the failing test is loaded and the crash signal wired; \
         raise --timeout if the crash comes late, or --attempts if it is rare; \
         add --hang if the chip stops making progress and raises no signal"
    )]
    NeverCrashed {
        /// The runs tried.
        runs: u64,
    },
    /// The debug block does not behave as described, so none of its evidence can be trusted.
    #[error(
        "run {run} stopped in a state that does not match its breakpoint\n  \
         help: check the order and inversions of the `state`, `value` and `mask` fields in \
         chip.toml, and that a hit stops the clock in the same cycle"
    )]
    StoppedElsewhere {
        /// The run, counted from 1.
        run: u64,
    },
    /// The options name no fault model that reruns can show.
    #[error(
        "a flip or an upset happens once, so reruns cannot show it\n  \
         help: use `backscan capture` and `backscan localize`, or another --fault-model"
    )]
    NoLastingModel,
    /// The options ask for more faults at once than their models allow.
    #[error(
        "this model does not allow so many faults at once\n  \
         help: --max-faults goes up to 8, with --fault-model stuck-at, open or any"
    )]
    TooManyFaults,
    /// The options name an algorithm that the debug block cannot serve.
    #[error(
        "{0} needs breakpoints on states, and this chip stops only at cycles\n  \
         help: leave that option out, or instrument with `--block comparator`"
    )]
    NeedsComparator(&'static str),
    /// The debug block stops only at cycles, and cannot stop at that of the failure.
    #[error(
        "the chip fails before its start event, or later than its breakpoint can count, so there \
         is no cycle to go back from\n  \
         help: check `start` and `start_count` under [run] in chip.toml"
    )]
    NoCycle,
    /// The bench failed.
    #[error(transparent)]
    Chip(Box<dyn std::error::Error + Send + Sync>),
}

/// Why a planner stopped before its end.
pub(crate) enum Halt {
    Limit(Limit),
    /// An answer contradicts what the planner took for granted, so it must start again.
    Restart,
    Failed(Error),
}

impl From<Limit> for Halt {
    fn from(limit: Limit) -> Self {
        Self::Limit(limit)
    }
}

impl From<ChipError> for Halt {
    fn from(error: ChipError) -> Self {
        match error {
            ChipError::NotRecorded | ChipError::RecordingDiffers(_) => Limit::Recording.into(),
            ChipError::Interrupted => Limit::Interrupted.into(),
            ChipError::OutOfRuns => Limit::Runs.into(),
            ChipError::Failed(cause) => Self::Failed(Error::Chip(cause)),
        }
    }
}
