//! What the chip has shown so far. Facts only: nothing here depends on a hypothesis.

use backscan_chip::{Breakpoint, Snapshot};
use backscan_sim::Trial;
use backscan_trace::{Inputs, State};
use index_vec::{IndexVec, define_index_type};
use indexmap::{IndexMap, IndexSet};

use crate::problem::Problem;

/// Glimpses are kept until simulating each once would take so many nets.
const GLIMPSED_NETS: usize = 1 << 25;

define_index_type! {
    /// A breakpoint that the chip has been, or is about to be, run with.
    pub(crate) struct Question = u32;
}
define_index_type! {
    /// An observed clock cycle.
    pub(crate) struct Step = u32;
}
define_index_type! {
    /// A state at which a breakpoint has stopped the chip, in its watchable flops.
    pub(crate) struct Visit = u32;
}

/// What is known of one clock cycle.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Transition {
    pub(crate) from: State,
    pub(crate) inputs: Inputs,
    pub(crate) to: State,
    /// The breakpoint that stopped the chip at `to`. It did not match a cycle earlier.
    pub(crate) not_from: Option<State>,
    /// The cycle before, if it is known and the faults remember it.
    pub(crate) earlier: Option<Box<(State, Inputs)>>,
}

impl Transition {
    pub(crate) fn new(from: State, inputs: Inputs, to: State) -> Self {
        Self { from, inputs, to, not_from: None, earlier: None }
    }

    pub(crate) fn trial(&self, problem: &Problem) -> Trial {
        let trial = Trial::new(problem.circuit, [&self.from, &self.to], &self.inputs);
        match self.earlier.as_deref() {
            Some((state, inputs)) => trial.after(problem.circuit, state, inputs),
            None => trial,
        }
    }

    /// The same cycle, supposing that it started in `state`; `None` if it cannot have.
    pub(crate) fn starting_in(&self, state: &State) -> Option<Self> {
        let is_excluded = self.not_from.as_ref().is_some_and(|cube| cube.contains(state));
        self.from.meet(state).filter(|_| !is_excluded).map(|from| Self { from, ..self.clone() })
    }
}

/// A step that was seen in a trace buffer, or by the cycle counter. No path is sought behind it.
#[derive(Clone, Debug)]
pub(crate) struct Glimpse {
    pub(crate) transition: Transition,
    pub(crate) run: u64,
}

/// How a step came to be seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Origin {
    /// The chip held it when the diagnosis began. It may come from another test.
    Held,
    /// A run crashed. The state may have occurred earlier too, so this is not its first visit.
    Crash,
    /// A run hit a breakpoint, which makes this the first visit to its state in that run.
    Hit(Question, Visit),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Sighting {
    pub(crate) transition: Transition,
    pub(crate) origin: Origin,
    /// Whether the chip may have stopped in cycle 0, so that there was no step at all.
    pub(crate) may_be_reset: bool,
    /// Whether the run is known to go on from here, even if this is the state of the crash.
    pub(crate) before_crash: bool,
}

#[derive(Clone, Default)]
pub(crate) struct Asked {
    /// The trials that ran to their end.
    pub(crate) trials: u32,
    /// Those of them that ended in a crash.
    pub(crate) crashes: u32,
    /// The number of the first of them, counting all runs from 1.
    pub(crate) first_run: u64,
    /// The distinct steps at which the breakpoint was hit.
    pub(crate) hits: Vec<Step>,
    /// For a breakpoint on a cycle, what the chip first showed there.
    pub(crate) reading: Option<Snapshot>,
}

impl Asked {
    pub(crate) fn is_miss(&self) -> bool {
        self.trials > 0 && self.hits.is_empty() && self.reading.is_none()
    }
}

#[derive(Clone, Default)]
pub(crate) struct Evidence {
    breakpoints: IndexSet<Breakpoint>,
    asked: IndexVec<Question, Asked>,
    steps: IndexSet<Sighting>,
    first_runs: IndexVec<Step, u64>,
    sightings: IndexVec<Step, u32>,
    states: IndexSet<State>,
    arrivals: IndexVec<Visit, Vec<Step>>,
    glimpses: IndexMap<Transition, u64>,
}

impl Evidence {
    pub(crate) fn question(&mut self, breakpoint: Breakpoint) -> Question {
        let question = self.breakpoints.insert_full(breakpoint).0.into();
        self.asked.resize(self.breakpoints.len(), Asked::default());
        question
    }

    pub(crate) fn breakpoint(&self, question: Question) -> &Breakpoint {
        &self.breakpoints[question.index()]
    }

    pub(crate) fn asked(&self, question: Question) -> &Asked {
        &self.asked[question]
    }

    /// What came of a breakpoint on this cube, if there has been one.
    pub(crate) fn answers_to(&self, cube: &State) -> Option<&Asked> {
        Some(&self.asked[self.breakpoints.get_index_of(&Breakpoint::at(cube.clone()))?])
    }

    /// The cycles that the chip has been stopped in, with what it showed.
    pub(crate) fn readings(&self) -> impl Iterator<Item = (u64, &Snapshot, Question)> {
        self.asked.iter_enumerated().filter_map(|(question, asked)| {
            Some((self.breakpoint(question).cycle?, asked.reading.as_ref()?, question))
        })
    }

    /// The armed breakpoints that no trial has hit.
    pub(crate) fn misses(&self) -> impl Iterator<Item = (Question, &State)> {
        let missed = self.asked.iter_enumerated().filter(|(_, asked)| asked.is_miss());
        let breakpoints = missed.map(|(question, _)| (question, self.breakpoint(question)));
        breakpoints
            .filter(|(_, b)| b.is_armed() && b.cycle.is_none())
            .map(|(question, b)| (question, &b.state))
    }

