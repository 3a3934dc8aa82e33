//! Finds the flips that can show in the trace at all, before it has become contradictory.
//!
//! A flip that changes no observed value up to there explains nothing: the same run without it
//! would fit just as well, and none does. Most flips die within their cycle, and many others leave
//! the same error behind. So errors are followed, not flips: each distinct one takes one lane, beside
//! the fault-free run, until it fades, is contradicted, or may have been seen.

use std::ops::{Not, Range};

use backscan_netlist::{Flop, Logic};
use backscan_sim::{
    Algebra, EventSim, Fanouts, Fault, FaultFree, Frame, LaneSet, Lanes, Model, Parallel,
};
use indexmap::IndexMap;
use rayon::prelude::*;

use crate::context::TraceContext;

/// An index in the list of faults, and a cycle.
type Flip = (usize, usize);

/// The flops that may differ from the fault-free run, with their values.
type Error = Vec<(Flop, Logic)>;

/// A value in the faulty runs and in the fault-free one, and the lanes in which the two may differ.
#[derive(Clone, Copy, PartialEq)]
struct DualValue {
    faulty: Lanes,
    fault_free: Logic,
    differing: LaneSet,
}

impl DualValue {
    #[inline]
    fn new(faulty: Lanes, fault_free: Logic, touched: LaneSet) -> Self {
        let same = fault_free.known().map_or(LaneSet::NONE, |bit| faulty.equal_to(bit));
        Self { faulty, fault_free, differing: touched & !same }
    }
}

impl From<Logic> for DualValue {
    #[inline]
    fn from(value: Logic) -> Self {
        Self { faulty: value.into(), fault_free: value, differing: LaneSet::NONE }
    }
}

impl Not for DualValue {
    type Output = Self;

    #[inline]
    fn not(self) -> Self {
        Self { faulty: !self.faulty, fault_free: !self.fault_free, ..self }
    }
}

struct DualSimulation;

impl Algebra for DualSimulation {
    type Value = DualValue;

    fn constant(&mut self, value: Logic) -> DualValue {
        value.into()
    }

    #[inline]
    fn and(&mut self, a: DualValue, b: DualValue) -> DualValue {
        let faulty = Parallel.and(a.faulty, b.faulty);
        DualValue::new(faulty, a.fault_free & b.fault_free, a.differing | b.differing)
    }

    #[inline]
    fn xor(&mut self, a: DualValue, b: DualValue) -> DualValue {
        let faulty = Parallel.xor(a.faulty, b.faulty);
        DualValue::new(faulty, a.fault_free ^ b.fault_free, a.differing | b.differing)
    }
}

/// What becomes of a lane in one cycle, unless it fades or is contradicted.
enum ErrorOutcome {
    Seen,
    Latent(Error),
}

impl TraceContext<'_> {
    /// The flips in `span` that may change an observed value in it. `None` if the work is cancelled.
    pub(crate) fn visible_flips(&self, faults: &[Fault], span: Range<usize>) -> Option<Vec<Flip>> {
        let selector =
            |lane| DualValue::new(Lanes::ones_in(LaneSet::single(lane)), Logic::Zero, LaneSet::ALL);
        let flipping = |batch: &[Fault]| {
            Model::new(self.circuit, batch.iter().enumerate().map(|(lane, &f)| (f, selector(lane))))
        };
        let (fault_free, flipped) =
            (flipping(&[]), Vec::from_iter(faults.chunks(LaneSet::WIDTH).map(flipping)));
        let (fanouts, frames) = (Fanouts::new(self.circuit), FaultFree::new(self.circuit));
        let (mut latent, mut visible) = (IndexMap::<Error, Vec<Flip>>::new(), Vec::new());

        for cycle in span {
            if self.budget.is_cancelled() {
                return None;
            }
            let known = self.forward.get(cycle).cloned().unwrap_or_else(|| self.observed(cycle));
            let base = frames.frame(&known, &self.record.cycles[cycle].inputs);

            let (errors, mut flips): (Vec<Error>, Vec<Vec<Flip>>) = latent.drain(..).unzip();
            let older = errors.chunks(LaneSet::WIDTH).map(|errors| (&fault_free, errors));
            let batches: Vec<_> =
                older.chain(flipped.iter().map(|model| (model, &[][..]))).collect();
            let outcomes = batches.par_iter().with_min_len(8).map_init(
                || EventSim::new(&fanouts),
                |sim, (model, errors)| {
                    sim.propagate(model, &mut DualSimulation, &base, in_lanes(errors, &base));
                    self.outcomes(model, sim, &base, cycle)
                },
            );
            let first_new = errors.len().next_multiple_of(LaneSet::WIDTH);
            for (batch, outcomes) in Vec::from_par_iter(outcomes).into_iter().enumerate() {
                for (lane, outcome) in outcomes {
                    let index = batch * LaneSet::WIDTH + lane;
                    let mut flips = match index.checked_sub(first_new) {
                        None => flips.get_mut(index).map(std::mem::take).unwrap_or_default(),
                        Some(fault) => Vec::from_iter(faults.get(fault).map(|_| (fault, cycle))),
                    };
                    let list = match outcome {
                        ErrorOutcome::Seen => &mut visible,
                        ErrorOutcome::Latent(error) => latent.entry(error).or_default(),
                    };
                    // The shorter list is the one to copy.
                    if list.len() < flips.len() {
                        std::mem::swap(list, &mut flips);
                    }
                    list.extend(flips);
                }
            }
        }
        visible.sort_unstable_by_key(|&(fault, cycle)| (cycle, fault));
        Some(visible)
    }

    fn outcomes(
        &self,
        model: &Model<DualValue>,
        sim: &EventSim<DualValue>,
        base: &Frame<Logic>,
        cycle: usize,
    ) -> Vec<(usize, ErrorOutcome)> {
        let next = self.observed(cycle + 1);
        let flops = next.literals().map(|(flop, bit)| {
            let changed = sim.next.binary_search_by_key(&flop, |&(changed, _)| changed);
            (changed.map_or_else(|_| base.next[flop].into(), |index| sim.next[index].1), bit)
        });
        let watched = self.watched(cycle);
        let nets =
            watched.map(|(probe, bit)| (sim.probe(model, &mut DualSimulation, base, probe), bit));
        let (mut refuted, mut seen) = (LaneSet::NONE, LaneSet::NONE);
        for (value, bit) in flops.chain(nets) {
            refuted |= value.faulty.equal_to(!bit);
            seen |= value.differing;
        }

        let mut errors: Vec<Error> = vec![Vec::new(); LaneSet::WIDTH];
        for &(flop, value) in &sim.next {
            for lane in (value.differing & !refuted & !seen).iter() {
                errors[lane].push((flop, value.faulty.get(lane)));
            }
        }
        let latent = errors.into_iter().enumerate().filter(|(_, error)| !error.is_empty());
        let seen = (seen & !refuted).iter().map(|lane| (lane, ErrorOutcome::Seen));
        seen.chain(latent.map(|(lane, error)| (lane, ErrorOutcome::Latent(error)))).collect()
    }
}

/// The flops that start a cycle wrong, with each error in a lane of its own.
fn in_lanes(errors: &[Error], base: &Frame<Logic>) -> IndexMap<Flop, DualValue> {
    let mut state = IndexMap::new();
    for (lane, error) in errors.iter().enumerate() {
        for &(flop, value) in error {
            let old = state.entry(flop).or_insert_with(|| DualValue::from(base.state[flop]));
            let touched = old.differing | LaneSet::single(lane);
            *old = DualValue::new(old.faulty.with(lane, value), old.fault_free, touched);
        }
    }
    state
}
