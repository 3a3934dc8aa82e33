//! Spends chip runs, files the answers as evidence, and notices when they contradict each other.

mod doubt;

use backscan_chip::{Breakpoint, Snapshot};
use backscan_trace::State;

use crate::evidence::{Evidence, Origin, Question, Step};
use crate::problem::Problem;
use crate::repeatability::Repeatability;
use crate::search::Halt;
use crate::{Answer, Chip, ChipError, End, Error, Limit, Options};
pub(crate) use doubt::Doubt;

/// Agreeing crashes after which a chip is treated as exact, until it shows otherwise.
const CRASHES_IF_EXACT: u32 = 3;
/// Agreeing crashes on which the rate of any other chip is measured.
const CRASHES_FOR_RATE: u32 = 20;
/// The failure has stopped repeating when a row of time-outs is this unlikely.
const DRY_SPELL_RISK: f64 = 1e-7;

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
    /// The trials since the last one that did not time out.
    dry_spell: u64,
}

/// What a lab has found, to be handed to the next.
#[derive(Default)]
pub(crate) struct Notebook {
    pub(crate) evidence: Evidence,
    pub(crate) repeatability: Repeatability,
    pub(crate) runs: u64,
    dry_spell: u64,
}

impl<'a> Lab<'a> {
    pub(crate) fn new(
        chip: &'a mut dyn Chip,
        problem: &'a Problem<'a>,
        options: &'a Options,
        on_runs: &'a dyn Fn(u64),
        Notebook { evidence, repeatability, runs, dry_spell }: Notebook,
    ) -> Self {
        Self {
            chip,
            problem,
            options,
            on_runs,
            evidence,
            repeatability,
            runs,
            is_calibrated: false,
            dry_spell,
        }
    }

    pub(crate) fn close(self) -> Notebook {
        let Self { evidence, repeatability, runs, dry_spell, .. } = self;
        Notebook { evidence, repeatability, runs, dry_spell }
    }

    pub(crate) fn is_exact(&self) -> bool {
        self.repeatability.is_exact()
    }

    /// Takes the crash that the chip holds, before a run destroys it.
    pub(crate) fn save_held_crash(&mut self) -> Result<(), Halt> {
        let is_new = self.runs == 0 && self.evidence.steps().len() == 0;
        if is_new && let Some(seen) = self.chip.held_crash()? {
            self.evidence.add_crash(self.problem, &seen, Origin::Held, 0);
        }
        Ok(())
    }

    /// Runs the chip until it has crashed once, or the attempts are used up.
    pub(crate) fn provoke(&mut self) -> Result<(), Halt> {
        self.is_calibrated = false;
        while self.repeatability.crash().is_none()
            && self.repeatability.repeats().runs < self.options.attempts
        {
            self.run_freely()?;
        }
        Ok(())
    }

