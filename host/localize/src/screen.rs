//! Parallel fault simulation along a trace, a defect a lane.
//!
//! On the trace's own values it is three-valued, and refutes. On a concrete run it confirms.

use backscan_netlist::Logic;
use backscan_sim::{Frame, LaneSet, Lanes, Parallel};
use index_vec::IndexVec;

use crate::defect::{Defect, model};
use crate::thread::Run;
use crate::window::Scene;

impl Scene<'_> {
    /// Those of at most 256 defects under which no value surely contradicts the trace before `end`.
    pub(crate) fn not_refuted(&self, batch: &[Defect], end: usize) -> LaneSet {
        self.simulate(batch, end, None, |value, bit| !value.equal_to(!bit)).unwrap_or(LaneSet::ALL)
    }

    /// Those of at most 256 defects under which a run's start and inputs give the whole trace. The
    /// run must be free of faults up to the cycle in which the first of them acts.
    pub(crate) fn confirmed_by(&self, batch: &[Defect], run: &Run) -> LaneSet {
        self.simulate(batch, self.len(), Some(run), Lanes::equal_to).unwrap_or(LaneSet::NONE)
    }

    /// `None` if the work is being stopped.
    fn simulate(
        &self,
        batch: &[Defect],
        end: usize,
        run: Option<&Run>,
        passes: fn(Lanes, bool) -> LaneSet,
    ) -> Option<LaneSet> {
        let reach = Defect::reach(batch);
        let (first, _) = reach?;
        let defects: Vec<_> = batch
            .iter()
            .enumerate()
            .map(|(lane, &d)| (d, Lanes::ones_in(LaneSet::single(lane))))
            .collect();
        let is_timed = batch.iter().any(|defect| matches!(defect, Defect::Once(..)));
        let mut alive = LaneSet::first(batch.len());

        let mut current = model(self.circuit, &mut Parallel, &defects, first);
        let mut state: IndexVec<_, Lanes> = match run {
            _ if first == 0 && self.record.from_reset => current.reset(&mut Parallel),
            Some(run) => run.states[first].iter().map(Lanes::from).collect(),
            None => self.circuit.flops().iter().map(|_| Logic::Unknown.into()).collect(),
        };
        let mut frame = Frame::default();
        for cycle in first..end {
            let Some(known) = self.known(cycle, reach).filter(|_| alive != LaneSet::NONE) else {
                return Some(LaneSet::NONE);
            };
            if self.is_stopping() {
                return None;
            }
            for (flop, bit) in known.literals() {
                alive &= passes(state[flop], bit);
                state[flop] = Logic::from(bit).into();
            }
            if is_timed {
                current = model(self.circuit, &mut Parallel, &defects, cycle);
            }
            let inputs = run.map_or(&self.record.cycles[cycle].inputs, |run| &run.inputs[cycle]);
            current.evaluate(
                &mut Parallel,
                &state,
                &inputs.iter().map(Lanes::from).collect::<IndexVec<_, _>>(),
                &mut frame,
            );

            let flops = known.literals().map(|(flop, bit)| (frame.state[flop], bit));
            for (value, bit) in flops.chain(self.sightings(&mut Parallel, &current, &frame, cycle))
            {
                alive &= passes(value, bit);
            }
            std::mem::swap(&mut state, &mut frame.next);
        }
        Some(alive)
    }
}
