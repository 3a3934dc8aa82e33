//! The search for a bridge. Unless there are few pairs of nets, a first search supposes that any one
//! net may do anything. Its runs show steps that the design cannot make, and those leave few pairs.
//!
//! A pair that is left out is dropped as surely as one that is examined, so only certain and
//! confirmed evidence narrows the pairs down.

use std::sync::Arc;

use backscan_core::Limit;
use backscan_netlist::Net;
use backscan_sim::{Bridges, Fault, FaultModel, ObservedCycle, Visibility};

use super::Diagnoser;
use crate::controller::Confirmation;
use crate::error::{Error, Halt};
use crate::evidence::Argument;
use crate::inference::{Cause, Reason};
use crate::problem::Problem;
use crate::runs::Observed;
use crate::search::SearchResult;
use crate::steps::explain;

/// Below this many bridges, examining every pair of nets is quicker than a first search.
const FEW_BRIDGES: usize = 1 << 14;
/// The most that are examined. The evidence keeps a set of hypotheses for each of its links.
const MAX_BRIDGES: usize = 1 << 17;
/// The steps on which all pairs are simulated: this many of those that the fault-free design can make,
/// and as many of the others.
const MAX_STEPS: usize = 512;
/// While too many pairs are left, this many more joined steps are confirmed. Each about halves them.
const MORE_JOINED_STEPS: [usize; 3] = [2, 4, 8];

impl<'a> Diagnoser<'_, 'a> {
    pub(super) fn bridges(&mut self) -> Result<(Problem<'a>, SearchResult), Error> {
        let circuit = self.description.circuit();
        let few = match &self.options.neighbours {
            Some(names) => {
                let pair = |[a, b]: &[String; 2]| Some([circuit.net(a)?, circuit.net(b)?]);
                Some(Bridges::between(&Vec::from_iter(names.iter().filter_map(pair))))
            }
            None => Bridges::new(circuit, &[]).list(FEW_BRIDGES, || self.budget.is_cancelled()),
        };
        if let Some(few) = few {
            return self.search(classes(few));
        }
        loop {
            let (anywhere, mut first) =
                self.search(FaultModel::BRIDGE.classes(circuit, &Visibility::RERUNS))?;
            let pairs = self.pairs(&anywhere, &mut first)?;
            if self.is_invalidated(&anywhere, &first) {
                continue;
            }
            let (problem, mut result) = match pairs {
                Ok(list) => self.search(classes(list))?,
                Err(unpaired) => {
                    let problem = self.problem(classes(unpaired));
                    let result = unexamined(&problem, &anywhere, first);
                    return Ok((problem, result));
                }
            };
            if !self.is_invalidated(&anywhere, &first) {
                result.chance_of_error = result.chance_of_error.max(first.chance_of_error);
                result.arguments.extend(first.arguments);
                return Ok((problem, result));
            }
        }
    }

    /// The bridges that fit, or if they are too many, faults that stand for all those of one net.
    fn pairs(
        &mut self,
        anywhere: &Problem,
        first: &mut SearchResult,
    ) -> Result<Result<Vec<Fault>, Vec<Fault>>, Error> {
        let (victims, mut more) = (victims(anywhere, first), MORE_JOINED_STEPS.into_iter());
        loop {
            let observed_cycles = observed_cycles(anywhere, first);
            let mut bridges = Bridges::new(anywhere.circuit, &observed_cycles);
            victims.iter().for_each(|nets| bridges.require_victim(nets.iter().copied()));
            match (bridges.list(MAX_BRIDGES, || self.budget.is_cancelled()), more.next()) {
                (Some(list), _) => return Ok(Ok(list)),
                (None, Some(count)) if self.confirm_joined(anywhere, first, count)? => {}
                (None, _) => return Ok(Err(bridges.unpaired())),
            }
        }
    }

    /// Adds up to `count` joined steps to what a result rests on, those that the fault-free
    /// design cannot make first. Tells whether it added any.
    fn confirm_joined(
        &mut self,
        problem: &Problem,
        result: &mut SearchResult,
        count: usize,
    ) -> Result<bool, Error> {
        let is_failing = |step: &Arc<Observed>| {
            step.transition.observed_cycle(problem).is_failing(problem.circuit)
        };
        let open =
            result.joined.iter().filter(|(argument, _)| !result.arguments.contains(argument));
        let mut open: Vec<_> = open.collect();
        open.sort_by_cached_key(|(_, transitions)| !transitions.iter().any(is_failing));
        let open: Vec<Arc<Argument>> =
            open.into_iter().map(|(argument, _)| Arc::clone(argument)).collect();

        let (before, runs) = (result.arguments.len(), f64::from(self.options.patience));
        self.with_search(problem, |mut inference| {
            let controller = &mut inference.controller;
            for argument in open.into_iter().take(count) {
                match controller.confirm(&argument, controller.allowed_risk(), runs) {
                    Ok(Confirmation::Sure) => result.arguments.push(argument),
                    Err(Halt::Failed(error)) => return Err(error),
                    Ok(_) => {}
                    Err(_) => break,
                }
            }
            let risks = result.arguments.iter().map(|argument| controller.evidence.risk(argument));
            result.chance_of_error = risks.skip(before).fold(result.chance_of_error, f64::max);
            result.evidence.log = controller.evidence.log.clone();
            Ok(())
        })?;
        Ok(result.arguments.len() > before)
    }
}

