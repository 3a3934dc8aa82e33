//! Finds the flips that can show in the trace at all, before it has become contradictory.
//!
//! A flip that changes no observed value up to there explains nothing: the same run without it
//! would fit just as well, and none does. Most flips die within their cycle, and many others leave
//! the same error behind. So errors are followed, not flips: each distinct one takes one lane, beside
//! the fault-free run, until it fades, is contradicted, or may have been seen.

use std::ops::{Not, Range};

use backscan_netlist::{Flop, Logic};
use backscan_sim::{Algebra, Fault, Frame, LaneSet, Lanes, Model, Parallel};
use index_vec::IndexVec;
use indexmap::IndexMap;

use crate::window::Scene;

/// A place in the list of faults, and a cycle.
pub(crate) type Flip = (usize, usize);

/// The flops that may differ from the fault-free run, with their values.
type Error = Vec<(Flop, Logic)>;

/// A value in the faulty runs and in the fault-free one, and the lanes in which the two may differ.
#[derive(Clone, Copy)]
struct Twin {
    faulty: Lanes,
    healthy: Logic,
    tainted: LaneSet,
}

impl Twin {
    fn new(faulty: Lanes, healthy: Logic, touched: LaneSet) -> Self {
        let same = healthy.known().map_or(LaneSet::NONE, |bit| faulty.equal_to(bit));
        Self { faulty, healthy, tainted: touched & !same }
    }
}

impl From<Logic> for Twin {
    fn from(value: Logic) -> Self {
        Self { faulty: value.into(), healthy: value, tainted: LaneSet::NONE }
    }
}

impl Not for Twin {
    type Output = Self;

    fn not(self) -> Self {
        Self { faulty: !self.faulty, healthy: !self.healthy, ..self }
    }
}

struct Twins;

impl Algebra for Twins {
    type Value = Twin;

    fn constant(&mut self, value: Logic) -> Twin {
        value.into()
    }

    fn and(&mut self, a: Twin, b: Twin) -> Twin {
        Twin::new(Parallel.and(a.faulty, b.faulty), a.healthy & b.healthy, a.tainted | b.tainted)
    }

    fn xor(&mut self, a: Twin, b: Twin) -> Twin {
        Twin::new(Parallel.xor(a.faulty, b.faulty), a.healthy ^ b.healthy, a.tainted | b.tainted)
    }
}

#[derive(Default)]
struct Pool {
    errors: IndexMap<Error, Vec<Flip>>,
    visible: Vec<Flip>,
}

impl Scene<'_> {
    /// The flips in `span` that may change an observed value in it. `None` if the work is stopped.
    pub(crate) fn visible_flips(&self, faults: &[Fault], span: Range<usize>) -> Option<Vec<Flip>> {
        let selector =
            |lane| Twin::new(Lanes::ones_in(LaneSet::single(lane)), Logic::Zero, LaneSet::ALL);
        let flipping = |batch: &[Fault]| {
            Model::new(self.circuit, batch.iter().enumerate().map(|(lane, &f)| (f, selector(lane))))
        };
        let (healthy, mut frame, mut pool) = (flipping(&[]), Frame::default(), Pool::default());

        for cycle in span {
            if self.is_stopping() {
                return None;
            }
            let known = self.forward.get(cycle).cloned().unwrap_or_else(|| self.observed(cycle));
            let state: IndexVec<Flop, Twin> = known.iter().map(Twin::from).collect();

            let mut older = std::mem::take(&mut pool.errors).into_iter().peekable();
            while older.peek().is_some() {
                let (errors, flips): (Vec<Error>, Vec<_>) =
                    older.by_ref().take(LaneSet::WIDTH).unzip();
                let mut state = state.clone();
                for (lane, error) in errors.iter().enumerate() {
                    for &(flop, value) in error {
                        let Twin { faulty, healthy, tainted } = state[flop];
                        state[flop] = Twin::new(
                            faulty.with(lane, value),
                            healthy,
                            tainted | LaneSet::single(lane),
                        );
                    }
                }
                self.advance(&healthy, &state, cycle, &mut frame, flips, &mut pool);
            }
            for (first, batch) in (0..).step_by(LaneSet::WIDTH).zip(faults.chunks(LaneSet::WIDTH)) {
                let flips =
                    (first..first + batch.len()).map(|fault| vec![(fault, cycle)]).collect();
                self.advance(&flipping(batch), &state, cycle, &mut frame, flips, &mut pool);
            }
        }
        pool.visible.sort_unstable_by_key(|&(fault, cycle)| (cycle, fault));
        Some(pool.visible)
    }

    /// Runs one cycle, and files each lane's flips by what has become of its error.
    fn advance(
        &self,
        model: &Model<Twin>,
        state: &IndexVec<Flop, Twin>,
        cycle: usize,
        frame: &mut Frame<Twin>,
        lanes: Vec<Vec<Flip>>,
        pool: &mut Pool,
    ) {
        let inputs: IndexVec<_, _> =
            self.record.cycles[cycle].inputs.iter().map(Twin::from).collect();
        model.evaluate(&mut Twins, state, &inputs, frame);

        let (mut refuted, mut seen) = (LaneSet::NONE, LaneSet::NONE);
        let next = self.observed(cycle + 1);
        let flops = next.literals().map(|(flop, bit)| (frame.next[flop], bit));
        for (value, bit) in flops.chain(self.sightings(&mut Twins, model, frame, cycle)) {
            refuted |= value.faulty.equal_to(!bit);
            seen |= value.tainted;
        }
        let tainted: Vec<(Flop, &Twin)> = frame
            .next
            .iter_enumerated()
            .filter(|(_, twin)| twin.tainted != LaneSet::NONE)
            .collect();
        for (lane, mut flips) in
            lanes.into_iter().enumerate().filter(|&(lane, _)| !refuted.contains(lane))
        {
            let error = tainted.iter().filter(|(_, twin)| twin.tainted.contains(lane));
            let error: Error = error.map(|&(flop, twin)| (flop, twin.faulty.get(lane))).collect();
            if seen.contains(lane) {
                pool.visible.extend(flips);
            } else if !error.is_empty() {
                // The shorter list is the one to copy.
                let held = pool.errors.entry(error).or_default();
                if held.len() < flips.len() {
                    std::mem::swap(held, &mut flips);
                }
                held.extend(flips);
            }
        }
    }
}
