//! One cycle from any state, as a formula in which hypotheses can be compared. Each adds only the
//! logic that its fault changes.

use backscan_core::{Formula, Signal, Unroller};
use backscan_netlist::{Flop, Input};
use backscan_sim::{Algebra, EventSim, Frame, Model};
use backscan_trace::{Inputs, State};
use index_vec::IndexVec;
use indexmap::IndexMap;

use crate::problem::{Hypothesis, Problem};

pub(crate) struct Miter<'a> {
    problem: &'a Problem<'a>,
    pub(crate) formula: Formula,
    fault_free: Frame<Signal>,
    inputs: IndexVec<Input, Signal>,
    sim: EventSim<'a, Signal>,
    changes: IndexMap<Hypothesis, Changes>,
}

/// The flops that a hypothesis changes.
struct Changes {
    stuck: Vec<(Flop, Signal)>,
    next: Vec<(Flop, Signal)>,
}

impl<'a> Miter<'a> {
    pub(crate) fn new(problem: &'a Problem<'a>) -> Self {
        let (circuit, mut formula) = (problem.circuit, Formula::new(&problem.budget));
        let (state, inputs) =
            (State::unknown(circuit.flops().len()), Inputs::unknown(circuit.inputs().len()));
        let mut unroller = Unroller::fault_free(circuit);
        let inputs = unroller.step_from(&mut formula, &state, &inputs);
        let (sim, changes) = (EventSim::new(&problem.fanouts), IndexMap::new());
        Self { problem, formula, fault_free: unroller.frame, inputs, sim, changes }
    }

    /// The condition that two hypotheses put different values into one of the flops that `counts`.
    pub(crate) fn differs(
        &mut self,
        pair: [Hypothesis; 2],
        counts: impl Fn(Flop) -> bool,
    ) -> Signal {
        let mut values: IndexMap<Flop, [Signal; 2]> = IndexMap::new();
        for (side, hypothesis) in pair.into_iter().enumerate() {
            self.add(hypothesis);
            for &(flop, value) in self.changes[&hypothesis].next.iter().filter(|(f, _)| counts(*f))
            {
                values.entry(flop).or_insert([self.fault_free.next[flop]; 2])[side] = value;
            }
        }
        let agreements = Vec::from_iter(values.into_values().map(|[a, b]| !self.formula.xor(a, b)));
        !self.formula.all(agreements)
    }

    /// Whether two hypotheses hold the same flops at the same values.
    pub(super) fn hold_same_flops(&mut self, pair: [Hypothesis; 2]) -> bool {
        pair.into_iter().for_each(|hypothesis| self.add(hypothesis));
        self.changes[&pair[0]].stuck == self.changes[&pair[1]].stuck
    }

    /// The conditions that the cycle has the known bits of this state and these inputs.
    pub(crate) fn starting(&self, state: &State, inputs: &Inputs) -> impl Iterator<Item = Signal> {
        let flops = state.literals().map(|(flop, bit)| self.fault_free.state[flop].equals(bit));
        flops.chain(inputs.literals().map(|(input, bit)| self.inputs[input].equals(bit)))
    }

    /// The state and the inputs of the solution just found, as far as the solver has them.
    pub(crate) fn solution(&self) -> (State, Inputs) {
        (self.formula.values(&self.fault_free.state), self.formula.values(&self.inputs))
    }

    fn add(&mut self, hypothesis: Hypothesis) {
        let Self { problem, formula, fault_free, sim, changes, .. } = self;
        changes.entry(hypothesis).or_insert_with(|| {
            let faults = problem.candidate(hypothesis).faults().map(|fault| (fault, Signal::TRUE));
            sim.propagate(&Model::new(problem.circuit, faults), formula, fault_free, []);
            Changes { stuck: sim.state.clone(), next: sim.next.clone() }
        });
    }
}
