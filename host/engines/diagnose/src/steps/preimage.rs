//! The pre-image of an observed step, by SAT, for a batch of hypotheses.
//!
//! One formula serves the batch: each hypothesis has a selector, of which one is true. The known
//! bits of the step go in as constants, so that the formula holds only what is left to decide.

use backscan_core::{Effort, Formula, Outcome, Selectors, Signal, Unroller};
use backscan_netlist::{Flop, Input};
use backscan_trace::{Inputs, State};
use index_vec::IndexVec;

use crate::problem::{Hypothesis, Problem};
use crate::runs::{Transition, Watched};

/// Which states count as predecessors.
#[derive(Clone, Copy)]
pub(crate) enum Depth {
    /// All that can make the step.
    OneCycle,
    /// Only the reset state and those that have a predecessor themselves: the pruning UR.
    TwoCycles,
}

/// A way to make a step.
#[derive(Clone, Debug)]
pub(crate) struct Witness {
    pub(crate) state: State,
    pub(crate) inputs: Inputs,
    /// The nets that may take any value, in their order.
    pub(crate) unknowns: Vec<bool>,
}

pub(crate) enum Predecessor {
    Found(Witness),
    Empty,
    Undecided,
}

pub(crate) struct Preimage {
    formula: Formula,
    selectors: Selectors,
    effort: Effort,
    next: IndexVec<Flop, Signal>,
    unknowns: Vec<Signal>,
    state: IndexVec<Flop, Signal>,
    inputs: IndexVec<Input, Signal>,
}

impl Preimage {
    pub(crate) fn new(
        problem: &Problem,
        batch: &[Hypothesis],
        step: &Transition,
        depth: Depth,
    ) -> Self {
        let mut formula = Formula::new(&problem.budget);
        let selectors = Selectors::for_one_of(&mut formula, batch.len());
        let faults = selectors.attach(batch).into_iter().flat_map(|(&hypothesis, selector)| {
            problem.candidate(hypothesis).selected_by(selector)
        });
        let mut unroller = Unroller::new(problem.circuit, faults);

        if let Some((state, inputs)) = step.earlier.as_deref() {
            unroller.step_from(&mut formula, state, inputs);
        }
        let inputs = unroller.step_from(&mut formula, &step.from, &step.inputs);
        let frame = std::mem::take(&mut unroller.frame);
        if !step.is_loaded {
            formula.require(&frame.state, &step.from);
        }
        formula.require(&frame.next, &step.to);
        formula.watch(&frame.state.raw);
        formula.watch(&inputs.raw);
        selectors.require_count(&mut formula, 1..=1);

        let unknowns = problem.unknowns.iter().filter_map(|&net| frame.unknown(net)).collect();
        let (state, next, effort) = (frame.state, frame.next, Effort::Decide);
        let mut preimage = Self { formula, selectors, effort, next, unknowns, state, inputs };
        if let Some(cube) = &step.not_from {
            preimage.exclude(cube);
        }
        if let Depth::TwoCycles = depth {
            preimage.require_predecessor(unroller);
        }
        preimage
    }

    /// Whether the step is proved impossible under a hypothesis.
    pub(crate) fn is_empty(problem: &Problem, hypothesis: Hypothesis, step: &Transition) -> bool {
        matches!(
            Self::new(problem, &[hypothesis], step, Depth::OneCycle).find(&[]),
            Predecessor::Empty
        )
    }

    /// Takes a cube out of the pre-image of every member.
    pub(crate) fn exclude(&mut self, cube: &State) {
        self.formula.require_any(cube.literals().map(|(flop, bit)| self.state[flop].equals(!bit)));
    }

    /// For each cube, the condition that the predecessor lies outside it.
    pub(crate) fn outside(&mut self, cubes: &[&State]) -> Vec<Signal> {
        cubes.iter().map(|cube| self.formula.outside(&self.state, cube)).collect()
    }

    /// The condition that the step ends with this value in a flop.
    pub(crate) fn leads_to(&self, flop: Flop, bit: bool) -> Signal {
        self.next[flop].equals(bit)
    }

    /// Looks for a predecessor that meets all `conditions`, under any member of the batch.
    pub(crate) fn find(&mut self, conditions: &[Signal]) -> Predecessor {
        match self.formula.solve(conditions, self.effort) {
            Outcome::Satisfiable => Predecessor::Found(Witness {
                state: self.formula.values(&self.state),
                inputs: self.formula.values(&self.inputs),
                unknowns: self.unknowns.iter().map(|&net| self.formula.is_true(net)).collect(),
            }),
            Outcome::Unsatisfiable => Predecessor::Empty,
            Outcome::Undecided => Predecessor::Undecided,
        }
    }

    /// The index in the batch of the member under which a predecessor has just been found.
    pub(crate) fn member(&self) -> usize {
        self.selectors.chosen(&self.formula).next().unwrap_or(0)
    }

    /// Makes searches give up sooner, for answers that only save runs.
    pub(crate) fn quick(self) -> Self {
        Self { effort: Effort::Shortcut, ..self }
    }

    /// The watched bits that every predecessor has, as far as they are easily proved.
    pub(crate) fn backbone(&mut self, watched: &Watched) -> State {
        let values = self.formula.backbone(&self.state.raw, self.effort);
        let values = values.map_or_else(|| State::unknown(self.state.len()), State::from_iter);
        watched.part_of(&values)
    }

    /// The indices of those conditions because of which the last search came out empty.
    pub(crate) fn core(&self, conditions: &[Signal]) -> Vec<usize> {
        self.formula.core(conditions)
    }

    /// Gives up a member, which lets the solver remove its fault.
    pub(crate) fn retire(&mut self, member: usize) {
        self.selectors.block(&mut self.formula, &[member]);
    }

    /// Lists the pre-image of a batch of one, in its watched flops. `None` if it has more than
    /// `limit` states or cannot be decided.
    pub(crate) fn enumerate(mut self, watched: &Watched, limit: usize) -> Option<Vec<State>> {
        let mut states = Vec::new();
        loop {
            match self.find(&[]) {
                Predecessor::Found(witness) if states.len() < limit => {
                    let state = watched.part_of(&witness.state);
                    self.exclude(&state);
                    states.push(state);
                }
                Predecessor::Empty => return Some(states),
                Predecessor::Found(_) | Predecessor::Undecided => return None,
            }
        }
    }

    fn require_predecessor(&mut self, mut unroller: Unroller<Signal>) {
        let formula = &mut self.formula;
        unroller.step_from(
            formula,
            &State::unknown(self.state.len()),
            &Inputs::unknown(self.inputs.len()),
        );
        unroller.reset(formula);

        let is_reset = formula.free();
        for (applies, source) in [(is_reset, unroller.state), (!is_reset, unroller.frame.next)] {
            for (&flop, source) in self.state.iter().zip(source) {
                formula.require_any([!applies, flop, !source]);
                formula.require_any([!applies, !flop, source]);
            }
        }
    }
}
