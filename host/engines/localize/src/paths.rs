//! Path tracing through a whole trace: from the values that fault-free simulation gets wrong, back
//! through the hidden flops, to values that were seen. It clears most faults of a large design at once.

use std::ops::Range;

use backscan_netlist::{Flop, Logic, Net};
use backscan_sim::{FaultFree, Machine, PathTraces, Scalar};
use backscan_trace::State;

use crate::context::TraceContext;

/// Wrong values are looked for this far past the contradiction. Later ones have longer ways back.
const LATER_CYCLES: usize = 256;
/// The most that are noted in one cycle.
const MOST_IN_A_CYCLE: usize = 16;
/// The first so many are all traced, since their paths are the shortest. The other traces go to values
/// from all later cycles, whose paths differ most.
const FIRST_VALUES: usize = 16;
/// Bounds the time on a long trace: paths are followed back for this many nets, or else cycles.
const TRACED_NETS: usize = 1 << 26;
const MIN_TRACED_CYCLES: usize = 1024;

/// The path traces of one trace. There are none if simulation gets nothing wrong.
pub(crate) struct Paths<'a> {
    pub(crate) traces: PathTraces<'a>,
    /// The shortest cycles that are contradictory by themselves, for the first wrong values.
    pub(crate) span: Option<Range<usize>>,
}

#[derive(Clone, Copy)]
enum Wrong {
    Net(Net),
    /// What a flop takes at the end of the cycle.
    Next(Flop),
}

impl<'a> TraceContext<'a> {
    /// The state of cycle 0, as far as it is known.
    pub(crate) fn start(&self) -> State {
        let flops = self.circuit.flops().iter_enumerated().filter(|_| self.record.from_reset);
        let reset = flops.filter_map(|(flop, info)| Some((flop, info.reset.known()?)));
        State::from_literals(self.circuit.flops().len(), reset.chain(self.observed(0).literals()))
    }

    /// `contradicted` is the end of the contradictory cycles.
    pub(crate) fn trace_paths(&self, contradicted: usize) -> Paths<'a> {
        let mut traces = PathTraces::new(self.circuit);
        let (states, mut wrong) = self.wrong_values(self.len().min(contradicted + LATER_CYCLES));
        let (Some(&(first, _)), Some(&(last, _))) = (wrong.first(), wrong.last()) else {
            return Paths { traces, span: None };
        };
        let (count, fault_free) = (wrong.len(), FaultFree::new(self.circuit));
        let most_cycles = (TRACED_NETS / self.circuit.drivers().len()).max(MIN_TRACED_CYCLES);
        let (mut hidden, mut of_first, mut span) = (Vec::<(Flop, u64)>::new(), 0, None);
        for cycle in (first.saturating_sub(most_cycles)..=last).rev() {
            if self.budget.is_cancelled() {
                break;
            } else if hidden.is_empty() && wrong.last().is_none_or(|&(at, _)| at != cycle) {
                continue;
            }
            let sample = &self.record.cycles[cycle];
            let frame = fault_free.frame(&states[cycle], &sample.inputs);
            hidden.into_iter().for_each(|(flop, those)| traces.add_next(&frame, flop, those));
            while let Some((_, value)) = wrong.pop_if(|&mut (at, _)| at == cycle) {
                let those = PathTraces::share(wrong.len(), count);
                of_first |= if cycle == first { those } else { 0 };
                match value {
                    Wrong::Net(net) => traces.add_net(net, those),
                    Wrong::Next(flop) => traces.add_next(&frame, flop, those),
                }
            }
            hidden = traces.trace(&frame);
            hidden.retain(|&(flop, _)| cycle > 0 && sample.state.get(flop) == Logic::Unknown);
            if of_first & !union(&hidden) != 0 {
                span.get_or_insert(cycle..first + 1);
            }
        }
        traces.give_up(union(&hidden));
        Paths { traces, span }
    }

    /// The states of fault-free simulation, in which each flop that is seen is put right, and some of
    /// the values that it gets wrong before cycle `end`.
    fn wrong_values(&self, end: usize) -> (Vec<State>, Vec<(usize, Wrong)>) {
        let (mut states, mut wrong) = (vec![self.start()], Vec::new());
        // A frame does not know what a memory holds.
        if self.has_memories() {
            return (states, wrong);
        }
        let mut machine = Machine::new(self.circuit, Scalar, [], &self.probes.raw);
        machine.state_mut().iter_mut().zip(states[0].iter()).for_each(|(flop, bit)| *flop = bit);
        for (cycle, sample) in self.record.cycles[..end].iter().enumerate() {
            if self.budget.is_cancelled() {
                break;
            }
            machine.step(sample.inputs.iter());
            let nets = sample.nets.literals();
            let nets = nets.filter(|&(at, bit)| machine.probe(at.index()) == Logic::from(!bit));
            let mut here =
                Vec::from_iter(nets.map(|(at, _)| Wrong::Net(self.probes[at].net(self.circuit))));
            for (flop, bit) in self.observed(cycle + 1).literals() {
                let old = std::mem::replace(&mut machine.state_mut()[flop], bit.into());
                here.extend((old == Logic::from(!bit)).then_some(Wrong::Next(flop)));
            }
            let step = here.len().div_ceil(MOST_IN_A_CYCLE).max(1);
            wrong.extend(here.iter().skip(cycle % step).step_by(step).map(|&at| (cycle, at)));
            states.push(machine.state().iter().copied().collect());
        }
        let later = wrong.split_off(wrong.len().min(FIRST_VALUES));
        wrong.extend(
            later.iter().step_by(later.len().div_ceil(PathTraces::WIDTH - FIRST_VALUES).max(1)),
        );
        (states, wrong)
    }
}

fn union(flops: &[(Flop, u64)]) -> u64 {
    flops.iter().fold(0, |all, &(_, traces)| all | traces)
}
