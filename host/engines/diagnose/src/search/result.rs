//! Where the search under one fault model ended.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use backscan_core::Limit;
use indexmap::IndexMap;

use crate::evidence::{Argument, Evidence, Repeats, Step};
use crate::inference::{Cause, Links, Readings, Reason};
use crate::problem::{Hypotheses, Hypothesis, Problem};
use crate::runs::{Observed, Transition};

pub(crate) struct SearchResult {
    pub(crate) evidence: Evidence,
    pub(crate) links: Links,
    pub(crate) readings: Readings,
    /// The transitions that were put together from several runs, by what each assumes.
    pub(crate) joined: IndexMap<Arc<Argument>, Vec<Arc<Observed>>>,
    /// Whether the suspects are proved to be functionally equivalent.
    pub(crate) are_equivalent: bool,
    pub(crate) crash: Option<Step>,
    pub(crate) live: Hypotheses,
    /// Those of them that runs speak against, but in too few repeats for a drop.
    pub(crate) unconfirmed: Hypotheses,
    pub(crate) dropped: BTreeMap<Hypothesis, Reason>,
    /// All that the drops rest on.
    pub(crate) arguments: Vec<Arc<Argument>>,
    pub(crate) limit: Option<Limit>,
    /// The classes of which some may be present in a set that a limit has left unexamined.
    pub(crate) unexamined: Vec<Hypothesis>,
    pub(crate) repeats: Repeats,
    pub(crate) chance_of_error: f64,
}

impl SearchResult {
    /// The steps that the result may rest on, because they are certain or confirmed, as they must be
    /// taken under any fault.
    pub(crate) fn sure_steps(&self, problem: &Problem) -> impl Iterator<Item = Transition> {
        let Self { evidence, joined, arguments, dropped, .. } = self;
        let confirmed = arguments.iter().filter_map(|argument| joined.get(argument)).flatten();
        // After a destructive scan, only the steps that drops rest on have been read again.
        let is_repeated = move |step| {
            let mut causes = dropped.values().map(|reason| &reason.cause);
            causes.any(|cause| matches!(cause, Cause::Impossible(used) if used == step))
        };
        let certain = evidence.certain_transitions();
        let certain = certain.filter(move |&step| !problem.reads_once || is_repeated(step));
        let observed = confirmed.chain(certain).filter(|step| !step.may_be_reset);
        // Any fault may falsify any record that the circuit keeps itself.
        let keepers = Vec::from_iter(0..problem.keepers.all.len());
        observed.map(move |step| step.transition.distrusting(problem, &keepers))
    }

    /// This result, of hypotheses that were chosen on the strength of an earlier one.
    pub(crate) fn resting_on(mut self, earlier: Self) -> Self {
        self.chance_of_error = self.chance_of_error.max(earlier.chance_of_error);
        let known: HashSet<_> = self.arguments.iter().cloned().collect();
        self.arguments.extend(earlier.arguments.into_iter().filter(|old| !known.contains(old)));
        for (argument, steps) in earlier.joined {
            self.joined.entry(argument).or_insert(steps);
        }
        self
    }

    /// Whether later runs have contradicted what the drops rest on.
    pub(crate) fn is_invalidated_by(
        &self,
        problem: &Problem,
        later: &Evidence,
        allowed: f64,
    ) -> bool {
        self.evidence.distrusted(problem) != later.distrusted(problem)
            || self.evidence.unreset != later.unreset
            || self.arguments.iter().any(|argument| later.is_broken(argument))
            || self.chance_of_error_after(later) > allowed.max(self.chance_of_error)
    }

    /// The chance of error in the light of later runs too.
    pub(crate) fn chance_of_error_after(&self, later: &Evidence) -> f64 {
        let risks = self.arguments.iter().map(|argument| later.risk(argument));
        risks.fold(self.chance_of_error, f64::max).min(1.0)
    }
}
