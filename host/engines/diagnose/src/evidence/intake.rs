//! Takes answers into the log, and derives steps and visits from them under the mask.

use std::sync::Arc;

use backscan_chip::{Answer, Breakpoint, End, Response, Snapshot};
use backscan_trace::State;

use super::{Evidence, Origin, Step, StepInfo, StepKey, Visit};
use crate::problem::Problem;
use crate::runs::{AppliedTest, Mask, Observed, Request, Stop, Transition, Watched};

/// Side transitions are kept until simulating each once would take this many nets. That bounds the
/// time that deep trace buffers cost; leaving one out can only lengthen the list.
const SIDE_TRANSITION_NETS: usize = 1 << 25;

impl Evidence {
    pub(crate) fn add_held_crash(&mut self, problem: &Problem, seen: &Snapshot) {
        self.misread.add(&Mask::unread(problem, seen));
        self.log.held = Some(problem.normalised(seen));
        self.set_mask(problem, self.mask.clone());
    }

    /// Takes in an answer, and tells whether it shows a bit to be misread that was believed so far.
    pub(crate) fn add(&mut self, problem: &Problem, request: Request, answer: &Answer) -> bool {
        let cycle = self.log.breakpoint(request).cycle;
        let (end, is_misread) = match &answer.end {
            End::Hit(seen) | End::Crash(seen) => {
                // On some chips a crash outranks a hit in the same cycle.
                let is_hit =
                    matches!(answer.end, End::Hit(_)) || cycle.is_some() && seen.cycle == cycle;
                let end = if is_hit { End::Hit } else { End::Crash };
                (end(problem.normalised(seen)), self.misread.add(&Mask::unread(problem, seen)))
            }
            other => (other.clone(), false),
        };
        let answer = Answer { end, ..*answer };
        self.log.add(request, &answer);
        let stop = |seen| Stop { seen, first_run: self.log.runs, count: 1 };
        match answer.end {
            _ if is_misread => self.set_mask(problem, self.mask.clone()),
            End::Hit(seen) => self.add_hit(problem, request, &stop(seen)),
            End::Crash(seen) => self.add_crash(problem, Origin::Crash, &stop(seen)),
            End::Timeout | End::Aborted => {}
        }
        is_misread
    }

    /// Takes in a scan test, and tells whether it shows a bit to be misread that was believed so far.
    pub(crate) fn add_scan_test(
        &mut self,
        problem: &Problem,
        loaded: State,
        response: Response,
    ) -> bool {
        let unread = Mask::unread_in_scan(problem, &response.state, &response.inputs);
        self.log.scan_tests.push(AppliedTest { loaded, response, after_run: self.log.runs });
        let is_misread = self.add_misread(problem, &unread);
        if !is_misread {
            self.add_tested_step(problem);
        }
        is_misread
    }

    /// Adds the step of the first scan test that has none yet.
    fn add_tested_step(&mut self, problem: &Problem) {
        let number = self.tested_steps.len();
        let AppliedTest { loaded, response, after_run } = &self.log.scan_tests[number];
        // A cell that is misread may be misloaded too.
        let seen = self.misread.apply(problem, &as_stop(loaded, response));
        let step = Transition::new(seen.signature, seen.inputs, seen.state);
        let observed = Observed::new(Transition { is_loaded: true, ..step }, *after_run);
        self.tested_steps
            .push(Arc::new(Observed { scan_test: Some(number as u64 + 1), ..observed }));
    }

    /// Tells whether any of these bits was believed so far.
    pub(crate) fn add_misread(&mut self, problem: &Problem, bits: &Mask) -> bool {
        let is_new = self.misread.add(bits);
        if is_new {
            self.set_mask(problem, self.mask.clone());
        }
        is_new
    }

    /// Reads the whole log afresh. Steps and visits get new numbers.
    pub(crate) fn set_mask(&mut self, problem: &Problem, mut mask: Mask) {
        mask.add(&self.misread);
        mask.add(&self.unreset);
        (self.watched, self.mask) = (Watched::new(problem, &mask), mask);
        (self.steps, self.states, self.arrivals, self.side_transitions) = Default::default();
        self.tested_steps.clear();
        (0..self.log.scan_tests.len()).for_each(|_| self.add_tested_step(problem));

        if let Some(seen) = self.log.held.clone() {
            self.add_crash(problem, Origin::Held, &Stop { seen, first_run: 0, count: 1 });
        }
        let crashes = self.log.crashes().map(|stop| (None, stop.clone()));
        let hits = self.log.requests().flat_map(|request| {
            self.answers(request).hits.iter().map(move |stop| (Some(request), stop.clone()))
        });
        let mut stops: Vec<_> = crashes.chain(hits).collect();
        stops.sort_by_key(|(_, stop)| stop.first_run);
        for (request, stop) in stops {
            match request {
                Some(request) => self.add_hit(problem, request, &stop),
                None => self.add_crash(problem, Origin::Crash, &stop),
            }
        }
    }

