//! Spends chip runs, files the answers as evidence, and notices when they contradict each other.

mod calibrate;
mod confirm;
mod ending;
mod start;

use backscan_chip::{
    Answer, Breakpoint, Chip, ChipError, End, Recorded, Response, ScanTest, Snapshot,
};
use backscan_core::Limit;
use backscan_trace::State;
pub(crate) use confirm::Confirmation;
pub(crate) use ending::Failure;

use crate::error::{Error, Halt};
use crate::evidence::{Claim, Disagreement, Evidence, Statement, Step, Variation};
use crate::options::Options;
use crate::problem::Problem;
use crate::runs::{Mask, Request};

/// If paths vary, a breakpoint gets this many trials, divided by the share of runs on the usual
/// path. That is ln 10, so it finds a state of that path nine times in ten. Drops are confirmed apart from this.
const TRIALS_PER_USUAL_RUN: f64 = 2.3;
/// Paths that differ may still end in the same crash, so its share of the runs counts as at most this.
const MOST_USUAL_SHARE: f64 = 0.6;
/// The failure has stopped repeating when a row of time-outs is this unlikely: a rare failure is then
/// not mistaken for a dead bench even in a diagnosis of thousands of runs.
const DEAD_BENCH_RISK: f64 = 1e-7;

pub(crate) struct RunController<'a> {
    chip: &'a mut dyn Chip,
    problem: &'a Problem<'a>,
    options: &'a Options,
    on_runs: &'a dyn Fn(u64),
    /// These two are kept across fault models, so that no run is repeated.
    pub(crate) evidence: &'a mut Evidence,
    pub(crate) variation: &'a mut Variation,
    /// The runs that have gone into measuring and confirming, and not into the search.
    repeats_spent: u64,
    /// Set while a planner relies on what was measured of the chip.
    is_calibrated: bool,
}

impl<'a> RunController<'a> {
    pub(crate) fn new(
        chip: &'a mut dyn Chip,
        problem: &'a Problem<'a>,
        options: &'a Options,
        on_runs: &'a dyn Fn(u64),
        evidence: &'a mut Evidence,
        variation: &'a mut Variation,
    ) -> Self {
        let (repeats_spent, is_calibrated) = (0, false);
        Self { chip, problem, options, on_runs, evidence, variation, repeats_spent, is_calibrated }
    }

    /// Whether all runs seem to take one path, the masked bits apart.
    pub(crate) fn is_steady(&self) -> bool {
        !self.variation.paths_vary
    }

    pub(crate) fn runs(&self) -> u64 {
        self.evidence.log.runs
    }

    /// The runs that were made to find something new.
    pub(crate) fn searching_runs(&self) -> u64 {
        self.runs() - self.repeats_spent
    }

    /// The share of runs that fail at all.
    pub(crate) fn failing_share(&self) -> f64 {
        let log = &self.evidence.log;
        let missed =
            log.requests().map(|request| log.answers(request)).filter(|answers| answers.is_miss());
        let (trials, timeouts) = match log.timeouts {
            0 => (1, 0),
            _ => missed.fold((1, 0), |(trials, timeouts), more| {
                (trials + u64::from(more.trials), timeouts + u64::from(more.timeouts))
            }),
        };
        (trials - timeouts) as f64 / trials as f64
    }

    /// Takes the crash that the chip holds, before a run destroys it.
    pub(crate) fn save_held_crash(&mut self) -> Result<(), Halt> {
        // After a destructive scan a reading is checked by a rerun, and no run repeats a held crash.
        let is_new =
            self.runs() == 0 && self.evidence.log.held.is_none() && !self.problem.reads_once;
        if is_new && let Some(seen) = self.chip.held_crash()? {
            self.evidence.add_held_crash(self.problem, &seen);
        }
        Ok(())
    }

