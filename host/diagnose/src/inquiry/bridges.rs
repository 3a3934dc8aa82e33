//! The search for a bridge. Unless there are few pairs of nets, a first search supposes that any one
//! net may do anything. Its runs show steps that the design cannot make, and those leave few pairs.

use backscan_netlist::Net;
use backscan_sim::{Bridges, Fault, FaultModel, Trial, Visibility};
use backscan_trace::State;

use super::Inquiry;
use crate::evidence::{Origin, Step, Transition};
use crate::explain::explain;
use crate::findings::Findings;
use crate::problem::Problem;
use crate::suspects::Cause;
use crate::{Error, Limit};

/// So few bridges are all examined.
const FEW: usize = 1 << 14;
/// The most that are.
const MAX_BRIDGES: usize = 1 << 17;
/// The steps that are simulated, of those that the fault-free design can make and of the others.
const MAX_TRIALS: usize = 512;
/// How many of the steps at which the fault-free design fell are solved for their victims.
const TELLING_STEPS: usize = 4;

impl<'a> Inquiry<'_, 'a> {
    pub(super) fn bridges(&mut self) -> Result<(Problem<'a>, Findings), Error> {
        let circuit = self.description.circuit();
        let classes = |faults: Vec<Fault>| faults.into_iter().map(Into::into).collect();
        let few = match &self.options.neighbours {
            Some(names) => {
                let pair = |[a, b]: &[String; 2]| Some([circuit.net(a)?, circuit.net(b)?]);
                Some(Bridges::between(&Vec::from_iter(names.iter().filter_map(pair))))
            }
            None => Bridges::new(circuit, &[]).list(FEW, self.stop),
        };
        if let Some(few) = few {
            return self.search(classes(few));
        }
        loop {
            let (anywhere, first) =
                self.search(FaultModel::BRIDGE.classes(circuit, &Visibility::RERUNS))?;
            let trials = trials(&anywhere, &first);
            let mut bridges = Bridges::new(circuit, &trials);
            victims(&anywhere, &first).into_iter().for_each(|nets| bridges.require_victim(nets));

            let Some(list) = bridges.list(MAX_BRIDGES, self.stop) else {
                let problem = self.problem(classes(bridges.unpaired()));
                let findings = unexamined(&problem, &anywhere, first);
                return Ok((problem, findings));
            };
            let (problem, mut findings) = self.search(classes(list))?;
            if !first.is_upset_by(&self.notebook) {
                findings.chance_of_error = findings.chance_of_error.max(first.chance_of_error);
                findings.doubts.extend(first.doubts);
                return Ok((problem, findings));
            }
        }
    }
}

/// Keeps all of a problem's faults, on the evidence of another's search.
fn unexamined(problem: &Problem, other: &Problem, findings: Findings) -> Findings {
    let mut live = problem.all();
    if !findings.live.contains(other.fault_free()) {
        live.remove(problem.fault_free());
    }
    let limit = Some(if problem.is_stopping() { Limit::Interrupted } else { Limit::Pairs });
    let (links, dropped, are_inseparable) = Default::default();
    Findings { live, limit, links, dropped, are_inseparable, ..findings }
}

fn trials(problem: &Problem, Findings { evidence, joined, .. }: &Findings) -> Vec<Trial> {
    let steps = evidence.steps().map(|step| evidence.step(step)).filter(|own| !own.may_be_reset);
    let glimpses = evidence.glimpses(0);
    let transitions = (joined.iter().chain(steps.map(|step| &step.transition)))
        .chain(glimpses.iter().map(|glimpse| &glimpse.transition));
    let mut counts = [0; 2];
    let has_room = |trial: &Trial| {
        let count = &mut counts[usize::from(trial.is_failing(problem.circuit))];
        *count += 1;
        *count <= MAX_TRIALS
    };
    transitions.map(|transition| transition.trial(problem)).filter(has_room).collect()
}

/// For each step that ruled out the fault-free design by itself, the nets that can explain it.
fn victims(problem: &Problem, findings: &Findings) -> Vec<Vec<Net>> {
    let evidence = &findings.evidence;
    let sighted = |&step: &Step| {
        let seen = evidence.step(step);
        let is_on_path = findings.repeats.exact && seen.origin != Origin::Held;
        let misses = evidence.misses().filter(|&(miss, cube)| {
            is_on_path && evidence.asked(miss).crashes > 0 && cube.meets(&seen.transition.from)
        });
        (!seen.may_be_reset || !may_start_in(problem, &seen.transition.to))
            .then(|| (&seen.transition, misses.map(|(_, cube)| cube).collect()))
    };
    let steps: Vec<(&Transition, Vec<&State>)> =
        match findings.dropped.get(&problem.fault_free()).map(|reason| &reason.cause) {
            Some(Cause::Glimpsed(glimpse)) => vec![(&glimpse.transition, Vec::new())],
            Some(Cause::Impossible(step)) => sighted(step).into_iter().collect(),
            Some(Cause::NoPath(steps)) => {
                steps.iter().rev().take(TELLING_STEPS).filter_map(sighted).collect()
            }
            Some(Cause::DeadEnd(_) | Cause::WrongStart(..)) | None => Vec::new(),
        };
    let of_step = |(transition, misses): (&Transition, Vec<&State>)| {
        let found = explain(problem, transition, &misses, &problem.all().to_vec()).ok()?;
        let fitting =
            found.possible.into_iter().flat_map(|(_, under)| under).chain(found.undecided);
        // There are no victims to speak of if the fault-free design fits.
        fitting.map(|hypothesis| Some(problem.fault(hypothesis)?.net(problem.circuit))).collect()
    };
    steps.into_iter().filter_map(of_step).collect()
}

fn may_start_in(problem: &Problem, state: &State) -> bool {
    !problem.starting_in(state, &[problem.fault_free()]).is_empty()
}
