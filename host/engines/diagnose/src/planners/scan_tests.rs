//! The planner for a chip whose state can be loaded, and a fault that does not depend on speed or luck.
//!
//! A scan test needs no run from reset, and its step is certain, so nothing has to be repeated. Runs
//! only guide: the steps before the crash say which faults are likely, and are read for as long as they
//! say more than a test would in the same time at the bench. What tests cannot settle is left to runs.

use backscan_chip::ScanTest;
use backscan_core::Limit;
use backscan_sim::LaneSet;
use backscan_trace::State;

use super::by_cycle::ByCycle;
use super::by_cycle_varying::ByCycleVarying;
use super::{Planner, run_first_suited};
use crate::controller::Failure;
use crate::error::Halt;
use crate::inference::{Cycles, Inference};
use crate::options::Method;
use crate::patterns::{Conditions, Generator, Goal, InputHabits, Pattern};
use crate::problem::{Hypotheses, Hypothesis};
use crate::steps::screen;

/// The steps before the crash that are read in any case, to learn which inputs change.
const FIRST_STEPS: u64 = 2;
/// The bench may drive the inputs only while the failing test lasts. So the chip is stopped up to this
/// many cycles before its crash, and again after as many scan tests.
const CYCLES_FOR_TESTS: u64 = 64;
/// With fewer cycles than this, the runs would cost more than the inputs are worth.
const FEWEST_CYCLES_FOR_TESTS: u64 = 4;
/// After this many tests, the inputs' habits are taken from the tests alone. A random input looks
/// steady in so many less than once in a hundred times.
const TESTS_FOR_HABITS: usize = 8;
/// The suspects must give the right response to this many tests that show them, in case none fits.
const FAILING_TESTS: usize = 4;
/// Splitting ends after this share of the patience in tests that drop nothing. They wait for rare inputs.
const SPLITTING_PATIENCE: f64 = 1.0 / 16.0;
/// The times that a test shifts the chain: to load it, to check that, and twice to read it.
const TURNS_IN_A_TEST: f64 = 4.0;
/// The same for the reading of a run.
const TURNS_IN_A_READING: f64 = 3.0;
/// A design runs about this many cycles in one period of TCK: 50 MHz against a fast board's 5.
const CYCLES_PER_TCK: f64 = 10.0;

pub(super) struct ScanTests;

impl Planner for ScanTests {
    fn suits(&self, inference: &Inference, failure: Failure) -> bool {
        let Inference { problem, options, .. } = inference;
        options.scan_tests
            && options.method == Method::Guided
            && failure.cycle.is_some()
            && problem.takes_scan_tests
            && !problem.remembers
            && problem.classes.iter().any(|class| !class.representative().has_free_activation())
    }