    /// Runs the chip with a breakpoint on `cube` until it hits or counts as missed, whether or not
    /// it has been asked before. If some runs do not fail, a first hit may be from one of those, so
    /// trials go on until some answer comes twice.
    pub(crate) fn ask(&mut self, cube: State) -> Result<Request, Halt> {
        let request = self.evidence.log.request(Breakpoint::at(cube));
        let goal = self.evidence.answers(request).trials.saturating_add(self.tries());
        while self.run_toward(request, goal)? {
            if self.evidence.hits(request).any(|step| self.is_typical(step)) {
                break;
            }
        }
        Ok(request)
    }

    /// Like [`Self::ask`], but goes on after a hit, to see the other ways into the cube.
    pub(crate) fn ask_in_full(&mut self, cube: State) -> Result<Request, Halt> {
        let request = self.evidence.log.request(Breakpoint::at(cube));
        self.repeat(request, self.tries())?;
        Ok(request)
    }

    /// The request to stop in a cycle. It runs nothing yet.
    pub(crate) fn request_for_cycle(&mut self, cycle: u64) -> Request {
        let none = Breakpoint::none(self.problem.circuit);
        self.evidence.log.request(Breakpoint { cycle: Some(cycle), ..none })
    }

    /// What a steady chip shows in a cycle, and the claim that it does.
    pub(crate) fn read(&mut self, cycle: u64) -> Result<(Snapshot, Claim), Halt> {
        let request = self.request_for_cycle(cycle);
        self.repeat(request, 1)?;
        let stop = self.evidence.answers(request).hits.first().ok_or(Halt::Restart)?;
        let seen = self.evidence.mask.apply(self.problem, &stop.seen);
        Ok((seen.clone(), self.evidence.claims.add(Statement::Stops(request, seen))))
    }

    /// Whether a step seems to lie on a failing path: no run passes, or it was seen twice. This guides
    /// planning, and no drop rests on it.
    pub(crate) fn is_typical(&self, step: Step) -> bool {
        self.evidence.log.timeouts == 0 || self.evidence.step(step).times_seen > 1
    }

    /// Runs the chip until a request has had this many trials.
    pub(crate) fn repeat(&mut self, request: Request, trials: u32) -> Result<(), Halt> {
        while self.run_toward(request, trials)? {}
        Ok(())
    }

    /// The trials after which a breakpoint counts as missed, for the search.
    fn tries(&self) -> u32 {
        if self.is_steady() {
            return self.options.min_trials.max(1);
        }
        let share = match self.crash_counts() {
            // No path is known to recur, so more trials would not make a miss worth more.
            (0 | 1, _) => MOST_USUAL_SHARE * self.failing_share(),
            (same, all) => MOST_USUAL_SHARE.min(f64::from(same) / f64::from(all)),
        };
        // If some runs pass, a hit has to come twice; see `ask`.
        let for_repeats = if self.evidence.log.timeouts == 0 { 1.0 } else { 1.5 };
        self.options.min_trials.max((for_repeats * TRIALS_PER_USUAL_RUN / share).round() as u32)
    }

    fn run_freely(&mut self) -> Result<(), Halt> {
        let request = self.evidence.free_run(self.problem.circuit.flops().len());
        self.run(request, 1)
    }

    /// Asks the chip once more, and tells whether it did. A request is done when it has had `goal` trials,
    /// of which at least one did not time out.
    fn run_toward(&mut self, request: Request, goal: u32) -> Result<bool, Halt> {
        let answers = self.evidence.answers(request);
        let missing =
            goal.saturating_sub(answers.trials).max((answers.trials_while_failing == 0).into());
        // Steadiness is checked on every run, so the agent must not make trials that the host never sees.
        let trials = if self.is_steady() { missing.min(1) } else { missing };
        (trials > 0).then(|| self.run(request, trials)).transpose().map(|ran| ran.is_some())
    }

