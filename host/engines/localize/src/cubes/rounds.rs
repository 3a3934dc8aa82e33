//! Refutes many candidates on cubes, in rounds of growing cost.
//!
//! How many cubes a trace needs, and in which cycles, cannot be told beforehand. So the rounds are
//! tried on a sample of the candidates, and the one that refutes them most cheaply is run on the rest,
//! for as long as that is cheaper than the solver.

use backscan_core::TimedFault;
use backscan_netlist::Flop;
use backscan_sim::LaneSet;
use rayon::prelude::*;

use super::{CubeSimulation, FEW_CUBES, Round};
use crate::analysis::TraceAnalysis;

/// The size of the sample. Up to twice as many candidates are better tried one by one.
const SAMPLE: usize = 16;
/// The solver takes about as long to refute a candidate among many as this many steps of cubes.
const STEPS_WORTH_A_REFUTATION: usize = 1 << 15;
/// Trying the other rounds takes about this many steps, so one that takes fewer in all is run at once.
const STEPS_TO_CHOOSE: usize = 1 << 17;
/// A batch has room for this many cubes. Each of its candidates adds to the work on all of them.
const CUBES_IN_A_BATCH: usize = 4096;

impl TraceAnalysis<'_> {
    /// Those of some indices whose candidates are left.
    pub(crate) fn not_refuted_on_cubes(
        &self,
        controls: &[Flop],
        candidates: &[TimedFault],
        mut indices: Vec<usize>,
    ) -> Vec<usize> {
        let simulate = |round: &Round, indices: &[usize], most_steps| {
            if self.context.budget.is_cancelled() {
                return (indices.to_vec(), 0);
            }
            let batch = Vec::from_iter(indices.iter().map(|&index| candidates[index]));
            let mut simulation =
                CubeSimulation::new(&self.context, controls, &batch, round.cycles.start);
            simulation.run(round, |simulation| simulation.steps() <= most_steps);
            let left = simulation.cubes.by_owner().map(|(owner, _)| indices[owner]);
            (Vec::from_iter(left), simulation.steps())
        };
        let mut rounds = self.rounds();
        while indices.len() > 2 * SAMPLE && !controls.is_empty() {
            let sample = Vec::from_iter((0..SAMPLE).map(|at| indices[at * indices.len() / SAMPLE]));
            let (mut best, mut least) = (None, STEPS_WORTH_A_REFUTATION);
            for (index, round) in rounds.iter().enumerate() {
                let (left, steps) = simulate(round, &sample, least * SAMPLE / 2);
                if let Some(each) = steps.checked_div(SAMPLE - left.len()).filter(|&it| it < least)
                {
                    (best, least) = (Some(index), each);
                    if steps * indices.len() / SAMPLE <= STEPS_TO_CHOOSE {
                        break;
                    }
                }
            }
            let Some(round) = best.map(|index| rounds.remove(index)) else { break };
            let size = (CUBES_IN_A_BATCH / round.most_cubes).clamp(SAMPLE, LaneSet::WIDTH);
            let batches = indices.par_chunks(size);
            indices =
                batches.flat_map_iter(|batch| simulate(&round, batch, usize::MAX).0).collect();
            tracing::debug!(?round, left = indices.len(), "simulated cubes");
            rounds.retain(|other| {
                other.cycles != round.cycles || other.most_cubes > round.most_cubes
            });
        }
        indices
    }

    /// Most faults that come this far change nothing in the contradictory cycles, so those are
    /// simulated alone too, with a window before them for the cubes to settle in.
    fn rounds(&self) -> Vec<Round> {
        let Self { context, span, .. } = self;
        let near = span.iter().map(|span| {
            span.start.saturating_sub(context.window)
                ..context.len().min(span.end + context.window / 2)
        });
        let near = near.filter(|near| 2 * near.len() <= context.len());
        let sizes = std::iter::successors(Some(FEW_CUBES), |size| Some(4 * size));
        let sizes = sizes.take_while(|&size| size <= context.most_cubes());
        let mut rounds =
            Vec::from_iter(near.chain(std::iter::once(0..context.len())).flat_map(|cycles| {
                sizes.clone().map(move |most_cubes| Round { cycles: cycles.clone(), most_cubes })
            }));
        rounds.sort_by_key(|round| round.most_cubes * round.cycles.len());
        rounds
    }
}
