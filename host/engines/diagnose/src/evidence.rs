//! What the run log shows, once the bits that vary are masked: the steps of the chip, and the states
//! that it visits. Nothing here depends on a hypothesis.

mod arguments;
mod claims;
mod intake;
mod risk;
mod variation;

use std::sync::Arc;

use backscan_chip::Snapshot;
use backscan_trace::State;
use claims::Claims;
pub(crate) use claims::{Argument, Claim, Statement, chances};
use index_vec::{IndexVec, define_index_type};
use indexmap::{IndexMap, IndexSet};
pub(crate) use risk::{Tally, gains};
pub use variation::Repeats;
pub(crate) use variation::{Disagreement, Sources, Variation, differing_bits};

use crate::problem::Problem;
use crate::runs::{Answers, Mask, Observed, Request, RunLog, Transition, Watched};

define_index_type! {
    /// The last cycle before a stop, with the bits that vary masked.
    pub(crate) struct Step = u32;
}
define_index_type! {
    /// A state at which a breakpoint has stopped the chip, in its watched flops.
    pub(crate) struct Visit = u32;
}

/// How a step came to be seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Origin {
    /// The chip held it when the diagnosis began. It may come from another test.
    Held,
    /// A run crashed. The state may have occurred earlier too, so this is not its first visit.
    Crash,
    /// A run hit a breakpoint, which makes this the first visit to its state in that run.
    Hit(Request, Visit),
}

#[derive(Clone)]
pub(crate) struct StepInfo {
    pub(crate) observed: Arc<Observed>,
    pub(crate) origin: Origin,
    /// The first snapshot that showed it, masked.
    pub(crate) seen: Snapshot,
    /// How many runs have shown it.
    pub(crate) times_seen: u32,
}

/// All that makes two steps the same.
#[derive(Clone, PartialEq, Eq, Hash)]
struct StepKey {
    transition: Transition,
    origin: Origin,
    is_after_cycle_0: bool,
}

#[derive(Clone)]
pub(crate) struct Evidence {
    pub(crate) log: RunLog,
    pub(crate) claims: Claims,
    /// The bits that the bench has failed to read. No run's value of them is believed.
    pub(crate) misread: Mask,
    /// Those, and the bits that may differ between runs. They are believed only within their run.
    pub(crate) mask: Mask,
    /// The flops that start anywhere, though the netlist gives them a start value. They stay masked.
    pub(crate) unreset: Mask,
    pub(crate) watched: Watched,
    steps: IndexMap<StepKey, StepInfo>,
    states: IndexSet<State>,
    arrivals: IndexVec<Visit, Vec<Step>>,
    /// Transitions that one run showed in full, and behind which no path is sought: those of trace
    /// buffers, of stops by the cycle counter, and of steps before they were masked.
    side_transitions: IndexMap<Transition, Arc<Observed>>,
    /// The step of each scan test.
    pub(crate) tested_steps: Vec<Arc<Observed>>,
}

impl Evidence {
    pub(crate) fn new(problem: &Problem) -> Self {
        let (log, claims, misread, mask, unreset) = Default::default();
        let (steps, states, arrivals, side_transitions) = Default::default();
        let watched = Watched::new(problem, &mask);
        Self {
            log,
            claims,
            misread,
            mask,
            unreset,
            watched,
            steps,
            states,
            arrivals,
            side_transitions,
            tested_steps: Vec::new(),
        }
    }

    pub(crate) fn answers(&self, request: Request) -> &Answers {
        self.log.answers(request)
    }

    /// The cube of a request, if it is for a state and depends on no masked flop.
    pub(crate) fn cube(&self, request: Request) -> Option<&State> {
        let breakpoint = self.log.breakpoint(request);
        let is_for_state = breakpoint.is_armed() && breakpoint.cycle.is_none();
        (is_for_state && !self.mask.touches(&breakpoint.state)).then_some(&breakpoint.state)
    }

    /// The cubes that no trial has hit.
    pub(crate) fn misses(&self) -> impl Iterator<Item = (Request, &State)> {
        let missed = self.log.requests().filter(|&request| self.answers(request).is_miss());
        missed.filter_map(|request| Some((request, self.cube(request)?)))
    }

    /// The distinct steps at which a breakpoint was hit.
    pub(crate) fn hits(&self, request: Request) -> impl Iterator<Item = Step> {
        let is_of_request = move |origin| matches!(origin, Origin::Hit(hit, _) if hit == request);
        self.steps().filter(move |&step| is_of_request(self.step(step).origin))
    }

    pub(crate) fn steps(
        &self,
    ) -> impl DoubleEndedIterator<Item = Step> + ExactSizeIterator + use<> {
        (0..self.steps.len()).map(Step::new)
    }

    pub(crate) fn step(&self, step: Step) -> &StepInfo {
        &self.steps[step.index()]
    }

    pub(crate) fn transition(&self, step: Step) -> &Transition {
        &self.step(step).observed.transition
    }

    /// The crash that most runs have ended in; of several, the first.
    pub(crate) fn usual_crash(&self) -> Option<Step> {
        let crashes = self.steps().rev().filter(|&step| self.step(step).origin == Origin::Crash);
        crashes.max_by_key(|&step| self.step(step).times_seen)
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

    /// The steps by which runs first came to a state.
    pub(crate) fn arrivals(&self, visit: Visit) -> &[Step] {
        &self.arrivals[visit]
    }

    pub(crate) fn side_transitions(&self) -> impl ExactSizeIterator<Item = &Arc<Observed>> {
        self.side_transitions.values()
    }

    /// Every transition that one run or one scan test has shown by itself.
    pub(crate) fn certain_transitions(&self) -> impl Iterator<Item = &Arc<Observed>> {
        let stops = self.steps.values().map(|step| &step.observed);
        self.tested_steps.iter().chain(stops).chain(self.side_transitions())
    }

    /// The bits that are not believed even within their run. If each stop is read only once, a bit
    /// that varies may as well be misread.
    pub(crate) fn distrusted(&self, problem: &Problem) -> &Mask {
        if problem.reads_once { &self.mask } else { &self.misread }
    }
}
