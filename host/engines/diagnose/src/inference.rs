//! What the evidence implies for each hypothesis.
//!
//! This is the only module that can drop a suspect: the methods of [`Suspects`] that do so are
//! private to it, and each takes a [`Reason`]. Every way to a drop checks that reason itself.
//!
//! | Module | A hypothesis is dropped if under it |
//! |---|---|
//! | `transitions` | the chip cannot make a step that one run or one scan test showed |
//! | `cycles`, `joins` | it cannot make a step that is joined from the readings of two runs |
//! | `paths`, `backtrace` | every way back from a step ends in a missed breakpoint |
//! | `successors` | every way on from a visited state does |
//!
//! A drop that draws on several runs stands only for the time being, until `confirm` has repeated them.

mod backtrace;
mod confirm;
mod cycles;
mod joins;
mod links;
mod paths;
mod patience;
mod successors;
mod suspects;
mod transitions;

use std::sync::Arc;

use backscan_core::Limit;
pub(crate) use backtrace::Backtrace;
pub(crate) use cycles::{Cycles, History, Readings};
use indexmap::IndexMap;
pub(crate) use links::{Links, Start};
pub(crate) use paths::{KnownCubes, Paths};
pub(crate) use patience::{Patience, Stage};
pub(crate) use successors::{Coverage, StateMap, Successors};
pub(crate) use suspects::{Cause, Reason, Suspects};

use crate::controller::RunController;
use crate::evidence::Argument;
use crate::options::Options;
use crate::problem::{Hypotheses, Problem};
use crate::runs::{Mask, Observed};
use crate::steps::are_equivalent;

/// Suspects that cannot be told apart are still tested for this share of the patience, in case none fits.
const CONFIRMING_SHARE: f64 = 0.25;

/// The state of the search under one fault model.
pub(crate) struct Inference<'a> {
    pub(crate) problem: &'a Problem<'a>,
    pub(crate) options: &'a Options,
    pub(crate) controller: RunController<'a>,
    pub(crate) suspects: Suspects<'a>,
    pub(crate) links: Links,
    /// What has kept a hypothesis from being examined in full.
    pub(crate) limit: Option<Limit>,
    pub(crate) readings: Readings,
    /// The transitions that were put together from several runs, by what each assumes.
    pub(crate) joined: IndexMap<Arc<Argument>, Vec<Arc<Observed>>>,
    /// The last list of suspects that was tested for functional equivalence, and the answer.
    equivalence: Option<(Hypotheses, bool)>,
    /// The bits that the drops so far do not rest on, since they may be misread.
    distrusted: Mask,
    /// The flops whose start values the drops so far do not rest on.
    unreset: Mask,
    /// How many of the side transitions have been examined.
    side_transitions: usize,
    /// The same for the scan tests, and how many of those the fault-free design fails.
    tested_steps: usize,
    pub(crate) failing_tests: usize,
    /// The count of drops when it was last looked at, and the searching runs when it last grew.
    drops_seen: usize,
    run_of_last_drop: u64,
}

impl<'a> Inference<'a> {
    pub(crate) fn new(
        problem: &'a Problem<'a>,
        options: &'a Options,
        controller: RunController<'a>,
        suspects: Suspects<'a>,
    ) -> Self {
        Self {
            distrusted: controller.evidence.distrusted(problem).clone(),
            unreset: controller.evidence.unreset.clone(),
            drops_seen: 0,
            run_of_last_drop: controller.searching_runs(),
            problem,
            options,
            controller,
            suspects,
            links: Links::default(),
            limit: None,
            readings: Readings::default(),
            joined: IndexMap::new(),
            equivalence: None,
            side_transitions: 0,
            tested_steps: 0,
            failing_tests: 0,
        }
    }

    /// The failing runs that the search has made since a new hypothesis was last dropped.
    pub(crate) fn runs_since_drop(&mut self) -> f64 {
        if self.drops_seen != self.suspects.drops() {
            self.restart_patience();
        }
        // If some runs do not fail, each answer is waited for twice.
        let share = match self.controller.evidence.log.timeouts {
            0 => 1.0,
            _ => self.controller.failing_share() / 2.0,
        };
        (self.controller.searching_runs() - self.run_of_last_drop) as f64 * share
    }

    pub(crate) fn restart_patience(&mut self) {
        (self.drops_seen, self.run_of_last_drop) =
            (self.suspects.drops(), self.controller.searching_runs());
    }

    pub(crate) fn fault_free_fits(&self) -> bool {
        self.suspects.live().contains(self.problem.fault_free())
    }

    /// Whether there is nothing left to learn.
    pub(crate) fn is_settled(&mut self) -> bool {
        let is_settled = self.runs_since_drop()
            >= CONFIRMING_SHARE * f64::from(self.options.patience)
            && self.are_equivalent();
        if is_settled {
            self.limit = None;
        }
        is_settled
    }

    /// Whether the suspects are proved to be functionally equivalent.
    pub(crate) fn are_equivalent(&mut self) -> bool {
        let live = self.suspects.live();
        let known = self.equivalence.take().filter(|(suspects, _)| suspects == live);
        let prove =
            || !live.contains(self.problem.fault_free()) && are_equivalent(self.problem, live);
        self.equivalence.insert(known.unwrap_or_else(|| (live.clone(), prove()))).1
    }

    /// Takes back the drops that later runs have contradicted.
    pub(crate) fn take_back_contradicted_drops(&mut self) {
        let evidence = &self.controller.evidence;
        let distrusted = evidence.distrusted(self.problem);
        if (&self.distrusted, &self.unreset) != (distrusted, &evidence.unreset) {
            // Even what one run showed may have been misread, or have been no start value.
            (self.distrusted, self.unreset) = (distrusted.clone(), evidence.unreset.clone());
            self.joined.clear();
            return self.suspects.restore(&self.problem.all().to_vec());
        }
        for (argument, hypotheses) in self.suspects.arguments() {
            if !self.controller.is_usable(&argument) {
                self.suspects.restore(&hypotheses);
            }
        }
    }

    /// Forgets all that a planner has worked out, so that the next can start on the evidence alone.
    pub(crate) fn forget_paths(&mut self) {
        (self.links, self.limit, self.side_transitions) = Default::default();
        (self.tested_steps, self.failing_tests) = (0, 0);
    }
}