    fn run(&self, inference: &mut Inference, failure: Failure) -> Result<(), Halt> {
        let by_runs = |inference: &mut Inference| {
            run_first_suited(&[&ByCycle, &ByCycleVarying], inference, failure)
        };
        if test(inference, failure)? == Ending::Settled {
            return Ok(());
        }
        let is_found = |inference: &Inference| !inference.fault_free_fits();
        let was_found = is_found(inference);
        inference.restart_patience();
        match by_runs(inference) {
            // Now that runs have shown where the fault is, tests may split what they have left.
            Ok(()) | Err(Halt::Limit(Limit::Patience))
                if !was_found && is_found(inference) && !inference.are_equivalent() =>
            {
                let readings = std::mem::take(&mut inference.readings);
                let ending = test(inference, failure);
                inference.readings = readings;
                ending.map(drop)
            }
            outcome => outcome,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Ending {
    Settled,
    NeedsRuns,
}

fn test(inference: &mut Inference, failure: Failure) -> Result<Ending, Halt> {
    let mut cycles = Cycles::new(inference, failure.cycle.unwrap_or(0));
    let ending = Session::start(&mut cycles, failure).and_then(|session| match session {
        Some(mut session) => session.find_fault().and_then(|()| session.split()),
        None => Ok(Ending::NeedsRuns),
    });
    cycles.inference.readings = cycles.history.readings();
    ending
}

struct Session<'c, 's, 'a> {
    cycles: &'c mut Cycles<'s, 'a>,
    generator: Generator<'a>,
    /// The hypotheses that fit the steps of the run. Those are joined from unconfirmed readings, so
    /// the others are still suspects.
    likely: Hypotheses,
    /// The earliest step that has been read, and the share of the likelihood that it took away.
    earliest_step: Option<(u64, f64)>,
    /// The tests that can be made before the failing test's inputs run out.
    tests_in_time: u64,
}

impl<'c, 's, 'a> Session<'c, 's, 'a> {
    /// `None` if no test can be made safely.
    fn start(cycles: &'c mut Cycles<'s, 'a>, failure: Failure) -> Result<Option<Self>, Halt> {
        let (problem, crash) = (cycles.inference.problem, cycles.history.crash);
        let is_steady = cycles.inference.controller.is_steady();
        let first_steps = crash.saturating_sub(FIRST_STEPS)..crash;
        if is_steady {
            cycles.start(failure.step)?;
            first_steps.clone().rev().try_for_each(|step| read_step(cycles, step))?;
        }
        let evidence = &cycles.inference.controller.evidence;
        let seen: Vec<State> = evidence.log.stops().map(|seen| seen.state.clone()).collect();
        let inputs = InputHabits::of(problem, evidence.log.stops().map(|seen| &seen.inputs));
        let conditions =
            seen.first().and_then(|base| Conditions::new(problem, &evidence.misread, base, inputs));
        let Some(conditions) = conditions else { return Ok(None) };

        let likely = cycles.inference.suspects.live().clone();
        let generator = Generator::new(problem, conditions, (&seen, crash), &likely.to_vec());
        let mut session = Self { cycles, generator, likely, earliest_step: None, tests_in_time: 0 };
        first_steps.rev().filter(|_| is_steady).for_each(|step| session.follow_step(step));
        Ok(Some(session))
    }

    /// Goes on until a test has failed, no test is left that could, or the patience has ended.
    fn find_fault(&mut self) -> Result<(), Halt> {
        let patience = self.cycles.inference.options.patience as usize;
        while self.cycles.inference.fault_free_fits() && self.tests() < patience {
            let targets = self.targets();
            let Some(Pattern { test, share }) = self.generator.showing(&targets, Goal::Most) else {
                let Some(test) = self.generator.separating(&self.with_fault_free(targets)) else {
                    break;
                };
                self.apply(&test)?;
                continue;
            };
            match self.earliest_step.take() {
                Some((step @ 1.., gain))
                    if gain / self.run_cost(step) > share / self.test_cost() =>
                {
                    read_step(self.cycles, step - 1)?;
                    self.follow_step(step - 1);
                }
                _ => self.apply(&test)?,
            }
        }
        Ok(())
    }

    /// Tells the suspects apart, and tests whether they fit.
    fn split(&mut self) -> Result<Ending, Halt> {
        if self.cycles.inference.fault_free_fits() {
            return Ok(Ending::NeedsRuns);
        }
        let patience = SPLITTING_PATIENCE * f64::from(self.cycles.inference.options.patience);
        let mut in_vain = 0;
        loop {
            let live = self.cycles.inference.suspects.live().to_vec();
            if live.len() < 2 || f64::from(in_vain) >= patience {
                break;
            }
            let is_many = live.len() > LaneSet::WIDTH && in_vain == 0;
            let halving = is_many.then(|| self.generator.showing(&live, Goal::Half)).flatten();
            let test = halving.map(|pattern| pattern.test);
            let Some(test) = test.or_else(|| self.generator.separating(&live)) else { break };
            self.apply(&test)?;
            let has_dropped = self.cycles.inference.suspects.live().len() < live.len();
            in_vain = if has_dropped { 0 } else { in_vain + 1 };
        }
        self.test_fit()?;

        let obstacles = self.generator.obstacles();
        match self.cycles.inference.are_equivalent() {
            true => Ok(Ending::Settled),
            false if obstacles.needs_runs => Ok(Ending::NeedsRuns),
            false if obstacles.is_undecided || f64::from(in_vain) >= patience => {
                Err(Limit::Patience.into())
            }
            false => Ok(Ending::Settled),
        }
    }

    /// A defect outside the model may pass for one of its faults in a test or two, but seldom in more.
    fn test_fit(&mut self) -> Result<(), Halt> {
        for _ in self.cycles.inference.failing_tests..FAILING_TESTS {
            let live = self.cycles.inference.suspects.live().to_vec();
            let Some(pattern) = self.generator.showing(&live, Goal::Most) else { break };
            self.apply(&pattern.test)?;
        }
        Ok(())
    }

    fn apply(&mut self, test: &ScanTest) -> Result<(), Halt> {
        self.stop_in_time()?;
        let inference = &mut *self.cycles.inference;
        inference.controller.scan_test(test)?;
        inference.drop_by_scan_tests()?;

        let (problem, log) = (inference.problem, &inference.controller.evidence.log);
        let in_runs = || log.stops().map(|seen| &seen.inputs);
        let in_tests = log.scan_tests.iter().map(|test| &test.response.inputs);
        let conditions = &mut self.generator.conditions;
        conditions.run_inputs = InputHabits::of(problem, in_runs());
        conditions.test_inputs = match log.scan_tests.len() {
            ..TESTS_FOR_HABITS => InputHabits::of(problem, in_runs().chain(in_tests)),
            _ => InputHabits::of(problem, in_tests),
        };
        Ok(())
    }

    /// Sees to it that the chip is stopped well before its crash, if that can give the tests other inputs.
    fn stop_in_time(&mut self) -> Result<(), Halt> {
        let (inference, crash) = (&mut *self.cycles.inference, self.cycles.history.crash);
        // Cycle 0 is left out, as it often has a reset asserted.
        let cycles = crash.saturating_sub(1).min(CYCLES_FOR_TESTS);
        let is_worth_runs =
            cycles >= FEWEST_CYCLES_FOR_TESTS && !inference.problem.circuit.inputs().is_empty();
        if self.tests_in_time == 0 && is_worth_runs {
            let request = inference.controller.request_for_cycle(crash - cycles);
            let trials = inference.controller.evidence.answers(request).trials;
            inference.controller.repeat(request, trials + 1)?;
            self.tests_in_time = cycles;
        }
        self.tests_in_time = self.tests_in_time.saturating_sub(1);
        Ok(())
    }

    /// Takes in a step of the run. Once one has failed, no earlier one is worth reading.
    fn follow_step(&mut self, step: u64) {
        let Some((transition, _)) = self.cycles.history.step(step) else { return };
        let (problem, before) = (self.cycles.inference.problem, self.targets());
        let views = transition.views(problem, &problem.by_net(&before));
        let fitting =
            Vec::from_iter(views.iter().flat_map(|(step, group)| screen(problem, step, group).1));
        let gain = 1.0 - self.generator.weight(&fitting) / self.generator.weight(&before);
        self.likely = problem.set(fitting);
        self.earliest_step = self.likely.contains(problem.fault_free()).then_some((step, gain));
    }

    /// The likely suspects, or all if no fault is likely any more.
    fn targets(&self) -> Vec<Hypothesis> {
        let (problem, live) =
            (self.cycles.inference.problem, self.cycles.inference.suspects.live());
        let likely = &self.likely & live;
        let has_fault = likely.iter().any(|suspect| suspect != problem.fault_free());
        if has_fault { likely.to_vec() } else { live.to_vec() }
    }

    fn with_fault_free(&self, mut suspects: Vec<Hypothesis>) -> Vec<Hypothesis> {
        let fault_free = self.cycles.inference.problem.fault_free();
        suspects.retain(|&suspect| suspect != fault_free);
        suspects.insert(0, fault_free);
        suspects
    }

    fn tests(&self) -> usize {
        self.cycles.inference.controller.evidence.log.scan_tests.len()
    }

    /// The time at the bench, in periods of TCK.
    fn run_cost(&self, cycle: u64) -> f64 {
        TURNS_IN_A_READING * self.chain_length() + cycle as f64 / CYCLES_PER_TCK
    }

    fn test_cost(&self) -> f64 {
        TURNS_IN_A_TEST * self.chain_length()
    }

    fn chain_length(&self) -> f64 {
        let problem = self.cycles.inference.problem;
        (problem.scanned.len() + problem.recorded.len() + problem.counter_bits as usize) as f64
    }
}

fn read_step(cycles: &mut Cycles, step: u64) -> Result<(), Halt> {
    // Each end of the step is read at most once, even if that leaves a bit unknown.
    for _ in 0..2 {
        cycles.history.missing(step).map(|cycle| cycles.read(cycle)).transpose()?;
    }
    Ok(())
}
