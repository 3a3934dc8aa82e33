//! Traces of designs with memories.
//!
//! A memory joins cycles that lie far apart, so no window will do. Simulation follows its words along
//! the whole trace, and settles most candidates. For each of the others the whole trace is unrolled,
//! with an exact model of the memory. If they are too many for that, the succinct model proposes
//! some, and the rest stay unconfirmed.

use std::ops::Range;

use backscan_core::{
    Accesses, ActiveSpan, Candidate, CorrectionSets, Formula, Limit, Outcome, PortValues,
    Selectors, Signal, TimedFault,
};
use backscan_netlist::Logic;
use backscan_sim::{LaneSet, Machine, Scalar};
use rayon::prelude::*;

use crate::context::TraceContext;
use crate::fit::{Fit, Support};
use crate::options::MemoryModel;

/// The nets that may be unrolled for all candidates together. It bounds the time on a long trace.
const UNROLLED_NETS: usize = 1 << 26;
/// However long the trace is, so many candidates are unrolled: two batches of the simulator.
const MIN_UNROLLED: usize = 2 * LaneSet::WIDTH;

impl TraceContext<'_> {
    pub(crate) fn has_memories(&self) -> bool {
        !self.circuit.memories().is_empty()
    }

    fn most_unrolled(&self) -> usize {
        (UNROLLED_NETS / (self.len() * self.circuit.drivers().len()).max(1)).max(MIN_UNROLLED)
    }

    /// The indices of the candidates that may fit the trace alone.
    pub(crate) fn singles_with_memories(&self, candidates: &[TimedFault]) -> Vec<(usize, Support)> {
        let all = Vec::from_iter(0..candidates.len());
        let indices = self.not_refuted(candidates, all, self.len());
        let sure = self.surely_fitting(&Vec::from_iter(indices.iter().map(|&i| candidates[i])));
        let (sure, open): (Vec<_>, Vec<_>) =
            indices.into_iter().zip(sure).partition(|&(_, is_sure)| is_sure);
        let open = Vec::from_iter(open.into_iter().map(|(index, _)| index));

        let (tried, untried) = match self.memory_model {
            MemoryModel::Automatic if open.len() <= self.most_unrolled() => (open, Vec::new()),
            MemoryModel::Exact => (open, Vec::new()),
            _ => self.proposed(candidates, open),
        };
        let exact = tried.into_par_iter().filter_map(|index| {
            match self.fit_exactly(&Candidate::from_iter([candidates[index]])) {
                Fit::Kept(support) => Some((index, support)),
                Fit::Impossible(_) => None,
            }
        });
        let mut kept: Vec<_> = exact.collect();
        kept.extend(sure.into_iter().map(|(index, _)| (index, Support::Confirmed)));
        kept.extend(untried.into_iter().map(|index| (index, Support::Unproposed)));
        kept.sort_unstable();
        kept
    }

    /// Whether a candidate fits the whole trace.
    pub(crate) fn fit_exactly(&self, candidate: &Candidate) -> Fit {
        let (mut formula, cycles) = (Formula::new(&self.budget), 0..self.len());
        let simulated = match candidate[..] {
            [fault] => self.simulated_states(fault),
            [] => self.forward.clone(),
            _ => Vec::new(),
        };
        let known = |cycle| {
            let observed = self.observed(cycle);
            simulated.get(cycle).map_or(Some(observed.clone()), |state| state.meet(&observed))
        };
        let selected = Vec::from_iter(candidate.clone().selected_by(Signal::TRUE));
        let Ok(unrolled) = self.unroll(&mut formula, cycles.clone(), &selected, known) else {
            return Fit::Kept(Support::Undecided);
        };
        let accesses = unrolled.memory_accesses(&mut formula, self.circuit, self.record);
        match formula.solve_with_memories(&accesses) {
            Outcome::Satisfiable => Fit::Kept(Support::Confirmed),
            Outcome::Unsatisfiable => Fit::Impossible(cycles),
            Outcome::Undecided => Fit::Kept(Support::Undecided),
        }
    }

    /// Unrolls some cycles or, if there are memories, all, with the succinct model of those.
    fn unroll_succinctly(
        &self,
        formula: &mut Formula,
        cycles: Range<usize>,
        faults: &[(TimedFault, Signal)],
    ) -> Result<(), Limit> {
        let active = ActiveSpan::of(faults.iter().map(|(fault, _)| fault));
        let known = |cycle| self.known(cycle, active);
        if !self.has_memories() {
            return self.unroll(formula, cycles, faults, known).map(drop);
        }
        let unrolled = self.unroll(formula, 0..self.len(), faults, known)?;
        let memories = unrolled.memory_accesses(formula, self.circuit, self.record);
        memories.iter().for_each(|accesses| accesses.watch(formula));
        let before = formula.clauses();
        for (accesses, simulated) in memories.iter().zip(self.simulated_accesses()) {
            formula.add_succinct_memory(accesses, &simulated, self.memory_model.buses());
        }
        let _ = self.memory_clauses.set(formula.clauses() - before);
        Ok(())
    }

    /// The accesses of the fault-free design, with each observed flop forced to its value in the
    /// trace. They have no read data.
    fn simulated_accesses(&self) -> Vec<Accesses<Logic>> {
        let (mut machine, memories) =
            (Machine::new(self.circuit, Scalar, [], &[]), self.circuit.memories());
        if !self.record.from_reset {
            machine.state_mut().raw.fill(Logic::Unknown);
            machine.forget_memories();
        }
        let mut ports = vec![Vec::new(); memories.len()];
        for (cycle, sample) in self.record.cycles.iter().enumerate() {
            sample.state.literals().for_each(|(flop, bit)| machine.state_mut()[flop] = bit.into());
            self.apply_dumps(&mut machine, cycle, |_, _| {});
            machine.step(sample.inputs.iter());
            for (index, cycles) in ports.iter_mut().enumerate() {
                let read_data = vec![Vec::new(); memories[index].data.len()];
                cycles.push(PortValues { ports: machine.ports(index), read_data });
            }
        }
        let of_memory =
            |(index, cycles)| Accesses::new(&mut Scalar, self.circuit, index, self.record, cycles);
        ports.into_iter().enumerate().map(of_memory).collect()
    }

    /// The indices that the succinct model finds to fit, and the others.
    fn proposed(&self, candidates: &[TimedFault], open: Vec<usize>) -> (Vec<usize>, Vec<usize>) {
        let open_faults = Vec::from_iter(open.iter().map(|&index| candidates[index]));
        let mut is_proposed = vec![false; open.len()];
        if !open.is_empty()
            && let Ok(mut sets) = correction_sets(&[(self, 0..self.len())], &open_faults, 1)
        {
            for _ in 0..self.most_unrolled() {
                let Ok(Some(set)) = sets.propose() else { break };
                sets.block(&set);
                is_proposed[set[0]] = true;
            }
        }
        let mut is_proposed = is_proposed.into_iter();
        open.into_iter().partition(|_| is_proposed.next() == Some(true))
    }
}

/// The sets of `size` faults under which each of some windows fits, with any memories in the succinct model.
pub(crate) fn correction_sets(
    windows: &[(&TraceContext, Range<usize>)],
    faults: &[TimedFault],
    size: usize,
) -> Result<CorrectionSets, Limit> {
    let mut formula = Formula::new(&windows.first().ok_or(Limit::Solver)?.0.budget);
    let selectors = Selectors::new(&mut formula, faults.len());
    let selected = selectors.attach(faults.iter().copied());
    for (context, cycles) in windows {
        context.unroll_succinctly(&mut formula, cycles.clone(), &selected)?;
    }
    Ok(CorrectionSets::new(formula, selectors, size..=size))
}
