//! One trace of a circuit, and what is known of its states.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::OnceLock;

use backscan_core::{ActiveSpan, Budget, Formula, Limit, Signal, TimedFault, Unrolled, Unroller};
use backscan_netlist::{Circuit, Driver, Net, Operand};
use backscan_sim::{KnownRun, Probe};
use backscan_trace::{Column, Record, State};
use index_vec::IndexVec;

use crate::options::{MemoryModel, Options};

/// A window sizes itself to about this many nets, so that its backbone stays cheap.
const WINDOW_NETS: usize = 40_000;
/// It needs two cycles to overlap the next. Longer windows are left to the widening.
const MIN_WINDOW: usize = 2;
const MAX_WINDOW: usize = 16;

/// A trace of a circuit, and what has been derived from it.
pub(crate) struct TraceContext<'a> {
    pub(crate) circuit: &'a Circuit,
    pub(crate) record: &'a Record,
    pub(crate) budget: Budget,
    /// The cycles in a window.
    pub(crate) window: usize,
    /// From cycle 0: the state, if no fault has acted before that cycle.
    pub(crate) forward: Vec<State>,
    /// The state, if no fault acts in that cycle or later. Empty until a backward sweep is made.
    pub(crate) backward: Vec<State>,
    /// Whether fault-free simulation gives every value of the trace.
    pub(crate) is_fully_simulated: bool,
    /// One for each watched net.
    pub(crate) probes: IndexVec<Column, Probe>,
    pub(crate) memory_model: MemoryModel,
    /// The size of the succinct model, once it has been used.
    pub(crate) memory_clauses: OnceLock<usize>,
}

impl<'a> TraceContext<'a> {
    pub(crate) fn new(
        circuit: &'a Circuit,
        record: &'a Record,
        options: &Options,
        budget: &Budget,
    ) -> Self {
        let sized = (WINDOW_NETS / circuit.drivers().len().max(1)).clamp(MIN_WINDOW, MAX_WINDOW);
        Self {
            circuit,
            record,
            budget: budget.clone(),
            memory_model: options.memory_model,
            memory_clauses: OnceLock::new(),
            window: options.window.unwrap_or(sized).max(1),
            forward: Vec::new(),
            backward: Vec::new(),
            is_fully_simulated: false,
            probes: column_probes(circuit, record),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.record.cycles.len()
    }

    /// The trace's own number for one of its rows.
    pub(crate) fn cycle_number(&self, row: usize) -> u64 {
        self.record.first_cycle + row as u64
    }

    /// Whether simulation has nothing unknown in these cycles, as far as the forward sweep has come.
    pub(crate) fn is_determined(&self, cycles: Range<usize>) -> bool {
        let is_full = |cycle: usize| {
            self.forward.get(cycle).is_none_or(State::is_full)
                && self.record.cycles[cycle].inputs.is_full()
        };
        !self.forward.is_empty() && cycles.into_iter().all(is_full)
    }

    /// Whether simulation leaves no net of these cycles unknown.
    pub(crate) fn is_exact(&self, cycles: Range<usize>) -> bool {
        self.is_determined(cycles) && !self.circuit.drivers().raw.contains(&Driver::Unknown)
    }

    /// The trace, if its start and its inputs decide all else.
    pub(crate) fn known_run(&self) -> Option<KnownRun<'_>> {
        let Self { circuit, record, probes, forward, .. } = self;
        let run = || KnownRun { circuit, record, probes: &probes.raw, start: &forward[0] };
        self.is_exact(0..self.len()).then(run)
    }

    /// The flops that the trace itself shows in a cycle.
    pub(crate) fn observed(&self, cycle: usize) -> State {
        let unknown = || State::unknown(self.circuit.flops().len());
        self.record.cycles.get(cycle).map_or_else(unknown, |sample| sample.state.clone())
    }

    /// All that holds of a state if faults act only within `active`. `None` if nothing can.
    pub(crate) fn known(&self, cycle: usize, active: Option<ActiveSpan>) -> Option<State> {
        let is_before = active.is_none_or(|span| cycle <= span.first && span != ActiveSpan::ALL);
        let is_after = active.is_none_or(|span| cycle > span.last);
        let forward = self.forward.get(cycle).filter(|_| is_before);
        let backward = self.backward.get(cycle).filter(|_| is_after);
        forward.into_iter().chain(backward).try_fold(self.observed(cycle), |a, b| a.meet(b))
    }

    /// The values that the trace has for nets other than flops and inputs.
    pub(crate) fn watched(&self, cycle: usize) -> impl Iterator<Item = (Probe, bool)> {
        self.record.cycles[cycle].nets.literals().map(|(column, bit)| (self.probes[column], bit))
    }

    /// Unrolls some cycles under these faults, with the states that `known` gives.
    pub(crate) fn unroll(
        &self,
        formula: &mut Formula,
        cycles: Range<usize>,
        faults: &[(TimedFault, Signal)],
        known: impl Fn(usize) -> Option<State>,
    ) -> Result<Unrolled, Limit> {
        let mut unroller = Unroller::new(self.circuit, faults.iter().copied());
        unroller.unroll(formula, (self.record, &self.probes), cycles, known)
    }

    /// The same, with only the states that the trace itself shows.
    pub(crate) fn unroll_observed(
        &self,
        formula: &mut Formula,
        cycles: Range<usize>,
        faults: &[(TimedFault, Signal)],
    ) -> Result<Unrolled, Limit> {
        self.unroll(formula, cycles, faults, |cycle| Some(self.observed(cycle)))
    }
}

/// A flop is watched at its tap, unless the column is known to show its output pin.
fn column_probes(circuit: &Circuit, record: &Record) -> IndexVec<Column, Probe> {
    let columns = record.nets.iter_enumerated().zip(probes(circuit, &record.nets.raw));
    let probe = |((column, &net), probe): ((Column, &Net), Probe)| {
        let flop = circuit.flop_on(net).filter(|_| !record.pins.contains(&column));
        let info = flop.map(|flop| &circuit.flops()[flop]);
        info.map_or(probe, |info| info.tap_branch.map_or(Probe::Net(info.tap), Probe::Port))
    };
    columns.map(probe).collect()
}

/// An output is watched at its port.
pub(crate) fn probes(circuit: &Circuit, nets: &[Net]) -> Vec<Probe> {
    let ports: HashMap<Net, Operand> =
        circuit.outputs().iter().map(|&port| (circuit.operands()[port], port)).collect();
    let probe = |&net| ports.get(&net).map_or(Probe::Net(net), |&port| Probe::Port(port));
    nets.iter().map(probe).collect()
}
