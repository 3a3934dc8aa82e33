//! Spends chip runs: keeps to the budget, repeats trials as the failure's rate demands, files the
//! answers as evidence, and notices when they contradict each other.

use backscan_chip::{Breakpoint, Snapshot};
use backscan_trace::State;

use crate::evidence::{Evidence, Origin, Question, Step};
use crate::problem::Problem;
use crate::repeatability::Repeatability;
use crate::search::Halt;
use crate::{Chip, End, Error, Limit, Options};

/// Agreeing crashes after which a chip is treated as exact, until it shows otherwise.
const CRASHES_IF_EXACT: u32 = 3;
/// Agreeing crashes on which the rate of any other chip is measured.
const CRASHES_FOR_RATE: u32 = 20;
/// On an exact chip, a hit that a drop rests on is seen this often.
const SIGHTINGS_IF_EXACT: u32 = 2;
/// The allowed risk is first shared as if so many breakpoints would be relied on.
const EXPECTED_DOUBTS: usize = 50;
/// Trials a breakpoint on a chip whose crashes never agree. Hits still count there; misses do not.
const TRIALS_WITHOUT_RATE: u32 = 10;

pub(crate) struct Lab<'a> {
    chip: &'a mut dyn Chip,
    problem: &'a Problem<'a>,
    options: &'a Options,
    on_runs: &'a dyn Fn(u64),
    pub(crate) evidence: Evidence,
    pub(crate) repeatability: Repeatability,
    pub(crate) runs: u64,
    /// Set once a method relies on the chip's repeatability as it was measured.
    is_calibrated: bool,
}

impl<'a> Lab<'a> {
    pub(crate) fn new(
        chip: &'a mut dyn Chip,
        problem: &'a Problem<'a>,
        options: &'a Options,
        on_runs: &'a dyn Fn(u64),
    ) -> Self {
        let (evidence, repeatability) = Default::default();
        Self {
            chip,
            problem,
            options,
            on_runs,
            evidence,
            repeatability,
            runs: 0,
            is_calibrated: false,
        }
    }

    pub(crate) fn is_exact(&self) -> bool {
        self.repeatability.is_exact()
    }

    /// Takes the crash that the chip holds, before a run destroys it.
    pub(crate) fn save_held_crash(&mut self) -> Result<(), Halt> {
        if let Some(seen) = self.chip.held_crash()? {
            self.evidence.add_crash(self.problem.circuit, &seen, Origin::Held, 0);
        }
        Ok(())
    }

    /// Measures how the failure repeats, and returns the crash to explain.
    pub(crate) fn calibrate(&mut self) -> Result<Step, Halt> {
        self.is_calibrated = false;
        let attempts = self.options.attempts.max(1);
        loop {
            let measured = self.repeatability.repeats();
            let wanted = if measured.exact { CRASHES_IF_EXACT } else { CRASHES_FOR_RATE };
            let allowed = attempts.saturating_mul(measured.same_crash.max(1));
            if measured.same_crash >= wanted || measured.runs >= allowed {
                break;
            }
            self.run_freely()?;
        }
        self.is_calibrated = true;
        self.repeatability.crash().ok_or(match self.evidence.steps().len() {
            0 => Halt::Failed(Error::NeverCrashed { runs: self.runs }),
            _ => Limit::Unrepeatable.into(),
        })
    }

    /// Runs the chip with a breakpoint on `cube` until it hits or counts as missed, whether or not
    /// it has been asked before.
    pub(crate) fn ask(&mut self, cube: State) -> Result<Question, Halt> {
        let question = self.evidence.question(Breakpoint::at(cube));
        let trials =
            if self.is_exact() { self.options.min_trials.max(1) } else { self.trials_to_settle() };
        let goal = self.evidence.asked(question).trials.saturating_add(trials);
        while self.run_toward(question, goal)? == Some(false) {}
        Ok(question)
    }

    /// The question whose trials vouch that the failing path, if it visits the step's state at all,
    /// first comes there by a step that is known. `None` if no trials are needed.
    pub(crate) fn voucher(&mut self, step: Step) -> Option<Question> {
        let Origin::Hit(question, visit) = self.evidence.step(step).origin else { return None };
        // On other paths a wide cube may always be hit elsewhere first; the state itself cannot.
        let itself = (!self.is_exact()).then(|| Breakpoint::at(self.evidence.state(visit).clone()));
        Some(itself.map_or(question, |breakpoint| self.evidence.question(breakpoint)))
    }

    /// Repeats a question until a drop may rest on its answers.
    pub(crate) fn settle(&mut self, question: Question) -> Result<(), Halt> {
        if self.risk(question) > 0.0 {
            let goal = if self.is_exact() { SIGHTINGS_IF_EXACT } else { self.trials_to_settle() };
            while self.run_toward(question, goal)?.is_some() {}
        }
        Ok(())
    }

