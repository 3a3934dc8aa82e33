//! A chip that remembers.

use std::collections::{HashMap, VecDeque};

use backscan_chip::{Breakpoint, Description, Snapshot};
use backscan_diagnose::{Answer, Chip, ChipError, End};

use crate::rows::Record;
use crate::{Case, CaseError};

/// Answers from a case file first and from a live chip after that.
///
/// Each stored answer is used once, in order, so repeats of one breakpoint stay separate trials.
pub struct Recorder<'a> {
    case: Case,
    chip: &'a Description,
    live: Option<&'a mut dyn Chip>,
    held: Option<Snapshot>,
    unused: HashMap<Breakpoint, VecDeque<Answer>>,
    last_id: u64,
    runs: u64,
}

impl<'a> Recorder<'a> {
    /// Replays a case. What it has no answer to is [`ChipError::NeverAsked`].
    pub fn replaying(case: Case, chip: &'a Description) -> Result<Self, CaseError> {
        let records = case.records(chip)?;
        let mut this = Self {
            case,
            chip,
            live: None,
            held: None,
            unused: HashMap::new(),
            last_id: 0,
            runs: 0,
        };
        for Record { id, breakpoint, answer, .. } in records {
            match answer.end {
                End::Crash(seen) if id == 0 => this.held = Some(seen),
                _ => {
                    (this.last_id, this.runs) = (id, this.runs + answer.runs());
                    this.unused.entry(breakpoint).or_default().push_back(answer);
                }
            }
        }
        Ok(this)
    }

    /// Resumes a case that was opened with [`Case::start`].
    pub fn recording(
        case: Case,
        chip: &'a Description,
        live: &'a mut dyn Chip,
    ) -> Result<Self, CaseError> {
        Ok(Self { live: Some(live), ..Self::replaying(case, chip)? })
    }

    /// All the chip runs in the case, whether or not the analysis has used them.
    pub fn runs(&self) -> u64 {
        self.runs
    }

    fn append(&self, record: &Record) -> Result<(), ChipError> {
        self.case.append(record).map_err(|error| ChipError::Failed(error.into()))
    }
}

impl Chip for Recorder<'_> {
    /// Once a case has runs, what the chip holds is only what the last of them left.
    fn held_crash(&mut self) -> Result<Option<Snapshot>, ChipError> {
        if let (Some(live), None, 0) = (&mut self.live, &self.held, self.last_id)
            && let Some(seen) = live.held_crash()?
        {
            let answer = Answer { crashes: 0, timeouts: 0, end: End::Crash(seen.clone()) };
            self.append(&Record {
                id: 0,
                breakpoint: Breakpoint::none(self.chip.circuit()),
                trials: 0,
                answer,
            })?;
            self.held = Some(seen);
        }
        Ok(self.held.clone())
    }

    fn run(&mut self, breakpoint: &Breakpoint, trials: u32) -> Result<Answer, ChipError> {
        if let Some(answer) = self.unused.get_mut(breakpoint).and_then(VecDeque::pop_front) {
            return Ok(answer);
        }
        let answer = self.live.as_mut().ok_or(ChipError::NeverAsked)?.run(breakpoint, trials)?;
        let record =
            Record { id: self.last_id + 1, breakpoint: breakpoint.clone(), trials, answer };
        self.append(&record)?;
        (self.last_id, self.runs) = (record.id, self.runs + record.answer.runs());
        Ok(record.answer)
    }
}