    fn add_crash(&mut self, problem: &Problem, origin: Origin, stop: &Stop) {
        self.add_side_transitions(problem, stop, None);
        self.add_step(problem, stop, origin, None);
    }

    fn add_hit(&mut self, problem: &Problem, request: Request, stop: &Stop) {
        let breakpoint = self.log.breakpoint(request).clone();
        if breakpoint.cycle.is_some() {
            // Such a stop is no first visit to its state.
            return self.add_whole_stop(problem, stop, None);
        }
        self.add_side_transitions(problem, stop, Some(&breakpoint.state));
        let state = self.watched.part_of(&stop.seen.state);
        if state.is_unknown() || problem.reads_once && self.cube(request).is_none() {
            return;
        }
        // A cube on a bit that varies is not hit alike again, so the state itself stands in for it.
        let (request, not_from) = match self.cube(request) {
            Some(_) => (request, Some(breakpoint.state)),
            None => (self.log.request(Breakpoint::at(state.clone())), None),
        };
        // Once those bits are masked, the state may have been visited earlier in the run.
        if not_from.is_none() && !self.may_stop_alike(problem, request, &stop.seen) {
            return;
        }
        let visit = Visit::new(self.states.insert_full(state).0);
        self.arrivals.resize(self.states.len(), Vec::new());
        let step = self.add_step(problem, stop, Origin::Hit(request, visit), not_from);
        if !self.arrivals[visit].contains(&step) {
            self.arrivals[visit].push(step);
        }
    }

    fn may_stop_alike(&self, problem: &Problem, request: Request, seen: &Snapshot) -> bool {
        let (hits, seen) = (&self.answers(request).hits, self.mask.apply(problem, seen));
        let is_alike = |hit: &Stop| {
            hit.seen.stepped == seen.stepped && Mask::between(problem, &seen, &hit.seen).is_empty()
        };
        hits.is_empty() || hits.iter().any(is_alike)
    }

    /// What a stop shows beyond its step: the trace buffer, and the masked bits.
    fn add_side_transitions(&mut self, problem: &Problem, stop: &Stop, not_from: Option<&State>) {
        let cycles = problem.cycles_of(&self.distrusted(problem).apply(problem, &stop.seen));
        for pair in cycles[..cycles.len() - 1].windows(2).rev() {
            let ((from, inputs), to) = (pair[0].clone(), pair[1].0.clone());
            self.add_side_transition(problem, Transition::new(from, inputs, to), stop.first_run);
        }
        if self.mask != *self.distrusted(problem) {
            self.add_whole_stop(problem, stop, not_from.cloned());
        }
    }

    fn add_whole_stop(&mut self, problem: &Problem, stop: &Stop, not_from: Option<State>) {
        if stop.seen.stepped {
            let transition = Transition::leading_to(
                problem,
                &self.distrusted(problem).apply(problem, &stop.seen),
            );
            self.add_side_transition(
                problem,
                Transition { not_from, ..transition },
                stop.first_run,
            );
        }
    }

    fn add_side_transition(&mut self, problem: &Problem, transition: Transition, run: u64) {
        if self.side_transitions.len() * problem.circuit.drivers().len() < SIDE_TRANSITION_NETS {
            let entry = self.side_transitions.entry(transition);
            entry.or_insert_with_key(|key| Arc::new(Observed::new(key.clone(), run)));
        }
    }

    fn add_step(
        &mut self,
        problem: &Problem,
        stop: &Stop,
        origin: Origin,
        not_from: Option<State>,
    ) -> Step {
        let seen = self.mask.apply(problem, &stop.seen);
        let transition = Transition { not_from, ..Transition::leading_to(problem, &seen) };
        let key =
            StepKey { transition: transition.clone(), origin, is_after_cycle_0: seen.stepped };
        let observed =
            Observed { may_be_reset: !seen.stepped, ..Observed::new(transition, stop.first_run) };
        let entry = self.steps.entry(key);
        let step = Step::new(entry.index());
        let info = StepInfo { observed: Arc::new(observed), origin, seen, times_seen: 0 };
        entry.or_insert(info).times_seen += stop.count;
        step
    }
}

/// A scan test as the stop of a chip whose signature is the whole state.
fn as_stop(loaded: &State, Response { state, inputs }: &Response) -> Snapshot {
    Snapshot {
        state: state.clone(),
        stepped: true,
        before_crash: false,
        signature: loaded.clone(),
        inputs: inputs.clone(),
        cycle: None,
        trace: Vec::new(),
    }
}
