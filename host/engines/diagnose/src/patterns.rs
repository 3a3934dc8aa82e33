//! Generates the states for scan tests. Like breakpoints they come from guesses, and conclude nothing.
//!
//! A search by simulation finds a state that shows many faults at once. Among few suspects, each
//! state is rated exactly, and the solver is asked for those that the search cannot tell apart.

mod conditions;
mod likelihood;
mod pinned;
mod rating;
mod search;
mod separate;

use backscan_chip::ScanTest;
use backscan_sim::{CriticalPaths, LaneSet, TracedFault, fault_free_frame};
use backscan_trace::{Inputs, State};
pub(crate) use conditions::{Conditions, InputHabits};
use likelihood::Likelihood;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rating::pairs_left;
pub(crate) use search::Goal;
pub(crate) use separate::Obstacles;
use separate::Separator;

use crate::problem::{Hypothesis, Problem};

/// A state is rated under this many draws of the inputs, since the bench chooses those.
const INPUT_SAMPLES: usize = 4;

/// A test, and the share of the suspects' likelihood that it is expected to show.
pub(crate) struct Pattern {
    pub(crate) test: ScanTest,
    pub(crate) share: f64,
}

pub(crate) struct Generator<'a> {
    problem: &'a Problem<'a>,
    pub(crate) conditions: Conditions,
    likelihood: Likelihood,
    paths: CriticalPaths<'a>,
    separator: Separator<'a>,
    rng: ChaCha8Rng,
}

impl<'a> Generator<'a> {
    /// `seen` are states of the failing run, which lasts `cycles`; `suspects` are all that tests may be asked for.
    pub(crate) fn new(
        problem: &'a Problem<'a>,
        conditions: Conditions,
        (seen, cycles): (&[State], u64),
        suspects: &[Hypothesis],
    ) -> Self {
        let mut paths = CriticalPaths::new(problem.circuit, &conditions.observed);
        let mut rng = ChaCha8Rng::seed_from_u64(0);
        let run = likelihood::Run { seen, cycles, inputs: &conditions.run_inputs };
        let likelihood = Likelihood::simulate(problem, &mut paths, &run, suspects, &mut rng);
        Self { problem, conditions, likelihood, paths, separator: Separator::new(problem), rng }
    }

    /// What has kept suspects that differ from being told apart.
    pub(crate) fn obstacles(&self) -> Obstacles {
        self.separator.obstacles
    }

    /// How likely it is that one of these is the fault, in no fixed unit.
    pub(crate) fn weight(&self, suspects: &[Hypothesis]) -> f64 {
        suspects.iter().map(|&suspect| f64::from(1 << self.likelihood.power(suspect))).sum()
    }

    /// A test that shows as many of the suspects as can be, or half; `None` if it shows none.
    pub(crate) fn showing(&mut self, suspects: &[Hypothesis], goal: Goal) -> Option<Pattern> {
        let (state, share) = self.search(suspects, goal).pop().filter(|&(_, share)| share > 0.0)?;
        Some(Pattern { test: self.test(state), share })
    }

    /// A test that tells some of at most 256 suspects apart; `None` if no test can be found that does.
    pub(crate) fn separating(&mut self, suspects: &[Hypothesis]) -> Option<ScanTest> {
        let suspects = &suspects[..suspects.len().min(LaneSet::WIDTH)];
        let mut states = Vec::from_iter(self.search(suspects, Goal::Half).into_iter().map(|s| s.0));
        states.dedup();
        let samples: Vec<Inputs> =
            (0..INPUT_SAMPLES).map(|_| self.conditions.draw_inputs(&mut self.rng)).collect();
        let (problem, conditions) = (self.problem, &self.conditions);
        let rated = |state: State| {
            let left = |inputs| pairs_left(problem, conditions, suspects, &state, inputs);
            (samples.iter().map(left).sum::<usize>(), state)
        };
        let all_pairs = INPUT_SAMPLES * suspects.len() * suspects.len();
        let filler = states.last()?.clone();
        let mut best = Vec::from_iter(states.into_iter().map(rated));
        best.retain(|&(left, _)| left < all_pairs);

        // The search sees only whether a fault shows, and not where.
        let solved =
            self.separator.separate(conditions, suspects, &samples, &filler, &mut self.rng);
        best.extend(solved.into_iter().map(rated));
        let (_, state) = best.into_iter().min_by_key(|&(left, _)| left)?;
        Some(self.test(state))
    }

    fn search(&mut self, suspects: &[Hypothesis], goal: Goal) -> Vec<(State, f64)> {
        let target = |&suspect: &Hypothesis| {
            let fault = self.problem.faults(suspect).next()?;
            Some((self.paths.locate(fault), self.likelihood.power(suspect)))
        };
        let targets: Vec<(TracedFault, u8)> = suspects.iter().filter_map(target).collect();
        let Self { problem, conditions, likelihood, paths, rng, .. } = self;
        search::Search { problem, conditions, seeds: &likelihood.states, paths, rng }
            .run(&targets, goal)
    }

    fn test(&self, state: State) -> ScanTest {
        let frame =
            fault_free_frame(self.problem.circuit, &state, &self.conditions.test_inputs.steady);
        ScanTest { expected: frame.next.into_iter().collect(), state }
    }
}
