//! Asks the solver for a state in which two suspects respond differently, or for proof that there is none.

use std::collections::BTreeMap;

use backscan_core::{Effort, Outcome, Signal};
use backscan_netlist::Logic;
use backscan_trace::{Inputs, State};
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use super::Conditions;
use super::rating::pairs_left;
use crate::problem::{Hypothesis, Problem};
use crate::steps::Miter;

/// The pairs for which states are sought at one time. The best of those states is then taken.
const PAIRS_SEPARATED: usize = 3;
/// The pairs that may turn out inseparable at one time, so that a long list of them ends the search.
const PAIRS_IN_VAIN: usize = 64;

/// Why some suspects that are not equivalent have got no test.
#[derive(Clone, Copy, Default)]
pub(crate) struct Obstacles {
    /// They differ under inputs or in states that only runs have.
    pub(crate) needs_runs: bool,
    /// The solver gave up, or they differ only through bits that no test shows.
    pub(crate) is_undecided: bool,
}

pub(super) struct Separator<'a> {
    problem: &'a Problem<'a>,
    /// Each suspect that no test was found for, with the one that it cannot be told from.
    alike: BTreeMap<Hypothesis, Hypothesis>,
    /// The habits of the inputs under which that was so.
    steady: Option<Inputs>,
    pub(super) obstacles: Obstacles,
}

impl<'a> Separator<'a> {
    pub(super) fn new(problem: &'a Problem<'a>) -> Self {
        Self { problem, alike: BTreeMap::new(), steady: None, obstacles: Obstacles::default() }
    }

    /// States that separate some pairs, under `samples` of the inputs if possible. The flops that do not
    /// matter are as in `filler`.
    pub(super) fn separate(
        &mut self,
        conditions: &Conditions,
        suspects: &[Hypothesis],
        samples: &[Inputs],
        filler: &State,
        rng: &mut ChaCha8Rng,
    ) -> Vec<State> {
        let steady = Some(&conditions.test_inputs.steady);
        if self.steady.as_ref() != steady {
            *self = Self { steady: steady.cloned(), ..Self::new(self.problem) };
        }
        let is_first = |suspect: &Hypothesis| {
            self.alike.get(suspect).is_none_or(|first| !suspects.contains(first))
        };
        let mut open = Vec::from_iter(suspects.iter().copied().filter(is_first));
        open.shuffle(rng);

        let (mut states, mut separated, mut in_vain) = (Vec::new(), 0, 0);
        let mut miter = (open.len() > 1).then(|| Miter::new(self.problem));
        while let (Some(miter), &[.., first, second]) = (&mut miter, &open[..]) {
            if separated == PAIRS_SEPARATED || self.problem.budget.is_cancelled() {
                break;
            } else if in_vain == PAIRS_IN_VAIN {
                self.obstacles.is_undecided = true;
                break;
            }
            let found = self.solve(miter, conditions, [first, second], samples, filler);
            if found.is_empty() {
                self.alike.insert(second, first);
                in_vain += 1;
            } else {
                separated += 1;
            }
            states.extend(found);
            open.pop();
        }
        states
    }

    fn solve(
        &mut self,
        miter: &mut Miter,
        conditions: &Conditions,
        pair: [Hypothesis; 2],
        samples: &[Inputs],
        filler: &State,
    ) -> Vec<State> {
        let differs = miter.differs(pair, |flop| conditions.base.get(flop) != Logic::Unknown);
        let mut pinned = conditions.base.clone();
        conditions.free.iter().for_each(|&flop| pinned.set(flop, Logic::Unknown));
        let attempt = |miter: &mut Miter, state: &State, inputs: &Inputs| {
            let assumptions: Vec<Signal> = miter.starting(state, inputs).chain([differs]).collect();
            miter.formula.solve(&assumptions, Effort::Shortcut)
        };

        match attempt(miter, &pinned, &conditions.test_inputs.steady) {
            Outcome::Satisfiable => {}
            Outcome::Undecided => {
                self.obstacles.is_undecided = true;
                return Vec::new();
            }
            Outcome::Unsatisfiable => {
                let anywhere = State::unknown(pinned.width());
                let in_runs = attempt(miter, &anywhere, &conditions.run_inputs.steady);
                self.obstacles.needs_runs |= in_runs != Outcome::Unsatisfiable;
                return Vec::new();
            }
        }
        // The solver may have leant on what no test shows, such as a memory's data.
        let checked = |miter: &Miter, sample: &Inputs| {
            let (solution, inputs) = miter.solution();
            let mut state = filler.clone();
            for &flop in conditions.free.iter().filter(|&&f| solution.get(f) != Logic::Unknown) {
                state.set(flop, solution.get(flop));
            }
            let input = |(input, bit)| (input, inputs.get(input).known().unwrap_or(bit));
            let inputs = Inputs::from_literals(sample.width(), sample.literals().map(input));
            (pairs_left(self.problem, conditions, &pair, &state, &inputs) == 2).then_some(state)
        };
        let mut states = Vec::from_iter(samples.first().and_then(|sample| checked(miter, sample)));
        for sample in samples {
            if attempt(miter, &pinned, sample) == Outcome::Satisfiable {
                states.extend(checked(miter, sample));
            }
        }
        self.obstacles.is_undecided |= states.is_empty();
        states
    }
}
