//! All that the analysis can ask of a chip.

use backscan_trace::{Inputs, State};

use crate::snapshot::{Breakpoint, Snapshot};

/// A chip that can be run again and again: on a bench, or out of a case file.
pub trait Chip {
    /// The crash that the chip holds from before, if any. Reading it must not run the chip.
    fn held_crash(&mut self) -> Result<Option<Snapshot>, ChipError>;

    /// Runs the chip from reset up to `trials` times, and stops at the first hit.
    fn run(&mut self, breakpoint: &Breakpoint, trials: u32) -> Result<Answer, ChipError>;

    /// Loads a state, clocks once, and unloads. This is no run from reset, and the inputs are
    /// whatever the bench has on the pins. Only for a chip that [can be loaded](crate::Description::can_load).
    fn scan_test(&mut self, _test: &ScanTest) -> Result<Response, ChipError> {
        Err(ChipError::Failed("this chip cannot be loaded with a state".into()))
    }
}

/// One cycle from a chosen state.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ScanTest {
    /// The values to load. A flop that is unknown here gets any value.
    pub state: State,
    /// The likeliest response, so that only its differences need cross the link. It is no evidence.
    pub expected: State,
}

/// What a scan test shows.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Response {
    /// The state after the clock.
    pub state: State,
    /// The inputs at the clock, as far as the block records them.
    pub inputs: Inputs,
}

/// A request in a recording, with its answer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Recorded {
    /// Runs from reset.
    Run(Breakpoint, Answer),
    /// A scan test, by the state that was loaded.
    ScanTest(State, Response),
}

/// The trials made for one request.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Answer {
    /// How many of the earlier trials crashed.
    pub crashes: u32,
    /// How many of the earlier trials timed out.
    pub timeouts: u32,
    /// How the last trial ended.
    pub end: End,
}

/// How a trial ended.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum End {
    /// At the breakpoint.
    Hit(Snapshot),
    /// In a crash, without reaching the breakpoint.
    Crash(Snapshot),
    /// With neither in the time allowed.
    Timeout,
    /// Cut short by the host. It cost a run and shows nothing.
    Aborted,
}

impl Answer {
    /// How often the chip was run from reset.
    pub fn runs(&self) -> u64 {
        u64::from(self.crashes) + u64::from(self.timeouts) + 1
    }
}

/// Why a chip gave no answer.
#[derive(Debug, thiserror::Error)]
pub enum ChipError {
    /// The chip is a recording, and holds no run with this breakpoint.
    #[error("the chip was never asked this")]
    NotRecorded,
    /// The chip is a recording, made with other options or by another version, and holds
    /// these other requests at this point. Take their answers, and then ask again.
    #[error("the chip was asked something else")]
    RecordingDiffers(Vec<Recorded>),
    /// The host cut a scan test short.
    #[error("the scan test was interrupted")]
    Interrupted,
    /// The budget of runs is spent.
    #[error("no run is left")]
    OutOfRuns,
    /// The bench, or the store of its answers, failed.
    #[error(transparent)]
    Failed(Box<dyn std::error::Error + Send + Sync>),
}
