//! The list of suspects. A hypothesis leaves it only with a reason, and the reason is kept.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use backscan_trace::State;
use indexmap::IndexMap;

use crate::evidence::Argument;
use crate::problem::{Hypotheses, Hypothesis, Problem};
use crate::runs::Observed;

/// Why a hypothesis was dropped.
#[derive(Clone)]
pub(crate) struct Reason {
    pub(crate) cause: Cause,
    /// What the cause assumes of the runs. With no claim, the drop is certain.
    pub(crate) argument: Arc<Argument>,
}

#[derive(Clone)]
pub(crate) enum Cause {
    /// The chip made this transition, and cannot under the hypothesis.
    Impossible(Arc<Observed>),
    /// In this run, the chip started in another state than it must under the hypothesis.
    WrongStart(u64, Arc<State>),
    /// Going back from the first of these, every way ends in a missed cube or in a circle.
    NoPath(Vec<Arc<Observed>>),
    /// Every way on from the stop of this run leads into a missed cube.
    DeadEnd(u64),
}

impl Cause {
    /// The run that showed it; 0 for the crash that the chip held.
    pub(super) fn run(&self) -> u64 {
        match self {
            Self::Impossible(observed) => observed.run,
            Self::NoPath(path) => path.first().map_or(0, |observed| observed.run),
            &Self::WrongStart(run, _) | &Self::DeadEnd(run) => run,
        }
    }
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let what = match self {
            Self::Impossible(observed) if let Some(test) = observed.scan_test => {
                return write!(f, "cannot give the response of scan test {test}");
            }
            Self::Impossible(_) => "cannot make the step of",
            Self::WrongStart(..) => "cannot start as in",
            Self::NoPath(_) => "no path leads to the stop of",
            Self::DeadEnd(_) => "no way leads on from the stop of",
        };
        write!(f, "{what} run {}", self.run())
    }
}

impl Reason {
    pub(super) fn new(cause: Cause, argument: Argument) -> Self {
        Self { cause, argument: Arc::new(argument) }
    }

    /// For a transition that one run has shown by itself.
    pub(super) fn impossible(observed: &Arc<Observed>) -> Self {
        Self::new(Cause::Impossible(Arc::clone(observed)), Argument::new())
    }
}

pub(crate) struct Suspects<'a> {
    problem: &'a Problem<'a>,
    live: Hypotheses,
    /// Faults that are suspects, and are not being examined for now.
    parked: Vec<Hypothesis>,
    dropped: BTreeMap<Hypothesis, Reason>,
    /// Those that have been dropped at some time, restored ones included.
    ever_dropped: Hypotheses,
    /// Those whose drop was taken back only because it could not be confirmed.
    unconfirmed: Hypotheses,
    on_change: &'a dyn Fn(usize),
}

impl<'a> Suspects<'a> {
    pub(crate) fn new(problem: &'a Problem<'a>, on_change: &'a dyn Fn(usize)) -> Self {
        let (parked, dropped, ever_dropped) = (Vec::new(), BTreeMap::new(), problem.set([]));
        let (live, unconfirmed) = (problem.all(), problem.set([]));
        Self { problem, live, parked, dropped, ever_dropped, unconfirmed, on_change }
    }

    pub(crate) fn live(&self) -> &Hypotheses {
        &self.live
    }

    /// Sets all faults aside for a while, so that the fault-free design is examined alone.
    pub(crate) fn park_faults(&mut self) {
        self.parked
            .extend(self.live.iter().filter(|&hypothesis| hypothesis != self.problem.fault_free()));
        self.parked.iter().for_each(|&hypothesis| self.live.remove(hypothesis));
    }

    pub(super) fn unpark(&mut self) {
        self.live.extend(self.parked.drain(..));
    }

    /// Whether these are more than half of the live hypotheses.
    pub(crate) fn is_majority(&self, hypotheses: &Hypotheses) -> bool {
        2 * hypotheses.len() > self.live.len()
    }