    fn run(&mut self, request: Request, trials: u32) -> Result<(), Halt> {
        self.problem.budget.check()?;
        let is_misread = match self.chip.run(self.evidence.log.breakpoint(request), trials) {
            Err(ChipError::RecordingDiffers(recording)) => return self.take_in(recording),
            answer => self.record(request, &answer?)?,
        };
        let disagrees =
            || Disagreement::after(request, self.problem, self.evidence, self.variation);
        let is_surprising = || {
            self.is_steady() && disagrees().is_some() || !self.unconfirmed_start(request).is_empty()
        };
        if is_misread || self.is_calibrated && is_surprising() {
            Err(Halt::Restart)
        } else if self.has_stopped_failing() {
            Err(Limit::Unrepeatable.into())
        } else {
            Ok(())
        }
    }

    /// Loads a state, clocks once, and files the response.
    pub(crate) fn scan_test(&mut self, test: &ScanTest) -> Result<(), Halt> {
        self.problem.budget.check()?;
        let response = match self.chip.scan_test(test) {
            Err(ChipError::RecordingDiffers(recording)) => return self.take_in(recording),
            response => response?,
        };
        match self.record_scan_test(test.state.clone(), response) {
            true => Err(Halt::Restart),
            false => Ok(()),
        }
    }

    /// Files all that a case holds of requests which this search has not made, and starts it again.
    fn take_in(&mut self, recording: Vec<Recorded>) -> Result<(), Halt> {
        for recorded in recording {
            match recorded {
                Recorded::Run(breakpoint, answer) => {
                    let request = self.evidence.log.request(breakpoint);
                    self.record(request, &answer)?
                }
                Recorded::ScanTest(loaded, response) => self.record_scan_test(loaded, response),
            };
        }
        Err(Halt::Restart)
    }

    /// Tells whether the response shows a bit to be misread that was believed so far.
    fn record_scan_test(&mut self, loaded: State, response: Response) -> bool {
        tracing::info!(%loaded, "scan test {}", self.evidence.log.scan_tests.len() + 1);
        self.evidence.add_scan_test(self.problem, loaded, response)
    }

    /// Records an answer. Tells whether it shows a bit to be misread that was believed so far.
    fn record(&mut self, request: Request, answer: &Answer) -> Result<bool, Halt> {
        let is_misread = self.evidence.add(self.problem, request, answer);
        (self.on_runs)(self.runs());
        let Breakpoint { state, cycle, .. } = self.evidence.log.breakpoint(request);
        let end = match answer.end {
            End::Hit(_) => "hit",
            End::Crash(_) => "crash",
            End::Timeout => "timeout",
            End::Aborted => "aborted",
        };
        tracing::info!(trials = answer.runs(), breakpoint = %state, cycle, "run {}: {end}", self.runs());
        if let End::Hit(seen) = &answer.end {
            let (cube, mut misread) =
                (&self.evidence.log.breakpoint(request).state, self.evidence.misread.clone());
            let wrong = Mask::between_states(cube, &misread.apply(self.problem, seen).state);
            // A wrong chip.toml spoils more and more bits, and a marginal scan cell only one.
            if misread.add(&wrong) {
                if !self.problem.reads_once || misread.flops.len() > 1 {
                    return Err(Halt::Failed(Error::StoppedElsewhere { run: self.runs() }));
                }
                return Ok(self.evidence.add_misread(self.problem, &wrong));
            }
        }
        Ok(is_misread)
    }

    fn has_stopped_failing(&self) -> bool {
        let log = &self.evidence.log;
        let earlier = (log.runs - log.timeouts_in_a_row) as f64;
        // The earlier runs give the rate; counting one more time-out keeps it above 0.
        let timeout_share =
            (log.timeouts.saturating_sub(log.timeouts_in_a_row) + 1) as f64 / (earlier + 1.0);
        log.crashes().len() > 0
            && log.timeouts_in_a_row >= self.options.attempts.into()
            && timeout_share.powf(log.timeouts_in_a_row as f64) <= DEAD_BENCH_RISK
    }
}