    pub(crate) fn steps(
        &self,
    ) -> impl DoubleEndedIterator<Item = Step> + ExactSizeIterator + use<> {
        (0..self.steps.len()).map(Step::new)
    }

    pub(crate) fn step(&self, step: Step) -> &Sighting {
        &self.steps[step.index()]
    }

    /// The run that first showed a step; 0 for a held crash.
    pub(crate) fn run_of(&self, step: Step) -> u64 {
        self.first_runs[step]
    }

    /// How many runs have shown a step.
    pub(crate) fn sightings(&self, step: Step) -> u32 {
        self.sightings[step]
    }

    pub(crate) fn visits(&self) -> impl ExactSizeIterator<Item = (Visit, &State)> {
        self.states.iter().enumerate().map(|(visit, state)| (visit.into(), state))
    }

    pub(crate) fn state(&self, visit: Visit) -> &State {
        &self.states[visit.index()]
    }

    pub(crate) fn visit_of(&self, state: &State) -> Option<Visit> {
        self.states.get_index_of(state).map(Visit::new)
    }

    /// The steps by which runs first came to a state. A chip that repeats exactly has one.
    pub(crate) fn arrivals(&self, visit: Visit) -> &[Step] {
        &self.arrivals[visit]
    }

    pub(crate) fn add_trials(
        &mut self,
        question: Question,
        trials: u32,
        crashes: u32,
        first_run: u64,
    ) {
        let asked = &mut self.asked[question];
        if asked.trials == 0 {
            asked.first_run = first_run;
        }
        asked.trials = asked.trials.saturating_add(trials);
        asked.crashes = asked.crashes.saturating_add(crashes);
    }

    /// Records a stop that was not at a breakpoint.
    pub(crate) fn add_crash(
        &mut self,
        problem: &Problem,
        seen: &Snapshot,
        origin: Origin,
        run: u64,
    ) -> Step {
        self.add_rows(problem, seen, run);
        self.add_step(sighting(problem, seen, origin, None), run)
    }

    /// Records a hit. `state` is the watchable part of what was seen.
    pub(crate) fn add_hit(
        &mut self,
        problem: &Problem,
        question: Question,
        seen: &Snapshot,
        state: State,
        run: u64,
    ) -> Step {
        let visit = Visit::new(self.states.insert_full(state).0);
        self.arrivals.resize(self.states.len(), Vec::new());
        let not_from = Some(self.breakpoint(question).state.clone());
        let count = self.steps.len();
        self.add_rows(problem, seen, run);
        let step =
            self.add_step(sighting(problem, seen, Origin::Hit(question, visit), not_from), run);
        if step.index() == count {
            self.arrivals[visit].push(step);
            self.asked[question].hits.push(step);
        }
        step
    }

    /// Records what a breakpoint on a cycle showed, and tells whether it is what it showed before.
    pub(crate) fn add_reading(
        &mut self,
        problem: &Problem,
        question: Question,
        seen: &Snapshot,
        run: u64,
    ) -> bool {
        let seen = match seen.cycle {
            Some(0) => Snapshot {
                state: seen.state.clone(),
                cycle: Some(0),
                ..Snapshot::blank(problem.circuit)
            },
            _ => {
                self.add_glimpse(
                    problem,
                    sighting(problem, seen, Origin::Held, None).transition,
                    run,
                );
                seen.clone()
            }
        };
        *self.asked[question].reading.get_or_insert_with(|| seen.clone()) == seen
    }

    /// Those from this place on.
    pub(crate) fn glimpses(&self, first: usize) -> Vec<Glimpse> {
        let new = self.glimpses.iter().skip(first);
        new.map(|(transition, &run)| Glimpse { transition: transition.clone(), run }).collect()
    }

    /// The steps between the rows of a trace buffer, the latest first.
    fn add_rows(&mut self, problem: &Problem, seen: &Snapshot, run: u64) {
        let cycles = problem.cycles_of(seen);
        for pair in cycles[..cycles.len() - 1].windows(2).rev() {
            let ((from, inputs), to) = (pair[0].clone(), pair[1].0.clone());
            self.add_glimpse(problem, Transition::new(from, inputs, to), run);
        }
    }

    fn add_glimpse(&mut self, problem: &Problem, transition: Transition, run: u64) {
        if self.glimpses.len() * problem.circuit.drivers().len() < GLIMPSED_NETS {
            self.glimpses.entry(transition).or_insert(run);
        }
    }

    fn add_step(&mut self, sighting: Sighting, run: u64) -> Step {
        let step = Step::new(self.steps.insert_full(sighting).0);
        self.first_runs.resize(self.steps.len(), run);
        self.sightings.resize(self.steps.len(), 0);
        self.sightings[step] += 1;
        step
    }
}

fn sighting(
    problem: &Problem,
    seen: &Snapshot,
    origin: Origin,
    not_from: Option<State>,
) -> Sighting {
    let circuit = problem.circuit;
    let may_be_reset = !seen.stepped && seen.cycle.is_none_or(|cycle| cycle == 0);
    let reset: State = circuit.flops().iter().map(|flop| flop.reset).collect();
    // In cycle 0 the signature is left over from earlier runs, and must not make repeats differ.
    let blank = (may_be_reset && reset.meets(&seen.state)).then(|| Snapshot::blank(circuit));
    let mut cycles = problem.cycles_of(blank.as_ref().unwrap_or(seen));
    let ((from, inputs), to) = (cycles.swap_remove(cycles.len() - 2), seen.state.clone());
    Sighting {
        transition: Transition { not_from, ..Transition::new(from, inputs, to) },
        origin,
        may_be_reset,
        before_crash: seen.before_crash,
    }
}
