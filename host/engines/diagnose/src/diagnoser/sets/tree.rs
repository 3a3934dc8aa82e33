//! Lists the minimal sets of faults that simulation cannot refute, as a hitting-set tree.
//!
//! A set that gets a flop wrong in some step can be mended only by a further fault in the cone of that
//! flop. So its children are itself with each of those, and the real set has a part on every level
//! until one fits. A refuted child is no dead end while it has room: another fault may mask its error.

use std::collections::{BTreeSet, HashSet};

use backscan_netlist::{Flop, Logic};
use backscan_sim::{EventSim, Frame, LaneSet, Lanes, Model, ObservedCycle, Scalar};
use index_vec::IndexVec;
use rayon::prelude::*;

use crate::problem::{FaultSet, Hypothesis, Problem};
use crate::runs::Transition;
use crate::search::SearchResult;
use crate::steps::menders;

/// The steps on which the sets are simulated, the failing ones first.
const MAX_STEPS: usize = 256;
/// The sets of one level that may be simulated: some tens of seconds.
const MAX_SIMULATED: usize = 1 << 24;
/// The sets that may be kept on one level. A search keeps a reason for each that it drops.
const MAX_KEPT: usize = 1 << 17;
/// The sets whose children are simulated in parallel. It is fixed, so that no limit depends on the cores.
const WAVE: usize = 64;
/// The cones of this many wrong flops are compared, for the smallest.
const CONES_COMPARED: usize = 4;

/// Where the tree ends.
#[derive(Default)]
pub(super) struct Frontier {
    pub(super) fitting: Vec<FaultSet>,
    /// The classes in those sets whose children a limit has left out.
    pub(super) unexamined: Vec<Hypothesis>,
}

pub(super) struct Tree<'t> {
    problem: &'t Problem<'t>,
    steps: Vec<(Transition, ObservedCycle)>,
    /// The sets that a search has dropped, also for reasons that simulation does not see.
    dropped: &'t HashSet<FaultSet>,
}

impl<'t> Tree<'t> {
    pub(super) fn new(
        problem: &'t Problem,
        result: &SearchResult,
        dropped: &'t HashSet<FaultSet>,
    ) -> Self {
        let (mut failing, mut passing) = (Vec::new(), Vec::new());
        for step in result.sure_steps(problem).filter(|step| !step.from.is_unknown()) {
            let cycle = step.observed_cycle(problem);
            let steps = if cycle.is_failing(problem.circuit) { &mut failing } else { &mut passing };
            steps.extend((steps.len() < MAX_STEPS).then_some((step, cycle)));
        }
        Self {
            problem,
            steps: failing.into_iter().chain(passing).take(MAX_STEPS).collect(),
            dropped,
        }
    }

    /// The sets of up to `most` faults, if the fault-free design does not fit.
    pub(super) fn grow(&self, most: usize) -> Frontier {
        let (mut frontier, mut refuted) = (Frontier::default(), vec![FaultSet::new()]);
        let (mut smaller, mut unexamined) = (HashSet::new(), BTreeSet::new());
        for size in 1..=most {
            let (mut fitting, mut next, mut simulated) = (BTreeSet::new(), BTreeSet::new(), 0);
            for parents in refuted.chunks(WAVE) {
                let is_spent =
                    simulated > MAX_SIMULATED || fitting.len().max(next.len()) > MAX_KEPT;
                if size > 1 && (is_spent || self.problem.budget.is_cancelled()) {
                    unexamined.extend(parents.iter().flatten());
                    continue;
                }
                let sorted = parents.par_iter().map(|parent| self.children(parent, &smaller));
                for (fit, unfit) in sorted.collect::<Vec<_>>() {
                    simulated += fit.len() + unfit.len();
                    fitting.extend(fit);
                    next.extend(unfit.into_iter().filter(|_| size < most));
                }
            }
            smaller.extend(fitting.iter().cloned());
            frontier.fitting.extend(fitting);
            refuted = next.into_iter().collect();
        }
        Frontier { unexamined: unexamined.into_iter().collect(), ..frontier }
    }

