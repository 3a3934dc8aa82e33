//! What the driver needs of whatever moves the chip's pins.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use backscan_core::Cancel;
use backscan_wire::{End, RunPlan, Tally, Word};
use bitvec::prelude::{BitSlice, BitVec};

use crate::{BenchError, Result, Traffic};

/// How long work may go on after a cancellation: enough to abort a run and count it, and well
/// within the second in which the program must end.
pub(crate) const WIND_DOWN: Duration = Duration::from_millis(600);

/// The levels on TDI or TDO, the first shifted first.
pub(crate) type Levels = BitVec<u8>;

/// JTAG, and the chip's reset and crash pins.
pub trait Transport {
    /// From now on watches this `cancel`, and no earlier one. Soon after it is set, every call
    /// fails with [`BenchError::Interrupted`].
    fn watch(&mut self, cancel: &Cancel);

    /// Makes contact, afresh if there was any before. Moves no pin of the chip.
    fn connect(&mut self) -> Result<()>;

    /// What is at the other end, with its version.
    fn identify(&mut self) -> Result<String>;

    /// Sets the fastest rate of TCK.
    fn set_tck(&mut self, kilohertz: u32) -> Result<()>;

    /// Takes the chain through Test-Logic-Reset.
    fn reset_tap(&mut self) -> Result<()>;

    /// Loads an instruction, shifts `data` in, and returns as many bits as came out.
    fn scan(&mut self, instruction: Word, data: &BitSlice<u8>) -> Result<Levels>;

    /// Runs the chip until the plan ends, or is aborted by a cancellation.
    fn run(&mut self, plan: &RunPlan) -> Result<Tally>;

    /// Does several jobs, and returns an outcome for each that was begun. They end early only after
    /// a scan that belies its [`Wanted::Surely`], or a run that is aborted.
    fn work(&mut self, jobs: &[Job]) -> Result<Vec<Outcome>> {
        one_by_one(self, jobs)
    }

    /// Whether [`Self::work`] is any quicker than its jobs one by one.
    fn has_batches(&self) -> bool {
        false
    }

    /// The rate of TCK in a long shift, if the other end has told it since [`Self::set_tck`].
    fn real_kilohertz(&self) -> Option<u32> {
        None
    }

    /// What has been done so far, if it is counted.
    fn traffic(&self) -> Option<Traffic> {
        None
    }
}

/// One of several things to do, with no wait for the host between them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Job {
    /// As [`Transport::scan`].
    Scan(Scan),
    /// As [`Transport::run`].
    Run(Box<RunPlan>),
}

/// A scan, and what the host knows or needs of its result.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Scan {
    /// Selects the register.
    pub instruction: Word,
    /// The levels to shift in.
    pub tdi: Levels,
    /// About as many levels that come out.
    pub tdo: Wanted,
}

/// What need not cross the link of the levels that come out of a scan.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Wanted {
    /// Only those where this mask has a 1 matter. The others may read as 0.
    Only(Levels),
    /// All matter, and many will be these.
    Probably(Levels),
    /// All matter, and unless they are these, no further job is done. Wrong levels may then have
    /// been shifted in, since an agent may take TDI from TDO where they should be alike.
    Surely(Levels),
}

/// What has come of a [`Job`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// The levels that came out of a scan.
    Shifted(Levels),
    /// The trials of a run.
    Ran(Tally),
}

impl Scan {
    /// A scan of whose result all is needed, and nothing known.
    pub fn plain(instruction: Word, tdi: Levels) -> Self {
        Self { instruction, tdo: Wanted::Only(Levels::repeat(true, tdi.len())), tdi }
    }
}

impl Wanted {
    pub(crate) fn levels(&self) -> &Levels {
        let (Self::Only(levels) | Self::Probably(levels) | Self::Surely(levels)) = self;
        levels
    }
}

impl Outcome {
    pub(crate) fn last(mut outcomes: Vec<Self>) -> Result<Self> {
        outcomes.pop().ok_or(BenchError::Unexpected)
    }

    pub(crate) fn levels(self) -> Result<Levels> {
        if let Self::Shifted(levels) = self { Ok(levels) } else { Err(BenchError::Unexpected) }
    }

    pub(crate) fn tally(self) -> Result<Tally> {
        if let Self::Ran(tally) = self { Ok(tally) } else { Err(BenchError::Unexpected) }
    }
}

/// [`Transport::work`] by plain scans and runs.
pub(crate) fn one_by_one(
    transport: &mut (impl Transport + ?Sized),
    jobs: &[Job],
) -> Result<Vec<Outcome>> {
    let mut outcomes = Vec::new();
    for job in jobs {
        let (is_last, outcome) = match job {
            Job::Scan(Scan { instruction, tdi, tdo }) => {
                let out = transport.scan(*instruction, tdi)?;
                (matches!(tdo, Wanted::Surely(levels) if *levels != out), Outcome::Shifted(out))
            }
            Job::Run(plan) => {
                let tally = transport.run(plan)?;
                (tally.end == End::Aborted, Outcome::Ran(tally))
            }
        };
        outcomes.push(outcome);
        if is_last {
            break;
        }
    }
    Ok(outcomes)
}

/// Levels as the wire has them, with zeros up to the end of the last byte.
pub(crate) fn bytes_of(levels: &BitSlice<u8>) -> Vec<u8> {
    let mut aligned = levels.to_bitvec();
    aligned.force_align();
    aligned.set_uninitialized(false);
    aligned.into_vec()
}

/// A transport's view of a [`Cancel`].
#[derive(Default)]
pub(crate) struct CancelWatch {
    flag: Arc<AtomicBool>,
    first_seen: Option<Instant>,
}

impl CancelWatch {
    pub(crate) fn new(cancel: &Cancel) -> Self {
        Self { flag: cancel.flag(), first_seen: None }
    }

    /// Whether the work is cancelled; an error once the time to wind down is over.
    pub(crate) fn poll(&mut self) -> Result<bool> {
        let is_set = self.flag.load(Ordering::Relaxed);
        if is_set && self.first_seen.get_or_insert_with(Instant::now).elapsed() > WIND_DOWN {
            return Err(BenchError::Interrupted);
        }
        Ok(is_set)
    }
}