    pub(crate) fn reason(&self, hypothesis: Hypothesis) -> Option<&Reason> {
        self.dropped.get(&hypothesis)
    }

    /// A number that grows whenever a hypothesis is dropped for the first time.
    pub(crate) fn drops(&self) -> usize {
        self.ever_dropped.len()
    }

    /// Drops those of some hypotheses that are live.
    pub(super) fn drop_all(
        &mut self,
        hypotheses: impl IntoIterator<Item = Hypothesis>,
        reason: &Reason,
    ) {
        let before = self.dropped.len();
        for hypothesis in hypotheses {
            if self.live.contains(hypothesis) {
                tracing::debug!(fault = ?self.name(hypothesis), "dropped: {}", reason.cause);
                self.live.remove(hypothesis);
                self.ever_dropped.insert(hypothesis);
                self.dropped.insert(hypothesis, reason.clone());
            }
        }
        if let count @ 1.. = self.dropped.len() - before {
            let (left, claims) = (self.announce(), reason.argument.len());
            tracing::info!(left, claims, "dropped {count}: {}", reason.cause);
        }
    }

    /// Gives a better reason for hypotheses that have been dropped.
    pub(super) fn replace_reason(&mut self, hypotheses: &[Hypothesis], reason: &Reason) {
        for hypothesis in hypotheses {
            self.dropped.entry(*hypothesis).and_modify(|old| old.clone_from(reason));
        }
    }

    /// The arguments that drops rest on, each with the hypotheses that it drops.
    pub(crate) fn arguments(&self) -> IndexMap<Arc<Argument>, Vec<Hypothesis>> {
        let mut groups: IndexMap<_, Vec<Hypothesis>> = IndexMap::new();
        // Millions may share one argument, which is then hashed once.
        let mut last: Option<(&Arc<Argument>, usize)> = None;
        for (&hypothesis, Reason { argument, .. }) in &self.dropped {
            if argument.is_empty() {
                continue;
            }
            let same = last.filter(|(last, _)| Arc::ptr_eq(last, argument)).map(|(_, group)| group);
            let group = same.unwrap_or_else(|| {
                let entry = groups.entry(Arc::clone(argument));
                let group = entry.index();
                entry.or_default();
                group
            });
            groups[group].push(hypothesis);
            last = Some((argument, group));
        }
        groups
    }

    /// Takes back some drops.
    pub(super) fn restore(&mut self, hypotheses: &[Hypothesis]) {
        for &hypothesis in hypotheses {
            if self.dropped.remove(&hypothesis).is_some() {
                tracing::debug!(fault = ?self.name(hypothesis), "drop taken back");
                self.live.insert(hypothesis);
            }
        }
        let left = self.announce();
        tracing::info!(left, "drops taken back");
    }

    /// Takes back drops that no run has contradicted, but that too few have confirmed.
    pub(super) fn restore_unconfirmed(&mut self, hypotheses: &[Hypothesis]) {
        self.unconfirmed.extend(hypotheses.iter().copied());
        self.restore(hypotheses);
    }

    /// The suspects that are live only for want of repeats.
    pub(crate) fn unconfirmed(&self) -> Hypotheses {
        &self.unconfirmed & &self.live
    }

    pub(crate) fn into_parts(self) -> (Hypotheses, BTreeMap<Hypothesis, Reason>) {
        (self.live, self.dropped)
    }

    /// Reports the number of suspects, and returns it.
    fn announce(&self) -> usize {
        let has_fault_free = self.live.contains(self.problem.fault_free());
        let count = self.live.len() + self.parked.len() - usize::from(has_fault_free);
        (self.on_change)(count);
        count
    }

    fn name(&self, hypothesis: Hypothesis) -> String {
        let faults = self.problem.faults(hypothesis);
        let names =
            Vec::from_iter(faults.map(|fault| fault.name(self.problem.circuit).to_string()));
        if names.is_empty() { "none".into() } else { names.join(" + ") }
    }
}
