//! Decides which single faults fit whole traces: by path tracing and simulation as far as those go, and
//! then with the solver.

mod filter;

use backscan_core::TimedFault;
use backscan_sim::{Fault, KnownRun};
use rayon::prelude::*;

use crate::analysis::TraceAnalysis;
use crate::fit::Support;
use crate::screen::is_simulable;

/// The bridges whose states are followed at once, which bounds the memory that this takes.
const FOLLOWED_TOGETHER: usize = 1 << 14;

/// Those of some indices in `faults` whose faults fit all traces alone.
pub(crate) fn in_all_traces(
    traces: &[TraceAnalysis],
    faults: &[Fault],
    indices: &[usize],
) -> Vec<(usize, Support)> {
    let mut left = Vec::from_iter(indices.iter().map(|&index| (index, Support::Confirmed)));
    let mut failing_first: Vec<&TraceAnalysis> = traces.iter().collect();
    failing_first.sort_by_key(|analysis| analysis.span.is_none());
    for analysis in failing_first {
        let candidates = Vec::from_iter(left.iter().map(|&(index, _)| faults[index].into()));
        let fitting = in_trace(analysis, &candidates).into_iter();
        left = fitting.map(|(kept, support)| (left[kept].0, support.max(left[kept].1))).collect();
    }
    left
}

/// The indices of the candidates that fit a trace alone.
pub(crate) fn in_trace(
    analysis: &TraceAnalysis,
    candidates: &[TimedFault],
) -> Vec<(usize, Support)> {
    let context = &analysis.context;
    if context.has_memories() {
        return context.singles_with_memories(candidates);
    }
    let are_bridges =
        candidates.first().is_some_and(|first| first.fault.nets(context.circuit).count() == 2);
    let (mut kept, open) = match context.known_run().filter(|_| are_bridges) {
        Some(run) => bridges_in_run(analysis, &run, candidates),
        None => (Vec::new(), analysis.not_cleared_by_paths(candidates, |timed| timed.fault)),
    };
    let those = |indices: &[usize]| Vec::from_iter(indices.iter().map(|&index| candidates[index]));
    let traced = open.len();
    let mut open = not_refuted(analysis, candidates, open);
    let simulated = open.len();

    let mut controls = Vec::new();
    if open.first().is_some_and(|&first| is_simulable(candidates[first])) {
        if context.record.from_reset && context.is_determined(0..context.len()) {
            let mut are_sure = context.surely_fitting(&those(&open)).into_iter();
            let sure = open.extract_if(.., |_| are_sure.next() == Some(true));
            kept.extend(sure.map(|index| (index, Support::Confirmed)));
        } else {
            controls = context.control_flops();
            open = analysis.not_refuted_on_cubes(&controls, candidates, open);
        }
    }
    tracing::debug!(all = candidates.len(), traced, simulated, open = open.len(), "screened");
    if context.budget.is_cancelled() {
        kept.extend(open.into_iter().map(|index| (index, Support::Undecided)));
    } else {
        let supports = open.iter().zip(filter::decide(analysis, &controls, &those(&open)));
        kept.extend(supports.filter_map(|(&index, support)| Some((index, support?))));
    }
    kept.sort_unstable();
    kept
}

/// The bridges that surely fit, and those that are still open.
fn bridges_in_run(
    analysis: &TraceAnalysis,
    run: &KnownRun,
    candidates: &[TimedFault],
) -> (Vec<(usize, Support)>, Vec<usize>) {
    let is_cancelled = || analysis.context.budget.is_cancelled();
    let fitting = analysis.fitting_bridges.get();
    let is_sure =
        |&index: &usize| fitting.is_some_and(|all| all.contains(&candidates[index].fault));
    let (mut sure, others): (Vec<_>, Vec<_>) = (0..candidates.len()).partition(is_sure);
    let fits = others.par_chunks(FOLLOWED_TOGETHER).flat_map_iter(|batch| match is_cancelled() {
        true => vec![None; batch.len()],
        false => {
            run.fits(&Vec::from_iter(batch.iter().map(|&at| candidates[at].fault)), is_cancelled)
        }
    });
    let fits: Vec<Option<bool>> = fits.collect();
    let those = |answer| others.iter().zip(&fits).filter(move |it| *it.1 == answer).map(|it| *it.0);
    sure.extend(those(Some(true)));
    (sure.into_iter().map(|index| (index, Support::Confirmed)).collect(), those(None).collect())
}

/// Those of some indices whose candidates three-valued simulation leaves.
fn not_refuted(
    analysis: &TraceAnalysis,
    candidates: &[TimedFault],
    mut indices: Vec<usize>,
) -> Vec<usize> {
    let (context, near, before) = (&analysis.context, analysis.near_contradiction(), indices.len());
    if near < context.len() && !context.is_determined(0..context.len()) {
        indices = context.not_refuted(candidates, indices, near);
        // The rest of the trace is worth simulating if few are left, or if the first part refuted a tenth.
        if indices.len() > filter::BATCH && 10 * indices.len() >= 9 * before {
            return indices;
        }
    }
    context.not_refuted(candidates, indices, context.len())
}
