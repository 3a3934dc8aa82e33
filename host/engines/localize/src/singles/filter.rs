//! Decides, with the solver, the candidates that simulation has left.
//!
//! A candidate that fits yields a witness, which simulation then tries on its neighbours. One that does
//! not yields the cycles that rule it out. Those join a MaxSAT problem over all that are still open,
//! which from then on proposes the candidates, and in the end rules out the rest at once. So the
//! window grows only as far as the evidence requires.

use std::ops::Range;

use backscan_core::{Activity, Candidate, CorrectionSets, Effort, TimedFault};
use backscan_netlist::Flop;
use backscan_sim::{FaultModel, LaneSet};
use rayon::prelude::*;

use crate::analysis::TraceAnalysis;
use crate::context::TraceContext;
use crate::fit::{Fit, Support, Witness, widen};
use crate::memory::correction_sets;

/// The faults in one MaxSAT problem. Each adds logic to every cycle of it.
pub(super) const BATCH: usize = 4 * LaneSet::WIDTH;
/// Up to this many open candidates, trying each is quicker than a MaxSAT problem over them.
const TRIED_ALONE: usize = 96;
/// The contradictory cycles are solved for all candidates at once if there are at least so many.
const MIN_TOGETHER: usize = 4;
/// The batches that a witness is tried on in parallel. Like the next figure it is fixed, so that the
/// result does not depend on the number of cores.
const WAVE: usize = 4;
/// The candidates that are tried in parallel, where no MaxSAT problem proposes them.
const TRIED_TOGETHER: usize = 32;
/// After this many undecided candidates in a row the trace is taken to be too hard, and the rest are
/// kept untried.
const MAX_UNDECIDED: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Status {
    Open,
    Dropped,
    Kept(Support),
}

/// For each candidate, why it is kept, if it is.
pub(super) fn decide(
    TraceAnalysis { context, fault_free, span, .. }: &TraceAnalysis,
    controls: &[Flop],
    candidates: &[TimedFault],
) -> Vec<Option<Support>> {
    let statuses = vec![Status::Open; candidates.len()];
    let mut filter = CandidateFilter {
        context,
        fault_free,
        controls,
        candidates,
        statuses,
        window: None,
        undecided_in_a_row: 0,
    };
    if let Some(span) = span.clone().filter(|_| !controls.is_empty()) {
        filter.drop_unfit_in(span);
    }
    for first in (0..candidates.len()).step_by(BATCH) {
        filter.settle(first..candidates.len().min(first + BATCH));
    }
    let support = |status| match status {
        Status::Open => Some(Support::Undecided),
        Status::Dropped => None,
        Status::Kept(support) => Some(support),
    };
    filter.statuses.into_iter().map(support).collect()
}

struct CandidateFilter<'s> {
    context: &'s TraceContext<'s>,
    fault_free: &'s Witness,
    controls: &'s [Flop],
    candidates: &'s [TimedFault],
    statuses: Vec<Status>,
    /// The cycles that have ruled candidates out so far.
    window: Option<Range<usize>>,
    undecided_in_a_row: usize,
}