    /// The children that fit, and those that are refuted. One that holds a `smaller` set that fits is not minimal.
    fn children(
        &self,
        parent: &FaultSet,
        smaller: &HashSet<FaultSet>,
    ) -> (Vec<FaultSet>, Vec<FaultSet>) {
        let with = |added: Hypothesis| {
            let mut set = parent.clone();
            set.insert(set.binary_search(&added).err()?, added);
            (!has_part_in(&set, added, smaller)).then_some(set)
        };
        let children = self.problem.by_net(&self.menders(parent)).into_iter().filter_map(with);
        let (mut unfit, mut fit): (Vec<_>, Vec<_>) =
            children.partition(|set| self.dropped.contains(set));

        let mut sim = EventSim::new(&self.problem.fanouts);
        // Most fall at the first step, so those that are left are packed into full batches after it.
        for steps in <[_; 2]>::from(self.steps.split_at(self.steps.len().min(1))) {
            let mut waiting = std::mem::take(&mut fit).into_iter().peekable();
            while waiting.peek().is_some() {
                let batch = Vec::from_iter(waiting.by_ref().take(LaneSet::WIDTH));
                let (model, mut alive) = (self.lanes(&batch), LaneSet::first(batch.len()));
                for (_, cycle) in steps {
                    if alive != LaneSet::NONE && !self.problem.budget.is_cancelled() {
                        alive &= !cycle.refutes(&mut sim, &model);
                    }
                }
                for (lane, set) in batch.into_iter().enumerate() {
                    if alive.contains(lane) { fit.push(set) } else { unfit.push(set) }
                }
            }
        }
        (fit, unfit)
    }

    /// The classes of which the real set has one more, if it holds all of a refuted set.
    fn menders(&self, set: &FaultSet) -> Vec<Hypothesis> {
        let (problem, circuit) = (self.problem, self.problem.circuit);
        let faults = set.iter().flat_map(|&class| problem.faults(class));
        let model = Model::new(circuit, faults.map(|fault| (fault, Logic::One)));
        let mut frame = Frame::default();
        for (step, _) in &self.steps {
            let (state, inputs): (IndexVec<_, _>, IndexVec<_, _>) =
                (step.from.iter().collect(), step.inputs.iter().collect());
            model.evaluate(&mut Scalar, &state, &inputs, &mut frame);
            let wrong = step.to.literals().filter(|&(flop, bit)| frame.next[flop] == (!bit).into());
            let cones = wrong.take(CONES_COMPARED).map(|(flop, _)| self.in_cone_of(flop));
            if let Some(classes) = cones.min_by_key(Vec::len) {
                return classes;
            }
        }
        // Where the start of each step is partly unknown, it takes the solver to show a contradiction.
        let by_solver = self.steps.iter().filter(|_| set.is_empty());
        let by_solver = by_solver.filter_map(|(step, _)| menders(problem, step));
        by_solver
            .take(CONES_COMPARED)
            .min_by_key(Vec::len)
            .unwrap_or_else(|| problem.classes.indices().collect())
    }

    /// The classes whose faults can change what a flop takes in.
    fn in_cone_of(&self, flop: Flop) -> Vec<Hypothesis> {
        let (problem, circuit) = (self.problem, self.problem.circuit);
        let cone = circuit.cone_of([circuit.flops()[flop].next]);
        let is_inside = |net| {
            let of_flop = circuit.flop_on(net).is_some_and(|stuck| {
                stuck == flop
                    || cone[problem.fanouts.state_net(stuck)]
                    || circuit.flop_copies(stuck).any(|copy| cone[copy])
            });
            of_flop || circuit.net_copies(net).chain([net]).any(|net| cone[net])
        };
        let classes = problem.classes.indices();
        classes.filter(|&class| problem.faults(class).any(|f| is_inside(f.net(circuit)))).collect()
    }

    fn lanes(&self, batch: &[FaultSet]) -> Model<'t, Lanes> {
        let selected = batch.iter().enumerate().flat_map(|(lane, set)| {
            let faults = set.iter().flat_map(|&class| self.problem.faults(class));
            faults.map(move |fault| (fault, Lanes::ones_in(LaneSet::single(lane))))
        });
        Model::new(self.problem.circuit, selected)
    }
}

/// Whether a proper part of `set` that has the class `added` is among `sets`.
fn has_part_in(set: &FaultSet, added: Hypothesis, sets: &HashSet<FaultSet>) -> bool {
    let part = |kept: usize| {
        let members = set.iter().enumerate().filter(|&(index, _)| kept >> index & 1 == 1);
        FaultSet::from_iter(members.map(|(_, &class)| class))
    };
    let mut parts = (1..(1 << set.len()) - 1).map(part);
    !sets.is_empty() && parts.any(|part| part.contains(&added) && sets.contains(&part))
}
