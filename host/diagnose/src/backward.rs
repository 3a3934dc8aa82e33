//! The two methods of the papers, and the moves that they share: list a pre-image state by state,
//! and validate each state with a run.

pub(crate) mod pruned;
pub(crate) mod published;

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use backscan_chip::Breakpoint;
use backscan_netlist::Logic;
use backscan_sim::{Model, Scalar};
use backscan_trace::State;

use crate::Limit;
use crate::evidence::{Question, Step, Visit};
use crate::preimage::{Depth, Preimage};
use crate::problem::{Hypothesis, Problem};
use crate::search::{Halt, Search};
use crate::suspects::{Cause, Reason};

/// The 2012 paper's bound. A fault with a larger pre-image is kept unexamined, as it advises.
const MAX_PREIMAGE: usize = 1024;

/// What the examination of one hypothesis has relied on.
#[derive(Clone, Default)]
struct Trail {
    steps: Vec<Step>,
    questions: BTreeSet<Question>,
}

impl Trail {
    /// The reason to give when no way is left.
    fn into_reason(self) -> Reason {
        Reason {
            cause: Cause::NoPath(self.steps),
            doubts: self.questions.into_iter().map(Into::into).collect(),
        }
    }
}

/// Stops a method that keeps finding states and drops nothing: reset is out of reach.
struct Patience {
    drops: u64,
    states: usize,
}

impl Patience {
    fn new(search: &Search) -> Self {
        Self { drops: search.suspects.drops(), states: search.lab.evidence.visits().len() }
    }

    fn has_run_out(&mut self, search: &Search) -> bool {
        let now = Self::new(search);
        let quiet = now.states - self.states;
        if now.drops != self.drops {
            *self = now;
            return false;
        }
        quiet > search.options.patience as usize
    }
}

pub(crate) fn reset_state(problem: &Problem, hypothesis: Hypothesis) -> State {
    let fault = problem.fault(hypothesis).map(|fault| (fault, Logic::One));
    Model::new(problem.circuit, fault).reset(&mut Scalar).into_iter().collect()
}

/// The candidate predecessors of a step, or `None` if the hypothesis must be kept without them.
fn candidates(
    search: &mut Search,
    hypothesis: Hypothesis,
    step: Step,
    depth: Depth,
) -> Result<Option<Vec<State>>, Halt> {
    search.problem.check_stop()?;
    if !search.at_reset(step, &[hypothesis]).is_empty() {
        return Ok(None);
    }
    let transition = &search.lab.evidence.step(step).transition;
    let preimage = Preimage::new(search.problem, &[hypothesis], transition, depth);
    Ok(match preimage.enumerate(search.problem, MAX_PREIMAGE) {
        ControlFlow::Continue(states) => Some(states),
        ControlFlow::Break(()) => {
            search.limit = Some(Limit::Solver);
            None
        }
    })
}

/// Runs the chip to see whether it visits a state.
///
/// If the chip does not repeat exactly, a state can come with several signatures, and the first
/// one seen need not be the failing path's. So all trials are made, and all signatures followed.
fn validate(search: &mut Search, state: &State) -> Result<(Question, Option<Visit>), Halt> {
    let lab = &mut search.lab;
    let question = lab.evidence.question(Breakpoint::at(state.clone()));
    if lab.is_exact() {
        lab.ask(state.clone())?;
    } else {
        lab.settle(question.into())?;
    }
    let is_hit = !lab.evidence.asked(question).hits.is_empty();
    Ok((question, lab.evidence.visit_of(state).filter(|_| is_hit)))
}
