//! Rates the hidden flops by how far an unknown value spreads from each, on a run with the trace's
//! inputs. The rating only steers the work, so which run it is hardly matters.

use std::cmp::Reverse;

use backscan_netlist::{Flop, Logic};
use backscan_sim::{EventSim, Fanouts, FaultFree, LaneSet, Lanes, Machine, Model, Parallel};
use backscan_trace::{Inputs, State};
use index_vec::{IndexVec, index_vec};

use crate::context::TraceContext;

/// More flops than these are never split on together: the cubes run out long before.
const MAX_CONTROLS: usize = 32;
/// An unknown value is followed for so many cycles, which tells one that lasts from one that is soon
/// overwritten. That is done from several starts, as far as the nets that may be simulated allow.
const FOLLOWED_CYCLES: usize = 24;
const MAX_STARTS: usize = 8;
const SIMULATED_NETS: usize = 1 << 23;
/// Counting the unknown flops costs more than a cycle does, so it is done in one of so many.
const COUNTED_EVERY: usize = 4;
/// One lane has no unknown flop.
const PLAIN_LANE: usize = LaneSet::WIDTH - 1;

impl TraceContext<'_> {
    /// The flops that the trace does not show and that decide others, the most telling first.
    pub(crate) fn control_flops(&self) -> Vec<Flop> {
        if self.budget.is_cancelled() {
            return Vec::new();
        }
        let (circuit, samples) = (self.circuit, &self.record.cycles);
        let starts = SIMULATED_NETS / (FOLLOWED_CYCLES * circuit.drivers().len()).max(1);
        let cycles = samples.iter().cycle().take(starts.clamp(1, MAX_STARTS) * FOLLOWED_CYCLES);
        let is_hidden =
            |&flop: &Flop| cycles.clone().any(|at| at.state.get(flop) == Logic::Unknown);
        let mut hidden: Vec<Flop> = circuit.flops().indices().filter(is_hidden).collect();
        if hidden.len() > PLAIN_LANE {
            let reach = self.reach_in_one_cycle(&hidden);
            hidden.sort_by_key(|&flop| Reverse(reach[flop]));
            hidden.truncate(PLAIN_LANE);
        }

        let mut machine = Machine::new(circuit, Parallel, [], &[]);
        let mut spread: IndexVec<Flop, usize> = index_vec![0; circuit.flops().len()];
        let plain = |value: Lanes| Lanes::from(or_zero(value.get(PLAIN_LANE)));
        for (cycle, sample) in cycles.take_while(|_| !self.budget.is_cancelled()).enumerate() {
            let state = machine.state_mut();
            if cycle % FOLLOWED_CYCLES == 0 {
                state.iter_mut().for_each(|value| *value = plain(*value));
                for (lane, &flop) in hidden.iter().enumerate() {
                    state[flop] = state[flop].with(lane, Logic::Unknown);
                }
            } else {
                sample.state.literals().for_each(|(flop, _)| state[flop] = plain(state[flop]));
            }
            machine.step(sample.inputs.iter().map(|bit| or_zero(bit).into()));
            for (flop, value) in
                machine.state().iter_enumerated().filter(|_| cycle % COUNTED_EVERY == 0)
            {
                if value.known().contains(PLAIN_LANE) {
                    let sources =
                        (!value.known()).select(&hidden).filter(|&&source| source != flop);
                    sources.for_each(|&source| spread[source] += 1);
                }
            }
        }
        hidden.retain(|&flop| spread[flop] > 0);
        hidden.sort_by_key(|&flop| Reverse(spread[flop]));
        hidden.truncate(MAX_CONTROLS);
        hidden
    }

    /// How many flops each of some decides in a cycle, summed over the first few.
    fn reach_in_one_cycle(&self, hidden: &[Flop]) -> IndexVec<Flop, u32> {
        let circuit = self.circuit;
        let (fanouts, fault_free) = (Fanouts::new(circuit), FaultFree::new(circuit));
        let (mut sim, no_fault) = (EventSim::new(&fanouts), Model::new(circuit, []));
        let mut reach: IndexVec<Flop, u32> = index_vec![0; circuit.flops().len()];
        let mut state: State = circuit.flops().iter().map(|flop| or_zero(flop.reset)).collect();
        let samples = self.record.cycles.iter().take(FOLLOWED_CYCLES);
        for sample in samples.take_while(|_| !self.budget.is_cancelled()) {
            let inputs: Inputs = sample.inputs.iter().map(or_zero).collect();
            let frame = fault_free.frame(&state, &inputs);
            for batch in hidden.chunks(LaneSet::WIDTH) {
                let unknown =
                    |(lane, &f)| (f, Lanes::from(frame.state[f]).with(lane, Logic::Unknown));
                sim.propagate(&no_fault, &mut Parallel, &frame, (0..).zip(batch).map(unknown));
                for (_, value) in &sim.next {
                    (!value.known()).select(batch).for_each(|&flop| reach[flop] += 1);
                }
            }
            state = frame.next.iter().copied().map(or_zero).collect();
        }
        reach
    }
}

fn or_zero(bit: Logic) -> Logic {
    (bit == Logic::One).into()
}