    /// Spends runs until the risks of `doubts` add up to no more than is allowed.
    pub(crate) fn reassure(&mut self, doubts: &[Question]) -> Result<(), Halt> {
        let total = |lab: &Self| doubts.iter().map(|&doubt| lab.risk(doubt)).sum::<f64>();
        if self.is_exact() {
            doubts.iter().try_for_each(|&doubt| self.settle(doubt))?;
            // One more agreeing crash lowers every risk at once.
            while total(self) > self.allowed_risk() {
                self.run_freely()?;
            }
        } else if total(self) > self.allowed_risk() {
            let each = self.allowed_risk() / doubts.len() as f64;
            let goal = self.repeatability.trials_for(each).ok_or(Limit::Unrepeatable)?;
            for &doubt in doubts {
                while self.run_toward(doubt, goal)?.is_some() {}
            }
        }
        Ok(())
    }

    /// The chance that a question's answers leave out that of the failing path.
    pub(crate) fn risk(&self, question: Question) -> f64 {
        let asked = self.evidence.asked(question);
        if self.is_exact() && asked.is_miss() { 0.0 } else { self.repeatability.risk(asked.trials) }
    }

    pub(crate) fn allowed_risk(&self) -> f64 {
        1.0 - self.options.confidence
    }

    fn trials_to_settle(&self) -> u32 {
        let trials = self.repeatability.trials_for(self.allowed_risk() / EXPECTED_DOUBTS as f64);
        trials.unwrap_or(TRIALS_WITHOUT_RATE).max(self.options.min_trials)
    }

    fn run_freely(&mut self) -> Result<(), Halt> {
        let question = self.evidence.question(Breakpoint::none(self.problem.circuit));
        self.run(question, 1).map(drop)
    }

    /// Makes one request if the question has had fewer than `goal` trials, and tells if it hit.
    fn run_toward(&mut self, question: Question, goal: u32) -> Result<Option<bool>, Halt> {
        let missing = goal.saturating_sub(self.evidence.asked(question).trials);
        // Exactness is checked on every run, so the agent must not repeat any unseen.
        let trials = if self.is_exact() { missing.min(1) } else { missing };
        (trials > 0).then(|| self.run(question, trials)).transpose()
    }

    fn run(&mut self, question: Question, trials: u32) -> Result<bool, Halt> {
        self.problem.check_stop()?;
        let left = self.options.max_runs.map_or(u64::MAX, |max| max.saturating_sub(self.runs));
        if left == 0 {
            return Err(Limit::Runs.into());
        }
        let trials = left.min(trials.into()) as u32;
        let answer = self.chip.run(self.evidence.breakpoint(question), trials)?;

        let was_exact = self.is_exact();
        let first_run = self.runs + 1;
        self.runs += answer.runs();
        (self.on_runs)(self.runs);
        // Trials with a breakpoint would bias the rate, since the hits are taken out of them.
        let measures_rate = was_exact || !self.evidence.breakpoint(question).is_armed();
        match &answer.end {
            End::Hit(seen) => self.file_hit(question, seen)?,
            End::Crash(seen) => {
                let step =
                    self.evidence.add_crash(self.problem.circuit, seen, Origin::Crash, self.runs);
                if measures_rate {
                    self.repeatability.count(Some((seen, step)));
                }
            }
            End::Timeout if measures_rate => self.repeatability.count(None),
            End::Timeout | End::Aborted => {}
        }
        let finished = answer.runs() - u64::from(answer.end == End::Aborted);
        let is_hit = matches!(answer.end, End::Hit(_));
        if !is_hit && finished > 0 && self.should_have_hit(question) {
            self.repeatability.differ();
        }
        self.evidence.add_trials(question, finished.try_into().unwrap_or(u32::MAX), first_run);

        if self.is_calibrated && was_exact && !self.is_exact() {
            return Err(Halt::Reconsider);
        }
        Ok(is_hit)
    }

    fn file_hit(&mut self, question: Question, seen: &Snapshot) -> Result<(), Halt> {
        if !self.evidence.breakpoint(question).state.meets(&seen.state) {
            return Err(Halt::Failed(Error::StoppedElsewhere { run: self.runs }));
        }
        let state = self.problem.watchable_part(&seen.state);
        let was_missed = self.is_exact()
            && self.evidence.visit_of(&state).is_none()
            && self.evidence.misses().any(|(_, cube)| cube.contains(&state));
        let step = self.evidence.add_hit(self.problem.circuit, question, seen, state, self.runs);
        if was_missed || self.evidence.asked(question).hits != [step] {
            self.repeatability.differ();
        }
        Ok(())
    }

    fn should_have_hit(&self, question: Question) -> bool {
        let breakpoint = self.evidence.breakpoint(question);
        breakpoint.is_armed() && self.evidence.visits().any(|(_, s)| breakpoint.state.contains(s))
    }
}
