//! Finds a witness, one concrete run that gives a whole trace, a window at a time.
//!
//! Backbones lose the correlations between bits, so a clean sweep proves nothing; a run does. Each
//! window starts in the state that the last one chose, and half of it is kept. When a choice turns
//! out wrong, the window doubles backward and forward until it finds a way, or until it is
//! contradictory from any state at all.

use std::ops::Range;

use backscan_core::{ActiveSpan, Candidate, Effort, Formula, Outcome, Signal, Unroller};
use backscan_netlist::{Flop, Logic};
use backscan_sim::{Algebra, Concrete, Machine, Scalar};
use backscan_trace::State;

use crate::context::TraceContext;
use crate::cubes::Simulated;
use crate::fit::{Fit, Guess, Support, Witness};
use crate::screen::is_simulable;

type Simulation = Machine<Concrete<std::iter::Empty<bool>>>;

impl TraceContext<'_> {
    /// Extends `run`, which must be right as far as it goes, up to cycle `end`. Three-valued simulation,
    /// on cubes if there are `controls`, narrows the states first.
    pub(crate) fn find_witness(
        &self,
        candidate: &Candidate,
        controls: &[Flop],
        run: &mut Witness,
        end: usize,
    ) -> Fit {
        let Simulated { states, is_refuted, guess } = match candidate[..] {
            [only] if is_simulable(only) && !controls.is_empty() => {
                self.simulate_cubes(controls, only)
            }
            [only] if is_simulable(only) => {
                Simulated { states: self.simulated_states(only), ..Simulated::default() }
            }
            _ => Simulated::default(),
        };
        if is_refuted {
            return Fit::Impossible(0..0);
        }
        let faults = candidate.iter().map(|candidate| (candidate.fault, false));
        let mut machine =
            Machine::new(self.circuit, Concrete(std::iter::empty()), faults, &self.probes.raw);
        // How far the window reaches back into what was chosen.
        let mut back = 0;
        while run.inputs.len() < end {
            if back == 0 && !self.extend_by_simulation(candidate, &mut machine, run, end) {
                break;
            }
            let (done, ahead) = (run.inputs.len(), self.window.max(back));
            let cycles = done.saturating_sub(back)..end.min(done + 2 * ahead);
            let start = run.states.get(cycles.start).filter(|_| cycles.start > 0).cloned();
            let keep = if cycles.end == end { end } else { done + ahead };
            let first = cycles.start;
            let known = |cycle| match &start {
                Some(start) => (cycle == first).then_some(start),
                None => states.get(cycle),
            };

            let simulated = |cycle| states.get(cycle);
            let from_any_start = || self.solve(candidate, cycles.clone(), simulated, None);
            match self.solve(candidate, cycles.clone(), known, Some((run, keep, guess.as_ref()))) {
                Outcome::Satisfiable => back = 0,
                Outcome::Undecided => return Fit::Kept(Support::Undecided),
                Outcome::Unsatisfiable => {
                    if start.is_none() || from_any_start() == Outcome::Unsatisfiable {
                        return Fit::Impossible(cycles);
                    }
                    back = (2 * back).max(self.window);
                }
            }
        }
        Fit::Kept(Support::Confirmed)
    }

    /// Whether the forward sweep has simulated the first so many cycles with no net unknown.
    pub(crate) fn is_simulated_exactly(&self, cycles: usize) -> bool {
        self.is_exact(0..cycles) && self.forward.get(cycles).is_some_and(State::is_full)
    }

    /// Those cycles, which are then a witness.
    pub(crate) fn simulated_run(&self, cycles: usize) -> Witness {
        let inputs = self.record.cycles[..cycles].iter().map(|sample| sample.inputs.clone());
        Witness { states: self.forward[..=cycles].to_vec(), inputs: inputs.collect() }
    }

    /// Extends a run by plain simulation, for as long as the inputs are known and the trace agrees.
    /// Tells whether any cycle is left.
    fn extend_by_simulation(
        &self,
        candidate: &Candidate,
        machine: &mut Simulation,
        run: &mut Witness,
        end: usize,
    ) -> bool {
        let Some(state) = run.states.last() else { return true };
        let armed = self.armed(candidate, run, run.inputs.len());
        let registers = machine.registers_mut().iter_mut().zip(state.iter().chain(armed));
        registers.for_each(|(flop, bit)| *flop = bit == Logic::One);
        let cycles = self.record.cycles[..end].iter().enumerate().skip(run.inputs.len());
        let known = cycles.take_while(|(_, sample)| sample.inputs.is_full());
        for (cycle, sample) in known.take_while(|_| !self.budget.is_cancelled()) {
            for (selector, candidate) in machine.selectors_mut().iter_mut().zip(candidate.iter()) {
                *selector = candidate.acts_in(cycle) == Logic::One;
            }
            machine.step(sample.inputs.iter().map(|bit| bit == Logic::One));
            let next: State = machine.state().iter().copied().collect();
            let agrees =
                sample.nets.literals().all(|(column, bit)| machine.probe(column.index()) == bit)
                    && run.states[cycle].literals().all(|(flop, bit)| machine.shown(flop) == bit)
                    && self.observed(cycle + 1).contains(&next);
            if !agrees {
                break;
            }
            run.states.push(next);
            run.inputs.push(sample.inputs.clone());
        }
        run.inputs.len() < end
    }

    /// Solves a window, with `more` known of its states. If `into` is given, a solution is copied
    /// into that run, up to the given cycle, and follows the guess if it can.
    fn solve<'s>(
        &self,
        candidate: &Candidate,
        cycles: Range<usize>,
        more: impl Fn(usize) -> Option<&'s State>,
        into: Option<(&mut Witness, usize, Option<&Guess>)>,
    ) -> Outcome {
        let (mut formula, first) = (Formula::new(&self.budget), cycles.start);
        let active = ActiveSpan::of(candidate.iter());
        let known = |cycle| {
            let known = self.known(cycle, active)?;
            more(cycle).map_or(Some(known.clone()), |more| known.meet(more))
        };
        let mut unroller = Unroller::new(self.circuit, candidate.clone().selected_by(Signal::TRUE));
        let armed = into.as_ref().map_or(Vec::new(), |(run, ..)| self.armed(candidate, run, first));
        unroller.frame.armed = armed.into_iter().map(|armed| formula.constant(armed)).collect();
        let unrolled = unroller.unroll(&mut formula, (self.record, &self.probes), cycles, known);
        let Ok(unrolled) = unrolled else { return Outcome::Undecided };
        let Some((run, keep, guess)) = into else { return formula.solve(&[], Effort::Narrow) };

        let (states, inputs) =
            (&unrolled.states[..=keep - first], &unrolled.inputs[..keep - first]);
        states.iter().for_each(|state| formula.watch(&state.raw));
        inputs.iter().for_each(|inputs| formula.watch(&inputs.raw));
        let guessed =
            guess.and_then(|guess| Some((guess, states.get(guess.cycle.checked_sub(first)?)?)));
        let mut preferences = [Vec::new(), Vec::new()];
        if let Some((guess, signals)) = guessed {
            preferences[0]
                .extend(guess.state.literals().map(|(flop, bit)| signals[flop].equals(bit)));
        }
        if first == 0 {
            let is_unguessed = |&(flop, _): &(Flop, bool)| {
                guessed.is_none_or(|(guess, _)| guess.state.get(flop) == Logic::Unknown)
            };
            let seen = self.next_observed_values(keep);
            let seen = seen.literals().filter(is_unguessed);
            let held = seen.map(|(flop, bit)| states[keep][flop].equals(bit));
            preferences[1].extend(held.filter(|signal| signal.constant() == Logic::Unknown));
        }
        let outcome = solve_preferring(&mut formula, preferences);
        if outcome == Outcome::Satisfiable {
            run.states.truncate(first);
            run.states.extend(states.iter().map(|state| formula.values(state)));
            run.inputs.splice(first.., inputs.iter().map(|inputs| formula.values(inputs)));
        }
        outcome
    }

    /// Whether each slow net misses its edge in a cycle of a run. Nothing is known of the first.
    fn armed(&self, candidate: &Candidate, run: &Witness, cycle: usize) -> Vec<Logic> {
        let mut unroller = Unroller::new(self.circuit, candidate.clone().selected_by(Logic::One));
        if let Some(before) = cycle.checked_sub(1).filter(|_| unroller.remembers()) {
            unroller.step_from(&mut Scalar, &run.states[before], &run.inputs[before]);
        }
        unroller.frame.armed
    }

    /// Each flop's first observed value from a cycle on: the best guess at its value in that cycle,
    /// since many flops just hold.
    fn next_observed_values(&self, cycle: usize) -> State {
        let latest_first = self.record.cycles.iter().skip(cycle).rev();
        let seen = latest_first.flat_map(|sample| sample.state.literals());
        State::from_literals(self.circuit.flops().len(), seen)
    }
}

/// Solves with as many preferences true as come easily. Those of the second kind yield to the first.
fn solve_preferring(formula: &mut Formula, mut preferences: [Vec<Signal>; 2]) -> Outcome {
    loop {
        let outcome = formula.solve(&preferences.concat(), Effort::Decide);
        let mut give_up = |kind: &mut Vec<Signal>| {
            kind.extract_if(.., |preference| formula.is_in_core(*preference)).count() > 0
        };
        if outcome != Outcome::Unsatisfiable || !preferences.iter_mut().rev().any(&mut give_up) {
            return outcome;
        }
    }
}
