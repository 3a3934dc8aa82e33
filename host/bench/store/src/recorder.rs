//! A [`Chip`] that records each run in a case file, and replays the runs that it holds.

use std::collections::VecDeque;

use backscan_chip::{
    Answer, Breakpoint, Chip, ChipError, Description, End, Recorded, Response, ScanTest, Snapshot,
};

use crate::rows::Record;
use crate::{Case, CaseError};

/// Answers from a case file first and from a live chip after that, within the budget of runs.
///
/// The same analysis makes the same requests in the same order. If a request differs from the
/// record, the analysis gets the rest of that start's runs at once, so that none is wasted.
pub struct Recorder<'a> {
    case: Case,
    chip: &'a Description,
    live: Option<&'a mut dyn Chip>,
    held: Option<Snapshot>,
    unused: VecDeque<Record>,
    last_id: u64,
    runs: u64,
    max_runs: Option<u64>,
}

impl<'a> Recorder<'a> {
    /// Replays a case. What it has no answer to is [`ChipError::NotRecorded`].
    pub fn replaying(case: Case, chip: &'a Description) -> Result<Self, CaseError> {
        let (mut records, abandoned) = (case.records(chip)?, case.abandoned_starts()?);
        let max_runs = case.options()?.max_runs;
        let held = match records.first().filter(|record| record.id == 0).and_then(Record::answer) {
            Some(Answer { end: End::Crash(seen), .. }) => Some(seen.clone()),
            _ => None,
        };
        records.retain(|record| record.id > 0);
        let last_id = records.last().map_or(0, |record| record.id);
        let runs = records.iter().filter_map(Record::answer).map(Answer::runs).sum();

        // Leaves out the time-outs at the end of each start that gave up; see `give_up`.
        let mut unused = VecDeque::new();
        let mut is_abandoned_tail = false;
        let mut later_start = None;
        for record in records.into_iter().rev() {
            let start = record.start;
            is_abandoned_tail |=
                later_start.replace(start) != Some(start) && abandoned.contains(&start);
            is_abandoned_tail &=
                matches!(record.answer(), Some(Answer { end: End::Timeout, crashes: 0, .. }));
            if !is_abandoned_tail {
                unused.push_front(record);
            }
        }
        Ok(Self { case, chip, live: None, held, unused, last_id, runs, max_runs })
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

    /// All the requests in the case with their answers, in order. A held crash is the first.
    pub fn requests(&self) -> Result<Vec<Recorded>, CaseError> {
        Ok(self.case.records(self.chip)?.into_iter().map(|record| record.recorded).collect())
    }

    /// Notes that the diagnosis has ended because the chip would not crash. The time-outs that
    /// led to that stay in the file, but the next start tries afresh: the bench may be mended.
    pub fn give_up(&self) -> Result<(), CaseError> {
        self.case.give_up()
    }

    /// The recorded answer, if the next record holds this request; `None` if no record is left.
    fn replay<T>(
        &mut self,
        answer_to_request: impl Fn(&Recorded) -> Option<T>,
    ) -> Result<Option<T>, ChipError> {
        let Some(next) = self.unused.front() else { return Ok(None) };
        let (start, answer) = (next.start, answer_to_request(&next.recorded));
        if answer.is_some() {
            self.unused.pop_front();
            return Ok(answer);
        }
        let rest = std::iter::from_fn(|| self.unused.pop_front_if(|record| record.start == start));
        Err(ChipError::RecordingDiffers(rest.map(|record| record.recorded).collect()))
    }

    fn append_next(&mut self, trials: u32, recorded: Recorded) -> Result<(), ChipError> {
        self.append(&Record { id: self.last_id + 1, start: self.case.start, trials, recorded })?;
        self.last_id += 1;
        Ok(())
    }

    fn append(&self, record: &Record) -> Result<(), ChipError> {
        self.case.append(record).map_err(|error| ChipError::Failed(error.into()))
    }
}

impl Chip for Recorder<'_> {
    /// The live chip is asked only before the first run, since each run replaces what it holds.
    fn held_crash(&mut self) -> Result<Option<Snapshot>, ChipError> {
        if let (Some(live), None, 0) = (&mut self.live, &self.held, self.last_id)
            && let Some(seen) = live.held_crash()?
        {
            let answer = Answer { crashes: 0, timeouts: 0, end: End::Crash(seen.clone()) };
            let recorded = Recorded::Run(Breakpoint::none(self.chip.circuit()), answer);
            self.append(&Record { id: 0, start: self.case.start, trials: 0, recorded })?;
            self.held = Some(seen);
        }
        Ok(self.held.clone())
    }

    fn run(&mut self, breakpoint: &Breakpoint, trials: u32) -> Result<Answer, ChipError> {
        let replayed = self.replay(|recorded| match recorded {
            Recorded::Run(asked, answer) if asked == breakpoint => Some(answer.clone()),
            _ => None,
        })?;
        if let Some(answer) = replayed {
            return Ok(answer);
        }
        let left = self.max_runs.map_or(u64::MAX, |max| max.saturating_sub(self.runs));
        let trials = left.min(trials.into()) as u32;
        if trials == 0 {
            return Err(ChipError::OutOfRuns);
        }
        let answer = self.live.as_mut().ok_or(ChipError::NotRecorded)?.run(breakpoint, trials)?;
        self.append_next(trials, Recorded::Run(breakpoint.clone(), answer.clone()))?;
        self.runs += answer.runs();
        Ok(answer)
    }

    fn scan_test(&mut self, test: &ScanTest) -> Result<Response, ChipError> {
        let replayed = self.replay(|recorded| match recorded {
            Recorded::ScanTest(loaded, response) if *loaded == test.state => Some(response.clone()),
            _ => None,
        })?;
        if let Some(response) = replayed {
            return Ok(response);
        }
        let response = self.live.as_mut().ok_or(ChipError::NotRecorded)?.scan_test(test)?;
        self.append_next(0, Recorded::ScanTest(test.state.clone(), response.clone()))?;
        Ok(response)
    }
}