impl CandidateFilter<'_> {
    fn settle(&mut self, batch: Range<usize>) {
        // Each bridge reads its second net, so a formula with many of them is hard to solve.
        if self.candidates[batch.start].fault.model() == FaultModel::BRIDGE {
            return self.settle_one_by_one(batch);
        }
        let mut proposer = self.proposer(batch.clone());
        while !self.has_given_up() {
            let Some(first) = self.open(batch.clone()).next() else { return };
            let proposal = proposer.as_mut().map(|(problem, indices)| (problem.propose(), indices));
            let index = match proposal {
                Some((Ok(Some(set)), indices)) => indices[set[0]],
                Some((Ok(None), _)) => {
                    let rest = self.open(batch).collect();
                    return self.mark(rest, Status::Dropped);
                }
                Some((Err(_), _)) | None => {
                    proposer = None;
                    first
                }
            };
            if self.record(index, self.try_candidate(index)) {
                proposer = self.proposer(batch.clone()).or(proposer);
            }
            if let Some((problem, indices)) = &mut proposer {
                let settled = indices.iter_mut().enumerate().filter(|(_, index)| {
                    self.statuses.get(**index).is_some_and(|&s| s != Status::Open)
                });
                for (selector, index) in settled {
                    problem.block(&[selector]);
                    *index = usize::MAX;
                }
            }
        }
    }

    /// Most of a few candidates that cubes leave do nothing wrong, and fail only to explain the
    /// contradiction. If that lies within a window, one formula rules them all out. A longer one is
    /// harder to solve than the candidates are one by one.
    fn drop_unfit_in(&mut self, span: Range<usize>) {
        let is_small = |cycles: &Range<usize>| cycles.len() <= self.context.window;
        let window = [0..span.end, span].into_iter().find(is_small);
        let Some(window) =
            window.filter(|_| (MIN_TOGETHER..=TRIED_ALONE).contains(&self.candidates.len()))
        else {
            return;
        };
        let Ok(mut sets) = correction_sets(&[(self.context, window)], self.candidates, 1) else {
            return;
        };
        let mut unfit = Vec::from_iter(0..self.candidates.len());
        while let Ok(is_found) = sets.formula.allows(&[], Effort::Shortcut) {
            let Some(fitting) =
                is_found.then(|| sets.selectors.chosen(&sets.formula).next()).flatten()
            else {
                return self.mark(unfit, Status::Dropped);
            };
            sets.block(&[fitting]);
            unfit.retain(|&index| index != fitting);
        }
    }

    fn settle_one_by_one(&mut self, batch: Range<usize>) {
        while !self.has_given_up() {
            let wave = Vec::from_iter(self.open(batch.clone()).take(TRIED_TOGETHER));
            if wave.is_empty() {
                return;
            }
            let tried: Vec<_> = wave.par_iter().map(|&index| self.try_candidate(index)).collect();
            wave.into_iter().zip(tried).for_each(|(index, tried)| _ = self.record(index, tried));
        }
    }

    /// The MaxSAT problem of a batch's open candidates, and their indices.
    fn proposer(&self, batch: Range<usize>) -> Option<(CorrectionSets, Vec<usize>)> {
        let indices: Vec<usize> = self.open(batch).collect();
        let candidates = Vec::from_iter(indices.iter().map(|&index| self.candidates[index]));
        let is_worthwhile = candidates.len() > TRIED_ALONE && !self.has_given_up();
        let window = self.window.clone().filter(|_| is_worthwhile)?;
        Some((correction_sets(&[(self.context, window)], &candidates, 1).ok()?, indices))
    }

    fn try_candidate(&self, index: usize) -> (Fit, Witness) {
        let candidate = self.candidates[index];
        let mut run = match candidate.activity {
            Activity::Always => Witness::default(),
            once => self.fault_free.prefix(once.span().first),
        };
        let candidate = Candidate::from_iter([candidate]);
        (self.context.find_witness(&candidate, self.controls, &mut run, self.context.len()), run)
    }

    /// Tells whether the window has grown.
    fn record(&mut self, index: usize, (fit, run): (Fit, Witness)) -> bool {
        let is_undecided = matches!(fit, Fit::Kept(Support::Undecided));
        self.undecided_in_a_row = if is_undecided { self.undecided_in_a_row + 1 } else { 0 };
        match fit {
            Fit::Kept(Support::Confirmed) => {
                self.statuses[index] = Status::Kept(Support::Confirmed);
                self.reuse_witness(self.candidates[index], &run);
            }
            Fit::Kept(support) => self.statuses[index] = Status::Kept(support),
            Fit::Impossible(cycles) => {
                self.statuses[index] = Status::Dropped;
                return widen(&mut self.window, cycles);
            }
        }
        false
    }

    /// Simulates a witness under the open candidates, until a wave of them confirms none.
    fn reuse_witness(&mut self, owner: TimedFault, run: &Witness) {
        if owner.fault.has_free_activation() {
            return;
        }
        // The run is fault-free only up to its own flip. With that in the last lane of each batch,
        // the simulation starts no later.
        let open: Vec<usize> = self.open(0..self.candidates.len()).collect();
        let (context, candidates, room) = (self.context, self.candidates, LaneSet::WIDTH - 1);
        let (first, rest) = open.split_at(open.len().min(room));
        for wave in [first].into_iter().chain(rest.chunks(WAVE * room)) {
            let confirmed = wave.par_chunks(room).flat_map_iter(|indices| {
                let batch = indices.iter().map(|&index| candidates[index]).chain([owner]);
                context.confirmed_by(&Vec::from_iter(batch), run).select(indices).copied()
            });
            let confirmed: Vec<usize> = confirmed.collect();
            if confirmed.is_empty() {
                return;
            }
            self.mark(confirmed, Status::Kept(Support::Confirmed));
        }
    }

    fn has_given_up(&self) -> bool {
        self.undecided_in_a_row >= MAX_UNDECIDED || self.context.budget.is_cancelled()
    }

    fn open(&self, indices: Range<usize>) -> impl Iterator<Item = usize> {
        indices.filter(|&index| self.statuses[index] == Status::Open)
    }

    fn mark(&mut self, indices: Vec<usize>, status: Status) {
        indices.into_iter().for_each(|index| self.statuses[index] = status);
    }
}
