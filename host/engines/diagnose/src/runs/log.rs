//! Every request and every answer, as the chip gave it. Nothing here is interpreted or masked, so
//! whatever is concluded from the runs can be concluded afresh when more is known of the chip.

use backscan_chip::{Answer, Breakpoint, End, Response, Snapshot};
use backscan_trace::State;
use index_vec::{IndexVec, define_index_type};
use indexmap::{IndexMap, IndexSet};

define_index_type! {
    /// A breakpoint that the chip has been, or is about to be, run with.
    pub(crate) struct Request = u32;
}

/// A snapshot, and the runs that showed it.
#[derive(Clone)]
pub(crate) struct Stop {
    pub(crate) seen: Snapshot,
    /// Runs count from 1.
    pub(crate) first_run: u64,
    pub(crate) count: u32,
}

/// A scan test, and what the chip made of it.
#[derive(Clone)]
pub(crate) struct AppliedTest {
    pub(crate) loaded: State,
    pub(crate) response: Response,
    /// The runs that came before it.
    pub(crate) after_run: u64,
}

/// What came of one request.
#[derive(Clone, Default)]
pub(crate) struct Answers {
    /// The trials that ran to their end.
    pub(crate) trials: u32,
    /// Those of them that timed out.
    pub(crate) timeouts: u32,
    /// The trials up to the last answer that held a hit or a crash. Time-outs after that may mean
    /// that the bench has stopped running the failing test.
    pub(crate) trials_while_failing: u32,
    /// The run of the first trial.
    pub(crate) first_run: u64,
    /// The distinct stops at the breakpoint.
    pub(crate) hits: Vec<Stop>,
    /// The trials that missed and were the last of an answer, so that the host saw how they ended:
    /// in the crash with this index, or in a time-out.
    endings: IndexMap<Option<usize>, u32>,
}

impl Answers {
    pub(crate) fn is_miss(&self) -> bool {
        self.trials > 0 && self.hits.is_empty()
    }

    fn is_mixed(&self) -> bool {
        self.hits.first().is_some_and(|first| first.count < self.trials)
    }

    pub(crate) fn hit_count(&self) -> u32 {
        self.hits.iter().map(|stop| stop.count).sum()
    }
}

#[derive(Clone, Default)]
pub(crate) struct RunLog {
    breakpoints: IndexSet<Breakpoint>,
    answers: IndexVec<Request, Answers>,
    crashes: IndexMap<Snapshot, Stop>,
    /// The crash that the chip held before the first run.
    pub(crate) held: Option<Snapshot>,
    pub(crate) scan_tests: Vec<AppliedTest>,
    pub(crate) runs: u64,
    pub(crate) timeouts: u64,
    /// The trials since the last one that did not time out.
    pub(crate) timeouts_in_a_row: u64,
    /// The requests whose trials have not all ended alike.
    pub(crate) mixed_requests: u32,
}

impl RunLog {
    pub(crate) fn request(&mut self, breakpoint: Breakpoint) -> Request {
        let request = self.breakpoints.insert_full(breakpoint).0.into();
        self.answers.resize(self.breakpoints.len(), Answers::default());
        request
    }

    pub(crate) fn find(&self, breakpoint: &Breakpoint) -> Option<Request> {
        self.breakpoints.get_index_of(breakpoint).map(Request::new)
    }

    pub(crate) fn requests(&self) -> impl DoubleEndedIterator<Item = Request> + use<> {
        (0..self.breakpoints.len()).map(Request::new)
    }

    pub(crate) fn breakpoint(&self, request: Request) -> &Breakpoint {
        &self.breakpoints[request.index()]
    }

    pub(crate) fn answers(&self, request: Request) -> &Answers {
        &self.answers[request]
    }

    /// The requests for a cycle by its number, with that number.
    pub(crate) fn readings(&self) -> impl Iterator<Item = (u64, Request)> {
        self.requests().filter_map(|request| Some((self.breakpoint(request).cycle?, request)))
    }

    /// The distinct crashes.
    pub(crate) fn crashes(&self) -> impl ExactSizeIterator<Item = &Stop> {
        self.crashes.values()
    }

    /// The distinct stops of all runs, the crashes first.
    pub(crate) fn stops(&self) -> impl Iterator<Item = &Snapshot> {
        let hits = self.answers.iter().flat_map(|answers| &answers.hits);
        self.crashes().chain(hits).map(|stop| &stop.seen)
    }

    /// The runs that were seen to crash.
    pub(crate) fn crash_count(&self) -> u32 {
        self.crashes().map(|stop| stop.count).sum()
    }

    /// How the trials of a request ended that the host saw miss, and how many ended so. `None` is a
    /// time-out.
    pub(crate) fn endings(
        &self,
        request: Request,
    ) -> impl Iterator<Item = (Option<&Snapshot>, u32)> {
        let crash = |index: usize| self.crashes.get_index(index).map(|(seen, _)| seen);
        let endings = self.answers[request].endings.iter();
        endings.map(move |(&index, &count)| (index.and_then(crash), count))
    }

    /// A fair sample of how runs end. A breakpoint that is sometimes hit takes those runs out, so
    /// its other runs are left out too.
    pub(crate) fn unbiased_endings(&self) -> impl Iterator<Item = (Option<&Snapshot>, u32)> {
        let missed = self.requests().filter(|&request| self.answers[request].is_miss());
        missed.flat_map(|request| self.endings(request))
    }

    /// The stops that were compared with an earlier one of their request, or with an earlier crash.
    pub(crate) fn repeated_stops(&self) -> u32 {
        let hits = self.answers.iter().map(|answers| answers.hit_count().saturating_sub(1));
        hits.sum::<u32>() + self.crash_count().saturating_sub(1)
    }

    pub(crate) fn add(&mut self, request: Request, answer: &Answer) {
        let answers = &mut self.answers[request];
        let was_mixed = answers.is_mixed();
        if answers.trials == 0 {
            answers.first_run = self.runs + 1;
        }
        self.runs += answer.runs();
        let finished = answer.runs() - u64::from(answer.end == End::Aborted);
        let timeouts = answer.timeouts.saturating_add((answer.end == End::Timeout).into());
        answers.trials = answers.trials.saturating_add(finished.try_into().unwrap_or(u32::MAX));
        answers.timeouts = answers.timeouts.saturating_add(timeouts);
        self.timeouts += u64::from(timeouts);
        self.timeouts_in_a_row = match (&answer.end, answer.crashes) {
            (End::Timeout, 0) => self.timeouts_in_a_row + answer.runs(),
            (End::Aborted, 0) => self.timeouts_in_a_row + answer.runs() - 1,
            _ => 0,
        };

        if finished > timeouts.into() {
            answers.trials_while_failing = answers.trials;
        }

        match &answer.end {
            End::Hit(seen) => match answers.hits.iter_mut().find(|stop| stop.seen == *seen) {
                Some(stop) => stop.count += 1,
                None => {
                    answers.hits.push(Stop { seen: seen.clone(), first_run: self.runs, count: 1 })
                }
            },
            End::Crash(seen) => {
                let crash = self.crashes.entry(seen.clone());
                *answers.endings.entry(Some(crash.index())).or_default() += 1;
                crash
                    .or_insert_with(|| Stop { seen: seen.clone(), first_run: self.runs, count: 0 })
                    .count += 1;
            }
            End::Timeout => *answers.endings.entry(None).or_default() += 1,
            End::Aborted => {}
        }
        self.mixed_requests += u32::from(answers.is_mixed() && !was_mixed);
    }
}
