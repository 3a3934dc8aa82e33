//! Steps concrete states, one in each lane, and numbers their successors.

use backscan_netlist::{Logic, Net};
use indexmap::IndexSet;

use super::{Case, KnownRun, Words};
use crate::{Fault, LaneSet, Lanes, Machine, Probe, Row, Rows, TwoValued};

/// The states and the cases of the next cycle.
#[derive(Default)]
pub(super) struct Successors {
    pub(super) states: IndexSet<Words, foldhash::fast::RandomState>,
    cases: Vec<Case>,
}

impl Successors {
    #[inline]
    pub(super) fn add(&mut self, state: Option<u32>, bridge: u32) {
        if let Some(state) = state {
            self.cases.push(Case { state, bridge });
        }
    }

    /// A counting sort.
    pub(super) fn sorted_cases(&self) -> Vec<Case> {
        let mut starts = vec![0; self.states.len() + 1];
        self.cases.iter().for_each(|case| starts[case.state as usize + 1] += 1);
        (1..starts.len()).for_each(|state| starts[state] += starts[state - 1]);
        let mut sorted = vec![Case::default(); self.cases.len()];
        for &case in &self.cases {
            sorted[starts[case.state as usize]] = case;
            starts[case.state as usize] += 1;
        }
        sorted
    }
}

/// Steps up to 256 states at once.
pub(super) struct Stepper {
    machine: Machine<TwoValued<fn() -> LaneSet>>,
    /// The probes of the trace come before those of the bridged nets.
    first_net: usize,
    rows: Rows,
}

impl Stepper {
    pub(super) fn new(run: &KnownRun, shown: &[Net], invertible: &[Net]) -> Self {
        let probes = Vec::from_iter(
            run.probes.iter().copied().chain(shown.iter().map(|&net| Probe::Net(net))),
        );
        let flips = invertible.iter().map(|&net| (Fault::flip(net), LaneSet::NONE));
        let algebra = TwoValued((|| LaneSet::NONE) as fn() -> LaneSet);
        let machine = Machine::new(run.circuit, algebra, flips, &probes);
        Self { machine, first_net: run.probes.len(), rows: Rows::UNKNOWN }
    }

    /// The lanes in which each of the invertible nets is inverted.
    pub(super) fn selectors_mut(&mut self) -> &mut [LaneSet] {
        self.machine.selectors_mut()
    }

    /// The value that a net had, by its index among those shown.
    #[inline]
    pub(super) fn value(&self, net: u32, lane: usize) -> bool {
        self.machine.probe_lane(self.first_net + net as usize, lane)
    }

    /// For each state, the index of its successor, unless the trace contradicts that step.
    pub(super) fn step<'s>(
        &mut self,
        run: &KnownRun,
        cycle: usize,
        states: impl ExactSizeIterator<Item = &'s Words> + Clone,
        next: &mut Successors,
    ) -> Vec<Option<u32>> {
        let Self { machine, rows, .. } = self;
        for (word, flops) in machine.state_mut().raw.chunks_mut(Row::WIDTH).enumerate() {
            let row = |state: &Words| Row { ones: state[word], zeros: 0 };
            states.clone().enumerate().for_each(|(lane, state)| rows.set(lane, row(state)));
            flops
                .iter_mut()
                .zip(rows.drain())
                .for_each(|(flop, value)| *flop = value.equal_to(true));
        }
        let sample = &run.record.cycles[cycle];
        machine.step(sample.inputs.iter().map(|bit| (bit == Logic::One).into()));
        let nets = sample.nets.literals().map(|(column, bit)| (machine.probe(column.index()), bit));
        let seen = run.record.cycles.get(cycle + 1).into_iter().flat_map(|at| at.state.literals());
        let seen = nets.chain(seen.map(|(flop, bit)| (machine.state()[flop], bit)));
        let agreeing = seen.fold(LaneSet::first(states.len()), |lanes, (value, bit)| {
            lanes & !(value ^ bit.into())
        });

        let mut successors = Vec::from_iter(agreeing.iter().map(|lane| (lane, Words::new())));
        for flops in machine.state().raw.chunks(Row::WIDTH) {
            rows.fill(flops.iter().map(|&ones| Lanes::ones_in(ones)));
            successors.iter_mut().for_each(|(lane, state)| state.push(rows.get(*lane).ones));
        }
        let mut indices = Vec::from_iter(states.map(|_| None));
        for (lane, state) in successors {
            indices[lane] = Some(next.states.insert_full(state).0 as u32);
        }
        indices
    }
}
