//! Threads one concrete run through a whole trace, a window at a time.
//!
//! Backbones lose the correlations between bits, so a clean sweep proves nothing; a run does. Each
//! window starts in the state that the last one chose, and half of it is kept. When a choice turns
//! out wrong, the window doubles backward and forward until it finds a way, or until it is
//! contradictory from any state at all.

use std::ops::Range;

use backscan_solve::{Formula, Outcome, Signal};
use backscan_trace::{Inputs, State};

use crate::defect::Defect;
use crate::window::{MAX_CONFLICTS, Scene};

/// The start of a run, fully known. It has one state more than inputs, or nothing at all.
#[derive(Clone, Default)]
pub(crate) struct Run {
    pub(crate) states: Vec<State>,
    pub(crate) inputs: Vec<Inputs>,
}

pub(crate) enum Fit {
    Found,
    /// These cycles alone rule the defects out.
    Impossible(Range<usize>),
    Undecided,
}

impl Run {
    /// Its first so many cycles.
    pub(crate) fn prefix(&self, cycles: usize) -> Self {
        let cycles = cycles.min(self.inputs.len());
        Self {
            states: self.states.iter().take(cycles + 1).cloned().collect(),
            inputs: self.inputs[..cycles].to_vec(),
        }
    }
}

impl Scene<'_> {
    /// Extends `run`, which must be right as far as it goes, up to cycle `end`.
    pub(crate) fn thread(&self, defects: &[Defect], run: &mut Run, end: usize) -> Fit {
        let defects: Vec<(Defect, Signal)> =
            defects.iter().map(|&defect| (defect, Signal::TRUE)).collect();
        let mut back = 0;
        while run.inputs.len() < end {
            let (at, ahead) = (run.inputs.len(), self.window.max(back));
            let cycles = at.saturating_sub(back)..end.min(at + 2 * ahead);
            let start = run.states.get(cycles.start).filter(|_| cycles.start > 0).cloned();
            let keep = if cycles.end == end { end } else { at + ahead };

            match self.solve(&defects, cycles.clone(), start.as_ref(), Some((run, keep))) {
                Outcome::Satisfiable => back = 0,
                Outcome::Undecided => return Fit::Undecided,
                Outcome::Unsatisfiable => {
                    if start.is_none()
                        || self.solve(&defects, cycles.clone(), None, None)
                            == Outcome::Unsatisfiable
                    {
                        return Fit::Impossible(cycles);
                    }
                    back = (2 * back).max(self.window);
                }
            }
        }
        Fit::Found
    }

    /// If there is a solution and a run to put it in, that then ends with it, at the given cycle.
    fn solve(
        &self,
        defects: &[(Defect, Signal)],
        cycles: Range<usize>,
        start: Option<&State>,
        into: Option<(&mut Run, usize)>,
    ) -> Outcome {
        let (mut formula, first) = (Formula::new(self.solver), cycles.start);
        let Some(unrolled) = self.unroll(&mut formula, cycles, defects, start) else {
            return Outcome::Undecided;
        };
        let Some((run, keep)) = into else { return formula.solve(&[], MAX_CONFLICTS / 10) };

        let (states, inputs) =
            (&unrolled.states[..=keep - first], &unrolled.inputs[..keep - first]);
        states.iter().for_each(|state| formula.watch(&state.raw));
        inputs.iter().for_each(|inputs| formula.watch(&inputs.raw));
        let guess = if first == 0 { self.first_sightings() } else { State::unknown(0) };
        let wishes = guess.literals().map(|(flop, bit)| states[0][flop].equals(bit));
        let outcome = solve_wishing(&mut formula, wishes.collect());
        if outcome == Outcome::Satisfiable {
            run.states.splice(
                first.min(run.states.len())..,
                states.iter().map(|state| formula.values(state)),
            );
            run.inputs.splice(first.., inputs.iter().map(|inputs| formula.values(inputs)));
        }
        outcome
    }

    /// Each flop's first observed value: the best guess at its start, since many flops just hold.
    fn first_sightings(&self) -> State {
        let latest_first = self.record.cycles.iter().rev();
        State::from_literals(
            self.circuit.flops().len(),
            latest_first.flat_map(|sample| sample.state.literals()),
        )
    }
}

/// Solves with as many of `wishes` true as come easily.
fn solve_wishing(formula: &mut Formula, mut wishes: Vec<Signal>) -> Outcome {
    loop {
        let outcome = formula.solve(&wishes, MAX_CONFLICTS);
        let count = wishes.len();
        if outcome == Outcome::Unsatisfiable {
            wishes.retain(|&wish| !formula.is_in_core(wish));
        }
        if wishes.len() == count {
            return outcome;
        }
    }
}