fn classes(faults: Vec<Fault>) -> Vec<backscan_sim::FaultClass> {
    faults.into_iter().map(Into::into).collect()
}

/// Keeps all of a problem's faults, on the evidence of another's search.
fn unexamined(problem: &Problem, other: &Problem, result: SearchResult) -> SearchResult {
    let mut live = problem.all();
    if !result.live.contains(other.fault_free()) {
        live.remove(problem.fault_free());
    }
    let limit = problem.budget.check().err().or(Some(Limit::Pairs));
    let (links, dropped, are_equivalent) = Default::default();
    let unconfirmed = problem.set([]);
    SearchResult { live, unconfirmed, limit, links, dropped, are_equivalent, ..result }
}

fn observed_cycles(problem: &Problem, result: &SearchResult) -> Vec<ObservedCycle> {
    let mut counts = [0; 2];
    let has_room = |observed_cycle: &ObservedCycle| {
        let count = &mut counts[usize::from(observed_cycle.is_failing(problem.circuit))];
        *count += 1;
        *count <= MAX_STEPS
    };
    result.sure_steps(problem).map(|step| step.observed_cycle(problem)).filter(has_room).collect()
}

/// The nets that can explain the step that ruled out the fault-free design, if one did by itself.
fn victims(problem: &Problem, result: &SearchResult) -> Option<Vec<Net>> {
    let Reason { cause, argument } = result.dropped.get(&problem.fault_free())?;
    let observed = match cause {
        Cause::Impossible(observed) => observed,
        Cause::NoPath(path) => path.first()?,
        Cause::DeadEnd(_) | Cause::WrongStart(..) => return None,
    };
    let evidence = &result.evidence;
    let claims = argument.iter().map(|&claim| evidence.claims.statement(claim));
    let misses = claims.filter(|claim| claim.is_miss());
    let cubes = Vec::from_iter(misses.map(|miss| &evidence.log.breakpoint(miss.request()).state));
    let starters = || problem.starting_in(&observed.transition.to, &[problem.fault_free()]);
    if observed.may_be_reset && !starters().is_empty() {
        return None;
    }
    let found = explain(problem, &observed.transition, &cubes, &problem.all().to_vec()).ok()?;
    let fitting = found.possible.into_iter().flat_map(|(_, under)| under).chain(found.undecided);
    // There are no victims to speak of if the fault-free design fits.
    fitting
        .map(|hypothesis| Some(problem.candidate(hypothesis).first()?.fault.net(problem.circuit)))
        .collect()
}
