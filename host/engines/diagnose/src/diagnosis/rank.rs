//! Orders the suspects, the likeliest first. The order never removes one.
//!
//! All suspects *can* make the observed steps; they differ in how many inputs make them do so.
//! A suspect's score is the log-likelihood of the steps under uniform inputs, flop by flop as in
//! naive Bayes, plus a prior that gives every member of its class the same weight. Smaller sets of
//! faults come first, and suspects that are listed only for want of repeats come last.

use backscan_netlist::{Flop, Logic};
use backscan_sim::{Frame, LaneSet, Lanes, Model, Parallel};
use backscan_trace::{Inputs, State};
use index_vec::IndexVec;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use crate::evidence::Step;
use crate::problem::{Hypotheses, Hypothesis, Problem};
use crate::runs::Transition;
use crate::search::SearchResult;

/// About a second of simulation. With many suspects in a large design, fewer steps are used.
const NET_EVALUATIONS: usize = 1 << 27;

pub(crate) fn rank(problem: &Problem, result: &SearchResult) -> Vec<Hypothesis> {
    let mut suspects = result.live.clone();
    suspects.remove(problem.fault_free());

    // Scores compare only if they cover the same steps.
    let is_linked_for_all = |&step: &Step| result.links.unlinked(step, suspects.clone()).is_empty();
    let work = if problem.budget.is_cancelled() { NET_EVALUATIONS / 16 } else { NET_EVALUATIONS };
    let affordable = work / (problem.circuit.drivers().len() * suspects.len()).max(1);
    let linked = result.evidence.steps().filter(is_linked_for_all).map(|step| {
        let Transition { inputs, to, .. } = result.evidence.transition(step);
        let links = result.links.visits(step);
        let starts = links.map(|(visit, under)| (result.evidence.state(visit), Some(under)));
        RatedStep { starts: starts.collect(), inputs, to }
    });
    let tail = result.readings.tail();
    let read = tail.windows(2).rev().filter(|pair| !pair[0].1.is_full());
    let read = read.map(|pair| RatedStep {
        starts: vec![(&pair[0].0, None)],
        inputs: &pair[0].1,
        to: &pair[1].0,
    });
    let steps: Vec<RatedStep> = linked.chain(read).take(affordable).collect();

    let scored = suspects.to_vec().into_par_iter().map(|h| (score(problem, &steps, h), h));
    let mut scored: Vec<_> = scored.collect();
    scored.sort_by(|a, b| b.0.total_cmp(&a.0));
    scored.sort_by_key(|&(_, h)| (result.unconfirmed.contains(h), problem.parts(h).count()));
    scored.into_iter().map(|(_, hypothesis)| hypothesis).collect()
}

/// A step, and the states that it can have started in: each under some hypotheses, or under all.
struct RatedStep<'f> {
    starts: Vec<(&'f State, Option<&'f Hypotheses>)>,
    inputs: &'f Inputs,
    to: &'f State,
}

fn score(problem: &Problem, steps: &[RatedStep], hypothesis: Hypothesis) -> f64 {
    let prior = |part: Hypothesis| (problem.classes[part].members().len() as f64).ln();
    let mut score: f64 = problem.parts(hypothesis).map(prior).sum();
    if steps.is_empty() {
        return score;
    }
    let model = Model::new(
        problem.circuit,
        problem.candidate(hypothesis).faults().map(|fault| (fault, Logic::One.into())),
    );
    let mut frame = Frame::default();
    for (seed, step) in (0..).zip(steps) {
        let applies = |under: &Hypotheses| under.contains(hypothesis);
        let starts = step.starts.iter().filter(|(_, under)| under.is_none_or(applies));
        let likelihoods = starts.map(|(start, _)| {
            let mut rng = ChaCha8Rng::seed_from_u64(seed);
            let input = |recorded: Logic| match recorded {
                Logic::Unknown => Lanes::ones_in(LaneSet::from_words(|| rng.random())),
                known => known.into(),
            };
            let inputs: IndexVec<_, _> = step.inputs.iter().map(input).collect();
            let state: IndexVec<_, _> = start.iter().map(Lanes::from).collect();
            model.evaluate(&mut Parallel, &state, &inputs, &mut frame);

            let agreeing =
                |(flop, bit): (Flop, bool)| f64::from((!frame.next[flop].equal_to(!bit)).count());
            let share = |lanes: f64| (lanes + 0.5) / (LaneSet::WIDTH as f64 + 0.5);
            step.to.literals().map(|literal| share(agreeing(literal)).ln()).sum::<f64>()
        });
        score += likelihoods.fold(f64::NEG_INFINITY, f64::max);
    }
    score
}