    /// Measures how the failure repeats, and returns the crash to explain.
    pub(crate) fn calibrate(&mut self) -> Result<Step, Halt> {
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
    /// it has been asked before. If runs vary, a first hit may be a stray one, so trials go on
    /// until some answer comes twice.
    pub(crate) fn ask(&mut self, cube: State) -> Result<Question, Halt> {
        let question = self.evidence.question(Breakpoint::at(cube));
        let trials = match self.is_exact() {
            true => self.options.min_trials.max(1),
            false => self.trials_to_settle(question.into()),
        };
        let goal = self.evidence.asked(question).trials.saturating_add(trials);
        while self.run_toward(question, goal)?.is_some() {
            if self.evidence.asked(question).hits.iter().any(|&step| self.is_typical(step)) {
                break;
            }
        }
        Ok(question)
    }

    /// What the chip shows in a cycle. Only an exact chip is asked.
    pub(crate) fn read(&mut self, cycle: u64) -> Result<(Question, Snapshot), Halt> {
        let breakpoint =
            Breakpoint { cycle: Some(cycle), ..Breakpoint::none(self.problem.circuit) };
        let question = self.evidence.question(breakpoint);
        while self.run_toward(question, 1)?.is_some() {}
        let reading = self.evidence.asked(question).reading.clone();
        reading.map(|seen| (question, seen)).ok_or_else(|| self.contradicted())
    }

    /// The crash to be explained, and the question that shows it.
    pub(crate) fn usual_crash(&mut self) -> Option<(Question, Snapshot)> {
        let question = self.evidence.question(Breakpoint::none(self.problem.circuit));
        Some((question, self.repeatability.crash_snapshot()?.clone()))
    }

    /// Notes that two runs cannot have taken the same path.
    pub(crate) fn contradicted(&mut self) -> Halt {
        self.repeatability.differ();
        Halt::Reconsider
    }

    /// Whether a step seems to lie on the failing path. A guide for planning, not for drops.
    pub(crate) fn is_typical(&self, step: Step) -> bool {
        self.is_exact() || self.evidence.sightings(step) > 1
    }

    fn run_freely(&mut self) -> Result<(), Halt> {
        let question = self.evidence.question(Breakpoint::none(self.problem.circuit));
        self.run(question, 1)
    }

    /// Makes one request, unless the question has had `goal` trials and not all timed out.
    fn run_toward(&mut self, question: Question, goal: u32) -> Result<Option<()>, Halt> {
        let asked = self.evidence.asked(question);
        let is_silent = asked.hits.is_empty() && asked.crashes == 0 && asked.reading.is_none();
        let missing = goal.saturating_sub(asked.trials).max(is_silent.into());
        // Exactness is checked on every run, so the agent must not repeat any unseen.
        let trials = if self.is_exact() { missing.min(1) } else { missing };
        (trials > 0).then(|| self.run(question, trials)).transpose()
    }

    fn run(&mut self, question: Question, trials: u32) -> Result<(), Halt> {
        self.problem.check_stop()?;
        let was_exact = self.is_exact();
        match self.chip.run(self.evidence.breakpoint(question), trials) {
            Err(ChipError::AskedOtherwise(answers)) => {
                for (breakpoint, answer) in answers {
                    let question = self.evidence.question(breakpoint);
                    self.file(question, &answer)?;
                }
                return Err(Halt::Reconsider);
            }
            answer => self.file(question, &answer?)?,
        }
        match self.is_calibrated {
            true if was_exact && !self.is_exact() => Err(Halt::Reconsider),
            true if self.has_stopped_failing() => Err(Limit::Unrepeatable.into()),
            _ => Ok(()),
        }
    }

    fn file(&mut self, question: Question, answer: &Answer) -> Result<(), Halt> {
        let first_run = self.runs + 1;
        self.runs += answer.runs();
        (self.on_runs)(self.runs);
        if let Some(cycle) = self.evidence.breakpoint(question).cycle {
            self.file_reading(question, cycle, answer, first_run);
            return Ok(());
        }
        if answer.timeouts > 0 {
            self.repeatability.differ();
        }
        // Trials with a breakpoint would bias the rate, since the hits are taken out of them.
        let measures_rate = self.is_exact() || !self.evidence.breakpoint(question).is_armed();
        match &answer.end {
            End::Hit(seen) => self.file_hit(question, seen)?,
            End::Crash(seen) => {
                let step = self.evidence.add_crash(self.problem, seen, Origin::Crash, self.runs);
                if measures_rate {
                    self.repeatability.count(Some((seen, step)));
                }
            }
            End::Timeout if measures_rate => self.repeatability.count(None),
            End::Timeout | End::Aborted => {}
        }
        let finished = answer.runs() - u64::from(answer.end == End::Aborted);
        if !matches!(answer.end, End::Hit(_)) && finished > 0 && self.should_have_hit(question) {
            self.repeatability.differ();
        }
        let crashes = answer.crashes.saturating_add(matches!(answer.end, End::Crash(_)).into());
        self.evidence.add_trials(
            question,
            finished.try_into().unwrap_or(u32::MAX),
            crashes,
            first_run,
        );
        let is_dry = crashes == 0 && !matches!(answer.end, End::Hit(_));
        self.dry_spell = if is_dry { self.dry_spell + finished } else { 0 };
        Ok(())
    }

    /// Such a stop is no first visit, and its miss says nothing of any state.
    fn file_reading(&mut self, question: Question, cycle: u64, answer: &Answer, first_run: u64) {
        let agrees = match &answer.end {
            End::Hit(seen) | End::Crash(seen) if seen.cycle == Some(cycle) => {
                self.evidence.add_reading(self.problem, question, seen, self.runs)
            }
            End::Aborted => return,
            End::Hit(_) | End::Crash(_) | End::Timeout => false,
        };
        // Counted as a crash, so that a cycle which the chip never reaches is not waited for.
        self.evidence.add_trials(question, 1, (!agrees).into(), first_run);
        if !agrees || answer.runs() > 1 {
            self.repeatability.differ();
        }
    }

    fn has_stopped_failing(&self) -> bool {
        let unlikely = || self.repeatability.odds().trials_for(DRY_SPELL_RISK).unwrap_or(0);
        self.dry_spell >= self.options.attempts.into() && self.dry_spell >= unlikely().into()
    }

    fn file_hit(&mut self, question: Question, seen: &Snapshot) -> Result<(), Halt> {
        if !self.evidence.breakpoint(question).state.meets(&seen.state) {
            return Err(Halt::Failed(Error::StoppedElsewhere { run: self.runs }));
        }
        let state = self.problem.watchable_part(&seen.state);
        let was_missed = self.is_exact()
            && self.evidence.visit_of(&state).is_none()
            && self.evidence.misses().any(|(_, cube)| cube.contains(&state));
        let step = self.evidence.add_hit(self.problem, question, seen, state, self.runs);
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
