//! Which hypotheses can make a step, and how. Simulation first, SAT for what it leaves.
//!
//! Three-valued simulation of the known bits refutes most faults that can be refuted. Of the rest,
//! most do nothing in this cycle, so one witness serves them all: each witness that the solver
//! finds is simulated under the faults still waiting.

use backscan_sim::{Frame, LaneSet, Lanes, Model, Parallel};
use backscan_solve::Signal;
use backscan_trace::{Inputs, State};
use index_vec::IndexVec;

use crate::evidence::Transition;
use crate::preimage::{Depth, Preimage, Search, Witness};
use crate::problem::{Hypothesis, Problem, agreeing, differing, in_lanes};
use crate::search::Halt;

/// The hypotheses, sorted by what they make of a step.
#[derive(Default)]
pub(crate) struct Explanations {
    /// A predecessor, and those that can make the step from it.
    pub(crate) possible: Vec<(State, Vec<Hypothesis>)>,
    /// Those that can make it only from avoided cubes, and the places of cubes that show it.
    pub(crate) cornered: Vec<(Hypothesis, Vec<usize>)>,
    /// Those that cannot make it at all.
    pub(crate) impossible: Vec<Hypothesis>,
    /// Those that the solver gave up on, or that an interruption left unexamined.
    pub(crate) undecided: Vec<Hypothesis>,
}

/// Looks for a predecessor outside all of `avoid`, under each hypothesis.
pub(crate) fn explain(
    problem: &Problem,
    step: &Transition,
    avoid: &[&State],
    hypotheses: &[Hypothesis],
) -> Result<Explanations, Halt> {
    problem.check_stop()?;
    let (impossible, mut waiting) = screen(problem, step, hypotheses);
    let found = Explanations { impossible, ..Explanations::default() };
    let mut explainer = Explainer { problem, step, avoid, found };

    // The first witness is the most widely shared, so it is worth a small formula of its own.
    let mut batch_size = 1;
    while !waiting.is_empty() && !problem.is_stopping() {
        let batch = waiting.split_off(waiting.len().saturating_sub(batch_size));
        if let Some(witness) = explainer.solve(&batch) {
            waiting = explainer.share(witness, &waiting);
        }
        batch_size = LaneSet::WIDTH;
    }
    explainer.found.undecided.extend(waiting);
    Ok(explainer.found)
}

/// Those that three-valued simulation refutes, and the others.
pub(crate) fn screen(
    problem: &Problem,
    step: &Transition,
    hypotheses: &[Hypothesis],
) -> (Vec<Hypothesis>, Vec<Hypothesis>) {
    let (mut refuted, mut others) = (Vec::new(), Vec::new());
    for batch in hypotheses.chunks(LaneSet::WIDTH) {
        let frame = (!problem.is_stopping())
            .then(|| simulate(&problem.lanes(batch), &step.from, &step.inputs));
        let lanes = frame.map_or(LaneSet::NONE, |f| {
            differing(&f.state, &step.from) | differing(&f.next, &step.to)
        });
        refuted.extend(in_lanes(batch, lanes));
        others.extend(in_lanes(batch, !lanes));
    }
    (refuted, others)
}

struct Explainer<'a> {
    problem: &'a Problem<'a>,
    step: &'a Transition,
    avoid: &'a [&'a State],
    found: Explanations,
}

impl Explainer<'_> {
    /// Settles a batch. Returns the last witness, which others may share.
    fn solve(&mut self, batch: &[Hypothesis]) -> Option<Witness> {
        let mut preimage = Preimage::new(self.problem, batch, self.step, Depth::OneCycle);
        let outside: Vec<Signal> = self.avoid.iter().map(|cube| preimage.outside(cube)).collect();
        let model = self.problem.lanes(batch);
        let mut waiting = LaneSet::first(batch.len());
        let mut last = None;
        for (lane, &hypothesis) in batch.iter().enumerate() {
            if !waiting.contains(lane) {
                continue;
            }
            if self.problem.is_stopping() {
                self.found.undecided.extend(in_lanes(batch, waiting));
                break;
            }
            let mut settled = LaneSet::single(lane);
            match preimage.find(lane, &outside) {
                Search::Found(witness) => {
                    settled |= waiting & self.served(&model, &witness);
                    self.found
                        .possible
                        .push((witness.state.clone(), in_lanes(batch, settled).collect()));
                    last = Some(witness);
                }
                Search::Empty => {
                    let blamed = (0..outside.len()).filter(|&at| preimage.is_to_blame(outside[at]));
                    let blamed: Vec<usize> = blamed.collect();
                    if blamed.is_empty() || matches!(preimage.find(lane, &[]), Search::Empty) {
                        self.found.impossible.push(hypothesis);
                    } else {
                        self.found.cornered.push((hypothesis, blamed));
                    }
                }
                Search::Undecided => self.found.undecided.push(hypothesis),
            }
            waiting &= !settled;
            (lane..batch.len())
                .filter(|&at| settled.contains(at))
                .for_each(|at| preimage.retire(at));
        }
        last
    }

    /// Settles those that a witness serves, and returns the others.
    fn share(&mut self, witness: Witness, waiting: &[Hypothesis]) -> Vec<Hypothesis> {
        let (mut served, mut others) = (Vec::new(), Vec::new());
        for batch in waiting.chunks(LaneSet::WIDTH) {
            let lanes = match self.problem.is_stopping() {
                true => LaneSet::NONE,
                false => self.served(&self.problem.lanes(batch), &witness),
            };
            served.extend(in_lanes(batch, lanes));
            others.extend(in_lanes(batch, !lanes));
        }
        match self.found.possible.last_mut() {
            Some((state, sharers)) if *state == witness.state => sharers.extend(served),
            _ => self.found.possible.push((witness.state, served)),
        }
        others
    }

    fn served(&self, model: &Model<Lanes>, witness: &Witness) -> LaneSet {
        let frame = simulate(model, &witness.state, &witness.inputs);
        agreeing(&frame.state, &witness.state) & agreeing(&frame.next, &self.step.to)
    }
}

fn simulate(model: &Model<Lanes>, state: &State, inputs: &Inputs) -> Frame<Lanes> {
    let state: IndexVec<_, _> = state.iter().map(Lanes::from).collect();
    let inputs: IndexVec<_, _> = inputs.iter().map(Lanes::from).collect();
    let mut frame = Frame::default();
    model.evaluate(&mut Parallel, &state, &inputs, &mut frame);
    frame
}
